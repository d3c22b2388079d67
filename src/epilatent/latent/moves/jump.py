"""An independence proposal of the transmission parameters, from a mixture fitted to warm-up.

Where the data say little of the kernel, the posterior has long curved arms, which small steps
travel slowly. The ratio is that of prior x likelihood, times the Hastings factor. The auxiliary
points' bound covers both the present point and the proposal, so the reverse move has the same one.
"""

import numpy as np

from epilatent.latent.fixed_data import FixedData
from epilatent.latent.imputation import Imputation, values_of
from epilatent.latent.pressure import likelihood
from epilatent.latent.pressure.exposures import Exposures
from epilatent.mcmc.moves import counters, mixture
from epilatent.numerics.jit import Floats, Ints

_MARGIN = 1.5  # by which the bound exceeds the greater of the two far hazards
_MOST_SCALE = 100.0  # a larger multiple of the envelope would cost too many points


def jump(
    fixed: FixedData,
    imputation: Imputation,
    proposal: mixture.Mixture,
    block: Ints,
    counter: Floats,
) -> None:
    state, data = imputation.state, fixed.transmission
    point, log_ratio = mixture.propose(proposal, block, state.point, state.stream)
    (named, log_prior), values = fixed.priors.at(point), values_of(fixed, point)
    coefficients, scale = fixed.coefficients(named), 0.0

    def sums_at(scale: float) -> tuple[Exposures, likelihood.PairSums, likelihood.PairSums]:
        exposures, old = imputation.sums(fixed, values_of(fixed, state.point), scale)
        kept = data, exposures, imputation.envelope
        return exposures, old, fixed.call(likelihood.pair_sums, *kept, values, coefficients)

    if fixed.has_far_pairs:
        needed = values[data.parameters.rates[0]].max() * sums_at(0.0)[2].envelope_ratio
        scale = _MARGIN * float(np.maximum(needed, state.shared["envelope_scale"][0]))
    if not (scale < _MOST_SCALE and log_prior > -np.inf):
        counters.count(counter, False)
        return
    exposures, old, new = sums_at(scale)
    log_ratio += log_prior - fixed.priors.at(state.point)[1]
    for sign, sums, row in ((1, new, values), (-1, old, values_of(fixed, state.point))):
        rates = fixed.call(likelihood.rates_of, data.parameters, row, exposures.age)
        log_ratio += sign * fixed.call(likelihood.log_likelihood, exposures, sums, rates, False)
    if counters.accepts(counter, log_ratio, state.stream):
        state.point[:], state.coefficients[:] = point, coefficients
        imputation.adopt(fixed, values, exposures, new)

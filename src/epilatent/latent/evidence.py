"""The likelihood with the unknown times summed out, by annealed importance sampling (Neal 2001).

Under background infection alone the hosts are independent, and that sum is easy. The rates then
pass step by step to the model's own, and the times follow them. So do the weights of any Gaussian
process, which start as a draw from their prior.
"""

import numpy as np

from epilatent.latent.fixed_data import FixedData
from epilatent.latent.imputation import Imputation, values_of
from epilatent.latent.initialise import drawn_state
from epilatent.latent.moves.births import birth_proposal
from epilatent.latent.moves.centred import update_durations
from epilatent.latent.pressure import likelihood
from epilatent.latent.shape_updates import shape_updates
from epilatent.mcmc.moves.overrelaxation import new_overrelaxation
from epilatent.numerics import random
from epilatent.numerics.jit import Floats
from epilatent.space.free_kernel import FreeKernel

_STEPS_PER_CASE, _LEAST_STEPS = 2, 60
_DRAWS = 300  # of each case's times, in the importance resampling that starts a run
_ENVELOPE_MARGIN = 1.5


def steps_for(fixed: FixedData) -> int:
    return max(_STEPS_PER_CASE * len(fixed.listed), _LEAST_STEPS)


def seconds_for(fixed: FixedData) -> float:
    """About how long an estimate takes, for each unit of effort."""
    step = 1.5e-4 + 1e-6 * len(fixed.listed) + 5e-8 * len(fixed.active)
    step += len(fixed.population.processes) * (1e-3 + 4e-8 * len(fixed.times.near.others))
    return 1.25 * steps_for(fixed) * step


def path_to(fixed: FixedData, values: Floats, background: float, effort: int) -> Floats:
    """Rows of values, from this background alone to the given ones. It is slow at each end."""
    parameters, alone = fixed.transmission.parameters, values.copy()
    alone[parameters.rates], alone[parameters.columns["background"]] = 0.0, background
    if isinstance(kernel := fixed.population.kernel, FreeKernel):  # its prior has huge kernels
        alone[fixed.priors.names.index(kernel.process.amplitude.name)] = 0.0
    shares = np.sin(np.linspace(0, np.pi / 2, steps_for(fixed) * effort + 1)[:, None]) ** 2
    return np.where(alone == values, values, shares * values + (1 - shares) * alone)


def anneal(fixed: FixedData, imputation: Imputation, path: Floats) -> float:
    """The log of an estimate of the likelihood at the path's end, over that at its start.

    The times must be a draw given the start, and the imputation must be fresh at the end's values.
    """
    parameters, state, total = fixed.transmission.parameters, imputation.state, 0.0
    scale = _ENVELOPE_MARGIN * max(state.shared["envelope_scale"][0], 1.0)
    age, no_parameters = parameters.columns["age"][0], new_overrelaxation(np.arange(0))
    if (optional := fixed.observations.optional[fixed.active]).any():
        imputation.births = birth_proposal(
            np.ones(len(optional)), optional, fixed.has_far_pairs, len(fixed.listed) // 2
        )
    shapes = [each for each in shape_updates(fixed) if each.process]
    imputation.weights = {
        name: np.array([random.normal(state.stream) for _ in flat])
        for name, flat in imputation.weights.items()
    }
    if shapes:
        fixed.set_shapes(state, imputation.weights)
    for step, values in enumerate(path.copy()):
        if age >= 0:
            values[age] = -imputation.index_time
        exposures, sums = imputation.sums(fixed, values, scale * (step > 0))
        earlier = sums
        if isinstance(fixed.population.kernel, FreeKernel):  # all its pairs are near
            named = dict(zip(fixed.priors.names, values, strict=False)) | imputation.weights
            state.coefficients[:] = fixed.coefficients(named)
            exposures, sums = imputation.sums(fixed, values)
        if step:
            before, after = (
                likelihood.rates_of(parameters, row, row[age]) for row in (path[step - 1], values)
            )
            total += likelihood.log_likelihood(exposures, sums, after, likelihood.GIVEN_POINTS)
            total -= likelihood.log_likelihood(exposures, earlier, before, likelihood.GIVEN_POINTS)
        if not np.isfinite(total):
            return -np.inf
        imputation.adopt(fixed, values, exposures, sums)
        imputation.update_times(fixed)
        imputation.update_optional_infections(fixed)
        if fixed.observations.step and any(fixed.observations.stages):  # for the slack
            update_durations(
                fixed.times, fixed.stages, fixed.priors.table, state, no_parameters, False
            )
        for shape in shapes:
            shape.update_weights(imputation, values)
    return total


def log_evidence(fixed: FixedData, point: Floats, effort: int, rng: np.random.Generator) -> float:
    """The log of an estimate of prior x likelihood, where durations tie every time to the data."""
    if (total := fixed.priors.at(point)[1]) == -np.inf:
        return total
    state, estimates = drawn_state(fixed, point.copy(), None, _DRAWS, rng)
    if not (total := total + estimates.sum()) > -np.inf:
        return -np.inf
    imputation, values = Imputation.of(fixed, state), values_of(fixed, point)
    exposures, sums = imputation.sums(fixed, values)
    # This must not depend on the draw, whose law is that under the first background.
    background = len(fixed.listed) / (len(fixed.observations.lower) - len(fixed.listed) / 2)
    background /= fixed.observations.span
    path = path_to(fixed, values, background, effort)
    # The background rises from so near 0 that only the durations shape the times.
    rise = np.tile(path[0], (len(path) // 4, 1))
    column = fixed.transmission.parameters.columns["background"][0]
    rise[:, column] *= np.linspace(0.01, 1, len(rise), endpoint=False) ** 4
    rates = likelihood.rates_of(fixed.transmission.parameters, rise[0], 1.0)
    total += likelihood.log_likelihood(exposures, sums, rates, likelihood.GIVEN_POINTS)
    return total + anneal(fixed, imputation, np.vstack([rise, path]))

"""The independence proposal of the transmission parameters: a mixture fitted to warm-up.

Where the data say little of the kernel, the posterior has long curved arms, which small steps
travel slowly. ``update_transmission`` accepts a draw on prior x likelihood x the Hastings factor.
"""

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.fixed_data import FixedData
from epilatent.latent.imputation import Imputation, values_of
from epilatent.latent.moves.transmission import JUMP, Prepared
from epilatent.latent.state import State
from epilatent.mcmc.moves import mixture
from epilatent.mcmc.moves.mixture import Mixture
from epilatent.numerics.jit import Ints

_ONE_SD = 0.16, 0.5, 0.84


def propose_jump(fixed: FixedData, state: State, proposal: Mixture, block: Ints) -> Prepared:
    point, log_hastings = mixture.propose(proposal, block, state.point, state.stream)
    return Prepared(JUMP, point, fixed.coefficients(fixed.priors.at(point)[0]), log_hastings)


def with_background_alone(
    fixed: FixedData, imputation: Imputation, proposal: Mixture, block: Ints
) -> Mixture:
    """Add a component in which the background explains every case. The rest follow their priors.

    A kernel that reaches nobody fits as well at any rate. Warm-up may never visit that plateau, and
    without this component a chain that did would stay for dozens of sweeps.
    """
    priors = fixed.priors
    if not len(background := priors.block(["background"])) or fixed.population.contacts:
        return proposal
    exposures, _ = imputation.sums(fixed, values_of(fixed, imputation.state.point))
    if not exposures.time_at_risk.any():  # every host may be taken as given just now
        return proposal
    count = max(len(exposures.infections), 1)
    rows = np.array([[law.quantile(level) for law in priors.laws.values()] for level in _ONE_SD])
    rates = count / exposures.time_at_risk.sum() * np.exp(np.arange(-1, 2) / np.sqrt(count))
    rows[:, priors.columns[background]] = rates[:, None]
    with np.errstate(all="ignore"):
        low, centre, high = priors.unconstrain(rows)[:, block]
    if not (np.isfinite(high - low) & (high > low)).all():  # its prior rules that background out
        return proposal
    return mixture.with_component(proposal, tuning.BACKGROUND_ALONE_SHARE, centre, (high - low) / 2)

"""Short pilot runs, which keep a chain from starting in a mode of no weight.

Where cases come in distinct generations, a period that spans two or three of them is a local mode,
which a chain that starts too long cannot leave. So each chain also tries a start with shorter
periods. It uses no other chain's state or random numbers, and so remains independent evidence.
"""

from collections.abc import Callable

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.models.spatial.events.world import Plan
from epilatent.numerics.jit import Floats

SWEEPS = 60
"""In a pilot run, of which the second half is used."""
FEWEST_CASES = 25
"""A smaller outbreak is not worth the pilots: the barriers between modes grow with the cases."""
SHORTENINGS = 3.0, 2.0
"""A further start divides the periods by the first of these that the data allow."""
MOST_RESTARTS = 4
"""The shorter periods may still span several generations."""
_LEAST_RATIO, _LEAST_SDS = 1.5, 5.0
"""Pilots have found different modes if a period differs by this ratio, and by this many sds."""
_NO_WEIGHT = 25.0
"""The log ratio of posteriors at which a mode is given up. Between closer modes the chains must be
seen to disagree, and the margin also covers the error of the estimates."""


def lengthening(plan: Plan, priors: Priors) -> Floats:
    """For each coordinate: 1 if it only lengthens a period, -1 if it only shortens one, or 0."""
    signs = np.zeros(len(priors.names))
    for stage in plan.stages:
        if stage.powers.size:
            on_mean, on_dispersion = stage.powers
            signs += np.sign(on_mean) * (np.abs(on_dispersion) < np.abs(on_mean))
    return signs[priors.columns]


def is_trapped(
    first: Floats, shorter: Floats, signs: Floats, log_posterior: Callable[[Floats], float]
) -> bool:
    """Whether the first pilot's points lie at a longer period, and in a mode of no weight.

    ``log_posterior`` has the times summed out, and is costly.
    """
    gaps = signs * (first.mean(axis=0) - shorter.mean(axis=0))
    spreads = np.maximum(first.std(axis=0), shorter.std(axis=0))
    if not (gaps > np.maximum(np.log(_LEAST_RATIO), _LEAST_SDS * spreads)).any():
        return False
    with np.errstate(all="ignore"):
        return log_posterior(first.mean(axis=0)) + _NO_WEIGHT < log_posterior(shorter.mean(axis=0))

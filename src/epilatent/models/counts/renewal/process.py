"""The prior on how log Rt varies: a random walk whose steps have heavy tails.

Each step is normal, with a variance that has a random factor, which makes the step Student t. Given
the factors, log Rt is a Gaussian process. So it drifts in most steps, and can still jump in one.
"""

import math

import numpy as np

from epilatent.numerics import random
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_FREEDOM = 3.0
_LOG_CONSTANT = 0.5 * _FREEDOM * math.log(0.5 * _FREEDOM) - math.lgamma(0.5 * _FREEDOM)
_MOST_VARIANCE = 1.0
"""The bound on a step's variance. Without it, Rt would have no mean."""


@compiled(fuse=True)
def step_sds(variance: float, factors: Floats) -> Floats:
    """Return each step's sd. ``variance`` is about that of a step whose factor is 1."""
    sds = np.empty(factors.size)
    for t in range(factors.size):
        sds[t] = 1.0 / math.sqrt(1.0 / (variance * factors[t]) + 1.0 / _MOST_VARIANCE)
    return sds


def draw_walk(variance: float, steps: int, rng: np.random.Generator) -> Floats:
    """Draw the walk's values after each of so many steps from 0."""
    sds = step_sds(variance, _FREEDOM / rng.chisquare(_FREEDOM, steps))
    return np.cumsum(sds * rng.normal(size=steps))


@compiled(reorder=True, allocates=False, internal=True)
def log_normaliser(sds: Floats) -> float:
    total = 0.0
    for t in range(sds.size):
        total -= log(sds[t])
    return total


@compiled(reorder=True, allocates=False, internal=True)
def log_kernel(sds: Floats, values: Floats) -> float:
    """The values begin with the 0 that comes before the first step."""
    total = 0.0
    for t in range(sds.size):
        total -= 0.5 * ((values[t + 1] - values[t]) / sds[t]) ** 2
    return total


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def log_prior_of(factor: float) -> float:
    """Return the log density of a factor's log, where the factor is inverse gamma."""
    return _LOG_CONSTANT - 0.5 * _FREEDOM * (log(factor) + 1.0 / factor)


@compiled(allocates=False, internal=True)
def draw_factor(stream: Stream) -> float:
    return 0.5 * _FREEDOM / random.gamma(stream, 0.5 * _FREEDOM)


@compiled(allocates=False, internal=True)
def update_factors(variance: float, values: Floats, factors: Floats, stream: Stream) -> int:
    """Update each factor given its step, and return how many were accepted.

    The proposal is the inverse gamma law that would be exact without the bound on the variance.
    """
    accepted = 0
    for t in range(factors.size):
        square = (values[t + 1] - values[t]) ** 2 / variance
        new = 0.5 * (_FREEDOM + square) / random.gamma(stream, 0.5 * (_FREEDOM + 1.0))
        ratio = (_MOST_VARIANCE + variance * new) / (_MOST_VARIANCE + variance * factors[t])
        if random.uniform(stream) ** 2 < ratio:
            factors[t], accepted = new, accepted + 1
    return accepted

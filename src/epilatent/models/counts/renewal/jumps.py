"""Proposals for the *jumps*, which are the steps whose variance has a large factor.

Each changes the factors in place. It returns the log of their priors' ratio times the Hastings
factor, which is -inf if it has nothing to propose.
"""

import math

import numpy as np

from epilatent.models.counts.renewal.process import draw_factor, log_prior_of
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_LARGE = 100.0
"""By the prior, one factor in 700 is above this."""
_FURTHEST_SHIFT = 3
_MEAN_EXCESS = 1.5
"""A new jump's log factor exceeds the least by an exponential with this mean."""


@compiled(allocates=False, internal=True)
def rescale(old: float, new: float, factors: Floats) -> float:
    """Scale each factor's excess, so that a jump keeps its variance as the usual one changes."""
    ratio, total = old / new, 0.0
    for t in range(factors.size):
        if factors[t] > _LARGE:
            factor = _LARGE + (factors[t] - _LARGE) * ratio
            total += log_prior_of(factor) - log_prior_of(factors[t])
            total += math.log(ratio * factors[t] / factor)
            factors[t] = factor
    return total


@compiled(allocates=False, internal=True)
def _choose(factors: Floats, stream: Stream) -> tuple[int, int]:
    """Return a random jump's step, and the number of jumps."""
    chosen, count = 0, 0
    for t in range(factors.size):
        if factors[t] > _LARGE:
            count += 1
            chosen = t if random.below(stream, count) == 0 else chosen
    return chosen, count


@compiled(allocates=False, internal=True)
def shift(factors: Floats, stream: Stream) -> float:
    """Swap a jump's factor with that of a step nearby."""
    chosen, count = _choose(factors, stream)
    distance = 1 + random.below(stream, 1 + random.below(stream, _FURTHEST_SHIFT))
    other = chosen + (distance if random.uniform(stream) < 0.5 else -distance)
    if count == 0 or not 0 <= other < factors.size:
        return -np.inf
    factors[chosen], factors[other] = factors[other], factors[chosen]
    return 0.0


@compiled(allocates=False, internal=True)
def _log_birth_ratio(factor: float, chance: float, count: int) -> float:
    """The ratio for a birth at a step of this chance, after which there are ``count`` jumps."""
    log_proposal = -math.log(factor / _LARGE) / _MEAN_EXCESS - math.log(_MEAN_EXCESS)
    return log_prior_of(factor) - log_proposal - math.log(chance * count)


@compiled(allocates=False, internal=True)
def birth_or_death(factors: Floats, chances: Floats, stream: Stream) -> float:
    """Make a jump at a step drawn by its chance, or give a jump a small factor from the prior."""
    chosen, count = _choose(factors, stream)
    if random.uniform(stream) < 0.5:
        old, factors[chosen] = factors[chosen], draw_factor(stream)
        if count == 0 or factors[chosen] > _LARGE:
            return -np.inf
        return -_log_birth_ratio(old, chances[chosen], count)
    chosen, level = 0, random.uniform(stream) - chances[0]
    while level > 0.0 and chosen + 1 < chances.size:
        chosen += 1
        level -= chances[chosen]
    if factors[chosen] > _LARGE:
        return -np.inf
    factors[chosen] = _LARGE * math.exp(_MEAN_EXCESS * random.exponential(stream))
    return _log_birth_ratio(factors[chosen], chances[chosen], count + 1)

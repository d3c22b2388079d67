"""A latent state rebuilt at a proposed point, where a move of the parameters changes it."""

import math
from collections.abc import Callable
from typing import TypeVar

from epilatent.distributions.parameters import Priors
from epilatent.numerics.jit import Floats, Values

State = TypeVar("State")


def trial_at(
    priors: Priors,
    point: Floats,
    build: Callable[[Values], State],
    log_likelihood: Callable[[State], float],
) -> tuple[State | None, float]:
    """The state and the log posterior. A point that is impossible, or overflows, has none."""
    values, log_prior = priors.at(point)
    if log_prior == -math.inf:
        return None, -math.inf
    try:
        state = build(values)
    except OverflowError:
        return None, -math.inf
    log_density = log_prior + log_likelihood(state)
    return state, log_density if log_density < math.inf else -math.inf

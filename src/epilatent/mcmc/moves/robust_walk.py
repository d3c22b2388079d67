"""Robust adaptive Metropolis (Vihola 2012), with steps that are seldom short.

It learns its shape from its own acceptance probabilities. So it suits a block that is updated given
many latent variables, whose conditional spread is far narrower than that of its draws.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.mcmc.moves.counters import accepts, new_counter
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

_TARGET = 0.3
"""Steps of one length jump furthest at an acceptance rate of 0.234, in any dimension. Ours vary,
since a chain at the mode would reject them all if they were tuned too long."""


class RobustWalk(NamedTuple):
    block: Ints
    """The coordinates that it moves."""
    factor: Floats
    """It maps a unit vector to a step."""
    direction: Floats
    """The unit vector of the last proposal."""
    tries: Floats
    """The number of proposals in this window of warm-up."""
    counter: Floats


def new_walk(block: Ints) -> RobustWalk:
    size, block = len(block), np.asarray(block, dtype=np.int64)
    return RobustWalk(block, 0.2 * np.eye(size), np.zeros(size), np.zeros(1), new_counter())


@compiled(internal=True)
def propose(walk: RobustWalk, point: Floats, stream: Stream) -> Floats:
    proposal, direction, squares = point.copy(), walk.direction, 0.0
    for j in range(direction.size):
        direction[j] = random.normal(stream)
        squares += direction[j] ** 2
    length = 1.3 * math.sqrt(random.uniform(stream))
    for j in range(direction.size):
        direction[j] /= math.sqrt(squares)
        for i in range(direction.size):
            proposal[walk.block[i]] += length * walk.factor[i, j] * direction[j]
    return proposal


@compiled(internal=True)
def accept_and_adapt(walk: RobustWalk, log_ratio: float, adapt: bool, stream: Stream) -> bool:
    """Make the Metropolis test, and in warm-up stretch the factor along the direction tried."""
    if adapt:
        size = walk.direction.size
        walk.tries[0] += 1.0
        chance = math.exp(min(log_ratio, 0.0)) if log_ratio > -np.inf else 0.0
        stretch = math.expm1((chance - _TARGET) * math.sqrt(size / (walk.tries[0] + size)))
        for i in range(size):
            step = 0.0
            for j in range(size):
                step += walk.factor[i, j] * walk.direction[j]
            for j in range(size):
                walk.factor[i, j] += stretch * step * walk.direction[j]
    return accepts(walk.counter, log_ratio, stream)

"""A nearly independent draw along a line, from one batch of evaluations and with no tuning.

The current point takes a random place in a row of evenly spaced points. That row has the same
probability from any of its points, so choosing among them by their densities is a Gibbs step.
"""

import math

import numpy as np

from epilatent.mcmc.moves.random_walk import RandomWalk, propose
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_POINTS = 12


@compiled
def points(walk: RandomWalk, point: Floats, spacing: float, stream: Stream) -> Floats:
    """A row through ``point`` in one of the walk's directions, about ``spacing`` apart."""
    step, length = propose(walk, np.zeros(point.size), stream), 0.0
    for k in range(step.size):
        length += step[k] ** 2
    scale = spacing * math.exp(2.0 * random.uniform(stream) - 1.0) / math.sqrt(length)
    place, row = random.below(stream, _POINTS), np.empty((_POINTS, point.size))
    for n in range(_POINTS):
        for k in range(point.size):
            row[n, k] = point[k] + (n - place) * scale * step[k]
    return row


@compiled
def choose(log_weights: Floats, stream: Stream) -> int:
    """Draw an index in proportion to the weights, by the Gumbel-max trick. NaN has no weight."""
    best, highest = 0, -np.inf
    for n in range(log_weights.size):
        score = log_weights[n] - math.log(random.exponential(stream))
        if score > highest:
            best, highest = n, score
    return best

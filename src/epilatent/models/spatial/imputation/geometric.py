"""A quick way to redraw the stages in the usual case: a geometric incubation, and no other."""

import math

import numpy as np

from epilatent.distributions.parameters import constrain
from epilatent.mcmc.moves import line
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.models.spatial.imputation.world import INCUBATION, Laws, Roster
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream


@compiled
def redraw_rate(
    roster: Roster,
    laws: Laws,
    bounds: tuple[int, float],
    priors: Floats,
    column: int,
    block: RandomWalk,
    point: Floats,
    stream: Stream,
) -> Floats:
    """Return the new point, and set the laws. ``bounds`` is the hosts listed and the end."""
    listed, end = bounds
    reports, missed = 0.0, 0.0
    for i in range(roster.size[0]):
        if roster.reported[i] < np.inf:
            reports += 1.0
            missed += roster.reported[i] - roster.infected[i] - 1.0
        elif i >= listed:
            missed += end - roster.infected[i]
    points = line.points(block, point, (1.0 + reports) ** -0.5, stream)
    values, rates, heights = np.empty(len(priors)), np.empty(len(points)), np.empty(len(points))
    for n in range(len(points)):
        heights[n] = constrain(priors, points[n], values)
        rates[n] = values[column]
        heights[n] += reports * math.log(-math.expm1(-rates[n])) - rates[n] * missed
    chosen = line.choose(heights, stream)
    rate = rates[chosen]
    first = math.log(-math.expm1(-rate))
    for steps in range(1, laws.chance.shape[1]):
        laws.chance[INCUBATION, steps] = first - rate * (steps - 1)
        laws.beyond[INCUBATION, steps] = -rate * steps
    return points[chosen]

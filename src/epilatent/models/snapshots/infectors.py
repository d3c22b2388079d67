"""A draw of where each infection came from, given the times."""

import math

import numpy as np

from epilatent.models.snapshots.world import World, fill_row, hazard, is_explained
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled, span
from epilatent.numerics.random import Stream
from epilatent.space.sites import squared_distances

OUTSIDE, UNEXPLAINED = -1, -2
_BLOCK = 256


@compiled(reorder=True, allocates=False, inline=True)
def _local_source(world: World, i: int, stream: Stream) -> int:
    """In proportion to T K. Whole blocks are summed at once, and only the last is searched."""
    left, time, last = random.uniform(stream) * world.field.pressure[i], world.times[i], OUTSIDE
    for first in range(0, world.plan.end[i], _BLOCK):
        row = world.work.row[: min(_BLOCK, world.plan.end[i] - first)]
        times, infectivity, total = world.times[first:], world.field.infectivity[first:], 0.0
        fill_row(world, i, world.plan.sites, first, row)
        for n in span(0, row.size):
            dose = infectivity[n] * row[n]
            row[n] = dose = dose if times[n] < time else 0.0
            total += dose
        if total < left:
            left -= total
            continue
        for n in range(row.size):
            left, last = left - row[n], first + n if row[n] > 0.0 else last
            if left <= 0.0:
                break
        break
    return last


@compiled(reorder=True, allocates=False)
def draw_sources(world: World, sources: Ints, distances: Floats, stream: Stream) -> None:
    """Each plant's source on the roster, and the distance to the one it would have had locally."""
    sites = world.plan.sites
    for i in range(sources.size):
        sources[i], distances[i] = UNEXPLAINED, np.nan
        if is_explained(world, i, world.times[i], world.introduced[0]):
            source = _local_source(world, i, stream)
            if source >= 0:
                squared_distances(
                    sites, (sites.x[i], sites.y[i], sites.z[i]), source, distances[i : i + 1]
                )
                distances[i] = math.sqrt(distances[i])
            total = hazard(world, i, world.intervals[i], world.field.pressure[i])
            sources[i] = OUTSIDE if random.uniform(stream) * total < world.rates[-1] else source

"""The stages of a case, for compiled loops: their probabilities, draws and counts."""

import numpy as np

from epilatent.models.spatial.imputation.world import DELAY, INCUBATION, INFECTIOUS, World
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream


@compiled(reorder=True, allocates=False, inline=True)
def detection_stage(world: World) -> int:
    """Cases come to light by their report, or where there are no reports, by their removal."""
    return INCUBATION if world.laws.present[INCUBATION] else INFECTIOUS


@compiled(reorder=True, allocates=False, inline=True)
def log_wait(world: World, stage: int, since: float, event: float) -> float:
    """The log chance of the event's time. An infinite one stands for any time after the end."""
    laws = world.laws
    if not laws.present[stage] or since == np.inf:
        return 0.0
    if event < np.inf:
        return laws.chance[stage, int(event - since)] if event >= since else -np.inf
    return laws.beyond[stage, int(world.layout.end - since)] if since <= world.layout.end else 0.0


@compiled(reorder=True, allocates=False, inline=True)
def draw_wait(world: World, stage: int, stream: Stream) -> float:
    """Infinite if it is longer than the window."""
    level, beyond = -random.exponential(stream), world.laws.beyond[stage]
    for steps in range(beyond.size):
        if beyond[steps] < level:
            return float(steps)
    return np.inf


@compiled(reorder=True, allocates=False, inline=True)
def draw_removal(world: World, i: int, infected: float, stream: Stream) -> float:
    if world.laws.present[INFECTIOUS]:
        removed = infected + draw_wait(world, INFECTIOUS, stream)
    else:
        removed = world.roster.reported[i] + draw_wait(world, DELAY, stream)
    return removed if removed <= world.layout.end else np.inf


@compiled(reorder=True, allocates=False)
def count_waits(world: World, counts: Floats, carried: bool) -> None:
    """Fill counts[stage, whether it outlasts the end, steps].

    With ``carried``, leave out the waits from imputed infections to their detection.
    """
    roster, end = world.roster, world.layout.end
    counts[:] = 0.0
    for i in range(roster.size[0]):
        infected, reported, removed = roster.infected[i], roster.reported[i], roster.removed[i]
        awaited = reported < np.inf or i >= world.layout.listed
        imputed = i < world.layout.cases and not np.isnan(world.layout.latest[i])
        left_out = detection_stage(world) if carried and imputed else -1
        for stage, since, event in (
            (INCUBATION, infected if awaited else np.inf, reported),
            (INFECTIOUS, infected, removed),
            (DELAY, reported, removed),
        ):
            if world.laws.present[stage] and since < np.inf and stage != left_out:
                if event < np.inf:
                    counts[stage, 0, int(event - since)] += 1.0
                elif since <= end:
                    counts[stage, 1, int(end - since)] += 1.0

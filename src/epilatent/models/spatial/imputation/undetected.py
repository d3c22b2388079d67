"""Births and deaths of cases that are infected and not yet detected (Green 1995)."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.models.spatial.imputation.moves import attempt
from epilatent.models.spatial.imputation.pairs import enrol
from epilatent.models.spatial.imputation.waits import detection_stage, draw_removal, log_wait
from epilatent.models.spatial.imputation.world import INFECTIOUS, Times, World, fill_row
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream
from epilatent.space.sites import Sites


class Candidates(NamedTuple):
    """Quiet hosts, drawn by ``odds`` whatever the state, with what the roster needs of each."""

    host: Ints
    sites: Sites
    susceptibility: Floats
    infectivity: Floats
    quiet: Floats
    odds: Floats
    """Every host's chance of being drawn."""


@compiled(reorder=True, allocates=False)
def births_and_deaths(world: World, candidates: Candidates, stream: Stream) -> int:
    """A birth's time is proposed in proportion to its chance of being undetected at the end.

    Returns how many births and deaths were accepted.
    """
    layout, roster = world.layout, world.roster
    stage = detection_stage(world)
    total, accepted = 0.0, 0
    for steps in range(int(layout.end - layout.earliest) + 1):
        total += math.exp(world.laws.beyond[stage, steps])
    for n in range(candidates.host.size):
        size = roster.size[0]
        if random.uniform(stream) < 0.5:
            if _enlist(world, candidates, n):
                odds = total / (candidates.odds[candidates.host[n]] * (size + 1 - layout.listed))
                if _birth(world, stage, total, math.log(odds), stream):
                    accepted += 1
                else:
                    roster.size[0] = size
        elif size > layout.listed:
            i = layout.listed + random.below(stream, size - layout.listed)
            odds = candidates.odds[roster.host[i]] * (size - layout.listed) / total
            log_odds = math.log(odds) - _log_unremoved(world, stage, roster.infected[i])
            if _attempt(world, i, Times(np.inf, np.inf, layout.end), log_odds, stream):
                _shift_quiet(world, i, 1.0)
                _discharge(world, i)
                accepted += 1
    return accepted


@compiled(reorder=True, allocates=False)
def _birth(world: World, stage: int, total: float, log_odds: float, stream: Stream) -> bool:
    layout, i = world.layout, world.roster.size[0] - 1
    infected, level = layout.end, random.uniform(stream) * total
    while infected > layout.earliest:
        level -= math.exp(world.laws.beyond[stage, int(layout.end - infected)])
        if level < 0.0:
            break
        infected -= 1.0
    removed = draw_removal(world, i, infected, stream) if layout.imputed[-1] else np.inf
    log_odds += _log_unremoved(world, stage, infected)
    born = _attempt(world, i, Times(infected, removed, infected - 1.0), log_odds, stream)
    if born:
        _shift_quiet(world, i, -1.0)
    return born


@compiled(reorder=True, allocates=False)
def _log_unremoved(world: World, stage: int, infected: float) -> float:
    """The one factor of a case's stages that a birth does not propose from."""
    if stage == INFECTIOUS or world.layout.imputed[-1]:
        return 0.0
    return log_wait(world, INFECTIOUS, infected, np.inf)


@compiled(reorder=True, allocates=False)
def _enlist(world: World, candidates: Candidates, n: int) -> bool:
    """Put a host on the roster, as healthy. False if it is there already."""
    roster, field, listed, i = world.roster, world.field, world.layout.listed, world.roster.size[0]
    for k in range(listed, i):
        if roster.host[k] == candidates.host[n]:
            return False
    roster.size[0], roster.host[i] = i + 1, candidates.host[n]
    for axis, theirs in zip(roster.sites[:3], candidates.sites[:3]):  # noqa: B905
        axis[i] = theirs[n]
    roster.infected[i] = roster.reported[i] = roster.removed[i] = np.inf
    roster.until[i] = world.layout.end
    field.susceptibility[i] = candidates.susceptibility[n]
    field.infectivity[i] = candidates.infectivity[n]
    field.quiet[i] = candidates.quiet[n]
    field.pressure[i] = field.peak[i] = 0.0
    fill_row(world, i, listed, i, world.work.row)
    for k in range(listed, i):
        field.quiet[i] -= field.susceptibility[k] * world.work.row[k]
    return True


@compiled(reorder=True, allocates=False)
def _shift_quiet(world: World, i: int, sign: float) -> None:
    """Add a host to the others' sums over the quiet, or take it out of them."""
    size, row = world.roster.size[0], world.work.row
    fill_row(world, i, 0, size, row)
    weight = sign * world.field.susceptibility[i]
    for k in range(size):
        world.field.quiet[k] += weight * row[k]


@compiled(reorder=True, allocates=False)
def _discharge(world: World, i: int) -> None:
    """Let the last on the roster take i's place."""
    roster, field, last = world.roster, world.field, world.roster.size[0] - 1
    roster.size[0], roster.host[i] = last, roster.host[last]
    for column in (*roster.sites[:3], roster.infected, roster.removed, roster.until, *field[2:]):
        column[i] = column[last]
    roster.infected[last] = np.inf
    enrol(world, last)
    enrol(world, i)


@compiled(reorder=True, allocates=False)
def _attempt(world: World, i: int, new: Times, log_odds: float, stream: Stream) -> bool:
    """One copy of the inlined move, for both births and deaths."""
    return attempt(world, i, new, log_odds, stream)

"""The likelihood under sampled pressures, and the paper's one-step moves of infection times."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epilatent.models.spatial.methods import infectious
from epilatent.models.spatial.methods.infectious import InfectiousSets
from epilatent.numerics import random
from epilatent.numerics.arrays import copy
from epilatent.numerics.elementary import log, risk
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream


class EventSteps(NamedTuple):
    """Steps count from the start of the window. The cases are the first hosts."""

    until: Ints
    """Each host stayed healthy through the steps before this one, which infected any new case."""
    latest: Ints
    """For each case, the most that ``until`` may be; -1 if it is known."""
    reported: Ints
    removed: Ints
    cell: Ints
    explained: Ints
    """1 for a host whose infection the likelihood explains."""


class Pressures(NamedTuple):
    pair_hazards: Floats
    """S T K, as (source, host)."""
    sums: Floats
    """Over each sample, as (step, cell, host)."""
    total: Floats
    """The estimated pressure, as (step, host)."""
    rate: float
    background: float


@compiled(reorder=True, allocates=False)
def step_log_likelihood(events: EventSteps, step: int, pressure: Floats, rates: Pressures) -> float:
    """-h for each host that stays healthy, and log(1 - exp(-h)) for each that is infected.

    The hazard h is rate x pressure + background (Malik et al. 2016).
    """
    total, until = 0.0, events.until
    for k in range(until.size):
        hazard = rates.rate * pressure[k] + rates.background
        total -= hazard if until[k] > step else 0.0
    for k in range(events.cell.size):
        if until[k] == step and events.explained[k]:
            total += log(risk(rates.rate * pressure[k] + rates.background))
    return total


@compiled(reorder=True, allocates=False)
def log_likelihood(events: EventSteps, pressures: Pressures) -> float:
    total = 0.0
    for step in range(len(pressures.total)):
        total += step_log_likelihood(events, step, pressures.total[step], pressures)
    return total


@compiled
def sweep(
    events: EventSteps, sets: InfectiousSets, now: Pressures, waits: Floats, stream: Stream
) -> tuple[int, int]:
    """Offer each unknown infection a Metropolis move of one step, with the sample amended to suit.

    ``waits`` holds the log chance of each incubation period. Returns the tries and successes.
    """
    tries = accepted = 0
    picks = np.empty(sets.picks.shape[2], dtype=np.int64)
    sums, total = np.empty(events.until.size), np.empty(events.until.size)
    for i in range(events.cell.size):
        old = events.until[i]
        new = old + (1 if random.uniform(stream) < 0.5 else -1)
        tries += events.latest[i] >= 0
        if not 0 <= new <= events.latest[i]:
            continue
        step, cell, joins = max(old, new), events.cell[i], new < old
        ratio = waits[events.reported[i] - new - 1] - waits[events.reported[i] - old - 1]
        hazard = now.rate * now.total[step - 1, i] + now.background
        ratio += (math.log(-math.expm1(-hazard)) + hazard) * (1.0 if joins else -1.0)
        ratio -= step_log_likelihood(events, step, now.total[step], now)
        events.until[i] = new
        infectious.toggle(sets, step, cell, i, joins)
        infectious.amend(sets, step, cell, i, joins, picks, stream)
        _resum(sets, step, cell, joins, picks, now, sums, total)
        if random.accepts(stream, ratio + step_log_likelihood(events, step, total, now)):
            copy(picks, sets.picks[step, cell])
            copy(sums, now.sums[step, cell])
            copy(total, now.total[step])
            accepted += 1
        else:
            events.until[i] = old
            infectious.toggle(sets, step, cell, i, not joins)
    return tries, accepted


@compiled(reorder=True, allocates=False)
def _resum(
    sets: InfectiousSets,
    step: int,
    cell: int,
    joined: bool,
    picks: Ints,
    now: Pressures,
    sums: Floats,
    total: Floats,
) -> None:
    """The cell's sum and the step's pressure under new picks, from those that differ."""
    size, old = sets.size[step, cell], sets.picks[step, cell]
    before = size - 1 if joined else size + 1
    had, has = infectious.sample_size(sets, before), infectious.sample_size(sets, size)
    copy(now.sums[step, cell], sums)
    for n in range(max(had, has)):
        if n >= min(had, has) or old[n] != picks[n]:
            if n < had:
                infectious.add(now.pair_hazards[old[n]], -1.0, sums)
            if n < has:
                infectious.add(now.pair_hazards[picks[n]], 1.0, sums)
    copy(now.total[step], total)
    infectious.add(now.sums[step, cell], -infectious.weight(sets, before), total)
    infectious.add(sums, infectious.weight(sets, size), total)


@compiled(reorder=True, allocates=False)
def enter_all(events: EventSteps, sets: InfectiousSets) -> None:
    """Put each case into the empty sets, at every step on which it is infectious."""
    for i in range(events.cell.size):
        first = events.until[i] + events.explained[i]
        for step in range(first, min(events.removed[i], len(sets.size))):
            infectious.toggle(sets, step, events.cell[i], i, True)


@compiled(reorder=True, allocates=False)
def fill_pair_hazards(
    codes: NDArray[np.int32], kernel: Floats, s: Floats, t: Floats, pair_hazards: Floats
) -> None:
    """S_k T_j K(d_jk), where ``codes`` gives each pair's entry in ``kernel``."""
    for j in range(len(pair_hazards)):
        for k in range(s.size):
            pair_hazards[j, k] = s[k] * t[j] * kernel[np.uint32(codes[j, k])]
        pair_hazards[j, j] = 0.0

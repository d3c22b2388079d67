"""The likelihood under sampled pressures, and the paper's one-step moves of infection times."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epilatent.models.spatial.methods import infectious
from epilatent.models.spatial.methods.infectious import Infectious
from epilatent.numerics import random
from epilatent.numerics.arrays import copy
from epilatent.numerics.elementary import log, risk
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream


class Course(NamedTuple):
    """Steps count from the start of the window. The cases are the first hosts."""

    until: Ints
    """Each host escaped the steps before this one, and a new case was infected by it."""
    latest: Ints
    """For each case, the most that ``until`` may be; -1 if it is known."""
    reported: Ints
    removed: Ints
    cell: Ints
    explained: Ints
    """1 for a host whose infection the likelihood explains."""


class Pressures(NamedTuple):
    doses: Floats
    """S T K, as (source, host)."""
    sums: Floats
    total: Floats
    rate: float
    background: float


@compiled(reorder=True, allocates=False)
def step_log_likelihood(course: Course, step: int, pressure: Floats, rates: Pressures) -> float:
    total, until = 0.0, course.until
    for k in range(until.size):
        hazard = rates.rate * pressure[k] + rates.background
        total -= hazard if until[k] > step else 0.0
    for k in range(course.cell.size):
        if until[k] == step and course.explained[k]:
            total += log(risk(rates.rate * pressure[k] + rates.background))
    return total


@compiled(reorder=True, allocates=False)
def log_likelihood(course: Course, pressures: Pressures) -> float:
    total = 0.0
    for step in range(len(pressures.total)):
        total += step_log_likelihood(course, step, pressures.total[step], pressures)
    return total


@compiled
def sweep(
    course: Course, sets: Infectious, now: Pressures, waits: Floats, stream: Stream
) -> tuple[int, int]:
    """``waits`` holds the log chance of each incubation period. Returns the tries and successes."""
    tries = accepted = 0
    picks = np.empty(sets.picks.shape[2], dtype=np.int64)
    sums, total = np.empty(course.until.size), np.empty(course.until.size)
    for i in range(course.cell.size):
        old = course.until[i]
        new = old + (1 if random.uniform(stream) < 0.5 else -1)
        tries += course.latest[i] >= 0
        if not 0 <= new <= course.latest[i]:
            continue
        step, cell, joins = max(old, new), course.cell[i], new < old
        ratio = waits[course.reported[i] - new - 1] - waits[course.reported[i] - old - 1]
        hazard = now.rate * now.total[step - 1, i] + now.background
        ratio += (math.log(-math.expm1(-hazard)) + hazard) * (1.0 if joins else -1.0)
        ratio -= step_log_likelihood(course, step, now.total[step], now)
        course.until[i] = new
        infectious.toggle(sets, step, cell, i, joins)
        infectious.amend(sets, step, cell, i, joins, picks, stream)
        _resum(sets, step, cell, joins, picks, now, sums, total)
        if random.accepts(stream, ratio + step_log_likelihood(course, step, total, now)):
            copy(picks, sets.picks[step, cell])
            copy(sums, now.sums[step, cell])
            copy(total, now.total[step])
            accepted += 1
        else:
            course.until[i] = old
            infectious.toggle(sets, step, cell, i, not joins)
    return tries, accepted


@compiled(reorder=True, allocates=False)
def _resum(
    sets: Infectious,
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
                infectious.add(now.doses[old[n]], -1.0, sums)
            if n < has:
                infectious.add(now.doses[picks[n]], 1.0, sums)
    copy(now.total[step], total)
    infectious.add(now.sums[step, cell], -infectious.weight(sets, before), total)
    infectious.add(sums, infectious.weight(sets, size), total)


@compiled(reorder=True, allocates=False)
def enter_all(course: Course, sets: Infectious) -> None:
    for i in range(course.cell.size):
        first = course.until[i] + course.explained[i]
        for step in range(first, min(course.removed[i], len(sets.size))):
            infectious.toggle(sets, step, course.cell[i], i, True)


@compiled(reorder=True, allocates=False)
def fill_doses(
    codes: NDArray[np.int32], kernel: Floats, s: Floats, t: Floats, doses: Floats
) -> None:
    for j in range(len(doses)):
        for k in range(s.size):
            doses[j, k] = s[k] * t[j] * kernel[np.uint32(codes[j, k])]
        doses[j, j] = 0.0

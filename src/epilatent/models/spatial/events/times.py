"""Moves of one host's times, and births and deaths of undetected cases."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.mcmc.moves.counters import count_many
from epilatent.models.spatial.data import INFECTED
from epilatent.models.spatial.events import lengths
from epilatent.models.spatial.events.lengths import FRESH, MIRRORED, NUDGED, Laws, allowed, lay_out
from epilatent.models.spatial.events.pairs import try_record
from epilatent.models.spatial.events.world import (
    RECORD,
    SLACK,
    UNDETECTED,
    Course,
    Field,
    Plan,
    Work,
    get,
    put,
)
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_ALL = 15
NUDGES, TRIES, SUCCESSES = range(3)


class Births(NamedTuple):
    odds: Floats
    """Each host's chance of being proposed, above the running sum of those."""
    tries: int


@compiled(reorder=True, allocates=False)
def move_times(
    plan: Plan,
    field: Field,
    course: Course,
    rates: Floats,
    laws: Laws,
    effort: Floats,
    work: Work,
    counter: Floats,
    stream: Stream,
) -> None:
    """Each case proposes all its unknown times, and may then nudge them, or a random set of them.

    ``effort`` holds each case's mean number of NUDGES, and counts its TRIES and SUCCESSES.
    The ``counter`` leaves out proposals that change no time.
    """
    old, new = work.records[0], work.records[1]
    for j in range(plan.cases):
        get(course.hosts, j, old)
        if plan.step:
            lengths.move_slack(plan, laws, old, stream)
            put(plan, course.hosts, j, old)
        known = plan.known[j]
        for turn in range(
            0 if known == _ALL else 1 + int(effort[NUDGES, j] + random.uniform(stream))
        ):
            some = turn and random.uniform(stream) < 0.5
            pinned = known | random.below(stream, _ALL + 1) if some else known
            how = NUDGED if turn else MIRRORED if random.uniform(stream) < 0.5 else FRESH
            ratio = lay_out(plan, (laws, laws), old, new, pinned, how, stream)
            moved = False
            for event in range(SLACK):
                moved = moved or new[event] != old[event]
            effort[TRIES, j] += turn == 0
            count_many(counter, moved, 0)
            if not (moved and ratio > -np.inf and allowed(plan, j, new)):
                continue
            if try_record(plan, field, course, rates, j, new, ratio, work, stream):
                old, new = new, old
                effort[SUCCESSES, j] += turn == 0
                count_many(counter, 0, 1)


def new_effort(cases: int, before: Floats | None = None) -> Floats:
    """A case that is unlike its stages' laws refuses long moves, and needs more nudges."""
    effort = np.zeros((3, cases))
    share = 0.4 if before is None else (before[SUCCESSES] + 1) / (before[TRIES] + 2)
    effort[NUDGES] = np.clip((0.45 / share) ** 2 - 1, 0.1, 6)
    return effort


@compiled(reorder=True, allocates=False)
def _draw_host(running: Floats, stream: Stream) -> int:
    level, low, high = random.uniform(stream) * running[-1], 0, running.size - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if running[middle] < level else (low, middle)
    return low


@compiled(reorder=True, allocates=False)
def births_and_deaths(
    plan: Plan,
    field: Field,
    course: Course,
    rates: Floats,
    laws: Laws,
    births: Births,
    work: Work,
    counter: Floats,
    stream: Stream,
) -> None:
    """A birth draws the stages, and then a time of infection too recent to have been detected."""
    blank, new, healthy = work.records[0], work.records[1], work.records[2]
    blank[:], healthy[:] = 0.0, 0.0
    for event in range(SLACK):
        healthy[event] = np.inf
        blank[event] = np.inf if plan.known[plan.cases] >> event & 1 else 0.0
    hosts, odds = course.hosts, births.odds
    count_many(counter, births.tries, 0)
    for _ in range(births.tries):
        count = course.counts[UNDETECTED]
        if random.uniform(stream) < 0.5:
            j = _draw_host(odds[1], stream)
            if hosts[INFECTED, j] < np.inf:
                continue
            ratio = lay_out(plan, (laws, laws), blank, new, 1 << INFECTED, FRESH, stream)
            wait = new[plan.detection]
            past = random.uniform(stream) * wait
            for event in range(SLACK):
                new[event] += plan.end - (np.floor(past) if plan.step else past)
            if not (ratio > -np.inf and wait > 0.0 and allowed(plan, j, new)):
                continue
            ratio = math.log(wait / (odds[0, j] * (count + 1)))
            if try_record(plan, field, course, rates, j, new, ratio, work, stream):
                course.undetected[count], course.counts[UNDETECTED] = j, count + 1
                count_many(counter, 0, 1)
        elif count:
            at = random.below(stream, count)
            j = course.undetected[at]
            ratio = math.log(odds[0, j] * count / (hosts[plan.detection, j] - hosts[INFECTED, j]))
            if try_record(plan, field, course, rates, j, healthy, ratio, work, stream):
                course.undetected[at] = course.undetected[count - 1]
                course.counts[UNDETECTED] = count - 1
                count_many(counter, 0, 1)


@compiled
def draw_times(plan: Plan, course: Course, laws: Laws, stream: Stream) -> int:
    """Give the cases possible times, without regard to transmission. Returns one that has none."""
    old, new = np.empty(RECORD), np.empty(RECORD)
    for j in range(plan.cases):
        get(course.hosts, j, old)
        for attempt in range(2001):
            if attempt == 2000:
                return j
            for stage in range(4):
                old[SLACK + stage] = plan.step * random.uniform(stream)
            lay_out(plan, (laws, laws), old, new, plan.known[j], FRESH, stream)
            for _ in range(attempt // 20):  # further and further into the laws' tails
                lay_out(plan, (laws, laws), new.copy(), new, plan.known[j], NUDGED, stream)
            total = 0.0
            for stage in plan.order:
                if lengths.has_stage(new, stage):
                    total += lengths.log_chance(plan, laws[stage], new, stage)
            if total > -np.inf and allowed(plan, j, new):
                break
        put(plan, course.hosts, j, new)
    return -1

"""Outbreaks in groups, and those that a study would not have found.

The likelihood of a group that was found at an onset is divided by the chance of finding it, which
has no closed form. So the sampler imputes the outbreaks that were missed before each one that was
found (Rao, Lin and Dunson 2016). Their number is geometric, and summing them out gives that
divisor.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.durations import draw
from epilatent.latent.groups.density import (
    Rates,
    infectivity_of,
    pair_hazard_of,
    rates_at,
)
from epilatent.latent.groups.illness import Course, course_at
from epilatent.latent.groups.records import (
    FOUND_AT_ONSET,
    INFECTION,
    NO,
    ONSET,
    SAMPLED,
    UNKNOWN,
    UNTESTED,
    YES,
    Study,
)
from epilatent.latent.state import Record
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

MOST_MISSED = 5000
"""A group may be missed this many times in a row. Beyond that, it could hardly have been found."""
_LEAST_GAP = 1e-12
"""A very skewed law gives gaps that rounding would turn into ties, and ties have no density."""
_AT_HOME, _FROM_OUTSIDE = range(2)


class Missed(NamedTuple):
    """Outbreaks that were not found. Their members' ``times`` come one outbreak after another."""

    group: Ints
    until: Floats
    """The time by which each was sure to be missed."""
    times: Floats
    impossible: int
    """A group that was missed too often, or -1."""


@compiled(allocates=False, inline=True, internal=True)
def draw_onset(
    study: Study, course: Course, infection: float, symptoms: int, stream: Stream
) -> float:
    """Draw an onset, or inf for a case with no symptoms. Unknown ``symptoms`` are drawn too."""
    if symptoms == NO or (symptoms != YES and random.uniform(stream) < course.asymptomatic_share):
        return np.inf
    return infection + draw(study.incubation, course.incubation, stream)


@compiled(allocates=False, inline=True, internal=True)
def first_contact(study: Study, rates: Rates, expected: float, stream: Stream) -> float:
    """Return the time from a case's infection to its first infectious contact with one member."""
    soonest, used = np.inf, random.exponential(stream)
    while used < expected:
        soonest = min(soonest, draw(study.generation, rates.generation, stream))
        used += random.exponential(stream)
    return max(soonest, _LEAST_GAP * rates.generation.mean)


@compiled(allocates=False, inline=True, internal=True)
def _draw_primary(group: Record, rates: Rates, pending: Floats, stream: Stream) -> None:
    found = group.entry == FOUND_AT_ONSET
    weights, total = rates.primary_odds if found else rates.community_susceptibility, 0.0
    for i in range(group.first, group.stop):
        total += weights[i]
    left, primary = total * random.uniform(stream), group.first
    while primary + 1 < group.stop and left > weights[primary]:
        left, primary = left - weights[primary], primary + 1
    time, rate = random.uniform(stream), rates.community_rate * total
    if not found and rate:
        time = -math.log1p(time * math.expm1(-rate * group.community_end)) / rate
    elif not found:
        time *= group.community_end
    pending[primary - group.first, _AT_HOME] = time


@compiled(allocates=False, inline=True, internal=True)
def _open_community(
    group: Record, rates: Rates, time: float, pending: Floats, stream: Stream
) -> None:
    for i in range(group.stop - group.first if rates.community_rate else 0):
        rate = rates.community_rate * rates.community_susceptibility[group.first + i]
        pending[i, _FROM_OUTSIDE] = time + random.exponential(stream) / rate


@compiled(allocates=False, inline=True, internal=True)
def _next_case(times: Floats, pending: Floats, community_end: float) -> tuple[int, float]:
    case, soonest = -1, np.inf
    for i in range(len(times)):
        outside = pending[i, _FROM_OUTSIDE]
        time = min(pending[i, _AT_HOME], outside if outside <= community_end else np.inf)
        if times[i, INFECTION] == np.inf and time < soonest:
            case, soonest = i, time
    return case, soonest


@compiled(allocates=False, internal=True)
def spread(
    study: Study,
    group: Record,
    rates: Rates,
    course: Course,
    horizon: float,
    times: Floats,
    pending: Floats,
    stream: Stream,
) -> float:
    """Simulate one outbreak into ``times``, and return the time up to which it ran.

    That is ``horizon``, or inf if the outbreak ended unfound. A horizon of -inf stops it as soon as
    it is sure to be found. ``pending`` is room for each member's next infectious contacts.
    """
    members, pair = study.members[group.first : group.stop], pair_hazard_of(group, rates)
    day = study.resolution or 1.0
    for i in range(len(times)):
        times[i, INFECTION] = times[i, ONSET] = pending[i, _FROM_OUTSIDE] = np.inf
        pending[i, _AT_HOME] = 0.0 if members[i].given else np.inf
    if group.entry == SAMPLED:
        _open_community(group, rates, 0.0, pending, stream)
    else:
        _draw_primary(group, rates, pending, stream)
    origin, is_open = np.inf if group.entry == FOUND_AT_ONSET else 0.0, group.entry == SAMPLED
    for i in range(len(times) if group.entry == FOUND_AT_ONSET else 0):
        pending[i, _AT_HOME] *= day  # a flat prior is uniform within the day
    latest = 0.0
    while True:
        j, time = _next_case(times, pending, origin + group.community_end)
        if j < 0 or (origin < np.inf and time > origin + horizon):
            break
        symptoms = members[j].symptoms if members[j].given else UNKNOWN
        onset, latest = draw_onset(study, course, time, symptoms, stream), time
        times[j, INFECTION], times[j, ONSET] = time, onset
        shows = onset < np.inf and members[j].result != UNTESTED
        if group.entry == FOUND_AT_ONSET and shows:
            origin = min(origin, np.floor(onset / day) * day if study.resolution else onset)
        if origin < np.inf and horizon == -np.inf:
            break
        if not is_open and (shows or group.entry != FOUND_AT_ONSET):
            is_open = True
            _open_community(group, rates, time, pending, stream)
        infectivity = pair * infectivity_of(group, rates, times, j)
        for i in range(len(times)):
            if times[i, INFECTION] == np.inf:
                expected = infectivity * rates.susceptibility[group.first + i]
                contact = time + first_contact(study, rates, expected, stream)
                pending[i, _AT_HOME] = min(pending[i, _AT_HOME], contact)
    if origin == np.inf:
        return np.inf
    for i in range(len(times)):
        times[i, INFECTION] -= origin
        times[i, ONSET] -= origin
    return horizon if horizon > -np.inf else latest - origin


@compiled(allocates=False, inline=True, internal=True)
def is_found(study: Study, group: Record, times: Floats) -> bool:
    """Whether a tested member fell ill, and no second one did before the study's start."""
    ill, early = 0, 0
    for i in range(len(times)):
        if study.members[group.first + i].result != UNTESTED:
            ill, early = ill + (times[i, ONSET] < np.inf), early + (times[i, ONSET] < group.start)
    return group.entry != FOUND_AT_ONSET or (ill > 0 and early < 2)


@compiled(allocates=False, inline=True, internal=True)
def may_be_missed(study: Study, group: Record, course: Course) -> bool:
    if group.entry != FOUND_AT_ONSET:
        return False
    untested = False
    for i in range(group.first, group.stop):
        untested |= study.members[i].result == UNTESTED
    return untested or course.asymptomatic_share > 0.0 or group.start > -np.inf


@compiled(allocates=False, internal=True)
def _fill(
    study: Study,
    rates: Rates,
    course: Course,
    is_thorough: bool,
    room: Missed,
    pending: Floats,
    stream: Stream,
) -> tuple[int, int, int]:
    """Return the outbreaks and the rows that are filled, or -1 for want of room, and a group."""
    count, rows = 0, 0
    for number, group in enumerate(study.groups):
        size, tries, is_due = group.stop - group.first, 0, is_thorough or group.start > -np.inf
        while is_due and may_be_missed(study, group, course):
            if rows + size > len(room.times):
                return -1, -1, -1
            own = room.times[rows : rows + size]
            until = spread(study, group, rates, course, group.start, own, pending, stream)
            if is_found(study, group, own):
                break
            room.group[count], room.until[count] = number, until
            count, rows, tries = count + 1, rows + size, tries + 1
            if tries == MOST_MISSED:
                return 0, 0, number
    return count, rows, -1


@compiled(internal=True, deferred=True)
def draw_missed(
    study: Study, rates: Rates, course: Course, is_thorough: bool, stream: Stream
) -> Missed:
    """For each group, simulate outbreaks until one is found, and keep the others.

    Unless it ``is_thorough``, it takes only the groups whose study has a start.
    """
    pending, rows, saved = np.empty((study.largest, 2)), 2 * len(study.members), stream.copy()
    while True:
        room = Missed(np.empty(rows, np.int64), np.empty(rows), np.empty((rows, 2)), -1)
        count, used, impossible = _fill(study, rates, course, is_thorough, room, pending, stream)
        if count >= 0:
            return Missed(room.group[:count], room.until[:count], room.times[:used], impossible)
        rows *= 4
        for k in range(stream.size):  # the same outbreaks again, as new ones would be biased to few
            stream[k] = saved[k]


@compiled(allocates=False, internal=True)
def _has_same_finder(study: Study, group: Record, times: Floats) -> bool:
    """Whether the member at whose onset the group was found is again among the first to be ill."""
    for i in range(len(times)):
        if study.members[group.first + i].finder:
            return bool(times[i, ONSET] <= study.resolution)
    return True


@compiled
def outbreaks(
    study: Study, values: Floats, same_finders: bool, stream: Stream
) -> tuple[Floats, int]:
    """Return every member's times, in outbreaks that the study would have found.

    The second result is a group in which none could be found, or -1.
    """
    rates, course = rates_at(study, values), course_at(study, values)
    times, pending = np.empty((len(study.members), 2)), np.empty((study.largest, 2))
    for number, group in enumerate(study.groups):
        own, missed, is_done = times[group.first : group.stop], 0, False
        while not is_done:
            spread(study, group, rates, course, group.end, own, pending, stream)
            is_choosy = same_finders and missed < MOST_MISSED // 2
            is_done = is_found(study, group, own)
            is_done &= _has_same_finder(study, group, own) or not is_choosy
            missed += 1
            if missed == MOST_MISSED:
                return times, number
    return times, -1

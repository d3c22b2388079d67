"""The moves that keep who was infected and who had symptoms, and change only when.

Each changes the times in a group's list of cases, and is accepted on the density of the group.
"""

import math

import numpy as np

from epilatent.distributions.durations import draws
from epilatent.latent.groups.density import Rates, list_cases, log_listed
from epilatent.latent.groups.illness import (
    Course,
    chance_seen,
    has_density,
    log_incubation,
    onset_after,
)
from epilatent.latent.groups.records import INFECTION, ONSET, Study
from epilatent.latent.state import Record, Records
from epilatent.mcmc.moves import counters
from epilatent.numerics import random
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, Ints, compiled, span, unsigned
from epilatent.numerics.lanes import where
from epilatent.numerics.random import Stream

INCUBATION, INFECTION_WALK, SWAP, GROUP_WALK = range(4)
"""The rows of the moves' counters."""


@compiled(allocates=False, inline=True, internal=True)
def _propose_time(course: Course, members: Records, case: Record, time: float) -> float:
    """Move a case's infection. Returns the change in the log density of its onset and its row."""
    member, old = members[unsigned(case.member)], case.infection
    old_onset, case.infection = case.onset, time
    case.onset = onset_after(course, member, old, old_onset, time)
    if member.given:
        return -np.inf
    if member.dated and has_density(course.incubation):
        change = log_incubation(course, time, old_onset) - log_incubation(course, old, old_onset)
        return where(time <= member.infected_by, change, -np.inf)
    before = chance_seen(course, member, old, old_onset)
    return log(chance_seen(course, member, time, case.onset) / before)


@compiled(allocates=False, inline=True, internal=True)
def _propose_incubation(member: Record, case: Record, length: float, stream: Stream) -> float:
    """Draw an onset within its day, and take this incubation period before it."""
    width = member.latest_onset - member.earliest_onset
    case.onset = member.earliest_onset + width * random.uniform(stream)
    case.infection = case.onset - length
    return 0.0 if case.infection <= member.infected_by else -np.inf


@compiled(allocates=False, inline=True, internal=True)
def _step(rates: Rates, course: Course, study: Study, is_dated: bool, stream: Stream) -> float:
    """Draw a symmetric step, of about the narrower law's spread but at many scales."""
    size = rates.generation.mean * math.sqrt(rates.generation.dispersion)
    if is_dated:
        law = course.incubation
        own = law.mean * math.sqrt(law.dispersion) if has_density(law) else 0.3 * study.resolution
        size = min(size, own)
    return 4.0 * size * (random.uniform(stream) - random.uniform(stream)) * random.uniform(stream)


@compiled(allocates=False, inline=True, internal=True)
def _settle(cases: Records, first: int, stop: int, times: Floats, is_accepted: bool) -> None:
    """Make the table of times agree with these cases, or else the cases with the table."""
    for j in span(first, stop):
        case = cases[j]
        i = unsigned(case.member)
        times[i, INFECTION] = case.infection = where(
            is_accepted, case.infection, times[i, INFECTION]
        )
        times[i, ONSET] = case.onset = where(is_accepted, case.onset, times[i, ONSET])


@compiled(allocates=False, inline=True, internal=True)
def _update_group(
    study: Study,
    group: Record,
    rates: Rates,
    course: Course,
    times: Floats,
    lengths: Floats,
    unnamed: Ints,
    is_thorough: bool,
    counts: Floats,
    stream: Stream,
) -> float:
    """Make a move for each case, then a swap, and then a walk of all. Returns the log density."""
    members, cases = study.members[group.first : group.stop], rates.cases
    listed, current = list_cases(group, study.members, rates, times), np.nan
    count, is_smooth = listed.cases, has_density(course.incubation)
    joint = (2 if is_thorough else 1) if count > 1 and is_smooth else 0
    singles = count * (2 if is_thorough else 1) if count > 1 or is_thorough else 0
    for turn in range(-1, singles + joint):  # the first turn only finds the density
        move, first, stop, log_ratio = -1, 0, 0, 0.0
        if 0 <= turn < singles:
            first = turn if turn < count else turn - count
            case, stop = cases[unsigned(first)], first + 1
            member = members[unsigned(case.member)]
            if member.dated and turn < count:
                length = lengths[unsigned(group.first + case.member)]
                move, log_ratio = INCUBATION, _propose_incubation(member, case, length, stream)
            else:
                time = case.infection + _step(rates, course, study, member.dated, stream)
                move, log_ratio = INFECTION_WALK, _propose_time(course, members, case, time)
        elif turn == singles:
            i, j = random.below(stream, count), random.below(stream, count - 1)
            one, other = cases[unsigned(i)], cases[unsigned(j + (j >= i))]
            move, stop, time = SWAP, count, one.infection
            log_ratio = _propose_time(course, members, one, other.infection)
            log_ratio += _propose_time(course, members, other, time)
        elif turn > singles:
            spread = course.incubation.mean * math.sqrt(course.incubation.dispersion / count)
            step = 4.0 * spread * (random.uniform(stream) - random.uniform(stream))
            move, stop = GROUP_WALK, count
            for k in span(0, count):
                log_ratio += _propose_time(course, members, cases[k], cases[k].infection + step)
        proposed = log_listed(group, rates, listed, group.end, unnamed)
        if turn < 0:
            current = proposed
            continue
        is_accepted = log(random.uniform(stream)) < log_ratio + proposed - current
        counters.count(counts[unsigned(move)], is_accepted)
        current = where(is_accepted, proposed, current)
        _settle(cases, first, stop, times, is_accepted)
    return current


@compiled(allocates=False, internal=True)
def _update_groups(
    study: Study,
    rates: Rates,
    course: Course,
    times: Floats,
    lengths: Floats,
    unnamed: Ints,
    is_thorough: bool,
    counts: Floats,
    stream: Stream,
) -> float:
    total = 0.0
    for group in study.groups:
        own = times[group.first : group.stop]
        total += _update_group(
            study, group, rates, course, own, lengths, unnamed, is_thorough, counts, stream
        )
    return total


@compiled(internal=True)
def update_times(
    study: Study,
    rates: Rates,
    course: Course,
    times: Floats,
    is_thorough: bool,
    counts: Floats,
    stream: Stream,
) -> float:
    """Move every group's times, and return the sum of ``log_transmission`` that they leave.

    Unless it ``is_thorough``, it leaves out the moves that do little for the generation time.
    """
    lengths = draws(study.incubation, course.incubation, len(times), stream)
    unnamed = np.empty(0, np.int64)
    return _update_groups(
        study, rates, course, times, lengths, unnamed, is_thorough, counts, stream
    )

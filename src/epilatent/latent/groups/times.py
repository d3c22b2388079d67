"""The moves of one group's event times. Each is accepted on the density of the whole group."""

import math

import numpy as np

from epilatent.distributions.durations import draw
from epilatent.latent.groups.density import (
    OUTSIDE,
    Course,
    Rates,
    chance_of_row,
    chance_seen,
    community_start,
    has_density,
    infectivity_of,
    log_incubation,
    log_outbreak,
    log_transmission,
    pair_hazard_of,
    pressure,
)
from epilatent.latent.groups.profile import density_and_share
from epilatent.latent.groups.records import (
    CASE,
    FOUND_AT_ONSET,
    HEALTHY,
    INFECTION,
    NO,
    ONSET,
    Study,
)
from epilatent.latent.groups.simulate import draw_onset, first_contact
from epilatent.latent.state import Record
from epilatent.mcmc.moves import counters
from epilatent.numerics import random
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.lanes import where
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

INCUBATION, INFECTION_WALK, REINFECTION, GROUP_WALK, SWAP = range(5)
"""The rows of the moves' counters."""
_STARTS = 2000
"""How many random states a group may try, in search of one that is possible."""


@compiled(allocates=False, inline=True, internal=True)
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i, INFECTION], target[i, ONSET] = source[i, INFECTION], source[i, ONSET]


@compiled(allocates=False, internal=True)
def _log_member(course: Course, member: Record, infection: float, onset: float) -> float:
    """Return the log density of a member's onset and of its row, given its infection."""
    chance = chance_of_row(course, member, infection, onset)
    return log_incubation(course, infection, onset) + log(chance)


@compiled(allocates=False, inline=True, internal=True)
def move_infection(course: Course, member: Record, times: Floats, i: int, time: float) -> None:
    """Give a case this time of infection. Its onset follows, unless it is dated and can stay."""
    if not (member.dated and has_density(course.incubation)):
        times[i, ONSET] += time - times[i, INFECTION]
    times[i, INFECTION] = time


@compiled(allocates=False, inline=True, internal=True)
def draw_dated(
    study: Study, course: Course, member: Record, times: Floats, i: int, stream: Stream
) -> None:
    """Draw an onset within its day, and an incubation period before it."""
    width = member.latest_onset - member.earliest_onset
    times[i, ONSET] = member.earliest_onset + width * random.uniform(stream)
    times[i, INFECTION] = times[i, ONSET] - draw(study.incubation, course.incubation, stream)


@compiled(allocates=False, inline=True, internal=True)
def _propose_incubation(
    study: Study, group: Record, course: Course, new: Floats, i: int, stream: Stream
) -> float:
    """Draw a case's incubation period afresh. Its density cancels with the proposal's."""
    member = study.members[group.first + i]
    before = chance_seen(course, member, new[i, INFECTION], new[i, ONSET])
    if member.dated:
        draw_dated(study, course, member, new, i, stream)
    else:
        new[i, ONSET] = draw_onset(study, course, new[i, INFECTION], member.symptoms, stream)
    after = chance_seen(course, member, new[i, INFECTION], new[i, ONSET])
    return 0.0 if after == before else log(after / before)


@compiled(allocates=False, inline=True, internal=True)
def _propose_time(
    study: Study, group: Record, course: Course, new: Floats, i: int, time: float
) -> float:
    """Move a case's infection. Returns the change in the log density of its onset and its row."""
    member = study.members[group.first + i]
    before = _log_member(course, member, new[i, INFECTION], new[i, ONSET])
    move_infection(course, member, new, i, time)
    return _log_member(course, member, new[i, INFECTION], new[i, ONSET]) - before


@compiled(allocates=False, internal=True)
def _log_chance_of_infection(
    group: Record, rates: Rates, others: Floats, i: int, opens: float, time: float
) -> float:
    """Return the log density with which the others and the community infect i at that time."""
    at, until = group.first + i, min(time, group.end)
    hazard, integral = pressure(group, rates, others, until)
    pair = pair_hazard_of(group, rates) * rates.susceptibility[at]
    outside = rates.community_rate * rates.community_susceptibility[at]
    escape = -pair * integral - outside * max(min(until, group.community_end) - opens, 0.0)
    if time == np.inf:
        return escape
    return escape + log(pair * hazard + (outside if opens < time <= group.community_end else 0.0))


@compiled(allocates=False, inline=True, internal=True)
def _propose_reinfection(
    study: Study, group: Record, rates: Rates, course: Course, new: Floats, i: int, stream: Stream
) -> float:
    """Draw whether and when the others infect a member who has no date, and then its onset.

    Returns the log of q(old) / q(new) for the infection, times the ratio of the chances of its row.
    The onset's density cancels.
    """
    at, old_time, old_onset = group.first + i, new[i, INFECTION], new[i, ONSET]
    member, new[i, INFECTION], new[i, ONSET] = study.members[at], np.inf, np.inf
    opens, time = community_start(group, study.members, new), np.inf
    if rates.community_rate:
        rate = rates.community_rate * rates.community_susceptibility[at]
        time = opens + random.exponential(stream) / rate
        time = time if time <= group.community_end else np.inf
    pair = pair_hazard_of(group, rates) * rates.susceptibility[at]
    for j in range(len(new)):
        if new[j, INFECTION] < np.inf:
            expected = pair * infectivity_of(group, rates, new, j)
            time = min(time, new[j, INFECTION] + first_contact(study, rates, expected, stream))
    time = time if time <= group.end else np.inf
    if time == old_time:  # it stays healthy
        return -np.inf
    onset = draw_onset(study, course, time, member.symptoms, stream) if time < np.inf else np.inf
    ratio = chance_seen(course, member, time, onset) / chance_seen(
        course, member, old_time, old_onset
    )
    if ratio == 0.0:
        return -np.inf
    log_ratio = _log_chance_of_infection(group, rates, new, i, opens, old_time)
    log_ratio -= _log_chance_of_infection(group, rates, new, i, opens, time)
    new[i, INFECTION], new[i, ONSET] = time, onset
    return log_ratio + log(ratio)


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
def _free_case(study: Study, group: Record, times: Floats, rank: int) -> int:
    """Return the member who has this rank among the cases that can move."""
    for i in range(len(times)):
        if times[i, INFECTION] < np.inf and not study.members[group.first + i].given:
            if rank == 0:
                return i
            rank -= 1
    return -1


@compiled(allocates=False, inline=True, internal=True)
def _free_cases(study: Study, group: Record, times: Floats) -> int:
    count = 0
    for i in range(len(times)):
        count += times[i, INFECTION] < np.inf and not study.members[group.first + i].given
    return count


@compiled(allocates=False, inline=True, internal=True)
def _propose(
    study: Study,
    group: Record,
    rates: Rates,
    course: Course,
    move: int,
    i: int,
    cases: int,
    new: Floats,
    stream: Stream,
) -> float:
    """Change ``new`` by one move. Returns its log acceptance ratio, but for transmission."""
    if move == INCUBATION:
        return _propose_incubation(study, group, course, new, i, stream)
    if move == REINFECTION:
        return _propose_reinfection(study, group, rates, course, new, i, stream)
    if move == INFECTION_WALK:
        step = _step(rates, course, study, study.members[group.first + i].dated, stream)
        return _propose_time(study, group, course, new, i, new[i, INFECTION] + step)
    if move == SWAP:
        one, other = random.below(stream, cases), random.below(stream, cases - 1)
        i = _free_case(study, group, new, one)
        j = _free_case(study, group, new, other + (other >= one))
        time = new[i, INFECTION]
        log_ratio = _propose_time(study, group, course, new, i, new[j, INFECTION])
        return log_ratio + _propose_time(study, group, course, new, j, time)
    spread = course.incubation.mean * math.sqrt(course.incubation.dispersion / cases)
    step, log_ratio = 4.0 * spread * (random.uniform(stream) - random.uniform(stream)), 0.0
    for rank in range(cases):
        j = _free_case(study, group, new, rank)
        log_ratio += _propose_time(study, group, course, new, j, new[j, INFECTION] + step)
    return log_ratio


@compiled(allocates=False, inline=True, internal=True)
def _applies(member: Record, move: int, is_case: bool, cases: int, is_thorough: bool) -> bool:
    """Whether a move is made for this member. No move changes its own answer."""
    if move == INCUBATION:
        return is_case and member.symptoms != NO and (is_thorough or (member.dated and cases > 1))
    if move == INFECTION_WALK:
        return is_case and not member.given and (not member.dated or (is_thorough and cases > 1))
    if member.result == HEALTHY:
        return is_thorough and member.end < np.inf
    return not (member.dated or member.given)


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
    room, unnamed, total = np.empty((study.largest, 2)), np.empty(0, np.int64), 0.0
    for group in study.groups:
        own, new = times[group.first : group.stop], room[: group.stop - group.first]
        total += _update_group(
            study, group, rates, course, own, new, unnamed, is_thorough, counts, stream
        )
    return total


@compiled(allocates=False, inline=True, internal=True)
def _update_group(
    study: Study,
    group: Record,
    rates: Rates,
    course: Course,
    times: Floats,
    new: Floats,
    unnamed: Ints,
    is_thorough: bool,
    counts: Floats,
    stream: Stream,
) -> float:
    current = log_transmission(group, study.members, rates, times, group.end, unnamed)
    cases = _free_cases(study, group, times)
    _copy(times, new)
    for move in range(SWAP + 1):
        tries = len(times)
        if move >= GROUP_WALK:
            cases = _free_cases(study, group, times) if move == GROUP_WALK else cases
            is_due = is_thorough or move == SWAP
            tries = 1 if is_due and cases > 1 and has_density(course.incubation) else 0
        for i in range(tries):
            member, is_case = study.members[group.first + i], times[i, INFECTION] < np.inf
            if move < GROUP_WALK and not _applies(member, move, is_case, cases, is_thorough):
                continue
            log_ratio = _propose(study, group, rates, course, move, i, cases, new, stream)
            proposed = 0.0
            if log_ratio > -np.inf:
                proposed = log_transmission(group, study.members, rates, new, group.end, unnamed)
            is_accepted = random.uniform(stream) < exp(log_ratio + proposed - current)
            counters.count(counts[move], is_accepted)
            current = where(is_accepted, proposed, current)
            for j in range(len(times)):
                for event in range(2):
                    kept = where(is_accepted, new[j, event], times[j, event])
                    times[j, event] = new[j, event] = kept
    return current


@compiled(allocates=False, internal=True)
def draw_infectors(
    study: Study, rates: Rates, all_times: Floats, infectors: Ints, stream: Stream
) -> None:
    """Draw each case's source in proportion to the hazards, as its place in the group."""
    for group in study.groups:
        times = all_times[group.first : group.stop]
        opens, pair = community_start(group, study.members, times), pair_hazard_of(group, rates)
        for i in range(len(times)):
            at, time = group.first + i, times[i, INFECTION]
            infectors[at], total = OUTSIDE, 0.0
            if opens < time <= group.community_end:
                total = rates.community_rate * rates.community_susceptibility[at]
            for j in range(len(times) if time < np.inf else 0):
                if times[j, INFECTION] < time:
                    hazard = density_and_share(rates.profile, time - times[j, INFECTION])[0]
                    hazard *= (
                        pair * rates.susceptibility[at] * infectivity_of(group, rates, times, j)
                    )
                    total += hazard
                    if random.uniform(stream) * total < hazard:
                        infectors[at] = j


@compiled(internal=True)
def possible_times(
    study: Study, rates: Rates, course: Course, times: Floats, stream: Stream
) -> int:
    """Fill in times that have some density. Returns a group that has none, or -1."""
    for number, group in enumerate(study.groups):
        own, density, tries = times[group.first : group.stop], -np.inf, 0
        while not density > -np.inf:
            if tries == _STARTS:
                return number
            _guess_times(study, group, rates, course, own, tries, stream)
            density = log_outbreak(group, study, rates, own, group.end)
            for i in range(len(own)):
                member = study.members[group.first + i]
                density += _log_member(course, member, own[i, INFECTION], own[i, ONSET])
            tries += 1
    return -1


@compiled(allocates=False, internal=True)
def _guess_times(
    study: Study,
    group: Record,
    rates: Rates,
    course: Course,
    times: Floats,
    tries: int,
    stream: Stream,
) -> None:
    """Place the dated cases by their incubation periods, and the other cases near them.

    A member's guess is repeated until its own row allows it, so large groups find a start too.
    """
    members = study.members[group.first : group.stop]
    floor = -np.inf if group.entry == FOUND_AT_ONSET else 0.0
    for i, member in enumerate(members):
        times[i, INFECTION] = times[i, ONSET] = np.inf
        for attempt in range(100 if member.result == CASE else 0):
            if member.dated:
                draw_dated(study, course, member, times, i, stream)
                if attempt > 50 and has_density(course.incubation):
                    latest = min(member.infected_by, times[i, ONSET])
                    room = min(latest - floor, course.incubation.mean)
                    times[i, INFECTION] = latest - room * random.uniform(stream)
            else:
                reach = (1.0 + tries / 10.0 + attempt / 10.0) * rates.generation.mean
                latest = min(member.infected_by, max(member.earliest_onset, 0.0) + reach)
                time = latest - min(latest - floor, 2.0 * reach) * random.uniform(stream)
                times[i, INFECTION] = 0.0 if member.given else time
                symptoms = member.symptoms
                times[i, ONSET] = draw_onset(study, course, times[i, INFECTION], symptoms, stream)
            if times[i, INFECTION] >= floor and (
                _log_member(course, member, times[i, INFECTION], times[i, ONSET]) > -np.inf
            ):
                break

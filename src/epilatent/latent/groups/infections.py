"""The moves that change who was infected or who had symptoms, and the draw of each infector."""

import numpy as np

from epilatent.latent.groups.density import (
    OUTSIDE,
    Rates,
    community_start,
    infectivity_of,
    log_transmission,
    pair_hazard_of,
    pressure,
)
from epilatent.latent.groups.illness import Course, chance_seen
from epilatent.latent.groups.profile import density_and_share
from epilatent.latent.groups.records import HEALTHY, INFECTION, NO, ONSET, Study
from epilatent.latent.groups.simulate import draw_onset, first_contact
from epilatent.latent.state import Record
from epilatent.mcmc.moves import counters
from epilatent.numerics import random
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

ONSETS, REINFECTION = range(2)
"""The rows of the moves' counters."""


@compiled(allocates=False, inline=True, internal=True)
def _propose_onset(
    study: Study, member: Record, course: Course, new: Floats, i: int, stream: Stream
) -> float:
    """Draw an undated case's onset afresh. Its density cancels with the proposal's."""
    before = chance_seen(course, member, new[i, INFECTION], new[i, ONSET])
    new[i, ONSET] = draw_onset(study, course, new[i, INFECTION], member.symptoms, stream)
    return log(chance_seen(course, member, new[i, INFECTION], new[i, ONSET]) / before)


@compiled(allocates=False, inline=True, internal=True)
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
def _applies(member: Record, move: int, infection: float) -> bool:
    """Whether a move is made for this member. Neither move changes its own answer."""
    if move == ONSETS:
        return infection < np.inf and not member.dated and member.symptoms != NO
    stayed_healthy = member.result == HEALTHY and member.end == np.inf
    return not (member.dated or member.given or stayed_healthy)


@compiled(allocates=False, internal=True)
def update_undated(
    study: Study,
    rates: Rates,
    course: Course,
    all_times: Floats,
    unnamed: Ints,
    counts: Floats,
    stream: Stream,
) -> None:
    """Make both moves for each member who has no date. ``unnamed`` is empty."""
    for group in study.groups:
        times = all_times[group.first : group.stop]
        current = log_transmission(group, study.members, rates, times, group.end, unnamed)
        for i in range(len(times)):
            member = study.members[group.first + i]
            for move in range(2):
                infection, onset = times[i, INFECTION], times[i, ONSET]
                if not _applies(member, move, infection):
                    continue
                if move == ONSETS:
                    log_ratio = _propose_onset(study, member, course, times, i, stream)
                else:
                    log_ratio = _propose_reinfection(study, group, rates, course, times, i, stream)
                is_accepted = False
                if log_ratio > -np.inf:
                    new = log_transmission(group, study.members, rates, times, group.end, unnamed)
                    is_accepted = log(random.uniform(stream)) < log_ratio + new - current
                    current = new if is_accepted else current
                if not counters.count(counts[move], is_accepted):
                    times[i, INFECTION], times[i, ONSET] = infection, onset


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

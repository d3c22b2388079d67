"""The density of one group's event times, and the chance of what was seen given those times."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.density import FIXED, log_density
from epilatent.distributions.durations import Law, law_at
from epilatent.latent.groups.profile import Profile, cumulative, density_of_log, profile_of
from epilatent.latent.groups.records import (
    CASE,
    FOUND_AT_ONSET,
    HEALTHY,
    INFECTION,
    NO,
    ONSET,
    SAMPLED,
    SAMPLED_WITH_CASE,
    UNKNOWN,
    UNTESTED,
    YES,
    Study,
)
from epilatent.latent.state import Record, Records
from epilatent.latent.transmission import ZERO, factors_of
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, Ints, compiled

OUTSIDE = -1
"""The infector of a case whom no member infected."""


class Course(NamedTuple):
    """What the parameters say of one case's illness, and of how it is recorded."""

    incubation: Law
    asymptomatic_share: float
    undated_share: float
    presymptomatic_detection: float


class Rates(NamedTuple):
    """What the parameters say of transmission. Each array has an entry for every member."""

    hazard: float
    community_rate: float
    size_exponent: float
    asymptomatic_infectivity: float
    generation: Law
    profile: Profile
    susceptibility: Floats
    infectivity: Floats
    community_susceptibility: Floats
    primary_odds: Floats


@compiled(allocates=False, internal=True)
def course_at(study: Study, values: Floats) -> Course:
    at = study.columns[0]
    return Course(
        law_at(study.incubation, values),
        values[at.asymptomatic_share],
        values[at.undated_share],
        values[at.presymptomatic_detection],
    )


@compiled(internal=True)
def rates_at(study: Study, values: Floats) -> Rates:
    at, generation = study.columns[0], law_at(study.generation, values)
    by_risk = at.household_risk != ZERO
    return Rates(
        -math.log1p(-values[at.household_risk]) if by_risk else values[at.household_hazard],
        values[at.community_rate],
        values[at.size_exponent],
        values[at.asymptomatic_infectivity],
        generation,
        profile_of(generation),
        factors_of(study.susceptibility, values),
        factors_of(study.infectivity, values),
        factors_of(study.community_susceptibility, values),
        factors_of(study.primary_odds, values),
    )


# One member


@compiled(allocates=False, inline=True, internal=True)
def has_density(law: Law) -> bool:
    """A fixed or empirical period has none, so a move must keep its length or draw it afresh."""
    return law.kind > FIXED


@compiled(allocates=False, internal=True)
def log_incubation(course: Course, infection: float, onset: float) -> float:
    law = course.incubation
    if onset == np.inf or not has_density(law):
        return 0.0
    return log_density(law.kind, law.a, law.b, onset - infection)


@compiled(allocates=False, inline=True, internal=True)
def chance_of_symptoms(course: Course, onset: float) -> float:
    """Return the chance that a case has symptoms, or if it has no onset that it has none."""
    return course.asymptomatic_share if onset == np.inf else 1.0 - course.asymptomatic_share


@compiled(allocates=False, internal=True)
def chance_seen(course: Course, member: Record, infection: float, onset: float) -> float:
    """Return the chance of a member's row of the table, given its times.

    A case whose onset follows the end of its follow-up is recorded as healthy, or else, with the
    chance ``presymptomatic_detection``, as a case with no onset.
    """
    if infection == np.inf:
        return 0.0 if member.result == CASE else 1.0
    if infection > member.infected_by:
        return 0.0
    if member.result == UNTESTED or infection > member.end:
        return 0.0 if member.result == CASE else 1.0
    if onset == np.inf:
        return 1.0 if member.result == CASE and member.symptoms != YES else 0.0
    if member.result == HEALTHY:
        return 1.0 - course.presymptomatic_detection if onset > member.end else 0.0
    if member.symptoms == NO or not member.earliest_onset <= onset <= member.latest_onset:
        return 0.0
    if member.finder or member.given:
        return 1.0
    if member.dated:
        return 1.0 - course.undated_share
    return course.presymptomatic_detection if onset > member.end else course.undated_share


@compiled(allocates=False, internal=True)
def log_member(course: Course, member: Record, infection: float, onset: float) -> float:
    """Return the log density of a member's onset and of its row, given its infection."""
    chance = chance_seen(course, member, infection, onset)
    if infection < np.inf and not (member.given and member.symptoms != UNKNOWN):
        chance *= chance_of_symptoms(course, onset)
    return log_incubation(course, infection, onset) + (0.0 if chance == 1.0 else log(chance))


# One group. Its ``times`` have a row for each of its own members.


@compiled(allocates=False, inline=True, internal=True)
def pair_hazard_of(group: Record, rates: Rates) -> float:
    if rates.size_exponent:
        return rates.hazard * exp(-rates.size_exponent * group.log_divisor)
    return rates.hazard


@compiled(allocates=False, inline=True, internal=True)
def infectivity_of(group: Record, rates: Rates, times: Floats, j: int) -> float:
    level = rates.asymptomatic_infectivity if times[j, ONSET] == np.inf else 1.0
    return float(level * rates.infectivity[group.first + j])


@compiled(allocates=False, inline=True, internal=True)
def community_start(group: Record, members: Records, times: Floats) -> float:
    if group.entry != FOUND_AT_ONSET:
        return 0.0
    start = np.inf
    for i in range(len(times)):
        if times[i, ONSET] < np.inf and members[group.first + i].result != UNTESTED:
            start = min(start, times[i, INFECTION])
    return start


@compiled(allocates=False, inline=True, internal=True)
def earliest(times: Floats) -> int:
    first = 0
    for i in range(1, len(times)):
        if times[i, INFECTION] < times[first, INFECTION]:
            first = i
    return first


@compiled(allocates=False, inline=True, internal=True)
def pressure(
    group: Record, rates: Rates, times: Floats, time: float, infector: int, is_named: bool
) -> tuple[float, float]:
    """Return sum_j T_j w(time - u_j), and its integral up to that time.

    If the infector ``is_named``, the first sum has that term alone.
    """
    hazard, integral = 0.0, 0.0
    for j in range(len(times)):
        gap = time - times[j, INFECTION]
        if gap > 0.0:
            infectivity = infectivity_of(group, rates, times, j)
            if gap == np.inf:
                integral += infectivity
                continue
            z = log(gap)
            integral += infectivity * cumulative(rates.profile, z)
            if j == infector or not is_named:
                hazard += infectivity * density_of_log(rates.profile.log_density, z) / gap
    return hazard, integral


@compiled(allocates=False, inline=True, internal=True)
def _log_primary(group: Record, rates: Rates, times: Floats, primary: int) -> float:
    """Return the log density of who the primary case was, and of when if that is not flat."""
    found = group.entry == FOUND_AT_ONSET
    weights, total = rates.primary_odds if found else rates.community_susceptibility, 0.0
    for i in range(group.first, group.stop):
        total += weights[i]
    chance = weights[group.first + primary] / total
    if found:
        return log(chance)
    if not 0.0 < times[primary, INFECTION] <= group.community_end:
        return -np.inf
    expected = rates.community_rate * total * group.community_end
    return log(
        chance / group.community_end * (expected / -math.expm1(-expected) if expected else 1)
    )


@compiled(allocates=False, internal=True)
def log_transmission(
    group: Record, members: Records, rates: Rates, times: Floats, until: float, infectors: Ints
) -> float:
    """Return the log density of a group's infections up to ``until``.

    It is the sum over members of log h_i(u_i) - the integral of h_i until u_i. Who infected whom
    is summed out, unless ``infectors`` has an entry for each member.
    """
    pair, opens = pair_hazard_of(group, rates), community_start(group, members, times)
    closes, is_named = min(group.community_end, until), infectors.size > 0
    primary = OUTSIDE if group.entry == SAMPLED else earliest(times)
    total = 0.0 if primary == OUTSIDE else _log_primary(group, rates, times, primary)
    healthy, product = 0.0, 1.0
    for i in range(len(times)):
        at, infection = group.first + i, times[i, INFECTION]
        if members[at].given:
            continue
        outside = rates.community_rate * rates.community_susceptibility[at]
        if group.entry == SAMPLED_WITH_CASE or i != primary:
            total -= outside * max(min(infection, closes) - opens, 0.0)
        if infection == np.inf:
            healthy += rates.susceptibility[at]
        elif i != primary:
            infector = infectors[i] if is_named else OUTSIDE
            hazard, integral = pressure(group, rates, times, infection, infector, is_named)
            hazard *= pair * rates.susceptibility[at]
            if infector == OUTSIDE and opens < infection <= closes:
                hazard += outside
            total -= pair * rates.susceptibility[at] * integral
            product *= hazard
            if not 1e-100 < product < 1e100:
                total, product = total + log(product), 1.0
    if healthy:
        total -= pair * healthy * pressure(group, rates, times, until, OUTSIDE, True)[1]
    return total + log(product)


@compiled(allocates=False, internal=True)
def log_members(group: Record, members: Records, course: Course, times: Floats) -> float:
    total = 0.0
    for i in range(len(times)):
        member = members[group.first + i]
        if times[i, INFECTION] < np.inf or member.result == CASE:
            total += log_member(course, member, times[i, INFECTION], times[i, ONSET])
    return total


@compiled(allocates=False, internal=True)
def log_courses(course: Course, times: Floats) -> float:
    """As ``log_members``, for a group that has no rows in the table."""
    total = 0.0
    for i in range(len(times)):
        if times[i, INFECTION] < np.inf:
            total += log(chance_of_symptoms(course, times[i, ONSET]))
            total += log_incubation(course, times[i, INFECTION], times[i, ONSET])
    return total

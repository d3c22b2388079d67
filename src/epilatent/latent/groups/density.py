"""The density of one group's event times, and the chance of what was seen given those times."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.density import FIXED, GAMMA, LOG_NORMAL, WEIBULL, log_density
from epilatent.distributions.durations import Law, law_at
from epilatent.latent.groups.profile import (
    LogDensity,
    Profile,
    density_and_share,
    log_density_at,
    log_density_of,
    profile_of,
)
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
from epilatent.numerics.elementary import exp, log, risk
from epilatent.numerics.lanes import larger, smaller, where
from epilatent.numerics.jit import Floats, Ints, compiled, signed, span, unsigned

OUTSIDE = -1
"""The infector of a case whom no member infected."""


class Course(NamedTuple):
    """What the parameters say of one case's illness, and of how it is recorded."""

    incubation: Law
    log_density: LogDensity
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
    cases: Records
    """Room for the cases of one group, while its density is summed."""


_CASE = np.dtype(
    [
        ("member", np.int64),
        ("infection", float),
        ("infectivity", float),
        ("susceptibility", float),
        ("pressure", float),
    ]
)


@compiled(allocates=False, internal=True)
def course_at(study: Study, values: Floats) -> Course:
    at, incubation = study.columns[0], law_at(study.incubation, values)
    return Course(
        incubation,
        log_density_of(incubation),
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
        np.empty(study.largest, _CASE),
    )


# One member


@compiled(allocates=False, inline=True, internal=True)
def has_density(law: Law) -> bool:
    """A fixed or empirical period has none, so a move must keep its length or draw it afresh."""
    return law.kind > FIXED


@compiled(allocates=False, inline=True, internal=True)
def log_incubation(course: Course, infection: float, onset: float) -> float:
    law = course.incubation
    if onset == np.inf or not has_density(law):
        return 0.0
    if law.kind == GAMMA or law.kind == LOG_NORMAL or law.kind == WEIBULL:
        is_after = onset > infection
        return log_density_at(course.log_density, onset - infection) if is_after else -np.inf
    return log_density(law.kind, law.a, law.b, onset - infection)


@compiled(allocates=False, inline=True, internal=True)
def chance_of_symptoms(course: Course, onset: float) -> float:
    """Return the chance that a case has symptoms, or if it has no onset that it has none."""
    return course.asymptomatic_share if onset == np.inf else 1.0 - course.asymptomatic_share


@compiled(allocates=False, inline=True, internal=True)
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


@compiled(allocates=False, inline=True, internal=True)
def chance_of_row(course: Course, member: Record, infection: float, onset: float) -> float:
    """As ``chance_seen``, with the chance that a case has symptoms or has none."""
    chance = chance_seen(course, member, infection, onset)
    if infection < np.inf and not (member.given and member.symptoms != UNKNOWN):
        chance *= chance_of_symptoms(course, onset)
    return chance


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
        shows = (times[i, ONSET] < np.inf) & (members[group.first + i].result != UNTESTED)
        start = smaller(start, where(shows, times[i, INFECTION], np.inf))
    return start


@compiled(allocates=False, inline=True, internal=True)
def pressure(group: Record, rates: Rates, times: Floats, time: float) -> tuple[float, float]:
    """Return sum_j T_j w(time - u_j), and its integral up to that time."""
    hazard, integral = 0.0, 0.0
    for j in range(len(times)):
        if times[j, INFECTION] < time:
            density, share = density_and_share(rates.profile, time - times[j, INFECTION])
            infectivity = infectivity_of(group, rates, times, j)
            hazard, integral = hazard + infectivity * density, integral + infectivity * share
    return hazard, integral


@compiled(allocates=False, inline=True, internal=True)
def _chance_of_primary(group: Record, rates: Rates, primary: Record) -> float:
    """Return the density of who the primary case was, and of when if that is not flat."""
    found = group.entry == FOUND_AT_ONSET
    weights, total = rates.primary_odds if found else rates.community_susceptibility, 0.0
    for i in span(group.first, group.stop):
        total += weights[i]
    chance = float(weights[unsigned(group.first + primary.member)] / total)
    if found:
        return chance
    if not 0.0 < primary.infection <= group.community_end:
        return 0.0
    expected = rates.community_rate * total * group.community_end
    return float(chance / group.community_end * (expected / risk(expected) if expected else 1.0))


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def _list_cases(group: Record, rates: Rates, times: Floats) -> tuple[int, float, float]:
    """Fill ``rates.cases``, with no branch on who was infected.

    Returns their number, and the healthy members' total susceptibility at home and outside.
    """
    count, at_home, outside = 0, 0.0, 0.0
    for i in span(0, len(times)):
        at, case = unsigned(group.first) + i, rates.cases[unsigned(count)]
        is_case, susceptibility = times[i, INFECTION] < np.inf, rates.susceptibility[at]
        level = where(times[i, ONSET] < np.inf, 1.0, rates.asymptomatic_infectivity)
        case.member, case.infection, case.pressure = i, times[i, INFECTION], 0.0
        case.infectivity, case.susceptibility = level * rates.infectivity[at], susceptibility
        at_home += where(is_case, 0.0, susceptibility)
        outside += where(is_case, 0.0, rates.community_susceptibility[at])
        count += is_case
    return count, at_home, outside


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def _sum_pairs(rates: Rates, count: int, infectors: Ints) -> float:
    """Give each case its pressure. Returns the sum of S_i T_j W(u_i - u_j) over pairs of cases."""
    total = 0.0
    for i in span(1, count):
        one, on_one = rates.cases[i], 0.0
        for j in span(0, i):
            other = rates.cases[j]
            gap = one.infection - other.infection
            density, share = density_and_share(rates.profile, abs(gap))
            forward = where(gap > 0.0, other.infectivity, 0.0)
            backward = where(gap > 0.0, 0.0, one.infectivity)
            total += share * (forward * one.susceptibility + backward * other.susceptibility)
            if infectors.size:
                forward = where(infectors[unsigned(one.member)] == other.member, forward, 0.0)
                backward = where(infectors[unsigned(other.member)] == one.member, backward, 0.0)
            on_one += forward * density
            other.pressure += backward * density
        one.pressure = on_one
    return total


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def log_transmission(
    group: Record, members: Records, rates: Rates, times: Floats, until: float, infectors: Ints
) -> float:
    """Return the log density of a group's infections up to ``until``.

    It is the sum over members of log h_i(u_i) - the integral of h_i until u_i. Who infected whom
    is summed out, unless ``infectors`` has an entry for each member.
    """
    pair, closes = pair_hazard_of(group, rates), min(group.community_end, until)
    count, healthy, healthy_outside = _list_cases(group, rates, times)
    opens = community_start(group, members, times) if rates.community_rate else 0.0
    at_home, outside = _sum_pairs(rates, count, infectors), 0.0
    primary, earliest = OUTSIDE, np.inf
    for j in span(0, count if group.entry != SAMPLED else 0):
        time = rates.cases[j].infection
        primary, earliest = signed(j) if time < earliest else primary, smaller(time, earliest)
    total, product = 0.0, 1.0
    if primary != OUTSIDE:
        product = _chance_of_primary(group, rates, rates.cases[unsigned(primary)])
    for j in span(0, count):
        case = rates.cases[j]
        at, time = unsigned(group.first + case.member), case.infection
        share = density_and_share(rates.profile, until - time)[1] if until < np.inf else 1.0
        at_home += healthy * case.infectivity * share
        if members[at].given:
            continue
        own, is_primary = rates.community_susceptibility[at], signed(j) == primary
        outside += own * larger(smaller(time, closes) - opens, 0.0)
        is_open = (opens < time) & (time <= closes)
        if infectors.size:
            is_open &= infectors[unsigned(case.member)] == OUTSIDE
        hazard = pair * case.susceptibility * case.pressure
        product *= where(is_primary, 1.0, hazard + where(is_open, rates.community_rate * own, 0.0))
        if not 1e-100 < product < 1e100:
            total, product = total + log(product), 1.0
    outside += healthy_outside * larger(closes - opens, 0.0)
    return float(total + log(product) - pair * at_home - rates.community_rate * outside)


@compiled(internal=True)
def log_outbreak(group: Record, study: Study, rates: Rates, times: Floats, until: float) -> float:
    """As ``log_transmission``, for callers that need no speed and name no infectors."""
    return log_transmission(group, study.members, rates, times, until, np.empty(0, np.int64))


# Any number of members


@compiled(allocates=False, internal=True)
def log_rows(members: Records, course: Course, times: Floats) -> float:
    """Return the log chance of who had symptoms and of the members' rows, given their times."""
    total, product = 0.0, 1.0
    for i in range(len(times)):
        product *= chance_of_row(course, members[i], times[i, INFECTION], times[i, ONSET])
        if product < 1e-100:
            total, product = total + log(product), 1.0
    return total + log(product)


@compiled(allocates=False, internal=True)
def log_symptoms(course: Course, times: Floats) -> float:
    """As ``log_rows``, for members who are not in the table."""
    total = 0.0
    for i in range(len(times)):
        if times[i, INFECTION] < np.inf:
            total += log(chance_of_symptoms(course, times[i, ONSET]))
    return total


@compiled(allocates=False, internal=True)
def log_incubations(course: Course, times: Floats) -> float:
    total = 0.0
    for i in range(len(times)):
        total += log_incubation(course, times[i, INFECTION], times[i, ONSET])
    return total

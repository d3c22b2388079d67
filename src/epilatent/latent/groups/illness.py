"""Each case's onset, and the chance of each member's row of the table, given the infections."""

from typing import NamedTuple

import numpy as np

from epilatent.distributions.density import FIXED, GAMMA, LOG_NORMAL, WEIBULL, log_density
from epilatent.distributions.durations import Law, law_at
from epilatent.latent.groups.profile import LogDensity, log_density_at, log_density_of
from epilatent.latent.groups.records import (
    CASE,
    HEALTHY,
    INFECTION,
    NO,
    ONSET,
    UNKNOWN,
    UNTESTED,
    YES,
    Study,
)
from epilatent.latent.state import Record, Records
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, compiled


class Course(NamedTuple):
    """What the parameters say of one case's illness, and of how it is recorded."""

    incubation: Law
    log_density: LogDensity
    asymptomatic_share: float
    undated_share: float
    presymptomatic_detection: float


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


@compiled(allocates=False, inline=True, internal=True)
def log_member(course: Course, member: Record, infection: float, onset: float) -> float:
    """Return the log density of a member's onset and of its row, given its infection."""
    chance = chance_of_row(course, member, infection, onset)
    return log_incubation(course, infection, onset) + log(chance)


@compiled(allocates=False, inline=True, internal=True)
def onset_after(
    course: Course, member: Record, infection: float, onset: float, moved: float
) -> float:
    """Return the onset once the infection has moved. It follows, unless its date holds it."""
    return onset if member.dated and has_density(course.incubation) else onset + (moved - infection)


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

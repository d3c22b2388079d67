"""The density of one group's infections. Its ``times`` have a row for each of its own members."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.durations import Law, law_at
from epilatent.latent.groups.profile import Profile, density_and_share, profile_of
from epilatent.latent.groups.records import (
    FOUND_AT_ONSET,
    INFECTION,
    ONSET,
    SAMPLED,
    UNTESTED,
    Study,
)
from epilatent.latent.state import Record, Records
from epilatent.latent.transmission import ZERO, factors_of
from epilatent.numerics.elementary import exp, log, risk
from epilatent.numerics.jit import Floats, Ints, compiled, span, unsigned
from epilatent.numerics.lanes import larger, smaller, where

OUTSIDE = -1
"""The infector of a case whom no member infected."""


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
        ("onset", float),
        ("infectivity", float),
        ("susceptibility", float),
        ("outside", float),  # its community susceptibility
        ("odds", float),  # of being the primary case
        ("pressure", float),  # sum_j T_j w(its infection - u_j)
        ("shows", bool),  # it has symptoms and was tested
        ("given", bool),
    ],
    align=True,
)


class Listed(NamedTuple):
    """What the density needs of a group beside its cases, whenever they were infected."""

    cases: int
    pair_hazard: float
    healthy: float
    """The healthy members' total susceptibility."""
    healthy_outside: float
    odds: float
    """The total of all members."""


@compiled(internal=True)
def rates_at(study: Study, values: Floats) -> Rates:
    return rates_given(study, values, profile_of(law_at(study.generation, values)))


@compiled(internal=True)
def rates_given(study: Study, values: Floats, profile: Profile) -> Rates:
    at, generation = study.columns[0], law_at(study.generation, values)
    by_risk = at.household_risk != ZERO
    return Rates(
        -math.log1p(-values[at.household_risk]) if by_risk else values[at.household_hazard],
        values[at.community_rate],
        values[at.size_exponent],
        values[at.asymptomatic_infectivity],
        generation,
        profile,
        factors_of(study.susceptibility, values),
        factors_of(study.infectivity, values),
        factors_of(study.community_susceptibility, values),
        factors_of(study.primary_odds, values),
        np.empty(study.largest, _CASE),
    )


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


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def list_cases(group: Record, members: Records, rates: Rates, times: Floats) -> Listed:
    """Fill ``rates.cases``, with no branch on who was infected."""
    count, at_home, outside, odds = 0, 0.0, 0.0, 0.0
    for i in span(0, len(times)):
        at, case = unsigned(group.first) + i, rates.cases[unsigned(count)]
        is_case, has_symptoms = times[i, INFECTION] < np.inf, times[i, ONSET] < np.inf
        level = where(has_symptoms, 1.0, rates.asymptomatic_infectivity)
        case.member, case.given = i, members[at].given
        case.infection, case.onset = times[i, INFECTION], times[i, ONSET]
        case.infectivity = level * rates.infectivity[at]
        case.susceptibility = rates.susceptibility[at]
        case.outside = rates.community_susceptibility[at]
        case.odds = where(group.entry == FOUND_AT_ONSET, rates.primary_odds[at], case.outside)
        case.shows = has_symptoms & (members[at].result != UNTESTED)
        at_home += where(is_case, 0.0, case.susceptibility)
        outside += where(is_case, 0.0, case.outside)
        count, odds = count + is_case, odds + case.odds
    return Listed(count, pair_hazard_of(group, rates), at_home, outside, odds)


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def _sum_pairs(rates: Rates, count: int, infectors: Ints) -> float:
    """Give each case its pressure. Returns the sum of S_i T_j W(u_i - u_j) over pairs of cases."""
    total = 0.0
    for i in span(0, count):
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


@compiled(allocates=False, internal=True)
def _density_of_first(group: Record, community_rate: float, time: float) -> float:
    """Return the hazard of a group's first infection from outside, over the chance of any."""
    if not 0.0 < time <= group.community_end:
        return 0.0
    expected = community_rate * group.community_end
    return float((expected / risk(expected) if expected else 1.0) / group.community_end)


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def log_listed(group: Record, rates: Rates, listed: Listed, until: float, infectors: Ints) -> float:
    """As ``log_transmission``, from the list of cases."""
    at_home, opens, earliest = _sum_pairs(rates, listed.cases, infectors), np.inf, np.inf
    primary, odds = -1.0, 0.0
    for j in span(0, listed.cases):
        case = rates.cases[j]
        opens = smaller(opens, where(case.shows, case.infection, np.inf))
        primary = where(case.infection < earliest, case.member, primary)
        odds = where(case.infection < earliest, case.odds, odds)
        earliest = smaller(case.infection, earliest)
    total, product, closes = 0.0, odds / listed.odds, smaller(group.community_end, until)
    if group.entry == SAMPLED:
        opens, primary, product = 0.0, -1.0, 1.0
    elif group.entry != FOUND_AT_ONSET:
        opens = 0.0
        product *= _density_of_first(group, rates.community_rate * listed.odds, earliest)
    outside, is_exposed = listed.healthy_outside * larger(closes - opens, 0.0), listed.healthy > 0.0
    for j in span(0, listed.cases):
        case = rates.cases[j]
        time, share = case.infection, 1.0
        if is_exposed and until < np.inf:
            share = density_and_share(rates.profile, until - time)[1]
        at_home += listed.healthy * case.infectivity * share
        outside += case.outside * larger(smaller(time, closes) - opens, 0.0)
        is_open = (opens < time) & (time <= closes)
        if infectors.size:
            is_open &= infectors[unsigned(case.member)] == OUTSIDE
        hazard = listed.pair_hazard * case.susceptibility * case.pressure
        hazard += where(is_open, rates.community_rate * case.outside, 0.0)
        product *= where(case.given | (case.member == primary), 1.0, hazard)
        if not 1e-100 < product < 1e100:
            total, product = total + log(product), 1.0
    total += log(product) - listed.pair_hazard * at_home - rates.community_rate * outside
    return float(total)


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def log_transmission(
    group: Record, members: Records, rates: Rates, times: Floats, until: float, infectors: Ints
) -> float:
    """Return the log density of a group's infections up to ``until``.

    It is the sum over members of log h_i(u_i) - the integral of h_i until u_i, with the chance of
    who the primary case was. Who infected whom is summed out, unless ``infectors`` names them.
    """
    return log_listed(group, rates, list_cases(group, members, rates, times), until, infectors)


@compiled(internal=True)
def log_outbreak(group: Record, study: Study, rates: Rates, times: Floats, until: float) -> float:
    """As ``log_transmission``, for callers that need no speed and name no infectors."""
    return log_transmission(group, study.members, rates, times, until, np.empty(0, np.int64))

"""The likelihood of transmission: in full, and its change when one host's times do.

It is the product of a term for each infection, times exp(-the exposure that infected nobody). The
term is the hazard, or in steps 1 - exp(-hazard). ``rates`` are each route's, and the background's.
"""

import numpy as np

from epilatent.models.spatial.data import INFECTED
from epilatent.models.spatial.events.world import (
    AFTER,
    FIRST,
    HAZARD,
    UNDETECTED,
    UNTIL,
    Course,
    Field,
    Plan,
    Work,
    add_links,
    case_at,
    exposure,
    fill_row,
    level,
    opening,
    put,
    until_of,
    window_at,
    window_of,
)
from epilatent.numerics import random
from epilatent.numerics.elementary import larger, log, risk
from epilatent.numerics.jit import Floats, compiled, span
from epilatent.numerics.random import Stream


@compiled(reorder=True, allocates=False, inline=True)
def _term(plan: Plan, hazard: float) -> float:
    return log(risk(hazard) if plan.step else hazard)


@compiled(reorder=True, allocates=False)
def earliest(plan: Plan, hosts: Floats, without: int) -> int:
    first, time = -1, np.inf
    for k in range(plan.size):
        if hosts[INFECTED, k] < time and k != without:
            first, time = k, hosts[INFECTED, k]
    return first


@compiled(reorder=True, allocates=False)
def tally(plan: Plan, field: Field, course: Course, work: Work) -> None:
    """Sum the pressure and the exposure of each route afresh."""
    hosts, pressure, escaped, links = course.hosts, course.pressure, course.escaped, plan.outward
    after, s = field.shape[AFTER], field.susceptibility
    pressure[:], escaped[:] = 0.0, 0.0
    for n in range(plan.cases + course.counts[UNDETECTED]):
        j = case_at(plan, course, n)
        window, t, total = window_at(hosts, j), field.infectivity[j], 0.0
        fill_row(plan, field, j, t, work)
        for k in span(0, plan.size):
            dose = work.row[k] * s[k]
            total += dose * exposure(window, after, hosts[UNTIL, k])
            pressure[0, k] += dose * level(window, after, hosts[INFECTED, k])
        escaped[0] += total
        for at in span(links.starts[j], links.starts[j + 1]):
            k, route = links.others[at], links.routes[at]
            if k < plan.size:
                dose = t * links.weights[at] * s[k]
                escaped[route] += dose * exposure(window, after, hosts[UNTIL, k])
                pressure[route, k] += dose * level(window, after, hosts[INFECTED, k])
        for route in range(len(pressure) if j < len(field.quiet) else 0):
            escaped[route] += t * field.quiet[j, route] * exposure(window, after, plan.end)
    opens = opening(plan, course)
    escaped[-1] = (s.size - plan.size) * (plan.end - opens)
    for k in span(0, plan.size):
        escaped[-1] += larger(hosts[UNTIL, k] - opens, 0.0)


@compiled(reorder=True, allocates=False)
def log_likelihood(plan: Plan, course: Course, rates: Floats) -> float:
    """From a tally. It leaves each infection's hazard at these rates."""
    hosts, opens, total = course.hosts, opening(plan, course), 0.0
    for k in span(0, plan.size):
        hosts[HAZARD, k] = rates[-1]
    for route in range(len(course.pressure)):
        for k in span(0, plan.size):
            hosts[HAZARD, k] += rates[route] * course.pressure[route, k]
    founders = 0
    for k in span(0, plan.size):
        term, infected = _term(plan, hosts[HAZARD, k]), hosts[INFECTED, k]
        total += term if (infected > opens) & (infected <= plan.end) else 0.0
        founders += infected <= opens
    for route in range(rates.size):
        total -= rates[route] * course.escaped[route]
    return total if course.counts[FIRST] < 0 or founders == 1 else -np.inf


@compiled(reorder=True, allocates=False, inline=True)
def _as_source(
    plan: Plan, field: Field, hosts: Floats, rates: Floats, j: int, record: Floats, work: Work
) -> float:
    """The change in the exposure that j gives. That in each hazard goes in ``work.change``."""
    old, new, after = window_at(hosts, j), window_of(plan, record), field.shape[AFTER]
    t, total = field.infectivity[j], 0.0
    for k in span(0, plan.size):
        dose = t * work.row[k] * field.susceptibility[k]
        until, infected = hosts[UNTIL, k], hosts[INFECTED, k]
        total += dose * (exposure(new, after, until) - exposure(old, after, until))
        work.change[k] = dose * (level(new, after, infected) - level(old, after, infected))
    longer = exposure(new, after, plan.end) - exposure(old, after, plan.end)
    for route in range(rates.size - 1 if j < len(field.quiet) else 0):
        total += rates[route] * t * field.quiet[j, route] * longer
    return total


@compiled(reorder=True, allocates=False, inline=True)
def _as_target(
    plan: Plan, field: Field, hosts: Floats, j: int, record: Floats, work: Work
) -> tuple[float, float]:
    """The change in the exposure that j escaped, and the pressure at its new infection."""
    old, new, infected = hosts[UNTIL, j], until_of(plan, record), record[INFECTED]
    after, total, pressure = field.shape[AFTER], 0.0, 0.0
    for k in span(0, plan.size):
        window, dose = window_at(hosts, k), work.row[k] * field.infectivity[k]
        total += dose * (exposure(window, after, new) - exposure(window, after, old))
        pressure += dose * level(window, after, infected)
    return total * field.susceptibility[j], pressure * field.susceptibility[j]


@compiled(reorder=True, allocates=False, inline=True)
def _changed_terms(plan: Plan, hosts: Floats, firsts: tuple[int, int], work: Work) -> float:
    """Few hazards change, so they are gathered before their logarithms are taken."""
    count, total = np.uint64(0), 0.0
    for k in span(0, plan.size):
        work.hazards[count], work.gauges[count] = hosts[HAZARD, k], work.change[k]
        count += np.uint64(
            (work.change[k] != 0.0) & (np.int64(k) != firsts[0]) & (np.int64(k) != firsts[1])
        )
    for n in span(0, int(count) if plan.step else 0):
        total += log(risk(work.hazards[n] + work.gauges[n]) / risk(work.hazards[n]))
    for n in span(0, 0 if plan.step else int(count)):
        total += log(1.0 + work.gauges[n] / work.hazards[n])
    return total


@compiled(reorder=True, allocates=False, inline=True)
def _first_after(plan: Plan, course: Course, j: int, infected: float) -> tuple[int, bool]:
    """The first case once j is infected at this time, and whether it is alone."""
    hosts, first = course.hosts, course.counts[FIRST]
    rival = earliest(plan, hosts, j) if first == j else first
    if rival < 0 or infected < hosts[INFECTED, rival]:
        return j, True
    ties = int(infected == hosts[INFECTED, rival])
    for k in range(plan.size if first == j else 0):
        ties += k != j and k != rival and hosts[INFECTED, k] == hosts[INFECTED, rival]
    return rival, ties == 0


@compiled(reorder=True, allocates=False)
def try_record(
    plan: Plan,
    field: Field,
    course: Course,
    rates: Floats,
    j: int,
    record: Floats,
    ratio: float,
    work: Work,
    stream: Stream,
) -> bool:
    """Give j this record if it passes the test. ``ratio`` holds all but transmission."""
    hosts, infected, was = course.hosts, record[INFECTED], course.hosts[INFECTED, j]
    first = old_first = course.counts[FIRST]
    if first >= 0:
        first, alone = _first_after(plan, course, j, infected)
        if not alone:
            return False
        later = (infected if first == j else hosts[INFECTED, first]) - opening(plan, course)
        ratio += rates[-1] * field.susceptibility.size * later
    fill_row(plan, field, j, rates[0], work)
    add_links(plan.inward, j, rates, work.row)
    hazard = hosts[HAZARD, j]
    if infected != was:
        escaped, pressure = _as_target(plan, field, hosts, j, record, work)
        ratio -= escaped + rates[-1] * (until_of(plan, record) - hosts[UNTIL, j])
        ratio -= _term(plan, hazard) if was < np.inf and j != old_first else 0.0
        hazard = pressure + rates[-1]
        ratio += _term(plan, hazard) if infected < np.inf and j != first else 0.0
    spreads = window_of(plan, record) != window_at(hosts, j)
    if not ratio > -np.inf:
        return False
    if spreads and plan.directed:
        fill_row(plan, field, j, rates[0], work)
        add_links(plan.outward, j, rates, work.row)
    if spreads:
        ratio -= _as_source(plan, field, hosts, rates, j, record, work)
        ratio += _changed_terms(plan, hosts, (first, old_first), work)
    if first == j and old_first != j:
        ratio += _term(plan, rates[-1] + (work.change[old_first] if spreads else 0.0))
    elif old_first == j and first != j:
        ratio -= _term(plan, hosts[HAZARD, first])
    if not random.accepts(stream, ratio):
        return False
    for k in span(0, plan.size if spreads else 0):
        hosts[HAZARD, k] += work.change[k]
    put(plan, hosts, j, record)
    hosts[HAZARD, j], course.counts[FIRST] = hazard, first
    if first >= 0:
        hosts[HAZARD, first] = rates[-1]
    return True

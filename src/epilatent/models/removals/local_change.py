"""The exact change in the likelihood when one case's times change.

Each of its events slides along the sorted list to its new place, so the cost is that of the events
that it passes. The state is changed in place, and putting the old times back undoes that. The
totals, and the pairs within groups, are left for the next full count.
"""

import math

import numpy as np

from epilatent.models.removals.event_times import (
    CASES,
    EVENTS,
    INFECTED,
    INFECTIOUS,
    NO_GROUP,
    ONSET,
    REMOVED,
    EventTimes,
    FixedData,
    Times,
    detected_count,
    precedes,
    rows_before,
    start_kind,
    step_in_infectious,
    times_of,
)
from epilatent.models.removals.likelihood import (
    first_detection,
    hazard_of,
    incidence_factor,
    log_density_of_first,
    set_hazard,
    spared_imports,
)
from epilatent.models.removals.rates import IMPORTS, Rates, integral
from epilatent.numerics.jit import compiled, signed, unsigned
from epilatent.numerics.lanes import smaller

Change = tuple[float, float]
"""A change in log L, leaving out its factors of 0; and the change in the number of those."""
_IMPOSSIBLE = 1e12
"""The cost in log L of a factor of 0. It lets a first state that has some move toward none."""


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _split(factor: float) -> tuple[float, float]:
    return (factor, 0.0) if factor > 0.0 else (1.0, 1.0)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _extra_exposure(
    fixed: FixedData,
    rates: Rates,
    state: EventTimes,
    row: int,
    effect: tuple[int, float],
    times: tuple[float, float],
) -> float:
    """The infections that an event adds to those expected between two times, after a row.

    Its ``effect`` is the type that loses a susceptible, if any, and the step in the infectious.
    """
    infectious, total = state.events[row].infectious, 0.0
    first, last = smaller(times[0], fixed.end), smaller(times[1], fixed.end)
    for k in range(fixed.sizes.size):
        susceptible = state.exposed[row, k]
        left = susceptible - (fixed.depletion if k == effect[0] else 0.0)
        extra = incidence_factor(fixed, left, infectious + effect[1])
        extra -= incidence_factor(fixed, susceptible, infectious)
        total += extra * (integral(rates, k, last) - integral(rates, k, first))
    return total


@compiled(reorder=True, allocates=False, internal=True)
def _slide(
    fixed: FixedData, rates: Rates, state: EventTimes, i: int, kind: int, time: float
) -> Change:
    """Move one of case i's events to a time. Its own hazard is left to the caller."""
    events, exposed, own = state.events, state.exposed, state.cases[i]
    now, step = own.times[kind], step_in_infectious(fixed, kind)
    row, way = rows_before(state, now, kind, i) + 1, 1 if time > now else -1
    effect = (signed(own.type) if kind == INFECTED else -1), step
    total, ratio, zeros = 0.0, 1.0, 0.0
    while 0 < row + way < state.counts[EVENTS]:
        other = events[unsigned(row + way)]
        passed = other.time, signed(other.kind), signed(other.case)
        if precedes(time, kind, i, passed) == (way > 0):
            break
        total += _extra_exposure(fixed, rates, state, unsigned(row - 1), effect, (now, other.time))
        now = other.time
        if other.kind == INFECTED and step and now <= fixed.end:
            case = state.cases[other.case]
            before = _split(hazard_of(fixed, case))
            case.sources -= way * step
            after = _split(hazard_of(fixed, case))
            ratio, zeros = ratio * (after[0] / before[0]), zeros + after[1] - before[1]
            if not 1e-100 < ratio < 1e100:
                total, ratio = total + math.log(ratio), 1.0
        # Of two events that change places, only the counts between them change.
        here, lower = events[unsigned(row)], unsigned(min(row, row + way))
        source = lower + unsigned(1) if way > 0 else lower - unsigned(1)
        here.time, here.case, here.kind = other.time, other.case, other.kind
        events[lower].infectious = events[source].infectious - way * step
        for k in range(fixed.sizes.size):
            exposed[lower, k] = exposed[source, k] + way * (k == effect[0]) * fixed.depletion
        row += way
    total += _extra_exposure(fixed, rates, state, unsigned(row - 1), effect, (now, time))
    events[row].time, events[row].case, events[row].kind = time, i, kind
    own.times[kind] = time
    if kind == INFECTED:
        own.sources = events[row - 1].infectious
    return total + math.log(ratio), zeros


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def is_source(fixed: FixedData, source: Times, j: int, infected: float, i: int) -> float:
    """1 if case j is infectious when case i is infected, and otherwise 0."""
    began = precedes(source[INFECTIOUS], start_kind(fixed), j, (infected, INFECTED, i))
    return 1.0 if began and infected <= source[REMOVED] else 0.0


@compiled(reorder=True, allocates=False, internal=True)
def exposure_to(fixed: FixedData, rates: Rates, source: Times, until: float) -> float:
    """The integral of the first type's rate while a source is infectious, up to a time."""
    last = min(source[REMOVED], until, fixed.end)
    if last <= source[INFECTIOUS]:
        return 0.0
    return integral(rates, 0, last) - integral(rates, 0, source[INFECTIOUS])


@compiled(allocates=False, inline=True, internal=True)
def member_of(fixed: FixedData, state: EventTimes, group: int, column: int, at: int) -> int:
    """Return the group's case at a place of ``member_places``, or -1 if that holds another's."""
    beyond = at - fixed.groups.starts[group + 1]
    if beyond < 0:
        return int(fixed.groups.members[at])
    j = detected_count(fixed) + beyond
    return j if fixed.groups.of_stratum[state.cases[j].stratum, column] == group else -1


@compiled(allocates=False, inline=True, internal=True)
def member_places(fixed: FixedData, state: EventTimes, group: int) -> tuple[int, int]:
    """A range with a place for each detected case in the group, and for every undetected case."""
    starts = fixed.groups.starts
    return starts[group], starts[group + 1] + state.counts[CASES] - detected_count(fixed)


@compiled(reorder=True, allocates=False, internal=True, deferred=True)
def _change_in_group(
    fixed: FixedData, rates: Rates, state: EventTimes, i: int, old: Times, column: int
) -> Change:
    """Update the mates of case i and of the cases in its group, once its events have moved."""
    group = fixed.groups.of_stratum[state.cases[i].stratum, column]
    state.mates[i, column] = 0.0
    if group == NO_GROUP:
        return 0.0, 0.0
    new, healthy = times_of(state.cases[i]), fixed.groups.sizes[group] - 1.0
    exposure = total = zeros = 0.0
    first, end = member_places(fixed, state, group)
    for at in range(first, end):
        j = member_of(fixed, state, group, column, at)
        if j < 0 or j == i:
            continue
        mate, healthy = times_of(state.cases[j]), healthy - 1.0
        infected = mate[INFECTED]
        state.mates[i, column] += is_source(fixed, mate, j, new[INFECTED], i)
        exposure += exposure_to(fixed, rates, new, infected)
        exposure -= exposure_to(fixed, rates, old, infected)
        exposure += exposure_to(fixed, rates, mate, new[INFECTED])
        exposure -= exposure_to(fixed, rates, mate, old[INFECTED])
        step = is_source(fixed, new, i, infected, j) - is_source(fixed, old, i, infected, j)
        if step:
            before = _split(hazard_of(fixed, state.cases[j]))
            state.mates[j, column] += step
            set_hazard(fixed, rates, state, j)
            after = _split(hazard_of(fixed, state.cases[j]))
            total, zeros = total + math.log(after[0] / before[0]), zeros + after[1] - before[1]
    exposure += healthy * exposure_to(fixed, rates, new, np.inf)
    exposure -= healthy * exposure_to(fixed, rates, old, np.inf)
    return total - rates.within[column] * exposure, zeros


@compiled(reorder=True, allocates=False, internal=True)
def _own_terms(fixed: FixedData, rates: Rates, state: EventTimes, i: int) -> Change:
    """The terms of case i's infection, and those that set the first infection apart."""
    case, first = state.cases[i], state.events[1]
    infected = case.times[INFECTED]
    own, zeros = _split(hazard_of(fixed, case) if infected <= fixed.end else 1.0)
    unneeded, excused = _split(hazard_of(fixed, state.cases[first.case]))
    total = math.log(own / unneeded)
    total += rates.scalars[IMPORTS] * (first.time + spared_imports(fixed, infected))
    return total, zeros - excused


@compiled(reorder=True, allocates=False, internal=True)
def _first_terms(fixed: FixedData, rates: Rates, state: EventTimes) -> Change:
    total = log_density_of_first(
        fixed, rates, state, first_detection(fixed, state) - state.events[1].time
    )
    return (total, 0.0) if total > -np.inf else (0.0, 1.0)


@compiled(reorder=True, allocates=False, internal=True)
def replace_times(fixed: FixedData, rates: Rates, state: EventTimes, i: int, new: Times) -> Change:
    """Give case i new times, and return the change in the log density of ``totals``.

    A time of infection after the end stands for a person who is healthy.
    """
    old = times_of(state.cases[i])
    is_early = min(old[INFECTED], new[INFECTED]) <= state.events[1].time or (
        i < fixed.dated
        and fixed.seen[i].lower[fixed.detection] < fixed.seen[0].upper[fixed.detection]
    )
    total, zeros = _own_terms(fixed, rates, state, i)
    first = _first_terms(fixed, rates, state) if is_early else (0.0, 0.0)
    total, zeros = -total - first[0], -zeros - first[1]
    for turn in range(8):  # later ones from the last, then earlier ones, which keeps their order
        kind = REMOVED - turn if turn < 4 else turn - 4
        if new[kind] > old[kind] if turn < 4 else new[kind] < old[kind]:
            if kind == ONSET or (kind == INFECTIOUS and not fixed.has_latent):
                state.cases[i].times[kind] = new[kind]
            else:
                change = _slide(fixed, rates, state, i, kind, new[kind])
                total, zeros = total + change[0], zeros + change[1]
    for column in range(rates.within.size):
        change = _change_in_group(fixed, rates, state, i, old, column)
        total, zeros = total + change[0], zeros + change[1]
    set_hazard(fixed, rates, state, i)
    own = _own_terms(fixed, rates, state, i)
    first = _first_terms(fixed, rates, state) if is_early else (0.0, 0.0)
    return total + own[0] + first[0], zeros + own[1] + first[1]


@compiled(allocates=False, inline=True, internal=True)
def log_ratio_of(change: Change) -> float:
    return change[0] - _IMPOSSIBLE * change[1]

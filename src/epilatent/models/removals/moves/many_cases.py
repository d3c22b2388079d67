"""A Metropolis-Hastings update of many cases' times at once, at the cost of one likelihood.

New times are proposed for a random subset of cases. Running sums over the events approximate each
change's likelihood ratio r, and the change enters the joint proposal with the probability
r / sqrt(1 + r^2). Where many are infectious the cases barely interact, so the product of these
ratios is near the true one, and one Metropolis-Hastings test corrects for the difference.

Births and deaths of undetected cases are part of the same update. Each undetected case in the
subset may be deleted, and each point of a Poisson process of birth candidates may be added.
The approximation knows no groups, so a model that has them moves its cases one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.models.removals.event_times import (
    CASES,
    EVENTS,
    INFECTED,
    INFECTIOUS,
    LOG_DENSITY,
    REMOVED,
    EventTimes,
    FixedData,
    Records,
    Times,
    add_case,
    bucket_of,
    bucket_scale,
    copy_cases,
    detected_count,
    set_times,
    sort_events,
    times_of,
)
from epilatent.models.removals.likelihood import import_hazard, is_imported, update_likelihood
from epilatent.models.removals.moves.proposals import (
    Proposals,
    birth_candidate,
    candidate_intensity,
    has_lengths,
    propose_times,
)
from epilatent.models.removals.rates import IMPORTS, Rates, integral, rate_at
from epilatent.numerics import random
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Bools, Floats, Ints, compiled, signed, span, unsigned
from epilatent.numerics.lanes import larger, smaller
from epilatent.numerics.random import Stream

_TIME, _SOURCES, _CONTACTS, _GAIN, _LOSS, _HAZARD = range(6)
"""The columns of the running sums, which have a row for each event and one at each end.

CONTACTS is the expected number of contacts of one more infectious person. GAIN and LOSS approximate
the change in the infections' log hazards with one more or one fewer. From HAZARD on, each type has
the integrated hazard on one of its susceptibles.
"""
_CHOICE = np.dtype(
    [
        ("times", float, 4),  # those that a detected case did not take, or an undetected case's
        ("case", np.int64),  # a detected case's number, or an undetected case's stratum
        ("log_prior_ratio", float),  # of those times to the ones that it took
        ("before", bool),
        ("after", bool),
    ]
)
_MAX_ODDS = 1e3
_SHIFT_SHARE = 0.1
_ONLY_SOURCE = 6.0  # stands for the infinite loss when an infection's only source is removed
Place = tuple[int, float]
"""The last event before a time, and the time's fraction of the way to the next event."""


class RunningSums(NamedTuple):
    rows: Floats
    buckets: Ints
    """For each of many equal spans of time, the last event before it."""
    scale: Floats
    """That of the buckets."""


class Subset(NamedTuple):
    """The cases that a proposal may change."""

    crowded: Bools
    """The detected cases that take part."""
    births: Floats
    """Each stratum's expected number of birth candidates. It is 0 if the outbreak is over."""
    choices: Records
    """Room for the record of the choices, from which the reverse move is scored."""


def new_sums(state: EventTimes, types: int) -> RunningSums:
    rows = len(state.events) + 1
    return RunningSums(np.zeros((rows, _HAZARD + types)), np.zeros(rows, np.int64), np.zeros(3))


def new_choices(capacity: int) -> Records:
    return np.zeros(2 * capacity, _CHOICE)


@compiled(reorder=True, allocates=False, internal=True)
def update_sums(fixed: FixedData, rates: Rates, state: EventTimes, sums: RunningSums) -> None:
    """With Y sources, an infection adds 1 / (Y + 1/2) to GAIN, which is about log((Y + 1) / Y), and
    1 / (Y - 1/2) to LOSS. Its hazard from outside counts as further sources."""
    events, rows, size = state.events, sums.rows, state.counts[EVENTS]
    scale, one = bucket_scale(state), unsigned(1)
    sums.scale[0], sums.scale[1], sums.scale[2] = scale
    reach = events[size - 1].time - events[1].time
    for b in span(0, size + 1):
        sums.buckets[b] = 0
    rows[0, _TIME], rows[size, _TIME] = events[1].time - reach, events[size - 1].time + reach
    gain = loss = 0.0
    share, outside = 1.0 if fixed.mass_action else 0.0, rates.scalars[IMPORTS] > 0.0
    for n in span(1, size):
        event, sources = events[n], events[n - one].infectious
        caused = 1.0 if (event.kind == INFECTED) & (n > 1) else 0.0
        if outside and caused:
            case = state.cases[event.case]
            sources += case.other_hazard / (case.pair_rate + 1e-100)
        weight = caused * share / larger(sources * sources - 0.25, 0.25)
        gain += weight * larger(sources - 0.5, 0.5)
        loss += weight * (sources + 0.5) + (caused * _ONLY_SOURCE if sources == 1.0 else 0.0)
        rows[n, _TIME], rows[n, _SOURCES] = event.time, event.infectious
        rows[n, _GAIN], rows[n, _LOSS] = gain, loss
        sums.buckets[bucket_of(scale, event.time) + one] = n
    last = 0
    for b in span(0, size):
        sums.buckets[b] = last = max(last, sums.buckets[b])
    for k in range(fixed.sizes.size):
        before, hazard, contacts = integral(rates, k, rows[0, _TIME]), 0.0, 0.0
        for n in span(1, size + 1):
            until = integral(rates, k, smaller(rows[n, _TIME], fixed.end))
            hazard += (until - before) * events[n - one].infectious
            contacts += (until - before) * state.exposed[n - one, k]
            rows[n, _CONTACTS] = contacts + (rows[n, _CONTACTS] if k else 0.0)
            rows[n, _HAZARD + k], before = hazard, until


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _locate(sums: RunningSums, time: float) -> Place:
    rows, last, one = sums.rows, unsigned(sums.scale[2]), unsigned(1)
    row = unsigned(sums.buckets[bucket_of((sums.scale[0], sums.scale[1], sums.scale[2]), time)])
    while row < last and rows[row + one, _TIME] < time:
        row += one
    return row, (time - rows[row, _TIME]) / (rows[row + one, _TIME] - rows[row, _TIME] + 1e-300)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _sum_at(sums: RunningSums, column: int, place: Place) -> float:
    row, share = place
    below = sums.rows[row, column]
    return float(below + share * (sums.rows[row + unsigned(1), column] - below))


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _approximate_log_ratio(
    fixed: FixedData, sums: RunningSums, first: Place, last: Place, more: bool
) -> float:
    """Approximate log L with one more infectious from one place to another, over that without.

    With ``more`` the present state is the one without. The places may come in either order.
    """
    column = _GAIN if more else _LOSS
    total = sums.rows[last[0], column] - sums.rows[first[0], column]
    if fixed.mass_action:
        total -= _sum_at(sums, _CONTACTS, last) - _sum_at(sums, _CONTACTS, first)
    return float(total)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _infection_hazard(
    fixed: FixedData,
    rates: Rates,
    sums: RunningSums,
    case: tuple[int, int],
    time: float,
    sources: float,
) -> float:
    """Return the hazard on a case, which is given by its number and its type.

    The sources have a floor, which is 1 for a case that could be the first, so the odds are not 0.
    """
    if is_imported(fixed, rates, case[0]):
        return 1.0
    least = 1.0 if time <= sums.rows[2, _TIME] else 0.01
    sources = larger(sources if fixed.mass_action else smaller(sources, 1.0), least)
    return rate_at(rates, case[1], time) * sources + import_hazard(fixed, rates, case[0], time)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _clipped(odds: float) -> float:
    return smaller(larger(odds, 1.0 / _MAX_ODDS), _MAX_ODDS)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _exchange_odds(
    fixed: FixedData,
    rates: Rates,
    sums: RunningSums,
    case: tuple[int, int],
    old: Times,
    new: Times,
    log_prior_ratio: float,
) -> float:
    """Approximate the posterior odds of the times ``new`` against the present times ``old``."""
    was, now = _locate(sums, old[INFECTED]), _locate(sums, new[INFECTED])
    own = 1.0 if old[INFECTIOUS] < new[INFECTED] <= old[REMOVED] else 0.0
    odds = _infection_hazard(
        fixed, rates, sums, case, new[INFECTED], sums.rows[now[0], _SOURCES] - own
    )
    odds /= _infection_hazard(fixed, rates, sums, case, old[INFECTED], sums.rows[was[0], _SOURCES])
    total, hazard = log_prior_ratio, _HAZARD + case[1]
    if fixed.mass_action:
        total += fixed.depletion * (_sum_at(sums, hazard, was) - _sum_at(sums, hazard, now))
    if new[INFECTIOUS] != old[INFECTIOUS]:
        more = new[INFECTIOUS] < old[INFECTIOUS]
        if fixed.has_latent:
            was, now = _locate(sums, old[INFECTIOUS]), _locate(sums, new[INFECTIOUS])
        elif not more:
            was = was[0] + unsigned(1), 0.0  # past its own infection
        total += _approximate_log_ratio(fixed, sums, now, was, more)
    if new[REMOVED] != old[REMOVED]:
        was, now = _locate(sums, old[REMOVED]), _locate(sums, new[REMOVED])
        total += _approximate_log_ratio(fixed, sums, was, now, new[REMOVED] > old[REMOVED])
    return _clipped(odds * exp(smaller(larger(total, -50.0), 50.0)))


@compiled(reorder=True, allocates=False, internal=True)
def _presence_odds(
    fixed: FixedData,
    rates: Rates,
    state: EventTimes,
    sums: RunningSums,
    times: Times,
    k: int,
    present: bool,
) -> float:
    """Approximate the likelihood with an undetected case of type k, over that without it."""
    place, end = _locate(sums, times[INFECTED]), (unsigned(sums.scale[2]), 1.0)
    healthy, total = state.healthy[k] + fixed.depletion * present, 0.0
    case = detected_count(fixed), k
    odds = _infection_hazard(
        fixed, rates, sums, case, times[INFECTED], sums.rows[place[0], _SOURCES]
    )
    if fixed.mass_action:
        total = _sum_at(sums, _HAZARD + k, end) - _sum_at(sums, _HAZARD + k, place)
        total *= fixed.depletion
    if times[INFECTIOUS] < fixed.end:
        start = _locate(sums, times[INFECTIOUS])
        if present and not fixed.has_latent:
            start = start[0] + unsigned(1), 0.0
        total += _approximate_log_ratio(fixed, sums, start, end, not present)
    odds *= healthy if fixed.mass_action else smaller(healthy, 1.0)
    return odds * exp(smaller(larger(total, -50.0), 50.0))


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _chance_of_change(odds: float) -> float:
    """Like Barker's rule and Metropolis's, it is the odds times the chance of the reverse change.

    It changes more often than the first, and unlike the second it is smooth, and never certain.
    """
    return odds / math.sqrt(1.0 + odds * odds)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _log_chance(odds: float, changes: bool) -> float:
    chance = _chance_of_change(odds)
    return log(chance if changes else 1.0 - chance)


@compiled(inline_source=True)
def propose(
    fixed: FixedData,
    rates: Rates,
    proposals: Proposals,
    subset: Subset,
    states: tuple[EventTimes, EventTimes],
    both_sums: tuple[RunningSums, RunningSums],
    share: float,
    stream: Stream,
) -> float:
    """Fill the second state with a proposal for about this share of the cases.

    Returns the log of the acceptance ratio, or NaN if nothing changed.
    """
    (current, proposed), (sums, proposed_sums) = states, both_sums
    detected, choices = detected_count(fixed), subset.choices
    update_sums(fixed, rates, current, sums)
    copy_cases(current, proposed, detected)
    share = min(share * math.exp(0.3 - 0.8 * random.uniform(stream)), 1.0)
    count, changed, log_ratio, gap = 0, False, 0.0, 1.0 / share - 1.0
    i = int(random.uniform(stream) * (gap + 1.0))
    while i < detected:
        if subset.crowded[i]:
            old, case = times_of(current.cases[i]), (i, signed(current.cases[i].type))
            new, prior = propose_times(fixed, rates, proposals, i, old, _SHIFT_SHARE, 0.0, stream)
            if prior > -np.inf:
                odds = _exchange_odds(fixed, rates, sums, case, old, new, prior)
                choice, chosen = choices[count], random.uniform(stream) < _chance_of_change(odds)
                set_times(proposed.cases[i], new if chosen else old)
                set_times(choice, old if chosen else new)
                choice.case, choice.after = i, chosen
                choice.log_prior_ratio = -prior if chosen else prior
                log_ratio += prior * chosen - _log_chance(odds, chosen)
                count, changed = count + 1, changed | chosen
        i += 1 + int(2.0 * gap * random.uniform(stream) + random.uniform(stream))
    exchanges = count
    if fixed.end < np.inf:
        count = _list_births_and_deaths(fixed, proposals, subset, states, count, share, stream)
    for n in range(exchanges, count):
        choice, times = choices[n], times_of(choices[n])
        intensity = candidate_intensity(fixed, proposals.laws, subset.births, choice.case, times[0])
        odds = _presence_odds(fixed, rates, current, sums, times, choice.case, choice.before)
        odds = _clipped(intensity / odds if choice.before else odds / intensity)
        changes = random.uniform(stream) < _chance_of_change(odds)
        choice.after = choice.before != changes
        if choice.after:
            if proposed.counts[CASES] == proposed.cases.size:
                return -np.inf
            add_case(fixed, proposed, times, choice.case)
        changed |= changes
        log_ratio += (int(choice.before) - int(choice.after)) * math.log(intensity)
        log_ratio -= _log_chance(odds, changes)
    if not changed or count < 0:
        return np.nan
    sort_events(fixed, proposed)
    update_likelihood(fixed, rates, proposed)
    if not proposed.totals[LOG_DENSITY] > -np.inf:
        return -np.inf
    update_sums(fixed, rates, proposed, proposed_sums)
    for n in range(exchanges):  # the probability of the reverse choices
        choice, taken = choices[n], proposed.cases[choices[n].case]
        case, prior = (choice.case, signed(taken.type)), choice.log_prior_ratio
        odds = _exchange_odds(
            fixed, rates, proposed_sums, case, times_of(taken), times_of(choice), prior
        )
        log_ratio += _log_chance(odds, choice.after)
    for n in range(exchanges, count):
        choice, times = choices[n], times_of(choices[n])
        intensity = candidate_intensity(fixed, proposals.laws, subset.births, choice.case, times[0])
        odds = _presence_odds(
            fixed, rates, proposed, proposed_sums, times, choice.case, choice.after
        )
        odds = _clipped(intensity / odds if choice.after else odds / intensity)
        log_ratio += _log_chance(odds, choice.after != choice.before)
    return float(log_ratio + proposed.totals[LOG_DENSITY] - current.totals[LOG_DENSITY])


@compiled(reorder=True, allocates=False, internal=True)
def _list_births_and_deaths(
    fixed: FixedData,
    proposals: Proposals,
    subset: Subset,
    states: tuple[EventTimes, EventTimes],
    count: int,
    share: float,
    stream: Stream,
) -> int:
    """Add a random share of the undetected cases, and new birth candidates, to the choices.

    Returns the number of choices, or -1 if they overflow.
    """
    (current, proposed), choices = states, subset.choices
    for i in range(detected_count(fixed), current.counts[CASES]):
        case = current.cases[i]
        if random.uniform(stream) < share:
            set_times(choices[count], times_of(case))
            choices[count].case, choices[count].before, count = case.stratum, True, count + 1
        else:
            add_case(fixed, proposed, times_of(case), case.stratum)
    for stratum in range(subset.births.size):
        left = share * subset.births[stratum] - random.exponential(stream)
        while left > 0.0:
            times = birth_candidate(fixed, proposals, stream)
            if times[fixed.detection] > fixed.end and has_lengths(proposals.laws, times):
                if count == choices.size:
                    return -1
                set_times(choices[count], times)
                choices[count].case, choices[count].before, count = stratum, False, count + 1
            left -= random.exponential(stream)
    return count

"""A Metropolis-Hastings update of many cases' times at once, at the cost of one likelihood.

For a random subset of cases, new periods are proposed from their current distributions. The
likelihood's running sums approximate each change's likelihood ratio r, and the change enters the
joint proposal with Barker's probability r / (1 + r). The cases barely interact, so the product of
these ratios is near the true one, and one Metropolis-Hastings test corrects for the difference.

Births and deaths of undetected cases are part of the same update. Each undetected case in the
subset may be deleted, and each point of a Poisson process of birth candidates may be added.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.durations import Law, draw
from epilatent.models.removals.event_times import (
    BY_TYPE,
    CASES,
    CONTACTS,
    EVENTS,
    GAIN,
    INFECTIOUS,
    LOG_DENSITY,
    LOSS,
    TIME,
    Case,
    EventTimes,
    FixedData,
    get_case,
    locate,
    put_case,
    sort_events,
    update_likelihood,
)
from epilatent.models.removals.periods import Stages
from epilatent.models.removals.rates import Rates, cell_of
from epilatent.numerics import random
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, compiled, span
from epilatent.numerics.lanes import larger, smaller
from epilatent.numerics.random import Stream

_CASE_INDEX, _BEFORE, _AFTER = 4, 5, 6
_MAX_ODDS = 1e4


class ProposalContext(NamedTuple):
    """What the proposal conditions on: the data, and the current rates and periods' laws."""

    fixed: FixedData
    rates: Rates
    stages: Stages
    latent: Law
    infectious: Law
    birth_intensities: Floats
    """Each type's intensity of birth candidates at the end time.

    It is 0 if the outbreak is over.
    """


def new_choices(capacity: int) -> Floats:
    """Allocate the record of a proposal's choices, from which the reverse move is scored.

    A row holds the times that a detected case did not take, or those of an undetected case or birth
    candidate. Then come the detected case's index, and the choice before and after.
    """
    return np.zeros((2 * capacity, 7))


@compiled(reorder=True, allocates=False, inline=True)
def proposed_case(context: ProposalContext, i: int, type: float, stream: Stream) -> Case:
    """Propose times for a detected case, by drawing its periods backwards from its removal."""
    removed = context.fixed.detected[i]
    if context.fixed.resolution:
        removed += context.fixed.resolution * random.uniform(stream)
    onset = removed - draw(context.stages[1], context.infectious, stream)
    return Case(onset - draw(context.stages[0], context.latent, stream), onset, removed, type)


@compiled(reorder=True, allocates=False, inline=True)
def _sum_at(event_times: EventTimes, column: int, place: tuple[int, float]) -> float:
    """Interpolate a running sum at a place that ``locate`` has found."""
    row, share = place
    return float(
        (1.0 - share) * event_times.events[row, column]
        + share * event_times.events[row + 1, column]
    )


@compiled(reorder=True, allocates=False, inline=True)
def approximate_log_ratio(
    context: ProposalContext,
    event_times: EventTimes,
    first: tuple[int, float],
    last: tuple[int, float],
    more: bool,
) -> float:
    """Approximate the change in log L with one infectious more, or fewer, between two places."""
    events, column = event_times.events, GAIN if more else LOSS
    total = events[last[0], column] - events[first[0], column]
    if context.fixed.mass_action:
        total -= _sum_at(event_times, CONTACTS, last) - _sum_at(event_times, CONTACTS, first)
    return float(total if more else -total)


@compiled(reorder=True, allocates=False, inline=True)
def _infection_hazard(
    context: ProposalContext, event_times: EventTimes, case: Case, infectious: float
) -> float:
    """Return the hazard rate(t) Y at a case's infection time.

    Y has a floor, which is 1 for a case that could be the first, so that the odds stay positive.
    """
    rate = context.rates.values[int(case.type), cell_of(context.rates, case.infected)]
    least = 1.0 if case.infected <= event_times.events[2, TIME] else 0.01
    return float(
        rate * larger(infectious if context.fixed.mass_action else smaller(infectious, 1.0), least)
    )


@compiled(reorder=True, allocates=False, inline=True)
def _clipped(odds: float) -> float:
    return smaller(larger(odds, 1.0 / _MAX_ODDS), _MAX_ODDS)


@compiled(reorder=True, allocates=False)
def _exchange_odds(
    context: ProposalContext, event_times: EventTimes, old: Case, new: Case
) -> float:
    """Approximate the likelihood ratio if the times ``new`` replaced the times ``old``."""
    fixed, events = context.fixed, event_times.events
    old_place, new_place = locate(event_times, old.infected), locate(event_times, new.infected)
    own = 1.0 if old.onset < new.infected <= old.removed else 0.0
    odds = _infection_hazard(context, event_times, new, events[new_place[0], INFECTIOUS] - own)
    odds /= _infection_hazard(context, event_times, old, events[old_place[0], INFECTIOUS])
    total, hazard = 0.0, BY_TYPE + 2 * int(old.type) + 1
    if fixed.mass_action:
        total += _sum_at(event_times, hazard, old_place) - _sum_at(event_times, hazard, new_place)
    if fixed.has_latent:
        old_place, new_place = locate(event_times, old.onset), locate(event_times, new.onset)
    elif new.onset > old.onset:
        old_place = old_place[0] + 1, 0.0  # past its own infection
    more = new.onset <= old.onset
    total += approximate_log_ratio(
        context,
        event_times,
        new_place if more else old_place,
        old_place if more else new_place,
        more,
    )
    if new.removed != old.removed:
        old_place, new_place, more = (
            locate(event_times, old.removed),
            locate(event_times, new.removed),
            new.removed > old.removed,
        )
        total += approximate_log_ratio(
            context,
            event_times,
            old_place if more else new_place,
            new_place if more else old_place,
            more,
        )
    return _clipped(odds * exp(total))


@compiled(reorder=True, allocates=False, inline=True)
def _mean_candidate_age(context: ProposalContext) -> float:
    """Return the mean time from a birth candidate's infection to the end."""
    return 1.5 * (context.latent.mean + context.infectious.mean)


@compiled(reorder=True, allocates=False, inline=True)
def _birth_candidate_intensity(context: ProposalContext, case: Case) -> float:
    """Return the intensity of birth candidates at a case's infection time t.

    intensity at the end x exp(-(end - t) / mean age)
    """
    return float(
        context.birth_intensities[int(case.type)]
        * exp((case.infected - context.fixed.end) / _mean_candidate_age(context))
    )


@compiled(reorder=True, allocates=False)
def _presence_odds(
    context: ProposalContext, event_times: EventTimes, case: Case, present: bool
) -> float:
    """Approximate the odds that these times are an undetected case, and not a birth candidate."""
    fixed, column = context.fixed, BY_TYPE + 2 * int(case.type)
    place, end = locate(event_times, case.infected), (event_times.counts[EVENTS] - 2, 1.0)
    healthy, total = event_times.events[end[0], column] + present, 0.0
    odds = _infection_hazard(context, event_times, case, event_times.events[place[0], INFECTIOUS])
    if fixed.mass_action:
        total = _sum_at(event_times, column + 1, end) - _sum_at(event_times, column + 1, place)
    if case.onset < fixed.end:
        onset = (
            (place[0] + 1, 0.0)
            if present and not fixed.has_latent
            else locate(event_times, case.onset)
        )
        total += approximate_log_ratio(context, event_times, onset, end, not present) * (
            -1.0 if present else 1.0
        )
    odds *= healthy if fixed.mass_action else smaller(healthy, 1.0)
    return _clipped(odds * exp(total) / _birth_candidate_intensity(context, case))


@compiled(reorder=True, allocates=False, inline=True)
def _log_barker_probability(odds: float, chosen: bool) -> float:
    """Return the log probability of a choice under Barker's rule, odds / (1 + odds)."""
    return log((odds if chosen else 1.0) / (1.0 + odds))


@compiled(reorder=True, allocates=False, inline=True)
def _barker_choice(odds: float, stream: Stream) -> bool:
    return random.uniform(stream) * (1.0 + odds) < odds


@compiled(reorder=True, allocates=False)
def propose(
    context: ProposalContext,
    current: EventTimes,
    proposed: EventTimes,
    choices: Floats,
    share: float,
    stream: Stream,
) -> float:
    """Fill ``proposed`` with a proposal for about this share of the cases.

    Returns the log of the acceptance ratio, or NaN if nothing changed.
    """
    detected = context.fixed.detected.size
    for i in span(0, detected):
        put_case(proposed.cases, i, get_case(current.cases, i))
    proposed.counts[CASES], count, changed, log_ratio = detected, 0, False, 0.0
    gap = 1.0 / share - 1.0
    i = int(random.uniform(stream) * (gap + 1.0))
    while i < detected:
        old = get_case(current.cases, i)
        new = proposed_case(context, i, old.type, stream)
        odds = _exchange_odds(context, current, old, new)
        chosen = _barker_choice(odds, stream)
        put_case(proposed.cases, i, new if chosen else old)
        put_case(choices, count, old if chosen else new)
        choices[count, _CASE_INDEX], choices[count, _AFTER] = i, chosen
        count, changed, log_ratio = (
            count + 1,
            changed | chosen,
            log_ratio - _log_barker_probability(odds, chosen),
        )
        i += 1 + int(2.0 * gap * random.uniform(stream) + random.uniform(stream))
    exchanges = count
    if context.birth_intensities[0] > 0.0:
        count = _list_births_and_deaths(context, current, proposed, choices, count, share, stream)
    for n in range(exchanges, count):
        case, was_present = get_case(choices, n), choices[n, _BEFORE] > 0.0
        odds = _presence_odds(context, current, case, was_present)
        choices[n, _AFTER] = chosen = _barker_choice(odds, stream)
        if chosen:
            if proposed.counts[CASES] == len(proposed.cases):
                return -np.inf
            put_case(proposed.cases, proposed.counts[CASES], case)
            proposed.counts[CASES] += 1
        changed, log_ratio = (
            changed | (chosen != was_present),
            log_ratio - _log_barker_probability(odds, chosen),
        )
        log_ratio += (int(was_present) - int(chosen)) * math.log(
            _birth_candidate_intensity(context, case) + 1e-300
        )
    if not changed or count < 0:
        return np.nan
    sort_events(context.fixed, proposed)
    update_likelihood(context.fixed, context.rates, proposed)
    if not proposed.totals[LOG_DENSITY] > -np.inf:
        return -np.inf
    for n in range(count):  # the probability of the reverse choices
        case, chosen = get_case(choices, n), choices[n, _AFTER] > 0.0
        if n < exchanges:
            odds = _exchange_odds(
                context, proposed, get_case(proposed.cases, int(choices[n, _CASE_INDEX])), case
            )
            log_ratio += _log_barker_probability(odds, chosen)
        else:
            log_ratio += _log_barker_probability(
                _presence_odds(context, proposed, case, chosen), choices[n, _BEFORE] > 0.0
            )
    return float(log_ratio + proposed.totals[LOG_DENSITY] - current.totals[LOG_DENSITY])


@compiled(reorder=True, allocates=False)
def _list_births_and_deaths(
    context: ProposalContext,
    current: EventTimes,
    proposed: EventTimes,
    choices: Floats,
    count: int,
    share: float,
    stream: Stream,
) -> int:
    """Add a random share of the undetected cases, and new birth candidates, to the choices.

    Returns the number of choices, or -1 if they overflow.
    """
    for i in range(context.fixed.detected.size, current.counts[CASES]):
        if random.uniform(stream) < share:
            put_case(choices, count, get_case(current.cases, i))
            choices[count, _BEFORE], count = 1.0, count + 1
        else:
            put_case(proposed.cases, proposed.counts[CASES], get_case(current.cases, i))
            proposed.counts[CASES] += 1
    end, mean_age = context.fixed.end, _mean_candidate_age(context)
    for k in range(context.birth_intensities.size):
        left = share * context.birth_intensities[k] * mean_age - random.exponential(stream)
        while left > 0.0:
            infected = end - mean_age * random.exponential(stream)
            onset = infected + draw(context.stages[0], context.latent, stream)
            removed = onset + draw(context.stages[1], context.infectious, stream)
            if removed > end:
                if count == len(choices):
                    return -1
                put_case(choices, count, Case(infected, onset, removed, float(k)))
                choices[count, _BEFORE], count = 0.0, count + 1
            left -= random.exponential(stream)
    return count

"""Every case's event times, and the likelihood of the infections, at a cost linear in the cases.

    L = prod over infections but the first of rate_k(t) X_k(t) Y(t)
        x exp(-sum_k integral of rate_k X_k Y) x X_k at the first infection

X_k counts the susceptibles of type k, and Y the infectious. With free incidence, X Y stands for 1
wherever it is not 0. The running sums that give L are kept at each event, because they also
approximate the change in log L when one case's times move.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.parameters import log_prior_of
from epilatent.models.removals.rates import Rates, cell_of, integral
from epilatent.numerics.arrays import copy
from epilatent.numerics.jit import Floats, Ints, compiled, span
from epilatent.numerics.lanes import larger, smaller

INFECTED, ONSET, REMOVED, TYPE = range(4)
"""The columns of a case."""
TIME, KIND, INFECTIOUS, CONTACTS, GAIN, LOSS, BY_TYPE = range(7)
"""The columns of an event. Each type then has its X, and the integrated hazard on one of them.

KIND is the type that is infected, or else -ONSET or -REMOVED. Y (INFECTIOUS) and X are the counts
just after the event. The others are running sums. CONTACTS is the expected number of contacts of
one more infectious person. GAIN and LOSS approximate the change in the infections' log rates with
one more or one fewer.
"""
CASES, EVENTS = range(2)
LOG_DENSITY, LEAD, BUCKETS_PER_TIME, EXPECTED = range(4)
"""The entries of ``totals``.

LOG_DENSITY is log L plus the log prior of the LEAD time, from the first infection to the first
removal. From EXPECTED on, each type has its expected number of infections.
"""
_ONLY_SOURCE = 6.0  # stands for the infinite loss when an infection's only source is removed


class FixedData(NamedTuple):
    """The data and the options that stay the same throughout a run."""

    sizes: Floats
    detected: Floats
    """Each detected case's earliest removal time. Detected cases come before undetected ones."""
    resolution: float
    end: float
    mass_action: bool
    has_latent: bool
    lead_prior: Floats
    floor: float
    """The likelihood of an impossible event. It is 0, except in the search for a first state."""


class EventTimes(NamedTuple):
    """The latent times, by case and in time order, with the likelihood's running sums."""

    counts: Ints
    cases: Floats
    events: Floats
    """The events in time order, between a sentinel before them all and a sentinel at the end."""
    buckets: Ints
    """For each of many equal spans of time, the last event before it."""
    totals: Floats


class Case(NamedTuple):
    infected: float
    onset: float
    removed: float
    type: float


def new_event_times(capacity: int, types: int) -> EventTimes:
    return EventTimes(
        np.zeros(2, dtype=np.int64),
        np.zeros((capacity, 4)),
        np.zeros((3 * capacity + 2, BY_TYPE + 2 * types)),
        np.zeros(3 * capacity + 3, dtype=np.int64),
        np.zeros(EXPECTED + types),
    )


@compiled(reorder=True, allocates=False, inline=True)
def get_case(cases: Floats, i: int) -> Case:
    return Case(cases[i, INFECTED], cases[i, ONSET], cases[i, REMOVED], cases[i, TYPE])


@compiled(reorder=True, allocates=False, inline=True)
def put_case(cases: Floats, i: int, case: Case) -> None:
    cases[i, INFECTED], cases[i, ONSET], cases[i, REMOVED], cases[i, TYPE] = case


@compiled(reorder=True, allocates=False, inline=True)
def _bucket(event_times: EventTimes, first: float, time: float) -> int:
    place = (time - first) * event_times.totals[BUCKETS_PER_TIME]
    return np.uint64(smaller(larger(place, 0.0), event_times.counts[EVENTS] - 1.0))  # type: ignore[return-value]


@compiled(reorder=True, allocates=False)
def sort_events(fixed: FixedData, event_times: EventTimes) -> None:
    """Sort the events by a counting sort into buckets, and an insertion sort within them.

    Ties keep their order.
    """
    cases, events, buckets, count = (
        event_times.cases,
        event_times.events,
        event_times.buckets,
        event_times.counts[CASES],
    )
    first, first_removal, size, end = np.inf, np.inf, 2, fixed.end
    for i in span(0, count):
        first = smaller(first, cases[i, INFECTED])
        first_removal = smaller(first_removal, cases[i, REMOVED])
        size += 1 + (cases[i, REMOVED] <= end) + (fixed.has_latent and cases[i, ONSET] <= end)
    event_times.counts[EVENTS], event_times.totals[LEAD] = size, first_removal - first
    event_times.totals[BUCKETS_PER_TIME] = size / (end - first)
    buckets[: size + 1] = 0
    for stage in range(INFECTED, REMOVED + 1, 1 if fixed.has_latent else 2):
        for i in span(0, count):
            buckets[_bucket(event_times, first, cases[i, stage])] += cases[i, stage] <= end
    for b in span(1, size):
        buckets[b] += buckets[b - np.uint64(1)]
    for stage in range(REMOVED, -1, -1 if fixed.has_latent else -2):
        for i in range(count - 1, -1, -1):
            time = cases[i, stage]
            if time <= end:
                b = _bucket(event_times, first, time)
                row = np.uint64(buckets[b])
                events[row, TIME], events[row, KIND] = time, -stage if stage else cases[i, TYPE]
                buckets[b] -= 1
    events[0, TIME], events[0, KIND] = first - (end - first), -REMOVED
    events[size - 1, TIME], events[size - 1, KIND] = end, -REMOVED
    _insertion_sort(events, size - 1)


@compiled(reorder=True, allocates=False, inline=True)
def _insertion_sort(events: Floats, end: int) -> None:
    for n in range(2, end):
        time, kind, at = events[n, TIME], events[n, KIND], n
        while at > 1 and events[at - 1, TIME] > time:
            events[at, TIME], events[at, KIND] = events[at - 1, TIME], events[at - 1, KIND]
            at -= 1
        events[at, TIME], events[at, KIND] = time, kind


@compiled(reorder=True, allocates=False, inline=True)
def incidence_factor(fixed: FixedData, susceptible: float, infectious: float) -> float:
    """Return what the rate multiplies: X Y under mass action, and otherwise min(X Y, 1)."""
    pairs = susceptible * infectious
    return pairs if fixed.mass_action else smaller(pairs, 1.0)


@compiled(reorder=True, allocates=False)
def update_likelihood(fixed: FixedData, rates: Rates, event_times: EventTimes) -> None:
    """Compute log L and the running sums, once the events are sorted.

    At each infection, GAIN adds 1 / (Y + 1/2), which is about log((Y + 1) / Y), and LOSS adds 1 /
    (Y - 1/2), which is about log(Y / (Y - 1)).
    """
    events, totals = event_times.events, event_times.totals
    infectious = gain = loss = 0.0
    onset, share = 0.0 if fixed.has_latent else 1.0, 1.0 if fixed.mass_action else 0.0
    for n in span(1, event_times.counts[EVENTS]):
        kind = events[n, KIND]
        caused = 1.0 if (kind >= 0.0) & (infectious > 0.0) else 0.0
        scale = caused * share / (infectious * infectious - 0.25)
        gain += scale * (infectious - 0.5)
        loss += scale * (infectious + 0.5) + (caused * _ONLY_SOURCE if infectious == 1.0 else 0.0)
        infectious += onset if kind >= 0.0 else 3.0 + 2.0 * kind
        events[n, INFECTIOUS], events[n, CONTACTS] = infectious, 0.0
        events[n, GAIN], events[n, LOSS] = gain, loss
    totals[LOG_DENSITY] = max(log_prior_of(fixed.lead_prior, totals[LEAD]), np.log(fixed.floor))
    for k in range(fixed.sizes.size):
        totals[LOG_DENSITY] += _log_likelihood_of_type(fixed, rates, event_times, k)


@compiled(reorder=True, allocates=False, inline=True)
def _log_likelihood_of_type(
    fixed: FixedData, rates: Rates, event_times: EventTimes, k: int
) -> float:
    """Return type k's terms of log L, and fill in its columns of the running sums."""
    events, column, susceptible = event_times.events, np.uint64(BY_TYPE + 2 * k), fixed.sizes[k]
    infectious = hazard = contacts = expected = log_product = 0.0
    before, product = integral(rates, k, events[0, TIME]), 1.0
    events[0, column] = susceptible
    for n in span(1, event_times.counts[EVENTS]):
        time, weight = events[n, TIME], incidence_factor(fixed, susceptible, infectious)
        until = integral(rates, k, time)
        rate_integral, before = until - before, until
        expected += rate_integral * weight
        hazard += rate_integral * infectious
        contacts += rate_integral * susceptible
        intensity = rates.values[k, cell_of(rates, time)] * larger(weight, fixed.floor)
        own = events[n, KIND] == k
        product *= (susceptible if n == 1 else intensity) if own else 1.0
        if not 1e-100 < product < 1e100:
            log_product, product = log_product + np.log(product), 1.0
        susceptible, infectious = susceptible - (1.0 if own else 0.0), events[n, INFECTIOUS]
        events[n, column], events[n, column + np.uint64(1)] = susceptible, hazard
        events[n, CONTACTS] += contacts
    event_times.totals[EXPECTED + k] = expected
    return log_product + math.log(product) - expected


@compiled(reorder=True, allocates=False, inline=True)
def locate(event_times: EventTimes, time: float) -> tuple[int, float]:
    """Return the last event before a time, and the time's fraction of the way to the next event."""
    events, last = event_times.events, event_times.counts[EVENTS] - 2
    row = event_times.buckets[_bucket(event_times, events[1, TIME], time)]
    while row < last and events[row + 1, TIME] < time:
        row += 1
    return row, (time - events[row, TIME]) / (events[row + 1, TIME] - events[row, TIME] + 1e-300)


@compiled(reorder=True, allocates=False)
def count_by_cell(
    fixed: FixedData, rates: Rates, event_times: EventTimes, infections: Floats, exposures: Floats
) -> None:
    """Count each type's infections in each cell of the rate, and integrate X Y over the cell."""
    events, cells = event_times.events, rates.values.shape[1]
    infections[:], exposures[:] = 0.0, 0.0
    for k in range(fixed.sizes.size):
        time = events[1, TIME]
        cell = np.int64(cell_of(rates, time))
        for n in range(2, event_times.counts[EVENTS]):
            weight = incidence_factor(
                fixed, events[n - 1, BY_TYPE + 2 * k], events[n - 1, INFECTIOUS]
            )
            last = np.int64(cell_of(rates, events[n, TIME])) if cells > 1 else 0
            while cell < last:
                edge = rates.start + (cell + 1) * rates.width
                exposures[k, cell] += weight * (edge - time)
                time, cell = edge, cell + 1
            exposures[k, cell] += weight * (events[n, TIME] - time)
            infections[k, cell] += events[n, KIND] == k
            time = events[n, TIME]


@compiled(reorder=True, allocates=False)
def copy_event_times(source: EventTimes, target: EventTimes) -> None:
    cases, events = source.counts[CASES], source.counts[EVENTS]
    target.counts[CASES], target.counts[EVENTS] = cases, events
    for i in span(0, cases):
        put_case(target.cases, i, get_case(source.cases, i))
    for n in span(0, events):
        copy(source.events[n], target.events[n])
    copy(source.buckets[:events], target.buckets)
    copy(source.totals, target.totals)

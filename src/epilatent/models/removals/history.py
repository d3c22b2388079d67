"""Every case's times, and the likelihood of the infections, in time that is linear in the cases.

    L = prod over infections but the first of rate_k(t) X_k(t) Y(t)
        x exp(-sum_k integral of rate_k X_k Y) x X_k at the first infection

X_k counts the susceptibles of type k, and Y the infectious. With free incidence, X Y stands for 1
wherever it is not 0. The sums that give L are kept for each event, because they also tell what one
case's times are worth.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.parameters import log_prior_of
from epilatent.models.removals.rates import Rates, cell_of, integral
from epilatent.numerics.arrays import copy
from epilatent.numerics.elementary import larger, smaller
from epilatent.numerics.jit import Floats, Ints, compiled, span

INFECTED, ONSET, REMOVED, TYPE = range(4)
"""The columns of a case."""
TIME, KIND, INFECTIOUS, CONTACTS, GAIN, LOSS, BY_TYPE = range(7)
"""The columns of an event. Each type then has its X, and the hazard so far on one of them.

KIND is the type that is infected, or else -ONSET or -REMOVED. Y and X are as the event left them.
The others are running sums: the expected CONTACTS of one more infectious person, and the GAIN or
LOSS in the log-likelihood of the infections, with one more or one fewer.
"""
CASES, EVENTS = range(2)
LOG_DENSITY, LEAD, BUCKETS_PER_TIME, EXPECTED = range(4)
"""The totals. LOG_DENSITY is log L with the lead time's log prior.

Each type has its EXPECTED cases.
"""
_ONLY_SOURCE = 6.0  # stands for the endless loss of an infection's only source


class Setting(NamedTuple):
    sizes: Floats
    detected: Floats
    """The earliest that each detected case was removed. They come first among the cases."""
    resolution: float
    end: float
    mass_action: bool
    has_latent: bool
    lead_prior: Floats
    floor: float
    """The weight of an impossible event. It is 0, but in the search for a first state."""


class History(NamedTuple):
    counts: Ints
    cases: Floats
    events: Floats
    """In order, between one that is before them all and one at the end."""
    buckets: Ints
    """For each of many equal spans of time, the last event before it."""
    totals: Floats


class Case(NamedTuple):
    infected: float
    onset: float
    removed: float
    type: float


def new_history(capacity: int, types: int) -> History:
    return History(
        np.zeros(2, dtype=np.int64),
        np.zeros((capacity, 4)),
        np.zeros((3 * capacity + 2, BY_TYPE + 2 * types)),
        np.zeros(3 * capacity + 3, dtype=np.int64),
        np.zeros(EXPECTED + types),
    )


@compiled(reorder=True, allocates=False, inline=True)
def get(cases: Floats, i: int) -> Case:
    return Case(cases[i, INFECTED], cases[i, ONSET], cases[i, REMOVED], cases[i, TYPE])


@compiled(reorder=True, allocates=False, inline=True)
def put(cases: Floats, i: int, case: Case) -> None:
    cases[i, INFECTED], cases[i, ONSET], cases[i, REMOVED], cases[i, TYPE] = case


@compiled(reorder=True, allocates=False, inline=True)
def _bucket(history: History, first: float, time: float) -> int:
    place = (time - first) * history.totals[BUCKETS_PER_TIME]
    return np.uint64(smaller(larger(place, 0.0), history.counts[EVENTS] - 1.0))  # type: ignore[return-value]


@compiled(reorder=True, allocates=False)
def sort_events(setting: Setting, history: History) -> None:
    """A counting sort into buckets, and an insertion sort within them. Ties keep their order."""
    cases, events, buckets, count = (
        history.cases,
        history.events,
        history.buckets,
        history.counts[CASES],
    )
    first, first_removal, size, end = np.inf, np.inf, 2, setting.end
    for i in span(0, count):
        first = smaller(first, cases[i, INFECTED])
        first_removal = smaller(first_removal, cases[i, REMOVED])
        size += 1 + (cases[i, REMOVED] <= end) + (setting.has_latent and cases[i, ONSET] <= end)
    history.counts[EVENTS], history.totals[LEAD] = size, first_removal - first
    history.totals[BUCKETS_PER_TIME] = size / (end - first)
    buckets[: size + 1] = 0
    for stage in range(INFECTED, REMOVED + 1, 1 if setting.has_latent else 2):
        for i in span(0, count):
            buckets[_bucket(history, first, cases[i, stage])] += cases[i, stage] <= end
    for b in span(1, size):
        buckets[b] += buckets[b - np.uint64(1)]
    for stage in range(REMOVED, -1, -1 if setting.has_latent else -2):
        for i in range(count - 1, -1, -1):
            time = cases[i, stage]
            if time <= end:
                b = _bucket(history, first, time)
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
def mixing(setting: Setting, susceptible: float, infectious: float) -> float:
    """What the rate multiplies."""
    pairs = susceptible * infectious
    return pairs if setting.mass_action else smaller(pairs, 1.0)


@compiled(reorder=True, allocates=False)
def weigh(setting: Setting, rates: Rates, history: History) -> None:
    """Fill in the sums, once the events are in order."""
    events, totals = history.events, history.totals
    infectious = gain = loss = 0.0
    onset, share = 0.0 if setting.has_latent else 1.0, 1.0 if setting.mass_action else 0.0
    for n in span(1, history.counts[EVENTS]):
        kind = events[n, KIND]
        caused = 1.0 if (kind >= 0.0) & (infectious > 0.0) else 0.0
        scale = caused * share / (infectious * infectious - 0.25)
        gain += scale * (infectious - 0.5)
        loss += scale * (infectious + 0.5) + (caused * _ONLY_SOURCE if infectious == 1.0 else 0.0)
        infectious += onset if kind >= 0.0 else 3.0 + 2.0 * kind
        events[n, INFECTIOUS], events[n, CONTACTS] = infectious, 0.0
        events[n, GAIN], events[n, LOSS] = gain, loss
    totals[LOG_DENSITY] = max(log_prior_of(setting.lead_prior, totals[LEAD]), np.log(setting.floor))
    for k in range(setting.sizes.size):
        totals[LOG_DENSITY] += _weigh_type(setting, rates, history, k)


@compiled(reorder=True, allocates=False, inline=True)
def _weigh_type(setting: Setting, rates: Rates, history: History, k: int) -> float:
    events, column, susceptible = history.events, np.uint64(BY_TYPE + 2 * k), setting.sizes[k]
    infectious = hazard = contacts = expected = log_product = 0.0
    before, product = integral(rates, k, events[0, TIME]), 1.0
    events[0, column] = susceptible
    for n in span(1, history.counts[EVENTS]):
        time, weight = events[n, TIME], mixing(setting, susceptible, infectious)
        until = integral(rates, k, time)
        passed, before = until - before, until
        expected += passed * weight
        hazard += passed * infectious
        contacts += passed * susceptible
        intensity = rates.values[k, cell_of(rates, time)] * larger(weight, setting.floor)
        own = events[n, KIND] == k
        product *= (susceptible if n == 1 else intensity) if own else 1.0
        if not 1e-100 < product < 1e100:
            log_product, product = log_product + np.log(product), 1.0
        susceptible, infectious = susceptible - (1.0 if own else 0.0), events[n, INFECTIOUS]
        events[n, column], events[n, column + np.uint64(1)] = susceptible, hazard
        events[n, CONTACTS] += contacts
    history.totals[EXPECTED + k] = expected
    return log_product + math.log(product) - expected


@compiled(reorder=True, allocates=False, inline=True)
def locate(history: History, time: float) -> tuple[int, float]:
    """The last event before a time, and how far the time is toward the next."""
    events, last = history.events, history.counts[EVENTS] - 2
    row = history.buckets[_bucket(history, events[1, TIME], time)]
    while row < last and events[row + 1, TIME] < time:
        row += 1
    return row, (time - events[row, TIME]) / (events[row + 1, TIME] - events[row, TIME] + 1e-300)


@compiled(reorder=True, allocates=False)
def tally(
    setting: Setting, rates: Rates, history: History, infections: Floats, exposures: Floats
) -> None:
    """Count each type's infections in each cell, and integrate what its rate multiplies there."""
    events, cells = history.events, rates.values.shape[1]
    infections[:], exposures[:] = 0.0, 0.0
    for k in range(setting.sizes.size):
        time = events[1, TIME]
        cell = np.int64(cell_of(rates, time))
        for n in range(2, history.counts[EVENTS]):
            weight = mixing(setting, events[n - 1, BY_TYPE + 2 * k], events[n - 1, INFECTIOUS])
            last = np.int64(cell_of(rates, events[n, TIME])) if cells > 1 else 0
            while cell < last:
                edge = rates.start + (cell + 1) * rates.width
                exposures[k, cell] += weight * (edge - time)
                time, cell = edge, cell + 1
            exposures[k, cell] += weight * (events[n, TIME] - time)
            infections[k, cell] += events[n, KIND] == k
            time = events[n, TIME]


@compiled(reorder=True, allocates=False)
def adopt(source: History, target: History) -> None:
    cases, events = source.counts[CASES], source.counts[EVENTS]
    target.counts[CASES], target.counts[EVENTS] = cases, events
    for i in span(0, cases):
        put(target.cases, i, get(source.cases, i))
    for n in span(0, events):
        copy(source.events[n], target.events[n])
    copy(source.buckets[:events], target.buckets)
    copy(source.totals, target.totals)

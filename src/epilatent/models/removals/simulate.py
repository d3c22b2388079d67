"""Outbreaks, event by event, under any rate."""

import heapq
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from epilatent.errors import InputError
from epilatent.gp.covariances import draw_function
from epilatent.mcmc.sampler import Arrays
from epilatent.models.removals.parameters import Epidemic
from epilatent.numerics.jit import Floats, Ints, Values
from epilatent.tables.table import Table

Rate = Callable[[Floats], Floats]
"""A function from times since the first infection to rates, indexed by (time, type)."""
_STEPS_PER_PERIOD = 50  # a rate that varies is held still for this share of a mean period
_BATCH = 256


class Start(NamedTuple):
    """An outbreak under way at time 0."""

    healthy: Ints
    onset: Floats
    removed: Floats
    ratio: float
    end: float


class Detected(NamedTuple):
    times: Floats
    types: Ints
    infected: Floats
    """The infection times of the detected cases, and then of the others."""
    truth: dict[str, Any]


def simulate_table(
    epidemic: Epidemic, table: Table, values: Values, rng: np.random.Generator
) -> pd.DataFrame:
    """Simulate a table whose first removal falls at the design's first time."""
    data = epidemic.data
    if min(data.change or 0.0, data.end) < 0:
        raise InputError(
            f"A simulated outbreak is first detected at {data.axis.text(data.origin)}, the "
            "design's first time. Give a --change-at or --ongoing-at that is not before it."
        )
    rate = fresh_rate(epidemic, values, rng, _multiplier(table))
    times, types, infected, truth = detections(epidemic, rate, values, rng)
    frame = pd.DataFrame({"time": data.shown(times)})
    if data.labels:
        frame["type"] = np.array(data.labels)[types]
    frame["true_infected"] = data.shown(infected[: len(times)])
    if epidemic.covariance:
        first = infected.min()
        length = (data.end if data.ongoing else times[-1] + data.resolution) - first
        weights = data.sizes if epidemic.mass_action else np.ones(len(data.sizes))
        moments = (np.arange(90) + 0.5) / 90 * length
        after = first + moments >= (np.inf if data.change is None else data.change)
        thirds = (
            (rate(moments) @ weights * np.where(after, values.get("rate_ratio", 1), 1))
            .reshape(3, -1)
            .sum(axis=1)
        )
        mean = epidemic.infectious.moments(values)[0]
        truth |= {"R0": rate(np.zeros(1))[0] @ weights * mean, "trend": thirds[2] / thirds[0]}
    frame.attrs["truth"] = truth
    return frame


def detections(
    epidemic: Epidemic, rate: Rate, values: Values, rng: np.random.Generator, most: float = np.inf
) -> Detected:
    """Simulate a new outbreak, which is cut short if it passes ``most`` cases."""
    data = epidemic.data
    offset, end = data.resolution * rng.random(), data.end if data.ongoing else np.inf
    cases = run_outbreak(epidemic, rate, values, rng, None, offset, most)
    infected, removed, types = cases[cases[:, 1].argsort()].T
    lead = removed[0]
    infected, removed = infected - lead + offset, removed - lead + offset
    times = removed[removed <= end]
    times -= times % data.resolution if data.resolution else 0
    truth = {"lead_time": lead, "undetected": (infected <= end).sum() - len(times)}
    return Detected(times, types[: len(times)].astype(np.int64), infected, truth)


def imputed_levels(epidemic: Epidemic, values: Values, state: Arrays) -> tuple[Floats, Floats]:
    """Return each cell's midpoint, and a saved draw's rates by (type, cell) without rate_ratio."""
    data, (start, width) = epidemic.data, state["cells"]
    levels = state["rates"].reshape(len(data.sizes), -1)
    times = start + width * (np.arange(levels.shape[1]) + 0.5)
    changed = times > (np.inf if data.change is None else data.change)
    return times, levels / np.where(changed, values.get("rate_ratio", 1) or 1, 1)


def imputed_rate(epidemic: Epidemic, values: Values, state: Arrays) -> Rate:
    times, levels = imputed_levels(epidemic, values, state)
    times -= np.nanmin(state["infected"])
    return lambda since: np.transpose([np.interp(since, times, own) for own in levels])


def _multiplier(table: Table) -> Floats | None:
    if not table.has("multiplier"):
        return None
    knots = np.array([table[role].numbers() for role in ("since", "multiplier")])
    table["multiplier"].reject(knots[1] < 0, "{} is negative. Give 0 or more.")
    return knots[:, knots[0].argsort(kind="stable")]


def fresh_rate(
    epidemic: Epidemic, values: Values, rng: np.random.Generator, knots: Floats | None = None
) -> Rate:
    """Return the rate as a function, with any Gaussian process drawn from its prior.

    ``knots`` has a row of times and a row of multipliers, which are interpolated.
    """
    data, names = epidemic.data, epidemic.data.each(epidemic.level)
    processes = [
        (values[amplitude], draw_function(epidemic.covariance, values[length], rng))
        for length, amplitude in zip(data.each("length_scale"), data.each("amplitude"), strict=True)
        if epidemic.covariance
    ]

    def rate(times: Floats) -> Floats:
        result = np.empty((len(times), len(names)))
        for k, name in enumerate(names):
            level = values[name]
            result[:, k] = [level(time) for time in times] if callable(level) else level
            if not (np.isfinite(result[:, k]) & (result[:, k] >= 0)).all():
                raise InputError(f"The function for {name} must give finite rates, 0 or more.")
        for k, (amplitude, process) in enumerate(processes):
            result[:, k] *= expit(amplitude * process(times))
        return result if knots is None else result * np.interp(times, *knots)[:, None]

    return rate


def _cells(rate: Rate, step: float) -> Iterator[tuple[float, Floats]]:
    """Yield each step's end, and the rates at its midpoint. Steps of equal rates are joined."""
    for batch in count():
        ends = step * (batch * _BATCH + np.arange(1, _BATCH + 1))
        rates = rate(ends - step / 2)
        last = np.r_[np.diff(rates, axis=0).any(axis=1), True]
        yield from zip(ends[last].tolist(), rates[last], strict=True)


def run_outbreak(
    epidemic: Epidemic,
    rate: Rate,
    values: Values,
    rng: np.random.Generator,
    start: Start | None,
    offset: float = 0.0,
    most: float = np.inf,
) -> Floats:
    """Simulate each new case's infection time, removal time and type.

    With no ``start``, the first infection is at time 0. The nth case takes the same random numbers
    at any rate, so that a scenario and its baseline have common random numbers.
    """
    data, laws = epidemic.data, [period.at(values) for period in epidemic.periods]
    lengths = (
        row
        for _ in count()
        for row in np.transpose([law.sample(rng, _BATCH) for law in laws]).tolist()
    )
    cells = _cells(rate, laws[-1].moments()[0] / _STEPS_PER_PERIOD)
    healthy, cases, events = data.sizes.astype(float), [], []  # type: ignore[var-annotated]
    time, infectious, ratio, end = 0.0, 0, 1.0, np.inf

    def infect(weights: Floats) -> None:
        k, own = int(weights.cumsum().searchsorted(rng.random() * weights.sum())), next(lengths)
        healthy[k] -= 1
        cases.append((time, time + sum(own), k))
        heapq.heappush(events, (time + sum(own[:-1]), 1))
        heapq.heappush(events, (time + sum(own), -1))

    if start:
        healthy[:], ratio, end = start.healthy, start.ratio, start.end
        events += sorted(
            [(t, 1) for t in np.maximum(start.onset, 0)] + [(t, -1) for t in start.removed]
        )
    else:
        infect(healthy)
    (edge, rates), threshold, change, detected = next(cells), rng.exponential(), np.inf, bool(start)
    while events and time < end and len(cases) < most:
        pairs = healthy * infectious
        weights = ratio * rates * (pairs if epidemic.mass_action else np.minimum(pairs, 1))
        total, until = weights.sum(), min(edge, events[0][0], change)
        if total * (until - time) > threshold:
            time, threshold = time + threshold / total, rng.exponential()
            infect(weights)
            continue
        time, threshold = until, threshold - total * (until - time)
        if time == events[0][0]:
            step = heapq.heappop(events)[1]
            infectious += step
            if step < 0 and not detected:  # the options' times count from the first detection
                detected, zero = True, time - offset
                change = np.inf if data.change is None else max(zero + data.change, time)
                end = zero + data.end if data.ongoing else np.inf
        elif time == change:
            ratio, change = values["rate_ratio"], np.inf
        else:
            edge, rates = next(cells)
    return np.array(cases).reshape(-1, 3)

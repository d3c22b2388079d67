"""Counts from the jump process itself, or for a large population from the model's own step."""

import math
from typing import Any

import numpy as np
import pandas as pd

from epilatent.errors import InputError
from epilatent.models.counts.data import with_counts
from epilatent.models.counts.sir import law
from epilatent.models.counts.sir.parameters import Transmission
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values, compiled
from epilatent.numerics.random import Stream
from epilatent.tables.table import Table

MOST_EXACT = 2_000_000
"""The most people, at the start and born since, whose events are simulated one by one."""


def period_rates(transmission: Transmission, values: Values, pair_rates: Floats) -> Floats:
    """Return the fields of ``law.Rates``, indexed by (period, field)."""
    series = transmission.series
    mean = transmission.infectious.moments(values)[0]
    rates = pair_rates, 1 / mean, values.get("import_rate", 0.0)
    others = (
        series.births,
        values["reporting"],
        values.get("overdispersion", 0.0),
        series.prevalence,
    )
    columns = np.broadcast_arrays(*(rate * series.lengths for rate in rates), *others)
    return np.stack(columns, axis=1, dtype=float)


def fresh_rates(transmission: Transmission, values: Values, rng: np.random.Generator) -> Floats:
    """Each period's pair rate, with any Gaussian process drawn from its prior."""
    levels, slots = [values[name] for name in transmission.rate_names], transmission.slots
    factor = transmission.factor(values)
    process = factor @ rng.normal(size=len(factor)) if len(factor) else np.zeros(len(levels))
    factors = transmission.changes.factors(transmission.series.edges, values)
    return (
        factors
        * np.exp(process[slots])
        * [
            levels[slot](time) if callable(levels[slot]) else levels[slot]
            for slot, time in zip(slots, transmission.series.middles, strict=True)
        ]
    )


def first_state(transmission: Transmission, values: Values) -> tuple[float, float]:
    infectious, people = values["initial_infectious"], transmission.series.population or 0
    return infectious, values.get("initial_susceptible") or people - infectious


def simulate_table(
    transmission: Transmission, table: Table, values: Values, rng: np.random.Generator
) -> pd.DataFrame:
    series, pair_rates = transmission.series, fresh_rates(transmission, values, rng)
    if min(first := first_state(transmission, values)) < 0:
        raise InputError("initial_infectious is more than --population. Lower it.")
    cases, infections, susceptibles = run(
        period_rates(transmission, values, pair_rates), first, rng
    ).T
    counted, rows = transmission.counted, series.rows
    frame = with_counts(table, transmission.table, cases[counted])
    by_period = infections.reshape(-1, transmission.parts).sum(axis=1)
    if series.prevalence:  # the model's periods end where the table's begin
        by_period, susceptibles = np.r_[by_period[1:], np.nan], np.r_[susceptibles[1:], np.nan]
    frame["true_infections"] = by_period[rows]
    frame["true_susceptible"] = susceptibles[counted][rows]
    frame["true_pair_rate"] = pair_rates[counted][rows]
    smooth = pair_rates / transmission.changes.factors(series.edges, values)
    frame.attrs["truth"] = {"peak_to_trough": smooth.max() / max(smooth.min(), 1e-300)}
    return frame


def run(
    rates: Floats,
    state: tuple[float, float],
    rng: np.random.Generator,
    most_exact: float = MOST_EXACT,
) -> Floats:
    """Simulate each period's cases, its infections, and the susceptibles at its start."""
    result, stream = np.empty((len(rates), 3)), random.new_stream(rng)
    exact = sum(state) + rates[:, law.Rates._fields.index("births")].sum() <= most_exact
    if exact:
        state = math.floor(state[0] + rng.random()), state[1]
    for row, fields in zip(result, rates.tolist(), strict=True):
        period, state = law.Rates(*fields), (float(state[0]), float(state[1]))
        if exact:
            infectious, susceptible, infections = jump(period, state, True, stream)
            cases = rng.binomial(
                int(infectious if period.prevalence else infections), _draw_reporting(period, rng)
            )
        else:
            cases = draw_cases(*law.step(period, state, 0.0, (0.0, 0.0))[-2:], rng)
            noises = rng.normal(), rng.normal()
            infectious, susceptible, infections, *_ = law.step(period, state, float(cases), noises)
        row[:], state = (cases, infections, state[1]), (infectious, susceptible)
    return result


def draw_cases(expected: Any, excess: Any, rng: np.random.Generator) -> Any:
    return rng.poisson(np.minimum(rng.gamma(expected / excess, excess), 1e15))


def _draw_reporting(period: law.Rates, rng: np.random.Generator) -> float:
    if period.overdispersion == 0 or period.reporting == 1:
        return period.reporting
    weight = max(1 / period.overdispersion - 1, 1e-9)
    return rng.beta(period.reporting * weight, (1 - period.reporting) * weight)


@compiled
def jump(
    period: law.Rates, state: tuple[float, float], depletes: bool, stream: Stream
) -> tuple[float, float, float]:
    """Simulate one period event by event, thinning the infections at a bound on their rate.

    Returns the infectious and the susceptible at the end, and the infections. Births come evenly,
    so the susceptibles need not be a whole number.
    """
    (infectious, susceptible), time, infections = state, 0.0, 0.0
    while True:
        base = susceptible - depletes * infections
        most = period.imports + period.pair_rate * infectious * max(base + period.births, 0.0)
        removals = period.removal_rate * infectious
        time += random.exponential(stream) / (most + removals)
        if not time < 1.0:
            return infectious, max(base + period.births, 0.0), infections
        now, level = base + period.births * time, random.uniform(stream) * (most + removals)
        if level < removals:
            infectious -= 1.0
        elif now >= 0.5 and level < removals + period.imports + period.pair_rate * infectious * now:
            infectious, infections = infectious + 1.0, infections + 1.0

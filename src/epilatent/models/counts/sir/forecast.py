"""Forecasts from the series' last state, and folds for backtesting."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc

from epilatent.errors import InputError
from epilatent.gp import exact
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common import hooks
from epilatent.models.common.hooks import BacktestFold, Forecaster, Outcome, Scenario
from epilatent.models.counts.data import Series
from epilatent.models.counts.sir import law
from epilatent.models.counts.sir.parameters import Transmission
from epilatent.models.counts.sir.simulate import period_rates
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values
from epilatent.tables.reading import read_table
from epilatent.tables.table import Table

_SPANS, _MOST_PERIODS = 8, 2000


def _periods_to(series: Series, length: float) -> int:
    """How many periods begin within this time of the series' end."""
    if not series.monthly:
        return math.floor(length / series.length + 1e-9) + 1
    months = series.axis.shown(series.edges[-1] + np.array([0, length])).astype("datetime64[M]")
    return int(np.diff(months.astype(int))[0]) + 1


def forecaster(transmission: Transmission, horizon: float | str) -> Forecaster:
    series, size = transmission.series, len(transmission.series)
    end = series.edges[-1]
    if isinstance(horizon, str):  # the period that holds a date is included
        length = series.axis.number(horizon, "--horizon") - end
        horizon = horizon if length < 0 else series.length * _periods_to(series, length)
    count = math.ceil(
        (hooks.edges_ahead(series.axis, end, horizon, 0)[-1] - end) / series.length - 1e-9
    )
    if count > _MOST_PERIODS:
        raise InputError(f"--horizon may span {_MOST_PERIODS:,} periods. Give a shorter one.")
    edges = end + series.length * np.arange(count + 1)
    if series.monthly:
        months = series.axis.shown(end).astype("datetime64[M]") + np.arange(count + 1)
        edges = end + (days := months.astype("datetime64[D]").astype(float)) - days[0]
    births = series.births[-max(round(transmission.season / series.length), 1) :].mean()
    longer = replace(
        series,
        edges=np.r_[series.edges, edges[1:]],
        cases=np.r_[series.cases, np.full(count, np.nan)],
        births=np.r_[series.births, np.full(count, births)],
    )
    whole = replace(transmission, series=longer)

    def run(values: Values, state: Arrays, scenario: Scenario, seed: int) -> Outcome:
        rng, changed = np.random.default_rng(seed), scenario.values
        levels = np.array([changed[name] for name in whole.rate_names])
        pair_rates = (levels * np.exp(_process(whole, values, state, rng)))[whole.slots]
        now = state["infectious"][-1], state["susceptible"][-1] * (1 - scenario.vaccinate)
        cases = np.empty(count)
        for k, row in enumerate(period_rates(whole, changed, pair_rates)[size:].tolist()):
            period = law.Rates(*row)._replace(reporting=min(row[4], 1.0))
            expected, excess = law.step(period, now, 0.0, (0.0, 0.0))[-2:]
            cases[k] = _quantile(rng.random(), expected, excess)
            now = law.step(period, now, cases[k], (rng.normal(), rng.normal()))[:2]
        doses = round(state["susceptible"][-1] * scenario.vaccinate)
        return Outcome(cases, now[0] < 0.5, doses=doses)

    unused = ("initial_", *transmission.hyper_names)
    names = [p.name for p in transmission.parameters() if not p.name.startswith(unused)]
    notes = [f"Births go on at {births:,.4g} a period, their mean in the last season."] * bool(
        births
    )
    draws = hooks.affordable(6e-5 * count + 2e-10 * whole.size**3 + 1e-8 * whole.size**2)
    return Forecaster(
        series.axis,
        edges,
        run,
        draws,
        hooks.scenario_parameters(names),
        ["vaccinate"],
        "reported cases",
        notes,
        labelled_by_start=True,
        vaccinated="for the susceptible alone, and more if the immune get them too",
    )


def _quantile(level: float, expected: float, excess: float) -> float:
    """Return a quantile of the negative binomial cases.

    Drawing by inversion gives a scenario and its baseline common random numbers.
    """
    low, high = -1, int(expected + (expected * (1 + excess) / (1 - level)) ** 0.5) + 1
    while high - low > 1:
        middle = (low + high) // 2
        below = betainc(expected / excess, middle + 1, 1 / (1 + excess)) < level
        low, high = (middle, high) if below else (low, middle)
    return high


def _process(
    whole: Transmission, values: Values, state: Arrays, rng: np.random.Generator
) -> Floats:
    """Return the Gaussian process in every slot, drawing future slots given the past ones."""
    if not whole.hyper_names:
        return np.zeros(whole.size)
    past, known = state["pair_rate"], np.zeros(whole.size)
    known[whole.slots[: len(past)]] = np.log(past / values["pair_rate"])
    if whole.size <= len(past):
        return known
    factor = whole.factor(values)
    return exact.colour(factor, exact.whiten(factor, known[: len(past)]), random.new_stream(rng))


def backtest_folds(model: Any, table: Table, series: Series) -> Iterator[BacktestFold]:
    """Yield equally spaced folds through the second half of the series."""
    model, places = replace(model, population=series.population), series.rows
    if not table.has("cases"):  # some rows of a line list would not show where its periods end
        curve = {"time": series.axis.shown(series.edges[:-1]), "cases": series.cases}
        table, places = read_table(pd.DataFrame(curve)), np.arange(len(series))
    cuts = np.unique(np.linspace(max(len(series) // 2, 3), len(series), _SPANS + 1).astype(int))
    for cut, end in pairwise(cuts):
        rows = np.flatnonzero(places < cut)

        def cases(edges: Floats, cut: int = cut, end: int = end) -> Floats:
            at = np.abs(series.edges[:, None] - edges[:-1]).argmin(axis=0)
            return np.where((cut <= at) & (at < end), np.append(series.cases, np.nan)[at], np.nan)

        length = series.edges[end] - series.edges[places[rows].max() + 1]
        yield BacktestFold(model, table.take(rows), length, cases)

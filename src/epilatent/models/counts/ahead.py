"""The periods that follow a series, and folds for backtesting."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from epilatent.errors import InputError
from epilatent.models.common import hooks
from epilatent.models.counts.data import Series
from epilatent.numerics.jit import Floats

_SPANS, _MOST_PERIODS = 8, 2000


def future_edges(series: Series, horizon: float | str) -> Floats:
    """Return the edges of the periods that reach the horizon."""
    end = series.edges[-1]
    if isinstance(horizon, str):  # the period that holds a date is included
        length = series.axis.number(horizon, "--horizon") - end
        horizon = horizon if length < 0 else series.length * _periods_to(series, length)
    length = hooks.edges_ahead(series.axis, end, horizon, 0)[-1] - end
    count = math.ceil(length / series.length - 1e-9)
    if count > _MOST_PERIODS:
        raise InputError(f"--horizon may span {_MOST_PERIODS:,} periods. Give a shorter one.")
    if series.monthly:
        months = series.axis.shown(end).astype("datetime64[M]") + np.arange(count + 1)
        return end + (days := months.astype("datetime64[D]").astype(float)) - days[0]
    return end + series.length * np.arange(count + 1)


def _periods_to(series: Series, length: float) -> int:
    """How many periods begin within this time of the series' end."""
    if not series.monthly:
        return math.floor(length / series.length + 1e-9) + 1
    months = series.axis.shown(series.edges[-1] + np.array([0, length])).astype("datetime64[M]")
    return int(np.diff(months.astype(int))[0]) + 1


def labelled(series: Series, forecaster: hooks.Forecaster) -> hooks.Forecaster:
    """Say what the forecast's counts are, and what their total is."""
    found = forecaster._replace(
        labelled_by_start=True,
        vaccinated="for the susceptible alone, and more if the immune get them too",
    )
    if not series.prevalence:
        return found
    daily = series.in_days and series.length == 1
    total = "days of illness" if daily else "people ill, added over the counts,"
    return found._replace(counted="people ill", totalled=total)


def backtest_folds(
    until: Callable[[float], Any], series: Series, completeness: Floats
) -> Iterator[hooks.BacktestFold]:
    """Yield equally spaced folds through the second half of the series, from its first case.

    ``until`` gives the model with the changes before a time. ``completeness`` is the share of each
    period's cases that it expects the table to hold.
    """
    first = int((series.cases > 0).argmax())
    middle = max((first + len(series)) // 2, 3)
    for cut, end in pairwise(np.unique(np.linspace(middle, len(series), _SPANS + 1).astype(int))):
        within = (cut <= np.arange(len(series))) & (np.arange(len(series)) < end)
        start = series.edges[cut]
        yield hooks.BacktestFold(
            until(start - series.lengths[cut - 1]),
            series.before(cut),
            series.edges[end] - start,
            partial(_rebinned, series, np.where(within, series.cases, np.nan), False),
            partial(_rebinned, series, completeness, True),
        )


def _rebinned(series: Series, values: Floats, is_level: bool, edges: Floats) -> Floats:
    """Return the values in a forecast's bins. Uneven periods share out their cases."""
    if is_level or series.prevalence or not series.uneven:
        nearest = np.abs(series.edges[:, None] - edges[:-1]).argmin(axis=0)
        return np.append(values, 1.0 if is_level else np.nan)[nearest]
    totals, unknown = (
        np.diff(np.interp(edges, series.edges, np.r_[0, x.cumsum()], right=np.nan))
        for x in (np.nan_to_num(values), np.isnan(values))
    )
    return np.where(unknown < 1e-9, totals, np.nan)

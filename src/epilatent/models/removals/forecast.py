"""Forecasts of an ongoing outbreak from its undetected cases, and folds for backtesting."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from epilatent.gp import exact
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common import hooks
from epilatent.models.common.hooks import BacktestFold, Forecaster, Outcome, Scenario
from epilatent.models.removals.data import Detections
from epilatent.models.removals.parameters import Epidemic
from epilatent.models.removals.simulate import Rate, Start, fresh_rate, imputed_levels, run_outbreak
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values

_SPANS, _MOST_POINTS = 8, 150


def forecaster(epidemic: Epidemic, horizon: float | str) -> Forecaster:
    data = epidemic.data
    if not data.ongoing:
        raise hooks.finished("If it is still going on, fit it again with --ongoing-at.")
    edges = hooks.edges_ahead(data.axis, data.origin + data.end, horizon, data.resolution)
    if isinstance(horizon, str) and data.resolution:  # a date includes all of its day
        edges = hooks.edges_ahead(
            data.axis, edges[0], edges[-1] - edges[0] + data.resolution, data.resolution
        )
    length = edges[-1] - edges[0]

    def run(values: Values, state: Arrays, scenario: Scenario, seed: int) -> Outcome:
        rng, changed = np.random.default_rng(seed), scenario.values
        rate = _future_rate(epidemic, values, changed, state, length, rng)
        cases = np.array([state[name] for name in ("onset", "removed", "type")])
        onset, removed, types = cases[:, ~np.isnan(cases[0])]
        healthy = data.sizes - np.bincount(types.astype(int), minlength=len(data.sizes))
        campaign = rng.spawn(1)[0]
        protected = healthy - campaign.binomial(healthy, 1 - scenario.vaccinate)
        too_late = campaign.binomial(len(types) - len(data.times), scenario.vaccinate)
        onset, removed = np.array([onset, removed])[:, len(data.times) :] - data.end
        start = Start(healthy - protected, onset, removed, changed.get("rate_ratio", 1.0), length)
        removals = np.r_[start.removed, run_outbreak(epidemic, rate, changed, rng, start)[:, 1]]
        detected, over = hooks.counted_in(edges - edges[0], removals), (removals <= length).all()
        return Outcome(detected, bool(over), doses=int(protected.sum() + too_late))

    unused = ("lead_time", "length_scale", "amplitude")
    names = [p.name for p in epidemic.parameters() if not p.name.startswith(unused)]
    alias = {"max_rate": "pair_rate" if epidemic.mass_action else "incidence_rate"}
    return Forecaster(
        data.axis,
        edges,
        run,
        hooks.affordable(4e-5 * min(data.sizes.sum(), 5 * len(data.times))),
        hooks.scenario_parameters(names, alias),
        ["vaccinate"],
        "detections",
        labelled_by_start=bool(data.resolution),
    )


def _future_rate(
    epidemic: Epidemic,
    values: Values,
    changed: Values,
    state: Arrays,
    length: float,
    rng: np.random.Generator,
) -> Rate:
    """Draw the future infection rate.

    A Gaussian process is conditioned on its past values, taken half a length scale apart.
    """
    data, covariance = epidemic.data, epidemic.covariance
    if not covariance:
        return fresh_rate(epidemic, changed, rng)
    times, levels = imputed_levels(epidemic, values, state)
    stream, ahead, curves = random.new_stream(rng), np.linspace(0, length, 60), []
    stems = "max_rate", "length_scale", "amplitude"
    for rates, top, scale, size in zip(levels, *map(data.each, stems), strict=True):
        process = logit(np.clip(rates / values[top], 1e-12, 1 - 1e-12)) / values[size]
        back = data.end - values[scale] / 2 * np.arange(_MOST_POINTS)
        known = np.unique(np.minimum(times.searchsorted(back[back >= times[0]]), len(times) - 1))
        drawn = exact.draw_conditional(
            covariance, values[scale], (times[known], process[known]), data.end + ahead, stream
        )
        curves.append(changed[top] * expit(values[size] * drawn))
    return lambda since: np.transpose([np.interp(since, ahead, curve) for curve in curves])


def backtest_folds(model: Any, data: Detections) -> Iterator[BacktestFold]:
    """Yield equally spaced folds, starting when a tenth of the cases had been detected."""
    step, first = (
        data.resolution,
        data.times[min(max(len(data.times) // 10, 2), len(data.times) - 1)],
    )
    cuts = np.linspace(first, data.end - step, _SPANS + 1)
    cuts = np.unique(np.ceil(cuts / step - 1e-9) * step if step else cuts)

    def cases(edges: Floats) -> Floats:
        return hooks.counted_in(edges, data.origin + data.times + step / 2 - 1e-9 * data.span)

    for cut, length in zip(cuts, np.diff(cuts), strict=False):
        now = data.origin + cut
        earlier = replace(
            model,
            ongoing_at=data.axis.option(now),
            resolution=step,
            population=data.population,
            cumulative=False,
            change_at=model.change_at if data.change is not None and data.change < cut else None,
            priors={
                k: v
                for k, v in model.priors.items()
                if k != "rate_ratio" or (data.change or 0) < cut
            },
        )
        seen = data.table.take(np.unique(data.rows[data.times <= cut]))
        yield BacktestFold(earlier, earlier.read(seen), length, cases)

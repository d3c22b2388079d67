"""Forecasts from the series' last state."""

from dataclasses import replace

import numpy as np
from scipy.special import betainc

from epilatent.distributions.parameters import stem
from epilatent.gp import exact
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common import hooks
from epilatent.models.common.hooks import Forecaster, Outcome, Scenario
from epilatent.models.counts.ahead import future_edges, labelled
from epilatent.models.counts.sir import law
from epilatent.models.counts.sir.parameters import Transmission
from epilatent.models.counts.sir.simulate import period_rates
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values


def forecaster(transmission: Transmission, horizon: float | str) -> Forecaster:
    series, size = transmission.table, len(transmission.series)
    edges = future_edges(series, horizon)
    count = len(edges) - 1
    births = series.births[-max(round(transmission.season / series.length), 1) :].mean()
    longer = replace(
        series,
        edges=np.r_[series.edges, edges[1:]],
        cases=np.r_[series.cases, np.full(count, np.nan)],
        births=np.r_[series.births, np.full(count, births)],
    )
    whole = replace(transmission, table=longer)

    def run(values: Values, state: Arrays, scenario: Scenario, seed: int) -> Outcome:
        rng, changed = np.random.default_rng(seed), scenario.values
        levels = np.array([changed[name] for name in whole.rate_names])
        pair_rates = (levels * np.exp(_process(whole, values, state, rng)))[whole.slots]
        if "pair_rate" not in map(stem, scenario.replaced):
            pair_rates *= whole.changes.factors(whole.series.edges, values)
        now = state["infectious"][-1], state["susceptible"][-1] * (1 - scenario.vaccinate)
        cases = np.empty(count * whole.parts)
        for k, row in enumerate(period_rates(whole, changed, pair_rates)[size:].tolist()):
            is_counted = (k + 1) % whole.parts == 0
            period = law.Rates(*row)._replace(reporting=min(row[4], 1.0) if is_counted else 1e-12)
            expected, excess = law.step(period, now, 0.0, (0.0, 0.0))[-2:]
            cases[k] = _quantile(rng.random(), expected, excess)
            now = law.step(period, now, cases[k], (rng.normal(), rng.normal()))[:2]
        doses = round(state["susceptible"][-1] * scenario.vaccinate)
        return Outcome(cases[whole.counted], now[0] < 0.5, doses=doses)

    unused = ("initial_", "rate_ratio", *transmission.hyper_names)
    names = [p.name for p in transmission.parameters() if not p.name.startswith(unused)]
    notes = [f"Births go on at {births:,.4g} a period, their mean in the last season."] * bool(
        births
    )
    draws = hooks.affordable(6e-5 * count + 2e-10 * whole.size**3 + 1e-8 * whole.size**2)
    found = Forecaster(
        series.axis,
        edges,
        run,
        draws,
        hooks.scenario_parameters(names),
        ["vaccinate"],
        "reported cases",
        notes,
    )
    return labelled(series, found)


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
    factors = whole.changes.factors(whole.series.edges, values)[: len(past)]
    known[whole.slots[: len(past)]] = np.log(past / factors / values["pair_rate"])
    if whole.size <= len(past):
        return known
    factor = whole.factor(values)
    return exact.colour(factor, exact.whiten(factor, known[: len(past)]), random.new_stream(rng))

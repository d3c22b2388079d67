"""Predictive checks: of the series simulated from its start, and of one-step predictions."""

from typing import Any

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import OUTCOME, TOOK_OFF, Checks, Counted, Statistic, affordable
from epilatent.models.counts.data import RECOMMENDATION
from epilatent.models.counts.sir import law
from epilatent.models.counts.sir.parameters import Transmission
from epilatent.models.counts.sir.simulate import (
    draw_cases,
    first_state,
    fresh_rates,
    period_rates,
    run,
)
from epilatent.numerics.jit import Floats, Values

_PARTS = 10


def _statistics(transmission: Transmission, parts: list[str], season: int) -> dict[str, Statistic]:
    series = transmission.series
    flexible = "Check the period in --infectious, and try --imports or --overdispersion."
    varying = f"Let the rate vary, with --rate gp, and {RECOMMENDATION}."
    if transmission.form == "gp":
        varying = flexible
    elif series.births.any():
        forms = [form for form in ("periodic-gp", "drifting-gp") if form != transmission.form]
        varying = f"Let the rate vary more, with --rate {', '.join(forms)} or gp."
    cells = [f"the share of cases from {part}" for part in parts]
    noise = "Give --overdispersion, if the share reported varies. " * (
        not transmission.overdispersion
    )
    statistics = {
        "cases": Statistic("the number of cases", remedy=varying),
        "epidemic curve": Statistic("the curve, when run from its start", cells, remedy=varying),
        "autocorrelation": Statistic(
            "the correlation between one period's residual and the next",
            remedy=f"{varying} If reports come in batches, add the counts into longer periods.",
        ),
        "dispersion": Statistic("the size of the residuals, in sds", remedy=noise + varying),
    }
    if 2 <= season <= len(series) / 1.5:
        statistics["seasonality"] = Statistic(
            "the correlation between residuals a season apart",
            remedy="Check --season, and try --rate periodic-gp or seasonal.",
        )
    return statistics


def checks(transmission: Transmission) -> Checks:
    series, seen = transmission.table, ~np.isnan(transmission.table.cases)
    season = round(transmission.season / series.length)
    part = np.arange(len(series)) * min(_PARTS, len(series)) // len(series)
    starts, total = series.edges[:-1], np.nansum(series.cases)
    parts = [
        " to ".join(dict.fromkeys(map(series.axis.text, starts[part == k][[0, -1]])))
        for k in range(part[-1] + 1)
    ]

    def curve_statistics(cases: Floats) -> dict[str, Any]:
        counts = np.bincount(part, np.where(seen, cases, 0))
        return {"cases": counts.sum(), "epidemic curve": counts / max(counts.sum(), 1)}

    def predicted(values: Values, state: Arrays) -> tuple[Floats, Floats]:
        rates = period_rates(transmission, values, state["pair_rate"])
        expected, excess = law.predict_cases(rates, state["infectious"], state["susceptible"])
        return expected[transmission.counted], excess[transmission.counted]

    def one_step_statistics(cases: Floats, expected: Floats, excess: Floats) -> dict[str, Any]:
        residuals = np.where(seen, cases - expected, 0) / np.sqrt(expected * (1 + excess) + 0.25)
        squares = residuals @ residuals + 1e-300
        return {
            OUTCOME: cases[seen],
            "autocorrelation": residuals[1:] @ residuals[:-1] / squares,
            "dispersion": np.sqrt(squares / seen.sum()),
            "seasonality": residuals[season:] @ residuals[: max(len(seen) - season, 0)] / squares,
        }

    def observe(values: Values, state: Arrays) -> dict[str, Any]:
        found = curve_statistics(series.cases)
        return (
            found | one_step_statistics(series.cases, *predicted(values, state)) if state else found
        )

    def replicate(values: Values, state: Arrays, rng: np.random.Generator) -> dict[str, Any] | None:
        if min(first := first_state(transmission, values)) < 0:
            return None
        pair_rates = state["pair_rate"] if state else fresh_rates(transmission, values, rng)
        rates = period_rates(transmission, values, pair_rates)
        found = curve_statistics(run(rates, first, rng, most_exact=0)[transmission.counted, 0])
        if not state:
            return found
        if not 2 * found["cases"] >= total:
            return None
        laws = predicted(values, state)
        return found | one_step_statistics(draw_cases(*laws, rng), *laws)

    statistics = _statistics(transmission, parts, season)
    outcome = Counted("cases_by_period", "period", series.axis.shown(starts[seen]))
    return Checks(
        statistics,
        observe,
        replicate,
        affordable(4e-5 * len(transmission.series)),
        TOOK_OFF,
        outcome=outcome,
    )

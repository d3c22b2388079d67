"""The residuals of each period's cases, foreseen from a draw of the state at its start."""

from typing import Any

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import Checks, Statistic, affordable
from epilatent.models.counts import law
from epilatent.models.counts.parameters import Transmission
from epilatent.models.counts.simulate import draw_cases, first_state, fresh_rates, period_rates, run
from epilatent.numerics.jit import Floats, Values


def checks(transmission: Transmission) -> Checks:
    series, seen = transmission.series, ~np.isnan(transmission.series.cases)
    season = round(transmission.season / series.length)
    statistics = {
        "cases": Statistic("the number of cases"),
        "autocorrelation": Statistic("the correlation between one period's residual and the next"),
        "dispersion": Statistic("the size of the residuals, in standard deviations"),
    }
    if 2 <= season <= len(series) / 1.5:
        statistics["seasonality"] = Statistic("the correlation between residuals a season apart")

    def foreseen(values: Values, state: Arrays) -> tuple[Floats, Floats]:
        rates = period_rates(transmission, values, state["pair_rate"])
        return law.foresee(rates, state["infectious"], state["susceptible"])

    def measure(cases: Floats, expected: Floats, excess: Floats) -> dict[str, Any]:
        residuals = np.where(seen, cases - expected, 0) / np.sqrt(expected * (1 + excess) + 0.25)
        squares = residuals @ residuals + 1e-300
        return {
            "cases": cases[seen].sum(),
            "autocorrelation": residuals[1:] @ residuals[:-1] / squares,
            "dispersion": np.sqrt(squares / seen.sum()),
            "seasonality": residuals[season:] @ residuals[: max(len(seen) - season, 0)] / squares,
        }

    def observe(values: Values, state: Arrays) -> dict[str, Any]:
        return (
            measure(series.cases, *foreseen(values, state))
            if state
            else {"cases": np.nansum(series.cases)}
        )

    def replicate(values: Values, state: Arrays, rng: np.random.Generator) -> dict[str, Any] | None:
        if state:
            laws = foreseen(values, state)
            return measure(draw_cases(*laws, rng), *laws)
        if min(first := first_state(transmission, values)) < 0:
            return None
        rates = period_rates(transmission, values, fresh_rates(transmission, values, rng))
        return {"cases": run(rates, first, rng, most_exact=0)[seen, 0].sum()}

    return Checks(statistics, observe, replicate, affordable(2e-5 * len(series), 300))

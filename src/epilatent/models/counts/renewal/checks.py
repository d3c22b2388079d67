"""Predictive checks of the counts, given each draw's infections."""

from typing import Any

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import OUTCOME, Checks, Counted, Statistic, affordable
from epilatent.models.counts.renewal.parameters import Renewal
from epilatent.models.counts.renewal.residuals import LET_IT_VARY, fitted_means, residual_tests
from epilatent.models.counts.renewal.simulate import draw_counts, from_the_start
from epilatent.numerics.jit import Floats, Values


def checks(renewal: Renewal) -> Checks:
    series = renewal.series
    counts = series.cases[renewal.fitted]
    backlog = "If a count is a backlog, or no report came, leave it empty, which means unknown."
    remedy = backlog if renewal.varies else f"{LET_IT_VARY} {backlog}"
    statistics = {
        "peak": Statistic("the largest count", remedy=remedy),
        "zeros": Statistic("the number of counts that are 0", remedy=remedy),
    }

    def summarised(counts: Floats) -> dict[str, Any]:
        return {"peak": counts.max(), "zeros": (counts == 0).sum(), OUTCOME: counts}

    def replicate(values: Values, state: Arrays, rng: np.random.Generator) -> dict[str, Any]:
        if not state:
            return summarised(from_the_start(renewal, values, rng)[1][renewal.fitted])
        means = fitted_means(renewal, values, state)
        return summarised(draw_counts(means, values["dispersion"], rng))

    return Checks(
        statistics,
        lambda *_: summarised(counts),
        replicate,
        affordable(3e-4 + 1e-6 * renewal.steps.count),
        residuals=residual_tests(renewal),
        notes=[
            "The counts cannot check the generation time or the delays. Rt depends on the first, "
            "and its dates on the second."
        ],
        outcome=Counted(
            "cases_by_period", "period", series.axis.shown(series.edges[:-1][renewal.fitted])
        ),
    )

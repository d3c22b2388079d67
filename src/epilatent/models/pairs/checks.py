"""The histogram of the gaps."""

from itertools import pairwise
from typing import Any

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import OUTCOME, Checks, Counted, Statistic, affordable
from epilatent.models.pairs.data import Gaps
from epilatent.models.pairs.findings import histogram_edges
from epilatent.models.pairs.likelihood import Disease
from epilatent.models.pairs.simulate import draw_gaps
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values

_PERIODS = 'Leave more of --latent and --infectious to be estimated, as in --latent "LogNormal()".'


def checks(gaps: Gaps, disease: Disease) -> Checks:
    edges, fixed_data = histogram_edges(gaps), disease.fixed_data()
    cells = [f"the pairs with a gap of {a:.3g} to {b:.3g}" for a, b in pairwise(edges)]
    cells[-1] = f"the pairs with a gap above {edges[-2]:.3g}"
    statistics = {
        "mean gap": Statistic("the mean gap", remedy=_PERIODS),
        "gaps": Statistic(
            "the histogram of gaps",
            [*cells, "the households with one case"],
            pearson=True,
            remedy=f"{_PERIODS} If gaps are heaped on round numbers, join them with --bins.",
        ),
    }

    def measure(found: Floats, copies: Any = None) -> dict[str, Any] | None:
        places = np.where(np.isnan(found), len(cells), edges[1:-1].searchsorted(found, "right"))
        counts = np.bincount(places, copies, len(cells) + 1)
        if not counts[:-1].any():
            return None
        return {
            "mean gap": np.average((edges[1:] + edges[:-1]) / 2, weights=counts[:-1]),
            "gaps": counts,
            OUTCOME: counts,
        }

    def replicate(values: Values, _: Arrays, rng: np.random.Generator) -> dict[str, Any] | None:
        row, stream = disease.rows(values)[0], random.new_stream(rng)
        return measure(draw_gaps(fixed_data, row, gaps.households, not gaps.alone, stream))

    observed = measure(np.r_[gaps.middles, np.nan], np.r_[gaps.counts, gaps.alone]) or {}
    outcome = Counted("households_by_gap", "gap_class", statistics["gaps"].cells)
    count = affordable(2e-7 * gaps.households)
    return Checks(statistics, lambda *_: observed, replicate, count, outcome=outcome)

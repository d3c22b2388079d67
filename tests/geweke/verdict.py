"""Whether the chains kept the joint distribution, and whether they moved enough to show it."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy import stats

from tests.support import FALSE_ALARM

LEAST_MOVEMENT = 0.04
"""For each quantity's mean squared change, as a share of that between two unrelated draws."""
FEWEST_ACCEPTED = 50
"""For each of the sampler's moves, over all the replicates."""


def _ranks(x):
    """Scaled to lie between -1 and 1. Bounded functions have means that are normal far out."""
    return (2 * stats.rankdata(x).reshape(x.shape) - 1) / x.size - 1


def _test_functions(paths):
    """Each quantity, each product of two, and each times a summary of the data."""
    ranks = {name: _ranks(x) for name, x in paths.quantities.items()}
    functions = dict(ranks)
    for one, other in combinations_with_replacement(ranks, 2):
        functions[f"{one} x {other}"] = ranks[one] * ranks[other]
    finite = np.isfinite(paths.seen)
    data = {"count": finite.sum(axis=1), "total": np.where(finite, paths.seen, 0).sum(axis=1)}
    for label, summary in data.items():
        if np.ptp(summary) > 0:
            functions |= {
                f"{name} x data's {label}": x * _ranks(summary) for name, x in ranks.items()
            }
    return functions


def z_scores(paths):
    """For each test function, its mean change from the start, in standard errors."""
    scores = {}
    for name, x in _test_functions(paths).items():
        change = x[1:].mean(axis=0) - x[0]
        scores[name] = change.mean() / max(stats.sem(change), 1e-12)
    return pd.Series(scores)


def threshold(paths):
    """The |z| that a right sampler exceeds, in any test function, with the chance FALSE_ALARM."""
    return stats.t.isf(FALSE_ALARM / 2 / len(_test_functions(paths)), len(paths.seen) - 1)


def movement(paths):
    """For each quantity, 0 if the chains stood still, and 1 if they ended at unrelated draws."""
    ranks = {name: _ranks(x) for name, x in paths.quantities.items()}
    return pd.Series(
        {name: np.mean((x[-1] - x[0]) ** 2) / max(2 * x.var(), 1e-12) for name, x in ranks.items()}
    )


class DriftError(AssertionError):
    """The chains left the joint distribution."""


class StuckError(AssertionError):
    """The chains moved too little for the test to mean anything."""


def assert_invariant(paths):
    scores, limit = z_scores(paths), threshold(paths)
    worst = scores[scores.abs().nlargest(3).index]
    if not scores.abs().max(skipna=False) < limit:
        shown = ", ".join(f"{z:.1f} for {name}" for name, z in worst.items())
        raise DriftError(f"z is {shown}; the limit is {limit:.1f}")
    moved = movement(paths)
    if not moved.min(skipna=False) > LEAST_MOVEMENT:
        raise StuckError(f"{moved.idxmin()} moved by {moved.min():.3f}")
    if unused := [name for name, count in paths.accepted.items() if count < FEWEST_ACCEPTED]:
        raise StuckError(f"these moves were hardly ever accepted: {', '.join(unused)}")

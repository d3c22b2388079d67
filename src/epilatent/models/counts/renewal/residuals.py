"""Tests of the counts against their fitted means."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import betainc, chdtrc, ndtr

from epilatent.errors import typed
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import Draws, Residuals, Tested
from epilatent.models.counts.renewal.evidence import rate_over_time
from epilatent.models.counts.renewal.parameters import Renewal
from epilatent.models.counts.renewal.path import LEAST_DISPERSION, LEAST_MEAN
from epilatent.models.counts.renewal.simulate import expected_counts
from epilatent.numerics.jit import Floats, Values

_DRAWS = 200
_FEWEST_COUNTS = 8
LET_IT_VARY = "Give --rate gp, or --change-at with the time of a known change."


def fitted_means(renewal: Renewal, values: Values, state: Arrays) -> Floats:
    """Return the mean of each count that is fitted."""
    pieces, kernels = renewal.as_seen(values), renewal.kernels(values)
    means = expected_counts(renewal, values, kernels, state["infections"], pieces)
    return means[renewal.fitted] + LEAST_MEAN


def residual_tests(renewal: Renewal) -> dict[str, Residuals]:
    """Each statistic is averaged over the draws, which makes its test conservative."""
    counts, series = renewal.series.cases[renewal.fitted], renewal.series

    def of_means(
        test: Callable[[Renewal, Floats, Floats], Tested | None], phrase: str
    ) -> Residuals:
        def run(drawn: Draws) -> Tested | None:
            means = np.array([fitted_means(renewal, *draw) for draw in drawn])
            dispersions = np.array([[values["dispersion"]] for values, _ in drawn])
            enough = len(counts) >= _FEWEST_COUNTS
            return (
                test(renewal, means, np.maximum(dispersions, LEAST_DISPERSION)) if enough else None
            )

        return Residuals(phrase, run, _DRAWS)

    tests = {
        "autocorrelation": of_means(_runs, "the runs of counts above and below the fit"),
        "outlier": of_means(_outlier, "the count that is furthest from the fit"),
        "last counts": of_means(_last_counts, "the last counts"),
    }
    if series.in_days and series.length == 1 and not renewal.weekday:
        tests["weekday"] = of_means(_weekday, "the counts by day of the week")
    if not renewal.varies:
        phrase = "the rate of spread over time"
        tests["rate over time"] = Residuals(phrase, lambda _: rate_over_time(renewal), 1)
    return tests


def _pearson(renewal: Renewal, means: Floats, dispersions: Floats) -> Floats:
    """Return the residuals by (draw, count). Those of tiny means are shrunk, to be near normal."""
    counts = renewal.series.cases[renewal.fitted]
    return (counts - means) / np.sqrt(means * (1 + dispersions * means) + 0.25)


def _runs(renewal: Renewal, means: Floats, dispersions: Floats) -> Tested:
    """Test the residuals' mean correlation over a week's lags, which a weekly pattern cancels."""
    residuals, series = _pearson(renewal, means, dispersions), renewal.series
    daily = series.in_days and series.length == 1
    span = 7 if daily else math.ceil(renewal.mean_of(renewal.generation) / series.length)
    lags = range(1, min(span, 7, residuals.shape[1] // 4) + 1)
    products = np.concatenate([residuals[:, lag:] * residuals[:, :-lag] for lag in lags], axis=1)
    score = np.mean(products.sum(axis=1) / np.sqrt((products**2).sum(axis=1) + 1e-12))
    correlation = products.mean() / max(np.mean(residuals**2), 1e-12)
    # A sum of autocorrelations has a long upper tail, as a chi-squared does.
    freedom = residuals.shape[1] / len(lags)
    batches = "If reports come in batches, add the counts into longer periods."
    return Tested(
        float(chdtrc(freedom, max(freedom + score * math.sqrt(2 * freedom), 0))),
        f"neighbouring residuals have a correlation of {correlation:.2f}",
        f"Check --delay. {batches}" if renewal.varies else f"{LET_IT_VARY} {batches}",
    )


def _outlier(renewal: Renewal, means: Floats, dispersions: Floats) -> Tested:
    series, counts = renewal.series, renewal.series.cases[renewal.fitted]
    shape, chance = 1 / dispersions, 1 / (1 + dispersions * means)
    at_most = betainc(shape, counts + 1, chance).mean(axis=0)
    at_least = np.where(counts > 0, betainc(np.maximum(counts, 1), shape, 1 - chance), 1).mean(
        axis=0
    )
    tails = np.minimum(at_most, at_least)
    at = int(tails.argmin())
    remedy = "If it is a backlog, or no report came, leave it empty, which means unknown."
    if counts[at] > means[:, at].mean() < 0.5 and not renewal.imports:
        remedy = "If the infection came back from outside, give --imports."
    return Tested(
        min(2 * len(counts) * float(tails[at]), 1.0),
        f"it is {counts[at]:,.0f} at {series.axis.text(series.edges[renewal.fitted[at]])}, where "
        f"{means[:, at].mean():,.1f} is expected",
        remedy,
    )


def _last_counts(renewal: Renewal, means: Floats, dispersions: Floats) -> Tested:
    """Test whether the last counts fall short. The very last has the most weight."""
    weights = np.array([0.25, 0.5, 1.0])
    score = np.mean(_pearson(renewal, means, dispersions)[:, -3:] @ weights) / np.hypot.reduce(
        weights
    )
    seen, expected = (
        renewal.series.cases[renewal.fitted[-3:]].sum(),
        means[:, -3:].sum(axis=1).mean(),
    )
    example = typed("truncation", "Gamma(mean=2, sd=1)")
    return Tested(
        float(2 * ndtr(-abs(score)) if renewal.truncation else ndtr(score)),
        f"the last three add up to {seen:,.0f}, where {expected:,.1f} is expected",
        f"{'Shorten' if score > 0 else 'Lengthen'} --truncation."
        if renewal.truncation
        else f"If they are incomplete, give the time that cases take to arrive, as in {example}.",
    )


def _weekday(renewal: Renewal, means: Floats, dispersions: Floats) -> Tested | None:
    """A score test for a factor on each day's means, with the residuals' own variance."""
    days = np.floor(renewal.series.edges[renewal.fitted]).astype(np.int64) % 7
    if len(days) < 14:
        return None
    counts, spread = renewal.series.cases[renewal.fitted], 1 + dispersions * means
    terms = ((counts - means) / spread).mean(axis=0)
    scores, information = (np.bincount(days, x, 7) for x in (terms, (means / spread).mean(axis=0)))
    ratios = np.bincount(days, counts, 7) / (np.bincount(days, means.mean(axis=0), 7) + 1e-12)
    low = int(np.argmin(np.where(information > 0, ratios, np.inf)))
    name = renewal.day_name(low)
    return Tested(
        float(chdtrc(6, (scores**2 / (information + 1e-12)).sum())),
        f"{f'{name}s' if name.isalpha() else f'days {name}, {low + 7} and so on'} have "
        f"{ratios[low]:.0%} of the cases expected",
        "Give --weekday.",
    )

"""The fitted gaps, who was co-primary, and the periods' densities."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epilatent.distributions.laws import Fixed
from epilatent.distributions.periods import Period
from epilatent.models.pairs.data import Gaps
from epilatent.models.pairs.likelihood import Disease, Likelihood
from epilatent.numerics.jit import Floats
from epilatent.results.posterior import Curve, Findings, Posterior


def histogram_edges(gaps: Gaps) -> Floats:
    """The classes in which the gaps are drawn: the data's own, with those that they skip."""
    if gaps.exact:
        return np.linspace(0, 1.2 * gaps.upper.max() or 1, 31)
    last = np.ceil(1.15 * np.where(gaps.upper < np.inf, gaps.upper, 1.3 * gaps.lower).max())
    days = np.r_[0, np.arange(0.5, last + 1, last // 200 + 1)]
    inner = ((gaps.lower < days[:, None]) & (days[:, None] < gaps.upper)).any(axis=1)
    edges = np.union1d(days[~inner], np.r_[gaps.lower, gaps.upper])
    return np.minimum(edges, last + 0.5)


def findings(gaps: Gaps, disease: Disease, posterior: Posterior) -> Findings:
    values = posterior.spread()
    parts = np.maximum(Likelihood(gaps, disease, 1).parts(values)[0], 0)
    share = parts[:, 0] / np.maximum(parts[:, 0] + parts[:, 1], 1e-300)
    curves = {"coprimary": Curve.of(gaps.middles, share), **_mixture(gaps, disease, posterior)}
    for period in (disease.latent, disease.infectious):
        if not isinstance(period.law, Fixed):
            curves[f"{period.name}_density"] = _density(period, posterior)
    table = pd.DataFrame(
        {
            "gap": np.array(gaps.labels, dtype=object),
            "count": gaps.counts,
            "coprimary": share.mean(axis=0),
        }
    )
    return Findings(curves, {"gaps": table})


def _mixture(gaps: Gaps, disease: Disease, posterior: Posterior) -> dict[str, Curve]:
    """The households that the fit expects for each unit of the gap."""
    edges = histogram_edges(gaps)
    classes = replace(gaps, lower=edges[:-1], upper=edges[1:], exact=False, split=None)
    parts = np.maximum(Likelihood(classes, disease, 0).parts(posterior.spread())[0], 0)
    parts *= gaps.households / np.diff(edges)
    middles = (edges[1:] + edges[:-1]) / 2
    return {
        "gaps": Curve.of(middles, parts[:, 0] + parts[:, 1]),
        "gaps[coprimary]": Curve.of(middles, parts[:, 0]),
        "gaps[secondary]": Curve.of(middles, parts[:, 1]),
    }


def _density(period: Period, posterior: Posterior) -> Curve:
    laws = [period.at(values) for values in posterior.each()]
    edges = np.linspace(0, np.quantile([law.quantile(0.995) for law in laws], 0.8), 121)
    return Curve.of(
        (edges[1:] + edges[:-1]) / 2, np.diff([law.cdf(edges) for law in laws]) / edges[1]
    )

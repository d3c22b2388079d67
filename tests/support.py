"""What the tests of every sampler share. EPILATENT_SEED reruns them with other random numbers."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import epilatent as ep
from epilatent.mcmc.diagnostics import mcse

SEED = int(os.environ.get("EPILATENT_SEED", "1"))
REPLICATES = int(os.environ.get("EPILATENT_REPLICATES", "60"))
DATA = Path(__file__).parent / "data"
FALSE_ALARM = 2e-4
"""The chance that a right sampler fails one calibration, or one case of Geweke's test."""
SIGMAS = 4.5


def first_quick(cases):
    """Parameters of a slow test, of which `make test` runs only the first."""
    first, *others = cases
    return [pytest.param(first, marks=pytest.mark.quick), *others]


def public(name):
    """A table from someone else's package, which cannot ship with this one."""
    default = Path(__file__).parents[2] / "shared" / "public"
    path = Path(os.environ.get("EPILATENT_PUBLIC_DATA", default)) / name
    if not path.is_file():
        pytest.skip(f"{name} is not ours to ship; set EPILATENT_PUBLIC_DATA to its folder")
    return path


def assert_matches(fit, **expected):
    """Each mean is within 0.15 sd of the reference (mean, sd), and each sd within 12%."""
    assert fit.converged
    summary = fit.summary()
    for name, (mean, sd) in expected.items():
        assert summary.loc[name, "mean"] == pytest.approx(mean, abs=0.15 * sd), name
        assert summary.loc[name, "sd"] == pytest.approx(sd, rel=0.12), name


def assert_mean(draws, exact, label=""):
    """The mean of (chain, draw) is right to within its Monte Carlo error."""
    draws = np.asarray(draws, dtype=float)
    assert abs(draws.mean() - exact) <= SIGMAS * max(mcse(draws), 1 / draws.size), label


def assert_agree(one, other, names=None):
    """Two fits put the same mass below each quartile, to within Monte Carlo error."""
    for name in names or one.draws.keys() & other.draws.keys():
        pair = one.draws[name], other.draws[name]
        for edge in np.quantile(np.concatenate(pair, axis=None), [0.25, 0.5, 0.75]):
            a, b = ((draws <= edge).astype(float) for draws in pair)
            assert abs(a.mean() - b.mean()) <= SIGMAS * np.hypot(mcse(a), mcse(b)), name


def assert_frequencies(counts, probabilities):
    """Independent counts follow these probabilities, by a chi-squared test."""
    from scipy.stats import chi2

    counts = np.asarray(counts, dtype=float)
    expected = counts.sum() * np.asarray(probabilities)
    rare = expected < 5
    counts, expected = (np.append(x[~rare], x[rare].sum()) for x in (counts, expected))
    statistic = ((counts - expected) ** 2 / np.maximum(expected, 5)).sum()
    assert chi2.sf(statistic, len(counts) - 1) > 1e-5


def is_calibrated(model, design, method=None, replicates=REPLICATES, draws=200):
    draws *= max(1, REPLICATES // 125)  # more replicates would see the noise of short chains
    options = {"replicates": replicates, "method": method, "seed": SEED, "draws": draws}
    table = ep.calibrate(model, design, **options, progress=False).summary()
    print(table[["uniformity_p", "coverage"]].round(3))
    test = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0]
    if log := os.environ.get("EPILATENT_CALIBRATIONS"):
        with Path(log).open("a") as file:
            row = model.family, method or "exact", replicates, table.to_dict("list"), test
            print(json.dumps(row), file=file)
    return table["uniformity_p"].min() > FALSE_ALARM / len(table)

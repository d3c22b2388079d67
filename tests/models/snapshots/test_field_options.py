"""Each option for real fields against the exact Markov chain of a few plants."""

from collections.abc import Mapping
from functools import cache
from itertools import product
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.models.snapshots.simulate import beginning, surveyed
from epilatent.workflow.inputs import fixed_values, fixing, prepare
from tests.latent.support import nearest
from tests.models.snapshots import chain
from tests.support import SEED, SIGMAS, assert_frequencies, assert_mean

NAN, SURVEYS = np.nan, np.array([0, 1, 2.5])
X, Y = np.array([0, 1, 0, 1.2, 0.1]), np.array([0, 0.2, 1.1, 1.3, 2])
ROW = np.array(list("ababa"))
STEADY = np.array([[1, 1, 1], [0, 0, 1], [0, 1, 1], [0, 0, 0], [0, NAN, 1]])
REVERSING = np.array([[1, 0, 1], [0, 1, 0], [0, 1, 1], [1, 1, 1], [0, NAN, 0]])
FIXED = {"rate": 0.8, "scale": 1.0, "background": 0.1}


class Setting(NamedTuple):
    options: dict
    ranges: dict
    """Of the uniform priors."""
    results: np.ndarray = STEADY
    columns: Mapping = MappingProxyType({})
    fixed: Mapping = MappingProxyType({})

    @property
    def model(self):
        priors = FIXED | self.fixed | {name: ep.Uniform(*x) for name, x in self.ranges.items()}
        return ep.Snapshots(priors=priors, **self.options)

    @property
    def table(self):
        results = {f"{time:g}": self.results[:, k] for k, time in enumerate(SURVEYS)}
        return pd.DataFrame({"x": X, "y": Y, **results, **self.columns})

    def likelihood(self, values, results=None):
        values, options = FIXED | self.fixed | values, self.options
        results = self.results if results is None else results
        east, north, angle = X - X[:, None], Y - Y[:, None], np.radians(values.get("axis_angle", 0))
        along = (east * np.sin(angle) + north * np.cos(angle)) / values.get("anisotropy", 1)
        distances = np.hypot(along, east * np.cos(angle) - north * np.sin(angle))
        rates = values["rate"] * np.exp(-distances / values["scale"])
        rates += values.get("within[row]", 0) * (ROW[:, None] == ROW)
        plot = np.array(self.columns.get("plot", 0 * X))
        entries = np.nan_to_num(self.columns.get("planted", 0 * X))
        exits = np.nan_to_num(self.columns.get("removed", X + NAN), nan=np.inf)
        opening = np.array(
            [np.isfinite(self.results[plot == own]).any(axis=0).argmax() for own in plot]
        )
        first = values.get("initial_prevalence", results[np.arange(len(X)), opening]) + 0 * X
        first, entries = np.where(entries > 0, 0, first), np.maximum(entries, SURVEYS[opening])
        changes = options.get("change_at", [])
        return chain.likelihood(
            results,
            SURVEYS,
            rates * (plot[:, None] == plot),
            values,
            first,
            (entries + options.get("start", 0), exits),
            lambda time: values.get("rate_ratio", 1) ** sum(time > each for each in changes),
            changes,
        )


def without(results, *cells):
    results = results.copy()
    results[tuple(np.transpose(cells))] = NAN
    return results


RATE, EXPONENTIAL = {"rate": (0.1, 2.5)}, ep.Exponential()
SETTINGS = {
    "errors, roguing and planting": Setting(
        {"imperfect_tests": True},
        {"test_sensitivity": (0.5, 1), "initial_prevalence": (0, 0.7), **RATE},
        without(REVERSING, (3, 2), (2, 0)),
        {"removed": [NAN, NAN, NAN, 1.4, NAN], "planted": [NAN, NAN, 0.3, NAN, NAN]},
        {"test_specificity": 0.9},
    ),
    "false positives alone": Setting(
        {"imperfect_tests": True},
        {"test_specificity": (0.5, 1), **RATE},
        REVERSING,
        fixed={"test_sensitivity": 1, "initial_prevalence": 0.3},
    ),
    "a change, and rows": Setting(
        {"change_at": [1.5], "within": "row"},
        {"rate_ratio": (0.1, 3), "within[row]": (0, 1.5)},
        columns={"row": ROW},
    ),
    "an axis": Setting(
        {"anisotropy": True, "axis": "estimate"},
        {"anisotropy": (0.3, 4), "axis_angle": (10, 100), **RATE},
    ),
    "roguing": Setting(
        {},
        {"background": (0, 1), **RATE},
        without(STEADY, (0, 1), (0, 2), (3, 2), (4, 0)),
        {"removed": [0.6, NAN, NAN, 1.8, NAN], "planted": [NAN, NAN, NAN, NAN, 1.2]},
    ),
    "fields": Setting(
        {"fields": "plot"},
        {"background": (0, 1), **RATE},
        np.array([[1, 1, 1], [0, 0, 1], [NAN, 1, 1], [NAN, 0, 0], [NAN, 0, 1]]),
        {"plot": [1, 1, 2, 2, 2]},
    ),
    "stages": Setting(
        {"latent": EXPONENTIAL, "incubation": EXPONENTIAL},
        {"latent_mean": (0.1, 2), "incubation_mean": (0.1, 2)},
    ),
    "an early start": Setting(
        {"incubation": EXPONENTIAL, "start": -1},
        {"incubation_mean": (0.1, 2), "initial_prevalence": (0, 0.6), **RATE},
    ),
}


@cache
def exact(name):
    """The posterior means, and the log of the marginal likelihood."""
    setting, (places, weights) = SETTINGS[name], np.polynomial.legendre.leggauss(7)
    axes = [
        zip(a + (b - a) * (places + 1) / 2, weights / 2, strict=True)
        for a, b in setting.ranges.values()
    ]
    sums = np.zeros(len(axes) + 1)
    for point in product(*axes):
        values, each = np.transpose(point)
        sums += (
            each.prod()
            * setting.likelihood(dict(zip(setting.ranges, values, strict=True)))
            * np.r_[1, values]
        )
    return dict(zip(setting.ranges, sums[1:] / sums[0], strict=True)), np.log(sums[0])


def fitted(name, neighbours, ess):
    with nearest(neighbours):
        return ep.fit(SETTINGS[name].model, SETTINGS[name].table, seed=SEED, threads=1, ess=ess)


QUICK = ("roguing", 0), ("a change, and rows", None), ("fields", 0)


@pytest.mark.parametrize(
    ("name", "neighbours"),
    [
        pytest.param(*case, marks=[] if case in QUICK else [pytest.mark.slow])
        for case in product(SETTINGS, (None, 0))
    ],
)
def test_the_posterior_is_that_of_the_markov_chain(name, neighbours):
    fit = fitted(name, neighbours, 1000 if (name, neighbours) in QUICK else 4000)
    assert fit.converged
    for parameter, mean in exact(name)[0].items():
        assert_mean(fit.draws[parameter], mean, parameter)


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_the_marginal_likelihood_is_that_of_the_markov_chain(name):
    setting, fit, expected = SETTINGS[name], fitted(name, None, 400), exact(name)[1]
    if setting.options.get("imperfect_tests"):  # the first survey is taken as given
        first = np.where([True, False, False], setting.results, NAN)
        levels = (np.arange(12) + 0.5) / 12
        axes = [
            a + (b - a) * levels if name != "rate" else [a]
            for name, (a, b) in setting.ranges.items()
        ]
        each = [
            setting.likelihood(dict(zip(setting.ranges, x, strict=True)), first)
            for x in product(*axes)
        ]
        expected -= np.log(np.mean(each))
    row = ep.compare({"one": fit, "same": fit}).table.iloc[0]
    assert row["score"] == pytest.approx(expected, abs=SIGMAS * row["mcse"] + 0.01)
    assert row["mcse"] < 0.3


@pytest.mark.parametrize("name", SETTINGS)
def test_simulated_surveys_follow_the_markov_chain(name):
    """The outcome that is counted is the last result of each plant that has one."""
    setting, rng = SETTINGS[name], np.random.default_rng(SEED)
    values = {parameter: np.mean(ends) for parameter, ends in setting.ranges.items()}
    model, _, design = prepare(fixing(setting.model, values), setting.table, None, design=True)
    complete, routes = fixed_values(model, design), model._transmission(design)
    plants = np.flatnonzero(np.isfinite(setting.results[:, -1]))[-3:]
    last = [
        surveyed(design, routes, complete, beginning(design, complete, rng), rng).results[
            plants, -1
        ]
        for _ in range(1200)
    ]
    chances = []
    for outcome in product((0, 1), repeat=len(plants)):
        results = np.full(setting.results.shape, NAN)
        if "initial_prevalence" not in complete:
            opening = np.isfinite(setting.results).argmax(axis=1)
            given = np.flatnonzero(opening < 2)
            given = given[design.there_at_first[given]]
            results[given, opening[given]] = setting.results[given, opening[given]]
        results[plants, -1] = outcome
        chances.append(setting.likelihood(values, results))
    assert sum(chances) == pytest.approx(1)
    assert_frequencies(
        np.bincount((last @ 2 ** np.arange(3)[::-1]).astype(int), minlength=8), chances
    )

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.latent.accuracy import error_bound
from epilatent.mcmc.diagnostics import mcse
from epilatent.tables.reading import read_table
from tests.latent.support import all_near, nearest
from tests.models.snapshots import subsets
from tests.support import SEED, SIGMAS, assert_mean, is_calibrated

X, Y = np.indices((6, 6)).reshape(2, -1)
FIRST_SEEN = np.full(36, np.nan)
FIRST_SEEN[[7, 14]] = 0
FIRST_SEEN[[1, 6, 8, 13, 15, 20, 21, 35]] = 1
FIRST_SEEN[[0, 2, 9, 12, 19, 26, 27, 34]] = 2.5
FIELD = pd.DataFrame({"x": X, "y": Y, "first_seen": FIRST_SEEN})
RANGES = {"rate": (0.1, 2.0), "scale": (0.3, 1.5), "background": (0.0, 0.3)}
PRIORS = {name: ep.Uniform(*ends) for name, ends in RANGES.items()}


def distances(table):
    x, y = table["x"].to_numpy(), table["y"].to_numpy()
    return np.hypot(x - x[:, None], y - y[:, None])


def means(ranges, likelihood, nodes):
    places, weights = np.polynomial.legendre.leggauss(nodes)
    axes = [zip(a + (b - a) * (places + 1) / 2, weights, strict=True) for a, b in ranges.values()]
    sums = np.zeros(len(ranges) + 1)
    for point in product(*axes):
        values, each = np.transpose(point)
        sums += each.prod() * likelihood(*values) * np.r_[1, values]
    return dict(zip(ranges, sums[1:] / sums[0], strict=True))


@cache
def field_means():
    def likelihood(rate, scale, background):
        rates = rate * np.exp(-distances(FIELD) / scale)
        return np.prod(
            [
                subsets.transition(a >= FIRST_SEEN, b >= FIRST_SEEN, rates, background, b - a)
                for a, b in ((0, 1), (1, 2.5))
            ]
        )

    return means(RANGES, likelihood, 11)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def fit_with(neighbours, model, table, **options):
    """In this process, which alone knows of the neighbours."""
    with nearest(neighbours):
        return ep.fit(model, table, seed=SEED, threads=1, **options)


@pytest.mark.parametrize(
    ("method", "neighbours"), [("exact", None), slow("exact", 1), ("collapsed", None)]
)
def test_two_intervals_agree_with_the_sum_over_subsets(method, neighbours):
    model = ep.Snapshots(surveys="0,1,2.5", priors=PRIORS)
    draws = fit_with(neighbours, model, FIELD, method=method, ess=1500).draws
    for name, mean in field_means().items():
        assert_mean(draws[name], mean, name)


def test_gibson_misses_the_posterior_by_the_term_that_it_drops():
    table = FIELD.assign(first_seen=np.where(FIRST_SEEN > 1, np.nan, FIRST_SEEN))
    rate, scales = ep.Exponential(rate=1e-4), {"scale": (0.2, 4.0)}
    sets = FIRST_SEEN <= 0, FIRST_SEEN <= 1

    def order(scale):
        return subsets.order_chance(*sets, np.exp(-distances(table) / scale), 0)

    def timed(scale):  # under a flat prior on the rate: equation 4.9 of Neal and Xiang (2016)
        return order(scale) / (sets[1] @ np.exp(-distances(table) / scale) @ ~sets[1])

    biased, right = (means(scales, chance, 30)["scale"] for chance in (order, timed))
    model = ep.Snapshots(
        surveys="0,1", priors={"rate": rate, "scale": ep.Uniform(0.2, 4), "background": 0}
    )
    gibson, collapsed = (
        ep.fit(model, table, method=m, ess=600, seed=SEED) for m in ("gibson", "collapsed")
    )
    assert_mean(gibson.draws["scale"], biased)
    assert_mean(collapsed.draws["scale"], right)
    assert abs(gibson.draws["scale"].mean() - right) > SIGMAS * mcse(gibson.draws["scale"])
    assert any("approximate" in warning for warning in gibson.warnings)


@pytest.mark.slow
def test_a_fixed_order_is_near_the_posterior():
    model = ep.Snapshots(surveys="0,1,2.5", priors=PRIORS)
    summary = ep.fit(model, FIELD, method="fixed-order", ess=200, seed=SEED).summary()
    for name, mean in field_means().items():
        assert summary.loc[name, "lower"] < mean < summary.loc[name, "upper"]


NAN = np.nan
SMALL = pd.DataFrame(
    {
        "x": [0, 1, 2.2, 0.3, 1.4, 3],
        "y": [0, 0.2, 0, 1.1, 1.3, 1],
        "size": [1, 0.5, 2, 1, 3, 0.5],
        "day 0": [1, 1, 0, NAN, 0, NAN],
        "day 1": [1, 1, NAN, 1, 0, NAN],
        "day 3": [1, 1, 1, 1, NAN, 0],
    }
)
RESULTS = SMALL.iloc[:, 3:].to_numpy()


@pytest.mark.parametrize(
    ("method", "neighbours"), [("exact", None), slow("exact", 0), slow("collapsed", None)]
)
def test_missing_results_and_an_introduction(method, neighbours):
    ranges = {"rate": (0.1, 2.0), "background": (0.0, 0.3), "time_since_introduction": (0.2, 3.0)}

    def likelihood(rate, background, age):
        rates = [rate * np.exp(-distances(SMALL))] * 3
        return subsets.forward(
            RESULTS, [age, 1, 2], rates, background, lambda s: s.sum(axis=1) == 1
        )

    priors = {name: ep.Uniform(*ends) for name, ends in ranges.items()} | {"scale": 1}
    model = ep.Snapshots(introduction=True, priors=priors)
    fit = fit_with(neighbours, model, SMALL, method=method, ess=1500)
    for name, mean in means(ranges, likelihood, 7).items():
        assert_mean(fit.draws[name], mean, name)
    assert fit.tables["hosts"]["introduced"].sum() == pytest.approx(1)


@pytest.mark.parametrize("neighbours", [1, slow(0), slow(None)])
def test_missing_results_with_a_covariate_and_a_rate_for_each_interval(neighbours):
    ranges = {
        "rate[0 to 1]": (0.1, 2.0),
        "rate[1 to 3]": (0.05, 1.0),
        "susceptibility[size]": (0.5, 2),
    }

    def likelihood(early, late, ratio):
        sizes = SMALL["size"].to_numpy()
        rates = 1.5 ** sizes[:, None] * np.exp(-(distances(SMALL) ** 2) / 2) * ratio**sizes
        return subsets.forward(
            RESULTS, [0, 1, 2], [rates, early * rates, late * rates], 0.0, lambda s: np.ones(len(s))
        )

    priors = {name: ep.Uniform(*ends) for name, ends in ranges.items()}
    model = ep.Snapshots(
        kernel="gaussian",
        rate="by-interval",
        susceptibility="size",
        infectivity="size",
        priors=priors | {"scale": 1, "background": 0, "infectivity": 1.5},
    )
    draws = fit_with(neighbours, model, SMALL, ess=2000).draws
    for name, mean in means(ranges, likelihood, 8).items():
        assert_mean(draws[name], mean, name)


@pytest.mark.parametrize(
    "kernel",
    ["gaussian", "power", "cauchy", lambda d, scale: 1 / (1 + d / scale) ** 3],
    ids=["gaussian", "power", "cauchy", "own"],
)
def test_the_running_likelihood_stays_within_its_bound_of_the_plain_sum(kernel, rng):
    design = pd.DataFrame(rng.uniform(0, 12, (200, 2)), columns=["x", "y"]).assign(
        kind=list("ab") * 100
    )
    truth = {"rate": 0.4, "scale": 0.7, "background": 0.03}
    table = ep.simulate(ep.Snapshots(surveys="0,1,2,3"), design, truth, seed=SEED)
    table.loc[(table["time"] > 0) & (rng.random(len(table)) < 0.05), "infected"] = pd.NA
    model = ep.Snapshots(kernel=kernel, susceptibility="kind")
    data = model.read(read_table(table))
    priors = model.priors_for(data)
    with all_near():
        sampler = model.sampler(data, priors, "exact", 0)
    state = sampler.start(rng)
    sampler.advance(state, 15, True)
    named = priors.at(state.imputation.state.point)[0]
    values, times = model.with_derived(data, named), np.full(200, np.inf)
    times[data.listed] = sampler.snapshot(state)["infected"]
    rates = values["rate"] * model.kernel(distances(design) + np.eye(200), values)
    rates *= np.where(design["kind"] == "b", values["susceptibility[b]"], 1)
    until = np.minimum(times, 3)
    hazards = ((times[:, None] < times) * rates).sum(axis=0) + values["background"]
    plain = np.log(hazards[times < np.inf]).sum() - values["background"] * until.sum()
    plain -= (rates * np.maximum(until - until[:, None], 0)).sum()
    found = state.imputation.state.shared["log_likelihood"][0]
    bound = error_bound(sampler.fixed, state.imputation, named)
    assert abs(found - plain) < bound + 1e-8
    assert bound < 1e-4 or not callable(kernel)


def design(missing, rng):
    x, y = np.indices((7, 6)).reshape(2, -1)
    results = np.zeros((42, 3))
    results[[8, 30], :] = 1
    results[:, 1:][rng.random((42, 2)) < 0.2 * missing] = np.nan
    return pd.DataFrame(
        {"x": x, "y": y, "0": results[:, 0], "1": results[:, 1], "2": results[:, 2]}
    )


@pytest.mark.calibration
@pytest.mark.parametrize(
    "case",
    [
        f"{m}, {kind}"
        for kind in ("missing", "whole", "introduction")
        for m in ("exact", "collapsed")
    ],
)
def test_calibration(case, rng):
    method, kind = case.split(", ")
    priors = {
        "rate": ep.Gamma(shape=6, mean=0.5),
        "scale": ep.LogNormal(median=0.7, sigma=0.3),
        "background": ep.Gamma(shape=2, mean=0.04),
    }
    if kind == "introduction":
        priors["time_since_introduction"] = ep.LogNormal(median=1.5, sigma=0.4)
    model = ep.Snapshots(introduction=kind == "introduction", priors=priors)
    assert is_calibrated(
        model, design(kind == "missing", rng), method, draws=150 if method == "exact" else 400
    )

import json
from dataclasses import replace
from io import StringIO
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import epilatent as ep
from epilatent.cli import run
from epilatent.examples import find
from epilatent.models.final_size import sampler
from epilatent.tables.reading import read_table
from epilatent.workflow.comparison import _score
from tests.families import STUDIES, around, example, grid
from tests.models.snapshots import subsets
from tests.support import SEED, SIGMAS

TECUMSEH = pd.read_csv(StringIO(find("example:tecumseh").content().decode())).query("count > 0")


def score(model, table):
    return _score(ep.fit(model, table, ess=500, seed=SEED), SEED)[1]


def by_quadrature(law, log_likelihood, nodes=200):
    points = law.quantile((np.arange(nodes) + 0.5) / nodes)
    return logsumexp([log_likelihood(point) for point in points]) - np.log(nodes)


def assert_near(found, exact):
    assert found.mcse < 0.25
    assert found.total == pytest.approx(exact, abs=SIGMAS * found.mcse + 0.005)


def test_leaving_one_out_agrees_with_real_refits():
    model, refits = ep.Households(), []
    for at in TECUMSEH.index:
        rest = TECUMSEH.assign(count=TECUMSEH["count"] - (TECUMSEH.index == at))
        fit = ep.fit(model, rest, seed=SEED)
        alone = model.read(read_table(TECUMSEH.loc[[at]].assign(count=1)))
        logs = model.likelihood(alone)({name: x.ravel() for name, x in fit.draws.items()})
        refits.append(logsumexp(logs) - np.log(len(logs)))
    found = score(model, TECUMSEH)
    assert found.pareto_k < 0.5
    assert found.parts == pytest.approx(refits, abs=0.1)
    assert found.total == pytest.approx(TECUMSEH["count"] @ refits, abs=1)


def test_protection_brings_no_clear_gain_in_tecumseh(tmp_path, capsys):
    paths = [str(tmp_path / f"{name}.nc") for name in ("plain", "protected")]
    for path, protected in zip(paths, (False, True), strict=True):
        ep.fit(ep.Households(protected=protected), "example:tecumseh", seed=SEED).save(path)
    assert run(["compare", *paths, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert {row["name"] for row in result["models"]} == {"plain", "protected"}
    assert (
        result["models"][0]["difference"]
        == 0
        >= result["models"][1]["difference"]
        > -2 * result["models"][1]["se"]
    )
    assert "no clear difference" in result["verdict"]


def test_pairs_prefers_the_true_period():
    table, fit = example("pairs")
    wrong = ep.fit(replace(fit.model, latent=ep.Exponential()), table, ess=200, seed=SEED)
    assert ep.compare({"wrong": wrong, "right": fit}).verdict.startswith("right does clearly")


@pytest.mark.parametrize("clusters", [False, True])
def test_a_final_size_agrees_with_quadrature(clusters, monkeypatch):
    if clusters:
        monkeypatch.setattr(sampler, "_QUICK_RECURSION", 0)
    model = ep.FinalSize(infectious="Exponential()", priors={"global_rate": around(1.5, 0.5)})
    table = pd.DataFrame({"size": [40], "infected": 18})
    exact = by_quadrature(
        around(1.5, 0.5), lambda x: ep.log_likelihood(model, table, {"global_rate": x})
    )
    assert_near(score(model, table), exact)


@pytest.mark.parametrize("introduction", [False, True])
def test_snapshots_agree_with_quadrature(introduction):
    results = np.array(
        [[1, 1, 1], [np.nan, 1, 1], [0, np.nan, 1], [0, 0, np.nan], [0, 0, 0], [0, 1, 1]]
    )
    table = grid(3)[:6].join(pd.DataFrame(results, columns=["0", "1", "2"]))
    kernel = np.exp(
        -np.hypot(*(table[c].to_numpy() - table[[c]].to_numpy() for c in "xy"))
    ) - np.eye(6)
    ages = {"time_since_introduction": ep.Uniform(1, 2)} if introduction else {}
    model = ep.Snapshots(
        introduction=introduction,
        priors={"rate": around(0.8), "scale": 1, "background": 0.05, **ages},
    )

    def start(sets):
        if introduction:
            return (sets.sum(axis=1) == 1) / 6
        return np.where(sets[:, 1], 0.2, 0.8)

    def at(rate):
        def given(age):
            return np.log(subsets.forward(results, [age, 1, 1], [rate * kernel] * 3, 0.05, start))

        return by_quadrature(ep.Uniform(1, 2), given, 5) if introduction else given(0)

    assert_near(score(model, table), by_quadrature(around(0.8), at, 30))


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_unknown_infection_times_agree_with_a_sum_over_them(time):
    table = pd.DataFrame(
        {"x": [0, 1, 2, 4], "y": 0, "infected": [0, None, None, None], "removed": [3, 4, 5, None]}
    )
    priors = {"rate": around(0.5), "power": 2, "background": 0.02}
    model = ep.Spatial(time=time, infectious=ep.Gamma(shape=3, mean=2.5), priors=priors)
    step, rates = (
        1 if time == "discrete" else 0.25,
        around(0.5).quantile((np.arange(40) + 0.5) / 40),
    )
    logs = []
    for times in np.ndindex(int(4 / step) - (step == 1), int(5 / step) - (step == 1)):
        infected = [
            0,
            *(np.array(times) + (1 if step == 1 else 0.5)) * step + [0, 1e-9 * (step < 1)],
            None,
        ]
        orders = [infected] if step == 1 else [infected, [0, infected[1] + 2e-9, infected[2], None]]
        for order in orders:
            data = model.read(read_table(table.assign(infected=order)))
            values = {"rate": rates, "power": 2 + 0 * rates, "background": 0.02 + 0 * rates}
            logs.append(
                logsumexp(model.likelihood(data)(values)) + np.log(step**2 / 40 / len(orders))
            )
    assert_near(score(model, table), logsumexp(logs))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["spatial", "snapshots"])
def test_the_true_kernel_is_preferred(family):
    """A power law of 2 makes long jumps, which a Gaussian cannot without losing its neighbours."""
    study = STUDIES[family]
    shared = {"background": 0, "incubation_rate": 0.5} if family == "spatial" else {"background": 0}
    true = replace(
        study.model,
        kernel="power",
        priors=shared | {"rate": 0.05 if family == "spatial" else 0.1, "power": 2},
    )
    design = grid(
        13, infected=[int(family == "snapshots") if at == 84 else None for at in range(169)]
    )
    if family == "snapshots":
        true, design = (
            replace(true, surveys="0,1,2,3,4"),
            design.assign(first_seen=design["infected"] - 1).drop(columns="infected"),
        )
    for table in islice(
        study._replace(
            model=true, design=design, least=80 if family == "spatial" else 120
        ).outbreaks(SEED),
        1,
    ):
        fits = {
            kernel: ep.fit(replace(true, kernel=kernel, priors=shared), table, ess=100, seed=SEED)
            for kernel in ("gaussian", "power")
        }
        assert ep.compare(fits, seed=SEED).table.index[0] == "power"


@pytest.mark.slow
def test_a_sequential_score_prefers_a_season_that_is_there():
    study = STUDIES["counts"]
    seasonal = {"pair_rate": lambda time: 9e-7 * (1 + 0.2 * np.sin(2 * np.pi * time / 84))}
    table = ep.simulate(
        study.model, study.design, study.draw(np.random.default_rng(SEED)) | seasonal, seed=SEED
    )
    models = {"constant": ep.Counts(), "seasonal": ep.Counts(rate="seasonal", season=84)}
    result = ep.compare(
        {name: ep.fit(model, table, ess=100, seed=SEED) for name, model in models.items()}
    )
    assert result.criterion == "sequential predictive score"
    assert result.verdict.startswith("seasonal does clearly")


@pytest.mark.slow
def test_a_sequential_score_prefers_the_true_population():
    table, fit = example("removals")
    vast = ep.fit(replace(fit.model, population=400), table, ess=100, seed=SEED)
    assert list(ep.compare({"vast": vast, "true": fit}).table.index) == ["true", "vast"]


@pytest.mark.parametrize("family", ["removals", "counts"])
def test_the_spans_of_a_sequential_score_cover_the_later_cases_once(family):
    table, fit = example(family)
    folds, later = fit.model.backtest_folds(fit._data), 0
    for fold in folds:
        later += np.nansum(fold.cases(fold.model.forecaster(fold.data, fold.horizon).edges))
    first = len(folds[0].data.times if family == "removals" else folds[0].data)
    assert later == (len(table) - first if family == "removals" else table["cases"][first:].sum())


def test_fits_to_different_data_are_refused():
    table, fit = example("households")
    other = ep.fit(fit.model, table[1:], ess=100, seed=SEED)
    with pytest.raises(ep.InputError, match="different data: they differ in the households"):
        ep.compare({"all": fit, "some": other})
    with pytest.raises(ep.InputError, match="a fit of households, and b of pairs"):
        ep.compare({"a": fit, "b": example("pairs")[1]})

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import epilatent as ep
from epilatent.cli import run
from epilatent.workflow.calibration import rank_of, uniformity
from tests.families import STUDIES, around, example, quick_fit
from tests.support import FALSE_ALARM, REPLICATES, SEED


def cut_removals(model, table):
    future = table["time"].between(8, 16, inclusive="right").sum()
    return replace(model, ongoing_at=8), table[table["time"] <= 8], 8, future


def cut_spatial(model, table):
    return replace(model, end=None, ongoing_at=7), table, 6, table["reported"].between(8, 13).sum()


def cut_snapshots(model, table):
    ill = table.groupby("time")["infected"].sum()
    return replace(model, surveys=()), table[table["time"] < 2], 1, ill[2] - ill[1]


def cut_counts(model, table):
    return model, table[:20], 70, table["cases"][20:25].sum()


REMOVALS, SPATIAL, COUNTS = (STUDIES[family] for family in ("removals", "spatial", "counts"))
WAVY = {
    "length_scale": around(8),
    "amplitude": around(1),
    "max_rate": around(0.02),
    "removal_rate": around(0.3),
}
CUTS = {
    "removals": (REMOVALS, cut_removals),
    "spatial": (SPATIAL, cut_spatial),
    "snapshots": (STUDIES["snapshots"], cut_snapshots),
    "counts": (COUNTS, cut_counts),
    "removals, gp": (
        REMOVALS._replace(model=replace(REMOVALS.model, rate="gp", priors=WAVY)),
        cut_removals,
    ),
    "spatial, continuous": (
        SPATIAL._replace(
            model=replace(SPATIAL.model, time="continuous", latent=ep.Gamma(shape=2, mean=0.5))
        ),
        lambda model, table: (
            *cut_spatial(model, table)[:3],
            table["reported"].between(7, 13).sum(),
        ),
    ),
    "counts, gp": (
        COUNTS._replace(
            model=replace(
                COUNTS.model,
                rate="gp",
                priors=COUNTS.model.priors | {"amplitude": around(0.1), "length_scale": around(50)},
            )
        ),
        cut_counts,
    ),
}


def pasts(name, seed):
    """Leaving out the outbreaks that cannot be fitted selects on the past alone."""
    study, cut = CUTS[name]
    for table in study._replace(least=0).outbreaks(seed):
        model, past, horizon, truth = cut(study.model, table)
        try:
            yield quick_fit(model, past, seed := seed + 1, 200), horizon, truth
        except ep.InputError:
            continue


@cache
def ongoing(name):
    return next((fit, horizon) for fit, horizon, truth in pasts(name, SEED) if truth > 8)


@pytest.mark.calibration
@pytest.mark.parametrize("name", CUTS)
def test_the_truth_ranks_uniformly_among_the_forecasts(name, rng):
    ranks, covered = [], 0
    for seed, (fit, horizon, truth) in zip(range(REPLICATES), pasts(name, SEED), strict=False):
        forecast = fit.forecast(horizon, draws=200, seed=seed)
        ranks.append(rank_of(forecast.draws.sum(axis=1), truth, rng))
        covered += forecast.total["lower"] <= truth <= forecast.total["upper"]
    print(f"{name}: p = {uniformity(np.array(ranks)):.3f}, coverage {covered / REPLICATES:.3f}")
    assert uniformity(np.array(ranks)) > FALSE_ALARM
    assert binom.cdf(covered, REPLICATES, 0.95) > FALSE_ALARM


@pytest.mark.parametrize("name", CUTS)
def test_a_scenario_is_paired_with_its_baseline(name):
    fit, horizon = ongoing(name)
    rate = "pair_rate" if name.startswith(("removals", "counts")) else "rate"
    same = fit.forecast(horizon, scale={rate: 1}, draws=50)
    assert same.averted == {"mean": 0, "lower": 0, "upper": 0}
    lower = fit.forecast(horizon, scale={rate: 0.05}, draws=50)
    assert lower.curves["baseline"].equals(same.curves["cases"])
    most = fit.forecast(horizon, scale={rate: 1e-9}, draws=50)  # the undetected cannot be averted
    assert lower.averted["mean"] > 0.7 * most.averted["mean"] > 0
    assert lower.averted["mean"] == pytest.approx(same.total["mean"] - lower.total["mean"])


def test_measures_that_protect_everyone_leave_only_the_undetected():
    fit, _ = ongoing("spatial")
    undetected, vaccinated = (
        fit.draws["undetected"].mean(),
        fit.forecast(200, vaccinate=1, draws=200),
    )
    assert vaccinated.total["mean"] == pytest.approx(undetected, rel=0.1)
    assert vaccinated.hosts["risk"].sum() == pytest.approx(vaccinated.total["mean"])
    assert vaccinated.over == 1
    none, near, wide = (
        fit.forecast(30, cull_within=reach, draws=200).total["mean"] for reach in (0, 1, 100)
    )
    assert wide < near < none
    fit, _ = ongoing("removals")
    assert fit.forecast(200, vaccinate=1).total["mean"] == pytest.approx(
        fit.draws["undetected"].mean(), rel=0.1
    )
    assert ongoing("snapshots")[0].forecast(5, cull_within=100, draws=20).total["upper"] == 0


def test_a_cull_counts_the_healthy_hosts_that_it_destroys():
    fit = ongoing("snapshots")[0]
    healthy = (fit.tables["hosts"]["status"] == "healthy").sum()
    forecast = fit.forecast(1, cull_within=100, draws=20)
    assert forecast.culled == forecast.to_dict()["culled"] == dict.fromkeys(forecast.total, healthy)
    assert f"Culled   {healthy}.0" in repr(forecast)
    assert fit.forecast(1, cull_within=0, draws=20).culled["upper"] == 0
    assert fit.forecast(1, draws=20).culled is None

    # The case at 4 is found on the next step. Those within 2 of it go, vaccinated or not.
    infected = [*[None] * 4, 3, *[None] * 3, 0, 1]
    table = pd.DataFrame({"x": [*range(8), 50, 51], "y": 0, "infected": infected})
    model = ep.Spatial(latent=1, infectious=2, priors={"background": 1e-9})
    forecast = quick_fit(model, table).forecast(5, cull_within=2, vaccinate=1, draws=20)
    assert (forecast.culled["mean"], forecast.doses["mean"]) == (4, 7)


@pytest.mark.parametrize("name", ["removals", "spatial", "counts"])
def test_vaccination_counts_its_doses(name):
    fit = ongoing(name)[0]
    everyone, half = (fit.forecast(1, vaccinate=share, draws=200).doses for share in (1, 0.5))
    if name == "counts":
        healthy = pytest.approx(fit.curves["susceptible"]["mean"].iloc[-1], rel=0.1)
    elif name == "removals":
        healthy = 80 - len(fit._data.times)
    else:
        healthy = (fit.tables["hosts"]["status"] == "no case seen").sum()
    assert everyone["mean"] == healthy
    assert half["mean"] == pytest.approx(everyone["mean"] / 2, rel=0.06)


def test_without_a_law_of_removal_the_periods_seen_are_used():
    infected, removed = [0, 1, 2, 4, 5, *[None] * 4], [2, 3, 4, 6, None, *[None] * 4]
    table = pd.DataFrame({"x": range(9), "y": 0, "infected": infected, "removed": removed})
    forecast = quick_fit(ep.Spatial(priors={"background": 0}), table).forecast(40)
    assert "4 periods seen, whose mean is 2" in forecast.notes[0]
    assert forecast.over == 1


def test_a_horizon_that_is_a_date_includes_its_period():
    table = example("counts")[0]
    table = table.assign(time=pd.Timestamp("2000-01-03") + pd.to_timedelta(table["time"], "D"))
    fit = quick_fit(COUNTS.model, table, draws=20)
    for days, periods in ((14, 1), (27, 1), (28, 2)):
        date = table["time"].iloc[-1] + pd.Timedelta(days=days)
        assert len(fit.forecast(f"{date:%Y-%m-%d}", draws=10).curves["cases"]) == periods


def test_the_command(tmp_path, capsys):
    ongoing("removals")[0].save(path := tmp_path / "now.nc")
    run(
        [
            "forecast",
            str(path),
            "--horizon=10",
            "--set=pair_rate=0",
            "--json",
            f"--plot={tmp_path / 'next.png'}",
        ]
    )
    result = json.loads(capsys.readouterr().out)
    assert result["curves"]["cases"]["x"] == list(range(9, 19))
    assert result["total"]["mean"] == pytest.approx(sum(result["curves"]["cases"]["mean"]))
    assert result["averted"]["lower"] >= 0
    assert (tmp_path / "next.png").exists()


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("households", {}, "nothing to forecast"),
        ("removals", {}, "fitted as finished.*--ongoing-at"),
        ("counts", {"horizon": 0}, "must reach past the data"),
        ("counts", {"scale": {"pair_rat": 2}}, "Did you mean 'pair_rate'"),
        ("counts", {"set": {"reporting": 2}}, "between 0 and 1"),
        ("counts", {"cull_within": 2}, "--cull-within does not apply"),
        ("counts", {"vaccinate": 80}, "--vaccinate: .* from 0 to 1"),
    ],
)
def test_bad_input_is_named(family, options, message):
    with pytest.raises(ep.InputError, match=message):
        example(family)[1].forecast(**{"horizon": 10} | options)

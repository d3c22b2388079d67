"""The renewal model, fitted to curves whose Rt is known and to real ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.workflow.inputs import prepare
from tests.families import around
from tests.models.counts import branching
from tests.support import REPLICATES, SEED, first_quick, is_calibrated, public

GENERATION = branching.GENERATION


def dates(count, step=1):
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=count, freq=f"{step}D")})


def fitted(model, table, ess=100, **options):
    fit = ep.fit(model, table, ess=ess, seed=SEED, **options)
    assert fit.converged
    return fit


def said(fit, words):
    return any(words in warning for warning in fit.warnings)


def renewal(priors, **options):
    shared = {
        "R0": around(1.1, 0.15),
        "initial_incidence": around(40),
        "dispersion": around(0.03, 1),
    }
    return ep.Counts(priors=shared | priors, **{"generation": GENERATION} | options)


SMOOTH = {"volatility": around(0.08, 0.5)}
SETTINGS = {
    "constant": (renewal({}, delay=branching.DELAY), dates(30)),
    "gp": (
        renewal(
            SMOOTH | {"weekday": ep.Gamma(shape=20, mean=1)},
            delay=branching.DELAY,
            rate="gp",
            weekday=True,
        ),
        dates(50),
    ),
    "weekly, with a short generation": (
        renewal(SMOOTH | {"R0": around(1, 0.1)}, generation=ep.Gamma(mean=2.6, sd=1.3), rate="gp"),
        dates(8, 7),
    ),
    "changes and imports": (
        renewal(
            {"rate_ratio": around(0.9, 0.2), "import_rate": around(3, 0.5)},
            change_at=["2024-01-15", "2024-01-30"],
            imports=True,
        ),
        dates(45).assign(imported=np.arange(45) % 4),
    ),
    "estimated laws": (
        renewal(
            {
                "R0": around(1.4, 0.1),
                "generation_mean": around(5, 0.15),
                "generation_sd": around(2, 0.2),
                "delay_mean": around(4, 0.2),
                "truncation_mean": around(2),
            },
            generation=ep.Weibull(),
            delay=ep.LogNormal(sdlog=0.5),
            truncation=ep.Exponential(),
        ),
        dates(30),
    ),
    "prevalence in a population": (
        renewal(
            {"R0": around(2.2, 0.15), "reporting": ep.Beta(a=10, b=10)},
            observed="prevalence",
            infectious=ep.Gamma(mean=4, sd=2),
            population=30_000,
        ),
        dates(45),
    ),
}


@pytest.mark.calibration
@pytest.mark.parametrize("setting", first_quick(SETTINGS))
def test_calibration(setting):
    assert is_calibrated(*SETTINGS[setting], draws=100)


@pytest.mark.slow
def test_bands_and_forecasts_hold_the_truth_of_a_branching_process():
    held = []
    for number in range(min(REPLICATES, 100)):
        shape = branching.SHAPES[number % len(branching.SHAPES)]
        table, truth = branching.outbreak(shape, 104, np.random.default_rng([SEED, number]))
        fit = ep.fit(branching.MODEL, table[:90], draws=300, chains=2, threads=1, seed=number)
        band, ahead = fit.curves["Rt"], fit.forecast(14, draws=400).curves["cases"]
        cases = table["cases"][90:].to_numpy()
        held.append(
            [
                np.mean((band["lower"] < truth[:90]) & (truth[:90] < band["upper"])),
                np.mean((ahead["lower"] <= cases) & (cases <= ahead["upper"])),
            ]
        )
    assert np.mean(held, axis=0).min() >= 0.9


@cache
def lockdown():
    """R falls from 1.6 to 0.7 on day 40, in a branching process that is reported six days later."""
    rng = np.random.default_rng(SEED)
    times = branching.infection_times(
        lambda t: np.where(t < 40, 1.6, 0.7), rng.uniform(-30, -25, 30), 84, rng
    )
    table = branching.reports(times, 84, rng)
    return table, times, fitted(branching.MODEL, table[:70])


def test_a_sudden_lockdown_is_followed_and_dated_by_infection():
    _, times, fit = lockdown()
    curves = fit.curves
    assert not fit.warnings
    assert curves["Rt"]["x"].tolist() == dates(70)["date"].tolist()
    assert curves["Rt"]["mean"][10:37].to_numpy() == pytest.approx(1.6, abs=0.12)
    assert curves["Rt"]["mean"][43:62].to_numpy() == pytest.approx(0.7, abs=0.07)
    truth = np.histogram(times, [0, 20, 40, 60])[0]
    found = curves["infections"]["mean"][:60].to_numpy().reshape(3, -1).sum(axis=1)
    assert found == pytest.approx(truth, rel=0.08)
    rate = (0.7**0.25 - 1) * 0.8  # for a gamma generation time of shape 4 and rate 0.8
    assert curves["growth_rate"]["mean"][55] == pytest.approx(rate, abs=0.012)
    assert fit.summary().loc["weekday[Sunday]", "mean"] == pytest.approx(0.5, abs=0.05)


def test_the_present_is_put_in_words_and_the_last_stretch_is_marked(tmp_path):
    fit = lockdown()[2]
    fit.save(tmp_path / "fit.nc")
    for each in (fit, ep.load(tmp_path / "fit.nc")):
        assert each.curves["Rt"]["extrapolated"].tolist() == [False] * 65 + [True] * 5
        assert each.to_dict()["curves"]["Rt"]["extrapolated"][-1] is True
        assert each.probabilities["Rt is now above 1"] < 0.1
        words = " ".join(each.statements)
        assert "2024-03-10" in words
        assert "halving" in words
        assert "last 5 periods, from 2024-03-06" in words
    fit.report(tmp_path / "report.html")
    assert "halving" in (tmp_path / "report.html").read_text("utf-8")


def test_forecasts_and_their_scenarios():
    table, _, fit = lockdown()
    forecast, truth = fit.forecast(14), table["cases"][70:].sum()
    assert forecast.total["median"] == pytest.approx(truth, rel=0.15)
    assert forecast.total["lower"] < forecast.total["mean"] < forecast.total["upper"]
    assert fit.forecast(14, scale={"Rt": 1}).averted["upper"] == 0
    assert fit.forecast(14, scale={"Rt": 0.5}).averted["lower"] > 0
    weeks = fit.forecast(70, set={"Rt": 1}, draws=200).draws.reshape(200, 10, 7).sum(axis=2)
    assert np.median(weeks[:, 9] / weeks[:, 4]) == pytest.approx(1, abs=0.06)
    assert fit.forecast(60, scale={"Rt": 0}, draws=50).over == 1
    assert "from 2024-03-11 to the start of 2024-03-25" in " ".join(str(forecast).split())


def test_a_band_that_would_hide_its_median_is_drawn_on_a_log_scale():
    fit = lockdown()[2]
    assert fit.forecast(7).plot().axes[0].get_yscale() == "linear"
    assert fit.forecast(200, scale={"Rt": 1.4}).plot().axes[0].get_yscale() == "symlog"


def test_a_constant_rate_that_does_not_suit_is_warned_of_and_loses_a_comparison():
    table = lockdown()[0][:70]
    constant = replace(branching.MODEL, rate="constant")
    fits = {
        "constant": fitted(constant, table),
        "change": fitted(replace(constant, change_at="2024-02-10"), table),
    }
    assert said(fits["constant"], "--rate gp")
    assert not fits["constant"].check().passed
    assert not fits["change"].warnings
    summary = fits["change"].summary()
    for name, truth in {"R0": 1.6, "R0_after": 0.7, "Rt_now": 0.7}.items():
        assert summary.loc[name, "mean"] == pytest.approx(truth, abs=4 * summary.loc[name, "sd"])
    assert ep.compare(fits).table.index[0] == "change"


@pytest.mark.parametrize("generation", [ep.Exponential(mean=1.5), ep.Gamma(mean=2.6, sd=1.3)])
def test_weekly_counts_give_the_R_of_their_growth_though_a_generation_is_shorter(generation):
    table = dates(8, 7).assign(cases=np.round(300 * np.exp(0.1 * 7 * np.arange(8))))
    shape, rate = generation.shape_and_rate
    fit = fitted(ep.Counts(generation=generation), table, columns={"cases": "cases"})
    assert fit.summary().loc["R0", "median"] == pytest.approx((1 + 0.1 / rate) ** shape, rel=0.005)
    assert fit.summary().loc["growth_rate_now", "median"] == pytest.approx(0.1, rel=0.01)


def test_imported_cases_infect_others_and_were_not_infected_here(rng):
    arrivals = rng.uniform(0, 80, 1600)
    times = branching.infection_times(lambda t: np.full(np.shape(t), 0.6), arrivals, 80, rng)
    local, imported = (branching.reports(x, 80, rng, False) for x in (times[1600:], arrivals))
    table = local.rename(columns={"cases": "local"}).assign(imported=imported["cases"])
    R0 = fitted(ep.Counts(generation=GENERATION), table).summary().loc["R0"]
    assert R0["mean"] == pytest.approx(0.6, abs=4 * R0["sd"])
    assert R0["sd"] < 0.03


def test_unmarked_imports_are_told_from_local_spread_as_far_as_they_can_be(rng):
    arrivals = rng.uniform(-30, 80, 550)
    times = branching.infection_times(lambda t: np.full(np.shape(t), 0.6), arrivals, 80, rng)
    model = ep.Counts(generation=GENERATION, imports=True)
    fit = fitted(model, branching.reports(times, 80, rng, False), max_time=60)
    assert not said(fit, "diverged")
    level = fit.draws["import_rate"] / (1 - fit.draws["R0"])
    assert np.median(level) == pytest.approx(12.5, rel=0.3)


def test_truncation_keeps_incomplete_days_from_reading_as_a_fall(rng):
    law = ep.Gamma(mean=3, sd=2)
    days = np.arange(50).repeat(rng.poisson(400, 50))
    arrived = days + rng.random(len(days)) + law.sample(rng, len(days)) < 50
    table = dates(50).assign(cases=np.bincount(days[arrived], minlength=50))
    model = ep.Counts(generation=GENERATION, rate="gp")
    assert any("--truncation" in warning for warning in ep.inspect(model, table).warnings)
    fit = fitted(replace(model, truncation=law), table)
    assert fit.summary().loc["Rt_now", "median"] == pytest.approx(1, abs=0.12)
    assert fit.curves["nowcast"]["mean"][-4:].to_numpy() == pytest.approx(400, rel=0.2)
    assert fit.curves["Rt"]["extrapolated"].sum() == 3


def test_cases_after_a_long_silence_are_put_down_to_imports():
    table = dates(90).assign(cases=np.r_[[3, 4, 2] * 5, np.zeros(60), [2, 3, 4] * 5])
    model = ep.Counts(generation=GENERATION, rate="gp")
    assert said(ep.fit(model, table, draws=50, seed=SEED), "--imports")
    assert not said(ep.fit(replace(model, imports=True), table, draws=50, seed=SEED), "--imports")


def test_regions_are_fitted_apart():
    model, design = ep.Counts(generation=GENERATION), dates(40)
    truths = {"east": 0.8, "west": 1.3}
    table = pd.concat(
        ep.simulate(model, design, {"R0": R0, "initial_incidence": 200}, seed=SEED).assign(
            region=name
        )
        for name, R0 in truths.items()
    )
    for name, fit in ep.fit_by(model, table, "region", ess=100, seed=SEED).fits.items():
        assert fit.summary().loc["R0", "mean"] == pytest.approx(truths[name], abs=0.08)


def test_sars():
    model = ep.Counts(generation=ep.Gamma(mean=8.4, sd=3.8), rate="gp")
    curve = fitted(model, public("sars_hong_kong.csv")).curves["Rt"].set_index("x")["mean"]
    assert curve[21] > 2
    assert curve.loc[56:91].between(0.3, 1).all()


def test_kikwit():
    model = ep.Counts(
        generation=ep.Gamma(mean=15.1, sd=11),
        delay=ep.Exponential(mean=9.4),
        change_at="1995-05-09",
    )
    columns = {"cases": "onset", "counted": "reporting"}
    summary = fitted(model, public("ebola_kikwit.csv"), columns=columns).summary()
    assert 1.2 < summary.loc["R0", "lower"] < summary.loc["R0", "upper"] < 2.7
    assert summary.loc["R0_after", "upper"] < 1


def test_yap():
    model = ep.Counts(generation=ep.Gamma(mean=21, sd=7), population=7391)
    summary = fitted(model, public("zika_yap.csv")).summary()
    assert 2.9 < summary.loc["R0", "median"] < 8.1
    assert 0.01 < summary.loc["reporting", "median"] < 0.07


def test_a_forecast_of_covid_from_the_end_of_march():
    model = ep.Counts(
        generation=ep.Gamma(mean=4.7, sd=2.9),
        delay=[ep.LogNormal(meanlog=1.63, sdlog=0.5), ep.Gamma(mean=4, sd=3)],
        weekday=True,
        rate="gp",
    )
    total = fitted(model, pd.read_csv(public("covid_daily.csv"))[:39]).forecast(28).total
    assert total["lower"] < 97_675 < total["upper"]


def test_a_fold_is_the_start_of_the_series_with_its_own_periods_and_truncation():
    table = dates(70).assign(cases=lambda x: np.where(x["date"].dt.day_of_week == 0, 300, 100))
    model = ep.Counts(generation=GENERATION, covers="since-last", truncation=ep.Exponential(mean=1))
    model, _, data = prepare(model, table[table["date"].dt.day_of_week < 5], None)
    whole = model._dynamics(data).renewal.typical_completeness
    for fold in model.backtest_folds(data):
        part = fold.model._dynamics(fold.data).renewal
        assert np.nanmax(fold.data.cases / fold.data.lengths) == 100
        assert part.typical_completeness == pytest.approx(whole[: len(fold.data)])


def test_setting_R0_leaves_the_immune_as_they_are():
    model = ep.Counts(generation=GENERATION, population=20_000, change_at="2024-01-25")
    truth = {"R0": 2, "rate_ratio": 0.8, "initial_incidence": 10}
    fit = fitted(model, ep.simulate(model, dates(40), truth, seed=SEED))
    medians = fit.summary()["median"]
    same = fit.forecast(14, set={"R0": medians["R0_after"]})
    assert same.total["median"] == pytest.approx(fit.forecast(14).total["median"], rel=0.1)
    susceptible = medians["Rt_now"] / medians["R0_after"]
    set_Rt, set_R0 = (fit.forecast(14, set=x).total for x in ({"Rt": 2}, {"R0": 2 / susceptible}))
    assert set_Rt["median"] == pytest.approx(set_R0["median"], rel=0.1)
    assert set_Rt["lower"] > same.total["upper"]


def test_imported_cases_that_are_still_to_come_in_are_allowed_for():
    law = ep.Gamma(mean=4, sd=3)
    seen = law.cdf(39.5 - np.arange(40))
    table = dates(40).assign(local=np.round(200 * seen), imported=np.round(800 * seen))
    forecast = fitted(ep.Counts(generation=GENERATION, truncation=law), table).forecast(10)
    assert forecast.total["median"] == pytest.approx(2000, rel=0.05)


def test_a_disease_that_does_not_spread():
    model = ep.Counts(generation=GENERATION, imports=True, priors={"R0": 0})
    table = ep.simulate(model, dates(60), {"initial_incidence": 1, "import_rate": 5}, seed=SEED)
    fit = fitted(model, table)
    assert fit.summary().loc["import_rate", "mean"] == pytest.approx(5, abs=1.5)
    assert fit.forecast(10).total["median"] == pytest.approx(50, abs=15)

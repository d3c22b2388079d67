import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.models.counts.sir import path, target
from epilatent.tables.reading import read_table
from tests.support import SEED, is_calibrated, public


def around(median, sigma=0.1):
    return ep.LogNormal(median=median, sigma=sigma)


def city(births, periods=24, **options):
    priors = {
        "reporting": ep.Beta(a=20, b=20),
        "initial_susceptible": around(40 * births),
        "initial_infectious": around(births / 3, 0.3),
        "pair_rate": around(1 / (14 * 40 * births), 0.05),
        **options.pop("priors", {}),
    }
    design = pd.DataFrame({"time": 14 * np.arange(periods), "births": births})
    return ep.Counts(priors=priors, **options), design


GP = {"amplitude": around(0.1, 0.3), "length_scale": around(25, 0.3)}
SETTINGS = {
    "periodic-gp": city(50_000, rate="periodic-gp", season=112, priors=GP),
    "seasonal": city(50_000, rate="seasonal", season=56),
    "seasonal-gp": city(50_000, rate="seasonal-gp", season=112, priors=GP),
    "drifting-gp": city(
        50_000, rate="drifting-gp", season=112, priors=GP | {"drift_scale": around(300, 0.5)}
    ),
    "gp": city(50_000, rate="gp", priors=GP),
    "everything": city(
        50_000,
        infectious=ep.Exponential(),
        imports=True,
        overdispersion=True,
        priors={
            "infectious_mean": around(14, 0.05),
            "import_rate": around(100, 0.5),
            "overdispersion": ep.Beta(a=4, b=2000),
        },
    ),
    "jump process": city(500),
    "changes": city(50_000, change_at=[100, 210], priors={"rate_ratio": around(1, 0.05)}),
    "prevalence": (
        ep.Counts(
            population=20_000,
            infectious=ep.Exponential(),
            observed="prevalence",
            change_at=15,
            priors={
                "reporting": ep.Beta(a=20, b=20),
                "initial_infectious": around(100, 0.3),
                "pair_rate": around(3.5e-5),
                "rate_ratio": around(0.7, 0.2),
                "infectious_mean": around(2),
            },
        ),
        pd.DataFrame({"time": np.arange(25)}),
    ),
    "closed": (
        ep.Counts(
            population=200_000,
            infectious=ep.Exponential(mean=4),
            priors={
                "reporting": ep.Beta(a=20, b=20),
                "initial_infectious": around(200, 0.3),
                "pair_rate": around(2e-6),
            },
        ),
        pd.DataFrame({"time": np.arange(60), "cases": [1] * 20 + [None] * 5 + [1] * 35}),
    ),
}


@pytest.mark.calibration
@pytest.mark.parametrize("setting", SETTINGS)
def test_calibration(setting):
    assert is_calibrated(*SETTINGS[setting], draws=100)


def test_trading_susceptibles_for_the_rate_keeps_the_path_and_knows_its_jacobian(rng):
    model, design = city(30, periods=6, rate="seasonal", season=28)
    data = model.read(read_table(design.assign(cases=[9, 14, None, 20, 11, 7], births=200)))
    sampler = model.sampler(data, model.priors_for(data), "exact", 0)
    fixed, ridge, start = sampler._fixed, sampler._ridge, sampler.start(rng).position

    def traded(position, step=0.4):
        target.log_density(fixed, position, followed := path.new_path(6), np.empty(0))
        moved = position + step * (np.arange(len(position)) == ridge.susceptibles[0])
        return moved, ridge.keep_path(fixed, moved, followed), followed.infections

    moved, log_jacobian, infections = traded(start)
    back, _, kept = traded(moved, -0.4)
    assert kept == pytest.approx(infections, rel=1e-9)
    assert back == pytest.approx(start, abs=1e-8)
    slopes = [
        (traded(start + x)[0] - traded(start - x)[0]) / 2e-5 for x in 1e-5 * np.eye(len(start))
    ]
    assert abs(log_jacobian) > 1e-3
    assert np.linalg.slogdet(slopes)[1] == pytest.approx(log_jacobian, abs=1e-5)


@pytest.mark.parametrize("setting", ["everything", "changes", "prevalence"])
def test_the_gradient_agrees_with_differences(setting, rng):
    model, design = SETTINGS[setting]
    values = model.priors_for(model.read_design(read_table(design))).sample(rng)
    series = model.read(read_table(ep.simulate(model, design, values, seed=SEED)))
    sampler = model.sampler(series, model.priors_for(series), "exact", 0)
    position, scratch = (
        sampler.start(rng).position,
        path.new_path(len(sampler._fixed.periods.cases)),
    )

    def log_density(position, gradient=None):
        return target.log_density(
            sampler._fixed, position, scratch, np.empty(0) if gradient is None else gradient
        )

    log_density(position, gradient := np.empty(len(position)))
    slopes = [
        (log_density(position + h) - log_density(position - h)) / 2e-5
        for h in 1e-5 * np.eye(len(position))
    ]
    assert gradient == pytest.approx(slopes, rel=0.01, abs=0.01 * np.abs(slopes).max())


def test_london(tmp_path):
    fit = ep.fit(ep.Counts(rate="periodic-gp"), public("london_measles.csv"), ess=200, seed=SEED)
    assert fit.converged
    assert fit.summary().loc["reporting", "mean"] == pytest.approx(0.553, abs=0.01)
    assert {"pair_rate", "Rt", "susceptible", "infections"} <= fit.curves.keys()
    lowest = fit.curves["season"].set_index("x")["mean"].idxmin()
    assert lowest.month in (8, 9)  # the summer holidays
    fit.save(tmp_path / "fit.nc")
    assert len(ep.load(tmp_path / "fit.nc").plot().subfigs) == 4


def test_the_boarding_school():
    model = ep.Counts(observed="prevalence", population=763, infectious=ep.Exponential())
    fit = ep.fit(model, public("boarding_school.csv"), ess=200, seed=SEED)
    assert fit.converged
    assert not fit.warnings
    assert 2.7 < fit.summary().loc["R0", "lower"] < 3.8  # a deterministic fit gives 2.7 to 3.8
    assert len(fit.curves["cases"]) == len(fit.curves["Rt"]) == 14
    assert fit.curves["infections"]["mean"].sum() == pytest.approx(740, abs=25)
    assert "days of illness" in str(forecast := fit.forecast(3))
    assert forecast.curves["cases"]["mean"].is_monotonic_decreasing


def test_a_change_is_recovered_and_carried_into_the_forecast():
    model = ep.Counts(
        population=10**6, infectious="Exponential(mean=4)", change_at=20.5, priors={"reporting": 1}
    )
    truth = {"pair_rate": 5e-7, "rate_ratio": 0.4, "initial_infectious": 50}
    table = ep.simulate(model, pd.DataFrame({"time": np.arange(50)}), truth, seed=SEED)
    fit = ep.fit(model, table[:40], ess=100, seed=SEED)
    after = fit.summary().loc["R0_after"]
    assert after["mean"] == pytest.approx(0.8, abs=4 * after["sd"])
    assert fit.probabilities["transmission fell at the change"] == 1
    assert fit.forecast(10).total["mean"] == pytest.approx(table["cases"][40:].sum(), rel=0.15)
    as_now = fit.forecast(10, set={"pair_rate": 2e-7}).total["mean"]
    assert as_now == pytest.approx(table["cases"][40:].sum(), rel=0.15)


def test_a_small_town_needs_imports():
    table = city(10, periods=80)[1].assign(cases=[12, 20, 9, 3, *[0] * 16] * 4)
    assert "--imports" in " ".join(
        ep.fit(ep.Counts(), table, draws=50, chains=1, seed=SEED).warnings
    )


def series(model=None, **columns):
    table = {"time": 7 * np.arange(10), "cases": [3, 5, 4, 8, 6, 9, 7, 5, 6, 4], "births": 10.5}
    return (model or ep.Counts()).read(read_table(pd.DataFrame(table | columns)))


def test_periods_are_read_from_the_times():
    months = series(time=pd.date_range("2001-01-01", periods=10, freq="MS"))
    assert "10 monthly periods" in months.describe()
    assert months.lengths[[0, 1, -1]].tolist() == [31, 28, 31]
    gapped = series(time=7 * np.array([10, 0, 1, 2, 3, 4, 6, 7, 8, 9]))
    assert np.flatnonzero(np.isnan(gapped.cases)).tolist() == [5]
    assert gapped.cases[10] == 3
    assert "no row for 1 period: 35" in gapped.warnings[0]
    assert "cumulative" in series(cases=np.arange(10) ** 2).warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cases": [-1, *[1] * 9]}, "row 1, column 'cases': '-1' is not a count"),
        ({"cases": [1, 2.5, *[1] * 8]}, "row 2, column 'cases': '2.5' is not a count"),
        ({"time": [0, *range(9)]}, "given twice"),
        ({"time": [*range(9), 10**7]}, "longest gap is from 8"),
        ({"model": ep.Counts(rate="seasonal")}, "at least one season"),
        ({"births": 0}, "--population.*--generation"),
        ({"births": 0, "model": ep.Counts(population=20)}, "more than --population"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ep.InputError, match=message):
        series(**change)

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.mcmc.diagnostics import mcse
from tests.support import SEED, SIGMAS, assert_agree, assert_matches, is_calibrated

FLAT = ep.Exponential(rate=1e-4)
PAPER = {"pair_rate": FLAT, "removal_rate": FLAT, "lead_time": ep.Exponential(rate=0.1)}
DESIGN = pd.DataFrame({"time": [0, 20]})


def test_abakaliki():
    assert_matches(
        ep.fit(ep.Removals(priors=PAPER), "example:abakaliki", ess=3000, seed=SEED),
        pair_rate=(0.001034, 0.000304),
        removal_rate=(0.1099, 0.0325),
        R0=(1.168, 0.308),
    )


@pytest.mark.slow
def test_tristan():
    rates = {"infant": (0.00481, 0.00177), "child": (0.00196, 0.00083), "adult": (0.00124, 0.00034)}
    assert_matches(
        ep.fit(ep.Removals(priors=PAPER), "example:tristan", ess=3000, seed=SEED),
        **{f"pair_rate[{name}]": values for name, values in rates.items()},
        removal_rate=(0.367, 0.089),
        R0=(1.203, 0.269),
    )


def around(median, sigma=0.4):
    return ep.LogNormal(median=median, sigma=sigma)


CONSTANT = {"pair_rate": around(0.02), "removal_rate": around(0.4)}
GP = {
    "max_rate": around(0.045),
    "removal_rate": around(0.4),
    "length_scale": around(5),
    "amplitude": around(1.5),
}
MEANS = {"pair_rate": around(0.025), "infectious_mean": around(2.5), "latent_mean": around(2)}
CALIBRATED = {
    "all at once": {
        "population": {"a": 15, "b": 25},
        "latent": ep.Gamma(),
        "infectious": ep.Gamma(shape=2),
        "resolution": 1,
        "change_at": 3,
        "ongoing_at": 8,
        "priors": MEANS | {"rate_ratio": around(0.7)},
    },
    "constant": {"priors": CONSTANT},
    "types": {"population": {"a": 5, "b": 15, "c": 20}, "priors": CONSTANT},
    "latent": {"latent": ep.Gamma(), "infectious": ep.LogNormal(), "priors": MEANS},
    "fixed periods": {
        "latent": ep.Fixed(),
        "infectious": ep.Fixed(),
        "resolution": 1,
        "priors": MEANS,
    },
    "days": {"resolution": 1, "priors": CONSTANT},
    "ongoing": {"ongoing_at": 4, "priors": CONSTANT},
    "gp": {"rate": "gp", "priors": GP},
    "gp, types, ongoing": {
        "rate": "gp",
        "population": {"a": 15, "b": 25},
        "ongoing_at": 8,
        "priors": GP,
    },
    "gp, exponential": {"rate": "gp", "covariance": "exponential", "priors": GP},
    "gp, periodic": {"rate": "gp", "covariance": "periodic", "season": 20, "priors": GP},
    "gp, free": {
        "rate": "gp",
        "incidence": "free",
        "covariance": "matern32",
        "priors": GP | {"max_rate": around(4)},
    },
}


def calibrated(name):
    options = {"population": 40} | CALIBRATED[name]
    return ep.Removals(
        **options | {"priors": options["priors"] | {"lead_time": ep.Uniform(0, 1e4)}}
    )


@pytest.mark.calibration
@pytest.mark.parametrize("name", CALIBRATED)
def test_calibration(name):
    """With two periods of unknown shape, an effective draw may take a hundred sweeps."""
    assert is_calibrated(calibrated(name), DESIGN, draws=4000 if name == "latent" else 600)


@pytest.mark.calibration
def test_calibration_of_thinning():
    assert is_calibrated(calibrated("gp"), DESIGN, "thinning", draws=400)


def rates_at(fit, times):
    """The snapshots of the rate, as (time, chain, snapshot)."""
    latent = fit._record.posterior.latent
    start, width = latent["cells"][0, 0]
    return np.moveaxis(
        latent["unchanged_rates"][..., ((np.array(times) - start) // width).astype(int)], 2, 0
    )


@pytest.mark.slow
@pytest.mark.parametrize("incidence", ["mass-action", "free"])
def test_thinning_gives_the_same_curves_on_abakaliki(incidence):
    model = ep.Removals(rate="gp", incidence=incidence)
    fits = [ep.fit(model, "example:abakaliki", method=m, ess=400, seed=SEED) for m in model.methods]
    assert all(fit.converged for fit in fits)
    assert_agree(*fits)
    for one, other in zip(*(rates_at(fit, range(-10, 76, 5)) for fit in fits), strict=True):
        assert abs(one.mean() - other.mean()) < SIGMAS * np.hypot(mcse(one), mcse(other))


@pytest.mark.slow
def test_thinning_agrees_on_a_small_outbreak():
    table = pd.DataFrame({"time": [0, 1, 1, 2, 3, 3, 4, 9], "type": list("aabababb")})
    priors = GP | {"max_rate": around(0.1)}
    model = ep.Removals(population="a=6,b=9", rate="gp", resolution=1, priors=priors)
    assert_agree(*(ep.fit(model, table, method=m, ess=300, seed=SEED) for m in model.methods))


def test_a_falling_rate_is_found_on_the_users_dates(tmp_path):
    design, truth = pd.DataFrame({"time": ["2024-03-01"]}), {"removal_rate": 0.25}
    truth["pair_rate"] = lambda days: 0.0003 * np.exp(-days / 25)
    outbreaks = (
        ep.simulate(ep.Removals(population=3000), design, truth, seed=SEED + k) for k in range(99)
    )
    table = next(table for table in outbreaks if 150 < len(table) < 500)
    model = ep.Removals(population=3000, rate="gp", infectious=ep.Exponential(mean=4))
    ep.fit(model, table, ess=200, seed=SEED).save(tmp_path / "fit.nc")
    fit = ep.load(tmp_path / "fit.nc")
    assert fit.probabilities["transmission fell between the first and last third"] > 0.9
    curve = fit.curves["incidence"]
    assert table["time"].min() == pd.Timestamp("2024-03-01")
    assert curve["x"].iloc[-1] == table["time"].max()
    assert curve["mean"].sum() == pytest.approx(len(table), rel=0.15)
    assert fit.curves["prevalence"]["mean"].sum() == pytest.approx(4 * len(table), rel=0.2)
    assert len(fit.plot("curves").axes) == 4


def test_a_coarse_basis_is_refined_and_then_owned_up_to():
    table = pd.DataFrame({"time": np.arange(12.0)})

    def fitted(length):
        model = ep.Removals(population=30, rate="gp", priors={"length_scale": length})
        fit = ep.fit(model, table, draws=20, chains=1, seed=SEED)
        warned = any("finest basis" in warning for warning in fit.warnings)
        return fit._record.posterior.latent["unchanged_rates"].shape[2], warned

    (few, warned), (more, also), (_, at_last) = fitted(3), fitted(0.1), fitted(0.005)
    assert more > 2 * few
    assert (warned, also, at_last) == (False, False, True)


def test_order_and_counts_make_no_difference():
    one = pd.DataFrame({"time": [5, 0, 2, 5, 2, 5]})
    other = pd.DataFrame({"time": [2, 0, -3, 5], "count": [2, 1, 0, 3]})
    fits = [ep.fit(ep.Removals(population=20), t, draws=20, seed=SEED) for t in (one, other)]
    assert (fits[0].draws["R0"] == fits[1].draws["R0"]).all()


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ([3, 3, 3], {}),
        ([0, 1, 2, 200], {"infectious": ep.Exponential(mean=2)}),
        ([0, 1, 2, 600], {"infectious": ep.Exponential(mean=2), "latent": ep.Gamma(mean=3, sd=1)}),
        ([0, 1, 9, 10], {"infectious": ep.Fixed()}),
        (
            [0, 11, 12, 23],
            {"infectious": ep.Empirical({2: 1, 4: 1}), "latent": ep.Gamma(mean=9, sd=1)},
        ),
    ],
)
def test_odd_outbreaks_are_fitted(times, options):
    model = ep.Removals(population=4, **options)
    fit = ep.fit(model, pd.DataFrame({"time": times}), draws=50, seed=SEED)
    assert np.isfinite(fit.summary()["mean"]).all()
    stretched = [warning for warning in fit.warnings if "can hardly span" in warning]
    assert ["row 4" in warning for warning in stretched] == [True] * (times[-1] >= 200)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"time": [0, 1, 2]}, {"population": 2}, "3 cases, more than the population of 2"),
        (
            {"time": [0, 1], "type": ["a", "c"]},
            {"population": "a=5,b=5"},
            "row 2.*'c' has no population",
        ),
        ({"time": [0, 1], "type": ["a", "c"]}, {}, "'a' has no population"),
        ({"time": [0, 1]}, {"population": None}, "--population is missing"),
        ({"time": [4]}, {}, "a single case"),
        ({"time": [0, None, 2, None], "id": [1, 2, 3, 4]}, {}, r"empty in 2 rows \(2 and 4\)"),
        ({"time": [0, 5]}, {"ongoing_at": 3}, "a single case up to --ongoing-at"),
        ({"time": [0, 5]}, {"change_at": "2020-01-01"}, "times are numbers"),
        ({"time": [0, 1, 9]}, {"infectious": ep.Fixed(2)}, "row 3: under these periods"),
        ({"time": [0, 5]}, {"priors": {"lead_time": 3}}, "cannot be fixed"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(ep.InputError, match=message):
        ep.fit(ep.Removals(**{"population": 50} | options), pd.DataFrame(table), draws=5)

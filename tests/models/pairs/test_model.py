from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.mcmc.diagnostics import mcse
from epilatent.workflow.inputs import prepare
from tests.families import STUDIES
from tests.support import SEED, SIGMAS, assert_agree, assert_matches, is_calibrated

BINS = "0,1,2,3,4,5,6-8,9,10,11,12,13-15,16+"
FLAT = dict.fromkeys(["latent_mean", "infectious_mean"], ep.Uniform(0, 100))
STRONG = {
    "rate": ep.Gamma(shape=2, rate=8),
    **dict.fromkeys(["latent_shape", "infectious_shape"], ep.Gamma(shape=20, rate=1)),
    **dict.fromkeys(["latent_rate", "removal_rate"], ep.Gamma(shape=2, rate=1)),
}
SPLIT = ep.Pairs(coprimary_within=5, exact_times=True, priors=STRONG)
REFERENCE = {  # the 5%, 50% and 95% points, with a fixed infectious period and with a gamma one
    "latent_mean": [(8.84, 9.93, 10.96), (9.94, 10.73, 11.16)],
    "infectious_mean": [(0.33, 3.0, 6.0), (0.14, 1.58, 3.2)],
    "rate": [(0.27, 0.54, 4.9), (0.56, 1.9, 19)],
    "latent_sd": [(1.53, 1.98, 2.28), (0.42, 1.68, 2.25)],
    "coprimary": [(0.096, 0.128, 0.166), (0.090, 0.123, 0.162)],
    "escape": [(0.155, 0.196, 0.241), (0.156, 0.196, 0.241)],
}


@pytest.mark.parametrize(
    "column", [0, pytest.param(1, marks=pytest.mark.slow)], ids=["fixed", "gamma"]
)
def test_cirencester(column):
    """A shift of 0.15 sd moves the mass below the median by 0.06, and that in a tail by 0.017."""
    model = ep.Pairs(infectious=[ep.Fixed(), ep.Gamma()][column], bins=BINS, priors=FLAT)
    fit = ep.fit(model, "example:cirencester", ess=3000, seed=SEED)
    assert fit.converged
    for name, columns in REFERENCE.items():
        below = np.array([(fit.draws[name] < point).mean() for point in columns[column]])
        assert (np.abs(below - [0.05, 0.5, 0.95]) < [0.02, 0.06, 0.02]).all(), (name, below)
    shares = fit.tables["gaps"].set_index("gap")["coprimary"]
    assert shares["1"] > 0.9 > 0.05 > shares["11"]


def test_the_fixed_split_with_strong_priors():
    assert_matches(
        ep.fit(SPLIT, "example:cirencester", ess=2000, seed=SEED),
        rate=(0.50, 0.11),
        latent_mean=(9.77, 0.30),
        latent_sd=(1.98, 0.15),
        infectious_mean=(3.55, 0.67),
    )


@pytest.mark.slow
def test_gibbs_agrees_on_cirencester():
    fits = [
        ep.fit(SPLIT, "example:cirencester", method=m, ess=200, seed=SEED)
        for m in ("exact", "gibbs")
    ]
    assert all(fit.converged for fit in fits)
    assert_agree(*fits)


def test_gibbs_agrees_on_a_few_households():
    table = pd.DataFrame({"gap": [None] * 3 + [0, 1.5, 3, 7, 9, 9.5, 10, 11, 11, 12, 14]})
    assert_agree(*(ep.fit(SPLIT, table, method=m, ess=500, seed=SEED) for m in ("exact", "gibbs")))


def test_mcwm_is_near_the_default_and_says_that_it_is_approximate():
    options = {"latent": ep.Gamma(shape=25), "infectious": ep.Fixed(3), "bins": BINS}
    exact = ep.fit(ep.Pairs(**options), "example:cirencester", seed=SEED)
    near = ep.fit(ep.Pairs(**options), "example:cirencester", method="mcwm", ess=200, seed=SEED)
    assert any("approximate" in warning for warning in near.warnings)
    for name in ("latent_mean", "coprimary", "escape"):
        one, other = exact.draws[name], near.draws[name]
        assert abs(one.mean() - other.mean()) < SIGMAS * np.hypot(mcse(one), mcse(other)), name


SHARES = {"escape": ep.Beta(a=6, b=14), "coprimary": ep.Beta(a=4, b=16)}
MEANS = SHARES | {
    "latent_mean": ep.LogNormal(median=8, sigma=0.2),
    "infectious_mean": ep.LogNormal(median=3, sigma=0.3),
}
APART = {  # latent periods so long that the split is never wrong
    "rate": ep.Gamma(shape=20, mean=0.4),
    "coprimary": SHARES["coprimary"],
    "latent_shape": ep.Gamma(shape=200, mean=100),
    "latent_rate": ep.Gamma(shape=200, mean=2.5),
    "infectious_shape": ep.Gamma(shape=10, mean=4),
    "removal_rate": ep.Gamma(shape=20, mean=1.5),
}
CALIBRATED = {
    "gamma": (ep.Pairs(priors=MEANS), "exact"),
    "log-normal": (
        ep.Pairs(latent=ep.LogNormal(sigma=0.3), infectious=ep.Fixed(), bins=BINS, priors=MEANS),
        "exact",
    ),
    "exact times": (
        ep.Pairs(
            latent=ep.Gamma(shape=6), infectious=ep.Exponential(), exact_times=True, priors=MEANS
        ),
        "exact",
    ),
    "gibbs": (ep.Pairs(coprimary_within=21, exact_times=True, priors=APART), "gibbs"),
}


@pytest.mark.calibration
@pytest.mark.parametrize("name", CALIBRATED)
def test_calibration(name):
    model, method = CALIBRATED[name]
    assert is_calibrated(model, pd.DataFrame({"count": [40]}), method, draws=300)


def test_a_line_list_with_dates_is_the_table_of_gaps(tmp_path):
    gaps = pd.Series([None, 0, 9, 11, None, 10, 2], dtype=float)
    first = pd.Timestamp("2020-01-28") + pd.to_timedelta(range(7), "D")
    dated = pd.DataFrame({"first": first, "second": first + pd.to_timedelta(gaps, "D")})
    model = ep.Pairs(latent=ep.Gamma(shape=9), infectious=ep.Fixed(2))
    fits = [ep.fit(model, table, draws=20, seed=SEED) for table in (dated, gaps.to_frame("gap"))]
    assert (fits[0].draws["latent_mean"] == fits[1].draws["latent_mean"]).all()
    fits[0].save(tmp_path / "fit.nc")
    assert len(ep.load(tmp_path / "fit.nc").plot("gaps", "periods").axes) == 2


def test_escape_is_not_learned_without_households_of_one_case():
    model = ep.Pairs(latent=ep.Gamma(shape=9), infectious=ep.Fixed(0.01), priors={"coprimary": 0})
    fit = ep.fit(model, pd.DataFrame({"gap": [8, 9, 10, 12], "count": 30}), seed=SEED)
    assert any("escape is not learned" in warning for warning in fit.warnings)
    assert fit.draws["escape"].mean() == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"gap": [3, -1]}, {}, "row 2.*-1 is negative"),
        ({"gap": [3, 4]}, {"bins": "0-3,3-5"}, "0-3 and 3-5 overlap"),
        ({"gap": [3, 7]}, {"bins": "0-5,8+"}, "row 2.*leaves out the gap of 7"),
        ({"gap": [3, 7]}, {"bins": "0-5,6+", "coprimary_within": 4}, "0-5 lies across"),
        ({"gap": [None, 4], "count": [5, 0]}, {}, "no household with a second case"),
        ({"gap": [3, 4]}, {"latent": ep.Uniform(1, 2)}, "pairs takes Fixed"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(ep.InputError, match=message):
        ep.fit(ep.Pairs(**options), pd.DataFrame(table), draws=5)


def test_no_chain_starts_where_long_periods_make_every_pair_coprimary(rng):
    """A single search ends there about one time in five, and then the chain cannot leave."""
    study = STUDIES["pairs"]
    ends = []
    for table in islice(study.outbreaks(SEED), 10):
        model, _, data = prepare(replace(study.model, priors={}), table, None)
        sampler = model.sampler(data, priors := model.priors_for(data), "exact", 0)
        ends += [priors.at(sampler.start(rng).point)[0]["latent_mean"] for _ in range(4)]
    assert sum(mean > 15 for mean in ends) <= 2

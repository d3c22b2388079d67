from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import epilatent as ep
from epilatent.workflow.checking import FALSE_ALARMS
from tests.families import STUDIES, around, example, grid, quick_fit
from tests.support import REPLICATES, SEED


@pytest.mark.calibration
@pytest.mark.parametrize("family", STUDIES)
def test_false_alarms_are_no_more_than_stated(family):
    study, count = STUDIES[family], min(REPLICATES, 50)
    tables = enumerate(islice(study.outbreaks(SEED), count))
    checked = [quick_fit(study.model, table, seed).check(seed=seed) for seed, table in tables]
    failed = [check.name for each in checked for check in each.checks if not check.passed]
    alarms = sum(not each.passed for each in checked)
    print(f"{family}: {alarms} of {count}", failed)
    assert binom.sf(alarms - 1, count, FALSE_ALARMS) > 1e-3


def households():
    """All or none of a household is infected."""
    return ep.Households(), pd.DataFrame(
        {"size": [4, 4, 4, 2, 2], "infected": [0, 1, 4, 0, 1], "count": [60, 30, 30, 50, 10]}
    )


def final_size():
    """Small groups are hit harder than large ones, which no shared pair rate can do."""
    sizes, cases = [3] * 20 + [12] * 8, [3] * 16 + [0] * 4 + [1, 2, 1, 0] * 2
    return ep.FinalSize(), pd.DataFrame({"group": range(28), "size": sizes, "infected": cases})


def pairs():
    """Gaps are heaped on a week."""
    table = example("pairs")[0]
    return STUDIES["pairs"].model, pd.concat([table, pd.DataFrame({"gap": [7], "count": 40})])


def removals():
    """There are two waves, with silence between them."""
    times = np.random.default_rng(SEED).normal([5, 60], 2, (30, 2)).ravel()
    return ep.Removals(population=100, infectious="Gamma(shape=3)"), pd.DataFrame({"time": times})


def spatial():
    """Spread is to neighbours, and the model says that distance is nothing."""
    model = replace(STUDIES["spatial"].model, end=14, incubation=1)
    design = grid(20, infected=[0 if at == 210 else None for at in range(400)])
    table = ep.simulate(model, design, {"rate": 3, "scale": 0.5}, seed=SEED)
    return replace(model, priors={"scale": 1000, "background": 0, "rate": around(0.003, 1)}), table


def snapshots():
    truth = {"rate": 3, "scale": 0.4, "background": 0.01}
    table = ep.simulate(ep.Snapshots(surveys="0,1,2,3"), grid(20), truth, seed=SEED)
    return ep.Snapshots(priors={"scale": 1000, "rate": around(0.01, 2)}), table


def counts():
    """The rate has a season, and the model has none."""
    study = STUDIES["counts"]
    seasonal = {"pair_rate": lambda time: 9e-7 * (1 + 0.2 * np.sin(time / 20))}
    return study.model, ep.simulate(
        study.model, study.design, study.draw(np.random.default_rng(SEED)) | seasonal, seed=SEED
    )


@pytest.mark.parametrize(
    ("planted", "names"),
    [
        (households, {"outbreak sizes"}),
        (final_size, {"attack rates by group"}),
        (pairs, {"gaps"}),
        (removals, {"lull"}),
        (spatial, {"distance", "longest jump"}),
        (snapshots, {"clustering"}),
        (counts, {"autocorrelation"}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_planted_misfit_is_flagged(planted, names):
    checked = quick_fit(*planted()).check(seed=SEED)
    assert names & {check.name for check in checked.checks if not check.passed}, checked


def test_a_prior_at_odds_with_the_data_is_found_twice():
    flat = ep.fit(ep.Households(), "example:tecumseh", seed=SEED).check()
    assert flat.passed
    assert max(flat.sensitivity.values()) == 0
    model = ep.Households(priors={"community_risk": ep.Beta(a=300, b=200)})
    checked = ep.fit(model, "example:tecumseh", seed=SEED).check()
    assert not {check.name: check.passed for check in checked.checks}["prior predictive"]
    assert "lean on the prior of community_risk" in repr(checked)


def test_sensitivity_foretells_the_shift_under_a_squared_prior():
    fits = [
        ep.fit(
            ep.Households(priors={"household_risk": ep.Beta(a=1 + 10 * k, b=1 + 20 * k)}),
            "example:tecumseh",
            ess=8000,
            seed=SEED,
        )
        for k in (2**-0.5, 1, 2**0.5)
    ]
    less, usual, more = (fit.summary().loc["household_risk"] for fit in fits)
    shift = (more["mean"] - less["mean"]) / usual["sd"]
    assert fits[1].check().sensitivity["household_risk"] == pytest.approx(shift, abs=0.08)

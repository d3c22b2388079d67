import json

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from tests import misfits
from tests.families import around, grid, quick_fit
from tests.misfits import MISFITS
from tests.support import SEED


def failures(checked):
    return {check.name: check for check in checked.checks if check.judged and not check.passed}


@pytest.mark.parametrize(
    ("misfit", "remedy"),
    [
        (misfits.households_with_superspreaders, '--infectious "Gamma()"'),
        (misfits.households_with_unlike_types, "--susceptibility type"),
        (misfits.households_of_people_with_a_risk_factor, "--susceptibility age_group"),
        (misfits.final_size_with_small_groups_at_risk, "--local-scaling"),
        (misfits.final_size_with_a_risk_factor, "--column type=age_group"),
        (misfits.pairs_heaped_on_a_week, "--bins"),
        (misfits.removals_in_two_waves, "--rate gp"),
        (misfits.removals_with_a_risk_factor, "--column type=age_group"),
        (misfits.spatial_along_rows, "along y"),
        (misfits.spatial_with_a_wind, "toward higher x"),
        (misfits.spatial_under_control, "--change-at"),
        (misfits.snapshots_along_rows, "--anisotropy"),
        (misfits.snapshots_under_control, "--rate by-interval"),
        (misfits.snapshots_with_a_risk_factor, "--susceptibility variety"),
        (misfits.snapshots_with_a_wrong_kernel, "--kernel gp"),
        (misfits.counts_with_a_season, "periodic-gp"),
        (misfits.counts_under_control, "--rate gp"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_misfit_fails_its_check_which_names_a_remedy(misfit, remedy, rng):
    """No check catches every outbreak, so it has three. test_studies.py measures the power."""
    for _ in range(3):
        failed = failures(checked := quick_fit(*misfit(rng)).check(seed=SEED))
        if all(name in failed and remedy in failed[name].message for name in MISFITS[misfit]):
            assert not checked.passed
            assert repr(checked).startswith("FAILED")
            return
    pytest.fail(repr(checked))


def test_an_outbreak_that_the_model_cannot_produce_fails_and_nothing_passes_by_default(tmp_path):
    """All 150 farms fall at once, which the rate that the quiet steps allow could never do."""
    infected = np.where(np.arange(196) % 4, 2.0, np.nan)
    infected[1] = 1
    model = ep.Spatial(end=4, priors={"background": 0, "rate": around(0.001, 0.05)})
    fit = quick_fit(model, grid(14, infected=infected, removed=infected + 1))
    checked = fit.check()
    assert "can hardly produce" in failures(checked)["cases"].message
    unjudged = [check for check in checked.checks if not check.judged]
    assert {check.name for check in unjudged} == {"epidemic curve", "distance", "longest jump"}
    assert not any(check.passed for check in unjudged)
    assert json.loads(json.dumps(checked.to_dict(), allow_nan=False))["passed"] is False
    fit.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert page.index("Do not rely on these numbers") < page.index("95% i")
    assert (
        page.index("can hardly produce")
        < page.index("could not be judged")
        < page.index("<h2>Plots")
    )


def test_default_priors_get_a_note_and_never_a_failure():
    table = pd.DataFrame({"size": 5, "initial": 1, "infected": [1, 2], "count": [380, 20]})
    for priors in ({}, {"community_risk": 0}, {"community_risk": ep.Beta(a=1, b=60)}):
        checked = quick_fit(ep.Households(priors=priors), table).check(seed=SEED)
        assert checked.passed, checked
        if "Beta" not in str(priors):
            assert "prior predictive" not in {check.name for check in checked.checks}
            assert "default priors" in " ".join(checked.notes)


def test_attack_rates_by_an_unused_column_outlast_saving_but_the_column_does_not(rng, tmp_path):
    model, table = misfits.households_of_people_with_a_risk_factor(rng)
    table["age"] = np.where(table["age_group"] == "child", 2, 30) + rng.integers(15, size=600)
    table["symptomatic"] = table["infected"] * (rng.random(600) < 0.7)
    table["second_lab"] = np.where(table["infected"] == 1, "a", "b")
    table["name"] = [f"person{k}x" for k in range(600)]
    fit = quick_fit(model, table)
    rates = fit.tables["attack_rates"]
    assert set(rates["column"]) == {"age_group", "sex", "age"}
    children = rates.query("level == 'child'").iloc[0]
    assert children["at_risk"] == (table["age_group"] == "child").sum()
    assert children["cases"] == table.query("age_group == 'child'")["infected"].sum()
    assert rates.groupby("column")["expected"].sum().to_numpy() == pytest.approx(
        table["infected"].sum()
    )
    fit.save(path := tmp_path / "fit.nc")
    assert b"person17x" not in path.read_bytes()
    assert "age_group" not in ep.load(path)._record.table.cells
    assert ep.load(path).check().to_dict() == fit.check().to_dict()
    assert (
        ep.resume(path, draws=400)
        .tables["attack_rates"]
        .equals(ep.load(path).tables["attack_rates"])
    )
    assert set(ep.load(path).tables["attack_rates"]["column"]) == {"age_group", "sex", "age"}


def test_the_remedy_for_a_risk_factor_mends_it(rng):
    _, table = misfits.households_of_people_with_a_risk_factor(rng)
    checked = quick_fit(ep.Households(susceptibility="age_group"), table).check(seed=SEED)
    assert {check.name: check.passed for check in checked.checks}["attack rates by age_group"]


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


def test_undetected_cases_at_the_front_do_not_make_a_region_seem_protected(rng):
    design = grid(20, infected=[0 if at in (5, 10, 15) else None for at in range(400)])
    design["county"] = "c" + (design["x"] // 3).astype(str)
    model = ep.Spatial(
        kernel="exponential", removal_delay=2, ongoing_at=8, priors={"background": 0}
    )
    truth = {"rate": 0.6, "scale": 0.7, "incubation_rate": 0.3}
    table = misfits.simulated(model, design, truth, rng)
    rates = quick_fit(model, table, draws=150).tables["attack_rates"]
    assert (np.abs(rates["cases"] - rates["expected"]) < 3 * np.sqrt(rates["cases"] + 1)).all()
    assert rates["p_value"].min() > 0.005


@pytest.mark.parametrize(
    "header", ["water_source", "number_of_cattle", "prior_infection", "school_year"]
)
def test_a_risk_factor_is_judged_under_an_ordinary_header(header, rng):
    model, table = misfits.households_of_people_with_a_risk_factor(rng)
    fit = quick_fit(model, table.rename(columns={"age_group": header, "sex": "fever"}), draws=50)
    assert set(fit.tables["attack_rates"]["column"]) == {header}
    assert "not judged by 'fever'" in " ".join(fit.check().notes)


def test_a_score_test_that_could_not_fail_is_not_shown_as_passed():
    table = grid(5, infected=[0, 1, 2, *[None] * 22])
    checked = quick_fit(ep.Spatial(priors={"rate": 0, "power": 2}), table).check()
    assert not {"direction", "rate over time"} & {check.name for check in checked.checks}
    assert sum("too little transmission" in note for note in checked.notes) == 2

"""Warnings from a fit itself, of a model or a default that does not suit the data."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.workflow.inputs import prepare
from tests import misfits
from tests.families import STUDIES, around, example, grid, quick_fit
from tests.support import SEED


def said(fit, words):
    """The warning that has these words, or an empty text."""
    return next((warning for warning in fit.warnings if words in warning), "")


def test_a_curve_that_control_ended_gets_the_attack_rate_that_the_fit_implies(rng):
    model, table = misfits.controlled(rng, 200_000)
    fit = quick_fit(model, table)
    warning = said(fit, "running out of susceptibles")
    implied = table["cases"].sum() / np.median(fit.draws["reporting"]) / 200_000
    assert int(re.search(r"attack rate of (\d+)%", warning)[1]) == pytest.approx(
        100 * implied, abs=4
    )
    assert "--rate gp" in warning
    assert "--generation" in warning
    assert fit.probabilities["over half of the population was infected"] > 0.9
    expected = replace(model, priors={"reporting": ep.Beta(a=2, b=200)})
    assert not said(quick_fit(expected, table), "running out")


def test_so_does_one_that_is_explained_by_there_being_few_susceptibles(rng):
    model, table = misfits.controlled(rng, 200_000)
    priors = {"reporting": 1, "initial_susceptible": ep.Uniform(0, 200_000)}
    priors["pair_rate"] = around(3e-4, 2)
    assert "of the 200,000 people" in said(
        quick_fit(replace(model, priors=priors), table), "running"
    )


@pytest.mark.parametrize("priors", [{}, {"reporting": 1}, {"reporting": ep.Beta(a=8, b=2)}])
def test_the_default_prior_expects_no_more_first_cases_than_the_table_holds(priors, rng):
    model, table = misfits.controlled(rng)
    model, _, data = prepare(replace(model, rate="gp", priors=priors), table, None)
    law = model.priors_for(data).laws["initial_infectious"]
    assert law.moments()[0] <= table["cases"].sum() * (1 + 1e-9)
    assert 0.01 < law.cdf(5) < 0.99 or not priors


def test_the_default_period_of_counts_is_named_unless_it_was_given(tmp_path):
    table = pd.DataFrame({"day": range(12), "cases": [1, 2, 5, 9, 15, 21, 18, 12, 7, 3, 1, 1]})
    fit = quick_fit(ep.Counts(population=200), table, draws=50)
    assert "--infectious" in said(fit, "14 days by default")
    assert "Exponential(mean=14) by default" in fit.text()
    fit.save(path := tmp_path / "fit.nc")
    assert said(ep.resume(path, draws=60), "14 days by default")
    copied = replace(pickle.loads(pickle.dumps(fit.model)), imports=True)
    assert "by default" in str(ep.inspect(copied, table))
    given = ep.Counts(population=200, infectious="Exponential(mean=14)")
    assert given == fit.model
    assert "Exponential(mean=14) by default" not in quick_fit(given, table, draws=50).text()
    assert not said(example("counts")[1], "by default")


def test_an_outbreak_that_is_still_rising_is_not_taken_to_have_ended_in_silence(rng):
    model, table = misfits.removals_cut_short(rng)
    table = table.round(1)
    warning = said(quick_fit(model, table, draws=50), "taken to have ended")
    assert f"--ongoing-at {table['time'].max():g}" in warning
    going_on = replace(model, ongoing_at=table["time"].max())
    assert not said(quick_fit(going_on, table, draws=50), "taken to have ended")
    assert not said(example("removals")[1], "taken to have ended")


def test_nor_is_one_on_a_map():
    x, y = grid(20).to_numpy().T
    days = 3 + np.abs(x - 10) + np.abs(y - 10)
    table = grid(20, reported=np.where(days <= 8, days, np.nan))
    model = replace(STUDIES["spatial"].model, end=None, priors={})
    assert "--ongoing-at 8" in said(quick_fit(model, table, draws=50), "still rising")
    assert "Leave out --start" in said(
        quick_fit(replace(model, start=5), table, draws=50), "opens at 5"
    )


def test_household_dispersion_may_pass_1(rng):
    design = pd.DataFrame({"size": [6], "initial": 1, "count": 400})
    model = ep.Households(infectious="Gamma(shape=0.25, mean=1)", priors={"community_risk": 0})
    table = misfits.simulated(model, design, {"household_risk": 0.2}, rng)
    fit = ep.fit(replace(model, infectious="Gamma()"), table, ess=200, seed=SEED)
    row = fit.summary().loc["infectious_dispersion"]
    assert abs(row["mean"] - 4) < 4 * row["sd"] < 4
    assert not fit.warnings


def test_a_posterior_against_the_bound_of_a_default_prior_is_named():
    """A pair's risk falls as the cube of the other members."""
    table = pd.DataFrame(
        {"size": [2, 2, 5, 5], "initial": 1, "infected": [1, 2, 1, 2], "count": [80, 120, 190, 10]}
    )
    model = ep.Households(size_exponent=True, priors={"community_risk": 0})
    warning = said(ep.fit(model, table, ess=200, seed=SEED), "bound of its default prior")
    assert '--prior "size_exponent=Uniform(0, 10)"' in warning
    wider = replace(model, priors={**model.priors, "size_exponent": ep.Uniform(0, 10)})
    assert not ep.fit(wider, table, ess=200, seed=SEED).warnings


def test_community_risk_that_stands_in_for_household_size_is_named(rng):
    design = pd.DataFrame({"size": [2, 3, 4, 6], "initial": 1, "count": 200})
    truth = {"community_risk": 0, "household_risk": 0.5, "size_exponent": 1}
    table = misfits.simulated(ep.Households(size_exponent=True), design, truth, rng)
    warning = said(quick_fit(ep.Households(), table), "may not be real")
    assert "--size-exponent" in warning
    assert "--prior community_risk=0" in warning
    assert not said(quick_fit(ep.Households(size_exponent=True), table), "may not be real")
    flat = ep.Households(priors={"community_risk": ep.Beta(a=1, b=1)})
    unmarked = pd.DataFrame({"size": [3], "initial": 0, "infected": 0, "count": 1})
    assert said(quick_fit(flat, pd.concat([table, unmarked])), "may not be real")
    any_case = ep.Households(ascertainment="any-case")
    assert said(quick_fit(any_case, table.drop(columns="initial")), "may not be real")


@pytest.mark.parametrize("family", ["snapshots", "spatial"])
def test_with_no_local_spread_no_distance_leads(family, rng):
    """By chance, about one such map in a hundred seems clustered, so there are two."""
    for _ in range(2):
        infected = misfits.on_a_grid(rng, misfits.near(0), 30, background=0.012, first=15)
        if family == "snapshots":
            fit = quick_fit(ep.Snapshots(), misfits.as_surveys(infected))
        else:
            fit = quick_fit(ep.Spatial(kernel="exponential", end=30), misfits.as_farms(infected))
        if said(fit, "no sign of local spread"):
            break
    page = fit._repr_html_()
    assert page.index("no sign of local spread") < page.index("from outside is")
    assert "The distance" not in page
    assert "The distance" in example(family)[1]._repr_html_()


@pytest.mark.parametrize("name", ["tecumseh", "honkajoki", "abakaliki"])
def test_a_bundled_example_gets_no_warning_and_fails_no_check(name):
    kind = {"tecumseh": ep.Households, "honkajoki": ep.FinalSize, "abakaliki": ep.Removals}[name]
    fit = ep.fit(kind(), f"example:{name}", ess=200, seed=SEED)
    assert not fit.warnings
    assert fit.check(seed=SEED).passed

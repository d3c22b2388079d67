"""Imperfect tests, covariates of the community, and the secondary attack rate."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.models.common import secondary_attack
from epilatent.workflow.inputs import prepare
from tests.support import SEED, assert_frequencies, is_calibrated

PEOPLE = pd.DataFrame({"household": 1, "age": [0.5, -1, 2]})
OUTCOMES = list(product([0, 1], repeat=3))
VALUES = {"community_risk": 0.2, "household_risk": 0.35, "susceptibility[age]": 1.3}
TESTS = {"test_sensitivity": 0.8, "test_specificity": 0.9}


def chances(model, values, people=PEOPLE, outcomes=OUTCOMES):
    tables = (people.assign(infected=outcome) for outcome in outcomes)
    return np.exp([ep.log_likelihood(model, table, values) for table in tables])


def test_the_community_has_ratios_of_its_own():
    outside, at_home = 1 - 0.8 ** (0.5 ** PEOPLE["age"]), 1 - 0.65 ** (1.3 ** PEOPLE["age"])
    exact, pairs = dict.fromkeys(OUTCOMES, 0.0), ~np.eye(3, dtype=bool)
    risks = np.r_[outside, at_home.repeat(2)]
    for coins in map(np.array, product([False, True], repeat=9)):
        edges, ill = np.zeros((3, 3), dtype=bool), coins[:3]
        edges[pairs] = coins[3:]
        ill = ill | edges @ (ill | edges @ ill)
        exact[tuple(ill * 1)] += np.where(coins, risks, 1 - risks).prod()
    model = ep.Households(susceptibility="age", community_susceptibility="age")
    assert chances(model, VALUES | {"community_susceptibility": 0.5}) == pytest.approx(
        list(exact.values()), rel=1e-10
    )


@pytest.mark.parametrize("ascertainment", ["random", "any-case"])
def test_imperfect_tests_blur_the_true_outcomes(ascertainment):
    options = {"susceptibility": "age", "protected": True, "infectious": ep.Exponential()}
    values = VALUES | {"protected": 0.1}
    blur = np.array([[0.9, 0.1], [0.2, 0.8]])
    exact = chances(ep.Households(**options), values) @ np.kron(blur, np.kron(blur, blur))
    first = int(ascertainment == "any-case")
    exact = exact[first:] / exact[first:].sum()
    model = ep.Households(**options, imperfect_tests=True, ascertainment=ascertainment)
    assert chances(model, values | TESTS, outcomes=OUTCOMES[first:]) == pytest.approx(exact)
    design = pd.concat([PEOPLE] * 4000).assign(household=np.arange(4000).repeat(3))
    drawn = ep.simulate(model, design, values | TESTS, seed=SEED)["infected"].to_numpy(int)
    assert_frequencies(np.bincount(drawn.reshape(-1, 3) @ [4, 2, 1])[first:], exact)


def test_imperfect_tests_in_a_table_of_totals():
    model, values = ep.Households(imperfect_tests=True), TESTS | {"household_risk": 0.3}
    values["community_risk"] = 0.1
    by_person = chances(model, values)
    for cases in range(4):
        total = ep.log_likelihood(model, pd.DataFrame({"size": [3], "infected": cases}), values)
        assert np.exp(total) == pytest.approx(by_person[np.sum(OUTCOMES, axis=1) == cases].sum())


def test_a_tests_default_accuracy_gets_a_warning():
    def warnings(**priors):
        model = ep.Households(imperfect_tests=True, priors=priors)
        return " ".join(ep.inspect(model, "example:tecumseh").warnings)

    assert "default prior of test_specificity" in warnings(test_sensitivity=0.9)
    assert not warnings(test_sensitivity=ep.Beta(a=45, b=5), test_specificity=1)


def attack_rates(model, table, values):
    model, _, data = prepare(model, table, None, design=True)
    found = model.derived(data, values)
    return {name: x for name, x in found.items() if name.startswith("secondary")}


@pytest.mark.parametrize("size", [2, 5, 9, 14])
def test_the_secondary_attack_rate_is_that_of_simulated_households(size):
    """With 14 members it is simulated itself."""
    count, child = 6000, np.arange(size) % 2
    design = pd.DataFrame({"household": np.arange(count).repeat(size)})
    design["group"] = np.tile(np.where(child, "child", "adult"), count)
    design["initial"] = np.tile(np.arange(size) == 0, count) * 1
    options = {"infectious": ep.Gamma(shape=2), "protected": True, "size_exponent": True}
    model = ep.Households(susceptibility="group", infectivity="group", **options)
    values = {"community_risk": 0, "household_risk": 0.4, "protected": 0.2, "size_exponent": 0.7}
    values |= {"susceptibility[child]": 2.0, "infectivity[child]": 0.5}
    rates = attack_rates(model, design, values)
    ill = ep.simulate(model, design, values, seed=SEED)["infected"].to_numpy(float)
    ill = ill.reshape(count, size)
    for label, shares in (
        ("", ill[:, 1:]),
        ("[child]", ill[:, 1::2]),
        ("[index adult]", ill[:, 1:]),
    ):
        error = shares.mean(axis=1).std() / count**0.5 * (1.5 if size == 14 else 1)
        assert rates[f"secondary_attack_rate{label}"] == pytest.approx(
            shares.mean(), abs=4.5 * error
        )


def test_with_no_index_case_each_member_is_as_likely_to_be_it():
    table = pd.DataFrame({"household": [1, 1, 2, 2, 2], "old": [0, 1, 0, 0, 0]})
    values = {"household_risk": 0.3, "susceptibility[old]": 2.0}
    rates = attack_rates(ep.Households(susceptibility="old"), table, values)
    of_three = 0.3 + 0.7 * 0.3**2
    assert rates["secondary_attack_rate[old=1]"] == pytest.approx(1 - 0.7**2)
    assert rates["secondary_attack_rate[old=0]"] == pytest.approx((0.15 + 2 * of_three) / 2.5)
    assert rates["secondary_attack_rate"] == pytest.approx((0.15 + 0.255 + 2 * of_three) / 3)


def test_a_sample_of_many_kinds_of_household_stands_for_all(rng, monkeypatch):
    household = np.arange(3000).repeat(rng.integers(2, 6, 3000))
    table = pd.DataFrame({"household": household, "age": rng.normal(size=len(household))})
    arguments = ep.Households(susceptibility="age"), table, VALUES
    sampled = attack_rates(*arguments)
    monkeypatch.setattr(secondary_attack, "_MOST_KINDS", 10**6)
    assert sampled == pytest.approx(attack_rates(*arguments), abs=0.01)


def test_a_fits_draw_simulates_another_design():
    result = ep.fit(ep.Households(), "example:tecumseh", draws=20, seed=SEED, progress=False)
    draw = {name: float(x[0, 0]) for name, x in result.draws.items()}
    assert "secondary_attack_rate" in draw
    assert len(ep.simulate(ep.Households(), pd.DataFrame({"size": [9]}), draw)) == 1


def test_the_crude_counts_are_stated():
    table = pd.DataFrame(
        {
            "household": [1, 1, 1, 2, 2, 2],
            "initial": [1, 0, 0, 1, 0, 0],
            "infected": [1, 1, 0, 1, None, 0],
            "age": ["old", "young", "old", "young", "old", "young"],
        }
    )
    model = ep.Households(susceptibility="age")
    result = ep.fit(model, table, draws=20, seed=SEED, progress=False)
    assert "1 of 3 tested contacts (old, 0 of 1; young, 1 of 2)" in result.statements[0]
    assert result.tables["secondary_attack"]["crude"].tolist() == [1 / 3, 0, 0.5]


def test_opposite_effects_at_home_and_outside_are_noticed_and_then_fitted():
    alone = {"size_young": [1, 0], "size_old": [0, 1], "initial_young": 0, "initial_old": 0}
    pairs = {"size_young": [2, 1], "size_old": [0, 1], "initial_young": 1, "initial_old": 0}
    design = pd.concat([pd.DataFrame(alone), pd.DataFrame(pairs)]).assign(count=500)
    model = ep.Households(susceptibility="type", community_susceptibility="type")
    truth = {"susceptibility[old]": 2, "community_susceptibility[old]": 0.2}
    values = truth | {"community_risk": 0.2, "household_risk": 0.25}
    table = ep.simulate(model, design, values, seed=SEED)
    one = ep.fit(ep.Households(susceptibility="type"), table, ess=200, seed=SEED, progress=False)
    failed = {check.name: check.message for check in one.check().checks if not check.passed}
    assert "--community-susceptibility type" in failed["home and community"]
    logs = {name: np.log(x) for name, x in ep.fit(model, table, seed=SEED).draws.items()}
    for name, value in truth.items():
        assert logs[name].mean() == pytest.approx(np.log(value), abs=4.5 * logs[name].std())


def test_a_table_with_onsets_is_pointed_to_the_family_that_uses_them():
    table = pd.DataFrame({"household": [1, 1, 2, 2], "infected": [1, 1, 0, 1], "symptoms": 3})
    assert "onsets" not in str(ep.inspect(ep.Households(), table))
    dated = table.assign(date_of_onset=["2020-03-14", "2020-03-18", None, "2020-04-21"])
    assert "epilatent fit onsets" in " ".join(str(ep.inspect(ep.Households(), dated)).split())


@pytest.mark.calibration
def test_calibration_with_imperfect_tests_and_the_communitys_own_covariates():
    design = pd.DataFrame({"size_a": [1, 2, 1], "size_b": [1, 1, 3], "count": 40})
    model = ep.Households(
        susceptibility="type",
        community_susceptibility="type",
        imperfect_tests=True,
        priors={"community_risk": ep.Beta(a=3, b=12), "test_specificity": ep.Beta(a=30, b=2)},
    )
    assert is_calibrated(model, design, draws=2000)  # its parameters trade off, and mix slowly


def test_a_prior_on_a_test_names_the_option_that_it_needs():
    with pytest.raises(ep.InputError, match="needs --imperfect-tests"):
        ep.Households(priors={"test_sensitivity": 0.9})

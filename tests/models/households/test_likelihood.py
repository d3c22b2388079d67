"""The likelihood against enumeration of every way in which the contacts could have fallen."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import epilatent as ep
from tests.support import assert_frequencies

PERIOD = ep.Empirical({1: 3, 4: 1})
VALUES = {
    "community_risk": 0.2,
    "household_risk": 0.35,
    "protected": 0.15,
    "susceptibility[age]": 1.3,
    "infectivity[child]": 0.5,
    "size_exponent": 0.6,
}
PEOPLE = pd.DataFrame({"household": 1, "age": [0.5, -1, 2], "group": ["adult", "child", "child"]})


def model(**options):
    covariates = {"susceptibility": "age", "infectivity": "group"}
    return ep.Households(
        infectious=PERIOD, protected=True, size_exponent=True, **covariates, **options
    )


def enumerated(initial):
    """The chance of each set of cases, as a tuple of 0 and 1."""
    periods, weights = PERIOD.atoms
    rate = brentq(lambda r: weights @ np.exp(-r * periods) - 0.65, 0, 9) / 2**0.6
    s, t = 1.3 ** PEOPLE["age"].to_numpy(), np.array([1, 0.5, 0.5])
    chances = dict.fromkeys(product([0, 1], repeat=3), 0.0)
    pairs = ~np.eye(3, dtype=bool)
    for lengths in product([0, 1], repeat=3):
        contact = 1 - np.exp(-rate * np.outer(s, t * periods[list(lengths)]))
        risks = np.r_[[0.85] * 3, 1 - 0.8**s, contact[pairs]]
        for coins in map(np.array, product([False, True], repeat=12)):
            edges = np.zeros((3, 3), dtype=bool)
            open_to_it, outside, edges[pairs] = coins[:3], coins[3:6], coins[6:]
            ill = initial | (open_to_it & outside)
            for _ in range(2):
                ill = ill | (open_to_it & (edges @ ill))
            chance = np.where(coins, risks, 1 - risks).prod() * weights[list(lengths)].prod()
            chances[tuple(ill * 1)] += chance
    return chances


@pytest.fixture(scope="module")
def chances():
    return enumerated(np.zeros(3, dtype=bool))


def chance(infected, people=PEOPLE, **options):
    return np.exp(ep.log_likelihood(model(**options), people.assign(infected=infected), VALUES))


def test_every_outcome(chances):
    assert {outcome: chance(outcome) for outcome in chances} == pytest.approx(chances, rel=1e-9)


def test_an_untested_person_is_summed_out(chances):
    assert chance([1, None, 0]) == pytest.approx(chances[1, 0, 0] + chances[1, 1, 0], rel=1e-9)


def test_any_case_conditions_on_a_tested_case(chances):
    missed = chances[0, 0, 0] + chances[0, 1, 0]
    expected = (chances[1, 0, 0] + chances[1, 1, 0]) / (1 - missed)
    assert chance([1, None, 0], ascertainment="any-case") == pytest.approx(expected, rel=1e-9)


def test_an_index_case_is_conditioned_on():
    expected = enumerated(np.array([False, True, False]))
    for outcome in [(0, 1, 0), (1, 1, 0), (1, 1, 1)]:
        found = chance(outcome, PEOPLE.assign(initial=[0, 1, 0]))
        assert found == pytest.approx(expected[outcome], rel=1e-9)


@pytest.mark.parametrize("ascertainment", ["random", "any-case"])
def test_simulation_follows_the_same_law(ascertainment, chances, rng):
    design = pd.concat([PEOPLE] * 20_000).assign(household=np.arange(60_000) // 3)
    table = ep.simulate(model(ascertainment=ascertainment), design, VALUES, seed=rng.integers(999))
    counts = np.bincount(table["infected"].to_numpy(int).reshape(-1, 3) @ [4, 2, 1], minlength=8)
    expected = np.array(list(chances.values()))
    expected[0] *= ascertainment == "random"
    assert_frequencies(counts, expected / expected.sum())


def test_the_three_table_forms_are_one_likelihood():
    people = pd.DataFrame(
        {"household": [1, 1, 1, 2, 2, 2], "type": list("abb") * 2, "infected": [1, 0, 0] * 2}
    )
    by_type = {"size_a": 1, "size_b": 2, "infected_a": 1, "infected_b": 0, "count": [2]}
    values = {"community_risk": 0.1, "household_risk": 0.3}
    typed = ep.Households(susceptibility="type", priors={"susceptibility": 0.4})
    assert ep.log_likelihood(typed, people, values) == pytest.approx(
        ep.log_likelihood(typed, pd.DataFrame(by_type), values)
    )
    totals = pd.DataFrame({"size": [3, 3], "infected": 1})
    # Totals do not say which of the three it was.
    assert ep.log_likelihood(ep.Households(), totals, values) == pytest.approx(
        ep.log_likelihood(ep.Households(), people, values) + 2 * np.log(3)
    )

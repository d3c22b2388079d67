from fractions import Fraction
from math import comb, log

import numpy as np
import pytest

import epilatent as ep
from epilatent.distributions.laplace import shape_of
from epilatent.theory import household


def rational_final_sizes(size, community_escape, escape):
    """Ball's triangular equations, where ``escape(n)`` is the chance that n escape one case."""
    chances = []
    for cases in range(size + 1):
        spared = community_escape ** (size - cases)
        ratio = escape(size - cases)
        earlier = sum(
            comb(size - k, cases - k) * p / (spared * ratio**k) for k, p in enumerate(chances)
        )
        chances.append((comb(size, cases) - earlier) * spared * ratio**cases)
    return chances


@pytest.mark.parametrize("risk", [Fraction(1, 1000), Fraction(1, 50), Fraction(3, 10)])
@pytest.mark.parametrize("shape", [None, 1, 3])
def test_a_household_of_sixty_agrees_with_rational_arithmetic(shape, risk):
    if shape is None:
        law, hazard = ep.Fixed(1), -log(1 - risk)
        exact = rational_final_sizes(60, Fraction(19, 20), lambda n: (1 - risk) ** n)
    else:
        law, hazard = ep.Gamma(shape=shape, mean=1), float(risk)
        exact = rational_final_sizes(
            60, Fraction(19, 20), lambda n: (1 + n * risk / shape) ** -shape
        )
    logs = [
        household.log_outcome(np.array([[0, k, 60 - k, 1, hazard, -log(0.95)]]), shape_of(law))
        for k in range(61)
    ]
    chances = np.exp(logs) * [float(comb(60, k)) for k in range(61)]
    assert sum(exact) == 1
    assert chances.sum() == pytest.approx(1, abs=1e-9)
    assert chances == pytest.approx([float(p) for p in exact], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "law", [ep.Fixed(2), ep.Gamma(shape=0.6, mean=1), ep.LogNormal(mean=1, sd=0.8)], ids=repr
)
def test_both_recursions_agree_on_unlike_members(law, rng):
    for _ in range(10):
        kinds = np.column_stack([rng.integers(0, 2, (3, 3)), rng.uniform(0.2, 2, (3, 3))])
        kinds[0, household.CASES] = 2
        subsets = household._subsets(kinds, int((kinds[:, household.CASES] + 1).prod()))
        quick = household._triangular(kinds, shape_of(law), *subsets)
        assert quick == pytest.approx(
            household._positive_recursion(kinds, shape_of(law), *subsets), 1e-9
        )

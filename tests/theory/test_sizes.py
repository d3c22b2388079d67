import json
from fractions import Fraction
from math import comb, log

import numpy as np
import pytest

import epilatent as ep
from epilatent.cli import run
from tests.support import SIGMAS, assert_frequencies

YARDS = {19: 6.63, 60: 16.72, 83: 22.34, 190: 49.52}


def rational_law(susceptible, initial, escape):
    """Ball's triangular equations, where ``escape(n)`` is the chance that n escape one case."""
    chances = []
    for cases in range(susceptible + 1):
        ratio, total = escape(susceptible - cases), Fraction(0)
        for k, chance in enumerate(chances):
            total = (total + comb(susceptible - k, cases - k) * chance) * ratio
        chances.append(comb(susceptible, cases) * ratio ** (cases + initial) - total)
    return [float(chance) for chance in chances]


def test_two_hundred_people_agree_with_exact_arithmetic():
    """Each escapes a case with the chance 127 / 128, so only powers of two divide."""
    one, chances = 1 << 7 * 202**2 // 2, []
    for others in range(199):
        chances = [
            chance * others * 127 ** (cases + 2) // (others - cases) >> 7 * (cases + 2)
            for cases, chance in enumerate(chances)
        ]
        chances.append(one - sum(chances))
    found = ep.theory.final_size(200, -200 * log(127 / 128), initial=2)
    assert found.probability == pytest.approx([p / one for p in chances], rel=1e-9, abs=0)


@pytest.mark.parametrize("shape", [1, 3])
def test_gamma_periods_agree_with_rational_arithmetic(shape):
    found = ep.theory.final_size(50, 2, initial=2, infectious=ep.Gamma(shape=shape))
    exact = rational_law(48, 2, lambda n: (1 + Fraction(2 * n, 50 * shape)) ** -shape)
    assert found.probability == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("infectious", ["Fixed(1)", "Exponential()"])
def test_ten_thousand_people_are_near_the_gaussian_limit(infectious):
    law = ep.theory.final_size(10_000, 2, infectious=infectious)
    assert law.probability.sum() == pytest.approx(1, abs=1e-9)
    major = law.probability * (law.cases > 1000)
    mean = np.average(law.cases, weights=major)
    assert major.sum() == pytest.approx(law.major.probability, abs=1e-3)
    assert mean == pytest.approx(law.major.mean[0], abs=5)
    assert np.average((law.cases - mean) ** 2, weights=major) ** 0.5 == pytest.approx(
        law.major.sd, 0.01
    )
    assert law.major.attack_rate == pytest.approx(0.79681213)


def outbreak(sizes, matrix, shapes, rng):
    cases, waiting = np.array([1, 0]), [0]
    while waiting:
        kind = waiting.pop()
        period = rng.gamma(shapes[kind], 1 / shapes[kind])
        new = rng.binomial(sizes - cases, -np.expm1(-period * matrix[kind] / sizes))
        cases, waiting = cases + new, waiting + [0] * new[0] + [1] * new[1]
    return cases


def test_several_types_agree_with_simulation(rng):
    matrix, shapes = np.array([[1.5, 0.4], [1.2, 2.0]]), [1, 4]
    periods, sizes = [ep.Gamma(shape=shape) for shape in shapes], np.array([3, 4])
    law = ep.theory.final_size(sizes, matrix, infectious=periods)
    drawn = np.array([outbreak(sizes, matrix, shapes, rng) for _ in range(5000)])
    assert_frequencies([(drawn == row).all(axis=1).sum() for row in law.cases], law.probability)

    limit = ep.theory.major_outbreak(50 * sizes, matrix, infectious=periods)
    drawn = np.array([outbreak(50 * sizes, matrix, shapes, rng).sum() for _ in range(400)])
    major = drawn[drawn > 100]
    assert len(major) / 400 == pytest.approx(limit.probability, abs=SIGMAS * 0.025)
    assert major.mean() == pytest.approx(
        limit.mean.sum(), abs=SIGMAS * limit.sd / len(major) ** 0.5
    )
    assert major.std() == pytest.approx(limit.sd, rel=SIGMAS / (2 * len(major)) ** 0.5)


def test_the_newmarket_yards(capsys):
    rates = {"local_rate": 0.425, "global_rate": 0.0514}
    found = ep.theory.group_threshold([*YARDS], **rates, infectious=10 / 3, local_scaling="size")
    assert found.group_outbreaks == pytest.approx(YARDS, abs=0.005)
    assert found.at_coverage(found.critical_coverage) == pytest.approx(1)
    line = "theory threshold example:newmarket_ten_yards --infectious Fixed(3.333333) --json"
    sets = [f"--set={name}={value}" for name, value in rates.items()]
    assert run([*line.split(), *sets, "--local-scaling", "size"]) == 0
    assert json.loads(capsys.readouterr().out)["R_star"] == pytest.approx(5.12, abs=0.005)


def test_vaccinating_pairs_by_hand():
    found = ep.theory.group_threshold([2, 2], local_rate=log(2), global_rate=3)
    assert found.at_coverage(0.4) == pytest.approx(0.6 * 3 * (1 + 0.6 / 2))
    assert ep.theory.threshold([[1, 2], [2, 1]]).critical_coverage == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    "line",
    [
        "final-size --population 100 --R0 2",
        "final-size --population 9000,1000 --R0 1,0.5;0.2,2 --approximate",
        "digraphs --vertices 6",
        "paths --population 60 --cases 25 --R0 1.5 --branching",
        "branching --offspring Geometric() --cases 30",
    ],
)
def test_each_command_prints_and_draws(line, capsys, tmp_path):
    assert run(["theory", *line.split(), "--json", "--plot", str(tmp_path / "law.png")]) == 0
    assert json.loads(capsys.readouterr().out)
    assert (tmp_path / "law.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("final-size --population 10 --R0 2 --initial 11", "11 initial cases among only 10"),
        ("final-size --population 10 --R0=-1", "R0 must hold numbers"),
        ("final-size --population 1000000 --R0 2", "--approximate"),
        ("final-size --population 10,10 --R0 2", "2 types"),
        ("digraphs --vertices 500", "at most 56"),
        ("paths --population 10 --cases 11 --R0 2", "11 cases among only 10"),
        ("branching --offspring Empirical({0:1,2:1}) --cases 4", "cannot make 4 cases"),
    ],
)
def test_bad_input_is_named(line, message, capsys):
    assert run(["theory", *line.split()]) == 2
    assert message in capsys.readouterr().err

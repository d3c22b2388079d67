from collections import Counter
from math import log

import numpy as np
import pytest

import epilatent as ep
from tests.support import SEED, SIGMAS, assert_frequencies

CASES, TRIES = 7, 400_000


def by_rejection(next_generation, initial):
    sizes = [np.full(TRIES, initial)]
    for _ in range(CASES - initial + 1):
        total = np.sum(sizes, axis=0)
        sizes.append(next_generation(sizes[-1] * (total <= CASES), np.minimum(total, CASES)))
    paths = np.transpose(sizes)
    return paths[paths.sum(axis=1) == CASES, :-1]


def chance_of(law, path):
    pairs = zip(path, np.cumsum(path), [*path[1:], 0], strict=True)
    return np.prod([law.step(size, total)[following] for size, total, following in pairs if size])


def assert_follows(law, paths):
    counts = Counter(map(tuple, paths.tolist()))
    chances = [chance_of(law, path) for path in counts]
    assert_frequencies([*counts.values(), 0], [*chances, max(1 - sum(chances), 0)])
    width, error = min(len(law.mean), paths.shape[1]), SIGMAS / len(paths) ** 0.5
    assert (
        np.abs(paths.mean(axis=0)[:width] - law.mean[:width]) <= error * law.sd[:width] + 1e-9
    ).all()
    assert np.cov(paths.T)[:width, :width] == pytest.approx(
        law.covariance[:width, :width], abs=2 * error
    )
    assert_frequencies(
        np.bincount((paths > 0).sum(axis=1) - 1, minlength=width), law.last_generation
    )


@pytest.mark.parametrize("shape", [None, 1.5])
def test_paths_in_a_population(shape, rng):
    def victims(size, total):
        time = size if shape is None else rng.gamma(shape * size, 1 / shape)
        return rng.binomial(10 - total, -np.expm1(-1.4 * time / 10))

    infectious = ep.Gamma(shape=shape) if shape else 1
    law = ep.theory.paths(10, 1.4, cases=CASES, initial=2, infectious=infectious)
    assert_follows(law, by_rejection(victims, 2))
    assert_follows(law, law.sample(50_000, SEED))
    sizes = ep.theory.final_size(10, 1.4, initial=2, infectious=infectious)
    assert np.exp(law.log_probability) == pytest.approx(sizes.probability[CASES - 2])


@pytest.mark.parametrize("law", ["Poisson()", "Geometric()", "Binomial(trials=3)", "Uniform(0, 2)"])
def test_paths_of_a_branching_process(law, rng):
    """These means differ from the laws', which by White's section 2.5.5 changes nothing."""
    offspring = {
        "Poisson()": lambda n: rng.poisson(0.8 * n),
        "Geometric()": lambda n: rng.poisson(rng.gamma(n, 1.3)),
        "Binomial(trials=3)": lambda n: rng.binomial(3 * n, 0.25),
        "Uniform(0, 2)": lambda n: rng.multinomial(n, np.array([4, 2, 1]) / 7) @ [0, 1, 2],
    }[law]
    paths = by_rejection(lambda size, _: offspring(size), 1)
    assert_follows(ep.theory.branching(law, cases=CASES), paths)


def test_table_2_5_of_white():
    law = ep.theory.paths(3, -3 * log(0.6), cases=3)
    assert law.mean[1] == pytest.approx(1.4545, abs=5e-5)


def test_a_large_population_tends_to_the_branching_process():
    shared = {"cases": 20, "infectious": "Exponential()"}
    limit = ep.theory.branching_limit(1.5, **shared)
    assert limit.mean == pytest.approx(ep.theory.branching("Geometric()", cases=20).mean)
    assert ep.theory.paths(10**7, 1.5, **shared).mean == pytest.approx(limit.mean, abs=1e-4)

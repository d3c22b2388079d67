import numpy as np
import pytest
from scipy import stats

from epilatent.numerics import random
from epilatent.numerics.jit import compiled
from tests.support import assert_frequencies


@pytest.mark.parametrize(
    ("draw", "arguments", "law"),
    [
        (random.uniform, (), stats.uniform()),
        (random.exponential, (), stats.expon()),
        (random.normal, (), stats.norm()),
        (random.gamma, (0.3,), stats.gamma(0.3)),
        (random.gamma, (7.5,), stats.gamma(7.5)),
    ],
)
def test_draws_follow_their_law(draw, arguments, law, rng):
    stream = random.new_stream(rng)
    assert stats.kstest([draw(stream, *arguments) for _ in range(30_000)], law.cdf).pvalue > 1e-5


def test_a_ratio_that_is_not_a_number_is_rejected(rng):
    stream = random.new_stream(rng)
    assert not random.accepts(stream, np.nan)
    assert random.accepts(stream, 0.0)


@pytest.mark.parametrize(("trials", "chance"), [(10, 0.3), (1000, 0.004), (301, 0.7)])
def test_binomial(trials, chance, rng):
    stream = random.new_stream(rng)
    draws = [random.binomial(stream, trials, chance) for _ in range(20_000)]
    counts = np.bincount(draws, minlength=trials + 1)
    assert_frequencies(counts, stats.binom(trials, chance).pmf(np.arange(trials + 1)))


@compiled
def many(shape, stream):
    return random.normals(stream, 20_001), random.gammas(stream, shape, 20_001)


@pytest.mark.parametrize("shape", [0.2, 1.0, 7.5])
def test_draws_in_batches_have_their_laws(shape, rng):
    normals, gammas = many(shape, random.new_stream(rng))
    assert stats.kstest(normals, "norm").pvalue > 1e-4
    assert stats.kstest(gammas, stats.gamma(shape).cdf).pvalue > 1e-4

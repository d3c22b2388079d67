import numpy as np
import pytest
from scipy import stats

from epilatent.numerics import random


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

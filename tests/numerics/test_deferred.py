import tracemalloc
from typing import NamedTuple

import numpy as np
import pytest
from numba import njit

from epilatent.numerics.arrays import median
from epilatent.numerics.jit import Floats, compiled


@compiled(deferred=True)
def rare(values: Floats) -> Floats:
    if not values.size:
        raise ValueError("empty")
    return 2 * values


@compiled(deferred=True)
def mistyped(values: Floats) -> float:
    return values.size


def test_a_deferred_callee_is_compiled_when_it_is_reached_and_passes_on_its_errors():
    caller = njit(nogil=True)(lambda values, is_rare: rare(values) if is_rare else values)
    assert caller(np.ones(2), False).tolist() == [1, 1]
    assert not rare.signatures
    assert caller(np.ones(2), True).tolist() == [2, 2]
    with pytest.raises(ValueError, match="empty"):
        caller(np.ones(0), True)


def test_a_deferred_callee_whose_annotation_is_wrong_is_refused():
    with pytest.raises(TypeError, match="must return float64, and not int64"):
        njit(nogil=True)(lambda values: mistyped(values))(np.ones(2))


class Pair(NamedTuple):
    first: Floats
    rest: tuple[Floats, Floats]


@compiled
def choose(pair: Pair, turns: int) -> Floats:
    first, (second, third) = pair
    chosen = first
    for turn in range(turns):
        chosen = second if turn % 2 else pair.rest[1][1:]
    return chosen if turns else third


@compiled
def fresh(size: int, turns: int) -> Floats:
    pair = Pair(np.zeros(size), (np.ones(size), np.full(size, 2.0)))
    return choose(pair, turns)


def test_a_borrowed_array_that_is_returned_lives_on_and_none_leaks():
    fresh(1, 1)
    tracemalloc.start()
    kept = [fresh(100_000, turns % 3) for turns in range(30)]
    assert [(x.min(), x.max(), x.size) for x in kept] == 10 * [
        (2, 2, 100_000),
        (2, 2, 99_999),
        (1, 1, 100_000),
    ]
    assert tracemalloc.get_traced_memory()[0] == pytest.approx(30 * 800_000, rel=0.05)
    del kept
    assert tracemalloc.get_traced_memory()[0] < 800_000
    tracemalloc.stop()


@pytest.mark.parametrize("size", [1, 2, 7, 100])
def test_the_median_is_the_upper_one(size):
    for values in np.random.default_rng(size).integers(0, 9, (50, size)).astype(float):
        assert median(values) == np.sort(values)[size // 2]

"""Each operation on lanes against NumPy's, and against the same function of plain numbers."""

import numpy as np
import pytest
from numba import njit

from epilatent.numerics import lanes
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.lanes import LANES, in_every_lane, lane_numbers, where


@njit
def load(values):
    result = in_every_lane(0)
    for lane in range(LANES):
        result = where(lane_numbers() == lane, values[lane], result)
    return result


@njit
def store(x, out):
    for lane in range(LANES):
        out[lane] = x[lane]


def formulae(a, b):
    total = a
    total += b
    total *= 2
    total -= 1.5
    total /= b
    return (
        total,
        (1 - a) * -b + 3 / b,
        where((a < b) & (b >= 1), a, 7.0),
        where((a <= b) & True, 1, b),
        where(a > b, a, where(a == b, 0.0, -1.0)),
        lanes.larger(a, b),
        lanes.smaller(a, b),
        lanes.ceiling(a),
        lanes.two_to_the(lanes.ceiling(a)),
        lanes.mantissa(b),
        lanes.exponent(b),
    )


compiled_formulae = njit(formulae)


@njit
def in_lanes(a, b):
    results = compiled_formulae(load(a), load(b))
    out = np.empty((len(results), LANES))
    for k in range(len(results)):
        store(results[k], out[k])
    return out


def test_lanes_and_plain_numbers_agree_with_python(rng):
    a = np.r_[rng.normal(0, 5, 4), -1.0, 2.0, -0.5, 1000.0]
    b = np.r_[rng.lognormal(0, 3, 4), 1.0, 2.0, 1.4142, 1.4143e-300]
    expected = np.array([formulae(*pair) for pair in zip(a, b, strict=True)], dtype=float)
    assert pytest.approx(expected, rel=1e-15) == in_lanes(a, b).T
    plain = [compiled_formulae(*pair) for pair in zip(a, b, strict=True)]
    assert np.array(plain) == pytest.approx(expected, rel=1e-15)


@njit
def extremes(a, b):
    x, y, out = load(a), load(b), np.empty((5, LANES))
    store(lanes.larger(x, y), out[0])
    store(lanes.smaller(x, y), out[1])
    store(lanes.ceiling(x), out[2])
    store(exp(x), out[3])
    store(log(y), out[4])
    return out


def test_infinities_and_nans():
    a = np.array([np.nan, 1, -np.inf, np.inf, 0, -700, 700, -0.5])
    b = np.array([1, np.nan, 0, np.inf, 1e-250, 1e300, 1, 2])
    larger, smaller, ceiling, exponential, logarithm = extremes(a, b)
    np.testing.assert_array_equal(larger, np.where(a > b, a, b))
    np.testing.assert_array_equal(smaller, np.where(a < b, a, b))
    np.testing.assert_array_equal(ceiling, np.ceil(a))
    assert exponential[2] == 0
    np.testing.assert_allclose(exponential[4:], np.exp(a[4:]), rtol=1e-13)
    assert logarithm[2] == -np.inf
    np.testing.assert_allclose(logarithm[4:], np.log(b[4:]), rtol=1e-13)


def test_python_cannot_hold_lanes():
    with pytest.raises(TypeError, match="only compiled code"):
        lane_numbers()

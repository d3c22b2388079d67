import numpy as np
import pytest
from numba import njit, typeof

from epilatent.numerics.steps import address_of, step, take_step

VALUES = typeof(np.zeros(1))


@step()
def double(values):
    values *= 2
    return values.sum()


@step()
def insist_on_positive(values):
    if values.min() <= 0:
        raise ValueError("not positive")
    return 0.0


@step()
def count(values):
    return values.size


@njit
def follow(addresses, values):
    total = 0.0
    for address in addresses:
        total += take_step(address, values)
    return total


def test_a_compiled_loop_takes_the_steps_in_the_order_of_their_addresses():
    plan = np.array([address_of(x, VALUES) for x in (double, insist_on_positive, double)])
    values = np.array([1.0, 2.0])
    assert follow(plan, values) == 6 + 12
    assert values.tolist() == [4, 8]


def test_an_error_in_a_step_ends_the_loop():
    plan = np.array([address_of(x, VALUES) for x in (insist_on_positive, double)])
    values = np.array([-1.0])
    with pytest.raises(ValueError, match="not positive"):
        follow(plan, values)
    assert values.tolist() == [-1]


def test_a_step_that_does_not_return_a_float_is_refused():
    with pytest.raises(TypeError, match="count must return float64, and not int64"):
        address_of(count, VALUES)

import numpy as np
import pytest
from scipy import special

from epilatent.gp import basis as gp
from epilatent.gp import exact
from epilatent.gp.covariances import NAMES, Covariance, correlate, draw_function
from epilatent.numerics import random

TIMES = np.linspace(-20, 80, 101)
SEASON = 40


def textbook(name, lags, length):
    if name == "squared-exponential":
        return np.exp(-(lags**2) / (2 * length**2))
    if name == "periodic":
        return np.exp(-(1 - np.cos(2 * np.pi * lags / SEASON)) / (2 * np.pi * length / SEASON) ** 2)
    nu = {"exponential": 0.5, "matern32": 1.5, "matern52": 2.5}[name]
    x = np.sqrt(2 * nu) * np.maximum(np.abs(lags), 1e-12) / length
    return 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)


@pytest.mark.parametrize("length", [5.0, 20.0, 100.0, 1e4])
@pytest.mark.parametrize("name", NAMES)
def test_the_basis_has_the_covariance_and_knows_its_error(name, length):
    covariance = Covariance.named(name, SEASON)
    basis = gp.new_basis(covariance, TIMES, gp.highest_frequency(covariance, 5.0))
    columns = np.empty_like(basis.waves)
    for weights, column in zip(np.eye(len(columns)), columns, strict=True):
        gp.fill_values(basis, gp.deviations(basis, length), 1.0, weights, column)
    missed = np.abs(columns.T @ columns - textbook(name, TIMES - TIMES[:, None], length)).max()
    assert missed < (0.04 if name == "exponential" else 0.015)
    assert gp.error(basis, length, TIMES - TIMES[0]) == pytest.approx(missed, abs=1e-8)


@pytest.mark.parametrize("name", NAMES)
def test_functions_for_simulation_have_the_covariance(name, rng):
    lags = np.array([0.0, 3, 10, 35])
    draws = np.array(
        [draw_function(Covariance.named(name, SEASON), 8.0, rng)(lags) for _ in range(1500)]
    )
    assert draws[:, 0] @ draws / len(draws) == pytest.approx(
        textbook(name, lags, 8), abs=4.5 * (2 / 1500) ** 0.5
    )


def test_revealed_values_follow_the_conditional_law(rng):
    covariance, times, values = (
        Covariance.named("matern32"),
        np.array([0.0, 4]),
        np.array([1.0, -0.5]),
    )
    stream, at = random.new_stream(rng), np.array([1.0, 6])
    draws = np.array(
        [exact.draw_conditional(covariance, 3.0, (times, values), at, stream) for _ in range(4000)]
    )
    lags = np.subtract.outer(np.r_[times, at], np.r_[times, at])
    correlate(covariance, 3.0, lags.ravel())
    slopes = np.linalg.solve(lags[:2, :2], lags[:2, 2:]).T
    assert draws.mean(axis=0) == pytest.approx(slopes @ values, abs=4.5 / 4000**0.5)
    assert np.cov(draws.T) == pytest.approx(lags[2:, 2:] - slopes @ lags[:2, 2:], abs=0.08)

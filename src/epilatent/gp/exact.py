"""A Gaussian process with unit variance at any points, with no basis, and at a cubic cost."""

import math

import numpy as np

from epilatent.gp.covariances import Covariance, correlate
from epilatent.numerics import random, triangular
from epilatent.numerics.elementary import dot, exp
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_NUGGET = 1e-6  # a little white noise, without which close points make the matrix singular


@compiled
def factorise(
    covariance: Covariance, length: float, times: Floats, drift: float = math.inf
) -> Floats:
    """Return the lower Cholesky factor of the correlation matrix at these times.

    With a finite ``drift``, each correlation is multiplied by exp(-lag^2 / (2 drift^2)).
    """
    factor = np.zeros((times.size, times.size))
    for i in range(times.size):
        row = factor[i]
        for j in range(i):
            row[j] = times[i] - times[j]
        correlate(covariance, length, row[:i])
        for j in range(i if drift < math.inf else 0):
            row[j] *= exp(-0.5 * ((times[i] - times[j]) / drift) ** 2)
        row[i] = 1.0 + _NUGGET
    triangular.factorise(factor, _NUGGET / 2.0)
    return factor


@compiled
def whiten(factor: Floats, values: Floats) -> Floats:
    """Return L^-1 values, the independent normals that give these values at the first points."""
    noise = values.copy()
    triangular.solve(factor, noise)
    return noise


@compiled
def colour(factor: Floats, noise: Floats, stream: Stream) -> Floats:
    """Return L z, the values at all points. z is ``noise``, extended by new standard normals."""
    full, values = np.empty(len(factor)), np.empty(len(factor))
    for i in range(len(factor)):
        full[i] = noise[i] if i < noise.size else random.normal(stream)
        values[i] = dot(factor[i, : i + 1], full[: i + 1])
    return values


def draw_conditional(
    covariance: Covariance, length: float, known: tuple[Floats, Floats], at: Floats, stream: Stream
) -> Floats:
    """Draw the values at new times, given the times and values that are ``known``."""
    times, values = known
    factor = factorise(covariance, length, np.concatenate([times, at]))
    return colour(factor, whiten(factor, values), stream)[len(times) :]

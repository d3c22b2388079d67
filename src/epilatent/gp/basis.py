"""A Gaussian process at fixed times, as a finite sum of waves with standard normal weights.

The covariance is an integral over frequencies, and the waves are a trapezoid rule for it. They are
evenly spaced, but crowd toward zero, so that one basis serves long length scales as well as short.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.gp.covariances import (
    PERIODIC,
    SQUARED_EXPONENTIAL,
    Covariance,
    correlate,
    fill_spectrum,
)
from epilatent.numerics.elementary import dot
from epilatent.numerics.jit import Floats, compiled

_CROWDING = 0.7
_SLOWEST = -5.5  # the place of the slowest wave, which turns by 0.13 radians over the span
_PADDING = 1.5  # the even waves repeat after so many spans
_DIFFERENCE_STEP = 1e-6


class Basis(NamedTuple):
    covariance: Covariance
    frequencies: Floats
    """The angular frequencies, of which the first is 0."""
    widths: Floats
    """The band of frequencies that each stands for."""
    waves: Floats
    """The basis by (weight, time): a constant, then a cosine and a sine for each frequency."""


def highest_frequency(covariance: Covariance, length: float) -> float:
    """Return the frequency above which the variance is negligible, or 3% for an exponential."""
    return (20.0, 7.0, 5.0, 3.5)[min(covariance.kind, SQUARED_EXPONENTIAL)] / length


def new_basis(covariance: Covariance, times: Floats, highest: float) -> Basis:
    if covariance.kind == PERIODIC:
        step = 2 * np.pi / covariance.season
        frequencies = np.arange(math.ceil(highest / step) + 3, dtype=np.float64) * step
        widths = np.ones(len(frequencies))
    else:
        step = 2 * np.pi / (_PADDING * (np.ptp(times) or 1.0))
        places = _CROWDING * np.arange(_SLOWEST - 0.5, highest / step + 2, 0.5)
        edge, frequencies = np.split(step / _CROWDING * np.logaddexp(0, places), [1])
        frequencies = np.r_[0.0, frequencies[::2]]
        widths = np.r_[edge, step / (1 + np.exp(-places[1::2]))]
    return Basis(covariance, frequencies, widths, waves_at(frequencies, times - times.mean()))


def waves_at(frequencies: Floats, times: Floats) -> Floats:
    angles = np.multiply.outer(frequencies, times)
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=1).reshape(2 * len(angles), len(times))
    return np.ascontiguousarray(waves[1:])


@compiled(reorder=True, deferred=True)
def deviations(basis: Basis, length: float) -> Floats:
    """Return each frequency's sd, the square root of its spectral density times its width."""
    result = np.empty(basis.frequencies.size)
    fill_spectrum(basis.covariance, length, basis.frequencies, result)
    for j in range(result.size):
        result[j] *= basis.widths[j]
    if basis.covariance.kind != PERIODIC:  # at a long length, the constant has all that is left
        left = 1.0 - result[1:].sum()
        result[0] = min(result[0], max(left, result[0] / (1.0 + result[0])))
    for j in range(result.size):
        result[j] = math.sqrt(result[j])
    return result


@compiled(reorder=True, allocates=False, deferred=True)
def fill_values(basis: Basis, sds: Floats, amplitude: float, weights: Floats, out: Floats) -> None:
    """Compute g(t) = amplitude x the sum over j of sd_j weights[j] waves[j](t)."""
    out[:] = 0.0
    for j in range(weights.size):
        coefficient, wave = amplitude * sds[(j + 1) // 2] * weights[j], basis.waves[j]
        for i in range(out.size):
            out[i] += coefficient * wave[i]


@compiled(reorder=True, deferred=True)
def pull_back(
    basis: Basis, length: float, amplitude: float, weights: Floats, slopes: Floats, out: Floats
) -> tuple[float, float]:
    """Apply the chain rule to ``slopes``, a function's gradient in the process's values.

    Adds the gradient in the weights to ``out``. Returns the derivatives in the logs of the length
    scale and of the amplitude.
    """
    sds, longer = deviations(basis, length), deviations(basis, length * (1.0 + _DIFFERENCE_STEP))
    length_derivative = amplitude_derivative = 0.0
    for j in range(weights.size):
        slope, at = amplitude * dot(basis.waves[j], slopes), (j + 1) // 2
        out[j] += slope * sds[at]
        amplitude_derivative += slope * sds[at] * weights[j]
        length_derivative += slope * (longer[at] - sds[at]) * weights[j] / _DIFFERENCE_STEP
    return length_derivative, amplitude_derivative


def error(basis: Basis, length: float, lags: Floats) -> float:
    """The most by which the basis misses the correlation at these lags."""
    exact = lags.astype(float)
    correlate(basis.covariance, length, exact)
    cosines = np.cos(np.multiply.outer(lags, basis.frequencies))
    return float(np.abs((cosines * deviations(basis, length) ** 2).sum(axis=1) - exact).max())

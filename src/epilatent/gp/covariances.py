"""Stationary covariances with unit variance, as functions of the lag and of the frequency."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from epilatent.numerics.elementary import exp
from epilatent.numerics.jit import Floats, compiled

NAMES = ("exponential", "matern32", "matern52", "squared-exponential", "periodic")
EXPONENTIAL, MATERN32, MATERN52, SQUARED_EXPONENTIAL, PERIODIC = range(5)
_FEATURES = 500


class Covariance(NamedTuple):
    """A Matern kind k has the smoothness k + 1/2. Only a periodic one uses ``season``."""

    kind: int
    season: float = 0.0

    @classmethod
    def named(cls, name: str, season: float = 0.0) -> "Covariance":
        return cls(NAMES.index(name), float(season))


@compiled(reorder=True, allocates=False)
def correlate(covariance: Covariance, length: float, lags: Floats) -> None:
    """Replace each lag r by its correlation, in place.

    squared-exponential: exp(-r^2 / (2 length^2))
    periodic: the same, with r replaced by season sin(pi r / season) / pi
    Matern of kind k: (1, 1 + x or 1 + x + x^2 / 3) e^-x, with x = sqrt(2k + 1) |r| / length
    """
    kind, season = covariance
    if kind == PERIODIC:
        for i in range(lags.size):
            lags[i] = season / math.pi * math.sin(math.pi * lags[i] / season)
    if kind >= SQUARED_EXPONENTIAL:
        for i in range(lags.size):
            lags[i] = exp(-0.5 * (lags[i] / length) ** 2)
        return
    scale = math.sqrt(2.0 * kind + 1.0) / length
    linear, square = 1.0 if kind > EXPONENTIAL else 0.0, 1.0 / 3.0 if kind > MATERN32 else 0.0
    for i in range(lags.size):
        x = abs(lags[i]) * scale
        lags[i] = (1.0 + linear * x + square * x * x) * exp(-x)


@compiled(reorder=True, allocates=False)
def fill_spectrum(covariance: Covariance, length: float, frequencies: Floats, out: Floats) -> None:
    """Compute the one-sided spectral density, or if periodic the variance of each harmonic."""
    kind, season = covariance
    if kind == PERIODIC:
        _fill_harmonics((season / (2.0 * math.pi * length)) ** 2, out)
    elif kind == SQUARED_EXPONENTIAL:
        for j in range(out.size):
            out[j] = length * math.sqrt(2.0 / math.pi) * exp(-0.5 * (frequencies[j] * length) ** 2)
    else:
        scale = length / math.sqrt(2.0 * kind + 1.0)
        peak = scale / math.pi * (2.0, 4.0, 16.0 / 3.0)[kind]
        for j in range(out.size):
            x = 1.0 / (1.0 + (frequencies[j] * scale) ** 2)
            out[j] = peak * x * (x if kind > EXPONENTIAL else 1.0) * (x if kind > MATERN32 else 1.0)


@compiled(reorder=True, allocates=False)
def _fill_harmonics(concentration: float, out: Floats) -> None:
    """Compute each harmonic's share of the variance, from the Bessel functions I_j.

    The shares are proportional to I_0, 2 I_1, 2 I_2 and so on, at ``concentration``. A continued
    fraction gives their ratios.
    """
    top = out.size + 30.0
    ratio = concentration / (top + 0.5 + math.hypot(top + 0.5, concentration))
    for j in range(int(top), 0, -1):
        ratio = concentration / (2.0 * j + concentration * ratio)
        if j < out.size:
            out[j] = ratio
    out[0], term, total = 1.0, 2.0, 1.0
    for j in range(1, out.size):
        out[j] = term = term * out[j]
        total += term
    for j in range(out.size):
        out[j] /= total


def draw_function(
    covariance: Covariance, length: float, rng: np.random.Generator
) -> Callable[[Floats], Floats]:
    """Draw the process as a function of time, from random Fourier features."""
    kind, season = covariance
    levels = 0.5 + 0.5 * (np.arange(_FEATURES) + rng.random(_FEATURES)) / _FEATURES
    variances = np.full(_FEATURES, 1 / _FEATURES)
    if kind == PERIODIC:
        frequencies = np.arange(_FEATURES, dtype=np.float64) * (2 * np.pi / season)
        fill_spectrum(covariance, length, frequencies, variances)
    elif kind == SQUARED_EXPONENTIAL:
        frequencies = special.ndtri(levels) / length
    else:
        frequencies = special.stdtrit(2 * kind + 1, levels) / length
    amplitudes = np.sqrt(variances) * rng.rayleigh(size=_FEATURES)
    phases = rng.uniform(0, 2 * np.pi, _FEATURES)
    return lambda times: (amplitudes * np.cos(np.multiply.outer(times, frequencies) + phases)).sum(
        -1
    )

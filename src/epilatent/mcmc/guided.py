"""Proposals that follow a Gaussian guess at a block's law given the rest (Adler 1981).

A persistence of 0 draws afresh from the guess. One near -1 jumps to the far side of it. When two
tightly coupled blocks both do that, they slide along their ridge instead of diffusing.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.mcmc.climb import LogDensity, derivatives
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream


class Guess(NamedTuple):
    centre: Floats
    factor: Floats
    """A lower-triangular square root of the covariance."""


class Regression(NamedTuple):
    """A block given the other coordinates, under a Gaussian fitted to warm-up draws."""

    block: Ints
    intercept: Floats
    slopes: Floats
    factor: Floats

    @classmethod
    def of(cls, block: Ints, mean: Floats, covariance: Floats) -> "Regression":
        precision = np.linalg.inv(covariance)
        within = np.linalg.inv(precision[np.ix_(block, block)])
        slopes = -within @ precision[block]
        slopes[:, block] = 0.0
        return cls(block, mean[block] - slopes @ mean, slopes, np.linalg.cholesky(within))

    def guess(self, point: Floats) -> Guess:
        return Guess(self.intercept + self.slopes @ point, self.factor)


def newton_guess(density: LogDensity, anchor: Floats) -> Guess | None:
    """One Newton step from a point that does not depend on the chain. None if it is no peak."""
    slope, curvature = derivatives(density, anchor, np.eye(len(anchor)))
    guess = _newton(anchor, slope, curvature)
    return guess if np.isfinite(guess.centre).all() else None


@compiled
def _newton(anchor: Floats, slope: Floats, curvature: Floats) -> Guess:
    """Factor -curvature as U U^T with U upper-triangular, so that U^-T is the lower factor."""
    size = anchor.size
    upper, factor, centre = np.zeros((size, size)), np.zeros((size, size)), anchor.copy()
    for j in range(size - 1, -1, -1):
        for i in range(j, -1, -1):
            rest = -curvature[i, j]
            for k in range(j + 1, size):
                rest -= upper[i, k] * upper[j, k]
            upper[i, j] = math.sqrt(rest) if i == j else rest / upper[j, j]
    for j in range(size):
        along = 0.0
        for i in range(j, size):
            rest = 1.0 if i == j else 0.0
            for k in range(j, i):
                rest -= upper[k, i] * factor[k, j]
            factor[i, j] = rest / upper[i, i]
            along += factor[i, j] * slope[i]
        for i in range(j, size):
            centre[i] += factor[i, j] * along
    return Guess(centre, factor)


@compiled
def propose(
    guess: Guess, block: Ints, point: Floats, persistence: float, stream: Stream
) -> tuple[Floats, float]:
    """The proposal, and the log Hastings factor."""
    centre, factor = guess
    proposal, old, new = point.copy(), np.empty(block.size), np.empty(block.size)
    hastings = 0.0
    for i in range(block.size):
        residual = point[block[i]] - centre[i]
        for j in range(i):
            residual -= factor[i, j] * old[j]
        old[i] = residual / factor[i, i]
        new[i] = persistence * old[i] + math.sqrt(1.0 - persistence**2) * random.normal(stream)
        hastings += (new[i] ** 2 - old[i] ** 2) / 2.0
        proposal[block[i]] = centre[i]
        for j in range(i + 1):
            proposal[block[i]] += factor[i, j] * new[j]
    return proposal, hastings

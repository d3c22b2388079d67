"""Importance sampling: smoothed weights, and a normalising constant."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from epilatent.mcmc.moves import mixture
from epilatent.numerics import random
from epilatent.numerics.jit import Floats


def smoothed(logs: Floats) -> tuple[Floats, float]:
    """Return Pareto-smoothed importance weights, and the tail's shape k (Vehtari et al. 2024)."""
    weights, count = np.exp(logs - logs.max()), int(min(len(logs) / 5, 3 * math.sqrt(len(logs))))
    order = weights.argsort()
    floor = weights[order[-count - 1]]
    tail = weights[order[-count:]] - floor
    if count < 5 or not tail[count // 4] > 1e-12 * tail[-1]:
        return weights / weights.sum(), math.inf if tail[-1] > 1e-9 else 0.0
    shape, scale = _pareto(tail)
    levels = (np.arange(count) + 0.5) / count
    weights[order[-count:]] = np.minimum(
        floor + scale * np.expm1(-shape * np.log1p(-levels)) / shape, 1
    )
    return weights / weights.sum(), shape


def _pareto(tail: Floats) -> tuple[float, float]:
    """Fit a generalised Pareto law to sorted excesses (Zhang and Stephens 2009).

    Returns its shape, shrunk a little toward 0.5, and its scale.
    """
    count, points = len(tail), 30 + int(math.sqrt(len(tail)))
    grid = 1 / tail[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * tail[count // 4])
    shapes = np.log1p(-grid[:, None] * tail).mean(axis=1)
    rate = softmax(count * (np.log(-grid / shapes) - shapes - 1)) @ grid
    shape = float(np.log1p(-rate * tail).mean())
    return (count * shape + 5) / (count + 10), -shape / rate


def log_integral(
    density: Callable[[Floats], Floats], draws: Floats, count: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Estimate the log of a density's integral by importance sampling, with its standard error.

    The density may itself be an unbiased estimate. ``draws`` come from it, indexed by (chain, draw,
    coordinate), and only shape the proposal.
    """
    proposal, stream, size = mixture.fit_mixture(draws), random.new_stream(rng), draws.shape[2]
    points = np.array([mixture.one_draw(proposal, stream) for _ in range(count)])
    logs = density(points) - mixture.log_densities(proposal, points) + size * gammaln(0.5)
    if not np.isfinite(logs.max()):
        return -math.inf, math.inf
    # The jackknife, unlike the weights' variance, grows without bound when one weight dominates.
    others = np.log(np.maximum(1 - softmax(logs), 1e-12))
    return float(logsumexp(logs)) - math.log(count), float(others.std() * math.sqrt(count - 1))

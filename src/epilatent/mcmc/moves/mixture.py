"""A mixture of Student t laws, fitted to warm-up draws and used as an independence proposal.

Several components follow a curved ridge. The tails are polynomial, and so outlast the
exponential tail that a posterior on a boundary has on the log scale.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

_MOST_COMPONENTS = 32
_MOST_POINTS = 2000
_DEFENSIVE_WEIGHT = 0.06


class Mixture(NamedTuple):
    weights: Floats
    means: Floats
    factors: Floats
    """The Cholesky factor of each component's scale matrix."""
    freedoms: Floats


def defended(weights: Floats, means: Floats, covariances: Floats) -> Mixture:
    """Build a defensive mixture, whose extra wide component bounds target over proposal."""
    count, size = means.shape
    centre = weights @ means
    offsets = means - centre
    overall = np.tensordot(weights, covariances, 1) + (offsets.T * weights) @ offsets
    return Mixture(
        np.append(weights * (1 - _DEFENSIVE_WEIGHT), _DEFENSIVE_WEIGHT),
        np.vstack([means, centre]),
        np.linalg.cholesky(np.concatenate([covariances, [2 * overall]])),
        np.append(np.full(count, 8.0 + 2 * size if count < 4 else 2.0 + size), 3.0),
    )


def with_component(mixture: Mixture, weight: float, mean: Floats, sds: Floats) -> Mixture:
    """Add a component with independent coordinates, and with the tails of the last one."""
    return Mixture(
        np.append(mixture.weights * (1 - weight), weight),
        np.vstack([mixture.means, mean]),
        np.concatenate([mixture.factors, [np.diag(sds)]]),
        np.append(mixture.freedoms, mixture.freedoms[-1]),
    )


def fit_mixture(points: Floats) -> Mixture:
    """Fit a mixture to draws by (chain, step, coordinate), choosing its size on held-out steps."""
    chains, steps, size = points.shape
    points = points[:, :: max(1, chains * steps // _MOST_POINTS)].copy()
    early, late = (part.reshape(-1, size).copy() for part in np.array_split(points, 2, axis=1))
    best, best_score, count = 1, -np.inf, 1
    while count <= _MOST_COMPONENTS:
        score = log_densities(_expectation_maximisation(early, count), late).mean()
        if not score > best_score + 0.01:
            break
        best, best_score, count = count, score, 2 * count
    return _expectation_maximisation(points.reshape(-1, size), best)


def _expectation_maximisation(points: Floats, count: int) -> Mixture:
    size = points.shape[1]
    overall = np.atleast_2d(np.cov(points.T)) + 1e-12 * np.eye(size)
    overall += 1e-4 * np.diag(np.diag(overall))  # a chain that seldom moved may not span the space
    # Start from slices across the longest axis, which is the one along a ridge.
    along = points @ np.linalg.eigh(overall)[1][:, -1]
    shares = np.eye(count)[along.argsort().argsort() * count // len(points)].T
    for _ in range(1 if count == 1 else 12):
        totals = shares.sum(axis=1) + 1e-9
        means = shares @ points / totals[:, None]
        offsets = points - means[:, None]
        scatter = (offsets * shares[:, :, None]).transpose(0, 2, 1) @ offsets
        # A component borrows from the others' average, and only a little from the whole ridge.
        borrowed = scatter.sum(axis=0) / len(points) + 1e-6 * overall
        covariances = (scatter + 0.5 * borrowed) / (totals + 0.5)[:, None, None]
        mixture = defended(totals / totals.sum(), means, covariances)
        log_shares = _component_log_densities(mixture, points)[:count]
        shares = np.exp(log_shares - log_shares.max(axis=0))
        shares /= shares.sum(axis=0)
    return mixture


@compiled
def _component_log_densities(mixture: Mixture, points: Floats) -> Floats:
    """Return log(weight x Student t density) by (component, point), up to a shared constant."""
    count, size = mixture.means.shape
    result = np.empty((count, len(points)))
    solved = np.empty(size)
    for k in range(count):
        factor, freedom = mixture.factors[k], mixture.freedoms[k]
        constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
        constant += math.log(mixture.weights[k]) - size / 2 * math.log(freedom)
        for i in range(size):
            constant -= math.log(factor[i, i])
        for n in range(len(points)):
            square = 0.0
            for i in range(size):
                residual = points[n, i] - mixture.means[k, i]
                for j in range(i):
                    residual -= factor[i, j] * solved[j]
                solved[i] = residual / factor[i, i]
                square += solved[i] ** 2
            result[k, n] = constant - (freedom + size) / 2 * math.log1p(square / freedom)
    return result


def log_densities(mixture: Mixture, points: Floats) -> Floats:
    return np.logaddexp.reduce(_component_log_densities(mixture, points))


@compiled(inline_source=True)
def draw(mixture: Mixture, stream: Stream, point: Floats) -> None:
    """Fill ``point`` with mean + L z / sqrt(chi-squared / freedom), from a random component."""
    k, level = 0, random.uniform(stream) - mixture.weights[0]
    while level > 0.0 and k + 1 < mixture.weights.size:
        k += 1
        level -= mixture.weights[k]
    half = mixture.freedoms[k] / 2
    scale = math.sqrt(half / random.gamma(stream, half))
    for i in range(point.size):
        point[i] = mixture.means[k, i]
    for j in range(point.size):
        step = scale * random.normal(stream)
        for i in range(j, point.size):
            point[i] += mixture.factors[k, i, j] * step


@compiled
def one_draw(mixture: Mixture, stream: Stream) -> Floats:
    point = np.empty(mixture.means.shape[1])
    draw(mixture, stream, point)
    return point


def propose(mixture: Mixture, block: Ints, point: Floats, stream: Stream) -> tuple[Floats, float]:
    """A fresh draw for a block of coordinates, and the log Hastings factor."""
    proposal = point.copy()
    proposal[block] = one_draw(mixture, stream)
    here, there = log_densities(mixture, np.array([point[block], proposal[block]]))
    return proposal, here - there

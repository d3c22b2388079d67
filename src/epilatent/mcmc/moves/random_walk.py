"""Random-walk Metropolis that learns its covariance and its scale (Andrieu and Thoms 2008).

The caller evaluates the target between ``propose`` and ``accept_and_adapt``, so the same move
serves Python and compiled loops.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.mcmc.moves.counters import accepts, new_counter
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream


class RandomWalk(NamedTuple):
    block: Ints
    """The coordinates that it moves."""
    factor: Floats
    """A square root of their covariance."""
    log_scale: Floats
    tries: Floats
    """The number of proposals in this window of warm-up."""
    counter: Floats


def new_walk(block: Ints, covariance: Floats | None = None) -> RandomWalk:
    size = len(block)
    factor = np.linalg.cholesky(0.01 * np.eye(size) if covariance is None else covariance)
    log_scale = math.log(2.38 / math.sqrt(max(size, 1)))
    block = np.asarray(block, dtype=np.int64)
    return RandomWalk(
        block, factor.astype(float), np.array([log_scale]), np.zeros(1), new_counter()
    )


def step_size(walk: RandomWalk) -> float:
    """The sd of a walk's step in its first coordinate, or 0 if it has none."""
    return math.exp(walk.log_scale[0]) * float(walk.factor[0, 0]) if walk.block.size else 0.0


def has_explored(points: Floats) -> bool:
    """Whether (chain, step, coordinate) holds enough moves of each to give a covariance."""
    moves = (np.diff(points, axis=1) != 0).sum(axis=(0, 1))
    return bool(points.size and moves.min() > 8 * points.shape[2])


def covariance_within(points: Floats) -> Floats:
    """The covariance of (chain, step, coordinate) within chains, made positive definite."""
    centred = (points - points.mean(axis=1, keepdims=True)).reshape(-1, points.shape[2])
    covariance = centred.T @ centred / len(centred)
    return covariance + np.diag(np.diag(covariance) / len(centred) + 1e-14)


def reshape(walk: RandomWalk, covariance: Floats, conditional: bool = False) -> None:
    """Adopt the shape of the posterior's covariance, and keep the volume that is tuned so far.

    With ``conditional``, the shape is that of the block given the other coordinates.
    """
    if not walk.block.size:
        return
    block = np.ix_(walk.block, walk.block)
    shape = np.linalg.inv(np.linalg.inv(covariance)[block]) if conditional else covariance[block]
    factor = np.linalg.cholesky(shape)
    walk.log_scale[0] += np.log(np.diag(walk.factor) / np.diag(factor)).mean()
    walk.factor[:] = factor
    walk.tries[0] = 0.0


@compiled
def propose(walk: RandomWalk, point: Floats, stream: Stream) -> Floats:
    """Return the point with scale x factor x standard normals added to its block."""
    proposal = point.copy()
    scale = math.exp(walk.log_scale[0])
    for j in range(walk.block.size):
        step = scale * random.normal(stream)
        for i in range(j, walk.block.size):
            proposal[walk.block[i]] += walk.factor[i, j] * step
    return proposal


@compiled
def accept_and_adapt(walk: RandomWalk, log_ratio: float, adapt: bool, stream: Stream) -> bool:
    """Make the Metropolis test, and in warm-up adapt the scale by a Robbins-Monro step.

    The target acceptance rate is 0.44 in one dimension, and falls toward 0.234 in many.
    """
    accepted = accepts(walk.counter, log_ratio, stream)
    if adapt:
        walk.tries[0] += 1.0
        target = 0.234 + 0.206 / walk.block.size
        walk.log_scale[0] += (accepted - target) / math.sqrt(walk.tries[0] + 1.0)
    return accepted

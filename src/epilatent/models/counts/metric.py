"""A Gaussian approximation to the whole posterior, under which it is about standard normal.

It is Gauss and Newton's, from the steps' slopes. The noises' part comes from a Riccati recursion,
as in a Kalman smoother, so it takes time in proportion to the periods.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.models.counts.path import (
    LOG_DENSITY,
    MEAN,
    NOISE,
    OUTPUTS,
    ROOT,
    SPREAD,
    SUSCEPTIBLE,
    pull_back,
    push_forward,
)
from epilatent.numerics import triangular
from epilatent.numerics.elementary import dot
from epilatent.numerics.jit import Floats, Ints, compiled

_CARRY, _ENTRY, _GAIN, _SCALE = range(4)


class Metric(NamedTuple):
    blocks: Floats
    """For each period, 2 by 2: the next state's slopes in the state and in the noises, the
    feedback from the state to the noises, and their scale."""
    coupling: Floats
    """As (global, noise): how far the standardised noises fall as each global rises."""
    curvature: Floats
    """Of the globals, with the noises integrated out, and without a Gaussian process's prior."""


def new_metric(slopes: Floats, slots: Ints, chain: Floats, prior: Floats) -> Metric:
    """``chain`` holds the drivers' slopes in each global, and ``prior`` each one's curvature."""
    blocks = _riccati(slopes)
    direct, coupling = _cross(slopes, slots, blocks, chain)
    curvature = direct @ chain.T - coupling @ coupling.T
    strengths, axes = np.linalg.eigh(curvature)  # rounding may leave some below zero
    return Metric(blocks, coupling, (axes * np.maximum(strengths, 0)) @ axes.T + np.diag(prior))


@compiled
def _product(a: Floats, b: Floats) -> Floats:
    result = np.empty((2, 2))
    for i in range(2):
        for j in range(2):
            result[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j]
    return result


@compiled
def _riccati(slopes: Floats) -> Floats:
    """``cost`` is the curvature in a period's first state of all that comes after it."""
    blocks, cost = np.zeros((slopes.shape[2], 4, 2, 2)), np.zeros((2, 2))
    for k in range(len(blocks) - 1, -1, -1):
        carry, entry, gain, scale = blocks[k, 0], blocks[k, 1], blocks[k, 2], blocks[k, 3]
        for i in range(2):
            for j in range(2):
                carry[i, j], entry[i, j] = slopes[j, i, k], slopes[NOISE + j, i, k]
        weighted = _product(entry.T, cost)
        own = _product(weighted, entry)
        scale[0, 0] = 1.0 / math.sqrt(1.0 + abs(own[0, 0]))
        lean = own[0, 1] * scale[0, 0] ** 2
        scale[1, 1] = 1.0 / math.sqrt(1.0 + abs(own[1, 1] - lean * own[0, 1]))
        scale[0, 1] = -lean * scale[1, 1]
        saved = _product(scale.T, _product(weighted, carry))
        feedback, saving = _product(scale, saved), _product(saved.T, saved)
        cost = _product(carry.T, _product(cost, carry))
        for i in (ROOT, SUSCEPTIBLE):
            for j in (ROOT, SUSCEPTIBLE):
                gain[i, j] = feedback[i, j]
                cost[i, j] += slopes[i, MEAN, k] * slopes[j, MEAN, k] - saving[i, j]
                cost[i, j] += slopes[i, SPREAD, k] * slopes[j, SPREAD, k]
    return blocks


@compiled
def _cross(slopes: Floats, slots: Ints, blocks: Floats, chain: Floats) -> tuple[Floats, Floats]:
    """The curvature between each global and the drivers, and the standardised noises."""
    direct, coupling = np.empty(chain.shape), np.empty((len(chain), 2 * slots.size))
    changes = np.empty((OUTPUTS, slots.size))
    for j in range(len(chain)):
        push_forward(slopes, slots, chain[j], changes)
        changes[LOG_DENSITY, :] = 0.0
        pull_back(slopes, slots, changes, direct[j], coupling[j])
        gather(blocks, coupling[j])
    return direct, coupling


@compiled(reorder=True, allocates=False)
def spread(blocks: Floats, values: Floats) -> None:
    """From standard normals to changes in the noises, in place."""
    x = y = 0.0
    for k in range(len(blocks)):
        b, first, second = blocks[k], values[2 * k], values[2 * k + 1]
        u = b[_SCALE, 0, 0] * first + b[_SCALE, 0, 1] * second
        u -= b[_GAIN, 0, 0] * x + b[_GAIN, 0, 1] * y
        v = b[_SCALE, 1, 1] * second - b[_GAIN, 1, 0] * x - b[_GAIN, 1, 1] * y
        values[2 * k], values[2 * k + 1] = u, v
        x, y = (
            b[_CARRY, 0, 0] * x + b[_CARRY, 0, 1] * y + b[_ENTRY, 0, 0] * u + b[_ENTRY, 0, 1] * v,
            b[_CARRY, 1, 0] * x + b[_CARRY, 1, 1] * y + b[_ENTRY, 1, 0] * u + b[_ENTRY, 1, 1] * v,
        )


@compiled(reorder=True, allocates=False)
def gather(blocks: Floats, values: Floats) -> None:
    """The transpose of ``spread``."""
    x = y = 0.0
    for k in range(len(blocks) - 1, -1, -1):
        b = blocks[k]
        u = values[2 * k] + b[_ENTRY, 0, 0] * x + b[_ENTRY, 1, 0] * y
        v = values[2 * k + 1] + b[_ENTRY, 0, 1] * x + b[_ENTRY, 1, 1] * y
        values[2 * k] = b[_SCALE, 0, 0] * u
        values[2 * k + 1] = b[_SCALE, 0, 1] * u + b[_SCALE, 1, 1] * v
        x, y = (
            b[_CARRY, 0, 0] * x + b[_CARRY, 1, 0] * y - b[_GAIN, 0, 0] * u - b[_GAIN, 1, 0] * v,
            b[_CARRY, 0, 1] * x + b[_CARRY, 1, 1] * y - b[_GAIN, 0, 1] * u - b[_GAIN, 1, 1] * v,
        )


@compiled(reorder=True)
def carry_noises(metric: Metric, change: Floats) -> None:
    """Given a change in the globals and then standard normals, make the noises' change of these."""
    count = len(metric.coupling)
    noises = change[count:]
    for j in range(count):
        row, amount = metric.coupling[j], change[j]
        for i in range(noises.size):
            noises[i] -= amount * row[i]
    spread(metric.blocks, noises)


@compiled
def collect_noises(metric: Metric, gradient: Floats) -> None:
    """The transpose of ``carry_noises``."""
    count = len(metric.coupling)
    gather(metric.blocks, gradient[count:])
    for j in range(count):
        gradient[j] -= dot(metric.coupling[j], gradient[count:])


@compiled
def colour(metric: Metric, root: Floats, values: Floats) -> Floats:
    """From standard normals to a change in the position. ``root`` factors the precision."""
    change = values.copy()
    triangular.solve_transposed(root, change[: len(root)])
    carry_noises(metric, change)
    return change


@compiled
def standardise(metric: Metric, root: Floats, gradient: Floats) -> None:
    """The transpose of ``colour``, in place."""
    collect_noises(metric, gradient)
    triangular.solve(root, gradient[: len(root)])

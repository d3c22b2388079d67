"""The metric for Hamiltonian moves: a Gaussian approximation to the whole posterior.

It is the Gauss-Newton approximation, from the Jacobians of the periods' steps. The noises' part
comes from a Riccati recursion, as in a Kalman smoother, so its cost is linear in the periods.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.models.counts.sir.path import (
    LOG_DENSITY,
    MEAN,
    NOISE,
    OUTPUTS,
    SPREAD,
    SQRT_INFECTIOUS,
    SUSCEPTIBLE,
    Periods,
    pull_back,
    push_forward,
)
from epilatent.numerics import triangular
from epilatent.numerics.elementary import dot
from epilatent.numerics.jit import Floats, Ints, compiled

_TRANSITION, _INPUT, _GAIN, _SCALE = range(4)


class Metric(NamedTuple):
    blocks: Floats
    """Four 2 by 2 matrices for each period.

    They are the next state's Jacobians in the state (A) and in the noises (B), the feedback gain
    from the state to the noises (K), and the noises' scale (S).
    """
    coupling: Floats
    """By (global, noise), how far the standardised noises fall as each global rises."""
    curvature: Floats
    """The globals' precision with the noises integrated out, without the process's prior."""


def new_metric(slopes: Floats, periods: Periods, chain: Floats, prior: Floats) -> Metric:
    """Build the metric from the steps' slopes.

    ``chain`` holds the slopes of the log parameters in each global, and ``prior`` each global's
    prior curvature.
    """
    blocks = _riccati(slopes)
    direct, coupling = _cross_curvature(slopes, periods.slots, periods.after, blocks, chain)
    curvature = direct @ chain.T - coupling @ coupling.T
    eigenvalues, axes = np.linalg.eigh(curvature)  # rounding may leave some below zero
    return Metric(blocks, coupling, (axes * np.maximum(eigenvalues, 0)) @ axes.T + np.diag(prior))


@compiled
def _product(a: Floats, b: Floats) -> Floats:
    result = np.empty((2, 2))
    for i in range(2):
        for j in range(2):
            result[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j]
    return result


@compiled
def _riccati(slopes: Floats) -> Floats:
    """Compute the blocks by the backward Riccati recursion.

        S S' = (I + B' P B)^-1
        K = S S' B' P A
        P <- Q + A' P A - A' P B K

    P (``cost``) is the curvature of all later terms in the state, and Q is the Fisher information
    of the period's cases.
    """
    blocks, cost = np.zeros((slopes.shape[2], 4, 2, 2)), np.zeros((2, 2))
    for k in range(len(blocks) - 1, -1, -1):
        transition, noise_input, gain, scale = (
            blocks[k, 0],
            blocks[k, 1],
            blocks[k, 2],
            blocks[k, 3],
        )
        for i in range(2):
            for j in range(2):
                transition[i, j], noise_input[i, j] = slopes[j, i, k], slopes[NOISE + j, i, k]
        weighted = _product(noise_input.T, cost)
        own = _product(weighted, noise_input)
        scale[0, 0] = 1.0 / math.sqrt(1.0 + abs(own[0, 0]))
        lean = own[0, 1] * scale[0, 0] ** 2
        scale[1, 1] = 1.0 / math.sqrt(1.0 + abs(own[1, 1] - lean * own[0, 1]))
        scale[0, 1] = -lean * scale[1, 1]
        saved = _product(scale.T, _product(weighted, transition))
        feedback, saving = _product(scale, saved), _product(saved.T, saved)
        cost = _product(transition.T, _product(cost, transition))
        for i in (SQRT_INFECTIOUS, SUSCEPTIBLE):
            for j in (SQRT_INFECTIOUS, SUSCEPTIBLE):
                gain[i, j] = feedback[i, j]
                cost[i, j] += slopes[i, MEAN, k] * slopes[j, MEAN, k] - saving[i, j]
                cost[i, j] += slopes[i, SPREAD, k] * slopes[j, SPREAD, k]
    return blocks


@compiled
def _cross_curvature(
    slopes: Floats, slots: Ints, after: Floats, blocks: Floats, chain: Floats
) -> tuple[Floats, Floats]:
    """Return each global's cross curvature with the log parameters and the standardised noises."""
    direct, coupling = np.empty(chain.shape), np.empty((len(chain), 2 * slots.size))
    changes = np.empty((OUTPUTS, slots.size))
    for j in range(len(chain)):
        push_forward(slopes, slots, after, chain[j], changes)
        changes[LOG_DENSITY, :] = 0.0
        pull_back(slopes, slots, after, changes, direct[j], coupling[j])
        _colour_noises_transposed(blocks, coupling[j])
    return direct, coupling


@compiled(reorder=True, allocates=False)
def _colour_noises(blocks: Floats, values: Floats) -> None:
    """Map standard normals z to changes u in the noises, in place.

    u = S z - K x, and then x <- A x + B u, where x is the change in the state
    """
    x = y = 0.0
    for k in range(len(blocks)):
        b, first, second = blocks[k], values[2 * k], values[2 * k + 1]
        u = b[_SCALE, 0, 0] * first + b[_SCALE, 0, 1] * second
        u -= b[_GAIN, 0, 0] * x + b[_GAIN, 0, 1] * y
        v = b[_SCALE, 1, 1] * second - b[_GAIN, 1, 0] * x - b[_GAIN, 1, 1] * y
        values[2 * k], values[2 * k + 1] = u, v
        x, y = (
            b[_TRANSITION, 0, 0] * x
            + b[_TRANSITION, 0, 1] * y
            + b[_INPUT, 0, 0] * u
            + b[_INPUT, 0, 1] * v,
            b[_TRANSITION, 1, 0] * x
            + b[_TRANSITION, 1, 1] * y
            + b[_INPUT, 1, 0] * u
            + b[_INPUT, 1, 1] * v,
        )


@compiled(reorder=True, allocates=False)
def _colour_noises_transposed(blocks: Floats, values: Floats) -> None:
    """Apply the transpose of ``_colour_noises``, in place."""
    x = y = 0.0
    for k in range(len(blocks) - 1, -1, -1):
        b = blocks[k]
        u = values[2 * k] + b[_INPUT, 0, 0] * x + b[_INPUT, 1, 0] * y
        v = values[2 * k + 1] + b[_INPUT, 0, 1] * x + b[_INPUT, 1, 1] * y
        values[2 * k] = b[_SCALE, 0, 0] * u
        values[2 * k + 1] = b[_SCALE, 0, 1] * u + b[_SCALE, 1, 1] * v
        x, y = (
            b[_TRANSITION, 0, 0] * x
            + b[_TRANSITION, 1, 0] * y
            - b[_GAIN, 0, 0] * u
            - b[_GAIN, 1, 0] * v,
            b[_TRANSITION, 0, 1] * x
            + b[_TRANSITION, 1, 1] * y
            - b[_GAIN, 0, 1] * u
            - b[_GAIN, 1, 1] * v,
        )


@compiled(reorder=True)
def noncentred_update(metric: Metric, change: Floats) -> None:
    """Replace the standard normals in ``change`` by the noises' change, given the globals' change.

    ``change`` holds the globals first. The noises follow their conditional mean under the metric.
    """
    count = len(metric.coupling)
    noises = change[count:]
    for j in range(count):
        row, amount = metric.coupling[j], change[j]
        for i in range(noises.size):
            noises[i] -= amount * row[i]
    _colour_noises(metric.blocks, noises)


@compiled
def noncentred_update_transposed(metric: Metric, gradient: Floats) -> None:
    """Apply the transpose of ``noncentred_update``, in place."""
    count = len(metric.coupling)
    _colour_noises_transposed(metric.blocks, gradient[count:])
    for j in range(count):
        gradient[j] -= dot(metric.coupling[j], gradient[count:])


@compiled(deferred=True)
def colour(metric: Metric, precision_factor: Floats, values: Floats) -> Floats:
    """Map standard normals to a change in the position, given the globals' precision factor."""
    change = values.copy()
    triangular.solve_transposed(precision_factor, change[: len(precision_factor)])
    noncentred_update(metric, change)
    return change


@compiled
def standardise(metric: Metric, precision_factor: Floats, gradient: Floats) -> None:
    """Apply the transpose of ``colour``, in place."""
    noncentred_update_transposed(metric, gradient)
    triangular.solve(precision_factor, gradient[: len(precision_factor)])

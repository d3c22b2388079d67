"""The infection rate as a function of time: level x logistic(g(t)) x a step at the change.

It is held on a grid of cells, and is constant within each. Given the infection times, its
likelihood is then that of a Poisson count in each cell, however many the cases are.
"""

from typing import NamedTuple

import numpy as np

from epilatent.distributions import parameters
from epilatent.gp import basis as gp
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.lanes import larger, smaller


class Rates(NamedTuple):
    """A piecewise constant rate. The first and the last cell extend to infinity."""

    start: float
    width: float
    values: Floats
    """The rates, indexed by (type, cell)."""
    integrals: Floats
    """The integral of the rate from ``start`` to the beginning of each cell."""


class RateForm(NamedTuple):
    """The indices of the parameters that shape each type's rate, and the process's basis."""

    levels: Ints
    lengths: Ints
    """The length scales' indices. There are none without a Gaussian process."""
    amplitudes: Ints
    ratio: int
    changed: int
    """The first cell to which the ratio applies. Without a change there is no such cell."""
    basis: gp.Basis


class PoissonRegression(NamedTuple):
    """The conditional posterior of the rate, which is a Poisson regression on the cells.

    A position holds the unconstrained parameters, and then each type's basis weights.
    """

    form: RateForm
    priors: Floats
    infections: Floats
    exposures: Floats
    """The integral of X Y over each cell, indexed by (type, cell)."""


def new_rates(start: float, width: float, types: int, cells: int) -> Rates:
    return Rates(float(start), float(width), *np.zeros((2, types, cells)))


@compiled(reorder=True, allocates=False, inline=True)
def cell_of(rates: Rates, time: float) -> int:
    place = (time - rates.start) * (1.0 / rates.width)
    return np.uint64(smaller(larger(place, 0.0), rates.values.shape[1] - 1.0))  # type: ignore[return-value]


@compiled(reorder=True, allocates=False, inline=True)
def integral(rates: Rates, k: int, time: float) -> float:
    """Return the integral of type k's rate from ``rates.start`` to a time."""
    cell = cell_of(rates, time)
    within = time - rates.start - cell * rates.width
    return float(rates.integrals[k, cell] + rates.values[k, cell] * within)


@compiled(reorder=True, allocates=False)
def integrate(rates: Rates) -> None:
    """Recompute the rate's cumulative integral at the start of each cell."""
    for k in range(len(rates.values)):
        total = 0.0
        for cell in range(rates.values.shape[1]):
            rates.integrals[k, cell] = total
            total += rates.width * rates.values[k, cell]


@compiled(reorder=True)
def _weights(form: RateForm, position: Floats, k: int) -> Floats:
    size = len(form.basis.waves)
    first = position.size - (form.lengths.size - k) * size
    return position[first : first + size]


@compiled(reorder=True)
def fill_rate(form: RateForm, values: Floats, position: Floats, k: int, out: Floats) -> None:
    """Compute type k's rate in each cell: level x logistic(g), times the ratio after a change."""
    level = values[form.levels[k]]
    if form.lengths.size:
        sds = gp.deviations(form.basis, values[form.lengths[k]])
        gp.fill_values(
            form.basis, sds, values[form.amplitudes[k]], _weights(form, position, k), out
        )
        for cell in range(out.size):
            out[cell] = level / (1.0 + exp(-out[cell]))
    else:
        out[:] = level
    for cell in range(form.changed, out.size):
        out[cell] *= values[form.ratio]


@compiled(reorder=True)
def log_posterior(regression: PoissonRegression, position: Floats, gradient: Floats) -> float:
    """Return the log posterior given the infection times, and fill in its gradient.

    log prior - |weights|^2 / 2 + sum over cells of (infections log rate - exposure x rate)
    """
    form, priors, infections, exposures = regression
    values, log_gradient = np.empty(len(priors)), np.zeros(len(priors))
    total = parameters.constrain(priors, position, values)
    rate, slopes = np.empty(infections.shape[1]), np.empty(infections.shape[1])
    for k in range(form.levels.size):
        fill_rate(form, values, position, k, rate)
        residual_sum = 0.0
        for cell in range(rate.size):
            expected = exposures[k, cell] * rate[cell]
            total += infections[k, cell] * log(rate[cell] + 1e-300) - expected
            slopes[cell] = infections[k, cell] - expected
            residual_sum += slopes[cell]
        log_gradient[form.levels[k]] = residual_sum
        for cell in range(form.changed, rate.size):
            log_gradient[form.ratio] += slopes[cell]
            rate[cell] /= values[form.ratio]
        if form.lengths.size:
            level, length, amplitude = values[form.levels[k]], form.lengths[k], form.amplitudes[k]
            for cell in range(rate.size):
                slopes[cell] *= 1.0 - rate[cell] / level
            weights, out = _weights(form, position, k), _weights(form, gradient, k)
            for j in range(weights.size):
                total, out[j] = total - 0.5 * weights[j] ** 2, -weights[j]
            log_gradient[length], log_gradient[amplitude] = gp.pull_back(
                form.basis, values[length], values[amplitude], weights, slopes, out
            )
    parameters.pull_back(priors, values, log_gradient, gradient)
    return total

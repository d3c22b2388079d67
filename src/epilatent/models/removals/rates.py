"""The infection rate as a function of time: level x logistic(g(t)) x a step at the change.

It is held on a grid of cells, and is constant within each. Given the infection times, its
likelihood is then that of a Poisson count in each cell, however many the cases are.
"""

from typing import NamedTuple

import numpy as np

from epilatent.distributions import parameters
from epilatent.gp import basis as gp
from epilatent.numerics.elementary import exp, larger, log, smaller
from epilatent.numerics.jit import Floats, Ints, compiled


class Rates(NamedTuple):
    """The first and the last cell reach out without end."""

    start: float
    width: float
    values: Floats
    """As (type, cell)."""
    integrals: Floats
    """From the start to each cell."""


class Form(NamedTuple):
    """Which of the parameters shape each type's rate."""

    levels: Ints
    lengths: Ints
    """Empty without a Gaussian process."""
    amplitudes: Ints
    ratio: int
    changed: int
    """The first cell to which the ratio applies. Without a change there is no such cell."""
    basis: gp.Basis


class Regression(NamedTuple):
    """A position in it is the priors' point, and then each type's weights."""

    form: Form
    priors: Floats
    infections: Floats
    exposures: Floats
    """As (type, cell): what the rate multiplies, integrated over the cell."""


def new_rates(start: float, width: float, types: int, cells: int) -> Rates:
    return Rates(float(start), float(width), *np.zeros((2, types, cells)))


@compiled(reorder=True, allocates=False, inline=True)
def cell_of(rates: Rates, time: float) -> int:
    place = (time - rates.start) * (1.0 / rates.width)
    return np.uint64(smaller(larger(place, 0.0), rates.values.shape[1] - 1.0))  # type: ignore[return-value]


@compiled(reorder=True, allocates=False, inline=True)
def integral(rates: Rates, k: int, time: float) -> float:
    cell = cell_of(rates, time)
    within = time - rates.start - cell * rates.width
    return float(rates.integrals[k, cell] + rates.values[k, cell] * within)


@compiled(reorder=True, allocates=False)
def integrate(rates: Rates) -> None:
    for k in range(len(rates.values)):
        total = 0.0
        for cell in range(rates.values.shape[1]):
            rates.integrals[k, cell] = total
            total += rates.width * rates.values[k, cell]


@compiled(reorder=True)
def _weights(form: Form, position: Floats, k: int) -> Floats:
    size = len(form.basis.waves)
    first = position.size - (form.lengths.size - k) * size
    return position[first : first + size]


@compiled(reorder=True)
def fill_rate(form: Form, values: Floats, position: Floats, k: int, out: Floats) -> None:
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
def log_posterior(regression: Regression, position: Floats, gradient: Floats) -> float:
    """Given the infection times. It fills in the gradient too."""
    form, priors, infections, exposures = regression
    values, by_logs = np.empty(len(priors)), np.zeros(len(priors))
    total = parameters.constrain(priors, position, values)
    rate, slopes = np.empty(infections.shape[1]), np.empty(infections.shape[1])
    for k in range(form.levels.size):
        fill_rate(form, values, position, k, rate)
        surplus = 0.0
        for cell in range(rate.size):
            expected = exposures[k, cell] * rate[cell]
            total += infections[k, cell] * log(rate[cell] + 1e-300) - expected
            slopes[cell] = infections[k, cell] - expected
            surplus += slopes[cell]
        by_logs[form.levels[k]] = surplus
        for cell in range(form.changed, rate.size):
            by_logs[form.ratio] += slopes[cell]
            rate[cell] /= values[form.ratio]
        if form.lengths.size:
            level, length, amplitude = values[form.levels[k]], form.lengths[k], form.amplitudes[k]
            for cell in range(rate.size):
                slopes[cell] *= 1.0 - rate[cell] / level
            weights, out = _weights(form, position, k), _weights(form, gradient, k)
            for j in range(weights.size):
                total, out[j] = total - 0.5 * weights[j] ** 2, -weights[j]
            by_logs[length], by_logs[amplitude] = gp.pull_back(
                form.basis, values[length], values[amplitude], weights, slopes, out
            )
    parameters.pull_back(priors, values, by_logs, gradient)
    return total

"""The law of the signed gap, as a Fourier series with a bound on its error.

With latent periods X, infectious periods Y, and the time t from infectiousness to transmission,
a co-primary pair has the gap (X + Y) - (X' + Y'), and a secondary case X' + Y' - (Y - t).
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.density import FIXED, GAMMA
from epilatent.distributions.durations import Law
from epilatent.models.pairs.transforms import (
    Complexes,
    characteristic,
    envelope,
    limits,
    squared_modulus,
)
from epilatent.numerics.arrays import median
from epilatent.numerics.jit import Floats, Ints, compiled

_ROUNDING = 2e-15


class Household(NamedTuple):
    latent: Law
    infectious: Law
    rate: float
    escape: float


class Request(NamedTuple):
    """The points at which to evaluate the gap's law, and the accuracy that is wanted."""

    points: Floats
    density: bool
    """True for the density, and False for the distribution function."""
    error: float
    """The error to aim for: in probability, or in density times a thousandth of the law's range."""
    most_terms: int


@compiled
def evaluate(house: Household, secondary: bool, request: Request) -> tuple[Floats, Floats]:
    """Return the density or distribution function at the points, and a bound on each error.

    With the characteristic function phi, a range of width w, and u_k = 2 pi k / w:

        f(x) = (1 + 2 sum over k of Re(phi(u_k) e^(-i u_k x))) / w
        F(x) = 1/2 + (x - mean) / w - sum over k of Im(phi(u_k) e^(-i u_k x)) / (pi k)
    """
    points = request.points
    if house.latent.kind == FIXED and house.infectious.kind == FIXED:
        return _with_fixed_periods(house, secondary, request), np.zeros(points.size)
    depth = math.log(8.0 / request.error)
    (x_low, x_high), (y_low, y_high) = limits(house.latent, depth), limits(house.infectious, depth)
    high = x_high + y_high - (0.0 if secondary else x_low + y_low)
    low = x_low + y_low - y_high if secondary else -high
    width, count = high - low, 16
    step, aim = 2.0 * math.pi / width, request.error * (1e3 / width if request.density else 1.0)
    inside, inner_points = _between(points, low, high)
    abel_constants = _abel_constants(house, secondary, inner_points, step)
    typical = median(abel_constants) if inside.size else 0.0
    while True:
        tail = _tail(house, secondary, request.density, step, count)
        if tail * min(typical / count, 1.0) < aim or count >= request.most_terms or not inside.size:
            break
        count += count // 4
    sums = _sum(_terms(house, secondary, step, count), step, inner_points, request.density)
    values, errors = (
        np.zeros(points.size),
        np.full(points.size, aim * (1.0 + _ROUNDING / request.error)),
    )
    for i in range(points.size):
        values[i] = 0.0 if request.density or points[i] <= low else 1.0
    mean = _mean(house) if secondary else 0.0
    for n in range(inside.size):
        i = inside[n]
        values[i] = (
            (1.0 + 2.0 * sums[n]) / width
            if request.density
            else 0.5 + (points[i] - mean) / width - sums[n]
        )
        errors[i] += tail * min(abel_constants[n] / count, 1.0)
    return values, errors


@compiled
def _mean(house: Household) -> float:
    """Return the mean signed gap of a secondary case, E[X] + E[Y] - E[Y - t | t < Y]."""
    left = house.infectious.mean / (1.0 - house.escape) - 1.0 / house.rate
    return house.latent.mean + house.infectious.mean - left


@compiled(internal=True)
def _between(points: Floats, low: float, high: float) -> tuple[Ints, Floats]:
    """Return the places and the values of the points that lie strictly between two limits."""
    places, values, count = np.empty(points.size, dtype=np.int64), np.empty(points.size), 0
    for i in range(points.size):
        places[count], values[count] = i, points[i]
        count += low < points[i] < high
    return places[:count], values[:count]


@compiled(deferred=True)
def _with_fixed_periods(house: Household, secondary: bool, request: Request) -> Floats:
    """Evaluate the law in closed form, where both periods are fixed.

    Co-primary cases then coincide, so a gap of 0 has a probability and not a density.
    """
    result, length = np.zeros(request.points.size), house.infectious.mean
    for i, point in enumerate(request.points):
        time = point - house.latent.mean
        if not secondary:
            result[i] = 0.5 * (point == 0.0) + (point > 0.0 and not request.density)
        elif not request.density:
            result[i] = -math.expm1(-house.rate * min(max(time, 0.0), length)) / (
                1.0 - house.escape
            )
        elif 0.0 < time <= length:
            result[i] = house.rate * math.exp(-house.rate * time) / (1.0 - house.escape)
    return result


@compiled
def _terms(house: Household, secondary: bool, step: float, count: int) -> Complexes:
    """The gap's characteristic function at step, 2 step, and so on."""
    terms = np.empty(count, dtype=np.complex128)
    if not secondary:
        x, y = (
            squared_modulus(house.latent, step, count),
            squared_modulus(house.infectious, step, count),
        )
        for k in range(count):
            terms[k] = x[k] * y[k]
        return terms
    first, second = (
        characteristic(house.latent, step, count),
        characteristic(house.infectious, step, count),
    )
    for k in range(count):
        left = (second[k].conjugate() - house.escape) / complex(1.0, -(k + 1) * step / house.rate)
        terms[k] = first[k] * second[k] * left / (1.0 - house.escape)
    return terms


@compiled
def _log_envelope(house: Household, secondary: bool, u: float) -> float:
    total = math.log(envelope(house.latent, u) * envelope(house.infectious, u) + 1e-300)
    return total - 0.5 * math.log1p((u / house.rate) ** 2) if secondary else 2.0 * total


@compiled
def _tail(house: Household, secondary: bool, density: bool, step: float, count: int) -> float:
    """Bound the sum of the omitted terms, which fall at least as fast as their current power."""
    u = step * count
    log_envelope = _log_envelope(house, secondary, u)
    power = (_log_envelope(house, secondary, 0.9 * u) - log_envelope) / math.log(1.0 / 0.9)
    size = math.exp(log_envelope) / math.pi
    if secondary:
        size *= (house.escape + envelope(house.infectious, u)) / (1.0 - house.escape)
    if size < 1e-100:
        return 0.0
    return size * u / max(power - 1.0, 0.0) if density else size / power


@compiled
def _abel_constants(house: Household, secondary: bool, points: Floats, step: float) -> Floats:
    """Return each point's constant c, where c / count multiplies the bound on the error.

    Away from a kink in the density the terms oscillate, so Abel summation gives this tighter bound.
    """
    order, kink = 2.0, 0.0
    for law in (house.latent, house.infectious):
        order += 2.0 * law.a if law.kind == GAMMA else 0.0 if law.kind == FIXED else np.inf
    if secondary and house.latent.kind == FIXED:
        kink = house.latent.mean
    other = kink + house.infectious.mean * (secondary and house.infectious.kind == FIXED)
    abel_constants = np.empty(points.size)
    for i, x in enumerate(points):
        abel_constants[i] = order / min(
            abs(math.sin(0.5 * step * (x - kink))), abs(math.sin(0.5 * step * (x - other)))
        )
    return abel_constants


@compiled(reorder=True)
def _sum(terms: Complexes, step: float, points: Floats, density: bool) -> Floats:
    """The sum over k of Re(term e^(-iux)), or of Im(term e^(-iux)) / (pi k)."""
    cosine, sine, real, imaginary, total = np.zeros((5, points.size))
    for i in range(points.size):
        real[i] = cosine[i] = math.cos(step * points[i])
        imaginary[i] = sine[i] = -math.sin(step * points[i])
    for k in range(terms.size):
        term = terms[k] if density else -1j * terms[k] / (math.pi * (k + 1))
        for i in range(points.size):
            x, y = real[i], imaginary[i]
            total[i] += term.real * x - term.imag * y
            real[i], imaginary[i] = x * cosine[i] - y * sine[i], x * sine[i] + y * cosine[i]
    return total

"""A kernel at one distance or at many, for compiled loops.

Each built-in kernel is a function of a line in some transform of distance: its logarithm, itself
or its square. Transformed distances do not depend on the parameters, so they may be kept.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, Values, compiled
from epilatent.numerics.lanes import larger
from epilatent.space.kernels import Kernel
from epilatent.space.series import ORDER, Series
from epilatent.space.sites import Point, Sites, squared_distances

POWER, CAUCHY, SERIES, EXPONENTIAL, GAUSSIAN = range(5)
_KINDS = {"power": POWER, "cauchy": CAUCHY, "exponential": EXPONENTIAL, "gaussian": GAUSSIAN}
_NO_COEFFICIENTS = np.zeros((1, ORDER))


class RowKernel(NamedTuple):
    """A kernel at one value of each parameter. A user's is held as its series."""

    kind: int
    slope: float
    offset: float
    coefficients: Floats


def kind_of(kernel: Kernel) -> int:
    return _KINDS[kernel.name] if kernel.formula else SERIES


def row_kernel(kernel: Kernel, values: Values, series: Series, at_nodes: Floats) -> RowKernel:
    kind = kind_of(kernel)
    if kind == SERIES:
        return series_kernel(series, at_nodes)
    power, scale = float(values.get("power", 0)), float(values.get("scale", 1))
    return RowKernel(kind, *slope_and_offset(kind, power, scale), _NO_COEFFICIENTS)


@compiled(reorder=True, allocates=False)
def slope_and_offset(kind: int, power: float, scale: float) -> tuple[float, float]:
    if kind == CAUCHY:
        return power, -power * math.log(scale)
    return -(
        power if kind == POWER else 1.0 / scale if kind == EXPONENTIAL else 0.5 / scale**2
    ), 0.0


@compiled(internal=True)
def reaching_further(kernel: RowKernel, factor: float) -> RowKernel:
    """The kernel K(d / factor)."""
    kind, slope, offset, coefficients = kernel
    if kind < EXPONENTIAL:
        return RowKernel(kind, slope, offset - slope * math.log(factor), coefficients)
    slope /= factor if kind == EXPONENTIAL else factor * factor
    return RowKernel(kind, slope, offset, coefficients)


def series_kernel(series: Series, at_nodes: Floats) -> RowKernel:
    coefficients = series.coefficients(at_nodes)
    return RowKernel(SERIES, 1 / series.width, -series.low / series.width, coefficients)


@compiled(allocates=False, inline=True, internal=True)
def transformed(kind: int, sphere: float, square: float) -> float:
    """From a squared distance, which on a sphere of this radius is that along the chord."""
    if sphere:
        square = (2.0 * sphere * math.asin(min(math.sqrt(square) / (2.0 * sphere), 1.0))) ** 2
    if kind == GAUSSIAN:
        return square
    return math.sqrt(square) if kind == EXPONENTIAL else larger(0.5 * log(square), -1e300)


def transform_all(kind: int, sphere: float, squares: Floats) -> Floats:
    """As ``transformed``, for an array."""
    distances = np.sqrt(squares)
    if sphere:
        distances = 2 * sphere * np.arcsin(np.minimum(distances / (2 * sphere), 1))
    if kind in (EXPONENTIAL, GAUSSIAN):
        return distances if kind == EXPONENTIAL else distances**2
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(distances), -1e300)


@compiled(fuse=True, allocates=False, internal=True)
def transform_in_place(kind: int, sphere: float, squares: Floats) -> None:
    """As ``transformed``, with a loop for each kind so that it vectorises."""
    for i in range(squares.size if sphere else 0):
        squares[i] = transformed(GAUSSIAN, sphere, squares[i])
    if kind == EXPONENTIAL:
        for i in range(squares.size):
            squares[i] = math.sqrt(squares[i])
    elif kind != GAUSSIAN:
        for i in range(squares.size):
            squares[i] = larger(0.5 * log(squares[i]), -1e300)


@compiled(allocates=False, inline_source=True)
def fill_distances(kind: int, sites: Sites, point: Point, first: int, out: Floats) -> None:
    """The transformed distances from ``point`` to the sites from ``first`` on."""
    squared_distances(sites, point, first, out)
    transform_in_place(kind, 0.0, out)


@compiled(fuse=True, allocates=False, internal=True)
def _series_at(coefficients: Floats, place: float) -> float:
    """A panel's Chebyshev series, by Clenshaw's recurrence.

    The last is for a distance of 0. It also serves one between fields, which the caller discards.
    """
    place = place if -1.0 < place < len(coefficients) else len(coefficients) - 0.5
    panel = int(place)
    x, now, later = 2.0 * (place - panel) - 1.0, 0.0, 0.0
    for degree in range(ORDER - 1, 0, -1):
        now, later = coefficients[panel, degree] + 2.0 * x * now - later, now
    return float(max(coefficients[panel, 0] + x * now - later, 0.0))


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def kernel_at(kernel: RowKernel, distance: float) -> float:
    """K at a transformed distance."""
    line = kernel.slope * distance + kernel.offset
    if kernel.kind == SERIES:
        return _series_at(kernel.coefficients, line)
    return float(1.0 / (1.0 + exp(line)) if kernel.kind == CAUCHY else exp(line))


@compiled(fuse=True, allocates=False)
def fill_kernel(kernel: RowKernel, distances: Floats, out: Floats) -> None:
    """As ``kernel_at``, with a loop for each kind so that it vectorises."""
    kind, slope, offset, coefficients = kernel
    if kind == SERIES:
        for i in range(distances.size):
            out[i] = _series_at(coefficients, slope * distances[i] + offset)
        return
    for i in range(distances.size):
        out[i] = exp(slope * distances[i] + offset)
    for i in range(distances.size if kind == CAUCHY else 0):
        out[i] = 1.0 / (1.0 + out[i])

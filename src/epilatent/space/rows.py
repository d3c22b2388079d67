"""A kernel from one host to many, for compiled loops.

Each built-in kernel is an exponential of a line in some *gauge* of distance: its logarithm, itself
or its square. Gauges do not depend on the parameters, so they may be kept.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, Values, compiled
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


def series_kernel(series: Series, at_nodes: Floats) -> RowKernel:
    coefficients = series.coefficients(at_nodes)
    return RowKernel(SERIES, 1 / series.width, -series.low / series.width, coefficients)


@compiled(reorder=True, allocates=False)
def fill_gauges(kind: int, sites: Sites, point: Point, first: int, out: Floats) -> None:
    """From ``point`` to the sites from ``first`` on."""
    squared_distances(sites, point, first, out)
    if kind == EXPONENTIAL:
        for i in range(out.size):
            out[i] = math.sqrt(out[i])
    elif kind != GAUSSIAN:
        for i in range(out.size):
            out[i] = max(0.5 * log(out[i]), -1e300)


@compiled(reorder=True, allocates=False)
def fill_kernel(kernel: RowKernel, gauges: Floats, out: Floats) -> None:
    kind, slope, offset, coefficients = kernel
    if kind == CAUCHY:
        for i in range(gauges.size):
            out[i] = 1.0 / (1.0 + exp(slope * gauges[i] + offset))
    elif kind != SERIES:
        for i in range(gauges.size):
            out[i] = exp(slope * gauges[i])
    else:
        for i in range(gauges.size):
            place = slope * gauges[i] + offset
            place = place if place > -1.0 else len(coefficients) - 0.5
            panel = int(place)
            x, now, later = 2.0 * (place - panel) - 1.0, 0.0, 0.0
            for degree in range(ORDER - 1, 0, -1):  # Clenshaw's recurrence
                now, later = coefficients[panel, degree] + 2.0 * x * now - later, now
            out[i] = max(coefficients[panel, 0] + x * now - later, 0.0)

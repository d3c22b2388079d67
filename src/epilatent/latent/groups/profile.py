"""The generation time's density and distribution function, at a few nanoseconds each.

In z = log(gap), a gamma, log-normal or Weibull law has the log density

    constant + slope z + curvature z^2 - decay e^(power z).

Its integral is tabulated by Simpson's rule and interpolated by cubic Hermite polynomials. The
error is below 1e-6.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.density import GAMMA, LOG_NORMAL
from epilatent.distributions.durations import Law
from epilatent.numerics.elementary import exp
from epilatent.numerics.jit import Floats, compiled

_INTERVALS = 256


class LogDensity(NamedTuple):
    constant: float
    slope: float
    curvature: float
    decay: float
    power: float


class Profile(NamedTuple):
    log_density: LogDensity
    lowest: float
    """The table's first value of z."""
    intervals_per_unit: float
    table: Floats
    """At each node: the distribution function, and its slope times the width of an interval."""


@compiled(allocates=False, inline=True, internal=True)
def density_of_log(terms: LogDensity, z: float) -> float:
    """Return the density of the gap's logarithm, which is w(gap) x gap."""
    fall = terms.decay * exp(terms.power * z) if terms.decay else 0.0
    return exp(terms.constant + z * (terms.slope + z * terms.curvature) - fall)


@compiled(allocates=False, inline=True, internal=True)
def cumulative(profile: Profile, z: float) -> float:
    """Return the chance that the gap's logarithm is at most z."""
    place, terms = (z - profile.lowest) * profile.intervals_per_unit, profile.log_density
    if not place < _INTERVALS:
        return 1.0
    if place < 0.0:  # this far out, the log density is a straight line or is negligible
        return 0.0 if terms.curvature else density_of_log(terms, z) / terms.slope
    node, table = int(place), profile.table
    x, rise = place - node, table[node + 1, 0] - table[node, 0]
    left, right = table[node, 1] - rise, table[node + 1, 1] - rise
    return table[node, 0] + x * (rise + (1.0 - x) * ((1.0 - x) * left - x * right))


@compiled(allocates=False, internal=True)
def _terms_and_range(law: Law) -> tuple[LogDensity, float, float]:
    a, b = law.a, law.b
    if law.kind == LOG_NORMAL:
        constant = -0.5 * (a / b) ** 2 - math.log(b * math.sqrt(2.0 * math.pi))
        return LogDensity(constant, a / b**2, -0.5 / b**2, 0.0, 0.0), a - 6.5 * b, a + 6.5 * b
    log_b = math.log(b)
    if law.kind == GAMMA:
        lowest = max(math.log(a) - 7.0 / math.sqrt(a) - 22.0 / a, -16.0) - log_b
        highest = math.log(a + 8.0 * math.sqrt(a) + 25.0) - log_b
        return LogDensity(a * log_b - math.lgamma(a), a, 0.0, b, 1.0), lowest, highest
    terms = LogDensity(math.log(a) - a * log_b, a, 0.0, math.exp(-a * log_b), a)
    return terms, log_b - 14.0 / a, log_b + 3.3 / a


@compiled(internal=True)
def profile_of(law: Law) -> Profile:
    terms, lowest, highest = _terms_and_range(law)
    width, table = (highest - lowest) / _INTERVALS, np.empty((_INTERVALS + 1, 2))
    table[0, 1] = density_of_log(terms, lowest) * width
    table[0, 0] = 0.0 if terms.curvature else table[0, 1] / (width * terms.slope)
    for node in range(1, _INTERVALS + 1):
        z = lowest + node * width
        table[node, 1] = density_of_log(terms, z) * width
        middle = density_of_log(terms, z - 0.5 * width) * width
        rise = (table[node - 1, 1] + 4.0 * middle + table[node, 1]) / 6.0
        table[node, 0] = table[node - 1, 0] + rise
    return Profile(terms, lowest, 1.0 / width, table)

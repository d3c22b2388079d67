"""The generation time's density w and distribution function W, at about a nanosecond each.

In z = log(gap), a gamma, log-normal or Weibull law has the log density

    constant + slope z + curvature z^2 - decay e^(power z).

The table's nodes are the floats whose low bits are 0, so they are nearly even in z, and a gap finds
its interval by a shift. There w is a cubic Hermite polynomial and W is its integral, which is right
to 1e-6. Beyond the table, w has its formula.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.density import GAMMA, LOG_NORMAL
from epilatent.distributions.durations import Law
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, compiled, unsigned

_MOST_INTERVALS = 640
_LOG_RANGE = 100.0


class LogDensity(NamedTuple):
    constant: float
    slope: float
    curvature: float
    decay: float
    power: float


class Profile(NamedTuple):
    log_density: LogDensity
    shift: int
    first: int
    """The first node's bits, shifted."""
    table: Floats
    """For each interval: its node, W there, and the four coefficients of w."""


@compiled(allocates=False, internal=True)
def log_density_of(law: Law) -> LogDensity:
    """The law must be gamma, log-normal or Weibull."""
    a, b = law.a, law.b
    if law.kind == LOG_NORMAL:
        constant = -0.5 * (a / b) ** 2 - math.log(b * math.sqrt(2.0 * math.pi))
        return LogDensity(constant, a / b**2, -0.5 / b**2, 0.0, 0.0)
    if law.kind == GAMMA:
        return LogDensity(a * math.log(b) - math.lgamma(a), a, 0.0, b, 1.0)
    return LogDensity(math.log(a) - a * math.log(b), a, 0.0, b**-a, a)


@compiled(allocates=False, inline=True, internal=True)
def log_density_at(terms: LogDensity, gap: float) -> float:
    z = log(gap)
    fall = exp(terms.power * z) if terms.power > 0.0 and terms.power != 1.0 else gap
    return terms.constant + z * (terms.slope - 1.0 + z * terms.curvature) - terms.decay * fall


@compiled(allocates=False, internal=True)
def _beyond_table(terms: LogDensity, gap: float, is_short: bool) -> tuple[float, float]:
    if not 0.0 < gap < np.inf:
        return 0.0, 1.0 if gap > 0.0 else 0.0
    density = exp(log_density_at(terms, gap))
    if not is_short:
        return density, 1.0
    # This far down, W is negligible, or two terms of its series give it.
    second = terms.decay * gap**terms.power * terms.power / (terms.slope + terms.power)
    return density, 0.0 if terms.curvature else density * gap / terms.slope * (1.0 + second)


@compiled(allocates=False, inline=True, internal=True)
def _bits(x: float) -> int:
    return np.float64(x).view(np.int64)  # type: ignore[return-value]


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def density_and_share(profile: Profile, gap: float) -> tuple[float, float]:
    """Return w(gap) and W(gap)."""
    place, table = (_bits(gap) >> profile.shift) - profile.first, profile.table
    at = unsigned(place)
    if at >= unsigned(len(table)):
        return _beyond_table(profile.log_density, gap, place < 0)
    x, a, b, c, d = gap - table[at, 0], table[at, 2], table[at, 3], table[at, 4], table[at, 5]
    share = table[at, 1] + x * (a + x * (0.5 * b + x * (c * (1.0 / 3.0) + x * 0.25 * d)))
    return a + x * (b + x * (c + x * d)), share


@compiled(allocates=False, internal=True)
def _log_range(law: Law) -> tuple[float, float]:
    a, b = law.a, law.b
    if law.kind == LOG_NORMAL:
        return a - 6.0 * b, a + 6.0 * b
    if law.kind == GAMMA:
        lowest = max(math.log(a) - 5.5 / math.sqrt(a) - 1.5 / a, -7.0) - math.log(b)
        return lowest, math.log((a + 7.0 * math.sqrt(a) + 18.0) / b)
    return math.log(b) - 5.0 / a, math.log(b) + 3.0 / a


@compiled(fuse=True, internal=True)
def profile_of(law: Law) -> Profile:
    terms, (lowest, highest) = log_density_of(law), _log_range(law)
    low = _bits(math.exp(lowest if abs(lowest) < _LOG_RANGE else -_LOG_RANGE))
    high = max(_bits(math.exp(highest if abs(highest) < _LOG_RANGE else _LOG_RANGE)), low)
    shift = 0
    while (high - low) >> shift >= _MOST_INTERVALS:
        shift += 1
    first, count = low >> shift, (high >> shift) - (low >> shift) + 1
    nodes, density, slope = np.empty(count + 1), np.empty(count + 1), np.empty(count + 1)
    for n in range(count + 1):
        nodes[n] = np.int64((first + n) << shift).view(np.float64)
    for n in range(count + 1):
        z, power = log(nodes[n]), terms.slope - 1.0
        fall = terms.decay * exp(terms.power * z)
        density[n] = exp(terms.constant + z * (power + z * terms.curvature) - fall)
        slope[n] = density[n] * (power + 2.0 * z * terms.curvature - terms.power * fall) / nodes[n]
    table, share = np.empty((count, 6)), _beyond_table(terms, nodes[0], True)[1]
    for n in range(count):
        width, left, right = nodes[n + 1] - nodes[n], slope[n], slope[n + 1]
        per_width = 1.0 / width
        rise = (density[n + 1] - density[n]) * per_width
        table[n, 0], table[n, 1], table[n, 2], table[n, 3] = nodes[n], share, density[n], left
        table[n, 4] = (3.0 * rise - 2.0 * left - right) * per_width
        table[n, 5] = (left + right - 2.0 * rise) * per_width * per_width
        share += width * (0.5 * (density[n] + density[n + 1]) + width * (left - right) * (1 / 12))
    return Profile(terms, shift, first, table)

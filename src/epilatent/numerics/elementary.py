"""exp and log as branch-free polynomials, which LLVM vectorises where it cannot libm's.

Each is within a few units in the last place, and takes a number or lanes.
"""

import math

import numpy as np

from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.lanes import (
    Lanes,
    ceiling,
    exponent,
    larger,
    mantissa,
    smaller,
    two_to_the,
    where,
)

_LOG2_HIGH = 0.6931471803691238  # 33 bits, so that its product with an exponent is exact
_LOG2_LOW = 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(1, 13))
_ATANH_SERIES = tuple(2 / k for k in range(1, 20, 2))
SMALLEST = 2.2250738585072014e-308


@compiled(fuse=True, inline=True, internal=True)
def _reduced_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """(s, p) such that e^x = s (1 + p), where s is a power of two."""
    x = smaller(larger(x, -708.0), 709.0)
    k = ceiling(x * 1.4426950408889634 - 0.5)
    r = (x - k * _LOG2_HIGH) - k * _LOG2_LOW
    c, r2 = _EXP_SERIES, r * r  # Estrin's scheme, as Horner's would wait on each step
    r4 = r2 * r2
    low = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2
    middle = (c[4] + c[5] * r) + (c[6] + c[7] * r) * r2
    high = (c[8] + c[9] * r) + (c[10] + c[11] * r) * r2
    p = low + (middle + high * r4) * r4
    return two_to_the(k), p * r


@compiled(fuse=True, inline=True)
def exp(x: Lanes) -> Lanes:
    """e^x; 0 below -708, and capped at e^709."""
    scale, p = _reduced_exp(x)
    return where(x > -708.0, scale * p + scale, 0.0)


@compiled(fuse=True, inline=True)
def risk(hazard: float) -> float:
    """1 - e^-hazard, accurate however small the hazard."""
    scale, p = _reduced_exp(-hazard)
    return (1.0 - scale) - scale * p


@compiled(fuse=True, inline=True)
def log(x: Lanes) -> Lanes:
    """The logarithm of a finite number; -inf for anything below the smallest normal float."""
    s = (mantissa(x) - 1.0) / (mantissa(x) + 1.0)
    c, s2 = _ATANH_SERIES, s * s
    s4 = s2 * s2
    s8 = s4 * s4
    low = (c[0] + c[1] * s2) + (c[2] + c[3] * s2) * s4
    middle = (c[4] + c[5] * s2) + (c[6] + c[7] * s2) * s4
    p = low + (middle + (c[8] + c[9] * s2) * s8) * s8
    return where(x >= SMALLEST, exponent(x) * 0.6931471805599453 + s * p, -np.inf)


@compiled(fuse=True, inline=True)
def log_gamma(x: float) -> float:
    """By Stirling's series, from 6 further on. The error is below 1e-10."""
    product = x * (x + 1.0) * (x + 2.0) * (x + 3.0) * (x + 4.0) * (x + 5.0)
    y = x + 6.0
    r = 1.0 / (y * y)
    tail = (1.0 / 12.0 - (1.0 / 360.0 - (1.0 / 1260.0 - r / 1680.0) * r) * r) / y
    return (y - 0.5) * log(y) - y + 0.9189385332046727 + tail - log(product)


@compiled(reorder=True)
def dot(a: Floats, b: Floats) -> float:
    """A dot product that, unlike BLAS, never starts threads of its own."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@compiled
def log_add(a: float, b: float) -> float:
    """log(e^a + e^b)."""
    high, low = max(a, b), min(a, b)
    return high if low == -np.inf else high + math.log1p(math.exp(low - high))


@compiled(reorder=True)
def log_sum(logs: Floats) -> float:
    """The log of the sum of their exponentials."""
    top, total = -np.inf, 0.0
    for i in range(logs.size):
        top = larger(top, logs[i])
    for i in range(logs.size):
        total += exp(logs[i] - top)
    return top + math.log(total) if top > -np.inf else top


@compiled
def log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0)

"""A period's characteristic function, with bounds on it and on the period's range."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from epilatent.distributions.density import FIXED, GAMMA, WEIBULL
from epilatent.distributions.durations import Law
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, compiled

Complexes = NDArray[np.complex128]


@compiled
def limits(law: Law, depth: float) -> tuple[float, float]:
    """Return limits that each leave a tail of probability at most e^-depth (Chernoff's bound)."""
    if law.kind == FIXED:
        return law.a, law.a
    if law.kind == GAMMA:
        reach = math.sqrt(2.0 * law.a * depth) / law.b
        return max(law.mean - reach, 0.0), law.mean + reach + depth / law.b
    if law.kind == WEIBULL:
        return law.b * math.exp(-depth / law.a), law.b * depth ** (1.0 / law.a)
    reach = law.b * math.sqrt(2.0 * depth)
    return math.exp(law.a - reach), math.exp(law.a + reach)


@compiled(deferred=True)
def _rotated_contour_rule(law: Law) -> tuple[Complexes, Complexes]:
    """Return nodes and weights for a log-normal or Weibull, on a ray in the upper half plane.

    There e^(iuy) decays for every u > 0, so one trapezoid rule reaches rounding error for all u.
    """
    if law.kind == WEIBULL:
        shift = min(0.25, 0.5 * law.a) * math.pi
        step = shift / 6.0
        nodes = np.empty(int(41.0 / step) + 1, dtype=np.complex128)
        weights = np.empty_like(nodes)
        for j in range(nodes.size):
            z = complex(j * step - 36.5, shift)  # the log of a standard exponential
            nodes[j], weights[j] = law.b * cmath.exp(z / law.a), cmath.exp(z - cmath.exp(z)) * step
        return nodes, weights
    shift = min(2.0, 0.5 * math.pi / law.b)
    step = shift / 6.0
    nodes = np.empty(int(18.0 / step) + 1, dtype=np.complex128)
    weights = np.empty_like(nodes)
    for j in range(nodes.size):
        z = complex(j * step - 9.0, shift)
        nodes[j] = cmath.exp(law.a + law.b * z)
        weights[j] = cmath.exp(-0.5 * z * z) * step / math.sqrt(2.0 * math.pi)
    return nodes, weights


@compiled
def envelope(law: Law, frequency: float) -> float:
    """A bound on |E e^(iuY)|. Its logarithm falls, and is concave, in log u."""
    if law.kind == FIXED:
        return 1.0
    if law.kind == GAMMA:
        return math.exp(-0.5 * law.a * math.log1p((frequency / law.b) ** 2))
    nodes, weights = _rotated_contour_rule(law)
    total = 0.0
    for j in range(nodes.size):
        total += abs(weights[j]) * math.exp(-frequency * nodes[j].imag)
    return min(total, 1.0)


@compiled
def characteristic(law: Law, step: float, count: int) -> Complexes:
    """E e^(iuY) at u = step, 2 step, and so on."""
    if law.kind != FIXED and law.kind != GAMMA:
        return _sum_of_waves(*_rotated_contour_rule(law), step, count)
    result = np.empty(count, dtype=np.complex128)
    for k in range(count):
        u = (k + 1) * step
        if law.kind == FIXED:
            result[k] = cmath.rect(1.0, u * law.a)
        else:
            result[k] = cmath.rect(envelope(law, u), law.a * math.atan(u / law.b))
    return result


@compiled(reorder=True)
def squared_modulus(law: Law, step: float, count: int) -> Floats:
    """Return |E e^(iuY)|^2 at u = step, 2 step, and so on."""
    result = np.ones(count)
    if law.kind == GAMMA and law.a < 1e4:
        for k in range(count):
            result[k] = exp(-law.a * log(1.0 + ((k + 1) * step / law.b) ** 2))
    elif law.kind != FIXED:
        for k, value in enumerate(characteristic(law, step, count)):
            result[k] = value.real**2 + value.imag**2
    return result


@compiled(reorder=True, deferred=True)
def _sum_of_waves(nodes: Complexes, weights: Complexes, step: float, count: int) -> Complexes:
    """Return the sum over j of weights[j] e^(iu nodes[j]) at u = step, 2 step, and so on."""
    real, imaginary, cosine, sine = np.empty((4, nodes.size))
    for j in range(nodes.size):
        turn = cmath.exp(1j * step * nodes[j])
        real[j], imaginary[j], cosine[j], sine[j] = (
            weights[j].real,
            weights[j].imag,
            turn.real,
            turn.imag,
        )
    result = np.empty(count, dtype=np.complex128)
    for k in range(count):
        real_sum = imaginary_sum = 0.0
        for j in range(nodes.size):
            x = real[j] * cosine[j] - imaginary[j] * sine[j]
            y = real[j] * sine[j] + imaginary[j] * cosine[j]
            alive = abs(x) + abs(y) > 1e-60  # subnormal numbers are slow
            real[j], imaginary[j] = x if alive else 0.0, y if alive else 0.0
            real_sum, imaginary_sum = real_sum + x, imaginary_sum + y
        result[k] = complex(real_sum, imaginary_sum)
    return result

"""Integrating out a rate that non-centred variables confine to an interval (Neal and Xiang 2016).

Given those variables, the rate has the density x^(shape - 1) e^(-decay x) on the interval. The
chain moves them under its integral, and then draws the rate.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.laws import Distribution, Exponential, Gamma, Uniform
from epilatent.numerics import random
from epilatent.numerics.jit import compiled
from epilatent.numerics.random import Stream


class Confined(NamedTuple):
    """The density x^(shape - 1) e^(-decay x), truncated to the interval from lower to upper."""

    shape: float
    decay: float
    lower: float
    upper: float

    @classmethod
    def of(cls, prior: Distribution) -> "Confined | None":
        """Express a prior in this form, or return None if it is not a gamma or a uniform."""
        if isinstance(prior, Uniform):
            return cls(1.0, 0.0, float(prior.lower), float(prior.upper))
        if isinstance(prior, Gamma | Exponential):
            shape, rate = prior.shape_and_rate
            return cls(float(shape), float(rate), 0.0, math.inf)
        return None


@compiled
def within(law: Confined, decay: float, lower: float, upper: float) -> Confined:
    """Multiply the density by e^(-decay x), and truncate it further to an interval."""
    return Confined(law.shape, law.decay + decay, max(law.lower, lower), min(law.upper, upper))


@compiled
def _log_tail(shape: float, x: float) -> float:
    """The log of the upper incomplete gamma function."""
    if x == 0.0 or x == np.inf:
        return math.lgamma(shape) if x == 0.0 else -np.inf
    front = shape * math.log(x) - x
    if x < shape + 1.0:
        term = total = 1.0 / shape
        n = shape
        while term > 1e-17 * total:
            n += 1.0
            term *= x / n
            total += term
        return math.lgamma(shape) + math.log1p(-total * math.exp(front - math.lgamma(shape)))
    b = x + 1.0 - shape  # Legendre's continued fraction, by Lentz's method
    c, d = np.inf, 1.0 / b
    value = d
    for k in range(1, 1000):
        a, b = k * (shape - k), b + 2.0
        c, d = b + a / c, 1.0 / (b + a * d)
        value *= c * d
        if abs(c * d - 1.0) < 1e-15:
            break
    return front + math.log(value)


@compiled
def log_mass(law: Confined) -> float:
    """Return the log of the integral of x^(shape - 1) e^(-decay x) over the interval."""
    shape, decay, lower, upper = law
    if not lower < upper:
        return -np.inf
    if decay == 0.0:
        return math.log((upper**shape - lower**shape) / shape)
    tail = _log_tail(shape, decay * lower)
    return (
        tail
        + math.log(-math.expm1(_log_tail(shape, decay * upper) - tail))
        - shape * math.log(decay)
    )


@compiled
def draw(law: Confined, stream: Stream) -> float:
    """Draw from the truncated density, by inverting its survival function with bisection."""
    target, low = log_mass(law) - random.exponential(stream), law.lower
    high = min(law.upper, low + (60.0 + 3.0 * law.shape) / law.decay)
    for _ in range(50):
        middle = (low + high) / 2.0
        low, high = (
            (middle, high) if log_mass(within(law, 0.0, middle, np.inf)) > target else (low, middle)
        )
    return (low + high) / 2.0

"""Rejection samplers for two conditionals of O'Neill et al. (2000, section 3.3)."""

import math

from epilatent.numerics import random
from epilatent.numerics.jit import compiled
from epilatent.numerics.random import Stream


@compiled
def draw_rate(a: float, b: float, c: float, d: float, stream: Stream) -> float:
    """Draw from the density x^a e^(-bx) / (x + c)^d, by the paper's Lemma 1.

    The paper's formula for the mode has 4acd where it should have 4abc.
    """
    half = (a - b * c - d) / (2.0 * b)
    mode = half + math.sqrt(half * half + a * c / b)
    while True:
        x = random.gamma(stream, b * mode + 1.0) / b
        if random.accepts(
            stream, (a - b * mode) * math.log(x / mode) - d * math.log((x + c) / (mode + c))
        ):
            return x


@compiled
def _digamma(x: float) -> float:
    """Return the digamma function, by recurrence up to 20 and then its asymptotic series."""
    total = 0.0
    while x < 20.0:
        total, x = total - 1.0 / x, x + 1.0
    return (
        total
        + math.log(x)
        - 0.5 / x
        - (1.0 / 12.0 - (1.0 / 120.0 - 1.0 / (252.0 * x * x)) / (x * x)) / (x * x)
    )


@compiled
def draw_shape(a: float, b: float, c: float, stream: Stream) -> float:
    """Draw from the density x^a e^(bx) / Gamma(x)^c, by the paper's Lemma 2.

    The bounding gamma has the power a + c, the highest for which it is a bound near 0. The paper's
    choice exceeds that at large shapes.
    """
    low, high = 1e-8, 1e8
    for _ in range(48):
        mode = math.sqrt(low * high)
        low, high = (mode, high) if a / mode + b - c * _digamma(mode) > 0.0 else (low, mode)
    decay = (a + c) / mode
    while True:
        x = random.gamma(stream, a + c + 1.0) / decay
        if random.accepts(
            stream, (b + decay) * (x - mode) - c * (math.lgamma(x + 1.0) - math.lgamma(mode + 1.0))
        ):
            return x

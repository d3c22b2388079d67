"""Log-densities for compiled code, which knows a law as a kind and two numbers."""

import math

import numpy as np

from epilatent.distributions import laws
from epilatent.numerics.jit import compiled

FIXED, GAMMA, LOG_NORMAL, HALF_NORMAL, BETA, UNIFORM, WEIBULL = range(7)


def encode(law: laws.Distribution) -> tuple[int, float, float]:
    match law:
        case laws.Fixed(value=value) if value is not None:
            return FIXED, value, 0.0
        case laws.Gamma() | laws.Exponential():
            return GAMMA, *law.shape_and_rate
        case laws.LogNormal():
            return LOG_NORMAL, *law.mu_and_sigma
        case laws.HalfNormal():
            return HALF_NORMAL, law.sd, 0.0
        case laws.Beta():
            return BETA, law.a, law.b
        case laws.Uniform():
            return UNIFORM, law.lower, law.upper
        case laws.Weibull():
            return WEIBULL, *law.shape_and_scale
    raise ValueError(f"{law} has no density")


@compiled
def log_density(kind: int, a: float, b: float, x: float) -> float:
    """Return the log density at x of the law that ``encode`` gave as (kind, a, b)."""
    if not 0.0 < x < np.inf:
        return -np.inf
    if kind == GAMMA:
        return a * math.log(b) - math.lgamma(a) + (a - 1.0) * math.log(x) - b * x
    if kind == LOG_NORMAL:
        return -0.5 * ((math.log(x) - a) / b) ** 2 - math.log(x * b * math.sqrt(2.0 * math.pi))
    if kind == HALF_NORMAL:
        return -0.5 * (x / a) ** 2 - math.log(a * math.sqrt(math.pi / 2.0))
    if kind == BETA and x < 1.0:
        normaliser = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        return normaliser + (a - 1.0) * math.log(x) + (b - 1.0) * math.log1p(-x)
    if kind == UNIFORM and a <= x <= b:
        return -math.log(b - a)
    if kind == WEIBULL:
        return math.log(a / x) + a * math.log(x / b) - (x / b) ** a
    return -np.inf


@compiled
def log_density_slope(kind: int, a: float, b: float, x: float) -> float:
    """Return the derivative of ``log_density`` in x."""
    if kind == GAMMA:
        return (a - 1.0) / x - b
    if kind == LOG_NORMAL:
        return -((math.log(x) - a) / b**2 + 1.0) / x
    if kind == HALF_NORMAL:
        return -x / a**2
    if kind == WEIBULL:
        return (a - 1.0 - a * (x / b) ** a) / x
    return (a - 1.0) / x - (b - 1.0) / (1.0 - x) if kind == BETA else 0.0

"""The Weibull law's shape from its dispersion, which has no closed form."""

import math

from epilatent.numerics.jit import compiled

_SECANT_STEPS = 30


@compiled(allocates=False)
def log_second_moment(inverse_shape: float) -> float:
    """Return log(1 + dispersion), which is log E[Y^2] where the mean is 1."""
    if inverse_shape < 1e-4:  # the gamma functions would cancel
        return inverse_shape**2 * (math.pi**2 / 6.0 - 2.4041138063 * inverse_shape)
    return math.lgamma(1.0 + 2.0 * inverse_shape) - 2.0 * math.lgamma(1.0 + inverse_shape)


@compiled(allocates=False, deferred=True)
def shape_and_scale(mean: float, dispersion: float) -> tuple[float, float]:
    """Solve for the shape by the secant method, on log scales, where the curve is nearly a line."""
    wanted = math.log(math.log1p(dispersion))
    x, slope = 0.5 * wanted, 1.5
    error = math.log(log_second_moment(math.exp(x))) - wanted
    for _ in range(_SECANT_STEPS):
        if not abs(error) > 1e-13:
            break
        step = -error / slope
        x += step
        before, error = error, math.log(log_second_moment(math.exp(x))) - wanted
        slope = min(max((error - before) / step, 1.0), 2.0)
    return math.exp(-x), mean * math.exp(-math.lgamma(1.0 + math.exp(x)))

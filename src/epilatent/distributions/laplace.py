"""Expectations over a period scaled to mean 1: its Laplace transform, and quadrature rules."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions import weibull
from epilatent.distributions.laws import (
    Discrete,
    Distribution,
    Exponential,
    Fixed,
    Gamma,
    LogNormal,
    Weibull,
)
from epilatent.numerics import elementary
from epilatent.numerics.jit import Floats, compiled

GAMMA, LOG_NORMAL, TABULATED, WEIBULL = range(4)


class Shape(NamedTuple):
    """The law of a period over its mean. A fixed period is a gamma with no dispersion."""

    kind: int
    dispersion: float
    values: Floats
    weights: Floats


def shape_of(law: Distribution) -> Shape:
    """The shape of a law. One with arguments left out needs ``with_dispersion`` before use."""
    one = np.ones(1)
    if isinstance(law, Fixed | Exponential):
        return Shape(GAMMA, float(isinstance(law, Exponential)), one, one)
    mean, dispersion = law.moments() if law.complete else (1.0, 1.0)
    if isinstance(law, Gamma | LogNormal | Weibull):
        kind = {Gamma: GAMMA, LogNormal: LOG_NORMAL, Weibull: WEIBULL}[type(law)]
        return with_dispersion(Shape(kind, 0.0, one, one), float(dispersion))
    values, weights = law.atoms if isinstance(law, Discrete) else _tanh_sinh(law)
    return Shape(TABULATED, float(dispersion), values / mean, weights)


def _tanh_sinh(law: Distribution) -> tuple[Floats, Floats]:
    t = np.arange(-3.1, 3.1, 1 / 32)
    levels = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    weights = np.cosh(t) / np.cosh(np.pi / 2 * np.sinh(t)) ** 2
    return law.quantile(levels), weights / weights.sum()


@compiled
def with_dispersion(shape: Shape, dispersion: float) -> Shape:
    """A gamma, log-normal or Weibull shape with another dispersion."""
    values, weights = shape.values, shape.weights
    if shape.kind == LOG_NORMAL:
        values, weights = _log_normal_rule(dispersion, 0.2)
    elif shape.kind == WEIBULL and dispersion > 0.0:
        values, weights = _weibull_rule(dispersion, 0.2)
    return Shape(shape.kind, dispersion, values, weights)


@compiled(deferred=True)
def _log_normal_rule(dispersion: float, log_step: float) -> tuple[Floats, Floats]:
    """Return the trapezoid rule in log Y for a log-normal Y with mean 1."""
    sigma = math.sqrt(math.log1p(dispersion))
    step = min(0.4, log_step / sigma)
    values = np.empty(int(30.0 / step))
    weights = np.empty(values.size)
    for i in range(values.size):
        z = i * step - 20.0  # the far left tail dominates the chance of escaping a high hazard
        values[i] = math.exp(sigma * (z - sigma / 2.0))
        weights[i] = math.exp(-z * z / 2.0) * step / math.sqrt(2.0 * math.pi)
    return values, weights


@compiled(deferred=True)
def _weibull_rule(dispersion: float, log_step: float) -> tuple[Floats, Floats]:
    """Return the trapezoid rule in log Y for a Weibull Y with mean 1."""
    shape, scale = weibull.shape_and_scale(1.0, dispersion)
    step = min(0.25, log_step * shape)
    first = -32.0 - 7.0 * min(shape, 20.0)  # that tail dominates the escape from a high hazard
    values = np.empty(int((math.log(45.0 + 6.0 / shape) - first) / step) + 1)
    weights = np.empty(values.size)
    for i in range(values.size):
        z = first + i * step  # the log of a standard exponential
        values[i], weights[i] = scale * math.exp(z / shape), math.exp(z - math.exp(z)) * step
    return values, weights


@compiled(deferred=True)
def _gamma_rule(shape: float, highest: float, log_step: float) -> tuple[Floats, Floats]:
    """Return the trapezoid rule in log Y for a gamma Y with mean 1."""
    step = min(log_step, 0.5 / math.sqrt(shape))
    reach = 10.0 / math.sqrt(shape)
    first = -math.log1p(highest / shape) - min(32.0, reach + 40.0 / shape)
    last = math.log1p(reach + (40.0 + 1.0 / log_step**2) / shape)
    values = np.empty(int((last - first) / step) + 2)
    weights = np.empty(values.size)
    total = 0.0
    for i in range(values.size):
        u = first + i * step
        values[i] = math.exp(u)
        weights[i] = math.exp(shape * (u - math.expm1(u)))
        if i == 0:  # the rest of the left tail is a geometric series
            weights[i] /= -math.expm1(-shape * step)
        total += weights[i]
    for i in range(values.size):
        weights[i] /= total
    return values, weights


@compiled
def quadrature(shape: Shape, highest: float, factors: int) -> tuple[Floats, Floats]:
    """Values and positive weights that average over the period Y, to about 1e-12 relative.

    They serve for e^(-hY) times up to ``factors`` factors 1 - e^(-hY), with each h at most
    ``highest``. Such integrands are analytic in log Y, where the trapezoid rule converges
    geometrically.
    """
    log_step = min(0.2, 0.4 / math.sqrt(factors + 1.0))
    if shape.kind == TABULATED or shape.dispersion < 1e-14:
        return shape.values, shape.weights
    if shape.kind == LOG_NORMAL:
        return _log_normal_rule(shape.dispersion, log_step)
    if shape.kind == WEIBULL:
        return _weibull_rule(shape.dispersion, log_step)
    return _gamma_rule(1.0 / shape.dispersion, highest, log_step)


@compiled(reorder=True)
def _mean_risk(values: Floats, weights: Floats, hazard: float) -> tuple[float, float]:
    """Return E[1 - e^(-hazard Y)] and E[e^(-hazard Y)], each without cancellation."""
    risk, escape = 0.0, 0.0
    for i in range(values.size):
        risk += weights[i] * elementary.risk(hazard * values[i])
        escape += weights[i] * elementary.exp(-hazard * values[i])
    return risk, escape


@compiled
def log_escape(shape: Shape, hazard: float) -> float:
    """log E[e^(-hazard Y)]: the log chance of escaping a case for all of its period Y."""
    if shape.kind != GAMMA:
        risk, escape = _mean_risk(shape.values, shape.weights, hazard)
        return math.log1p(-risk) if risk < 0.5 else math.log(escape)
    if shape.dispersion == 0.0:
        return -hazard
    return -math.log1p(hazard * shape.dispersion) / shape.dispersion


@compiled
def hazard_for(shape: Shape, risk: float) -> float:
    """Solve 1 - E[e^(-hazard Y)] = risk, the probability that a case infects a given person."""
    target = math.log1p(-risk)
    if shape.kind == GAMMA:
        d = shape.dispersion
        return min(math.expm1(-target * d) / d if d > 0.0 else -target, 1e100)
    low, high = -target, 1e100  # by Jensen's inequality, a fixed period needs the least hazard
    for _ in range(64):
        middle = math.sqrt(low * high)
        if log_escape(shape, middle) > target:
            low = middle
        else:
            high = middle
    return low

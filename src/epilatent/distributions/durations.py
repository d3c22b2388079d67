"""Periods for compiled loops: their laws at given parameters, draws, and likelihoods."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epilatent.distributions import laws, weibull
from epilatent.distributions.density import (
    BETA,
    FIXED,
    GAMMA,
    HALF_NORMAL,
    LOG_NORMAL,
    UNIFORM,
    WEIBULL,
    encode,
    log_density,
)
from epilatent.distributions.periods import Period
from epilatent.numerics import random
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

EMPIRICAL = -1


class Law(NamedTuple):
    """A kind and two numbers, as ``density`` has them."""

    kind: int
    a: float
    b: float
    mean: float
    dispersion: float


class Duration(NamedTuple):
    """A period's mean and dispersion are products of powers of its parameters."""

    law: Law
    """Where every parameter is 1."""
    powers: Floats
    """As (mean or dispersion, parameter). It is empty if the law is known."""
    by_median: bool
    atoms: Floats
    """An empirical law's values, above their running total of probability."""


class Sums(NamedTuple):
    """All that the likelihood needs of a set of lengths."""

    number: float
    powers: float
    """The sum of the lengths, each raised to ``power_of`` their law."""
    logs: float
    squared_logs: float


def duration(period: Period | None, names: Sequence[str]) -> Duration:
    """For values that come in the order of ``names``. No period is one of no length."""
    ones = dict.fromkeys(names, 1.0)
    law, atoms = period.at(ones) if period else laws.Fixed(0), np.empty((2, 0))
    kind, a, b = (EMPIRICAL, 0.0, 0.0) if isinstance(law, laws.Empirical) else encode(law)
    if isinstance(law, laws.Empirical):
        atoms = np.array([law.atoms[0], law.atoms[1].cumsum()])
    base = Law(kind, float(a), float(b), *map(float, law.moments()))
    if not (period and period.free):
        return Duration(base, np.empty((2, 0)), False, atoms)
    logs = np.log(np.maximum([period.moments(ones | {name: 2.0}) for name in names], 1e-300))
    powers = (logs - np.log(np.maximum(law.moments(), 1e-300))).T / math.log(2)
    by_median = "median" in period.law.known
    powers[0] *= not by_median
    return Duration(base, np.ascontiguousarray(powers.round(9)), by_median, atoms)


@compiled(reorder=True, allocates=False, inline=True)
def law_at(duration: Duration, values: Floats) -> Law:
    law, powers = duration.law, duration.powers
    if not powers.size:
        return law
    mean, dispersion = law.mean, law.dispersion
    for k in range(powers.shape[1]):
        if powers[0, k] != 0.0 or powers[1, k] != 0.0:
            mean *= values[k] ** powers[0, k]
            dispersion *= values[k] ** powers[1, k]
    if duration.by_median:
        mean *= math.sqrt((1.0 + dispersion) / (1.0 + law.dispersion))
    a, b = mean, 0.0
    if law.kind == GAMMA:
        a, b = 1.0 / dispersion, 1.0 / (dispersion * mean)
    elif law.kind == LOG_NORMAL:
        a, b = math.log(mean) - 0.5 * math.log1p(dispersion), math.sqrt(math.log1p(dispersion))
    elif law.kind == WEIBULL:
        a, b = weibull.shape_and_scale(mean, dispersion)
    return Law(law.kind, a, b, mean, dispersion)


@compiled(reorder=True, allocates=False, inline=True)
def draw(duration: Duration, law: Law, stream: Stream) -> float:
    if law.kind == FIXED:
        return law.a
    if law.kind == GAMMA:
        return (random.exponential(stream) if law.a == 1.0 else random.gamma(stream, law.a)) / law.b
    return _draw_rarer(law, duration.atoms, stream)


@compiled(internal=True)
def draws(duration: Duration, law: Law, count: int, stream: Stream) -> Floats:
    """As ``draw``, many at once."""
    if law.kind == GAMMA:
        lengths = random.gammas(stream, law.a, count)
        for i in range(count):
            lengths[i] /= law.b
    elif law.kind == LOG_NORMAL:
        lengths = random.normals(stream, count)
        for i in range(count):
            lengths[i] = exp(law.a + law.b * lengths[i])
    else:
        lengths = np.empty(count)
        for i in range(count):
            lengths[i] = draw(duration, law, stream)
    return lengths


@compiled(reorder=True, allocates=False)
def _draw_rarer(law: Law, atoms: Floats, stream: Stream) -> float:
    if law.kind == LOG_NORMAL:
        return math.exp(law.a + law.b * random.normal(stream))
    if law.kind == HALF_NORMAL:
        return law.a * abs(random.normal(stream))
    if law.kind == WEIBULL:
        return law.b * random.exponential(stream) ** (1.0 / law.a)
    if law.kind == BETA:
        share = random.gamma(stream, law.a)
        return share / (share + random.gamma(stream, law.b))
    level, at = random.uniform(stream), 0
    if law.kind == UNIFORM:
        return law.a + (law.b - law.a) * level
    while at + 1 < atoms.shape[1] and atoms[1, at] < level:
        at += 1
    return float(atoms[0, at])


@compiled(reorder=True, allocates=False, inline=True)
def has_density(duration: Duration) -> bool:
    """Whether the lengths have a density that depends on parameters."""
    return duration.powers.size > 0 and duration.law.kind != FIXED


@compiled(reorder=True, allocates=False, internal=True)
def log_kernel(law: Law, length: float) -> float:
    """Return the log density of a length, but for a term that depends on the law alone."""
    if law.kind == GAMMA and length > 0.0:
        return -law.b * length + (0.0 if law.a == 1.0 else (law.a - 1.0) * math.log(length))
    return log_density(law.kind, law.a, law.b, length)


@compiled(reorder=True, allocates=False, inline=True)
def power_of(law: Law, length: float) -> float:
    """Return the length, or under a Weibull law its power of the shape."""
    return exp(law.a * log(length)) if law.kind == WEIBULL else length


@compiled(reorder=True, allocates=False)
def log_likelihood(law: Law, sums: Sums) -> float:
    """Return the log density of the lengths' logarithms, but for a constant."""
    if law.kind == GAMMA:
        normaliser = law.a * math.log(law.b) - math.lgamma(law.a)
        return sums.number * normaliser + law.a * sums.logs - law.b * sums.powers
    if law.kind == WEIBULL:
        normaliser = math.log(law.a) - law.a * math.log(law.b)
        return sums.number * normaliser + law.a * sums.logs - sums.powers / law.b**law.a
    squares = sums.squared_logs - 2.0 * law.a * sums.logs + sums.number * law.a**2
    return -0.5 * squares / law.b**2 - sums.number * math.log(law.b)


@compiled(reorder=True, allocates=False, inline=True)
def quantile_power(old: Law, new: Law) -> float:
    return math.sqrt(new.dispersion / old.dispersion) if new.dispersion != old.dispersion else 1.0


@compiled(reorder=True, allocates=False, inline=True)
def rescaled(length: float, old: Law, new: Law, power: float) -> float:
    """A map whose logarithm is linear, and which keeps a length near its quantile."""
    if power != 1.0:
        return new.mean * exp(power * log(length / old.mean))
    return new.mean if old.dispersion == 0.0 else length * (new.mean / old.mean)

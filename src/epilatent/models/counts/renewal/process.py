"""The prior on how log Rt varies: a random walk with a trend that fades, and with heavy tails.

The change in a step is a share of the last change, plus a normal innovation. Each innovation's
variance has a random factor, which makes its lasting effect Student t. A small effect comes about
gradually, over the length scale, and a large one at once. Given the factors, log Rt is a Gaussian
process.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.numerics import random
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_FREEDOM = 3.0
_LOG_CONSTANT = 0.5 * _FREEDOM * math.log(0.5 * _FREEDOM) - math.lgamma(0.5 * _FREEDOM)
_SUDDEN = 30.0
"""An innovation whose factor is above this takes effect mostly at once. One in 120 does."""
_LARGEST_SD = 1.0
"""The bound on the sd of one innovation's lasting effect. Without it, Rt would have no mean."""
_FACTOR_STEP = 1.5
"""The sd of the random walk on a factor's log."""


class Smoothness(NamedTuple):
    """The process's parameters for one step, where the factor is small."""

    variance: float
    memory: float


class Process(NamedTuple):
    """Its arrays have an entry for each step. They are empty where the rate is constant."""

    memories: Floats
    """The share of the last change that is repeated. It has one more entry, for the next step."""
    sds: Floats


@compiled(fuse=True, allocates=False, internal=True)
def smoothness_of(volatility: float, length_in_steps: float, generation: float) -> Smoothness:
    """``volatility`` is the scale of log Rt's drift in a generation of so many steps."""
    return Smoothness(volatility * volatility / generation, math.exp(-1.0 / length_in_steps))


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def _sd_and_memory(smoothness: Smoothness, factor: float) -> tuple[float, float]:
    """Return the sd of a step's innovation, and the next step's memory."""
    memory = smoothness.memory / (1.0 + (factor / _SUDDEN) ** 2)
    lasting = smoothness.variance * factor
    lasting = math.sqrt(lasting / (1.0 + lasting / _LARGEST_SD**2))
    return lasting / (1.0 + memory / (1.0 - smoothness.memory)), memory


@compiled(fuse=True)
def process_at(smoothness: Smoothness, factors: Floats) -> Process:
    memories, sds = np.zeros(factors.size + 1), np.empty(factors.size)
    for t in range(factors.size):
        sds[t], memories[t + 1] = _sd_and_memory(smoothness, factors[t])
    return Process(memories, sds)


def draw_changes(
    smoothness: Smoothness, steps: int, trend: float, rng: np.random.Generator
) -> Floats:
    """Draw the changes in so many steps. ``trend`` is what the first one repeats of the past."""
    process = process_at(smoothness, _FREEDOM / rng.chisquare(_FREEDOM, steps))
    changes = process.sds * rng.normal(size=steps)
    for t, memory in enumerate(process.memories[1:].tolist()):
        changes[t] += trend
        trend = memory * changes[t]
    return changes


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def innovation(memory: float, values: Floats, t: int) -> float:
    """Return that of step t. The values begin with two that come before step 0."""
    return values[t + 2] - values[t + 1] - memory * (values[t + 1] - values[t])


@compiled(reorder=True, allocates=False, internal=True)
def log_normaliser(process: Process) -> float:
    total = 0.0
    for t in range(process.sds.size):
        total -= log(process.sds[t])
    return total


@compiled(reorder=True, allocates=False, internal=True)
def log_kernel(process: Process, values: Floats) -> float:
    total = 0.0
    for t in range(process.sds.size):
        total -= 0.5 * (innovation(process.memories[t], values, t) / process.sds[t]) ** 2
    return total


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def log_prior_of(factor: float) -> float:
    """Return the log density of a factor's log, where the factor is inverse gamma."""
    return _LOG_CONSTANT - 0.5 * _FREEDOM * (log(factor) + 1.0 / factor)


@compiled(allocates=False, internal=True)
def draw_factor(stream: Stream) -> float:
    return 0.5 * _FREEDOM / random.gamma(stream, 0.5 * _FREEDOM)


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def _log_likelihood_of(
    factor: float, smoothness: Smoothness, process: Process, values: Floats, t: int
) -> float:
    """Return the terms of the process's log density that depend on step t's factor."""
    sd, memory = _sd_and_memory(smoothness, factor)
    total = -log(sd) - 0.5 * (innovation(process.memories[t], values, t) / sd) ** 2
    if t + 1 < process.sds.size:
        total -= 0.5 * (innovation(memory, values, t + 1) / process.sds[t + 1]) ** 2
    return total


@compiled(allocates=False, internal=True)
def update_factors(
    smoothness: Smoothness, process: Process, values: Floats, factors: Floats, stream: Stream
) -> int:
    """Update each factor given the values: from its prior, and then by a random walk on its log.

    Keeps ``process`` up to date, and returns how many proposals were accepted.
    """
    accepted = 0
    for t in range(factors.size):
        current = _log_likelihood_of(factors[t], smoothness, process, values, t)
        for walks in range(2):
            if not walks:
                new, log_ratio = draw_factor(stream), 0.0
            else:
                new = factors[t] * math.exp(_FACTOR_STEP * random.normal(stream))
                log_ratio = log_prior_of(new) - log_prior_of(factors[t])
            proposed = _log_likelihood_of(new, smoothness, process, values, t)
            if random.accepts(stream, log_ratio + proposed - current):
                factors[t], current, accepted = new, proposed, accepted + 1
        process.sds[t], process.memories[t + 1] = _sd_and_memory(smoothness, factors[t])
    return accepted

"""Hamiltonian Monte Carlo for compiled loops (Neal 2011), with a step that warm-up tunes.

Each trajectory has its own step and length. That avoids resonance, and a short step now and then
gets a chain out of a narrow place.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from epilatent.mcmc.moves.counters import DIVERGED, accepts, new_counter
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

Target = TypeVar("Target")
_ACCEPTANCE = 0.8
_MOST_STEPS = 256
_DIVERGENT_ERROR = 1000.0
"""A trajectory has diverged if its energy rises by this much, which is also Stan's limit."""


class Leapfrog(NamedTuple):
    scales: Floats
    """A rough upper bound on each coordinate's posterior sd. A scale of 0 holds it fixed."""
    log_step: Floats
    tries: Floats
    counter: Floats
    acceptance: float
    """The rate for which warm-up aims."""


def new_leapfrog(scales: Floats, acceptance: float = _ACCEPTANCE) -> Leapfrog:
    return Leapfrog(scales, np.array([math.log(0.1)]), np.zeros(1), new_counter(), acceptance)


@compiled(inline_source=True)
def hmc_step(
    density: Callable[[Target, Floats, Floats], float],
    target: Target,
    position: Floats,
    leapfrog: Leapfrog,
    adapt: bool,
    stream: Stream,
) -> None:
    """Make one Hamiltonian Monte Carlo update of ``position``, in place.

    ``density`` returns the log density and fills in its gradient. The leapfrog trajectory is
    accepted with probability min(1, exp(-change in H)), where H = -log density + |momentum|^2 / 2.
    """
    scales, size = leapfrog.scales, position.size
    step = math.exp(leapfrog.log_step[0] - 1.2 * random.uniform(stream) ** 2)
    steps = int(min(1.0 + (0.5 + 1.5 * random.uniform(stream)) / step, _MOST_STEPS))
    moved, momentum, gradient = position.copy(), np.empty(size), np.empty(size)
    log_ratio = 0.0
    for k in range(size):
        momentum[k] = random.normal(stream)
        log_ratio += 0.5 * momentum[k] ** 2
    for leap in range(steps + 1):
        log_density = density(target, moved, gradient)
        log_ratio += -log_density if leap == 0 else log_density if leap == steps else 0.0
        if not math.isfinite(log_density):
            log_ratio = -np.inf
            break
        kick = 0.5 * step if leap == 0 or leap == steps else step
        for k in range(size):
            momentum[k] += kick * scales[k] * gradient[k]
            moved[k] += step * scales[k] * momentum[k] if leap < steps else 0.0
    for k in range(size):
        log_ratio -= 0.5 * momentum[k] ** 2
    if not log_ratio > -_DIVERGENT_ERROR:
        leapfrog.counter[DIVERGED] += 1.0
    if accepts(leapfrog.counter, log_ratio, stream):
        for k in range(size):
            position[k] = moved[k]
    if adapt:
        leapfrog.tries[0] += 1.0
        chance = math.exp(min(log_ratio, 0.0)) if log_ratio > -np.inf else 0.0
        change = (chance - leapfrog.acceptance) / math.sqrt(leapfrog.tries[0] + 1.0)
        leapfrog.log_step[0] = min(leapfrog.log_step[0] + change, 0.5)

"""Each contact's chance of infection in a household outbreak, with no infection from outside.

A case j infects a member i with probability 1 - exp(-s_i f_j Y). Y is the case's period over its
mean, times a factor ``weakness`` for the share of contacts who are *weak* cases.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.laplace import Shape, log_escape, quadrature
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

MOST_EXACT = 8
"""With more contacts, the 3^n terms cost too much and lose too many digits."""


class Cases(NamedTuple):
    period: Shape
    weak_share: float
    weakness: float


@compiled(internal=True)
def exact_risks(
    susceptibility: Floats, infectivity: Floats, cases: Cases, risks: Floats, room: Floats
) -> None:
    """Fill in the contacts' ``risks``, by Ball's (1986) triangular equations over their subsets.

    The contacts come first in ``infectivity``, and the initial cases follow them. Let e(v) be the
    chance that the cases v would infect no contact outside a subset w. The outbreak ends with w
    infected with the probability

        P(w) = e(w and the initial cases) - sum over smaller v within w of P(v) e(w - v).

    ``room`` has two rows, which hold e and P for each subset.
    """
    count, escapes, chances = risks.size, room[0], room[1]
    risks[:] = 0.0
    for cases_at_end in range(1 << count):
        spared, chance = 0.0, 1.0
        for i in range(count):
            spared += 0.0 if cases_at_end >> i & 1 else susceptibility[i]
        for j in range(count, infectivity.size):
            chance *= math.exp(log_escape(cases.period, spared * infectivity[j]))
        for j in range(count):
            if cases_at_end >> j & 1:
                escapes[1 << j] = _escape(cases, spared * infectivity[j])
                chance *= escapes[1 << j]
        escapes[0], later = 1.0, cases_at_end & -cases_at_end
        while later:  # each subset of w, in rising order
            lowest = later & -later
            escapes[later] = escapes[lowest] * escapes[later ^ lowest]
            chance -= chances[cases_at_end ^ later] * escapes[later]
            later = (later - cases_at_end) & cases_at_end
        chances[cases_at_end] = chance
        for i in range(count):
            risks[i] += chance * (cases_at_end >> i & 1)


@compiled(allocates=False, inline=True, internal=True)
def _escape(cases: Cases, hazard: float) -> float:
    escape = math.exp(log_escape(cases.period, hazard))
    if cases.weak_share:
        weak = math.exp(log_escape(cases.period, hazard * cases.weakness))
        escape += cases.weak_share * (weak - escape)
    return escape


@compiled(internal=True, deferred=True)
def simulated_risks(
    susceptibility: Floats,
    infectivity: Floats,
    cases: Cases,
    risks: Floats,
    outbreaks: int,
    stream: Stream,
) -> None:
    """As ``exact_risks``, by the mean of some outbreaks in Sellke's (1983) construction."""
    highest = infectivity.max() * susceptibility.sum()
    periods, weights = quadrature(cases.period, highest, 1)
    thresholds, levels = np.empty(risks.size), np.cumsum(weights)
    risks[:] = 0.0
    for _ in range(outbreaks):
        pressure, reached = 0.0, -1.0
        for j in range(risks.size, infectivity.size):
            pressure += infectivity[j] * _drawn(periods, levels, stream)
        for i in range(risks.size):
            thresholds[i] = random.exponential(stream) / susceptibility[i]
        while pressure > reached:
            reached = pressure
            for i in range(risks.size):
                if thresholds[i] < pressure:
                    thresholds[i], risks[i] = np.inf, risks[i] + 1.0 / outbreaks
                    factor = cases.weakness if random.uniform(stream) < cases.weak_share else 1.0
                    pressure += factor * infectivity[i] * _drawn(periods, levels, stream)


@compiled(allocates=False, internal=True)
def _drawn(values: Floats, levels: Floats, stream: Stream) -> float:
    level, at = levels[-1] * random.uniform(stream), 0
    while levels[at] < level:
        at += 1
    return float(values[at])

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

    The contacts come first in ``infectivity``, and the initial cases follow them. A subset w is
    wholly infected, with no help from the other contacts, with the probability

        a(w) = 1 - sum over v within w of a(v) x escape(w - v, from v and the initial cases).

    ``room`` has a row for each subset: each contact's escape, the initial cases', and a(w).
    """
    count, whole = risks.size, (1 << risks.size) - 1
    for targets in range(whole + 1):
        total = 0.0
        for i in range(count):
            total += susceptibility[i] * (targets >> i & 1)
        room[targets, count] = room[targets, count + 1] = 1.0
        for j in range(infectivity.size if targets else 0):
            if j >= count:
                room[targets, count] *= math.exp(log_escape(cases.period, total * infectivity[j]))
            elif not targets >> j & 1:
                room[targets, j] = _escape(cases, total * infectivity[j])
    risks[:] = 0.0
    for sources in range(whole + 1):
        targets = others = whole & ~sources
        final = room[sources, count + 1]  # the chance that the outbreak ends with these
        while targets:
            term = room[sources, count + 1] * room[targets, count]
            for j in range(count):
                term *= room[targets, j] if sources >> j & 1 else 1.0
            room[sources | targets, count + 1] -= term
            final = term if targets == others else final
            targets = (targets - 1) & others
        for i in range(count):
            risks[i] += final * (sources >> i & 1)


@compiled(allocates=False, inline=True, internal=True)
def _escape(cases: Cases, hazard: float) -> float:
    escape = math.exp(log_escape(cases.period, hazard))
    if cases.weak_share:
        weak = math.exp(log_escape(cases.period, hazard * cases.weakness))
        escape += cases.weak_share * (weak - escape)
    return escape


@compiled(internal=True)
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

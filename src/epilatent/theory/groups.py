"""Spread within one group, with any rates and periods by type, by recursion with positive terms.

Cases act one at a time, the first type that has one waiting going next. A state counts people by
type, as the digits of one number, up to a *pool* who may be infected; any others must escape.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.numerics.elementary import dot, exp, risk
from epilatent.numerics.jit import Floats, Ints, compiled


class Steps(NamedTuple):
    digits: Ints
    """As (state, type). One more row holds each type's place value."""
    hit: Floats
    """As (actor's type, people, node): the chance of contacting them all, given the period."""
    missed: Floats
    """Likewise, the node's weight times the chance of missing all outside a state."""
    chance: Floats
    """As (actor's type, state, the people added to it)."""


@compiled
def steps_of(pool: Ints, spared: Ints, rates: Floats, periods: Floats, weights: Floats) -> Steps:
    """``rates`` is as (from, to), and the periods' rules as (type, node)."""
    digits, log_factorials = _digits(pool)
    count, width = len(digits) - 1, pool.size
    hit, missed = (
        np.ones((width, count, periods.shape[1])),
        np.empty((width, count, periods.shape[1])),
    )
    chance = np.zeros((width, count, count))
    for actor in range(width):
        if not pool[actor]:
            continue
        for state in range(count):
            outside, first = 0.0, 0
            for t in range(width - 1, -1, -1):
                outside += (pool[t] + spared[t] - digits[state, t]) * rates[actor, t]
                first = t if digits[state, t] else first
            _scaled_escape(weights[actor], periods[actor], outside, missed[actor, state])
            if state:
                fewer = hit[actor, state - digits[-1, first]]
                _scaled_risk(fewer, periods[actor], rates[actor, first], hit[actor, state])
        for now in range(count):
            left, new = count - 1 - now, 0
            while new >= 0:
                ways = log_factorials[left] - log_factorials[new] - log_factorials[left - new]
                chance[actor, now, new] = math.exp(ways) * dot(
                    hit[actor, new], missed[actor, now + new]
                )
                new = next_within(digits, new, left)
    return Steps(digits, hit, missed, chance)


@compiled(reorder=True)
def _scaled_escape(scale: Floats, periods: Floats, rate: float, out: Floats) -> None:
    for k in range(out.size):
        out[k] = scale[k] * exp(-rate * periods[k])


@compiled(reorder=True)
def _scaled_risk(scale: Floats, periods: Floats, rate: float, out: Floats) -> None:
    for k in range(out.size):
        value = scale[k] * risk(rate * periods[k])
        out[k] = value if value > 1e-150 else 0.0  # smaller products would be subnormal, and slow


@compiled
def _digits(pool: Ints) -> tuple[Ints, Floats]:
    count = 1
    for t in range(pool.size):
        count *= pool[t] + 1
    digits, log_factorials, place = np.zeros((count + 1, pool.size), np.int64), np.zeros(count), 1
    for t in range(pool.size):
        for state in range(count):
            digits[state, t] = state // place % (pool[t] + 1)
            log_factorials[state] += math.lgamma(digits[state, t] + 1.0)
        digits[count, t], place = place, place * (pool[t] + 1)
    return digits, log_factorials


@compiled(reorder=True, allocates=False, inline=True)
def next_within(digits: Ints, part: int, whole: int) -> int:
    """The part of ``whole`` that follows ``part``, or -1 after the last."""
    for t in range(digits.shape[1]):
        if digits[part, t] < digits[whole, t]:
            return part + digits[-1, t]
        part -= digits[part, t] * digits[-1, t]
    return -1


@compiled(reorder=True, allocates=False, inline=True)
def next_actor(digits: Ints, acted: int, infected: int) -> int:
    """The type that acts next. It is -1 if ``acted`` is not a proper part of ``infected``."""
    actor = -1
    for t in range(digits.shape[1] - 1, -1, -1):
        if digits[acted, t] > digits[infected, t]:
            return -1
        actor = t if digits[acted, t] < digits[infected, t] else actor
    return actor


@compiled
def expectations(steps: Steps, final: Floats) -> Floats:
    """As (acted, infected): the mean of ``final`` at the state in which the spread ends."""
    count = final.size
    means = np.zeros((count, count))
    for acted in range(count - 1, -1, -1):
        means[acted, acted] = final[acted]
        for now in range(acted + 1, count):
            actor = next_actor(steps.digits, acted, now)
            if actor >= 0:
                later = means[acted + steps.digits[-1, actor], now:]
                mean = dot(later, steps.chance[actor, now])
                means[acted, now] = mean if mean > 1e-150 else 0.0
    return means


@compiled(reorder=True)
def outcomes(steps: Steps, first: int) -> Floats:
    """The chance that the spread ends at each state, from the cases of the state ``first``."""
    count = len(steps.digits) - 1
    reached = np.zeros((count, count))
    reached[0, first] = 1.0
    for acted in range(count):
        for now in range(acted + 1, count):
            chance = reached[acted, now]
            if chance > 1e-150:
                actor = next_actor(steps.digits, acted, now)
                later, row = (
                    reached[acted + steps.digits[-1, actor], now:],
                    steps.chance[actor, now],
                )
                for new in range(later.size):
                    later[new] += chance * row[new]
    return np.diag(reached)


@compiled
def mean_final_sizes(sizes: Ints, rates: Floats, periods: Floats, weights: Floats) -> Floats:
    """As (type of the one first case, type), with that case counted."""
    steps = steps_of(sizes, np.zeros(sizes.size, np.int64), rates, periods, weights)
    result, final = np.zeros((sizes.size, sizes.size)), np.empty(len(steps.digits) - 1)
    for t in range(sizes.size):
        for state in range(final.size):
            final[state] = steps.digits[state, t]
        means = expectations(steps, final)
        for first in range(sizes.size):
            result[first, t] = means[0, steps.digits[-1, first]] if sizes[first] else 0.0
    return result

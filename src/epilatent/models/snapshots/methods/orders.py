"""The likelihood of an order of infection, with the rate integrated out.

docs/snapshots.md derives it. Hazards here are in units of the rate, and ``ratio`` is the
background in those units. The wait for the j-th infection is L_j / (rate h_j), where L_j is
standard exponential and h_j is the total hazard on the healthy plants.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.mcmc.moves import collapse
from epilatent.mcmc.moves.collapse import Confined
from epilatent.mcmc.moves.counters import accepts
from epilatent.models.snapshots.world import (
    World,
    fill_row,
    has_cancelled,
    pressure_at,
    set_pressure,
)
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream


class Order(NamedTuple):
    plants: Ints
    """The infections that the likelihood explains, in order."""
    segments: Ints
    """The interval of each."""
    edges: Floats
    thresholds: Floats
    """L."""


class Ladder(NamedTuple):
    """An order under one kernel and ratio."""

    unit: float
    ratio: float
    prior: Confined
    totals: Floats
    """h before each infection, and after the last."""
    last: Ints
    """For each interval, where its final h is."""


@compiled
def new_ladder(world: World, order: Order, unit: float, ratio: float, prior: Confined) -> Ladder:
    totals = np.empty(order.plants.size + 1)
    local, healthy = 0.0, world.plan.hosts + order.plants.size
    for k in range(world.times.size):
        if world.times[k] < np.inf:
            local, healthy = local + _growth(world, k), healthy - 1
    for k in order.plants:
        local -= _growth(world, k)
    for j in range(totals.size):
        totals[j] = max(unit * local + ratio * (healthy - j), 1e-300)
        local += _growth(world, order.plants[j]) if j < order.plants.size else 0.0
    last = np.zeros(order.edges.size - 1, dtype=np.int64)
    for segment in order.segments:
        last[segment:] += 1
    return Ladder(unit, ratio, prior, totals, last)


@compiled
def _growth(world: World, k: int) -> float:
    """What an infection adds to the total of S P over the healthy plants."""
    field = world.field
    gained = field.infectivity[k] * (field.reach[k] + field.quiet[k])
    return float(gained - field.susceptibility[k] * field.pressure[k])


@compiled
def waits(order: Order, ladder: Ladder) -> Floats:
    """A for each interval: the sum of L / h."""
    result = np.zeros(ladder.last.size)
    for j in range(order.plants.size):
        result[order.segments[j]] += order.thresholds[j] / ladder.totals[j]
    return result


@compiled
def rate_law(order: Order, ladder: Ladder, sums: Floats) -> tuple[Confined, float]:
    """The rate's law given all else, and the log of the factor that goes with it."""
    decay = least = factor = 0.0
    for i in range(sums.size):
        length, final = order.edges[i + 1] - order.edges[i], ladder.totals[ladder.last[i]]
        decay, factor = decay + final * length, factor + final * sums[i]
        least = max(least, sums[i] / length)
    return collapse.within(ladder.prior, decay, least, np.inf), factor


@compiled
def log_timing(order: Order, ladder: Ladder, sums: Floats) -> float:
    """The log chance that just these infections fall in each interval."""
    law, factor = rate_law(order, ladder, sums)
    return factor + collapse.log_mass(law)


@compiled
def _hazard(world: World, ladder: Ladder, k: int, pressure: float) -> float:
    return float(ladder.ratio + ladder.unit * world.field.susceptibility[k] * pressure)


@compiled
def log_order(world: World, order: Order, ladder: Ladder) -> float:
    total = 0.0
    for j, k in enumerate(order.plants):
        total += np.log(_hazard(world, ladder, k, world.field.pressure[k]) / ladder.totals[j])
    return total


@compiled
def swap_neighbours(
    world: World, order: Order, ladder: Ladder, timed: bool, counter: Floats, stream: Stream
) -> None:
    """Offer to swap the even pairs, and then the odd ones. Only the h between a pair changes."""
    field, plants, totals, sums = world.field, order.plants, ladder.totals, waits(order, ladder)
    s, t, row = field.susceptibility, field.infectivity, world.work.row[:1]
    timing = log_timing(order, ladder, sums)
    for parity in range(2):
        for j in range(parity, plants.size - 1, 2):
            a, b, segment = plants[j], plants[j + 1], order.segments[j]
            if order.segments[j + 1] != segment or random.uniform(stream) < 0.1:
                continue  # swaps that always passed would go round in a cycle
            fill_row(world, a, world.plan.sites, b, row)
            later, earlier = field.pressure[a] + t[b] * row[0], field.pressure[b] - t[a] * row[0]
            if has_cancelled(world, b, earlier):
                earlier = pressure_at(world, b, world.times[b], a)
            growth = t[b] * (field.reach[b] + s[a] * row[0] + field.quiet[b]) - s[b] * earlier
            between = max(totals[j] - ladder.ratio + ladder.unit * growth, 1e-300)
            odds = _hazard(world, ladder, a, later) / _hazard(world, ladder, a, field.pressure[a])
            odds *= _hazard(world, ladder, b, earlier) / _hazard(
                world, ladder, b, field.pressure[b]
            )
            old_sum = sums[segment]
            sums[segment] += order.thresholds[j + 1] * (1.0 / between - 1.0 / totals[j + 1])
            proposed = log_timing(order, ladder, sums) if timed else timing
            log_ratio = np.log(odds * totals[j + 1] / between) + proposed - timing
            if accepts(counter, log_ratio, stream):
                field.reach[a] -= s[b] * row[0]
                field.reach[b] += s[a] * row[0]
                set_pressure(world, a, later)
                set_pressure(world, b, earlier)
                world.times[a], world.times[b] = world.times[b], world.times[a]
                plants[j], plants[j + 1], totals[j + 1], timing = b, a, between, proposed
            else:
                sums[segment] = old_sum


@compiled
def move_thresholds(order: Order, ladder: Ladder, counter: Floats, stream: Stream) -> None:
    """Offer each L a fresh draw, and then all of them a common scale."""
    thresholds, sums = order.thresholds, waits(order, ladder)
    timing = log_timing(order, ladder, sums)
    for j in range(thresholds.size):
        fresh, segment = random.exponential(stream), order.segments[j]
        old_sum = sums[segment]
        sums[segment] += (fresh - thresholds[j]) / ladder.totals[j]
        proposed = log_timing(order, ladder, sums)
        if accepts(counter, proposed - timing, stream):
            thresholds[j], timing = fresh, proposed
        else:
            sums[segment] = old_sum
    for _ in range(4):
        scale = math.exp(2.0 * random.normal(stream) / math.sqrt(thresholds.size + 1.0))
        proposed = log_timing(order, ladder, scale * sums)
        log_ratio = thresholds.size * math.log(scale) - (scale - 1.0) * thresholds.sum()
        if accepts(counter, log_ratio + proposed - timing, stream):
            thresholds *= scale
            sums, timing = scale * sums, proposed

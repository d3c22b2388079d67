"""Moves of the infection times. Each needs the kernel only to the plants whose times it crosses."""

import math

import numpy as np

from epilatent.distributions.parameters import constrain, log_prior_of
from epilatent.mcmc.moves import counters, random_walk
from epilatent.models.snapshots.world import (
    World,
    clock_at,
    fill_row,
    has_cancelled,
    hazard,
    interval_of,
    is_explained,
    log_likelihood,
    opening,
    pressure_at,
    set_pressure,
)
from epilatent.numerics import random
from epilatent.numerics.elementary import log, smaller
from epilatent.numerics.jit import Floats, Ints, compiled, span, unsigned
from epilatent.numerics.random import Stream

_NEGLIGIBLE = 1e-17
_REPEATS = 3


@compiled(reorder=True, allocates=False)
def move_times(world: World, plants: Ints, memory: float, counter: Floats, stream: Stream) -> None:
    """``memory`` is about how long before the origin the early cases fell ill."""
    for i in plants:
        time, log_odds = _propose(world, i, memory, stream)
        if time != world.times[i]:
            counters.count(
                counter, log_odds > -np.inf and _attempt(world, i, time, log_odds, stream)
            )


@compiled(reorder=True, allocates=False, inline=True)
def _propose(world: World, i: int, memory: float, stream: Stream) -> tuple[float, float]:
    """A time, and the log ratio of its prior and proposal to those of the old one."""
    plan, old = world.plan, world.times[i]
    top, unbounded = smaller(plan.upper[i], plan.edges[-1]), plan.lower[i] == -np.inf
    if plan.introduction and unbounded and random.uniform(stream) < 0.5:
        time = old + (top + memory) * math.exp(-3.0 * random.uniform(stream)) * random.normal(
            stream
        )
        return time, 0.0 if plan.earliest < time < top else -np.inf
    chance = 3.0 * random.uniform(stream)  # healthy, diseased from the start, or neither
    if chance < 1.0 and plan.upper[i] == np.inf:
        time = np.inf
    elif chance > 2.0 and unbounded and not plan.introduction:
        time = 0.0
    elif plan.introduction and unbounded:
        time = top - (top + memory) * random.exponential(stream)
    else:
        time = top - (top - max(plan.lower[i], 0.0)) * random.uniform(stream)
    log_odds = _log_weight(world, i, time, memory) - _log_weight(world, i, old, memory)
    return time, log_odds if time >= plan.earliest else -np.inf


@compiled(reorder=True, allocates=False, inline=True)
def _log_weight(world: World, i: int, time: float, memory: float) -> float:
    """The prior of the plant's first state, over three times the density of the fresh proposal."""
    plan = world.plan
    top, unbounded = smaller(plan.upper[i], plan.edges[-1]), plan.lower[i] == -np.inf
    if not unbounded and plan.upper[i] < np.inf:
        return 0.0
    unseen = unbounded and not plan.introduction
    if unseen and time == 0.0:
        return log(plan.prevalence)
    prior = log(1.0 - plan.prevalence) if unseen else 0.0
    if time == np.inf:
        return prior
    thirds = 3.0 - (1.0 if unseen else 0.0) - (1.0 if plan.upper[i] == np.inf else 0.0)
    if plan.introduction and unbounded:
        return log((top + memory) / thirds) + (top - time) / (top + memory)
    return prior + log((top - max(plan.lower[i], 0.0)) / thirds)


@compiled(reorder=True, allocates=False, inline=True)
def _gather(world: World, i: int, time: float) -> int:
    """List the plants whose times lie from i's old one to this, and fill in the kernel to them."""
    plan, work, times = world.plan, world.work, world.times
    low, high, count = min(time, times[i]), max(time, times[i]), np.uint64(0)
    for k in span(plan.first[i], plan.end[i]):
        work.crossed[count] = k
        count += np.uint64((low <= times[k]) & (times[k] <= high) & (k != i))
    for n in span(0, int(count)):
        at = unsigned(work.crossed[n])
        work.sites.x[n], work.sites.y[n], work.sites.z[n] = (
            plan.sites.x[at],
            plan.sites.y[at],
            plan.sites.z[at],
        )
    fill_row(world, i, work.sites, 0, work.row[:count])
    return int(count)


@compiled(reorder=True, allocates=False, inline=True)
def _new_index(world: World, i: int, time: float, count: int) -> tuple[int, float]:
    index, first = world.introduced[0], opening(world)
    if world.plan.introduction and (i == index or time < first):
        index, first = i, time
        for k in world.work.crossed[:count]:
            if world.times[k] < first:
                index, first = k, world.times[k]
    return index, first


@compiled(reorder=True, allocates=False, inline=True)
def _log_hazard(
    world: World, k: int, time: float, interval: int, pressure: float, index: int
) -> float:
    return log(hazard(world, k, interval, pressure)) if is_explained(world, k, time, index) else 0.0


@compiled(reorder=True, allocates=False, inline=True)
def _crossing(old: float, time: float, other: float) -> tuple[float, float]:
    """The changes in whether the plant comes before another, and in whether it comes after."""
    before = (1.0 if time < other else 0.0) - (1.0 if old < other else 0.0)
    return before, (1.0 if other < time else 0.0) - (1.0 if other < old else 0.0)


@compiled(reorder=True, allocates=False)
def _attempt(world: World, i: int, time: float, log_ratio: float, stream: Stream) -> bool:
    plan, field, work, times = world.plan, world.field, world.work, world.times
    s, t, old, was = field.susceptibility, field.infectivity, times[i], world.introduced[0]
    count, interval, end = _gather(world, i, time), interval_of(plan, time), plan.edges[-1]
    index, first = _new_index(world, i, time, count)
    pressure, reach = field.pressure[i], field.reach[i]
    for n in span(0, count):
        k, value = unsigned(work.crossed[n]), work.row[n]
        before, after = _crossing(old, time, times[k])
        pressure, reach = pressure + t[k] * value * after, reach + s[k] * value * before
        own, change = world.intervals[k], t[i] * value * before
        log_ratio -= (s[k] * change - t[k] * s[i] * value * after) * clock_at(world, times[k], own)
        work.after[n] = field.pressure[k] + change
        if abs(change) > _NEGLIGIBLE * field.pressure[k] or index != was:
            if change < 0.0 and has_cancelled(world, k, work.after[n]):
                work.after[n] = pressure_at(world, k, times[k], i)
            log_ratio += _log_hazard(world, k, times[k], own, work.after[n], index)
            log_ratio -= _log_hazard(world, k, times[k], own, field.pressure[k], was)
    if time < old and has_cancelled(world, i, pressure):
        pressure = pressure_at(world, i, time, i)
    log_ratio += _log_hazard(world, i, time, interval, pressure, index)
    log_ratio -= _log_hazard(world, i, old, world.intervals[i], field.pressure[i], was)
    log_ratio -= (s[i] * pressure - t[i] * (reach + field.quiet[i])) * clock_at(
        world, time, interval
    )
    load = s[i] * field.pressure[i] - t[i] * (field.reach[i] + field.quiet[i])
    log_ratio += load * clock_at(world, old, world.intervals[i])
    healthy = smaller(time, end) - smaller(old, end) - plan.hosts * (first - opening(world))
    log_ratio -= world.rates[-1] * healthy
    if first != opening(world):
        log_ratio += log_prior_of(plan.age_prior, -first) - log_prior_of(
            plan.age_prior, -opening(world)
        )
    if not random.accepts(stream, log_ratio):
        return False
    for n in span(0, count):
        k = unsigned(work.crossed[n])
        field.reach[k] += s[i] * work.row[n] * _crossing(old, time, times[k])[1]
        set_pressure(world, k, work.after[n])
    set_pressure(world, i, pressure)
    times[i], world.intervals[i], field.reach[i], world.introduced[0] = time, interval, reach, index
    return True


@compiled
def move_rates(
    world: World,
    priors: Floats,
    columns: Ints,
    unit: float,
    point: Floats,
    stride: random_walk.RandomWalk,
    adapt: bool,
    stream: Stream,
) -> float:
    """Move the rates, the background, and the time since introduction, with the early times.

    ``columns`` holds their places among the values, in that order. Returns the log posterior.
    """
    values, kept = np.empty(len(priors)), point.copy()
    age, height, stretch = -opening(world), -np.inf, 1.0
    for turn in range(_REPEATS * stride.block.size + 2):
        moves = 0 < turn <= _REPEATS * stride.block.size  # the first and last turns set the world
        proposal = random_walk.propose(stride, kept, stream) if moves else kept
        proposed = constrain(priors, proposal, values)
        for k in range(world.rates.size):
            world.rates[k] = values[columns[k]] * (unit if k + 1 < world.rates.size else 1.0)
        stretch = values[columns[-1]] / age if world.plan.introduction else 1.0
        proposed += (
            log_likelihood(world, stretch) if -age * stretch >= world.plan.earliest else -np.inf
        )
        if not moves or random_walk.accept_and_adapt(stride, proposed - height, adapt, stream):
            height, kept = proposed, proposal
    for k in stride.block:
        point[k] = kept[k]
    before = -1.0 if world.plan.introduction else 0.0
    for k in range(world.times.size):
        if world.times[k] < 0.0:
            world.times[k], before = world.times[k] * stretch, before + 1.0
    return height - before * math.log(stretch)

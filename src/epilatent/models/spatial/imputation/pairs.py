"""The sums over pairs: all of them afresh, or their change when one host's times change."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.models.spatial.imputation.world import (
    ESCAPED,
    LANES,
    OPENING,
    STEPS,
    Times,
    World,
    fill_row,
)
from epilatent.numerics import sets
from epilatent.numerics.elementary import SMALLEST, larger, log, risk, smaller
from epilatent.numerics.jit import Ints, compiled, span

_CANCELLED = 1e-6  # a pressure that falls below this share of its peak is summed afresh


@compiled(fuse=True, inline=True)
def overlap(first: float, removed: float, until: float) -> float:
    """The steps on which a source was infectious, and a host escaped it."""
    return larger(smaller(removed, until) - first, 0.0)


@compiled(fuse=True, inline=True)
def is_live(infected: float, removed: float, step: float) -> bool:
    return (infected <= step) & (step < removed)


@compiled(reorder=True, allocates=False)
def sum_afresh(world: World) -> float:
    """Set every pressure, and return X. ``quiet`` comes in with undetected cases counted."""
    layout, roster, field, row = world.layout, world.roster, world.field, world.work.row
    infected, removed, until = roster.infected, roster.removed, roster.until
    s, t, pressure, size = field.susceptibility, field.infectivity, field.pressure, roster.size[0]
    pressure[:size] = 0.0
    escaped = 0.0
    for j in range(size):
        if infected[j] == np.inf:
            continue
        first, end = (j + 1, size) if j < layout.cases else (layout.cases, j)
        fill_row(world, j, first, end, row)
        own, start = Times(infected[j], removed[j], until[j]), layout.start
        own_s, own_t, own_first = s[j], t[j], max(infected[j], start)
        own_pressure = own_escaped = 0.0
        for k in span(first, end):
            given, taken = own_t * row[k], t[k] * row[k]
            escaped += given * s[k] * overlap(own_first, own.removed, until[k])
            own_escaped += taken * overlap(larger(infected[k], start), removed[k], own.until)
            pressure[k] += given if is_live(own.infected, own.removed, until[k]) else 0.0
            own_pressure += taken if is_live(infected[k], removed[k], own.until) else 0.0
        pressure[j] += own_pressure
        escaped += own_s * own_escaped
        for k in range(max(first, layout.listed), end):
            field.quiet[j] -= s[k] * row[k]
            field.quiet[k] -= own_s * row[k] if j >= layout.listed else 0.0
    for j in range(size):
        field.peak[j] = pressure[j]
        steps = overlap(max(infected[j], layout.start), removed[j], layout.end)
        escaped += t[j] * max(field.quiet[j], 0.0) * steps
    return escaped


@compiled(reorder=True, allocates=False)
def log_likelihood(world: World, escaped: float, rate: float, background: float) -> float:
    roster, s, pressure = world.roster, world.field.susceptibility, world.field.pressure
    total, opening, infected = 0.0, roster.totals[OPENING], roster.infected
    for k in span(0, roster.size[0]):
        explained = (opening < infected[k]) & (infected[k] < np.inf)
        chance = risk(rate * s[k] * pressure[k] + background)
        total += log(chance if explained else 1.0)
    return total - rate * escaped - background * roster.totals[STEPS]


@compiled(reorder=True, allocates=False, inline=True)
def first_touched(world: World, step: float) -> int:
    """The cases before this one were all removed by the step, so nothing later concerns them."""
    gone, low, high = world.layout.gone, 0, world.layout.cases
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if gone[middle] <= step else (low, middle)
    return low


@compiled(reorder=True, allocates=False)
def pressure_without(world: World, k: int, i: int) -> float:
    """The pressure on k from all but i, summed afresh."""
    roster, row, t = world.roster, world.work.other_row, world.field.infectivity
    step, size = roster.until[k], roster.size[0]
    first = first_touched(world, step)
    fill_row(world, k, first, size, row)
    row[i] = 0.0
    total = 0.0
    for j in span(first, size):
        dose = t[j] * row[j]
        total += dose if is_live(roster.infected[j], roster.removed[j], step) else 0.0
    return total


class Effect(NamedTuple):
    """Of new times for one host: the change in X, its own pressure, the opening, and B."""

    escaped: float
    pressure: float
    opening: float
    steps: float


@compiled(reorder=True, allocates=False, inline=True)
def effect_of(world: World, i: int, new: Times, first: int) -> Effect:
    """This needs i's row from ``first`` on. The opening is left as it is."""
    roster, field = world.roster, world.field
    spared = _exposure(world, i, roster.infected[i], new.infected, first)
    spared -= _exposure(world, i, roster.removed[i], new.removed, first)
    escaped, pressure = -field.infectivity[i] * spared, field.pressure[i]
    if new.until != roster.until[i]:
        low, high = min(new.until, roster.until[i]), max(new.until, roster.until[i])
        infected, removed, t, row = (
            roster.infected,
            roster.removed,
            field.infectivity,
            world.work.row,
        )
        between, pressure, step = 0.0, 0.0, new.until
        for k in span(first, roster.size[0]):
            dose = t[k] * row[k]
            between += dose * overlap(larger(infected[k], low), removed[k], high)
            pressure += dose if is_live(infected[k], removed[k], step) else 0.0
        escaped += field.susceptibility[i] * (between if step == high else -between)
    steps = roster.totals[STEPS] + new.until - roster.until[i]
    return Effect(escaped, pressure, roster.totals[OPENING], steps)


@compiled(reorder=True, allocates=False, inline=True)
def _exposure(world: World, i: int, one: float, other: float, first: int) -> float:
    """The S K of all hosts, summed over the steps from one time to the other that they escaped."""
    layout, until, s, row = (
        world.layout,
        world.roster.until,
        world.field.susceptibility,
        world.work.row,
    )
    low, high = max(min(one, other), layout.start), min(max(one, other), layout.end)
    if low >= high:
        return 0.0
    total = max(world.field.quiet[i], 0.0) * (high - low)
    for k in span(first, world.roster.size[0]):
        total += s[k] * row[k] * overlap(low, high, until[k])
    return total if one < other else -total


@compiled(reorder=True, allocates=False, inline=True)
def most_gained(world: World, i: int, new: Times, first: int) -> float:
    """A bound on ``others_log_ratio`` that needs no exponentials, and rejects most bad moves.

    The log risk is concave, and its slope 1 / (e^h - 1) is below 1 / (h + h^2 / 2).
    """
    roster, field, row = world.roster, world.field, world.work.row
    if new.removed > roster.removed[i]:
        return np.inf
    low, high, total = new.infected, roster.infected[i], 0.0
    if low < high:
        rate, background, until = world.rate, world.background, roster.until
        for k in span(first, roster.size[0]):
            scale = rate * field.susceptibility[k]
            hazard = scale * field.pressure[k] + background
            gain = scale * row[k] / (hazard + 0.5 * hazard * hazard + SMALLEST)
            total += gain if is_live(low, high, until[k]) else 0.0
    return field.infectivity[i] * total


@compiled(reorder=True, allocates=False, inline=True)
def find_touched(world: World, i: int, new: Times) -> int:
    """List the cases whose pressure the new times change, with their hazards before and after."""
    layout, roster, field, work = world.layout, world.roster, world.field, world.work
    infected, removed, count = roster.infected[i], roster.removed[i], np.uint64(0)
    low, high = min(infected, new.infected), max(infected, new.infected)
    if removed != new.removed:
        low, high = low if low < high else min(removed, new.removed), max(removed, new.removed)
    for step in range(int(max(low, layout.earliest - 1.0)), int(min(high, layout.end))):
        sign = int(is_live(new.infected, new.removed, step)) - int(is_live(infected, removed, step))
        link = sets.first_in(roster.cohorts, step - int(layout.earliest) + 1) if sign else -1
        dose = sign * field.infectivity[i]
        while link >= 0:
            k = np.uint64(link)
            if link != i:
                after = field.pressure[k] + dose * work.row[k]
                if after < _CANCELLED * field.peak[k] and sign < 0:
                    after = pressure_without(world, link, i)
                scale = world.rate * field.susceptibility[k]
                work.touched[count], work.after[count] = link, after
                work.old_hazards[count] = scale * field.pressure[k]
                work.new_hazards[count] = scale * after
                count += np.uint64(1)
            link = roster.cohorts.following[k]
    return int(count)


@compiled(reorder=True, allocates=False, inline=True)
def enrol(world: World, i: int) -> None:
    """Put a host in the cohort of its infection, if the likelihood is to explain that."""
    infected, earliest = world.roster.infected[i], world.layout.earliest
    sets.move(
        world.roster.cohorts, i, int(infected - earliest) if earliest <= infected < np.inf else -1
    )


@compiled(reorder=True, allocates=False, inline=True)
def with_opening(world: World, i: int, new: Times, effect: Effect) -> Effect:
    """Let the window open at the first case. The opening is NaN if two cases would tie for it."""
    roster, opening = world.roster, effect.opening
    if world.layout.start > -np.inf or min(roster.infected[i], new.infected) > opening:
        return effect
    return _reopened(world, i, new, effect)


@compiled(reorder=True, allocates=False)
def _reopened(world: World, i: int, new: Times, effect: Effect) -> Effect:
    roster = world.roster
    opening, firsts = new.infected, 1
    for k in range(roster.size[0]):
        if k != i and roster.infected[k] <= opening:
            firsts = firsts + 1 if roster.infected[k] == opening else 1
            opening = roster.infected[k]
    steps = (world.layout.hosts - roster.size[0]) * (world.layout.end - opening)
    for k in range(roster.size[0]):
        steps += max((new.until if k == i else roster.until[k]) - opening, 0.0)
    opening = opening if firsts == 1 else np.nan
    return Effect(effect.escaped, effect.pressure, opening, steps)


@compiled(reorder=True, allocates=False, inline=True)
def own_log_ratio(world: World, i: int, new: Times, effect: Effect) -> float:
    """The change in the log-likelihood of transmission, but for the other cases' infections."""
    roster = world.roster
    if np.isnan(effect.opening):
        return -np.inf
    total = -world.rate * effect.escaped - world.background * (effect.steps - roster.totals[STEPS])
    total += _log_risk(world, i, effect.pressure, new.infected, effect.opening)
    pressure, opening = world.field.pressure[i], roster.totals[OPENING]
    return total - _log_risk(world, i, pressure, roster.infected[i], opening)


@compiled(reorder=True, allocates=False, inline=True)
def others_log_ratio(world: World, i: int, new_opening: float, count: int) -> float:
    """The change in the log risks of the touched cases."""
    work, background = world.work, world.background
    if new_opening != world.roster.totals[OPENING]:
        return _others_one_by_one(world, i, new_opening, count)
    old, new, padded = work.old_hazards, work.new_hazards, (count + LANES - 1) // LANES * LANES
    for n in span(count, padded):  # a scalar remainder would cost more than this padding
        old[n] = new[n] = 1.0
    ratio = 1.0
    for n in span(0, padded):
        ratio *= risk(new[n] + background) / risk(old[n] + background)
    if 1e-100 < ratio < 1e100:
        return math.log(ratio)
    return _others_one_by_one(world, i, new_opening, count)


@compiled(reorder=True, allocates=False)
def _others_one_by_one(world: World, i: int, new_opening: float, count: int) -> float:
    """This cannot overflow, and allows for a case that becomes the first, or ceases to be."""
    roster, pressure, work = world.roster, world.field.pressure, world.work
    opening, infected, total = roster.totals[OPENING], roster.infected, 0.0
    for n in range(count):
        k = work.touched[n]
        total += _log_risk(world, k, work.after[n], infected[k], new_opening)
        total -= _log_risk(world, k, pressure[k], infected[k], opening)
    if new_opening != opening:
        for k in range(roster.size[0]):
            if (
                k != i
                and infected[k] <= max(opening, new_opening)
                and not _among(k, work.touched[:count])
            ):
                total += _log_risk(world, k, pressure[k], infected[k], new_opening)
                total -= _log_risk(world, k, pressure[k], infected[k], opening)
    return total


@compiled(reorder=True, allocates=False, inline=True)
def _among(item: int, items: Ints) -> bool:
    found = False
    for each in items:
        found |= each == item
    return found


@compiled(reorder=True, allocates=False, inline=True)
def _log_risk(world: World, k: int, pressure: float, infected: float, opening: float) -> float:
    if not opening < infected < np.inf:
        return 0.0
    return log(risk(world.rate * world.field.susceptibility[k] * pressure + world.background))


@compiled(reorder=True, allocates=False, inline=True)
def apply(world: World, i: int, new: Times, effect: Effect, count: int) -> None:
    roster, field, work = world.roster, world.field, world.work
    for n in span(0, count):
        k, after = np.uint64(work.touched[n]), work.after[n]
        afresh = after < _CANCELLED * field.peak[k]
        field.pressure[k], field.peak[k] = after, after if afresh else max(after, field.peak[k])
    field.pressure[i] = field.peak[i] = effect.pressure
    roster.infected[i], roster.removed[i], roster.until[i] = new
    enrol(world, i)
    roster.totals[ESCAPED] += effect.escaped
    roster.totals[STEPS], roster.totals[OPENING] = effect.steps, effect.opening


@compiled(reorder=True, allocates=False)
def enrol_cases(world: World) -> None:
    for i in range(world.roster.size[0]):
        enrol(world, i)

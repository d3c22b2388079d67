"""The sums over pairs: all of them afresh, or their change when one host's times change."""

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
from epilatent.numerics.elementary import log, risk
from epilatent.numerics.jit import Floats, bare, inlined, span, spliced

_CANCELLED = 1e-6  # a pressure that falls below this share of its peak is summed afresh


@inlined
def overlap(first: float, removed: float, until: float) -> float:
    """The steps on which a source was infectious, and a host escaped it."""
    return max(min(removed, until) - first, 0.0)


@inlined
def is_live(infected: float, removed: float, step: float) -> bool:
    return (infected <= step) & (step < removed)


@bare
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
            own_escaped += taken * overlap(max(infected[k], start), removed[k], own.until)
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
        escaped += t[j] * field.quiet[j] * steps
    return escaped


@bare
def log_likelihood(world: World, escaped: float, rate: float, background: float) -> float:
    roster, s, pressure = world.roster, world.field.susceptibility, world.field.pressure
    total, opening, infected = 0.0, roster.totals[OPENING], roster.infected
    for k in span(0, roster.size[0]):
        explained = (opening < infected[k]) & (infected[k] < np.inf)
        chance = risk(rate * s[k] * pressure[k] + background)
        total += log(chance if explained else 1.0)
    return total - rate * escaped - background * roster.totals[STEPS]


@bare
def first_touched(world: World, step: float) -> int:
    """The cases before this one were all removed by the step, so nothing later concerns them."""
    gone, low, high = world.layout.gone, 0, world.layout.cases
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if gone[middle] <= step else (low, middle)
    return low


@bare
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


@spliced
def note(world: World, n: int, k: int, i: int, before: float, change: float) -> None:
    """Enter k as the n-th touched case, with i beginning or ceasing to add to its pressure."""
    after = before + change
    if change < 0.0 and after < _CANCELLED * world.field.peak[k]:
        after = pressure_without(world, k, i)
    world.work.touched[n], world.work.before[n], world.work.after[n] = k, before, after


@bare
def fill_ratios(world: World, count: int) -> None:
    """For each touched case, the log ratio of its risks under the pressures after and before."""
    work, s, rate, background = world.work, world.field.susceptibility, world.rate, world.background
    before, after, ratios = work.before, work.after, work.ratios
    for n in range(count):
        ratios[n] = rate * s[work.touched[n]]
    for n in range((count + LANES - 1) // LANES * LANES):  # a scalar remainder would cost more
        old = risk(ratios[n] * before[n] + background)
        ratios[n] = log(risk(ratios[n] * after[n] + background) / old)


class Effect(NamedTuple):
    """Of new times for one host: the change in X, its own pressure, the opening, and B."""

    escaped: float
    pressure: float
    opening: float
    steps: float


@bare
def effect_of(world: World, i: int, new: Times, first: int) -> Effect:
    """This needs i's row from ``first`` on. The opening is left as it is."""
    roster, field = world.roster, world.field
    spared = _exposure(world, i, roster.infected[i], new.infected, first)
    spared -= _exposure(world, i, roster.removed[i], new.removed, first)
    escaped, pressure = -field.infectivity[i] * spared, field.pressure[i]
    if new.until != roster.until[i]:
        low, high = min(new.until, roster.until[i]), max(new.until, roster.until[i])
        infected, removed, t, row = roster.infected, roster.removed, field.infectivity, world.work.row
        between, pressure, step = 0.0, 0.0, new.until
        for k in span(first, roster.size[0]):
            dose = t[k] * row[k]
            between += dose * overlap(max(infected[k], low), removed[k], high)
            pressure += dose if is_live(infected[k], removed[k], step) else 0.0
        escaped += field.susceptibility[i] * (between if step == high else -between)
    steps = roster.totals[STEPS] + new.until - roster.until[i]
    return Effect(escaped, pressure, roster.totals[OPENING], steps)


@bare
def _exposure(world: World, i: int, one: float, other: float, first: int) -> float:
    """The S K of all hosts, summed over the steps from one time to the other that they escaped."""
    layout, until, s, row = world.layout, world.roster.until, world.field.susceptibility, world.work.row
    low, high = max(min(one, other), layout.start), min(max(one, other), layout.end)
    if low >= high:
        return 0.0
    total = world.field.quiet[i] * (high - low)
    for k in span(first, world.roster.size[0]):
        total += s[k] * row[k] * overlap(low, high, until[k])
    return total if one < other else -total


@bare
def find_touched(world: World, i: int, new: Times, first: int) -> int:
    """List the cases whose pressure the new times change, with its values before and after."""
    roster, field, work = world.roster, world.field, world.work
    until, touched, old = roster.until, work.touched, Times(roster.infected[i], roster.removed[i], 0.0)
    low, high = min(old.infected, new.infected), max(old.infected, new.infected)
    if old.removed != new.removed:
        low = low if low < high else min(old.removed, new.removed)
        high = max(old.removed, new.removed)
    found, count = np.uint64(0), 0
    for k in span(first, roster.size[0]):
        touched[found] = k
        found += np.uint64((low <= until[k]) & (until[k] < high))
    for n in span(0, int(found)):
        k = np.uint64(touched[n])
        live = is_live(new.infected, new.removed, until[k])
        if live != is_live(old.infected, old.removed, until[k]) and roster.infected[k] < np.inf and k != i:
            change = field.infectivity[i] * (work.row[k] if live else -work.row[k])
            note(world, count, int(k), i, field.pressure[k], change)
            count += 1
    return count


@bare
def with_opening(world: World, i: int, new: Times, effect: Effect) -> Effect:
    """Let the window open at the first case. The opening is NaN if two cases would tie for it."""
    roster, opening = world.roster, effect.opening
    if world.layout.start > -np.inf or min(roster.infected[i], new.infected) > opening:
        return effect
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


@bare
def own_log_ratio(world: World, i: int, new: Times, effect: Effect) -> float:
    """The change in the log-likelihood of transmission, but for the other cases' infections."""
    roster = world.roster
    if np.isnan(effect.opening):
        return -np.inf
    total = -world.rate * effect.escaped - world.background * (effect.steps - roster.totals[STEPS])
    total += _log_risk(world, i, effect.pressure, new.infected, effect.opening)
    pressure, opening = world.field.pressure[i], roster.totals[OPENING]
    return total - _log_risk(world, i, pressure, roster.infected[i], opening)


@bare
def others_log_ratio(world: World, i: int, new_opening: float, count: int) -> float:
    roster, pressure, work = world.roster, world.field.pressure, world.work
    opening, infected, total = roster.totals[OPENING], roster.infected, 0.0
    fill_ratios(world, count)
    for n in range(count):
        if infected[work.touched[n]] > max(opening, new_opening):
            total += work.ratios[n]
    if new_opening != opening:  # a case is explained, or no longer is, as it ceases to be first
        for k in range(roster.size[0]):
            if k != i and infected[k] <= max(opening, new_opening):
                after = pressure[k]
                for n in range(count):
                    after = work.after[n] if work.touched[n] == k else after
                total += _log_risk(world, k, after, infected[k], new_opening)
                total -= _log_risk(world, k, pressure[k], infected[k], opening)
    return total


@bare
def _log_risk(world: World, k: int, pressure: float, infected: float, opening: float) -> float:
    if not opening < infected < np.inf:
        return 0.0
    return log(risk(world.rate * world.field.susceptibility[k] * pressure + world.background))


@bare
def apply(world: World, i: int, new: Times, effect: Effect, count: int) -> None:
    roster, field, work = world.roster, world.field, world.work
    for n in span(0, count):
        k, after = np.uint64(work.touched[n]), work.after[n]
        afresh = after < _CANCELLED * field.peak[k]
        field.pressure[k], field.peak[k] = after, after if afresh else max(after, field.peak[k])
    field.pressure[i] = field.peak[i] = effect.pressure
    roster.infected[i], roster.removed[i], roster.until[i] = new
    roster.totals[ESCAPED] += effect.escaped
    roster.totals[STEPS], roster.totals[OPENING] = effect.steps, effect.opening

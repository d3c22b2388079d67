"""The sums over pairs: all of them afresh, or their change when one host's times change."""

from typing import NamedTuple

import numpy as np

from epilatent.models.spatial.imputation.world import (
    ESCAPED,
    OPENING,
    STEPS,
    Times,
    World,
    fill_row,
)
from epilatent.numerics.elementary import log, risk
from epilatent.numerics.jit import Floats, bare, inlined, span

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
        own_s, own_t, own_first, own_pressure = s[j], t[j], max(infected[j], start), 0.0
        for k in span(first, end):
            to_them = own_t * s[k] * overlap(own_first, own.removed, until[k])
            from_them = own_s * t[k] * overlap(max(infected[k], start), removed[k], own.until)
            escaped += row[k] * (to_them + from_them)
            pressure[k] += own_t * row[k] if is_live(own.infected, own.removed, until[k]) else 0.0
            own_pressure += t[k] * row[k] if is_live(infected[k], removed[k], own.until) else 0.0
        pressure[j] += own_pressure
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
        total += log(risk(rate * s[k] * pressure[k] + background) if explained else 1.0)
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
        total += t[j] * row[j] if is_live(roster.infected[j], roster.removed[j], step) else 0.0
    return total


@bare
def pressure_after(world: World, k: int, i: int, change: float) -> float:
    """The pressure on k once i has begun or ceased to add to it."""
    pressure = world.field.pressure[k] + change
    if change < 0.0 and pressure < _CANCELLED * world.field.peak[k]:
        return pressure_without(world, k, i)
    return pressure


@bare
def fill_ratios(world: World, count: int) -> None:
    """For each touched case, the log ratio of its risks under the pressures after and before."""
    work, s, rate, background = world.work, world.field.susceptibility, world.rate, world.background
    before, after, ratios = work.before, work.after, work.ratios
    for n in range(count):
        ratios[n] = rate * s[work.touched[n]]
    for n in range(count):
        old = risk(ratios[n] * before[n] + background)
        ratios[n] = log(risk(ratios[n] * after[n] + background) / old)


class Effect(NamedTuple):
    """Of new times for one host. The pressures that they change are in the work arrays."""

    escaped: float
    pressure: float
    touched: int
    opening: float
    steps: float


@bare
def effect_of(world: World, i: int, new: Times, first: int) -> Effect:
    """This needs i's row from ``first`` on. The opening is left as it is."""
    layout, roster, field, work = world.layout, world.roster, world.field, world.work
    infected, removed, until = roster.infected, roster.removed, roster.until
    s, t, row, change = field.susceptibility, field.infectivity, work.row, work.change
    old, start = Times(infected[i], removed[i], until[i]), layout.start
    old_first, new_first, own_t = max(old.infected, start), max(new.infected, start), t[i]
    to_them, from_them, pressure, last = 0.0, 0.0, 0.0, np.uint64(0)
    for k in span(first, roster.size[0]):
        step, their_first = until[k], max(infected[k], start)
        more = overlap(new_first, new.removed, step) - overlap(old_first, old.removed, step)
        to_them += s[k] * row[k] * more
        more = overlap(their_first, removed[k], new.until)
        from_them += t[k] * row[k] * (more - overlap(their_first, removed[k], old.until))
        pressure += t[k] * row[k] if is_live(infected[k], removed[k], new.until) else 0.0
        live = is_live(new.infected, new.removed, step)
        flips = (live != is_live(old.infected, old.removed, step)) & (infected[k] < np.inf)
        change[k] = (own_t if live else -own_t) * row[k] if flips else 0.0
        last = max(last, k if flips else np.uint64(0))
    more = overlap(new_first, new.removed, layout.end) - overlap(old_first, old.removed, layout.end)
    escaped = own_t * (to_them + field.quiet[i] * more) + s[i] * from_them
    count = _gather(world, i, change, first, int(last) + 1)
    steps = roster.totals[STEPS] + new.until - old.until
    return Effect(escaped, pressure, count, roster.totals[OPENING], steps)


@bare
def _gather(world: World, i: int, change: Floats, first: int, end: int) -> int:
    work, field, count = world.work, world.field, np.uint64(0)
    for k in span(first, end):
        work.touched[count] = k
        count += np.uint64(change[k] != 0.0)
    for n in span(0, int(count)):
        k = np.uint64(work.touched[n])
        work.before[n], work.after[n] = field.pressure[k], field.pressure[k] + change[k]
        if work.after[n] < _CANCELLED * field.peak[k]:
            work.after[n] = pressure_after(world, int(k), i, change[k])
    return int(count)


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
    return Effect(effect.escaped, effect.pressure, effect.touched, opening, steps)


@bare
def log_ratio(world: World, i: int, new: Times, effect: Effect) -> float:
    """How much the effect changes the log-likelihood of transmission."""
    roster, field, work = world.roster, world.field, world.work
    opening, infected = roster.totals[OPENING], roster.infected
    if np.isnan(effect.opening):
        return -np.inf
    total = -world.rate * effect.escaped - world.background * (effect.steps - roster.totals[STEPS])
    total += _log_risk(world, i, effect.pressure, new.infected, effect.opening)
    total -= _log_risk(world, i, field.pressure[i], infected[i], opening)
    fill_ratios(world, effect.touched)
    if effect.opening != opening:  # a case that is first before or after is not explained then
        for k in range(roster.size[0]):
            if k != i and infected[k] <= max(opening, effect.opening):
                after = field.pressure[k]
                for n in range(effect.touched):
                    if work.touched[n] == k:
                        after, work.ratios[n] = work.after[n], 0.0
                total += _log_risk(world, k, after, infected[k], effect.opening)
                total -= _log_risk(world, k, field.pressure[k], infected[k], opening)
    for n in span(0, effect.touched):
        total += work.ratios[n] if infected[work.touched[n]] > opening else 0.0
    return total


@bare
def _log_risk(world: World, k: int, pressure: float, infected: float, opening: float) -> float:
    if not opening < infected < np.inf:
        return 0.0
    return log(risk(world.rate * world.field.susceptibility[k] * pressure + world.background))


@bare
def apply(world: World, i: int, new: Times, effect: Effect) -> None:
    roster, field, work = world.roster, world.field, world.work
    for n in span(0, effect.touched):
        k, after = np.uint64(work.touched[n]), work.after[n]
        afresh = after < _CANCELLED * field.peak[k]
        field.pressure[k], field.peak[k] = after, after if afresh else max(after, field.peak[k])
    field.pressure[i] = field.peak[i] = effect.pressure
    roster.infected[i], roster.removed[i], roster.until[i] = new
    roster.totals[ESCAPED] += effect.escaped
    roster.totals[STEPS], roster.totals[OPENING] = effect.steps, effect.opening

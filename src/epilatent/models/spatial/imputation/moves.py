"""Moves of the unknown times. Each costs one row of the kernel, over the hosts still in play."""

import math

import numpy as np

from epilatent.models.spatial.imputation import pairs
from epilatent.models.spatial.imputation.waits import draw_removal, draw_wait, log_wait
from epilatent.models.spatial.imputation.world import (
    INCUBATION,
    INFECTIOUS,
    OPENING,
    Times,
    World,
    fill_row,
)
from epilatent.numerics import random
from epilatent.numerics.elementary import exp, log, risk
from epilatent.numerics.jit import Floats, bare, span
from epilatent.numerics.random import Stream

_OWN, _EXPOSED, _LOSS, _WEIGHT = range(4)


@bare
def sweep(world: World, reach: int, share: float, stream: Stream) -> None:
    """Propose every unknown time. A ``share`` of infections are reflected within ``reach`` steps."""
    layout, roster = world.layout, world.roster
    for i in range(layout.cases):
        if not np.isnan(layout.latest[i]):
            if random.uniform(stream) < share:
                reflect_infection(world, i, layout.latest[i] - reach + 1, layout.latest[i], stream)
            else:
                move_infection(world, i, stream)
        if layout.imputed[i]:
            removed = draw_removal(world, i, roster.infected[i], stream)
            attempt(world, i, Times(roster.infected[i], removed, roster.until[i]), 0.0, stream)
    undetected = roster.size[0] - layout.listed
    for _ in range(undetected):  # at random, because their order carries the chain's history
        move_infection(world, layout.listed + random.below(stream, undetected), stream)


@bare
def attempt(world: World, i: int, new: Times, log_odds: float, stream: Stream) -> bool:
    """Metropolis-Hastings, where ``log_odds`` holds all of the ratio but transmission."""
    roster = world.roster
    if (new.infected, new.removed) == (roster.infected[i], roster.removed[i]):
        return False
    if not log_odds > -np.inf:
        return False
    first = pairs.first_touched(world, min(roster.infected[i], new.infected) - 1.0)
    fill_row(world, i, first, roster.size[0], world.work.row)
    effect = pairs.with_opening(world, i, new, pairs.effect_of(world, i, new, first))
    margin = log_odds + pairs.own_log_ratio(world, i, new, effect) + random.exponential(stream)
    shrinks = new.infected >= roster.infected[i] and new.removed <= roster.removed[i]
    if margin == -np.inf or (margin < 0 and shrinks and effect.opening == roster.totals[OPENING]):
        return False  # the other cases can only lose by it
    count = pairs.find_touched(world, i, new, first)
    accepted = margin + pairs.others_log_ratio(world, i, effect.opening, count) > 0.0
    if accepted:
        pairs.apply(world, i, new, effect, count)
    return accepted


@bare
def move_infection(world: World, i: int, stream: Stream) -> None:
    """Step by one, or count back from the detection by a fresh draw of its stage."""
    layout, roster, laws = world.layout, world.roster, world.laws
    old, reported, removed = roster.infected[i], roster.reported[i], roster.removed[i]
    stage, detected = (INCUBATION, reported) if laws.present[INCUBATION] else (INFECTIOUS, removed)
    fresh = i < layout.cases and random.uniform(stream) < 0.5
    if fresh:
        infected = detected - draw_wait(world, stage, stream)
    else:
        infected = old + (1.0 if random.uniform(stream) < 0.5 else -1.0)
    if not layout.earliest <= infected <= (layout.latest[i] if i < layout.cases else layout.end):
        return
    log_odds = 0.0
    if not (fresh and stage == INCUBATION):
        log_odds += log_wait(world, INCUBATION, infected, reported)
        log_odds -= log_wait(world, INCUBATION, old, reported)
    if layout.imputed[min(i, layout.cases)] and laws.present[INFECTIOUS]:
        removed = draw_removal(world, i, infected, stream)
    elif not (fresh and stage == INFECTIOUS):
        log_odds += log_wait(world, INFECTIOUS, infected, removed)
        log_odds -= log_wait(world, INFECTIOUS, old, removed)
    attempt(world, i, Times(infected, removed, infected - 1.0), log_odds, stream)


@bare
def reflect_infection(world: World, i: int, low: float, high: float, stream: Stream) -> None:
    """Find the law of an infection time from ``low`` to ``high``, and jump to its mirror quantile.

    This is over-relaxed Gibbs sampling. The first case, and any outside the range, stay put.
    """
    roster = world.roster
    low, old = max(low, roster.totals[OPENING] + 1.0), roster.infected[i]
    if not (low <= old and low < high):
        return
    first = pairs.first_touched(world, low - 1.0)
    fill_row(world, i, first, roster.size[0], world.work.row)
    count, at, weights = int(high - low) + 1, int(old - low), world.work.by_step[_WEIGHT]
    _weigh(world, i, low, count, first)
    level = random.uniform(stream) * weights[at]
    for step in range(at):
        level += weights[step]
    for step in range(count - 1, -1, -1):
        level -= weights[step]
        if level < 0.0:
            if step != at:
                new = Times(low + step, roster.removed[i], low + step - 1.0)
                effect = pairs.effect_of(world, i, new, first)
                pairs.apply(world, i, new, effect, pairs.find_touched(world, i, new, first))
            return


@bare
def _weigh(world: World, i: int, low: float, count: int, first: int) -> None:
    """Set the weight of each of ``count`` infection times from ``low`` on."""
    roster, field, by_step = world.roster, world.field, world.work.by_step
    _tabulate(world, i, low, count, first)
    own, exposed, loss, weights = by_step[_OWN], by_step[_EXPOSED], by_step[_LOSS], by_step[_WEIGHT]
    for step in range(count - 1, -1, -1):
        exposed[step] += exposed[step + 1]
    pressure, so_far, highest = 0.0, 0.0, -np.inf
    for step in range(count):
        infected = low + step
        pressure += own[step]
        hazard = world.rate * field.susceptibility[i] * max(pressure, 0.0) + world.background
        weights[step] = so_far + log(risk(hazard))
        weights[step] += log_wait(world, INCUBATION, infected, roster.reported[i])
        weights[step] += log_wait(world, INFECTIOUS, infected, roster.removed[i])
        highest = max(highest, weights[step])
        # A step later, it has escaped this hazard, and spared others one step of its own.
        so_far += loss[step] - hazard
        if infected < roster.removed[i]:
            so_far += world.rate * field.infectivity[i] * (exposed[step + 1] + field.quiet[i])
    for step in range(count):
        weights[step] = exp(weights[step] - highest)


@bare
def _tabulate(world: World, i: int, low: float, count: int, first: int) -> None:
    """By step from ``low``: rises in the pressure on i; the S K of hosts whose escape ends there;
    and what the cases infected on the next step lose in log risk without i."""
    roster, field, work = world.roster, world.field, world.work
    infected, removed, until, row = roster.infected, roster.removed, roster.until, work.row
    s, t, by_step, top = field.susceptibility, field.infectivity, work.by_step, float(count)
    by_step[:_WEIGHT, : count + 1] = 0.0
    later, last, high = 0.0, np.uint64(0), low + top
    for k in span(first, roster.size[0]):
        exposed = s[k] * row[k]
        later += exposed if until[k] >= high else 0.0
        last = max(last, k if until[k] < high else np.uint64(0))
    touched, own_t, stop = 0, t[i], min(roster.removed[i], high - 1.0)
    for k in span(first, int(last) + 1):
        step = until[k]
        if step >= high or row[k] == 0.0:
            continue
        by_step[_EXPOSED, int(max(step - low, 0.0))] += s[k] * row[k]
        arrives, leaves = max(infected[k] + 1.0 - low, 0.0), min(removed[k] + 1.0 - low, top)
        if arrives < leaves:
            by_step[_OWN, int(arrives)] += t[k] * row[k]
            by_step[_OWN, int(leaves)] -= t[k] * row[k]
        if low <= step < stop and infected[k] < np.inf:
            dose = own_t * row[k]
            with_i = field.pressure[k] + (0.0 if infected[i] <= step else dose)
            pairs.note(world, touched, int(k), i, with_i, -dose)
            if infected[i] > step:
                work.after[touched] = field.pressure[k]
            touched += 1
    by_step[_EXPOSED, count] = later
    pairs.fill_ratios(world, touched)
    for n in range(touched):
        by_step[_LOSS, int(until[work.touched[n]] - low)] += work.ratios[n]


@bare
def tally_lags(world: World, lags: Floats) -> None:
    """Count how many steps each imputed infection lies before the latest that it could."""
    for i in range(world.layout.cases):
        lag = world.layout.latest[i] - world.roster.infected[i]
        if not math.isnan(lag):
            lags[i, min(int(lag), lags.shape[1] - 1)] += 1.0

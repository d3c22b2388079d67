"""Moves of the unknown times. Each costs one row of the kernel, over the hosts still in play."""

import math

import numpy as np

from epilatent.mcmc.moves.counters import count
from epilatent.models.spatial.imputation import pairs
from epilatent.models.spatial.imputation.waits import (
    detection_stage,
    draw_removal,
    draw_wait,
    log_wait,
)
from epilatent.models.spatial.imputation.world import (
    INCUBATION,
    INFECTIOUS,
    OPENING,
    Times,
    World,
    fill_row,
)
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_FRESH = 0.9  # long jumps mix four times as fast as single steps, where they are accepted at all


@compiled(reorder=True, allocates=False)
def sweep(world: World, counter: Floats, stream: Stream) -> None:
    """Propose every unknown time. A proposal that changes none counts as rejected."""
    layout, roster = world.layout, world.roster
    undetected = roster.size[0] - layout.listed
    for turn in range(2 * layout.cases + undetected):
        i, is_removal = turn // 2, turn % 2 == 1
        if i >= layout.cases:  # at random, because their order carries the chain's history
            i, is_removal = layout.listed + random.below(stream, undetected), False
        elif not layout.imputed[i] if is_removal else np.isnan(layout.latest[i]):
            continue
        if is_removal:
            removed = draw_removal(world, i, roster.infected[i], stream)
            new, log_odds = Times(roster.infected[i], removed, roster.until[i]), 0.0
        else:
            new, log_odds = _propose_infection(world, i, stream)
        count(counter, attempt(world, i, new, log_odds, stream))


@compiled(reorder=True, allocates=False, inline=True)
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
    if margin == -np.inf:
        return False
    doubtful = margin < 0 and effect.opening == roster.totals[OPENING]
    if doubtful and margin + pairs.most_gained(world, i, new, first) < 0:
        return False
    touched = pairs.find_touched(world, i, new)
    accepted = margin + pairs.others_log_ratio(world, i, effect.opening, touched) > 0.0
    if accepted:
        pairs.apply(world, i, new, effect, touched)
    return accepted


@compiled(reorder=True, allocates=False, inline=True)
def _propose_infection(world: World, i: int, stream: Stream) -> tuple[Times, float]:
    """Step by one, or count back from the detection by a fresh draw of its stage."""
    layout, roster, laws = world.layout, world.roster, world.laws
    old, reported, removed = roster.infected[i], roster.reported[i], roster.removed[i]
    stage = detection_stage(world)
    detected = reported if stage == INCUBATION else removed
    fresh = i < layout.cases and random.uniform(stream) < _FRESH
    if fresh:
        infected = detected - draw_wait(world, stage, stream)
    else:
        infected = old + (1.0 if random.uniform(stream) < 0.5 else -1.0)
    if not layout.earliest <= infected <= (layout.latest[i] if i < layout.cases else layout.end):
        return Times(old, removed, old - 1.0), -np.inf
    log_odds = 0.0
    if not (fresh and stage == INCUBATION):
        log_odds += log_wait(world, INCUBATION, infected, reported)
        log_odds -= log_wait(world, INCUBATION, old, reported)
    if layout.imputed[min(i, layout.cases)] and laws.present[INFECTIOUS]:
        removed = draw_removal(world, i, infected, stream)
    elif not (fresh and stage == INFECTIOUS):
        log_odds += log_wait(world, INFECTIOUS, infected, removed)
        log_odds -= log_wait(world, INFECTIOUS, old, removed)
    return Times(infected, removed, infected - 1.0), log_odds


@compiled(reorder=True, allocates=False)
def carry_infections(world: World, beyond: Floats, stream: Stream) -> bool:
    """Move each imputed infection so that its wait keeps its quantile, under new log tails.

    False if that takes one out of its range.
    """
    layout, roster, stage = world.layout, world.roster, detection_stage(world)
    old = world.laws.beyond[stage]
    for i in range(layout.cases):
        if np.isnan(layout.latest[i]):
            continue
        detected = roster.reported[i] if stage == INCUBATION else roster.removed[i]
        steps = int(detected - roster.infected[i])
        level = old[steps - 1] + math.log1p(
            random.uniform(stream) * math.expm1(old[steps] - old[steps - 1])
        )
        steps = 1
        while steps < beyond.size and beyond[steps] >= level:
            steps += 1
        if not layout.earliest <= detected - steps <= layout.latest[i]:
            return False
        roster.infected[i], roster.until[i] = detected - steps, detected - steps - 1.0
    return True


@compiled(reorder=True, allocates=False)
def tally_lags(world: World, lags: Floats) -> None:
    """Count how many steps each imputed infection lies before the latest that it could."""
    for i in range(world.layout.cases):
        lag = world.layout.latest[i] - world.roster.infected[i]
        if not math.isnan(lag):
            lags[i, min(int(lag), lags.shape[1] - 1)] += 1.0

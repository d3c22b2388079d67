"""Moves that let the times of infection follow a change in the rate.

Infections crowd up against a fall in the rate, and so they pin its time and its size. A move of
either must carry some of them across it.
"""

import math

import numpy as np

from epilatent.distributions.density import FIXED
from epilatent.distributions.durations import Law, law_at, log_kernel
from epilatent.models.removals.chain import FIXED_VALUE, Parameters, Point, set_parameters
from epilatent.models.removals.event_times import (
    CASES,
    INFECTED,
    REMOVED,
    EventTimes,
    FixedData,
    Record,
    copy_cases,
    detected_count,
)
from epilatent.models.removals.moves.proposals import laws_at
from epilatent.models.removals.moves.regression import tally_exposures
from epilatent.models.removals.rates import BEGINS, FACTOR, Rates, era_of
from epilatent.numerics import random
from epilatent.numerics.arrays import copy
from epilatent.numerics.jit import Bools, Floats, compiled, signed
from epilatent.numerics.random import Stream

_LONGEST_STEP, _LOG_RANGE = 3.0, 4.0
"""A jump's scale on the logit scale, and the log factor by which it may fall short of that."""
_POWER_OF_MEAN = 0.6
"""At a given rate of growth, the infection rate varies as the mean period to the power -1 / R0."""
_LARGEST_SCORE = 500.0
"""Beyond this, a tail probability would underflow."""


@compiled(allocates=False, inline=True, internal=True)
def _score(law: Law, length: float) -> float:
    """A function of a length that is roughly standard exponential, and that rescaling keeps."""
    ratio = max(length, 0.0) / law.mean
    return ratio if law.dispersion == 1.0 else float(ratio ** (law.dispersion**-0.5))


@compiled(allocates=False, internal=True)
def _fill_tails(law: Law, rates: Rates, case: Record, stage: int, tails: Floats) -> None:
    """For each era, the guide's weight before it, and exp(-score) as it begins."""
    latest = case.times[INFECTED] + case.times[stage + 1] - case.times[stage]
    tails[0, 0] = tails[0, 1] = 0.0
    for era in range(1, len(rates.eras) + 1):
        length = latest - rates.eras[era, BEGINS] if era < len(rates.eras) else 0.0
        tails[era, 1] = math.exp(-_score(law, length))
        weight = rates.eras[era - 1, FACTOR] * (tails[era, 1] - tails[era - 1, 1])
        tails[era, 0] = tails[era - 1, 0] + weight


@compiled(allocates=False, inline=True, internal=True)
def _era_at(tails: Floats, column: int, level: float) -> int:
    era = 0
    while era + 2 < len(tails) and tails[era + 1, column] < level:
        era += 1
    return era


@compiled(inline_source=True)
def follow_changes(
    fixed: FixedData, parameters: Parameters, current: Point, proposed: Point, takes_part: Bools
) -> float:
    """Move each infection of a proposal so that it keeps its quantile under a guide.

    The guide is the rate's factor at the infection x a stand-in for the density of the first stage
    that has one. The proposal's lengths must have been rescaled already. Returns the log ratio of
    that stage's densities, with the Jacobian.
    """
    set_parameters(parameters, proposed.position, proposed.values, proposed.rates)
    old_laws, laws = (
        laws_at(parameters.stages, current.values),
        laws_at(parameters.stages, proposed.values),
    )
    stage, total = 0 if laws[0].kind > FIXED else 1 if laws[1].kind > FIXED else 2, 0.0
    law, old_eras, eras = laws[stage], current.rates.eras, proposed.rates.eras
    old, new = np.empty((len(eras) + 1, 2)), np.empty((len(eras) + 1, 2))
    for i in range(detected_count(fixed)):
        case = proposed.times.cases[i]
        length = case.times[stage + 1] - case.times[stage]
        score = _score(law, length)
        if not takes_part[i] or stage >= fixed.seen[i].anchor:
            continue
        _fill_tails(old_laws[stage], current.rates, current.times.cases[i], stage, old)
        _fill_tails(law, proposed.rates, case, stage, new)
        if old[1, 1] == new[1, 1] == 1.0:  # both changes follow any infection that it could have
            continue
        tail, stretch = math.exp(-score), new[-1, 0] / old[-1, 0]
        was = _era_at(old, 1, tail)
        level = stretch * (old[was, 0] + old_eras[was, FACTOR] * (tail - old[was, 1]))
        now = _era_at(new, 0, level)
        moved = -np.log(new[now, 1] + (level - new[now, 0]) / eras[now, FACTOR])
        if not (moved > 0.0 and max(score, moved) < _LARGEST_SCORE):
            return -np.inf
        mapped = law.mean * moved ** math.sqrt(law.dispersion)
        for event in range(stage + 1):
            case.times[event] += length - mapped
        slope = (
            stretch * old_eras[was, FACTOR] / eras[now, FACTOR] * mapped / length * score / moved
        )
        total += math.log(slope) + moved - score + log_kernel(law, mapped) - log_kernel(law, length)
    return total


@compiled(inline_source=True)
def follow_changes_without_memory(
    fixed: FixedData, parameters: Parameters, current: Point, proposed: Point, takes_part: Bools
) -> float:
    """The same, for an exponential infectious period and no latent one.

    Seen backwards, such a case was infected with a hazard in proportion to the rate. So each keeps
    the integral of the rate's factor from its infection to its removal, over a scale that follows
    the mean period.
    """
    set_parameters(parameters, proposed.position, proposed.values, proposed.rates)
    old_law, law = (
        law_at(parameters.stages[2], current.values),
        law_at(parameters.stages[2], proposed.values),
    )
    old_eras, eras, scaling, total = (
        current.rates.eras,
        proposed.rates.eras,
        law.mean / old_law.mean,
        0.0,
    )
    growth = scaling**_POWER_OF_MEAN
    for i in range(detected_count(fixed)):
        if not takes_part[i]:
            continue
        times, infected = proposed.times.cases[i].times, current.times.cases[i].times[INFECTED]
        was, left, time = signed(era_of(current.rates, infected)), 0.0, times[REMOVED]
        for era in range(signed(era_of(current.rates, time)), was - 1, -1):
            begins = max(old_eras[era, BEGINS], infected)
            left, time = left + growth * old_eras[era, FACTOR] * (time - begins), begins
        time, now = times[REMOVED], signed(era_of(proposed.rates, times[REMOVED]))
        while now > 0 and eras[now, FACTOR] * (time - eras[now, BEGINS]) < left:
            left -= eras[now, FACTOR] * (time - eras[now, BEGINS])
            time, now = eras[now, BEGINS], now - 1
        time -= left / eras[now, FACTOR]
        total += math.log(growth / scaling * old_eras[was, FACTOR] / eras[now, FACTOR])
        total += (time - times[INFECTED]) / law.mean
        times[0] = times[1] = times[2] = time
    return total


@compiled(allocates=False, internal=True)
def _log_crude_ratio(fixed: FixedData, rates: Rates, state: EventTimes, exposures: Floats) -> float:
    """The infections for each pair after the only change, over those before it."""
    tally_exposures(fixed, rates, state, exposures)
    later = before = after = 0.0
    for i in range(state.counts[CASES]):
        later += state.cases[i].times[INFECTED] >= rates.eras[1, BEGINS]
    for k in range(fixed.sizes.size):
        for cell in range(exposures.shape[2]):
            before, after = before + exposures[k, 0, cell], after + exposures[k, 1, cell]
    padding = (before + after) / state.counts[CASES]  # as much as one infection has
    earlier = state.counts[CASES] - later
    return math.log((later + 1.0) / (after + padding) * (before + padding) / (earlier + 1.0))


@compiled(inline_source=True)
def jump_change(
    fixed: FixedData,
    parameters: Parameters,
    current: Point,
    proposed: Point,
    exposures: Floats,
    stream: Stream,
) -> float:
    """Move the time of the change alone, and shift its ratio as the crude ratio shifts."""
    position, coordinates = proposed.position, parameters.coordinates
    copy(current.position, position)
    copy_cases(current.times, proposed.times, current.times.counts[CASES])
    scale = _LONGEST_STEP * math.exp(-_LOG_RANGE * random.uniform(stream))
    position[coordinates[parameters.form.change_time]] += scale * random.normal(stream)
    ratio = coordinates[parameters.form.ratios[0]]
    if ratio != FIXED_VALUE:
        set_parameters(parameters, position, proposed.values, proposed.rates)
        position[ratio] += _log_crude_ratio(fixed, proposed.rates, current.times, exposures)
        position[ratio] -= _log_crude_ratio(fixed, current.rates, current.times, exposures)
    return 0.0

"""Moves of parameters together with every case's times, or with each other.

Each is a map that its opposite step undoes. It fills in a proposal, and returns its own terms of the
log acceptance ratio. ``is_accepted`` then rescales every route's rate so that its expected number of
infections stays as it was. Without that, the rates would hold the move back.
"""

import math

import numpy as np

from epilatent.distributions.parameters import constrain
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.models.removals.chain import FIXED_VALUE, Parameters, Point, set_parameters
from epilatent.models.removals.event_times import (
    CASES,
    EXPECTED,
    INFECTED,
    LOG_DENSITY,
    EventTimes,
    FixedData,
    copy_cases,
    seen_of,
    sort_events,
    times_of,
)
from epilatent.models.removals.likelihood import update_expected, update_likelihood
from epilatent.models.removals.moves.periods import (
    log_density_of_periods,
    rescale_lengths,
)
from epilatent.models.removals.moves.proposals import laws_at, log_chance_of_record
from epilatent.models.removals.moves.regression import tally_exposures
from epilatent.models.removals.rates import BEGINS, Rates
from epilatent.numerics import random
from epilatent.numerics.arrays import copy
from epilatent.numerics.jit import Bools, Floats, compiled
from epilatent.numerics.random import Stream

_LOG_RANGE = 5.0
"""A step that warm-up does not tune falls short of its longest by a log factor up to this."""
_LONGEST_CHANGE_STEP = 3.0  # on the logit scale


@compiled
def is_accepted(
    fixed: FixedData,
    parameters: Parameters,
    current: Point,
    proposed: Point,
    log_ratio: float,
    walk: RandomWalk,
    adapt: bool,
    stream: Stream,
) -> bool:
    """Rescale a proposal's rates, and make the Metropolis-Hastings test.

    The proposal has its position and its cases. ``log_ratio`` holds all terms but those of the prior
    and the likelihood.
    """
    (position, values, times, rates), coordinates = proposed, parameters.coordinates
    if log_ratio > -np.inf and set_parameters(parameters, position, values, rates) > -np.inf:
        sort_events(fixed, times)
        update_expected(fixed, rates, times)
        for route, level in enumerate(parameters.form.levels):
            before, after = current.times.totals[EXPECTED + route], times.totals[EXPECTED + route]
            if coordinates[level] != FIXED_VALUE and min(before, after) > 0.0:
                position[coordinates[level]] += math.log(before / after)
        log_ratio += set_parameters(parameters, position, values, rates)
        log_ratio -= constrain(parameters.priors, current.position, current.values)
        update_likelihood(fixed, rates, times)
        log_ratio += times.totals[LOG_DENSITY] - current.times.totals[LOG_DENSITY]
    else:
        log_ratio = -np.inf
    return random_walk.accept_and_adapt(
        walk, log_ratio if log_ratio < np.inf else -np.inf, adapt, stream
    )


@compiled
def rescale_periods(
    fixed: FixedData,
    parameters: Parameters,
    current: Point,
    proposed: Point,
    move: tuple[RandomWalk, Floats, Bools],
    stream: Stream,
) -> float:
    """Propose the periods' parameters together with the lengths: the non-centred step.

    The ``move`` has the walk, the slopes that the other coordinates follow, and the cases that take
    part.
    """
    (walk, slopes, takes_part), position = move, proposed.position
    copy(random_walk.propose(walk, current.position, stream), position)
    for k in walk.block:
        for other in range(len(slopes)):
            position[other] += slopes[other, k] * (position[k] - current.position[k])
    if not constrain(parameters.priors, position, proposed.values) > -np.inf:
        return -np.inf
    values, states = (current.values, proposed.values), (current.times, proposed.times)
    return rescale_lengths(fixed, current.rates, parameters.stages, values, states, takes_part)


@compiled(allocates=False, internal=True)
def _step(longest: float, stream: Stream) -> float:
    return longest * random.normal(stream) * math.exp(-_LOG_RANGE * random.uniform(stream))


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


@compiled
def move_change(
    fixed: FixedData,
    parameters: Parameters,
    current: Point,
    proposed: Point,
    exposures: Floats,
    stream: Stream,
) -> float:
    """Move the time of the change, and shift its ratio by as much as the crude ratio shifts."""
    position, coordinates = proposed.position, parameters.coordinates
    copy(current.position, position)
    copy_cases(current.times, proposed.times, current.times.counts[CASES])
    position[coordinates[parameters.form.change_time]] += _step(_LONGEST_CHANGE_STEP, stream)
    ratio = coordinates[parameters.form.ratios[0]]
    if ratio != FIXED_VALUE:
        set_parameters(parameters, position, proposed.values, proposed.rates)
        position[ratio] += _log_crude_ratio(fixed, proposed.rates, current.times, exposures)
        position[ratio] -= _log_crude_ratio(fixed, current.rates, current.times, exposures)
    return 0.0


@compiled
def stretch_infections(
    fixed: FixedData,
    parameters: Parameters,
    current: Point,
    proposed: Point,
    stage: int,
    stream: Stream,
) -> float:
    """Shift all the infections, or stretch them about their mean, and let one stage take that up.

    Where nearly everyone is infected, the infections may come in a burst, which no move of a few
    cases could shift or widen. The stage's mean follows its lengths. For n cases, a stretch by the
    factor c has the Jacobian c^(n - 1).
    """
    law, count = laws_at(parameters.stages, current.values)[stage], current.times.counts[CASES]
    cases, middle, total_length = proposed.times.cases, 0.0, 0.0
    copy_cases(current.times, proposed.times, count)
    for i in range(count):
        middle += cases[i].times[INFECTED] / count
        total_length += cases[i].times[stage + 1] - cases[i].times[stage]
    is_shift = random.uniform(stream) < 0.5
    shift = _step(0.3 * law.mean, stream) if is_shift else 0.0
    log_factor = 0.0 if is_shift else _step(0.5, stream)
    log_ratio, growth = (count - 1) * log_factor, math.expm1(log_factor)
    for i in range(count):
        step = shift + growth * (cases[i].times[INFECTED] - middle)
        for event in range(stage + 1):
            cases[i].times[event] += step
        is_possible = (
            log_chance_of_record(fixed, current.rates, seen_of(fixed, i), times_of(cases[i]))
            > -np.inf
        )
        if not (is_possible and cases[i].times[stage] < cases[i].times[stage + 1]):
            return -np.inf
    copy(current.position, proposed.position)
    powers = parameters.stages[stage].powers
    for k in range(powers.shape[1]):
        if powers[0, k] and parameters.coordinates[k] != FIXED_VALUE:
            change = math.log1p(-count * shift / total_length) / powers[0, k]
            proposed.position[parameters.coordinates[k]] += change
            break
    if not constrain(parameters.priors, proposed.position, proposed.values) > -np.inf:
        return -np.inf
    log_ratio += log_density_of_periods(parameters.stages, proposed.values, proposed.times)
    return float(
        log_ratio - log_density_of_periods(parameters.stages, current.values, current.times)
    )

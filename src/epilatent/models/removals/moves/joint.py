"""Moves of parameters together with every case's times, or with each other.

Each is a map that its opposite step undoes. It fills in a proposal, and returns its own terms of
the log acceptance ratio. ``log_ratio_of_posteriors`` then rescales every route's rate so that its
expected number of infections stays as it was. Without that, the rates would hold the move back.
"""

import math

import numpy as np

from epilatent.distributions.parameters import constrain
from epilatent.mcmc.moves import random_walk
from epilatent.models.removals.chain import (
    FIXED_VALUE,
    JointMove,
    Parameters,
    Point,
    set_parameters,
)
from epilatent.models.removals.event_times import (
    CASES,
    EXPECTED,
    INFECTED,
    LOG_DENSITY,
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
from epilatent.models.removals.moves.proposals import log_chance_of_record
from epilatent.numerics import random
from epilatent.numerics.arrays import copy
from epilatent.numerics.jit import compiled
from epilatent.numerics.random import Stream


@compiled(inline_source=True)
def log_ratio_of_posteriors(
    fixed: FixedData, parameters: Parameters, current: Point, proposed: Point
) -> float:
    """Complete a proposal that has its position and its cases, and rescale its rates.

    Returns the log of its prior x likelihood, over the current point's.
    """
    (position, values, times, rates), coordinates = proposed, parameters.coordinates
    if not set_parameters(parameters, position, values, rates) > -np.inf:
        return -np.inf
    sort_events(fixed, times)
    update_expected(fixed, rates, times)
    for route, level in enumerate(parameters.form.levels):
        before, after = current.times.totals[EXPECTED + route], times.totals[EXPECTED + route]
        if coordinates[level] != FIXED_VALUE and min(before, after) > 0.0:
            position[coordinates[level]] += math.log(before / after)
    log_ratio = set_parameters(parameters, position, values, rates)
    log_ratio -= constrain(parameters.priors, current.position, current.values)
    update_likelihood(fixed, rates, times)
    return float(log_ratio + times.totals[LOG_DENSITY] - current.times.totals[LOG_DENSITY])


@compiled(inline_source=True)
def rescale_periods(
    fixed: FixedData,
    parameters: Parameters,
    current: Point,
    proposed: Point,
    move: JointMove,
    stream: Stream,
) -> float:
    """Propose the walk's parameters, with lengths that are rescaled to suit them."""
    (walk, slopes, takes_part), position = move, proposed.position
    copy(random_walk.propose(walk, current.position, stream), position)
    for at, k in enumerate(walk.block):
        for other in range(len(slopes)):
            position[other] += slopes[other, at] * (position[k] - current.position[k])
    if not constrain(parameters.priors, position, proposed.values) > -np.inf:
        return -np.inf
    values, states = (current.values, proposed.values), (current.times, proposed.times)
    return rescale_lengths(fixed, current.rates, parameters.stages, values, states, takes_part)


@compiled(inline_source=True)
def stretch_infections(
    fixed: FixedData,
    parameters: Parameters,
    current: Point,
    proposed: Point,
    move: tuple[int, float, float],
    stream: Stream,
) -> float:
    """Shift all the infections, or stretch them about their mean, and let one stage take that up.

    Where nearly everyone is infected, the infections may come in a burst, which no move of a few
    cases could shift or widen. The shift multiplies the stage's mean length by some m, and its
    parameter follows. For n cases, a stretch by the factor c gives the Jacobian m c^(n - 1). The
    ``move`` holds the stage, and the sds of log m and of log c.
    """
    stage, count = move[0], current.times.counts[CASES]
    cases, middle, total_length = proposed.times.cases, 0.0, 0.0
    copy_cases(current.times, proposed.times, count)
    for i in range(count):
        middle += cases[i].times[INFECTED] / count
        total_length += cases[i].times[stage + 1] - cases[i].times[stage]
    log_scale, log_factor = move[1] * random.normal(stream), move[2] * random.normal(stream)
    shift, growth = -math.expm1(log_scale) * total_length / count, math.expm1(log_factor)
    log_ratio = (count - 1) * log_factor + log_scale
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
            proposed.position[parameters.coordinates[k]] += log_scale / powers[0, k]
            break
    if not constrain(parameters.priors, proposed.position, proposed.values) > -np.inf:
        return -np.inf
    log_ratio += log_density_of_periods(parameters.stages, proposed.values, proposed.times)
    return float(
        log_ratio - log_density_of_periods(parameters.stages, current.values, current.times)
    )

"""Centred and non-centred updates of the periods' parameters (Neal and Roberts 2005).

The centred update holds the imputed durations fixed, and mixes well where the data say much about
them. The non-centred update rescales the durations too, and mixes well where the data say little.
"""

import math

import numpy as np

from epilatent.distributions.density import FIXED, GAMMA, WEIBULL, log_density
from epilatent.distributions.durations import (
    EMPIRICAL,
    Duration,
    Law,
    Sums,
    has_density,
    law_at,
    log_likelihood,
    power_of,
    quantile_power,
    rescaled,
)
from epilatent.distributions.parameters import constrain
from epilatent.latent.moves.centred import GivenLengths, centred_walk
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.models.removals.event_times import (
    CASES,
    INFECTED,
    ONSET,
    Case,
    EventTimes,
    FixedData,
    get_case,
    put_case,
)
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, compiled, span
from epilatent.numerics.random import Stream

Stages = tuple[Duration, Duration]
"""The latent period and the infectious one, which begin at a case's INFECTED and ONSET."""


@compiled(reorder=True, allocates=False)
def _sums(event_times: EventTimes, stage: int, law: Law) -> Sums:
    powers = logs = squares = 0.0
    for i in span(0, event_times.counts[CASES]):
        length = event_times.cases[i, stage + 1] - event_times.cases[i, stage]
        powers += power_of(law, length)
        logs, squares = logs + log(length), squares + log(length) ** 2
    return Sums(float(event_times.counts[CASES]), powers, logs, squares)


@compiled(reorder=True, allocates=False, inline=True)
def _free_sums(stages: Stages, values: Floats, event_times: EventTimes, stage: int) -> Sums:
    """Return a stage's sums, or zeros if its density has no free parameter."""
    if not has_density(stages[stage]):
        return Sums(0.0, 0.0, 0.0, 0.0)
    return _sums(event_times, stage, law_at(stages[stage], values))


@compiled(reorder=True, allocates=False)
def _log_likelihood_of_lengths(stages: Stages, values: Floats, event_times: EventTimes) -> float:
    total = 0.0
    for stage in range(2):
        sums = _free_sums(stages, values, event_times, stage)
        if sums.number:
            total += log_likelihood(law_at(stages[stage], values), sums)
    return total


@compiled(reorder=True, allocates=False)
def log_density_of_periods(stages: Stages, values: Floats, event_times: EventTimes) -> float:
    """Return the log density of every case's durations, whether or not their laws are free."""
    total = 0.0
    for stage in range(2):
        law, atoms = law_at(stages[stage], values), stages[stage].atoms
        if law.kind == GAMMA:  # the sums need only one gamma function
            sums = _sums(event_times, stage, law)
            total += log_likelihood(law, sums) - sums.logs
        elif law.kind != FIXED:
            for i in span(0, event_times.counts[CASES]):
                length = event_times.cases[i, stage + 1] - event_times.cases[i, stage]
                if law.kind == EMPIRICAL:
                    total += _log_mass_nearest(atoms, length)
                else:
                    total += log_density(law.kind, law.a, law.b, length)
    return total


@compiled(reorder=True, allocates=False)
def _log_mass_nearest(atoms: Floats, length: float) -> float:
    """Return the log probability of the atom that is nearest to a duration.

    A duration is the difference of two times, so rounding may have moved it off its atom.
    """
    nearest = 0
    for k in range(atoms.shape[1]):
        if abs(atoms[0, k] - length) < abs(atoms[0, nearest] - length):
            nearest = k
    return log(atoms[1, nearest] - (atoms[1, nearest - 1] if nearest else 0.0))


@compiled
def centred_update(
    stages: Stages,
    priors: Floats,
    event_times: EventTimes,
    point: Floats,
    walk: RandomWalk,
    adapt: bool,
    stream: Stream,
) -> None:
    """Update the periods' parameters given the imputed periods."""
    if walk.block.size:
        values, logs = np.empty(len(priors)), np.empty((2, event_times.counts[CASES]))
        constrain(priors, point, values)
        for stage in range(2):
            for i in range(logs.shape[1] if stages[stage].law.kind == WEIBULL else 0):
                logs[stage, i] = log(event_times.cases[i, stage + 1] - event_times.cases[i, stage])
        sums = (
            _free_sums(stages, values, event_times, INFECTED),
            _free_sums(stages, values, event_times, ONSET),
        )
        centred_walk(GivenLengths(stages, priors, sums, logs, values), point, walk, adapt, stream)


@compiled(reorder=True, allocates=False)
def noncentred_update(
    fixed: FixedData,
    stages: Stages,
    old: Floats,
    new: Floats,
    current: EventTimes,
    proposed: EventTimes,
) -> float:
    """Fill ``proposed`` with the cases, with each duration mapped to suit the new parameters.

        d' = new mean x (d / old mean)^p, where p = new CV / old CV

    Detected cases keep their removal times, and an undetected case keeps the share of its illness
    that is past. Returns the log ratio of the durations' densities, with the Jacobian.
    """
    latent, infectious = (
        (law_at(stages[0], old), law_at(stages[0], new)),
        (law_at(stages[1], old), law_at(stages[1], new)),
    )
    powers, count = (quantile_power(*latent), quantile_power(*infectious)), current.counts[CASES]
    total = count * math.log(powers[0] * powers[1])
    for i in span(0, count):
        case = get_case(current.cases, i)
        first = rescaled(case.onset - case.infected, *latent, powers[0])
        second = rescaled(case.removed - case.onset, *infectious, powers[1])
        removed = case.removed
        if i >= fixed.detected.size:
            stretch = (first + second) / (case.removed - case.infected)
            removed, total = fixed.end + (removed - fixed.end) * stretch, total + log(stretch)
        put_case(
            proposed.cases, i, Case(removed - second - first, removed - second, removed, case.type)
        )
    proposed.counts[CASES] = count
    total += _log_likelihood_of_lengths(stages, new, proposed)
    return float(total - _log_likelihood_of_lengths(stages, old, current))

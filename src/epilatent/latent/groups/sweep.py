"""One sweep of the sampler, and the moves of the parameters."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.latent.groups.density import (
    OUTSIDE,
    Rates,
    log_transmission,
    rates_at,
    rates_given,
)
from epilatent.latent.groups.illness import (
    Course,
    course_at,
    log_incubations,
    log_rows,
    log_symptoms,
)
from epilatent.latent.groups.infections import draw_infectors, update_undated
from epilatent.latent.groups.noncentred import rescale_generations, rescale_incubations
from epilatent.latent.groups.records import INFECTION, ONSET, Study
from epilatent.latent.groups.simulate import Missed, draw_missed
from epilatent.latent.groups.times import update_times
from epilatent.latent.transmission import values_at
from epilatent.mcmc.moves.robust_walk import RobustWalk, accept_and_adapt, propose
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

RATES, SHARES, COMMUNITY, INCUBATION, GENERATION = range(5)
INCUBATION_NONCENTRED, GENERATION_NONCENTRED = range(5, 7)
"""The random walks of the parameters, in the order in which a round makes them."""


class Chain(NamedTuple):
    stream: Stream
    point: Floats
    times: Floats
    infectors: Ints
    walks: tuple[RobustWalk, ...]
    counts: Floats
    """The counters of the moves in ``times.py``."""
    undated_counts: Floats
    """Those of the moves in ``infections.py``."""
    log_density: Floats
    """One number, which the last sweep left."""
    sources: Floats
    """How often each member was the infector of each, group by group. The diagonal is outside."""
    infection_sums: Floats
    sweeps: Floats
    """One number: the sweeps over which the last two were summed."""


@compiled(allocates=False, internal=True)
def _log_spread(study: Study, rates: Rates, times: Floats, infectors: Ints) -> float:
    total = 0.0
    for group in study.groups:
        own, named = times[group.first : group.stop], infectors[group.first : group.stop]
        total += log_transmission(group, study.members, rates, own, group.end, named)
    return total


@compiled(allocates=False, internal=True)
def _log_missed(
    study: Study, move: int, rates: Rates, course: Course, missed: Missed, unnamed: Ints
) -> float:
    """Return those terms of the missed outbreaks' log density that this move changes.

    The chance of finding a group depends on the laws and on the community only if its study has a
    start. So their moves sum out the other missed outbreaks, which no later move of a sweep uses.
    """
    if move == SHARES:
        return log_symptoms(course, missed.times)
    total, row = 0.0, 0
    for k in range(missed.group.size):
        group = study.groups[missed.group[k]]
        own = missed.times[row : row + group.stop - group.first]
        row += len(own)
        if move != RATES and group.start == -np.inf:
            continue
        if move in (INCUBATION, INCUBATION_NONCENTRED):
            total += log_incubations(course, own)
        else:
            total += log_transmission(group, study.members, rates, own, missed.until[k], unnamed)
    return total


@compiled(allocates=False, internal=True)
def _log_illness(study: Study, move: int, course: Course, times: Floats) -> float:
    """Return those terms of the log density of the onsets and the rows that this move changes."""
    if move in (RATES, COMMUNITY, GENERATION):
        return 0.0
    rows = log_rows(study.members, course, times) if move != INCUBATION else 0.0
    return rows + (log_incubations(course, times) if move != SHARES else 0.0)


@compiled(internal=True)
def _walk(
    study: Study,
    chain: Chain,
    move: int,
    steps: int,
    missed: Missed,
    rates: Rates,
    spread: float,
    adapt: bool,
) -> tuple[Rates, float]:
    """Make one random walk's steps. It takes and returns the rates, and ``_log_spread``.

    A centred walk holds the times. A non-centred one moves them with the law, and is accepted on
    the ratio of the joint densities times the Jacobian. That of the generation time is made given
    who infected whom, so it must come last in a round.
    """
    times, walk, stream = chain.times, chain.walks[move], chain.stream
    values, prior = values_at(study.priors, chain.point)
    course, unnamed = course_at(study, values), chain.infectors[:0]
    infectors = chain.infectors if move == GENERATION_NONCENTRED else unnamed
    if infectors.size:
        draw_infectors(study, rates, times, infectors, stream)
        spread = _log_spread(study, rates, times, infectors)
    rest = prior + _log_illness(study, move, course, times)
    rest += _log_missed(study, move, rates, course, missed, unnamed)
    moved = np.empty_like(times) if move >= INCUBATION_NONCENTRED else times
    for _ in range(steps):
        point = propose(walk, chain.point, stream)
        values, prior = values_at(study.priors, point)
        new_rates, new_course, log_jacobian = rates, course, 0.0
        if move in (RATES, COMMUNITY):
            new_rates = rates_given(study, values, rates.profile)
        elif move in (GENERATION, GENERATION_NONCENTRED):
            new_rates = rates_at(study, values)
        else:
            new_course = course_at(study, values)
        if move == GENERATION_NONCENTRED:
            old, new = rates.generation, new_rates.generation
            log_jacobian = rescale_generations(study, course, old, new, times, infectors, moved)
        elif move == INCUBATION_NONCENTRED:
            old, new = course.incubation, new_course.incubation
            log_jacobian = rescale_incubations(study, old, new, times, moved)
        new_rest, new_spread = prior + _log_illness(study, move, new_course, moved), spread
        new_rest += _log_missed(study, move, new_rates, new_course, missed, unnamed)
        if move not in (SHARES, INCUBATION) and new_rest > -np.inf:
            new_spread = _log_spread(study, new_rates, moved, infectors)
        log_ratio = new_rest - rest + new_spread - spread + log_jacobian
        if accept_and_adapt(walk, log_ratio, adapt, stream):
            rates, course, rest, spread = new_rates, new_course, new_rest, new_spread
            for k in range(point.size):
                chain.point[k] = point[k]
            for i in range(len(times) if move >= INCUBATION_NONCENTRED else 0):
                times[i, INFECTION], times[i, ONSET] = moved[i, INFECTION], moved[i, ONSET]
    return rates, spread


@compiled(allocates=False, internal=True)
def _record(study: Study, chain: Chain, realised: Floats) -> None:
    """Add to the tallies, and fill in the mean and sd of each interval between a pair of cases."""
    times, slot = chain.times, 0
    chain.sweeps[0] += 1.0
    for event in range(2):
        count, total, squares = 0, 0.0, 0.0
        for group in study.groups:
            for i in range(group.first, group.stop):
                source = group.first + chain.infectors[i]
                if source >= group.first and max(times[i, event], times[source, event]) < np.inf:
                    gap = times[i, event] - times[source, event]
                    count, total, squares = count + 1, total + gap, squares + gap * gap
        realised[2 * event] = total / count
        realised[2 * event + 1] = math.sqrt(max(squares - total * total / count, 0.0) / (count - 1))
    for group in study.groups:
        for i in range(group.first, group.stop):
            if times[i, INFECTION] < np.inf:
                source = chain.infectors[i]
                chain.sources[slot + (i - group.first if source == OUTSIDE else source)] += 1.0
                chain.infection_sums[i] += times[i, INFECTION]
            slot += group.stop - group.first


@compiled
def sweep(study: Study, chain: Chain, steps: Ints, count: int, adapt: bool, row: Floats) -> int:
    """Make ``count`` sweeps, and write the last one's values and realised intervals in ``row``.

    A sweep has several rounds, and ``steps`` gives each random walk's steps as (round, walk).
    Returns a group that the study could hardly have found, or -1.
    """
    values, prior = values_at(study.priors, chain.point)
    rates, course, parameters = rates_at(study, values), course_at(study, values), len(study.priors)
    times, stream, unnamed = chain.times, chain.stream, chain.infectors[:0]
    for _ in range(count):
        for number in range(len(steps)):
            is_first = number == 0
            if is_first:
                update_undated(study, rates, course, times, unnamed, chain.undated_counts, stream)
            spread = update_times(study, rates, course, times, is_first, chain.counts, stream)
            missed = draw_missed(study, rates, course, is_first, stream)
            if missed.impossible >= 0:
                return missed.impossible
            for move, own in enumerate(steps[number]):
                if own:
                    rates, spread = _walk(study, chain, move, own, missed, rates, spread, adapt)
            values, prior = values_at(study.priors, chain.point)
            course = course_at(study, values)
        if not steps[-1, GENERATION_NONCENTRED]:  # which has drawn them already
            draw_infectors(study, rates, times, chain.infectors, stream)
        _record(study, chain, row[parameters:])
    illness = log_rows(study.members, course, times) + log_incubations(course, times)
    chain.log_density[0] = prior + illness + _log_spread(study, rates, times, unnamed)
    for k in range(parameters):
        row[k] = values[k]
    return -1

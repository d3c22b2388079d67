"""One sweep of the sampler, and the moves of the parameters."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.durations import Law, quantile_power, rescaled
from epilatent.latent.groups.density import (
    OUTSIDE,
    Course,
    Rates,
    course_at,
    log_courses,
    log_members,
    log_transmission,
    rates_at,
)
from epilatent.latent.groups.records import FOUND_AT_ONSET, INFECTION, ONSET, Study
from epilatent.latent.groups.simulate import Missed, draw_missed
from epilatent.latent.groups.times import draw_infectors, move_infection, update_times
from epilatent.latent.transmission import values_at
from epilatent.mcmc.moves.random_walk import RandomWalk, accept_and_adapt, propose
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

RATES, GENERATION, COURSE, GENERATION_NONCENTRED, INCUBATION_NONCENTRED = range(5)
"""The random walks of the parameters, in the order in which a sweep makes them."""


class Chain(NamedTuple):
    stream: Stream
    point: Floats
    times: Floats
    infectors: Ints
    walks: tuple[RandomWalk, RandomWalk, RandomWalk, RandomWalk, RandomWalk]
    counts: Floats
    """The counters of the moves of the times."""
    log_density: Floats
    """One number, which the last sweep left."""
    sources: Floats
    """How often each member was the infector of each, group by group. The diagonal is outside."""
    infection_sums: Floats
    sweeps: Floats
    """One number: the sweeps over which the last two were summed."""


@compiled(allocates=False, internal=True)
def _log_spread(
    study: Study, rates: Rates, times: Floats, infectors: Ints, missed: Missed
) -> float:
    """Return the log density of all infections, in the study and in the outbreaks it missed."""
    total, row = 0.0, 0
    for group in study.groups:
        own, named = times[group.first : group.stop], infectors[group.first : group.stop]
        total += log_transmission(group, study.members, rates, own, group.end, named)
    for k in range(missed.group.size):
        group = study.groups[missed.group[k]]
        own = missed.times[row : row + group.stop - group.first]
        total += log_transmission(group, study.members, rates, own, missed.until[k], infectors[:0])
        row += len(own)
    return total


@compiled(allocates=False, internal=True)
def _log_illness(study: Study, course: Course, times: Floats, missed: Missed) -> float:
    """Return the log density of all onsets, and of the table, given the infections."""
    total = log_courses(course, missed.times)
    for group in study.groups:
        total += log_members(group, study.members, course, times[group.first : group.stop])
    return total


@compiled(allocates=False, internal=True)
def _rescale_generations(
    study: Study, course: Course, old: Law, new: Law, times: Floats, infectors: Ints, moved: Floats
) -> float:
    """Keep each generation time near its quantile, and return the log of the Jacobian.

    A group whose primary case is free also keeps its mean time of infection, near its onsets.
    """
    power, log_jacobian = quantile_power(old, new), 0.0
    for group in study.groups:
        first, cases, total = group.first, 0, 0.0
        for i in range(first, group.stop):  # a case moves by its ancestors' changes and its own
            shift, case = 0.0, i
            while infectors[case] != OUTSIDE:
                source = first + infectors[case]
                gap = times[case, INFECTION] - times[source, INFECTION]
                length = rescaled(gap, old, new, power)
                log_jacobian += log(power * length / gap) if case == i else 0.0
                shift, case = shift + length - gap, source
            moved[i, INFECTION] = shift
            cases, total = cases + (times[i, INFECTION] < np.inf), total + shift
        mean = total / cases if group.entry == FOUND_AT_ONSET else 0.0
        for i in range(first, group.stop):
            time = times[i, INFECTION] + moved[i, INFECTION] - mean
            moved[i, INFECTION], moved[i, ONSET] = times[i, INFECTION], times[i, ONSET]
            if time < np.inf:
                move_infection(course, study.members[i], moved, i, time)
    return log_jacobian


@compiled(allocates=False, internal=True)
def _rescale_incubations(study: Study, old: Law, new: Law, times: Floats, moved: Floats) -> float:
    """Keep each incubation period near its quantile, and return the log of the Jacobian."""
    power, log_jacobian = quantile_power(old, new), 0.0
    for i in range(len(times)):
        infection, onset = times[i, INFECTION], times[i, ONSET]
        if onset < np.inf:
            length = rescaled(onset - infection, old, new, power)
            log_jacobian += log(power * length / (onset - infection))
            if study.members[i].dated:
                infection = onset - length
            else:
                onset = infection + length
        moved[i, INFECTION], moved[i, ONSET] = infection, onset
    return log_jacobian


@compiled(internal=True)
def _update_parameters(
    study: Study, chain: Chain, missed: Missed, steps: Ints, adapt: bool
) -> tuple[Rates, float]:
    """Make each random walk in turn. Returns the rates that they leave, and the log density.

    A centred walk holds the times. A non-centred one moves them with the law, and is accepted on
    the ratio of the joint densities times the Jacobian. That of the generation time is made given
    who infected whom.
    """
    times, moved, unnamed = chain.times, np.empty_like(chain.times), chain.infectors[:0]
    values, prior = values_at(study.priors, chain.point)
    rates, course = rates_at(study, values), course_at(study, values)
    spread, illness, infectors = math.nan, _log_illness(study, course, times, missed), unnamed
    for move in range(steps.size):
        if steps[move] and (move == GENERATION_NONCENTRED or infectors.size or math.isnan(spread)):
            infectors = chain.infectors if move == GENERATION_NONCENTRED else unnamed
            if infectors.size:
                draw_infectors(study, rates, times, infectors, chain.stream)
            spread = _log_spread(study, rates, times, infectors, missed)
        for _ in range(steps[move]):
            point = propose(chain.walks[move], chain.point, chain.stream)
            values, new_prior = values_at(study.priors, point)
            new_rates = rates_at(study, values) if move != COURSE else rates
            new_course, new_times, log_jacobian = course_at(study, values), times, 0.0
            if move == GENERATION_NONCENTRED:
                new_times, old, new = moved, rates.generation, new_rates.generation
                log_jacobian = _rescale_generations(
                    study, course, old, new, times, infectors, moved
                )
            elif move == INCUBATION_NONCENTRED:
                new_times, old, new = moved, course.incubation, new_course.incubation
                log_jacobian = _rescale_incubations(study, old, new, times, moved)
            new_spread, new_illness = spread, illness
            if move >= COURSE:
                new_illness = _log_illness(study, new_course, new_times, missed)
            if move != COURSE and new_illness + new_prior > -np.inf:
                new_spread = _log_spread(study, new_rates, new_times, infectors, missed)
            log_ratio = new_prior - prior + new_spread - spread + new_illness - illness
            if accept_and_adapt(chain.walks[move], log_ratio + log_jacobian, adapt, chain.stream):
                rates, course, prior = new_rates, new_course, new_prior
                spread, illness = new_spread, new_illness
                for k in range(point.size):
                    chain.point[k] = point[k]
                for i in range(len(times) if move > COURSE else 0):
                    times[i, INFECTION], times[i, ONSET] = moved[i, INFECTION], moved[i, ONSET]
    return rates, prior + illness + (0.0 if math.isnan(spread) else spread)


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

    ``steps`` gives each random walk's steps in a sweep. Returns a group that the study could
    hardly have found, or -1.
    """
    values = values_at(study.priors, chain.point)[0]
    rates, parameters = rates_at(study, values), len(study.priors)
    for _ in range(count):
        course = course_at(study, values)
        update_times(study, rates, course, chain.times, chain.counts, chain.stream)
        missed = draw_missed(study, rates, course, chain.stream)
        if missed.impossible >= 0:
            return missed.impossible
        rates, chain.log_density[0] = _update_parameters(study, chain, missed, steps, adapt)
        values = values_at(study.priors, chain.point)[0]
        draw_infectors(study, rates, chain.times, chain.infectors, chain.stream)
        _record(study, chain, row[parameters:])
    for k in range(parameters):
        row[k] = values[k]
    return -1

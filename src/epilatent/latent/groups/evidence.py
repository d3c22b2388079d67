"""Each group's likelihood with its event times summed out, for leave-one-out comparison.

Importance sampling gives it at one central value of the parameters. A few of the sampled states,
reweighted, then give its ratio at each posterior draw. The chance of finding a group is estimated
in the same two steps.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.latent.groups.density import Rates, log_outbreak, rates_at
from epilatent.latent.groups.illness import (
    Course,
    chance_of_symptoms,
    chance_seen,
    course_at,
    log_incubations,
    log_rows,
    log_symptoms,
)
from epilatent.latent.groups.initialise import draw_dated
from epilatent.latent.groups.records import (
    CASE,
    FOUND_AT_ONSET,
    HEALTHY,
    INFECTION,
    ONSET,
    UNKNOWN,
    Study,
)
from epilatent.latent.groups.simulate import (
    draw_onset,
    is_found,
    may_be_missed,
    spread,
)
from epilatent.latent.state import Record
from epilatent.numerics import random
from epilatent.numerics.elementary import log_add
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_BATCH, _MOST_BATCHES = 1000, 60
_VARIANCE = 2e-4
"""A group's estimates are refined until the variance of each one's logarithm is this small."""
_UNTESTED_SHARE, _INCUBATING_SHARE = 0.4, 0.15
"""How often an untested member is proposed as a case, and a healthy one as still incubating."""


class Kept(NamedTuple):
    """The states that stand for each group, as (state, member, event) and (state, group)."""

    seen: Floats
    found: Floats
    until: Floats


@compiled(allocates=False, internal=True)
def _propose(
    study: Study, group: Record, rates: Rates, course: Course, times: Floats, stream: Stream
) -> float:
    """Draw a group's times. Returns their log weight, but for the density of transmission."""
    law, total = rates.generation, 0.0
    scale = law.mean * (1.0 + math.sqrt(law.dispersion))
    centre = law.mean - (course.incubation.mean if group.entry == FOUND_AT_ONSET else 0.0)
    if group.entry != FOUND_AT_ONSET and rates.community_rate:
        centre, scale = centre + group.community_end / 2.0, scale + group.community_end / 2.0
    for i, member in enumerate(study.members[group.first : group.stop]):
        times[i, INFECTION] = times[i, ONSET] = np.inf
        share = 1.0 if member.result == CASE else _UNTESTED_SHARE
        if member.result == HEALTHY:
            share = _INCUBATING_SHARE if member.end < np.inf else 0.0
        if member.dated:
            draw_dated(study, course, member, times, i, stream)
            total += math.log(study.resolution or 1.0)
        elif random.uniform(stream) < share:
            level = 2.0 * random.uniform(stream) - 1.0  # Student's t with two degrees of freedom
            time = centre + scale * level / math.sqrt(1.0 - level**2)
            if not member.given:
                total -= math.log(share * 0.5 * (1.0 - level**2) ** 1.5 / scale)
            times[i, INFECTION] = 0.0 if member.given else time
            times[i, ONSET] = draw_onset(
                study, course, times[i, INFECTION], member.symptoms, stream
            )
        else:
            total -= math.log1p(-share)
        if member.symptoms != UNKNOWN and not member.given:
            total += math.log(chance_of_symptoms(course, times[i, ONSET]))
        total += math.log(chance_seen(course, member, times[i, INFECTION], times[i, ONSET]))
    return total


@compiled(allocates=False, internal=True)
def _keep(times: Floats, kept: Floats, first: int, chance: float, stream: Stream) -> int:
    """Let a state replace each kept one with this chance. Returns them as the bits of a number."""
    state, bits, hazard = -1.0, 0, -math.log1p(-chance)
    while True:
        state += 1.0 + np.floor(random.exponential(stream) / hazard)
        if not state < len(kept):
            return bits
        bits |= 1 << int(state)
        for i in range(len(times)):
            for event in range(2):
                kept[int(state), first + i, event] = times[i, event]


@compiled
def at_centre(study: Study, values: Floats, kept: Kept, stream: Stream) -> tuple[Floats, float]:
    """Estimate each group's log-likelihood at these values, and fill ``kept`` with up to 62 states.

    The second result is the variance of the estimates' sum.
    """
    rates, course = rates_at(study, values), course_at(study, values)
    room, pending = np.empty((study.largest, 2)), np.empty((study.largest, 2))
    logs, variance = np.empty(len(study.groups)), 0.0
    for number, group in enumerate(study.groups):
        times = room[: group.stop - group.first]
        total, squares, count, error = -np.inf, -np.inf, 0, np.inf
        while not error < _VARIANCE and count < _BATCH * _MOST_BATCHES:
            for _ in range(_BATCH):
                weight = _propose(study, group, rates, course, times, stream)
                if weight > -np.inf:
                    weight += log_outbreak(group, study, rates, times, group.end)
                if weight > -np.inf:
                    total, squares = log_add(total, weight), log_add(squares, 2.0 * weight)
                    _keep(times, kept.seen, group.first, math.exp(weight - total), stream)
            count += _BATCH
            error = math.exp(squares - 2.0 * total) - 1.0 / count
        logs[number], variance = total - math.log(count), variance + error
        found, count, error = 0, 0, np.inf if may_be_missed(study, group, course) else 0.0
        while not error < _VARIANCE and count < _BATCH * _MOST_BATCHES:
            for _ in range(_BATCH):
                until = spread(study, group, rates, course, group.start, times, pending, stream)
                if is_found(study, group, times):
                    found += 1
                    bits = _keep(times, kept.found, group.first, 1.0 / found, stream)
                    for state in range(len(kept.until)):
                        if bits >> state & 1:
                            kept.until[state, number] = until
            count += _BATCH
            error = 1.0 / found - 1.0 / count
        logs[number] -= math.log(found / count) if count else 0.0
        variance += error
    return logs, variance


@compiled
def log_densities(study: Study, values: Floats, kept: Kept) -> Floats:
    """Return the kept states' log densities, as (seen or found, state, group)."""
    rates, course = rates_at(study, values), course_at(study, values)
    logs = np.zeros((2, len(kept.seen), len(study.groups)))
    for state in range(len(kept.seen)):
        for number, group in enumerate(study.groups):
            times = kept.seen[state, group.first : group.stop]
            logs[0, state, number] = (
                log_rows(study.members[group.first : group.stop], course, times)
                + log_incubations(course, times)
                + log_outbreak(group, study, rates, times, group.end)
            )
            if may_be_missed(study, group, course):
                times = kept.found[state, group.first : group.stop]
                logs[1, state, number] = (
                    log_symptoms(course, times)
                    + log_incubations(course, times)
                    + log_outbreak(group, study, rates, times, kept.until[state, number])
                )
    return logs


def log_likelihoods(
    study: Study, centre: Floats, draws: Floats, states: int, stream: Stream
) -> tuple[Floats, float]:
    """Return the log-likelihoods as (draw, group), and the Monte Carlo variance of their sum."""
    seen, found = np.full((2, states, len(study.members), 2), np.inf)
    kept = Kept(seen, found, np.zeros((states, len(study.groups))))
    logs, variance = at_centre(study, centre, kept, stream)
    usual, result = log_densities(study, centre, kept), np.empty((len(draws), len(logs)))
    for row, values in zip(result, draws, strict=True):
        ratios = np.exp(log_densities(study, values, kept) - usual).mean(axis=1)
        row[:] = logs + np.log(ratios[0] / ratios[1])
    return result, variance

"""Births and deaths of undetected cases, one at a time, each with its exact likelihood ratio."""

import math

import numpy as np

from epilatent.mcmc.moves.counters import accepts
from epilatent.models.removals.event_times import (
    CASES,
    EVENTS,
    INFECTED,
    REMOVED,
    EventTimes,
    FixedData,
    Times,
    add_case,
    detected_count,
    rows_before,
    start_kind,
    step_in_infectious,
    times_of,
)
from epilatent.models.removals.local_change import log_ratio_of, replace_times
from epilatent.models.removals.moves.proposals import (
    Proposals,
    birth_candidate,
    candidate_intensity,
    has_lengths,
)
from epilatent.models.removals.rates import Rates
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream


@compiled(allocates=False, inline=True, internal=True)
def _beyond(fixed: FixedData, state: EventTimes, times: Times) -> Times:
    """Return times that follow the end, every event, and these."""
    last = max(fixed.end, state.events[state.counts[EVENTS] - 1].time, times[REMOVED])
    last += abs(last) + 1.0
    return last, last, last, last


@compiled(allocates=False, internal=True)
def _append(fixed: FixedData, state: EventTimes, beyond: Times, stratum: int) -> None:
    """Add a person who is healthy at the end, as a case that is infected after every event."""
    i = state.counts[CASES]
    add_case(fixed, state, beyond, stratum)
    case = state.cases[i]
    case.sources = case.pair_rate = case.other_hazard = 0.0
    for kind in range(4):
        if kind in (INFECTED, REMOVED, start_kind(fixed)):
            row = state.counts[EVENTS]
            event = state.events[row]
            event.time, event.case, event.kind = beyond[kind], i, kind
            event.infectious = state.events[row - 1].infectious + step_in_infectious(fixed, kind)
            for k in range(fixed.sizes.size):
                used = fixed.depletion if kind == INFECTED and k == case.type else 0.0
                state.exposed[row, k] = state.exposed[row - 1, k] - used
            state.counts[EVENTS] += 1


@compiled(allocates=False, internal=True)
def _drop(fixed: FixedData, state: EventTimes, i: int) -> None:
    """Delete a case whose events are the last. The last case takes its number."""
    state.counts[EVENTS] -= 2 + fixed.has_latent
    state.counts[CASES] = last = state.counts[CASES] - 1
    if i != last:
        state.cases[i] = state.cases[last]
        for column in range(state.mates.shape[1]):
            state.mates[i, column] = state.mates[last, column]
        for kind in range(4):
            if kind in (INFECTED, REMOVED, start_kind(fixed)):
                row = rows_before(state, state.cases[i].times[kind], kind, last) + 1
                state.events[row].case = i


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _log_ways(fixed: FixedData, healthy: float) -> float:
    return float(np.log(healthy if fixed.mass_action else min(healthy, 1.0)))


@compiled(inline_source=True)
def births_and_deaths(
    fixed: FixedData,
    rates: Rates,
    proposals: Proposals,
    state: EventTimes,
    births: Floats,
    tries: int,
    counter: Floats,
    stream: Stream,
) -> None:
    """Propose, so many times, to add an undetected case or to delete one.

    With m undetected cases after a birth, in a stratum that had H healthy people, its ratio is

        likelihood ratio x H / (m x the candidate's density),

    since the candidate's stages come from their laws. A death has the inverse.
    """
    detected, total = detected_count(fixed), 0.0
    for stratum in range(births.size):
        total += births[stratum]
    for _ in range(tries):
        is_birth = random.uniform(stream) < 0.5
        if is_birth:
            stratum, level = 0, total * random.uniform(stream) - births[0]
            while level > 0.0 and stratum + 1 < births.size:
                stratum += 1
                level -= births[stratum]
            i, times = state.counts[CASES], birth_candidate(fixed, proposals, stream)
            is_unseen = times[fixed.detection] > fixed.end and has_lengths(proposals.laws, times)
            if not (is_unseen and state.healthy[stratum] > 0.0 and i < state.cases.size):
                continue
        elif state.counts[CASES] > detected:
            i = detected + random.below(stream, state.counts[CASES] - detected)
            stratum, times = state.cases[i].stratum, times_of(state.cases[i])
        else:
            continue
        beyond = _beyond(fixed, state, times)
        if is_birth:
            _append(fixed, state, beyond, stratum)
        healthy = state.healthy[stratum] + (0.0 if is_birth else fixed.depletion)
        density = (
            candidate_intensity(fixed, proposals.laws, births, stratum, times[INFECTED]) / total
        )
        log_odds = _log_ways(fixed, healthy) - math.log((state.counts[CASES] - detected) * density)
        log_ratio = log_ratio_of(
            replace_times(fixed, rates, state, i, times if is_birth else beyond)
        )
        accepted = accepts(counter, log_ratio + (log_odds if is_birth else -log_odds), stream)
        if not accepted:
            replace_times(fixed, rates, state, i, beyond if is_birth else times)
        is_present = accepted == is_birth
        state.healthy[stratum] = healthy - fixed.depletion * is_present
        if not is_present:
            _drop(fixed, state, i)

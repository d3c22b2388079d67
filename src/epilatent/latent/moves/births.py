"""Births and deaths of the infections that the data do not demand (Gibson and Renshaw 1998).

Such an *optional* infection is an undetected case, or one that the surveys leave in doubt.
Without it the host either escaped, or was infected before the start and is taken as given.

A birth chooses a host and its infector with probability q, draws the durations from their laws,
and draws the instant uniformly from a span of length s. A death chooses one of the n optional
infections, and then a state to return to with probability d. With p the prior odds of that state,
and L' / L the likelihood ratio, the birth's acceptance ratio is

    (L' / L) s d / (q n p),

where n includes the new infection. The death's is the inverse.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.durations import Stages, draw_events
from epilatent.latent.fixed_data import TimesData
from epilatent.latent.moves.host import change_times, log_conditional
from epilatent.latent.observation import FROM_INFECTION, is_allowed
from epilatent.latent.pressure import far
from epilatent.latent.pressure.far import TARGETS, Envelope
from epilatent.latent.pressure.near import PairRates, PairWeights, set_pair_rates
from epilatent.latent.state import (
    INFECTED,
    NEAR,
    EventTimes,
    Record,
    State,
    case_count,
    index_time,
    is_explained,
    operational_windows,
    rounded,
    set_infector,
    times_of,
)
from epilatent.latent.surveys import log_chance_of_results
from epilatent.mcmc.moves.counters import count
from epilatent.numerics import random
from epilatent.numerics.arrays import bisect
from epilatent.numerics.jit import Bools, Floats, compiled, signed
from epilatent.numerics.lanes import lane_numbers, where
from epilatent.numerics.random import Stream
from epilatent.space.rows import RowKernel


class BirthProposal(NamedTuple):
    chances: Floats
    """Of each host, for a birth from a near pair or the background."""
    running_chances: Floats
    far_share: float
    """The other births choose a case, and then one of its far partners from the envelope."""
    tries: int


def birth_proposal(
    risks: Floats, optional: Bools, has_far_pairs: bool, present: int
) -> BirthProposal:
    """Mostly in proportion to the optional hosts' risks."""
    risks, uniform = (risks + 1e-300) * optional, tuning.UNIFORM_BIRTH_SHARE
    chances = (1 - uniform) * risks / risks.sum() + uniform * optional / optional.sum()
    tries = tuning.LEAST_BIRTHS + tuning.BIRTHS_PER_CASE * present
    return BirthProposal(chances, chances.cumsum(), tuning.FAR_BIRTH_SHARE * has_far_pairs, tries)


@compiled(allocates=False, internal=True)
def _span(shared: Record, seen: Record, host: Record, opening: float) -> float:
    """How long before its upper bound a host can have been infected, and not yet detected."""
    span = seen.upper - max(seen.lower, opening)
    wait = host.times[shared.detection] - rounded(shared, host.times[INFECTED])
    return float(min(span, wait) if shared.ongoing else span)


@compiled(allocates=False, internal=True)
def _draw_infection(
    state: State, stages: Stages, seen: Record, pattern: Record, host: Record, stream: Stream
) -> tuple[EventTimes, float]:
    """Times for a birth, and their span. The host keeps its own times, and takes the new slack."""
    shared, old = state.shared[0], times_of(host)
    host.times[INFECTED] = 0.0
    draw_events(shared, stages, state.laws, pattern, FROM_INFECTION, 0.0, host, stream)
    span, lags = _span(shared, seen, host, index_time(shared, state.hosts)), times_of(host)
    for event in range(4):
        host.times[event] = old[event]
    instant = seen.upper - span * random.uniform(stream)
    infected = rounded(shared, instant)
    removed = seen.removed if seen.removed < np.inf else infected + lags[3]
    return EventTimes(instant, infected + lags[1], infected + lags[2], removed), span


@compiled(allocates=False)
def update_optional_infections(
    data: TimesData,
    weights: PairWeights,
    stages: Stages,
    state: State,
    pair_rates: PairRates,
    envelope: Envelope,
    proposal: BirthProposal,
    counter: Floats,
) -> None:
    shared, hosts, cases, stream = state.shared[0], state.hosts, state.cases, state.stream
    kernel = RowKernel(shared.kind, shared.slope, shared.offset, state.coefficients)
    for _ in range(proposal.tries):
        birth, infector = random.uniform(stream) < 0.5, NEAR
        # A birth takes a random place, so that the order of a pass says nothing of the times.
        at = shared.listed + random.below(stream, shared.optional + birth)
        if not birth:
            if not shared.optional or cases[at] == shared.first_case:
                continue
            i = cases[at]
            infector = hosts[i].infector
        elif random.uniform(stream) < proposal.far_share:
            infector = cases[random.below(stream, case_count(shared))]
            total = far.total_bound(data.cells, envelope, TARGETS, infector)
            if not total:
                continue
            level = total * random.uniform(stream)
            i = far.partner_at(data.cells, envelope, TARGETS, infector, level)[0]
        else:
            i = bisect(proposal.running_chances, 0, hosts.size, random.uniform(stream))
        host, seen = hosts[i], data.seen[i]
        alternatives = seen.may_escape + (seen.given_odds > 0.0)
        if not alternatives or birth == is_explained(host, shared, host.times[INFECTED]):
            continue

        if birth:
            pattern, without = data.patterns[seen.pattern], times_of(host)
            with_it, span = _draw_infection(state, stages, seen, pattern, host, stream)
            if not (span > 0.0 and is_allowed(shared, seen, pattern, with_it)):
                continue
            first, end = data.near.starts[i], data.near.starts[i + 1]
            set_pair_rates(weights, shared, kernel, first, end, pair_rates)
            set_infector(hosts, i, infector)
        else:
            with_it, span = times_of(host), _span(shared, seen, host, index_time(shared, hosts))
            given = not seen.may_escape or (alternatives == 2 and random.uniform(stream) < 0.5)
            time = host.entry if given else np.inf
            without = EventTimes(time, time, np.inf, seen.removed)

        choice = (1.0 - proposal.far_share) * proposal.chances[i]
        if infector != NEAR:  # ``log_conditional`` leaves out the pair's rate
            sources = case_count(shared) - (0 if birth else shared.ongoing)
            choice = far.chance_of_partner(data.cells, envelope, TARGETS, infector, i) / sources
            choice *= proposal.far_share
            choice /= far.far_rate(shared, hosts, state.coefficients, data.cells, infector, i)
        odds = seen.given_odds * shared.given_odds if without.instant == host.entry else 1.0
        first_lane = lane_numbers() == 0
        both = EventTimes(
            where(first_lane, without.instant, with_it.instant),
            where(first_lane, without.infectious, with_it.infectious),
            where(first_lane, without.reported, with_it.reported),
            where(first_lane, without.removed, with_it.removed),
        )
        conditional = log_conditional(data, state, pair_rates, i, both)
        log_densities = conditional.log_density
        log_densities += log_chance_of_results(shared, data.results, i, host.entry, both)
        log_ratio = log_densities[1] - log_densities[0]
        log_ratio += math.log(span / (alternatives * choice * (shared.optional + birth) * odds))

        new = with_it if birth else without
        windows = operational_windows(shared, state.intervals, new)
        accepted = random.accepts(stream, log_ratio if birth else -log_ratio)
        if count(counter, accepted and not far.is_vetoed(state, data.cells, envelope, i, windows)):
            change_times(data.near, state, pair_rates, i, new, conditional, signed(birth))
            if birth:
                cases[shared.listed + shared.optional] = cases[at]
            shared.optional += 1 if birth else -1
            cases[at] = i if birth else cases[shared.listed + shared.optional]
        if not is_explained(host, shared, host.times[INFECTED]):
            set_infector(hosts, i, NEAR)

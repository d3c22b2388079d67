"""A non-centred move in which each infection keeps its place in its infector's time of spreading.

Where that time is short beside the latent period, the data say little of it. Yet any change to it
leaves some infection with no source. So this move draws who infected whom, carries the infections
along with their infectors, and lets the latent periods take that up. It then forgets the infectors.
"""

import math

import numpy as np

from epilatent.distributions.durations import law_at, log_kernel
from epilatent.models.removals.chain import Parameters, Point
from epilatent.models.removals.event_times import (
    CASES,
    EVENTS,
    INFECTED,
    INFECTIOUS,
    REMOVED,
    EventTimes,
    FixedData,
    times_of,
)
from epilatent.models.removals.likelihood import hazard_of, import_hazard
from epilatent.models.removals.local_change import is_source, member_of, member_places
from epilatent.models.removals.moves.regression import OUTSIDE, draw_route
from epilatent.models.removals.rates import Rates, rate_at
from epilatent.numerics import random
from epilatent.numerics.jit import Ints, compiled, signed
from epilatent.numerics.random import Stream

_INFECTOR, _ROUTE = range(2)
_NOBODY = -1


@compiled(allocates=False, internal=True)
def _source_in_group(
    fixed: FixedData, state: EventTimes, i: int, column: int, stream: Stream
) -> int:
    group, infected = (
        fixed.groups.of_stratum[state.cases[i].stratum, column],
        state.cases[i].times[INFECTED],
    )
    left = random.below(stream, int(state.mates[i, column]))
    first, end = member_places(fixed, state, group)
    for at in range(first, end):
        j = member_of(fixed, state, group, column, at)
        if j >= 0 and j != i and is_source(fixed, times_of(state.cases[j]), j, infected, i):
            left -= 1
            if left < 0:
                return j
    return _NOBODY


@compiled(inline_source=True)
def draw_infectors(
    fixed: FixedData, rates: Rates, state: EventTimes, labels: Ints, stream: Stream
) -> None:
    """Fill in each case's infector and route, which are drawn in proportion to the hazards."""
    count, spreading = state.counts[CASES], 0
    sources, places = np.empty((2, count), np.int64)
    for i in range(count):
        labels[i, _INFECTOR] = labels[i, _ROUTE] = _NOBODY
    for n in range(2, state.counts[EVENTS]):
        i, kind = signed(state.events[n].case), state.events[n].kind
        if kind == INFECTIOUS:
            sources[spreading], places[i], spreading = i, spreading, spreading + 1
        elif kind == REMOVED:
            spreading -= 1
            sources[places[i]], places[sources[spreading]] = sources[spreading], places[i]
        else:
            labels[i, _ROUTE] = route = draw_route(fixed, rates, state, i, stream)
            if route >= fixed.sizes.size:
                labels[i, _INFECTOR] = _source_in_group(
                    fixed, state, i, route - fixed.sizes.size, stream
                )
            elif route != OUTSIDE:
                labels[i, _INFECTOR] = sources[random.below(stream, spreading)]


@compiled(inline_source=True)
def follow_infectors(
    fixed: FixedData, parameters: Parameters, current: Point, proposed: Point, labels: Ints
) -> float:
    """Place a proposal's infections. Return the latent periods' log ratio, with the Jacobian."""
    latent, total = law_at(parameters.stages[0], current.values), 0.0
    old, new = current.times.cases, proposed.times.cases
    for i in range(current.times.counts[CASES]):
        infected, j = old[i].times[INFECTED], labels[i, _INFECTOR]
        total -= log_kernel(latent, old[i].times[INFECTIOUS] - infected)
        if j != _NOBODY:
            stretch = new[j].times[REMOVED] - new[j].times[INFECTIOUS]
            stretch /= old[j].times[REMOVED] - old[j].times[INFECTIOUS]
            infected = new[j].times[INFECTIOUS] + stretch * (infected - old[j].times[INFECTIOUS])
            total += math.log(stretch)
        new[i].times[INFECTED] = infected
        total += log_kernel(latent, new[i].times[INFECTIOUS] - infected)
        if infected > fixed.end:
            return -np.inf
    return total


@compiled(allocates=False, internal=True)
def log_chance_of_infectors(
    fixed: FixedData, rates: Rates, state: EventTimes, labels: Ints
) -> float:
    total = 0.0
    for i in range(state.counts[CASES]):
        case, route = state.cases[i], labels[i, _ROUTE]
        hazard = case.pair_rate
        if route == OUTSIDE:
            hazard = import_hazard(fixed, rates, i, case.times[INFECTED])
        elif route >= fixed.sizes.size:
            hazard = rates.within[route - fixed.sizes.size] * rate_at(
                rates, 0, case.times[INFECTED]
            )
        total += 0.0 if i == state.events[1].case else np.log(hazard / hazard_of(fixed, case))
    return total

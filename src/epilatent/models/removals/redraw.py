"""A move of many cases' times at once, at the cost of one likelihood.

Each chosen case gets a rival, with periods fresh from their laws. The history's running sums
foretell what the exchange is worth, and it is made with Barker's probability. The cases barely
interact, so the foretold total is near the true one, and one Metropolis-Hastings test corrects it.

Undetected cases join the same move. Each chosen one may leave, and each of a Poisson process of
*ghosts* may come in.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.durations import Law, draw
from epilatent.models.removals.history import (
    BY_TYPE,
    CASES,
    CONTACTS,
    EVENTS,
    GAIN,
    INFECTIOUS,
    LOG_DENSITY,
    LOSS,
    TIME,
    Case,
    History,
    Setting,
    get,
    locate,
    put,
    sort_events,
    weigh,
)
from epilatent.models.removals.periods import Stages
from epilatent.models.removals.rates import Rates, cell_of
from epilatent.numerics import random
from epilatent.numerics.elementary import exp, larger, log, smaller
from epilatent.numerics.jit import Floats, compiled, span
from epilatent.numerics.random import Stream

_PLACE, _WAS, _IS = 4, 5, 6
_MOST_ODDS = 1e4


class Scene(NamedTuple):
    setting: Setting
    rates: Rates
    stages: Stages
    latent: Law
    infectious: Law
    ghosts: Floats
    """For each type, their incidence at the end. It is 0 if the outbreak is over."""


def new_choices(capacity: int) -> Floats:
    """A case left out of the proposal, or a ghost; its rival's place; and what was chosen."""
    return np.zeros((2 * capacity, 7))


@compiled(reorder=True, allocates=False, inline=True)
def rival(scene: Scene, i: int, type: float, stream: Stream) -> Case:
    """Times for a detected case, drawn back from its removal."""
    removed = scene.setting.detected[i]
    if scene.setting.resolution:
        removed += scene.setting.resolution * random.uniform(stream)
    onset = removed - draw(scene.stages[1], scene.infectious, stream)
    return Case(onset - draw(scene.stages[0], scene.latent, stream), onset, removed, type)


@compiled(reorder=True, allocates=False, inline=True)
def _sum_at(history: History, column: int, place: tuple[int, float]) -> float:
    row, share = place
    return float(
        (1.0 - share) * history.events[row, column] + share * history.events[row + 1, column]
    )


@compiled(reorder=True, allocates=False, inline=True)
def _worth(
    scene: Scene, history: History, first: tuple[int, float], last: tuple[int, float], more: bool
) -> float:
    """The change in log L with one more infectious person between two places, or one fewer."""
    events, column = history.events, GAIN if more else LOSS
    total = events[last[0], column] - events[first[0], column]
    if scene.setting.mass_action:
        total -= _sum_at(history, CONTACTS, last) - _sum_at(history, CONTACTS, first)
    return float(total if more else -total)


@compiled(reorder=True, allocates=False, inline=True)
def _pressure(scene: Scene, history: History, case: Case, infectious: float) -> float:
    """The rate at which a case met its infection, with allowance for one that could be first."""
    rate = scene.rates.values[int(case.type), cell_of(scene.rates, case.infected)]
    least = 1.0 if case.infected <= history.events[2, TIME] else 0.01
    return float(
        rate * larger(infectious if scene.setting.mass_action else smaller(infectious, 1.0), least)
    )


@compiled(reorder=True, allocates=False, inline=True)
def _clipped(odds: float) -> float:
    return smaller(larger(odds, 1.0 / _MOST_ODDS), _MOST_ODDS)


@compiled(reorder=True, allocates=False)
def _exchange_odds(scene: Scene, history: History, old: Case, new: Case) -> float:
    """About the ratio of likelihoods, if ``new`` took the place of ``old`` in this history."""
    setting, events = scene.setting, history.events
    was, now = locate(history, old.infected), locate(history, new.infected)
    own = 1.0 if old.onset < new.infected <= old.removed else 0.0
    odds = _pressure(scene, history, new, events[now[0], INFECTIOUS] - own)
    odds /= _pressure(scene, history, old, events[was[0], INFECTIOUS])
    total, hazard = 0.0, BY_TYPE + 2 * int(old.type) + 1
    if setting.mass_action:
        total += _sum_at(history, hazard, was) - _sum_at(history, hazard, now)
    if setting.has_latent:
        was, now = locate(history, old.onset), locate(history, new.onset)
    elif new.onset > old.onset:
        was = was[0] + 1, 0.0  # past its own infection
    more = new.onset <= old.onset
    total += _worth(scene, history, now if more else was, was if more else now, more)
    if new.removed != old.removed:
        was, now, more = (
            locate(history, old.removed),
            locate(history, new.removed),
            new.removed > old.removed,
        )
        total += _worth(scene, history, was if more else now, now if more else was, more)
    return _clipped(odds * exp(total))


@compiled(reorder=True, allocates=False, inline=True)
def _memory(scene: Scene) -> float:
    """The mean time since a ghost was infected."""
    return 1.5 * (scene.latent.mean + scene.infectious.mean)


@compiled(reorder=True, allocates=False, inline=True)
def _ghost_density(scene: Scene, case: Case) -> float:
    return float(
        scene.ghosts[int(case.type)] * exp((case.infected - scene.setting.end) / _memory(scene))
    )


@compiled(reorder=True, allocates=False)
def _presence_odds(scene: Scene, history: History, case: Case, present: bool) -> float:
    """About the odds that this is an undetected case, and not a ghost."""
    setting, column = scene.setting, BY_TYPE + 2 * int(case.type)
    place, end = locate(history, case.infected), (history.counts[EVENTS] - 2, 1.0)
    healthy, total = history.events[end[0], column] + present, 0.0
    odds = _pressure(scene, history, case, history.events[place[0], INFECTIOUS])
    if setting.mass_action:
        total = _sum_at(history, column + 1, end) - _sum_at(history, column + 1, place)
    if case.onset < setting.end:
        onset = (
            (place[0] + 1, 0.0)
            if present and not setting.has_latent
            else locate(history, case.onset)
        )
        total += _worth(scene, history, onset, end, not present) * (-1.0 if present else 1.0)
    odds *= healthy if setting.mass_action else smaller(healthy, 1.0)
    return _clipped(odds * exp(total) / _ghost_density(scene, case))


@compiled(reorder=True, allocates=False, inline=True)
def _log_chance(odds: float, chosen: bool) -> float:
    return log((odds if chosen else 1.0) / (1.0 + odds))


@compiled(reorder=True, allocates=False, inline=True)
def _choose(odds: float, stream: Stream) -> bool:
    return random.uniform(stream) * (1.0 + odds) < odds


@compiled(reorder=True, allocates=False)
def propose(
    scene: Scene, now: History, spare: History, choices: Floats, share: float, stream: Stream
) -> float:
    """Fill ``spare`` with a proposal for about this share of the cases.

    Returns the log of the acceptance ratio, or NaN if nothing changed.
    """
    detected = scene.setting.detected.size
    for i in span(0, detected):
        put(spare.cases, i, get(now.cases, i))
    spare.counts[CASES], count, changed, log_ratio = detected, 0, False, 0.0
    gap = 1.0 / share - 1.0
    i = int(random.uniform(stream) * (gap + 1.0))
    while i < detected:
        old = get(now.cases, i)
        new = rival(scene, i, old.type, stream)
        odds = _exchange_odds(scene, now, old, new)
        chosen = _choose(odds, stream)
        put(spare.cases, i, new if chosen else old)
        put(choices, count, old if chosen else new)
        choices[count, _PLACE], choices[count, _IS] = i, chosen
        count, changed, log_ratio = (
            count + 1,
            changed | chosen,
            log_ratio - _log_chance(odds, chosen),
        )
        i += 1 + int(2.0 * gap * random.uniform(stream) + random.uniform(stream))
    exchanges = count
    if scene.ghosts[0] > 0.0:
        count = _list_undetected(scene, now, spare, choices, count, share, stream)
    for n in range(exchanges, count):
        case, was = get(choices, n), choices[n, _WAS] > 0.0
        odds = _presence_odds(scene, now, case, was)
        choices[n, _IS] = chosen = _choose(odds, stream)
        if chosen:
            if spare.counts[CASES] == len(spare.cases):
                return -np.inf
            put(spare.cases, spare.counts[CASES], case)
            spare.counts[CASES] += 1
        changed, log_ratio = changed | (chosen != was), log_ratio - _log_chance(odds, chosen)
        log_ratio += (int(was) - int(chosen)) * math.log(_ghost_density(scene, case) + 1e-300)
    if not changed or count < 0:
        return np.nan
    sort_events(scene.setting, spare)
    weigh(scene.setting, scene.rates, spare)
    if not spare.totals[LOG_DENSITY] > -np.inf:
        return -np.inf
    for n in range(count):  # the chance of the same choices, in reverse
        case, chosen = get(choices, n), choices[n, _IS] > 0.0
        if n < exchanges:
            odds = _exchange_odds(scene, spare, get(spare.cases, int(choices[n, _PLACE])), case)
            log_ratio += _log_chance(odds, chosen)
        else:
            log_ratio += _log_chance(
                _presence_odds(scene, spare, case, chosen), choices[n, _WAS] > 0.0
            )
    return float(log_ratio + spare.totals[LOG_DENSITY] - now.totals[LOG_DENSITY])


@compiled(reorder=True, allocates=False)
def _list_undetected(
    scene: Scene,
    now: History,
    spare: History,
    choices: Floats,
    count: int,
    share: float,
    stream: Stream,
) -> int:
    """Add the chosen undetected cases and the ghosts to the choices. -1 if they overflow."""
    for i in range(scene.setting.detected.size, now.counts[CASES]):
        if random.uniform(stream) < share:
            put(choices, count, get(now.cases, i))
            choices[count, _WAS], count = 1.0, count + 1
        else:
            put(spare.cases, spare.counts[CASES], get(now.cases, i))
            spare.counts[CASES] += 1
    end, memory = scene.setting.end, _memory(scene)
    for k in range(scene.ghosts.size):
        left = share * scene.ghosts[k] * memory - random.exponential(stream)
        while left > 0.0:
            infected = end - memory * random.exponential(stream)
            onset = infected + draw(scene.stages[0], scene.latent, stream)
            removed = onset + draw(scene.stages[1], scene.infectious, stream)
            if removed > end:
                if count == len(choices):
                    return -1
                put(choices, count, Case(infected, onset, removed, float(k)))
                choices[count, _WAS], count = 0.0, count + 1
            left -= random.exponential(stream)
    return count

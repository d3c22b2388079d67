"""The hazard of infection that the healthy hosts met, given a draw of all the cases' times."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from epilatent.models.common.hooks import Incidence
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.numerics.jit import Bools, Floats, Values

_WORK = 2e7  # pairs of a case and a host
_OVERHEAD = 2000  # of each case, in hosts


class EventTimes(NamedTuple):
    """Each host's, and the window in which the model explains infections."""

    infected: Floats
    infectious: Floats
    reported: Floats
    removed: Floats
    start: float
    end: float
    step: float = 0.0


def affordable_draws(cases: int, hosts: int, most: int) -> int:
    return int(np.clip(_WORK / (cases * (hosts + _OVERHEAD)), most // 4, most))


def _at_risk_until(times: EventTimes) -> Floats:
    """In steps, this leaves out the one in which a host was infected."""
    until = np.minimum(times.infected - times.step, times.removed)
    return np.clip(until, times.start, times.end)


def _spells(
    transmission: Transmission, values: Values, times: EventTimes
) -> Iterator[tuple[Floats, float, float]]:
    """The hazards that a case exerts on all hosts, with the times from and until which it does."""
    factors, after = transmission.factors(values), values.get("infectivity_after_report", 1.0)
    for j in np.flatnonzero((times.infectious < times.end) & (times.removed > times.start)):
        opens, closes = max(times.infectious[j], times.start), min(times.removed[j], times.end)
        hazards = transmission.hazards(int(j), values, factors)
        yield hazards, opens, closes
        if after != 1 and times.reported[j] < closes:
            yield (after - 1) * hazards, max(times.reported[j], opens), closes


def _new_cases(times: EventTimes) -> Bools:
    return (times.infected > times.start) & (times.infected <= times.end)


def _last_step(hazards: Floats) -> Floats:
    """The integrated hazard that is expected in a step, given that it ended in infection."""
    bounded = np.clip(hazards, 1e-12, 700)
    return 1 - bounded / np.expm1(bounded)


def by_host(
    transmission: Transmission,
    values: Values,
    times: EventTimes,
    clock: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """Each host's integrated hazard. Where the rate varies, ``clock`` integrates its multiplier."""
    until, new = _at_risk_until(times), _new_cases(times)
    total, last = values["background"] * (until - times.start), np.zeros(len(until))
    reached = clock(until)
    for hazards, opens, closes in _spells(transmission, values, times):
        first, final = clock(np.array([opens, closes]))
        total += hazards * (np.clip(reached, first, max(first, final)) - first)
        last += hazards * ((opens <= until) & (until < closes))
    return total + new * _last_step(times.step * (last + values["background"]))


def by_time(
    transmission: Transmission, values: Values, times: EventTimes, edges: Floats
) -> Incidence:
    """The infections, and all hosts' integrated hazard, up to each edge."""
    until, new = _at_risk_until(times), np.flatnonzero(_new_cases(times))
    order = until.argsort()
    ordered = until[order]

    def integrated(hazards: Floats, opens: float, closes: float) -> Floats:
        """Σ_i h_i min(t, until_i) comes from two running sums over the hosts in order."""
        moments = np.clip(np.r_[opens, edges], opens, max(opens, closes))
        weights, gone = hazards[order], ordered.searchsorted(moments)
        past, ended = np.r_[0, (weights * ordered).cumsum()], np.r_[0, weights.cumsum()]
        sums = past[gone] + moments * (ended[-1] - ended[gone])
        return sums[1:] - sums[0]

    background = np.full(len(until), values["background"])
    expected, last = integrated(background, times.start, times.end), background[new]
    for hazards, opens, closes in _spells(transmission, values, times):
        expected += integrated(hazards, opens, closes)
        last += hazards[new] * ((opens <= until[new]) & (until[new] < closes))
    by_edge = times.infected[new] <= edges[:, None]
    return Incidence(edges, by_edge.sum(axis=1), expected + by_edge @ _last_step(times.step * last))


def scattered(expected: Floats, cases: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Replicates of each host's infections. A sum of them has the martingale's variance."""
    chances = np.maximum(expected, 0) / np.maximum(expected, 0).sum()
    while np.isfinite(chances).all():
        yield rng.multinomial(cases, chances).astype(float)

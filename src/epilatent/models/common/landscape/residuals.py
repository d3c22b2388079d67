"""The hazard of infection that the healthy hosts met, given a draw of all the cases' times."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from epilatent.models.common.landscape.clock import Clock
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.common.rate_over_time import Incidence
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
    late_entries: Floats | None = None
    """When each host came at risk, if some did after the start."""

    @property
    def entries(self) -> Floats:
        late = (
            -np.inf * np.ones(len(self.infected))
            if self.late_entries is None
            else self.late_entries
        )
        return np.maximum(late, self.start)


def affordable_draws(cases: int, hosts: int, most: int) -> int:
    return int(np.clip(_WORK / (cases * (hosts + _OVERHEAD)), most // 4, most))


def _at_risk_until(times: EventTimes) -> Floats:
    """In steps, this leaves out the one in which a host was infected."""
    until = np.minimum(times.infected - times.step, times.removed)
    return np.clip(until, np.minimum(times.entries, times.end), times.end)


def _spells(
    transmission: Transmission, values: Values, times: EventTimes
) -> Iterator[tuple[int, Floats, float, float]]:
    """A case, the hazards that it exerts on all hosts, and from and until when it does."""
    factors, after = transmission.factors(values), values.get("infectivity_after_report", 1.0)
    active = (times.infectious < times.end) & (times.removed > times.start)
    for j in np.flatnonzero(active).tolist():
        opens, closes = max(times.infectious[j], times.start), min(times.removed[j], times.end)
        hazards = transmission.hazards(j, values, factors)
        yield j, hazards, opens, closes
        if after != 1 and times.reported[j] < closes:
            yield j, (after - 1) * hazards, max(times.reported[j], opens), closes


def _exposures(clock: Clock, times: EventTimes) -> Callable[[float, float], Floats]:
    """A function from the ends of a spell to how long each host was at risk in it, by the clock."""
    entered, reached = clock.elapsed(times.entries), clock.elapsed(_at_risk_until(times))

    def within(opens: float, closes: float) -> Floats:
        first, last = clock.elapsed(np.array([opens, closes]))
        return np.maximum(np.minimum(reached, last) - np.maximum(entered, first), 0.0)

    return within


def _new_cases(times: EventTimes) -> Bools:
    return (times.infected > times.entries) & (times.infected <= times.end)


def _last_step(hazards: Floats) -> Floats:
    """The integrated hazard that is expected in a step, given that it ended in infection."""
    bounded = np.clip(hazards, 1e-12, 700)
    return 1 - bounded / np.expm1(bounded)


def by_host(transmission: Transmission, values: Values, times: EventTimes) -> Floats:
    """Each host's integrated hazard."""
    until, new = _at_risk_until(times), _new_cases(times)
    total, last = values["background"] * np.maximum(until - times.entries, 0), np.zeros(len(until))
    exposures = _exposures(clock := transmission.clock(values), times)
    for _, hazards, opens, closes in _spells(transmission, values, times):
        total += hazards * exposures(opens, closes)
        last += hazards * ((opens <= until) & (until < closes))
    last = last * clock.rate(until, "right") + values["background"]
    return total + new * _last_step(times.step * last)


def score(
    transmission: Transmission, values: Values, times: EventTimes, terms: Callable[[int], Floats]
) -> tuple[Floats, Floats]:
    """The score, and an estimate of its variance, for terms that would scale the pairs' rates.

    ``terms`` gives them for one case, as (term, host).
    """
    until, new = _at_risk_until(times), np.flatnonzero(_new_cases(times))
    exposures, size = _exposures(clock := transmission.clock(values), times), len(terms(0))
    expected, shares, last = np.zeros(size), np.zeros((size, len(new))), np.zeros(len(new))
    moments, ratios = until[new], clock.rate(until[new], "right")
    for j, hazards, opens, closes in _spells(transmission, values, times):
        own = terms(j)
        expected += own @ (hazards * exposures(opens, closes))
        acting = ratios * hazards[new] * ((opens <= moments) & (moments < closes))
        shares += own[:, new] * acting
        last += acting
    last += values["background"]
    shares /= np.maximum(last, 1e-300)
    return shares @ (1 - _last_step(times.step * last)) - expected, shares @ shares.T


def by_time(
    transmission: Transmission, values: Values, times: EventTimes, edges: Floats
) -> Incidence:
    """The infections, and all hosts' integrated hazard, up to each edge."""
    until, new = _at_risk_until(times), np.flatnonzero(_new_cases(times))
    bounds = [
        (1, until),
        *[(-1, np.minimum(times.entries, until))] * (times.late_entries is not None),
    ]
    sorted_bounds = [(sign, each.argsort(), np.sort(each)) for sign, each in bounds]

    def integrated(clock: Clock, hazards: Floats, opens: float, closes: float) -> Floats:
        """Σ_i h_i min(t, until_i) comes from two running sums over the hosts in order."""
        moments, sums = (
            np.clip(np.r_[opens, edges], opens, max(opens, closes)),
            0.0 * np.r_[0, edges],
        )
        for sign, order, ordered in sorted_bounds:
            weights, gone = hazards[order], ordered.searchsorted(moments)
            past = np.r_[0, (weights * clock.elapsed(ordered)).cumsum()]
            ended = np.r_[0, weights.cumsum()]
            sums += sign * (past[gone] + clock.elapsed(moments) * (ended[-1] - ended[gone]))
        return sums[1:] - sums[0]

    background, clock = np.full(len(until), values["background"]), transmission.clock(values)
    expected, last = integrated(Clock(), background, times.start, times.end), background[new]
    ratios = clock.rate(until[new], "right")
    for _, hazards, opens, closes in _spells(transmission, values, times):
        expected += integrated(clock, hazards, opens, closes)
        last += ratios * hazards[new] * ((opens <= until[new]) & (until[new] < closes))
    by_edge = times.infected[new] <= edges[:, None]
    return Incidence(edges, by_edge.sum(axis=1), expected + by_edge @ _last_step(times.step * last))


def scattered(expected: Floats, cases: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Replicates of each host's infections. A sum of them has the martingale's variance."""
    chances = np.maximum(expected, 0) / np.maximum(expected, 0).sum()
    while np.isfinite(chances).all():
        yield rng.multinomial(cases, chances).astype(float)

"""The hazard of infection that the healthy hosts met, given a draw of all the cases' times."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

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
    rates: tuple[Floats, Floats] | None = None
    """Where the rate varies: the edges of intervals, and each one's rate over the last one's."""

    def elapsed(self, times: Floats) -> Floats:
        """On a clock that runs in proportion to the rate."""
        if self.rates is None:
            return times
        edges, ratios = self.rates
        return np.interp(times, edges, np.r_[0, (np.diff(edges) * ratios).cumsum()])

    def ratio(self, times: Floats) -> Floats:
        if self.rates is None:
            return np.ones(len(times))
        edges, ratios = self.rates
        return ratios[np.clip(edges.searchsorted(times) - 1, 0, len(ratios) - 1)]


def affordable_draws(cases: int, hosts: int, most: int) -> int:
    return int(np.clip(_WORK / (cases * (hosts + _OVERHEAD)), most // 4, most))


def _at_risk_until(times: EventTimes) -> Floats:
    """In steps, this leaves out the one in which a host was infected."""
    until = np.minimum(times.infected - times.step, times.removed)
    return np.clip(until, times.start, times.end)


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


def _exposure(times: EventTimes, reached: Floats, opens: float, closes: float) -> Floats:
    """How long each host was at risk in a spell. ``reached`` is when that ended, by the clock."""
    first, last = times.elapsed(np.array([opens, max(opens, closes)]))
    return np.minimum(np.maximum(reached, first), last) - first


def _new_cases(times: EventTimes) -> Bools:
    return (times.infected > times.start) & (times.infected <= times.end)


def _last_step(hazards: Floats) -> Floats:
    """The integrated hazard that is expected in a step, given that it ended in infection."""
    bounded = np.clip(hazards, 1e-12, 700)
    return 1 - bounded / np.expm1(bounded)


def by_host(transmission: Transmission, values: Values, times: EventTimes) -> Floats:
    """Each host's integrated hazard."""
    until, new = _at_risk_until(times), _new_cases(times)
    total, last = values["background"] * (until - times.start), np.zeros(len(until))
    reached = times.elapsed(until)
    for _, hazards, opens, closes in _spells(transmission, values, times):
        total += hazards * _exposure(times, reached, opens, closes)
        last += hazards * ((opens <= until) & (until < closes))
    return total + new * _last_step(times.step * (last + values["background"]))


def score(
    transmission: Transmission, values: Values, times: EventTimes, terms: Callable[[int], Floats]
) -> tuple[Floats, Floats]:
    """The score, and an estimate of its variance, for terms that would scale the pairs' rates.

    ``terms`` gives them for one case, as (term, host).
    """
    until, new = _at_risk_until(times), np.flatnonzero(_new_cases(times))
    reached, size = times.elapsed(until), len(terms(0))
    expected, shares, last = np.zeros(size), np.zeros((size, len(new))), np.zeros(len(new))
    moments, ratios = until[new], times.ratio(until[new])
    for j, hazards, opens, closes in _spells(transmission, values, times):
        own = terms(j)
        expected += own @ (hazards * _exposure(times, reached, opens, closes))
        acting = ratios * hazards[new] * ((opens <= moments) & (moments < closes))
        shares += own[:, new] * acting
        last += acting
    last += values["background"]
    shares /= np.maximum(last, 1e-300)
    return shares @ (1 - _last_step(times.step * last)) - expected, shares @ shares.T


def by_time(
    transmission: Transmission, values: Values, times: EventTimes, edges: Floats
) -> Incidence:
    """The infections, and all hosts' integrated hazard, up to each edge. The rate is constant."""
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
    for _, hazards, opens, closes in _spells(transmission, values, times):
        expected += integrated(hazards, opens, closes)
        last += hazards[new] * ((opens <= until[new]) & (until[new] < closes))
    by_edge = times.infected[new] <= edges[:, None]
    return Incidence(edges, by_edge.sum(axis=1), expected + by_edge @ _last_step(times.step * last))


def scattered(expected: Floats, cases: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Replicates of each host's infections. A sum of them has the martingale's variance."""
    chances = np.maximum(expected, 0) / np.maximum(expected, 0).sum()
    while np.isfinite(chances).all():
        yield rng.multinomial(cases, chances).astype(float)

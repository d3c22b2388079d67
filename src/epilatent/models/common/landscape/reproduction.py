"""Reproduction numbers on a map: of the cases infected at each time, and of each host.

Rt is the case reproduction number (Wallinga and Teunis 2004). It counts the infections that each
case is expected to have caused, given the times, and averages over the cases infected near a time.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epilatent.latent.transmission import AFTER_REPORT
from epilatent.models.common.landscape.infectors import EventDraws
from epilatent.models.common.landscape.routes import Routes
from epilatent.numerics.jit import Bools, Floats, Ints, Values
from epilatent.results.posterior import Curve
from epilatent.space.sites import Sites

COLUMN = "reproduction_number"
MOST_TABULATED = 20_000
"""Beyond this many hosts, their own numbers are found only for the plot."""
_POINTS, _WINDOWS, _FEWEST_CASES = 50, 25, 10
"""Each point of Rt averages the cases within a 25th of the outbreak, or else the nearest 10."""
_LULL = 0.15
"""Rt has no points in a time without cases that is longer than this share of the outbreak."""
_REPEATS = 10  # draws of Rt for each draw of the times
_SEEN = 0.5
"""Rt counts as extrapolated where less than this share of its cases' spreading was seen."""
_ALL_PAIRS, _NEAREST, _THINNING, _BLOCK = 1000, 48, 4, 100_000


class Spells(NamedTuple):
    """When the cases' infections are counted, as (draw, host). A healthy host's times are inf."""

    opens: Floats
    closes: Floats

    def lengths(self, drawn: EventDraws) -> Floats:
        """Of all the cases' spells. The time after a report is weighted by its infectivity."""
        with np.errstate(invalid="ignore"):
            late = self.closes - np.clip(drawn.reported, self.opens, self.closes)
            extra = np.reshape(drawn.values.get(AFTER_REPORT, 1.0), (-1, 1)) - 1
            lengths = self.closes - self.opens + extra * late
        return np.maximum(lengths[np.isfinite(lengths)], 0)


def over_time(
    routes: Routes,
    drawn: EventDraws,
    spells: Spells,
    offspring: Floats,
    dated: Bools,
    window: tuple[float, Any, float],
) -> tuple[Curve, int] | None:
    """Rt, and how many of its last points are extrapolated.

    ``window`` has the start, the end for all the drawn hosts or for each, and a step or 0.

    ``offspring`` is for the first so many draws, and ``dated`` marks the cases whose time of
    infection means something. Where the window closed on part of a case's spell, the case counts
    for the share that was seen. The band adds the Poisson error of the infections' number.
    """
    (start, end, step), draws = window, len(offspring)
    end = np.broadcast_to(end, len(drawn.hosts))
    times = np.where(dated, drawn.infected, np.inf)[:draws]
    if not np.isfinite(times).any(axis=1).all():
        return None
    first, last = (
        np.median(times.min(axis=1)),
        np.median(np.where(dated[:draws], times, -np.inf).max(1)),
    )
    x, length = _points(np.sort(times[0, np.isfinite(times[0])]).clip(first, last), step)
    infections, cases, counts = np.zeros((3, draws, len(x)))
    for draw, own in enumerate(times):
        order = own.argsort()[: np.isfinite(own).sum()]
        clock = routes.clock({name: each[draw] for name, each in drawn.values.items()})
        ends = np.array([spells.opens[draw, order], spells.closes[draw, order]])
        whole, seen = (
            np.diff(clock.elapsed(t), axis=0)[0] for t in (ends, ends.clip(start, end[order]))
        )
        shares = np.where(whole > 0, seen / np.maximum(whole, 1e-300), 1.0)
        gaps, fewest = np.abs(own[order] - x[:, None]), min(_FEWEST_CASES, len(order)) - 1
        reach = np.maximum(np.partition(gaps, fewest)[:, fewest], length / _WINDOWS)
        near = gaps <= reach[:, None]
        infections[draw], counts[draw] = (near * offspring[draw, order]).sum(1), near.sum(1)
        cases[draw] = (near * shares).sum(axis=1)
    kept = cases.mean(axis=0) >= min(1.0, cases.mean(axis=0).max() / 2)
    if not (kept.any() and cases.any()):
        return None
    rng = np.random.default_rng(0)
    totals = rng.gamma(infections + 0.5, size=(_REPEATS, *infections.shape))
    ratios = (totals / np.maximum(cases, 0.5)).reshape(-1, len(x))
    mean = infections.sum(axis=0) / np.maximum(cases.sum(axis=0), 1e-300)
    curve = Curve.of(x[kept], ratios[:, kept])
    curve = curve._replace(mean=mean[kept], lower=np.minimum(curve.lower, mean[kept]))
    partly = (cases.sum(axis=0) < _SEEN * counts.sum(axis=0))[kept]
    return curve, int(np.logical_and.accumulate(partly[::-1]).sum())


def _points(times: Floats, step: float) -> tuple[Floats, float]:
    """Even points over the stretches that have cases, and the total length of those."""
    gaps = np.diff(times)
    idle = gaps > max(np.ptp(times) * _LULL, 3 * step, 3 * np.ptp(times) / len(times))
    busy = np.r_[0, np.where(idle, 1e-9 * gaps, gaps).cumsum()]
    x = np.interp(np.linspace(0, busy[-1], _POINTS), busy, times)
    return np.unique(x.round() if step else x), float(busy[-1])


def of_hosts(
    routes: Routes, values: Values, lengths: Floats, stays: tuple[Floats, Floats] | None = None
) -> Floats:
    """How many each host would infect, were it the only case, at the rate before any change.

    It can infect another only once. Its spell is taken to be Gamma, with the lengths' moments.
    ``stays`` has each host's entry and exit, and it then meets only those that stood at its entry.
    """
    hosts, (s, t) = routes.hosts, routes.factors(values)
    factor = (
        routes.clock(values).factors.mean() if routes.intervals else routes.usual_factor(values)
    )
    mean = lengths.mean() * factor
    dispersion = max(lengths.var() / max(lengths.mean(), 1e-300) ** 2, 1e-9)

    def chances(sources: Ints, targets: Ints, rates: Floats) -> Floats:
        contacts = t[sources] * s[targets] * rates * mean
        if stays:
            entry = stays[0][sources]
            contacts *= (stays[0][targets] <= entry) & (entry < stays[1][targets])
        return -np.expm1(-np.log1p(dispersion * contacts) / dispersion)

    total = np.zeros(len(hosts))
    for sources, targets, weights in _pairs(routes.sites(values)) if hosts.located else ():
        each = weights * chances(sources, targets, routes.by_distance(sources, targets, values))
        total += np.bincount(sources, each, len(hosts))
    if routes.contacts:
        linked = routes.contact_rates(values).tocoo()
        sources, targets = linked.row, linked.col
        alone = routes.by_distance(sources, targets, values) if hosts.located else 0 * linked.data
        more = chances(sources, targets, alone + linked.data) - chances(sources, targets, alone)
        total += np.bincount(sources, more, len(hosts))
    return total


def _pairs(sites: Sites) -> Iterator[tuple[Ints, Ints, float]]:
    """Blocks of (source, target), with how many pairs each stands for.

    On a large map a host's nearest others count once each. Those beyond come from ever thinner
    random samples of the hosts, so the cost grows only a little faster than their number.
    """
    from scipy.spatial import KDTree

    count, points = len(sites.x), np.column_stack(sites[:3])
    sample, reached = np.random.default_rng(0).permutation(count), np.full(count, -1.0)
    nearest = count if count <= _ALL_PAIRS else _NEAREST
    while True:
        tree, size = KDTree(points[sample]), min(nearest, len(sample))
        for block in np.array_split(np.arange(count), 1 + count * size // _BLOCK):
            if size == count:
                yield block.repeat(count), np.tile(sample, len(block)), 1.0
                continue
            distances, found = tree.query(points[block], np.arange(size) + 1)
            # The furthest only marks the edge, and those that tie with it go to the next sample.
            edge = distances[:, -1] if size < len(sample) else np.full(len(block), np.inf)
            rows, columns = np.nonzero(
                (reached[block, None] <= distances) & (distances < edge[:, None])
            )
            reached[block] = np.maximum(reached[block], edge)
            yield block[rows], sample[found[rows, columns]], count / len(sample)
        if size == len(sample):
            return
        sample = sample[: len(sample) // _THINNING]

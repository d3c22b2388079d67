"""With all times known, the two sums over pairs that the likelihood needs.

The likelihood is the product over new cases of 1 - exp(-(rate S_i P_i + background)), times
exp(-rate X - background B). The pressure P_i is the sum of T_j K(d_ij) over the hosts that were
infectious on the step before i's infection. The integrated hazard X is the sum of S_i T_j K(d_ij)
over all pairs, and over the steps through which i stayed healthy. B counts those steps.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epilatent.models.spatial.data import Outbreak
from epilatent.numerics.elementary import dot
from epilatent.numerics.jit import Bools, Floats, Ints, Values, compiled
from epilatent.space.basis import Basis
from epilatent.space.kernels import Kernel
from epilatent.space.series import Series, collapse

_MOST_KEPT_PAIRS = 20_000_000
_PAIRS_AT_ONCE = 500_000


class RiskPeriods(NamedTuple):
    """Who was infectious and who was at risk, over the steps of the window."""

    sources: Ints
    first: Floats
    last: Floats
    """Source j is infectious at the steps from ``first[j]`` up to, but not at, ``last[j]``."""
    until: Floats
    """Each host stays healthy through the steps before this."""
    new: Ints
    """The cases that the likelihood explains. Each was infected by the step ``until``."""
    steps_at_risk: float

    @classmethod
    def of(cls, outbreak: Outbreak, infected: Floats, removed: Floats) -> "RiskPeriods":
        start = outbreak.start if np.isfinite(outbreak.start) else infected.min()
        sources = np.flatnonzero(infected < outbreak.end)
        until = np.maximum(np.minimum(np.minimum(infected - 1, removed), outbreak.end), start)
        return cls(
            sources,
            np.maximum(infected[sources], start),
            np.minimum(removed[sources], outbreak.end),
            until,
            np.flatnonzero((infected > start) & (infected <= outbreak.end)),
            float((until - start).sum()),
        )

    def overlaps(self, source: int) -> Floats:
        """The steps through which each host stayed healthy while a source was infectious."""
        return np.maximum(np.minimum(self.last[source], self.until) - self.first[source], 0.0)

    def infectious_at(self, step: float) -> Bools:
        return (self.first <= step) & (step < self.last)


class PlainSums:
    """P and X, pair by pair. This serves any kernel, and checks ``CollapsedSums``."""

    def __init__(self, outbreak: Outbreak, periods: RiskPeriods, kernel: Kernel) -> None:
        self._hosts, self._periods, self._kernel = outbreak.hosts, periods, kernel

    def _pairs(self) -> Iterator[list[np.ndarray]]:
        """Blocks of (source, target, distance, overlap, whether it may be the infector)."""
        periods, sites = self._periods, self._hosts.sites
        is_new = np.isin(np.arange(len(periods.until)), periods.new)
        block, size = [], 0
        for at, source in enumerate(periods.sources):
            steps = periods.overlaps(at)
            infects = (
                is_new & (periods.first[at] <= periods.until) & (periods.until < periods.last[at])
            )
            targets = np.flatnonzero(infects | (steps > 0))
            distances = sites.distances(sites.point(source))[targets]
            columns = targets, distances, steps[targets], infects[targets]
            block.append((source + 0 * targets, *columns))
            size += len(targets)
            if size > _PAIRS_AT_ONCE or source == periods.sources[-1]:
                yield [np.concatenate(column) for column in zip(*block, strict=True)]
                block, size = [], 0

    @cached_property
    def _kept(self) -> list[list[np.ndarray]] | None:
        fits = len(self._periods.sources) * len(self._hosts) <= _MOST_KEPT_PAIRS
        return list(self._pairs()) if fits else None

    def __call__(self, values: Values, draws: int) -> tuple[Floats, Floats]:
        """P as (draw, new case), and X for each draw."""
        hosts, new = self._hosts, self._periods.new
        pressure, integrated = np.zeros((draws, len(new))), np.zeros(draws)
        for draw in range(draws):
            at = {name: float(x[draw]) for name, x in values.items()}
            s, t = hosts.susceptibility.factors(at), hosts.infectivity.factors(at)
            for sources, targets, distances, steps, infects in self._kept or self._pairs():
                pair_hazards = t[sources] * self._kernel(distances, at)
                integrated[draw] += (s[targets] * pair_hazards * steps).sum()
                pressure[draw] += np.bincount(targets, pair_hazards * infects, len(s))[new]
        return pressure, integrated


class CollapsedSums:
    """P and X as weights on a series' nodes, at a cost that does not grow with the pairs."""

    def __init__(
        self,
        outbreak: Outbreak,
        periods: RiskPeriods,
        kernel: Kernel,
        series: Series,
        bases: list[Basis],
    ) -> None:
        self._kernel, self._series, self._bases = kernel, series, bases
        sites, (s, t), nodes = outbreak.hosts.sites, bases, len(series.distances)
        self._pressures = np.empty((len(periods.new), len(t), nodes))
        self._exposures = np.zeros((len(s), len(t), nodes))
        sources = sites.take(periods.sources)
        for host, out in zip(periods.new, self._pressures, strict=True):
            live = periods.infectious_at(periods.until[host]).astype(float)
            collapse(series, sites.point(host), sources, live, t.shares, out)
        row = np.empty((len(s), nodes))
        for at, (first, weights) in enumerate(zip(*t.shares, strict=True)):
            collapse(series, sources.point(at), sites, periods.overlaps(at), s.shares, row)
            self._exposures[:, first : first + len(weights)] += row[:, None] * weights[:, None]

    def __call__(self, values: Values, draws: int) -> tuple[Floats, Floats]:
        return self._with(self._kernel.each(self._series.distances, values, draws), values)

    def errors(self, values: Values) -> tuple[Floats, Floats]:
        """Bounds on the errors in P and X, for one value of each parameter."""
        bound = self._series.errors(lambda d: self._kernel(d, values))
        relative = sum(basis.error(values) for basis in self._bases)
        pressure, integrated = self._with(bound[None], values)
        whole = self._with(self._kernel(self._series.distances, values)[None], values)
        return pressure + relative * whole[0], integrated + relative * whole[1]

    def _with(self, kernels: Floats, values: Values) -> tuple[Floats, Floats]:
        s, t = (basis.points.each(values, len(kernels)) for basis in self._bases)
        pair_hazards = (t[:, :, None] * kernels[:, None]).reshape(len(kernels), -1)
        pressure, exposures = (
            _products(pair_hazards, x.reshape(len(x), pair_hazards.shape[1]))
            for x in (self._pressures, self._exposures)
        )
        # Far from the posterior the series may fail, and a negative X would reward a high rate.
        return pressure, np.maximum((exposures * s).sum(axis=1), 0.0)


@compiled
def _products(rows: Floats, others: Floats) -> Floats:
    """rows @ others.T, without BLAS, whose threads would compete with the chains'."""
    result = np.empty((len(rows), len(others)))
    for j in range(len(others)):
        for i in range(len(rows)):
            result[i, j] = dot(rows[i], others[j])
    return result

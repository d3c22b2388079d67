"""Spread in continuous time, one infection after another."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epilatent.errors import InputError
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.numerics import random
from epilatent.numerics.jit import Bools, Floats, Values, compiled, span
from epilatent.numerics.random import Stream
from epilatent.space import rows
from epilatent.space.series import Series
from epilatent.space.sites import Sites

_BLOCK = 64


class Landscape(NamedTuple):
    sites: Sites
    kernel: rows.RowKernel
    susceptibility: Floats
    infectivity: Floats
    healthy: Floats
    pressure: Floats
    """S times the sum of T K, while the plant is healthy."""
    row: Floats


class Spread:
    """From some diseased plants, at one value of each parameter, as often as is wanted."""

    def __init__(
        self, transmission: Transmission, values: Values, diseased: Bools, gone: Bools | None = None
    ) -> None:
        kept = np.ones_like(diseased) if gone is None else ~gone
        hosts, kernel = transmission.hosts, transmission.kernel
        series = Series.covering(hosts.spacing, 0 if kernel.formula else 3)
        row_kernel = rows.row_kernel(kernel, values, series, kernel(series.distances, values))
        self._healthy = healthy = np.flatnonzero(kept & ~diseased)
        self._count, self._background = len(hosts), float(values["background"])
        s, t = transmission.factors(values)
        self._rates = np.array(transmission.rates(values), dtype=float)
        self._land = Landscape(
            hosts.sites.take(healthy),
            row_kernel,
            s[healthy],
            t[healthy],
            np.ones(len(healthy)),
            np.zeros(len(healthy)),
            np.empty((2, len(healthy))),
        )
        _add_sources(self._land, hosts.sites.take(kept & diseased), t[kept & diseased])

    def times(self, edges: Floats, stream: Stream) -> Floats:
        """When each healthy plant falls ill between the edges, whose last has the last rate."""
        land = self._land
        land = land._replace(healthy=land.healthy.copy(), pressure=land.pressure.copy())
        found, result = np.full(len(self._healthy), np.inf), np.full(self._count, np.inf)
        for k in range(len(edges) - 1):
            rate = self._rates[max(k + 1 - len(edges), -len(self._rates))]
            _spread(land, rate, self._background, (edges[k], edges[k + 1]), found, stream)
        result[self._healthy] = found
        return result


@compiled(reorder=True, allocates=False, inline=True)
def _add(land: Landscape, sources: Sites, j: int, infectivity: float) -> None:
    distances, row = land.row[0], land.row[1]
    rows.fill_distances(
        land.kernel.kind, land.sites, (sources.x[j], sources.y[j], sources.z[j]), 0, distances
    )
    rows.fill_kernel(land.kernel, distances, row)
    for k in span(0, row.size):
        hazard = infectivity * land.susceptibility[k] * row[k]
        land.pressure[k] += hazard if land.healthy[k] > 0.0 else 0.0


@compiled(reorder=True, allocates=False)
def _add_sources(land: Landscape, sources: Sites, infectivity: Floats) -> None:
    for j in range(infectivity.size):
        _add(land, sources, j, infectivity[j])


@compiled(reorder=True, allocates=False, inline=True)
def _hazard(land: Landscape, rate: float, background: float, first: int, end: int) -> float:
    total = 0.0
    for k in span(first, min(end, land.healthy.size)):
        total += rate * land.pressure[k] + background * land.healthy[k]
    return total


@compiled(reorder=True, allocates=False)
def _spread(
    land: Landscape,
    rate: float,
    background: float,
    window: tuple[float, float],
    times: Floats,
    stream: Stream,
) -> None:
    time, size = window[0], times.size
    while True:
        total = _hazard(land, rate, background, 0, size)
        time += random.exponential(stream) / total
        if not time <= window[1]:
            return
        left, k = random.uniform(stream) * total, 0
        for step in (_BLOCK, 1):
            while k + step < size:
                part = _hazard(land, rate, background, k, k + step)
                if part >= left:
                    break
                left, k = left - part, k + step
        if land.healthy[k] > 0.0:  # which only rounding could make false
            times[k], land.healthy[k], land.pressure[k] = time, 0.0, 0.0
            _add(land, land.sites, k, land.infectivity[k])


def beginning(design: Surveys, values: Values, rng: np.random.Generator) -> tuple[Bools, Floats]:
    """The first diseased plants, and the edges of the intervals from then on."""
    count, edges, first = len(design.hosts), design.edges.copy(), design.diseased[:, 0]
    diseased = np.where(np.isnan(first), rng.random(count) < design.first_prevalence, first == 1)
    if design.introduction:
        diseased, edges[0] = (
            np.arange(count) == rng.integers(count),
            -values["time_since_introduction"],
        )
    return diseased, edges


def simulate_table(
    design: Surveys, transmission: Transmission, values: Values, rng: np.random.Generator
) -> pd.DataFrame:
    """One row for each plant and survey. Results that the design lacks stay missing."""
    count, (diseased, edges) = len(design.hosts), beginning(design, values, rng)
    if not (diseased.any() or values["background"]):
        raise InputError(
            "Nothing starts the disease. Mark some plants as diseased at the first survey, or "
            "--set background above 0, or give --introduction."
        )
    times = Spread(transmission, values, diseased).times(edges, random.new_stream(rng))
    times[diseased] = edges[0]
    unseen = np.isnan(design.diseased)
    results = np.where(unseen & ~unseen.all(axis=0), np.nan, times[:, None] <= design.times)
    table = design.hosts.table
    plants = table.frame().drop(
        columns=["time", "infected", "first_seen", "true_infected", *design.headers],
        errors="ignore",
    )
    if "id" not in plants:
        plants.insert(0, "id", design.hosts.ids)
    frame = plants.iloc[np.arange(count).repeat(len(design.times))].reset_index(drop=True)
    return frame.assign(
        time=design.shown(np.tile(design.times, count)),
        infected=pd.array(results.ravel(), dtype="Int64"),
        true_infected=design.shown(
            np.where(times < np.inf, times, np.nan).repeat(len(design.times))
        ),
    )

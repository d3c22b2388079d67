"""Spread in continuous time, one event after another (Gillespie 1977)."""

from typing import NamedTuple

import numpy as np

from epilatent.models.common.landscape.clock import Clock
from epilatent.models.common.landscape.routes import Routes
from epilatent.numerics import random
from epilatent.numerics.jit import Bools, Floats, Ints, Values, compiled, span
from epilatent.numerics.lanes import larger, smaller
from epilatent.numerics.random import Stream
from epilatent.space import rows
from epilatent.space.sites import Sites

_BLOCK = 64


class Plants(NamedTuple):
    """Every plant's times, as they are known when a simulation begins."""

    infectious: Floats
    """It is infinite for a healthy plant."""
    entries: Floats
    exits: Floats


class Landscape(NamedTuple):
    """The plants to which anything can still happen."""

    sites: Sites
    fields: Ints
    kernel: rows.RowKernel
    rate: float
    susceptibility: Floats
    infectivity: Floats
    contacts: tuple[Ints, Ints, Floats]
    """Where each source's entries start, and every entry's target and rate."""
    row: Floats


class Progress(NamedTuple):
    """What a simulation changes, for the plants of a ``Landscape``."""

    at_risk: Floats
    spreading: Floats
    """Each of those is 1 or 0."""
    pressure: Floats
    """S times the sum of T w, before the relative rate."""
    infected: Floats
    infectious: Floats
    exits: Floats
    due: Floats
    """When each next enters, becomes infectious or leaves."""


class Spread:
    """From the plants at a time, at one value of each parameter, as often as is wanted.

    Only the plants that are ``removable`` may be removed in the course of a run.
    """

    def __init__(
        self,
        routes: Routes,
        values: Values,
        time: float,
        plants: Plants,
        removable: Bools | bool = False,
        clock: Clock | None = None,
    ) -> None:
        hosts, (infectious, entries, exits) = routes.hosts, plants
        steady = (infectious <= time) & (exits == np.inf) & np.logical_not(removable)
        self.live = live = np.flatnonzero(~steady & (exits > time))
        self.time, self.count, self.clock = time, len(hosts), clock or routes.clock(values)
        self.background, (s, t) = float(values["background"]), routes.factors(values)
        contacts = np.zeros(len(live) + 1, np.int64), np.zeros(0, np.int64), np.zeros(0)
        pressure = np.zeros(len(live))
        if routes.contacts:
            rates = routes.contact_rates(values)[:, live]
            own, pressure = rates[live], s[live] * ((t * steady) @ rates)
            contacts = own.indptr.astype(np.int64), own.indices.astype(np.int64), own.data
        sites, fields = routes.sites(values, hosts.places), hosts.field_of
        kernel, rate = routes.row_kernel(values), float(routes.rate(values))
        self.land = Landscape(
            sites.take(live),
            fields[live],
            kernel,
            rate,
            s[live],
            t[live],
            contacts,
            np.empty((2, len(live))),
        )
        _add_sources(self.land, sites.take(steady), fields[steady], t[steady], pressure)
        healthy, entries, exits = infectious[live] == np.inf, entries[live], exits[live]
        at_risk = healthy & (entries <= time)
        due = np.minimum(
            np.where(at_risk, np.inf, np.where(healthy, entries, infectious[live])), exits
        )
        never = np.full(len(live), np.inf)
        self.first = Progress(
            1.0 * at_risk, 0.0 * at_risk, pressure, never, infectious[live], exits, due
        )

    def times(self, until: float, stream: Stream, latent: Floats | None = None) -> Floats:
        """When each healthy plant is infected, up to a time."""
        (run := Run(self, stream, latent)).advance(until)
        return run.infected


class Run:
    """One simulation. ``latent`` has the latent period that each plant would have."""

    def __init__(self, spread: Spread, stream: Stream, latent: Floats | None) -> None:
        self._spread, self._stream, self._time = spread, stream, spread.time
        self._latent = np.zeros(len(spread.live)) if latent is None else latent[spread.live]
        self._progress = Progress(*(each.copy() for each in spread.first))

    def advance(self, until: float) -> None:
        spread, changes = self._spread, self._spread.clock.changes
        for end in [*changes[(changes > self._time) & (changes < until)], until]:
            if end > self._time:
                rates = float(spread.clock.rate(end)), spread.background
                window = float(self._time), float(end)
                _spread(spread.land, self._progress, self._latent, *rates, window, self._stream)
                self._time = end

    def remove(self, times: Floats) -> None:
        """Take each plant out by this time, which is not in the past."""
        for own in (self._progress.exits, self._progress.due):
            np.minimum(own, times[self._spread.live], out=own)

    @property
    def infected(self) -> Floats:
        """Each plant's time of infection in this run, or inf."""
        result = np.full(self._spread.count, np.inf)
        result[self._spread.live] = self._progress.infected
        return result


@compiled(reorder=True, allocates=False, internal=True)
def _add(
    land: Landscape, sources: Sites, j: int, field: int, infectivity: float, pressure: Floats
) -> None:
    distances, row = land.row[0], land.row[1]
    rows.fill_distances(
        land.kernel.kind, land.sites, (sources.x[j], sources.y[j], sources.z[j]), 0, distances
    )
    rows.fill_kernel(land.kernel, distances, row)
    for k in span(0, row.size):  # a power law is infinite at the source itself
        hazard = land.rate * infectivity * land.susceptibility[k] * row[k]
        pressure[k] += hazard if (land.fields[k] == field) & (row[k] < 1e300) else 0.0


@compiled(allocates=False)
def _add_sources(
    land: Landscape, sources: Sites, fields: Ints, infectivity: Floats, pressure: Floats
) -> None:
    for j in range(infectivity.size):
        _add(land, sources, j, fields[j], infectivity[j], pressure)


@compiled(reorder=True, allocates=False, internal=True)
def _hazard(now: Progress, rate: float, background: float, first: int, end: int) -> float:
    total = 0.0
    for k in span(first, min(end, now.at_risk.size)):  # a removal leaves rounding errors behind
        total += now.at_risk[k] * (rate * larger(now.pressure[k], 0.0) + background)
    return total


@compiled(allocates=False)
def _spread(
    land: Landscape,
    now: Progress,
    latent: Floats,
    rate: float,
    background: float,
    window: tuple[float, float],
    stream: Stream,
) -> None:
    time, size, soonest, known = window[0], latent.size, 0, False
    while size:
        for k in range(0 if known else size):
            soonest = k if now.due[k] < now.due[soonest] else soonest
        total = _hazard(now, rate, background, 0, size)
        infection, k = time + random.exponential(stream) / total, soonest
        if infection <= smaller(window[1], now.due[soonest]):
            time, left, k = infection, random.uniform(stream) * total, 0
            for step in (_BLOCK, 1):
                while k + step < size:
                    part = _hazard(now, rate, background, k, k + step)
                    if part >= left:
                        break
                    left, k = left - part, k + step
            if not now.at_risk[k]:  # which only rounding could bring about
                continue
            now.infected[k], now.infectious[k] = time, time + latent[k]
        elif now.due[k] <= window[1]:
            time = larger(time, now.due[k])
        else:
            return

        present = time < now.exits[k]
        change = (1.0 if present and now.infectious[k] <= time else 0.0) - now.spreading[k]
        now.at_risk[k] = 1.0 if present and now.infectious[k] == np.inf else 0.0
        waits = now.infectious[k] if now.infectious[k] > time else np.inf
        known = k != soonest or now.due[k] == np.inf
        now.due[k] = smaller(waits, now.exits[k]) if present else np.inf
        soonest = k if now.due[k] < now.due[soonest] else soonest
        if change:
            now.spreading[k] += change
            infectivity, (starts, targets, rates) = change * land.infectivity[k], land.contacts
            _add(land, land.sites, k, land.fields[k], infectivity, now.pressure)
            for n in range(starts[k], starts[k + 1]):
                now.pressure[targets[n]] += infectivity * land.susceptibility[targets[n]] * rates[n]

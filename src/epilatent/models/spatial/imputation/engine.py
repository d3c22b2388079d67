"""From an outbreak and values of the parameters to a ``World``."""

from typing import NamedTuple

import numpy as np

from epilatent.models.common.basis import Basis
from epilatent.models.common.landscape.quiet import PLAIN, QuietHosts
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.exposure import History
from epilatent.models.spatial.imputation import pairs
from epilatent.models.spatial.imputation.moves import carry_infections
from epilatent.models.spatial.imputation.starting import earliest_step
from epilatent.models.spatial.imputation.undetected import Candidates
from epilatent.models.spatial.imputation.world import (
    ESCAPED,
    INCUBATION,
    INFECTIOUS,
    OPENING,
    STEPS,
    Field,
    Laws,
    Layout,
    Roster,
    World,
    new_work,
)
from epilatent.numerics.jit import Floats, Ints, Values
from epilatent.numerics.random import Stream
from epilatent.numerics.sets import new_sets
from epilatent.space import rows
from epilatent.space.series import Series
from epilatent.space.sites import Sites

MOST_GAUGES = 16_000_000
"""Beyond these, distances are computed as they are needed."""


class Trial(NamedTuple):
    """A world under other parameters of transmission. It shares the roster of the first."""

    world: World
    escaped: float
    doses: Floats

    @property
    def log_likelihood(self) -> float:
        world = self.world
        return pairs.log_likelihood(world, self.escaped, world.rate, world.background)


class Engine:
    def __init__(self, outbreak: Outbreak, transmission: Transmission, refinement: int) -> None:
        self.outbreak, self.transmission = outbreak, transmission
        hosts, cases, quiet = (
            outbreak.hosts,
            outbreak.cases,
            np.flatnonzero(outbreak.no_known_event),
        )
        self.series = Series.covering(hosts.spacing, refinement)
        basis = Basis.of(hosts.susceptibility, quiet, refinement)
        cheaper = len(basis) * len(self.series.distances) < 10 * len(quiet)
        if not (outbreak.ongoing or (cheaper and refinement < PLAIN)):
            quiet, basis = quiet[:0], Basis.of(hosts.susceptibility, quiet[:0])
        gone = np.nan_to_num(outbreak.removed[cases], nan=np.inf, posinf=np.inf)
        cases = cases[gone.argsort(kind="stable")]
        others = np.setdiff1d(np.arange(len(hosts)), np.r_[cases, quiet])
        self.listed = np.r_[cases, others]
        self.capacity = len(self.listed) + len(quiet) * outbreak.ongoing
        sources = np.r_[cases, quiet] if outbreak.ongoing else cases
        self.quiet = QuietHosts(hosts, quiet, sources, self.series, basis)
        self.quiet.prepare(cases[: len(cases) * bool(len(quiet))])
        self.layout = self._layout(cases, np.sort(gone))
        times = np.r_[outbreak.infected, outbreak.reported, outbreak.removed, outbreak.end]
        times = np.append(times[np.isfinite(times)], self.layout.earliest)
        self.steps = np.arange(np.ptp(times) + 3)

    def _layout(self, cases: Ints, gone: Floats) -> Layout:
        outbreak, sites = self.outbreak, self.outbreak.hosts.sites.take(self.listed)
        gauges = np.empty((min(len(cases), MOST_GAUGES // len(self.listed)), len(self.listed)))
        for j, row in enumerate(gauges):
            rows.fill_gauges(rows.kind_of(self.transmission.kernel), sites, sites.point(j), 0, row)
        codes, self._coded = np.empty((0, 0), dtype=np.uint16), np.empty(0)
        if len(np.unique(gauges[:20])) < gauges[:20].size / 4:
            distinct, inverse = np.unique(gauges, return_inverse=True)
            if len(distinct) < min(2**16, gauges.size / 8):
                codes, self._coded = inverse.reshape(gauges.shape).astype(np.uint16), distinct
                gauges = np.empty((0, 0))
        imputed = np.append(np.isnan(outbreak.removed[cases]), bool(outbreak.stages.infectious))
        return Layout(
            len(outbreak.hosts),
            len(cases),
            len(self.listed),
            outbreak.start,
            outbreak.end,
            earliest_step(outbreak),
            np.where(np.isnan(outbreak.infected), outbreak.latest, np.nan)[cases],
            gone,
            imputed & (not outbreak.censors_removal),
            gauges,
            codes,
        )

    def begin(self, infected: Floats, removed: Floats, values: Values) -> Trial:
        """A world with these times for every host, and no undetected cases."""
        outbreak = self.outbreak

        def column(values: np.ndarray) -> np.ndarray:
            return np.pad(values[self.listed], (0, self.capacity - len(self.listed)))

        opening = outbreak.start if np.isfinite(outbreak.start) else infected.min()
        until = np.clip(np.minimum(infected - 1, removed), outbreak.start, outbreak.end)
        steps = History.of(outbreak, infected, removed).escaped_steps
        sites = outbreak.hosts.sites
        roster = Roster(
            np.array([len(self.listed)]),
            column(np.arange(len(infected))),
            Sites(column(sites.x), column(sites.y), column(sites.z), sites.radius),
            column(infected),
            column(outbreak.reported),
            column(removed),
            column(until),
            new_sets(self.capacity, len(self.steps)),
            np.array([0.0, steps, opening]),
        )
        present = np.array([stage is not None for stage in outbreak.stages[:3]])
        laws = Laws(present, *np.zeros((2, 3, len(self.steps))))
        work = new_work(self.capacity)
        world = World(self.layout, roster, None, laws, work, 0.0, 0.0)  # type: ignore[arg-type]
        self.set_laws(world, values)
        trial = self.adopt(self.trial(world, values))
        pairs.enrol_cases(trial.world)
        return trial

    def carried(self, world: World, values: Values, stream: Stream) -> World | None:
        """A copy under other stages, in which each imputed wait keeps its quantile, if it can.

        Its field and cohorts are out of date.
        """
        old, size = world.roster, world.roster.size[0]
        roster = old._replace(
            infected=old.infected.copy(), until=old.until.copy(), totals=old.totals.copy()
        )
        laws = Laws(world.laws.present, world.laws.chance.copy(), world.laws.beyond.copy())
        copy = world._replace(roster=roster, laws=laws)
        self.set_laws(copy, values)
        beyond = laws.beyond[INFECTIOUS if self.outbreak.stages.incubation is None else INCUBATION]
        if not carry_infections(world._replace(roster=roster), beyond, stream):
            return None
        infected, until = roster.infected[:size], roster.until[:size]
        if np.isinf(self.outbreak.start):
            roster.totals[OPENING] = infected.min()
            if (infected == infected.min()).sum() > 1:
                return None
        opening = roster.totals[OPENING]
        quiet_steps = (self.layout.hosts - size) * (self.layout.end - opening)
        roster.totals[STEPS] = quiet_steps + np.maximum(until - opening, 0).sum()
        return copy

    def _by_code(self, kernel: rows.RowKernel) -> Floats:
        values = np.empty(len(self._coded))
        rows.fill_kernel(kernel, self._coded, values)
        return values

    def set_laws(self, world: World, values: Values) -> None:
        for at, stage in enumerate(self.outbreak.stages[:3]):
            if stage:
                world.laws.chance[at], world.laws.beyond[at] = stage.log_steps(values, self.steps)

    def trial(self, world: World, values: Values) -> Trial:
        hosts, kernel = self.outbreak.hosts, self.transmission.kernel
        listed = world.roster.host[: world.roster.size[0]]
        at_nodes = kernel(self.series.distances, values)
        row_kernel = rows.row_kernel(kernel, values, self.series, at_nodes)
        field = Field(row_kernel, self._by_code(row_kernel), *np.empty((5, self.capacity)))
        field.susceptibility[: len(listed)] = hosts.susceptibility.factors(values, listed)
        field.infectivity[: len(listed)] = hosts.infectivity.factors(values, listed)
        doses = self.quiet.doses(values, at_nodes)
        self.quiet.sums(listed, doses, field.quiet)
        rate, background = float(self.transmission.rate(values)), float(values["background"])
        world = world._replace(field=field, rate=rate, background=background)
        return Trial(world, pairs.sum_afresh(world), doses)

    @staticmethod
    def adopt(trial: Trial) -> Trial:
        trial.world.roster.totals[ESCAPED] = trial.escaped
        return trial

    def candidates(self, drawn: Ints, odds: Floats, values: Values, doses: Floats) -> Candidates:
        hosts, quiet = self.outbreak.hosts, np.empty(len(drawn))
        self.quiet.prepare(drawn)
        self.quiet.sums(drawn, doses, quiet)
        s, t = (c.factors(values, drawn) for c in (hosts.susceptibility, hosts.infectivity))
        return Candidates(drawn, hosts.sites.take(drawn), s, t, quiet, odds)

    def error(self, world: World, values: Values) -> float:
        """A bound on the error that the series makes in the log-likelihood, at these times."""
        kernel, size = self.transmission.kernel, world.roster.size[0]
        whole = self.trial(world, values)
        world, roster, field = whole.world, whole.world.roster, whole.world.field
        bound = self.series.errors(lambda distances: kernel(distances, values))
        errors = field._replace(quiet=np.empty(size), pressure=np.zeros(size), peak=np.zeros(size))
        self.quiet.sums(roster.host[:size], self.quiet.doses(values, bound), errors.quiet)
        errors.quiet[:] = errors.quiet + self.quiet.basis.error(values) * field.quiet[:size]
        # Only a user's kernel goes through the series between hosts on the roster too.
        between = rows.series_kernel(self.series, bound * (not kernel.formula))
        if kernel.formula:
            between = between._replace(slope=0.0, offset=0.0)
        escaped = pairs.sum_afresh(
            world._replace(field=errors._replace(kernel=between, by_code=self._by_code(between)))
        )
        scale = world.rate * field.susceptibility[:size]
        least = np.maximum(
            scale * (field.pressure[:size] - errors.pressure) + world.background, 1e-200
        )
        explained = np.isfinite(roster.infected[:size]) & (
            roster.infected[:size] > roster.totals[OPENING]
        )
        return float(world.rate * escaped + (scale * errors.pressure / least)[explained].sum())

"""An outbreak and its routes, laid out for the compiled loops."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epilatent.distributions.durations import duration
from epilatent.distributions.laws import Discrete, Fixed
from epilatent.distributions.parameters import Priors
from epilatent.distributions.periods import Period
from epilatent.errors import InputError
from epilatent.models.common import options
from epilatent.models.common.covariates import Covariates
from epilatent.models.spatial.data import INFECTED, REMOVED, REPORTED, Outbreak
from epilatent.models.spatial.events import lengths, pairs, world
from epilatent.models.spatial.events.field import Columns, Terms, fill_field, fill_rates
from epilatent.models.spatial.events.world import Course, Field, Links, Plan, Work
from epilatent.models.spatial.routes import AFTER_REPORT, Routes
from epilatent.models.spatial.stages import Stage
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.space import rows
from epilatent.space.series import ORDER, Series

_KEPT_GAUGES, _KEPT_ROWS = 16_000_000, 4_000_000
_BITS = 1 << np.arange(4)


class Engine:
    def __init__(self, outbreak: Outbreak, routes: Routes, priors: Priors, refinement: int) -> None:
        self.outbreak, self._routes, self._priors = outbreak, routes, priors
        hosts, cases = outbreak.hosts, outbreak.cases
        self.order = np.r_[
            cases, np.flatnonzero(outbreak.culled), np.flatnonzero(outbreak.no_known_event)
        ]
        size = len(hosts) - int(outbreak.no_known_event.sum()) * (not outbreak.ongoing)
        self._series = Series.covering(hosts.spacing, refinement)
        kind = rows.kind_of(routes.kernel) if hosts.located else world.NO_KERNEL
        sites = hosts.sites.take(self.order)
        gauges = np.empty((min(len(cases), _KEPT_GAUGES // len(hosts)) * hosts.located, len(hosts)))
        for j, row in enumerate(gauges):
            rows.fill_gauges(kind, sites, sites.point(j), 0, row)
        self._times = np.array(outbreak.times)[:, self.order[:size]]
        known, censored = self._kinds_of_time()
        stages = [*outbreak.stages[:3], outbreak.stages.latent or Stage("latent", Fixed(0), None)]
        ranks = {
            at: (not isinstance(stage.law, Fixed)) + (not isinstance(stage.law, Discrete))
            for at, stage in enumerate(stages)
            if stage
        }
        timed: Any = tuple(duration(_period(stage), priors.names) for stage in stages)
        self.plan = Plan(
            outbreak.step,
            outbreak.start,
            outbreak.end,
            len(cases),
            size,
            kind,
            sites,
            gauges,
            self._links([*routes.contacts.values()]),
            self._links([*routes.inward.values()]),
            any((routes.inward[name] != x).nnz for name, x in routes.contacts.items()),
            np.append(outbreak.latest[cases], outbreak.end),
            _BITS @ known,
            _BITS @ censored,
            timed,
            np.array(sorted(ranks, key=ranks.__getitem__), dtype=np.int64),
            outbreak.detection,
        )
        self.rate_names = [routes.rate_names[0], *routes.contacts, "background"]
        self.columns = Columns(
            priors.table,
            np.array([self._column(name) for name in self.rate_names]),
            np.array([[*priors.block([name]), -1][0] for name in self.rate_names[:-1]]),
            self._column("power"),
            self._column("scale"),
            self._column(AFTER_REPORT),
            float(routes.unit({"power": 1.0})),
            self._terms(hosts.susceptibility),
            self._terms(hosts.infectivity),
        )

    def _kinds_of_time(self) -> tuple[Any, Any]:
        """Which are known and which censored, as (event, case), and then for an undetected case."""
        outbreak, count = self.outbreak, len(self.outbreak.cases)
        incubation, infectious, delay, _ = outbreak.stages
        times = self._times[:, :count]
        awaited = outbreak.ongoing and outbreak.detection == REPORTED
        unreported = awaited & np.isinf(times[REPORTED]) & ~(times[0] <= outbreak.start)
        times[REPORTED, unreported] = np.nan
        unknown = np.c_[np.isnan(times), [True, True, bool(incubation), bool(infectious or delay)]]
        censored = np.zeros_like(unknown)
        censored[REPORTED] = unknown[REPORTED] & awaited
        censored[REMOVED] = unknown[REMOVED] & outbreak.censors_removal
        censored[outbreak.detection, -1] = True
        for at, stage in enumerate(outbreak.stages):
            if stage and stage.period and isinstance(stage.law, Fixed):
                placed = ~unknown[[lengths.FROM[at], lengths.TO[at]], :count].any(axis=0)
                if outbreak.ongoing or placed.any():
                    raise InputError(
                        f"{options.flag(stage.name)} Fixed() cannot be estimated in an "
                        "ongoing outbreak, or where a case has both of its ends. Give its length, "
                        "or a narrow Gamma."
                    )
        return ~unknown, censored

    def _column(self, name: str) -> int:
        return self._priors.names.index(name) if name in self._priors.names else -1

    def _terms(self, covariates: Covariates) -> Terms:
        columns = np.array([self._column(name) for name in covariates.names], dtype=np.int64)
        return Terms(np.ascontiguousarray(covariates.terms[self.order]), columns, covariates.linear)

    def _links(self, matrices: Sequence[Any]) -> Links:
        parts = [matrix[self.order][:, self.order].tocoo() for matrix in matrices]
        columns = [(p.row, p.col, np.full(p.nnz, r), p.data) for r, p in enumerate(parts, 1)]
        own, others, routes, weights = np.hstack([np.empty((4, 0)), *columns])
        order = own.argsort(kind="stable")
        starts = own[order].searchsorted(np.arange(len(self.order) + 1))
        return Links(starts, others[order].astype(int), routes[order].astype(int), weights[order])

    def new_work(self) -> Work:
        row, gauges, change, hazards = np.zeros((4, len(self.order)))
        return Work(row, gauges, change, hazards, np.zeros((3, world.RECORD)))

    def new_course(self) -> Course:
        """With 0 for each time that is to be imputed."""
        size, routes = self.plan.size, len(self.rate_names) - 1
        hosts = np.zeros((world.HAZARD + 1, size))
        hosts[: world.SLACK] = np.where(np.isnan(self._times), 0.0, self._times)
        _complete(self.plan, hosts)
        first = 0 if np.isinf(self.plan.start) else -1
        counts, undetected = np.array([first, 0]), np.zeros(size, dtype=np.int64)
        return Course(hosts, np.zeros((routes, size)), np.zeros(routes + 1), counts, undetected)

    def new_field(self, values: Floats) -> Field:
        plan, count = self.plan, len(self.order)
        field = Field(
            np.zeros(3),
            np.zeros((self._series.panels + 1, ORDER)),
            np.ones(count),
            np.ones(count),
            np.zeros((min(plan.cases, _KEPT_ROWS // plan.size), plan.size)),
            np.zeros((plan.cases * (plan.size < count), len(self.rate_names) - 1)),
        )
        self.set_kernel(field, values)
        fill_field(plan, self.columns, values, field, self.new_work())
        return field

    def set_kernel(self, field: Field, values: Floats) -> None:
        """A user's kernel runs in Python, so the compiled loops are given its series."""
        if self.plan.kind == rows.SERIES:
            named = dict(zip(self._priors.names, values.tolist(), strict=False))
            at_nodes = self._routes.kernel(self._series.distances, named)
            kernel = rows.series_kernel(self._series, at_nodes)
            field.shape[:2], field.coefficients[:] = (
                (kernel.slope, kernel.offset),
                kernel.coefficients,
            )

    def rates(self, values: Floats) -> Floats:
        fill_rates(self.columns, values, rates := np.empty(len(self.rate_names)))
        return rates

    def log_likelihood(self, course: Course, values: Floats) -> float:
        """Of transmission. The course is left tallied at these values."""
        pairs.tally(self.plan, self.new_field(values), course, self.new_work())
        return pairs.log_likelihood(self.plan, course, self.rates(values))

    def infected(self, course: Course) -> Ints:
        return np.flatnonzero(course.hosts[INFECTED] < np.inf)


def _period(stage: Stage | None) -> Period | None:
    if stage is None or stage.fixed == 0:
        return None
    return stage.period or Period(stage.name, stage.law)


@compiled
def _complete(plan: Plan, hosts: Floats) -> None:
    record = np.empty(world.RECORD)
    for i in range(plan.size):
        world.get(hosts, i, record)
        world.put(plan, hosts, i, record)

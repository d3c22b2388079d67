"""From the surveys and values of the parameters to a ``World``."""

import numpy as np

from epilatent.models.common.basis import Basis
from epilatent.models.common.landscape.quiet import PLAIN, QuietHosts
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.world import (
    Field,
    Plan,
    World,
    new_work,
    sum_afresh,
    wind_clock,
)
from epilatent.numerics.jit import Floats, Values
from epilatent.space import rows
from epilatent.space.series import Series


class Engine:
    def __init__(
        self, data: Surveys, transmission: Transmission, age_prior: Floats, refinement: int
    ) -> None:
        self.data, self.transmission = data, transmission
        hosts, quiet, self.roster = data.hosts, np.flatnonzero(data.quiet), data.listed
        self.series = Series.covering(hosts.spacing, refinement)
        basis = Basis.of(hosts.susceptibility, quiet, refinement)
        if refinement == PLAIN or len(basis) * len(self.series.distances) > 4 * len(quiet):
            self.roster, quiet = np.r_[self.roster, quiet], quiet[:0]
            basis = Basis.of(hosts.susceptibility, quiet)
        self.quiet = QuietHosts(hosts, quiet, data.listed, self.series, basis)
        self.quiet.prepare(data.listed[: len(data.listed) * bool(len(quiet))])
        lower, upper = data.lower[self.roster], data.upper[self.roster]
        given = (upper == 0) & (not data.introduction)
        least = np.minimum.accumulate(lower[::-1])[::-1]
        self.plan = Plan(
            len(hosts),
            len(data.listed),
            hosts.sites.take(self.roster),
            lower,
            upper,
            upper.searchsorted(lower, side="right"),
            least.searchsorted(upper),
            data.edges,
            data.first_prevalence,
            data.introduction,
            data.earliest,
            age_prior,
        )
        self.movers = np.flatnonzero(~given[: len(data.listed)])

    def begin(self, values: Values, rng: np.random.Generator) -> World:
        """A world with random times that the surveys allow."""
        plan = self.plan
        lower, top = np.maximum(plan.lower, 0), np.minimum(plan.upper, plan.edges[-1])
        times = np.where(plan.upper < np.inf, lower + (top - lower) * rng.random(len(top)), np.inf)
        index = np.array([-1])
        if plan.introduction:  # the early cases spread outward from one of them
            early = np.flatnonzero(plan.upper == 0)
            index[0] = rng.choice(early)
            distances = plan.sites.distances(plan.sites.point(index[0]))[early]
            ranks = np.lexsort(
                (early != index[0], distances * rng.lognormal(0, 0.3, len(early)))
            ).argsort()
            times[early] = values["time_since_introduction"] * (np.sqrt(ranks / len(early)) - 1)
        elif plan.prevalence == 1:
            times[plan.lower == -np.inf] = 0.0
        intervals = np.clip(plan.edges.searchsorted(times) - 1, 0, len(plan.edges) - 2)
        work = new_work(len(times), plan.sites.radius)
        return self.trial(World(plan, times, intervals, index, None, None, None, work), values)  # type: ignore[arg-type]

    def trial(self, world: World, values: Values) -> World:
        """The world under other parameters. It shares its times with the first."""
        hosts, kernel, roster = self.data.hosts, self.transmission.kernel, self.roster
        at_nodes = kernel(self.series.distances, values)
        field = Field(
            rows.row_kernel(kernel, values, self.series, at_nodes),
            hosts.susceptibility.factors(values, roster),
            hosts.infectivity.factors(values, roster),
            *np.empty((4, len(roster))),
        )
        self.quiet.sums(roster, self.quiet.doses(values, at_nodes), field.quiet)
        rates = np.empty(len(self.plan.edges))
        rates[:-1], rates[-1] = self.transmission.rates(values), values["background"]
        world = world._replace(field=field, rates=rates, clock=np.zeros(len(rates)))
        wind_clock(world)
        sum_afresh(world)
        return world

    def error(self, world: World, values: Values) -> float:
        """A bound on the error that the series makes in the log-likelihood, at these times."""
        kernel, world = self.transmission.kernel, self.trial(world, values)
        field, times, rate = world.field, world.times, world.rates[:-1].max()
        bound, quiet = (
            self.series.errors(lambda distances: kernel(distances, values)),
            np.empty(len(times)),
        )
        self.quiet.sums(self.roster, self.quiet.doses(values, bound), quiet)
        quiet += self.quiet.basis.error(values) * field.quiet
        total = 0.0
        if not kernel.formula:  # only a user's kernel goes through the series on the roster too
            errors = Field(
                rows.series_kernel(self.series, bound), *field[1:4], *np.empty((3, len(times)))
            )
            sum_afresh(world._replace(field=errors))
            quiet += errors.reach
            scale = world.rates[world.intervals] * field.susceptibility
            least = np.maximum(scale * (field.pressure - errors.pressure) + world.rates[-1], 1e-200)
            total = (scale * errors.pressure / least)[times < np.inf].sum()
        return float(
            total + rate * field.infectivity @ (quiet * np.maximum(self.data.end - times, 0))
        )

"""The hazard rate x S_i x sum_j T_j K(d_ij) + background: its parameters and default priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from epilatent.distributions.laws import Distribution, Exponential
from epilatent.distributions.parameters import Parameter, stem
from epilatent.errors import InputError, listing
from epilatent.gp.process import Process
from epilatent.latent.rate_shape import RateShape
from epilatent.latent.transmission import Population
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.changes import Changes
from epilatent.models.common.landscape.clock import Clock
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.models.common.landscape.variation import Direction, describe_rate
from epilatent.numerics.jit import Floats, Ints, Values
from epilatent.results.posterior import Curve, Posterior
from epilatent.space import rows
from epilatent.space.directions import widened
from epilatent.space.free_kernel import FreeKernel
from epilatent.space.kernels import Kernel
from epilatent.space.series import Series
from epilatent.space.sites import Sites
from epilatent.tables.times import TimeAxis

RATE_ALIASES = dict.fromkeys(("neighbour_rate", "max_rate", "max_neighbour_rate"), "rate")
"""In a scenario, ``rate`` scales whichever of these a fit has."""
_REPORTED_DISTANCES = 4, 16
"""A free kernel is reported at these multiples of the distance between neighbours."""
_LEAST_RATE = 1e-30
"""It stands for a last interval's rate of 0, since the others are taken relative to that."""


class Variation(NamedTuple):
    """How spread varies with distance, direction and time."""

    kernel: Kernel
    direction: Direction | None = None
    changes: Changes = Changes(TimeAxis(False), np.empty(0))
    shape: RateShape | None = None


@dataclass(frozen=True)
class Transmission:
    """The values that its methods take must include any Gaussian process's weights."""

    hosts: Hosts
    variation: Variation
    priors: Mapping[str, Distribution]
    intervals: tuple[str, ...] = ()
    """Their labels, where each has its own rate."""
    step: float = 1.0
    """A time in which a neighbour may well be infected."""
    edges: Sequence[float] = ()
    """The times between the intervals."""
    last_case: float = np.inf
    """The thirds that ``trend`` compares end here, or with the window."""

    @property
    def kernel(self) -> Kernel:
        return self.variation.kernel

    @property
    def shape(self) -> RateShape | None:
        return self.variation.shape

    @cached_property
    def processes(self) -> list[Process]:
        return self.population().processes

    @property
    def _prefix(self) -> str:
        """Under a Gaussian process, a rate's parameter is the most that it can be."""
        return "max_" if self.shape and self.shape.process else ""

    @property
    def _is_power_law(self) -> bool:
        return self.kernel.formula is not None and self.kernel.name == "power"

    @cached_property
    def _anchored(self) -> bool:
        """A power law's ``rate`` has units of distance, so its prior goes on ``neighbour_rate``."""
        named = {stem(name).removeprefix(self._prefix) for name in self.priors}
        differs = self.hosts.spacing.typical != 1 or "neighbour_rate" in named
        return self._is_power_law and differs and "rate" not in named

    def _each(self, name: str) -> list[str]:
        return [f"{name}[{label}]" for label in self.intervals] or [self._prefix + name]

    @cached_property
    def rate_names(self) -> list[str]:
        return self._each("neighbour_rate" if self._anchored else "rate")

    @property
    def herd_sizes(self) -> float:
        """The typical S T, which is 1 unless the link is linear."""
        covariates = self.hosts.susceptibility, self.hosts.infectivity
        return float(
            np.prod([c.terms[:, 0].mean() * len(c.labels) for c in covariates if c.linear])
        )

    def _rate(self, name: str, mean: float) -> Parameter:
        """``mean`` is that of its default prior, for typical hosts over one ``step``."""
        mean *= 2 if self._prefix else 1  # logistic(g) is a half on average
        return Parameter(
            name, Exponential(mean=mean / self.herd_sizes / self.step), may_be_zero=True
        )

    def parameters(self, span: float) -> list[Parameter]:
        hosts, (kernel, direction, changes, shape) = self.hosts, self.variation
        mean = 2 if self._is_power_law or isinstance(kernel, FreeKernel) else 10
        process = shape and shape.process
        others = [
            *(direction.parameters() if direction else ()),
            *changes.parameters(),
            *((process.length, process.amplitude) if process else ()),
        ]
        for name in {*kernel.names} & {*self.rate_names, *(each.name for each in others)}:
            raise InputError(f"'{name}' belongs to the model. Rename the kernel's parameter.")
        return [
            *(self._rate(name, mean) for name in self.rate_names),
            *kernel.parameters(hosts.spacing, self.priors),
            *others,
            Parameter("background", Exponential(mean=1 / span), may_be_zero=True),
            *hosts.susceptibility.parameters(),
            *hosts.infectivity.parameters(),
        ]

    def unit(self, values: Values) -> Any:
        """The rate, for each unit of the parameter that has its prior."""
        return self.hosts.spacing.typical ** values["power"] if self._anchored else 1.0

    def rates(self, values: Values) -> list[Any]:
        return [values[name] * self.unit(values) for name in self.rate_names]

    def rate(self, values: Values) -> Any:
        """The one that the ``clock`` multiplies. Where each interval has its own, the latest."""
        rate = values[self.rate_names[-1]] * self.unit(values)
        return np.maximum(rate, _LEAST_RATE) if self.intervals else rate

    def clock(self, values: Values) -> Clock:
        """With arrays of values, its factors are as (draw, interval)."""
        if self.shape:
            return Clock(self.shape.changes, self.shape.factors(values))
        if not self.intervals:
            return Clock()
        return Clock(np.array(self.edges), np.transpose(self.rates(values) / self.rate(values)))

    def clock_ahead(self, values: Values, until: float, rng: np.random.Generator) -> Clock:
        """It covers the time after the window too, where a smooth rate follows its own law."""
        if not (self.shape and self.shape.process):
            return self.clock(values)
        changes, factors = self.shape.ahead(values, until, rng)
        past = self.clock(values)
        return Clock(
            np.r_[past.changes, self.shape.cells[-1], changes], np.r_[past.factors, factors]
        )

    def usual_factor(self, values: Values) -> Any:
        """The mean of a smooth relative rate over the window, without any changes; or else 1."""
        return self.shape.smooth(values).mean(axis=-1) if self.shape and self._prefix else 1.0

    def with_weights(self, values: Values, state: Arrays, rng: np.random.Generator) -> Values:
        """The values, with each Gaussian process's weights from a state, or else at random."""
        return {**values} | {
            each.weights: state[each.weights] if state else rng.standard_normal(each.size)
            for each in self.processes
        }

    def draws(self, posterior: Posterior, most: int) -> dict[str, Floats]:
        """Evenly spaced draws of the values."""
        if not self.processes:
            return posterior.spread(most)
        values, latent = posterior.with_latent(most)
        return values | {each.weights: latent[each.weights] for each in self.processes}

    def central(self, posterior: Posterior) -> Values:
        """The draw nearest the middle."""
        if not self.processes:
            return posterior.central()
        values = self.draws(posterior, 400)
        telling = [self.usual_factor(values) * values[name] for name in self._levels(values)]
        idle = {*self._levels(values), *(name for p in self.processes for name in p.names)}
        telling += [values[name] for name in posterior.draws if name not in idle]
        ranks = np.argsort(np.argsort(telling))
        at = ((ranks - ranks.mean()) ** 2).sum(axis=0).argmin()
        return {name: each[at] for name, each in values.items()}

    def _levels(self, values: Values) -> list[str]:
        return [name for name in values if name.startswith("max_")]

    def summaries(self, values: Values) -> dict[str, float]:
        """Of the Gaussian processes, so that convergence is judged on them too."""
        found, spacing = {}, self.hosts.spacing
        if self.shape and self.shape.process:
            first, last = self.shape.cells[0], np.clip(self.last_case, *self.shape.cells[[1, -1]])
            thirds = np.diff(self.clock(values).elapsed(np.linspace(first, last, 4)))
            found["trend"] = float(thirds[2] / thirds[0])
        if isinstance(self.kernel, FreeKernel):
            distances = [float(f"{k * spacing.typical:.2g}") for k in _REPORTED_DISTANCES]
            distances = [each for each in distances if each < spacing.greatest]
            for distance, x in zip(
                distances, self.kernel(np.array(distances), values), strict=True
            ):
                found[f"kernel_at[{distance:g}]"] = float(x)
        return found

    def population(self, introduced: bool = False) -> Population:
        """For the engine. After an introduction, the time before 0 is a period of its own."""
        hosts, rates, direction = self.hosts, self.rate_names, self.variation.direction
        changes = [*[0.0] * introduced, *self.edges]
        return Population(
            sites=hosts.sites,
            spacing=hosts.spacing,
            kernel=self.kernel if hosts.located else None,
            susceptibility=hosts.susceptibility,
            infectivity=hosts.infectivity,
            rates=[rates[0]] * (len(changes) + 1 - len(rates)) + rates,
            changes=changes,
            unit_distance=hosts.spacing.typical if self._anchored and hosts.located else 1.0,
            shape=self.shape,
            frame=direction.frame if direction else None,
            fields=hosts.fields,
        )

    def derived(self, values: Values) -> dict[str, Any]:
        if self._anchored:
            return dict(zip(self._each("rate"), self.rates(values), strict=True))
        if self._is_power_law and self._prefix + "neighbour_rate" in map(stem, self.priors):
            near = self.hosts.spacing.typical ** -values["power"]
            rates = (rate * near for rate in self.rates(values))
            return dict(zip(self._each("neighbour_rate"), rates, strict=True))
        return {}

    def curves(self, posterior: Posterior) -> dict[str, Curve]:
        spacing, values = self.hosts.spacing, self.draws(posterior, 2000)
        least = max(spacing.least, spacing.typical / 10)
        distances = np.geomspace(least, max(spacing.greatest, 2 * least), 80)
        rate = self.rate(values) * self.usual_factor(values)
        kernel = self.kernel.each(distances, values, len(rate))
        return {
            "kernel": Curve.of(distances, kernel),
            "pair_rate": Curve.of(distances, rate[:, None] * kernel),
        }

    def sites(self, values: Values, sites: Sites | None = None) -> Sites:
        """The hosts' sites, or these, as the kernel sees them."""
        sites, direction = sites or self.hosts.sites, self.variation.direction
        return direction.frame.stretched(sites, values) if direction else sites

    def row_kernel(self, values: Values) -> rows.RowKernel:
        """For compiled sums over all pairs."""
        kernel, spacing = self.kernel, self.hosts.spacing
        refinement = 0 if kernel.formula else 1 if isinstance(kernel, FreeKernel) else 3
        series = Series.covering(
            widened(spacing) if self.variation.direction else spacing, refinement
        )
        return rows.row_kernel(kernel, values, series, kernel(series.distances, values))

    def by_distance(self, sources: Ints, targets: Ints, values: Values) -> Floats:
        """rate x K(d) for these pairs. It is 0 from a host to itself, and between fields."""
        fields = self.hosts.field_of
        joined = (sources != targets) & (fields[sources] == fields[targets])
        result = np.zeros(len(sources))
        distances = self.sites(values).between(sources[joined], targets[joined])
        result[joined] = self.rate(values) * self.kernel(distances, values)
        return result

    def hazards(self, source: int, values: Values, factors: tuple[Floats, Floats]) -> Floats:
        """On each host, from one step of a source. ``factors`` are every host's S and T."""
        sites, fields = self.sites(values), self.hosts.fields
        distances = sites.distances(sites.point(source))
        spared = (
            source if fields is None else np.r_[source, np.flatnonzero(fields != fields[source])]
        )
        distances[spared] = self.hosts.spacing.typical
        kernel = self.kernel(distances, values)
        kernel[spared] = 0.0
        return self.rate(values) * factors[1][source] * factors[0] * kernel

    def pair_rates(self, target: int, sources: Ints, values: Values, rate: Floats) -> Floats:
        """As (source, draw), without S and T, from arrays of values, in the rate's precision."""
        sites, kernel, direction = self.hosts.sites, self.kernel, self.variation.direction
        if direction:
            distances = direction.frame.distances(sites.take(sources), sites.point(target), values)
        else:
            distances = sites.take(sources).distances(sites.point(target))[:, None]
        if kernel.formula:
            own = {name: values[name].astype(rate.dtype) for name in kernel.names}
            result = kernel(distances.astype(rate.dtype), own)
            return np.multiply(result, rate, out=result)
        if not direction:
            return kernel.each(distances[:, 0], values, len(rate)).T * rate
        each = ({name: x[draw] for name, x in values.items()} for draw in range(len(rate)))
        return np.transpose([*map(kernel, distances.T, each)]) * rate

    def factors(self, values: Values) -> tuple[Floats, Floats]:
        return self.hosts.susceptibility.factors(values), self.hosts.infectivity.factors(values)

    def check_places(self) -> None:
        """Refuse hosts that share a place, if the kernel is infinite there."""
        shared = self.hosts.spacing.shared
        if not (len(shared) and self.hosts.located and self.kernel.function):
            return
        if not np.isfinite(self.kernel(np.zeros(1), dict.fromkeys(self.kernel.names, 1.0))[0]):
            remedy = "Use --kernel cauchy, or correct their positions."
            if not np.round(self.hosts.places.take(shared[:1]).mapped(), 9).any():
                remedy = (
                    "That place is 0, 0. If it stands for an unknown position, give the true ones, "
                    "even roughly. If it is real, use --kernel cauchy."
                )
            raise InputError(
                f"{self.hosts.table.place(shared[0])}: the hosts {listing(self.hosts.ids[shared])} "
                f"stand at the same place, where the {self.kernel.name} kernel is infinite. "
                f"{remedy}"
            )

    def future_notes(self) -> list[str]:
        """For a forecast."""
        if self.intervals:
            return ["The last interval's rate goes on."]
        if self._prefix:
            return ["The rate goes on as a Gaussian process, so it may rise or fall again."]
        return ["The rate after the last change goes on."] * bool(self.shape)

    def describe(self) -> list[str]:
        covariates = self.hosts.susceptibility, self.hosts.infectivity
        _, direction, changes, shape = self.variation
        anchor = (
            f"{self._prefix}neighbour_rate is the pair rate at a distance of "
            f"{self.hosts.spacing.typical:.3g}"
        )
        return [
            str(self.kernel),
            *[anchor] * (self._anchored and self.hosts.located),
            *[str(direction)] * bool(direction),
            *([describe_rate(changes, shape)] if shape else ()),
            *(c.describe() for c in covariates if c.labels),
        ]

"""The hazard rate x S_i x sum_j T_j K(d_ij) + background: its parameters and default priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epilatent.distributions.laws import Distribution, Exponential
from epilatent.distributions.parameters import Parameter, stem
from epilatent.errors import InputError, listing
from epilatent.latent.transmission import Population
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.numerics.jit import Floats, Ints, Values
from epilatent.results.posterior import Curve, Posterior
from epilatent.space.kernels import Kernel


@dataclass(frozen=True)
class Transmission:
    hosts: Hosts
    kernel: Kernel
    priors: Mapping[str, Distribution]
    intervals: tuple[str, ...] = ()
    """Their labels, where each has its own rate."""
    step: float = 1.0
    """A time in which a neighbour may well be infected."""

    @property
    def _is_power_law(self) -> bool:
        return self.kernel.formula is not None and self.kernel.name == "power"

    @cached_property
    def _anchored(self) -> bool:
        """A power law's ``rate`` has units of distance, so its prior goes on ``neighbour_rate``."""
        named = {stem(name) for name in self.priors}
        differs = self.hosts.spacing.typical != 1 or "neighbour_rate" in named
        return self._is_power_law and differs and "rate" not in named

    def _each(self, name: str) -> list[str]:
        return [f"{name}[{label}]" for label in self.intervals] or [name]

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

    def parameters(self, span: float) -> list[Parameter]:
        hosts = self.hosts
        rate = Exponential(mean=(2 if self._is_power_law else 10) / self.herd_sizes / self.step)
        return [
            *(Parameter(name, rate, may_be_zero=True) for name in self.rate_names),
            *self.kernel.parameters(hosts.spacing, self.priors),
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
        """The latest, if there are several."""
        return values[self.rate_names[-1]] * self.unit(values)

    def population(self, changes: Sequence[float] = ()) -> Population:
        """For the engine. If the rate has intervals, these times are between them."""
        hosts = self.hosts
        rates = self.rate_names
        return Population(
            sites=hosts.sites,
            spacing=hosts.spacing,
            kernel=self.kernel if hosts.located else None,
            susceptibility=hosts.susceptibility,
            infectivity=hosts.infectivity,
            rates=[rates[0]] * (len(changes) + 1 - len(rates)) + rates,
            changes=changes,
            unit_distance=hosts.spacing.typical if self._anchored and hosts.located else 1.0,
        )

    def derived(self, values: Values) -> dict[str, Any]:
        if self._anchored:
            return dict(zip(self._each("rate"), self.rates(values), strict=True))
        if self._is_power_law and "neighbour_rate" in map(stem, self.priors):
            near = self.hosts.spacing.typical ** -values["power"]
            rates = (rate * near for rate in self.rates(values))
            return dict(zip(self._each("neighbour_rate"), rates, strict=True))
        return {}

    def curves(self, posterior: Posterior) -> dict[str, Curve]:
        spacing, values = self.hosts.spacing, posterior.spread(2000)
        least = max(spacing.least, spacing.typical / 10)
        distances = np.geomspace(least, max(spacing.greatest, 2 * least), 80)
        rate = self.rate(values)
        kernel = self.kernel.each(distances, values, len(rate))
        return {
            "kernel": Curve.of(distances, kernel),
            "pair_rate": Curve.of(distances, rate[:, None] * kernel),
        }

    def hazards(self, source: int, values: Values, factors: tuple[Floats, Floats]) -> Floats:
        """On each host, from one step of a source. ``factors`` are every host's S and T."""
        sites = self.hosts.sites
        distances = sites.distances(sites.point(source))
        distances[source] = self.hosts.spacing.typical
        kernel = self.kernel(distances, values)
        kernel[source] = 0.0
        return self.rate(values) * factors[1][source] * factors[0] * kernel

    def pair_rates(self, target: int, sources: Ints, values: Values, rate: Floats) -> Floats:
        """As (source, draw), without S and T, from arrays of values, in the rate's precision."""
        sites, kernel = self.hosts.sites, self.kernel
        distances = sites.take(sources).distances(sites.point(target))
        if kernel.formula:
            own = {name: values[name].astype(rate.dtype) for name in kernel.names}
            result = kernel(distances[:, None].astype(rate.dtype), own)
            return np.multiply(result, rate, out=result)
        return kernel.each(distances, values, len(rate)).T * rate

    def factors(self, values: Values) -> tuple[Floats, Floats]:
        return self.hosts.susceptibility.factors(values), self.hosts.infectivity.factors(values)

    def check_places(self) -> None:
        """Refuse hosts that share a place, if the kernel is infinite there."""
        shared = self.hosts.spacing.shared
        if not (len(shared) and self.hosts.located and self.kernel.function):
            return
        if not np.isfinite(self.kernel(np.zeros(1), dict.fromkeys(self.kernel.names, 1.0))[0]):
            remedy = "Use --kernel cauchy, or correct their positions."
            if not np.round(self.hosts.sites.take(shared[:1]).mapped(), 9).any():
                remedy = (
                    "That place is 0, 0. If it stands for an unknown position, give the true ones, "
                    "even roughly. If it is real, use --kernel cauchy."
                )
            raise InputError(
                f"{self.hosts.table.place(shared[0])}: the hosts {listing(self.hosts.ids[shared])} "
                f"stand at the same place, where the {self.kernel.name} kernel is infinite. "
                f"{remedy}"
            )

    def describe(self) -> list[str]:
        covariates = self.hosts.susceptibility, self.hosts.infectivity
        anchor = (
            f"neighbour_rate is the pair rate at a distance of {self.hosts.spacing.typical:.3g}"
        )
        return [
            str(self.kernel),
            *[anchor] * self._anchored,
            *(c.describe() for c in covariates if c.labels),
        ]

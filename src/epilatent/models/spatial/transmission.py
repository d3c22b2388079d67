"""The hazard rate x S_i x sum_j T_j K(d_ij) + background: its parameters and default priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epilatent.distributions.laws import Distribution, Exponential
from epilatent.distributions.parameters import Parameter
from epilatent.errors import InputError, listing
from epilatent.models.spatial.hosts import Hosts
from epilatent.numerics.jit import Floats, Values
from epilatent.space.kernels import Kernel


@dataclass(frozen=True)
class Transmission:
    hosts: Hosts
    kernel: Kernel
    priors: Mapping[str, Distribution]

    @property
    def _is_power_law(self) -> bool:
        return self.kernel.formula is not None and self.kernel.name == "power"

    @property
    def _anchored(self) -> bool:
        """A power law's ``rate`` has units of distance, so its prior goes on ``neighbour_rate``."""
        differs = self.hosts.spacing.typical != 1 or "neighbour_rate" in self.priors
        return self._is_power_law and differs and "rate" not in self.priors

    def parameters(self, span: float) -> list[Parameter]:
        hosts = self.hosts
        covariates = hosts.susceptibility, hosts.infectivity
        sizes = np.prod([c.terms[:, 0].mean() * len(c.labels) for c in covariates if c.linear])
        rate = Exponential(mean=(2 if self._is_power_law else 10) / float(sizes))
        return [
            Parameter("neighbour_rate" if self._anchored else "rate", rate, may_be_zero=True),
            *self.kernel.parameters(hosts.spacing, self.priors),
            Parameter("background", Exponential(mean=1 / span), may_be_zero=True),
            *hosts.susceptibility.parameters(),
            *hosts.infectivity.parameters(),
        ]

    def rate(self, values: Values) -> Any:
        if self._anchored:
            return values["neighbour_rate"] * self.hosts.spacing.typical ** values["power"]
        return values["rate"]

    def derived(self, values: Values) -> dict[str, Any]:
        if self._anchored:
            return {"rate": self.rate(values)}
        if self._is_power_law and "neighbour_rate" in self.priors:
            return {
                "neighbour_rate": values["rate"] / self.hosts.spacing.typical ** values["power"]
            }
        return {}

    def hazards(self, source: int, values: Values, factors: tuple[Floats, Floats]) -> Floats:
        """On each host, from one step of a source. ``factors`` are every host's S and T."""
        sites = self.hosts.sites
        distances = sites.distances(sites.point(source))
        distances[source] = self.hosts.spacing.typical
        kernel = self.kernel(distances, values)
        kernel[source] = 0.0
        return self.rate(values) * factors[1][source] * factors[0] * kernel

    def factors(self, values: Values) -> tuple[Floats, Floats]:
        return self.hosts.susceptibility.factors(values), self.hosts.infectivity.factors(values)

    def check_places(self) -> None:
        """Refuse hosts that share a place, if the kernel is infinite there."""
        shared = self.hosts.spacing.shared
        if not len(shared) or self.kernel.function is None:
            return
        if not np.isfinite(self.kernel(np.zeros(1), dict.fromkeys(self.kernel.names, 1.0))[0]):
            raise InputError(
                f"{self.hosts.table.place(shared[0])}: the hosts {listing(self.hosts.ids[shared])} "
                f"stand at the same place, where the {self.kernel.name} kernel is infinite. "
                "Use --kernel cauchy, or correct their positions."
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

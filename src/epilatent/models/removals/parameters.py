"""The model's choices, put together with one outbreak: its parameters and their default priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from epilatent.distributions.laws import Distribution, HalfNormal, LogNormal, Uniform
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.distributions.periods import Period
from epilatent.gp.covariances import PERIODIC, Covariance
from epilatent.models.removals.data import Detections
from epilatent.numerics.jit import Values


@dataclass(frozen=True)
class Epidemic:
    data: Detections
    infectious: Period
    latent: Period | None
    covariance: Covariance | None
    mass_action: bool
    priors: Mapping[str, Distribution]

    @property
    def periods(self) -> list[Period]:
        return [period for period in (self.latent, self.infectious) if period]

    @property
    def level(self) -> str:
        """The name of the parameter that scales the infection rate."""
        constant = "pair_rate" if self.mass_action else "incidence_rate"
        return "max_rate" if self.covariance else constant

    @cached_property
    def typical_means(self) -> list[float]:
        """Each period's mean, at the medians of its priors."""
        means = []
        for period in self.periods:
            own = period.parameters(self.data.span / 10)
            priors = Priors(own, {p.name: self.priors.get(p.name, p.default) for p in own})
            # A flat prior says nothing of the scale, and the default stands in for it.
            laws = {
                name: law
                if law.quantile(0.9) < 100 * own[at].default.quantile(0.9)
                else own[at].default
                for at, (name, law) in enumerate(priors.laws.items())
            }
            means.append(
                float(period.moments({n: law.quantile(0.5) for n, law in laws.items()})[0])
            )
        return means

    def parameters(self) -> list[Parameter]:
        data = self.data
        level = 1.5 / (data.sizes.sum() * self.typical_means[-1])
        if not self.mass_action:
            level = len(data.times) / len(data.sizes) / (data.span + sum(self.typical_means))
        prior = (
            LogNormal(median=2 * level, sigma=1)
            if self.covariance
            else LogNormal(median=level, sigma=1.5)
        )
        laws: dict[str, Distribution] = {self.level: prior}
        if self.covariance:
            reach = self.covariance.season / 2 if self.covariance.kind == PERIODIC else data.span
            laws["length_scale"] = LogNormal(median=reach / 4, sigma=0.7)
            laws["amplitude"] = HalfNormal(sd=2)
        longest = 20 * max(data.span, sum(self.typical_means))
        return [
            *(Parameter(name, law) for stem, law in laws.items() for name in data.each(stem)),
            *[Parameter("rate_ratio", LogNormal(median=1, sigma=1.5), may_be_zero=True)]
            * (data.change is not None),
            *(p for period in self.periods for p in period.parameters(data.span / 10)),
            Parameter("lead_time", Uniform(0, longest), may_be_zero=True),
        ]

    def derived(self, values: Values) -> dict[str, Any]:
        result = {name: x for period in self.periods for name, x in period.derived(values).items()}
        if self.mass_action and not self.covariance:
            rates = (values[name] for name in self.data.each("pair_rate"))
            contacts = sum(size * rate for size, rate in zip(self.data.sizes, rates, strict=True))
            result["R0"] = contacts * self.infectious.moments(values)[0]
            if self.data.change is not None:
                result["R0_after"] = result["R0"] * values["rate_ratio"]
        return result

    def recorded(self, priors: Priors) -> list[str]:
        """Return the names that a sampler reports: the parameters, and this model's summaries."""
        has = {
            "R0": self.covariance and self.mass_action,
            "trend": self.covariance,
            "undetected": self.data.ongoing and self.data.sizes.sum() > len(self.data.times),
        }
        return [*priors.names, *(name for name, wanted in has.items() if wanted)]

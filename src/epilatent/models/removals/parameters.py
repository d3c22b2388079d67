"""The model's choices, put together with one outbreak: its parameters and their default priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epilatent.distributions.laws import Beta, Distribution, HalfNormal, LogNormal, Uniform
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.distributions.periods import Period
from epilatent.gp.covariances import PERIODIC, Covariance
from epilatent.models.removals import intervals
from epilatent.models.removals.data import Detections
from epilatent.numerics.jit import Floats, Values


@dataclass(frozen=True, kw_only=True)
class Epidemic:
    data: Detections
    latent: Period | None
    presymptomatic: Period | None
    infectious: Period
    covariance: Covariance | None
    mass_action: bool
    imports: bool
    priors: Mapping[str, Distribution]

    @property
    def stages(self) -> tuple[Period | None, Period | None, Period]:
        return self.latent, self.presymptomatic, self.infectious

    @property
    def periods(self) -> list[Period]:
        return [period for period in self.stages if period]

    @property
    def has_lead(self) -> bool:
        """Whether any time passes between a case's infection and its detection."""
        return bool(self.latent or self.presymptomatic or not self.data.at_onset)

    @property
    def may_be_undetected(self) -> bool:
        return self.data.ongoing and self.has_lead and self.data.people > self.data.count

    @property
    def rate_name(self) -> str:
        """The name of the infection rate, whether or not it is constant."""
        if not self.mass_action:
            return "incidence_rate"
        return "contact_rate" if self.data.is_infinite else "pair_rate"

    @property
    def level(self) -> str:
        """The name of the parameter that scales the infection rate."""
        return "max_rate" if self.covariance else self.rate_name

    @cached_property
    def typical_length(self) -> float:
        """The centre of a period's default prior. Known removals show it best."""
        data = self.data
        lengths = data.removed[: len(data.times)] - data.times
        if data.cases is None or np.isnan(lengths).all():
            return data.span / 10
        return max(float(np.nanmean(lengths)), data.resolution / 2)

    @cached_property
    def typical_values(self) -> dict[str, float]:
        """The periods' parameters, at the medians of their priors."""
        values = {}
        for period in self.periods:
            own = period.parameters(self.typical_length)
            priors = Priors(own, {p.name: self.priors.get(p.name, p.default) for p in own})
            for parameter, law in zip(own, priors.laws.values(), strict=True):
                # A flat prior says nothing of the scale, and the default stands in for it.
                is_flat = not law.quantile(0.9) < 100 * parameter.default.quantile(0.9)
                values[parameter.name] = float(
                    (parameter.default if is_flat else law).quantile(0.5)
                )
        return values

    @property
    def typical_means(self) -> list[float]:
        return [float(period.moments(self.typical_values)[0]) for period in self.periods]

    def spreading(self, values: Values) -> tuple[Any, Any]:
        """The mean and the variance of the time for which a case spreads."""
        return intervals.sum_moments(self.stages[1:], values)

    def parameters(self) -> list[Parameter]:
        data = self.data
        periods = (p for period in self.periods for p in period.parameters(self.typical_length))
        result = [*self._rates(), *periods]
        if data.imported.any():
            result.append(Parameter("imports_marked", Beta(a=2, b=1), upper=1, nuisance=True))
        if data.ongoing and np.isfinite(data.removed).any():
            result.append(Parameter("removals_recorded", Uniform(0, 1), upper=1, nuisance=True))
        if self.has_lead:
            longest = 20 * max(data.span, sum(self.typical_means))
            result.append(Parameter("lead_time", Uniform(0, longest), may_be_zero=True))
        return result

    def _rates(self) -> list[Parameter]:
        data, spreading = self.data, float(self.spreading(self.typical_values)[0])
        level = 1.5 / (data.sizes.sum() * spreading)
        if not self.mass_action:
            level = data.count / len(data.sizes) / (data.span + sum(self.typical_means))
        laws: dict[str, Distribution] = {self.level: LogNormal(median=level, sigma=1.5)}
        if self.covariance:
            reach = self.covariance.season / 2 if self.covariance.kind == PERIODIC else data.span
            laws[self.level] = LogNormal(median=2 * level, sigma=1)
            laws["length_scale"] = LogNormal(median=reach / 4, sigma=0.7)
            laws["amplitude"] = HalfNormal(sd=2)
        result = [Parameter(name, law) for stem, law in laws.items() for name in data.each(stem)]
        for name, mates in zip(
            data.strata.names, data.strata.mates(data.strata.sizes), strict=True
        ):
            median = (1.0 if self.covariance else 0.5) / (max(mates, 1.0) * spreading)
            result.append(Parameter(name, LogNormal(median=median, sigma=1.5), may_be_zero=True))
        if self.imports:
            median = (2 + data.imported.sum()) / data.span
            result.append(
                Parameter("import_rate", LogNormal(median=median, sigma=1.5), may_be_zero=True)
            )
        ratio = LogNormal(median=1, sigma=1.5)
        result += [Parameter(name, ratio, may_be_zero=True) for name in data.ratios]
        if data.estimates_change:
            result.append(Parameter("time_to_change", Uniform(0, data.span), may_be_zero=True))
        return result

    def change_times(self, values: Values) -> Floats:
        """The times of the changes, from the first detection."""
        data = self.data
        return (
            np.array([values["time_to_change"]])
            if data.estimates_change
            else data.changes.times - data.origin
        )

    def reproduction(
        self, values: Values, rates: Sequence[Any], healthy: Floats | None = None
    ) -> Any:
        """The people whom one case would infect, given each type's rate and each stratum's healthy.

        A case can infect a member of its group only once, so that route saturates. Its term takes
        the time for which a case spreads to be Gamma.
        """
        strata, (mean, variance) = self.data.strata, self.spreading(values)
        healthy = strata.sizes.astype(float) if healthy is None else healthy
        total = mean * sum(rate * (healthy @ (strata.types == k)) for k, rate in enumerate(rates))
        dispersion = np.maximum(variance / mean**2, 1e-9)
        relative = rates[0] / values[self.data.each(self.level)[0]]
        for name, mates in zip(strata.names, strata.mates(healthy).T, strict=True):
            contacts = values[name] * relative * mean
            total = total - mates * np.expm1(-np.log1p(contacts * dispersion) / dispersion)
        return total

    def derived(self, values: Values) -> dict[str, Any]:
        data = self.data
        result = {name: x for period in self.periods for name, x in period.derived(values).items()}
        result |= intervals.derived(self.stages, values)
        if data.estimates_change and not data.axis.dates:
            result["change_time"] = data.origin + values["time_to_change"]
        if self.mass_action and not self.covariance:
            rates = [values[name] for name in data.each(self.level)]
            result["R0"] = self.reproduction(values, rates)
            for name in data.ratios:
                rates = [rate * values[name] for rate in rates]
                result[name.replace("rate_ratio", "R0_after")] = self.reproduction(values, rates)
        return result

    def recorded(self, priors: Priors) -> list[str]:
        """Return the names that a sampler reports: the parameters, and this model's summaries."""
        has = {
            "R0": self.covariance and self.mass_action,
            "trend": self.covariance,
            "undetected": self.may_be_undetected,
        }
        return [*priors.names, *(name for name, wanted in has.items() if wanted)]

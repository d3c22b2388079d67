"""The generation time, the incubation period, and what follows from the two."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epilatent.distributions.laws import (
    Discrete,
    Distribution,
    Exponential,
    Gamma,
    LogNormal,
    Weibull,
)
from epilatent.distributions.parameters import Parameter
from epilatent.distributions.periods import Period
from epilatent.errors import InputError
from epilatent.numerics.jit import Floats, Values

_SMOOTH = Gamma, LogNormal, Weibull, Exponential
_NODES = 200


@dataclass(frozen=True)
class Intervals:
    """With no ``incubation``, the hazard is timed from the onset, and so is ``profile``."""

    profile: Period
    incubation: Period | None

    @classmethod
    def of(
        cls,
        generation: Distribution | None,
        incubation: Distribution | None,
        serial_interval: Distribution | None,
        priors: Mapping[str, Any],
    ) -> "Intervals":
        if serial_interval and (generation or incubation):
            raise InputError(
                "--serial-interval runs from onset to onset, and takes the place of --generation "
                "and --incubation. Give it alone, or give those."
            )
        if not isinstance(law := serial_interval or generation or LogNormal(), _SMOOTH):
            raise InputError(
                f"--{'serial-interval' if serial_interval else 'generation'} must be Gamma, "
                f"LogNormal, Weibull or Exponential, and not {law}."
            )
        if serial_interval:
            return cls(_period("serial_interval", law, priors), None)
        if incubation and not (incubation.complete or isinstance(incubation, _SMOOTH)):
            raise InputError(f"--incubation {incubation} cannot be estimated. Give its length.")
        periods = ("generation", law), ("incubation", incubation or LogNormal())
        return cls(*(_period(name, own, priors) for name, own in periods))

    @property
    def periods(self) -> list[Period]:
        return [period for period in (self.profile, self.incubation) if period]

    def parameters(self, typical: float) -> list[Parameter]:
        """Onsets say little of the incubation, but in most diseases it is near the serial interval
        (Fine 2003). So its default priors are narrower than the profile's."""
        usual = {"incubation_mean": typical, "incubation_sd": typical / 2}
        return [
            replace(x, default=LogNormal(median=usual[x.name], sigma=0.5)) if x.name in usual else x
            for period in self.periods
            for x in period.parameters(typical)
        ]

    def describe(self) -> list[str]:
        if not self.incubation:
            return [f"serial interval {self.profile}"]
        return [f"generation time {self.profile}", f"incubation {self.incubation}"]

    def derived(self, values: Values) -> dict[str, Any]:
        """Return the laws' moments, and those of the serial interval that they imply."""
        found: dict[str, Any] = {}
        variances = []
        for period in self.periods:
            mean, dispersion = period.moments(values)
            variances.append(mean**2 * dispersion)
            moments = {period.label("mean"): mean, period.label("sd"): np.sqrt(variances[-1])}
            found |= {name: x for name, x in moments.items() if name not in values}
        if self.incubation:
            found["serial_interval_mean"] = self.profile.moments(values)[0]
            found["serial_interval_sd"] = np.sqrt(variances[0] + 2 * variances[1])
            found["presymptomatic_share"] = self._presymptomatic_share(self.incubation, values)
        return found

    def _presymptomatic_share(self, incubation: Period, values: Values) -> Any:
        """Return P(generation time < incubation period)."""
        columns = {name: np.expand_dims(x, -1) for name, x in values.items()}
        lengths, weights = quadrature(incubation, columns)
        return (self.profile.tails(columns, lengths)[0] * weights).sum(axis=-1)[()]


def _period(name: str, law: Distribution, priors: Mapping[str, Any]) -> Period:
    """The priors go on the mean and the sd, unless the user puts one on the shape or the like."""
    others = {f"{name}_{quantity}" for quantity in ("dispersion", "shape", "rate")}
    preferred = [] if others & priors.keys() else [f"{name}_mean", f"{name}_sd"]
    return Period(name, law, (*priors, *preferred))


def quadrature(period: Period, values: Values) -> tuple[Floats, Floats]:
    """Return lengths and their probabilities, on a last axis. The values broadcast against it."""
    if isinstance(period.law, Discrete):
        return period.law.atoms
    if not period.free:
        levels = (1 - np.cos(np.linspace(0, np.pi, 2 * _NODES + 1))) / 2
        return period.law.quantile(levels[1::2]), np.diff(levels[::2])
    mean, dispersion = period.moments(values)
    points = mean * np.exp(np.sqrt(np.log1p(dispersion)) * np.linspace(-7, 5, 2 * _NODES + 1))
    below = period.tails(values, points[..., ::2])[0]
    below[..., 0], below[..., -1] = 0.0, 1.0
    return points[..., 1::2], np.diff(below)

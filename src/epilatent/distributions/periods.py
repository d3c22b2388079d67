"""A stage of infection whose law may have arguments left to estimate."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from epilatent.distributions import weibull
from epilatent.distributions.laws import (
    Distribution,
    Exponential,
    Fixed,
    Gamma,
    HalfNormal,
    LogNormal,
    Uniform,
    Weibull,
    mean_and_dispersion,
)
from epilatent.distributions.parameters import Parameter
from epilatent.errors import InputError
from epilatent.numerics.jit import Floats, Values


@dataclass(frozen=True)
class Period:
    """The period ``name``, with the parameters ``name_mean``, ``name_sd`` and so on.

    Priors go on the mean and the dispersion, unless ``prefer`` names other parameters. With
    ``timeless``, the data have no time scale, and a mean left out is 1.
    """

    name: str
    law: Distribution
    prefer: Collection[str] = ()
    timeless: bool = False

    def __post_init__(self) -> None:
        if self.law.complete and self.law.moments()[0] == 0:
            raise InputError(f"The {self.name} period {self.law} has no length. Give one above 0.")

    def label(self, quantity: str) -> str:
        removal = (self.name, quantity) == ("infectious", "rate")
        return "removal_rate" if removal else f"{self.name}_{quantity}"

    @cached_property
    def _known(self) -> dict[str, float]:
        if self.law.complete:
            return dict(zip(("mean", "dispersion"), self.law.moments(), strict=True))
        known = self.law.known
        if isinstance(self.law, Fixed):
            known["dispersion"] = 0.0
        if self.timeless and not known.keys() & {"mean", "median"}:
            known["mean"] = 1.0
        return known

    @cached_property
    def _undetermined(self) -> list[str]:
        """The quantities that the given arguments leave undetermined."""
        if len(self._known) == 2:
            return []
        quantities = {
            Fixed: ["mean"],
            Exponential: ["mean", "rate"],
            LogNormal: ["mean", "dispersion", "sd"],
            Weibull: ["mean", "dispersion", "sd"],
        }.get(type(self.law), ["mean", "dispersion", "sd", "shape", "rate"])
        settled = set(self._known)
        if settled & {"shape", "dispersion"}:
            settled |= {"shape", "dispersion"}
        return [quantity for quantity in quantities if quantity not in settled]

    @cached_property
    def free(self) -> list[str]:
        """The quantities that have priors."""
        candidates = ["dispersion"] if "median" in self._known else self._undetermined
        chosen: list[str] = []
        for quantity in sorted(candidates, key=lambda q: self.label(q) not in self.prefer):
            if not {quantity, *chosen} >= {"shape", "dispersion"}:
                chosen.append(quantity)
        return chosen[: 2 - len(self._known)]

    def parameters(self, typical: float = 1.0) -> list[Parameter]:
        """The free parameters, with default priors for a period of about ``typical`` length."""
        defaults: dict[str, Distribution] = {
            "mean": LogNormal(median=typical, sigma=1),
            "sd": LogNormal(median=typical / 2, sigma=1),
            "rate": LogNormal(median=1 / typical, sigma=1),
            "shape": LogNormal(median=2, sigma=1),
            # With no time scale it stands for how much cases differ, which often passes 1.
            "dispersion": HalfNormal(sd=10) if self.timeless else Uniform(0, 1),
        }
        return [Parameter(self.label(quantity), defaults[quantity]) for quantity in self.free]

    def moments(self, values: Values) -> tuple[Any, Any]:
        """The mean and the dispersion at these values of the parameters."""
        known = self._known | {quantity: values[self.label(quantity)] for quantity in self.free}
        if "median" in known:
            known["mean"] = known["median"] * np.sqrt(1 + known["dispersion"])
        return mean_and_dispersion(known)

    def derived(self, values: Values) -> dict[str, Any]:
        if not self.free:
            return {}
        mean, dispersion = self.moments(values)
        formulae = {
            "mean": lambda: mean,
            "dispersion": lambda: dispersion,
            "sd": lambda: mean * np.sqrt(dispersion),
            "shape": lambda: 1 / dispersion,
            "rate": lambda: 1 / (mean * dispersion),
        }
        return {self.label(q): formulae[q]() for q in self._undetermined if q not in self.free}

    def at(self, values: Values) -> Distribution:
        """The law at one value of each parameter."""
        if not self.free and self.law.complete:
            return self.law
        mean, dispersion = map(float, self.moments(values))
        if dispersion == 0:
            return Fixed(mean)
        kind = type(self.law) if isinstance(self.law, LogNormal | Weibull) else Gamma
        return kind(mean=mean, sd=mean * math.sqrt(dispersion))

    def log_steps(self, values: Values, steps: Floats) -> tuple[Floats, Floats]:
        """log P(K = steps) and log P(K > steps), where K is the period rounded up.

        The values broadcast against the steps.
        """
        if isinstance(self.law, Exponential):
            rate = 1 / self.moments(values)[0]
            first = np.log(-np.expm1(-rate))
            return np.where(steps > 0, first - rate * (steps - 1), -np.inf), -rate * steps
        (below, above), (before, after) = (self.tails(values, k) for k in (steps, steps - 1))
        with np.errstate(divide="ignore"):
            return np.log(np.where(below < 0.5, below - before, after - above)), np.log(above)

    def tails(self, values: Values, x: Floats) -> tuple[Floats, Floats]:
        """Return P(period <= x) and P(period > x). The values broadcast against x."""
        if not self.free:
            return self.law.cdf(x), self.law.survival(x)
        mean, dispersion = self.moments(values)
        ratio = np.maximum(x, 1e-300) / mean
        if isinstance(self.law, LogNormal):
            sigma = np.sqrt(np.log1p(dispersion))
            z = np.log(ratio) / sigma + sigma / 2
            return special.ndtr(z), special.ndtr(-z)
        if isinstance(self.law, Weibull):
            shape, scale = np.vectorize(weibull.shape_and_scale)(1.0, dispersion)
            with np.errstate(over="ignore"):
                hazard = (np.where(x > 0, ratio, 0) / scale) ** shape
            return -np.expm1(-hazard), np.exp(-hazard)
        shape, scaled = 1 / dispersion, np.where(x > 0, ratio, 0) / dispersion
        return special.gammainc(shape, scaled), special.gammaincc(shape, scaled)

    def __str__(self) -> str:
        return self.law.described() + (", estimated" if self.free else "")

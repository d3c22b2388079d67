"""Known times at which the rate of spread changed, each by a ratio that is estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epilatent.distributions.laws import Distribution, LogNormal
from epilatent.distributions.parameters import Parameter, stem
from epilatent.errors import InputError, listing
from epilatent.models.common import options
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import Posterior
from epilatent.tables.times import TimeAxis, moment


def option() -> Any:
    return options.option(
        (),
        options.several(moment),
        "The rate is multiplied by a rate_ratio from this time on. It may be repeated.",
        repeats=True,
        timed=True,
    )


@dataclass(frozen=True)
class Changes:
    axis: TimeAxis
    times: Floats
    """In order."""

    @classmethod
    def read(
        cls, moments: Sequence[float | str], axis: TimeAxis, first: float, last: float
    ) -> "Changes":
        """Read the option. Each change must lie between ``first`` and ``last``."""
        times = np.sort([axis.number(each, "--change-at") for each in moments])
        for time in times[(times <= first) | (times >= last)]:
            raise InputError(
                f"--change-at {axis.text(time)} is not between {axis.text(first)} and "
                f"{axis.text(last)}, so the data cannot show the rate on both sides of it."
            )
        for time in times[1:][np.diff(times) == 0]:
            raise InputError(f"--change-at {axis.text(time)} is given twice. Remove one.")
        return cls(axis, times)

    def __len__(self) -> int:
        return len(self.times)

    def names(self, name: str = "rate_ratio") -> list[str]:
        """One name for each change. Several are told apart by their times."""
        return [name] if len(self) == 1 else [f"{name}[{self.axis.text(t)}]" for t in self.times]

    def parameters(self) -> list[Parameter]:
        return [Parameter(name, LogNormal(median=1, sigma=1.5)) for name in self.names()]

    def shares(self, edges: Floats) -> Floats:
        """Return the share of each interval that follows each change, as (interval, change)."""
        return np.clip((edges[1:, None] - self.times) / np.diff(edges)[:, None], 0, 1)

    def factors(self, edges: Floats, values: Values) -> Floats:
        """Return the factor on the rate in each interval, at one value of each ratio."""
        ratios = np.array([values[name] for name in self.names()], dtype=float)
        return (1 + self.shares(edges) * (ratios - 1)).prod(axis=1)

    def before(
        self, end: float, priors: Mapping[str, Distribution]
    ) -> tuple[list[float | str], dict[str, Distribution]]:
        """Return the option and the priors for a fit that has only the changes before a time."""
        kept = Changes(self.axis, self.times[self.times < end])
        found = {name: law for name, law in priors.items() if stem(name) != "rate_ratio"}
        for old, new in zip(self.names(), kept.names(), strict=False):
            if law := priors.get(old, priors.get("rate_ratio")):
                found[new] = law
        return list(map(self.axis.option, kept.times)), found

    def after(self, reproduction: Any, values: Values) -> dict[str, Any]:
        """Return ``R0_after`` for each change, from the reproduction number before them all."""
        found = {}
        for name, ratio in zip(self.names("R0_after"), self.names(), strict=True):
            found[name] = reproduction = reproduction * values[ratio]
        return found

    def claims(self, posterior: Posterior) -> dict[str, float]:
        places = ["the change"] if len(self) == 1 else map(self.axis.text, self.times)
        return {
            f"transmission fell at {place}": float((posterior.draws[name] < 1).mean())
            for name, place in zip(self.names(), places, strict=True)
            if name in posterior.draws
        }

    def __str__(self) -> str:
        return f" that steps at {listing(map(self.axis.text, self.times))}" if len(self) else ""

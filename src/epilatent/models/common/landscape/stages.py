"""The stages between a case's infection, its infectiousness, its report and its removal."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epilatent.distributions.density import encode, log_density
from epilatent.distributions.laws import Discrete, Distribution, Exponential, Fixed
from epilatent.distributions.parameters import Parameter
from epilatent.distributions.periods import Period
from epilatent.errors import InputError
from epilatent.latent.observation import FROM, TO
from epilatent.models.common import options
from epilatent.numerics.jit import Floats, Values

TYPICAL_STEPS = 4


@dataclass(frozen=True)
class Stage:
    """A period, which in steps is rounded up. A fixed one only fills gaps in the table."""

    name: str
    law: Distribution
    period: Period | None
    """None for a stage of a known, fixed length."""
    whole: bool = True

    @classmethod
    def of(cls, name: str, law: Distribution, priors: Collection[str], whole: bool) -> "Stage":
        flag = options.flag(name)
        if whole and isinstance(law, Fixed) and (law.value is None or law.value % 1):
            raise InputError(
                f"{flag}: {law} is not a whole number of steps. Give one, or a distribution, or "
                "--time continuous."
            )
        if name in ("incubation", "infectious") and law.complete and law.cdf(0) > 0:
            raise InputError(f"{flag}: {law} can be 0. It must be longer, and in steps at least 1.")
        if isinstance(law, Fixed) and law.complete:
            return cls(name, law, None, whole)
        named = any(prior.startswith(f"{name}_") for prior in priors)
        by_rate = name == "incubation" and isinstance(law, Exponential) and not named
        return cls(name, law, Period(name, law, ["incubation_rate"] if by_rate else priors), whole)

    @property
    def fixed(self) -> float:
        """The known length of a fixed stage. Otherwise NaN, which marks a time to impute."""
        return np.nan if self.period else self.law.moments()[0]

    def mean(self, values: Values) -> float:
        return float(self.period.moments(values)[0]) if self.period else self.fixed

    def log_densities(self, values: Values, lengths: Floats) -> Floats:
        """As (draw, length), from arrays of the parameters. In steps, they are probabilities."""
        assert self.period
        if self.whole:
            return self.period.log_steps({k: x[:, None] for k, x in values.items()}, lengths)[0]
        laws = (self.period.at(draw) for draw in each_draw(values))
        return np.array([_log_densities(law, lengths) for law in laws])

    def sample(self, values: Values, rng: np.random.Generator, size: int) -> Floats:
        law = self.period.at(values) if self.period else self.law
        lengths = law.sample(rng, size)
        return np.maximum(np.ceil(lengths), law.cdf(0) == 0) if self.whole else lengths

    def __str__(self) -> str:
        return f"{self.name.replace('_', ' ')} {self.period or f'{self.fixed:g}'}"


class Stages(NamedTuple):
    """None for a stage that the model lacks. It has at most one of the two that end in removal."""

    incubation: Stage | None
    infectious: Stage | None
    removal_delay: Stage | None
    latent: Stage | None

    @property
    def periods(self) -> list[Period]:
        return [stage.period for stage in self if stage and stage.period]

    @property
    def for_engine(self) -> list[Period | float | None]:
        """Each one's period or fixed length. Without a latent period, that length is 0."""
        *others, latent = (stage.period or stage.fixed if stage else None for stage in self)
        return [*others, latent or 0.0]

    def parameters(self, typical: float = TYPICAL_STEPS) -> list[Parameter]:
        return [p for period in self.periods for p in period.parameters(typical)]

    def derived(self, values: Values) -> dict[str, Any]:
        return {name: x for period in self.periods for name, x in period.derived(values).items()}

    def sample(self, values: Values, rng: np.random.Generator, count: int) -> list[Floats]:
        """The lengths of all but the latent period. A stage that the model lacks never ends."""
        return [
            stage.sample(values, rng, count) if stage else np.full(count, np.inf)
            for stage in self[:3]
        ]

    def likelihood(self, times: Floats) -> Callable[[Values], Any]:
        """The log density of the random stages' lengths, for arrays of the parameters.

        ``times`` is as (event, host). A length counts if both of its ends are finite. Values
        that overflow give -inf, and not NaN.
        """
        terms = []
        for stage, first, last in zip(self, times[[*FROM]], times[[*TO]], strict=True):
            if stage and stage.period:
                both = np.isfinite(first + last)
                terms.append((stage, *np.unique(last[both] - first[both], return_counts=True)))
        return lambda values: sum(
            (np.fmax(stage.log_densities(values, lengths), -np.inf) * counts).sum(axis=-1)
            for stage, lengths, counts in terms
        )


def each_draw(values: Values) -> Iterator[Values]:
    """From an array for each parameter, to a number for each."""
    for row in np.column_stack([*values.values()]).tolist():
        yield dict(zip(values, row, strict=True))


def _log_densities(law: Distribution, lengths: Floats) -> Any:
    if isinstance(law, Discrete):
        with np.errstate(divide="ignore"):
            return np.log(np.isclose(lengths[:, None], law.atoms[0]) @ law.atoms[1])
    kind, a, b = encode(law)
    return [log_density(kind, a, b, length) for length in lengths.tolist()]

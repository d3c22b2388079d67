"""The stages between a case's infection, its infectiousness, its report and its removal."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epilatent.distributions.laws import Distribution, Exponential, Fixed
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.distributions.periods import Period
from epilatent.errors import InputError
from epilatent.mcmc.moves import line
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.models.common import options
from epilatent.numerics.jit import Floats, Values
from epilatent.numerics.random import Stream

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
        """NaN, the mark of a time to impute, unless the stage is fixed."""
        return np.nan if self.period else self.law.moments()[0]

    def log_steps(self, values: Values, steps: Floats) -> tuple[Floats, Floats]:
        """log P(length = steps) and log P(length > steps). Values broadcast against the steps."""
        if self.period:
            return self.period.log_steps(values, steps)
        return np.where(steps == self.fixed, 0, -np.inf), np.where(steps < self.fixed, 0, -np.inf)

    def sample(self, values: Values, rng: np.random.Generator, size: int) -> Floats:
        law = self.period.at(values) if self.period else self.law
        lengths = law.sample(rng, size)
        return np.maximum(np.ceil(lengths), law.cdf(0) == 0) if self.whole else lengths

    def __str__(self) -> str:
        return f"{self.name.replace('_', ' ')} {self.period or f'{self.fixed:g}'}"


class Stages(NamedTuple):
    """Those that the model has. A removal follows infectiousness or the report, not both."""

    incubation: Stage | None
    infectious: Stage | None
    removal_delay: Stage | None
    latent: Stage | None

    @property
    def periods(self) -> list[Period]:
        return [stage.period for stage in self if stage and stage.period]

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

    def likelihood(self, counts: Floats) -> Callable[[Values], Any]:
        """From counts[stage, whether it outlasts the end, steps], for arrays of the parameters."""
        terms = []
        for stage, seen in zip(self[:3], counts, strict=True):
            if stage and stage.period:
                steps = np.flatnonzero(seen.any(axis=0))
                terms.append((stage.period, steps.astype(float), seen[:, steps]))

        def log_likelihood(values: Values) -> Any:
            columns = {name: x[:, None] for name, x in values.items()}
            total: Any = np.zeros(1)
            for period, steps, seen in terms:
                for logs, times in zip(period.log_steps(columns, steps), seen, strict=True):
                    total = total + np.maximum(logs, -1e200) @ times
            return np.where(total > -1e199, total, -np.inf)

        return log_likelihood

    def redraw(
        self, counts: Floats, priors: Priors, block: RandomWalk, point: Floats, stream: Stream
    ) -> tuple[Floats, Values]:
        """Move the stages' parameters given n waits, which fix them to about 1 / sqrt(n)."""
        points = line.points(block, point, (1 + counts.sum()) ** -0.5, stream)
        values, log_densities = priors.constrain(points)
        chosen = line.choose(log_densities + self.likelihood(counts)(priors.named(values)), stream)
        return points[chosen], priors.named(values[chosen])


def count_waits(infected: Floats, reported: Floats, removed: Floats) -> Floats:
    """The counts that ``Stages.likelihood`` takes, of the stages whose ends are both known."""
    with np.errstate(invalid="ignore"):
        waits = np.array([reported - infected, removed - infected, removed - reported])
    known = np.isfinite(waits)
    counts = np.zeros((3, 2, int(waits[known].max(initial=0)) + 1))
    for stage in range(3):
        steps = waits[stage, known[stage]].astype(int)
        counts[stage, 0] = np.bincount(steps, minlength=counts.shape[2])
    return counts

"""Predictive checks: statistics of the data, beside those of replicates (Gelman et al. 1996)."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from epilatent.errors import plural
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import OUTCOME, Checks, Statistic
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import INTERVAL, Posterior
from epilatent.workflow.checking.verdicts import FALSE_ALARMS, Check, judge, number

_FIRST_REPLICATES = 250
"""If no p-value is small after these, more would change no verdict (Besag and Clifford 1991)."""
_TRIES_EACH = 40
"""A model that needs more tries than this for each replicate can hardly give the data."""
_GRACE = 15
"""The tries for this many replicates are made in any case, so that bad luck ends no search."""


class Replicates:
    """The statistics of replicates, each with the data's under the same draw."""

    def __init__(
        self,
        family_checks: Checks,
        draws: Iterator[tuple[Values, Arrays]],
        rng: np.random.Generator,
    ) -> None:
        self._family_checks, self._draws, self._rng = family_checks, draws, rng
        self._pairs: list[tuple[Mapping[str, Any], Mapping[str, Any]]] = []
        self.tries = 0

    def __len__(self) -> int:
        return len(self._pairs)

    @property
    def rare(self) -> bool:
        """Whether hardly any try gives an outbreak like the one seen."""
        return self.tries >= _TRIES_EACH * (len(self) + _GRACE)

    def gather(self, names: list[str], level: float, first: int = _FIRST_REPLICATES) -> None:
        """Draw enough for each of these statistics to be able to fail at this level."""
        self._extend(first)
        if not self.rare and min(self.test(name)[0] for name in names) < FALSE_ALARMS:
            self._extend(max(self._family_checks.replicates, math.ceil(3 / level)))

    def _extend(self, wanted: int) -> None:
        with np.errstate(all="ignore"):  # a wide prior overflows
            while len(self) < wanted and not self.rare:
                draw, self.tries = next(self._draws), self.tries + 1
                if found := self._family_checks.replicate(*draw, self._rng):
                    statistics = {name: x for name, x in found.items() if name != OUTCOME}
                    self._pairs.append((self._family_checks.observe(*draw), statistics))

    def test(self, name: str) -> tuple[float, str]:
        """The p-value, and a clause that sets the data beside the replicates."""
        statistic = self._family_checks.statistics[name]
        seen, replicated = (
            np.array([pair[side][name] for pair in self._pairs], float) for side in (0, 1)
        )
        if statistic.cells:
            return _table_test(statistic, seen[0], replicated)
        tails = ((replicated <= seen).sum(), (replicated >= seen).sum())
        p = min(2 * (min(tails) + 1) / (len(self) + 1), 1.0)
        lower, upper = np.quantile(replicated, INTERVAL, method="nearest")
        span = f"{number(lower)} to {number(upper)}"
        if upper >= statistic.ceiling:
            span = f"{number(lower)} or more"
        return p, f"it is {number(seen.mean())}, and 95% of replicates have {span}"

    def shortage(self) -> tuple[float, str]:
        """Return the probability of so large an outbreak. It replaces ``test`` if ``rare``."""
        name = next(iter(self._family_checks.statistics))
        as_large = sum(replicate[name] >= seen[name] for seen, replicate in self._pairs)
        found = plural(len(self), "replicate") if len(self) else "no replicates"
        detail = f"{self.tries:,} tries gave {found}{self._family_checks.condition}"
        return (as_large + 1) / (self.tries + 1), detail


def predictive_checks(family_checks: Checks, replicates: Replicates, level: float) -> list[Check]:
    checks: list[Check] = []
    replicates.gather(list(family_checks.statistics), level)
    for name, statistic in family_checks.statistics.items():
        if replicates.rare and not checks:
            p, detail = replicates.shortage()
            message = (
                f"The fitted model misses {statistic.phrase}. It can hardly produce an outbreak "
                f"like this one: {detail}. {statistic.remedy}"
            )
            checks.append(Check(name, p, False, message.strip()))
        elif replicates.rare and 2 / (len(replicates) + 1) >= level:
            message = f"There were too few replicates to judge {statistic.phrase}."
            checks.append(Check(name, math.nan, False, message, judged=False))
        else:
            p, detail = replicates.test(name)
            checks.append(judge(name, statistic.phrase, p, level, detail, statistic.remedy))
    return checks


def residual_checks(
    family_checks: Checks, posterior: Posterior, level: float
) -> tuple[list[Check], list[str]]:
    """Return the residual checks, and a note for each that these data are too few to fail."""
    checks, notes = [], []
    for name, residuals in family_checks.residuals.items():
        if tested := residuals.test(list(posterior.states(residuals.draws))):
            p, detail, remedy = tested
            checks.append(judge(name, residuals.phrase, p, level, detail, remedy))
        else:
            notes.append(f"There is too little transmission to judge {residuals.phrase}.")
    return checks, notes


def chi_squared_terms(tables: Floats, pearson: bool = False) -> Floats:
    """Return each cell's squared deviation from its mean, over its variance or (Pearson) mean.

    The data count among the tables that set the scale, so under the model all are exchangeable.
    """
    # One case in a cell that expects hardly any would otherwise outweigh every real misfit.
    scale = np.maximum(tables.mean(axis=0), 1) if pearson else tables.var(axis=0)
    return (tables - tables.mean(axis=0)) ** 2 / np.maximum(scale, 1e-20)


def _table_test(statistic: Statistic, seen: Floats, replicated: Floats) -> tuple[float, str]:
    terms = chi_squared_terms(np.vstack([seen, replicated]), statistic.pearson)
    totals, worst = terms.sum(axis=1), terms[0].argmax()
    return float((totals >= totals[0] * (1 - 1e-12) - 1e-9).mean()), (
        f"χ² is {number(totals[0])}, and furthest out is {statistic.cells[worst]}, at "
        f"{number(seen[worst])} where {number(replicated[:, worst].mean())} is expected"
    )

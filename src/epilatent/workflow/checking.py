"""Whether the model could have given the data, and how much the priors matter."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import count, cycle, islice
from typing import Any

import numpy as np

from epilatent.distributions.density import encode, log_density
from epilatent.distributions.parameters import Priors
from epilatent.errors import listing
from epilatent.mcmc.importance import smoothed
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import Checks, Statistic
from epilatent.models.common.model import Model
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import INTERVAL, Posterior
from epilatent.results.record import headed

FALSE_ALARMS = 0.05
"""For all of a fit's checks together."""
_TRIES_EACH, _PRIOR_REPLICATES = 20, 400
_POWER, _SENSITIVE = 1.25, 0.25
Pairs = list[tuple[Mapping[str, Any], Mapping[str, Any]]]


@dataclass(frozen=True)
class Check:
    name: str
    p_value: float
    passed: bool
    message: str


@dataclass(frozen=True)
class Checked:
    """Predictive checks, and the priors' pull. Printing it gives a sentence for each."""

    checks: list[Check]
    sensitivity: dict[str, float]
    """For each prior, the most that doubling its weight moves any quantity, in posterior sds."""
    notes: list[str]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"false_alarm_rate": FALSE_ALARMS}

    def __repr__(self) -> str:
        lines = [headed("Passed" if c.passed else "FAILED", c.message) for c in self.checks]
        return "\n".join([*lines, *(headed("Note", note) for note in self.notes)])


def check(model: Model[Any], data: Any, posterior: Posterior, seed: int) -> Checked:
    plan, priors, rng = model.checks(data), model.priors_for(data), np.random.default_rng(seed)
    shifts = _sensitivity(priors, posterior)
    if plan is None:
        return Checked([], shifts, [f"{model.family} has no predictive checks.", _pull(shifts)])
    level = FALSE_ALARMS / (len(plan.statistics) + 1)
    with np.errstate(all="ignore"):  # a wide prior overflows
        pairs = _replicated(plan, cycle(posterior.states(plan.replicates)), plan.replicates, rng)
        fresh: Iterator[tuple[Values, Arrays]] = (
            (model.with_derived(data, priors.sample(rng)), {}) for _ in count()
        )
        before = _replicated(plan, fresh, min(plan.replicates, _PRIOR_REPLICATES), rng)
    checks = [_judge(name, each, pairs, level) for name, each in plan.statistics.items()]
    name, statistic = next(iter(plan.statistics.items()))
    checks.append(_judge(name, statistic, before, level, prior=True))
    method = (
        f"These compare the data with {len(pairs):,} replicates{plan.condition}. Each fails below "
        f"p = {level:.2g}, so a right model fails one at most {FALSE_ALARMS:.0%} of the time."
    )
    return Checked(checks, shifts, [_pull(shifts), method])


def _replicated(
    plan: Checks, draws: Iterable[tuple[Values, Arrays]], wanted: int, rng: np.random.Generator
) -> Pairs:
    tried = ((draw, plan.replicate(*draw, rng)) for draw in islice(draws, _TRIES_EACH * wanted))
    return list(islice(((plan.observe(*draw), found) for draw, found in tried if found), wanted))


def _judge(
    name: str, statistic: Statistic, pairs: Pairs, level: float, prior: bool = False
) -> Check:
    title, judge = ("prior predictive", "priors") if prior else (name, "fitted model")
    if not pairs:
        return Check(title, 0.0, False, f"The {judge} never gave an outbreak nearly as large.")
    seen, replicated = (np.array([pair[side][name] for pair in pairs], float) for side in (0, 1))
    if statistic.cells:
        p, detail = _table_test(statistic, seen[0], replicated)
    else:
        tails = ((replicated <= seen).sum(), (replicated >= seen).sum())
        p = min(2 * (min(tails) + 1) / (len(pairs) + 1), 1.0)
        lower, upper = map(_number, np.quantile(replicated, INTERVAL, method="nearest"))
        detail = f"it is {_number(seen.mean())}, and 95% of replicates have {lower} to {upper}"
    verdict = ("fit" if prior else "fits") if p >= level else ("miss" if prior else "misses")
    narrowly = "only just " if level <= p < FALSE_ALARMS else ""
    message = f"The {judge} {narrowly}{verdict} {statistic.phrase} (p = {p:.2g}): {detail}."
    return Check(title, float(p), bool(p >= level), message)


def _table_test(statistic: Statistic, seen: Floats, replicated: Floats) -> tuple[float, str]:
    """The data count among the tables that set the scale, so under the model all are alike."""
    tables = np.vstack([seen, replicated])
    scale = tables.mean(axis=0) if statistic.pearson else tables.var(axis=0)
    terms = (tables - tables.mean(axis=0)) ** 2 / np.maximum(scale, 1e-300)
    totals, worst = terms.sum(axis=1), terms[0].argmax()
    return float((totals >= totals[0] * (1 - 1e-12)).mean()), (
        f"χ² is {_number(totals[0])}, and furthest out is {statistic.cells[worst]}, at "
        f"{_number(seen[worst])} where {_number(replicated[:, worst].mean())} is expected"
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _sensitivity(priors: Priors, posterior: Posterior) -> dict[str, float]:
    """By power-scaling one prior at a time (Kallioinen et al. 2024), on the quantities' ranks."""
    from scipy.special import ndtri

    draws = posterior.spread(4000)
    ranks = np.array([draws[name].argsort().argsort() for name in posterior.draws])
    scores, shifts = ndtri((ranks + 0.5) / ranks.shape[1]), {}
    for name in priors.free:
        logs = np.array([log_density(*encode(priors.laws[name]), x) for x in draws[name]])
        logs = np.maximum(logs, logs[np.isfinite(logs)].min())
        less, more = (smoothed((power - 1) * logs)[0] for power in (1 / _POWER, _POWER))
        shifts[name] = float(np.abs(scores @ (more - less)).max() / (2 * math.log2(_POWER)))
    return shifts


def _pull(shifts: Mapping[str, float]) -> str:
    strong = sorted(
        (name for name in shifts if shifts[name] > _SENSITIVE), key=lambda n: -shifts[n]
    )
    if not strong:
        return f"Doubling the weight of any one prior moves no result by more than {_SENSITIVE} sd."
    return (
        f"The results lean on the prior of {listing(strong)}: doubling its weight moves one by "
        f"up to {shifts[strong[0]]:.2g} sd."
    )

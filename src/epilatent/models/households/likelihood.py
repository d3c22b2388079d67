"""The exact likelihood of a household study.

A household's probability is a sum over who was protected, which untested members were infected,
and which tests erred. Each term is the probability of a fully observed outcome. Households share
those outcomes, and each is computed once.
"""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from epilatent.distributions.laplace import Shape, hazard_for, shape_of, with_dispersion
from epilatent.distributions.periods import Period
from epilatent.errors import InputError
from epilatent.latent.surveys import SENSITIVITY, SPECIFICITY
from epilatent.models.common.covariates import factors
from epilatent.models.common.hooks import Units
from epilatent.models.common.household_study import Study
from epilatent.numerics.elementary import log_add
from epilatent.numerics.jit import Floats, Ints, Values, compiled
from epilatent.results.posterior import Posterior
from epilatent.theory.household import (
    COMMUNITY,
    INFECTIVITY,
    MOST_SUBSETS,
    SUSCEPTIBILITY,
    log_outcome,
)

_MOST_TERMS = 20_000

Kind = tuple[int, int, int, int, int]
"""Members who are alike: their covariate pattern, and four counts.

The counts are of initial cases, other cases, members who escaped, and untested members.
"""
Household = tuple[Kind, ...]


class Outcomes(NamedTuple):
    """Outcome n has the kinds from ``bounds[n]`` up to ``bounds[n + 1]``."""

    bounds: Ints
    pattern: Ints
    counts: Floats
    """For each kind: initial cases, other cases, and members who escaped."""
    contacts: Floats
    """The household's size less one, with its protected members."""


class Sums(NamedTuple):
    """Sum n has the terms from ``bounds[n]`` up to ``bounds[n + 1]``."""

    bounds: Ints
    outcome: Ints
    log_ways: Floats
    powers: Floats
    """For each term: the protected and unprotected, the true positives and false negatives, and
    the true negatives and false positives."""
    seen: Floats
    """How many households have this sum as their probability."""
    missed: Floats
    """How many households had this probability of having no case, and so of not being found."""


class Risks(NamedTuple):
    community: float
    household: float
    size_exponent: float


class Unknowns(NamedTuple):
    """What the sums run over, beside the untested members' results."""

    protection: bool
    false_negatives: bool
    false_positives: bool


class Likelihood:
    def __init__(self, study: Study, period: Period, unknowns: Unknowns) -> None:
        self._period, self._shape = period, shape_of(period.law)
        roles = study.susceptibility, study.infectivity, study.community_susceptibility
        terms = np.hstack([each.terms for each in study.covariates])
        _, first, pattern = np.unique(terms, axis=0, return_index=True, return_inverse=True)
        self._covariates = [c.at(c.terms[first]) for c in roles]
        self._outcomes, self._sums, self._places = _expand(study, pattern.ravel(), unknowns)
        members = study.members
        cases = members.infected - members.initial
        never_infected = members.size - members.infected - members.untested
        ways = (
            gammaln(cases + never_infected + 1) - gammaln(cases + 1) - gammaln(never_infected + 1)
        )
        self._ways, self._copies = np.bincount(study.household, ways).astype(float), study.counts
        self._log_ways = float(self._ways @ self._copies)

    def __call__(self, values: Values) -> Floats:
        return self._evaluate(values, np.empty((0, 0))) + self._log_ways

    def units(self, posterior: Posterior, draws: int | None = None) -> Units:
        values = posterior.spread(draws or int(np.clip(2e7 / len(self._sums.seen), 400, 4000)))
        self._evaluate(
            values, sums := np.empty((len(values["household_risk"]), len(self._sums.seen)))
        )
        (own, unseen), column = np.unique(self._places, axis=1, return_inverse=True)
        logs = sums[:, own] - np.where(unseen < 0, 0, np.log(-np.expm1(sums[:, unseen])))
        return Units(logs, column.ravel(), self._ways, self._copies)

    def _evaluate(self, values: Values, sums: Floats) -> Floats:
        """Return the log-likelihoods.

        ``sums``, unless empty, is filled with the log of each sum.
        """
        draws = len(values["household_risk"])
        absent = {"size_exponent": 0.0, "protected": 0.0, SENSITIVITY: 1.0, SPECIFICITY: 1.0}
        risks = np.zeros((draws, 2 + len(absent)))
        for at, name in enumerate(("community_risk", "household_risk", *absent)):
            risks[:, at] = values.get(name, absent.get(name))
        dispersions = np.broadcast_to(self._period.moments(values)[1], draws).astype(float)
        terms = tuple(c.terms for c in self._covariates)
        coefficients = tuple(c.coefficients(values, draws) for c in self._covariates)
        return _log_likelihoods(
            self._outcomes, self._sums, risks, self._shape, dispersions, terms, coefficients, sums
        )


def _households(study: Study, pattern: Ints) -> Iterator[tuple[int, Household, int]]:
    members = study.members
    cases = members.infected - members.initial
    never_infected = members.size - members.infected - members.untested
    width = pattern.max() + 1
    keys, entry = np.unique(study.household * width + pattern, return_inverse=True)
    totals = [
        np.bincount(entry, x) for x in (members.initial, cases, never_infected, members.untested)
    ]
    kinds = list(zip(*(x.astype(int).tolist() for x in (keys % width, *totals)), strict=True))
    bounds = np.searchsorted(keys // width, np.arange(len(study.counts) + 1)).tolist()
    for at, count in enumerate(study.counts.tolist()):
        if count:
            yield at, tuple(k for k in kinds[bounds[at] : bounds[at + 1]] if any(k[1:])), count


def _completions(kind: Kind, unknowns: Unknowns) -> Iterator[tuple[Any, int, tuple[int, ...]]]:
    """Yield the ways to complete one kind's outcome, as (counts, ways, powers)."""
    pattern, initial, positive, negative, untested = kind
    at_risk = positive + negative + untested
    for false_positive, false_negative, unseen in product(
        range(positive * unknowns.false_positives + 1),
        range(negative * unknowns.false_negatives + 1),
        range(untested + 1),
    ):
        ill = positive - false_positive + false_negative + unseen
        ways = math.comb(positive, false_positive) * math.comb(negative, false_negative)
        tests = positive - false_positive, false_negative, negative - false_negative, false_positive
        for protected in range((at_risk - ill) * unknowns.protection + 1):
            yield (
                (pattern, initial, ill, at_risk - ill - protected),
                ways * math.comb(untested, unseen) * math.comb(at_risk - ill, protected),
                (protected, at_risk - protected, *tests),
            )


def _expand(study: Study, pattern: Ints, unknowns: Unknowns) -> tuple[Outcomes, Sums, Ints]:
    """Expand the households into sums over distinct outcomes.

    The third result has two rows. They give each household's own sum, and the sum for its having no
    case, which is -1 unless the ascertainment is any-case.
    """
    own: dict[int, tuple[Household, Household]] = {}
    seen: Counter[Household] = Counter()
    missed: Counter[Household] = Counter()
    for at, household, count in _households(study, pattern):
        if household not in seen:
            _check_cost(household, unknowns, study, at)
        seen[household] += count
        own[at] = household, ()
        if study.ascertainment == "any-case":
            own[at] = household, tuple((p, 0, 0, c + e, u) for p, _, c, e, u in household)
            missed[own[at][1]] += count
    outcomes: dict[tuple[int, tuple[tuple[int, ...], ...]], int] = {}
    terms, bounds = [], [0]
    households = list(seen | missed)
    for household in households:
        size = sum(sum(kind[1:]) for kind in household)
        for completions in product(*(_completions(kind, unknowns) for kind in household)):
            kinds, ways, powers = zip(*completions, strict=True)
            outcome = outcomes.setdefault((size, kinds), len(outcomes))
            terms.append((outcome, math.log(math.prod(ways)), *map(sum, zip(*powers, strict=True))))
        bounds.append(len(terms))
    rows = np.array([kind for _, kinds in outcomes for kind in kinds], dtype=np.int64)
    table = np.array(terms, dtype=float)
    numbers, places = {h: n for n, h in enumerate(households)}, np.full((2, len(study.counts)), -1)
    for at, pair in own.items():
        places[:, at] = [numbers.get(household, -1) for household in pair]
    return (
        Outcomes(
            np.cumsum([0, *(len(kinds) for _, kinds in outcomes)]),
            rows[:, 0].copy(),
            rows[:, 1:].astype(float),
            np.array([max(size - 1.0, 1.0) for size, _ in outcomes]),
        ),
        Sums(
            np.array(bounds),
            table[:, 0].astype(np.int64),
            table[:, 1].copy(),
            table[:, 2:].copy(),
            np.array([seen[household] for household in households], dtype=float),
            np.array([missed[household] for household in households], dtype=float),
        ),
        places,
    )


def _check_cost(household: Household, unknowns: Unknowns, study: Study, at: int) -> None:
    subsets = terms = 1
    for _, initial, positive, negative, untested in household:
        missed, false = negative * unknowns.false_negatives, positive * unknowns.false_positives
        subsets *= initial + positive + missed + untested + 1
        terms *= (untested + 1) * (missed + 1) * (false + 1)
        terms *= (negative + untested + false) * unknowns.protection + 1
    if subsets > MOST_SUBSETS or terms > _MOST_TERMS:
        raise InputError(
            f"{study.place(at)}: this household has too many unlike members among its cases and "
            "those who may be cases or protected, for the exact likelihood. Turn a numeric "
            "covariate into a few categories."
        )


@compiled(inline_source=True)
def _log_outcomes(
    outcomes: Outcomes, risks: Risks, shape: Shape, by_pattern: tuple[Floats, Floats, Floats]
) -> Floats:
    """Return the log probability of each fully observed outcome."""
    community = min(-math.log1p(-risks.community), 1e100)
    hazard = hazard_for(shape, risks.household)
    bounds, pattern, counts, contacts = outcomes
    logs = np.empty(contacts.size)
    kinds = np.empty((pattern.size, 6))
    susceptibility, infectivity, community_susceptibility = by_pattern
    for n in range(logs.size):
        pair = hazard / contacts[n] ** risks.size_exponent if risks.size_exponent else hazard
        for k in range(bounds[n], bounds[n + 1]):
            for column in range(3):
                kinds[k, column] = counts[k, column]
            kinds[k, SUSCEPTIBILITY] = susceptibility[pattern[k]]
            kinds[k, INFECTIVITY] = pair * infectivity[pattern[k]]
            kinds[k, COMMUNITY] = community * community_susceptibility[pattern[k]]
        logs[n] = log_outcome(kinds[bounds[n] : bounds[n + 1]], shape)
    return logs


@compiled(inline_source=True)
def _total(sums: Sums, logs: Floats, chances: Floats, each: Floats) -> float:
    """Return the log-likelihood, from the outcomes' log probabilities.

        P(household) = sum of ways x P(outcome) x the product of p^yes x (1 - p)^no

    The ``chances`` p are the protected share, the sensitivity and the specificity.
    A household that was found through any case has that divided by 1 - P(no case).
    """
    log_chances = np.empty(2 * chances.size)
    for k in range(chances.size):
        log_chances[2 * k], log_chances[2 * k + 1] = math.log(chances[k]), math.log1p(-chances[k])
    total = 0.0
    for n in range(sums.seen.size):
        log_sum = -np.inf
        for t in range(sums.bounds[n], sums.bounds[n + 1]):
            term = logs[sums.outcome[t]] + sums.log_ways[t]
            for k in range(log_chances.size):
                term += sums.powers[t, k] * log_chances[k] if sums.powers[t, k] else 0.0
            log_sum = log_add(log_sum, term)
        each[n] = log_sum
        total += sums.seen[n] * log_sum if sums.seen[n] else 0.0
        if sums.missed[n]:
            if log_sum > -1e-12:  # the chance of any case is lost in rounding
                return -np.inf
            total -= sums.missed[n] * math.log(-math.expm1(log_sum))
    return total


@compiled
def _log_likelihoods(
    outcomes: Outcomes,
    sums: Sums,
    risks: Floats,
    shape: Shape,
    dispersions: Floats,
    terms: tuple[Floats, ...],
    coefficients: tuple[Floats, ...],
    each: Floats,
) -> Floats:
    """Return the study's log-likelihood at each draw of the parameters."""
    result, scratch = np.empty(len(risks)), np.empty(sums.seen.size)
    for d in range(len(risks)):
        by_pattern = (
            factors(terms[0], coefficients[0][d], False),
            factors(terms[1], coefficients[1][d], False),
            factors(terms[2], coefficients[2][d], False),
        )
        at = Risks(risks[d, 0], risks[d, 1], risks[d, 2])
        logs = _log_outcomes(outcomes, at, with_dispersion(shape, dispersions[d]), by_pattern)
        result[d] = _total(sums, logs, risks[d, 3:], each[d] if each.size else scratch)
    return result

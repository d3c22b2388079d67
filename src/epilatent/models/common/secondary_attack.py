"""The secondary attack rate of a household study: fitted and crude, overall and by covariate.

The fitted rate is the expected share of the contacts who are infected at home, in any generation,
if none is infected from outside and the outbreak runs its course. It is averaged over the study's
households. Where one has no index case, each member is as likely to be it.
"""

from collections import Counter
from collections.abc import Iterator
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epilatent.distributions.laplace import Shape, hazard_for, with_dispersion
from epilatent.errors import plural
from epilatent.models.common.covariates import factors
from epilatent.models.common.household_study import CovariateColumns, Study
from epilatent.models.common.strata import bands
from epilatent.numerics.jit import Bools, Floats, Ints, Values, compiled
from epilatent.results.posterior import Findings, Posterior
from epilatent.tables import spare
from epilatent.theory.attack_rates import MOST_EXACT, Cases, exact_risks, simulated_risks

SECONDARY_ATTACK_RATE = "secondary_attack_rate"
MEANINGS = {SECONDARY_ATTACK_RATE: "the secondary attack rate"}
_MOST_LEVELS, _MOST_VALUES = 12, 4
_MOST_KINDS = 500
"""If the households are of more kinds than this, a systematic sample of them stands for all."""
_OUTBREAKS, _MOST_SIMULATED = 20, 100_000
"""A large household is simulated this many times at each draw, up to this many people in all."""


class Spread(NamedTuple):
    """What decides an outbreak's size. Each number may be an array of draws."""

    risk: Any
    """The chance that a case infects a given member."""
    period: Shape
    dispersion: Any = 0.0
    protected: Any = 0.0
    asymptomatic_share: Any = 0.0
    asymptomatic_infectivity: Any = 0.0
    divisor_offset: int = -1
    """The size exponent applies to the household's size plus this."""


class Households(NamedTuple):
    """Household n has the members from ``bounds[n]`` up to ``bounds[n + 1]``, contacts first."""

    bounds: Ints
    contacts: Ints
    outbreaks: Ints
    """How many to simulate, or 0 if its risks are exact."""
    pattern: Ints
    """Each member's row among the distinct covariates."""
    weights: Floats
    """As (member, rate), so that the rates are the weighted sums of the contacts' risks."""


class Level(NamedTuple):
    label: str
    entries: Bools
    of_index: bool
    """Whether it describes the index case, and not the contact."""


class SecondaryAttack:
    def __init__(self, study: Study, columns: CovariateColumns) -> None:
        self._study, self._known = study, dict[bytes, Floats]()
        levels = [Level("", np.ones(len(study.household), bool), False), *_levels(study, columns)]
        traits = np.column_stack(
            [study.susceptibility.terms, study.infectivity.terms, *(x.entries for x in levels)]
        )
        _, first, pattern = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        self._covariates = [c.at(c.terms[first]) for c in (study.susceptibility, study.infectivity)]
        kinds = _sample(_kinds(study, pattern.ravel()))
        by_pattern = [level._replace(entries=level.entries[first]) for level in levels]
        households = _households(kinds, by_pattern)
        totals = households.weights.sum(axis=0)
        weights = np.ascontiguousarray(households.weights[:, totals > 0] / totals[totals > 0])
        self._households = households._replace(weights=weights)
        self._levels = [level for level, total in zip(levels, totals, strict=True) if total]
        self._names = [
            SECONDARY_ATTACK_RATE + (f"[{x.label}]" if x.label else "") for x in self._levels
        ]

    def rates(self, spread: Spread, values: Values) -> dict[str, Any]:
        """Return the fitted rates. Each distinct draw is computed once, however often it comes."""
        numbers = [
            spread.risk,
            spread.dispersion,
            spread.protected,
            spread.asymptomatic_share,
            spread.asymptomatic_infectivity,
            values.get("size_exponent", 0.0),
            *(np.log(values[name]) for each in self._covariates for name in each.names),
        ]
        draws = np.stack(np.broadcast_arrays(*numbers), axis=-1).astype(float)
        keys = [row.tobytes() for row in draws.reshape(-1, len(numbers))]
        if new := list(dict.fromkeys(key for key in keys if key not in self._known)):
            rows = np.frombuffer(b"".join(new)).reshape(len(new), -1).copy()
            seeds = b"".join(blake2b(key, digest_size=32).digest() for key in new)
            streams = np.frombuffer(seeds, np.uint64).reshape(-1, 4).copy()
            terms = self._covariates[0].terms, self._covariates[1].terms
            offset, households = spread.divisor_offset, self._households
            found = _rates(households, terms, spread.period, offset, rows, streams)
            self._known.update(zip(new, found, strict=True))
        rates = np.array([self._known[key] for key in keys]).reshape(*draws.shape[:-1], -1)
        return {name: rates[..., at][()] for at, name in enumerate(self._names)}

    def findings(self, posterior: Posterior) -> Findings:
        """Return the crude counts, as a table beside the fitted rates and in words."""
        study, members = self._study, self._study.members
        initial, cases = study.total(members.initial), study.total(members.infected)
        has_contacts = (cases > 0) & (study.total(members.size - members.untested) > 1)
        unmarked = int(study.counts[(initial == 0) & has_contacts].sum())
        counted = members.count * has_contacts[study.household]
        tested = counted * (members.size - members.initial - members.untested)
        infected = counted * (members.infected - members.initial)
        rows = []
        for name, level in list(zip(self._names, self._levels, strict=True))[
            : 1 if unmarked else None
        ]:
            among = level.entries
            if level.of_index:
                among = (study.total(members.initial * among) > 0)[study.household]
            fitted = posterior.summary.reindex([name]).iloc[0][["median", "lower", "upper"]]
            counts = int(tested @ among) - unmarked, int(infected @ among) - unmarked
            rows.append((level.label or "all", *counts, counts[1] / (counts[0] or np.nan), *fitted))
        if not rows or not rows[0][1]:
            return Findings()
        headers = ["level", "contacts", "infected", "crude", "fitted", "lower", "upper"]
        table = pd.DataFrame(rows, columns=headers)
        return Findings(tables={"secondary_attack": table}, statements=[_in_words(table, unmarked)])


def secondary_attack(study: Study, columns: CovariateColumns) -> SecondaryAttack:
    """Return the study's own, which is built once."""
    if SECONDARY_ATTACK_RATE not in study.memo:
        study.memo[SECONDARY_ATTACK_RATE] = SecondaryAttack(study, columns)
    return study.memo[SECONDARY_ATTACK_RATE]


def _in_words(table: pd.DataFrame, unmarked: int) -> str:
    everyone, *levels = table.itertuples()
    parts = "; ".join(f"{x.level}, {x.infected:,} of {x.contacts:,}" for x in levels)
    return (
        f"The crude secondary attack rate is {everyone.crude:.3f}, or {everyone.infected:,} of "
        f"{plural(everyone.contacts, 'tested contact')}"
        + (f" ({parts})" if parts else "")
        + (", with one case in each household as its index" if unmarked else "")
        + ". The fitted rate counts only infection at home, over the whole outbreak."
    )


def _levels(study: Study, columns: CovariateColumns) -> list[Level]:
    """Return the levels of each covariate. A numeric one with many values is cut into bands."""
    found = []
    for names, of_index in ((columns.susceptibility, False), (columns.infectivity, True)):
        for name in names:
            column = study.members.column(study.table, name)
            (codes, labels), is_number = column.levels(optional=True), spare.holds_numbers(column)
            if is_number and len(labels) > _MOST_VALUES and name not in columns.references:
                codes, labels = bands(column.values, np.arange(len(codes)))
            for code, label in enumerate(labels if len(labels) <= _MOST_LEVELS else ()):
                found.append((name, label, is_number, codes == code, of_index))
    uses = Counter((label, of_index) for _, label, _, _, of_index in found)
    return [
        Level(
            ("index " if of_index else "")
            + (f"{name}={label}" if is_number or uses[label, of_index] > 1 else label),
            entries,
            of_index,
        )
        for name, label, is_number, entries, of_index in found
    ]


Kind = tuple[tuple[int, ...], tuple[int, ...]]
"""The patterns of a household's contacts, and of its initial cases."""


def _kinds(study: Study, pattern: Ints) -> Counter[Kind]:
    """Count the households of each kind. One with no initial case is shared among its members."""
    members, marked = study.members, Counter[Kind]()
    order = np.lexsort((pattern, study.household))

    def each(numbers: Ints) -> Iterator[tuple[int, ...]]:
        people, bounds = (
            pattern[order].repeat(numbers[order]).tolist(),
            study.total(numbers).cumsum(),
        )
        return (tuple(people[a:b]) for a, b in zip([0, *bounds[:-1]], bounds, strict=True))

    others, initial = each(members.size - members.initial), each(members.initial)
    for *kind, count in zip(others, initial, study.counts.tolist(), strict=True):
        marked[kind[0], kind[1]] += count
    kinds: Any = Counter()
    for (contacts, cases), count in marked.items():
        if cases:
            kinds[contacts, cases] += count
        for own, number in () if cases else Counter(contacts).items():
            at = contacts.index(own)
            kinds[contacts[:at] + contacts[at + 1 :], (own,)] += count * number / len(contacts)
    return Counter({kind: count for kind, count in kinds.items() if kind[0] and count})


def _sample(kinds: Counter[Kind]) -> dict[Kind, float]:
    """Sample in proportion to the contacts, in order of size and of covariates."""
    if len(kinds) <= _MOST_KINDS:
        return dict(kinds)
    ordered = sorted(kinds, key=lambda kind: (len(kind[0]), sum(kind[0]), kind))
    totals = np.cumsum([kinds[kind] * len(kind[0]) for kind in ordered])
    step = totals[-1] / _MOST_KINDS
    drawn = Counter(totals.searchsorted(step * (np.arange(_MOST_KINDS) + 0.5)).tolist())
    return {ordered[at]: times * step / len(ordered[at][0]) for at, times in drawn.items()}


def _households(kinds: dict[Kind, float], levels: list[Level]) -> Households:
    contacts = np.array([len(kind[0]) for kind in kinds], dtype=np.int64)
    copies = np.array([*kinds.values()], dtype=float)
    wanted = _OUTBREAKS * copies * (contacts > MOST_EXACT)
    outbreaks = np.ceil(wanted * min(1, _MOST_SIMULATED / max(wanted @ contacts, 1)))
    shown, of_index = np.transpose([x.entries for x in levels]), [x.of_index for x in levels]
    weights = [np.zeros((0, len(levels)))]
    for (others, initial), count in kinds.items():
        own = np.where(of_index, shown[[*initial]].any(axis=0), shown[[*others]])
        weights += [count * own, np.zeros((len(initial), len(levels)))]
    return Households(
        np.cumsum([0, *(len(others) + len(initial) for others, initial in kinds)]),
        contacts,
        outbreaks.astype(np.int64),
        np.array([own for kind in kinds for own in kind[0] + kind[1]], dtype=np.int64),
        np.concatenate(weights),
    )


@compiled
def _rates(
    households: Households,
    terms: tuple[Floats, Floats],
    shape: Shape,
    divisor_offset: int,
    draws: Floats,
    streams: Any,
) -> Floats:
    """Return the rates at each draw, whose numbers are in the order that ``rates`` gives them.

    A protected member is a weak case who infects nobody, and who is not counted.
    """
    bounds, pattern, weights = households.bounds, households.pattern, households.weights
    result, room = np.zeros((len(draws), weights.shape[1])), np.empty((2, 1 << MOST_EXACT))
    s, f, risks = np.empty(pattern.size), np.empty(pattern.size), np.zeros(pattern.size)
    for d in range(len(draws)):
        risk, dispersion, protected, asymptomatic, weakness, exponent = draws[d, :6]
        cases = Cases(with_dispersion(shape, dispersion), protected + asymptomatic, weakness)
        hazard, split = hazard_for(cases.period, risk), 6 + terms[0].shape[1]
        susceptibility = factors(terms[0], draws[d, 6:split], False)
        infectivity = factors(terms[1], draws[d, split:], False)
        for n in range(households.contacts.size):
            first, middle, stop = bounds[n], bounds[n] + households.contacts[n], bounds[n + 1]
            pair = hazard / (stop - first + divisor_offset) ** exponent
            for i in range(first, stop):
                s[i], f[i] = susceptibility[pattern[i]], pair * infectivity[pattern[i]]
            own = s[first:middle], f[first:stop], cases, risks[first:middle]
            if households.outbreaks[n]:
                simulated_risks(*own, households.outbreaks[n], streams[d])
            else:
                exact_risks(*own, room)
        for i in range(pattern.size):
            for k in range(weights.shape[1]):
                result[d, k] += (1.0 - protected) * risks[i] * weights[i, k]
    return result

"""The columns of a table that may be risk factors, each as a few levels."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from epilatent.models.common.hooks import AtRisk
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.vocabulary import Vocabulary

_MOST_LEVELS, _BANDS = 12, 4
_FEWEST = 5
"""A level with fewer at risk is left out. Its total would say little, and might identify them."""
_SETTLED = Vocabulary("age vaccinated vaccine vaccination prior previous past baseline history hiv")
_CONSEQUENCES = Vocabulary(
    vocabulary.ONSET,
    vocabulary.REPORT,
    vocabulary.REMOVAL,
    vocabulary.RESULT,
    vocabulary.CASES,
    "infected infection ill sick case positive diseased affected classification outcome "
    "symptomatic asymptomatic fever cough headache nausea vomit vomiting diarrhoea diarrhea "
    "severe severity absent hospitalised hospitalized admitted icu death died dead ct viral "
    "infector secondary generation tested test swab seroconverted seroconversion",
)
_TIMES_AND_IDS = Vocabulary(vocabulary.DAY, vocabulary.DATE, "time id name")
_BOOKKEEPING = Vocabulary(
    vocabulary.CALENDAR,
    vocabulary.SERIAL,
    "member status start end x y xm ym lon lat longitude latitude east north easting northing",
)
"""These rule a column out only if its header has no other word."""


class Strata(NamedTuple):
    header: str
    labels: list[str]
    level: Ints
    """The level of each person at risk. It is one past the last level for those in none."""

    def totals(self, values: Any) -> Floats:
        """Sum the values in each level. With no values, count those at risk."""
        size = len(self.labels)
        return np.bincount(self.level, values, size + 1)[:size].astype(float)


def may_be_risk_factor(header: str) -> bool:
    """Whether its header allows that it was settled before the outbreak."""
    if vocabulary.ONSET.occurs_in(header) or _TIMES_AND_IDS.occurs_in(header):
        return False
    return _SETTLED.occurs_in(header) or not (
        _CONSEQUENCES.occurs_in(header) or _BOOKKEEPING.covers(header) or spare.names_people(header)
    )


def risk_factors(susceptibility: Sequence[str], infectivity: Sequence[str]) -> list[str]:
    """Return the covariates that may be risk factors. One of infectivity may be a symptom."""
    return [*susceptibility, *filter(may_be_risk_factor, infectivity)]


def stratify(at_risk: AtRisk) -> list[Strata]:
    table = at_risk.table
    if min(at_risk.infected.sum(), (~at_risk.infected).sum()) < _FEWEST:
        return []
    columns = [column for column in spare.columns(table) if may_be_risk_factor(column.header)]
    columns += [table[name] for name in dict.fromkeys(at_risk.covariates)]
    found = (_strata(column, at_risk.rows, at_risk.infected) for column in columns)
    return [strata for strata in found if strata]


def _strata(column: Column, rows: Ints, infected: Bools) -> Strata | None:
    # Whatever is noted in reading it must not join the fit's own notes.
    column = replace(column, context=column.context.fresh())
    known = ~column.empty[rows]
    if min(known[infected].mean(), known[~infected].mean()) < 0.5 or spare.holds_dates(column):
        return None
    codes, labels = column.levels(optional=True)
    if len(labels) > _BANDS + 1 and spare.holds_numbers(column):
        if spare.counts_up(column.values):
            return None
        codes, labels = bands(column.values, rows)
    if len(labels) > _MOST_LEVELS:
        return None
    sizes = np.bincount(codes[rows] + 1, minlength=len(labels) + 1)[1:]
    kept = np.flatnonzero(sizes >= _FEWEST)
    level = np.full(len(labels) + 1, len(kept))
    level[kept] = np.arange(len(kept))
    strata = Strata(column.header, [labels[k] for k in kept], level[codes[rows]])
    restated = not _SETTLED.occurs_in(column.header) and _restates_outcome(strata, infected)
    return strata if len(kept) > 1 and not restated else None


def bands(values: Floats, rows: Ints) -> tuple[Ints, list[str]]:
    """Cut numeric values into bands of about equal size."""
    known = np.sort(values[rows][np.isfinite(values[rows])])
    if not len(known):
        return np.full(len(values), -1), []
    tops = np.unique(np.quantile(known, np.arange(1, _BANDS + 1) / _BANDS, method="lower"))
    bounds = np.r_[0, known.searchsorted(tops, "right")]
    spans = ((known[first], known[end - 1]) for first, end in pairwise(bounds))
    labels = [f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in spans]
    return np.where(values <= tops[-1], tops.searchsorted(values), -1), labels


def _restates_outcome(strata: Strata, infected: Bools) -> bool:
    """Whether each level is nearly all cases or nearly all healthy, as under a second test."""
    cases, sizes = strata.totals(infected), strata.totals(None)
    wrong = np.minimum(cases, sizes - cases).sum()
    return bool(wrong < 0.02 * min(cases.sum(), (sizes - cases).sum()))

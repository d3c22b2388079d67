"""Households of two, counted by the gap between their cases."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epilatent.errors import InputError, listing, plural
from epilatent.models.common import frequencies
from epilatent.models.common.frequencies import Pattern
from epilatent.models.common.options import several
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables import periods, spare, vocabulary
from epilatent.tables.codes import check_codes
from epilatent.tables.column import Column
from epilatent.tables.table import Table
from epilatent.tables.times import read_times, says_never

LONGEST_GAP = 10**9
_BIN = re.compile(r"(\d+)(?:\s*-\s*(\d+)|(\+))?")


def _edges(label: str) -> tuple[float, float]:
    found = _BIN.fullmatch(label)
    if not found or int(found[2] or found[1]) < int(found[1]):
        raise InputError(f"'{label}' is not a bin. Write a day, a range or a tail: 5, 6-8 or 16+.")
    return max(int(found[1]) - 0.5, 0.0), np.inf if found[3] else int(found[2] or found[1]) + 0.5


def bins(value: object) -> tuple[str, ...]:
    labels = sorted(several(str)(value), key=_edges)
    for one, other in pairwise(labels):
        if _edges(one)[1] > _edges(other)[0]:
            raise InputError(f"the bins {one} and {other} overlap. Give each day to one of them.")
    return tuple(labels)


@dataclass(frozen=True)
class Gaps:
    source: str
    lower: Floats
    upper: Floats
    """The ends of each class of gaps. They are equal where times are exact."""
    counts: Ints
    labels: tuple[str, ...]
    alone: int
    """The number of households with one case."""
    exact: bool
    split: float | None
    typical: float

    @property
    def households(self) -> int:
        return int(self.counts.sum()) + self.alone

    @property
    def middles(self) -> Floats:
        """The day for which each class stands. For an open-ended class, it is the first day."""
        if self.exact:
            return self.lower
        first = np.ceil(self.lower)
        return np.where(self.upper < np.inf, (first + self.upper - 0.5) / 2, first)

    @property
    def within_split(self) -> Bools:
        return self.middles <= (self.split or 0.0)

    def describe(self) -> str:
        known = "exact" if self.exact else f"in {plural(len(self.counts), 'class', 'classes')}"
        return (
            f"{self.source}: {plural(self.households, 'household')}, {self.alone:,} with one case "
            f"and {self.counts.sum():,} with two, whose gaps are {known}"
        )

    def in_short(self) -> str:
        filled = np.flatnonzero(self.counts)
        least, most = self.labels[filled[0]], self.labels[filled[-1]]
        if not self.exact:  # a class such as 4-10 gives its outer end
            least, most = least.partition("-")[0], most.rpartition("-")[2]
        return (
            f"{plural(self.households, 'household')} of two, of which {self.counts.sum():,} had a "
            f"second case, after gaps of {least} to {most}"
        )


def read_gaps(
    table: Table, labels: Sequence[str], exact: bool, split: float | None, design: bool
) -> Gaps:
    counts = table.counts()
    if design and not (table.has("gap") or table.has("first")):
        none = np.empty(0)
        return Gaps(table.source, none, none, counts[:0], (), int(counts.sum()), exact, split, 10.0)
    column, gaps, any_case, period = _gaps(table)
    counts = counts * any_case
    if "case" in table.roles:
        second = table["case"].flags()
        table["case"].reject(
            (second == 1) & np.isnan(gaps),
            "this marks a second case, but it has no time. Give one, even roughly.",
        )
        gaps = np.where(second == 0, np.nan, gaps)
    seen = ~np.isnan(gaps) & (counts > 0)
    if not (seen.any() or design):
        raise InputError(
            f"{table.source} has no household with a second case, so there is no gap to learn "
            "from. An empty gap means one case."
        )
    if period >= periods.WEEK and not (labels or exact or design or split is not None):
        labels = period_bins(gaps[seen], period)
        table.note(f"each date stands for {periods.a_period(period)} (or give --bins)")
    exact = exact or (not labels and bool((gaps[seen] % 1).any()))
    if exact or not labels:
        values, place = np.unique(gaps[seen], return_inverse=True)
        labels = [f"{value:.6g}" for value in values]
        lower, upper = (values, values) if exact else (np.maximum(values - 0.5, 0), values + 0.5)
    else:
        lower, upper = np.transpose([_edges(label) for label in labels])
        inside = (lower <= gaps[:, None]) & (gaps[:, None] < upper)
        column.reject(
            seen & ~inside.any(axis=1),
            lambda at: f"--bins leaves out the gap of {gaps[at]:g}. Add a bin for it.",
        )
        place = inside[seen].argmax(axis=1)
    if split is not None and not exact:
        for at in np.flatnonzero((np.ceil(lower) <= split) & (split < upper - 0.5)).tolist():
            raise InputError(
                f"The bin {labels[at]} lies across --coprimary-within. Divide it there."
            )
    totals = np.bincount(place, counts[seen], len(lower)).astype(np.int64)
    typical = float(np.average(gaps[seen], weights=counts[seen])) if seen.any() else 10.0
    alone = int(counts[np.isnan(gaps)].sum())
    return Gaps(
        table.source,
        lower.copy(),
        upper.copy(),
        totals,
        tuple(labels),
        alone,
        exact,
        split,
        typical or 1.0,
    )


def identify_gap_counts(table: Table) -> None:
    """Where each gap has one row, find the column that says how many households had it."""
    if table.has("count") or not (table.has("gap") or table.has("first")):
        return
    once_each = False
    if table.has("gap"):
        gaps = np.sort(spare.known_numbers(table["gap"]))
        steps = np.diff(gaps)
        once_each = bool(len(gaps) >= 4 and steps.all() and (steps == steps.min()).mean() >= 0.5)
    columns = spare.columns(table, ("gap", "first", "second"))
    listed = any(vocabulary.SERIAL.occurs_in(column.header) for column in columns)
    frequencies.find_household_counts(
        table, columns, Pattern.REGULAR if once_each and not listed else Pattern.NONE
    )


def _gaps(table: Table) -> tuple[Column, Floats, Bools, float]:
    """Return the column, each row's gap, whether it had a case, and the period of the dates."""
    if not (table.has("gap") or table.has("first")):
        raise table.missing(
            "gap",
            "Name it with --column gap=HEADER; or name the two cases' times, with --column "
            "first=HEADER --column second=HEADER.",
        )
    if table.has("gap"):
        column = table["gap"]
        _refuse_unknown(column)
        gaps = column.numbers(optional=True, blank=says_never(column))
        check_codes(column, gaps, False, zero_is_usual=True)
        column.reject(
            np.abs(gaps) > LONGEST_GAP,
            f"the gap {{}} is past the limit of {LONGEST_GAP:,}. Correct it.",
        )
        if len(np.unique(gaps[gaps < 0])) == 1 and not column.context.never:
            column.reject(
                gaps < 0,
                "the gap {} is negative, and no other is. If it is a code for no second case, give "
                "--never={}. If the other member fell ill first, give --never=none.",
            )
        if (gaps < 0).any():
            table.note(f"in row {listing(table.rows[gaps < 0])}, the other member fell ill first")
        return column, np.abs(gaps), np.ones(len(table), dtype=bool), 0.0
    columns = {role: table[role] for role in ("first", "second")}
    for column in columns.values():
        _refuse_unknown(column)
    axis, times = read_times(columns, blanks_expected=True)
    gaps = (times["second"] - times["first"]).round(9)
    if (gaps < 0).any():
        table.note(f"in row {listing(table.rows[gaps < 0])}, the second member fell ill first")
    any_case = ~np.isnan(np.fmin(times["first"], times["second"]))
    if not any_case.all():
        table.note(f"row {listing(table.rows[~any_case])} had no case, and is left out")
    return columns["second"], np.abs(gaps), any_case, axis.period


def _refuse_unknown(column: Column) -> None:
    column.reject(
        column.unknown,
        lambda at: (
            f"'{column.cells[at]}' is unknown. Give it, even roughly; or if there was no such "
            f"case, give {column.code('never', column.cells[at])}."
        ),
    )


def period_bins(gaps: Floats, period: float) -> list[str]:
    """Classes of days, each around a whole number of periods."""
    ends = np.ceil(period * (np.arange(round(gaps.max() / period) + 1) + 0.5)).astype(int)
    return [f"{start}-{end - 1}" for start, end in pairwise([0, *ends])]

"""Households of two, counted by the gap between their cases."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epilatent.errors import InputError, plural
from epilatent.models.common.options import several
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables.column import Column
from epilatent.tables.table import Table
from epilatent.tables.times import read_times

LONGEST_GAP = 10**9
_UNKNOWN = (
    "'{}' is unknown. Leave the cell empty if there was no second case, or else remove the row."
)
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
    """The households with one case."""
    exact: bool
    split: float | None
    typical: float

    @property
    def households(self) -> int:
        return int(self.counts.sum()) + self.alone

    @property
    def middles(self) -> Floats:
        """The day for which each class stands; the first, for a tail."""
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


def read_gaps(
    table: Table, labels: Sequence[str], exact: bool, split: float | None, design: bool
) -> Gaps:
    counts = table.counts()
    if design and not (table.has("gap") or table.has("first")):
        none = np.empty(0)
        return Gaps(table.source, none, none, counts[:0], (), int(counts.sum()), exact, split, 10.0)
    column, gaps = _gaps(table)
    seen = ~np.isnan(gaps) & (counts > 0)
    if not (seen.any() or design):
        raise InputError(
            f"{table.source} has no household with a second case, so there is no gap to learn "
            "from. An empty gap means one case."
        )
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


def _gaps(table: Table) -> tuple[Column, Floats]:
    if table.has("gap") or not table.has("first"):
        column = table["gap"]
        column.reject(column.unknown, _UNKNOWN)
        gaps = column.numbers(
            optional=True, blank=column.never | np.isin(column.cells, ("Inf", "inf"))
        )
        column.check_codes(gaps, False, zero_is_usual=True)
        column.reject(
            gaps > LONGEST_GAP, f"the gap {{}} is past the limit of {LONGEST_GAP:,}. Correct it."
        )
        table["gap"].reject(gaps < 0, "the gap {} is negative. Count from the earlier case.")
        return table["gap"], gaps
    table["first"].require()
    table["second"].reject(table["second"].unknown, _UNKNOWN)
    _, times = read_times({role: table[role] for role in ("first", "second")}, blanks_expected=True)
    table["first"].reject(
        np.isnan(times["first"]), "'{}' says that there was no first case. Remove the row."
    )
    gaps = (times["second"] - times["first"]).round(9)
    table["second"].reject(
        gaps < 0,
        lambda at: (
            f"the second case, at {table['second'].cells[at]}, is before the first, at "
            f"{table['first'].cells[at]}. Swap them."
        ),
    )
    return table["second"], gaps

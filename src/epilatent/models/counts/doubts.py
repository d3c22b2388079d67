"""Warnings that a series of counts may mean something else."""

from collections.abc import Iterator

import numpy as np

from epilatent.errors import listing, typed
from epilatent.models.common.case_doubts import case_doubts, uncounted_periods
from epilatent.models.counts.data import Reading, Series
from epilatent.models.counts.periods import DECISIVE, SINCE_LAST, smoothness
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.table import Table
from epilatent.tables.vocabulary import Vocabulary

_MANY = 10
"""A true count of 0 hardly comes between two of this size."""
_NOTABLE_SHARE = 0.02
_LOCAL = Vocabulary("local locals locally domestic autochthonous indigenous community")
_MOST_LABELS = 8
_NEW_CASES = Vocabulary("new incidence incident onset onsets notifications")


def doubts(table: Table, series: Series, reading: Reading) -> Iterator[str]:
    assert series.read is not None
    yield from case_doubts(table, series.read, reading.prevalence)
    for flag, rows in uncounted_periods(table, series.read):
        yield (
            f"The count is 0 in all {rows:,} rows where '{flag}' says no. Those are read as "
            "periods with no cases. If nobody was counting then, give "
            f"{typed('column', f'counted={flag}')}."
        )
    if reading.renewal and not (reading.prevalence or table.has("imported")):
        yield from _unmarked_imports(table)
    if (column := series.read.column) is None:
        return
    if not reading.cumulative:
        yield from _sudden_zeros(series, reading)
        yield from _empty_cells(series, column, reading)
    if reading.prevalence and _NEW_CASES.occurs_in(column.header):
        yield (
            f"The counts in '{column.header}' are read as the numbers who are ill at each time. If "
            "they are new cases, drop --observed prevalence."
        )
    if series.imported.any():
        yield from _imported_twice(series, column.header, table["imported"].header)


def _imported_twice(series: Series, cases: str, imported: str) -> Iterator[str]:
    """Warn if the cases may include the imported ones, and those are enough to matter."""
    says_local = _LOCAL.occurs_in(cases) or cases.endswith(imported)
    matters = series.imported.sum() > _NOTABLE_SHARE * np.nansum(series.cases)
    if matters and not says_local and not (series.imported > series.cases).any():
        less = typed("column", f"cases={cases}-{imported}")
        yield (
            f"The cases in '{cases}' are read as local ones, and those in '{imported}' as further "
            f"cases. If '{cases}' includes them, give {less}. If it does not, head it 'local'."
        )


def _unmarked_imports(table: Table) -> Iterator[str]:
    for column in spare.columns(table):
        labels = [x for x in column.distinct[1][:_MOST_LABELS] if vocabulary.TRAVEL.occurs_in(x)]
        if len(labels) == 1 and len(column.distinct[1]) <= _MOST_LABELS:
            role = f"imported={column.header}:{labels[0]}"
        elif vocabulary.TRAVEL.occurs_in(column.header) and (
            column.is_yes_or_no or spare.holds_numbers(column)
        ):
            role = f"imported={column.header}"
        else:
            continue
        yield (
            f"Every case is taken to be infected here, but '{column.header}' may mark imported "
            f"ones, which would make Rt too high. If so, give {typed('column', role)}. If not, "
            f"give {typed('ignore', column.header)}."
        )


def _sudden_zeros(series: Series, reading: Reading) -> Iterator[str]:
    known = np.flatnonzero(series.cases > 0)
    before, after = known[:-1], known[1:]
    sudden = (np.minimum(series.cases[before], series.cases[after]) >= _MANY) & (
        after - before <= 4
    )
    gaps = [
        at for a, b in zip(before[sudden], after[sudden], strict=True) for at in range(a + 1, b)
    ]
    if reading.weekday:  # it allows for a day that never has reports
        days = series.edges[:-1].astype(np.int64) % 7
        gaps = [at for at in gaps if (series.cases[days == days[at]] > 0).any()]
    if zeros := [series.axis.text(series.edges[at]) for at in gaps if series.cases[at] == 0]:
        later = f" If the next count holds those cases, give {typed('covers', SINCE_LAST)} too."
        advice = later if reading.renewal and not reading.prevalence else ""
        yield (
            f"The count is 0 at {listing(zeros, 5)}, between periods with many cases. That is read "
            f"as no cases. If no report came, leave the count empty, which means unknown.{advice}"
        )


def _empty_cells(series: Series, column: Column, reading: Reading) -> Iterator[str]:
    """Warn where the counts suggest that an empty cell means 0, or a report that came later."""
    known, empty = np.flatnonzero(~np.isnan(series.cases)), int(column.empty.sum())
    counts = series.cases[known]
    if empty >= 3 and counts.all() and np.mean(counts <= 2) >= 0.25:
        yield (
            f"The {empty:,} empty counts are taken as unknown, but the counts are small and none "
            "is 0. If those periods had no cases, write 0."
        )
    elif empty and reading.renewal and not (reading.prevalence or reading.covers):
        lengths = series.lengths[known]
        held = np.r_[lengths[0], np.diff(series.edges[known + 1])]
        if smoothness(counts, held) > smoothness(counts, lengths) + DECISIVE:
            yield (
                "Empty counts are taken as unknown, but the counts that follow them are large "
                f"enough to hold their cases too. If they do, give {typed('covers', SINCE_LAST)}."
            )

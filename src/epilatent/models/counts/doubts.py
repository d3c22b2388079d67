"""Warnings that a series of counts may mean something else."""

from collections.abc import Iterator

import numpy as np

from epilatent.errors import listing, typed
from epilatent.models.common.case_doubts import case_doubts, uncounted_periods
from epilatent.models.counts.data import Reading, Series
from epilatent.tables.table import Table
from epilatent.tables.vocabulary import Vocabulary

_MANY = 10
"""A true count of 0 hardly comes between two of this size."""
_NOTABLE_SHARE = 0.02
_LOCAL = Vocabulary("local locals locally domestic autochthonous indigenous community")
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
    if (column := series.read.column) is None:
        return
    if not reading.cumulative:
        yield from _sudden_zeros(series)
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


def _sudden_zeros(series: Series) -> Iterator[str]:
    known = np.flatnonzero(series.cases > 0)
    before, after = known[:-1], known[1:]
    sudden = (np.minimum(series.cases[before], series.cases[after]) >= _MANY) & (
        after - before <= 4
    )
    gaps = [
        at for a, b in zip(before[sudden], after[sudden], strict=True) for at in range(a + 1, b)
    ]
    if zeros := [series.axis.text(series.edges[at]) for at in gaps if series.cases[at] == 0]:
        yield (
            f"The count is 0 at {listing(zeros, 5)}, between periods with many cases. That is read "
            "as no cases. If no report came, leave the count empty, which means unknown."
        )

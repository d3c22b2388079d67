"""Warnings that a series of counts may mean something else."""

from collections.abc import Iterator

import numpy as np

from epilatent.errors import listing, typed
from epilatent.models.common.case_doubts import case_doubts, uncounted_periods
from epilatent.models.counts.data import Series
from epilatent.tables.table import Table

_MANY = 10
"""A true count of 0 hardly comes between two of this size."""


def doubts(table: Table, series: Series, cumulative: bool) -> Iterator[str]:
    assert series.read is not None
    yield from case_doubts(table, series.read)
    for flag, rows in uncounted_periods(table, series.read):
        yield (
            f"The count is 0 in all {rows:,} rows where '{flag}' says no. Those are read as "
            "periods with no cases. If nobody was counting then, give "
            f"{typed('column', f'counted={flag}')}."
        )
    if series.read.column is not None and not cumulative:
        yield from _sudden_zeros(series)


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

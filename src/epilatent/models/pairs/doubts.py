"""Warnings that a table of gaps may mean something else."""

from collections.abc import Iterator, Sequence

import numpy as np

from epilatent.errors import typed
from epilatent.models.common.case_doubts import non_cases
from epilatent.models.pairs.data import Gaps, period_bins
from epilatent.tables import periods, spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.table import Table
from epilatent.tables.times import says_never

_HOUSEHOLD_ID = vocabulary.Vocabulary(vocabulary.HOUSEHOLD, vocabulary.SERIAL)


def doubts(table: Table, gaps: Gaps) -> Iterator[str]:
    days = gaps.middles[gaps.counts > 0]
    by_day = not gaps.exact and (gaps.upper - gaps.lower <= 1).all()
    if by_day and not (days % periods.WEEK).any() and gaps.counts[gaps.middles > 0].sum() >= 4:
        yield (
            "Every gap is a whole number of weeks, but each is read as known to within half a day. "
            "If they were rounded to weeks, give --bins "
            f"{','.join(period_bins(days, periods.WEEK))}."
        )
    second = table["gap" if table.has("gap") else "second"]
    columns = spare.columns(table)
    areas = [column for column in columns if vocabulary.AREA.occurs_in(column.header)]
    yield from non_cases(table, columns, ~(second.empty | says_never(second)))
    for column in columns:
        header = column.header
        if vocabulary.SIZE.occurs_in(header) and (larger := (column.values > 2).sum()):
            yield (
                f"Each row is read as a household of two, but '{header}' is larger in {larger:,} "
                "rows. Their other members are not allowed for; the family households takes any "
                f"size. If that column is not the size, give {typed('ignore', header)}."
            )
        if _households_repeat(column, areas):
            yield (
                f"Each row is read as a household of two, but '{header}' repeats. If a household "
                "has a row for each contact, its contacts could also infect each other, which is "
                "not allowed for; the family households takes any size."
            )


def _households_repeat(column: Column, areas: Sequence[Column]) -> bool:
    """Whether it numbers households, and some recur other than by starting again in each area."""
    if not (vocabulary.HOUSEHOLD.occurs_in(column.header) and _HOUSEHOLD_ID.covers(column.header)):
        return False
    codes = column.distinct[0]
    repeats = len(np.unique(codes[~column.empty])) < (~column.empty).sum()
    return bool(repeats and not spare.distinguishing(codes, areas))

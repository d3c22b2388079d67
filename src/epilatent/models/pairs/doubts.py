"""Warnings that a table of gaps may mean something else."""

from collections.abc import Iterator

import numpy as np

from epilatent.errors import typed
from epilatent.models.common.case_doubts import non_cases
from epilatent.models.pairs.data import Gaps, period_bins
from epilatent.tables import periods, spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.table import Table
from epilatent.tables.times import says_never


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
    yield from non_cases(table, spare.columns(table), ~(second.empty | says_never(second)))
    for column in spare.columns(table):
        header = column.header
        if vocabulary.SIZE.occurs_in(header) and (larger := (column.values > 2).sum()):
            yield (
                f"Each row is read as a household of two, but '{header}' is larger in {larger:,} "
                "rows. Their other members are not allowed for; the family households takes any "
                f"size. If that column is not the size, give {typed('ignore', header)}."
            )
        repeats = len(np.unique(column.distinct[0][~column.empty])) < (~column.empty).sum()
        if (
            _names_households(header)
            and repeats
            and not spare.distinguishing(column.distinct[0], _areas(table))
        ):
            yield (
                f"Each row is read as a household of two, but '{header}' repeats. If a household "
                "has a row for each contact, its contacts could also infect each other, which is "
                "not allowed for; the family households takes any size."
            )


def _names_households(header: str) -> bool:
    ids = vocabulary.Vocabulary(vocabulary.HOUSEHOLD, vocabulary.SERIAL)
    return vocabulary.HOUSEHOLD.occurs_in(header) and ids.covers(header)


def _areas(table: Table) -> list[Column]:
    return [column for column in spare.columns(table) if vocabulary.AREA.occurs_in(column.header)]

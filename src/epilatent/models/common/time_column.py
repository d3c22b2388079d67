"""Finding the column ``time``, where it has several parts or several columns could be it."""

import numpy as np

from epilatent.errors import typed
from epilatent.tables import spare, vocabulary, weeks
from epilatent.tables.column import Column
from epilatent.tables.notations import kept_as_numbers
from epilatent.tables.roles import is_year
from epilatent.tables.table import Table
from epilatent.tables.vocabulary import Vocabulary

_OF_A_PERIOD = Vocabulary(
    vocabulary.CALENDAR, vocabulary.END, "epi iso of start starting beginning commencing number no"
)


def identify_time(table: Table) -> None:
    given = table.roles.get("time")
    found = list(table.sources("time"))
    if given is not None and len(found) != 1:
        return
    columns = [table.column(header) for header in table.cells]
    if given is None and len(found) != 1:
        found = _choose(table, found, columns)
    parts = _parts(columns)
    is_part = len(found) == 1 and found[0] in (column.header for column in parts)
    if parts and (is_part or not found or {*found} <= {column.header for column in parts}):
        if not (given and found[0] == parts[0].header):  # the user chose the year alone
            _join(table, parts, is_part)
    elif len(found) == 1 and found != table.candidates("time") and given is None:
        table.assign("time", found[0])


def _choose(table: Table, found: list[str], columns: list[Column]) -> list[str]:
    """Choose the time column, preferring a date to a week's or day's number, or to a count."""
    dated = [header for header in found if spare.holds_dates(table.column(header))]
    if len(dated) == 1:
        one_each = len(table.column(dated[0]).distinct[1]) == len(table)
        others = (header for header in found if header != dated[0])
        return dated if one_each or all(map(_OF_A_PERIOD.covers, others)) else found
    if found:
        return found
    periods = [column for column in columns if _OF_A_PERIOD.covers(column.header)]
    dated = [column.header for column in periods if spare.holds_dates(column)]
    weekly = [column.header for column in periods if vocabulary.WEEK.occurs_in(column.header)]
    monthly = [column.header for column in periods if vocabulary.MONTH.occurs_in(column.header)]
    return next((each for each in (dated, weekly, monthly) if len(each) == 1), [])


def _parts(columns: list[Column]) -> list[Column]:
    """Find the columns of a split date: a year with its week, its month, or its month and day."""

    def only(names: Vocabulary) -> Column | None:
        matches = [
            column
            for column in columns
            if names.occurs_in(column.header)
            and not vocabulary.BIRTH.occurs_in(column.header)
            and (is_year(column) if names is vocabulary.YEAR else _is_small(column, names))
        ]
        return matches[0] if len(matches) == 1 else None

    year = only(vocabulary.YEAR)
    if not year:
        return []
    week, month, day = only(vocabulary.WEEK), only(vocabulary.MONTH), only(vocabulary.DAY)
    if month and day:
        return [year, month, day]
    return [year, part] if (part := week or month) else []


def _is_small(column: Column, names: Vocabulary) -> bool:
    """Whether it holds a week's, a month's or a day's place in a longer period."""
    if len(column.distinct[1]) > 110:
        return False
    most = 53 if names is vocabulary.WEEK else 31
    texts = set(column.cells[~column.empty & ~column.never])
    if names is vocabulary.MONTH and texts and all(text.isalpha() for text in texts):
        return True
    return bool(texts) and all(0 < (weeks.number(text) or 0) <= most for text in texts)


def _join(table: Table, parts: list[Column], readable_alone: bool) -> None:
    """Join the parts into one time, unless the user may have meant the last part alone."""
    recipe = "+".join(column.header for column in parts)
    *longer, last = parts
    if readable_alone and not table.context.weeks:
        one_year = all(len(column.distinct[1]) == 1 for column in longer)
        if table.context.lengths_given if one_year else _counts_on(longer, last):
            table.roles["time"] = last.header
            if len(parts) == 2 or not one_year:
                table.warn(kept_as_numbers(last.header, typed("column", f"time={recipe}")))
            return
    table.assign("time", recipe)


def _counts_on(longer: list[Column], last: Column) -> bool:
    """Whether it never starts again in a new year or month, as an outbreak's own count does not."""
    order = np.lexsort([column.values for column in (last, *longer[::-1])])
    known = last.values[order][last.is_number[order]]
    return bool(len(known) and (np.diff(known) >= 0).all())


def unread_parts(table: Table) -> str | None:
    """The recipe for a time of which only the year is read, if its other parts vary."""
    parts = _parts([table.column(header) for header in table.cells])
    if parts and table.sources("time") == (parts[0].header,) and len(parts[1].distinct[1]) > 1:
        return "+".join(column.header for column in parts)
    return None

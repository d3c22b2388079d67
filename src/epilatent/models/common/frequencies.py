"""Finding the column that says how many cases or households each row stands for."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from epilatent.errors import InputError, quoted, typed
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import words
from epilatent.tables.table import Table
from epilatent.tables.vocabulary import Vocabulary

_DESCRIBES = Vocabulary(vocabulary.TRAIT, vocabulary.CALENDAR, vocabulary.GROUP, vocabulary.SERIAL)
_NUMBERS_ROWS = Vocabulary(vocabulary.CALENDAR, vocabulary.SERIAL, "epi iso of since outbreak")
_ALSO_CASES = Vocabulary(
    "confirmed confirm positive reported ill sick infected onset suspected probable lab i of the "
    "no per day week month case",
    vocabulary.NUMBER,
    vocabulary.NEW,
    vocabulary.RUNNING,
)
_COUNTS = Vocabulary(vocabulary.CASES, vocabulary.NEW, "n count counts total confirmed confirm")
_NOT_CASES = Vocabulary(
    vocabulary.OTHER_SERIES, vocabulary.PREVALENCE, vocabulary.RATE, vocabulary.HOUSEHOLD
)
_HOUSEHOLDS = Vocabulary(
    vocabulary.NUMBER, "households families houses homes groups pairs hhs hh observed obs of no"
)


class Pattern(Enum):
    """How much the rows look like a table of frequencies, whatever their columns are called."""

    NONE = "the rows repeat, as those of individuals do"
    DISTINCT = "no two rows are alike, which may be chance"
    REGULAR = "there is one row for each of a run of values"


def names_cases(header: str) -> bool:
    if _NOT_CASES.occurs_in(header):
        return False
    if vocabulary.CASES.occurs_in(header):
        return True
    filler = {"of", "the", "no", "per", "day", "week", "month", "case", "lab"}
    numbers_a_case = "case" in words(header) and words(header) <= filler | {"number", "num", "n"}
    return _ALSO_CASES.covers(header) and not (words(header) <= filler or numbers_a_case)


def names_households(header: str) -> bool:
    return _HOUSEHOLDS.covers(header) and not words(header) <= {"hh", "no", "number", "num", "of"}


def possible_counts(columns: Sequence[Column], named: Sequence[Column]) -> list[Column]:
    """Return the columns of whole numbers that neither number nor describe the rows.

    The ``named`` columns have headers that suggest counts, and so are not taken to describe the
    rows.
    """
    found = []
    for column in filter(spare.holds_numbers, columns):
        values = spare.known_numbers(column)
        is_named = any(column is other for other in named)
        describes = _DESCRIBES.occurs_in(column.header) or spare.names_people(column.header)
        by_sex = vocabulary.SEX.covers(column.header) and values.max() > 1
        if (values % 1).any() or (values < 0).mean() > 0.2 or (values == 1).all():
            continue
        if spare.counts_up(values) and not (is_named and vocabulary.CASES.occurs_in(column.header)):
            continue
        if is_named or by_sex or not (describes or np.ptp(values) == 0):
            found.append(column)
    return found


def choices(role: str, columns: Sequence[Column]) -> str:
    """The options that read these columns as counts."""
    headers = [column.header for column in columns]
    options = [typed("column", f"{role}={header}") for header in headers[:3]]
    if len(columns) == 1:
        return options[0] + " --cumulative" * vocabulary.RUNNING.occurs_in(headers[0])
    added = [x for x in headers if not _NOT_CASES.occurs_in(x)]
    summed = typed("column", f"{role}={'+'.join(added)}")
    if all(map(vocabulary.SEX.occurs_in, headers)):
        return summed
    either = " or ".join(options)
    return f"{either}, or {summed} if each counts other cases" if 1 < len(added) <= 6 else either


def not_counts(columns: Sequence[Column]) -> str:
    return " ".join(typed("ignore", column.header) for column in columns)


def find_household_counts(table: Table, columns: Sequence[Column], pattern: Pattern) -> None:
    """Give the role ``count`` to a column that plainly has it, and warn of one that may."""
    named = [column for column in columns if names_households(column.header)]
    counts = possible_counts(columns, named)
    named = [column for column in counts if names_households(column.header)]
    if len(named) == 1 and pattern is Pattern.REGULAR:
        table.assign("count", named[0].header)
    elif doubtful := counts if pattern is Pattern.REGULAR else named:
        table.warn(
            f"Each row is read as one household or group, but {quoted(c.header for c in doubtful)} "
            f"may say how many such there were. If so, give {choices('count', doubtful)}. If not, "
            f"give {not_counts(doubtful)}."
        )


def find_case_counts(
    table: Table, role: str, columns: Sequence[Column], pattern: Pattern, expected: bool
) -> None:
    """Tell an epidemic curve from a line list. ``expected`` says that the family reads curves."""
    counts = possible_counts(columns, [c for c in columns if names_cases(c.header)])
    if not counts and pattern is not Pattern.NONE:  # then the values outweigh the headers
        counts = possible_counts(columns, [c for c in columns if _may_be_a_series(c)])
    new = [c for c in counts if not vocabulary.RUNNING.occurs_in(c.header)]
    counts = new if any(names_cases(c.header) for c in new) else counts
    likely = [c for c in counts if not _NOT_CASES.occurs_in(c.header)]
    named = [c for c in likely if names_cases(c.header)]
    listed = lists_individuals(columns)
    plainly = len(likely) == 1 and (named or expected) and (len(table) >= 8 or not listed)
    if pattern is Pattern.REGULAR and plainly:
        return table.assign(role, likely[0].header)
    if pattern is Pattern.REGULAR and not counts:
        return _warn_of_no_counts(table, columns)
    if pattern is Pattern.REGULAR and (not listed or any(map(_is_smooth, likely))):
        raise _refusal(table, role, likely, counts)
    named = [c for c in named if spare.known_numbers(c).max() > 1]
    if pattern is Pattern.REGULAR:
        named = likely
    elif pattern is Pattern.DISTINCT and not listed:
        if len(likely) == len(named) == 1 and _COUNTS.occurs_in(named[0].header):
            return table.assign(role, named[0].header)
        named = [c for c in likely if names_cases(c.header) or _like_counts(c, len(columns))]
    elif expected and not listed:
        named = [c for c in likely if spare.known_numbers(c).max() > 1]
    else:
        named = [c for c in named if _COUNTS.occurs_in(c.header)]
    if named:
        table.warn(
            f"Each row is read as one case, but {quoted(c.header for c in named)} may count the "
            f"cases at its time. If so, give {choices(role, named)}. If not, give "
            f"{not_counts(named)}."
        )
    return None


def lists_individuals(columns: Sequence[Column]) -> bool:
    """Whether a column gives each row an id or a name, as of a person or a farm."""
    return any(
        spare.names_people(column.header)
        or (
            vocabulary.GROUP.occurs_in(column.header)
            and len(column.distinct[1]) == len(column.cells)
        )
        for column in columns
    )


def _may_be_a_series(column: Column) -> bool:
    """Whether it is like a curve, under a header such as 'ward A' or 'cholera to date'."""
    header = column.header
    if _DESCRIBES.covers(header) or _NUMBERS_ROWS.covers(header) or spare.names_people(header):
        return False
    if vocabulary.SERIAL.occurs_in(header) or vocabulary.TRAIT.occurs_in(header):
        return False
    return spare.holds_numbers(column) and _is_smooth(column)


def _is_smooth(column: Column) -> bool:
    """Whether each of its numbers follows that of the row before, as those of a curve do."""
    values = spare.known_numbers(column)
    varied = len(values) >= 5 and len(np.unique(values)) >= 4
    return varied and spare.correlation(values[1:], values[:-1]) > 0.5


def _like_counts(column: Column, others: int) -> bool:
    """Return whether a column looks like counts that leave out the empty days.

    Such counts are often 1, or are close to that of the row before.
    """
    values = spare.known_numbers(column)
    if values.max() <= 1 or len(values) < 4:
        return False
    return bool(
        others == 1 or _is_smooth(column) or ((values == 1).mean() >= 0.25 and values.max() > 3)
    )


def _refusal(
    table: Table, role: str, likely: Sequence[Column], counts: Sequence[Column]
) -> InputError:
    headers = quoted(column.header for column in likely or counts)
    remedy = f"Say which column holds the new cases, with {choices(role, likely or counts)}."
    if not likely and all(vocabulary.PREVALENCE.occurs_in(column.header) for column in counts):
        remedy = "Those seem to count who is ill at each time. Add a column of the new cases."
        if role == "cases":
            remedy = "Those seem to count who is ill at each time, so give --observed prevalence."
    return InputError(
        f"{table.source} has rows at a regular run of times, with numbers in {headers}, so it "
        f"looks like an epidemic curve. {remedy} If each row is one case, give "
        f"{not_counts(counts)}."
    )


def _warn_of_no_counts(table: Table, columns: Sequence[Column]) -> None:
    series = [
        column
        for column in filter(spare.holds_numbers, columns)
        if not spare.counts_up(spare.known_numbers(column))
        and not any(spare.names_people(each.header) for each in columns)
        and (vocabulary.CASES.occurs_in(column.header) or not _DESCRIBES.occurs_in(column.header))
        and (spare.known_numbers(column) % 1).any()
    ]
    if series:
        table.warn(
            "The table has one row for each time, as an epidemic curve has, but each row is read "
            f"as one case. If {quoted(c.header for c in series)} holds rates or averages, add a "
            f"column of the numbers of cases. If not, give {not_counts(series)}."
        )

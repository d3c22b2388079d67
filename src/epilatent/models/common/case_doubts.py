"""Warnings that a table's unused columns change who its cases are."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from epilatent.errors import listing, plural, quoted, typed
from epilatent.models.common.cases import Cases
from epilatent.numerics.jit import Bools
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import words
from epilatent.tables.roles import key_of
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis
from epilatent.tables.vocabulary import Vocabulary

_CASE_EVENTS = Vocabulary(vocabulary.ONSET, vocabulary.INFECTION, vocabulary.REPORT)
_NOT_CASES = Vocabulary(vocabulary.OTHER_SERIES, vocabulary.TOTAL_LABEL, vocabulary.RUNNING)
_WARDS = Vocabulary("hospital icu isolation quarantine treatment")
_MOST_LABELS = 6


def case_doubts(table: Table, cases: Cases, of_prevalence: bool = False) -> Iterator[str]:
    """Yield the warnings about a line list, a curve, or a list of everyone."""
    columns = spare.columns(table)
    if cases.column is not None:
        yield from () if of_prevalence else _prevalence_doubts(cases.column)
        yield from _curve_doubts(cases, cases.column, columns)
        return
    counted = cases.counts > 0
    yield from non_cases(table, columns, counted)
    if "id" not in table.roles:
        yield from _repeated_people(table, columns, counted)
    yield from untimed_cases(table, columns, cases.axis, cases.healthy == 0)
    headers = [column.header for column in columns]
    if any(map(vocabulary.HOUSEHOLD.covers, headers)) and cases.lists_everyone:
        for header in filter(vocabulary.INDEX_CASE.covers, headers):
            yield (
                f"The column '{header}' suggests a study of households that were each found "
                "through a case. All the rows are read as one outbreak, in which everyone mixes "
                "with everyone. For separate households, use the family households."
            )


def _prevalence_doubts(counts: Column) -> Iterator[str]:
    inside = "in" in words(counts.header) and _WARDS.occurs_in(counts.header)
    if inside or vocabulary.PREVALENCE.occurs_in(counts.header):
        family = "" if counts.role == "cases" else "the family counts, with "
        yield (
            f"The counts in '{counts.header}' are read as new cases. If they are the numbers who "
            "are ill at each time, each case is counted several times, and the fit is wrong. Then "
            f"use {family}--observed prevalence."
        )


def _curve_doubts(cases: Cases, counts: Column, columns: Sequence[Column]) -> Iterator[str]:
    others = [column.header for column in columns if vocabulary.SEX.occurs_in(column.header)]
    if others and vocabulary.SEX.occurs_in(counts.header) and "+" not in counts.header:
        both = typed("column", f"{counts.role}={counts.header}+{others[0]}")
        yield f"Only the cases in '{counts.header}' are read. To add '{others[0]}', give {both}."
    if not pd.Index(cases.times).has_duplicates:
        return
    for column in columns:
        labels = column.distinct[1]
        odd = [x for x in labels[:200] if _NOT_CASES.occurs_in(x) and x.count(" ") < 3]
        if odd and len(labels) > len(odd):
            yield (
                f"The counts of each time are added up, including those whose '{column.header}' "
                f"is {quoted(odd)}. If those are not further cases, fit each series apart with "
                f"fit {typed('by', column.header)}."
            )


def non_cases(table: Table, columns: Sequence[Column], counted: Bools) -> Iterator[str]:
    """Warn of rows that are read as cases since they have a time, though another column says no."""
    for found in () if "case" in table.roles else filter(None, map(spare.outcome, columns)):
        if (wrong := (found.ill == 0) & counted).any():
            yield (
                f"Every row with a time is read as a case, but '{found.header}' marks "
                f"{wrong.sum():,} of them as not cases. To go by that column, give "
                f"{typed('column', f'case={found.recipe}')}. If all are cases, give "
                f"{typed('ignore', found.header)}."
            )


def _repeated_people(table: Table, columns: Sequence[Column], counted: Bools) -> Iterator[str]:
    ids = [column for column in columns if spare.names_people(column.header)]
    ids.sort(key=lambda column: not vocabulary.SERIAL.occurs_in(column.header))
    for column in ids:
        rows = counted & ~column.empty
        repeated = pd.Index(column.distinct[0][rows]).duplicated()
        if not repeated.any() or repeated.mean() > 0.95:
            continue
        is_name = not vocabulary.SERIAL.occurs_in(column.header)
        if is_name and repeated.mean() < 0.25:  # two people may share a name
            continue
        distinct = key_of([cells[rows] for cells in table.cells.values()]).max() + 1
        if distinct == (~repeated).sum() and not is_name:
            continue  # whole rows were entered twice, which has a warning of its own
        places = [x for x in columns if vocabulary.GROUP.occurs_in(x.header)]
        if spare.distinguishing(column.distinct[0], places, most=1):
            continue  # the numbers start again in each place
        yield (
            f"Each row is read as a case, but '{column.header}' repeats "
            f"({listing(pd.unique(column.cells[rows][repeated]), 3)}), so these {rows.sum():,} "
            f"rows may be {plural((~repeated).sum(), 'person', 'people')}. To count each once, at "
            f"their first time, give {typed('column', f'id={column.header}')}."
        )
        return


def _label_of_cases(column: Column, timed: Bools) -> Bools:
    """The rows with a label that the cases share, and that hardly anyone else has."""
    codes = column.distinct[0]
    marked = (codes == np.bincount(codes[timed], minlength=1).argmax()) & ~column.empty
    if timed.sum() < 4 or not marked.any() or vocabulary.TRAIT.occurs_in(column.header):
        return np.zeros_like(timed)
    if vocabulary.OUTCOME.occurs_in(column.header):
        return marked & (marked[timed].mean() >= 0.8 and timed[marked].mean() >= 0.5)
    rare = marked[timed].all() and timed[marked].mean() >= 0.7 and marked[~timed].mean() <= 0.15
    return marked & (rare and timed.sum() >= 6)


def untimed_cases(
    table: Table, columns: Sequence[Column], axis: TimeAxis, timed: Bools
) -> Iterator[str]:
    """Warn of rows that are read as healthy for want of a time, though a column marks a case."""
    for column in () if timed.all() else columns:
        if found := spare.outcome(column):
            marked = found.ill == 1
        elif _CASE_EVENTS.occurs_in(column.header):
            times = spare.times(column, axis)
            marked = np.zeros_like(timed) if times is None else ~np.isnan(times) & (times != 0)
        elif len(column.distinct[1]) <= _MOST_LABELS:
            marked = _label_of_cases(column, timed)
        else:
            continue
        missed = marked & ~timed
        if missed.any() and marked[timed].mean() >= 0.3 and marked[~timed].mean() < 0.7:
            yield (
                f"Rows with no time are read as healthy, but '{column.header}' marks "
                f"{missed.sum():,} of them as cases (row {listing(table.rows[missed], 5)}). Give "
                f"each of those a time, even roughly. If they were healthy, give "
                f"{typed('ignore', column.header)}."
            )


def uncounted_periods(table: Table, cases: Cases) -> Iterator[tuple[str, int]]:
    """Yield each yes-or-no column whose every no has a count of 0, with the number of such rows."""
    for column in spare.columns(table) if cases.column is not None else ():
        if len(column.distinct[1]) > 4 or not column.is_yes_or_no:
            continue
        counts = cases.counts[column.answers == 0]
        is_series = spare.holds_numbers(column) and not vocabulary.REPORT.occurs_in(column.header)
        if len(counts) >= 2 and not counts.any() and not is_series:
            yield column.header, len(counts)

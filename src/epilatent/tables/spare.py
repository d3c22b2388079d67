"""The columns that a model has no role for, and what their values suggest that they hold."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from epilatent.errors import InputError
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables import dates, numbers, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import words
from epilatent.tables.roles import key_of
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis, read_times

TRUTH = "true_"
"""The start of the headers under which ``simulate`` writes what would not have been seen."""
_GLANCE, _MOST_COMBINED = 200, 8
_PERSON_ID = vocabulary.Vocabulary(vocabulary.PERSON, vocabulary.SERIAL, "of the s in study full")
_NOT_A_CASE = vocabulary.Vocabulary("not no non nao nicht niet pas kein")


def columns(table: Table, roles: Iterable[str] = ()) -> list[Column]:
    """Those that hold something, and that neither the model has read nor ``roles`` would."""
    taken = {header for role in roles for header in table.sources(role)}
    return [
        table.column(header)
        for header in table.unused
        if header not in taken and not header.startswith(TRUTH) and any(table.cells[header])
    ]


def is_simulated(table: Table) -> bool:
    return any(header.startswith(TRUTH) for header in table.cells)


def _glance(column: Column) -> list[str]:
    """Some of its distinct values, which spare us reading all of a column of another kind."""
    cells = column.cells[column.cells != ""][: 50 * _GLANCE]
    few = replace(column, cells=cells)
    return pd.unique(cells[~few.empty & ~few.never])[:_GLANCE].tolist()


def holds_numbers(column: Column) -> bool:
    """A few of its cells may be others, such as '<5'."""
    texts = _glance(column)
    found = np.isfinite(numbers.read_all(texts, "."))
    return bool(len(texts) and found.mean() >= 0.5)


def holds_dates(column: Column) -> bool:
    texts = _glance(column)
    return sum(bool(dates.parse(text)) for text in texts) > len(texts) / 2


def known_numbers(column: Column) -> Floats:
    return column.values[column.is_number]


def counts_up(values: Floats) -> bool:
    """Whether they rise or fall in equal steps, as numbers of rows or of days do."""
    steps = np.diff(values)
    return len(values) > 2 and steps[0] != 0 and bool((steps == steps[0]).all())


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    """0 where either is constant."""
    return float(np.corrcoef(one, other)[0, 1]) if np.ptp(one) and np.ptp(other) else 0.0


def times(column: Column, axis: TimeAxis) -> Floats | None:
    """Its cells as times of the axis's kind, if they can be. A cell that cannot is NaN."""
    if not axis.dates:
        return np.where(column.never, np.nan, column.values) if holds_numbers(column) else None
    if not holds_dates(column):
        return None
    cells = np.where(column.convert(dates.parse, bool) & ~column.never, column.cells, "")
    alone = replace(column, cells=cells, context=column.context.fresh())
    try:
        return read_times({"time": alone}, blanks_expected=True)[1]["time"]
    except InputError:
        return None


def names_people(header: str) -> bool:
    """Whether it is a header such as 'id', 'patient no' or 'member'."""
    if words(header) <= {"no", "number", "code", "index", "case", "line", "row", "n"}:
        return len(words(header)) > 1
    if vocabulary.HOUSEHOLD.occurs_in(header):
        return vocabulary.PERSON.occurs_in(header) and "case" not in words(header)
    return _PERSON_ID.covers(header) and not words(header) <= {"study", "in", "of", "the", "s"}


class Outcome(NamedTuple):
    """A column that tells the cases from the others."""

    header: str
    recipe: str
    """As ``--column case=`` would take it."""
    ill: Floats
    """1, 0, or NaN where it does not say."""


def outcome(column: Column) -> Outcome | None:
    labels, header = _glance(column), column.header
    marks_index = vocabulary.INDEX_CASE.covers(header) and header.lower() != "case"
    if marks_index or not 1 < len(labels) <= 8:
        return None
    headed = vocabulary.OUTCOME.occurs_in(header) and not vocabulary.TRAIT.occurs_in(header)
    headed = headed and not words(header) & {"vaccinated", "vax", "vacc", "index", "hiv", "contact"}
    is_result = vocabulary.RESULT.occurs_in(header) and not any("done" in x.lower() for x in labels)
    healthy = [
        label
        for label in labels
        if vocabulary.NON_CASE_LABEL.occurs_in(label)
        or (_NOT_A_CASE.occurs_in(label) and (is_result or vocabulary.CASE_LABEL.occurs_in(label)))
    ]
    ill = [label for label in labels if label not in healthy]
    worded = (
        healthy and any(map(vocabulary.CASE_LABEL.occurs_in, ill)) and "hiv" not in words(header)
    )
    if (headed or worded) and column.is_yes_or_no:
        return Outcome(header, header, column.answers)
    if headed and {*labels} == {"1", "2"} and "status" not in words(header):
        ill = ["1"]
    elif not (healthy and ill and (headed or worded)):
        return None
    found = np.where(column.empty, np.nan, column.among(ill))
    return Outcome(header, f"{header}:{','.join(ill)}", found)


def distinguishing(keys: Ints, among: Sequence[Column], most: int = 2) -> list[Column]:
    """The fewest columns of labels, each with many rows, that tell all rows with one key apart."""
    shared = [c for c in among if 1 < len(c.distinct[1]) <= len(keys) / 2]
    shared.sort(key=lambda c: (not vocabulary.GROUP.occurs_in(c.header), holds_numbers(c)))
    for size in range(1, most + 1):
        for chosen in combinations(shared[:_MOST_COMBINED], size):
            if are_distinct(key_of([keys, *chosen])):
                return list(chosen)
    return []


def are_distinct(keys: Ints) -> bool:
    """Of codes from ``key_of``."""
    return bool(keys.max(initial=-1) + 1 == len(keys))


def constant_within(groups: Ints, values: Column | np.ndarray) -> bool:
    return bool(key_of([groups, values]).max(initial=0) == key_of([groups]).max(initial=0))

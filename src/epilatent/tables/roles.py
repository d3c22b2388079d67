"""A role's cells, where ``--column`` joins several columns or picks a value from one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epilatent.errors import InputError, quoted
from epilatent.tables import vocabulary, weeks
from epilatent.tables.column import Column, Texts, folded

_ADDED = ("count", "cases", "births", "size", "infected", "initial")
"""Roles whose columns are added up, where all hold numbers that are not a date's parts."""
_TIMES = ("time", "infected", "infectious", "reported", "removed", "first", "second", "first_seen")


class Recipe(NamedTuple):
    headers: tuple[str, ...]
    picked: str | None = None
    """The values that mean yes."""
    constant: int = 0
    subtracts: bool = False


def parse(spec: str, find: Callable[[str], str | None]) -> Recipe | None:
    """Read ``HEADER:VALUE``, ``A+B`` or ``A-B``. ``find`` gives the header of a name."""
    for at in (at for at, character in enumerate(spec) if character == ":"):
        if header := find(spec[:at]):
            return Recipe((header,), spec[at + 1 :].strip())
    for at in (at for at, character in enumerate(spec) if character == "-"):
        if (whole := find(spec[:at].strip())) and (part := find(spec[at + 1 :].strip())):
            return Recipe((whole, part), subtracts=True)
    parts = [(part.strip(), find(part.strip())) for part in spec.split("+")]
    headers = tuple(header for _, header in parts if header)
    others = [part for part, header in parts if not header]
    if len(parts) < 2 or not headers or not all(map(str.isdecimal, others)):
        return None
    return Recipe(headers, constant=sum(map(int, others)))


def cells(role: str, recipe: Recipe, columns: Sequence[Column]) -> Texts:
    if recipe.picked is not None:
        return _picked(columns[0], recipe.picked)
    if recipe.subtracts:
        if role not in ("count", "cases"):
            raise InputError(f"--column {role}=... subtracts, but {role} is not a count of cases.")
        whole, part = (column.numbers(optional=True) for column in columns)
        return texts_of(whole - np.nan_to_num(part))
    if role in _TIMES and (date := _date(columns)) is not None:
        return date
    if role.partition("_")[0] in _ADDED:
        return texts_of(recipe.constant + sum(column.numbers(optional=True) for column in columns))
    if recipe.constant:
        raise InputError(f"--column {role}=... adds a number, but {role} is not a count.")
    return _joined(columns, lambda *parts: "+".join(part.replace("+", "++") for part in parts))


def texts_of(values: np.ndarray | float) -> Texts:
    """Numbers as cells. NaN is an empty one."""
    codes, distinct = pd.factorize(np.asarray(values))
    return np.array([*(f"{value:.15g}" for value in distinct), ""], dtype=object)[codes]


def _picked(column: Column, values: str) -> Texts:
    found = {folded(text) for text in column.distinct[1]}
    wanted = [values] if folded(values) in found else [x.strip() for x in values.split(",")]
    chosen = column.among(wanted)
    if not chosen.any():
        raise InputError(
            f"No row has '{values}' in the column '{column.header}', which holds "
            f"{quoted(filter(None, column.distinct[1]))}. Pick one of those."
        )
    others = pd.unique(column.cells[~chosen & ~column.empty])
    no = f", and {quoted(others, 5)} as no" if len(others) else ""
    column.note(f"in '{column.header}', {quoted(wanted)} is read as yes{no}")
    return np.where(chosen, "1", np.where(column.empty & ~column.never, "", "0")).astype(object)


def _joined(columns: Sequence[Column], join: Callable[..., str]) -> Texts:
    """``join`` sees each distinct row once. A row with an empty part is empty."""
    keys = key_of(columns)
    first = np.unique(keys, return_index=True)[1]
    rows = zip(*(column.cells[first] for column in columns), strict=True)
    joined = np.array([join(*row) for row in rows], dtype=object)[keys]
    joined[np.any([column.empty for column in columns], axis=0)] = ""
    return joined


def key_of(columns: Sequence[Column | np.ndarray]) -> np.ndarray:
    """Codes from 0 that are equal where all these columns, or arrays, are."""
    keys = np.zeros(1, dtype=np.int64)
    for column in columns:
        if isinstance(column, Column):
            codes = column.distinct[0]
        else:
            codes = pd.factorize(column, use_na_sentinel=False)[0]
        keys = pd.factorize(keys * (codes.max(initial=0) + 1) + codes)[0]
    return keys


def first_rows(keys: np.ndarray, by: np.ndarray) -> np.ndarray:
    """For each code from 0, its row with the least of ``by``; of several such, the earliest."""
    order = np.lexsort((by, keys))
    return order[np.r_[True, np.diff(keys[order]) > 0]]


def is_year(column: Column) -> bool:
    known = pd.unique(column.cells[~column.empty])
    return len(known) > 0 and all(len(x) == 4 and x.isdecimal() and x >= "1500" for x in known)


def _date(columns: Sequence[Column]) -> Texts | None:
    """From a year with a week, a month, or a month and a day; or from a date and a clock time."""
    year = next(filter(is_year, columns), None)
    if year is None:
        is_clock = len(columns) == 2 and any(":" in text for text in columns[1].distinct[1][:5])
        return _joined(columns, "{} {}".format) if is_clock else None
    others = sorted(
        (column for column in columns if column is not year),
        key=lambda column: vocabulary.DAY.occurs_in(column.header),
    )
    if len(others) not in (1, 2):
        return None
    joined = _joined([year, *others], _period if len(others) == 1 else _day)
    joined[others[0].never] = others[0].cells[others[0].never]
    half = (joined == "") & ~others[0].empty
    joined[half] = others[0].cells[half]  # which is then refused, and not taken for 'never'
    return joined


def _period(year: str, part: str) -> str:
    if part.isdecimal():
        return f"{year}-{part:0>2}"
    return f"{part} {year}" if weeks.number(part) is None else f"{year}-W{weeks.number(part):02}"


def _day(year: str, month: str, day: str) -> str:
    return f"{year}-{month}-{day}" if month.isdecimal() else f"{day} {month} {year}"

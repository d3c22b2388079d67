"""From a file, a DataFrame or an example to a table."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from epilatent import examples
from epilatent.errors import InputError, listing, unknown
from epilatent.numerics.jit import Bools
from epilatent.tables import dates, delimited, files, headers, layout, limits, numbers, workbooks
from epilatent.tables.column import Texts
from epilatent.tables.context import Context
from epilatent.tables.roles import key_of
from epilatent.tables.sheet_marks import letter
from epilatent.tables.table import Table
from epilatent.tables.weeks import CALENDARS

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Table"
_EVIDENCE = 20_000  # rows of each column, from which its decimal mark and order of dates are judged


class _Found(NamedTuple):
    grid: layout.Grid
    decimal: str = "."
    """The mark that this kind of file would have, or nothing if it may have either."""
    encodings: tuple[str, ...] = ()
    merged: Collection[int] | None = None
    """For a workbook, the columns that have cells merged over several rows."""


def read_table(
    source: Source,
    columns: Mapping[str, str] | None = None,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    never: Any = (),
    missing: Any = (),
    weeks: str | None = None,
    ignore: Any = (),
) -> Table:
    """Read a table, with the options that settle what its file leaves open.

    The result can stand wherever a path can.

    Parameters
    ----------
    source
        A text or spreadsheet file, ``"-"`` for standard input, a DataFrame or ``"example:NAME"``.
    columns
        Headers by role. ``"A+B"`` joins two columns, and ``"HEADER:VALUE"`` picks the value that
        means yes.
    sheet
        A workbook's sheet, by name or by number from 1.
    encoding
        That of a text file, such as ``"cp1250"``, where the guess is wrong.
    decimal
        The decimal mark, ``"."`` or ``","``, where the numbers allow either.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, where the dates allow more than one.
    never
        Codes for an event that did not happen. ``"HEADER=CODE"`` keeps one to its column.
    missing
        Codes for a value that is unknown, in the same form.
    weeks
        The calendar of numbered weeks: ``"iso"`` or ``"mmwr"``; or ``"none"``, if they are not
        weeks.
    ignore
        Columns that are to have no role, and to raise no warning.
    """
    roles = dict(columns or {})
    if isinstance(source, Table):
        return replace(source, roles={**source.roles, **roles}) if roles else source
    if decimal not in (None, ".", ","):
        raise unknown("--decimal", str(decimal), ".,")
    if date_order is not None:
        spellings = {name.replace(" ", "-"): order for order, name in dates.ORDERS.items()}
        if (
            date_order := spellings.get(date_order.lower(), date_order.lower())
        ) not in dates.ORDERS:
            raise unknown("--date-order", date_order, dates.ORDERS)
    given = {
        "sheet": None if sheet is None else str(sheet),
        "encoding": encoding,
        "decimal": decimal,
    }
    if weeks is not None and (weeks := str(weeks).lower()) not in (*CALENDARS, "none"):
        raise unknown("--weeks", weeks, [*CALENDARS, "none"])
    if isinstance(source, pd.DataFrame):
        name, found = "the DataFrame", _Found(_frame_grid(source))
    elif isinstance(source, str | os.PathLike):
        name = files.STANDARD_INPUT if source == "-" else str(source)
        found = _file_grid(str(source), name, roles, given["sheet"], encoding)
    else:
        kind = type(source).__name__
        raise InputError(f"The data must be a path, a DataFrame or 'example:NAME', not a {kind}.")
    grid, places = found.grid, _named_columns(name, found.grid)
    ignored = _ignored(name, places, _codes(ignore))
    places = {header: at for header, at in places.items() if header not in ignored}
    cells = {header: grid.columns[at] for header, at in places.items()}
    samples = [pd.unique(column[:_EVIDENCE]).tolist() for column in cells.values()]
    marks = set().union(*map(numbers.marks, samples)) or {found.decimal}
    in_workbook = found.merged is not None
    context = Context(
        decimal or (marks.pop() if len(marks) == 1 else ""),
        tuple(sorted(dates.orders_of(_dated([list(cells), *samples])))),
        date_order,
        _codes(never),
        _codes(missing),
        dict.fromkeys(grid.notes),
        dict.fromkeys(grid.warnings),
        weeks,
        ignored,
        {header: letter(at) for header, at in places.items() if in_workbook},
        tuple(header for header, at in places.items() if at in (found.merged or ())),
        found.encodings,
    )
    table = Table(name, cells, grid.rows, roles, context, {k: v for k, v in given.items() if v})
    _look_for_slips(table)
    return table


def _codes(given: Any) -> tuple[str, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(workbooks.cell_text, given if several else [] if given is None else [given]))


def _dated(samples: list[list[str]]) -> Iterable[str]:
    return (text for sample in samples if any(map(dates.parse, sample[:20])) for text in sample)


def _file_grid(
    path: str, name: str, roles: Mapping[str, str], sheet: str | None, encoding: str | None
) -> _Found:
    example = examples.find(path)
    content = example.content() if example else files.read_bytes(path)
    wanted = (part for spec in roles.values() for part in (spec, *re.split("[+:]", spec)))
    known = headers.KNOWN | set(map(headers.normalised, wanted))
    if content.startswith(workbooks.MARKS):
        found = workbooks.read_sheet(content, name, sheet)
        grid = layout.find_table(found.rows, name, known)
        merged = [each for each in found.merged if each.top >= grid.rows[0] - 1]
        if merged:
            grid.notes.append(f"merged cells fill their ranges ({listing(merged, 3)})")
        columns = {at for x in merged if x.bottom > x.top for at in range(x.left, x.right + 1)}
        return _Found(grid._replace(warnings=[*grid.warnings, *found.warnings]), merged=columns)
    if sheet:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Drop --sheet.")
    text, guess, others = files.decode(content, name, encoding)
    delimiter = delimited.delimiter_of(text, known)
    quoted = text[text.rfind("\n", 0, -2) + 1 :].startswith('"')
    rows = delimited.text_rows(text, name, delimiter)
    grid = layout.find_table(
        rows, name, known, quoted, partial(delimited.plain_cells, text, delimiter)
    )
    grid.notes.extend([f"the text is taken as {guess}"] * bool(guess))
    commas = delimiter == ";" or (
        delimiter != ","
        and "," in text
        and any(
            "," in cell
            for column in grid.columns
            for cell in column[:_EVIDENCE]
            if numbers.TWO_WAYS.fullmatch(cell)
        )
    )
    return _Found(grid, "" if commas else ".", (guess, *others) if guess else ())


def _frame_grid(frame: pd.DataFrame) -> layout.Grid:
    if frame.empty:
        raise layout.empty("the DataFrame")
    for kind, amount in zip(("rows", "columns", "cells"), (*frame.shape, frame.size), strict=True):
        limits.check("the DataFrame", kind, amount)
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for _, series in frame.items():
        codes, distinct = pd.factorize(series)
        columns.append(np.array([*map(workbooks.cell_text, distinct), ""], dtype=object)[codes])
    levels = (x if isinstance(x, tuple) else (x,) for x in frame.columns)
    names = [" ".join(filter(None, map(workbooks.cell_text, parts))) for parts in levels]
    return layout.Grid(names, columns, np.arange(1, len(frame) + 1), [])


def _named_columns(source: str, grid: layout.Grid) -> dict[str, int]:
    """Each column's place, under a header that no other has."""
    by_name: dict[str, list[int]] = {}
    for at, (name, column) in enumerate(zip(grid.headers, grid.columns, strict=True)):
        if not name and (not any(column) or _numbers_the_rows(column)):
            continue
        name = name or (layout.UNNAMED if by_name else layout.ROW_NAMES)
        twins = by_name.setdefault(name, [])
        if not any(np.array_equal(column, grid.columns[other]) for other in twins):
            twins.append(at)
    if not by_name.keys() - {layout.UNNAMED, layout.ROW_NAMES}:
        raise layout.empty(source)
    places = {
        f"{name} ({count})" if len(twins) > 1 else name: at
        for name, twins in by_name.items()
        for count, at in enumerate(twins, 1)
    }
    return dict(sorted(places.items(), key=lambda item: item[1]))


def _numbers_the_rows(column: Texts) -> bool:
    start = int(column[0] == "1")
    return all(cell == str(number) for number, cell in enumerate(column, start))


def _ignored(source: str, places: Mapping[str, int], names: Iterable[str]) -> tuple[str, ...]:
    found = []
    for name in names:
        if not (matches := [name] if name in places else headers.named(name, places)):
            raise unknown("column in --ignore:", name, places)
        found += matches
    if not places.keys() - found:
        raise InputError(f"--ignore leaves no column of {source}. Keep those that the model reads.")
    return tuple(dict.fromkeys(found))


def _look_for_slips(table: Table) -> None:
    """Rows that were entered twice, and blank lines that may have been empty cells."""
    warnings, names = table.context.warnings, [headers.normalised(h) for h in table.cells]
    if len(names) == 1 and (blank := np.ptp(table.rows) + 1 - len(table)):
        warnings[
            f"Blank lines are left out ({blank:,}). If one stands for a row, write NA in it."
        ] = None
    # Alike rows are ordinary, but for those that have a serial number, a place or a count.
    numbered = any(
        name.rpartition("_")[2] in ("id", "no", "code", "name")
        and not name.startswith(("h", "fam", "group"))
        for name in names
    )
    repeats = _repeated_rows(table)
    half = len(table) // 2
    doubled = (
        half > 2
        and len(names) > 1
        and repeats[:half].mean() < 0.9
        and all(np.array_equal(c[:half], c[half:]) for c in table.cells.values())
    )
    if repeats.any() and (doubled or numbered or "count" in names or {"x", "y"} <= {*names}):
        rows = listing(table.rows[repeats])
        text = f"These rows repeat earlier ones exactly, and count twice: {rows}."
        warnings[f"{text} If they were entered twice, remove them."] = None


def _repeated_rows(table: Table) -> Bools:
    """Each column is compared only in the rows that the earlier ones left alike."""
    rows, keys = np.arange(len(table)), np.zeros(len(table), dtype=np.int64)
    for cells in table.cells.values():
        keys = key_of([keys, cells[rows]])
        alike = np.bincount(keys)[keys] > 1
        rows, keys = rows[alike], keys[alike]
    repeats = np.zeros(len(table), dtype=bool)
    repeats[rows] = pd.Index(keys).duplicated()
    return repeats

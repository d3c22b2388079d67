"""From a file, a DataFrame or an example to a table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epilatent import examples
from epilatent.errors import InputError, listing, unknown
from epilatent.tables import dates, files, headers, layout, limits, numbers, workbooks
from epilatent.tables.column import Context, Texts
from epilatent.tables.table import Table

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Table"
_EVIDENCE = 20_000  # rows of each column, from which its decimal mark and order of dates are judged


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
) -> Table:
    """Read a path, ``-`` for standard input, a DataFrame or ``example:NAME``.

    ``columns`` maps roles to headers. ``sheet``, ``encoding``, ``decimal`` (``.`` or ``,``) and
    ``date_order`` (``dmy``, ``mdy`` or ``ymd``) settle what the file leaves open. ``never`` and
    ``missing`` are codes, one or several; ``"HEADER=CODE"`` keeps one to its column.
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
    if isinstance(source, pd.DataFrame):
        name, grid, usual = "the DataFrame", _frame_grid(source), "."
    elif isinstance(source, str | os.PathLike):
        name = files.STANDARD_INPUT if source == "-" else str(source)
        grid, usual = _file_grid(str(source), name, roles, given["sheet"], encoding)
    else:
        kind = type(source).__name__
        raise InputError(f"The data must be a path, a DataFrame or 'example:NAME', not a {kind}.")
    cells = _by_header(name, grid.headers, grid.columns)
    samples = [pd.unique(column[:_EVIDENCE]).tolist() for column in cells.values()]
    marks = set().union(*map(numbers.marks, samples))
    context = Context(
        decimal
        or ("." if usual == "." and not marks - {"."} else marks.pop() if len(marks) == 1 else ""),
        tuple(sorted(dates.orders_of(_dated([list(cells), *samples])))),
        date_order,
        _codes(never),
        _codes(missing),
        dict.fromkeys(grid.notes),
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
) -> tuple[layout.Grid, str]:
    """Also the decimal mark that this kind of file would have."""
    example = examples.find(path)
    content = example.content() if example else files.read_bytes(path)
    known = headers.KNOWN | set(map(headers.normalised, roles.values()))
    if content.startswith(workbooks.MARKS):
        return layout.find_table(
            enumerate(workbooks.sheet_rows(content, name, sheet), 1), name, known
        ), "."
    if sheet:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Drop --sheet.")
    text, guessed = files.decode(content, name, encoding)
    delimiter = layout.delimiter_of(text, known)
    grid = layout.find_table(layout.text_rows(text, name, delimiter), name, known)
    grid.notes.extend([f"the text is taken as {guessed}"] * bool(guessed))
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
    return grid, "" if commas else "."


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
    names = [workbooks.cell_text(header) for header in frame.columns]
    return layout.Grid(names, columns, np.arange(1, len(frame) + 1), [])


def _by_header(source: str, names: Sequence[str], columns: Sequence[Texts]) -> dict[str, Texts]:
    cells: dict[str, Texts] = {}
    for header, column in zip(names, columns, strict=True):
        if header in cells:
            raise InputError(f"{source} has two columns headed '{header}'. Rename or remove one.")
        if header:
            cells[header] = column
    if not cells:
        raise layout.empty(source)
    return cells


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
    codes = {}
    for header, cells in table.cells.items():
        codes[header], texts = pd.factorize(cells)
        if len(texts) == len(table):
            return
    repeats = pd.DataFrame(codes).duplicated()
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

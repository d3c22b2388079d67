"""Where the table is among a file's rows: its header, its columns, and what is not data."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from epilatent.errors import InputError, listing, plural
from epilatent.numerics.jit import Bools, Ints
from epilatent.tables import limits, numbers
from epilatent.tables.header_rows import MOST_TITLES, Header, Row, find_header, kind_of
from epilatent.tables.headers import normalised

_MOST_TOTALLED = 20_000  # rows; people do not add a total to more
ROW_NAMES, UNNAMED = "row names", "unnamed"
_TOTAL = re.compile(
    r"(grand |genel |sub-?)?(totals?|totale?|totaal|totaux|sum|summe|gesamt|insgesamt|toplam|razem"
    r"|celkem|итого|всего)( \(.*\)| g[eé]n[eé]ral| geral)?:?",
    re.I,
)
_FOOTNOTE = re.compile(r"(source|notes?)\b|# |\*", re.I)


class Grid(NamedTuple):
    headers: list[str]
    columns: list[Any]
    rows: Ints
    notes: list[str]
    warnings: Sequence[str] = ()


def find_table(
    rows: Iterable[Row],
    source: str,
    known: Collection[str],
    quoted: bool = False,
    in_bulk: Callable[[int, int], list[str] | None] = lambda after, width: None,
) -> Grid:
    """``known`` are the headers that mark a row as the header row.

    ``quoted`` says that the rows start with a quoted cell, as they do when R names them.
    ``in_bulk`` gives all the cells after a row at once, if every later row has that width.
    """
    filled = ((number, row) for number, row in rows if "".join(row).strip())
    top = list(islice(filled, 2 * MOST_TITLES))
    if len(top) < 2:
        raise empty(source)
    header = find_header(top, known)
    headers, notes, body = header.names, header.notes, top[header.length :]
    limits.check(source, "columns", max(at for at, name in enumerate(headers) if name) + 1)
    warnings = []
    if _has_row_names([row for _, row in body], len(headers)):
        warnings = [] if quoted else _row_name_doubts(headers, [row for _, row in body])
        headers = ["", *headers]
    width, cells, numbers_, odd = len(headers), list[str](), list[int](), {}
    rest = in_bulk(top[-1][0], width)
    for at, row in chain(body, filled if rest is None else ()):
        if len(row) != width:
            if len(row) < width or "".join(row[width:]).strip():
                odd[at] = len(row)
            row = (row + [""] * width)[:width]
        cells += row
        numbers_.append(at)
        if len(cells) > limits.LIMITS["cells"]:
            limits.check(source, "cells", len(cells))
    if rest:
        cells += rest
        numbers_ += range(top[-1][0] + 1, top[-1][0] + 1 + len(rest) // width)
    grid = np.array(list(map(str.strip, cells)), dtype=object).reshape(-1, width)
    places = np.array(numbers_, dtype=np.int64)
    if (again := _headers_again(grid, places, header, source)).any():
        notes.append(f"the header comes again in row {listing(places[again])}, and is left out")
        grid, places = grid[~again], places[~again]
    while len(grid) and _is_footer(grid[-1]):
        notes.append(f"row {places[-1]} is a total or a note, and is left out")
        grid, places = grid[:-1], places[:-1]
    if not len(grid):
        raise empty(source)
    uneven = places[np.isin(places, list(odd))].tolist()
    for at in uneven:
        more = f" The same holds for {listing(uneven[1:])}." * (len(uneven) > 1)
        raise InputError(
            f"{source}, row {at}: it has {plural(odd[at], 'cell')}, but the header in row "
            f"{header.number} has {width}. Give each row one cell for each column.{more}"
        )
    _check_totals(grid, places, source)
    warnings += _labelled_totals(grid, places)
    return Grid(headers, [column.copy() for column in grid.T], places, notes, warnings)


def _has_row_names(rows: list[list[str]], width: int) -> bool:
    """R writes each row's name before its cells, and nothing for it in the header."""
    wider = [row for row in rows if len(row) == width + 1]
    names = {row[0].strip() for row in wider} - {""}
    return len(names) == len(wider) > max(0.8 * len(rows), 1) and any(
        row[-1].strip() for row in wider
    )


def _row_name_doubts(headers: list[str], rows: list[list[str]]) -> list[str]:
    """The header may instead lack the name of its last column."""
    first, second = ([row[at] for row in rows if len(row) > at] for at in (0, 1))
    names = all(map(str.isdecimal, first)) or all(kind_of(cell) == "text" for cell in first)
    like_ids = len(set(second)) == len(second) and not any("." in cell for cell in second)
    if names and (like_ids or normalised(headers[0]) != "id"):
        return []
    return [
        f"Each row has one cell more than the header, so the first is taken as its name, as R "
        f"writes it, and '{headers[0]}' as the second ({listing(second, 3)}). If it is the last "
        "column that has no header, give it one."
    ]


def _headers_again(grid: Any, rows: Ints, header: Header, source: str) -> Bools:
    """The rows that repeat the header or a title, as where files or pages were joined."""

    def spelled(cells: Iterable[str]) -> tuple[str, ...]:
        return tuple(filter(None, (cell.strip('\ufeff" ').casefold() for cell in cells)))

    above, names = {spelled(row) for row in header.rows}, spelled(header.main)
    texts = {x for row in header.rows for cell in row if (x := cell.strip())}
    texts |= {spelling(x) for x in texts for spelling in (str.upper, str.lower, str.title)}
    texts |= {f"\ufeff{quote}{text}{quote}" for text in texts for quote in ("", '"')}
    words = {text for text in texts if kind_of(text) in ("text", "flag")}
    firsts = {next(at for at, cell in enumerate(row) if cell.strip()) for row in header.rows}
    suspects = np.zeros(len(grid), dtype=bool)
    for column in {0, 1, *firsts} & {*range(grid.shape[1])}:
        suspects |= np.fromiter(map(words.__contains__, grid[:, column]), bool, len(grid))
    again = np.zeros(len(grid), dtype=bool)
    for at in np.flatnonzero(suspects):
        cells = spelled(grid[at])
        again[at] = cells in above
        if not again[at] and len(names) > 1 and Counter(cells) == Counter(names):
            raise InputError(
                f"{source}, row {rows[at]}: the header comes again, with its columns in another "
                "order. Put the columns of both parts in one order."
            )
    return again


def _is_footer(row: Any) -> bool:
    first, *others = dict.fromkeys(filter(None, row)) if any(row) else [""]
    return bool(_TOTAL.fullmatch(first) or (not others and _FOOTNOTE.match(first)))


def _check_totals(grid: Any, rows: Ints, source: str) -> None:
    """Refuse a subtotal among the data, and a last row that adds up the others with no label."""
    labels = "\n".join(cell for cell in grid[:, 0] if cell >= "A")
    if found := re.search(rf"^(?:{_TOTAL.pattern})$", labels, re.I | re.M):
        for at in np.flatnonzero(grid[:, 0] == found[0]):
            raise InputError(
                f"{source}, row {rows[at]}: this is a row of totals among the data. Remove it."
            )
    filled = [column for column in grid.T if column[-1]]
    if len(grid) < 5 or len(filled) < (2 if grid[-1, 0] else 1):
        return
    if all(_adds_up(column, -1) for column in filled):
        raise InputError(
            f"{source}, row {rows[-1]}: this adds up the rows above. Label it 'Total' or remove "
            "it; if it is data, move it up."
        )


def _adds_up(column: Any, at: int) -> bool:
    """Whether that cell is the sum of the others."""
    if not numbers.is_plain(column[at]):
        return False
    others = np.nan_to_num(
        numbers.read_all(np.delete(column, at).tolist(), "."), posinf=0, neginf=0
    )
    return bool(np.count_nonzero(others) > 1 and np.isclose(others.sum(), float(column[at])))


def _labelled_totals(grid: Any, rows: Ints) -> list[str]:
    """A first or last row, under any label, in which several columns add up the others."""
    return [
        f"Row {rows[at]} ({grid[at, 0]}) adds up the other rows in several columns, but is read as "
        "data. If it is a total, label it 'Total' and put it last."
        for at in ((0, -1) if 4 <= len(grid) <= _MOST_TOTALLED else ())
        if sum(_adds_up(column, at) for column in grid.T) >= 2 and "text" in map(kind_of, grid[at])
    ]


def empty(source: str) -> InputError:
    return InputError(f"{source} is empty. It needs a header and at least one row of data.")

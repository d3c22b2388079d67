"""Where the table is in a file: its delimiter, its header, and the rows that are not data."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice, pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np

from epilatent.errors import InputError, listing, plural
from epilatent.numerics.jit import Ints
from epilatent.tables import dates, limits, numbers
from epilatent.tables.headers import normalised

Row = tuple[int, list[str]]
"""Its number as an editor shows it, and its cells."""
_DELIMITERS, _SAMPLE, _MOST_TITLES = "\t;|,", 200, 30
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totale?|totaal|totaux|sum|summe|gesamt)( \(.*\))?:?", re.I
)
_FOOTNOTE = re.compile(r"(source|notes?)\b|# |\*", re.I)


class Grid(NamedTuple):
    headers: list[str]
    columns: list[Any]
    rows: Ints
    notes: list[str]


def delimiter_of(text: str, known: Collection[str]) -> str | None:
    """None for a single column, and a space for any run of blanks."""
    if declared := re.match(r'"?sep=([\t;|,])"?[\r\n]', text):
        return declared[1]
    sample = text[:200_000]

    def first_rows(delimiter: str) -> list[list[str]]:
        try:
            return [row for _, row in islice(split(sample, delimiter), _SAMPLE) if any(row)]
        except csv.Error:
            return []

    def headings(delimiter: str) -> int:
        """The most known headers in a row that is as wide as the next."""
        rows = pairwise(first_rows(delimiter)[:_MOST_TITLES])
        return max((_hits(row, known) for row, after in rows if len(row) == len(after)), default=0)

    if headings(best := max(_DELIMITERS, key=headings)) > 1:
        return best
    lines = [line for line in map(str.strip, sample.splitlines()[:_SAMPLE]) if line]
    others = [
        line for line in lines if not (re.fullmatch(r"[-+−\d.,]+", line) or dates.parse(line))
    ]
    last = others[-1] if others else ","
    is_heading = " " not in last or len(others) < len(lines) / 2
    if len(others) < len(lines) and is_heading and not any(mark in last for mark in _DELIMITERS):
        return None

    def fit(delimiter: str) -> float:
        """The share of rows with the usual number of cells, if that is more than one."""
        widths = list(map(len, first_rows(delimiter)))
        counts = Counter(width for width in widths if width > 1)
        return max(counts.values(), default=0) / max(len(widths), 1)

    if headings(" ") > 1:
        return " "
    best = max(_DELIMITERS, key=fit)
    return best if fit(best) > 0.3 or fit(best) >= fit(" ") else " " if fit(" ") > 0.5 else None


def split(text: str, delimiter: str | None) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def text_rows(text: str, source: str, delimiter: str | None) -> Iterator[Row]:
    lines = max(text.count("\n"), text.count("\r"))
    limits.check(source, "rows", lines - _MOST_TITLES)
    limits.check(
        source, "cells", lines + (text.count(delimiter) if delimiter and delimiter != " " else 0)
    )
    at_last, unpaired = 0, text.count('"') % 2
    try:
        for number, row in split(text, delimiter):
            if number - at_last > 1 and unpaired:
                raise csv.Error
            at_last = number
            yield number, row
    except csv.Error:
        raise InputError(
            f"{source}, row {at_last + 1}: a cell runs on. Look for a quote that is never closed."
        ) from None


def find_table(rows: Iterable[Row], source: str, known: Collection[str]) -> Grid:
    """``known`` are the headers that mark a row as the header row."""
    filled = ((number, row) for number, row in rows if "".join(row).strip())
    top = list(islice(filled, _MOST_TITLES))
    if len(top) < 2:
        raise empty(source)
    first = _header_row([row for _, row in top], known)
    number, headers = top[first][0], [header.strip() for header in top[first][1]]
    notes = [f"the header is in row {number}"] * bool(first)
    limits.check(source, "columns", max(at for at, header in enumerate(headers) if header) + 1)
    starts = [(len(row), row[0], bool(row[-1])) for _, row in top[first + 1 : first + 3]]
    if starts == [(len(headers) + 1, name, True) for name in "12"]:
        headers = ["", *headers]  # R numbers its rows under no header
    width, cells, numbers_, odd = len(headers), list[str](), list[int](), {}
    for at, row in chain(top[first + 1 :], filled):
        if len(row) != width:
            if len(row) < width or "".join(row[width:]).strip():
                odd[at] = len(row)
            row = (row + [""] * width)[:width]
        cells += row
        numbers_.append(at)
        if len(cells) > limits.LIMITS["cells"]:
            limits.check(source, "cells", len(cells))
    grid = np.array(list(map(str.strip, cells)), dtype=object).reshape(-1, width)
    while len(grid) and _is_footer(grid[-1]):
        grid, left = grid[:-1], numbers_.pop()
        odd.pop(left, None)
        notes.append(f"row {left} is a total or a note, and is left out")
    if not len(grid):
        raise empty(source)
    for at, count in odd.items():
        more = f" The same holds for {listing(list(odd)[1:])}." * (len(odd) > 1)
        raise InputError(
            f"{source}, row {at}: it has {plural(count, 'cell')}, but the header in row {number} "
            f"has {width}. Give each row one cell for each column.{more}"
        )
    _check_totals(grid, numbers_, source)
    return Grid(headers, [column.copy() for column in grid.T], np.array(numbers_), notes)


def _hits(row: list[str], known: Collection[str]) -> int:
    return sum(name in known for name in {normalised(cell) for cell in row[:100] if len(cell) < 80})


def _header_row(rows: list[list[str]], known: Collection[str]) -> int:
    """Above the first row of data: the one with the most known headers, or else the widest."""

    def is_data(row: list[str]) -> bool:
        first = next(filter(None, map(str.strip, row)))
        return numbers.is_plain(first) or bool(dates.parse(first))

    above = [rows[0], *takewhile(lambda row: not is_data(row), rows[1:-1])]
    widths, hits = [sum(map(bool, row)) for row in above], [_hits(row, known) for row in above]
    if max(hits) >= min(2, max(widths)):
        return hits.index(max(hits))
    return next(
        at
        for at, width in enumerate(widths)
        if width >= max(0.7 * max(widths), min(2, max(widths)))
    )


def _is_footer(row: Any) -> bool:
    first, *others = filter(None, row) if any(row) else [""]
    return bool(_TOTAL.fullmatch(first) or (not others and _FOOTNOTE.match(first)))


def _check_totals(grid: Any, rows: list[int], source: str) -> None:
    """Refuse a subtotal among the data, and a last row that adds up the others with no label."""
    if found := re.search(rf"^(?:{_TOTAL.pattern})$", "\n".join(grid[:, 0]), re.I | re.M):
        for at in np.flatnonzero(grid[:, 0] == found[0]):
            raise InputError(
                f"{source}, row {rows[at]}: this is a row of totals among the data. Remove it."
            )
    filled = [column for column in grid.T if column[-1]]
    if len(grid) < 5 or len(filled) < (2 if grid[-1, 0] else 1):
        return
    for column in filled:
        if not numbers.is_plain(column[-1]):
            return
        values = np.nan_to_num(numbers.read_all(column[:-1].tolist(), "."), posinf=0, neginf=0)
        if np.count_nonzero(values) < 2 or not np.isclose(values.sum(), float(column[-1])):
            return
    raise InputError(
        f"{source}, row {rows[-1]}: this adds up the rows above. Label it 'Total' or remove it; "
        "if it is data, move it up."
    )


def empty(source: str) -> InputError:
    return InputError(f"{source} is empty. It needs a header and at least one row of data.")

"""From text to rows of cells: the delimiter, and quotes that would swallow rows."""

import csv
import io
import re
import string
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import islice, pairwise, repeat

from epilatent.errors import InputError
from epilatent.tables import dates, limits
from epilatent.tables.header_rows import MOST_TITLES, Row, hits, kind_of

_DELIMITERS, _SAMPLE = "\t;|,", 200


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
        rows = pairwise(first_rows(delimiter)[:MOST_TITLES])
        return max((hits(row, known) for row, after in rows if len(row) == len(after)), default=0)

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
    count = max(text.count("\n"), text.count("\r"))
    limits.check(source, "rows", count - MOST_TITLES)
    limits.check(
        source, "cells", count + (text.count(delimiter) if delimiter and delimiter != " " else 0)
    )
    last, lines, unpaired = 0, list[str](), text.count('"') % 2
    try:
        for number, row in split(text, delimiter):
            if number - last > 1:
                lines = lines or io.StringIO(text, newline="").readlines()
                if unpaired or _swallows_rows(lines[last:number], delimiter):
                    raise csv.Error
            last = number
            yield number, row
    except csv.Error:
        raise InputError(
            f"{source}, row {last + 1}: a cell runs on into the rows below, from a quote that is "
            "not closed in its own row. Close that quote, or take it out."
        ) from None


def plain_cells(text: str, delimiter: str | None, after: int, width: int) -> list[str] | None:
    """Those after a line, if no later line is quoted, blank or of another width.

    Most long tables are so, and splitting them whole saves a fifth of the time to read them.
    """
    if delimiter in (None, " ") or '"' in text or text.count("\r") != text.count("\r\n"):
        return None
    lines = text.removesuffix("\n").split("\n")[after:]
    if set(map(str.count, lines, repeat(delimiter))) != {width - 1}:
        return None
    if not all(map(str.strip, lines, repeat(f"{delimiter}{string.whitespace}\u00a0"))):
        return None
    return str(delimiter).join(lines).split(delimiter)


def _swallows_rows(lines: list[str], delimiter: str | None) -> bool:
    """Whether a quoted cell on these lines holds other rows, and is not just a long note."""
    if delimiter is None:
        return True
    try:
        next(csv.reader(map(str.strip, lines), delimiter=delimiter, strict=True))
    except csv.Error:
        return True
    first, *others = (
        [kind_of(cell.strip(' "\r\n')) for cell in line.split(delimiter.strip() or None)]
        for line in lines
    )
    return any(_is_alike(first, other) for other in others)


def _is_alike(first: list[str], other: list[str]) -> bool:
    """Whether two lines have numbers, dates and flags in mostly the same places."""
    typed = [(a, b) for a, b in zip(first, other, strict=False) if a not in ("", "text") and b]
    same_width = len(other) > 1 and abs(len(other) - len(first)) <= 1 + len(first) // 4
    return same_width and sum(a == b for a, b in typed) > 0.6 * len(typed)

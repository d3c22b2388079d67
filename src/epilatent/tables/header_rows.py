"""Which of a file's first rows are titles or headers, and the name that they give each column."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import takewhile
from typing import NamedTuple

from epilatent.tables import dates, numbers, vocabulary
from epilatent.tables.column import FLAGS, NO_VALUE
from epilatent.tables.headers import normalised

Row = tuple[int, list[str]]
"""Its number as an editor shows it, and its cells."""
MOST_TITLES, _MOST_HEADER_ROWS = 30, 4
_HXL_TAG = re.compile(r"#[a-z]\w*(\s*\+\s*\w+)*")
_LABEL = vocabulary.Vocabulary(
    vocabulary.CALENDAR,
    vocabulary.CASES,
    vocabulary.NUMBER,
    vocabulary.ONSET,
    vocabulary.REPORT,
    vocabulary.REMOVAL,
    vocabulary.INFECTION,
    "import m km metres meters degrees years",
)
_NO_LABEL = vocabulary.Vocabulary("pending awaiting none never not refused declined tbc nd")
"""Words that stand in the place of a value."""


class Header(NamedTuple):
    names: list[str]
    number: int
    """Of the row that gives most of the names."""
    main: list[str]
    rows: list[list[str]]
    """All that come before the data."""
    notes: list[str]

    @property
    def length(self) -> int:
        return len(self.rows)


def kind_of(cell: str) -> str:
    """'number', 'date', 'flag' or 'text'; or nothing, for a cell with no value."""
    if cell.lower() in NO_VALUE:
        return ""
    if not math.isnan(numbers.read(cell, ".")):
        return "number"
    return "date" if dates.parse(cell) else "flag" if cell.lower() in FLAGS else "text"


def hits(row: list[str], known: Collection[str]) -> int:
    return sum(name in known for name in {normalised(cell) for cell in row[:100] if len(cell) < 80})


def find_header(top: Sequence[Row], known: Collection[str]) -> Header:
    rows = [[cell.strip() for cell in row] for _, row in top]
    first = last = _header_row(rows[:MOST_TITLES], known)
    while last + 2 < len(rows) and last - first < _MOST_HEADER_ROWS - 1:
        if not (
            _is_tags(rows[last + 1]) or _is_labels(rows[last + 1], rows[last + 2 :], rows[last])
        ):
            break
        last += 1
    named = [at for at in range(first, last + 1) if not _is_tags(rows[at])] or [first]
    main = max(named, key=lambda at: (hits(rows[at], known), _width(rows[at]), -at))
    names = rows[main]
    if main + 1 in named:
        names = _combined(names, rows[main + 1], names, known)
    if main and _width(rows[main - 1]) > 1 and not _is_tags(rows[main - 1]):
        names = _combined(rows[main - 1], names, names, known)
    notes = [f"the header is in row {top[main][0]}"] if main else []
    for at in range(main + 1, last + 1):
        what = "holds HXL tags" if _is_tags(rows[at]) else "is part of the header"
        notes.append(f"row {top[at][0]} {what}, and is not data")
    return Header(names, top[main][0], rows[main], rows[: last + 1], notes)


def _width(row: list[str]) -> int:
    """A merged cell counts once."""
    return len(set(row) - {""})


def _header_row(rows: list[list[str]], known: Collection[str]) -> int:
    """Above the first row of data: the one with the most known headers, or else the widest."""

    def is_data(row: list[str]) -> bool:
        first = next(filter(None, row))
        return numbers.is_plain(first) or bool(dates.parse(first))

    above = [rows[0], *takewhile(lambda row: not is_data(row), rows[1:-1])]
    found = [hits(row, known) for row in above]
    widths = [sum(map(bool, row)) if _width(row) > 1 else 1 for row in above]
    if max(found) >= min(2, max(widths)):
        return found.index(max(found))
    return next(
        at
        for at, width in enumerate(widths)
        if width >= max(0.7 * max(widths), min(2, max(widths)))
    )


def _is_tags(row: list[str]) -> bool:
    """As in the Humanitarian Exchange Language."""
    return all(map(_HXL_TAG.fullmatch, filter(None, row)))


def _is_labels(row: list[str], below: list[list[str]], above: list[str]) -> bool:
    """Whether it has words in every column whose cells below are numbers, dates or flags."""
    if row == above or all(re.fullmatch("[-–—=]*", cell) for cell in row):  # a rule, or no units
        return True
    labels = []
    for at, cell in enumerate(row[:200]):
        cells = [other[at] for other in below if at < len(other) and other != row]
        kinds = Counter(filter(None, map(kind_of, cells)))
        typed = kinds.total() > 0 and kinds["text"] <= 0.3 * kinds.total()
        if (kind_of(cell) in ("number", "date") or cell in cells) and cell:
            return False
        if typed and cell and cell.lower() not in ("x", "y", "n", "t") and kind_of(cell) != "text":
            return False
        numbered = any(map(str.isdigit, cell)) and _outline(cell) in map(_outline, cells)
        if numbered or _NO_LABEL.occurs_in(cell.partition(" ")[0]):
            return False
        labels += [cell] if typed and cell else []
    worded = (_LABEL.covers(x) or vocabulary.DATE.occurs_in(x) or x[0] in "([{" for x in labels)
    gaps = any(cell and not name for cell, name in zip(row, above, strict=False))
    several = len(set(labels)) > (1 if any(not x.isalpha() or x.istitle() for x in labels) else 2)
    return several or (bool(labels) and (gaps or any(worded)))


def _outline(cell: str) -> str:
    """Ids such as H1 and H20 have the same."""
    return re.sub(r"\d+", "0", cell)


def _combined(
    upper: list[str], lower: list[str], names: list[str], known: Collection[str]
) -> list[str]:
    """``names``, with both rows' words where one row alone does not tell a column."""
    result, group, seen = list(names), "", Counter(names)
    for at, (top, bottom) in enumerate(zip(upper, lower, strict=False)):
        group = top or group  # a heading over several columns is written in the first
        both = " ".join(dict.fromkeys(filter(None, (group if bottom else top, bottom))))
        heads_next = upper[at + 1 : at + 2] == [""] and any(lower[at + 1 : at + 2])
        shared = seen[names[at]] > 1 or (names is upper and heads_next)
        better = normalised(both) in known and normalised(names[at]) not in known
        if better or shared or not names[at]:
            result[at] = both
    return result

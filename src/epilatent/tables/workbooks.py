"""The rows of a sheet of an Excel or OpenDocument workbook."""

import io
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from datetime import datetime, time
from typing import Any, NamedTuple
from xml.parsers.expat import ExpatError

from epilatent.errors import InputError, listing, typed, unknown
from epilatent.tables import sheet_marks
from epilatent.tables.header_rows import Row
from epilatent.tables.sheet_marks import Marks, Range

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ExpatError,
    ValueError,
    LookupError,
    EOFError,
    RuntimeError,
)


def cell_text(cell: object) -> str:
    """A spreadsheet's or DataFrame's cell as it would be typed."""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return str(cell).strip()


class Sheet(NamedTuple):
    rows: list[Row]
    merged: list[Range]
    warnings: list[str]


def read_sheet(content: bytes, source: str, sheet: str | None) -> Sheet:
    """``sheet`` is a name, or else a number from 1. With none, only one may hold a table."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        marks = sheet_marks.of_archive(content, source) if content.startswith(MARKS[0]) else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names if sheet is None else [_chosen(book.sheet_names, sheet)]
        merges_known = any(x.merged is not None for x in (marks or {}).values())
        loaded = (book.get_sheet_by_name(x, load_merged_cells=not merges_known) for x in names)
        sheets = {name: found for name, found in zip(names, loaded, strict=True) if found.height}
        tables = {name: found for name, found in sheets.items() if found.height > 1} or sheets
        if len(tables) > 1:
            choices = " or ".join(typed("sheet", name) for name in list(tables)[:3])
            raise InputError(
                f"{source} has data on the sheets {listing(tables)}. Choose one, as with {choices}."
            )
        for name, found in tables.items():
            sheet_marks.check_extent(source, found.total_height + 1, found.total_width + 1)
            marks = sheet_marks.of_xls(content, name) if marks is None else marks
            return _sheet(found, marks.get(name), source)
    except InputError:
        raise
    except (CalamineError, *_DAMAGE):
        raise InputError(f"Cannot open {source} as a workbook. Save it again, or as CSV.") from None
    return Sheet([], [], [])


def _sheet(found: Any, marks: Marks | None, source: str) -> Sheet:
    """Only the rows that hold something are kept, so that one far cell costs little."""
    unseen = (
        f"Errors in the cells of {source} cannot be told from empty cells in this format. Save it "
        "as .xlsx."
    )
    errors, merged = marks or Marks({})
    if merged is None:
        merged = [Range(*first, *last) for first, last in found.merged_cell_ranges]
    width = max([found.end[1], *(column for _, column in errors)]) + 1
    rows = {
        at: [*map(cell_text, row), *[""] * (width - len(row))]
        for at, row in enumerate(found.to_python(skip_empty_area=False))
        if row.count("") < len(row)
    }
    for (row, column), text in errors.items():
        rows.setdefault(row, [""] * width)[column] = text
    merged = [x for x in merged if x.top in rows and x.left < width and rows[x.top][x.left]]
    numbers = sorted(rows)
    for top, left, bottom, right in merged:
        filling = [rows[top][left]] * (min(right + 1, width) - left)
        for at in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
            rows[at][left : right + 1] = filling
    return Sheet([(at + 1, rows[at]) for at in numbers], merged, [] if marks else [unseen])


def _chosen(names: list[str], sheet: str) -> str:
    places = {str(at): name for at, name in enumerate(names, 1)}
    if found := (places | {name.casefold(): name for name in names}).get(sheet.casefold()):
        return found
    raise unknown("sheet", sheet, names)

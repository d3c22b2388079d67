"""The rows of a sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib
from datetime import datetime, time

from epilatent.errors import InputError, listing, unknown
from epilatent.tables import limits

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*>')


def cell_text(cell: object) -> str:
    """A spreadsheet's or DataFrame's cell as it would be typed."""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return str(cell).strip()


def sheet_rows(content: bytes, source: str, sheet: str | None) -> list[list[str]]:
    """``sheet`` is a name, or else a number from 1. With none, only one may hold a table."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(MARKS[0]):
            _check_size(zipfile.ZipFile(io.BytesIO(content)), source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names if sheet is None else [_chosen(book.sheet_names, sheet)]
        sheets = {name: found for name in names if (found := book.get_sheet_by_name(name)).height}
        tables = {name: found for name, found in sheets.items() if found.height > 1} or sheets
        if len(tables) > 1:
            raise InputError(
                f"{source} has data on the sheets {listing(tables)}. Choose one with --sheet."
            )
        rows = [row for found in tables.values() for row in found.to_python(skip_empty_area=False)]
    except InputError:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        EOFError,
        RuntimeError,
    ):
        raise InputError(f"Cannot open {source} as a workbook. Save it again, or as CSV.") from None
    return [[cell_text(cell) for cell in row] for row in rows]


def _chosen(names: list[str], sheet: str) -> str:
    places = {str(at): name for at, name in enumerate(names, 1)}
    if found := (places | {name.casefold(): name for name in names}).get(sheet.casefold()):
        return found
    raise unknown("sheet", sheet, names)


def _check_size(archive: zipfile.ZipFile, source: str) -> None:
    """A sheet is held as a full rectangle, so one stray cell could take all the memory."""
    limits.check(source, "bytes", sum(part.file_size for part in archive.infolist()))
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            width = height = 0
            for found in _FILLED_CELL.finditer(archive.read(name)):
                column = sum(26**at * (letter - 64) for at, letter in enumerate(found[1][::-1]))
                width, height = max(width, column), max(height, int(found[2]))
            limits.check(source, "cells", width * height)

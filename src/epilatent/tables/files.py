"""From the bytes of a file to rows of text cells."""

import codecs
import csv
import io
from collections.abc import Iterable
from datetime import datetime, time
from itertools import islice
from pathlib import Path

from epilatent.errors import InputError

Rows = list[tuple[int, list[str]]]
"""Each row that is not empty, with the number that an editor or spreadsheet shows for it."""

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ENCODING_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def parse(content: bytes, source: str) -> tuple[Rows, bool]:
    """The rows of a workbook or a delimited text, and whether commas may be decimal marks."""
    if content.startswith(_WORKBOOK_MARKS):
        return _filled(enumerate(_workbook(content, source), 1)), False
    text = _decode(content, source)
    delimiter = _delimiter(text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        return _filled((reader.line_num, row) for row in reader), delimiter == ";"
    except csv.Error as error:
        raise InputError(
            f"{source}, row {reader.line_num}: {error}. Look for a quote that is never closed."
        ) from None


def cell_text(cell: object) -> str:
    """A spreadsheet's or DataFrame's cell as it would be typed."""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return str(cell).strip()


def _filled(rows: Iterable[tuple[int, list[str]]]) -> Rows:
    stripped = ((number, list(map(str.strip, row))) for number, row in rows)
    # One empty cell is a blank line; a row of quoted empty cells is what a spreadsheet leaves.
    return [(number, row) for number, row in stripped if any(row)]


def _workbook(content: bytes, source: str) -> list[list[str]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: cells
            for name in book.sheet_names
            if (cells := book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        }
    except CalamineError as error:
        raise InputError(f"Cannot open {source} as a workbook ({error}). Save it as CSV.") from None
    if len(sheets) > 1:
        raise InputError(
            f"{source} has data on {len(sheets)} sheets ({', '.join(sheets)}). "
            "Save the one to fit as a file of its own."
        )
    return [[cell_text(cell) for cell in row] for cells in sheets.values() for row in cells]


def _decode(content: bytes, source: str) -> str:
    marked = (name for mark, name in _ENCODING_MARKS.items() if content.startswith(mark))
    try:
        text = content.decode(next(marked, "utf-8-sig"))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="surrogateescape")
        if any("\udc80" <= character <= "\udcff" for character in set(text)):
            text = "\0"
    if "\0" in text:
        raise InputError(f"{source} is not text in a known encoding. Save it as CSV in UTF-8.")
    return text


def _delimiter(text: str) -> str:
    """The delimiter that cuts the most of the first lines into as many cells as the header."""

    def score(delimiter: str) -> tuple[int, int]:
        try:
            reader = csv.reader(io.StringIO(text[:100_000], newline=""), delimiter=delimiter)
            widths = [len(row) for row in islice(reader, 50) if any(row)]
        except csv.Error:
            return 0, 0
        return (widths.count(widths[0]), widths[0]) if widths and widths[0] > 1 else (0, 0)

    return max(",;\t", key=score)

"""What python-calamine does not tell of a sheet: its errors, its merged cells and its extent.

It gives an error, or a formula with no result, as an empty cell. It also holds a sheet as a full
rectangle, so the extent has to be checked before it opens the file.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from typing import NamedTuple
from xml.parsers import expat

from epilatent.tables import limits
from epilatent.tables.column import UNCALCULATED

_REFERENCE = re.compile(r"([A-Z]{1,3})(\d+)")
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*>')
_NEEDS_PARSING = re.compile(rb"""t=["']e["']|<f[ >/]|<c(?! r=")[ >]|:c[ >]""")
Attributes = dict[str, str]


def letter(column: int) -> str:
    """Of a column that is counted from 0."""
    return (letter(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _column(letters: str) -> int:
    return sum(26**at * (ord(x) - 64) for at, x in enumerate(reversed(letters))) - 1


def check_extent(source: str, rows: int, columns: int) -> None:
    if rows * columns > limits.LIMITS["cells"]:
        detail = f", for it reaches row {rows:,} and column {letter(columns - 1)}"
        limits.check(source, "cells", rows * columns, detail)


class Range(NamedTuple):
    """Rows and columns count from 0, and both ends are included."""

    top: int
    left: int
    bottom: int
    right: int

    def __str__(self) -> str:
        return f"{letter(self.left)}{self.top + 1}:{letter(self.right)}{self.bottom + 1}"


class Marks(NamedTuple):
    errors: dict[tuple[int, int], str]
    """By row and column."""
    merged: list[Range] | None = None
    """Those of an .ods file. python-calamine gives them for every other format."""


def of_archive(content: bytes, source: str) -> dict[str, Marks]:
    """Those of each sheet of an .xlsx or .ods file. Any other format gives none."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    limits.check(source, "bytes", sum(part.file_size for part in archive.infolist()))
    if "content.xml" in archive.namelist():
        scan = _OpenDocument(source)
        _parse(archive.read("content.xml"), scan.start, scan.end, scan.text)
        return scan.sheets
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    book = _elements(archive.read("xl/workbook.xml"))
    links = _elements(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {x["Id"]: posixpath.join("/xl", x["Target"]) for tag, x in links if "Id" in x}
    stale = any(x.get("fullCalcOnLoad") in ("1", "true") for _, x in book)
    return {
        x["name"]: _of_xlsx(archive.read(posixpath.normpath(paths[x["id"]])[1:]), source, stale)
        for tag, x in book
        if tag == "sheet" and x.get("id") in paths
    }


def of_xls(content: bytes, name: str) -> dict[str, Marks]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True
        )
        sheet = book.sheet_by_name(name)
    except Exception:  # it raises many kinds, for files that python-calamine can still read
        return {}
    errors = {
        (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!")
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
    return {name: Marks(errors)}


def _parse(
    xml: bytes,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] = lambda _: None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Tags lose their prefixes."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, given: start(tag.rpartition(":")[2], given)
    parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = text
    parser.Parse(xml, True)


def _elements(xml: bytes) -> list[tuple[str, Attributes]]:
    found: list[tuple[str, Attributes]] = []
    _parse(xml, lambda tag, given: found.append((tag, _unprefixed(given))))
    return found


def _unprefixed(given: Attributes) -> Attributes:
    return {name.rpartition(":")[2]: value for name, value in given.items()}


def _of_xlsx(xml: bytes, source: str, stale: bool) -> Marks:
    """``stale`` says that the file asks for its formulas to be calculated when it is opened."""
    if not _NEEDS_PARSING.search(xml):
        cells = _FILLED_CELL.findall(xml)
        width = max((_column(x.decode()) for x in {x for x, _ in cells}), default=0) + 1
        check_extent(source, max((int(row) for _, row in cells), default=0), width)
        return Marks({})
    scan = _Worksheet(source)
    _parse(xml, scan.start, scan.end, scan.text)
    if stale and len(scan.zeros) == scan.formulas:  # some libraries write 0 for every result
        scan.errors |= dict.fromkeys(scan.zeros, UNCALCULATED)
    return Marks(scan.errors)


class _Scan:
    """The place of the cell that is being read, and its text."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.errors: dict[tuple[int, int], str] = {}
        self.row = self.column = self.height = self.width = 0
        self.cell: Attributes = {}
        self.content = ""

    def text(self, text: str) -> None:
        self.content = (self.content + text)[:40]

    def reach(self, rows: int, columns: int) -> None:
        self.height, self.width = max(self.height, rows), max(self.width, columns)
        check_extent(self.source, self.height, self.width)


class _Worksheet(_Scan):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self.row, self.formulas = -1, 0
        self.zeros: list[tuple[int, int]] = []
        self.parts: dict[str, str] = {}

    def start(self, tag: str, given: Attributes) -> None:
        self.content = ""
        if tag == "row":
            self.row, self.column = int(given.get("r", self.row + 2)) - 1, -1
        elif tag == "c":
            self.cell, self.parts, self.column = given, {}, self.column + 1
            if found := _REFERENCE.fullmatch(given.get("r", "")):
                self.row, self.column = int(found[2]) - 1, _column(found[1])

    def end(self, tag: str) -> None:
        if tag in ("f", "v", "is"):
            self.parts[tag] = self.content.strip()
        if tag != "c" or not self.parts:
            return
        self.reach(self.row + 1, self.column + 1)
        place, value, kind = (self.row, self.column), self.parts.get("v"), self.cell.get("t")
        if kind == "e":
            self.errors[place] = _error(value or "")
        elif "f" in self.parts and "is" not in self.parts:
            if value is None or (not value and kind != "str"):
                self.errors[place] = UNCALCULATED
            self.formulas += 1
            self.zeros += [place] if value == "0" else []


class _OpenDocument(_Scan):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self.sheets: dict[str, Marks] = {}
        self.merged: list[Range] = []
        self.rows = 1

    def start(self, tag: str, given: Attributes) -> None:
        if tag == "table":
            self.errors, self.merged, self.row, self.height, self.width = {}, [], 0, 0, 0
            self.sheets[_unprefixed(given).get("name", "")] = Marks(self.errors, self.merged)
        elif tag == "table-row":
            self.rows, self.column = int(_unprefixed(given).get("number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            self.cell, self.content = _unprefixed(given), ""
            if "error" in (kind for name, kind in given.items() if name.endswith("value-type")):
                self.cell["value-type"] = "error"
        elif tag == "p":  # a formula whose result is an empty text has only this
            self.cell["paragraph"] = ""

    def end(self, tag: str) -> None:
        if tag == "table-row":
            self.row += self.rows
        elif tag.endswith("table-cell"):
            columns = int(self.cell.get("number-columns-repeated", 1))
            if self.content.strip() or {"value-type", "formula"} & self.cell.keys():
                self.reach(self.row + self.rows, self.column + columns)
                self._mark(columns)
            self.column += columns

    def _mark(self, columns: int) -> None:
        row, column, cell, text = self.row, self.column, self.cell, self.content.strip()
        down, across = (int(cell.get(f"number-{x}-spanned", 1)) for x in ("rows", "columns"))
        if down * across > 1:
            self.merged.append(Range(row, column, row + down - 1, column + across - 1))
        failed = "formula" in cell and text.startswith(("#", "Err:"))
        if failed or cell.get("value-type") == "error":
            error = _error(text)
        elif "formula" in cell and "value-type" not in cell and "paragraph" not in cell:
            error = UNCALCULATED
        else:
            return
        for below in range(self.rows):
            self.errors |= {(row + below, column + right): error for right in range(columns)}


def _error(text: str) -> str:
    """An error in another language, or of a rare kind, counts as #VALUE!."""
    return text if text in ("#N/A", "#NULL!", "#REF!", "#DIV/0!", "#NAME?", "#NUM!") else "#VALUE!"

"""A user's table: text cells under headers, which a model asks for by role."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epilatent import examples
from epilatent.errors import InputError, listing
from epilatent.numerics.jit import Ints
from epilatent.tables import files
from epilatent.tables.column import Column, Texts

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
_TOTALS = ("total", "totals", "grand total", "sum")


def normalised(header: str) -> str:
    return re.sub(r"[\s_-]+", "_", header.strip().lower())


@dataclass
class Table:
    source: str
    cells: dict[str, Texts]
    rows: Ints
    """The number of each row as the user sees it."""
    roles: Mapping[str, str] = field(default_factory=dict)
    """Headers that the user has named for roles."""
    decimal_comma: bool = False
    used: set[str] = field(default_factory=set)
    _asked: set[str] = field(default_factory=set)
    _names: tuple[str, Texts] | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def header(self, role: str) -> str | None:
        self._asked.add(role)
        wanted = self.roles.get(role, role)
        taken = {normalised(header) for other, header in self.roles.items() if other != role}
        if role not in self.roles and normalised(role) in taken:
            return None
        matches = [header for header in self.cells if normalised(header) == normalised(wanted)]
        if role in self.roles and wanted in matches:
            return wanted
        if len(matches) > 1:
            raise InputError(
                f"{self.source}: the columns {listing(matches)} could each be '{role}'. "
                f"Choose one with --column {role}=HEADER."
            )
        if not matches and role in self.roles:
            raise self.missing(wanted, f"Correct --column {role}={wanted}.")
        return matches[0] if matches else None

    def missing(self, name: str, remedy: str) -> InputError:
        columns = listing((f"'{header}'" for header in self.cells), 15)
        return InputError(f"{self.source} has no column '{name}'. It has {columns}. {remedy}")

    def has(self, role: str) -> bool:
        return self.header(role) is not None

    def __getitem__(self, role: str) -> Column:
        header = self.header(role)
        if header is None:
            raise self.missing(role, f"Add it, or name its header with --column {role}=HEADER.")
        self.used.add(header)
        return Column(header, self.cells[header], self.place, self.decimal_comma)

    def name_rows(self, noun: str, names: Texts) -> None:
        """From now on, messages also say which host or household a row is."""
        self._names = noun, names

    def place(self, at: int) -> str:
        name = f" ({self._names[0]} {self._names[1][at]})" if self._names else ""
        return f"{self.source}, row {self.rows[at]}{name}"

    def check_roles(self) -> None:
        """After a model has read the table, refuse a role that it never asked for."""
        for role in self.roles.keys() - self._asked:
            raise InputError(
                f"--column {role}=... names a role that this model does not read. "
                f"It reads {listing(sorted(self._asked), 20)}."
            )

    def frame(self) -> pd.DataFrame:
        """The table with each role's column under the role's name, and numbers as numbers."""
        renamed = {self.header(role): role for role in list(self._asked)}
        return pd.DataFrame(
            {renamed.get(header, header): self._typed(header) for header in self.cells}
        )

    def _typed(self, header: str) -> Any:
        column = Column(header, self.cells[header], self.place, self.decimal_comma)
        zero_padded = column.convert(lambda text: bool(re.match(r"0\d|\d{16}", text)), bool)
        if zero_padded.any() or not column.is_number.all():
            return column.cells
        numbers = column.numbers()
        whole = (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
        return numbers.astype(np.int64) if whole else numbers


def read_table(source: Source, columns: Mapping[str, str] | None = None) -> Table:
    """Read a path, a DataFrame or ``example:NAME``. ``columns`` maps roles to headers."""
    roles = dict(columns or {})
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, roles)
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise InputError(f"The data must be a path, a DataFrame or 'example:NAME', not a {kind}.")
    example, name = examples.find(source), str(source)
    content = example.content() if example else files.read_bytes(Path(source))
    rows, decimal_comma = files.parse(content, name)
    if len(rows) < 2:
        raise _empty(name)
    (_, headers), body = rows[0], rows[1:]
    for number, row in body:
        if len(row) < len(headers) or any(row[len(headers) :]):
            raise InputError(
                f"{name}, row {number}: there are {len(row)} cells, but the header in row "
                f"{rows[0][0]} has {len(headers)}. Give each row one cell for each column, and "
                "remove any title above the header."
            )
    if next(filter(None, body[-1][1])).lower().rstrip(":") in _TOTALS:
        raise InputError(f"{name}, row {body[-1][0]}: this is a row of totals. Remove it.")
    grid = np.array([row[: len(headers)] for _, row in body], dtype=object)
    cells = _by_header(name, headers, list(grid.T))
    return Table(name, cells, np.array([number for number, _ in body]), roles, decimal_comma)


def _from_frame(frame: pd.DataFrame, roles: dict[str, str]) -> Table:
    name = "the DataFrame"
    if frame.empty:
        raise _empty(name)
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for _, series in frame.items():
        codes, distinct = pd.factorize(series)
        columns.append(np.array([*map(files.cell_text, distinct), ""], dtype=object)[codes])
    cells = _by_header(name, [str(header).strip() for header in frame.columns], columns)
    return Table(name, cells, np.arange(1, len(frame) + 1), roles)


def _by_header(source: str, headers: Sequence[str], columns: Sequence[Texts]) -> dict[str, Texts]:
    cells: dict[str, Texts] = {}
    for header, column in zip(headers, columns, strict=True):
        if header in cells:
            raise InputError(f"{source} has two columns headed '{header}'. Rename or remove one.")
        if header:
            cells[header] = column
    return cells


def _empty(source: str) -> InputError:
    return InputError(f"{source} is empty. It needs a header and at least one row of data.")

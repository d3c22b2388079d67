"""A user's table: text cells under headers, which a model asks for by role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epilatent.errors import InputError, listing
from epilatent.numerics.jit import Ints
from epilatent.tables.column import Column, Context, Texts
from epilatent.tables.headers import normalised

_UNCODED = {"id", "household", "group", "from", "to", "x", "y", "lon", "lat", "size", "count"}
"""Roles in which a declared code is an ordinary value, unless it is declared for that column."""


@dataclass
class Table:
    source: str
    cells: dict[str, Texts]
    rows: Ints
    """The number of each row as the user sees it."""
    roles: Mapping[str, str] = field(default_factory=dict)
    """Headers that the user has named for roles."""
    context: Context = field(default_factory=Context)
    options: Mapping[str, str] = field(default_factory=dict)
    """The others that the user gave for reading the file."""
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)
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
        if wanted in matches and (role in self.roles or normalised(role) != role):
            return wanted
        if not matches and role not in self.roles:
            names = set(self.synonyms.get(role, ())) - taken
            matches = [h for h in self.cells if normalised(h) in names and not self._is_index(h)]
        if (
            len(matches) == 1
            and role not in self.roles
            and matches[0].casefold() != role.casefold()
        ):
            self.context.notes[f"'{matches[0]}' is taken as {role}"] = None
        if len(matches) > 1:
            raise InputError(
                f"{self.source}: the columns {listing(matches)} could each be '{role}'. "
                f"Choose one with --column {role}=HEADER."
            )
        if not matches and role in self.roles:
            raise self.missing(wanted, f"Correct --column {role}={wanted}.")
        return matches[0] if matches else None

    def _is_index(self, header: str) -> bool:
        """Whether it only numbers the rows, as the column that pandas calls 'index' does."""
        first = self.cells[header][:3].tolist()
        return normalised(header) == "index" and first in (["0", "1", "2"], ["1", "2", "3"])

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
        return self._column(header, role)

    def _column(self, header: str, role: str) -> Column:
        def own(codes: tuple[str, ...]) -> tuple[str, ...]:
            pairs = (code.rpartition("=") for code in codes)
            names = {normalised(header), role, *[""] * (role not in _UNCODED)}
            return tuple(code for name, _, code in pairs if normalised(name) in names)

        context = replace(
            self.context, never=own(self.context.never), missing=own(self.context.missing)
        )
        return Column(header, self.cells[header], self.rows, self.place, context)

    def counts(self) -> Ints:
        """How many each row stands for: its ``count``, or else 1."""
        return self["count"].counts() if self.has("count") else np.ones(len(self), dtype=np.int64)

    def take(self, rows: Ints) -> "Table":
        """Some of the rows. What is read from them counts as read from this table."""
        cells = {header: column[rows] for header, column in self.cells.items()}
        names = self._names and (self._names[0], self._names[1][rows])
        return replace(self, cells=cells, rows=self.rows[rows], _names=names)

    def flags(self) -> list[str]:
        """Those with which the command line reads the table in the same way."""
        context = self.context
        pairs = [
            *(("column", f"{role}={header}") for role, header in self.roles.items()),
            *self.options.items(),
            *[("date-order", context.date_order)] * bool(context.date_order),
            *(("never", code) for code in context.never),
            *(("missing", code) for code in context.missing),
        ]
        return [f"--{name}={value}" for name, value in pairs]

    def name_rows(self, noun: str, names: Texts) -> None:
        """From now on, messages also say which host or household a row is."""
        self._names = noun, names

    def place(self, at: int) -> str:
        name = f" ({self._names[0]} {self._names[1][at]})" if self._names else ""
        return f"{self.source}, row {self.rows[at]}{name}"

    def check_roles(self) -> None:
        """After a model has read the table, refuse a role that it never asked for."""
        known = {"", *self._asked, *map(normalised, self.cells)}
        for code in (*self.context.never, *self.context.missing):
            if normalised(name := code.rpartition("=")[0]) not in known:
                raise self.missing(name, f"Correct the code {code}.")
        for role in self.roles.keys() - self._asked:
            raise InputError(
                f"--column {role}=... names a role that this model does not read. "
                f"It reads {listing(sorted(self._asked), 20)}."
            )

    def frame(self) -> pd.DataFrame:
        """The table with each role's column under the role's name, and numbers as numbers."""
        renamed = {self.header(role): role for role in sorted(self._asked)}
        return pd.DataFrame(
            {renamed.get(header, header): self._typed(header) for header in self.cells}
        )

    def _typed(self, header: str) -> Any:
        column = self._column(header, "id")
        zero_padded = column.convert(lambda text: bool(re.match(r"0\d|\d{16}", text)), bool)
        if zero_padded.any() or not column.is_number.all():
            return column.cells
        numbers = column.numbers()
        whole = (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
        return numbers.astype(np.int64) if whole else numbers

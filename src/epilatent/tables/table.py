"""A user's table: text cells under headers, which a model asks for by role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epilatent.errors import InputError, MissingError, listing, quoted, typed
from epilatent.numerics.jit import Ints
from epilatent.tables import roles as recipes
from epilatent.tables.column import Column, Texts
from epilatent.tables.context import Context
from epilatent.tables.headers import named, normalised, untwinned

_UNCODED = {"id", "household", "group", "from", "to", "x", "y", "lon", "lat", "size", "count"}
"""Roles in which a declared code is an ordinary value, unless it is declared for that column."""


@dataclass
class Table:
    source: str
    cells: dict[str, Texts]
    rows: Ints
    """The number of each row as the user sees it."""
    roles: dict[str, str] = field(default_factory=dict)
    """Headers that the user has named for roles, or that were assigned by their values."""
    context: Context = field(default_factory=Context)
    options: Mapping[str, str] = field(default_factory=dict)
    """The others that the user gave for reading the file."""
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    _asked: set[str] = field(default_factory=set)
    _accepted: set[str] = field(default_factory=set)
    _names: tuple[str, Texts] | None = None
    _replaced: Mapping[str, Texts] = field(default_factory=dict)
    _columns: dict[tuple[str, str], Column] = field(default_factory=dict, init=False, compare=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_columns": {}}

    def fresh(self, synonyms: Mapping[str, Sequence[str]]) -> "Table":
        """A copy for one model to read, which leaves no trace on this one."""
        return Table(
            self.source,
            self.cells,
            self.rows,
            dict(self.roles),
            self.context.fresh(),
            self.options,
            synonyms,
        )

    def candidates(self, role: str) -> list[str]:
        """The columns that have the role's name, or else one of its everyday names."""
        taken = {normalised(header) for other, header in self.roles.items() if other != role}
        if normalised(role) in taken:
            return []
        if matches := named(role, self.cells):
            return [role] if role in matches and normalised(role) != role else matches
        names = set(self.synonyms.get(role, ())) - taken
        return [h for h in self.cells if normalised(h) in names and not self._is_index(h)]

    def _matches(self, role: str) -> list[str]:
        if (wanted := self.roles.get(role)) is None:
            return self.candidates(role)
        return self._headed(wanted)

    def _headed(self, name: str) -> list[str]:
        """The column with just this header, or else those with other spellings of it."""
        return [name] if name in self.cells else named(name, self.cells)

    def header(self, role: str) -> str | None:
        """The role's header; or for one that is made from columns, its recipe, such as A+B."""
        self._asked.add(role)
        wanted, matches = self.roles.get(role, role), self._matches(role)
        if len(matches) > 1:
            raise self._several(role, matches)
        if not matches and self._recipe(wanted):
            return wanted
        if not matches and role in self.roles:
            raise self.missing(wanted, f"Correct --column {role}={wanted}.")
        if matches and role not in self.roles and matches[0].casefold() != role.casefold():
            self.note(f"'{matches[0]}' is taken as {role}")
        return matches[0] if matches else None

    def _several(self, role: str, matches: Sequence[str]) -> InputError:
        problem = f"{self.source}: the columns {quoted(matches)} could each be '{role}'"
        if len(names := set(map(untwinned, matches))) == 1:
            problem = f"{self.source} has two columns headed '{names.pop()}', and they differ"
        choices = " or ".join(typed("column", f"{role}={header}") for header in matches[:4])
        return InputError(f"{problem}. Choose one, with {choices}.")

    def _recipe(self, spec: str) -> recipes.Recipe | None:
        def find(name: str) -> str | None:
            matches = self._headed(name)
            return matches[0] if len(matches) == 1 else None

        return None if spec in self.cells else recipes.parse(spec, find)

    def sources(self, role: str) -> tuple[str, ...]:
        """The columns from which a role would be read. To look does not count as asking for it."""
        wanted = self.roles.get(role, role)
        if matches := self._matches(role):
            return tuple(matches)
        return recipe.headers if (recipe := self._recipe(wanted)) else ()

    def assign(self, role: str, header: str, note: str | None = None) -> None:
        """Give a role to a column whose values show that it has it, and say so."""
        self.roles[role] = header
        self.note(note or f"'{header}' is taken as {role}")

    def _is_index(self, header: str) -> bool:
        """Whether it only numbers the rows, as the column that pandas calls 'index' does."""
        first = self.cells[header][:3].tolist()
        return normalised(header) == "index" and first in (["0", "1", "2"], ["1", "2", "3"])

    def missing(self, name: str, remedy: str) -> InputError:
        columns = quoted(self.cells, 15)
        return MissingError(f"{self.source} has no column '{name}'. It has {columns}. {remedy}")

    def accept(self, *roles: str) -> None:
        """Let ``--column`` name these roles, though they are not looked for by their headers."""
        self._accepted.update(roles)

    def has(self, role: str) -> bool:
        return self.header(role) is not None

    def __getitem__(self, role: str) -> Column:
        header = self.header(role)
        if header is None:
            raise self.missing(role, f"Add it, or name its header with --column {role}=HEADER.")
        self.used.update(self.sources(role))
        column = self.column(header, role)
        column.reject_errors()
        return column

    def column(self, header: str, role: str = "") -> Column:
        """A column as the role would see it. It does not count as used."""
        if (header, role) in self._columns:
            return self._columns[header, role]
        recipe = self._recipe(header)
        if role in self._replaced:
            cells = self._replaced[role]
        elif recipe:
            parts = [self.column(part, role) for part in recipe.headers]
            for part in parts:
                part.reject_errors()
            cells = recipes.cells(role, recipe, parts)
        else:
            cells = self.cells[header]
        names = {role, *map(normalised, recipe.headers if recipe else [header])}
        names |= set() if role in _UNCODED else {""}
        if role in self._replaced or (recipe and recipe.picked is not None):
            names = set()  # the codes have done their work already

        def own(codes: tuple[str, ...]) -> tuple[str, ...]:
            pairs = (code.rpartition("=") for code in codes)
            return tuple(code for name, _, code in pairs if normalised(name) in names)

        context = replace(
            self.context, never=own(self.context.never), missing=own(self.context.missing)
        )
        column = Column(header, cells, self.rows, self.place, context, role)
        return self._columns.setdefault((header, role), column)

    @property
    def unused(self) -> list[str]:
        return [header for header in self.cells if header not in self.used]

    def counts(self) -> Ints:
        """How many each row stands for: its ``count``, or else 1."""
        return self["count"].counts() if self.has("count") else np.ones(len(self), dtype=np.int64)

    def take(self, rows: Ints) -> "Table":
        """Some of the rows. What is read from them counts as read from this table."""
        return replace(
            self,
            cells={header: column[rows] for header, column in self.cells.items()},
            rows=self.rows[rows],
            _names=self._names and (self._names[0], self._names[1][rows]),
            _replaced={role: cells[rows] for role, cells in self._replaced.items()},
        )

    def with_values(self, role: str, values: Any) -> "Table":
        """The table with other numbers for one of its roles. NaN is an empty cell."""
        return replace(self, _replaced={**self._replaced, role: recipes.texts_of(values)})

    def flags(self) -> list[str]:
        """Those with which the command line reads the table in the same way."""
        context = self.context
        settings = {**self.options, "date-order": context.date_order, "weeks": context.weeks}
        pairs = [
            *(("column", f"{role}={header}") for role, header in self.roles.items()),
            *((name, value) for name, value in settings.items() if value),
            *(("never", code) for code in context.never),
            *(("missing", code) for code in context.missing),
            *(("ignore", header) for header in context.ignored),
        ]
        return [f"--{name}={value}" for name, value in pairs]

    def name_rows(self, noun: str, names: Texts) -> None:
        """From now on, messages also say which host or household a row is."""
        self._names = noun, names

    def place(self, at: int) -> str:
        name = f" ({self._names[0]} {self._names[1][at]})" if self._names else ""
        return f"{self.source}, row {self.rows[at]}{name}"

    def note(self, text: str) -> None:
        self.context.notes[text] = None

    def warn(self, text: str) -> None:
        self.context.warnings[text] = None

    def check_roles(self) -> None:
        """After a model has read the table, refuse a role that it never asked for."""
        known = {"", *self._asked, *map(normalised, self.cells)}
        for code in (*self.context.never, *self.context.missing):
            if normalised(name := code.rpartition("=")[0]) not in known:
                raise self.missing(name, f"Correct the code {code}.")
        for role in self.roles.keys() - self._asked - self._accepted:
            raise InputError(
                f"--column {role}=... names a role that this model does not read. "
                f"It reads {listing(sorted(self._asked | self._accepted), 20)}."
            )

    def frame(self) -> pd.DataFrame:
        """The table with each role's column under the role's name, and numbers as numbers."""
        roles = {self.header(role): role for role in sorted(self._asked)}
        columns = {
            roles.get(header, header): self.column(header, roles.get(header, ""))
            for header in dict.fromkeys([*self.cells, *filter(None, roles)])
        }
        return pd.DataFrame({name: self._typed(column) for name, column in columns.items()})

    def _typed(self, column: Column) -> Any:
        column = replace(column, context=replace(column.context, never=(), missing=()))
        zero_padded = column.convert(lambda text: bool(re.match(r"0\d|\d{16}", text)), bool)
        if zero_padded.any() or not column.is_number.all():
            return column.cells
        numbers = column.numbers()
        whole = (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
        return numbers.astype(np.int64) if whole else numbers

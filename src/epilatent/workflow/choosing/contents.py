"""What a table seems to hold, judged from its headers and values before any family reads it."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epilatent.models.common.onset_columns import holds_times
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import normalised, synonyms, words
from epilatent.tables.roles import key_of
from epilatent.tables.table import Table
from epilatent.tables.vocabulary import Vocabulary

_AXIS = re.compile(r"x_?(.+)")
_LENGTHS = "m", "km", "cm", "ft", "metres", "meters"
_NOT_AN_EVENT = Vocabulary(vocabulary.BIRTH, vocabulary.DURATION, vocabulary.ARRIVAL, "age by")
_A_TIME = Vocabulary(vocabulary.CALENDAR, "start onset")
_LEAST_CODED = 0.3
"""The share of a column's times that must be 0 for that to be taken as a code for 'never'."""


@dataclass(frozen=True)
class Contents:
    table: Table

    def header(self, family: str, role: str) -> str | None:
        """The column that a family would read for a role, without being told."""
        found = self.table.fresh(synonyms(family)).sources(role)
        return found[0] if found else None

    def column(self, family: str, role: str) -> Column | None:
        return self.table.column(header) if (header := self.header(family, role)) else None

    @cached_property
    def columns(self) -> list[Column]:
        return spare.columns(self.table.fresh({}))

    @cached_property
    def places(self) -> dict[str, str]:
        """The coordinates' headers, by role. A pair with a unit, such as xm and ym, comes first."""
        names = {normalised(c.header): c.header for c in self.columns if spare.holds_numbers(c)}
        suffixed = {
            found[1]: {"x": names[name], "y": names[f"y{name[1:]}"]}
            for name in names
            if (found := _AXIS.fullmatch(name)) and f"y{name[1:]}" in names
        }
        pairs = [suffixed[unit] for unit in _LENGTHS if unit in suffixed]
        pairs *= not {"x", "y", "lon", "lat"} & self.table.roles.keys()
        for roles in (("x", "y"), ("lon", "lat")):
            pairs.append({role: self.header("spatial", role) or "" for role in roles})
        pairs += suffixed.values()
        for across in ("col", "column", "plant", "tree", "position"):
            pairs.append({"x": names.get("row", ""), "y": names.get(across, "")})
        return next((pair for pair in pairs if all(pair.values())), {})

    @cached_property
    def survey(self) -> str | None:
        """The column that tells apart the rows of one place, if each place has several."""
        keys = key_of([self.table.column(header) for header in self.places.values()])
        if 2 * (keys.max() + 1) > len(keys) * 1.2:
            return None
        if header := self.header("snapshots", "time"):
            return header
        others = [c for c in self.columns if c.header not in self.places.values()]
        found = spare.distinguishing(keys, [c for c in others if holds_times(c)], most=1)
        found += spare.distinguishing(keys, others, most=1)
        is_timed = (
            c for c in found if spare.holds_dates(c) or vocabulary.OCCASION.occurs_in(c.header)
        )
        return next((column.header for column in is_timed), None)

    def outcome(self, *besides: str | None) -> str | None:
        """How ``--column`` would name who was a case: by its words, or as the only yes or no."""
        columns = [column for column in self.columns if column.header not in besides]
        if named := list(filter(None, map(spare.outcome, columns))):
            return named[0].recipe
        flags = [
            column.header
            for column in columns
            if column.is_yes_or_no and not vocabulary.TRAIT.occurs_in(column.header)
        ]
        return flags[0] if len(flags) == 1 else None

    def event(self, names: Vocabulary) -> Column | None:
        """The column that holds the times of this kind of event. Of several, it is the fullest."""
        found = [
            column
            for column in self.columns
            if names.occurs_in(column.header)
            and holds_times(column)
            and not _NOT_AN_EVENT.occurs_in(column.header)
            and (names is vocabulary.REMOVAL or not vocabulary.END.occurs_in(column.header))
            and (
                spare.holds_dates(column)
                or _A_TIME.occurs_in(column.header)
                or (names.covers(column.header) and not words(column.header) & {"symptoms"})
            )
        ]
        return max(found, key=lambda column: (~column.empty).sum(), default=None)

    @cached_property
    def dated(self) -> Column | None:
        """The first column of dates that may be those of a case."""
        dates = filter(spare.holds_dates, self.columns)
        return next((c for c in dates if not _NOT_AN_EVENT.occurs_in(c.header)), None)

    @cached_property
    def household(self) -> str | None:
        if header := self.header("households", "household"):
            return header
        named = (
            column
            for column in self.columns
            if vocabulary.HOUSEHOLD.occurs_in(column.header)
            and not (vocabulary.SIZE.occurs_in(column.header) or spare.names_people(column.header))
        )
        return next((c.header for c in named if len(c.distinct[1]) < len(self.table)), None)

    def groups(self) -> list[str]:
        """The columns that put people in groups, such as their house or their class."""
        return [
            column.header
            for column in self.columns
            if vocabulary.GROUP.occurs_in(column.header)
            and not (vocabulary.TRAIT | vocabulary.SIZE) & words(column.header)
            and 1 < len(column.distinct[1]) <= len(self.table) / 2
        ]


def never_code(column: Column) -> str | None:
    """The code with which a column of times seems to mark those who were never cases."""
    if column.context.never:
        return None
    if np.mean(column.cells == "0") >= _LEAST_CODED and not column.empty.any():
        return "0"
    return "blank" if np.mean(column.cells == "") >= _LEAST_CODED else None

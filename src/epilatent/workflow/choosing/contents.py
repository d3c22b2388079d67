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
_VACCINE = Vocabulary("vaccinated vaccination vaccine vax vacc doses geimpft vacunado immunised")
_NOT_AN_OUTCOME = Vocabulary(
    vocabulary.TRAIT,
    vocabulary.INDEX_CASE,
    vocabulary.TRAVEL,
    _VACCINE,
    "hospitalised hospitalized admitted icu died death dead exposed ate pregnant smoker tested",
)
_NOT_A_CASES_DATE = Vocabulary(_NOT_AN_EVENT, _VACCINE, "contact exposure dose visit interview")
_PEOPLE = Vocabulary(
    vocabulary.SIZE,
    vocabulary.NUMBER,
    vocabulary.GROUP,
    "population pop pupils students children staff animals enrolled exposed at risk of in no",
)
_NAMES_A_GROUP = Vocabulary(vocabulary.GROUP, vocabulary.SERIAL)
_MOST_TYPES = 5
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

    @cached_property
    def outcome(self) -> str | None:
        """How ``--column`` would name who was a case, where a header or the labels say it."""
        return next((found.recipe for found in map(spare.outcome, self.columns) if found), None)

    @cached_property
    def only_flag(self) -> str | None:
        """The one column of yes and no that may say who was a case, if nothing else does."""
        flags = [
            column.header
            for column in self.columns
            if column.is_yes_or_no
            and column.header not in self.places.values()
            and not _NOT_AN_OUTCOME.occurs_in(column.header)
        ]
        return flags[0] if len(flags) == 1 else None

    @cached_property
    def vaccination(self) -> Column | None:
        named = (
            c for c in self.columns if _VACCINE.occurs_in(c.header) and not spare.holds_dates(c)
        )
        return next(
            (column for column in named if 1 < len(column.distinct[1]) <= _MOST_TYPES), None
        )

    def denominator(self, cases: Column) -> str | None:
        """A column that counts the people among whom each row's cases were, such as 'Pupils'."""
        found = (
            column.header
            for column in self.columns
            if column.header != cases.header
            and _PEOPLE.covers(column.header)
            and not _NAMES_A_GROUP.covers(column.header)
            and (column.values >= cases.values).mean() > 0.9
        )
        return None if cases.is_yes_or_no else next(found, None)

    def named(self, names: Vocabulary) -> str | None:
        """The first column of times whose header has one of these words."""
        found = (c.header for c in self.columns if names.occurs_in(c.header) and holds_times(c))
        return next(found, None)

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
        return next((c for c in dates if not _NOT_A_CASES_DATE.occurs_in(c.header)), None)

    @cached_property
    def household(self) -> str | None:
        if header := self.header("households", "household"):
            return header
        named = (
            column
            for column in self.columns
            if (
                vocabulary.HOUSEHOLD.occurs_in(column.header) or words(column.header) == {"address"}
            )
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

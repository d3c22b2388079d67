"""Noticing people who have a row for each visit, and households that share a number."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from epilatent.errors import plural, typed
from epilatent.models.common.members import Members
from epilatent.numerics.jit import Ints
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.roles import key_of
from epilatent.tables.table import Table
from epilatent.tables.vocabulary import Vocabulary

_MEMBER_LABELS = {"m", "f", "male", "female", "adult", "child", "index", "contact", "case"}
_MEMBER_LABELS |= {"yes", "no", "0", "1", "true", "false"}
_ATTENDED = Vocabulary("school study clinic hospital facility")
"""Places of which the members of one household may go to several."""
_MOST_COLUMNS = 10


def describes_members(column: Column) -> bool:
    """Whether it holds something such as sex or age, which differs within any household."""
    labels = {text.lower() for text in column.distinct[1][:10]}
    return vocabulary.TRAIT.occurs_in(column.header) or labels <= _MEMBER_LABELS


def repeated_people(
    table: Table, groups: Ints, columns: Sequence[Column], members: Members
) -> str | None:
    """Return a warning if people seem to have a row for each visit."""
    ids = [column for column in columns if spare.names_people(column.header)]
    occasions = [
        c for c in columns if vocabulary.OCCASION.occurs_in(c.header) and not c.empty.any()
    ]
    for column in ids:
        people = key_of([groups, column])
        repeats = len(table) - len(np.unique(people[~column.empty])) - column.empty.sum()
        few_labels = not spare.holds_numbers(column) and len(column.distinct[1]) <= 6
        if few_labels and not any(spare.are_distinct(key_of([people, x])) for x in occasions):
            continue  # such as father, mother and child
        is_name = not (spare.holds_numbers(column) or vocabulary.SERIAL.occurs_in(column.header))
        if repeats > (len(table) / 4 if is_name else 0):  # a few people may share a name
            return _repeats(table, column, len(table) - repeats)
    if not any(spare.are_distinct(key_of([groups, column])) for column in ids):
        unknown = [c for c in columns if not describes_members(c)][:_MOST_COLUMNS]
        if crossed := _crossed(groups, unknown, members):
            return _repeats(table, crossed, key_of([groups, crossed]).max() + 1)
        for column in occasions:
            if vocabulary.VISIT.occurs_in(column.header) and _is_balanced(groups, column):
                return (
                    f"Each row is read as a person, but there are as many rows for each "
                    f"'{column.header}' as for any other, so people may be listed once for each. "
                    "If so, name the column that tells them apart with --column id=HEADER."
                )
    return None


def _repeats(table: Table, column: Column, people: int) -> str:
    return (
        f"Each row is read as a person, but members repeat under '{column.header}', so these "
        f"{len(table):,} rows may be {plural(people, 'person', 'people')}, each listed once for "
        f"each visit. To count each once, as infected if any of their rows says so, give "
        f"{typed('column', f'id={column.header}')}."
    )


def _levels_in(groups: Ints, column: Column) -> Ints:
    """How many values the column has in each group."""
    first = np.unique(key_of([groups, column]), return_index=True)[1]
    return np.bincount(groups[first])


def _is_balanced(groups: Ints, column: Column) -> bool:
    """Whether most groups have several of its values, each in as many rows, and more than one."""
    cells = key_of([groups, column])
    rows, levels = np.bincount(groups), _levels_in(groups, column)
    even = np.bincount(groups, np.bincount(cells)[cells] * levels[groups] == rows[groups]) == rows
    return bool((even & (levels > 1) & (rows > levels)).mean() >= 0.6)


def _crossed(groups: Ints, columns: Sequence[Column], members: Members) -> Column | None:
    """Find a column of people that is fully crossed with a column of visits in most groups."""
    rows = np.bincount(groups)
    whole = [c for c in columns if not c.empty.any()]
    levels = {c.header: _levels_in(groups, c) for c in whole}
    several = [
        c for c in whole if ((levels[c.header] > 1) & (levels[c.header] < rows)).mean() > 0.6
    ]
    pairs = [
        (person, visit)
        for person, visit in permutations(several, 2)
        if (levels[person.header] * levels[visit.header] == rows).mean() >= 0.7
        and spare.are_distinct(key_of([groups, person, visit]))
    ]

    def doubt(pair: tuple[Column, Column]) -> tuple[bool, bool, int]:
        """Rank a (person, visit) pair of columns, with the likeliest lowest.

        Groups differ in their numbers of people but not of visits, and a person's results mostly
        agree.
        """
        person = pair[0]
        changes = key_of([groups, person, members.infected]).max() - key_of([groups, person]).max()
        return (
            vocabulary.OCCASION.occurs_in(person.header),
            np.ptp(levels[person.header]) == 0,
            changes,
        )

    return min(pairs, key=doubt)[0] if pairs else None


class Restart(NamedTuple):
    warning: str
    is_named: bool
    """Whether the column that tells the households apart has the header of an area."""


def restarting_numbers(
    table: Table, groups: Ints, columns: Sequence[Column], members: Members, role: str
) -> Restart | None:
    """Return a warning if the numbers of households, or other groups, restart in each area."""
    header, count = table[role].header, groups.max() + 1
    if count == len(table):
        return None
    starts = np.r_[True, np.diff(groups) != 0]
    scattered = (np.bincount(groups[starts]) > 1).sum()
    in_blocks = scattered >= min(2, count) and starts.sum() < 0.8 * len(table)
    splitting = [
        column
        for column in sorted(columns, key=lambda c: not vocabulary.AREA.occurs_in(c.header))
        if len(column.distinct[1]) <= len(table) / 2
        and column.empty.mean() <= 0.05
        and not spare.constant_within(groups, column)
    ]
    for column in splitting:
        parts, named = key_of([groups, column]), _names_an_area(column)
        hinted = (in_blocks and _orders_the_rows(column)) or _are_whole(parts, count, members)
        if not members.by_person:  # then a group has one row, unless it has types or is an area
            divided = table.sources("type") or vocabulary.AREA.occurs_in(header)
            hinted = spare.are_distinct(parts) and not (divided or table.has("count"))
        personal = describes_members(column) or vocabulary.OCCASION.occurs_in(column.header)
        if named or (hinted and not personal and not spare.holds_dates(column)):
            warning = (
                f"'{header}' has {count:,} values, but they recur under different "
                f"'{column.header}', which would make {parts.max() + 1:,}. Rows with one value are "
                f"read as one {role}. If the numbers start again in each '{column.header}', give "
                f"{typed('column', f'{role}={column.header}+{header}')}."
            )
            return Restart(warning, named)
    unexplained = in_blocks and not any(map(_orders_the_rows, splitting))
    if unexplained and role == "household" and starts.sum() < len(table) / 2:
        warning = (
            f"The rows of {plural(scattered, 'household')} lie in separate blocks of the table, "
            "and are read as one household each. If the numbers start again, as where files were "
            "joined, add a column that tells the parts apart, and give "
            f"{typed('column', f'household=PART+{header}')}."
        )
        return Restart(warning, is_named=False)
    return None


def _names_an_area(column: Column) -> bool:
    header = column.header
    if _ATTENDED.occurs_in(header):
        return _orders_the_rows(column)
    named = vocabulary.AREA.occurs_in(header) or vocabulary.YEAR.covers(header)
    return named and not vocabulary.TRAIT.occurs_in(header)


def _orders_the_rows(column: Column) -> bool:
    """Whether the rows with each of its values lie together."""
    return bool(np.count_nonzero(np.diff(column.distinct[0])) < len(column.distinct[1]))


def _are_whole(parts: Ints, groups: int, members: Members) -> bool:
    """Whether each part of a group has its own index case, or is a block of several rows."""
    if members.initial.any() and (np.bincount(parts, members.initial) == 1).all():
        return True
    in_blocks = np.count_nonzero(np.diff(parts)) == parts.max()
    return bool(
        in_blocks and parts.max() + 1 >= 1.8 * groups and (np.bincount(parts) >= 2).mean() >= 0.8
    )

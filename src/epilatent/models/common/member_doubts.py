"""Warnings that a table of who was infected in the end may mean something else."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from epilatent.errors import plural, typed
from epilatent.models.common import frequencies
from epilatent.models.common.frequencies import Pattern
from epilatent.models.common.members import Members, has_sizes, likely_index, types_in_headers
from epilatent.numerics.jit import Ints
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import words
from epilatent.tables.roles import key_of
from epilatent.tables.table import Table
from epilatent.tables.vocabulary import Vocabulary

_OCCASION = Vocabulary(vocabulary.VISIT, vocabulary.CALENDAR)
_ROLE_LABELS = Vocabulary("m f male female adult child index contact case yes no 0 true false")
_NOT_A_SIZE = Vocabulary(_OCCASION, vocabulary.TRAIT, vocabulary.AREA, vocabulary.SERIAL)
_MOST_COLUMNS = 10


def identify_count(table: Table) -> None:
    """In a table of outcomes, each listed once, a further column says how often each was seen."""
    if table.has("count") or not has_sizes(table):
        return
    suffixes = [""] if table.has("size") else [f"_{name}" for name in types_in_headers(table)]
    roles = [role + suffix for suffix in suffixes for role in ("size", "infected", "initial")]
    outcomes = [table.column(header) for role in roles for header in table.sources(role)]
    columns = spare.columns(table, [*roles, "household", "group", "type"])
    labels = [c for c in columns if not spare.holds_numbers(c) and len(c.distinct[1]) <= 4]
    sizes = key_of([table.column(h) for x in suffixes for h in table.sources(f"size{x}")]).max() + 1
    columns = [c for c in columns if frequencies.names_households(c.header) or _is_large(c)]
    listed = table.sources("household") or table.sources("group")
    regular = len(table) >= max(1.5 * sizes, 4) and spare.are_distinct(key_of([*outcomes, *labels]))
    frequencies.find_household_counts(
        table, columns, Pattern.REGULAR if regular and not listed else Pattern.NONE
    )


def _is_large(column: Column) -> bool:
    """Whether it reaches past the numbers, such as of rooms, that describe one household."""
    return bool(spare.holds_numbers(column) and spare.known_numbers(column).max(initial=0) >= 9)


def member_doubts(table: Table, members: Members, role: str | None) -> Iterator[str]:
    """``table`` has a row for each entry of ``members``; ``role`` is that of their groups."""
    columns = spare.columns(table)
    if not members.by_person:
        yield from _index_left_out(table, members)
        yield from _cells_of_a_cross_table(table, members)
        return
    groups = table[role].levels(optional=True)[0] if role else np.zeros(len(table), dtype=np.int64)
    groups = key_of([groups])
    results = table["infected"]
    if members.infected.all() and len(table) >= 5:
        yield (
            "Everyone in the table was infected. If it lists only the cases, add the people who "
            "escaped, or the risks will be far too high."
        )
    elif not (results.answers == 0).any() and members.untested.sum() >= 2:
        blank = f", give {results.code('never', 'blank')}" if "infected" not in table.roles else ""
        yield (
            f"Nobody is marked as not infected, and the {members.untested.sum():,} people with no "
            f"result are read as untested. If they stayed healthy{blank or ', give each a 0'}."
        )
    places = _restarts(table, groups, columns, members, role) if role else None
    visits = None if "id" in table.roles else _visits(table, groups, columns, members)
    if places and (not visits or places[1]):
        yield places[0]
    elif visits:
        yield visits
    if role and not table.has("size"):
        yield from _unread_size(groups, columns)


def _index_left_out(table: Table, members: Members) -> Iterator[str]:
    """Studies of secondary attack rates often count the contacts, and their cases, alone."""
    if members.types:
        return
    size, infected = table["size"].header, table["infected"].header
    short = {
        "size": words(size) & {"contacts", "contact"},
        "infected": "secondary" in words(infected),
    }
    if short["size"] and "+" not in size:
        short["infected"] = True
    advice = [
        typed("column", f"{role}={header}+1")
        for role, header in (("size", size), ("infected", infected))
        if short[role] and "+" not in header
    ]
    if advice:
        yield (
            f"'{size}' and '{infected}' are read as including the index case. If each row had one "
            f"that is not counted there, give {' '.join(advice)}."
        )


def _cells_of_a_cross_table(table: Table, members: Members) -> Iterator[str]:
    """Rows that count the ill and the well apart, with a 1 or a 0 to say which."""
    half = members.infected.max() == 1 and abs(members.infected.mean() - 0.5) < 0.15
    if half and members.size.mean() >= 10 and not (members.types or table.has("count")):
        size, infected = table["size"].header, table["infected"].header
        yield (
            f"'{infected}' is read as the number of cases in each row, but it is only ever 0 or 1. "
            f"If it says whether all of the row's people were ill, give "
            f"{typed('column', f'count={size}')}, and no size."
        )


def _visits(table: Table, groups: Ints, columns: Sequence[Column], members: Members) -> str | None:
    """People who have a row for each visit."""
    ids = [column for column in columns if spare.names_people(column.header)]
    numbered = [column for column in ids if vocabulary.SERIAL.occurs_in(column.header)]
    occasions = [c for c in columns if _OCCASION.occurs_in(c.header) and not c.empty.any()]
    for column in ids:
        people = key_of([groups, column])
        repeats = len(table) - len(np.unique(people[~column.empty])) - column.empty.sum()
        few_labels = not spare.holds_numbers(column) and len(column.distinct[1]) <= 6
        if few_labels and not any(spare.are_distinct(key_of([people, x])) for x in occasions):
            continue  # such as father, mother and child
        shared_name = not spare.holds_numbers(column) and not any(column is x for x in numbered)
        if repeats > 0.25 * len(table) * shared_name:
            return _repeats(table, column, len(table) - repeats)
    if not any(spare.are_distinct(key_of([groups, column])) for column in ids):
        unknown = [c for c in columns if not vocabulary.TRAIT.occurs_in(c.header)][:_MOST_COLUMNS]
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
    """The people's column, of two whose values meet in every way, once, in most groups."""
    rows = np.bincount(groups)
    whole = [c for c in columns if not c.empty.any() and not _labels(c) <= _ROLE_LABELS]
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
        """Groups differ in size, but not in visits; and a person's results mostly agree."""
        person = pair[0]
        changes = key_of([groups, person, members.infected]).max() - key_of([groups, person]).max()
        return _OCCASION.occurs_in(person.header), np.ptp(levels[person.header]) == 0, changes

    return min(pairs, key=doubt)[0] if pairs else None


def _labels(column: Column) -> set[str]:
    return {text.lower() for text in column.distinct[1][:10]} - {"1"} | {"0"}


def _restarts(
    table: Table, groups: Ints, columns: Sequence[Column], members: Members, role: str
) -> tuple[str, bool] | None:
    """Numbers of households that start again in each place; and whether a header bears it out."""
    header, count = table[role].header, groups.max() + 1
    runs = np.cumsum(np.r_[0, np.diff(groups) != 0])
    scattered = (_bincount_first(groups, runs) > 1).sum()
    in_blocks = scattered >= min(2, count) and runs[-1] + 1 < 0.8 * len(table)
    explained = False
    for column in sorted(columns, key=lambda c: not vocabulary.AREA.occurs_in(c.header)):
        if len(column.distinct[1]) > len(table) / 2 or column.empty.mean() > 0.05:
            continue
        named = vocabulary.AREA.occurs_in(column.header) or vocabulary.YEAR.covers(column.header)
        named = named and not vocabulary.TRAIT.occurs_in(column.header)
        cells = key_of([groups, column])
        if cells.max() + 1 == count:
            continue
        sorted_by_it = np.count_nonzero(np.diff(column.distinct[0])) < len(column.distinct[1])
        explained = explained or bool(sorted_by_it)
        personal = vocabulary.TRAIT.occurs_in(column.header) or _labels(column) <= _ROLE_LABELS
        one_index_each = members.initial.any() and (np.bincount(cells, members.initial) == 1).all()
        if named and words(column.header) & {"school", "study", "clinic", "hospital", "facility"}:
            named = bool(sorted_by_it)  # the members of one household may go to several
        side_by_side = np.count_nonzero(np.diff(cells)) == cells.max() >= 1.8 * count - 1
        whole = side_by_side and np.bincount(cells).min() >= 3
        hinted = (sorted_by_it and in_blocks) or one_index_each or whole
        if named or (hinted and not personal and not _OCCASION.occurs_in(column.header)):
            return (
                f"'{header}' has {count:,} values, but they recur under different "
                f"'{column.header}', which would make {cells.max() + 1:,}. Rows with one value are "
                f"read as one {role}. If the numbers start again in each '{column.header}', give "
                f"{typed('column', f'{role}={column.header}+{header}')}."
            ), named
    if in_blocks and not explained and role == "household" and runs[-1] + 1 < 0.5 * len(table):
        return (
            f"The rows of {plural(scattered, 'household')} lie in separate blocks of the table, "
            "and are read as one household each. If the numbers start again, as where files were "
            "joined, add a column that tells the parts apart, and give "
            f"{typed('column', f'household=PART+{header}')}."
        ), False
    return None


def _bincount_first(groups: Ints, runs: Ints) -> Ints:
    """The runs of adjacent rows in which each group lies."""
    return np.bincount(groups[np.r_[True, np.diff(runs) > 0]])


def _unread_size(groups: Ints, columns: Sequence[Column]) -> Iterator[str]:
    listed = np.bincount(groups)[groups]
    for column in filter(spare.holds_numbers, columns):
        if not column.is_number.all() or not spare.constant_within(groups, column):
            continue
        absent = column.values - listed
        if absent.min() < 0 or not absent.any() or (absent % 1).any():
            continue
        follows = (
            np.ptp(listed) and np.ptp(column.values) and np.corrcoef(listed, column.values)[0, 1]
        )
        agrees = ((absent == 0).mean() >= 0.3 or follows > 0.5) and np.median(absent) <= 4
        unnamed = groups.max() >= 4 and not _NOT_A_SIZE.occurs_in(column.header)
        if vocabulary.SIZE.occurs_in(column.header) or (
            agrees and unnamed and np.ptp(column.values)
        ):
            yield (
                f"'{column.header}' looks like a size, and is larger than the members listed. Only "
                f"those are counted. To take the others as untested, give "
                f"{typed('column', f'size={column.header}')}."
            )


def unread_index(table: Table, members: Members, groups: Ints) -> str | None:
    """The option that reads a column in which one case of each household is marked."""
    columns = sorted(
        spare.columns(table), key=lambda c: not vocabulary.INDEX_CASE.occurs_in(c.header)
    )
    for column in columns if members.by_person else ():
        value = likely_index(column, groups, members.infected == 1, strict=True)
        by_chance = vocabulary.TRAIT.occurs_in(column.header) and "role" not in words(column.header)
        if value is not None and (vocabulary.INDEX_CASE.occurs_in(value) or not by_chance):
            is_flag = not np.isnan(column.answers[~column.empty]).any()
            plain = is_flag and (column.answers[column.cells == value] == 1).all()
            return typed("column", f"initial={column.header}" + ("" if plain else f":{value}"))
    return None

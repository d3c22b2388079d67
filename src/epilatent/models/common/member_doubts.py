"""Warnings that a table of who was infected in the end may mean something else."""

from collections.abc import Iterator, Sequence

import numpy as np

from epilatent.errors import typed
from epilatent.models.common import frequencies
from epilatent.models.common.frequencies import Pattern
from epilatent.models.common.household_study import Study
from epilatent.models.common.members import Members, has_sizes, likely_index, types_in_headers
from epilatent.models.common.repeated_rows import repeated_people, restarting_numbers
from epilatent.numerics.jit import Ints
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import words
from epilatent.tables.roles import key_of
from epilatent.tables.table import Table
from epilatent.tables.vocabulary import Vocabulary

_NOT_A_SIZE = Vocabulary(vocabulary.OCCASION, vocabulary.TRAIT, vocabulary.AREA, vocabulary.SERIAL)


def identify_count(table: Table) -> None:
    """In a table that lists each outcome once, find the column of how often each was seen."""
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
    """Yield the warnings about a table of final outcomes.

    ``table`` has a row for each entry of ``members``, and ``role`` is that of their groups.
    """
    columns = spare.columns(table)
    if not members.by_person:
        yield from _index_left_out(table, members)
        yield from _cells_of_a_cross_table(table, members)
        if role and table.has(role) and not members.types:
            groups = key_of([table[role].levels(optional=True)[0]])
            if restart := restarting_numbers(table, groups, columns, members, role):
                yield restart.warning
        return
    groups = table[role].levels(optional=True)[0] if role else np.zeros(len(table), dtype=np.int64)
    groups, untested = key_of([groups]), members.untested.sum()
    if members.infected.all() and len(table) >= 5:
        yield (
            "Everyone in the table was infected. If it lists only the cases, add the people who "
            "escaped, or the risks will be far too high."
        )
    elif table.has("infected") and (members.infected | members.untested).all() and untested >= 2:
        option = table["infected"].code("never", "blank")
        blank = f", give {option}" if "infected" not in table.roles else ""
        yield (
            f"Nobody is marked as not infected, and the {untested:,} people with no "
            f"result are read as untested. If they stayed healthy{blank or ', give each a 0'}."
        )
    restart = restarting_numbers(table, groups, columns, members, role) if role else None
    visits = None if "id" in table.roles else repeated_people(table, groups, columns, members)
    if restart and (restart.is_named or not visits):  # each of the two can look like the other
        yield restart.warning
    elif visits:
        yield visits
    if role and not table.has("size"):
        yield from _unread_size(groups, columns)


def _index_left_out(table: Table, members: Members) -> Iterator[str]:
    """Warn if the counts may omit the index case, as studies of secondary attack rates often do."""
    if members.types:
        return
    size, infected = table["size"].header, table["infected"].header
    contacts = bool(words(size) & {"contact", "contacts"})
    short = {"size": size} if contacts else {}
    if contacts or "secondary" in words(infected):
        short["infected"] = infected
    advice = [typed("column", f"{role}={x}+1") for role, x in short.items() if "+" not in x]
    if advice:
        yield (
            f"'{size}' and '{infected}' are read as including the index case. If each row had one "
            f"that is not counted there, give {' '.join(advice)}."
        )


def _cells_of_a_cross_table(table: Table, members: Members) -> Iterator[str]:
    """Warn if rows count the ill and the well apart, with a 1 or a 0 to say which."""
    half = members.infected.max() == 1 and abs(members.infected.mean() - 0.5) < 0.15
    if half and members.size.mean() >= 10 and not (members.types or table.has("count")):
        size, infected = table["size"].header, table["infected"].header
        yield (
            f"'{infected}' is read as the number of cases in each row, but it is only ever 0 or 1. "
            f"If it says whether all of the row's people were ill, give "
            f"{typed('column', f'count={size}')}, and no size."
        )


def _unread_size(groups: Ints, columns: Sequence[Column]) -> Iterator[str]:
    listed = np.bincount(groups)[groups]
    for column in filter(spare.holds_numbers, columns):
        if not column.is_number.all() or not spare.constant_within(groups, column):
            continue
        absent = column.values - listed
        if absent.min() < 0 or not absent.any() or (absent % 1).any():
            continue
        follows = (absent == 0).mean() >= 0.3 or spare.correlation(listed, column.values) > 0.5
        plausible = np.median(absent) <= 4 and np.ptp(column.values) > 0
        by_values = (
            follows and plausible and groups.max() >= 4 and not _NOT_A_SIZE.occurs_in(column.header)
        )
        if by_values or vocabulary.SIZE.occurs_in(column.header):
            yield (
                f"'{column.header}' looks like a size, and is larger than the members listed. Only "
                f"those are counted. To take the others as untested, give "
                f"{typed('column', f'size={column.header}')}."
            )


def study_warnings(study: Study) -> list[str]:
    """Return the warnings about a household study's covariates, and about how it was found."""
    members, present = study.members, study.counts > 0
    warnings = [text for covariates in study.covariates for text in covariates.warnings()]
    if study.ascertainment == "random" and study.total(members.infected)[present].all():
        warnings.append(
            "Every household has a case, which suggests that they were found through one. "
            f"That inflates the risk from outside. If so, {_found_through_a_case(study)}."
        )
    if study.ascertainment != "index" and members.marks_initial:
        warnings.append(
            f"With --ascertainment {study.ascertainment}, initial cases count as ordinary ones."
        )
    return list(dict.fromkeys(warnings))


def _found_through_a_case(study: Study) -> str:
    """The remedy for a study that was read as a random sample."""
    members = study.members
    if members.marks_initial or not (members.by_person or members.types):
        return "give --ascertainment index, or --ascertainment any-case if any case led you there"
    if option := unread_index(study.table, members, study.household):
        return f"give --ascertainment any-case; or if it marks the index cases, give {option}"
    return "give --ascertainment any-case, or mark the index cases in a column 'initial'"


def unread_index(table: Table, members: Members, groups: Ints) -> str | None:
    """The option that reads a column in which one case of each household is marked."""
    columns = sorted(
        spare.columns(table), key=lambda c: not vocabulary.INDEX_CASE.occurs_in(c.header)
    )
    for column in columns if members.by_person else ():
        value = likely_index(column, groups, members.infected == 1, strict=True)
        by_chance = vocabulary.TRAIT.occurs_in(column.header) and "role" not in words(column.header)
        if value is not None and (vocabulary.INDEX_CASE.occurs_in(value) or not by_chance):
            is_flag = column.is_yes_or_no
            plain = is_flag and (column.answers[column.cells == value] == 1).all()
            return typed("column", f"initial={column.header}" + ("" if plain else f":{value}"))
    return None

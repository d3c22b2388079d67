"""From the rows of a table of people to one row for each member, listed or not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epilatent.errors import InputError, plural, quoted, typed
from epilatent.models.common.members import MOST_PEOPLE, initial_flags
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.limits import LIMITS
from epilatent.tables.roles import first_rows, key_of
from epilatent.tables.table import Table


def rows_are_people(table: Table, groups: Ints) -> bool:
    """Whether rows that share a group, and give its size, are its members."""
    size, infected = table["size"], table.header("infected")
    sized = size.is_number  # it may be given in a household's first row alone
    if table.has("count") or not spare.constant_within(groups[sized], size.values[sized]):
        return False
    return infected is None or not counts_cases(table.column(infected, "infected"), size.values)


def counts_cases(infected: Column, sizes: Floats | float = np.inf) -> bool:
    """Whether it holds numbers of cases, and not codes such as 1 and 2, or 9 for unknown."""
    found = infected.values[infected.is_number & ~(infected.values > sizes)]
    return bool((found > 1).any() and not np.isin(found, (1, 2)).all())


def one_row_each(
    table: Table,
    role: str | None,
    covariates: Sequence[str],
    of_cases: Sequence[str] = (),
    personal: Sequence[str] = (),
) -> Table:
    """Return the table with exactly one row for each person.

    ``role`` is that of the household or group, if the table has one. Everyone needs the
    ``covariates``, but only the cases need those in ``of_cases``. The ``personal`` roles are
    left empty for a member who has no row.
    """
    if table.has("count") and "id" not in table.roles:
        table = _repeated(table)
    if "id" in table.roles:
        table = _without_visits(table, role, [*covariates, *of_cases, *personal])
    if role and table.has("size") and not table.context.format_1:
        table = _with_unlisted(table, role, covariates, personal)
    return table


def _repeated(table: Table) -> Table:
    """Repeat each row by its count, since it stands for that many people who are alike."""
    counts = table.counts()
    if not 0 < counts.sum() <= LIMITS["rows"]:
        raise InputError(
            f"{table.source}: the counts add up to {counts.sum():,} people, and there may be from "
            f"1 to {LIMITS['rows']:,}. Give each row's size and its number infected instead."
        )
    table.note(f"each row stands for as many people as its '{table['count'].header}'")
    whole = table.take(np.arange(len(table)).repeat(counts))
    return whole.with_values("count", np.ones(len(whole)))


def _without_visits(table: Table, role: str | None, covariates: Sequence[str]) -> Table:
    """Merge each person's rows into one. They were infected if any of their rows says so."""
    groups = [table[role].levels(optional=True)[0]] if role else []
    people = key_of([*groups, table["id"].levels(exact=True)[0]])
    if spare.are_distinct(people):
        return table
    cells = dict(table.cells)
    for header in {header for name in covariates for header in table.sources(name)}:
        column = table.column(header)
        cells[header] = column.cells[first_rows(people, column.empty)][people]
    first = np.unique(people, return_index=True)[1]
    merged = replace(table, cells=cells).take(first)
    for flag in filter(table.has, ("infected", "initial")):
        results = np.full(len(first), np.nan)
        np.fmax.at(results, people, _flags(table, flag))
        merged = merged.with_values(flag, results)
    table.note(
        f"{len(table):,} rows are {plural(len(first), 'person', 'people')}, each infected if any "
        "of their rows says so" + (", and with their first covariates" if covariates else "")
    )
    return merged


def _flags(table: Table, role: str) -> Floats:
    return initial_flags(table) if role == "initial" else table[role].flags()


def _with_unlisted(
    table: Table, role: str, covariates: Sequence[str], personal: Sequence[str]
) -> Table:
    """Add an untested row for each member whom the size counts, but who has no row."""
    column, groups = table["size"], table[role].levels(optional=True)[0]
    alone = groups < 0
    groups = key_of([np.where(alone, -1 - np.arange(len(table)), groups)])
    listed, sizes = np.bincount(groups), np.zeros(groups.max() + 1)
    given = np.where(alone, 0, _sizes(table, column))
    np.maximum.at(sizes, groups, given)
    ignore = typed("ignore", column.header)
    if (wrong := (given > 0) & ((given != sizes[groups]) | (given < listed[groups]))).any():
        at = int(wrong.argmax())
        table.warn(
            f"{column.place(at)}: '{column.header}' is {column.cells[at]}, but there are "
            f"{plural(listed[groups[at]], 'row')} for that {role}, or its other rows differ. The "
            "rows are believed, where they are more. If that column is not the size, give "
            f"{ignore}."
        )
    absent = np.maximum(sizes - listed, 0)
    if absent.sum() > MOST_PEOPLE or (absent % 1).any():
        column.fail(int(absent[groups].argmax()), "{} cannot be the number of members. Correct it.")
    if not absent.any():
        return table
    shared = {h for h in table.cells if spare.constant_within(groups, table.column(h))}
    if unknown := [name for name in covariates if not shared.issuperset(table.sources(name))]:
        table.warn(
            f"'{column.header}' counts {plural(absent.sum(), 'member')} with no row. They are left "
            f"out, since their {quoted(unknown)} is unknown, so each {role} is fitted as smaller "
            "than it is. To count them, add a row for each, with no result."
        )
        return table
    if table.has("infected"):
        are_healthy = "blank" in table["infected"].context.never
    else:  # where only the onsets say who was infected, someone with no row has none
        are_healthy = "onset" in personal and table.has("onset")
    table.note(
        f"'{column.header}' counts {plural(absent.sum(), 'member')} with no row, taken as "
        + ("not infected" if are_healthy else "untested")
    )
    last = len(table) - 1 - np.unique(groups[::-1], return_index=True)[1]
    rows = np.sort(np.r_[np.arange(len(table)), last.repeat(absent.astype(np.int64))])
    whole, added = table.take(rows), np.r_[False, np.diff(rows) == 0]
    kept = {*shared, *table.sources(role)} - {h for name in personal for h in table.sources(name)}
    cells = {h: x if h in kept else np.where(added, "", x) for h, x in whole.cells.items()}
    whole = replace(whole, cells=cells)
    for flag in filter(table.has, ("infected", "initial")):
        flags = np.where(added, 0.0 if are_healthy else np.nan, _flags(table, flag)[rows])
        whole = whole.with_values(flag, flags)
    return whole


def _sizes(table: Table, column: Column) -> Floats:
    """Return each row's group size, or 0 where it is not known."""
    known = column.is_number & ~column.among(table.context.missing)
    typical = np.median(column.values[known]) if known.any() else 0
    coded = known & np.isin(column.values, (88, 98, 99, 999, 9999)) & (column.values > 8 * typical)
    if (unread := coded | ~(column.is_number | column.empty)).any():
        at = int(unread.argmax())
        table.warn(
            f"{column.place(at)}: '{column.header}' is {column.cells[at]}, which is not taken as a "
            "size. Where it is so, only the members who are listed are counted."
        )
    return np.where(known & ~coded, column.values, 0)


def refuse_repeated_households(table: Table, groups: Ints) -> None:
    """Raise an error for rows that share a household's number, but cannot be its members."""
    household, size = table["household"], table["size"]
    at = int((np.bincount(groups)[groups] > 1).argmax())
    columns = spare.columns(table, ("infected", "initial", "count"))
    remedy = (
        "Give one row a household, or one row a person with their result and the same size. If "
        f"each row is a different household, give {typed('ignore', household.header)}."
    )
    for column in spare.distinguishing(groups, columns, most=1):
        if not vocabulary.VISIT.occurs_in(column.header):
            joined = typed("column", f"household={column.header}+{household.header}")
            remedy = f"If the numbers start again in each '{column.header}', give {joined}."
    raise InputError(
        f"{table.place(at)}: the household {household.cells[at]} has "
        f"{plural((groups == groups[at]).sum(), 'row')}, but their '{size.header}' or their cases "
        f"show that they are not its members. {remedy}"
    )

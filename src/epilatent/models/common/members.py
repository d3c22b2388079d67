"""Tables of who was infected in the end: by group, by group and type, or by person."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables import vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import normalised
from epilatent.tables.table import Table

MOST_PEOPLE = 20_000_000
_MOST_LABELS = 60


@dataclass(frozen=True)
class Members:
    """People who are alike, one entry for each row, or for each type in a row.

    ``size`` includes the others, and ``infected`` includes ``initial``.
    """

    row: Ints
    size: Ints
    infected: Ints
    initial: Ints
    untested: Ints
    count: Ints
    """How many groups the row stands for."""
    types: tuple[str, ...]
    """The types that the headers name, as in ``size_low``."""
    by_person: bool
    marks_initial: bool

    def column(self, table: Table, role: str) -> Column:
        """A column of the table with one cell for each entry. ``type`` may come from headers."""

        def place(at: int) -> str:
            return table.place(int(self.row[at]))

        rows = table.rows[self.row]
        if role == "type" and self.types:
            return Column(
                role, np.tile(np.array(self.types, dtype=object), len(table)), rows, place
            )
        column = table[role]
        return replace(column, cells=column.cells[self.row], rows=rows, place=place)

    def people(self) -> tuple[Ints, Ints, Ints]:
        """For each person: the entry, which copy of its row, and their place within the entry."""
        totals = self.size * self.count
        entry = np.repeat(np.arange(len(totals)), totals)
        copy, place = np.divmod(
            np.arange(len(entry)) - (totals.cumsum() - totals)[entry], self.size[entry]
        )
        return entry, copy, place

    def table_of(self, table: Table, infected: Ints) -> pd.DataFrame:
        """The table again, with each person of ``people`` infected or not."""
        frame = table.frame()
        if self.by_person:
            return frame.assign(infected=pd.array(np.where(self.untested, None, infected), "Int64"))  # type: ignore[call-overload]
        entry, copy, _ = self.people()
        width = len(self.types) or 1
        copies = self.count[::width]
        group = (copies.cumsum() - copies)[self.row[entry]] + copy
        cases = np.bincount(group * width + entry % width, infected, copies.sum() * width)
        rows = np.repeat(np.arange(len(copies)), copies)
        outcomes = np.column_stack([rows, cases.reshape(-1, width).astype(np.int64)])
        outcomes, counts = np.unique(outcomes, axis=0, return_counts=True)
        frame = frame.iloc[outcomes[:, 0]].reset_index(drop=True)
        for suffix, column in zip(_suffixes(self.types), outcomes[:, 1:].T, strict=True):
            frame[f"infected{suffix}"] = column
        if "count" not in frame:
            return frame
        frame["count"] = counts
        alike = [name for name in frame if name != "count"]
        return frame.groupby(alike, as_index=False, sort=False, dropna=False)["count"].sum()


def _suffixes(types: tuple[str, ...]) -> list[str]:
    return [f"_{name}" for name in types] or [""]


def read_members(table: Table, outcomes: bool, by_person: bool) -> Members:
    """Read any of the forms. Without ``outcomes``, only initial cases are taken as infected."""
    members = _people(table, outcomes) if by_person else _groups(table, outcomes)
    totals = members.size * members.count.astype(float)
    if totals.sum() > MOST_PEOPLE:
        members.column(
            table, "count" if table.has("count") else f"size{_suffixes(members.types)[0]}"
        ).fail(
            int(totals.argmax()), f"this makes over {MOST_PEOPLE:,} people in all. Check the row."
        )
    return members


def types_in_headers(table: Table) -> tuple[str, ...]:
    headers = [*table.roles, *(h for h in table.cells if h not in table.roles.values())]
    return tuple(
        h[5:].strip()
        for h in headers
        if h[:5].lower() in ("size_", "size ", "size-") and normalised(h) != "size"
    )


def has_sizes(table: Table) -> bool:
    return table.has("size") or bool(types_in_headers(table))


def group_role(table: Table) -> str | None:
    """The role that says which rows belong together."""
    return next(filter(table.has, ("group", "household")), None)


def initial_flags(table: Table) -> Floats:
    def guess() -> str | None:
        groups = table.column(table.header("household") or table.header("group") or column.header)
        infected = table.header("infected")
        ill = table.column(infected, "infected").answers == 1 if infected else ~column.empty
        return likely_index(column, groups.distinct[0], ill, strict=False)

    column = table["initial"]
    return column.flags(guess)


def likely_index(column: Column, groups: Ints, infected: Bools, strict: bool) -> str | None:
    """The value that marks one case in each group, or else in the most groups."""
    codes, texts = column.distinct
    if len(texts) > _MOST_LABELS:
        return None
    count, scores = groups.max() + 1, {}
    for code, text in enumerate(texts):
        rows = (codes == code) & ~column.empty
        once = (np.bincount(groups[rows], minlength=count) == 1).mean()
        if rows.any() and infected[rows].mean() >= 0.9 and once >= (0.9 if strict else 0.5):
            scores[text] = once, vocabulary.INDEX_CASE.occurs_in(text), -code
    return max(scores, key=scores.__getitem__, default=None)


def _people(table: Table, outcomes: bool) -> Members:
    ones = np.ones(len(table), dtype=np.int64)
    if table.has("count"):
        table["count"].reject(table.counts() != 1, "a row with an id is one person, and not {}.")
    initial = initial_flags(table) == 1 if table.has("initial") else ones == 0
    results = table["infected"].flags() if outcomes or table.has("infected") else 0.0 * ones
    if outcomes:
        table["infected"].reject(
            initial & (results == 0), "an initial case is marked as not infected. Correct one."
        )
    infected = initial | ((results == 1) & outcomes)
    untested = np.isnan(results) & ~initial
    return Members(
        np.arange(len(table)),
        ones,
        infected * ones,
        initial * ones,
        untested * ones,
        ones,
        types=(),
        by_person=True,
        marks_initial=table.has("initial"),
    )


def _groups(table: Table, outcomes: bool) -> Members:
    types = () if table.has("size") else types_in_headers(table)
    if types and table.has("initial"):
        table["initial"].fail(0, f"give initial cases by type, as in 'initial_{types[0]}'.")
    counts = np.array([_counts(table, suffix, outcomes) for suffix in _suffixes(types)])
    size, infected, initial = counts.transpose(1, 2, 0).reshape(3, -1)
    table[f"size{_suffixes(types)[0]}"].reject(
        counts[:, 0].sum(axis=0) == 0, "there is nobody in this row. Remove it."
    )
    row = np.repeat(np.arange(len(table)), len(counts))
    count = table.counts()
    if not count.any():
        table["count"].fail(0, "every count is 0, so the table is empty. Give at least one group.")
    return Members(
        row,
        size,
        infected,
        initial,
        0 * size,
        count[row],
        types,
        by_person=False,
        marks_initial=any(table.has(f"initial{suffix}") for suffix in _suffixes(types)),
    )


def _counts(table: Table, suffix: str, outcomes: bool) -> tuple[Ints, Ints, Ints]:
    size = table[f"size{suffix}"].counts()
    marked = table.has(f"initial{suffix}")
    initial = table[f"initial{suffix}"].counts() if marked else 0 * size
    infected = size
    table.has(f"infected{suffix}")  # so that a simulation overwrites it, under any header
    if outcomes:
        infected = table[f"infected{suffix}"].counts()
        table[f"infected{suffix}"].reject(
            infected > size,
            lambda at: (
                f"there are {infected[at]} cases among {size[at]} people. Correct one; "
                "the size counts everyone, cases included."
            ),
        )
    if marked:
        table[f"initial{suffix}"].reject(
            initial > infected,
            lambda at: (
                f"there are {initial[at]} initial cases, but {infected[at]} "
                f"{'cases' if outcomes else 'people'} in all. Correct one; the total includes them."
            ),
        )
    return size, infected if outcomes else initial, initial

"""A household study, in whichever of the three forms it came."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epilatent.errors import listing, plural
from epilatent.models.common.covariates import Covariates, read_covariates
from epilatent.models.common.members import Members, has_sizes, read_members
from epilatent.numerics.jit import Ints
from epilatent.tables.column import RowError
from epilatent.tables.table import Table

LARGEST_HOUSEHOLD = 500


@dataclass(frozen=True)
class Study:
    members: Members
    """Its initial cases are those on which the likelihood is conditioned."""
    household: Ints
    """For each entry of ``members``."""
    susceptibility: Covariates
    infectivity: Covariates
    ascertainment: str
    table: Table

    def total(self, per_entry: Ints) -> Ints:
        return np.bincount(self.household, per_entry).astype(np.int64)

    @property
    def counts(self) -> Ints:
        """How many households each stands for."""
        counts = np.zeros(self.household.max() + 1, dtype=np.int64)
        counts[self.household] = self.members.count
        return counts

    def place(self, household: int) -> str:
        return self.table.place(int(self.members.row[np.argmax(self.household == household)]))

    def reject(self, bad: np.ndarray, problem: str) -> None:
        bad = np.flatnonzero(bad & (self.counts > 0))
        if len(bad):
            more = f" The same holds for {len(bad) - 1:,} more." * (len(bad) > 1)
            rows = self.table.rows[self.members.row[np.isin(self.household, bad)]]
            raise RowError(f"{self.place(bad[0])}: {problem}{more}", rows)

    def describe(self) -> str:
        members = self.members
        sizes = self.total(members.size)[self.counts > 0]
        span = f"{sizes.min()}" + f" to {sizes.max()}" * int(sizes.max() > sizes.min())
        parts = [
            f"{plural(self.counts.sum(), 'household')} of {span}",
            plural(int(members.size @ members.count), "person", "people"),
            f"{members.infected @ members.count:,} infected",
        ]
        if members.initial.any():
            parts.append(f"{members.initial @ members.count:,} of them initial cases")
        if members.untested.any():
            parts.append(f"{members.untested.sum():,} untested")
        types = f"; types {listing(members.types)}" * bool(members.types)
        return f"{self.table.source}: {', '.join(parts)}{types}"


def read_study(
    table: Table,
    susceptibility: Sequence[str],
    infectivity: Sequence[str],
    references: Mapping[str, str],
    ascertainment: str | None,
    outcomes: bool,
) -> Study:
    by_person = _by_person(table)
    household = None
    if by_person:
        household, _ = table["household"].levels()
        table.name_rows("household", table["household"].cells)
    members = read_members(table, outcomes, by_person)
    covariates = read_covariates(
        lambda name: members.column(table, name),
        len(members.row),
        susceptibility,
        infectivity,
        references,
    )
    ascertainment = ascertainment or ("index" if members.marks_initial else "random")
    household = members.row if household is None else household
    study = Study(members, household, *covariates, ascertainment, table)
    study.reject(
        study.total(members.size) > LARGEST_HOUSEHOLD,
        f"a household may have {LARGEST_HOUSEHOLD} members. Fit larger groups with final-size.",
    )
    if (
        outcomes
        and ascertainment != "random"
        and not (ascertainment == "index" and members.marks_initial)
    ):
        study.reject(
            study.total(members.infected) == 0,
            f"this household has no case, so it was not found as --ascertainment {ascertainment} "
            "says. Use --ascertainment random, or remove it.",
        )
    return replace(study, members=replace(members, initial=_conditioned_on(study)))


def _by_person(table: Table) -> bool:
    if not has_sizes(table):
        if not table.has("household"):
            raise table.missing(
                "size",
                "If a row is a household, name its size with --column size=HEADER. If a row is a "
                "person, name their household with --column household=HEADER. The cases, or each "
                "person's result, are named with --column infected=HEADER.",
            )
        return True
    if table.has("household") and len(table["household"].levels(optional=True)[1]) < len(table):
        if "household" in table.roles or not table.has("size"):
            return True
        # Rows that share a household are its people, and `size` is only a note about each.
        codes, _ = table["household"].levels()
        sizes, rows = table["size"].counts(), np.bincount(codes)[codes]
        table["size"].reject(
            sizes != rows,
            lambda at: (
                f"this household has {plural(rows[at], 'row')}, but its size is {sizes[at]}. "
                "Give one row a household, or one row a person with untested people included."
            ),
        )
        return True
    return False


def _conditioned_on(study: Study) -> Ints:
    """The initial cases. Where nobody is marked, any case may stand as the index."""
    members = study.members
    if study.ascertainment != "index":
        return 0 * members.initial
    if members.marks_initial:
        return members.initial
    if members.by_person or members.types:
        raise study.table.missing(
            "initial",
            "--ascertainment index needs to know who the index case was. Mark them in that "
            "column, or use --ascertainment any-case.",
        )
    return np.ones_like(members.initial)

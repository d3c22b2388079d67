"""A household study: its members, their covariates, and how its households were found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from epilatent.errors import listing, plural
from epilatent.models.common import options, people
from epilatent.models.common.covariates import Covariates, read_covariates, read_factor
from epilatent.models.common.members import Members, has_sizes, read_members
from epilatent.numerics.jit import Bools, Ints
from epilatent.tables.column import Column, GroupError
from epilatent.tables.table import Table

LARGEST_HOUSEHOLD = 500
RECRUITMENT = {
    "random": "households sampled at random",
    "index": "households found through their index cases",
    "any-case": "households found because they had a case",
}


def size_exponent_option() -> Any:
    return options.option(
        False, options.switch, "Divide the pair rate by (size - 1) to an estimated power."
    )


class CovariateColumns(NamedTuple):
    susceptibility: Sequence[str]
    infectivity: Sequence[str]
    community_susceptibility: Sequence[str]
    references: Mapping[str, str]


@dataclass(frozen=True)
class Study:
    members: Members
    """The members. Their initial cases are those on which the likelihood is conditioned."""
    household: Ints
    """The household of each entry of ``members``."""
    susceptibility: Covariates
    infectivity: Covariates
    community_susceptibility: Covariates
    """The same object as ``susceptibility``, unless the community has covariates of its own."""
    ascertainment: str
    table: Table
    """The table with a row for each member, where the user's had one a visit or left some out."""
    memo: dict[str, Any] = field(default_factory=dict, init=False, compare=False)
    """What is worked out from the study once, by name."""

    @property
    def covariates(self) -> list[Covariates]:
        factors = [self.susceptibility, self.infectivity]
        if self.community_susceptibility is not self.susceptibility:
            factors.append(self.community_susceptibility)
        return factors

    def total(self, per_entry: Ints | Bools) -> Ints:
        return np.bincount(self.household, per_entry).astype(np.int64)

    @property
    def counts(self) -> Ints:
        """The number of identical households that each household stands for."""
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
            raise GroupError(f"{self.place(bad[0])}: {problem}{more}", rows)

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

    def in_short(self) -> str:
        members = self.members
        return (
            f"{plural(int(members.infected @ members.count), 'case')} among "
            f"{plural(int(members.size @ members.count), 'person', 'people')} in "
            f"{plural(self.counts.sum(), 'household')}"
            + (f"; {members.untested.sum():,} were not tested" if members.untested.any() else "")
        )


def one_row_each(table: Table, columns: CovariateColumns, personal: Sequence[str] = ()) -> Table:
    """Return a table of people with exactly one row for each member."""
    table["household"].require("Fill it in, in every member's row.")
    table.name_rows("household", table["household"].cells)
    everyone = [*columns.susceptibility, *columns.community_susceptibility]
    return people.one_row_each(table, "household", everyone, columns.infectivity, personal)


def study_of(
    table: Table, members: Members, columns: CovariateColumns, ascertainment: str, outcomes: bool
) -> Study:
    def column(name: str) -> Column:
        return members.column(table, name)

    outside, references, rows = (
        columns.community_susceptibility,
        columns.references,
        len(members.row),
    )
    community = read_factor(column, rows, "community_susceptibility", outside, references)
    at_home = {*columns.susceptibility, *columns.infectivity}
    susceptibility, infectivity = read_covariates(
        column,
        rows,
        columns.susceptibility,
        columns.infectivity,
        {k: x for k, x in references.items() if k in at_home or k not in community.references},
        cases=members.infected > 0 if outcomes else None,
        unsure=members.untested > 0,
    )
    household = table["household"].levels()[0] if members.by_person else members.row
    community = community if outside else susceptibility
    return Study(members, household, susceptibility, infectivity, community, ascertainment, table)


def read_study(
    table: Table, columns: CovariateColumns, ascertainment: str | None, outcomes: bool
) -> Study:
    """Read final outcomes, in whichever of the three forms they came."""
    by_person = _by_person(table)
    table = one_row_each(table, columns) if by_person else table
    members = read_members(table, outcomes, by_person)
    ascertainment = ascertainment or ("index" if members.marks_initial else "random")
    study = study_of(table, members, columns, ascertainment, outcomes)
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
            "says. If households were sampled whatever happened in them, give "
            "--ascertainment random.",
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
    if not table.has("household"):
        return False
    groups, labels = table["household"].levels(optional=True)
    if len(labels) == len(table):
        return False
    if not table.has("size") or table.context.format_1 or people.rows_are_people(table, groups):
        return True
    if "household" not in table.roles or people.counts_cases(table["infected"]):
        people.refuse_repeated_households(table, table["household"].levels()[0])
    return True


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

"""The people at risk, from ``--population`` or from a table that lists everyone."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from epilatent.errors import InputError, MissingError, typed
from epilatent.models.common import options
from epilatent.models.common.cases import Cases
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables.column import folded
from epilatent.tables.headers import named
from epilatent.tables.table import Table

Population = float | Mapping[str, int]
_MOST_CASES = 1_000_000


def population(value: Any) -> Population | str:
    """One number, 'inf', or a number for each type, as in infant=25,child=36."""
    if str(value).strip().lower() in ("inf", "infinity", "infinite"):
        return "inf"  # JSON has no such number
    size = options.number(1, 1e12, whole=True)
    if isinstance(value, str) and "=" in value:
        value = value.split(",")
    sizes = options.assignments(size)(value) if isinstance(value, Mapping | list) else size(value)
    return {str(name): n for name, n in sizes.items()} if isinstance(sizes, dict) else sizes


class NoPopulationError(MissingError):
    """Neither ``--population`` nor the table's rows give the number at risk."""


def in_column(table: Table) -> float | dict[str, int] | None:
    """The population that a column of that name gives, if it has one number for each type."""
    if len(headers := named("population", table.cells)) != 1:
        return None
    sizes = table.column(headers[0]).values
    if not ((sizes >= 1) & (sizes % 1 == 0)).all():
        return None
    codes, labels = (
        table["type"].category() if table.has("type") else (np.zeros(len(table), int), [""])
    )
    first = sizes[np.unique(codes, return_index=True)[1]]
    if (sizes != first[codes]).any() or (len(first) > 1 and np.ptp(first) == 0):
        return None  # one number for several types may be their total
    return dict(zip(labels, map(int, first), strict=True)) if len(first) > 1 else int(first[0])


def no_population() -> InputError:
    return NoPopulationError(
        "--population is missing. Give the number of people at risk, with the first case, as "
        "in --population 120, or by type, as in --population child=36,adult=193. If the cases are "
        "a tiny share of them, --population inf will do."
    )


def given_sizes(people: Population) -> Ints:
    if isinstance(people, Mapping):
        return np.array(list(people.values()))
    return np.array([1 if people == math.inf else int(people)])


def read_types(table: Table, people: Population | None) -> tuple[Ints, tuple[str, ...]]:
    labels = tuple(people) if isinstance(people, Mapping) else ()
    if not labels and not table.has("type"):
        return np.zeros(len(table), dtype=np.int64), ()
    column = table["type"]
    codes, found = column.category()
    if not labels and (len(found) == 1 or people is None):
        return codes, tuple(found) if len(found) > 1 else ()
    example = ",".join(f"{label}=N" for label in dict.fromkeys([*labels, *found][:6]))
    places = {folded(label): at for at, label in enumerate(labels)}
    types = np.array([places.get(folded(label), -1) for label in found])[codes]
    remedy = f"Give {typed('population', example)}"
    if not labels:
        raise InputError(
            f"{column.place(0)}, column '{column.header}': the type '{found[0]}' has no "
            f"population. {remedy}, or {typed('ignore', column.header)} to treat all alike."
        )
    column.reject(types < 0, f"the type '{{}}' has no population. {remedy}.")
    return types, labels


def read_sizes(
    table: Table, cases: Cases, people: Population | None, types: Ints, labels: tuple[str, ...]
) -> Ints:
    """Return each type's population, once it is seen to hold the cases."""
    listed = np.bincount(types, cases.counts + cases.healthy, len(labels)).astype(np.int64)
    if people is None and not cases.lists_everyone:
        raise no_population()
    if people is None:
        table.note(f"the population is the {listed.sum():,} people listed (or give --population)")
        return listed
    sizes = given_sizes(people)
    if people == math.inf:
        if cases.lists_everyone:
            raise InputError(
                f"{table.source} lists the healthy too, so its population is not infinite. Leave "
                f"out --population to count the {listed.sum():,} people listed."
            )
        return sizes
    if cases.healthy.any() and (listed > sizes).any():
        raise InputError(
            f"{table.source} lists {listed.sum():,} people, healthy or not, which is more than "
            "--population allows. Correct that; it includes the cases."
        )
    remedy = cases.totals_doubt or "Correct --population, which includes the cases."
    for k in np.flatnonzero(listed > sizes):
        kind = f" of the type '{labels[k]}'" if labels else ""
        raise InputError(
            f"{table.source} has {listed[k]:,.0f} cases{kind}, more than the population of "
            f"{sizes[k]:,}. {remedy}"
        )
    if cases.lists_everyone and (absent := sizes.sum() - listed.sum()):
        table.note(f"the {absent:,} people who are not listed are taken to have stayed healthy")
    return sizes


def check_count(table: Table, cases: Cases, dated: Floats, until: str) -> None:
    """``dated`` holds each row's cases that have a date, which is ``until`` some time."""
    if dated.sum() < 2:
        found = "a single case" if dated.sum() else "no case"
        found += " with a date" * bool(cases.counts[np.isnan(cases.times)].any())
        raise InputError(
            f"{table.source} has {found}{until}, which says nothing of how fast the disease "
            "spreads. At least two are needed."
        )
    if cases.counts.sum() > _MOST_CASES:
        raise InputError(
            f"{table.source} has {cases.counts.sum():,.0f} cases, and the limit is "
            f"{_MOST_CASES:,}. " + (cases.totals_doubt or "Use the family counts.")
        )

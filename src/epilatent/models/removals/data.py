"""A list of detections, with the population in which they happened."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epilatent.errors import InputError, listing, plural
from epilatent.models.common import options
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables.column import RowError, folded
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis, read_times

Population = int | Mapping[str, int]
_MOST_CASES = 1_000_000
_DESIGN_SPAN = 50.0


def population(value: Any) -> Population:
    """One number, or a number for each type, as in infant=25,child=36."""
    size = options.number(1, 1e12, whole=True)
    if isinstance(value, str) and "=" in value:
        value = value.split(",")
    sizes = options.assignments(size)(value) if isinstance(value, Mapping | list) else size(value)
    return {str(name): n for name, n in sizes.items()} if isinstance(sizes, dict) else sizes


@dataclass(frozen=True)
class Detections:
    """Times count from ``origin``, the first detection on the user's axis."""

    table: Table
    axis: TimeAxis
    origin: float
    times: Floats
    """In order. Each removal lies between its time and ``resolution`` later."""
    types: Ints
    rows: Ints
    labels: tuple[str, ...]
    """The types. There are none if all people are alike."""
    sizes: Ints
    resolution: float
    end: float
    ongoing: bool
    change: float | None

    @property
    def span(self) -> float:
        """A length of time that is typical of the outbreak, and above 0."""
        return self.end or (1.0 if len(self.times) > 1 else _DESIGN_SPAN)

    def each(self, name: str) -> list[str]:
        return [f"{name}[{label}]" for label in self.labels] or [name]

    def shown(self, times: Floats) -> Any:
        return self.axis.shown(self.origin + times)

    def describe(self) -> dict[str, str]:
        cases = np.bincount(self.types, minlength=len(self.sizes))
        parts = [f"{n:,} of {size:,} {x}" for n, size, x in zip(cases, self.sizes, self.labels)]  # noqa: B905
        first, last = (self.axis.text(self.origin + time) for time in self.times[[0, -1]])
        known = f"known to within {self.resolution:g}" if self.resolution else "exact"
        until = self.axis.text(self.origin + self.end - self.resolution)
        return {
            "Data": f"{self.table.source}: {plural(len(self.times), 'case')} among "
            + f"{self.sizes.sum():,} people"
            + f" ({listing(parts)})" * bool(parts),
            "Times": f"{first} to {last}, {known}; the outbreak "
            + (f"was going on at {until}" if self.ongoing else "is taken to have ended"),
        }


def read_detections(
    table: Table,
    people: Population | None,
    resolution: float | None,
    moments: Mapping[str, float | str | None],
    design: bool = False,
) -> Detections:
    """``moments`` holds the options ``ongoing_at`` and ``change_at``."""
    if people is None:
        raise InputError(
            "--population is missing. Give the number of people at risk, with the first case, as "
            "in --population 120, or by type, as in --population child=36,adult=193."
        )
    labels = tuple(people) if isinstance(people, Mapping) else ()
    sizes = np.array(list(people.values()) if isinstance(people, Mapping) else [people])
    axis, times = (TimeAxis(False), np.zeros(1))
    if not design or table.has("time"):
        axis, times = _times(table)
    rows, types = np.argsort(times, kind="stable"), np.zeros(len(times), dtype=np.int64)
    if not design:
        types, counts = _types(table, labels), table.counts()
        _check_sizes(table, np.bincount(types, counts, len(sizes)), sizes, labels)
        rows = rows.repeat(counts[rows])
    if resolution is None:
        resolution = float(axis.dates and not (times % 1).any())
    origin, last = times[rows[[0, -1]]]
    ongoing, change = (
        None if moments[name] is None else axis.number(moments[name], options.flag(name))  # type: ignore[arg-type]
        for name in ("ongoing_at", "change_at")
    )
    if ongoing is not None and not design:
        late = np.isin(np.arange(len(times)), rows) & (times > ongoing)
        table["time"].reject(late, "{} is after --ongoing-at. Remove the row, or move that time.")
    end = (last if ongoing is None else ongoing) + resolution - origin
    if change is not None and not design and change - origin >= end:
        raise InputError(
            "--change-at is not before the last detection, so the data cannot show its effect. "
            "Give an earlier time."
        )
    return Detections(
        table,
        axis,
        float(origin),
        times[rows] - origin,
        types[rows],
        rows,
        labels,
        sizes,
        float(resolution),
        float(end),
        ongoing is not None,
        None if change is None else float(change - origin),
    )


def _times(table: Table) -> tuple[TimeAxis, Floats]:
    column = table["time"]
    if column.empty.any():
        count = column.empty.sum()
        raise RowError(
            f"{table.source}, column '{column.header}': the time is empty in "
            f"{plural(count, 'row')} ({listing(table.rows[column.empty], 20)}). Fill in each, "
            "even roughly. A case that is left out counts as a person who escaped.",
            table.rows[column.empty],
            column.header,
        )
    if "onset" in column.header.casefold():
        column.warn(
            f"Each case is taken to infect nobody after its '{column.header}'. If cases spread "
            "until they were reported or isolated, name that column with --column time=HEADER."
        )
    axis, times = read_times({"time": column})
    return axis, times["time"]


def _types(table: Table, labels: tuple[str, ...]) -> Ints:
    if not labels and not table.has("type"):
        return np.zeros(len(table), dtype=np.int64)
    column = table["type"]
    codes, found = column.category()
    if not labels and len(found) == 1:
        return codes
    example = ",".join(f"{label}=N" for label in dict.fromkeys([*labels, *found][:6]))
    places = {folded(label): at for at, label in enumerate(labels)}
    types = np.array([places.get(folded(label), -1) for label in found])[codes]
    remedy = "" if labels else ", or remove the column"
    column.reject(
        types < 0, f"the type '{{}}' has no population. Give --population {example}{remedy}."
    )
    return types


def _check_sizes(table: Table, cases: np.ndarray, sizes: Ints, labels: tuple[str, ...]) -> None:
    for k in np.flatnonzero(cases > sizes):
        kind = f" of the type '{labels[k]}'" if labels else ""
        raise InputError(
            f"{table.source} has {cases[k]:,.0f} cases{kind}, more than the population of "
            f"{sizes[k]:,}. Correct --population, which includes the cases."
        )
    if cases.sum() < 2:
        found = "a single case" if cases.sum() else "no case"
        raise InputError(
            f"{table.source} has {found}, which says nothing of how fast the disease spreads. "
            "At least two are needed."
        )
    if cases.sum() > _MOST_CASES:
        raise InputError(
            f"{table.source} has {cases.sum():,.0f} cases, and the limit is {_MOST_CASES:,}. "
            "Use the family counts."
        )

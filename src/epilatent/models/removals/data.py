"""A list of detections, with the population in which they happened."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epilatent.errors import InputError, MissingError, listing, plural, typed
from epilatent.models.common import options
from epilatent.models.common.cases import Cases, read_cases, span_in_words
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables import periods
from epilatent.tables.column import folded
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
    """The detected cases. Times count from ``origin``, the first detection on the user's axis."""

    table: Table
    """The table's counts are new cases, even where the user gave running totals."""
    axis: TimeAxis
    origin: float
    times: Floats
    """The sorted detection times. Each removal lies between its time and ``resolution`` later."""
    types: Ints
    rows: Ints
    labels: tuple[str, ...]
    """The names of the types. There are none if all people are alike."""
    sizes: Ints
    resolution: float
    end: float
    ongoing: bool
    change: float | None
    cases: Cases | None
    """How each row was read. A design has none."""

    @property
    def population(self) -> Population:
        sizes = self.sizes.tolist()
        return dict(zip(self.labels, sizes, strict=True)) if self.labels else sizes[0]

    @property
    def span(self) -> float:
        """A length of time that is typical of the outbreak, and above 0."""
        return self.end or (1.0 if len(self.times) > 1 else _DESIGN_SPAN)

    def each(self, name: str) -> list[str]:
        """Return a parameter's name for each type."""
        return [f"{name}[{label}]" for label in self.labels] or [name]

    def shown(self, times: Floats) -> Any:
        return self.axis.shown(self.origin + times)

    def describe(self) -> dict[str, str]:
        cases = np.bincount(self.types, minlength=len(self.sizes))
        parts = [f"{n:,} of {size:,} {x}" for n, size, x in zip(cases, self.sizes, self.labels)]  # noqa: B905
        first, last = (self.axis.text(self.origin + time) for time in self.times[[0, -1]])
        known = f"known to within {self.resolution:.4g}" if self.resolution else "exact"
        until = self.axis.text(self.origin + self.end - self.resolution)
        return {
            "Data": f"{self.table.source}: {plural(len(self.times), 'case')} among "
            + f"{self.sizes.sum():,} people"
            + f" ({listing(parts)})" * bool(parts),
            "Times": f"{first} to {last}, {known}; the outbreak "
            + (f"was going on at {until}" if self.ongoing else "is taken to have ended"),
        }

    def in_short(self) -> str:
        first, last = self.origin + self.times[[0, -1]]
        span = span_in_words(self.axis, first, last, self.resolution)
        return f"{plural(len(self.times), 'case')} {span}, among {self.sizes.sum():,} people"


def read_detections(
    table: Table,
    people: Population | None,
    resolution: float | None,
    moments: Mapping[str, float | str | None],
    cumulative: bool,
) -> Detections:
    """``moments`` holds the options ``ongoing_at`` and ``change_at``."""
    types, labels = _types(table, people)
    total = sum(people.values()) if isinstance(people, Mapping) else people
    cases = read_cases(table, "count", cumulative, total, types, resolution is not None)
    sizes = _sizes(table, cases, people, types, labels)
    _check_sizes(table, np.bincount(types, cases.counts, len(sizes)), sizes, labels, cases)
    rows = np.argsort(cases.times, kind="stable")
    rows = rows.repeat(cases.counts[rows].astype(np.int64))
    axis, times = cases.axis, cases.times
    origin, last = times[rows[[0, -1]]]
    ongoing, change = _moments(axis, moments)
    if resolution is None and axis.period > 1:
        resolution = axis.period
        if ongoing is not None and ongoing >= last:  # it may be any day of the last period
            ongoing -= (ongoing - last) % resolution
        table.note(f"each date stands for {periods.a_period(resolution)} (or give --resolution)")
    elif resolution is None:
        resolution = _whole_days(axis, times)
    if ongoing is not None:
        table["time"].reject(
            (cases.counts > 0) & (times > ongoing),
            "{} is after --ongoing-at. Move that to the last time in the table, "
            f"{axis.text(last)}, or later.",
        )
    end = (last if ongoing is None else ongoing) + resolution - origin
    if change is not None and change - origin >= end:
        raise InputError(
            "--change-at is not before the last detection, so the data cannot show its effect. "
            "Give an earlier time."
        )
    return Detections(
        table.with_values("count", cases.counts) if cumulative else table,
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
        cases,
    )


def read_design(
    table: Table,
    people: Population | None,
    resolution: float | None,
    moments: Mapping[str, float | str | None],
) -> Detections:
    """Read a design for simulation, of which only the first and the last time matter."""
    if people is None:
        raise _no_population()
    axis, times = TimeAxis(False), np.zeros(1)
    if table.has("time"):
        axis, read = read_times({"time": table["time"]}, blanks_expected=True)
        times = read["time"][~np.isnan(read["time"])]
    if not len(times):
        table["time"].fail(0, "no row has a time. Give that of the first detection.")
    table.accept("count", "case", "id")  # so that a table may keep the options of its fit
    rows, origin = np.argsort(times, kind="stable"), float(times.min())
    resolution = _whole_days(axis, times) if resolution is None else resolution
    ongoing, change = _moments(axis, moments)
    return Detections(
        table,
        axis,
        origin,
        times[rows] - origin,
        np.zeros(len(times), dtype=np.int64),
        rows,
        tuple(people) if isinstance(people, Mapping) else (),
        np.array(list(people.values()) if isinstance(people, Mapping) else [people]),
        float(resolution),
        float((times.max() if ongoing is None else ongoing) + resolution - origin),
        ongoing is not None,
        None if change is None else change - origin,
        None,
    )


def _whole_days(axis: TimeAxis, times: Floats) -> float:
    """Return the default resolution: 1 for dates with no time of day, and 0 for exact times."""
    return float(axis.dates and not (times % 1 > 0).any())


def _moments(axis: TimeAxis, moments: Mapping[str, float | str | None]) -> list[float | None]:
    return [
        None if (time := moments[name]) is None else axis.number(time, options.flag(name))
        for name in ("ongoing_at", "change_at")
    ]


def _no_population() -> InputError:
    return MissingError(
        "--population is missing. Give the number of people at risk, with the first case, as "
        "in --population 120, or by type, as in --population child=36,adult=193."
    )


def _types(table: Table, people: Population | None) -> tuple[Ints, tuple[str, ...]]:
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


def _sizes(
    table: Table, cases: Cases, people: Population | None, types: Ints, labels: tuple[str, ...]
) -> Ints:
    """Return each type's population, from the option or from a table that lists everyone."""
    listed = np.bincount(types, cases.counts + cases.healthy, len(labels)).astype(np.int64)
    if people is None and not cases.lists_everyone:
        raise _no_population()
    if people is None:
        table.note(f"the population is the {listed.sum():,} people listed (or give --population)")
        return listed
    sizes = np.array(list(people.values()) if isinstance(people, Mapping) else [people])
    if cases.healthy.any() and (listed > sizes).any():
        raise InputError(
            f"{table.source} lists {listed.sum():,} people, healthy or not, which is more than "
            "--population allows. Correct that; it includes the cases."
        )
    if cases.lists_everyone and (absent := sizes.sum() - listed.sum()):
        table.note(f"the {absent:,} people who are not listed are taken to have stayed healthy")
    return sizes


def _check_sizes(
    table: Table, cases: np.ndarray, sizes: Ints, labels: tuple[str, ...], read: Cases
) -> None:
    remedy = read.totals_doubt or "Correct --population, which includes the cases."
    for k in np.flatnonzero(cases > sizes):
        kind = f" of the type '{labels[k]}'" if labels else ""
        raise InputError(
            f"{table.source} has {cases[k]:,.0f} cases{kind}, more than the population of "
            f"{sizes[k]:,}. {remedy}"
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
            + (read.totals_doubt or "Use the family counts.")
        )

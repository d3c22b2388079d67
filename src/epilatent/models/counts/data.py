"""Counts on an unbroken run of periods."""

from dataclasses import dataclass

import numpy as np

from epilatent.errors import InputError, listing, plural
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables.column import Column
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis, read_times

MOST_PERIODS = 50_000
_NAMES: dict[float, str] = {1: "daily", 7: "weekly", 14: "fortnightly"}
_SLACK = 0.2  # of a period, by which a time may be off its place


@dataclass(frozen=True)
class Series:
    source: str
    axis: TimeAxis
    edges: Floats
    """Each period's start, and then the end of the last."""
    cases: Floats
    """NaN where the count is missing."""
    births: Floats
    population: int | None
    monthly: bool
    rows: Ints
    """The period of each row of the table."""
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.cases)

    @property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @property
    def length(self) -> float:
        return 365.25 / 12 if self.monthly else float(np.median(self.lengths))

    @property
    def middles(self) -> Floats:
        """Counted from the first period's start."""
        return self.edges[:-1] - self.edges[0] + self.lengths / 2

    @property
    def filled(self) -> Floats:
        """The cases, interpolated where they are missing."""
        return _interpolated(self.cases)

    def describe(self) -> str:
        kind = "monthly" if self.monthly else _NAMES.get(self.length * self.axis.dates)
        periods = plural(len(self), f"{kind} period" if kind else "period")
        length = "" if kind else f" of length {self.length:g}"
        missing = int(np.isnan(self.cases).sum())
        others = (
            f"among {self.population:,} people"
            if self.population
            else f"and {self.births.sum():,.0f} births"
        )
        return (
            f"{self.source}: {np.nansum(self.cases):,.0f} cases {others}, in {periods}{length} "
            f"from {self.axis.text(self.edges[0])}" + f", {missing:,} with no count" * (missing > 0)
        )


def read_series(table: Table, population: int | None, design: bool) -> Series:
    """Each time is the start of its period."""
    table["time"].require()
    axis, times = read_times({"time": table["time"]})
    edges, rows, monthly = _periods(table["time"], times["time"], axis)
    cases, births = np.full((2, len(edges) - 1), np.nan)
    if table.has("cases") or not design:
        cases[rows] = counts = table["cases"].numbers(optional=True)
        table["cases"].check_codes(counts, False, zero_is_usual=True)
        table["cases"].reject(
            (counts < 0) | (counts % 1 > 0),
            "'{}' is not a count. Give a whole number, 0 or more, or nothing if it is unknown.",
        )
    births[rows] = _births(table, population)
    warnings = [] if design else _check_cases(table.source, cases, population)
    skipped = np.setdiff1d(np.arange(len(cases)), rows)
    if len(skipped):
        warnings.append(
            f"The table has no row for {plural(len(skipped), 'period')}: "
            f"{listing(axis.text(time) for time in edges[skipped])}. Their cases are taken as "
            "unknown. If there were none, add rows with 0."
        )
    unknown = np.isnan(births).sum()
    if unknown and not population:
        warnings.append(f"The births of {plural(unknown, 'period')} are interpolated.")
    births = _interpolated(births)
    return Series(
        table.source, axis, edges, cases, births, population, monthly, rows, tuple(warnings)
    )


def _interpolated(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return np.zeros(len(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _periods(column: Column, times: Floats, axis: TimeAxis) -> tuple[Floats, Ints, bool]:
    """The edges of all periods, each row's period, and whether they are calendar months."""
    distinct, firsts = np.unique(times, return_index=True)
    column.reject(
        ~np.isin(np.arange(len(times)), firsts),
        "the time {} is given twice. Add up the rows of each period into one.",
    )
    if len(times) < 3:
        column.fail(0, "counts needs at least three periods.")
    gaps = np.diff(distinct)
    usual = np.quantile(gaps, 0.25, method="lower")
    days = axis.shown(distinct).astype("datetime64[D]") if axis.dates else distinct
    monthly = bool(axis.dates and 28 <= usual <= 31 and (gaps % 28).any())
    if monthly:
        places = np.rint((distinct - distinct[0]) / (365.25 / 12))
        steps = gaps / (365.25 / 12)
    else:
        steps = gaps / np.median(gaps[gaps < 1.5 * usual])
        places = np.r_[0, np.rint(steps).cumsum()]
    uneven = np.abs(steps - np.maximum(np.diff(places), 1)) > _SLACK * np.sqrt(np.ceil(steps))
    column.reject(
        np.isin(times, distinct[1:][uneven | (np.diff(places) < 1)]),
        f"the time {{}} is not a whole number of periods of {usual:g} after the one before. Give "
        "periods of one length.",
    )
    if places[-1] >= min(MOST_PERIODS, 20 * len(times)):
        before, after = (axis.text(time) for time in distinct[gaps.argmax() + np.arange(2)])
        raise InputError(
            f"{column.place(0).rpartition(', row')[0]} spans {places[-1] + 1:,.0f} periods in "
            f"{len(times):,} rows. The most is {MOST_PERIODS:,}, or 20 for each row. The longest "
            f"gap is from {before} to {after}; check those times."
        )
    edges = np.interp(np.arange(places[-1] + 1), places, distinct)
    last = usual
    if monthly:
        month = days[-1].astype("datetime64[M]")
        last = ((month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")).astype(float)
    rows = places[distinct.searchsorted(times)].astype(np.int64)
    return np.append(edges, edges[-1] + last), rows, monthly


def _births(table: Table, population: int | None) -> Floats:
    if not table.has("births"):
        if population is None:
            raise InputError(
                f"{table.source} has no column 'births', so it is one outbreak in a closed "
                "population. Give its size with --population, or add the births of each period."
            )
        return np.zeros(len(table))
    births = table["births"].numbers(optional=True)
    table["births"].reject(births < 0, "{} is negative. Give the births in the period.")
    if population is not None:
        table["births"].reject(
            births > 0, "--population is for an outbreak with no births. Drop one or the other."
        )
    elif not np.nansum(births):
        raise InputError(f"{table.source} has no births. Give --population for a closed one.")
    return births


def _check_cases(source: str, cases: Floats, population: int | None) -> list[str]:
    known = cases[~np.isnan(cases)]
    if not known.sum():
        raise InputError(f"{source} has no cases, so there is no transmission to learn.")
    rises = np.diff(known)
    cumulative = len(known) >= 8 and (rises >= 0).all() and (rises > 0).sum() >= 4
    advice = "The counts never fall, so they look cumulative. Give the new cases of each period."
    if population and known.sum() > population:
        raise InputError(
            f"{source} has {known.sum():,.0f} cases, more than --population {population:,}. "
            + (advice if cumulative else "Correct one of them.")
        )
    return [f"{advice} If the outbreak was growing throughout, all is well."] * bool(cumulative)

"""Counts on an unbroken run of periods."""

from dataclasses import dataclass

import numpy as np

from epilatent.errors import InputError, MissingError, listing, plural, typed
from epilatent.models.common import running_totals
from epilatent.models.common.cases import Cases, identify_cases, read_cases, span_in_words
from epilatent.models.common.time_column import identify_time
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables import periods, spare, vocabulary
from epilatent.tables.roles import key_of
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
    """The cases of each period. They are NaN where the count is missing."""
    births: Floats
    population: int | None
    monthly: bool
    rows: Ints
    """The period of each row of the table; -1 for that of a person who stayed healthy."""
    warnings: tuple[str, ...] = ()
    read: Cases | None = None
    """How each row was read. A design has none."""

    in_days: bool = False
    """Whether the times are dates, or have a header that speaks of days."""

    def __len__(self) -> int:
        return len(self.cases)

    @property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @property
    def length(self) -> float:
        return periods.MONTH if self.monthly else float(np.median(self.lengths))

    @property
    def middles(self) -> Floats:
        """Each period's midpoint, counted from the first period's start."""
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

    def in_short(self) -> str:
        length = self.length if self.axis.dates else 0
        span = span_in_words(self.axis, self.edges[0], self.edges[-2], length)
        if not self.axis.dates:
            span = f"over {plural(len(self), 'period')}, {span}"
        missing = np.isnan(self.cases).sum()
        unknown = f", with no count for {missing:,} of them" if missing else ""
        return f"{plural(np.nansum(self.cases), 'case')} {span}{unknown}"


def identify_series(table: Table) -> None:
    """Find the columns' roles.

    A table with no counts is read as a line list if it looks like one.
    """
    identify_cases(table, "cases", ("births",))
    if table.has("cases") or not table.has("time"):
        return
    listed = any(map(spare.names_people, table.cells))
    if table.has("births") or (len(table["time"].distinct[1]) == len(table) and not listed):
        raise table.missing("cases", "Add it, or name its header with --column cases=HEADER.")


def read_series(table: Table, population: int | None, cumulative: bool) -> Series:
    """Read the counts, taking each time as the start of its period."""
    if table.has("cases"):
        table["time"].require()
    read = read_cases(table, "cases", cumulative, population)
    if population is None and read.lists_everyone:
        population = int((read.counts + read.healthy).sum())
        table.note(f"the population is the {population:,} people listed (or give --population)")
    edges, rows, monthly = (_periods_of_line_list if read.column is None else _periods_of_curve)(
        table, read
    )
    timed = rows >= 0
    cases = np.bincount(rows[timed], read.counts[timed], len(edges) - 1).astype(float)
    warnings = [read.totals_doubt] if read.totals_doubt else []
    if read.column is not None:
        skipped = np.setdiff1d(np.arange(len(cases)), rows)
        cases[skipped] = np.nan
        warnings += _skipped_periods(read.axis, edges[skipped])
    if "counted" in table.roles:
        cases[rows[timed & (table["counted"].flags() == 0)]] = np.nan
    if cumulative:
        warnings += _forget_pooled_counts(cases)
    births, filled = _births(table, population, rows, len(cases))
    _check_cases(table.source, cases, population, read.totals_doubt)
    all_warnings = (*warnings, *filled)
    in_days = read.axis.dates or vocabulary.DAY.occurs_in(table["time"].header)
    return Series(
        table.source,
        read.axis,
        edges,
        cases,
        births,
        population,
        monthly,
        rows,
        all_warnings,
        read,
        in_days,
    )


def read_design(table: Table, population: int | None) -> Series:
    identify_time(table)
    table.accept("counted")  # so that a table may keep the options of its fit
    table["time"].require()
    axis, times = read_times({"time": table["time"]})
    edges, rows, monthly = _periods(table, times["time"], axis)
    cases = np.full(len(edges) - 1, np.nan)
    if table.has("cases"):
        cases[rows] = table["cases"].numbers(optional=True)
    births, _ = _births(table, population, rows, len(cases))
    return Series(table.source, axis, edges, cases, births, population, monthly, rows)


def _periods_of_curve(table: Table, read: Cases) -> tuple[Floats, Ints, bool]:
    table["time"].reject(
        np.isnan(read.times),
        "'{}' says that it never happened, but each count needs a time. If that code is meant for "
        "another column, name the column, as in --never HEADER={}.",
    )
    return _periods(table, read.times, read.axis)


def _periods_of_line_list(table: Table, read: Cases) -> tuple[Floats, Ints, bool]:
    """Return what ``_periods`` does, for a line list. Periods are days, or what dates stand for."""
    axis, timed = read.axis, read.counts > 0
    times = read.times[timed]
    distinct = np.unique(times)
    if not timed.any():
        raise InputError(f"{table.source} has no cases, so there is no transmission to learn.")
    if not axis.dates and (times % 1).any():
        raise table.missing("cases", "If each row is a case at an exact time, use removals.")
    monthly = axis.period == periods.MONTH
    if monthly:
        months = periods.months_and_days(times)[0]
        places = months - months.min()
    else:
        step = max(axis.period, 1.0)
        places = np.rint((np.floor(times) - np.floor(distinct[0])) / step).astype(np.int64)
    _check_span(table, axis, distinct, places.max() + 1, MOST_PERIODS)
    if places.max() < 2:
        raise InputError(f"{table.source}: counts needs at least three periods.")
    steps = np.arange(places.max() + 2)
    edges = (
        periods.month_starts(months.min() + steps) if monthly else distinct[0] // 1 + step * steps
    )
    rows = np.full(len(table), -1)
    rows[timed] = places
    table.note("each row is one person, and a period with no case has a count of 0")
    return edges, rows, monthly


def _skipped_periods(axis: TimeAxis, starts: Floats) -> list[str]:
    if not len(starts):
        return []
    return [
        f"The table has no row for {plural(len(starts), 'period')}: "
        f"{listing(map(axis.text, starts))}. Their cases are taken as unknown. If there were "
        "none, add rows with 0."
    ]


def _forget_pooled_counts(cases: Floats) -> list[str]:
    """A rise in a running total may hold the cases of several periods. Mark those as unknown."""
    warnings = []
    pooled = np.flatnonzero(np.isnan(cases[:-1]) & (cases[1:] > 0)) + 1
    if len(pooled):
        warnings.append(
            f"{plural(cases[pooled].sum(), 'case')} came while the running total was unknown, so "
            "the periods that they fell in are taken to have no count."
        )
    if running_totals.starts_late(cases):
        warnings.append(
            f"The first total, {cases[0]:,.0f}, seems to hold cases from before the table begins, "
            "so the first period is taken to have no count."
        )
        cases[0] = np.nan
    cases[pooled] = np.nan
    return warnings


def _interpolated(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return np.zeros(len(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _periods(table: Table, times: Floats, axis: TimeAxis) -> tuple[Floats, Ints, bool]:
    """The edges of all periods, each row's period, and whether they are calendar months."""
    column = table["time"]
    distinct, firsts = np.unique(times, return_index=True)
    if len(distinct) < len(times):
        _refuse_repeats(table, times, ~np.isin(np.arange(len(times)), firsts))
    if len(times) < 3:
        column.fail(0, "counts needs at least three periods.")
    gaps = np.diff(distinct)
    usual = np.quantile(gaps, 0.25, method="lower")
    days = axis.shown(distinct).astype("datetime64[D]") if axis.dates else distinct
    monthly = bool(axis.dates and 28 <= usual <= 31 and (gaps % 28).any())
    if monthly:
        places = np.rint((distinct - distinct[0]) / periods.MONTH)
        steps = gaps / periods.MONTH
    else:
        steps = gaps / np.median(gaps[gaps < 1.5 * usual])
        places = np.r_[0, np.rint(steps).cumsum()]
    uneven = np.abs(steps - np.maximum(np.diff(places), 1)) > _SLACK * np.sqrt(np.ceil(steps))
    column.reject(
        np.isin(times, distinct[1:][uneven | (np.diff(places) < 1)]),
        f"the time {{}} is not a whole number of periods of {usual:g} after the one before. Give "
        "periods of one length.",
    )
    _check_span(table, axis, distinct, places[-1] + 1, min(MOST_PERIODS, 20 * len(times)))
    edges = np.interp(np.arange(places[-1] + 1), places, distinct)
    last = usual
    if monthly:
        month = days[-1].astype("datetime64[M]")
        last = ((month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")).astype(float)
    rows = places[distinct.searchsorted(times)].astype(np.int64)
    return np.append(edges, edges[-1] + last), rows, monthly


def _refuse_repeats(table: Table, times: Floats, repeats: Bools) -> None:
    others = spare.columns(table, ("time", "cases", "births"))
    if "series" in table.roles:  # --cumulative has taken those columns already
        others = [table.column(header) for header in table.sources("series")]
    strata = spare.distinguishing(key_of([times]), others)
    if strata:
        raise InputError(
            f"{table.source} has a row for each time and {listing(c.header for c in strata)}. Fit "
            f"each series apart with fit {typed('by', '+'.join(c.header for c in strata))}, or add "
            "up the rows of each period into one."
        )
    table["time"].reject(
        repeats, "the time {} is given twice. Add up the rows of each period into one."
    )


def _check_span(table: Table, axis: TimeAxis, distinct: Floats, count: float, most: int) -> None:
    if count > most:
        before, after = map(axis.text, distinct[np.diff(distinct).argmax() + np.arange(2)])
        raise InputError(
            f"{table.source} spans {count:,.0f} periods in {len(table):,} rows. The most is "
            f"{MOST_PERIODS:,}, or 20 for each row. The longest gap is from {before} to {after}; "
            "check those times."
        )


def _births(
    table: Table, population: int | None, rows: Ints, count: int
) -> tuple[Floats, list[str]]:
    """Return the births of each period, and a warning if some had to be interpolated."""
    if not table.has("births"):
        if population is None:
            raise MissingError(
                f"{table.source} has no column 'births', so it is one outbreak in a closed "
                "population. Give its size with --population, or add the births of each period."
            )
        return np.zeros(count), []
    column, births = table["births"], np.full(count, np.nan)
    births[rows] = given = column.numbers(optional=True)
    column.reject(given < 0, "{} is negative. Give the births in the period.")
    if population is not None and (given > 0).any():
        raise InputError(
            f"{column.place(int((given > 0).argmax()))}, column '{column.header}': --population is "
            "for an outbreak with no births. Drop that option, or give "
            f"{typed('ignore', column.header)}."
        )
    if population is None and not np.nansum(given):
        raise InputError(f"{table.source} has no births. Give --population for a closed one.")
    unknown = 0 if population else np.isnan(births).sum()
    warning = f"The births of {plural(unknown, 'period')} are interpolated."
    return _interpolated(births), [warning] if unknown else []


def _check_cases(source: str, cases: Floats, population: int | None, doubt: str | None) -> None:
    if not (total := np.nansum(cases)):
        raise InputError(f"{source} has no cases, so there is no transmission to learn.")
    if population and total > population:
        raise InputError(
            f"{source} has {total:,.0f} cases, more than --population {population:,}. "
            + (doubt or "Correct one of them.")
        )

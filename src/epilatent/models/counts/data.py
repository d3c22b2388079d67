"""Counts on an unbroken run of periods."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epilatent.errors import InputError, MissingError, plural, quoted, typed
from epilatent.models.common import frequencies, running_totals
from epilatent.models.common.cases import Cases, identify_cases, read_cases, span_in_words
from epilatent.models.common.time_column import identify_time
from epilatent.models.counts.periods import (
    ONE_PERIOD,
    SINCE_LAST,
    UNTIL_NEXT,
    Periods,
    any_periods,
    periods_of_line_list,
    pooled,
    reading_doubt,
    regular_periods,
    skipped_periods,
)
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables import periods, spare, vocabulary
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis, read_times

_NAMES: dict[float, str] = {1: "daily", 7: "weekly", 14: "fortnightly"}
_ILL = vocabulary.Vocabulary(
    *vocabulary.PREVALENCE - {"convalescent"}, "ill sick infectious hospital icu"
)
RECOMMENDATION = 'give its generation time, as in --generation "Gamma(mean=5, sd=2)"'


class Reading(NamedTuple):
    """The model's options that bear on how a table is read."""

    population: int | None
    cumulative: bool
    prevalence: bool
    renewal: bool
    """The renewal model takes uneven periods and imported cases, and needs no births."""
    covers: str | None
    weekday: bool


@dataclass(frozen=True)
class Series:
    source: str
    axis: TimeAxis
    edges: Floats
    """Each period's start, and then the end of the last."""
    cases: Floats
    """The cases of each period, without imported ones. They are NaN where the count is missing."""
    births: Floats
    imported: Floats
    population: int | None
    monthly: bool
    rows: Ints
    """The period of each row of the table; -1 for that of a person who stayed healthy."""
    time_header: str
    prevalence: bool
    """Whether each count is of those who are ill at its period's start, and not of new cases."""
    uneven: bool
    warnings: tuple[str, ...] = ()
    read: Cases | None = None
    """How each row was read. A design has none."""
    later: float = 0.0
    """How long after the last period's end the table was drawn up."""

    def __len__(self) -> int:
        return len(self.cases)

    def before(self, count: int) -> "Series":
        """Return the first so many periods."""
        return replace(
            self,
            edges=self.edges[: count + 1],
            cases=self.cases[:count],
            births=self.births[:count],
            imported=self.imported[:count],
            later=self.later + self.edges[-1] - self.edges[count],
        )

    @property
    def in_days(self) -> bool:
        return _in_days(self.time_header, self.axis)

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

    @property
    def label(self) -> str:
        """What an axis of the counts is called."""
        return "people ill" if self.prevalence else "cases in the period"

    @property
    def _counted(self) -> str:
        if self.prevalence:
            return f"up to {np.nanmax(self.cases):,.0f} ill at a time"
        if self.imported.any():
            local = plural(np.nansum(self.cases), "local case")
            return f"{local} and {self.imported.sum():,.0f} imported"
        return plural(np.nansum(self.cases), "case")

    def describe(self) -> str:
        kind = "monthly" if self.monthly else _NAMES.get(self.length * self.axis.dates)
        kind, length = (f"{kind} period", "") if kind else ("period", f" of length {self.length:g}")
        if self.uneven:
            kind, length = "period", f" of length {self.lengths.min():g} to {self.lengths.max():g}"
        missing, others = int(np.isnan(self.cases).sum()), ""
        if self.population:
            others = f" among {self.population:,} people"
        elif self.births.any():
            others = f" and {self.births.sum():,.0f} births"
        return (
            f"{self.source}: {self._counted}{others}, in {plural(len(self), kind)}{length} "
            f"from {self.axis.text(self.edges[0])}" + f", {missing:,} with no count" * (missing > 0)
        )

    def in_short(self) -> str:
        length = self.length if self.axis.dates else 0
        span = span_in_words(self.axis, self.edges[0], self.edges[-2], length)
        if self.uneven or not self.axis.dates:
            first, last = map(self.axis.text, self.edges[[0, -2]])
            span = f"over {plural(len(self), 'period')}, at times from {first} to {last}"
        missing = np.isnan(self.cases).sum()
        unknown = f", with no count for {missing:,} of them" if missing else ""
        return f"{self._counted} {span}{unknown}"


def identify_series(table: Table, reading: Reading) -> None:
    """Find the columns' roles.

    A table with no counts is read as a line list if it looks like one.
    """
    if reading.prevalence:
        _identify_prevalence(table)
    identify_cases(table, "cases", ("births", "imported") if reading.renewal else ("births",))
    if table.has("cases") or not table.has("time"):
        return
    listed = any(map(spare.names_people, table.cells))
    one_each = len(table["time"].distinct[1]) == len(table) and not listed
    if table.has("births") or one_each or reading.prevalence:
        raise table.missing("cases", "Add it, or name its header with --column cases=HEADER.")


def _identify_prevalence(table: Table) -> None:
    identify_time(table)
    if "cases" in table.roles:
        return
    columns = filter(spare.holds_numbers, spare.columns(table, ("time", "births")))
    ill = [column for column in columns if _ILL.occurs_in(column.header)]
    if len(ill) > 1:
        raise InputError(
            f"{table.source}: the columns {quoted(c.header for c in ill)} could each count those "
            f"who are ill. Choose one, with {frequencies.choices('cases', ill)}."
        )
    if ill:
        table.assign("cases", ill[0].header, f"'{ill[0].header}' is taken as the number ill")


def read_series(table: Table, reading: Reading) -> Series:
    """Read the counts, taking each time as the start of its period."""
    if table.has("cases"):
        table["time"].require()
    population = reading.population
    read = read_cases(table, "cases", reading.cumulative, population)
    if population is None and read.lists_everyone:
        population = int((read.counts + read.healthy).sum())
        table.note(f"the population is the {population:,} people listed (or give --population)")
    totals_doubt = None if reading.prevalence else read.totals_doubt
    if read.column is None:
        found = periods_of_line_list(table, read)
        cases, warnings = _added_up(found, read.counts), list[str]()
    else:
        found, cases, warnings = _curve(table, read, reading)
    if "counted" in table.roles:
        cases[found.rows[(found.rows >= 0) & (table["counted"].flags() == 0)]] = np.nan
    if reading.cumulative:
        warnings += _forget_pooled_counts(cases)
    if found.unmeasured is not None and cases[found.unmeasured] >= 0:
        warnings.append(_unmeasured_doubt(cases, found.unmeasured, reading.cumulative))
        cases[found.unmeasured] = np.nan
    imported = _imported(table, found, read, reading)
    if read.column is None:
        cases -= imported
    births, filled = _births(table, population, reading.renewal, found)
    series = Series(
        source=table.source,
        axis=read.axis,
        edges=found.edges,
        cases=cases,
        births=births,
        imported=imported,
        population=population,
        monthly=found.monthly,
        rows=found.rows,
        time_header=table["time"].header,
        prevalence=reading.prevalence,
        uneven=found.uneven,
        warnings=(*filter(None, [totals_doubt]), *warnings, *filled),
        read=read,
    )
    _check_cases(series, totals_doubt)
    return series


def read_design(table: Table, reading: Reading) -> Series:
    identify_time(table)
    table.accept("counted")  # so that a table may keep the options of its fit
    table["time"].require()
    axis, times = read_times({"time": table["time"]})
    given = table["cases"].numbers(optional=True) if table.has("cases") else times["time"] * np.nan
    found = _periods(table, times["time"], axis, given, reading)
    return Series(
        source=table.source,
        axis=axis,
        edges=found.edges,
        cases=_known_counts(found, given),
        births=_births(table, reading.population, reading.renewal, found)[0],
        imported=_imported(table, found, None, reading),
        population=reading.population,
        monthly=found.monthly,
        rows=found.rows,
        time_header=table["time"].header,
        prevalence=reading.prevalence,
        uneven=found.uneven,
    )


def with_counts(table: Table, design: Series, counts: Floats) -> pd.DataFrame:
    """Return the design's table with each period's count, but for those that it leaves empty."""
    frame = table.frame()
    if design.axis.dates and table.context.numbered:  # under 'time', a week may look like a month
        frame["time"] = design.axis.shown(design.edges[design.rows])
    unknown = table["cases"].empty if table.has("cases") else np.zeros(len(table), dtype=bool)
    cases = np.where(unknown & ~unknown.all(), np.nan, counts[design.rows])
    return frame.assign(cases=pd.array(cases, "Int64"))


def _in_days(header: str, axis: TimeAxis) -> bool:
    """Whether the times are dates, or have a header that speaks of days."""
    return axis.dates or vocabulary.DAY.occurs_in(header)


def _periods(
    table: Table, times: Floats, axis: TimeAxis, counts: Floats, reading: Reading
) -> Periods:
    if not reading.renewal:
        return regular_periods(table, times, axis)
    in_days = _in_days(table["time"].header, axis)
    if reading.prevalence:  # such a count is of one moment, so its period does not matter
        found = any_periods(table, times, axis, counts, UNTIL_NEXT, in_days)
        return found._replace(unmeasured=None)
    covers = SINCE_LAST if reading.cumulative else reading.covers
    found = any_periods(table, times, axis, counts, covers, in_days)
    return pooled(found, _added_up(found, counts)) if covers == SINCE_LAST else found


def _curve(table: Table, read: Cases, reading: Reading) -> tuple[Periods, Floats, list[str]]:
    """Return the periods of an epidemic curve, their cases, and warnings."""
    table["time"].reject(
        np.isnan(read.times),
        "'{}' says that it never happened, but each count needs a time. If that code is meant for "
        "another column, name the column, as in --never HEADER={}.",
    )
    found = _periods(table, read.times, read.axis, read.counts, reading)
    cases = _known_counts(found, read.counts)
    skipped = np.setdiff1d(np.arange(len(cases)), found.rows)
    guessed = reading.renewal and not (reading.covers or reading.cumulative or reading.prevalence)
    warnings = [] if reading.covers else skipped_periods(read.axis, found.edges[skipped], guessed)
    if guessed and found.covers != ONE_PERIOD:
        warnings.append(reading_doubt(found))
    return found, cases, warnings


def _unmeasured_doubt(cases: Floats, at: int, cumulative: bool) -> str:
    end, side = ("last", "after") if at else ("first", "before")
    return (
        f"The table does not show how long its {end} period is, so that count of {cases[at]:,.0f} "
        f"is left out. To use it, add a row {side} it, with "
        f"{'the total then' if cumulative else 'an empty count'}."
    )


def _known_counts(found: Periods, counts: Floats) -> Floats:
    """Return each period's count, from the one row that has it, or else NaN."""
    cases, known = np.full(len(found.edges) - 1, np.nan), ~np.isnan(counts)
    cases[found.rows[known]] = counts[known]
    return cases


def _added_up(found: Periods, counts: Floats) -> Floats:
    timed = found.rows >= 0
    return np.bincount(found.rows[timed], counts[timed], len(found.edges) - 1).astype(float)


def _imported(table: Table, found: Periods, read: Cases | None, reading: Reading) -> Floats:
    """A curve counts its imported cases in a column. A line list marks them with a yes."""
    if not (reading.renewal and table.has("imported")):
        return np.zeros(len(found.edges) - 1)
    column = table["imported"]
    if reading.prevalence:
        raise InputError(
            f"{table.source}: the imported cases in '{column.header}' cannot be told apart in "
            f"counts of prevalence. Give {typed('ignore', column.header)} and --imports."
        )
    if read and read.column is None:
        return _added_up(found, read.counts * (column.flags() == 1))
    counts = column.numbers(optional=True)
    column.reject(
        (counts < 0) | (counts % 1 > 0),
        "'{}' is not a count. Give a whole number, 0 or more.",
        True,
    )
    if read and reading.cumulative:
        series = np.zeros(len(counts), dtype=np.int64)
        counts = running_totals.new_cases(column, counts, read.times, series, read.axis.dates)
    elif np.isnan(counts).any():
        table.note(f"an empty cell in '{column.header}' is taken as no imported case")
    return _added_up(found, np.nan_to_num(counts))


def _forget_pooled_counts(cases: Floats) -> list[str]:
    """A rise in a running total may hold the cases of several periods. Mark those as unknown."""
    warnings = []
    rises = np.flatnonzero(np.isnan(cases[:-1]) & (cases[1:] > 0)) + 1
    if len(rises):
        warnings.append(
            f"{plural(cases[rises].sum(), 'case')} came while the running total was unknown, so "
            "the periods that they fell in are taken to have no count."
        )
    if running_totals.starts_late(cases):
        warnings.append(
            f"The first total, {cases[0]:,.0f}, seems to hold cases from before the table begins, "
            "so the first period is taken to have no count."
        )
        cases[0] = np.nan
    cases[rises] = np.nan
    return warnings


def _interpolated(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return np.zeros(len(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _births(
    table: Table, population: int | None, renewal: bool, found: Periods
) -> tuple[Floats, list[str]]:
    """Return the births of each period, and a warning if some had to be interpolated."""
    count = len(found.edges) - 1
    if renewal and population is None:
        return np.zeros(count), []
    if not table.has("births"):
        if population is None:
            raise MissingError(
                f"{table.source} has no column 'births', so it is one outbreak. If the population "
                f"is large, {RECOMMENDATION}. If the outbreak may run out of susceptibles, give "
                "--population. For an endemic disease, add the births of each period."
            )
        return np.zeros(count), []
    column, births = table["births"], np.full(count, np.nan)
    births[found.rows] = given = column.numbers(optional=True)
    column.reject(given < 0, "{} is negative. Give the births in the period.")
    if population is not None and (given > 0).any():
        raise InputError(
            f"{column.place(int((given > 0).argmax()))}, column '{column.header}': --population is "
            "for an outbreak with no births. Drop that option, or give "
            f"{typed('ignore', column.header)}."
        )
    if population is None and not np.nansum(given):
        raise InputError(
            f"{table.source} has no births. Give --population for a closed one, or "
            f"{RECOMMENDATION}."
        )
    unknown = 0 if population else np.isnan(births).sum()
    warning = f"The births of {plural(unknown, 'period')} are interpolated."
    return _interpolated(births), [warning] if unknown else []


def _check_cases(series: Series, doubt: str | None) -> None:
    total, people = np.nansum(series.cases), series.population
    if not (total or series.imported.any()):
        raise InputError(f"{series.source} has no cases, so there is no transmission to learn.")
    most = np.nanmax(series.cases) if series.prevalence else total
    if people and most > people:
        counted = "ill at one time" if series.prevalence else "cases"
        raise InputError(
            f"{series.source} has {most:,.0f} {counted}, more than --population {people:,}. "
            + (doubt or "Correct one of them.")
        )

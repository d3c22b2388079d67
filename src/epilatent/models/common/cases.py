"""Cases over time, from a line list, an epidemic curve, or a list of everyone at risk."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epilatent.errors import InputError, listing, plural
from epilatent.models.common import frequencies, running_totals
from epilatent.models.common.frequencies import Pattern
from epilatent.models.common.time_column import identify_time
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables import periods, spare, vocabulary
from epilatent.tables.codes import check_codes
from epilatent.tables.column import Column, RowError
from epilatent.tables.roles import first_rows, key_of
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis, read_times, says_never
from epilatent.tables.vocabulary import Vocabulary

_EVENTS = Vocabulary(vocabulary.INFECTION, vocabulary.ONSET, vocabulary.REPORT, vocabulary.REMOVAL)
_PERIODS = Vocabulary(vocabulary.WEEK, "period fortnight")


@dataclass(frozen=True)
class Cases:
    """The cases of a table. Each array has an entry for each row."""

    axis: TimeAxis
    times: Floats
    """The start of the row's period; NaN for the healthy, and for cases with no date."""
    counts: Floats
    """The new cases; NaN where that is unknown."""
    healthy: Floats
    """The people who were never cases."""
    column: Column | None
    """The column of the counts, if the table is an epidemic curve."""
    totals_doubt: str | None
    """Why the counts may be running totals."""
    lists_everyone: bool
    """Whether the table has people with no time, as a class list has, not just negative tests."""


class Untimed(NamedTuple):
    """How a family reads the rows that have no time, and no other mark of being healthy."""

    may_be_cases: bool = False
    """Whether it can impute a case's time."""
    is_everyone: bool = False
    """Whether an option has said that the table lists everyone."""


def identify_cases(table: Table, role: str, others: tuple[str, ...]) -> None:
    """Find the times, the counts under ``role``, and who was a case. ``others`` are roles too."""
    identify_time(table)
    if not table.has("time") or table.has(role):
        return None
    columns, time = spare.columns(table, ("time", *others, *table.roles)), table["time"]
    untimed = time.empty | says_never(time)
    if untimed.any() and "case" not in table.roles:
        for found in filter(None, map(spare.outcome, columns)):
            if (found.ill == 0).any() and untimed[found.ill == 0].all():
                return table.assign("case", found.recipe)
    if columns and not untimed.any() and not {"case", "id"} & table.roles.keys():
        strata = [table[other] for other in others if other == "type" and table.has(other)]
        if len(time.distinct[1]) < len(table):  # then 0 and 1 are each person's no and yes
            columns = [
                c for c in columns if not _is_flag(c) or vocabulary.CASES.occurs_in(c.header)
            ]
        columns = [column for column in columns if not _is_another_event(column, time)]
        pattern = _pattern(time, strata, columns)
        frequencies.find_case_counts(table, role, columns, pattern, expected=role == "cases")
    return None


def _is_another_event(column: Column, time: Column) -> bool:
    """Return whether the column holds another event's times, such as infection beside removal."""
    both = column.is_number & time.is_number if _EVENTS.covers(column.header) else None
    if both is None or both.sum() < 3:
        return False
    lags = column.values[both] - time.values[both]
    return bool(((lags <= 0).all() or (lags >= 0).all()) and lags.std() < time.values[both].std())


def _is_flag(column: Column) -> bool:
    return (
        set(column.cells[:1000]) <= {"0", "1", ""}
        and spare.known_numbers(column).max(initial=0) < 2
    )


def _pattern(time: Column, strata: list[Column], columns: list[Column]) -> Pattern:
    axis, read = read_times({"time": time})
    keys = key_of([read["time"], *strata])
    if not spare.are_distinct(keys):
        labels = [c for c in columns if not spare.holds_numbers(c) or _names_a_stratum(c.header)]
        labels = [column for column in labels if not spare.names_people(column.header)]
        strata = [*strata, *spare.distinguishing(keys, labels)]
    if not spare.are_distinct(key_of([keys, *strata])):
        return Pattern.NONE
    distinct = np.unique(read["time"])
    gaps = np.diff(distinct)
    step = axis.period or (gaps.min() if len(gaps) else 1.0)
    consecutive = (np.abs(gaps / step - 1) < 0.2).mean() if len(gaps) else 0.0
    series = key_of(strata).max() + 1
    full = len(time.cells) >= 0.8 * len(distinct) * series
    listed = frequencies.lists_individuals(columns)
    if full and len(distinct) >= 4 and consecutive >= (1 if listed or len(gaps) < 7 else 0.7):
        return Pattern.REGULAR
    return Pattern.DISTINCT if full or series <= 4 else Pattern.NONE


def _names_a_stratum(header: str) -> bool:
    return vocabulary.GROUP.occurs_in(header) or vocabulary.TRAIT.occurs_in(header)


def read_cases(
    table: Table,
    role: str,
    cumulative: bool,
    population: float | None,
    groups: Ints | None = None,
    times_are_starts: bool = False,
    untimed: Untimed = Untimed(),
) -> Cases:
    """``role`` is that of a curve's counts. Each of the ``groups`` has its own running total.

    ``times_are_starts`` says that the user has taken each time as the start of its interval.
    """
    time, column = table["time"], table[role] if table.has(role) else None
    table.accept("case", "id")
    if cumulative and column is None:
        raise table.missing(role, f"--cumulative needs it. Name it with --column {role}=HEADER.")
    if "id" in table.roles:
        table.name_rows("person", table["id"].cells)
    healthy, undated = _without_times(table, time, column, population, untimed)
    axis, read = read_times({"time": time}, blanks_expected=bool((healthy | undated).any()))
    times = _period_starts(time, axis, np.where(healthy, np.nan, read["time"]), times_are_starts)
    if cumulative:
        time.reject(undated, "a running total needs a time. Fill it in, or remove the row.")
    counts = np.ones(len(table)) if column is None else _counts(column, role, cumulative)
    if "id" in table.roles:
        counts *= _once_for_each_person(table, times)
    groups, doubt = np.zeros(len(table), dtype=np.int64) if groups is None else groups, None
    if column is not None:
        groups = _series(table, times, groups, cumulative)
    if column is not None and cumulative:
        counts = running_totals.new_cases(column, counts, times, groups, axis.dates)
    elif column is not None:
        doubt = running_totals.doubt(column, counts, times, groups, axis.dates)
    lists_everyone = bool((np.isnan(read["time"]) & healthy).any())
    well = np.where(healthy, counts, 0)
    return Cases(axis, times, np.where(healthy, 0, counts), well, column, doubt, lists_everyone)


def _series(table: Table, times: Floats, groups: Ints, cumulative: bool) -> Ints:
    """Return each row's series. Each ward or district of a curve may have its own running total."""
    if "series" in table.roles:
        return key_of([groups, table["series"]])
    keys = key_of([times, groups])
    labels = [] if spare.are_distinct(keys) else spare.columns(table, ("births",))
    strata = spare.distinguishing(keys, labels)
    if strata and cumulative:
        headers = "+".join(column.header for column in strata)
        table.assign("series", headers, f"each '{headers}' has its own running total")
        return key_of([groups, table["series"]])
    return key_of([groups, *strata])


def _without_times(
    table: Table, time: Column, counts: Column | None, population: float | None, untimed: Untimed
) -> tuple[Bools, Bools]:
    """Return the rows of people who were never cases, and those of cases that have no time."""
    healthy, marked = says_never(time), np.zeros(len(table), dtype=bool)
    counted = counts is not None
    if "case" in table.roles:
        results = table["case"].flags()
        marked = results == 1
        healthy = (healthy & ~marked) | (results == 0)
    blank = time.empty & ~time.unknown & ~healthy & ~marked
    if blank.any() and (untimed.is_everyone or (population == len(table) and not counted)):
        table.note("the table has a row for everyone, so those with no time stayed healthy")
        healthy |= blank
    undated = (time.empty | says_never(time)) & ~healthy
    in_doubt = undated & ~marked & ~time.unknown
    if (
        undated.any()
        and untimed.may_be_cases
        and _may_be_cases(counts, in_doubt, population, healthy)
    ):
        if in_doubt.any():
            table.warn(
                f"The time is empty in {plural(in_doubt.sum(), 'row')} "
                f"({listing(table.rows[in_doubt])}), which are read as cases with no date. If they "
                f"were never ill, give {time.code('never', 'blank')}. If they were cases, "
                f"{time.code('missing', 'blank')} says so."
            )
    elif undated.any():
        remedy = "Fill in each, even roughly, since a case that is left out counts as an escape."
        if not (counted or marked[undated].any()):
            code = time.cells[undated & time.unknown][:1].tolist() or ["blank"]
            remedy = (
                f"If these people were never ill, give {time.code('never', code[0])}. If they are "
                "cases, fill in each time, even roughly."
            )
            if untimed.may_be_cases:
                remedy = f"{remedy[:-1]}, or give {time.code('missing', code[0])}."
        raise RowError(
            f"{table.source}, column '{time.header}': the time is empty in "
            f"{plural(undated.sum(), 'row')} ({listing(table.rows[undated], 20)}). {remedy}",
            table.rows[undated],
            time.header,
        )
    if counted and time.never.any() and time.is_number.all():
        table.warn(
            f"The cases at the time {time.cells[time.never][0]} are read as people who stayed "
            "healthy, because of --never. If that code is meant for another column, name the "
            "column, as in --never HEADER=CODE."
        )
    return healthy, undated


def _may_be_cases(
    counts: Column | None, in_doubt: Bools, population: float | None, healthy: Bools
) -> bool:
    """Whether rows with an empty time are likelier cases than the healthy, or a curve's total."""
    if not in_doubt.any():
        return True
    if counts is not None:
        numbers = np.nan_to_num(counts.values)
        return bool(numbers[in_doubt].sum() < numbers[~in_doubt & ~healthy].sum() / 2)
    is_few = in_doubt.sum() < (~healthy).sum() / 2
    return bool(is_few and (population is not None or healthy.any()))


def _counts(column: Column, role: str, cumulative: bool) -> Floats:
    """Read the counts. Only the family ``counts``, whose role is 'cases', allows unknown ones."""
    counts = column.numbers(optional=role == "cases")
    if role == "cases":
        check_codes(column, counts, False, zero_is_usual=True)
    column.reject(
        counts < 0,
        "'{}' is not a count. If it corrects an earlier row, take it from that row's count.",
        True,
    )
    unknown = ", or nothing if it is unknown" if role == "cases" else ""
    column.reject(
        (counts % 1 > 0) | (counts > 2**53),
        f"'{{}}' is not a count. Give a whole number, 0 or more{unknown}.",
        True,
    )
    if column.header in column.context.merged and not cumulative:
        column.warn(
            f"A merged cell in '{column.header}' gives its count to each of its rows. If it is "
            "their total, share it out among them."
        )
    return counts


def _once_for_each_person(table: Table, times: Floats) -> Bools:
    """Mark one row for each person: their earliest as a case, or else their first."""
    people = table["id"].levels(exact=True)[0]
    first = np.zeros(len(table), dtype=bool)
    first[first_rows(people, times)] = True
    if not first.all():
        table.note(f"{len(table):,} rows are {first.sum():,} people, each at their first time")
    return first


def _period_starts(time: Column, axis: TimeAxis, times: Floats, are_starts: bool) -> Floats:
    """Periods that are labelled by their last day move to their first."""
    known, monthly = times[~np.isnan(times)], axis.period == periods.MONTH
    if axis.period < periods.WEEK or not len(known) or axis.calendar:
        return times
    if monthly:
        ends = periods.are_month_ends(known)
    else:
        ends = vocabulary.END.occurs_in(time.header) and _PERIODS.occurs_in(time.header)
    if not time.context.period_ends.setdefault(time.header, ends and not are_starts):
        return times
    time.note(f"each date in '{time.header}' is taken as the last day of its period")
    if monthly:
        return times - periods.months_and_days(np.nan_to_num(times))[1]
    return times - axis.period + 1


def span_in_words(axis: TimeAxis, first: float, last: float, step: float) -> str:
    """Describe a span, as in 'over 12 weeks, from 2021-01-04'. Both ends are periods' starts."""
    name = periods.name_of(step) if axis.dates else None
    if name:
        length = plural(round((last - first) / step) + 1, name)
    elif axis.dates:
        length = plural(np.ceil(last - first + step), "day")
    else:
        return f"at times from {axis.text(first)} to {axis.text(last)}"
    return f"over {length}, from {axis.text(np.floor(first))}"


def refuse_cumulative_design(cumulative: bool) -> None:
    if cumulative:
        raise InputError("A simulation gives new cases, and not running totals. Drop --cumulative.")

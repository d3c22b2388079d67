"""Times, which users give as numbers or as calendar dates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epilatent.errors import InputError, listing, plural
from epilatent.numerics.jit import Bools, Floats
from epilatent.tables import (
    date_order,
    dates,
    notations,
    numbers,
    periods,
    strays,
    vocabulary,
    weeks,
)
from epilatent.tables.codes import check_codes
from epilatent.tables.column import Column

_EPOCH = datetime(1970, 1, 1)
_NEVER = {
    spelling
    for word in ("inf", "+inf", "infinity", "never")
    for spelling in (word, word.title(), word.upper())
}
_NEAR = 3653  # days from the other dates, within which a number is one of Excel's


def _days(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text).replace(tzinfo=None)
    except (ValueError, OverflowError):
        return np.nan
    return (moment - _EPOCH) / timedelta(days=1)


def moment(value: object) -> float | str:
    """An option that is a time: a number, a week, or a date in ISO form."""
    try:
        if math.isfinite(number := float(value)):  # type: ignore[arg-type]
            return number
    except (TypeError, ValueError):
        if weeks.parse(str(value)) or not np.isnan(_days(str(value))):
            return str(value)
    raise InputError(f"'{value}' is not a time. Give a number, or a date such as 2001-03-28.")


@dataclass(frozen=True)
class TimeAxis:
    """Plain numbers, or calendar dates held as days since 1970."""

    dates: bool
    period: float = 0.0
    """The days for which each of the table's dates stands, where it shows that."""
    calendar: str | None = None
    """That of the table's weeks."""

    def number(self, time: float | str, option: str) -> float:
        """The place on this axis of an option that ``moment`` has read."""
        text = time if isinstance(time, str) else f"{time:.10g}"
        week = weeks.parse(text) or (self.calendar and notations.year_and_number(text))
        day = notations.compact_date(text) or notations.serial_date(text)
        if week:
            day = dates.Reading(*weeks.first_day(week, self.calendar or "iso"))
        if self.dates and day:
            if np.isnan(days := day.days()):
                raise InputError(f"{option}: there is no such date as '{text}'. Correct it.")
            return days
        if isinstance(time, str) != self.dates:
            kind = "dates" if self.dates else "numbers"
            raise InputError(f"The table's times are {kind}, so {option} must be one too.")
        return _days(time) if isinstance(time, str) else time

    def shown(self, times: ArrayLike) -> NDArray[Any]:
        """Times as the user gave them. NaN stays missing."""
        times = np.asarray(times, dtype=float)
        return np.rint(times * 86400).astype("datetime64[s]") if self.dates else times

    def text(self, time: float) -> str:
        shown = self.shown(time)
        return str(shown).removesuffix("T00:00:00") if self.dates else f"{shown:.10g}"

    def option(self, time: float) -> float | str:
        """As ``moment`` would have read it."""
        return (_EPOCH + timedelta(days=time)).isoformat() if self.dates else float(time)

    def when(self, time: float) -> str:
        """As in 'on 2024-03-01', or 'at time 12'."""
        return f"{'on' if self.dates else 'at time'} {self.text(time)}"

    @property
    def unit(self) -> str:
        if self.dates:
            return "Lengths of time are in days, and rates are per day."
        return "Lengths of time, and rates, are in the unit of the table's times."

    @property
    def noun(self) -> str | None:
        """The unit of time, if the times show it."""
        return "day" if self.dates else None

    @property
    def label(self) -> str:
        return "date" if self.dates else "time"


@dataclass(frozen=True, kw_only=True)
class SteppedAxis(TimeAxis):
    """Whole steps of several days, or of calendar months, counted from ``origin``."""

    step: float
    origin: float

    def steps(self, times: Floats) -> Floats:
        """The step in which each time falls."""
        if self.step != periods.MONTH:
            slack = 0.05 if self.dates else 1e-9  # clocks change by an hour
            return np.floor((times - self.origin + slack) / self.step)
        months = periods.months_and_days(np.nan_to_num(np.r_[self.origin, times]))[0]
        return np.where(np.isnan(times), np.nan, months[1:] - months[0])

    def _times(self, steps: ArrayLike) -> Floats:
        steps = np.asarray(steps, dtype=float)
        if self.step != periods.MONTH:
            return self.origin + self.step * steps
        first = periods.months_and_days(np.array([self.origin]))[0][0]
        whole = np.floor(np.where(np.isfinite(steps), steps, 0))
        start, end = (periods.month_starts((first + whole + k).astype(np.int64)) for k in (0, 1))
        return start + (steps - whole) * (end - start)

    def number(self, time: float | str, option: str) -> float:
        return float(self.steps(np.array([super().number(time, option)]))[0])

    def shown(self, times: ArrayLike) -> NDArray[Any]:
        return super().shown(self._times(times))

    def option(self, time: float) -> float | str:
        return super().option(float(self._times(time)))

    @property
    def noun(self) -> str:
        return (periods.name_of(self.step) if self.dates else None) or "step"

    @property
    def length(self) -> str:
        return periods.a_period(self.step) if self.dates else f"{self.step:g}"

    @property
    def unit(self) -> str:
        return f"Lengths of time are in steps of {self.length}, and rates are per step."


def read_times(
    columns: Mapping[str, Column], blanks_expected: bool = False, relative: bool = False
) -> tuple[TimeAxis, dict[str, Floats]]:
    """Read columns that share an axis. An empty cell is NaN, and so is one that says 'never'.

    With ``blanks_expected``, it is usual for some of the events never to have happened.
    With ``relative``, numbers may count from an event in each household, so many of them are alike.
    """
    blanks = {role: column.empty | says_never(column) for role, column in columns.items()}
    for role, column in columns.items():
        column.reject(
            blanks[role] & ~column.empty & (not blanks_expected),
            "'{}' says that it never happened, but each row needs a time. If that code is meant "
            "for another column, name the column, as in --never HEADER={}.",
            True,
        )
        if blanks_expected:
            _warn_of_lookup_errors(column)
    texts = list(dict.fromkeys(chain(*(_texts(c, ~blanks[role]) for role, c in columns.items()))))
    notation = notations.notation_of([*columns.values()], texts)
    undated = (_texts(c, ~blanks[role] & ~c.is_number) for role, c in columns.items())
    readings = {text: found for text in chain(*undated) if (found := dates.parse(text))}
    readings |= {text: dict.fromkeys(dates.ORDERS, day) for text, day in notation.days.items()}
    if not readings:
        return TimeAxis(False), {
            role: _numbers(c, blanks[role], blanks_expected, relative)
            for role, c in columns.items()
        }
    times = _dates(columns, blanks, readings)
    strays.check_dates(columns, times)
    context, key = column.context, listing(each.header for each in columns.values())
    if key not in context.periods and not context.format_1:
        days = np.concatenate([*times.values()])
        spacing = periods.period_of(days, weekly=vocabulary.WEEK.occurs_in(key))
        context.periods[key] = max(notation.period, spacing)
    return TimeAxis(True, context.periods.get(key, 0.0), notation.calendar), times


def says_never(column: Column) -> Bools:
    return column.never | column.convert(_NEVER.__contains__, bool)


def _texts(column: Column, rows: Bools) -> list[str]:
    codes, texts = column.distinct
    return [texts[code] for code in pd.unique(codes[rows]).tolist()]


def _warn_of_lookup_errors(column: Column) -> None:
    if (
        "#N/A" in column.distinct[1]
        and (rows := (column.cells == "#N/A") & ~column.never & ~column.unknown).any()
    ):
        column.warn(
            f"The column '{column.header}' has the spreadsheet error #N/A in "
            f"{plural(rows.sum(), 'row')}, which is read as an empty cell. If the event did not "
            f"happen there, give {column.code('never', '#N/A')}. Otherwise, fill in the times."
        )


def _dates(
    columns: Mapping[str, Column], blanks: Mapping[str, Bools], readings: dict[str, dates.Readings]
) -> dict[str, Floats]:
    first = next(iter(columns.values()))
    order = date_order.order_of([*columns.values()], readings)
    how = date_order.described(readings, order)
    chosen = {text: found[order] for text, found in readings.items() if order in found}
    latest = dates.latest_year([*chosen.values()]) if chosen else 0
    in_utc = first.context.format_1
    days = {text: each.days(latest) - each.zone * in_utc for text, each in chosen.items()}
    low, high = np.quantile([day for day in days.values() if day == day] or [0], [0, 1])
    times = {}
    for role, column in columns.items():
        is_date = column.convert(readings.__contains__, bool)
        serials = column.convert(lambda text: numbers.read(text, ".")) + dates.EXCEL_EPOCH
        near = (low - _NEAR < serials) & (serials < high + _NEAR)
        serials[~(near & (serials > dates.EXCEL_EPOCH + 9999))] = np.nan
        read = np.where(is_date, column.convert(lambda text: days.get(text, np.nan)), serials)
        times[role], unread = np.where(blanks[role], np.nan, read), np.isnan(read) & ~blanks[role]
        column.reject(unread & is_date, partial(_no_such_date, column, how), True)
        column.reject(unread, partial(_not_a_date, column), True)
        if (~is_date & ~blanks[role]).any():
            column.note(f"numbers in '{column.header}' are taken as Excel's dates")
    if how:
        first.note(f"dates are{how[1:]}")
    if any(reading.year < 100 for reading in chosen.values()):
        first.note(f"short years put the dates from {TimeAxis(True).text(low)} on")
    if any(reading.zone for reading in chosen.values()) and not in_utc:
        first.note("each time keeps its own local date and clock")
    return times


def _no_such_date(column: Column, how: str, at: int) -> str:
    text = column.cells[at]
    week = weeks.parse(text) or notations.year_and_number(text)
    for calendar in weeks.CALENDARS:
        if week and week.number == weeks.count(week.year, calendar) and column.context.weeks:
            return f"there is no week 53 in {week.year}, except with --weeks {calendar}."
    return f"there is no such date as '{text[:60]}'{how}. Correct it."


def _not_a_date(column: Column, at: int) -> str:
    text = column.cells[at][:60]
    return (
        f"'{text}' is not a date, as the others are. Write it as in 2001-03-28"
        f"{column.declaring(text)}."
    )


def _numbers(column: Column, blank: Bools, blanks_expected: bool, relative: bool) -> Floats:
    values = column.numbers(optional=True, blank=blank)
    if not column.context.format_1:
        check_codes(column, values, blanks_expected and not relative, zero_is_usual=relative)
    strays.check_numbers(column, values)
    known = _texts(column, ~blank)[:50]
    if known and np.mean([bool(notations.compact_date(text)) for text in known]) > 0.5:
        column.warn(
            f"The column '{column.header}' is read as plain numbers, since not all of them are "
            "dates. If they should be, correct those that are not."
        )
    return values

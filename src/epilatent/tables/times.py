"""Times, which users give as numbers or as calendar dates."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epilatent.errors import InputError, listing
from epilatent.numerics.jit import Bools, Floats
from epilatent.tables import dates, numbers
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
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError):
        return np.nan
    return (moment - _EPOCH) / timedelta(days=1)


def moment(value: object) -> float | str:
    """An option that is a time: a number, or a date in ISO form."""
    try:
        if math.isfinite(number := float(value)):  # type: ignore[arg-type]
            return number
    except (TypeError, ValueError):
        if not np.isnan(_days(str(value))):
            return str(value)
    raise InputError(f"'{value}' is not a time. Give a number, or a date such as 2001-03-28.")


@dataclass(frozen=True)
class TimeAxis:
    """Plain numbers, or calendar dates held as days since 1970."""

    dates: bool

    def number(self, time: float | str, option: str) -> float:
        """The place on this axis of an option that ``moment`` has read."""
        if isinstance(time, str) != self.dates:
            kind = "dates" if self.dates else "numbers"
            raise InputError(f"The table's times are {kind}, so {option} must be one too.")
        return _days(time) if isinstance(time, str) else time

    def shown(self, times: ArrayLike) -> NDArray[Any]:
        """Times as the user gave them. NaN stays missing."""
        times = np.asarray(times, dtype=float)
        return np.rint(times * 86400).astype("datetime64[s]") if self.dates else times

    def text(self, time: float) -> str:
        return str(self.shown(time)).removesuffix("T00:00:00") if self.dates else f"{time:.10g}"

    def option(self, time: float) -> float | str:
        """As ``moment`` would have read it."""
        return (_EPOCH + timedelta(days=time)).isoformat() if self.dates else float(time)

    @property
    def unit(self) -> str:
        if self.dates:
            return "Lengths of time are in days, and rates are per day."
        return "Lengths of time, and rates, are in the unit of the table's times."

    @property
    def label(self) -> str:
        return "date" if self.dates else "time"


def read_times(
    columns: Mapping[str, Column], blanks_expected: bool = False
) -> tuple[TimeAxis, dict[str, Floats]]:
    """Read columns that share an axis. An empty cell is NaN, and so is one that says 'never'.

    With ``blanks_expected``, it is usual for some of the events never to have happened.
    """
    blanks = {
        role: c.empty | c.never | c.convert(_NEVER.__contains__, bool)
        for role, c in columns.items()
    }
    for role, column in columns.items():
        column.reject(
            blanks[role] & ~column.empty & (not blanks_expected),
            "'{}' says that it never happened. Remove the row.",
            True,
        )
    texts = {
        text: None for role, c in columns.items() for text in c.cells[~blanks[role] & ~c.is_number]
    }
    readings = {text: found for text in texts if (found := dates.parse(text))}
    if not readings:
        times = {role: _numbers(c, blanks[role], blanks_expected) for role, c in columns.items()}
        return TimeAxis(False), times
    order = _order([*columns.values()], readings)
    chosen = {text: found[order] for text, found in readings.items() if order in found}
    latest = dates.latest_year([*chosen.values()]) if chosen else 0
    days = {text: reading.days(latest) for text, reading in chosen.items()}
    low, high = np.quantile([day for day in days.values() if day == day] or [0], [0, 1])
    times = {}
    for role, column in columns.items():
        serials = column.convert(lambda text: numbers.read(text, ".")) + dates.EXCEL_EPOCH
        serials[
            ~(
                (low - _NEAR < serials)
                & (serials < high + _NEAR)
                & (serials > dates.EXCEL_EPOCH + 9999)
            )
        ] = np.nan
        read = np.where(
            column.is_number, serials, column.convert(lambda text: days.get(text, np.nan))
        )
        times[role], unread = np.where(blanks[role], np.nan, read), np.isnan(read) & ~blanks[role]
        column.reject(
            unread & column.convert(readings.__contains__, bool),
            f"there is no such date as '{{}}'{_reading(readings, order)}. Correct it.",
            True,
        )
        column.reject(
            unread,
            "'{}' is not a date, as the others are. Write it as in 2001-03-28, or declare it with "
            "--never or --missing.",
            True,
        )
        if (column.is_number & ~blanks[role]).any():
            column.note(f"numbers in '{column.header}' are taken as Excel's dates")
    if how := _reading(readings, order):
        column.note(f"dates are{how[1:]}")
    if any(reading.year < 100 for reading in chosen.values()):
        column.note(f"short years put the dates from {TimeAxis(True).text(low)} on")
    _warn_of_strays(columns, times)
    return TimeAxis(True), times


def _numbers(column: Column, blank: Bools, blanks_expected: bool) -> Floats:
    values = column.numbers(optional=True, blank=blank)
    column.check_codes(values, blanks_expected)
    known = values[~blank]
    if len(known) and all(
        re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])", f"{x:.10g}") for x in known[:50]
    ):
        column.warn(
            f"The column '{column.header}' is read as plain numbers, such as {known[0]:.0f}. If "
            "they are dates, write them with dashes."
        )
    return values


def _reading(readings: Mapping[str, dates.Readings], order: str) -> str:
    matters = any(len(set(found.values())) > 1 or len(found) < 3 for found in readings.values())
    return f", read {dates.ORDERS[order]}" * matters


def _order(columns: Sequence[Column], readings: Mapping[str, dates.Readings]) -> str:
    """The one order of the whole table. It is never guessed between day first and month first."""
    context = columns[0].context
    if context.date_order:
        return context.date_order
    allowed = {text: found for text, each in readings.items() if (found := dates.possible(each))}
    votes = {order: sum(order in found for found in allowed.values()) for order in dates.ORDERS}
    orders = [order for order in votes if votes[order] == len(allowed)]
    if not orders:
        usual = max(votes, key=votes.__getitem__)
        odd = {text for text, found in allowed.items() if usual not in found}
        proof = min(
            (text for text in allowed if text not in odd), key=lambda text: len(allowed[text])
        )
        for column in columns:
            column.reject(
                column.convert(odd.__contains__, bool),
                f"'{{}}' cannot be {dates.ORDERS[usual]}, as '{proof}' is. Write all in one order.",
                True,
            )
    orders = [order for order in orders if order in context.orders] or orders
    days = {order: [readings[text][order].days() for text in allowed] for order in orders}
    if "ymd" in orders[1:] and np.ptp(days["ymd"] or [0]) > 366 + 10 * np.ptp(
        days[orders[0]] or [0]
    ):
        orders.remove("ymd")  # which would spread a few weeks over decades
    for order in orders[1:]:
        differ = {text for text in allowed if readings[text][order] != readings[text][orders[0]]}
        for column in columns:
            column.reject(
                column.convert(differ.__contains__, bool),
                f"'{{}}' may be {dates.ORDERS[orders[0]]} or {dates.ORDERS[order]}, and no date "
                f"in the table settles it. Give --date-order {orders[0]} or --date-order {order}.",
                True,
            )
    return orders[0]


def _warn_of_strays(columns: Mapping[str, Column], times: Mapping[str, Floats]) -> None:
    known = np.concatenate([each[~np.isnan(each)] for each in times.values()])
    if len(known) < 5:
        return
    low, high = np.quantile(known, 0.15, method="higher"), np.quantile(known, 0.85, method="lower")
    for role, column in columns.items():
        far = np.flatnonzero(np.abs(times[role] - (low + high) / 2) > max(5 * (high - low), 150))
        if len(far):
            column.warn(
                f"{column.place(far[0])}, column '{column.header}': {column.cells[far[0]]} is far "
                "from all the other dates. Check its year."
                + f" So are rows {listing(column.rows[far[1:]])}."
                * (len(far) > 1)
            )

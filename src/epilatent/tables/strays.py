"""Times that lie far from the others, and what may have put them there."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np

from epilatent.errors import listing
from epilatent.numerics.jit import Bools, Floats
from epilatent.tables import periods, vocabulary, weeks
from epilatent.tables.column import Column

_EPOCH = date(1970, 1, 1)
_PLACEHOLDERS = [
    (date.fromisoformat(text) - _EPOCH).days
    for text in (
        *("1582-10-14", "1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31", "1900-01-01"),
        *("1904-01-01", "1960-01-01", "1970-01-01", "2099-12-31", "2999-12-31", "9999-01-01"),
        *("9999-09-09", "9999-12-31"),
    )
]
"""The day 0 of spreadsheets and statistical packages, and the last days of databases."""


def check_dates(columns: Mapping[str, Column], times: Mapping[str, Floats]) -> None:
    known = np.concatenate([each[~np.isnan(each)] for each in times.values()])
    real = known[~np.isin(known, _PLACEHOLDERS)]
    for role, column in columns.items():
        if len(real) and not column.context.format_1:
            _reject_placeholders(column, times[role], real)
    if len(known) < 5:
        return
    low, high = np.quantile(known, 0.15, method="higher"), np.quantile(known, 0.85, method="lower")
    distinct = np.unique(np.floor(known))
    certain = distinct[periods.months_and_days(distinct)[1] >= 12]  # these cannot be swapped
    for role, column in columns.items():
        far = np.abs(times[role] - (low + high) / 2) > max(5 * (high - low), 150)
        swapped = _fit_if_swapped(times[role], far, low, high)
        if len(certain) >= 4:
            reach = max(np.ptp(certain), 30)
            apart = (times[role] < certain[0] - reach) | (times[role] > certain[-1] + reach)
            swapped |= _fit_if_swapped(times[role], apart, certain[0], certain[-1])
        if swapped.any():
            other = _EPOCH + timedelta(_swapped(times[role][swapped][:1])[0])
            cause = f"With its day and month swapped it would be {other}, which fits. Correct it."
            _warn(column, swapped, cause)
        _warn(column, far & ~swapped, "Check its year.")


def _reject_placeholders(column: Column, times: Floats, real: Floats) -> None:
    outside = (times < real.min() - 730) | (times > real.max() + 730)
    column.reject(
        np.isin(times, _PLACEHOLDERS) & outside,
        lambda at: (
            f"{column.cells[at]} is what some programs write for no date. Correct it"
            f"{column.declaring(column.cells[at])}."
        ),
        True,
    )


def _swapped(days: Floats) -> Floats:
    """NaN where the day is past the 12th."""
    months, day = periods.months_and_days(days)
    return np.where(
        day < 12, periods.month_starts(months - months % 12 + day) + months % 12, np.nan
    )


def _fit_if_swapped(times: Floats, among: Bools, low: float, high: float) -> Bools:
    fits, reach = among.copy(), max(21, (high - low) / 2)
    other = _swapped(times[among])
    fits[among] = (low - reach <= other) & (other <= high + reach)
    return fits


def _warn(column: Column, strays: Bools, cause: str) -> None:
    if strays.any():
        first, *others = np.flatnonzero(strays).tolist()
        more = f" The same holds for row{'s' * (len(others) > 1)} {listing(column.rows[others])}."
        column.warn(
            f"{column.place(first)}, column '{column.header}': {column.cells[first]} is far from "
            f"all the other dates. {cause}{more if others else ''}"
        )


def _are_short_weeks(known: Floats) -> bool:
    """Such as 2051, 2053 and 2102, whose gaps are even only if each hundred is a year."""
    years, numbers = np.divmod(known, 100)
    if len(known) < 3 or (known % 1).any() or not 10 <= years[0] < years[-1] < 50:
        return False
    gaps = np.diff(52 * years + numbers)
    return bool(((numbers >= 1) & (numbers <= 53)).all() and gaps.max() <= 3 * np.median(gaps) + 2)


def check_numbers(column: Column, values: Floats) -> None:
    """Plain numbers that may be weeks or months, which start again in each new year."""
    known = np.unique(values[~np.isnan(values)])
    if _are_short_weeks(known):
        column.warn(
            f"The times in '{column.header}' are read as plain numbers, with a leap at each "
            f"hundred. If {known[0]:.0f} is a year and a week, give --weeks iso or --weeks mmwr."
        )
    elif column.context.weeks in weeks.CALENDARS and len(known):
        column.warn(
            f"--weeks has no effect, for the times in '{column.header}' have no year. They are "
            "read as plain numbers. Add a column 'year', or drop the option."
        )
    for names, noun, last in ((vocabulary.WEEK, "week", 52), (vocabulary.MONTH, "month", 12)):
        if not (names.occurs_in(column.header) and len(known) > 2 and known[-1] <= last + 1):
            continue
        across = known[0] + last - known[-1]
        if known[0] >= 1 and across <= last / 12 and np.diff(known).max() > last / 4:
            column.warn(
                f"The {noun}s in '{column.header}' seem to run over a new year, but {noun} "
                f"{known[0]:g} is read as coming before {noun} {known[-1]:g}. Add a column 'year'."
            )

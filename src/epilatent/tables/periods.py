"""Dates that stand for weeks, fortnights or months, as their spacing shows."""

import numpy as np

from epilatent.numerics.jit import Floats

WEEK, MONTH = 7.0, 365.25 / 12
_NAMES = {1: "day", WEEK: "week", 14: "fortnight", MONTH: "month", 3 * MONTH: "quarter"}
_NAMES |= {12 * MONTH: "year"}
_BY_CHANCE = 0.005
"""Daily dates are taken for periods at most this often."""
_AN_HOUR = 1.01 / 24


def name_of(period: float) -> str | None:
    return _NAMES.get(period)


def a_period(period: float) -> str:
    """Such as 'a week', or '5 days'."""
    return f"a {name}" if (name := name_of(period)) else f"{period:.4g} days"


def period_of(days: Floats, weekly: bool = False) -> float:
    """The days for which each of these dates stands, or 0 if their spacing does not show it.

    ``weekly`` says that their header speaks of weeks, so that a few dates are enough.
    """
    distinct = np.unique(days[~np.isnan(days)])
    if weekly and len(distinct) in (2, 3) and not (np.diff(distinct) % WEEK).any():
        return WEEK
    if len(distinct) < 3:
        return 0.0
    if (distinct % 1).any():
        since = distinct - distinct[0]
        one_clock_time = len(distinct) >= 5 and np.abs(since - since.round()).max() < _AN_HOUR
        return (period_of(np.floor(distinct[0]) + since.round()) or 1.0) if one_clock_time else 0.0
    months, day = months_and_days(distinct)
    if np.ptp(day) == 0 or are_month_ends(distinct):
        step = int(np.gcd.reduce(np.diff(months)))
        return MONTH * (step if len(distinct) > 3 and step in (3, 12) else 1)
    gaps = np.diff(distinct).astype(np.int64)
    step, even = int(np.gcd.reduce(gaps)), np.ptp(gaps) == 0
    chance = float(step) ** -len(gaps)
    if step % 7 == 0 and 7.0 ** -len(gaps) < _BY_CHANCE:
        return float(step) if even or (step / 7) ** -len(gaps) < 0.05 else WEEK
    if step == 7 and np.count_nonzero(~np.isnan(days)) >= 12:  # three dates, with many rows each
        return WEEK
    if chance < _BY_CHANCE / 20:
        return float(step)
    return _nearly(gaps)


def _nearly(gaps: np.ndarray) -> float:
    """A regular report may come a day or two late."""
    for period, slack in ((WEEK, 1), (14.0, 2), (MONTH, 3.5)):
        steps = np.rint(gaps / period)
        close = (np.abs(gaps - steps * period) <= slack) & (steps >= 1)
        if len(gaps) >= 5 and close.all() and (steps == 1).mean() >= 0.7:
            return period
    return 0.0


def months_and_days(days: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The months since 1970, and the days since each month began."""
    dates = np.floor(days).astype(np.int64).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return months.astype(np.int64), (dates - months).astype(np.int64)


def month_starts(months: np.ndarray) -> Floats:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(float)


def are_month_ends(days: Floats) -> bool:
    return not months_and_days(days + 1)[1].any()

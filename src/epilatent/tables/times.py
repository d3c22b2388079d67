"""Times, which users give as numbers or as calendar dates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epilatent.errors import InputError
from epilatent.numerics.jit import Floats
from epilatent.tables.column import Column

_EPOCH = datetime(1970, 1, 1)


def _days(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return np.nan
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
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

    @property
    def label(self) -> str:
        return "date" if self.dates else "time"


def read_times(columns: Mapping[str, Column]) -> tuple[TimeAxis, dict[str, Floats]]:
    """Read columns that share an axis. An empty cell is NaN."""
    numbers = sum(column.is_number.sum() for column in columns.values())
    filled = sum((~column.empty).sum() for column in columns.values())
    if 2 * numbers >= filled:
        return TimeAxis(False), {role: c.numbers(optional=True) for role, c in columns.items()}
    times = {}
    for role, column in columns.items():
        times[role] = np.where(column.is_number, np.nan, column.convert(_days))
        column.reject(
            np.isnan(times[role]) & ~column.empty,
            "'{}' is not a date in the form 2001-03-28. Write all times so, or all as numbers.",
        )
    return TimeAxis(True), times

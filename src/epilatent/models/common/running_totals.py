"""Counts that are running totals: noticing them, and taking the new cases from them."""

from typing import Any

import numpy as np
import pandas as pd

from epilatent.errors import InputError, listing
from epilatent.models.common import options
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables import periods, vocabulary
from epilatent.tables.column import Column


def option() -> Any:
    return options.option(
        False, options.switch, "The counts are running totals, and not each period's new cases."
    )


def _stretches(totals: Floats, times: Floats, groups: Ints, dates: bool) -> list[Ints]:
    """Each group's known totals in order of time, cut where they start again at a new year."""
    order, stretches = np.lexsort((times, groups)), []
    order = order[~np.isnan(times + totals)[order]]
    for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        months = periods.months_and_days(times[rows] + 3)[0] if dates else 0 * rows
        again = (np.diff(months // 12) > 0) & (totals[rows][1:] < 0.7 * totals[rows][:-1])
        stretches += np.split(rows, np.flatnonzero(again) + 1)
    return [rows for rows in stretches if len(rows)]


def new_cases(column: Column, totals: Floats, times: Floats, groups: Ints, dates: bool) -> Floats:
    """Each row's rise over the last known total of its group. An unknown total stays unknown.

    A total that falls corrects those before it, which are lowered to match. So the new cases add
    up to the last total, and none is negative.
    """
    result, falls = np.where(np.isnan(times), totals, np.nan), []
    stretches = _stretches(totals, times, groups, dates)
    for rows in stretches:
        if len(twice := rows[pd.Index(times[rows]).duplicated()]):
            column.reject(
                np.isin(np.arange(len(times)), twice),
                "this time has two running totals. If the table has a series for each place, fit "
                "them apart with fit --by HEADER.",
            )
        given = totals[rows]
        fell = rows[1:][np.diff(given) < 0]
        if len(fell) and (given[-1] < given.max() / 2 or len(fell) > max(len(rows) / 3, 2)):
            raise InputError(
                f"{column.place(fell[0])}, column '{column.header}': these counts fall too much to "
                "be running totals. If they are new cases, drop --cumulative."
            )
        result[rows] = np.diff(np.minimum.accumulate(given[::-1])[::-1], prepend=0)
        falls += fell.tolist()
    if falls:
        column.warn(
            f"The running total in '{column.header}' falls in row {listing(column.rows[falls])}. "
            "That is taken as a correction: the totals before it are lowered to match, which "
            "takes the surplus from the latest cases."
        )
    again = ", which starts again each year" if len(stretches) > len(np.unique(groups)) else ""
    column.note(f"new cases are the rises of the running total in '{column.header}'{again}")
    return result


def starts_late(counts: Floats) -> bool:
    """Whether the first of these new cases, in order of time, holds those of earlier periods."""
    return bool(len(counts) > 3 and counts[0] >= 10 and counts[0] > 3 * np.fmax.reduce(counts[1:4]))


def doubt(column: Column, counts: Floats, times: Floats, groups: Ints, dates: bool) -> str | None:
    """Why counts that are read as new cases may be running totals, and what to do if so."""
    advice = "If they are running totals, give --cumulative."
    if vocabulary.RUNNING.occurs_in(column.header):
        return f"The counts in '{column.header}' are read as new cases. {advice}"
    series = [counts[rows] for rows in _stretches(counts, times, groups, dates)]
    rising = [_keeps_rising(each) for each in series if len(each) >= 5]
    if vocabulary.NEW.occurs_in(column.header) or not rising or np.mean(rising) <= 0.5:
        return None
    last = sum(each[-1] for each in series)
    return (
        f"The counts in '{column.header}' hardly ever fall, so they look cumulative. They are read "
        f"as new cases, {np.nansum(counts):,.0f} in all. If they are running totals, which come to "
        f"{last:,.0f}, give --cumulative."
    )


def _keeps_rising(counts: Floats) -> bool:
    """A running total may fall a little now and then, where it was corrected."""
    steps = np.diff(counts)
    falls = steps < 0
    small = (-steps[falls] <= np.maximum(0.1 * counts[:-1][falls], len(counts) >= 10)).all()
    rare = falls.sum() <= (0.1 * len(steps) + 0.5 if len(counts) >= 6 else 0)
    return bool(small and rare and (steps > 0).sum() >= 3 and counts[-1] >= 0.9 * counts.max())

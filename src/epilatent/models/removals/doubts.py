"""Warnings that a table of detections may mean something else."""

from collections.abc import Iterator, Sequence

import numpy as np

from epilatent.errors import typed
from epilatent.models.common import running_totals
from epilatent.models.common.case_doubts import case_doubts, uncounted_periods
from epilatent.models.common.cases import Cases
from epilatent.models.removals.data import Detections
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.table import Table
from epilatent.tables.vocabulary import Vocabulary

_ENDS_SPREAD = Vocabulary(vocabulary.REMOVAL, vocabulary.REPORT, vocabulary.ARRIVAL)
_UNRELATED = Vocabulary(
    vocabulary.VISIT, "death died outcome discharge discharged interview entry entered updated"
)
"""Events that do not say when a case stopped spreading."""
_MANY_TIES = 10
"""So many removals at one exact moment make the fitted period far too short."""


def doubts(table: Table, data: Detections, resolution_given: bool) -> Iterator[str]:
    cases, time = data.cases, table["time"]
    assert cases is not None
    if cases.totals_doubt:
        yield cases.totals_doubt
    yield from case_doubts(table, cases)
    yield from _earlier_than_removal(time, cases, spare.columns(table))
    if not resolution_given:
        yield from _coarser_times(time, data, cases)
    if cases.column is not None:
        for flag, rows in uncounted_periods(table, cases):
            yield (
                f"The count is 0 in all {rows:,} rows where '{flag}' says no. Those are read as "
                "times with no cases. If nobody was counting then, the fit misses cases; the "
                "family counts can leave such periods unknown."
            )
    elif len(data.times) == data.sizes.sum() and (time.values == 0).sum() > 1:
        yield (
            f"Everyone is read as a case, with {(time.values == 0).sum():,} at the time 0. If 0 "
            "means that they were never ill, give --never=0."
        )
    elif len(data.times) == data.sizes.sum() >= 10 and not spare.is_simulated(table):
        yield (
            "Every row is read as a case, and that is the whole population. If the table lists the "
            "healthy too, name the column that marks the cases, with --column case=HEADER:VALUE. "
            "If nobody escaped, all is well."
        )
    first = np.bincount(np.unique(data.times, return_inverse=True)[1]).astype(float)
    if data.table is not table and running_totals.starts_late(first):
        yield (
            f"The first total, {first[0]:,.0f}, seems to hold cases from before the table begins, "
            "but they are all read as detected at its first time. Add the earlier totals."
        )


def _earlier_than_removal(time: Column, cases: Cases, columns: Sequence[Column]) -> Iterator[str]:
    """Warn if the times seem to be onsets, since the model takes each as the end of spreading."""
    headers = [column.header for column in (time, cases.column) if column is not None]
    onset = next(filter(vocabulary.ONSET.occurs_in, headers), None)
    if not onset and (cases.column is not None or _ENDS_SPREAD.occurs_in(time.header)):
        return
    later = next((column for column in columns if _follows(column, cases)), None)
    start = (
        f"Each case is taken to infect nobody after its '{onset or time.header}'. If cases spread"
    )
    if later:
        yield (
            f"{start} until their '{later.header}', which comes later, give "
            f"{typed('column', f'time={later.header}')}."
        )
    elif onset:
        yield (
            f"{start} until later, add a column of when each was reported or isolated, and "
            "name it with --column time=HEADER."
        )


def _follows(column: Column, cases: Cases) -> bool:
    """Return whether the column gives nearly every case a time a little after its detection."""
    if cases.column is not None or _UNRELATED.occurs_in(column.header):
        return False
    if not (cases.axis.dates or _ENDS_SPREAD.occurs_in(column.header)):
        return False
    if (times := spare.times(column, cases.axis)) is None:
        return False
    own = cases.times[cases.counts > 0]
    lags = times[cases.counts > 0] - own
    moves_with_them = np.nanstd(lags) < np.std(own) if (lags >= 0).any() else False
    return bool((lags >= 0).mean() >= 0.8 and (lags >= 1).mean() >= 0.5 and moves_with_them)


def _coarser_times(time: Column, data: Detections, cases: Cases) -> Iterator[str]:
    """Warn of times that are taken as exact, though they seem to stand for days or weeks."""
    if data.resolution:
        return
    gaps = np.diff(np.unique(cases.times[~np.isnan(cases.times)]))
    start = f"The times in '{time.header}' are taken as exact"
    if data.axis.period:
        yield f"{start}, but all have one time of day. If they are dates, give --resolution 1."
    elif len(gaps) >= 3 and not (gaps % 1).any():
        step = np.gcd.reduce(gaps.astype(np.int64))
        named = any(x.occurs_in(time.header) for x in (vocabulary.WEEK, vocabulary.MONTH))
        ties = np.unique(data.times, return_counts=True)[1].max() >= _MANY_TIES
        if named or ties or (step > 1 and float(step) ** -len(gaps) < 0.003):
            yield (
                f"{start}, but they seem to count whole periods. If each stands for the period "
                f"that it starts, give --resolution {step}. If they are exact, give --resolution 0."
            )

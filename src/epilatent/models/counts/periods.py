"""The period that each row of a table covers."""

from typing import NamedTuple

import numpy as np

from epilatent.errors import InputError, listing, plural, typed
from epilatent.models.common.cases import Cases
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables import periods, spare, vocabulary
from epilatent.tables.roles import key_of
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis

MOST_PERIODS = 50_000
ONE_PERIOD, UNTIL_NEXT, SINCE_LAST = COVERS = "one-period", "until-next", "since-last"
_SLACK = 0.2  # of a period, by which a time may be off its place
DECISIVE = 3.0
"""The gain in log-likelihood for which the counts overrule the usual reading of a gap."""


class Periods(NamedTuple):
    edges: Floats
    """Each period's start, and then the end of the last."""
    rows: Ints
    """The period of each row of the table, or -1."""
    monthly: bool = False
    covers: str = ONE_PERIOD
    unmeasured: int | None = None
    """A period whose length the table does not show."""

    @property
    def uneven(self) -> bool:
        return self.covers != ONE_PERIOD and bool(np.ptp(np.diff(self.edges)))


class _Grid(NamedTuple):
    """The distinct times, set on a run of equal periods."""

    times: Floats
    places: Floats
    usual: float
    monthly: bool
    uneven: Bools
    """Whether each time after the first is off the grid."""


def _grid(table: Table, times: Floats, axis: TimeAxis) -> _Grid:
    distinct, firsts = np.unique(times, return_index=True)
    if len(distinct) < len(times):
        _refuse_repeats(table, times, ~np.isin(np.arange(len(times)), firsts))
    if len(times) < 3:
        table["time"].fail(0, "the series is too short. counts needs at least three periods.")
    gaps = np.diff(distinct)
    usual = np.quantile(gaps, 0.25, method="lower")
    monthly = bool(axis.dates and 28 <= usual <= 31 and (gaps % 28).any())
    if monthly:
        places = np.rint((distinct - distinct[0]) / periods.MONTH)
        steps = gaps / periods.MONTH
    else:
        steps = gaps / np.median(gaps[gaps < 1.5 * usual])
        places = np.r_[0, np.rint(steps).cumsum()]
    uneven = np.abs(steps - np.maximum(np.diff(places), 1)) > _SLACK * np.sqrt(np.ceil(steps))
    return _Grid(distinct, places, usual, monthly, uneven | (np.diff(places) < 1))


def regular_periods(table: Table, times: Floats, axis: TimeAxis) -> Periods:
    """Each row covers one period, and all are of one length or are calendar months."""
    distinct, places, usual, monthly, uneven = _grid(table, times, axis)
    table["time"].reject(
        np.isin(times, distinct[1:][uneven]),
        f"the time {{}} is not a whole number of periods of {usual:g} after the one before. Give "
        "periods of one length. With --generation they may differ.",
    )
    _check_span(table, axis, distinct, places[-1] + 1, min(MOST_PERIODS, 20 * len(times)))
    edges = np.interp(np.arange(places[-1] + 1), places, distinct)
    last = usual
    if monthly:
        month = axis.shown(distinct[-1]).astype("datetime64[M]")
        following = month + np.timedelta64(1, "M")
        last = (following.astype("datetime64[D]") - month.astype("datetime64[D]")).astype(float)
    rows = places[distinct.searchsorted(times)].astype(np.int64)
    return Periods(np.append(edges, edges[-1] + last), rows, monthly)


def any_periods(
    table: Table, times: Floats, axis: TimeAxis, counts: Floats, covers: str | None, in_days: bool
) -> Periods:
    """Where the rows are unevenly spaced, each may cover all the time up to its neighbour."""
    grid = _grid(table, times, axis)
    on_grid, gaps = not grid.uneven.any(), np.diff(grid.times)
    header = table["time"].header
    are_periods = not in_days or grid.monthly or axis.calendar or vocabulary.WEEK.occurs_in(header)
    if on_grid and grid.places[-1] < len(times) and (covers != SINCE_LAST or are_periods):
        return regular_periods(table, times, axis)
    covers = covers or _likeliest_reading(gaps, counts[times.argsort()], on_grid)
    if covers == ONE_PERIOD:
        return regular_periods(table, times, axis)
    _check_span(
        table, axis, grid.times, gaps.sum() / grid.usual, min(MOST_PERIODS, 20 * len(times))
    )
    rows = grid.times.searchsorted(times)
    if covers == UNTIL_NEXT:
        length = _end_length(gaps[::-1], in_days)
        edges = np.r_[grid.times, grid.times[-1] + (length or gaps[-1])]
        return Periods(edges, rows, False, covers, None if length else len(gaps))
    ends = grid.times + in_days
    if on_grid and are_periods:  # each time stands for a whole period
        regular = regular_periods(table, times, axis)
        ends = regular.edges[np.sort(regular.rows) + 1]
    length = _end_length(gaps, in_days)
    return Periods(
        np.r_[ends[0] - (length or gaps[0]), ends], rows, False, covers, None if length else 0
    )


def pooled(found: Periods, cases: Floats) -> Periods:
    """Join each period that has no count to the next that has one, after the first count."""
    known = np.flatnonzero(~np.isnan(cases))
    numbers = np.arange(len(cases))
    joined = (
        np.isnan(cases)
        & (numbers > known.min(initial=len(cases)))
        & (numbers < known.max(initial=0))
    )
    if not joined.any():
        return found
    places = numbers - (joined.cumsum() - joined)
    edges = found.edges[np.r_[True, ~joined]]
    return Periods(edges, places[found.rows], False, SINCE_LAST, found.unmeasured)


def _end_length(gaps: Floats, in_days: bool) -> float | None:
    """Return the length of the period at one end, if the gaps from that end show it.

    They do if the same day has one length in the next two weeks, or if five gaps are alike. Working
    days have only four alike.
    """
    weeks = gaps[np.isin(gaps.cumsum(), (7, 14))]
    if in_days and len(weeks) == 2 and weeks[0] == weeks[1]:
        return float(weeks[0])
    return float(gaps[0]) if np.ptp(gaps[:5]) <= 0.1 * gaps[0] else None


def smoothness(counts: Floats, lengths: Floats) -> float:
    """Return a log-likelihood of the changes in the log of the cases for a unit of time.

    Each is Student t with 3 degrees of freedom, and varies by about a third beyond Poisson noise.
    """
    counts = counts + 0.5
    variances = 0.1 + 1 / counts[1:] + 1 / counts[:-1]
    return -2 * float(np.nansum(np.log1p(np.diff(np.log(counts / lengths)) ** 2 / (3 * variances))))


def _likeliest_reading(gaps: Floats, counts: Floats, on_grid: bool) -> str:
    """Choose the reading under which the cases for a unit of time vary most smoothly."""
    lengths = {ONE_PERIOD: np.ones(len(gaps) - 1)} if on_grid else {}
    lengths |= {UNTIL_NEXT: gaps[1:], SINCE_LAST: gaps[:-1]}
    scores = {name: smoothness(counts[1:-1], own) for name, own in lengths.items()}
    scores[next(iter(scores))] += DECISIVE
    return max(scores, key=scores.__getitem__)


def reading_doubt(found: Periods) -> str:
    """Return the warning that uneven rows were read in one of several ways."""
    until = "the time up to the next row"
    since = "the time since the row before"
    taken, other, name = (
        (until, since, SINCE_LAST) if found.covers == UNTIL_NEXT else (since, until, UNTIL_NEXT)
    )
    return (
        f"The rows are unevenly spaced, and each count is taken to cover {taken}. If that is "
        f"right, give {typed('covers', found.covers)}. If it covers {other}, give "
        f"{typed('covers', name)}."
    )


def periods_of_line_list(table: Table, read: Cases) -> Periods:
    """Periods are days, or what the dates stand for."""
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
    return Periods(edges, rows, monthly)


def skipped_periods(axis: TimeAxis, starts: Floats, may_be_pooled: bool) -> list[str]:
    if not len(starts):
        return []
    pooled = f" If the next row holds them, give {typed('covers', SINCE_LAST)}."
    return [
        f"The table has no row for {plural(len(starts), 'period')}: "
        f"{listing(map(axis.text, starts))}. Their cases are taken as unknown. If there were "
        f"none, add rows with 0.{pooled if may_be_pooled else ''}"
    ]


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

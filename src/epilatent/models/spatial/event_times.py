"""The times in a table of hosts, and the options that say how to read them."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from epilatent.errors import InputError, typed
from epilatent.latent.state import REMOVED
from epilatent.models.common import options
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.models.spatial.data import EVENTS, Events
from epilatent.numerics.jit import Floats
from epilatent.tables import periods
from epilatent.tables.column import Column
from epilatent.tables.times import SteppedAxis, TimeAxis, read_times


class Window(NamedTuple):
    """The options that bound it, each a number, a date or None."""

    start: float | str | None
    end: float | str | None
    ongoing_at: float | str | None

    def on(self, axis: TimeAxis, step: float) -> list[float | None]:
        bounds = []
        for name, time in self._asdict().items():
            flag = options.flag(name)
            bounds.append(None if time is None else axis.number(time, flag))
            if step and (bounds[-1] or 0) % 1:
                raise InputError(f"{flag} must be a whole step, not {time}.")
        return bounds


class Timing(NamedTuple):
    """The options that say how to read the times."""

    time: str | None
    step: float | str | None
    removed_only: str | None
    window: Window


def read_events(hosts: Hosts, timing: Timing) -> Events:
    """Unless the options say which kind of time it is, it is continuous if any is a fraction."""
    table, time = hosts.table, timing.time
    columns = {role: table[role] for role in EVENTS if table.has(role)}
    for column in columns.values():
        _refuse_flags(column, columns)
    axis, found = read_times(columns, blanks_expected=True)
    if all(np.isnan(times).all() for times in found.values()):
        axis = TimeAxis(dates=any(isinstance(moment, str) for moment in timing.window))
    if timing.step:
        axis = _stepped(axis, timing, np.concatenate([[np.nan], *found.values()]))
        found = {role: axis.steps(times) for role, times in found.items()}
    culls = "reported" in columns or timing.removed_only == "healthy"
    if culls and timing.removed_only == "cases":
        raise InputError(
            f"{table.source} has reports, so a host with only a removal was never a case. Give it "
            "a report, or drop --removed-only."
        )
    for role, column in columns.items():
        column.reject(np.abs(found[role]) > 1e12, "{} is too large for a time. Correct it.")
        column.reject(
            (found[role] % 1 > 0) & (time == "discrete"),
            "{} is not a whole step. Round the times, or give --time continuous.",
        )
    times = np.array([found.get(role, np.full(len(hosts), np.nan)) for role in EVENTS])
    infected, infectious, reported, removed = times
    healthy = np.isnan(times[: REMOVED if culls else None]).all(axis=0)
    marked = np.zeros(len(hosts), dtype=bool)
    if "case" in table.roles:
        marked = table["case"].flags() == 0
        times[:REMOVED, marked] = np.nan
        table["case"].reject(
            (table["case"].answers == 1) & healthy,
            "this marks a case, but it has no time of infection or report. Give one, even roughly.",
        )
    for role, column in columns.items():
        if role != "removed" or not culls:  # a blank makes a case only if another time does
            column.reject(column.unknown & healthy & ~marked, partial(_unknown, column))
    for bad, problem in (
        (infectious < infected, "it is infectious before it is infected."),
        (removed < infected, "it is removed before it is infected."),
        (removed < infectious, "it is removed before it is infectious."),
        (
            reported <= infected,
            "it must be reported after it is infected, in steps by at least one step.",
        ),
        (reported > removed, "it is reported after it is removed."),
    ):
        hosts.reject(bad, f"{problem} Correct one of the times.")
    step = float(time != "continuous" and not (times % 1 > 0).any())
    return Events(axis, times, step, "healthy" if culls else timing.removed_only, healthy | marked)


def _unknown(column: Column, at: int) -> str:
    text = column.cells[at]
    return (
        f"'{text}' is unknown, and no other time shows whether this host was a case. Give a time, "
        f"even roughly; or if it was never infected, give {column.code('never', text)}."
    )


def _refuse_flags(column: Column, columns: Mapping[str, Column]) -> None:
    """A column of yes and no, beside another that has the times."""
    if len(column.distinct[1]) > 4 or column.context.format_1 or len(column.cells) < 4:
        return
    answers = column.answers[~column.empty]
    if {*answers} != {0, 1}:
        return
    others = [~other.empty for other in columns.values() if other is not column]
    zeros_are_cases = bool(others) and np.any(others, axis=0)[column.answers == 0].all()
    if column.is_number.any() and column.empty.any() and (zeros_are_cases or not others):
        return  # they are the times 0 and 1
    remedy = "Give each case's time. For the results of surveys, use the family snapshots."
    if len(columns) > 1:
        option = typed("column", f"case={column.header}")
        remedy = f"To take the times from the other columns, give {option}."
    if not column.never.any():
        raise InputError(
            f"{column.place(0)}, column '{column.header}': it says whether each host was "
            f"{column.role}, and not when. {remedy}"
        )


def _stepped(axis: TimeAxis, timing: Timing, times: Floats) -> SteppedAxis:
    """Steps count from the first time in the table, or else from that of the window."""
    if timing.step == "month" and not axis.dates:
        raise InputError("--step month needs dates, and the table's times are numbers.")
    bounds = [time for time in timing.window.on(axis, 0) if time is not None]
    origin = np.nanmin(times) if np.isfinite(times).any() else min(bounds, default=0.0)
    step = periods.MONTH if isinstance(timing.step, str) else timing.step or 1.0
    return SteppedAxis(axis.dates, calendar=axis.calendar, step=step, origin=float(origin))

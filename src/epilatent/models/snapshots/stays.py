"""When each plant was planted and removed, where the table says."""

import numpy as np

from epilatent.errors import typed
from epilatent.numerics.jit import Bools, Floats
from epilatent.tables import spare
from epilatent.tables.column import Column
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis, read_times

ROLES = "planted", "removed"


def timed_roles(table: Table, axis: TimeAxis, surveys: Floats) -> list[str]:
    """Those whose column holds times like the surveys'. The first release read neither."""
    table.accept(*ROLES)
    if table.context.format_1:
        return []
    return [role for role in ROLES if role in table.roles or _is_timed(table, role, axis, surveys)]


def _is_timed(table: Table, role: str, axis: TimeAxis, surveys: Floats) -> bool:
    if len(headers := table.sources(role)) != 1:
        return bool(headers)  # reading it will ask which is meant
    times = spare.times(table.column(headers[0], role), axis)
    if times is None or not len(times := times[~np.isnan(times)]):
        return False
    if role == "planted":
        return bool(times.min() <= surveys[-1])
    is_flag = {*times} <= {0, 1} and (0 in times or surveys[0] > 1)
    return not is_flag and bool(times.max() >= surveys[0])


def read_stays(plants: Table, roles: list[str], axis: TimeAxis) -> tuple[Floats, Floats]:
    """The times of planting and of removal, which are infinite where there is none."""
    found = {role: _times(plants[role], axis) for role in roles}
    planted, removed = (found.get(role, np.full(len(plants), np.nan)) for role in ROLES)
    if len(found) == 2:
        plants["removed"].reject(removed < planted, "{} is before it was planted. Correct one.")
    return np.where(np.isnan(planted), -np.inf, planted), np.where(
        np.isnan(removed), np.inf, removed
    )


def _times(column: Column, axis: TimeAxis) -> Floats:
    # Many plants share one time, which is then no sign of a code.
    own, found = read_times({column.role: column}, blanks_expected=True, relative=True)
    times, kinds = found[column.role], ("numbers", "dates")
    column.reject(
        ~np.isnan(times) & (own.dates != axis.dates),
        f"the surveys' times are {kinds[axis.dates]}, and {{}} is not. Use one kind.",
    )
    column.reject(
        column.unknown,
        lambda at: (
            f"'{column.cells[at]}' is unknown. Give a time, even roughly; or if the plant was "
            f"not {column.role} during the surveys, give {column.code('never', column.cells[at])}."
        ),
    )
    return times


def refuse_results_of_absent(
    plants: Table, role: str, bad: Bools, axis: TimeAxis, times: Floats
) -> None:
    """``bad`` marks the results that come before a planting, or after a removal."""
    if not bad.any():
        return
    column, when = (
        plants[role],
        "before it was planted" if role == "planted" else "after it was removed",
    )
    column.reject(
        np.asarray(bad.any(axis=1)),
        lambda at: (
            f"this plant has a result at {axis.text(times[bad[at].argmax()])}, which is {when} at "
            f"{column.cells[at]}. Leave that result empty. If another plant stood in its place, "
            f"give the two their own ids. If the column means something else, give "
            f"{typed('ignore', column.header)}."
        ),
    )

"""From a table of people to their results and times, checked against each other."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epilatent.errors import InputError, plural, typed
from epilatent.models.common import household_study
from epilatent.models.common.household_study import CovariateColumns, Study
from epilatent.models.common.members import Members, read_members
from epilatent.models.common.onset_columns import unread_onsets
from epilatent.models.onsets.data import gaps_between, least_in_each
from epilatent.numerics.jit import Bools, Floats
from epilatent.tables import periods
from epilatent.tables.roles import key_of
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis, read_times, says_never

TIMES = "onset", "infected_by", "start", "end"
LARGEST_HOUSEHOLD = 60
"""A sweep costs the cube of a household's cases."""


class Rows(NamedTuple):
    """What the table says of each person. A time that it does not give is NaN."""

    study: Study
    axis: TimeAxis
    resolution: float
    symptomatic: Floats
    onset: Floats
    infected_by: Floats
    start: Floats
    end: Floats


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options that say how a table is read."""

    columns: CovariateColumns
    ascertainment: str | None
    follow_up: float | None
    divide_by_size: bool
    timed_from_onset: bool
    incubation: float | None
    """Its mean, if that is known."""


def read_rows(table: Table, reading: Reading, outcomes: bool) -> Rows:
    table = _people_by_household(table, reading)
    axis, times = _times(table, outcomes)
    symptomatic = np.full(len(table), np.nan)
    if table.has("symptomatic"):
        symptomatic = table["symptomatic"].flags()
    if outcomes and table.has("onset"):
        symptomatic[np.isnan(symptomatic) & _never_ill(table)] = 0
    members = read_members(table, outcomes and table.has("infected"), by_person=True)
    if outcomes:
        members = _with_evidence(table, members, symptomatic, times)
    ascertainment = reading.ascertainment or _ascertainment(table, members, outcomes)
    if ascertainment == "index" and outcomes and not members.marks_initial:
        raise table.missing(
            "initial",
            "--ascertainment index needs to know who the index case was. Mark them in that "
            "column, or use --ascertainment any-case.",
        )
    members = replace(members, initial=members.initial * (ascertainment == "index"))
    study = household_study.study_of(table, members, reading.columns, ascertainment, outcomes)
    resolution, times["onset"] = _resolution(study, axis, times["onset"])
    rows = Rows(study, axis, resolution, symptomatic, **times)
    _check_households(rows, outcomes)
    _check_follow_up(rows, reading, outcomes)
    return rows


def _people_by_household(table: Table, reading: Reading) -> Table:
    """Return a row for each member, with each household's rows together."""
    if not table.has("household"):
        raise table.missing(
            "household",
            "Each row must be a person. Name their household with --column household=HEADER.",
        )
    if "id" in table.roles:
        _check_repeated_rows(table)
    table = household_study.one_row_each(table, reading.columns, [*TIMES[:2], "symptomatic"])
    return table.take(table["household"].levels()[0].argsort(kind="stable"))


def _check_repeated_rows(table: Table) -> None:
    person = key_of([table["household"].levels()[0], table["id"].levels(exact=True)[0]])
    for column in (table[role] for role in (*TIMES, "symptomatic") if table.has(role)):
        codes = np.where(column.empty, np.nan, column.distinct[0])
        differs = codes > least_in_each(person, codes)[person]
        column.reject(differs, "this person's rows differ here. Give the same in each of them.")


def _times(table: Table, outcomes: bool) -> tuple[TimeAxis, dict[str, Floats]]:
    if outcomes and not table.has("onset"):
        for column in unread_onsets(table):
            option = typed("column", f"onset={column.header}")
            raise table.missing("onset", f"If '{column.header}' holds them, give {option}.")
        if not table.has("infected"):
            raise table.missing("onset", "Name its header with --column onset=HEADER.")
    columns = {role: table[role] for role in TIMES if table.has(role)}
    if "onset" in columns and _holds_only_answers(table):
        header = next((column.header for column in unread_onsets(table)), "HEADER")
        raise InputError(
            f"{table.source}: the column '{table['onset'].header}' holds yes and no, and not "
            f"times. Name the column of dates with {typed('column', f'onset={header}')}."
        )
    axis, times = read_times(columns, True, relative=True) if columns else (TimeAxis(False), {})
    return axis, {role: times.get(role, np.full(len(table), np.nan)) for role in TIMES}


def _holds_only_answers(table: Table) -> bool:
    """A column of 0 and 1 may hold days, but hardly if it is full or the dates are elsewhere."""
    column = table["onset"]
    is_worded, is_full = not (column.is_number | column.empty).all(), not column.empty.any()
    is_flag = is_worded or (is_full and len(table) >= 10) or unread_onsets(table)
    return bool(column.is_yes_or_no and not column.empty.all() and is_flag)


def _never_ill(table: Table) -> Bools:
    """Return the rows whose onset says in a word that there was none.

    A blank or a number may also stand for an onset that is not known.
    """
    column = table["onset"]
    return says_never(column) & ~column.empty & ~column.is_number


def _with_evidence(
    table: Table, members: Members, symptomatic: Floats, times: dict[str, Floats]
) -> Members:
    """Check the results against the times. Anyone with no result who has a time is a case."""
    has_onset, is_positive = ~np.isnan(times["onset"]), ~np.isnan(times["infected_by"])
    if has_onset.any():
        table["onset"].reject(
            has_onset & (symptomatic == 0),
            "there is an onset, {}, for someone who is marked as having no symptoms. Correct one.",
        )
    shown = (has_onset | is_positive) & (members.infected == 0)
    if not table.has("infected"):
        table.note("with no column 'infected', those with no onset are taken as not infected")
        if (symptomatic == 1).any():
            table.note("those marked as symptomatic are cases too")
        infected = members.infected | shown | (symptomatic == 1)
        if (unknown := table["onset"].unknown & (infected == 0)).any():
            at = int(unknown.argmax())
            table.warn(
                f"{table.place(at)}: the onset is '{table['onset'].cells[at]}', so this person is "
                f"taken as untested ({plural(unknown.sum(), 'such row')}). If they were ill, say "
                "so in a column 'infected'."
            )
        return replace(members, infected=infected, untested=members.untested | unknown)
    healthy = (members.infected == 0) & (members.untested == 0)
    for role, what, given in (
        ("onset", "an onset", has_onset),
        ("infected_by", "a positive test", is_positive),
    ):
        if (healthy & given).any():
            column, at = table[role], int((healthy & given).argmax())
            code, is_alike = "", column.cells == column.cells[at]
            is_real = is_alike[members.infected == 1].sum() > members.infected.sum() / 3
            if is_alike[healthy & given].all() and column.is_number[at] and not is_real:
                code = f", or give {column.code('never', column.cells[at])} if it is a code"
            column.reject(
                healthy & given,
                f"there is {what}, {{}}, for someone who was not infected. Correct the result, or "
                f"empty this cell{code}.",
            )
    if (only_ill := shown & ~is_positive).any():
        table.warn(
            f"{table.place(int(only_ill.argmax()))}: there is an onset but no result, which is "
            f"taken as an infection ({plural(only_ill.sum(), 'such row')}). If the illness may "
            "have had another cause, empty the onset."
        )
    return replace(members, infected=members.infected | shown, untested=members.untested * ~shown)


def _ascertainment(table: Table, members: Members, outcomes: bool) -> str:
    """With no index cases, the households are a random sample if some of them have no case."""
    if members.marks_initial:
        return "index"
    if not outcomes and not table.has("infected"):
        return "any-case"
    infected = members.infected if outcomes else table["infected"].flags() == 1
    return "any-case" if np.bincount(table["household"].levels()[0], infected).all() else "random"


def _resolution(study: Study, axis: TimeAxis, onsets: Floats) -> tuple[float, Floats]:
    """Return the length for which each onset stands, and the onsets as the start of each."""
    table, known = study.table, onsets[~np.isnan(onsets)]
    if axis.period > 1:
        table.note(f"each date stands for {periods.a_period(axis.period)}")
        return float(axis.period), onsets
    if not (finer := (known % 1 > 0).sum()):
        return 1.0, onsets
    if finer < len(known) / 4:
        table.note(f"like the others, the {plural(finer, 'finer onset')} will stand for whole days")
        return 1.0, np.floor(onsets)
    if not (gaps_between(study.household, onsets)[1] == 0).any():
        table.note("the onsets are taken as exact, since they are not whole days")
        return 0.0, onsets
    step = float(np.diff(np.unique(known.round(6))).min(initial=1.0))
    table.note(f"some onsets are tied, so each stands for a time of {step:.3g}")
    return step, onsets


def _check_households(rows: Rows, outcomes: bool) -> None:
    study, members = rows.study, rows.study.members
    study.reject(
        study.total(members.size) > LARGEST_HOUSEHOLD,
        f"a household may have {LARGEST_HOUSEHOLD} members. Fit a larger group with removals, and "
        "its --detected-at onset.",
    )
    study.reject(
        (study.total(members.size - members.untested) == 0) & (study.ascertainment != "random"),
        "nobody here has a result, so the household was not found through a case. Remove it.",
    )
    if outcomes and study.ascertainment != "random":
        study.reject(
            study.total(members.infected) == 0,
            f"this household has no case, so it was not found as --ascertainment "
            f"{study.ascertainment} says. Add its index case, or if households were sampled "
            "whatever happened in them, give --ascertainment random.",
        )


def _check_follow_up(rows: Rows, reading: Reading, outcomes: bool) -> None:
    study, table = rows.study, rows.study.table
    if reading.follow_up is not None and table.has("end"):
        raise InputError(
            f"{table.source} has the column '{table.header('end')}', so --follow-up is not needed. "
            f"Drop the option, or give {typed('ignore', table['end'].header)}."
        )
    if table.has("end"):
        table["end"].reject(rows.end < rows.start, "follow-up ends at {}, before it starts.")
    if not outcomes:
        return
    if study.ascertainment == "random" and not np.isnan(rows.onset).all():
        _require_window(rows, reading)
    if np.isnan(rows.onset).all():
        return
    first = least_in_each(study.household, rows.onset)[study.household]
    has_index = (study.total(study.members.initial) > 0)[study.household]
    is_finder = np.where(has_index, study.members.initial == 1, rows.onset == first)
    table["onset"].reject(
        (rows.onset < rows.start) & ~(is_finder & (study.ascertainment != "random")),
        lambda at: (
            f"the onset, {table['onset'].cells[at]}, is before follow-up starts, at "
            f"{table['start'].cells[at]}. Correct one. If earlier illness was recorded too, give "
            f"{typed('ignore', table['start'].header)}, or mark this case in 'initial'."
        ),
    )


def _require_window(rows: Rows, reading: Reading) -> None:
    table, household = rows.study.table, rows.study.household
    why = (
        "Households that are sampled at random need the times between which they were followed. "
        "If they were found through a case, each needs its index case's row."
    )
    for role in ("start", "end") if reading.follow_up is None else ("start",):
        if not table.has(role):
            raise table.missing(role, why)
        missing = np.isnan(least_in_each(household, getattr(rows, role)))
        table[role].reject(missing[household], f"the value is missing. {why}")

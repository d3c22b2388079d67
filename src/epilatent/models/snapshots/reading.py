"""The three forms of table, each read as one result for each plant and survey."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epilatent.errors import InputError, listing, plural, typed
from epilatent.models.snapshots import stays
from epilatent.numerics.jit import Floats, Ints
from epilatent.tables import dates, spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import untwinned
from epilatent.tables.layout import ROW_NAMES, UNNAMED
from epilatent.tables.roles import first_rows, key_of
from epilatent.tables.table import Table
from epilatent.tables.times import TimeAxis, read_times

Moments = Sequence[float | str]
_SURVEYS = "The times in --surveys"
_ENDS_IN_A_NUMBER = re.compile(r"(\d{4}-\d\d-\d\d|(^-)?\d+([.,]\d*)?)$")


class Results(NamedTuple):
    plants: Table
    """One row for each."""
    axis: TimeAxis
    times: Floats
    diseased: Floats
    """As (plant, survey): 1, 0, or NaN for no result."""
    headers: tuple[str, ...] = ()
    """The columns that each hold a survey."""
    stays: tuple[str, ...] = ()
    """Which of ``planted`` and ``removed`` the table gives."""
    implied: bool = False
    """Whether the table states only each plant's first diseased result, and implies the rest."""


def read_results(
    table: Table, surveys: Moments, covariates: Sequence[str], fields: str | None, design: bool
) -> Results:
    """``covariates`` are all the columns that the options name, but for ``fields``."""
    if table.has("id"):
        table.name_rows("plant", table["id"].cells)
    if table.has("time"):
        results = _long(table, covariates, fields, design)
        if surveys and {*results.times} != {*_listed(surveys, _SURVEYS, results.axis)[1]}:
            raise InputError("The column 'time' already gives the surveys. Leave out --surveys.")
        return results
    if table.has("first_seen"):
        results = _first_seen(table, surveys)
    else:
        results = _wide(table, surveys, [*covariates, *filter(None, [fields])], design)
    return results._replace(stays=tuple(stays.timed_roles(table, results.axis, results.times)))


def _long(table: Table, covariates: Sequence[str], fields: str | None, design: bool) -> Results:
    table["time"].require()
    axis, read = read_times({"time": table["time"]})
    times, survey = np.unique(read["time"], return_inverse=True)
    places = [role for role in ("x", "y", "lon", "lat") if table.has(role)] or ["x"]
    keys = (
        table["id"].levels()[0]
        if table.has("id")
        else np.transpose([table[role].numbers() for role in places])
    )
    if fields:
        keys = np.column_stack([keys, table[fields].category()[0]])
    _, first, plant = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    rows = np.sort(first)
    plant = rows.searchsorted(first)[plant.ravel()]
    _, earlier, cell = np.unique(
        plant * len(times) + survey, return_index=True, return_inverse=True
    )
    repeats = earlier[cell] != np.arange(len(table))
    if repeats.sum() > 1:
        _refuse_repeats(table, cell, int(repeats.argmax()))
    cells = dict(table.cells)
    timed = stays.timed_roles(table, axis, times)
    for role in dict.fromkeys([*places, *covariates, *timed]):
        column = table[role]
        if role in places:
            column.require()
        what = (
            "position" if role in places else f"time in '{role}'" if role in timed else "covariate"
        )
        source = _one_value_each(column, plant, what)
        cells |= {header: table.cells[header][source] for header in table.sources(role)}
    table["time"].reject(
        repeats,
        lambda at: (
            f"row {table.rows[earlier[cell[at]]]} has a result for this plant and survey too. Give "
            "them one row, with the result that you believe."
        ),
    )
    diseased = np.full((len(rows), len(times)), np.nan)
    if not design or table.has("infected"):
        diseased[plant, survey] = table["infected"].flags()
    return Results(replace(table, cells=cells).take(rows), axis, times, diseased, (), tuple(timed))


def _one_value_each(column: Column, plant: Ints, what: str) -> Ints:
    """For each row, the plant's first row that has a value. Its other values must agree."""
    source = first_rows(plant, column.empty)[plant]
    numeric = (column.is_number | column.empty).all()
    values = column.numbers(optional=True) if numeric else column.levels(optional=True)[0]
    column.reject(
        (values != values[source]) & ~column.empty,
        lambda at: (
            f"{column.cells[at]} differs from {column.cells[source[at]]} in row "
            f"{column.rows[source[at]]}, but a plant's {what} cannot change. Correct one."
        ),
    )
    return source


def _refuse_repeats(table: Table, keys: Ints, at: int) -> None:
    """Say so, if another column tells apart the rows of one plant and survey."""
    places = [role for role in ("x", "y", "lon", "lat") if table.has(role)]
    others = spare.columns(table, [*places, "id", "infected"])
    for column in spare.distinguishing(keys, others, most=1):
        header, time = column.header, table["time"].header
        remedy = (
            f"If those are separate fields, give {typed('fields', header)} to fit them with shared "
            f"parameters, or fit them apart with fit {typed('by', header)}."
        )
        if vocabulary.CALENDAR.occurs_in(header) or spare.holds_dates(column):
            recipe = header if spare.holds_dates(column) else f"{time}+{header}"
            remedy = f"If those are separate surveys, give {typed('column', f'time={recipe}')}."
        elif table.has("id") and spare.are_distinct(
            key_of([keys, *map(table.__getitem__, places)])
        ):
            joined = typed("column", f"id={header}+{table['id'].header}")
            remedy = (
                f"If the ids start again in each, give {joined}; or if no spread crosses between "
                f"them, {typed('fields', header)}."
            )
        raise InputError(
            f"{table.place(at)}: this plant has a result at one '{time}' for each '{header}'. "
            f"{remedy}"
        )


def _listed(surveys: Moments, source: str, axis: TimeAxis | None = None) -> tuple[TimeAxis, Floats]:
    """``axis`` is that of the table's own times, if it has any."""
    if len({isinstance(survey, str) for survey in surveys}) > 1:
        raise InputError(f"{source} mix dates and numbers. Use one kind.")
    axis = axis or TimeAxis(isinstance(surveys[0], str))
    times = np.array([axis.number(survey, "--surveys") for survey in surveys])
    if len(set(times)) < len(times):
        raise InputError(f"{source} give one time twice. Give each survey its own.")
    return axis, times


def _first_seen(table: Table, surveys: Moments) -> Results:
    if not surveys:
        raise InputError(
            "With a column 'first_seen', the times of all the surveys are needed. List them, as "
            "in --surveys 0,6,11."
        )
    column = table["first_seen"]
    column.reject(
        column.unknown,
        lambda at: (
            f"'{column.cells[at]}' is unknown. Give one row for each plant and survey instead; or "
            f"if no disease was seen, give {column.code('never', column.cells[at])}."
        ),
    )
    axis, read = read_times({"first_seen": column}, blanks_expected=True)
    seen = read["first_seen"]
    axis, times = _listed(surveys, _SURVEYS, None if np.isnan(seen).all() else axis)
    times = np.sort(times)
    column.reject(
        ~np.isnan(seen) & ~np.isin(seen, times),
        "{} is not one of --surveys. Add it there, or leave the cell empty if no disease was seen.",
    )
    return Results(table, axis, times, (seen[:, None] <= times).astype(float), implied=True)


def _time_in(header: str) -> str | None:
    """The date or the number with which it ends."""
    starts = [0, *(found.end() for found in re.finditer(r"[ _]", header))]
    endings = (header[start:] for start in starts if dates.parse(header[start:]))
    number = _ENDS_IN_A_NUMBER.search(header)
    return next(endings, number[0] if number else None)


def _header_times(table: Table, texts: list[str]) -> Moments:
    context = replace(table.context, never=("none",), missing=())
    headers = Column(
        "headers",
        np.array(texts, dtype=object),
        0 * table.rows[:1].repeat(len(texts)),
        lambda _: table.source,
        context,
    )
    axis, times = read_times({"time": headers})
    return [axis.option(time) for time in times["time"]]


def _wide(table: Table, surveys: Moments, covariates: Sequence[str], design: bool) -> Results:
    roles = "id", "x", "y", "lon", "lat", *covariates, *stays.ROLES * (not table.context.format_1)
    taken = {header for role in roles for header in table.sources(role)}
    taken |= {header for header in table.cells if untwinned(header) in (ROW_NAMES, UNNAMED)}
    ends = {h: found for h in table.cells if h not in taken and (found := _time_in(untwinned(h)))}
    if surveys and not ends and design:
        axis, times = _listed(surveys, _SURVEYS)
        return Results(table, axis, np.sort(times), np.full((len(table), len(times)), np.nan))
    if surveys and not ends:
        ends = dict.fromkeys((header for header in table.cells if header not in taken), "")
    if not ends:
        raise table.missing(
            "time",
            "Give the columns time and infected; or a column for each survey, headed by its time; "
            "or first_seen, with --surveys.",
        )
    if surveys and len(surveys) != len(ends):
        raise InputError(
            f"--surveys has {plural(len(surveys), 'time')}, but the columns of results are "
            f"{listing(ends)}. Give one time for each."
        )
    source = _SURVEYS if surveys else f"The headers {listing(ends)}"
    axis, times = _listed(surveys or _header_times(table, [*ends.values()]), source)
    diseased = np.transpose([table[header].flags() for header in ends])
    return Results(table, axis, np.sort(times), diseased[:, times.argsort()], tuple(ends))

"""The candidates for an epidemic curve, or for a list of cases."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epilatent.errors import InputError, quoted
from epilatent.models.common import frequencies
from epilatent.models.common.cases import identify_cases
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import Column
from epilatent.tables.headers import synonyms
from epilatent.tables.roles import key_of
from epilatent.workflow.choosing.candidate import (
    GENERATION,
    LATENT,
    MEAN_PERIOD,
    POPULATION,
    SPREADING,
    STAND_IN_POPULATION,
    Blank,
    Candidate,
    guessed,
)
from epilatent.workflow.choosing.contents import Contents, never_code
from epilatent.workflow.choosing.groups import has_an_index_in_each

_MOST_LISTED = 2000
"""The cases in a line list above which ``counts`` comes before ``removals``, as it is quicker."""
_FEWEST_FOR_A_TREND, _FEWEST_FOR_SEASONS = 14, 48
"""The rows of a series from which its rate is let vary."""
_BED = vocabulary.Vocabulary(*vocabulary.PREVALENCE - {"convalescent"})


def as_times(contents: Contents) -> Iterator[Candidate]:
    """An epidemic curve, or a list of cases."""
    if has_an_index_in_each(contents):
        return
    table = contents.table.fresh(synonyms("counts"))
    try:
        identify_cases(table, "cases", ("births", "imported"))
        is_curve = table.has("cases") and table.has("time")
    except InputError:  # it is a curve with several series, or has several columns of times
        is_curve = len(table.sources("time")) == 1 and spare.are_distinct(
            table.column(table.sources("time")[0]).distinct[0]
        )
    if is_curve:
        yield from _curves(contents, table.sources("time"), table.sources("cases"))
    else:
        yield from _lists(contents, table.roles.get("time") or contents.header("removals", "time"))


def _curves(contents: Contents, time: Sequence[str], named: Sequence[str]) -> Iterator[Candidate]:
    """``time`` and ``named`` are the columns that ``counts`` found for the times and the cases."""
    others = [column for column in contents.columns if column.header not in time]
    cases = named[0] if len(named) == 1 else _series(frequencies.possible_counts(others, others))
    header = cases.stand_in if isinstance(cases, Blank) else cases or ""
    keys = key_of([contents.table.column(part) for part in time])
    labels = [column for column in others if not spare.holds_numbers(column)]
    strata = [] if spare.are_distinct(keys) else spare.distinguishing(keys, labels, most=1)
    places = [column.header for column in strata if vocabulary.AREA.occurs_in(column.header)]
    found = Candidate("counts", {"cases": cases}, by=next(iter(places), None))
    rows, totals = (
        keys.max() + 1,
        {"cumulative": True} if vocabulary.RUNNING.occurs_in(header) else {},
    )
    if _BED.occurs_in(header):
        ill = {"observed": "prevalence", "population": POPULATION, "infectious": "Exponential()"}
        yield replace(found, options=ill)
    elif contents.header("counts", "births"):
        seasons = {"rate": "periodic-gp"} if rows >= _FEWEST_FOR_SEASONS else {}
        yield replace(found, options={"infectious": MEAN_PERIOD} | seasons | totals)
    else:
        trend = {"rate": "gp"} if rows >= _FEWEST_FOR_A_TREND else {}
        yield replace(found, options={"generation": GENERATION} | trend | totals)
        if (
            header
            and not places
            and np.nansum(contents.table.column(header).values) <= _MOST_LISTED
        ):
            yield Candidate("removals", {"count": cases}, {"population": POPULATION} | totals)


def _series(columns: Sequence[Column]) -> str | Blank | None:
    """The column that counts the cases. If several might, only the user can say which."""
    headers = [column.header for column in columns]
    ill = [header for header in headers if _BED.occurs_in(header)]
    if len(headers) < 2 or (len(ill) == 1 and all(map(vocabulary.PREVALENCE.occurs_in, headers))):
        return next(iter(ill or headers), None)
    meaning = (
        f"CASES_COLUMN is the one of {quoted(headers)} that counts the new cases. If several do, "
        "join them with +. Put it in double quotes if it has a space."
    )
    return Blank(
        "CASES_COLUMN", next(iter(filter(frequencies.names_cases, headers)), headers[0]), meaning
    )


def _lists(contents: Contents, time: str | None) -> Iterator[Candidate]:
    onset, removal = contents.event(vocabulary.ONSET), contents.event(vocabulary.REMOVAL)
    column = onset or (contents.table.column(time) if time else None)
    column, guesses = column or contents.event(vocabulary.REPORT) or removal, []
    if column is None and (column := contents.dated):
        guesses = guessed(column.header, "the time of each case")
    if column is None:
        return
    never, options = never_code(column), dict[str, Any]()
    if contents.places and (column.cells == "").any():  # a map lists its healthy hosts too
        never = "blank"
    columns = {"time": column.header}
    if onset:
        options |= {"detected_at": "onset", "latent": LATENT}
        if removal and removal.header != onset.header:
            columns["removed"] = removal.header
        else:  # onsets alone say little of it
            options["infectious"] = SPREADING
    if never and (groups := contents.groups()):
        options["within"] = groups[0]
    lists_everyone = never or column.never.any()
    remedies = [{"population": _population(contents)}] * (not lists_everyone)
    one_outbreak = Candidate("removals", columns, options, never, remedies, guesses)
    trend = {"generation": GENERATION, "rate": "gp"}
    series = Candidate("counts", {"time": column.header}, trend, guesses=guesses)
    if lists_everyone or contents.places:
        yield one_outbreak
    else:
        yield from (one_outbreak, series)[:: 1 if len(contents.table) <= _MOST_LISTED else -1]


def _population(contents: Contents) -> Blank:
    """The people at risk, with a number for each type if the table has types."""
    column = contents.column("removals", "type")
    labels = list(dict.fromkeys(column.cells[~column.empty])) if column else []
    if len(labels) < 2:
        return POPULATION
    names = [f"POPULATION_{at}" for at in range(1, len(labels) + 1)]
    shares = np.diff(np.linspace(0, STAND_IN_POPULATION, len(labels) + 1).astype(int))
    return Blank(
        ",".join(f"{label}={name}" for label, name in zip(labels, names, strict=True)),
        ",".join(f"{label}={share}" for label, share in zip(labels, shares, strict=True)),
        f"{names[0]} to {names[-1]} are the numbers of each type at risk, with the cases.",
    )

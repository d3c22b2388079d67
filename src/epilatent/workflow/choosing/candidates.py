"""The ways in which each family might read a table, with the likeliest family first.

A family that uses more of a table comes before one that uses less: places before households, and
households with onsets before households without them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from epilatent.errors import InputError
from epilatent.models.common import frequencies, members
from epilatent.models.common.cases import identify_cases
from epilatent.tables import spare, vocabulary
from epilatent.tables.headers import synonyms
from epilatent.workflow.choosing.contents import Contents, never_code

_LARGEST_HOUSEHOLD = 12
"""The typical size above which groups are taken as parts of one outbreak, and not as households."""
_MOST_LISTED = 2000
"""The cases in a line list above which ``counts`` comes before ``removals``, as it is quicker."""
_FEWEST_FOR_A_TREND, _FEWEST_FOR_SEASONS = 14, 48
"""The rows of a series from which its rate is let vary."""
_BED = vocabulary.Vocabulary(*vocabulary.PREVALENCE - {"convalescent"})
STAND_IN_POPULATION = 987_654_321


class Blank(NamedTuple):
    """An option's value that only the user knows."""

    text: str
    """The value, with a word in capitals for each number that is to be filled in."""
    stand_in: str
    """A value with which the table can be tried."""
    meaning: str


def _law(law: str, name: str, meaning: str) -> Blank:
    mean, sd = f"{name}_MEAN", f"{name}_SD"
    return Blank(
        f"{law}(mean={mean}, sd={sd})",
        f"{law}(mean=5, sd=2)",
        f"{mean} and {sd} are the mean and sd of {meaning}.",
    )


POPULATION = Blank(
    "POPULATION", str(STAND_IN_POPULATION), "POPULATION is the number at risk, with the cases."
)
GENERATION = _law("Gamma", "GENERATION", "the time from a case's infection to those that it causes")
INCUBATION = _law("LogNormal", "INCUBATION", "the time from infection to onset")
LATENT = _law("Gamma", "LATENT", "the time from infection to onset")
SPREADING = _law("Gamma", "PERIOD", "the time for which a case spreads the disease")
REMOVAL_DELAY = Blank("DELAY", "2", "DELAY is the time from a case's report to its removal.")
PERIOD = Blank("PERIOD", "5", "PERIOD is the time for which a case is infectious.")
MEAN_PERIOD = Blank(
    "Exponential(mean=PERIOD)",
    "Exponential(mean=14)",
    "PERIOD is the mean time from a case's infection to its recovery.",
)


@dataclass(frozen=True)
class Candidate:
    family: str
    columns: Mapping[str, str | None] = field(default_factory=dict)
    """Headers by role. Those that the family would find anyway are left out of the command."""
    options: Mapping[str, Any] = field(default_factory=dict)
    never: str | None = None
    remedies: Sequence[Mapping[str, Any]] = ()
    """Further options, of which the first is taken that mends a table that cannot be read."""


def candidates(contents: Contents) -> Iterator[Candidate]:
    if contents.places and (surveys := _snapshots(contents)):
        yield surveys
        return
    if contents.places:
        yield from _spatial(contents)
    if contents.header("pairs", "gap") or contents.header("pairs", "second"):
        yield Candidate("pairs")
    yield from _onsets(contents)
    has_times = contents.event(vocabulary.ONSET) or contents.header("removals", "time")
    order = _final_outcomes, _times
    for find in order[::-1] if has_times and not contents.household else order:
        yield from find(contents)


def _snapshots(contents: Contents) -> Candidate | None:
    found = Candidate("snapshots", contents.places)
    errors: list[dict[str, Any]] = [{"imperfect_tests": True}, {"reversals": "keep-first"}]
    if survey := contents.survey:
        infected = contents.header("snapshots", "infected") or contents.outcome(survey)
        few = len(contents.table.column(survey).distinct[1]) < 3  # errors would not be identified
        columns = {**contents.places, "time": survey, "infected": infected}
        return replace(found, columns=columns, remedies=errors[few:])
    if seen := contents.column("snapshots", "first_seen"):
        times = ",".join(dict.fromkeys(seen.cells[~seen.empty & ~seen.never]))
        meaning = "SURVEYS lists the times of all the surveys, with commas between them."
        return replace(found, options={"surveys": Blank("SURVEYS", times, meaning)})
    results = [c for c in contents.columns if c.is_yes_or_no and any(map(str.isdigit, c.header))]
    return replace(found, remedies=errors[len(results) < 3 :]) if len(results) > 1 else None


def _spatial(contents: Contents) -> Iterator[Candidate]:
    def header(role: str, names: vocabulary.Vocabulary) -> str | None:
        column = contents.column("spatial", role)
        if column is None or column.is_yes_or_no:
            column = contents.event(names)
        return column.header if column else None

    events = {
        "infected": header("infected", vocabulary.INFECTION),
        "reported": header("reported", vocabulary.REPORT),
        "removed": header("removed", vocabulary.REMOVAL),
    }
    options: dict[str, Any] = {}
    if not (events["infected"] or events["reported"]):
        events["infectious"] = header("infectious", vocabulary.ONSET)
    if events.get("infectious") or contents.header("spatial", "infectious"):
        options["latent"] = LATENT
    if not any(events.values()) and contents.dated:
        events["reported"] = contents.dated.header
    if not any(events.values()):
        return
    if not events["removed"]:
        options |= (
            {"removal_delay": REMOVAL_DELAY} if events["reported"] else {"infectious": PERIOD}
        )
    elif not (events["infected"] or events["reported"] or options):
        options["infectious"] = "Gamma()"
    if contents.household:
        options["within"] = contents.household
    first = contents.table.column(next(filter(None, events.values())))
    never = "0" if never_code(first) == "0" else None
    yield Candidate("spatial", contents.places | events, options, never, [{"kernel": "cauchy"}])


def _onsets(contents: Contents) -> Iterator[Candidate]:
    onset = contents.column("onsets", "onset") or contents.event(vocabulary.ONSET)
    if contents.household and onset and _are_households(contents):
        columns = {"household": contents.household, "onset": onset.header}
        yield Candidate("onsets", columns, {"incubation": INCUBATION})


def _final_outcomes(contents: Contents) -> Iterator[Candidate]:
    """Separate households, or the groups of one outbreak."""
    table = contents.table.fresh(synonyms("households"))
    named = contents.column("households", "infected")
    by_person = not members.has_sizes(table) or bool(contents.household)
    infected = (
        None if members.types_in_headers(table) else named.header if named else contents.outcome()
    )
    if by_person and (
        not infected or (named and not _says_yes_or_no(named) and not members.has_sizes(table))
    ):
        return
    outbreak = Candidate("final-size", {"infected": infected})
    if by_person and not contents.household:
        if not contents.places:
            yield replace(
                outbreak,
                columns={"infected": infected, "group": next(iter(contents.groups()), None)},
            )
        return
    study = Candidate("households", {"household": contents.household, "infected": infected})
    if not _are_households(contents):
        yield outbreak
    elif contents.header("final-size", "group") and not contents.household:
        yield from (outbreak, study)
    else:
        yield study
        if not _has_an_index_in_each(contents):
            yield outbreak


def _says_yes_or_no(column: Any) -> bool:
    return bool(column.is_yes_or_no or spare.outcome(column))


def _are_households(contents: Contents) -> bool:
    """Whether the groups are many and small."""
    table = contents.table.fresh(synonyms("households"))
    roles = [f"size_{name}" for name in members.types_in_headers(table)] or ["size"]
    sizes: Any
    if headers := [header for role in roles for header in table.sources(role)]:
        sizes = sum(np.nan_to_num(table.column(header).values) for header in headers)
    elif contents.household:
        sizes = np.bincount(table.column(contents.household).distinct[0])
    else:
        return False
    return bool(np.median(sizes) <= _LARGEST_HOUSEHOLD)


def _has_an_index_in_each(contents: Contents) -> bool:
    initial = contents.column("households", "initial")
    if initial is None or not contents.household:
        return False
    households = len(contents.table.column(contents.household).distinct[1])
    return bool(np.nansum(initial.answers) >= households / 2)


def _times(contents: Contents) -> Iterator[Candidate]:
    """An epidemic curve, or a list of cases."""
    if _has_an_index_in_each(contents) or contents.header("pairs", "gap"):
        return
    table = contents.table.fresh(synonyms("counts"))
    try:
        identify_cases(table, "cases", ("births", "imported"))
        is_curve = table.has("cases")
    except InputError:  # it is a curve with several series, or has several columns of times
        is_curve = len(table.sources("time")) == 1 and spare.are_distinct(
            table.column(table.sources("time")[0]).distinct[0]
        )
    if is_curve:
        yield from _curves(contents, next(iter(table.sources("cases")), None))
    else:
        yield from _lists(contents, table.roles.get("time") or contents.header("removals", "time"))


def _curves(contents: Contents, cases: str | None) -> Iterator[Candidate]:
    rows, series = (
        len(contents.table),
        frequencies.possible_counts(contents.columns, contents.columns),
    )
    series = [column for column in series if column.header != contents.header("counts", "time")]
    if not cases:
        likely = [
            c for c in series if frequencies.names_cases(c.header) or _BED.occurs_in(c.header)
        ]
        cases = next((column.header for column in likely or series), None)
    columns, totals = {"cases": cases}, vocabulary.RUNNING.occurs_in(cases or "")
    shared = {"cumulative": True} if totals else {}
    if cases and _BED.occurs_in(cases):
        options = {
            "observed": "prevalence",
            "population": POPULATION,
            "infectious": "Exponential()",
        }
        yield Candidate("counts", columns, options)
    elif contents.header("counts", "births"):
        seasons = {"rate": "periodic-gp"} if rows >= _FEWEST_FOR_SEASONS else {}
        yield Candidate("counts", columns, {"infectious": MEAN_PERIOD} | seasons | shared)
    else:
        trend = {"rate": "gp"} if rows >= _FEWEST_FOR_A_TREND else {}
        yield Candidate("counts", columns, {"generation": GENERATION} | trend | shared)
        if cases and np.nansum(contents.table.column(cases).values) <= _MOST_LISTED:
            yield Candidate("removals", {"count": cases}, {"population": POPULATION} | shared)


def _lists(contents: Contents, time: str | None) -> Iterator[Candidate]:
    onset, removal = contents.event(vocabulary.ONSET), contents.event(vocabulary.REMOVAL)
    column = onset or (contents.table.column(time) if time else None)
    column = column or contents.event(vocabulary.REPORT) or removal or contents.dated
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
    one_outbreak = Candidate("removals", columns, options, never, remedies)
    series = Candidate("counts", {"time": column.header}, {"generation": GENERATION, "rate": "gp"})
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

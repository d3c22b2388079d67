"""The candidates for a table of households, of pairs, or of who was infected in one outbreak."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epilatent.models.common import members
from epilatent.tables import spare, vocabulary
from epilatent.tables.headers import synonyms
from epilatent.workflow.choosing.candidate import (
    INCUBATION,
    Blank,
    Candidate,
    guessed,
)
from epilatent.workflow.choosing.contents import Contents

_LARGEST_HOUSEHOLD = 12
"""The typical size above which groups are taken as parts of one outbreak, and not as households."""
_UNVACCINATED = vocabulary.Vocabulary("unvaccinated none not never 0")
_FIRST = vocabulary.Vocabulary("primary index infector")
_SECOND = vocabulary.Vocabulary("secondary infectee")


def as_pairs(contents: Contents) -> Candidate | None:
    if contents.header("pairs", "gap"):
        return Candidate("pairs")
    first = contents.header("pairs", "first") or contents.named(_FIRST)
    second = contents.header("pairs", "second") or contents.named(_SECOND)
    dates = [contents.table.column(header) for header in (first, second) if header]
    are_onsets = all(spare.holds_dates(c) or vocabulary.ONSET.occurs_in(c.header) for c in dates)
    if first and second and (are_onsets or contents.header("pairs", "second")):
        return Candidate("pairs", {"first": first, "second": second})
    return None


def as_onsets(contents: Contents) -> Iterator[Candidate]:
    onset = contents.column("onsets", "onset") or contents.event(vocabulary.ONSET)
    if contents.household and onset and _are_households(contents):
        columns = {"household": contents.household, "onset": onset.header}
        yield Candidate("onsets", columns, {"incubation": INCUBATION})


def as_final_outcomes(contents: Contents) -> Iterator[Candidate]:
    """Separate households, or the groups of one outbreak."""
    table = contents.table.fresh(synonyms("households"))
    named, size = contents.column("households", "infected"), None
    if named and not members.has_sizes(table) and not contents.header("counts", "time"):
        size = contents.denominator(named)
    if members.has_sizes(table) or size:
        yield from _in_groups(contents, {"size": size, "infected": named.header if named else None})
    elif named and not _says_yes_or_no(named):
        return
    elif infected := named.header if named else contents.outcome:
        yield from _people(contents, Candidate("", {"infected": infected}))
    elif contents.only_flag and not (contents.dated or contents.event(vocabulary.ONSET)):
        guesses = guessed(contents.only_flag, "who was infected")
        yield from _people(
            contents, Candidate("", {"infected": contents.only_flag}, guesses=guesses)
        )


def _people(contents: Contents, found: Candidate) -> Iterator[Candidate]:
    """A row for each person."""
    if contents.household:
        yield from _in_groups(contents, found.columns, found.guesses)
    elif not contents.places:
        outbreak = _one_outbreak(contents, replace(found, family="final-size"))
        yield replace(
            outbreak, columns={"group": next(iter(contents.groups()), None), **outbreak.columns}
        )


def _in_groups(
    contents: Contents, columns: Mapping[str, Any], guesses: Sequence[str] = ()
) -> Iterator[Candidate]:
    outbreak = _one_outbreak(contents, Candidate("final-size", columns, guesses=guesses))
    study = Candidate("households", {"household": contents.household, **columns}, guesses=guesses)
    if not _are_households(contents, columns.get("size")):
        traits = (c.header for c in contents.columns if vocabulary.TRAIT.occurs_in(c.header))
        trait = next(traits, None) if columns.get("size") else None
        yield replace(outbreak, columns={"type": trait, **outbreak.columns})
    elif contents.header("final-size", "group") and not contents.household:
        yield from (outbreak, study)
    else:
        yield study
        if not has_an_index_in_each(contents):
            yield outbreak


def _one_outbreak(contents: Contents, found: Candidate) -> Candidate:
    """Compare the vaccinated with the others, if a column says who they are."""
    column = contents.vaccination
    if column is None or contents.header("final-size", "type"):
        return found
    labels = list(dict.fromkeys(column.cells[column.answers == 0]))
    labels += [label for label in column.distinct[1] if _UNVACCINATED.occurs_in(label)]
    meaning = f"LEVEL is the value of '{column.header}' that the unvaccinated have."
    unknown = Blank("type=LEVEL", f"type={column.cells[~column.empty][0]}", meaning)
    options = {"reference": f"type={labels[0]}" if labels else unknown}
    return replace(found, columns={**found.columns, "type": column.header}, options=options)


def _says_yes_or_no(column: Any) -> bool:
    return bool(column.is_yes_or_no or spare.outcome(column))


def _are_households(contents: Contents, size: str | None = None) -> bool:
    """Whether the groups are many and small."""
    table = contents.table.fresh(synonyms("households"))
    roles = [f"size_{name}" for name in members.types_in_headers(table)] or ["size"]
    sizes: Any
    if headers := [size] if size else [x for role in roles for x in table.sources(role)]:
        sizes = sum(np.nan_to_num(table.column(header).values) for header in headers)
    elif contents.household:
        sizes = np.bincount(table.column(contents.household).distinct[0])
    else:
        return False
    return bool(np.median(sizes) <= _LARGEST_HOUSEHOLD)


def has_an_index_in_each(contents: Contents) -> bool:
    initial = contents.column("households", "initial")
    if initial is None or not contents.household:
        return False
    households = len(contents.table.column(contents.household).distinct[1])
    return bool(np.nansum(initial.answers) >= households / 2)

"""Which families can read a table, what each would answer, and the command that fits it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from epilatent.errors import InputError, quoted
from epilatent.models import FAMILIES, model_class
from epilatent.models.common import options
from epilatent.results.record import headed
from epilatent.shells import command_line
from epilatent.tables.reading import Source, read_table
from epilatent.tables.table import Table
from epilatent.workflow.choosing.candidate import STAND_IN_POPULATION, Blank, Candidate
from epilatent.workflow.choosing.contents import Contents
from epilatent.workflow.choosing.ranking import candidates
from epilatent.workflow.commands import table_argument
from epilatent.workflow.inspection import IN_SHORT, inspect_as

_MOST_PROBLEMS = 5


@dataclass(frozen=True)
class Suggestion:
    """One family that suits a table."""

    family: str
    answers: str
    """What a fit would estimate."""
    reads: str
    """The table as this family understands it. It is empty if there are ``problems``."""
    command: str
    fill_in: list[str]
    """What each word in capitals in the command stands for. Only the user knows its value."""
    problems: list[str]
    """What must be mended in the table before the command can run."""
    warnings: list[str]


@dataclass(frozen=True, repr=False)
class Choice:
    """The families that suit a table, with the likeliest first. Printing it gives the advice."""

    suggestions: list[Suggestion]
    problems: list[str]
    """Why the table cannot be fitted as it is: those of the first family, or that none suits it."""

    @property
    def families(self) -> list[str]:
        return [suggestion.family for suggestion in self.suggestions]

    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``--json`` prints."""
        return {"families": self.families, **asdict(self)}

    def __repr__(self) -> str:
        if not self.suggestions:
            return "\n".join(headed("Problem", text) for text in self.problems)
        first, *others = self.suggestions
        blocks = [_lines("Family", first, True), *(_lines("Or", each, False) for each in others)]
        return "\n\n".join(map("\n".join, blocks))


def _lines(head: str, suggestion: Suggestion, in_full: bool) -> Iterator[str]:
    yield headed(head, f"{suggestion.family}: {FAMILIES[suggestion.family][1]}")
    yield headed("Answers", suggestion.answers)
    if in_full:
        if suggestion.reads:
            yield headed("Reads", suggestion.reads)
        yield from (headed("Problem", text) for text in suggestion.problems[:_MOST_PROBLEMS])
        yield from (headed("Warning", text) for text in suggestion.warnings)
    yield f"{'Next':<9}{suggestion.command}"  # on one line, to be pasted
    if suggestion.fill_in:
        yield headed("Fill in", " ".join(suggestion.fill_in))


def choose(source: Source, columns: Mapping[str, str] | None) -> Choice:
    try:
        contents = Contents(read_table(source, columns))
        found = list(candidates(contents))
        tried = [_tried(contents, candidate) for candidate in found]
    except InputError as error:
        return Choice([], [str(error)])
    if not tried:
        return Choice([], [_none_suits(contents.table)])
    # The likeliest family stays first if it finds slips, which are the user's to mend. It gives
    # way if it needs a column that the table lacks.
    likeliest = tried[0]
    guessed = (bool(candidate.guesses) for candidate in found[1:])
    others = [x for x, guess in zip(tried[1:], guessed, strict=True) if not (x.problems or guess)]
    lacks = any(" has no column " in problem for problem in likeliest.problems)
    kept = others if lacks and others else [likeliest, *others]
    return Choice(kept, kept[0].problems)


def _none_suits(table: Table) -> str:
    problem = f"No family recognises the columns of {table.source}: {quoted(table.cells, 15)}."
    if table.sources("from") and table.sources("to"):
        return (
            f"{problem} It looks like a list of contacts. Inspect your table of hosts and their "
            "times instead, and give this one to the family spatial with --network."
        )
    return (
        f"{problem} Name what they hold with --column ROLE=HEADER. For who was infected, the roles "
        "are infected, size and household. For cases over time, they are time and cases, or onset; "
        "and for a map, x and y. The manual's page for each family lists them all."
    )


def _tried(contents: Contents, candidate: Candidate) -> Suggestion:
    """Read the table as the candidate says, and if that fails, with each remedy in turn."""
    attempts = []
    for remedy in ({}, *candidate.remedies):
        amended = replace(candidate, options={**candidate.options, **remedy})
        attempts.append(_suggestion(contents, amended))
        if not attempts[-1].problems:
            return attempts[-1]
    # A remedy that was asked for has helped, even if other problems remain.
    asked = (options.flag(name) for remedy in candidate.remedies[:1] for name in remedy)
    was_asked_for = any(flag in " ".join(attempts[0].problems) for flag in asked)
    return attempts[1] if was_asked_for else attempts[0]


def _table_for(contents: Contents, candidate: Candidate, part: str) -> Table:
    """The table with the candidate's columns, in which a blank has this part of its own."""
    table = contents.table
    roles: dict[str, Any] = {
        role: getattr(header, part, header)
        for role, header in candidate.columns.items()
        if header and role not in table.roles and header != contents.header(candidate.family, role)
    }
    never = (*table.context.never, *filter(None, [candidate.never]))
    return replace(table, roles=table.roles | roles, context=replace(table.context, never=never))


def _suggestion(contents: Contents, candidate: Candidate) -> Suggestion:
    family, given, table = candidate.family, candidate.options, contents.table
    model = model_class(family)(**{name: getattr(x, "stand_in", x) for name, x in given.items()})
    tried = _table_for(contents, candidate, "stand_in")
    if by := candidate.by:  # one group stands for all
        tried = tried.take(np.flatnonzero(table.cells[by] == table.cells[by][0]))
    found, about_the_data, data = inspect_as(model, tried)

    blanks = [x for x in (*candidate.columns.values(), *given.values()) if isinstance(x, Blank)]
    fill_in = [blank.meaning for blank in blanks]
    if any(blank.is_timed for blank in blanks) and hasattr(data, "axis"):
        unit = "days" if data.axis.dates else "the unit of the table's times, whatever that is"
        fill_in.append(f"Give each length of time in {unit}.")
    # A warning that names an option with a stand-in is about that, and not about the table.
    stood_in = [
        name.replace("_", "-") for name, x in given.items() if getattr(x, "is_timed", False)
    ]
    doubts = [text for text in about_the_data if not any(name in text for name in stood_in)]
    has_open_column = any(isinstance(x, Blank) for x in candidate.columns.values())
    reads = "" if by or has_open_column else found.description.get(IN_SHORT, "")
    return Suggestion(
        family,
        model.answers,
        _unfilled(reads),
        _command(_table_for(contents, candidate, "text"), candidate),
        fill_in,
        list(map(_unfilled, found.problems)),
        [*candidate.guesses, *map(_unfilled, doubts if blanks else found.warnings)],
    )


def _command(table: Table, candidate: Candidate) -> str:
    flags = [
        options.flag(name) + ("" if value is True else f"={getattr(value, 'text', value)}")
        for name, value in candidate.options.items()
    ]
    flags += [f"--by={candidate.by}"] if candidate.by else []
    path = table_argument(table)
    report = f"--report={PurePath(path.removeprefix('example:')).stem}.html"
    return command_line(
        ["epilatent", "fit", candidate.family, path, *table.flags(), *flags, report]
    )


def _unfilled(text: str) -> str:
    return text.replace(f"{STAND_IN_POPULATION:,}", "POPULATION")

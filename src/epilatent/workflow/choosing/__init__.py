"""Which families can read a table, what each would answer, and the command that fits it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import PurePath
from typing import Any

from epilatent.errors import InputError, quoted
from epilatent.models import FAMILIES, model_class
from epilatent.models.common import options
from epilatent.results.record import headed
from epilatent.shells import command_line
from epilatent.tables.reading import Source, read_table
from epilatent.tables.table import Table
from epilatent.workflow.choosing.candidates import STAND_IN_POPULATION, Blank, Candidate, candidates
from epilatent.workflow.choosing.contents import Contents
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
        yield from [headed("Reads", suggestion.reads)] * bool(suggestion.reads)
        yield from (headed("Problem", text) for text in suggestion.problems[:_MOST_PROBLEMS])
        yield from (headed("Warning", text) for text in suggestion.warnings)
    yield f"{'Next':<9}{suggestion.command}"  # on one line, to be pasted
    if suggestion.fill_in:
        yield headed("Fill in", " ".join(suggestion.fill_in))


def choose(source: Source, columns: Mapping[str, str] | None) -> Choice:
    try:
        contents = Contents(read_table(source, columns))
        tried = [_tried(contents, candidate) for candidate in candidates(contents)]
    except InputError as error:
        return Choice([], [str(error)])
    if not tried:
        return Choice([], [_none_suits(contents.table)])
    # The likeliest family stays first if it finds slips, which are the user's to mend. It gives
    # way if it needs a column that the table lacks.
    likeliest, others = tried[0], [each for each in tried[1:] if not each.problems]
    lacks = any(" has no column " in problem for problem in likeliest.problems)
    kept = others if lacks and others else [likeliest, *others]
    return Choice(kept, kept[0].problems)


def _none_suits(table: Table) -> str:
    return (
        f"No family recognises the columns of {table.source}: {quoted(table.cells, 15)}. Name "
        "what they hold, as in --column time=HEADER. The usual roles are time, cases, household, "
        "size, infected, onset, gap, x and y; the manual's page for each family lists them all."
    )


def _tried(contents: Contents, candidate: Candidate) -> Suggestion:
    """Read the table as the candidate says, and if that fails, with each remedy in turn."""
    table, family = contents.table, candidate.family
    roles = {
        role: header
        for role, header in candidate.columns.items()
        if header and role not in table.roles and header != contents.header(family, role)
    }
    never = (*table.context.never, *filter(None, [candidate.never]))
    table = replace(table, roles=table.roles | roles, context=replace(table.context, never=never))
    attempts = []
    for remedy in ({}, *candidate.remedies):
        attempts.append(_suggestion(table, family, {**candidate.options, **remedy}))
        if not attempts[-1].problems:
            return attempts[-1]
    # A remedy that was asked for has helped, even if other problems remain.
    asked = (f"--{name}".replace("_", "-") for remedy in candidate.remedies[:1] for name in remedy)
    return attempts[any(flag in " ".join(attempts[0].problems) for flag in asked)]


def _suggestion(table: Table, family: str, given: Mapping[str, Any]) -> Suggestion:
    blanks = {name: value for name, value in given.items() if isinstance(value, Blank)}
    model = model_class(family)(**{**given, **{name: x.stand_in for name, x in blanks.items()}})
    found, about_the_table = inspect_as(model, table)
    flags = [
        options.flag(name) + ("" if value is True else f"={getattr(value, 'text', value)}")
        for name, value in given.items()
    ]
    path = table_argument(table)
    report = f"--report={PurePath(path.removeprefix('example:')).stem}.html"

    def unfilled(text: str) -> str:
        return text.replace(f"{STAND_IN_POPULATION:,}", "POPULATION")

    return Suggestion(
        family,
        model.answers,
        unfilled(found.description.get(IN_SHORT, "")),
        command_line(["epilatent", "fit", family, path, *table.flags(), *flags, report]),
        [blank.meaning for blank in blanks.values()],
        list(map(unfilled, found.problems)),
        # Other warnings may be about the stand-ins.
        list(map(unfilled, about_the_table if blanks else found.warnings)),
    )

"""How a table is understood, and all that is wrong with it, without fitting."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from epilatent.errors import InputError, MissingError
from epilatent.models.common.model import Model
from epilatent.results.record import headed
from epilatent.tables import numbers
from epilatent.tables.column import GroupError, RowError
from epilatent.tables.reading import Source, read_table
from epilatent.tables.table import Table
from epilatent.workflow.inputs import (
    cautions,
    description,
    for_model,
    interpret,
    with_facts,
)

_MOST_PROBLEMS = 40
IN_SHORT = "In short"


@dataclass(frozen=True, repr=False)
class Inspection:
    """How one family reads a table. Printing it gives the description and the problems."""

    description: dict[str, str]
    """The description of the table. If it has problems, only the rows without any are described."""
    problems: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        lines = [headed(head, line) for head, line in self.description.items() if head != IN_SHORT]
        lines += [headed("Problem", text) for text in self.problems]
        lines += [headed("Warning", text) for text in self.warnings]
        if not (self.problems or self.warnings):
            lines.append("No problems were found.")
        if IN_SHORT in self.description:
            lines.append(headed(IN_SHORT, self.description[IN_SHORT]))
        return "\n".join(lines)


class Trial(NamedTuple):
    inspection: Inspection
    about_the_data: list[str]
    """Those of the warnings that do not rest on the priors."""
    data: Any = None
    """The table as the model read it, if it had no problems."""


def inspect_as(model: Model[Any], data: Source, columns: Mapping[str, str] | None = None) -> Trial:
    """Read the table as ``fit`` would, and after each problem go on without those rows."""
    problems = list[str]()
    try:
        table = whole = read_table(data, columns)
        model = with_facts(model, table)
    except InputError as error:
        return Trial(Inspection({}, [str(error)], []), [])
    mended: dict[str, Any] = {}
    first = attempt = for_model(model, table)
    while len(problems) < _MOST_PROBLEMS and len(table):
        spoiled = np.concatenate([np.empty(0), *mended.values()])
        attempt = for_model(model, table) if problems else first
        try:
            read = interpret(model, attempt)
            if np.isin(table.rows, spoiled).any():
                table = _without(table, spoiled)
                continue
            warnings = cautions(model, attempt, read, model.priors_for(read))
            lines = _columns(attempt) | description(model, attempt, read)
            if not problems:
                lines[IN_SHORT] = f"{model.in_short(read)}."
                doubts = [*attempt.context.warnings, *model.warnings(read)]
                return Trial(Inspection(lines, [], warnings), doubts, read)
            lines["Data"] = f"without the rows that have problems, {lines['Data']}"
            # To leave rows out may raise false warnings, so only those of the whole table are kept.
            doubts = list(first.context.warnings)
            return Trial(Inspection(lines, problems, doubts), doubts)
        except RowError as error:
            is_real = len(table) == len(whole) or not isinstance(error, GroupError)
            # An unreadable cell takes a stand-in, so that the rest of its row is read.
            again = (
                error.header is not None and np.isin(error.rows, mended.get(error.header, ())).any()
            )
            if error.header in table.cells and not again:
                mended[error.header] = np.r_[mended.get(error.header, ()), error.rows]
                table = _mended(table, error.header, error.rows)
            elif np.isin(table.rows, spoiled).any():
                table = _without(table, spoiled)
                continue
            else:
                table = _without(table, error.rows)
            if is_real and str(error) not in problems:
                problems.append(str(error))
        except InputError as error:
            # After rows were changed or left out, only a missing column or option is surely real.
            if table is whole or isinstance(error, MissingError):
                problems.append(str(error))
            break
    doubts = list(first.context.warnings)
    return Trial(Inspection(_columns(attempt), problems, doubts), doubts)


def _without(table: Table, rows: Any) -> Table:
    return table.take(np.flatnonzero(~np.isin(table.rows, rows)))


def _mended(table: Table, header: str, rows: Any) -> Table:
    cells, bad = table.cells[header].copy(), np.isin(table.rows, rows)
    values = {float(cell) for cell in set(cells[~bad]) if numbers.is_plain(cell)}
    cells[bad] = next(filter(None, cells[~bad]), "1")
    if len(values) > 2:  # two hosts may not share a place
        cells[bad] = [f"{max(values) + 1 + at:.12g}" for at in range(bad.sum())]
    return replace(table, cells=table.cells | {header: cells})


def _columns(table: Table) -> dict[str, str]:
    used = ", ".join(header for header in table.cells if header in table.used)
    return {"Columns": used} if used else {}

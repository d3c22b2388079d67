"""How a table is understood, and all that is wrong with it, without fitting."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from epilatent.errors import InputError
from epilatent.models.common.model import Model
from epilatent.results.record import headed
from epilatent.tables import numbers
from epilatent.tables.column import RowError
from epilatent.tables.reading import Source, read_table
from epilatent.tables.table import Table
from epilatent.workflow.inputs import cautions, description, prepare, with_facts

_MOST_PROBLEMS = 40


@dataclass(frozen=True, repr=False)
class Inspection:
    description: dict[str, str]
    """With problems, it is of the rows that have none."""
    problems: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        lines = [headed(head, line) for head, line in self.description.items()]
        lines += [headed("Problem", text) for text in self.problems]
        lines += [headed("Warning", text) for text in self.warnings]
        return "\n".join([*lines, *["No problems were found."] * (not self.problems)])


def inspect(
    model: Model[Any], data: Source, *, columns: Mapping[str, str] | None = None
) -> Inspection:
    """Read the table as ``fit`` would. After each problem it goes on without those rows."""
    model, problems = with_facts(model, data), list[str]()
    try:
        table = read_table(data, columns)
    except InputError as error:
        return Inspection({}, [str(error)], [])
    mended: dict[str, Any] = {}
    while len(problems) < _MOST_PROBLEMS and len(table):
        spoiled = np.concatenate([np.empty(0), *mended.values()])
        try:
            model, table, read = prepare(model, table, None)
            if np.isin(table.rows, spoiled).any():
                table = _without(table, spoiled)
                continue
            warnings = cautions(model, table, read, model.priors_for(read))
            return Inspection(_columns(table) | description(model, table, read), problems, warnings)
        except RowError as error:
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
            problems += [str(error)] * (str(error) not in problems)
        except InputError as error:
            if np.isin(table.rows, spoiled).any():
                table = _without(table, spoiled)
                continue
            problems.append(str(error))
            break
    return Inspection(_columns(table), problems, list(table.context.warnings))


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
    others = ", ".join(header for header in table.cells if header not in table.used)
    return {head: line for head, line in {"Columns": used, "Ignored": others}.items() if line}

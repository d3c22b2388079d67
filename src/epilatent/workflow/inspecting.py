"""What can be said of a table without fitting it."""

from collections.abc import Mapping
from typing import Any, overload

from epilatent.errors import InputError
from epilatent.models.common.model import Model
from epilatent.tables.reading import Source
from epilatent.workflow.choosing import Choice, choose
from epilatent.workflow.inputs import check_model
from epilatent.workflow.inspection import Inspection, inspect_as


@overload
def inspect(
    model: Model[Any], data: Source, *, columns: Mapping[str, str] | None = None
) -> Inspection: ...


@overload
def inspect(
    model: "Source | None" = None,
    data: "Source | None" = None,
    *,
    columns: Mapping[str, str] | None = None,
) -> Choice: ...


def inspect(
    model: Any = None, data: Any = None, *, columns: Mapping[str, str] | None = None
) -> Inspection | Choice:
    """Show how a model reads a table; or given only a table, which families suit it.

    ``inspect(model, data)`` reads the table as ``fit`` would, and lists all of its problems.
    ``inspect(data)`` names the families that can read it, with the command that fits each.

    Parameters
    ----------
    model
        A model, such as ``Households()``. Leave it out to be told which families suit the table.
    data
        A path, a DataFrame, ``"example:NAME"`` or a table from ``read_table``.
    columns
        Headers by role, such as ``{"time": "Date of onset"}``.
    """
    if data is None and (model is None or isinstance(model, Model)):
        raise InputError("inspect needs a table, such as a path or a DataFrame.")
    if model is None or data is None:
        return choose(model if data is None else data, columns)
    check_model(model)
    return inspect_as(model, data, columns).inspection

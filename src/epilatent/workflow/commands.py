"""The command that repeats a fit."""

import re
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from epilatent.mcmc.run.runner import Settings
from epilatent.models.common import options
from epilatent.models.common.model import Model
from epilatent.results.record import Record
from epilatent.tables.table import Table

_GROUP = re.compile(r".*(?:\.\w+|DataFrame|input|example:\w+) \((.+ .+)\)")
"""The source of one group of a batch, such as 'cases.csv (region north)'."""


def group_of(table: Table) -> str | None:
    return found[1] if (found := _GROUP.fullmatch(table.source)) else None


def table_argument(table: Table) -> str:
    return "TABLE.csv" if group_of(table) else _path(table.source, "TABLE.csv")


def words_to_repeat(model: Model[Any], record: Record) -> Iterator[str]:
    made, table = record.provenance, record.table
    yield from ("epilatent", "fit", made.family, table_argument(table))
    defaults = type(model)().plain()
    for option in fields(model):
        value, flag = (
            made.options.get(option.name, defaults[option.name]),
            options.flag(option.name),
        )
        if value == defaults[option.name]:
            continue
        if (
            isinstance(value, dict)
            and value.keys() & {"rows", "function"}
            and not option.metadata["repeats"]
        ):
            value = _path(value["source"], "EDGES.csv") if "rows" in value else value["function"]
        items = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value
        items = list(map(str, items)) if isinstance(items, list) else [str(items)]
        for item in items if option.metadata["repeats"] else [",".join(items)]:
            yield flag if value is True else f"{flag}={item}"
    yield from table.flags()
    if made.method != model.methods[0]:
        yield f"--method={made.method}"
    usual = Settings(seed=0)
    idle = ("threads", "ess") if made.settings["draws"] else ("threads",)
    for name, value in made.settings.items():
        if name == "seed" or (name not in idle and value != getattr(usual, name)):
            yield f"{options.flag(name)}={int(value) if value % 1 == 0 else value}"


def _path(source: str, otherwise: str) -> str:
    return otherwise if source in ("the DataFrame", "standard input") else source

"""Small tables as text, and what the command line makes of them."""

import io
import json
import shlex
from contextlib import redirect_stderr, redirect_stdout
from datetime import date, timedelta
from typing import NamedTuple

from epilatent.cli import run


def csv(**columns):
    """A single value fills its column, and None is an empty cell."""
    length = max(len(x) for x in columns.values() if isinstance(x, list | range))
    cells = [x if isinstance(x, list | range) else [x] * length for x in columns.values()]
    rows = [columns, *zip(*cells, strict=True)]
    return "".join(",".join("" if x is None else str(x) for x in row) + "\n" for row in rows)


def dates(*offsets, start="2022-05-02", style="%Y-%m-%d"):
    first = date.fromisoformat(start)
    return [None if x is None else (first + timedelta(x)).strftime(style) for x in offsets]


def thrice(values, times=3):
    return [value for value in values for _ in range(times)]


class Seen(NamedTuple):
    problems: list
    warnings: list
    description: dict

    @property
    def messages(self):
        return [*self.problems, *self.warnings]

    @property
    def text(self):
        return " | ".join(self.description.values())


def inspect(path, line, *more):
    """``line`` is a family and its options, and ``more`` are further options."""
    family, *words = shlex.split(" ".join([line, *more]))
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        run(["inspect", family, str(path), *words, "--json"])
    if not out.getvalue():
        return Seen([err.getvalue()], [], {})
    found = json.loads(out.getvalue())
    return Seen(found["problems"], found["warnings"], found["description"])


ONSETS = [0, 3, 4, 4, 9, 12, 13, 17]
CURVE = [2, 5, 11, 19, 14, 6, 0, 1]
TOTALS = [2, 7, 18, 37, 51, 57, 57, 58]
FARMS = {
    "x": [3, 5, 8, 4, 9, 6, 2, 7, 10, 1],
    "y": [2, 7, 3, 9, 8, 4, 6, 1, 5, 10],
}
INFECTED = [0, 2, 5, 6, 11, 15, None, None, None, None]
REMOVED = [4, 7, 9, 11, 15, 19, None, None, None, None]
HOMES = {"household": thrice("ABCD"), "infected": [1, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 1]}
INDEXED = {"household": thrice("ABCD"), "infected": [1, 0, 1, 1, 0, 0, 1, 0, 0, 1, 1, 0]}
PLANTS = FARMS | {"2020": [1, *[0] * 9], "2021": [1, 1, 1, 1, *[0] * 6]}

REMOVALS, COUNTS = "removals --population 900", "counts --population 900"

"""A model's options. One declaration serves Python, the command line and the saved fit."""

import inspect
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, field
from typing import Any

from epilatent.distributions.laws import Distribution
from epilatent.distributions.parse import distribution
from epilatent.errors import InputError, unknown
from epilatent.tables.times import moment

Reader = Callable[[Any], Any]
_COLUMNS = re.compile(r"(?<=such as )[a-z_]+(,[a-z_]+)+")
_IN_PYTHON = {
    "priors": "Laws by name, such as ``{NAME: Gamma(shape=2, rate=1)}``. A number fixes one.",
    "reference": "The level with which a column's others are compared, as ``{COLUMN: LEVEL}``.",
}


def option(
    default: Any, read: Reader, help: str, repeats: bool = False, timed: bool = False
) -> Any:
    """A field of a model.

    ``read`` takes the value as Python, command-line text or JSON gives it, and returns it checked
    and in one form. With ``repeats``, the flag may be given several times. ``timed`` says that
    it is in the table's unit of time; that goes without saying for a distribution or a moment.
    """
    timed = timed or read in (distribution, moment)
    metadata = {"read": read, "help": help, "repeats": repeats, "timed": timed}
    return field(default=default, metadata=metadata)


def documented(docstring: str, options: Mapping[str, Field[Any]]) -> str:
    """Return a docstring with a section that explains these options, as Python names them."""
    lines = [inspect.cleandoc(docstring), "", "Parameters", "----------"]
    for name, option in options.items():
        text = re.sub(r"--[a-z-]+", lambda found: _keyword(found[0]), option.metadata["help"])
        text = _IN_PYTHON.get(name, text).replace("It may be repeated.", "A list gives several.")
        text = _COLUMNS.sub(lambda found: f"``{found[0].split(',')}``".replace("'", '"'), text)
        text += f" Default: {option.default}." if option.default else ""
        lines += [name, textwrap.fill(text, 92, initial_indent="    ", subsequent_indent="    ")]
    return "\n".join(lines)


def _keyword(flag: str) -> str:
    return "``priors``" if flag == "--prior" else f"``{flag[2:].replace('-', '_')}``"


def assumed(law: Distribution) -> Distribution:
    """Mark a default that is a fact about one disease, to tell it from the same law when given."""
    object.__setattr__(law, "assumed", True)
    return law


def is_assumed(value: object) -> bool:
    return getattr(value, "assumed", False)


def flag(name: str) -> str:
    return "--prior" if name == "priors" else "--" + name.replace("_", "-")


def read(name: str, reader: Reader, value: Any) -> Any:
    """An argument that is not a model's, checked in the same way. None stays None."""
    try:
        return None if value is None else reader(value)
    except InputError as error:
        raise InputError(f"{flag(name)}: {error}") from None


def switch(value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{value!r} is neither True nor False.")
    return bool(value)


def choice(*choices: str) -> Reader:
    def read(value: object) -> object:
        if value not in choices:
            raise unknown("choice", str(value), choices)
        return value

    return read


def number(least: float, most: float = math.inf, whole: bool = False) -> Reader:
    def read(value: Any) -> float:
        try:
            result = float(value)
        except (TypeError, ValueError):
            result = math.nan
        if not (least <= result <= most and math.isfinite(result)) or (whole and result % 1):
            limits = f"from {least:g} to {most:g}" if most < math.inf else f"{least:g} or more"
            raise InputError(f"'{value}' is not a {'whole ' * whole}number, {limits}.")
        return int(result) if whole else result

    return read


def names(value: str | Iterable[str]) -> tuple[str, ...]:
    """Column names, as a sequence or separated by commas."""
    items = [value] if isinstance(value, str) else list(value)
    found = [name.strip() for item in items for name in str(item).split(",") if name.strip()]
    return tuple(dict.fromkeys(found))


def several(read: Reader) -> Reader:
    """Values in a sequence, or separated by commas."""

    def read_all(value: Any) -> tuple[Any, ...]:
        items = value.split(",") if isinstance(value, str) else value
        items = items if isinstance(items, Iterable) else [items]
        return tuple(read(item.strip() if isinstance(item, str) else item) for item in items)

    return read_all


def one_or_more(read: Reader) -> Reader:
    """A value, or a sequence of values. Unlike in ``several``, each may hold commas."""

    def read_all(value: Any) -> tuple[Any, ...]:
        return tuple(map(read, value if isinstance(value, list | tuple) else [value]))

    return read_all


def assignments(read: Reader) -> Reader:
    """A mapping, or texts of the form NAME=VALUE."""

    def read_all(value: Mapping[str, Any] | Iterable[str]) -> dict[str, Any]:
        texts = [value] if isinstance(value, str) else value
        pairs = value.items() if isinstance(value, Mapping) else map(_assignment, texts)
        result = {}
        for name, item in pairs:
            if name in result:
                raise InputError(f"{name} is given twice. Remove one.")
            result[name] = read(item)
        return result

    return read_all


def _assignment(text: str) -> tuple[str, str]:
    depth = 0
    for at, character in enumerate(text):  # a name may hold = within its brackets
        depth += (character in "[(") - (character in "])")
        if character == "=" and depth == 0 and at:
            return text[:at].strip(), text[at + 1 :].strip()
    raise InputError(f"Cannot read '{text}'. Write it as NAME=VALUE.")


def plain(value: Any) -> Any:
    """An option's value as JSON, in a form that its reader takes back."""
    if isinstance(value, Distribution):
        return None if is_assumed(value) else value.spelled()
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return value.plain() if hasattr(value, "plain") else value


priors = assignments(distribution)

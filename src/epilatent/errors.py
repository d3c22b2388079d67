"""The one error that users are meant to see, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches

from epilatent.shells import quote


class InputError(ValueError):
    """A table, option or prior that cannot be used. The message names the cause and a remedy."""


class MissingError(InputError):
    """A column or an option that is needed, whatever the table's rows hold."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items as in a sentence: 'a, b and c', or 'a, b and 40 more'."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def plural(count: float, noun: str, nouns: str | None = None) -> str:
    return f"{count:,.0f} {noun if count == 1 else nouns or noun + 's'}"


def quoted(items: Iterable[object], most: int = 8) -> str:
    return listing((f"'{item}'" for item in items), most)


def typed(flag: str, value: object) -> str:
    """An option as a user can paste it into their shell."""
    return f"--{flag} {quote(str(value))}"


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices, with the likeliest one meant."""
    choices = list(choices)
    hint = "".join(f" Did you mean '{near}'?" for near in get_close_matches(name, choices, 1))
    known = f"The choices are {listing(choices, 20)}." if choices else "There are none to choose."
    return InputError(f"Unknown {kind} '{name}'.{hint} {known}")

"""One way in which a family might read a table, and the values that only the user knows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

STAND_IN_POPULATION = 987_654_321


class Blank(NamedTuple):
    """An option's value that only the user knows."""

    text: str
    """The value, with a word in capitals for each number that is to be filled in."""
    stand_in: str
    """A value with which the table can be tried."""
    meaning: str
    is_timed: bool = False


def _law(law: str, name: str, meaning: str) -> Blank:
    mean, sd = f"{name}_MEAN", f"{name}_SD"
    return Blank(
        f"{law}(mean={mean}, sd={sd})",
        f"{law}(mean=5, sd=2)",
        f"{mean} and {sd} are the mean and sd of {meaning}.",
        is_timed=True,
    )


POPULATION = Blank(
    "POPULATION", str(STAND_IN_POPULATION), "POPULATION is the number at risk, with the cases."
)
GENERATION = _law("Gamma", "GENERATION", "the time from a case's infection to those that it causes")
INCUBATION = _law("LogNormal", "INCUBATION", "the time from infection to onset")
LATENT = _law("Gamma", "LATENT", "the time from infection to onset")
SPREADING = _law("Gamma", "PERIOD", "the time for which a case spreads the disease")
REMOVAL_DELAY = Blank("DELAY", "2", "DELAY is the time from a case's report to its removal.", True)
PERIOD = Blank("PERIOD", "5", "PERIOD is the time for which a case is infectious.", True)
MEAN_PERIOD = Blank(
    "Exponential(mean=PERIOD)",
    "Exponential(mean=14)",
    "PERIOD is the mean time from a case's infection to its recovery.",
    True,
)


@dataclass(frozen=True)
class Candidate:
    family: str
    columns: Mapping[str, str | Blank | None] = field(default_factory=dict)
    """Headers by role. Those that the family would find anyway are left out of the command."""
    options: Mapping[str, Any] = field(default_factory=dict)
    never: str | None = None
    remedies: Sequence[Mapping[str, Any]] = ()
    """Further options, of which the first is taken that mends a table that cannot be read."""
    guesses: Sequence[str] = ()
    """Warnings of the columns that have a role only because no other could have it."""
    by: str | None = None


def guessed(header: str, meaning: str) -> list[str]:
    return [f"The column '{header}' is taken as {meaning}. That is a guess, so check it."]

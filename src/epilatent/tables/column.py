"""One column of text cells, read as the type that a model needs."""

import string
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epilatent.errors import InputError, listing, plural, quoted, typed
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables import numbers, vocabulary
from epilatent.tables.context import Context

Texts = NDArray[np.object_]

_EMPTY = {"", "na", "n/a", "n.a.", "nan", "nat", "#n/a", "<na>", "null", "."}
_UNKNOWN = {"unknown", "unk", "not known", "?", "missing", "not tested", "untested"}
_PACKAGE_CODES = {"#null!", "$sysmis", "._", *(f".{letter}" for letter in string.ascii_lowercase)}
_PACKAGE_CODES |= {"-1.7976931348623157e+308", "-1.79769313486232e+308"}
"""The missing values of SPSS, Stata and SAS."""
NO_VALUE = _EMPTY | _UNKNOWN | _PACKAGE_CODES
UNCALCULATED = "#FORMULA"
"""What a workbook's cell holds, if its formula has no result."""
_ERRORS = {"#ref!", "#value!", "#div/0!", "#name?", "#num!", "#spill!", "#calc!", "#error!"}
_YES = (
    "1 1.0 1,0 y yes true t + pos positive infected diseased ill oui ja si sí sim vrai wahr "
    "checked positivo positif positiv detected verdadero"
)
_NO = (
    "0 0.0 0,0 n no false f neg negative uninfected healthy well non nein não faux falsch "
    "unchecked negativo négatif negativ nee nej falso"
)
FLAGS = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys([*_NO.split(), "not detected"], 0.0)
_ALWAYS_KNOWN = {"id", "household", "x", "y", "lon", "lat", "size", "count"}
_TAKES_NO = {
    "never": {*_ALWAYS_KNOWN, "cases", "births", "type", "group"},
    "missing": {*_ALWAYS_KNOWN, "time", "gap", "first", "second", "first_seen"},
}
"""The roles that have no use for each kind of code."""
_DASHES = {"-", "–", "—", "−"}
_LARGEST_COUNT, _MOST_NOTES = 2**53, 12


class RowError(InputError):
    """A fault in some rows. With a ``header``, it is those cells that cannot be read at all."""

    def __init__(self, message: str, rows: Any = (), header: str | None = None) -> None:
        super().__init__(message)
        self.rows, self.header = rows, header


class GroupError(RowError):
    """A fault in a group's rows as a whole, which leaving out one of them may cause."""


@dataclass(frozen=True)
class Column:
    header: str
    cells: Texts
    rows: Ints
    place: Callable[[int], str]
    """From a position in the column to its file and row, for messages."""
    context: Context = field(default_factory=Context)
    role: str = ""

    @cached_property
    def distinct(self) -> tuple[Ints, list[str]]:
        codes, texts = pd.factorize(self.cells)
        return codes, texts.tolist()

    def convert(self, read: Callable[[str], Any], dtype: type = float) -> NDArray[Any]:
        """Apply ``read`` once to each distinct text."""
        codes, texts = self.distinct
        return np.array([read(text) for text in texts], dtype=dtype)[codes]

    @cached_property
    def _wordy(self) -> dict[int, str]:
        """The distinct texts that do not start with a digit, by their code."""
        texts = self.distinct[1]
        return {at: text.lower() for at, text in enumerate(texts) if not "0" <= text < ":"}

    def _is_one_of(self, words: set[str]) -> Bools:
        codes, texts = self.distinct
        found = np.zeros(len(texts), dtype=bool)
        found[[at for at, text in self._wordy.items() if text in words]] = True
        return found[codes]

    def among(self, values: Sequence[str]) -> Bools:
        """The cells that have one of these values, in any spelling. 'blank' is an empty one."""
        if not values:
            return np.zeros(len(self.cells), dtype=bool)
        spellings = set(map(folded, values))
        found = self.convert(lambda text: folded(text) in spellings, bool)
        found |= np.isin(self.values, [numbers.read(value, ".") for value in values])
        return found | self._is_one_of(_EMPTY) if "blank" in spellings else found

    @cached_property
    def never(self) -> Bools:
        """Declared to mean that it did not happen."""
        declared = self.among(self.context.never)
        return declared & ~self.empty if self.context.format_1 else declared

    @cached_property
    def _said_unknown(self) -> Bools:
        words = _UNKNOWN if self.context.format_1 else _UNKNOWN | _PACKAGE_CODES
        return self._is_one_of(words) | self.among(self.context.missing)

    @cached_property
    def unknown(self) -> Bools:
        """Said to be unknown, where a blank might mean 'never'."""
        return self._said_unknown & ~self.never

    @cached_property
    def empty(self) -> Bools:
        return self._is_one_of(_EMPTY) | self._said_unknown

    def code(self, flag: str, text: object) -> str:
        """The option that declares a code for this column alone."""
        name = self.role if "+" in self.header and self.role else self.header
        return typed(flag, f"{name}={text}")

    def reject_errors(self) -> None:
        """Refuse a spreadsheet's errors, unless the user has said what they stand for."""
        errors = {UNCALCULATED.lower(), *_ERRORS} | ({"#n/a"} if self.context.letters else set())
        if self.context.format_1 or not (bad := self._is_one_of(errors)).any():
            return

        def problem(at: int) -> str:
            letter, text = self.context.letters.get(self.header), self.cells[at]
            cell = f"the cell {letter}{self.rows[at]}" if letter else "the cell"
            if text == UNCALCULATED:
                return (
                    f"{cell} holds a formula that was never calculated. Open the workbook in a "
                    "spreadsheet program, and save it again."
                )
            return f"{cell} holds the error {text}. Correct it{self.declaring(text)}."

        bad &= ~self.among(self.context.missing) & ~self.never
        self.reject(bad & (self.cells == self.cells[bad.argmax()]), problem, True)

    @cached_property
    def _mark(self) -> str:
        own = numbers.marks(self.distinct[1][:5000])
        return own.pop() if len(own) == 1 else "" if own else self.context.decimal

    @cached_property
    def values(self) -> Floats:
        """NaN where the cell is not a number."""
        codes, texts = self.distinct
        return numbers.read_all(texts, self._mark or ".")[codes]

    @property
    def is_number(self) -> Bools:
        return np.isfinite(self.values) & ~self.empty

    def fail(self, at: int, problem: str) -> NoReturn:
        self.reject(np.arange(len(self.cells)) == at, problem)
        raise AssertionError(at)

    def reject(
        self, bad: Bools, problem: str | Callable[[int], str], unreadable: bool = False
    ) -> None:
        """Refuse the table if any cell is bad. ``{}`` in a fixed text stands for the cell."""
        if bad.any():
            at, others = int(bad.argmax()), np.unique(self.rows[bad])
            others = others[others != self.rows[at]]
            text = (
                problem.replace("{}", self.cells[at][:60])
                if isinstance(problem, str)
                else problem(at)
            )
            if len(others):
                more = plural(len(others), "more row")
                text += f" The same holds for {more} ({listing(others)})."
            message = f"{self.place(at)}, column '{self.header}': {text}"
            raise RowError(message, self.rows[bad], self.header if unreadable else None)

    def require(self, remedy: str = "Fill it in.") -> None:
        self.reject(
            self.among(self.context.missing),
            f"{{}} is declared missing, and a value is needed. {remedy} If that code is meant for "
            "another column, name the column, as in --missing HEADER={}.",
            True,
        )
        self.reject(self.empty, f"the value is missing. {remedy}", True)

    def numbers(self, optional: bool = False, blank: Bools | None = None) -> Floats:
        """With ``optional``, an empty cell is NaN, as is any that ``blank`` marks."""
        if not optional:
            self.require()
        blank = self.empty if blank is None else self.empty | blank

        def problem(at: int) -> str:
            text = self.cells[at][:60]
            return (
                f"'{text}' is not a number. Correct it{self.declaring(text) if optional else ''}."
            )

        self.reject(~self.is_number & ~blank, problem, True)
        if not self._mark:
            self.reject(
                self.convert(lambda text: bool(numbers.TWO_WAYS.fullmatch(text)), bool) & ~blank,
                "'{}' may be thousands or a fraction. Give the decimal mark, as "
                '--decimal "," or --decimal "."',
                True,
            )
        return np.where(blank, np.nan, self.values)

    def declaring(self, text: object, everywhere: bool = False) -> str:
        """The end of a sentence on how to declare a cell, with the options that its role allows."""
        meanings = {"never": "it did not happen", "missing": "it stands for an unknown value"}
        if self.role in ("infected", "infectious", "reported") and np.isnan(self.answers).all():
            meanings["missing"] += " and another time shows that the host was a case"
        ways = [
            f"{f'--{flag}={text}' if everywhere else self.code(flag, text)} if {meaning}"
            for flag, meaning in meanings.items()
            if self.role not in _TAKES_NO[flag]
        ]
        return f"; or give {', or '.join(ways)}" if ways else ""

    def counts(self) -> Ints:
        values = self.numbers()
        self.reject(
            (values < 0) | (values % 1 != 0) | (values > _LARGEST_COUNT),
            "'{}' is not a count. Give a whole number, 0 or more.",
            True,
        )
        return values.astype(np.int64)

    @cached_property
    def answers(self) -> Floats:
        """1 for yes, 0 for no, and NaN for any other cell."""
        flags = self.convert(lambda text: FLAGS.get(text.lower(), np.nan))
        flags[self._is_one_of(_DASHES) & ("+" in self.distinct[1])] = 0
        flags[self.empty] = np.nan
        flags[self.never] = 0
        return flags

    @property
    def is_yes_or_no(self) -> bool:
        """Whether every cell that has a value is one of those."""
        return not np.isnan(self.answers[~self.empty]).any()

    def flags(self, yes: Callable[[], str | None] = lambda: None) -> Floats:
        """As ``answers``, but other cells must be empty. ``yes`` guesses the value for a yes."""
        unread = np.isnan(self.answers) & ~self.empty
        if not unread.any():
            return self.answers
        known = set(self.answers[~np.isnan(self.answers)])
        guess = yes() or self._label_for_yes(known)
        if guess:
            found = pd.unique(self.cells[~self.empty])
            raise InputError(
                f"{self.place(int(unread.argmax()))}, column '{self.header}': it holds "
                f"{quoted(found)}, which are not yes and no. Pick the value that means yes, as in "
                f"{typed('column', f'{self.role}={self.header}:{guess}')}."
            )

        def problem(at: int) -> str:
            text = self.cells[at][:60]
            what = "may mean no, or not tested" if text in _DASHES else "is neither yes nor no"
            return (
                f"'{text}' {what}. Write 1 or 0; or give {self.code('missing', text)} if it "
                f"stands for an unknown result, or {self.code('never', text)} if it means no."
            )

        self.reject(unread, problem, True)
        raise AssertionError(unread)

    def _label_for_yes(self, known: set[float]) -> str | None:
        """The likeliest, where the column is coded in some other way than yes and no."""
        labels = pd.unique(self.cells[~self.empty]).tolist()
        if self.role in ("", self.header) and self.role not in ("infected", "initial", "case"):
            return None  # a survey's own column, which --column cannot name
        if {"1", "2"} <= {*labels} and 0 not in known:
            return "1"
        if 1 in known:
            return None
        named = [x for x in labels if vocabulary.CASE_LABEL.covers(x) or x.lower() == "probable"]
        if len(labels) == 1 and not named:
            return (
                labels[0] if len(labels[0]) == 1 and 0 not in known else None
            )  # a mark, such as x
        return ",".join(named) or "VALUE"

    def levels(self, optional: bool = False, exact: bool = False) -> tuple[Ints, list[str]]:
        """Each cell's code, and the labels in order of first appearance. An empty cell is -1.

        Unless ``exact``, labels that differ only in case or spaces are one, as first spelled.
        """
        if not optional:
            self.require()
        codes, texts = self.distinct
        joined = "".join(texts)
        if joined.isascii() and (exact or joined.isdigit()) and not self.empty.any():
            return codes.astype(np.int64), texts
        spelled: dict[str, str] = {}
        for text in (texts := [unicodedata.normalize("NFKC", text) for text in texts]):
            first = spelled.setdefault(text if exact else folded(text), text)
            if first != text and len(self.context.notes) < _MOST_NOTES:
                self.note(f"'{text}' is read as '{first}'")
        labels = np.array(
            [spelled[text if exact else folded(text)] for text in texts], dtype=object
        )
        found, names = pd.factorize(np.where(self.empty, None, labels[codes]))  # type: ignore[call-overload]
        return found.astype(np.int64), names.tolist()

    def category(self, optional: bool = False) -> tuple[Ints, list[str]]:
        """As ``levels``, but labels that differ only in a stray mark are refused."""
        codes, labels = self.levels(optional)
        seen: dict[str, str] = {}
        for code, label in enumerate(labels):
            earlier = seen.setdefault(folded(label).strip(".,;\ufffd"), label)
            if earlier != label:
                self.reject(codes == code, f"'{{}}' is almost '{earlier}'. Spell them alike.", True)
        return codes, labels

    def note(self, text: str) -> None:
        self.context.notes[text] = None

    def warn(self, text: str) -> None:
        self.context.warnings[text] = None


def folded(label: str) -> str:
    return (
        "".join(label.casefold().split())
        if not label[:1].isdigit()
        else " ".join(label.casefold().split())
    )

"""One column of text cells, read as the type that a model needs."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epilatent.errors import InputError, listing, plural
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.tables import numbers

Texts = NDArray[np.object_]

_EMPTY = {"", "na", "n/a", "n.a.", "nan", "nat", "#n/a", "<na>", "null", "."}
_UNKNOWN = {"unknown", "unk", "not known", "?", "missing", "not tested", "untested"}
_YES = "1 1.0 1,0 y yes true t + pos positive infected diseased ill oui ja si sí sim vrai wahr"
_NO = "0 0.0 0,0 n no false f neg negative uninfected healthy well non nein não faux falsch"
_FLAGS = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
_DASHES = {"-", "–", "—", "−"}
_LARGEST_COUNT, _MOST_NOTES = 2**53, 12
_USUAL_CODES = (-9999, -1000, -999, -99, -9, -1, 0, 9, 99, 999, 9999, 99999)


class RowError(InputError):
    """A fault in some rows. With a ``header``, it is those cells that cannot be read at all."""

    def __init__(self, message: str, rows: Any = (), header: str | None = None) -> None:
        super().__init__(message)
        self.rows, self.header = rows, header


@dataclass(frozen=True)
class Context:
    """What a column knows of its table."""

    decimal: str = "."
    """The mark to assume where a number allows either; empty if that must be asked."""
    orders: tuple[str, ...] = ()
    """Of dates, that the whole table allows. ``date_order`` is one that the user gave."""
    date_order: str | None = None
    never: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    notes: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    header: str
    cells: Texts
    rows: Ints
    place: Callable[[int], str]
    """From a position in the column to its file and row, for messages."""
    context: Context = field(default_factory=Context)

    @cached_property
    def distinct(self) -> tuple[Ints, list[str]]:
        codes, texts = pd.factorize(self.cells)
        return codes, texts.tolist()

    def convert(self, read: Callable[[str], Any], dtype: type = float) -> NDArray[Any]:
        """Apply ``read`` once to each distinct text."""
        codes, texts = self.distinct
        return np.array([read(text) for text in texts], dtype=dtype)[codes]

    def _among(self, words: set[str]) -> Bools:
        codes, texts = self.distinct
        return np.fromiter(map(words.__contains__, map(str.lower, texts)), bool, len(texts))[codes]

    def _declared(self, codes: tuple[str, ...]) -> Bools:
        if not codes:
            return np.zeros(len(self.cells), dtype=bool)
        values = [numbers.read(code, ".") for code in codes]
        return self._among({code.lower() for code in codes}) | np.isin(self._numbers, values)

    @cached_property
    def never(self) -> Bools:
        """Declared to mean that it did not happen."""
        return self._declared(self.context.never)

    @cached_property
    def unknown(self) -> Bools:
        """Said to be unknown, where a blank might mean 'never'."""
        return self._among(_UNKNOWN) | self._declared(self.context.missing)

    @cached_property
    def empty(self) -> Bools:
        return self._among(_EMPTY | _UNKNOWN) | self._declared(self.context.missing)

    @cached_property
    def _mark(self) -> str:
        own = numbers.marks(self.distinct[1][:5000])
        return own.pop() if len(own) == 1 else "" if own else self.context.decimal

    @cached_property
    def _numbers(self) -> Floats:
        codes, texts = self.distinct
        return numbers.read_all(texts, self._mark or ".")[codes]

    @property
    def is_number(self) -> Bools:
        return np.isfinite(self._numbers) & ~self.empty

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

    def require(self) -> None:
        self.reject(
            self._declared(self.context.missing),
            "{} is declared missing, and a value is needed. Fill it in; or keep that code to its "
            "own column, as in --missing HEADER={}.",
            True,
        )
        self.reject(self.empty, "the value is missing. Fill it in, or remove the row.", True)

    def numbers(self, optional: bool = False, blank: Bools | None = None) -> Floats:
        """With ``optional``, an empty cell is NaN, as is any that ``blank`` marks."""
        if not optional:
            self.require()
        blank = self.empty if blank is None else self.empty | blank
        self.reject(
            ~self.is_number & ~blank,
            "'{}' is not a number. Correct it"
            + ", or declare it with --missing or --never" * optional
            + ".",
            True,
        )
        if not self._mark:
            self.reject(
                self.convert(lambda text: bool(numbers.TWO_WAYS.fullmatch(text)), bool) & ~blank,
                "'{}' may be thousands or a fraction. Give the decimal mark, as --decimal=, or "
                "--decimal=.",
                True,
            )
        return np.where(blank, np.nan, self._numbers)

    def counts(self) -> Ints:
        values = self.numbers()
        self.reject(
            (values < 0) | (values % 1 != 0) | (values > _LARGEST_COUNT),
            "'{}' is not a count. Give a whole number, 0 or more.",
            True,
        )
        return values.astype(np.int64)

    def check_codes(
        self, values: Floats, blanks_expected: bool, zero_is_usual: bool = False
    ) -> None:
        """Do not take a pile of some other tool's code for 'never' or 'unknown' as real values."""
        known = values[~np.isnan(values)]
        if self.context.never or not np.isin(known, _USUAL_CODES).any():
            return
        for code in _USUAL_CODES:
            pile, others = values == code, known[known != code]
            if not (pile.any() and len(others)) or (code == 0 and zero_is_usual):
                continue
            gap, reach = max(others.min() - code, code - others.max()), np.ptp(others)
            usual = np.unique(others, return_counts=True)[1].max()
            far = abs(code) >= 99 and gap > max(2 * reach, 50) and len(others) > 2
            heaped = pile.sum() >= 5 and pile.sum() > 3 * usual
            advice = (
                f"If it stands for 'never' or 'unknown', give --never={code} or --missing={code}. "
                "If it is real, give --never=none."
            )
            crowded = blanks_expected and len(known) == len(values) and gap > 2 * (code > 0)
            crowded = crowded and pile.sum() > max(usual, 2)
            far = far or (code < 0 <= others.min() and pile.sum() > 1)
            self.reject(pile & (far or crowded), f"{{}} looks like a code. {advice}", True)
            if heaped and not zero_is_usual:
                self.warn(f"The column '{self.header}' has {code} in {pile.sum():,} rows. {advice}")

    def flags(self) -> Floats:
        """1 for yes, 0 for no, and NaN for an empty cell."""
        flags, dashes = (
            self.convert(lambda text: _FLAGS.get(text.lower(), np.nan)),
            self._among(_DASHES),
        )
        flags[self.never | (dashes & ("+" in self.distinct[1]))] = 0
        flags[self.empty] = np.nan
        unread = np.isnan(flags) & ~self.empty
        self.reject(
            unread & dashes,
            "'{}' may mean no, or not tested. Give --never={} or --missing={}.",
            True,
        )
        self.reject(
            unread,
            "'{}' is neither yes nor no. Give 1 or 0, or declare it with --missing={}.",
            True,
        )
        return flags

    def levels(self, optional: bool = False, exact: bool = False) -> tuple[Ints, list[str]]:
        """Each cell's code, and the labels in order of first appearance. An empty cell is -1.

        Unless ``exact``, labels that differ only in case or spaces are one, as first spelled.
        """
        if not optional:
            self.require()
        codes, texts = self.distinct
        if exact and not optional and "".join(texts).isascii():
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

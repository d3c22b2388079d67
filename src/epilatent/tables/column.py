"""One column of text cells, read as the type that a model needs."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epilatent.errors import InputError, plural
from epilatent.numerics.jit import Bools, Floats, Ints

Texts = NDArray[np.object_]

_MISSING = {"", "na", "n/a", "nan", "#n/a", "null"}
_FLAGS = dict.fromkeys(["1", "1.0", "y", "yes", "true"], 1.0) | dict.fromkeys(
    ["0", "0.0", "n", "no", "false"], 0.0
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LARGEST_COUNT = 2**53


@dataclass(frozen=True)
class Column:
    header: str
    cells: Texts
    place: Callable[[int], str]
    """From a position in the column to its file and row, for messages."""
    decimal_comma: bool = False

    @cached_property
    def _distinct(self) -> tuple[Ints, list[str]]:
        codes, texts = pd.factorize(self.cells)
        return codes, list(texts)

    def convert(self, read: Callable[[str], Any], dtype: type = float) -> NDArray[Any]:
        """Apply ``read`` once to each distinct text."""
        codes, texts = self._distinct
        return np.array([read(text) for text in texts], dtype=dtype)[codes]

    @cached_property
    def empty(self) -> Bools:
        return self.convert(lambda text: text.lower() in _MISSING, bool)

    @cached_property
    def _numbers(self) -> Floats:
        def read(text: str) -> float:
            text = text.replace(",", ".") if self.decimal_comma else text
            return float(text) if _NUMBER.fullmatch(text) else np.nan

        return self.convert(read)

    @property
    def is_number(self) -> Bools:
        return np.isfinite(self._numbers)

    def fail(self, at: int, problem: str, others: int = 0) -> NoReturn:
        more = f" The same holds for {plural(others, 'more row')}." if others else ""
        raise InputError(f"{self.place(at)}, column '{self.header}': {problem}{more}")

    def reject(self, bad: Bools, problem: str | Callable[[int], str]) -> None:
        """Refuse the table if any cell is bad. ``{}`` in a fixed text stands for the cell."""
        if bad.any():
            at = int(bad.argmax())
            cell = self.cells[at][:60]
            text = problem.replace("{}", cell) if isinstance(problem, str) else problem(at)
            self.fail(at, text, int(bad.sum()) - 1)

    def require(self) -> None:
        self.reject(self.empty, "the value is missing. Fill it in, or remove the row.")

    def numbers(self, optional: bool = False) -> Floats:
        """With ``optional``, an empty cell is NaN."""
        if not optional:
            self.require()
        self.reject(~self.is_number & ~self.empty, "'{}' is not a number. Correct it.")
        if self.decimal_comma:
            dotted = self.convert(
                lambda text: bool(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text)), bool
            )
            if not self.convert(lambda text: "." in text, bool)[~dotted].any():
                self.reject(dotted, "'{}' may be thousands or a fraction. Write it without a dot.")
        return self._numbers.copy()

    def counts(self) -> Ints:
        numbers = self.numbers()
        self.reject(
            (numbers < 0) | (numbers % 1 != 0) | (numbers > _LARGEST_COUNT),
            "'{}' is not a count. Give a whole number, 0 or more.",
        )
        return numbers.astype(np.int64)

    def flags(self) -> Floats:
        """1 for yes, 0 for no, and NaN for an empty cell."""
        flags = self.convert(lambda text: _FLAGS.get(text.lower(), np.nan))
        self.reject(np.isnan(flags) & ~self.empty, "'{}' is neither yes nor no. Give 1 or 0.")
        return flags

    def levels(self, optional: bool = False) -> tuple[Ints, list[str]]:
        """Each cell's code, and the labels in order of first appearance. An empty cell is -1."""
        if not optional:
            self.require()
        texts = self.convert(lambda text: unicodedata.normalize("NFKC", text), object)
        codes, labels = pd.factorize(np.where(self.empty, None, texts))  # type: ignore[call-overload]
        return codes.astype(np.int64), list(labels)

    def category(self, optional: bool = False) -> tuple[Ints, list[str]]:
        """As ``levels``, but labels that look like slips for one another are refused."""
        codes, labels = self.levels(optional)
        seen: dict[str, str] = {}
        for code, label in enumerate(labels):
            earlier = seen.setdefault(" ".join(label.casefold().split()).strip(".,;\ufffd"), label)
            if earlier != label:
                self.reject(codes == code, f"'{{}}' is almost '{earlier}'. Spell them alike.")
        return codes, labels

"""Numbers such as 0 and 999, which other tools write for 'never' or 'unknown'."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epilatent.errors import plural
from epilatent.numerics.jit import Bools, Floats
from epilatent.tables.column import Column

_USUAL = (-9999, -1000, -999, -99, -9, -1, 0, 9, 99, 999, 9999, 99999)
_LARGE = (-98, -88, -77, 77, 88, 98, 99, 777, 888, 997, 998, 999, 8888, 9997, 9998, 9999)
"""Surveys use several of these at once, as for 'refused', 'unknown' and 'not applicable'."""
_IN_SURVEYS = (*_USUAL, *_LARGE, -8, 8)


class _Pile(NamedTuple):
    code: int
    rows: Bools
    others: Floats
    gap: float
    """How far the code lies outside the other values."""

    @property
    def apart(self) -> bool:
        return bool(len(self.others) > 2 and self.gap > max(2 * np.ptp(self.others), 50))

    @property
    def far(self) -> bool:
        negative = self.code < 0 <= self.others.min() and self.rows.sum() > 1
        return bool((abs(self.code) >= 99 and self.apart) or negative)


def _piles(values: Floats, codes: tuple[int, ...]) -> Iterator[_Pile]:
    known = values[~np.isnan(values)]
    for code in np.intersect1d(known[np.isin(known, codes)], codes).astype(int).tolist():
        if len(others := known[~np.isin(known, (code, *_LARGE) if code in _LARGE else code)]):
            gap = max(others.min() - code, code - others.max())
            yield _Pile(code, values == code, others, gap)


def check_codes(
    column: Column, values: Floats, blanks_expected: bool, zero_is_usual: bool = False
) -> None:
    """Refuse a pile of one code among times or counts, or warn of it if it may well be real."""
    if "none" in column.context.never:
        return
    for pile in _piles(values, (*_USUAL, *_LARGE)):
        code, count = pile.code, pile.rows.sum()
        if code == 0 and zero_is_usual:
            continue
        if column.context.never or code not in _USUAL:  # then only a far value is in doubt
            if code in _LARGE and pile.apart:
                column.warn(
                    f"The column '{column.header}' has {code} in {plural(count, 'row')}, which "
                    f"may be a code. Correct it{column.declaring(code, everywhere=True)}."
                )
            continue
        usual = np.unique(pile.others, return_counts=True)[1].max()
        crowded = blanks_expected and not np.isnan(values).any() and pile.gap > 2 * (code > 0)
        declaring = column.declaring(code, everywhere=True)
        advice = f"Correct it{declaring}. If the table has no codes, give --never=none."
        refused = pile.far or (crowded and count > max(usual, 2))
        column.reject(pile.rows & refused, f"{{}} looks like a code. {advice}", True)
        heaped = count >= 5 and count > 3 * usual
        many_zeros = code == 0 and pile.gap > 0 and count > max(2 * usual, 2, len(values) / 4)
        if (heaped or many_zeros) and not zero_is_usual:
            column.warn(
                f"The column '{column.header}' has {code} in {count:,} rows, which may be a code. "
                f"{advice}"
            )


def warn_of_covariate_codes(column: Column, values: Floats) -> None:
    if "none" in column.context.never:
        return
    known = values[~np.isin(values, _IN_SURVEYS) | np.isin(values, (0, 1))]
    for pile in _piles(values, _IN_SURVEYS):
        if pile.code == 0 or not len(known):
            continue
        gap = max(known.min() - pile.code, pile.code - known.max())
        negative = pile.code < 0 <= known.min() and (pile.code < -1 or len(np.unique(known)) > 2)
        if negative or gap > max(1.5 * np.ptp(known), 3):
            column.warn(
                f"The covariate '{column.header}' is {pile.code} in "
                f"{plural(pile.rows.sum(), 'row')}, far from its other values, and is fitted as "
                "that number. If it is a code for 'unknown', fill in the true values, or fit "
                "without this covariate. If the table has no codes, give --never=none."
            )

"""Numbers, with either decimal mark and with thousands separators."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from epilatent.numerics.jit import Floats

_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ \u00a0\u202f\u2009'’]\d{3})+(?:[.,]\d+)?", re.ASCII)
TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
"""Such as 1,234, which is a fraction in some countries and thousands in others."""


def _proof(mark: str, other: str) -> re.Pattern[str]:
    fraction = (
        rf"\d*{mark}(?:\d{{1,2}}|\d{{4,}})|(?:0|\d{{4,}})?{mark}\d{{3}}|\d*{mark}\d+[eE][-+]?\d+"
    )
    grouped = rf"[1-9]\d{{0,2}}(?:{other}\d{{3}})(?:(?:{other}\d{{3}})+(?:{mark}\d+)?|{mark}\d+)"
    return re.compile(rf"^[-+]?(?:{fraction}|{grouped})$", re.ASCII | re.MULTILINE)


_PROOFS = {".": _proof(r"\.", ","), ",": _proof(",", r"\.")}


def is_plain(text: str) -> bool:
    return len(text) < 400 and bool(_PLAIN.fullmatch(text))


def marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of these can only be read with."""
    joined = "\n".join(texts)
    return {
        mark
        for mark, proof in _PROOFS.items()
        if ("." in joined or "," in joined) and proof.search(joined)
    }


def read(text: str, mark: str) -> float:
    """NaN unless it is a number. ``mark`` is the decimal one where the text allows either."""
    if mark == "." and is_plain(text):
        return float(text)
    text = text.replace("−", "-")
    if _SPACED.fullmatch(text):
        return float(re.sub(r"[^-\d.,]", "", text).replace(",", "."))
    if not TWO_WAYS.fullmatch(text):
        mark = next((own for own, proof in _PROOFS.items() if proof.fullmatch(text)), "")
    if mark:
        text = text.replace("," if mark == "." else ".", "").replace(",", ".")
    return float(text) if is_plain(text) else math.nan


def read_all(texts: list[str], mark: str) -> Floats:
    if mark == "." and not "".join(texts).encode(errors="replace").translate(
        None, b"-+.0123456789eE"
    ):
        with suppress(ValueError):
            filled = (text or "nan" for text in texts) if "" in texts else texts
            return np.fromiter(map(float, filled), float, len(texts))
    return np.array([read(text, mark) for text in texts])

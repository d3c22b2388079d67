"""From a path to its bytes, and from bytes to text."""

import codecs
import gzip
import io
import re
import sys
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from epilatent.errors import InputError
from epilatent.tables import code_pages, limits

STANDARD_INPUT = "standard input"
_COHERENT = 0.5  # how well the frequencies of letters must match a language to leave no doubt
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "cp936",
    "cp949",
    "cp950",
]


def read_bytes(path: str) -> bytes:
    """Of a file, or for ``-`` of standard input, with any gzip undone."""
    name, most = STANDARD_INPUT if path == "-" else path, limits.LIMITS["bytes"] + 1
    try:
        if path == "-":
            content = sys.stdin.buffer.read(most)
        else:
            limits.check(name, "bytes", Path(path).stat().st_size)
            with Path(path).open("rb") as file:
                content = file.read(most)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {name}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(most)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name} is a damaged or unfinished gzip file. Copy it again.") from None
    limits.check(name, "bytes", len(content))
    return content


class Decoded(NamedTuple):
    text: str
    guess: str | None = None
    """The code page, unless it was known."""
    others: Sequence[str] = ()
    """Encodings that read the text otherwise, and about as well."""


def decode(content: bytes, source: str, encoding: str | None) -> Decoded:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    even, odd = (content[:2000][side::2].count(0) for side in (0, 1))
    if not marked and max(even, odd) > min(len(content), 2000) / 8:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    known = encoding or marked
    if (text := _decoded(content, known or "utf-8")) is not None:
        return Decoded(text)
    for guess, *others in () if known else _guesses(content):
        if (text := _decoded(content, guess)) is not None:
            return Decoded(text, guess, others)
    raise InputError(
        f"{source} is not text in a known encoding. Save it as CSV in UTF-8, or give --encoding."
    )


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"'{encoding}' is not an encoding. Give one such as cp1250.") from None
    except ValueError:
        return None
    return None if "\0" in text else text.removeprefix("\ufeff").rstrip("\x1a")


def _guesses(content: bytes) -> Iterator[list[str]]:
    """Each guess, followed by the code pages that are about as likely."""
    latin = code_pages.weigh(content)
    if latin.plausible or not re.search(rb"[\x80-\xff]{3}|[\x80-\xff].[\x80-\xff]{2}", content):
        yield latin.likely if latin.plausible else [*latin.likely, "utf-8"]
    else:  # whole words in another script
        from charset_normalizer import from_bytes

        sample = b"\n".join(re.findall(rb"[^\n]{0,20}[\x80-\xff][^\n]*", content[:1_000_000])[:500])
        matches = list(from_bytes(sample, cp_isolation=_OTHER_SCRIPTS))
        for at, best in enumerate(matches):
            others = matches[at + 1 :] if best.coherence < _COHERENT else []
            yield [match.encoding for match in (best, *others)]
    yield from (["cp1252", "cp1250"], ["cp1250", "cp1252"])

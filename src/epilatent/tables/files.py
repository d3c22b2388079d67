"""From a path to its bytes, and from bytes to text."""

import codecs
import gzip
import io
import re
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

from epilatent.errors import InputError
from epilatent.tables import limits

STANDARD_INPUT = "standard input"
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


def decode(content: bytes, source: str, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the code page if that was a guess."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    even, odd = (content[:2000][side::2].count(0) for side in (0, 1))
    if not marked and max(even, odd) > min(len(content), 2000) / 8:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    known = encoding or marked
    for name in [known] if known else _guesses(content):
        try:
            text = content.decode(name)
        except LookupError:
            raise InputError(f"'{name}' is not an encoding. Give one such as cp1250.") from None
        except ValueError:
            continue
        if "\0" not in text:
            return text.removeprefix("\ufeff").rstrip(
                "\x1a"
            ), None if known or name == "utf-8" else name
    raise InputError(
        f"{source} is not text in a known encoding. Save it as CSV in UTF-8, or give --encoding."
    )


def _guesses(content: bytes) -> Iterator[str]:
    yield "utf-8"
    if re.search(rb"[\x80-\xff]{4}", content):  # whole words in another script
        from charset_normalizer import from_bytes

        sample = b"\n".join(re.findall(rb"[^\n]{0,20}[\x80-\xff][^\n]*", content[:1_000_000])[:500])
        yield from (match.encoding for match in from_bytes(sample, cp_isolation=_OTHER_SCRIPTS))
    yield from ("cp1252", "cp1250")

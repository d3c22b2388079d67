"""Standard streams that never fail, whatever their code page and whoever reads them."""

import codecs
import errno
import io
import os
import sys
from collections.abc import Callable
from typing import Any, TextIO

_IN_ASCII = {
    "χ": "chi",
    "²": "^2",
    "β": "beta",
    "×": "x",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "–": "-",
    "…": "...",
}
_CLOSED = errno.EPIPE, errno.EINVAL
"""Windows reports a closed pipe as an invalid argument."""


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Write a symbol in ASCII, and any other character by its number, so labels stay distinct."""
    assert isinstance(error, UnicodeEncodeError)
    texts = (
        _IN_ASCII.get(character) or character.encode("ascii", "backslashreplace").decode()
        for character in error.object[error.start : error.end]
    )
    return "".join(texts), error.end


codecs.register_error("epilatent", _spell_out)


class _Forgiving:
    """A stream whose reader may leave, as ``head`` does. The command still writes its files."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def _try(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            if error.errno not in _CLOSED and not isinstance(error, BrokenPipeError):
                raise
            os.dup2(nowhere := os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            os.close(nowhere)


def protect() -> None:
    """Replace the process's standard output and error. Either may be absent, as under pythonw."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name) or io.StringIO()
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="epilatent")
        setattr(sys, name, _Forgiving(stream))


def write_table(text: str) -> None:
    """Write CSV to standard output. If its code page lacks a character, it is written in UTF-8.

    Escapes would change the labels. The byte order mark lets Excel, too, read them rightly.
    """
    stream: Any = sys.stdout
    try:
        text.encode(stream.encoding or "utf-8")
    except UnicodeEncodeError:
        if not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
            text = f"\ufeff{text}"
    stream.write(text)

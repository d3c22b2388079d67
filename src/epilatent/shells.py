"""Commands as a user can paste them into a shell."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable

_PLAIN = re.compile(r"[\w.,:+=/-][\w.,:+=/@-]*")
_SPECIAL = re.compile(r'["$`\n]|![^\s=]|\\(\\|$)')
"""What a POSIX shell does not take literally, even between double quotes."""


def quote(word: str, windows: bool | None = None) -> str:
    """Use double quotes, which every shell reads alike, unless the word rules them out.

    Then the quoting is that of Windows or of POSIX; by default, of this computer.
    """
    if _PLAIN.fullmatch(word):
        return word
    if not _SPECIAL.search(word):
        return f'"{word}"'
    if sys.platform == "win32" if windows is None else windows:
        return subprocess.list2cmdline([f" {word}"]).replace(" ", "", 1)  # a space forces quotes
    return shlex.quote(word)


def command_line(words: Iterable[str], windows: bool | None = None) -> str:
    """Join the words of a command. In ``--flag=value`` only the value is quoted."""
    return " ".join(_word(word, windows) for word in words)


def _word(word: str, windows: bool | None) -> str:
    flag, equals, value = word.partition("=")
    if not (word.startswith("--") and equals):
        return quote(word, windows)
    return f"{flag}{'=' if value.startswith('-') else ' '}{quote(value, windows)}"

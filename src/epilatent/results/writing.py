"""Files that are whole or absent, whatever happens while they are written."""

import os
import shutil
import time
from collections.abc import Callable
from glob import escape
from itertools import count
from pathlib import Path
from uuid import uuid4

from epilatent.errors import InputError

_ROOM = 2**18  # bytes, which even the smallest fit needs
_PAUSES = 0.05, 0.2, 0.5
"""The seconds between tries to replace a file. On Windows, a virus scanner may hold it briefly."""
_HELD = "another program has it open, or it is protected"


def write_atomically(
    path: Path, write: Callable[[Path], object], keep: bool = True, rescue: bool = True
) -> None:
    """Have ``write`` fill a file beside ``path``, and put it in place only once it is whole.

    If ``path`` cannot be replaced, an ``InputError`` is raised. With ``rescue`` the new file is
    first saved under another name, which the error gives.
    """
    prefix = f".{path.stem[:100]}.draft-"
    draft = path.with_name(f"{prefix}{uuid4().hex[:8]}{path.suffix}")
    try:
        for left in path.parent.glob(f"{escape(prefix)}????????{escape(path.suffix)}"):
            left.unlink(missing_ok=True)  # by a run that was killed
        draft.touch()
        write(draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if keep and not _replaced(draft, path):
            problem = f"Cannot replace {path}: {_HELD}."
            if rescue:
                draft.rename(other := _free_name(path, "new"))
                problem += f" The result is saved as {other}."
            raise InputError(problem)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write {path}: {reason}. Choose another path.") from None
    finally:
        if draft.exists():
            draft.unlink()


def _replaced(source: Path, path: Path) -> bool:
    for pause in (*_PAUSES, 0):
        try:
            source.replace(path)
        except PermissionError:
            if not path.exists():
                raise
            time.sleep(pause)
        else:
            return True
    return False


def refuse_if_held(path: Path) -> None:
    """Renaming a file to its own name changes nothing, and fails where a replacement would."""
    if path.is_file() and not _replaced(path, path):
        raise InputError(f"Cannot replace {path}: {_HELD}. Close it, or choose another name.")


def rehearse(path: Path) -> None:
    """Find an unwritable path or a full disk before the work, and not after it."""
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
    write_atomically(path, lambda draft: draft.write_bytes(bytes(_ROOM)), keep=False)
    refuse_if_held(path)


def keep_copy(path: Path) -> Path:
    """Copy a file that is about to be replaced to a free name beside it."""
    copy = _free_name(path, "earlier")
    write_atomically(copy, lambda draft: shutil.copyfile(path, draft))
    return copy


def _free_name(path: Path, word: str) -> Path:
    names = (path.with_stem(f"{path.stem}-{word}{f'-{n}' * (n > 1)}") for n in count(1))
    return next(name for name in names if not name.exists())

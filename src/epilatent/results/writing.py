"""Files that are whole or absent, whatever happens while they are written."""

import os
import shutil
from collections.abc import Callable
from glob import escape
from itertools import count
from pathlib import Path
from uuid import uuid4

from epilatent.errors import InputError

_ROOM = 2**18  # bytes, which even the smallest fit needs


def write_atomically(path: Path, write: Callable[[Path], object], keep: bool = True) -> None:
    """Have ``write`` fill a file beside ``path``, and put it in place only once it is whole."""
    prefix = f".{path.stem[:100]}.draft-"
    draft = path.with_name(f"{prefix}{uuid4().hex[:8]}{path.suffix}")
    try:
        for left in path.parent.glob(f"{escape(prefix)}????????{escape(path.suffix)}"):
            left.unlink(missing_ok=True)  # by a run that was killed
        draft.touch()
        write(draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if keep:
            draft.replace(path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write {path}: {reason}. Choose another path.") from None
    finally:
        if draft.exists():
            draft.unlink()


def rehearse(path: Path) -> None:
    """Find an unwritable path or a full disk before the work, and not after it."""
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
    write_atomically(path, lambda draft: draft.write_bytes(bytes(_ROOM)), keep=False)


def keep_copy(path: Path) -> Path:
    """Copy a file that is about to be replaced to a free name beside it."""
    names = (path.with_stem(f"{path.stem}-earlier{f'-{n}' * (n > 1)}") for n in count(1))
    copy = next(name for name in names if not name.exists())
    write_atomically(copy, lambda draft: shutil.copyfile(path, draft))
    return copy

"""Where compiled code is kept.

Numba checks its cache against the defining file alone, so after an upgrade or an edit a caller
could keep an old copy of its helper. Each state of the compiled source gets a folder of its own.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import RLock

from numba import config

_PACKAGE = Path(__file__).parent.parent
_COMPILES = re.compile(rb"^@compiled|^@step|njit|lower_builtin|np\.dtype\(", re.MULTILINE)
_CONSTANTS = _PACKAGE / "latent" / "tuning.py"
"""It has no compiled code, but its values are built into some."""
_LOCK = RLock()


def _digest() -> str:
    digest = hashlib.sha256((_PACKAGE / "__init__.py").read_bytes())  # for the version
    for path in sorted(_PACKAGE.rglob("*.py")):
        if _COMPILES.search(source := path.read_bytes()) or path == _CONSTANTS:
            digest.update(source)
    return digest.hexdigest()[:16]


def _homes() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    with suppress(RuntimeError):  # a user may have no home
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        yield Path(base or Path.home() / ".cache") / "epilatent"
    if hasattr(os, "getuid"):
        own = Path(tempfile.gettempdir()) / f"epilatent-{os.getuid()}"
        own.mkdir(mode=0o700, exist_ok=True)
        status = own.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # it will hold code
            yield own
    yield Path(tempfile.mkdtemp(prefix="epilatent-"))


@cache
def folder() -> Path:
    """In the first place that can be written."""
    name = f"compiled-{_digest()}"
    for home in _homes():
        with suppress(OSError):
            (home / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / name).close()
            break
    return home / name


@contextmanager
def our_folder() -> Iterator[None]:
    """For the functions that are declared within. Other people's keep their own cache."""
    with _LOCK:
        theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder())
        try:
            yield
        finally:
            config.CACHE_DIR = theirs

"""Where compiled code is kept.

Numba checks its cache against the defining file alone, so after an upgrade or an edit a caller
could keep an old copy of its helper. Here each state of the compiled source gets a folder of its
own. In it, each function has one file for each set of types, which starts with its own checksum.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

import numba
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parent.parent
_COMPILES = re.compile(rb"^@compiled|^@step|^from numba|np\.dtype\(", re.MULTILINE)
_CONSTANTS = _PACKAGE / "latent" / "tuning.py"
"""It has no compiled code, but its values are built into some."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LONGEST_WAIT = 60
"""The seconds for which a process waits for another to compile a function."""


def _name() -> str:
    digest = hashlib.sha256((_PACKAGE / "__init__.py").read_bytes())  # for the version
    for path in sorted(_PACKAGE.rglob("*.py")):
        if _COMPILES.search(source := path.read_bytes()) or path == _CONSTANTS:
            digest.update(source)
    return f"compiled-{digest.hexdigest()[:16]}"


_NAME = _name()
"""Found at import, since the source may be replaced before the code that was imported compiles."""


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
def folders() -> tuple[Path, ...]:
    """The folders that are read. The last is the first that can be written.

    One before it may have been filled by another user, as when an image was built.
    """
    found = []
    for home in _homes():
        found.append(home / _NAME)
        with suppress(OSError):
            found[-1].mkdir(parents=True, exist_ok=True)
            # On Windows, tempfile would try for hours in a folder that refuses it.
            (probe := found[-1] / uuid4().hex).touch()
            probe.unlink()
            break
    return tuple(found)


@cache
def _source_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


class CodeCache:
    """One function's machine code, with the methods that Numba calls on a cache.

    A file that is missing or damaged is a miss, and one that cannot be written is left out.
    """

    is_read = True
    """``epilatent compile`` unsets it, since loaded code does not list its rare branches."""

    def __init__(self, function: Callable[..., Any]) -> None:
        code = function.__code__
        self._name, self._source = (
            code.co_name,
            (_source_digest(code.co_filename), code.co_firstlineno),
        )

    @property
    def cache_path(self) -> str:
        return str(folders()[-1])

    def _file(self, arguments: Any, codegen: Any) -> str:
        machine = sys.implementation.cache_tag, numba.__version__, codegen.magic_tuple()
        key = repr((self._source, machine, list(map(str, arguments))))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}"

    def load_overload(self, arguments: Any, context: Any) -> Any:
        context.refresh()
        name = self._file(arguments, context.codegen())
        for folder in folders() if self.is_read else ():
            with suppress(OSError):
                content = (folder / name).read_bytes()
                checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(body).digest() == checksum:
                    saved_for, parts = pickle.loads(body)
                    if saved_for == tuple(arguments):  # two types may print alike
                        return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, arguments: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        if result.library._compiled_object is None:  # LLVM's callback has swallowed a Ctrl-C
            raise KeyboardInterrupt
        body = dumps((tuple(arguments), result._reduce()))
        draft = folders()[-1] / uuid4().hex
        with suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(body).digest() + body)
                draft.replace(draft.with_name(self._file(arguments, result.codegen)))
            finally:
                draft.unlink(missing_ok=True)

    @contextmanager
    def one_process_at_a_time(self, arguments: Any, codegen: Any) -> Iterator[None]:
        """Wait for any process that is compiling this function, so that workers share the work.

        The system drops the lock of a process that dies.
        """
        name = self._file(arguments, codegen)
        lock = None
        with suppress(OSError):
            if not any((folder / name).exists() for folder in folders()):
                lock = (folders()[-1] / f"{name}.lock").open("ab")
        if lock is None:
            yield
            return
        with lock:
            deadline = time.monotonic() + _LONGEST_WAIT
            while _is_held_elsewhere(lock) and time.monotonic() < deadline:
                time.sleep(0.02)
            yield


def _is_held_elsewhere(lock: IO[bytes]) -> bool:
    """Take the lock if it is free. A file system that has no locks gives False."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError | PermissionError)
    return False

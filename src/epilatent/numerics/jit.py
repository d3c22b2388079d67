"""How this package compiles its loops, and the array types that they take."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numba.core import event
from numpy.typing import NDArray

from epilatent.numerics.cache import our_folder

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Values = Mapping[str, Any]
"""Parameters by name. Each is a number, or an array with one entry for each draw."""

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_REORDER = {"reassoc", "contract", "nsz"}


def _declare(function: F, **options: Any) -> F:
    with our_folder():
        return njit(**_OPTIONS, **options)(function)


def compiled(function: F) -> F:
    """Compile with strict floating point."""
    return _declare(function, fastmath=False)


def vectorised(function: F) -> F:
    """Compile a loop whose sums may be reordered. Infinities keep their meaning."""
    return _declare(function, fastmath=_REORDER)


def bare(function: F) -> F:
    """As ``vectorised``, for a function that makes no array and returns none, even in a tuple.

    It counts no references, so a call costs nothing however many arrays it is given.
    """
    return _declare(function, fastmath=_REORDER, _nrt=False)


def merged(function: F) -> F:
    """As ``bare``, and inlined, which saves copying a large tuple at every call."""
    return _declare(function, fastmath=_REORDER, _nrt=False, forceinline=True)


def inlined(function: F) -> F:
    """Compile a scalar function into its callers, so that their loops can vectorise."""
    return _declare(function, fastmath={"contract"}, forceinline=True)


def spliced(function: F) -> F:
    """Copy a function's body into each compiled caller.

    Numba optimises a callee again within every caller, so this saves compilation for a thin layer
    over heavy code. It also lets a cached caller pass in another compiled function.
    """
    return _declare(function, fastmath=False, inline="always")


@spliced
def span(first: int, end: int) -> range:
    """A range of indices that cannot be negative, which lets a loop over it vectorise."""
    return range(np.uint64(first), np.uint64(max(first, end)))


@spliced
def unsigned(index: int) -> int:
    """An index that needs no check for being negative."""
    return np.uint64(index)  # type: ignore[return-value]


class Stopwatch(event.Listener):  # type: ignore[misc]
    """Wall time, less the time that Numba spends compiling or loading code."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._depth = 0
        self._elapsed = 0.0
        self._resumed = time.perf_counter()

    @property
    def seconds(self) -> float:
        return self._elapsed + (0.0 if self._depth else time.perf_counter() - self._resumed)

    def on_start(self, _: object) -> None:
        with self._lock:
            self._elapsed = self.seconds
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth = max(self._depth - 1, 0)
            self._resumed = time.perf_counter()


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why a first run is slow. Code that is found in the cache raises no event."""

    told = False

    def on_start(self, happened: Any) -> None:
        module = happened.data["dispatcher"].py_func.__module__ or ""
        if not self.told and module.startswith("epilatent."):
            self.told = True
            logging.getLogger("epilatent").warning(
                "Compiling, which may take a minute. Later runs of this kind will not need to."
            )

    def on_end(self, _: object) -> None:
        """Only the start of a compilation is news."""


event.register("numba:compile", _Notice())


@contextmanager
def stopwatch() -> Iterator[Stopwatch]:
    with event.install_listener("numba:compiler_lock", Stopwatch()) as watch:
        yield watch

"""How this package compiles its loops, and the array types that they take."""

import gc
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from threading import Lock
from typing import Any, ClassVar, TypeVar, overload

import numpy as np
from numba import typeof
from numba.core import event
from numba.core.typing.templates import infer_global
from numpy.typing import NDArray

from epilatent.numerics.deferred import defer
from epilatent.numerics.linking import Callee, EntryPoint

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Values = Mapping[str, Any]
"""Parameters by name. Each is a number, or an array with one entry for each draw."""

F = TypeVar("F", bound=Callable[..., Any])

_FUSE = {"contract"}
REORDER = {"reassoc", "contract", "nsz"}


def options_for(fastmath: set[str] | bool, allocates: bool) -> dict[str, Any]:
    """Numba's options. Each is set, since one that is not would come from the first caller."""
    return {"error_model": "numpy", "fastmath": fastmath, "forceinline": False, "_nrt": allocates}


@overload
def compiled(function: F, /) -> F: ...


@overload
def compiled(
    *,
    reorder: bool = False,
    fuse: bool = False,
    allocates: bool = True,
    inline: bool = False,
    inline_source: bool = False,
    internal: bool = False,
    deferred: bool = False,
) -> Callable[[F], F]: ...


def compiled(
    function: Callable[..., Any] | None = None,
    /,
    *,
    reorder: bool = False,
    fuse: bool = False,
    allocates: bool = True,
    inline: bool = False,
    inline_source: bool = False,
    internal: bool = False,
    deferred: bool = False,
) -> Any:
    """Compile with Numba, cached and without the GIL. Floating point is strict by default.

    Use it as ``@compiled``, or with options, as in ``@compiled(reorder=True, allocates=False)``.

    Parameters
    ----------
    reorder
        Let sums be reordered, so that a loop can vectorise. Infinities and NaN keep their meaning.
        It implies ``fuse``.
    fuse
        Let a multiplication and an addition become one instruction, with one rounding.
    allocates
        False for a function that makes no array and returns none, even in a tuple. It then counts
        no references, so a call costs nothing however many arrays it is given.
    inline
        Make LLVM inline the function into its callers. A loop that calls a scalar function can
        then vectorise, and a large tuple is not copied at every call.
    inline_source
        Make Numba copy the body into each compiled caller before typing it, so the caller's
        options apply. It also lets a cached caller pass in another compiled function.
    internal
        For a function that only compiled code calls. Called from Python, it runs as Python.
    deferred
        Compile the function when a call of it is first reached, and not with its callers. It is for
        a large branch that few fits take, or a large function that several entry points share. It
        cannot be inlined, and takes no keywords. A result that is annotated as ``Floats`` must have
        one dimension.
    """
    options = options_for(REORDER if reorder else _FUSE if fuse else False, allocates)
    options |= {"forceinline": inline} | ({"inline": "always"} if inline_source else {})

    def declare(function: Any) -> Any:
        callee = Callee(function, options)
        if deferred:
            entry_point = EntryPoint(callee, for_python=not internal, by_address=True)
            entry_point.type = defer(callee, entry_point)
            return function if internal else entry_point
        if not internal:
            return EntryPoint(callee)
        function.dispatcher = callee  # Numba holds it only weakly
        infer_global(function, callee.type)
        return function

    return declare if function is None else declare(function)


class DirectCalls:
    """Calls compiled functions without Numba's dispatch, which takes microseconds for each tuple.

    The types are looked up once, which takes milliseconds, so the first few calls are ordinary.
    Every call of a function through the same object must have the same types. Nothing checks that.
    """

    _ORDINARY_CALLS = 100
    _shared: ClassVar[dict[Any, "DirectCalls"]] = {}

    def __init__(self) -> None:
        self._entries: dict[Any, Callable[..., Any]] = {}
        self._calls: Counter[Any] = Counter()

    @classmethod
    def shared_by(cls, example: Any) -> "DirectCalls":
        """Return one object for all callers whose types follow from those of this example."""
        return cls._shared.setdefault(typeof(example), cls())

    def __call__(self, function: Any, *arguments: Any) -> Any:
        if function not in self._entries:
            self._calls[function] += 1
            if self._calls[function] <= self._ORDINARY_CALLS:
                return function(*arguments)
            self._entries[function] = function.compile(tuple(map(typeof, arguments)))
        return self._entries[function](*arguments)


@compiled(inline_source=True)
def span(first: int, end: int) -> range:
    """A range of indices that cannot be negative, which lets a loop over it vectorise."""
    return range(np.uint64(first), np.uint64(max(first, end)))


@compiled(inline_source=True)
def signed(index: Any) -> int:
    """A plain integer, so that a callee is not compiled again for another type."""
    return np.int64(index)  # type: ignore[return-value]


@compiled(inline_source=True)
def unsigned(index: Any) -> int:
    """An index that cannot be negative, which spares the check for that."""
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
                "Compiling, which may take half a minute. Later runs of this kind will not need to."
            )

    def on_end(self, _: object) -> None:
        """Only the start of a compilation is news."""


class _NoCollections(event.Listener):  # type: ignore[misc]
    """Numba makes millions of small objects, and collecting them would take a sixth of its time."""

    def __init__(self) -> None:
        self._were_enabled: list[bool] = []

    def on_start(self, _: object) -> None:
        self._were_enabled.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: object) -> None:
        if self._were_enabled and self._were_enabled.pop():  # Ctrl-C may have come before the start
            if not gc.get_freeze_count():  # this makes them old, for a full collection to find
                gc.freeze()
                gc.unfreeze()
            gc.enable()


event.register("numba:compile", _Notice())
event.register("numba:compile", _NoCollections())


@contextmanager
def stopwatch() -> Iterator[Stopwatch]:
    with event.install_listener("numba:compiler_lock", Stopwatch()) as watch:
        yield watch

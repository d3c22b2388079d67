"""Many independent tasks, here or on an executor, and the executors of the command line."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from epilatent.errors import InputError
from epilatent.mcmc.run import policy
from epilatent.mcmc.run.cluster import in_background
from epilatent.mcmc.run.task_pool import AbandonedError, TaskPool

_MOST_ON_WINDOWS = 61
"""Python cannot wait on more processes there."""


def each(
    executor: Any,
    build: Callable[[], Any],
    function: Callable[..., Any],
    tasks: Sequence[Any],
    max_time: float,
    interrupted: threading.Event,
) -> Iterator[tuple[int, Any]]:
    """Yield each task's number and ``function(build(), task)``, as they finish.

    On an executor, it ends early once ``interrupted`` is set, and may raise ``WorkersLostError``.
    """
    if executor is None:
        built = build()
        yield from enumerate(function(built, task) for task in tasks)
        return
    with suppress(AbandonedError):
        yield from TaskPool(executor, build, max_time).run(function, tasks, interrupted.is_set)


@contextmanager
def executor_for(processes: int | None, scheduler: str | None) -> Iterator[Any]:
    if processes is not None and scheduler:
        raise InputError("--processes and --scheduler each say where to run. Give one of them.")
    if processes is not None and not 1 <= processes <= 1024:
        raise InputError(f"--processes must be from 1 to 1,024, not {processes}.")
    if scheduler:
        with _client(scheduler) as client:
            yield client
    elif processes and processes > 1:
        most = _MOST_ON_WINDOWS if sys.platform == "win32" else processes
        with _pool(min(processes, most)) as pool:
            yield pool
    else:
        yield None


@contextmanager
def _pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    """A pool whose workers are killed at the end, since a task that was left may run for long."""
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _serve)
    tasks: Any = getattr(pool, "_call_queue", None)
    results: Any = getattr(pool, "_result_queue", None)
    try:
        yield pool
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        # The pool would wait for ever to finish sending a task to a killed worker, or for the rest
        # of its result.
        with suppress(AttributeError):
            tasks._reader.close()
            results._writer.close()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install epilatent with its extra [dask]."
        ) from None
    # Dask and its event loop log a traceback for each lost connection. We say what went wrong once.
    for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=policy.CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one, or correct it."
        ) from None
    try:
        yield client
    finally:
        with suppress(Exception):
            in_background(lambda: client.close(timeout=1)).result(policy.CONNECTION_SECONDS)


def _serve() -> None:
    """Set up a worker to leave Ctrl-C to its parent, and to end when its parent does.

    It must not ignore SIGTERM, with which a pool ends its other workers once one has died.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

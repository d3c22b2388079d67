"""Many independent tasks, here or on an executor, and the executors of the command line."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from epilatent.errors import InputError
from epilatent.mcmc.run.task_pool import TaskPool


def each(
    executor: Any, build: Callable[[], Any], function: Callable[..., Any], tasks: Sequence[Any]
) -> Iterator[tuple[int, Any]]:
    """Each task's number and ``function(build(), task)``, as they finish."""
    if executor is not None:
        return TaskPool(executor, build).run(function, tasks)
    built = build()
    return enumerate(function(built, task) for task in tasks)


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
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _serve)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install epilatent with its extra [dask]."
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one, or correct it."
        ) from None


def _serve() -> None:
    """Set up a worker to leave signals to its parent, and to end when its parent does."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

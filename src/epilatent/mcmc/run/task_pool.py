"""Tasks on any executor, which share something that each worker builds once."""

import os
import pickle
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any
from uuid import uuid4

from epilatent.errors import InputError

_BUILT: dict[str, Any] = {}
_MOST_BUILT = 4
_LOCK = threading.Lock()


class TaskPool:
    """Runs tasks on an executor whose workers each call ``build`` once.

    ``build`` goes to a Dask cluster by broadcast, and to any other worker when it asks.
    """

    def __init__(self, executor: Any, build: Callable[[], Any]) -> None:
        self._token, self._workers = uuid4().hex, set[Any]()
        try:
            self._recipe: Any = pickle.dumps(build)
        except (pickle.PicklingError, AttributeError):
            raise InputError(
                "Workers cannot be sent a lambda or a nested function. Define the kernel at the "
                "top level of a module."
            ) from None
        self._offered = None
        if hasattr(executor, "scatter"):
            executor.wait_for_workers(1)
            self._offered = executor.scatter(self._recipe, broadcast=True, hash=False)
            executor = executor.get_executor(pure=False)
        if not isinstance(executor, Executor):
            raise InputError("executor must be a concurrent.futures.Executor, or a Dask client.")
        self._executor = executor

    def run(self, function: Callable[..., Any], tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        """Each task's number and ``function(built, task)``, in the order in which they finish."""
        waiting = deque(enumerate(tasks))
        running: dict[Future[Any], tuple[int, Any]] = {}

        def submit(task: tuple[int, Any], recipe: Any) -> None:
            running[self._executor.submit(_do, self._token, recipe, function, task[1])] = task

        try:
            while waiting or running:
                # Few are queued, so few ask for the recipe, and few are lost to an interruption.
                while waiting and len(running) < 2 * len(self._workers) + 2:
                    submit(waiting.popleft(), self._offered)
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    task = running.pop(future)
                    worker, done, result = (
                        (None, False, None) if future.cancelled() else future.result()
                    )
                    self._workers |= {worker} - {None}
                    if done:
                        yield task[0], result
                    else:  # Dask cancels a task once every worker that held the recipe has died
                        self._offered = None if worker is None else self._offered
                        submit(task, self._recipe)
        except BrokenExecutor:
            raise InputError(
                "A worker process died. Check its memory; in a script, start the work under "
                "if __name__ == '__main__'."
            ) from None
        finally:
            for future in running:
                future.cancel()


def _do(token: str, recipe: bytes | None, function: Callable[..., Any], task: Any) -> Any:
    worker = socket.gethostname(), os.getpid(), threading.get_ident()
    with _LOCK:
        if token not in _BUILT:
            if recipe is None:
                return worker, False, None
            for old in list(_BUILT)[: 1 - _MOST_BUILT]:
                del _BUILT[old]
            _BUILT[token] = pickle.loads(recipe)()
        built = _BUILT[token]
    return worker, True, function(built, task)

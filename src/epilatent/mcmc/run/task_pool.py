"""Tasks on any executor, which share something that each worker builds once.

Every wait has a limit, and every retry a count.
"""

import os
import pickle
import socket
import threading
import time
import traceback
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any, NamedTuple
from uuid import uuid4

from epilatent.errors import InputError
from epilatent.mcmc.run import policy
from epilatent.mcmc.run.cluster import Cluster, WorkersLostError

_BUILT: dict[str, Any] = {}
_MOST_BUILT = 4
_LOCK = threading.Lock()


class AbandonedError(Exception):
    """The caller asked to stop, and the tasks that were running were left."""


class _Answer(NamedTuple):
    worker: Any
    needs_recipe: bool = False
    result: Any = None
    error: Exception | None = None


class TaskPool:
    """Runs tasks on an executor whose workers each call ``build`` once.

    ``build`` goes to a Dask cluster by broadcast, and to any other worker when it asks.
    ``max_time`` is the longest that a task should take, and that a cluster may have no workers.
    """

    def __init__(self, executor: Any, build: Callable[[], Any], max_time: float) -> None:
        self._token, self._workers = uuid4().hex, set[Any]()
        try:
            self._recipe: Any = pickle.dumps(build)
        except (pickle.PicklingError, AttributeError):
            raise InputError(
                "Workers cannot be sent a lambda or a nested function. Define the kernel at the "
                "top level of a module."
            ) from None
        self._longest_silence = policy.SILENCE_FACTOR * max_time + policy.SILENCE_SECONDS
        self._cluster = Cluster(executor, max_time) if hasattr(executor, "scatter") else None
        self._offered = self._cluster.broadcast(self._recipe) if self._cluster else None
        self._executor = executor.get_executor(pure=False) if self._cluster else executor
        if not isinstance(self._executor, Executor):
            raise InputError("executor must be a concurrent.futures.Executor, or a Dask client.")

    def run(
        self,
        function: Callable[..., Any],
        tasks: Iterable[Any],
        abandon: Callable[[], bool] = lambda: False,
    ) -> Iterator[tuple[int, Any]]:
        """Yield each task's number and ``function(built, task)``, as they finish.

        It raises ``AbandonedError`` once ``abandon()`` is true, and ``WorkersLostError`` if the
        tasks cannot be finished.
        """
        waiting = deque((task, self._offered) for task in enumerate(tasks))
        running: dict[Future[_Answer], tuple[int, Any]] = {}
        losses: Counter[int] = Counter()
        try:
            while waiting or running:
                # Few are queued, so few ask for the recipe, and few are lost to an interruption.
                while waiting and len(running) < 2 * len(self._workers) + 2:
                    task, recipe = waiting.popleft()
                    running[self._submit(function, task[1], recipe)] = task
                for future in self._finished(running, abandon):
                    task = running.pop(future)
                    answer = self._answer(future, losses[task[0]] >= policy.MOST_RETRIES)
                    if answer is None or answer.needs_recipe:
                        losses[task[0]] += answer is None
                        waiting.appendleft((task, self._recipe))
                    else:
                        yield task[0], answer.result
        finally:
            cancel = self._cluster.cancel if self._cluster else Future.cancel
            for future in running:
                cancel(future)

    def _submit(self, function: Callable[..., Any], task: Any, recipe: Any) -> Future[_Answer]:
        try:
            return self._executor.submit(_do, self._token, recipe, function, task)
        except Exception as error:
            raise self._lost(error) from None

    def _finished(self, running: Iterable[Future[_Answer]], abandon: Callable[[], bool]) -> Any:
        """Wait until some task ends."""
        deadline = time.monotonic() + self._longest_silence
        while not (done := wait(running, policy.POLL_SECONDS, FIRST_COMPLETED).done):
            if self._cluster:
                self._cluster.check()
            if abandon():
                raise AbandonedError
            if time.monotonic() > deadline:
                raise WorkersLostError(
                    f"No worker has answered for {self._longest_silence:,.0f} s. Check that they "
                    "are running, and are not busy with other work."
                )
        return done

    def _answer(self, future: Future[_Answer], is_last_try: bool) -> _Answer | None:
        """Return a finished task's answer, or None if it was lost and may be tried again."""
        # Dask cancels a task once every worker that held the recipe has died.
        if future.cancelled() or future.exception():
            cause = None if future.cancelled() else future.exception()
            if is_last_try or not self._cluster:
                raise self._lost(cause)
            self._cluster.check()
            self._offered = None
            return None
        answer = future.result()
        self._workers.add(answer.worker)
        if self._cluster:
            self._cluster.note_a_worker()
        if answer.error:
            raise answer.error
        return answer

    def _lost(self, cause: BaseException | None) -> WorkersLostError:
        if isinstance(cause, BrokenExecutor):
            return WorkersLostError(
                "A worker process died. Check its memory; in a script, start the work under "
                "if __name__ == '__main__'."
            )
        if self._cluster:
            self._cluster.check()
        why = f"{type(cause).__name__}: {cause}" if cause else "it was cancelled"
        return WorkersLostError(
            f"The workers could not finish a task ({why}). Check their memory, and that they have "
            "this version of epilatent."
        )


def _do(token: str, recipe: bytes | None, function: Callable[..., Any], task: Any) -> _Answer:
    """Run a task on a worker. Its own errors are returned, to tell them from the executor's."""
    worker = socket.gethostname(), os.getpid(), threading.get_ident()
    try:
        with _LOCK:
            if token not in _BUILT:
                if recipe is None:
                    return _Answer(worker, needs_recipe=True)
                for old in list(_BUILT)[: 1 - _MOST_BUILT]:
                    del _BUILT[old]
                _BUILT[token] = pickle.loads(recipe)()
            built = _BUILT[token]
        return _Answer(worker, result=function(built, task))
    except Exception as error:
        if not isinstance(error, InputError):  # pickling drops the traceback
            error.add_note(f"On a worker:\n{traceback.format_exc()}")
        return _Answer(worker, error=error)

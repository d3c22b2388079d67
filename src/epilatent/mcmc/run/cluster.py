"""Questions to a Dask cluster, each with a time limit. Its client's own calls may never return."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from epilatent.errors import InputError
from epilatent.mcmc.run import policy


class WorkersLostError(InputError):
    """The workers, or their scheduler, are gone or do not answer."""


def in_background(call: Callable[[], Any]) -> Future[Any]:
    """Make a call on a thread that does not keep the program from ending."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:  # Dask raises CancelledError when its client closes
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class Cluster:
    """A Dask client, whose cluster may be without workers for up to ``patience`` seconds."""

    def __init__(self, client: Any, patience: float) -> None:
        self._client, self._patience = client, patience
        self._census = in_background(client.nthreads)
        self._asked_at = self._staffed_at = time.monotonic()
        self._told = False

    def broadcast(self, content: Any) -> Any:
        """Send this to every worker, and return a handle for it; or None if that cannot be done."""
        with suppress(Exception):
            if self._census.result(policy.BROADCAST_SECONDS):
                sent = in_background(
                    lambda: self._client.scatter(content, broadcast=True, hash=False)
                )
                return sent.result(policy.BROADCAST_SECONDS)
        return None

    def cancel(self, future: Future[Any]) -> None:
        if self._client.status == "running":
            in_background(future.cancel)

    def note_a_worker(self) -> None:
        self._staffed_at, self._told = time.monotonic(), False

    def check(self) -> None:
        """Raise ``WorkersLostError`` if the scheduler is gone, or has had no workers for too long.

        It never waits: it reads the last count of the workers, and asks for another.
        """
        now, census = time.monotonic(), self._census
        is_silent = not census.done() and now - self._asked_at > policy.SCHEDULER_SECONDS
        if self._client.status != "running" or is_silent:
            raise WorkersLostError("The Dask scheduler no longer answers. Start it again.")
        if not census.done() or now - self._asked_at < policy.CENSUS_SECONDS:
            return
        if not census.exception() and census.result():
            self.note_a_worker()
        elif now - self._staffed_at >= self._patience:
            raise WorkersLostError(
                f"The Dask cluster has had no workers for {self._patience:,g} s. Start some, or "
                "wait longer with --max-time."
            )
        elif not self._told:
            self._told = True
            logging.getLogger("epilatent").warning(
                f"The Dask cluster has no workers. Waiting up to {self._patience:,g} s for one."
            )
        self._census, self._asked_at = in_background(self._client.nthreads), now

"""What a run learns from its process: the cores, and requests to stop."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def interruption(terminations: bool) -> Iterator[threading.Event]:
    """Turn the first Ctrl-C, and with ``terminations`` SIGTERM, into a request to stop.

    A second signal has its usual effect.
    """
    requested, usual = threading.Event(), {}
    if threading.current_thread() is threading.main_thread():
        if callable(handler := signal.getsignal(signal.SIGINT)):
            usual[signal.SIGINT] = handler
        if terminations and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            usual[signal.SIGTERM] = signal.SIG_DFL  # type: ignore[assignment]

    def request(number: int, _: object) -> None:
        requested.set()
        signal.signal(number, usual[signal.Signals(number)])

    for number in usual:
        signal.signal(number, request)
    try:
        yield requested
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)

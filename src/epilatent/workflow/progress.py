"""The progress bar, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from epilatent.mcmc.run.runner import Progress


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Callable[[Progress], None]]:
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return

    from rich import console, progress

    columns = "{task.description:<11}", progress.BarColumn(), "{task.fields[detail]}"
    bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
    task = bar.add_task("Preparing", total=None, detail="")

    def show(state: Progress) -> None:
        bar.update(task, description=state.phase, total=1.001, completed=state.share)
        bar.update(task, detail=detail(state))

    with bar:
        yield show


def announce(text: str) -> None:
    """Say something on standard error that should not wait for the result."""
    if sys.stderr:
        print(text, file=sys.stderr, flush=True)


def detail(state: Progress) -> str:
    seconds = round(state.seconds_left)
    left = f"{seconds // 60}:{seconds % 60:02d} left"
    if state.phase == "Warming up":
        return f"at least {left}"
    return f"about {left}" + (f", ESS {state.ess:,.0f}" if state.ess else "")


@contextmanager
def counter(wanted: bool, phase: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar for many fits, with a function to call as each ends."""
    began, done = time.monotonic(), count(1)
    with progress_bar(wanted) as show:

        def step() -> None:
            share = next(done) / total
            show(Progress(phase, share, (time.monotonic() - began) * (1 / share - 1), None))

        yield step

"""The progress bar, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from epilatent.mcmc.runner import Progress
from epilatent.numerics.jit import on_compile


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

    def compiling() -> None:
        bar.update(task, description="Compiling", detail="only the first run needs this")

    with bar, on_compile(compiling):
        yield show


def detail(state: Progress) -> str:
    seconds = round(state.seconds_left)
    left = f"{seconds // 60}:{seconds % 60:02d} left"
    if state.phase != "Sampling":
        return f"at least {left}"
    return f"about {left}" + (f", ESS {state.ess:,.0f}" if state.ess else "")

"""The ``epilatent`` command. Heavy imports wait until a command needs them."""

import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from cyclopts import App, CycloptsError

from epilatent import __version__
from epilatent.cli import commands
from epilatent.cli.families import family_app
from epilatent.errors import InputError

BAD_INPUT, INTERRUPTED = 2, 130


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    app = App(
        name="epilatent",
        help="Bayesian inference for stochastic epidemics that were only partly observed.",
        version=__version__,
        help_format="plaintext",
    )
    try:
        for command in (commands.fit, commands.simulate):
            app.command(family_app(command, arguments))
        for other in (commands.summary, commands.plot, commands.examples):
            app.command(other)
        status = app(
            arguments, exit_on_error=False, print_error=False, result_action="return_value"
        )
    except (InputError, CycloptsError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    return status or 0


def main() -> NoReturn:
    try:
        status = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:  # a reader such as `head` has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    sys.exit(status)

"""The ``epilatent`` command. Heavy imports wait until a command needs them."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from cyclopts import App, CycloptsError

from epilatent import __version__
from epilatent.cli import commands, decisions, runs, streams
from epilatent.cli.families import family_app
from epilatent.cli.output import BAD_INPUT
from epilatent.cli.theory import theory_app
from epilatent.errors import InputError

INTERRUPTED = 130
_COMMANDS = (
    runs.resume,
    commands.summary,
    commands.plot,
    decisions.check,
    decisions.compare,
    decisions.forecast,
    decisions.report,
    commands.examples,
    commands.compile,
)


def application(arguments: Sequence[str]) -> App:
    """The commands, with the flags of only the family that ``arguments`` name."""
    app = App(
        name="epilatent",
        help="Bayesian inference for stochastic epidemics that were only partly observed.",
        version=__version__,
        help_format="plaintext",
    )
    for command in (runs.fit, commands.inspect, commands.simulate, runs.calibrate):
        without_family = commands.choose_family if command is commands.inspect else None
        app.command(family_app(command, arguments, without_family))
    for other in _COMMANDS:
        app.command(other)
    app.command(theory_app(arguments))
    return app


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    try:
        status = application(arguments)(
            arguments, exit_on_error=False, print_error=False, result_action="return_value"
        )
    except (InputError, CycloptsError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    return status or 0


def main() -> NoReturn:
    streams.protect()
    # Numba colours the thousands of errors that it raises and catches while it compiles.
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
    atexit.register(gc.freeze)  # a last collection would take up to a second, for nothing
    status = run(sys.argv[1:])
    sys.stdout.flush()
    sys.exit(status)

"""The commands that run chains. Their signatures and docstrings are the flags and the help."""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import epilatent as ep
from epilatent.cli import output
from epilatent.cli.flags import Reading, Stopping, Workers
from epilatent.cli.output import Switch, TableName
from epilatent.errors import InputError

_MANY = 12  # fits, from which processes repay their start


def fit(
    model: Any,
    data: TableName,
    /,
    *,
    method: str | None = None,
    seed: int | None = None,
    chains: int = 4,
    by: str | None = None,
    out: Path | None = None,
    checkpoint: float = 60,
    report: Path | None = None,
    plot: Path | None = None,
    json: Switch = False,
    reading: Reading = Reading(),
    stopping: Stopping = Stopping(),
    workers: Workers = Workers(),
) -> int:
    """Fit a model to a table.

    Parameters
    ----------
    data
        A text or spreadsheet file, example:NAME, or - for standard input.
    method
        The algorithm. The default is the fastest exact one.
    seed
        One seed gives the same draws wherever they are made.
    chains
        How many chains to run.
    by
        Fit the rows of each value in this column apart, and print one table as CSV.
    out
        Save the fit to this netCDF file. With --by, each group's name is added to it.
    checkpoint
        With --out, save the run this often, in seconds. A batch is saved only at its end.
    report
        Write the report to this HTML file.
    plot
        Draw the fit, or with --by a forest plot, to this PNG, PDF or SVG file.
    json
        Print one JSON object.
    """
    output.check_outputs(data, out, report, plot)
    output.check_picture(plot)
    table = reading.source(data)
    shared = {"method": method, "seed": seed, "chains": chains, **stopping.given()}
    with workers.executor(many=bool(by) and len(set(table[by].cells)) >= _MANY) as executor:
        shared |= {"executor": executor, "threads": None if by and executor else workers.threads}
        if by:
            return _show_batch(ep.fit_by(model, table, by, **shared), out, report, plot, json)
        result = _shown(
            lambda: ep.fit(model, table, out=out, checkpoint=checkpoint, **shared), json
        )
    _draw(result, report, plot)
    return output.exit_status(result)


def resume(
    fit: Path,
    /,
    *,
    out: Path | None = None,
    checkpoint: float = 60,
    report: Path | None = None,
    plot: Path | None = None,
    json: Switch = False,
    stopping: Stopping = Stopping(),
    workers: Workers = Workers(),
) -> int:
    """Go on with a saved run, or extend it to a higher --ess or --draws.

    Parameters
    ----------
    fit
        A file from fit --out.
    out
        Save to this file, and leave the first as it is.
    checkpoint
        Save the run this often, in seconds.
    report
        Write the report to this HTML file.
    plot
        Draw the fit to this PNG, PDF or SVG file.
    json
        Print one JSON object.
    """
    output.check_outputs(fit, report, plot)
    output.check_outputs(out or fit, report, plot)
    output.check_picture(plot)
    with workers.executor() as executor:
        shared = {"executor": executor, "threads": workers.threads, **stopping.given()}
        result = _shown(lambda: ep.resume(fit, out=out, checkpoint=checkpoint, **shared), json)
    _draw(result, report, plot)
    return output.exit_status(result)


def calibrate(
    model: Any,
    design: TableName,
    /,
    *,
    replicates: int = 200,
    method: str | None = None,
    seed: int | None = None,
    out: Path | None = None,
    json: Switch = False,
    reading: Reading = Reading(),
    stopping: Stopping = Stopping(),
    workers: Workers = Workers(),
) -> int:
    """Simulate from the priors and refit, to see what a study of this design would learn.

    Parameters
    ----------
    design
        A table of the family's, in which the outcomes may be left out.
    replicates
        How many outbreaks to simulate and fit. Each stops at an ESS of 200 by default.
    method
        The algorithm. The default is the fastest exact one.
    seed
        One seed gives the same result wherever it is made.
    out
        Keep the replicates in this JSON file. The same command then goes on where it stopped.
    json
        Print one JSON object.
    """
    output.check_outputs(design, out)
    table, shared = reading.source(design), {"method": method, "seed": seed, **stopping.given()}
    with workers.executor(many=replicates >= _MANY) as executor:
        result = ep.calibrate(
            model, table, replicates=replicates, executor=executor, out=out, **shared
        )
    output.show(result, json)
    return 0 if result.replicates == replicates else output.NOT_CONVERGED


def _shown(run: Callable[[], "ep.Fit"], json: bool) -> "ep.Fit":
    """Even a fit that could not be saved is printed."""
    from epilatent.workflow.fitting import UnsavedError

    try:
        result = run()
    except UnsavedError as error:
        output.show_fit(error.fit, json)
        raise
    output.show_fit(result, json)
    return result


def _draw(result: Any, report: Path | None, plot: Path | None) -> None:
    if report:
        output.without_screen()
        result.report(report)
    if plot:
        output.save_picture(plot, result.plot)
    for path in filter(None, (report, plot)):
        print(f"Wrote {path}", file=sys.stderr)


def _show_batch(
    batch: Any, out: Path | None, report: Path | None, plot: Path | None, json: bool
) -> int:
    from epilatent.results.record import headed

    if json:
        output.print_json(batch.to_dict())
    else:
        output.write_csv(batch.summary(), sys.stdout, "%.6g")
    _draw(batch, None, plot)
    names = [re.sub(r"[^\w.-]+", "_", group)[:60] for group in batch.fits]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{at}-{name}" for at, name in enumerate(names, 1)]
    status = 0
    for name, (group, each) in zip(names, batch.fits.items(), strict=True):
        if out:
            each.save(out.with_stem(f"{out.stem}-{name}"))
        _draw(each, report and report.with_stem(f"{report.stem}-{name}"), None)
        status = max(status, output.warn(each, f"{batch.by} {group}: "))
    for note in batch.notes:
        print(headed("Note", note), file=sys.stderr)
    if any(each.warnings for each in batch.fits.values()):
        print(batch.verdict, file=sys.stderr)
    if batch.failures:
        raise InputError(
            "\n".join(["Some groups failed.", *map(": ".join, batch.failures.items())])
        )
    return status

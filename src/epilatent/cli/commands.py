"""The commands. Their signatures and docstrings are the flags and the help."""

import json as json_module
import os
import secrets
import sys
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import epilatent as ep
from epilatent.errors import InputError
from epilatent.examples import EXAMPLES, PREFIX, find

NOT_CONVERGED = 3

Switch = Annotated[bool, Parameter(negative=(), show_default=False)]
Repeated = Annotated[list[str] | None, Parameter(negative=(), json_list=False)]


def fit(
    model: Any,
    data: str,
    /,
    *,
    method: str | None = None,
    column: Repeated = None,
    seed: int | None = None,
    chains: int = 4,
    ess: int | None = None,
    draws: int | None = None,
    max_time: float = 600,
    threads: int | None = None,
    out: Path | None = None,
    json: Switch = False,
) -> int:
    """Fit a model to a table.

    Parameters
    ----------
    data
        A CSV or Excel file, or example:NAME.
    method
        The algorithm. The default is the fastest exact one.
    column
        ROLE=HEADER, where a column has another name.
    seed
        One seed gives the same draws on any number of threads.
    chains
        How many chains to run.
    ess
        Stop at this many effective draws of every quantity (default 1,000).
    draws
        Keep this many draws from each chain instead.
    max_time
        Stop after this many seconds, and keep the draws so far.
    threads
        At most this many threads. The default is one for each core.
    out
        Save the fit to this netCDF file.
    json
        Print one JSON object.
    """
    if ess is not None and draws is not None:
        raise InputError("--ess and --draws each say when to stop. Give one of them.")
    _check_output(out, data)
    result = ep.fit(
        model,
        data,
        method=method,
        columns=_assignments("--column", column),
        seed=seed,
        chains=chains,
        ess=1000 if ess is None else ess,
        draws=draws,
        max_time=max_time,
        threads=threads,
    )
    try:
        if out:
            result.save(out)
    finally:
        status = _show(result, json)
    return status


def simulate(
    model: Any,
    design: str,
    /,
    *,
    set: Repeated = None,
    column: Repeated = None,
    seed: int | None = None,
    out: Path | None = None,
    json: Switch = False,
) -> int:
    """Simulate an outbreak, as a table that fit reads.

    Parameters
    ----------
    design
        A table of the family's, in which the outcomes may be left out.
    set
        NAME=VALUE, for each parameter.
    column
        ROLE=HEADER, where a column has another name.
    seed
        One seed gives the same outbreak.
    out
        Write the table to this CSV file, and not to standard output.
    json
        Print one JSON object, with the seed and the table's rows.
    """
    _check_output(out, design)
    if out and out.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"The table is written as CSV. Name it {out.with_suffix('.csv')}.")
    if seed is None:
        seed = secrets.randbelow(10**9)
        print(f"Seed {seed}", file=sys.stderr)
    values, columns = _assignments("--set", set), _assignments("--column", column)
    table = ep.simulate(model, design, values, columns=columns, seed=seed)
    if out:
        from epilatent.results.storage import write_atomically

        write_atomically(out, lambda draft: table.to_csv(draft, index=False))
    if json:
        _print_json({"family": model.family, "seed": seed, "rows": _rows(table)})
    elif not out:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
    return 0


def summary(fit: Path, /, *, hosts: Switch = False, json: Switch = False) -> int:
    """Print a saved fit.

    Parameters
    ----------
    fit
        A file from fit --out.
    hosts
        Print each host's imputed infection time and risk instead, as CSV.
    json
        Print one JSON object.
    """
    result = ep.load(fit)
    if not hosts:
        return _show(result, json)
    if "hosts" not in result.tables:
        raise InputError(f"{fit} has no table of hosts. Only a spatial fit has one.")
    if json:
        _print_json({"hosts": _rows(result.tables["hosts"])})
    else:
        result.tables["hosts"].to_csv(
            sys.stdout, index=False, lineterminator="\n", float_format="%.10g"
        )
    return _warn(result)


def plot(
    fit: Path, /, *, kind: Repeated = None, out: Path | None = None, json: Switch = False
) -> int:
    """Draw a saved fit.

    Parameters
    ----------
    fit
        A file from fit --out.
    kind
        marginals, joint, trace, one of the family's own, or all.
    out
        A PNG, PDF or SVG file. The default is the fit's name with .png.
    json
        Print one JSON object, with the file's path.
    """
    import matplotlib

    from epilatent.results.storage import write_atomically

    matplotlib.use("agg")
    path = out or fit.with_suffix(".png")
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"Cannot draw to {path}. End its name with .png, .pdf or .svg.")
    _check_output(path, fit)
    figure = ep.load(fit).plot(*kind or ())
    write_atomically(path, lambda draft: figure.savefig(draft, dpi=130))
    print(json_module.dumps({"path": str(path)}) if json else f"Wrote {path}")
    return 0


def examples(name: str | None = None, /, *, json: Switch = False) -> int:
    """List the published outbreaks that are built in, or print one as CSV.

    Parameters
    ----------
    name
        The example to print.
    json
        Print one JSON object.
    """
    chosen = find(PREFIX + name.removeprefix(PREFIX)) if name else None
    if json:
        _print_json({"examples": [vars(example) for example in ([chosen] if chosen else EXAMPLES)]})
    elif chosen:
        sys.stdout.write(chosen.content().decode())
    else:
        for example in EXAMPLES:
            print(f"{PREFIX + example.name:<29}{example.family:<12}{example.description}")
            print(f"{'':<41}({example.credit})")
    return 0


def _assignments(flag: str, texts: list[str] | None) -> dict[str, Any]:
    from epilatent.models.common.options import assignments

    try:
        return assignments(str)(texts or ())
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _check_output(path: Path | None, source: str | Path) -> None:
    """Find out before the work, and not after it, that its result could not be written."""
    if path is None:
        return
    if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists and is yours.")
    if path.resolve() == Path(source).resolve():
        raise InputError(f"--out would overwrite {source}. Choose another name.")


def _rows(table: Any) -> Any:
    return json_module.loads(
        table.to_json(orient="records", date_format="iso", double_precision=15)
    )


def _print_json(content: object) -> None:
    print(json_module.dumps(content, allow_nan=False))


def _show(result: "ep.Fit", json: bool) -> int:
    if json:
        _print_json(result.to_dict())
    else:
        print(result.text(warnings=False))
    return _warn(result)


def _warn(result: "ep.Fit") -> int:
    from epilatent.results.record import warning_text

    sys.stdout.flush()
    for warning in result.warnings:
        print(warning_text(warning), file=sys.stderr)
    return 0 if result.converged else NOT_CONVERGED

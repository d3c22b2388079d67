"""A record as a netCDF DataTree that ArviZ opens. The format is described in docs/results.md."""

import json
import os
from collections.abc import Callable, Iterable
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
import xarray as xr

from epilatent.distributions.parameters import stem
from epilatent.errors import InputError
from epilatent.mcmc.sampler import Arrays
from epilatent.results.posterior import Curve, Findings, Posterior
from epilatent.results.record import Provenance, Record
from epilatent.tables.table import Table

FORMAT = 1


def write_atomically(path: Path, write: Callable[[Path], object]) -> None:
    """Have ``write`` fill a file beside ``path``, and put it in place only once it is whole."""
    draft = path.with_name(f".{uuid4().hex}{path.suffix}")
    try:
        draft.touch()
        write(draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot write {path}: {reason}. Choose another path.") from None
    finally:
        if draft.exists():
            draft.unlink()


def posterior_dataset(posterior: Posterior) -> xr.Dataset:
    """The draws, with terms such as ``susceptibility[child]`` gathered along a labelled axis."""
    chains, draws = posterior.shape
    dataset = xr.Dataset(coords={"chain": np.arange(chains), "draw": np.arange(draws)})
    for name, group in groupby(sorted(posterior.draws, key=stem), stem):
        terms = list(group)
        if name in terms:
            dataset[name] = ("chain", "draw"), posterior.draws[name]
            terms.remove(name)
        if terms:
            axis = f"{name}_term"
            variable = f"{name}_by_term" if name in dataset else name
            dataset.coords[axis] = [term[len(name) + 1 : -1] for term in terms]
            values = np.stack([posterior.draws[term] for term in terms], axis=-1)
            dataset[variable] = ("chain", "draw", axis), values
    return dataset


def _draws(dataset: xr.Dataset, order: Iterable[str]) -> Arrays:
    draws = {}
    for name, variable in dataset.data_vars.items():
        if variable.ndim == 2:
            draws[str(name)] = variable.values
            continue
        axis = str(variable.dims[2])
        for at, label in enumerate(dataset[axis].values):
            draws[f"{axis.removesuffix('_term')}[{label}]"] = variable.values[..., at]
    return {name: draws[name] for name in order}


def _array_dataset(arrays: Arrays) -> xr.Dataset:
    return xr.Dataset(
        {name: ([f"{name}_{k}" for k in range(a.ndim)], a) for name, a in arrays.items()}
    )


def _arrays(dataset: Any) -> Arrays:
    return {str(name): variable.values for name, variable in dataset.data_vars.items()}


def _tree(record: Record) -> xr.DataTree:
    table, posterior, findings = record.table, record.posterior, record.findings
    headers = [header for header in table.cells if header in table.used]
    about = {
        "provenance": asdict(record.provenance),
        "names": list(posterior.draws),
        "fixed": posterior.fixed,
        "source": table.source,
        "roles": {
            role: name for role, name in table.roles.items() if table.header(role) in headers
        },
        "decimal_comma": table.decimal_comma,
        "probabilities": findings.probabilities,
        "warnings": findings.warnings,
    }
    cells = np.array([table.cells[header] for header in headers], dtype=object)
    groups = {
        "/": xr.Dataset(attrs={"epilatent_format": FORMAT, "epilatent": json.dumps(about)}),
        "posterior": posterior_dataset(posterior),
        "observed_data": xr.Dataset(
            {"cells": (("column", "row"), cells)}, {"column": headers, "row": table.rows}
        ),
        "latent": _array_dataset(posterior.latent),
        "tallies": _array_dataset(posterior.tallies),
    }
    for name, curve in findings.curves.items():
        parts = {part: ("point", values) for part, values in curve._asdict().items()}
        groups[f"curve_{len(groups)}"] = xr.Dataset(parts, attrs={"name": name})
    for name, frame in findings.tables.items():
        parts = {column: ("row", frame[column].to_numpy()) for column in frame}
        groups[f"table_{len(groups)}"] = xr.Dataset(parts, attrs={"name": name})
    return xr.DataTree.from_dict(groups)


def save(record: Record, path: Path) -> None:
    tree = _tree(record)
    write_atomically(path, lambda draft: tree.to_netcdf(draft, engine="h5netcdf"))


def load(path: Path) -> Record:
    if not path.is_file():
        raise InputError(f"Cannot read {path}: there is no such file. Check the path.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            if tree.attrs["epilatent_format"] <= FORMAT:
                return _record(tree.load())
    except (OSError, KeyError, ValueError):
        raise InputError(
            f"{path} is not a saved fit, or is damaged. Make one with 'epilatent fit ... --out'."
        ) from None
    raise InputError(f"{path} was saved by a newer epilatent. Upgrade to open it.")


def _record(tree: Any) -> Record:
    about = json.loads(tree.attrs["epilatent"])
    data = tree["observed_data"]
    cells = dict(
        zip(map(str, data["column"].values), data["cells"].values.astype(object), strict=True)
    )

    def named(kind: str) -> dict[str, Arrays]:
        groups = (group for key, group in tree.children.items() if key.startswith(kind))
        return {group.attrs["name"]: _arrays(group) for group in groups}

    return Record(
        Provenance(**about["provenance"]),
        Table(
            about["source"],
            cells,
            data["row"].values,
            about["roles"],
            about["decimal_comma"],
            used=set(cells),
        ),
        Posterior(
            _draws(tree["posterior"].to_dataset(), about["names"]),
            about["fixed"],
            _arrays(tree["latent"]),
            _arrays(tree["tallies"]),
        ),
        Findings(
            {name: Curve(**parts) for name, parts in named("curve_").items()},
            {name: pd.DataFrame(parts) for name, parts in named("table_").items()},
            about["probabilities"],
            about["warnings"],
        ),
    )

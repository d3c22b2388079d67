"""A record as a netCDF DataTree that ArviZ opens. The format is described in docs/results.md."""

import io
import json
import math
from collections.abc import Iterable
from dataclasses import asdict
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epilatent.distributions.parameters import stem
from epilatent.errors import InputError
from epilatent.mcmc.run.packing import Packed
from epilatent.mcmc.sampler import Arrays
from epilatent.results.posterior import Curve, Findings, Posterior
from epilatent.results.record import Provenance, Record
from epilatent.results.writing import write_atomically
from epilatent.tables.context import Context
from epilatent.tables.table import Table

FORMAT = 2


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


def sample_stats_dataset(posterior: Posterior) -> xr.Dataset:
    if not posterior.sample_stats:
        return xr.Dataset()
    chains, draws = posterior.shape
    return xr.Dataset(
        {name: (("chain", "draw"), values) for name, values in posterior.sample_stats.items()},
        {"chain": np.arange(chains), "draw": np.arange(draws)},
    )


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


def _state_dataset(state: Packed) -> xr.Dataset:
    """Store a run's state with its arrays joined as bytes, since many small variables are slow."""
    layout = [(a.dtype.str, a.shape, "F" if np.isfortran(a) else "C") for a in state.arrays]
    content = b"".join(
        a.tobytes(order) for a, (*_, order) in zip(state.arrays, layout, strict=True)
    )
    parts = {"tree": json.dumps([state.tree, layout]).encode(), "arrays": content}
    return _array_dataset({name: np.frombuffer(part, np.uint8) for name, part in parts.items()})


def _state(parts: Arrays) -> Packed:
    (tree, layout), arrays, at = json.loads(parts["tree"].tobytes()), [], 0
    for dtype, shape, order in layout:
        array = np.frombuffer(parts["arrays"], dtype, math.prod(shape), at)
        arrays.append(array.reshape(shape, order=order))
        at += array.nbytes
    return Packed(tree, arrays)


def _tree(record: Record) -> xr.DataTree:
    table, posterior, findings = record.table, record.posterior, record.findings
    headers = [header for header in table.cells if header in table.used]
    about = {
        "provenance": asdict(record.provenance),
        "names": list(posterior.draws),
        "fixed": posterior.fixed,
        "source": table.source,
        "roles": {
            role: name for role, name in table.roles.items() if table.used >= {*table.sources(role)}
        },
        "context": asdict(table.context) | {"unsaved": [*table.context.unsaved, *table.unused]},
        "options": table.options,
        "synonyms": table.synonyms,
        "probabilities": findings.probabilities,
        "warnings": findings.warnings,
        "statements": findings.statements,
        "extrapolated": findings.extrapolated,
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
    if posterior.sample_stats:
        groups["sample_stats"] = sample_stats_dataset(posterior)
    if record.state:
        groups["state"] = _state_dataset(record.state)
    for name, curve in findings.curves.items():
        parts = {part: ("point", values) for part, values in curve._asdict().items()}
        groups[f"curve_{len(groups)}"] = xr.Dataset(parts, attrs={"name": name})
    for name, frame in findings.tables.items():
        parts = {column: ("row", frame[column].to_numpy()) for column in frame}
        groups[f"table_{len(groups)}"] = xr.Dataset(parts, attrs={"name": name})
    return xr.DataTree.from_dict(groups)


def save(record: Record, path: Path, rescue: bool = True) -> None:
    """Write a record, building the file in memory because HDF5 can crash on a full disk."""
    _tree(record).to_netcdf(content := io.BytesIO(), engine="h5netcdf")
    write_atomically(path, lambda draft: draft.write_bytes(content.getbuffer()), rescue=rescue)


def load(path: Path) -> Record:
    if not path.is_file():
        raise InputError(f"Cannot read {path}: there is no such file. Check the path.")
    try:
        content = io.BytesIO(path.read_bytes())  # by its path, xarray may give a file that it holds
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        with xr.open_datatree(content, engine="h5netcdf") as tree:
            if tree.attrs["epilatent_format"] <= FORMAT:
                return _record(tree.load())
    except (OSError, KeyError, ValueError):
        raise InputError(
            f"{path} is not a saved fit, or is damaged. Make one with 'epilatent fit ... --out'."
        ) from None
    raise InputError(f"{path} was saved by a newer epilatent. Upgrade to open it.")


def _migrate_format_1(about: dict[str, Any]) -> None:
    """Update a fit of format 1, whose table must still be read with every time in UTC."""
    about["context"]["format_1"] = True
    options = about["provenance"]["options"]
    if (
        about["provenance"]["family"] == "counts"
        and options["infectious"] == "Exponential(mean=14)"
    ):
        options["infectious"] = None  # that release could not tell this from its default
    for name in options.keys() & {"start", "end", "ongoing_at", "change_at", "risk_at", "surveys"}:
        given = options[name]
        options[name] = list(map(_in_utc, given)) if isinstance(given, list) else _in_utc(given)


def _in_utc(time: Any) -> Any:
    if not isinstance(time, str) or not (moment := datetime.fromisoformat(time)).tzinfo:
        return time
    return moment.astimezone(UTC).isoformat()


def _record(tree: Any) -> Record:
    about = json.loads(tree.attrs["epilatent"])
    if tree.attrs["epilatent_format"] == 1:
        _migrate_format_1(about)
    if about["provenance"]["family"] == "counts":  # older fits did not record their approximation
        about["provenance"].setdefault("label", "moment-matched approximation")
    data = tree["observed_data"]
    cells = dict(
        zip(map(str, data["column"].values), data["cells"].values.astype(object), strict=True)
    )

    context: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in about["context"].items()}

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
            Context(**context),
            about["options"],
            about["synonyms"],
            used=set(cells),
        ),
        Posterior(
            _draws(tree["posterior"].to_dataset(), about["names"]),
            about["fixed"],
            _arrays(tree["latent"]),
            _arrays(tree["tallies"]),
            _arrays(tree["sample_stats"]) if "sample_stats" in tree.children else {},
        ),
        Findings(
            {name: Curve(**parts) for name, parts in named("curve_").items()},
            {name: pd.DataFrame(parts) for name, parts in named("table_").items()},
            about["probabilities"],
            about["warnings"],
            about.get("statements", []),
            about.get("extrapolated", {}),
        ),
        _state(_arrays(tree["state"])) if "state" in tree.children else None,
    )

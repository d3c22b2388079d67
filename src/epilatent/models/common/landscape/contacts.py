"""Routes of infection other than distance: shared groups, and the edges of a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epilatent.errors import InputError, listing
from epilatent.models.common.groups import group_codes
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.tables.reading import read_table

MOST_LINKS = 20_000_000


@dataclass(frozen=True)
class Edges:
    """A network as its table gave it. A saved fit holds it whole."""

    source: str
    origins: list[str] = field(repr=False)
    targets: list[str] = field(repr=False)
    weights: list[float] = field(repr=False)
    rows: list[int] = field(repr=False)

    def plain(self) -> dict[str, Any]:
        return dict(vars(self))


def edges(spec: Any) -> Edges:
    if isinstance(spec, Edges):
        return spec
    if isinstance(spec, Mapping):
        return Edges(**spec)
    table = read_table(spec)
    ends = table["from"], table["to"]
    for column in ends:
        column.require()
    weights = np.ones(len(table))
    if table.has("weight"):
        weights = table["weight"].numbers()
        table["weight"].reject(weights < 0, "{} is negative. Give a weight of 0 or more.")
    origins, targets = (column.cells.tolist() for column in ends)
    return Edges(table.source, origins, targets, weights.tolist(), table.rows.tolist())


def read_contacts(
    hosts: Hosts, within: Sequence[str], network: Edges | None, directed: bool
) -> dict[str, Any]:
    """For each route's rate, a sparse matrix of weights as (source, target)."""
    contacts = {f"within[{column}]": _groups(hosts, column) for column in within}
    return contacts | ({"network_rate": _network(hosts, network, directed)} if network else {})


def _matrix(hosts: Hosts, sources: Any, targets: Any, weights: Any) -> Any:
    from scipy.sparse import csr_array

    return csr_array((weights, (sources, targets)), shape=(len(hosts), len(hosts)))


def _groups(hosts: Hosts, name: str) -> Any:
    codes = group_codes(hosts.table, name, "hosts")
    members = np.flatnonzero(codes >= 0)
    if hosts.fields is not None:  # rows are often numbered alike in each field
        codes = np.unique(codes * len(hosts) + hosts.fields, return_inverse=True)[1]
    sizes = np.bincount(codes[members])
    if (sizes**2.0).sum() > MOST_LINKS:
        raise InputError(
            f"The groups of '{name}' hold {(sizes**2.0).sum():,.0f} pairs of hosts, and the limit "
            f"is {MOST_LINKS:,}. Use smaller groups."
        )
    belongs = _matrix(hosts, members, codes[members], np.ones(len(members)))
    shared = belongs @ belongs.T - _matrix(hosts, members, members, np.ones(len(members)))
    shared.eliminate_zeros()
    if not shared.nnz:
        raise InputError(
            f"No two hosts of a field share a value of '{name}'. Drop it from --within."
        )
    return shared.tocsr()


def _network(hosts: Hosts, network: Edges, directed: bool) -> Any:
    ids = pd.Index(hosts.ids)
    named, rows = np.array([network.origins, network.targets], dtype=object), network.rows
    ends = np.array([ids.get_indexer(column) for column in named])
    if (ends < 0).any():
        raise InputError(
            f"{network.source}, row {rows[(ends < 0).any(axis=0).argmax()]}: no host in "
            f"{hosts.table.source} has the id {listing(dict.fromkeys(named.T[ends.T < 0]))}. "
            "Correct the edge, or add the host."
        )
    for at in np.flatnonzero(np.not_equal(*hosts.field_of[ends])):
        raise InputError(
            f"{network.source}, row {rows[at]}: {listing(named[:, at])} are in different fields, "
            "between which no spread crosses. Remove the edge, or leave out --fields."
        )
    links = pd.DataFrame((ends if directed else np.sort(ends, axis=0)).T, columns=["a", "b"])
    links = links.assign(weight=network.weights).query("a != b").drop_duplicates()
    for at in links.index[links.duplicated(["a", "b"])]:
        raise InputError(
            f"{network.source}, row {rows[at]}: the edge between {listing(named[:, at])} is given "
            "twice, with different weights. Give it once"
            + ("." if directed else ", or add --directed if each way has its own.")
        )
    matrix = _matrix(hosts, links["a"], links["b"], links["weight"])
    if not matrix.sum():
        raise InputError(f"{network.source} has no edge of any weight between two hosts.")
    return matrix if directed else (matrix + matrix.T).tocsr()

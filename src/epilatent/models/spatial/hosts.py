"""The hosts of a table: who they are, where they stand, and their covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epilatent.errors import InputError, listing
from epilatent.models.common.covariates import Covariates, read_covariates
from epilatent.numerics.jit import Bools
from epilatent.space.sites import Sites, Spacing, spacing_of
from epilatent.tables.column import Texts
from epilatent.tables.table import Table


@dataclass(frozen=True)
class Hosts:
    table: Table
    ids: Texts
    sites: Sites
    spacing: Spacing
    susceptibility: Covariates
    infectivity: Covariates

    def __len__(self) -> int:
        return len(self.ids)

    def reject(self, bad: Bools, problem: str) -> None:
        first, *others = [*np.flatnonzero(bad)] or [-1]
        if first >= 0:
            more = f" The same holds for {listing(self.ids[others], 5)}." if others else ""
            raise InputError(f"{self.table.place(first)}: {problem}{more}")


def read_hosts(
    table: Table,
    susceptibility: Sequence[str],
    infectivity: Sequence[str],
    references: Mapping[str, str],
    linear: bool,
) -> Hosts:
    ids = _ids(table)
    sites = read_sites(table)
    if len(table) < 2:
        raise InputError(f"{table.source} has one host. List them all, the healthy ones too.")
    covariates = read_covariates(
        table.__getitem__, len(table), susceptibility, infectivity, references, linear
    )
    return Hosts(table, ids, sites, spacing_of(sites), *covariates)


def _ids(table: Table) -> Texts:
    if not table.has("id"):
        return np.arange(1, len(table) + 1).astype(str).astype(object)
    column = table["id"]
    codes, _ = column.levels()
    table.name_rows("host", column.cells)
    first = np.unique(codes, return_index=True)[1][codes]
    column.reject(
        first != np.arange(len(table)),
        lambda at: f"row {table.rows[first[at]]} has this id too. Give each host its own.",
    )
    return column.cells


def read_sites(table: Table) -> Sites:
    named = bool({"lon", "lat"} & table.roles.keys())
    if not named and (table.has("x") or not (table.has("lon") or table.has("lat"))):
        return Sites.planar(table["x"].numbers(), table["y"].numbers())
    longitude, latitude = table["lon"].numbers(), table["lat"].numbers()
    remedy = "Give degrees, or call the columns x and y if they are distances."
    table["lon"].reject(np.abs(longitude) > 360, f"{{}} is not a longitude. {remedy}")
    table["lat"].reject(np.abs(latitude) > 90, f"{{}} is not a latitude. {remedy}")
    return Sites.geographic(longitude, latitude)

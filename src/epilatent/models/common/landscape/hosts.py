"""The hosts of a table: who they are, where they stand, and their covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epilatent.errors import InputError, listing, plural, typed
from epilatent.models.common.covariates import Covariates, read_covariates
from epilatent.models.common.landscape import degrees
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.space.sites import Sites, Spacing, spacing_of
from epilatent.tables import spare, vocabulary
from epilatent.tables.column import RowError, Texts
from epilatent.tables.table import Table

MOST_HOSTS = 1_000_000


@dataclass(frozen=True)
class Hosts:
    table: Table
    ids: Texts
    sites: Sites
    """Separate fields lie far apart here, so that a host's nearest others are in its own."""
    spacing: Spacing
    susceptibility: Covariates
    infectivity: Covariates
    located: bool
    places: Sites
    """The positions as they were given."""
    fields: Ints | None = None
    field_names: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def field_of(self) -> Ints:
        """Each host's field. Without --fields, there is one."""
        return np.zeros(len(self), np.int64) if self.fields is None else self.fields

    def least_by_field(self, values: Floats) -> Floats:
        """For each host, the least of the values in its field. NaN counts as inf."""
        np.fmin.at(least := np.full(self.field_of.max() + 1, np.inf), self.field_of, values)
        return least[self.field_of]

    def within_reach(self, host: int, distance: float) -> Bools:
        near = self.sites.distances(self.sites.point(host)) <= distance
        return near if self.fields is None else near & (self.fields == self.fields[host])

    def counted(self, noun: str) -> str:
        fields = f" in {plural(len(self.field_names), 'field')}" * (self.fields is not None)
        return plural(len(self), noun) + fields

    def with_covariates(
        self,
        susceptibility: Sequence[str],
        infectivity: Sequence[str],
        references: Mapping[str, str],
        linear: bool,
        cases: Bools | None,
        unsure: Bools | None,
    ) -> "Hosts":
        """The arguments are those of ``read_covariates``."""
        terms = susceptibility, infectivity, references, linear, cases, unsure
        pair = read_covariates(self.table.__getitem__, len(self), *terms)
        return replace(self, susceptibility=pair[0], infectivity=pair[1])

    def reject(self, bad: Bools, problem: str) -> None:
        first, *others = [*np.flatnonzero(bad)] or [-1]
        if first >= 0:
            more = f" The same holds for {listing(self.ids[others], 5)}." if others else ""
            raise RowError(f"{self.table.place(first)}: {problem}{more}", self.table.rows[bad])


def read_hosts(
    table: Table,
    noun: str = "host",
    steps: Sequence[float] = (),
    needs_places: bool = True,
    fields: str | None = None,
) -> Hosts:
    """With no covariates. ``steps`` are the distances for which a unit of x and one of y stand."""
    if len(table) > MOST_HOSTS:
        raise InputError(
            f"{table.source} is past the limit of {MOST_HOSTS:,} {noun}s. Fit a region of it."
        )
    codes, labels = table[fields].category() if fields else (None, [])
    ids = _ids(table, noun, codes, labels)
    located = needs_places or any(map(table.has, ("x", "y", "lon", "lat")))
    sites = read_sites(table) if located else Sites.planar(*np.zeros((2, len(table))))
    if steps and sites.radius:
        raise InputError("--spacing scales x and y, but the table has degrees. Leave it out.")
    if steps:
        sites = Sites.planar(sites.x * steps[0], sites.y * steps[1])
    if len(table) < 2:
        raise InputError(f"{table.source} has one {noun}. List them all, the healthy ones too.")
    none = read_covariates(table.__getitem__, len(table), (), (), {})
    if codes is None:
        return Hosts(table, ids, sites, spacing_of(sites), *none, located, sites)
    if np.bincount(codes).max() < 2:
        raise InputError(
            f"No two {noun}s share a value of '{fields}', so none could infect another. Give "
            "--fields a column that names each one's plot or outbreak."
        )
    return Hosts(table, ids, *_apart(sites, codes), *none, located, sites, codes, labels)


def _apart(places: Sites, fields: Ints) -> tuple[Sites, Spacing]:
    """The fields stacked far above each other, and the distances that occur within them."""
    points = pd.DataFrame(np.column_stack(places[:3])).groupby(fields)
    widest = float(places.arcs(np.linalg.norm(points.max() - points.min(), axis=1).max())) or 1.0
    gap = 4 * (widest + np.ptp(places.z))
    sites = places._replace(z=places.z + gap * fields)
    spacing = spacing_of(sites.take(company := np.flatnonzero(np.bincount(fields)[fields] > 1)))
    least, typical = min(spacing.least, widest), min(spacing.typical, widest)
    return sites, Spacing(least, typical, widest, company[spacing.shared])


def _ids(table: Table, noun: str, fields: Ints | None, labels: Sequence[str]) -> Texts:
    """Ids that start again in each field are joined to its name."""
    if not table.has("id"):
        return np.arange(1, len(table) + 1).astype(str).astype(object)
    column = table["id"]
    codes, _ = column.levels(exact=True)
    ids = column.cells
    if fields is not None and codes.max() + 1 < len(codes):
        ids = np.array(labels, dtype=object)[fields] + "+" + ids
        codes = pd.factorize(codes * len(labels) + fields)[0]
    table.name_rows(noun, ids)
    first = np.unique(codes, return_index=True)[1][codes]
    repeats = first != np.arange(len(table))
    if repeats.sum() > 1:
        refuse_restarting_ids(table, codes, int(repeats.argmax()), noun)
    column.reject(
        repeats,
        lambda at: f"row {table.rows[first[at]]} has this id too. Give each {noun} its own.",
    )
    return ids


def refuse_restarting_ids(table: Table, keys: Ints, at: int, noun: str) -> None:
    """Say so, if rows that share a key are told apart by a visit or by an area."""
    others = spare.columns(table, ("x", "y", "lon", "lat", "infected", "reported", "removed"))
    others = [column for column in others if not column.empty.any()]
    for column in spare.distinguishing(keys, others, most=1):
        problem = f"{table.place(at)}: each id comes once for each '{column.header}'."
        if vocabulary.VISIT.occurs_in(column.header) or vocabulary.CALENDAR.occurs_in(
            column.header
        ):
            raise InputError(
                f"{problem} Give one row to each {noun}, with its times; or for results at each "
                "survey, use the family snapshots."
            )
        joined = typed("column", f"id={column.header}+{table['id'].header}")
        raise InputError(
            f"{problem} If the ids start again in each, give {joined}; or if no spread crosses "
            f"between them, {typed('fields', column.header)}."
        )


def read_sites(table: Table) -> Sites:
    named = bool({"lon", "lat"} & table.roles.keys())
    if not named and (table.has("x") or not (table.has("lon") or table.has("lat"))):
        x, y = table["x"].numbers(), table["y"].numbers()
        for role, values in (("x", x), ("y", y)):
            table[role].reject(np.abs(values) > 1e15, "{} is too large for a position. Correct it.")
        if degrees.look_like_degrees(x, y):
            east, north = ("y", "x") if degrees.look_swapped(x, y) else ("x", "y")
            table.warn(
                "x and y look like degrees, which are not distances. If they are, give "
                f"{_as_degrees(table, east, north)}."
            )
        return Sites.planar(x, y)
    longitude, latitude = table["lon"].numbers(), table["lat"].numbers()
    remedy = "Give degrees, or call the columns x and y if they are distances."
    table["lon"].reject(np.abs(longitude) > 360, f"{{}} is not a longitude. {remedy}")
    table["lat"].reject(
        np.abs(latitude) > 90, f"{{}} is not a latitude. Are the columns swapped? {remedy}"
    )
    if degrees.look_swapped(longitude, latitude):
        table.warn(
            "These places are at sea, and would be on land if longitude and latitude were swapped. "
            f"To swap them, give {_as_degrees(table, 'lat', 'lon')}."
        )
    return Sites.geographic(longitude, latitude)


def _as_degrees(table: Table, east: str, north: str) -> str:
    roles = {"lon": east, "lat": north}
    return " ".join(typed("column", f"{new}={table[old].header}") for new, old in roles.items())

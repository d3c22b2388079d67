"""Warnings about a map: hosts that are out of place, and hosts that are left out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epilatent.errors import listing, plural, typed
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.numerics.jit import Bools
from epilatent.tables import spare
from epilatent.tables.roles import key_of
from epilatent.tables.vocabulary import Vocabulary

_FIELD = Vocabulary(
    "field plot block orchard vineyard garden site trial experiment replicate rep outbreak "
    "epidemic treatment bed greenhouse glasshouse tunnel"
)
_FEWEST = 6  # hosts that are needed to show the extent of a map
_FAR = 10
"""A stray is this many times as far from the middle as nearly all the hosts are."""


def misplaced(hosts: Hosts) -> Iterator[str]:
    if not hosts.located or len(hosts) < 4:
        return
    if hosts.fields is not None:  # each is a map of its own
        for field in np.flatnonzero(np.bincount(hosts.fields) == 1).tolist()[:1]:
            yield (
                f"{_naming(hosts, hosts.fields == field)} alone in the field "
                f"'{hosts.field_names[field]}'. If that name is mistyped, correct it."
            )
        for field in range(len(hosts.field_names)):
            own = np.flatnonzero(hosts.fields == field)
            places, table = hosts.places.take(own), hosts.table.take(own)
            yield from misplaced(
                replace(hosts, table=table, ids=hosts.ids[own], sites=places, fields=None)
            )
        return
    x, y = hosts.sites.mapped()
    at_origin = (np.abs(x) < 1e-9) & (np.abs(y) < 1e-9)
    if at_origin.any() and _origin_is_odd(hosts, at_origin):
        yield (
            f"{_naming(hosts, at_origin)} at 0, 0, which is often written for an unknown position, "
            "and is read as a real one. Give the true position, even roughly."
        )
    else:
        at_origin = np.zeros_like(at_origin)
    points = np.column_stack(hosts.sites[:3])
    distances = np.linalg.norm(
        points - np.median(points[~at_origin][:: len(hosts) // 50_000 + 1], axis=0), axis=1
    )
    few = max(0.01 * len(hosts), 1 if len(hosts) < 12 else 2 if len(hosts) < 30 else 3)
    ranked = np.sort(distances[~at_origin])
    reach = max(ranked[max(len(ranked) - 1 - int(few), 0)], hosts.spacing.typical)
    far = (distances > _FAR * reach) & ~at_origin
    if far.any() and len(hosts) - far.sum() >= _FEWEST:
        unit = " km" if hosts.sites.radius else ""
        yield (
            f"{_naming(hosts, far)} far from all the others: {distances[far].min():,.4g}{unit} "
            f"from their middle, where they lie within {reach:,.4g}{unit}. Check for a wrong sign "
            "or unit, a lost decimal mark, or swapped coordinates."
        )


def _origin_is_odd(hosts: Hosts, at_origin: Bools) -> bool:
    """A grid may well have its corner there, and a map may be centred on its first case."""
    if at_origin.all():
        return False
    points = np.column_stack(hosts.sites[:3])
    distances = np.linalg.norm(points[~at_origin] - points[at_origin.argmax()], axis=1)
    sharing = len(hosts) - len(np.unique(hosts.sites.x + 1j * hosts.sites.y))
    only_pile = at_origin.sum() > 1 and sharing <= 1.5 * (at_origin.sum() - 1)
    others = np.sort(distances)
    apart = others[0] > max(4 * hosts.spacing.typical, (others[len(others) // 2] - others[0]) / 2)
    return bool(apart or only_pile)


def _naming(hosts: Hosts, chosen: Bools) -> str:
    ids = listing(hosts.ids[chosen], 5)
    rows = listing(hosts.table.rows[chosen], 5)
    if chosen.sum() == 1:
        return f"The host {ids} (row {rows}) is"
    return f"The hosts {ids} (rows {rows}) are"


def overlaid_fields(hosts: Hosts, noun: str) -> Iterator[str]:
    """An unused column that tells apart many hosts at the same places."""
    if hosts.fields is not None or not (hosts.located and len(hosts.spacing.shared)):
        return
    sites = key_of([hosts.sites.x, hosts.sites.y])
    if 2 * (np.bincount(sites)[sites] > 1).sum() < len(hosts) or sites.max() < _FEWEST:
        return
    for column in spare.columns(hosts.table):
        is_field = _FIELD.occurs_in(column.header) and len(column.distinct[1]) <= sites.max()
        if is_field and spare.are_distinct(key_of([sites, column])):
            yield (
                f"The same positions recur for each '{column.header}', and are read as one map, on "
                f"which those {noun}s infect each other. If they are separate, give "
                f"{typed('fields', column.header)}."
            )
            return


def only_cases(hosts: Hosts, cases: int, noun: str) -> Iterator[str]:
    if cases == len(hosts) >= 5 and not (_fills_a_grid(hosts) or _is_whole_simulation(hosts)):
        yield (
            f"No healthy {noun} is listed: all {plural(cases, noun)} are cases. The {noun}s that "
            "escaped are evidence too, and without them the rate comes out too high. Add a row for "
            "each. If none escaped, all is well."
        )


def _fills_a_grid(hosts: Hosts) -> bool:
    """Cases that were picked from among healthy hosts would leave holes in so large a one."""
    across, along = (len(np.unique(coordinate)) for coordinate in hosts.sites[:2])
    return min(across, along) >= 7 and across * along == len(hosts)


def _is_whole_simulation(hosts: Hosts) -> bool:
    """``simulate`` lists every host, and numbers them if its design did not."""
    numbered = all(map(str.isdecimal, hosts.ids)) and spare.counts_up(hosts.ids.astype(float))
    return spare.is_simulated(hosts.table) and numbered

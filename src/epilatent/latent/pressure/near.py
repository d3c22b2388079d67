"""Near pairs, which are summed one by one: neighbours, and contacts in groups and networks.

Route 0 is the kernel, and each kind of contact is a further route. A pair is listed once for each
of its hosts, with its weight on every route.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epilatent.latent import tuning
from epilatent.latent.state import Record, Records, level_at
from epilatent.numerics.jit import Bools, Floats, Ints, compiled, span
from epilatent.space.directions import OFFSET, Frame, Stretch, stretch_distances
from epilatent.space.rows import EXPONENTIAL, GAUSSIAN, RowKernel, fill_kernel, transform_all
from epilatent.space.sites import Sites


class Neighbours(NamedTuple):
    """Host i's pairs are the entries from ``starts[i]`` up to ``starts[i + 1]``."""

    starts: Ints
    others: NDArray[np.uint32]


class PairWeights(NamedTuple):
    """For each entry of ``Neighbours``."""

    distances: Floats
    """As the kernel transforms them."""
    outward: Floats
    inward: Floats
    """As (route, entry): from the host to the other, and back. The kernel's weight is 0 for
    contacts that are far apart, since the far pairs include them."""
    offsets: Records
    """There are none unless the kernel has an anisotropy."""
    sphere: float


class PairRates(NamedTuple):
    """w for each entry, at a chain's parameters. Only the cases' entries are kept up to date."""

    outward: Floats
    inward: Floats
    routes: Floats
    """Each route's rate, where r(t) is 1."""
    shortlists: NDArray[np.uint32]
    """Room for two lists of one host's entries."""
    distances: Floats
    """Those of the ``PairWeights``; or with an anisotropy, a chain's own."""


def near_radii(sites: Sites, kind: int) -> Floats:
    """A pair is near if its chord is within the radius of either host."""
    from scipy.spatial import KDTree

    points = np.column_stack(sites[:3])
    neighbours = min(
        tuning.NEIGHBOURS, max(tuning.MOST_NEAR_PAIRS // len(points), tuning.FEWEST_NEIGHBOURS)
    )
    if kind in (EXPONENTIAL, GAUSSIAN):
        neighbours = math.ceil(tuning.LIGHT_TAIL_SHARE * neighbours)
    chords = KDTree(points).query(points, [neighbours + 1])[0][:, 0]
    return chords * (1 + 1e-6)  # so that rounding cannot decide a tie, as on a grid


def near_pairs(
    sites: Sites,
    kind: int,
    radii: Floats,
    early_and_late: Bools,
    contacts: Sequence[Any],
    roles: Bools,
    fields: Ints,
    frame: Frame | None,
) -> tuple[Neighbours, PairWeights]:
    """``contacts`` are sparse matrices of weights, as (source, target). A NaN radius has no pairs.

    The early cases are all near, and so are the late. ``roles`` says who can be a
    source, and who a target. Each host's pairs are in spatial order.
    """
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    count, points = len(radii), np.column_stack(sites[:3])
    close = csr_array((count, count))
    if not np.isnan(radii).any():
        found = KDTree(points).query_ball_point(points, radii)
        own, others = np.arange(count).repeat([*map(len, found)]), np.concatenate(found)
        for cases in map(np.flatnonzero, early_and_late):
            own, others = (
                np.r_[own, cases.repeat(len(cases))],
                np.r_[others, np.tile(cases, len(cases))],
            )
        close = csr_array(
            (1.0 * (own != others) * (fields[own] == fields[others]), (own, others)), (count, count)
        )
    routes = [(close + close.T).sign(), *contacts]
    joined = csr_array(sum(route + route.T for route in routes))
    own, others = joined.nonzero()
    sources, targets = roles
    kept = np.flatnonzero((sources[own] & targets[others]) | (targets[own] & sources[others]))
    kept = kept[np.lexsort((others[kept], own[kept]))]
    own, others = own[kept], others[kept]

    def weights(rows: Ints, columns: Ints) -> Floats:
        return np.array([csr_array(route)[rows, columns] if len(rows) else [] for route in routes])

    outward, inward = weights(own, others), weights(others, own)
    chords = ((points[own] - points[others]) ** 2).sum(axis=1)
    offsets = np.zeros(len(own) if frame else 0, OFFSET)
    if frame:
        offsets["square"] = chords
        offsets["ahead"], offsets["right"] = (x[own] - x[others] for x in frame.coordinates(sites))
    return Neighbours(
        own.searchsorted(np.arange(count + 1)), others.astype(np.uint32)
    ), PairWeights(
        transform_all(kind, sites.radius, chords),
        outward,
        outward if np.array_equal(outward, inward) else inward,
        offsets,
        sites.radius,
    )


def new_pair_rates(near: Neighbours, weights: PairWeights) -> PairRates:
    outward = np.zeros(len(weights.distances))
    inward = outward if weights.inward is weights.outward else outward.copy()
    shortlists = np.zeros((2, np.diff(near.starts).max() + 1), np.uint32)
    distances = weights.distances.copy() if len(weights.offsets) else weights.distances
    return PairRates(outward, inward, np.zeros(len(weights.outward)), shortlists, distances)


def listed_rates(
    near: Neighbours, hosts: Records, pair_rates: PairRates
) -> tuple[Ints, Any, Floats]:
    """For tuning: each entry's source, its target, and T S w, which is 0 if it never infects."""
    sources = np.arange(len(hosts)).repeat(np.diff(near.starts))
    infectivity = hosts["infectivity"] * (hosts["closes"] > hosts["opens"])
    rates = pair_rates.outward * infectivity[sources] * hosts["susceptibility"][near.others]
    return sources, near.others, rates


@compiled(allocates=False, internal=True)
def set_pair_rates(
    weights: PairWeights, shared: Record, kernel: RowKernel, first: int, end: int, out: PairRates
) -> None:
    """w = rate x K(d) + the sum over contacts of their rate x weight, for a range of entries."""
    rates, outward, inward = out.routes, out.outward[first:end], out.inward[first:end]
    distances, stretch = out.distances[first:end], Stretch(shared.excess, shared.cos, shared.sin)
    stretch_distances(kernel.kind, weights.sphere, stretch, weights.offsets[first:end], distances)
    fill_kernel(kernel, distances, outward)
    kernel_rate, is_near = rates[0], weights.outward[0, first:end]
    for n in range(outward.size):
        outward[n] *= kernel_rate * is_near[n]
    for n in range(outward.size if rates.size > 1 else 0):
        out_rate = in_rate = outward[n]
        for route in range(1, rates.size):
            out_rate += rates[route] * weights.outward[route, first + n]
            in_rate += rates[route] * weights.inward[route, first + n]
        outward[n], inward[n] = out_rate, in_rate


@compiled(allocates=False, internal=True)
def sum_near_hazard(
    shared: Record, hosts: Records, near: Neighbours, inward: Floats, i: int, without: int
) -> float:
    """background + r S_i sum_j T_j w_ji a_j at a case's infection, over all but one near source."""
    host, after_report, pressure = hosts[i], shared.after_report, 0.0
    for entry in span(near.starts[i], near.starts[i + 1]):
        source = hosts[near.others[entry]]
        rate = inward[entry] * source.infectivity * (near.others[entry] != without)
        pressure += level_at(source, after_report, host.until, rate)
    return float(shared.background + host.relative_rate * host.susceptibility * pressure)

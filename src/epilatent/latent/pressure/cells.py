"""A k-d tree that gives each host a short list of cells, which together hold all its far pairs.

Hosts are sorted so that every cell is a range of them. Cells grow with their distance, as in the
tree code of Barnes and Hut (1986), so a list's length grows only as the logarithm of the hosts.
"""

from typing import NamedTuple

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.state import Records
from epilatent.numerics.jit import Bools, Floats, Ints
from epilatent.space.sites import Sites, Spacing

PLACE = np.dtype(
    [
        *[(axis, float) for axis in "xyz"],
        ("ahead", float),  # with the next, its coordinates in the frame of any anisotropy
        ("right", float),
        ("field", np.int64),
        ("squared_radius", float),  # within which its pairs are near
        ("earliest", np.int32),  # 1 for the earliest cases, which are all near each other
        ("latest", np.int32),  # and likewise for the latest
        ("first_cell", np.int64),  # its list is this range of the cells
        ("end_cell", np.int64),
    ]
)
CELL = np.dtype([("first", np.int32), ("end", np.int32), ("bin", np.int32)])
"""A range of hosts, and a bin of distance whose lower edge none of their far pairs is within."""


class Cells(NamedTuple):
    places: Records
    cells: Records
    sphere: float
    """The radius of the Earth, or 0 on a plane."""
    anisotropic: bool = False
    """Whether the kernel needs each pair's offset, and not only its distance."""


def _node_edges(count: int, level: int) -> Ints:
    """Level n of the tree cuts the hosts into 2^n equal ranges, of which some may be empty."""
    return (np.arange(2**level + 1) * count) >> level


def _boxes(points: Floats, edges: Ints) -> tuple[Floats, Floats]:
    return np.minimum.reduceat(points, edges[:-1]), np.maximum.reduceat(points, edges[:-1])


def spatial_order(sites: Sites) -> Ints:
    """The order of the tree's leaves. Each node is halved across its widest axis."""
    points = np.column_stack(sites[:3])
    order = np.arange(count := len(points))
    for level in range((count - 1).bit_length()):
        edges = _node_edges(count, level)
        low, high = _boxes(points[order], edges)
        node = np.arange(2**level).repeat(np.diff(edges))
        order = order[np.lexsort((points[order, (high - low).argmax(axis=1)[node]], node))]
    return order


def far_cells(
    sites: Sites, spacing: Spacing, radii: Floats, early_and_late: Bools
) -> tuple[Cells, Floats]:
    """For hosts in spatial order. Also returns the lower edge of each bin of distance."""
    points, count = np.column_stack(sites[:3]), len(radii)
    depth = (min(count, tuning.MOST_LEAVES) - 1).bit_length()
    leaves = np.unique(_node_edges(count, depth))
    leaf, first, end, distances = _traverse(points, radii, leaves, depth, spacing.greatest)
    least = max(distances.min(initial=spacing.greatest), spacing.least) * (1 - 1e-7)

    def bins(lengths: Floats) -> Ints:
        return (tuning.BINS_PER_DOUBLING * np.log2(np.maximum(lengths / least, 1))).astype(int)

    order, cells = np.lexsort((distances, leaf)), np.zeros(len(leaf), CELL)
    cells["first"], cells["end"], cells["bin"] = first[order], end[order], bins(distances[order])
    starts, places = leaf[order].searchsorted(np.arange(len(leaves))), np.zeros(count, PLACE)
    places["x"], places["y"], places["z"] = points.T
    places["squared_radius"], (places["earliest"], places["latest"]) = radii**2, early_and_late
    places["first_cell"] = starts[:-1].repeat(np.diff(leaves))
    places["end_cell"] = starts[1:].repeat(np.diff(leaves))
    last = max(int(bins(np.array(spacing.greatest))), cells["bin"].max(initial=0))
    steps = np.arange(last + 1 if len(cells) else 0)
    return Cells(places, cells, sites.radius), least * 2 ** (steps / tuning.BINS_PER_DOUBLING)


def _traverse(
    points: Floats, radii: Floats, leaves: Ints, depth: int, greatest: float
) -> tuple[Ints, Ints, Ints, Floats]:
    """Walk down the tree from all leaves at once. Returns each cell's leaf, range and distance."""
    (own_low, own_high), radius = _boxes(points, leaves), np.minimum.reduceat(radii, leaves[:-1])
    leaf, found = np.flatnonzero(radius < np.inf), []
    node = np.zeros_like(leaf)
    for level in range(depth + 1):
        edges = _node_edges(len(points), level)
        low, high = (corner[node] for corner in _boxes(points, edges))
        below, above = own_low[leaf] - high, low - own_high[leaf]
        nearest = np.linalg.norm(np.maximum(np.maximum(below, above), 0), axis=1)
        furthest = np.linalg.norm(np.minimum(below, above), axis=1)
        distance = np.maximum(nearest, radius[leaf])
        has_far = (furthest > radius[leaf] * (1 - 1e-9)) & (edges[node + 1] > edges[node])
        has_far &= distance <= greatest * (1 + 1e-9)  # any further hosts are in other fields
        small = (np.linalg.norm(high - low, axis=1) <= tuning.CELL_WIDTH * distance) | (
            level == depth
        )
        kept, split = has_far & small, has_far & ~small
        found.append((leaf[kept], edges[node[kept]], edges[node[kept] + 1], distance[kept]))
        leaf, node = leaf[split].repeat(2), np.add.outer(2 * node[split], [0, 1]).ravel()
    leaves, first, end, distance = map(np.concatenate, zip(*found, strict=True))
    return leaves, first, end, distance

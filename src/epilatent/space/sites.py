"""Where hosts stand, on a plane or on the Earth, and how far apart."""

import math
from typing import Any, NamedTuple

import numpy as np

from epilatent.numerics.jit import Floats, Ints, compiled

EARTH_KM = 6371.0088
Point = tuple[float, float, float]


class Sites(NamedTuple):
    """Points in space. With a ``radius`` they lie on a sphere, and distances follow it."""

    x: Floats
    y: Floats
    z: Floats
    radius: float

    @classmethod
    def planar(cls, x: Floats, y: Floats) -> "Sites":
        return cls(x, y, np.zeros(len(x)), 0.0)

    @classmethod
    def geographic(cls, longitude: Floats, latitude: Floats) -> "Sites":
        east, north = np.radians(longitude), np.radians(latitude)
        ring = EARTH_KM * np.cos(north)
        return cls(ring * np.cos(east), ring * np.sin(east), EARTH_KM * np.sin(north), EARTH_KM)

    def take(self, hosts: Any) -> "Sites":
        return Sites(self.x[hosts], self.y[hosts], self.z[hosts], self.radius)

    def point(self, host: int) -> Point:
        return self.x[host], self.y[host], self.z[host]

    def distances(self, point: Point) -> Floats:
        squares = np.empty(len(self.x))
        squared_distances(self, point, 0, squares)
        return np.sqrt(squares, out=squares)

    def between(self, one: Ints, other: Ints) -> Floats:
        """The distances within these pairs."""
        chords = np.sqrt(sum((axis[one] - axis[other]) ** 2 for axis in self[:3]))
        return self.arcs(chords)

    def arcs(self, chords: Floats) -> Floats:
        """Distances along the surface, from those in a straight line."""
        width = 2 * self.radius
        return width * np.arcsin(np.minimum(chords / width, 1)) if width else chords

    def neighbours(self) -> Ints:
        """Each site's nearest other."""
        from scipy.spatial import KDTree

        pairs = KDTree(points := np.column_stack(self[:3])).query(points, 2)[1]
        return np.where(pairs[:, 0] == np.arange(len(pairs)), pairs[:, 1], pairs[:, 0])

    def mapped(self) -> tuple[Floats, Floats]:
        """The coordinates to draw: x and y, or longitude and latitude."""
        if not self.radius:
            return self.x, self.y
        middle = math.atan2(self.y.mean(), self.x.mean())  # keeps the date line out of the map
        east = middle + np.angle((self.x + 1j * self.y) * np.exp(-1j * middle))
        return np.degrees(east), np.degrees(np.arctan2(self.z, np.hypot(self.x, self.y)))


class Spacing(NamedTuple):
    """The distances that occur among some sites."""

    least: float
    """Above 0."""
    typical: float
    """The median distance to the nearest other place."""
    greatest: float
    """An upper bound."""
    shared: Ints
    """The hosts at the first place that has more than one."""


def spacing_of(sites: Sites) -> Spacing:
    from scipy.spatial import KDTree

    points = np.column_stack(sites[:3])
    order = np.lexsort(points.T[2 if sites.z.any() else 1 :: -1])
    new = np.r_[True, np.diff(points[order], axis=0).any(axis=1)]
    places, place = points[order[new]], np.empty(len(order), dtype=np.int64)
    place[order] = new.cumsum() - 1
    crowded = place[np.bincount(place)[place] > 1]
    shared = np.flatnonzero(place == (crowded[0] if len(crowded) else -1))
    if len(places) < 2:
        return Spacing(1.0, 1.0, 1.0, shared)
    many = len(places) > 100_000
    nearest = KDTree(places, balanced_tree=False).query(places, 2, workers=-1 if many else 1)[0][
        :, 1
    ]
    chords = np.array([nearest.min(), np.median(nearest), np.linalg.norm(np.ptp(places, axis=0))])
    least, typical, greatest = sites.arcs(chords).tolist()
    return Spacing(least, typical, greatest, shared)


@compiled(reorder=True, allocates=False)
def squared_distances(sites: Sites, point: Point, first: int, out: Floats) -> None:
    """Fill ``out`` with those from ``point`` to the sites from ``first`` on."""
    x, y, z = sites.x[first:], sites.y[first:], sites.z[first:]
    for i in range(out.size):
        out[i] = (x[i] - point[0]) ** 2 + (y[i] - point[1]) ** 2 + (z[i] - point[2]) ** 2
    if sites.radius:
        diameter = 2.0 * sites.radius
        for i in range(out.size):
            out[i] = (diameter * math.asin(min(math.sqrt(out[i]) / diameter, 1.0))) ** 2

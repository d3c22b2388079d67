"""A kernel that reaches further along one axis: distances along it are divided by a ratio.

For a pair at the offset v and the axis u, the squared distance is |v|^2 + (ratio^-2 - 1) (u . v)^2.
On the Earth, the axis is a fixed direction in space, which is level at the middle of the map.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from epilatent.numerics.jit import Floats, Values, compiled
from epilatent.numerics.lanes import larger, smaller
from epilatent.space.rows import transform_in_place
from epilatent.space.sites import Sites, Spacing

ANISOTROPY, AXIS = "anisotropy", "axis_angle"
GREATEST_RATIO = 1000.0
"""A ratio beyond this, either way, acts as this one. It bounds the distances that can occur."""
OFFSET = np.dtype([(name, float) for name in ("square", "ahead", "right")])
"""A pair's squared chord, and its components along the two directions of a ``Frame``."""


class Frame(NamedTuple):
    """Unit vectors at an angle of 0, and at 90 degrees clockwise from that."""

    ahead: Floats
    right: Floats

    @classmethod
    def of(cls, places: Sites, degrees: float = 0.0) -> "Frame":
        """It is turned by so many degrees clockwise from y, or from north."""
        east, north = np.eye(3)[:2]
        if places.radius:
            up = np.mean(places[:3], axis=1)
            turn = math.atan2(up[1], up[0])
            east = np.array([-math.sin(turn), math.cos(turn), 0.0])
            north = np.cross(up, east) / np.linalg.norm(up)
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        return cls(cos * north + sin * east, cos * east - sin * north)

    def coordinates(self, sites: Sites) -> tuple[Floats, Floats]:
        ahead, right = (sites.x * x + sites.y * y + sites.z * z for x, y, z in self)
        return ahead, right

    def stretched(self, sites: Sites, values: Values) -> Sites:
        """The sites, moved so that plain distances between them are those that the kernel sees."""
        angle, ratio = math.radians(values.get(AXIS, 0.0)), bounded(values[ANISOTROPY])
        axis = math.cos(angle) * self.ahead + math.sin(angle) * self.right
        shift = (1 / ratio - 1) * (sites.x * axis[0] + sites.y * axis[1] + sites.z * axis[2])
        x, y, z = (own + shift * part for own, part in zip(sites[:3], axis, strict=True))
        return Sites(x, y, z, sites.radius)

    def distances(self, sites: Sites, point: Any, values: Values) -> Floats:
        """From a point to each site, as (site, draw), for arrays of the parameters."""
        offsets = Sites(sites.x - point[0], sites.y - point[1], sites.z - point[2], 0.0)
        (ahead, right), angles = self.coordinates(offsets), np.radians(values.get(AXIS, 0.0))
        along = ahead[:, None] * np.cos(angles) + right[:, None] * np.sin(angles)
        squares = np.square(offsets[:3]).sum(axis=0)[:, None]
        return sites.arcs(np.sqrt(squares + (bounded(values[ANISOTROPY]) ** -2.0 - 1) * along**2))


def bounded(ratio: Any) -> Any:
    return np.clip(ratio, 1 / GREATEST_RATIO, GREATEST_RATIO)


def widened(spacing: Spacing) -> Spacing:
    """The distances that can occur under any ratio."""
    least, greatest = spacing.least / GREATEST_RATIO, spacing.greatest * GREATEST_RATIO
    return spacing._replace(least=least, greatest=greatest)


class Stretch(NamedTuple):
    """For compiled code: ratio^-2 - 1, and the cosine and sine of the axis's angle in a frame."""

    excess: float
    cos: float
    sin: float


@compiled(allocates=False, internal=True)
def stretch_of(ratio: float, degrees: float) -> Stretch:
    ratio, angle = smaller(larger(ratio, 1.0 / GREATEST_RATIO), GREATEST_RATIO), degrees / 180.0
    return Stretch(
        1.0 / (ratio * ratio) - 1.0, math.cos(math.pi * angle), math.sin(math.pi * angle)
    )


@compiled(fuse=True, allocates=False, internal=True)
def stretch_distances(
    kind: int, sphere: float, stretch: Stretch, offsets: Any, out: Floats
) -> None:
    """Overwrite the pairs' transformed distances. Without anisotropy there are no offsets."""
    for n in range(offsets.size):
        along = stretch.cos * offsets[n].ahead + stretch.sin * offsets[n].right
        out[n] = offsets[n].square + stretch.excess * along * along
    if offsets.size:
        transform_in_place(kind, sphere, out)

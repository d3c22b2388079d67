"""Two slips with coordinates that leave a table looking fine."""

import numpy as np

from epilatent.numerics.jit import Floats

_LANDS = np.array(  # roughly, as west, east, south and north
    [
        (-168, -130, 54, 71), (-130, -52, 42, 62), (-125, -69, 25, 42), (-115, -59, 7, 25),
        (-82, -34, -20, 12), (-76, -39, -56, -20), (-25, 32, 35, 71), (-18, 52, 4, 37),
        (8, 42, -35, 4), (42, 58, -26, -11), (32, 180, 22, 66), (52, 60, 16, 22),
        (68, 127, 5, 22), (94, 156, -11, 7), (112, 154, -44, -10), (166, 179, -48, -12),
    ]
)  # fmt: skip


def _on_land(east: Floats, north: Floats) -> float:
    west, last, south, top = _LANDS.T[:, :, None]
    return float(
        ((west <= east) & (east <= last) & (south <= north) & (north <= top)).any(axis=0).mean()
    )


def look_like_degrees(x: Floats, y: Floats) -> bool:
    """Whether they are fine fractions, in a small patch of land that is far from the origin."""
    fine = (np.r_[x, y] * 10 % 1).round(6) % 1 > 0
    small = max(np.ptp(x), np.ptp(y)) < min(np.abs([x.mean(), y.mean()]).max() / 3, 15)
    return bool(fine.mean() > 0.5 and small and max(_on_land(x, y), _on_land(y, x)) > 0.8)


def look_swapped(longitude: Floats, latitude: Floats) -> bool:
    return _on_land(longitude, latitude) < 0.2 and _on_land(latitude, longitude) > 0.8

"""The directions in which cases lie from those that were seen no later."""

import numpy as np

from epilatent.models.common.hooks import Statistic
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.models.common.landscape.neighbourhood import neighbours
from epilatent.numerics.jit import Bools, Floats


def direction_statistic(hosts: Hosts, remedy: str) -> Statistic:
    """Rows or a channel show in the first four entries, and a prevailing wind in the last two."""
    axes = ["along x", "along the rising diagonal", "along y", "along the falling diagonal"]
    ways = ["higher x", "higher y"]
    if hosts.sites.radius:
        axes = ["east or west", "north-east or south-west", "north or south"]
        axes, ways = [*axes, "north-west or south-east"], ["the east", "the north"]
    cells = [
        *(f"the share of near spread that ran {axis}" for axis in axes),
        *(f"the net share of near spread that went toward {way}" for way in ways),
    ]
    return Statistic("the spread by direction", cells, remedy=remedy)


def directions(hosts: Hosts, times: Floats, given: Bools) -> Floats:
    """Each case counts once, and is shared among its neighbours by their nearness."""
    cases, others, weights = neighbours(hosts, times, given)
    xs, ys = hosts.sites.mapped()
    x, y, from_x, from_y = xs[cases, None], ys[cases, None], xs[others], ys[others]
    east = (x - from_x) * (np.cos(np.radians(y)) if hosts.sites.radius else 1)
    weights = weights * ((east != 0) | (y != from_y))
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    weights /= max(weights.sum(), 1e-300)
    angles = np.arctan2(y - from_y, east)
    axis = np.rint(angles / (np.pi / 4)).astype(np.int64) % 4
    shares = np.bincount(axis.ravel(), weights.ravel(), 4)
    return np.r_[shares, (weights * np.cos(angles)).sum(), (weights * np.sin(angles)).sum()]

"""How spread varies with distance, direction and time, as the options and the table fix it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epilatent.distributions.laws import Distribution, HalfNormal, LogNormal, Uniform
from epilatent.distributions.parameters import Parameter
from epilatent.errors import InputError
from epilatent.gp.covariances import NAMES, PERIODIC, Covariance
from epilatent.gp.process import Process
from epilatent.latent.rate_shape import RateShape
from epilatent.models.common.changes import Changes
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.numerics.jit import Bools, Floats
from epilatent.space.directions import ANISOTROPY, AXIS, Frame

ESTIMATE = "estimate"
_CELLS = 48
_NEIGHBOURS = 24
_FLAT = 1e-6
"""Hosts lie on one line if their spread across it is below this share of that along it."""


@dataclass(frozen=True)
class Direction:
    frame: Frame
    degrees: float
    """The axis, clockwise from y or north. If it is estimated, this is the middle of its prior."""
    estimated: bool
    geographic: bool

    @classmethod
    def of(cls, hosts: Hosts, axis: float | str | None, cases: Bools) -> "Direction":
        _refuse_one_line(hosts)
        geographic, frame = bool(hosts.places.radius), Frame.of(hosts.places)
        if isinstance(axis, str):
            return cls(frame, _rough_axis(hosts, frame, cases), True, geographic)
        return cls(Frame.of(hosts.places, axis or 0.0), axis or 0.0, False, geographic)

    def parameters(self) -> list[Parameter]:
        """A quarter turn of axes covers every ellipse once, since the ratio may be below 1."""
        found = [Parameter(ANISOTROPY, LogNormal(median=1, sigma=1))]
        if self.estimated:
            law = Uniform(self.degrees - 45, self.degrees + 45)
            found.append(Parameter(AXIS, law, may_be_zero=True))
        return found

    def words(self, degrees: str | None = None) -> tuple[str, str]:
        """For the axis, and for the direction across it."""
        if not (self.degrees or degrees):
            return ("north-south", "east-west") if self.geographic else ("along y", "along x")
        origin = "north" if self.geographic else "y"
        return (
            f"along an axis at {degrees or f'{self.degrees:g}'} degrees from {origin}",
            "across it",
        )

    def __str__(self) -> str:
        along, across = self.words(AXIS if self.estimated else None)
        return f"the kernel reaches {ANISOTROPY} times as far {along} as {across}"


def _refuse_one_line(hosts: Hosts) -> None:
    points = np.column_stack(hosts.places.mapped())
    fields = np.zeros(len(points), int) if hosts.fields is None else hosts.fields
    points = points - points[np.unique(fields, return_index=True)[1]][fields]
    widths = np.linalg.eigvalsh(np.einsum("ij,ik->jk", points, points))
    if not hosts.located or widths[0] <= _FLAT**2 * widths[1]:
        problem = "lie on one line" if hosts.located else "have no positions"
        raise InputError(
            f"The hosts of {hosts.table.source} {problem}, so they cannot show how spread differs "
            "between directions. Leave out --anisotropy."
        )


def _rough_axis(hosts: Hosts, frame: Frame, cases: Bools) -> float:
    """The axis along which a case's neighbours are most often cases, from 45 to 225 degrees."""
    from scipy.spatial import KDTree

    if not cases.any():
        return 90.0
    points, (ahead, right) = np.column_stack(hosts.sites[:3]), frame.coordinates(hosts.sites)
    near = KDTree(points).query(points[cases], min(_NEIGHBOURS + 1, len(points)))[1][:, 1:]
    offsets = (ahead + 1j * right)[near] - (ahead + 1j * right)[cases, None]
    excess = cases[near] - cases[near].mean(axis=1, keepdims=True)
    doubled = (excess * offsets**2 / np.maximum(np.abs(offsets) ** 2, 1e-300)).sum()
    return float((5 * round(math.degrees(np.angle(doubled)) / 10) - 45) % 180 + 45)


def rate_shape(
    changes: Changes,
    origin: float,
    window: tuple[float, float, float],
    covariance: Covariance | None,
    priors: Mapping[str, Distribution],
) -> RateShape | None:
    """``window`` is its start and end, which count from ``origin``, and a step or 0."""
    ratios = dict(zip(changes.names(), (changes.times - origin).tolist(), strict=True))
    if covariance is None:
        return RateShape(ratios, np.empty(0)) if ratios else None
    start, end, step = window
    if not np.isfinite(end):
        raise InputError("--rate gp needs a window over which to draw the rate. Give --end.")
    cells = np.linspace(start, end, _CELLS + 1)
    cells = np.unique(cells.round() if step else cells)
    if len(cells) < 3:
        raise InputError("The window is too short for the rate to vary in it. Leave out --rate gp.")
    reach = covariance.season / 2 if covariance.kind == PERIODIC else end - start
    parameters = (
        Parameter("length_scale", LogNormal(median=reach / 4, sigma=0.7), nuisance=True),
        Parameter("amplitude", HalfNormal(sd=2), may_be_zero=True, nuisance=True),
    )
    middles: Floats = (cells[1:] + cells[:-1]) / 2
    process = Process.over(middles, covariance, parameters, "rate_weights", priors)
    return RateShape(ratios, cells, process)


def describe_rate(changes: Changes, shape: RateShape) -> str:
    if not shape.process:
        return f"a rate{changes}"
    return f"a Gaussian-process rate ({NAMES[shape.process.basis.covariance.kind]}){changes}"

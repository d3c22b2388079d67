"""Sums of a kernel over many pairs, as a short sum over fixed distances.

Log distance is cut into panels, and on each the kernel is replaced by its interpolating
polynomial. A sum over pairs of weight times K(d) then becomes a sum over nodes of weight times
K(node), in which the nodes' weights do not depend on the kernel and are found once. The error is
at most each panel's total weight times the largest error of interpolation on that panel.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epilatent.numerics import chebyshev, elementary
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.space.sites import Point, Sites, Spacing, squared_distances

ORDER = 12
TOLERANCE = 1e-4
"""The error in a log-likelihood that a series may make."""
_WIDTH = math.log(2)
TRANSFORM = chebyshev.transform(ORDER)
_PROBES = np.cos(np.linspace(0, np.pi, 4 * ORDER + 1))  # they include the error's extrema
_AT_PROBES = chebyshev.weights(_PROBES, ORDER)
_BLOCK = 1024


class Series(NamedTuple):
    """Panels of equal width in log distance, from ``low``."""

    low: float
    width: float
    panels: int
    distances: Floats
    """The nodes, panel by panel. Where hosts share a place, 0 follows as a node of its own."""

    @classmethod
    def covering(cls, spacing: Spacing, refinement: int = 0) -> "Series":
        low, width = math.log(spacing.least) - 1e-6, _WIDTH / 4**refinement
        panels = int((math.log(spacing.greatest) + 1e-6 - low) / width) + 1
        nodes = cls(low, width, panels, np.empty(0)).spread(chebyshev.nodes(ORDER))
        return cls(low, width, panels, np.append(nodes, [0.0] * bool(len(spacing.shared))))

    def spread(self, x: Floats) -> Floats:
        """The distances at these points of [-1, 1] in every panel, as (panel, point)."""
        return np.exp(self.low + self.width * (np.arange(self.panels)[:, None] + (x + 1) / 2))

    def coefficients(self, at_nodes: Floats) -> Floats:
        """Each panel's Chebyshev coefficients. One more row holds the value at 0."""
        result = np.zeros((self.panels + 1, ORDER))
        result[:-1] = at_nodes[: self.panels * ORDER].reshape(-1, ORDER) @ TRANSFORM.T
        result[-1, 0] = at_nodes[self.panels * ORDER :].sum()
        return result

    def errors(self, kernel: Callable[[Floats], Floats]) -> Floats:
        """A bound on the error in each node's panel. Summed as a kernel, it bounds a sum's."""
        at_nodes = kernel(self.distances[: self.panels * ORDER]).reshape(-1, ORDER)
        exact = kernel(self.spread(_PROBES).ravel()).reshape(self.panels, -1)
        worst = 1.25 * np.abs(at_nodes @ _AT_PROBES.T - exact).max(axis=1)
        worst += 1e-14 * exact.max(axis=1)
        return np.append(worst.repeat(ORDER), 0 * self.distances[self.panels * ORDER :])


class Shares(NamedTuple):
    """Host i counts ``weights[i, k]`` times toward the sum ``first[i] + k``."""

    first: Ints
    weights: Floats

    def take(self, hosts: Ints) -> "Shares":
        return Shares(self.first[hosts], self.weights[hosts])


@compiled(reorder=True)
def _locate(series: Series, squares: Floats) -> None:
    """Turn squared distances into places along the panels. A distance of 0 follows the last."""
    low, per_width, beyond = series.low, 1.0 / series.width, series.panels + 0.5
    for i in range(squares.size):
        place = (0.5 * elementary.log(squares[i]) - low) * per_width
        squares[i] = max(place, 0.0) if squares[i] > 0.0 else beyond


@compiled(reorder=True)
def _add_moments(places: Floats, amounts: Floats, shares: Shares, at: int, moments: Floats) -> None:
    for i in range(places.size):
        if amounts[i]:
            panel = int(places[i])
            x = 2.0 * (places[i] - panel) - 1.0
            for k in range(shares.weights.shape[1]):
                into = moments[shares.first[at + i] + k, panel]
                now = amounts[i] * shares.weights[at + i, k]
                following = now * x
                for degree in range(ORDER):
                    into[degree] += now
                    now, following = following, 2.0 * x * following - now


@compiled
def collapse(
    series: Series, point: Point, sites: Sites, amounts: Floats, shares: Shares, out: Floats
) -> None:
    """Fill out[sum, node], which stands for the sites' amount x share x K(distance to point)."""
    moments = np.zeros((len(out), series.panels + 1, ORDER))
    block = np.empty(_BLOCK)
    for at in range(0, amounts.size, _BLOCK):
        places = block[: amounts.size - at]
        squared_distances(sites, point, at, places)
        _locate(series, places)
        _add_moments(places, amounts[at:], shares, at, moments)
    for k in range(len(out)):
        for panel in range(series.panels):
            for node in range(ORDER):
                total = 0.0
                for degree in range(ORDER):
                    total += moments[k, panel, degree] * TRANSFORM[degree, node]
                out[k, panel * ORDER + node] = total
        if series.distances[-1] == 0.0:
            out[k, -1] = moments[k, -1, 0]

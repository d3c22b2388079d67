"""Many hosts' covariate factors as combinations of a few, so that sums over hosts can be kept."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epilatent.numerics import chebyshev
from epilatent.numerics.jit import Floats, Ints, Values
from epilatent.space.series import Shares

_NODES = 12


class Covariates(Protocol):
    """Each host's factor is exp(terms . log ratios), or if ``linear``, terms . weights."""

    @property
    def terms(self) -> Floats: ...

    @property
    def linear(self) -> bool: ...

    @property
    def names(self) -> list[str]: ...

    def at(self, terms: Floats) -> "Covariates": ...

    def factors(self, values: Values) -> Floats: ...

    def each(self, values: Values, draws: int) -> Floats: ...


@dataclass(frozen=True)
class Basis:
    """Each host's factor is its shares times the factors of a few imaginary hosts.

    That is exact for categories and for the linear link. A log-linear number is interpolated.
    """

    hosts: Covariates
    points: Covariates
    shares: Shares

    @classmethod
    def of(cls, covariates: Covariates, hosts: Ints, refinement: int = 0) -> "Basis":
        terms, nodes = covariates.terms[hosts], _NODES * 2**refinement
        if covariates.linear:
            points, shares = np.eye(terms.shape[1]), Shares(np.zeros(len(terms), np.int64), terms)
        else:
            smooth = np.array([len(np.unique(x)) > nodes for x in terms.T], dtype=bool)
            if len(_patterns(terms[:, ~smooth])[0]) * nodes ** int(smooth.sum()) >= len(terms):
                smooth[:] = False
            points, shares = _interpolation(terms, smooth, nodes)
        return cls(covariates.at(terms), covariates.at(points), shares)

    def __len__(self) -> int:
        return len(self.points.terms)

    def error(self, values: Values) -> float:
        """The largest relative error in any host's factor."""
        exact, (first, weights) = self.hosts.factors(values), self.shares
        factors = self.points.factors(values)[first[:, None] + np.arange(weights.shape[1])]
        errors = np.abs((weights * factors).sum(axis=1) - exact)
        return float((errors / np.maximum(exact, 1e-300)).max(initial=0))


def _patterns(terms: Floats) -> tuple[Floats, Ints]:
    if not terms.size:
        return np.zeros((1, terms.shape[1])), np.zeros(len(terms), dtype=np.int64)
    patterns, pattern = np.unique(terms, axis=0, return_inverse=True)
    return patterns, pattern.ravel()


def _interpolation(terms: Floats, smooth: np.ndarray, nodes: int) -> tuple[Floats, Shares]:
    """Every pattern of the other terms, crossed with Chebyshev nodes for each smooth one."""
    points, pattern = _patterns(terms * ~smooth)
    weights = np.ones((len(terms), 1))
    for column in np.flatnonzero(smooth):
        x = terms[:, column]
        middle, half = (x.max() + x.min()) / 2, np.ptp(x) / 2
        points = points.repeat(nodes, axis=0)
        points[:, column] = np.resize(middle + half * chebyshev.nodes(nodes), len(points))
        along = chebyshev.weights((x - middle) / half, nodes)
        weights = (weights[:, :, None] * along[:, None]).reshape(len(terms), -1)
    return points, Shares(pattern * weights.shape[1], weights)

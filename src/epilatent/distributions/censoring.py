"""A delay's law in whole steps, where the events at both of its ends are known only by their steps.

The first event is uniform within its step (Park et al. 2024). That keeps the delay's mean, which
rounding up or down would change by half a step.
"""

from collections.abc import Sequence

import numpy as np

from epilatent.distributions.laws import Discrete, Distribution
from epilatent.numerics.jit import Floats

_CELLS = 4
"""Delays are added on a grid this much finer than the step, which adds step^2 / 96 of variance."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def mean_survival(law: Distribution, starts: Floats, ends: Floats) -> Floats:
    """Return the mean of P(delay > x) over each interval of x."""
    widths = ends - starts
    if isinstance(law, Discrete):
        values, chances = law.atoms
        return np.clip((values - starts[:, None]) / widths[:, None], 0, 1) @ chances
    return law.survival(starts[:, None] + widths[:, None] * (_NODES + 1) / 2) @ _WEIGHTS / 2


def in_steps(laws: Sequence[Distribution], step: float, lags: int) -> Floats:
    """Return the chance of each lag from 0 to ``lags``, for the sum of independent delays.

    The last has the chance of any longer lag too.
    """
    edges = np.linspace(0, lags * step, _CELLS * lags + 1)
    chances = np.r_[1.0, np.zeros(len(edges) - 2)]
    for at, law in enumerate(laws):
        own = -np.diff(mean_survival(law, edges[:-1], edges[1:]), prepend=1.0)
        chances = np.convolve(chances, own)[: len(own)] if at else own
    longer = (1 - chances.cumsum()).reshape(lags, _CELLS).mean(axis=1)
    return np.maximum(-np.diff(longer, prepend=1.0, append=0.0), 0.0)

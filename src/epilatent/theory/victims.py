"""How many of the susceptibles one case infects."""

import numpy as np
from scipy.special import gammaln

from epilatent.distributions.laplace import Shape, quadrature
from epilatent.numerics.elementary import log_sum
from epilatent.numerics.jit import Floats, compiled


def log_victims(shape: Shape, hazard: float, susceptible: int, most: int) -> Floats:
    """The log chances of 0 to ``most``."""
    values, weights = quadrature(shape, hazard * susceptible, most)
    doses, k = np.maximum(hazard * values[weights > 0], 1e-300), np.arange(most + 1.0)
    logs = log_mixture(
        np.log(weights[weights > 0]) - susceptible * doses, doses + np.log(-np.expm1(-doses)), k
    )
    return logs + np.r_[0, np.log(susceptible - k[:-1]).cumsum()] - gammaln(k + 1)


def victims(shape: Shape, hazard: float, susceptible: int, floor: float) -> Floats:
    """The chances, as far as they are above ``floor``."""
    most = 64 + int(2 * hazard * susceptible)
    while True:
        most = min(most, susceptible)
        chances = np.exp(log_victims(shape, hazard, susceptible, most))
        if most == susceptible or (chances[-1] <= floor and chances.sum() > 1 - 1e-10):
            return chances[: np.flatnonzero(chances > floor)[-1] + 1] / chances.sum()
        most *= 4


@compiled(reorder=True)
def log_mixture(heights: Floats, slopes: Floats, points: Floats) -> Floats:
    """At each point x, the log of the sum of exp(height + slope x)."""
    result, terms = np.empty(points.size), np.empty(heights.size)
    for i, x in enumerate(points):
        for j in range(terms.size):
            terms[j] = heights[j] + slopes[j] * x
        result[i] = log_sum(terms)
    return result


@compiled(reorder=True, allocates=False)
def remove_one(chances: Floats, susceptible: int, out: Floats) -> None:
    """The chances among one susceptible fewer, who was a victim or was not."""
    for k in range(out.size):
        more = chances[k + 1] if k + 1 < chances.size else 0.0
        out[k] = (chances[k] * (susceptible - k) + more * (k + 1)) / susceptible

"""The distribution of the number of susceptibles whom one case infects directly."""

import numpy as np
from scipy.special import gammaln

from epilatent.distributions.laplace import Shape, quadrature
from epilatent.numerics.elementary import log_sum
from epilatent.numerics.jit import Floats, compiled


def log_secondary_case_law(shape: Shape, hazard: float, susceptible: int, most: int) -> Floats:
    """Return the log probabilities of 0 to ``most`` secondary cases among s susceptibles.

    P(k) = E[C(s, k) (1 - q)^k q^(s - k)], where q = exp(-hazard x period / mean period)
    """
    values, weights = quadrature(shape, hazard * susceptible, most)
    integrated_hazards, k = np.maximum(hazard * values[weights > 0], 1e-300), np.arange(most + 1.0)
    logs = log_mixture(
        np.log(weights[weights > 0]) - susceptible * integrated_hazards,
        integrated_hazards + np.log(-np.expm1(-integrated_hazards)),
        k,
    )
    return logs + np.r_[0, np.log(susceptible - k[:-1]).cumsum()] - gammaln(k + 1)


def secondary_case_law(shape: Shape, hazard: float, susceptible: int, floor: float) -> Floats:
    """Return the probabilities of 0, 1, 2 and more secondary cases, while they exceed ``floor``."""
    most = 64 + int(2 * hazard * susceptible)
    while True:
        most = min(most, susceptible)
        chances = np.exp(log_secondary_case_law(shape, hazard, susceptible, most))
        if most == susceptible or (chances[-1] <= floor and chances.sum() > 1 - 1e-10):
            return chances[: np.flatnonzero(chances > floor)[-1] + 1] / chances.sum()
        most *= 4


@compiled(reorder=True)
def log_mixture(intercepts: Floats, slopes: Floats, points: Floats) -> Floats:
    """At each point x, return the log of the sum over j of exp(intercepts[j] + slopes[j] x)."""
    result, terms = np.empty(points.size), np.empty(intercepts.size)
    for i, x in enumerate(points):
        for j in range(terms.size):
            terms[j] = intercepts[j] + slopes[j] * x
        result[i] = log_sum(terms)
    return result


@compiled(reorder=True, allocates=False)
def remove_susceptible(chances: Floats, susceptible: int, out: Floats) -> None:
    """Compute the distribution of the secondary cases among one susceptible fewer.

    P(k | s - 1) = ((s - k) P(k | s) + (k + 1) P(k + 1 | s)) / s
    """
    for k in range(out.size):
        more = chances[k + 1] if k + 1 < chances.size else 0.0
        out[k] = (chances[k] * (susceptible - k) + more * (k + 1)) / susceptible

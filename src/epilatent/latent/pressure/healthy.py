"""The hosts that stayed healthy, as a few numbers for each case that are found once.

They were at risk throughout, so a case j enters their factors only through Q_j = sum_i S_i K(d_ij).
That is linear in the kernel, so ``space/series.py`` collapses it to weights on a few distances.
"""

from typing import NamedTuple

import numpy as np

from epilatent.latent.transmission import Population
from epilatent.numerics.elementary import dot
from epilatent.numerics.jit import Bools, Floats, Ints, compiled
from epilatent.space.basis import Basis
from epilatent.space.rows import RowKernel, fill_kernel, transform_all
from epilatent.space.series import Series, collapse


class HealthyHosts(NamedTuple):
    distances: Floats
    """The series' nodes, as the kernel transforms them."""
    terms: Floats
    """The covariates of the few imaginary hosts whose S the real ones' are combinations of."""
    weights: Floats
    """As (listed case, imaginary host x node). It is empty if every host is active."""


def healthy_hosts(
    population: Population, cases: Ints, healthy: Bools, kind: int, series: Series, basis: Basis
) -> HealthyHosts:
    sites, fields = population.sites.take(healthy), population.fields
    count, amounts = len(cases) if healthy.any() else 0, np.ones(len(sites.x))
    weights = np.zeros((count, len(basis), len(series.distances)))
    for j, out in zip(cases, weights, strict=False):
        if fields is not None:
            amounts = 1.0 * (fields[healthy] == fields[j])
        collapse(series, population.sites.point(j), sites, amounts, basis.shares, out)
    flat = weights.reshape(count, len(basis) * len(series.distances))
    return HealthyHosts(transform_all(kind, 0.0, series.distances**2), basis.points.terms, flat)


@compiled(internal=True)
def healthy_sums(healthy: HealthyHosts, kernel: RowKernel, susceptibility: Floats) -> Floats:
    """Q for each listed case, given S for the imaginary hosts."""
    nodes = healthy.distances.size
    products, sums = np.empty(susceptibility.size * nodes), np.empty(len(healthy.weights))
    fill_kernel(kernel, healthy.distances, products[:nodes])
    for host in range(susceptibility.size - 1, -1, -1):
        for node in range(nodes):
            products[host * nodes + node] = susceptibility[host] * products[node]
    for j in range(sums.size):
        # Far from the posterior the series may fail, and a negative sum would reward a high rate.
        sums[j] = max(dot(healthy.weights[j], products), 0.0)
    return sums

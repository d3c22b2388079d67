"""Final outcomes of a few named people, by Ball's (1986) equations over all subsets."""

from itertools import product

import numpy as np


def transform(law):
    """E[exp(-x Y)] for a fixed, empirical or gamma period."""
    if hasattr(law, "atoms"):
        return lambda x: np.exp(-np.multiply.outer(x, law.atoms[0])) @ law.atoms[1]
    shape, rate = law.shape_and_rate
    return lambda x: (1 + x / rate) ** -shape


def chances(rates, laws, first):
    """For rates as (..., from, to), the chance of each set of cases, as a tuple of 0 and 1."""
    people = range(rates.shape[-1])
    sets = [s for s in product([0, 1], repeat=len(people)) if all(s[j] for j in first)]
    found = {}
    for whole in sets:
        outside = 1 - np.array(whole)
        spared = [transform(laws[j])(rates[..., j, :] @ outside) for j in people]

        def all_spare(subset, spared=spared):
            return np.prod([spared[j] for j in people if subset[j]], axis=0)

        parts = (part for part in found if all(map(int.__le__, part, whole)))
        found[whole] = all_spare(whole) * (1 - sum(found[part] / all_spare(part) for part in parts))
    return found


def pair_rates(global_rates, local_rates, kind, levels, scaled=False):
    """From matrices as (..., from type, to type), one local for each level of labels."""
    pairs = (..., *np.ix_(kind, kind))
    rates = global_rates[pairs] / len(kind)
    for local, labels in zip(local_rates, levels, strict=True):
        same = np.equal.outer(labels, labels)
        rates = rates + local[pairs] * same / (same.sum(axis=1) if scaled else 1)
    return rates


def grid(priors, count=12):
    """Gauss-Legendre values of each parameter under its prior, and their weights."""
    points, weights = np.polynomial.legendre.leggauss(count)
    at = np.array(list(product(range(count), repeat=len(priors)))).T
    values = {
        name: law.quantile((points[k] + 1) / 2)
        for (name, law), k in zip(priors.items(), at, strict=True)
    }
    return values, weights[at].prod(axis=0)

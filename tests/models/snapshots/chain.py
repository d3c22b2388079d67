"""The exact likelihood of a few plants under any options, as a Markov chain on their states.

A plant is healthy, or it is infected, and then may be infectious and may show disease. The latent
period and the incubation are exponential.
"""

from itertools import product

import numpy as np
from scipy.sparse import csr_array

HEALTHY, HIDDEN, SPREADING, SHOWING, BOTH = range(5)


def likelihood(results, surveys, pair_rates, values, first, stays, ratio=lambda time: 1, cuts=()):
    """``first`` has each plant's chance of disease on entry, and ``stays`` its entry and exit.

    ``pair_rates`` is as (source, target), and ``ratio`` is constant between the ``cuts``.
    """
    latent, incubation = (values.get(f"{name}_mean") for name in ("latent", "incubation"))
    new = (HIDDEN if incubation else SHOWING) if latent else SPREADING if incubation else BOTH
    kinds = sorted({HEALTHY, new, BOTH, *[SPREADING, SHOWING] * (new == HIDDEN)})
    states = np.array(list(product(kinds, repeat=len(results))))
    strides, (entries, exits) = len(kinds) ** np.arange(len(results))[::-1], stays
    spreads, shows = np.isin(states, (SPREADING, BOTH)), np.isin(states, (SHOWING, BOTH))
    chances = np.where(states == BOTH, first, (states == HEALTHY) * (1 - first)).prod(axis=1)
    steps = [(HEALTHY, new, None)]
    steps += [(HIDDEN, SPREADING, latent), (SHOWING, BOTH, latent)] * bool(latent)
    steps += [(HIDDEN, SHOWING, incubation), (SPREADING, BOTH, incubation)] * bool(incubation)
    found, cleared = values.get("test_sensitivity", 1), values.get("test_specificity", 1)
    times = np.unique(np.clip([*surveys, *entries, *exits, *cuts], entries.min(), surveys[-1]))
    for before, time in zip([times[0], *times], times, strict=False):
        there = (entries < time) & (time <= exits)
        hazards = there * (ratio(time) * (spreads * there) @ pair_rates + values["background"])
        rows, columns, rates = [], [], []
        for (old, later, mean), plant in product(steps, range(len(results))):
            if old in kinds and len(own := np.flatnonzero(states[:, plant] == old)):
                rows.append(own + strides[plant] * (kinds.index(later) - kinds.index(old)))
                columns.append(own)
                rates.append(hazards[own, plant] if mean is None else 0 * own + 1 / mean)
        rows, columns, rates = map(np.concatenate, (rows, columns, rates))
        chances = _advanced(
            chances, csr_array((rates, (rows, columns)), [len(states)] * 2), time - before
        )
        for seen in results[:, surveys == time].T:
            positive = np.where(shows, found, 1 - cleared)
            chances = chances * np.where(
                seen == 1, positive, np.where(seen == 0, 1 - positive, 1)
            ).prod(axis=1)
    return chances.sum()


def _advanced(chances, jumps, length):
    """By uniformisation."""
    leaving = jumps.sum(axis=0)
    top = leaving.max() * length + 1e-12
    weight, result = np.exp(-top), 0.0
    for steps in range(1, int(top + 8 * top**0.5 + 20)):
        result = result + weight * chances
        chances = chances + (jumps @ chances - leaving * chances) * length / top
        weight *= top / steps
    return result

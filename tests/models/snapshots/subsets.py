"""The exact likelihood of a small field, as a Markov chain on the sets of diseased plants."""

import numpy as np
from scipy.linalg import expm


def sets_between(before, after):
    """Every set from one to the other, as (set, plant). The first is ``before``."""
    new = np.flatnonzero(after & ~before)
    sets = np.tile(before, (2 ** len(new), 1))
    sets[:, new] = np.arange(len(sets))[:, None] >> np.arange(len(new)) & 1
    return sets, new


def jumps(before, after, pair_rates, background):
    """The rates from each set to the next ones, and the total rate of leaving each."""
    sets, new = sets_between(before, after)
    hazards = (sets @ pair_rates + background) * ~sets
    matrix = np.zeros((len(sets), len(sets)))
    for bit, plant in enumerate(new):
        lacking = np.flatnonzero(~sets[:, plant])
        matrix[lacking, lacking + 2**bit] = hazards[lacking, plant]
    return matrix, hazards.sum(axis=1)


def transition(before, after, pair_rates, background, length):
    """The chance of just this change, by uniformisation. pair_rates is (source, target)."""
    matrix, totals = jumps(before, after, pair_rates, background)
    top = totals.max() * length
    state, weight, result = np.eye(len(totals))[0], np.exp(-top), 0.0
    for steps in range(1, int(top + 8 * top**0.5 + 25)):
        result += weight * state[-1]
        state, weight = (
            state + (state @ matrix - state * totals) * length / top,
            weight * top / steps,
        )
    return result


def order_chance(before, after, pair_rates, background):
    """The chance that these are the next plants to fall ill, however long that takes."""
    matrix, totals = jumps(before, after, pair_rates, background)
    return np.linalg.solve(np.eye(len(totals)) - matrix / totals[:, None], np.eye(len(totals))[-1])[
        0
    ]


def forward(results, lengths, pair_rates, background, start):
    """With missing results. ``start`` gives each set's weight before the first length."""
    plants = np.ones(len(results), dtype=bool)
    sets, _ = sets_between(~plants, plants)
    state = start(sets)
    for seen, length, rates in zip(results.T, lengths, pair_rates, strict=True):
        matrix, totals = jumps(~plants, plants, rates, background)
        state = state @ expm((matrix - np.diag(totals)) * length)
        state = state * ((sets == seen) | np.isnan(seen)).all(axis=1)
    return state.sum()

"""The exact likelihood of removal times with exponential periods, by the forward algorithm."""

import numpy as np
from scipy.linalg import expm


def forward(times, people, pair_rates, removal_rate, change, end, free=False):
    """The density of the removals with each number ever infected by ``end``.

    The first infection's time has a flat prior. The rate is the first of ``pair_rates`` until
    ``change``, which is not before the first removal, and then the second.
    """
    ever = np.arange(people + 1)

    def generator(removed, rate):
        infectious = np.maximum(ever - removed, 0)
        pairs = (people - ever) * infectious
        infections = rate * (np.minimum(pairs, 1) if free else pairs)
        return np.diag(infections[:-1], 1) - np.diag(infections + removal_rate * infectious)

    state = np.r_[0, -np.linalg.inv(generator(0, pair_rates[0])[1:, 1:])[0]]
    for removed, (time, later) in enumerate(zip(times, [*times[1:], end], strict=True), 1):
        state = state * removal_rate * np.maximum(ever - removed + 1, 0)
        before = np.clip(change, time, later) - time
        for rate, length in zip(pair_rates, (before, later - time - before), strict=True):
            state = state @ expm(generator(removed, rate) * length) if length else state
    return state

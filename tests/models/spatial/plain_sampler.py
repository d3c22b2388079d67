"""A second sampler for imputed times, with one known first case, that shares no code with ours.

It keeps the whole table of pressures, and moves one time by one step. The priors are flat, but for
a gamma prior on the incubation rate.
"""

import numpy as np
from numba import njit


@njit
def pressures(distances, power, infected, removed, end):
    kernel, table = distances**-power, np.zeros((end + 1, len(infected)))
    for j in np.flatnonzero(infected <= end):
        table[infected[j]] += kernel[j]
        table[removed[j]] -= kernel[j]
    for t in range(end):
        table[t + 1] += table[t]
    return kernel, table


@njit
def log_risk(hazard):
    return np.log(-np.expm1(-hazard)) if hazard > 1e-13 else -np.inf


@njit
def log_transmission(rate, table, infected, end):
    total = 0.0
    for i in np.flatnonzero(infected > 1):
        total -= rate * table[1 : min(infected[i] - 1, end), i].sum()
        if infected[i] <= end:
            total += log_risk(rate * table[infected[i] - 1, i])
    return total


@njit
def log_incubation(r, cases, missed, prior):
    return (prior[0] - 1) * np.log(r) - prior[1] * r + cases * np.log(-np.expm1(-r)) - r * missed


@njit
def step_one(i, sign, rate, r, kernel, table, infected, rng):
    """Propose infected[i] + sign. The two states differ in whether i is infectious at step t."""
    t = min(infected[i], infected[i] + sign)
    before, after = rate * table[t - 1, i], rate * table[t, i]
    later = r - before + log_risk(after) - log_risk(before)
    for k in range(len(infected)):
        if infected[k] > t + 1:
            later += rate * kernel[i, k]
        elif infected[k] == t + 1 and k != i:
            without = table[t, k] - kernel[i, k] * (sign > 0)
            later += log_risk(rate * without) - log_risk(rate * (without + kernel[i, k]))
    if np.log(rng.random()) < sign * later:
        infected[i] += sign
        table[t] -= sign * kernel[i]


@njit(nogil=True)
def run(distances, infected, reported, removed, end, prior, draws, rng):
    rate, power, r, rows = 0.05, 3.0, 0.5, np.empty((draws, 3))
    cases = np.flatnonzero(infected <= end)
    kernel, table = pressures(distances, power, infected, removed, end)
    for draw in range(draws):
        for _ in range(40):
            for i in cases:
                sign = 1 if rng.random() < 0.5 else -1
                if infected[i] > 1 and 1 < infected[i] + sign < reported[i]:
                    step_one(i, sign, rate, r, kernel, table, infected, rng)
            counts = len(cases), (reported - infected - 1)[cases].sum()
            new = abs(r + 0.025 * rng.normal())
            ratio = log_incubation(new, *counts, prior) - log_incubation(r, *counts, prior)
            r = new if np.log(rng.random()) < ratio else r
            new = abs(rate + 0.005 * rng.normal())
            log_density = log_transmission(rate, table, infected, end)
            ratio = log_transmission(new, table, infected, end) - log_density
            rate = new if np.log(rng.random()) < ratio else rate
        for _ in range(2):
            step = 0.15 * rng.normal()  # the rate follows, and brings a Jacobian
            new = pressures(distances, power + step, infected, removed, end)
            ratio = log_transmission(rate * np.exp(0.6 * step), new[1], infected, end) + 0.6 * step
            if np.log(rng.random()) < ratio - log_transmission(rate, table, infected, end):
                rate, power, (kernel, table) = rate * np.exp(0.6 * step), power + step, new
        rows[draw] = rate, power, r
    return rows


def sample(frame, prior, draws, seed):
    """Rows of rate, power and incubation_rate, one for every 40 sweeps."""
    x, y, end = frame["x"].to_numpy(), frame["y"].to_numpy(), int(frame["removed"].max())
    distances = np.hypot(x - x[:, None], y - y[:, None])
    np.fill_diagonal(distances, np.inf)
    start = frame["infected"].fillna((frame["reported"] - 1).clip(lower=2))
    start = start.mask(start > 2, (start - 2).clip(lower=2))
    times = (
        column.fillna(end + 9).to_numpy(int, copy=True)
        for column in (start, frame["reported"], frame["removed"])
    )
    return run(distances, *times, end, prior, draws, np.random.default_rng(seed))

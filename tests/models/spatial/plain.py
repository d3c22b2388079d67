"""The spatial model written out step by step, as a twin for the fast code."""

import numpy as np
import pandas as pd

FORMULAE = {
    "power": lambda d, v: d ** -v["power"],
    "exponential": lambda d, v: np.exp(-d / v["scale"]),
    "gaussian": lambda d, v: np.exp(-(d**2) / (2 * v["scale"] ** 2)),
    "cauchy": lambda d, v: 1 / (1 + (d / v["scale"]) ** v["power"]),
}


def farms(count, rng):
    return pd.DataFrame(
        {
            "id": [f"farm {k}" for k in range(count)],
            "x": rng.uniform(0, count**0.5, count),
            "y": rng.uniform(0, count**0.5, count),
            "sheep": rng.gamma(2, 0.5, count),
            "cattle": rng.gamma(1, 1, count) * (rng.random(count) < 0.7),
            "breed": np.resize(["a", "b", "c"], count),
        }
    )


def pair_rates(table, kernel, values, susceptibility=1.0, infectivity=1.0):
    """As (target, source)."""
    x, y, ones = table["x"].to_numpy(), table["y"].to_numpy(), np.ones(len(table))
    distances = np.hypot(x - x[:, None], y - y[:, None]) + np.diag(ones)
    weights = np.outer(susceptibility * ones, infectivity * ones) * (1 - np.diag(ones))
    return values["rate"] * weights * FORMULAE[kernel](distances, values)


def log_likelihood(rates, background, infected, removed, start, end):
    total = 0.0
    for step in range(int(start), int(end)):
        hazards = rates @ ((infected <= step) & (step < removed)) + background
        total -= hazards[(infected > step + 1) & (removed > step)].sum()
        with np.errstate(divide="ignore"):
            total += np.log(-np.expm1(-hazards[infected == step + 1])).sum()
    return total


def times(table, name):
    return table[name].astype(float).fillna(np.inf).to_numpy()

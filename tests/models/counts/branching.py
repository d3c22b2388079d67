"""Epidemic curves from a branching process in continuous time, simulated case by case.

It shares no code and no steps with the renewal model, and its Rt are not from that model's prior.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import epilatent as ep

GENERATION, DELAY = ep.Gamma(mean=5, sd=2.5), ep.LogNormal(mean=6, sd=3)
WEEKEND = 0.5
"""The chance that a report which is due on a Saturday or Sunday waits for Monday or Tuesday."""
START = pd.Timestamp("2024-01-01")  # a Monday
MODEL = ep.Counts(generation=GENERATION, delay=DELAY, weekday=True, rate="gp")
SHAPES = ("lockdown", "waves", "ramp", "walk", "constant")
_BEFORE = 30
"""The days of spread before the table begins."""


class Outbreak(NamedTuple):
    table: pd.DataFrame
    Rt: np.ndarray
    """At each day's noon."""


def reproduction(shape, days, rng):
    """Rt as a function of time."""
    if shape == "lockdown":
        high, low, at = rng.uniform(1.3, 1.9), rng.uniform(0.65, 0.9), rng.uniform(0.25, 0.45)
        return lambda t: np.where(t < at * days, high, low)
    if shape == "waves":
        size, period, phase = rng.uniform(0.15, 0.35), rng.uniform(50, 110), rng.uniform(0, 6.3)
        return lambda t: np.exp(0.05 + size * np.sin(2 * np.pi * t / period + phase))
    if shape == "ramp":
        ends = rng.uniform(1.3, 1.6), rng.uniform(0.6, 0.85)
        return lambda t: np.interp(t, [0, days], ends)
    if shape == "walk":
        weeks = np.arange(0, days + 7, 7)
        logs = 0.1 + np.r_[0, rng.normal(0, 0.08, len(weeks) - 1).cumsum()]
        return lambda t: np.exp(np.interp(t, weeks, logs))
    level = rng.uniform(1.0, 1.25)
    return lambda t: np.full(np.shape(t), level)


def infection_times(Rt, seeds, end, rng, most=2_000_000, superspreading=0.0):
    """Each case has contacts at the highest Rt, and each infects with the chance Rt / highest."""
    highest, found = Rt(np.linspace(seeds.min(), end, 2000)).max() * 1.001, [seeds]
    while len(parents := found[-1]) and sum(map(len, found)) < most:
        own = rng.gamma(1 / superspreading, superspreading, len(parents)) if superspreading else 1
        times = parents.repeat(rng.poisson(highest * own, len(parents)))
        times += GENERATION.sample(rng, len(times))
        found.append(times[(times < end) & (rng.random(len(times)) * highest < Rt(times))])
    return None if len(parents) else np.concatenate(found)


def reports(times, days, rng, delayed=True):
    """The daily table. Without a delay, weekends have no effect either."""
    reported = np.floor(times + delayed * DELAY.sample(rng, len(times))).astype(int)
    reported += 2 * (delayed & (reported % 7 >= 5) & (rng.random(len(times)) < WEEKEND))
    cases = np.bincount(reported[(reported >= 0) & (reported < days)], minlength=days)
    return pd.DataFrame({"date": pd.date_range(START, periods=days), "cases": cases})


def outbreak(shape, days, rng, least=200):
    """Draw until there are ``least`` cases, and some from 30 to 14 days before the end."""
    while True:
        Rt = reproduction(shape, days, rng)
        seeds = rng.uniform(0, 5, int(np.exp(rng.uniform(1, 5)))) - _BEFORE
        times = infection_times(Rt, seeds, days, rng)
        if times is None:
            continue
        table = reports(times, days, rng)
        if table["cases"].sum() >= least and table["cases"][-30:-14].any():
            return Outbreak(table, Rt(np.arange(days) + 0.5))

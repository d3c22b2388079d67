"""Simulated farms, and outbreaks on them in the foot-and-mouth model of Malik et al. (2016)."""

from itertools import count

import numpy as np
import pandas as pd

import epilatent as ep

OPTIONS = {"link": "linear", "susceptibility": "sheep,cattle", "infectivity": "sheep,cattle"}
FLAGS = [text for name, value in OPTIONS.items() for text in (f"--{name}", value)]


def farms(number, rng):
    """One to a square kilometre on average, half of them in clusters, with skewed herd sizes."""
    side = number**0.5
    centres = rng.uniform(0, side, (number // 40, 2))
    clustered = rng.choice(centres, number // 2) + rng.normal(0, 2, (number // 2, 2))
    x, y = np.r_[clustered % side, rng.uniform(0, side, (number - number // 2, 2))].T
    kind = rng.choice(3, number, p=[0.3, 0.3, 0.4])
    sheep = np.ceil(rng.lognormal(5, 0.8, number)) * (kind != 0)
    cattle = np.ceil(rng.lognormal(4, 0.8, number)) * (kind != 1)
    return pd.DataFrame({"x": x, "y": y, "sheep": sheep, "cattle": cattle})


def outbreaks(hosts, cases, rate, seeded=1, within=0.15, time="discrete"):
    """The simulated outbreaks that end with about so many cases, each with the truth.

    Where many farms are seeded, their number is adjusted after each miss.
    """
    design = farms(hosts, np.random.default_rng(1))
    truth = {
        "rate": rate,
        "power": 2.5,
        "background": 0.1 / hosts,
        "susceptibility[cattle]": 4.0,
        "infectivity[cattle]": 2.0,
        "incubation_rate": 0.3,
    }
    model = ep.Spatial(time=time, removal_delay=2, **OPTIONS)
    for seed in count(1):
        design["infected"] = np.where(design.index < seeded, 1, np.nan)
        table = ep.simulate(model, design, truth, seed=seed)
        ratio = table["reported"].count() / cases
        if abs(ratio - 1) < within:
            yield table, truth
        elif seeded > 1:
            seeded = max(2, round(seeded / ratio**0.7))

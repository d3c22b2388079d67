"""Outbreaks among 40 hosts, which between them use every term of the hazard."""

from functools import cache

import numpy as np
import pandas as pd

import epilatent as ep
from tests.latent.support import nearest, sampler_of
from tests.models.spatial.plain import farms
from tests.support import SEED

NEIGHBOURS, HOSTS = 2, 40


def around(median):
    return ep.LogNormal(median=median, sigma=0.15)


def _first(values):
    """A column that is blank after these values."""
    return np.r_[values, np.full(HOSTS - np.size(values), np.nan)]


def ongoing(rng):
    """Groups, a directed network, infectivity after a report, and culls up to the very end."""
    table = farms(HOSTS, rng).assign(
        infected=_first(0),
        reported=_first(np.sort(rng.uniform(1, 8, 12))),
        removed=_first([*[np.nan] * 12, 3, 5, 8]),
        pen=np.arange(HOSTS) % 15,
    )
    ends = table["id"].to_numpy()
    edges = pd.DataFrame({"from": ends, "to": np.roll(ends, 3), "weight": rng.random(HOSTS)})
    medians = {"rate": 0.05, "scale": 1.5, "background": 0.01, "network_rate": 0.1, "within": 0.05}
    medians |= {"incubation_mean": 2, "infectivity_after_report": 1.5}
    return table, ep.Spatial(
        time="continuous",
        kernel="exponential",
        incubation=ep.Gamma(shape=3),
        removal_delay=1.5,
        latent=0.2,
        susceptibility="sheep",
        infectivity="cattle",
        infectivity_after_report=True,
        within="pen",
        network=edges,
        directed=True,
        ongoing_at=8,
        priors={name: around(median) for name, median in medians.items()},
    )


def first_case(rng):
    """In steps and on the Earth, with an early cull, and healthy hosts left to the series."""
    table = farms(HOSTS, rng).rename(columns={"x": "longitude", "y": "latitude"})
    table = table.assign(
        reported=_first([10, 10, 10, *rng.integers(11, 18, 11)]),
        removed=_first([*[np.nan] * 14, 7, 13]),
    )
    medians = {"rate": 0.1, "scale": 100, "power": 2, "background": 0.01, "incubation_rate": 0.5}
    return table, ep.Spatial(
        kernel="cauchy",
        removal_delay=2,
        infectivity="sheep",
        end=19,
        priors={name: around(median) for name, median in medians.items()},
    )


def introduction(rng):
    """Surveys with missing results, and a rate for each interval."""
    table, first_seen = farms(HOSTS, rng), rng.choice(5, HOSTS, p=[0.15, 0.15, 0.2, 0.25, 0.25])
    results = 1.0 * (first_seen[:, None] <= np.arange(3))
    results[rng.random(results.shape) < 0.15] = np.nan
    table[["0", "1", "2"]] = results
    medians = {"rate": 0.15, "scale": 1, "background": 0.03, "time_since_introduction": 2}
    return table[["x", "y", "sheep", "0", "1", "2"]], ep.Snapshots(
        introduction=True,
        rate="by-interval",
        susceptibility="sheep",
        priors={name: around(median) for name, median in medians.items()},
    )


SCENES = {scene.__name__: scene for scene in (ongoing, first_case, introduction)}


@cache
def _sampler(name):
    table, model = SCENES[name](np.random.default_rng(SEED))
    with nearest(NEIGHBOURS, EARLY_CASES=2):
        return sampler_of(model, table)


def warmed_up(name, rng):
    sampler = _sampler(name)
    chain = sampler.start(rng)
    sampler.tune([chain], sampler.advance(chain, 100, adapt=True)[None])
    sampler.advance(chain, 20, adapt=True)
    return sampler, chain

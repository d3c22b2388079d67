"""The course of the disease, and how far it jumped between surveys."""

from typing import Any

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import TOOK_OFF, Checks, Statistic, affordable
from epilatent.models.common.landscape.checks import DISTANCES, distances
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.simulate import Spread, beginning
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values


def checks(data: Surveys, transmission: Transmission) -> Checks:
    tested, labels = ~np.isnan(data.diseased), [data.axis.text(data.origin + t) for t in data.times]
    statistics = {"cases": Statistic("the number diseased in the end")}
    if len(data.times) > 1:
        cells = [f"the share of the cases that were first seen at {label}" for label in labels]
        statistics |= {"progress": Statistic("the progress of the disease", cells), **DISTANCES}
    statistics["clustering"] = Statistic(
        "the share of diseased plants whose nearest neighbour is diseased"
    )
    neighbour = data.hosts.sites.neighbours()

    def measure(first_seen: Floats) -> dict[str, Any]:
        ill = first_seen < np.inf
        return {
            "cases": ill.sum(),
            "progress": (first_seen[:, None] == data.times).sum(axis=0) / ill.sum(),
            "clustering": ill[neighbour][ill].mean(),
            **distances(data.hosts, first_seen),
        }

    observed = measure(data.upper)

    def replicate(values: Values, state: Arrays, rng: np.random.Generator) -> dict[str, Any] | None:
        diseased, edges = beginning(data, values, rng)
        if state and data.introduction:
            diseased = np.arange(len(diseased)) == data.listed[state["infected"].argmin()]
        times = Spread(transmission, values, diseased).times(edges, random.new_stream(rng))
        times[diseased] = edges[0]
        seen = np.where(tested & (times[:, None] <= data.times), data.times, np.inf).min(axis=1)
        least = observed["cases"] / 2 if data.introduction else 1
        return measure(seen) if (seen < np.inf).sum() >= least else None

    count = affordable(1e-3 + 4e-9 * len(data.hosts) * len(data.listed), 300)
    condition = TOOK_OFF * data.introduction
    return Checks(statistics, lambda *_: observed, replicate, count, condition)

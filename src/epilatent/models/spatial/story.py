"""The words of this family's report."""

import numpy as np

from epilatent.models.common.hooks import MCMC, Story, attack_rate
from epilatent.models.common.landscape.checks import typical_jump
from epilatent.models.common.landscape.model import MEANINGS
from epilatent.models.common.references import MALIK
from epilatent.models.spatial.data import Outbreak

STORY = Story(
    "Each healthy host's hazard of infection was a sum over the infectious hosts, weighted by "
    "distance or contact, plus a background (Malik et al. 2016).",
    [MALIK],
    {
        **MEANINGS,
        "power": "the power by which transmission falls with distance",
        "scale": "the distance over which transmission falls off",
        "background": "the hazard of infection from outside",
        "neighbour_rate": "the hazard from one typical nearest neighbour",
        "rate": "the rate that multiplies the kernel",
        "within": "the extra hazard from a case that shares a {}",
        "network_rate": "the hazard along an edge of weight 1",
        "infectivity_after_report": "the factor by which a report changes infectivity",
    },
    title="Spread between hosts on a map",
    methods={
        "exact": f"{MCMC}, with the exact likelihood.",
        "srs": f"{MCMC}. Each pressure was estimated from a simple random sample of the infectious "
        "hosts, so the result is approximate.",
        "stratified": f"{MCMC}. Each pressure was estimated from a sample of the infectious hosts "
        "in each cell of a grid, so the result is approximate.",
    },
)


def crude(outbreak: Outbreak, distances: str) -> list[str]:
    hosts, seen = outbreak.hosts, np.where(outbreak.seen <= outbreak.end, outbreak.seen, np.inf)
    return [
        attack_rate(len(outbreak.cases), len(hosts), "hosts"),
        *typical_jump(hosts, seen, distances),
    ]

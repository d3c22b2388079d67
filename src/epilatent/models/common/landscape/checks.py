"""How far each case lies from the nearest one that was seen before it."""

from typing import Any

import numpy as np

from epilatent.models.common.hooks import Statistic
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.lanes import smaller
from epilatent.results.record import rounded
from epilatent.space.sites import Sites, squared_distances

OTHER_KERNEL = (
    "Try another --kernel, such as cauchy, or --kernel gp for one of free shape, and leave "
    "background to be estimated."
)
DISTANCES = {
    "distance": Statistic(
        "the geometric mean of the distances to the nearest earlier case", remedy=OTHER_KERNEL
    ),
    "longest jump": Statistic(
        "the longest distance to the nearest earlier case", remedy=OTHER_KERNEL
    ),
}


def distances(hosts: Hosts, times: Floats) -> dict[str, Any]:
    """From the time at which each host was seen to be a case, which is infinite if it never was."""
    cases = np.flatnonzero(times < np.inf)
    cases = cases[times[cases].argsort()]
    found = np.maximum(_nearest(hosts.sites.take(cases), times[cases]), hosts.spacing.least / 2)
    known = found < 2 * hosts.spacing.greatest  # any further case is in another field
    found = found[known] if known.any() else np.array([hosts.spacing.least])
    return {"distance": np.exp(np.log(found).mean()), "longest jump": found.max()}


def typical_jump(hosts: Hosts, times: Floats, unit: str) -> list[str]:
    """A sentence for a report on the crude distance of spread, if the hosts have places."""
    if not hosts.located or len(np.unique(times[times < np.inf])) < 2:
        return []
    distance = distances(hosts, times)["distance"]
    return [
        f"A case was typically {rounded(distance, distance)} {unit} from the nearest earlier one."
    ]


@compiled
def _nearest(sites: Sites, times: Floats) -> Floats:
    result, row = np.full(times.size, np.inf), np.empty(times.size)
    for i in range(times.size):
        squared_distances(sites, (sites.x[i], sites.y[i], sites.z[i]), 0, row[:i])
        for j in range(i):
            result[i] = smaller(result[i], row[j] if times[j] < times[i] else np.inf)
    return np.sqrt(result)

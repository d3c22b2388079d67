"""Whether a map shows any spread between near hosts."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from epilatent.errors import listing
from epilatent.models.common.landscape.hosts import Hosts
from epilatent.numerics.jit import Bools, Floats

_NEIGHBOURS = 12  # on a square grid, that is three whole rings
_SHUFFLES, _SHUFFLE_WORK = (20, 100), 30_000
_FEWEST_CASES = 15
_LOCAL = 0.2
"""Twice the share of infections that chance would put down to the nearest tenth of the hosts."""
_SIGN = 2.5
"""By how many sds the cases must be nearer to each other than chance would put them."""
_OF_THE_KERNEL = ("median_distance", "scale", "power", "neighbour_rate", "rate")


def _nearness(hosts: Hosts, times: Floats, given: Bools) -> float:
    """Of the new cases to those of their nearest other cases that were seen no later."""
    from scipy.spatial import KDTree

    cases = np.flatnonzero(times < np.inf)
    new, count = cases[~given[cases]], min(_NEIGHBOURS + 1, len(cases))
    tree = KDTree(np.column_stack(hosts.sites.take(cases)[:3]))
    distances, found = tree.query(np.column_stack(hosts.sites.take(new)[:3]), count)
    others = cases[found]
    earlier = (times[others] <= times[new, None]) & (others != new[:, None])
    weights = earlier / np.maximum(distances, hosts.spacing.typical / 2) ** 2
    return float(np.sqrt(weights.sum(axis=1)).mean())


def _near_share(hosts: Hosts, infectors: pd.DataFrame) -> float:
    """Of the infections, that which the fit puts down to one of the nearest tenth of the hosts."""
    points, index = np.column_stack(hosts.sites[:3]), pd.Index(hosts.ids)
    cases, sources = (index.get_indexer(pd.Index(infectors[name])) for name in ("id", "infector"))
    one, other = np.random.default_rng(0).integers(len(hosts), size=(2, 2000))
    alike = hosts.field_of[one] == hosts.field_of[other]
    near = np.quantile(np.linalg.norm(points[one] - points[other], axis=1)[alike], 0.1)
    close = (sources >= 0) & (np.linalg.norm(points[cases] - points[sources], axis=1) <= near)
    return float(infectors["probability"][close].sum() / max(infectors["id"].nunique(), 1))


def lacks_local_spread(hosts: Hosts, times: Floats, given: Bools, infectors: pd.DataFrame) -> bool:
    """Whether neither the fit nor a shuffling of the outcomes among the hosts finds any.

    A host that never was a case has an infinite time.
    """
    at_risk = np.flatnonzero(~given)
    new = (times[at_risk] < np.inf).sum()
    if not hosts.located or new < _FEWEST_CASES or _near_share(hosts, infectors) > _LOCAL:
        return False
    rng, shuffled, by_chance = np.random.default_rng(0), times.copy(), []
    for _ in range(int(np.clip(_SHUFFLE_WORK // new, *_SHUFFLES))):
        shuffled[at_risk] = rng.permutation(times[at_risk])
        if hosts.fields is not None:  # a difference between fields is no sign of local spread
            mixed = np.lexsort((rng.random(len(at_risk)), hosts.fields[at_risk]))
            shuffled[at_risk[hosts.fields[at_risk].argsort()]] = times[at_risk[mixed]]
        by_chance.append(_nearness(hosts, shuffled, given))
    return bool(_nearness(hosts, times, given) < np.mean(by_chance) + _SIGN * np.std(by_chance))


def no_local_spread(noun: str, reported: Collection[str], remedy: str) -> str:
    """The warning, for a fit that reports these quantities."""
    distances = [name for name in _OF_THE_KERNEL[:3] if name in reported]
    return (
        "There is no sign of local spread: new cases are not clearly nearer to earlier ones than "
        f"{noun} picked at random would be. So the data give no distance of spread"
        + f", and {listing(distances)} should not be quoted as one" * bool(distances)
        + f". {remedy}"
    )


def without_kernel(meanings: Mapping[str, str]) -> dict[str, str]:
    return {name: phrase for name, phrase in meanings.items() if name not in _OF_THE_KERNEL}

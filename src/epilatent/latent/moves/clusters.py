"""A common shift of the times of a few cases that infect each other very fast.

Such cases, as on adjoining farms or in one house, must be infected close together, so none can move
far alone. The shift is symmetric. It is made for one case after another, and the ratio is the
product of their conditionals' ratios, with each open to a veto. A shift to earlier times starts
with the earliest case, and the reverse with the latest. So both pass through the same states, and
both are refused if one of those leaves a case with no source.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.fixed_data import FixedData, TimesData
from epilatent.latent.moves.host import (
    change_times,
    log_conditional,
    log_density_of_shifts,
    shifted_times,
)
from epilatent.latent.pressure.far import Envelope, is_vetoed
from epilatent.latent.pressure.near import PairRates, listed_rates
from epilatent.latent.state import (
    INFECTED,
    Records,
    State,
    operational_windows,
    rounded,
)
from epilatent.mcmc.moves.counters import count
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.lanes import in_every_lane, lane_numbers, where

_NO_SOURCE = -0.5 * math.log(tuning.LEAST_HAZARD)
"""A change in the log hazards as large as this, either way, is to or from a case with no source."""


class Clusters(NamedTuple):
    """Cluster n has the members from ``starts[n]`` to ``starts[n + 1]``. They nest and repeat."""

    starts: Ints
    members: Ints


def find_clusters(fixed: FixedData, hosts: Records, pair_rates: PairRates) -> Clusters | None:
    """The small connected sets of cases with unknown infections, at several least pair rates."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    observations, found = fixed.observations, set()
    movable = (np.isnan(observations.times[INFECTED]) & ~observations.optional)[fixed.active]
    movable &= fixed.has_free_instant
    sources, targets, rates = listed_rates(fixed.times.near, hosts, pair_rates)
    for least in tuning.CLUSTER_RATES:
        fast = movable[sources] & movable[targets] & (rates * fixed.typical > least)
        graph = csr_array((rates[fast], (sources[fast], targets[fast])), (len(hosts), len(hosts)))
        labels = connected_components(graph, directed=False)[1]
        sizes = np.bincount(labels)
        for label in np.flatnonzero((sizes > 1) & (sizes <= tuning.LARGEST_CLUSTER)):
            found.add(tuple(np.flatnonzero(labels == label)))
    fastest = np.zeros(len(hosts))
    np.maximum.at(fastest, sources, rates * fixed.typical * movable[targets])
    tries = [members for members in sorted(found) for _ in range(_tries(fastest[[*members]]))]
    return Clusters(np.cumsum([0, *map(len, tries)]), np.concatenate(tries)) if tries else None


def _tries(contacts: Floats) -> int:
    """Given each member's contacts with its fastest partner, in a typical time."""
    wanted = min(contacts.max() / tuning.CONTACTS_PER_TRY, tuning.MOST_TRIES)
    return max(int(2 * wanted / len(contacts)), 1)


@compiled(allocates=False, internal=True)
def _log_ratio_of_durations(data: TimesData, state: State, i: int, shift: float) -> float:
    """Where an infection is unknown, its pattern's last group holds all the unknown events."""
    group, no_rotation = data.patterns[data.seen[i].pattern].groups - 1, in_every_lane(0.0)
    both = log_density_of_shifts(data, state, i, group, shift * lane_numbers(), no_rotation)
    return float(both[1] - both[0])


@compiled(allocates=False)
def shift_clusters(
    data: TimesData,
    state: State,
    pair_rates: PairRates,
    envelope: Envelope,
    clusters: Clusters,
    counter: Floats,
) -> None:
    shared, hosts, stream = state.shared[0], state.hosts, state.stream
    for cluster in range(clusters.starts.size - 1):
        members = clusters.members[clusters.starts[cluster] : clusters.starts[cluster + 1]]
        reach = tuning.CLUSTER_REACH * shared.typical / np.sqrt(members.size)
        if random.uniform(stream) < tuning.LONG_SHIFT_SHARE:
            reach *= tuning.LONG_SHIFT_FACTOR
        shift = rounded(shared, reach * random.uniform(stream))
        shift, log_ratio = shift if random.uniform(stream) < 0.5 else -shift, 0.0
        for n in range(members.size):
            log_ratio += _log_ratio_of_durations(data, state, members[n], shift)
            for k in range(n, 0, -1):  # an insertion sort, by the order in which they move
                if (
                    shift
                    * (hosts[members[k]].times[INFECTED] - hosts[members[k - 1]].times[INFECTED])
                    > 0.0
                ):
                    members[k], members[k - 1] = members[k - 1], members[k]

        # Go forward through the members; and if the move is then refused, back again.
        moved, forward = 0, log_ratio > -np.inf
        while (forward and moved < members.size) or (not forward and moved > 0):
            i = members[moved if forward else moved - 1]
            pattern, own_shift = data.patterns[data.seen[i].pattern], shift if forward else -shift
            shifts = where(lane_numbers() == 0, 0.0, own_shift)
            both = shifted_times(hosts[i], pattern, pattern.groups - 1, shifts)
            new = shifted_times(hosts[i], pattern, pattern.groups - 1, own_shift)
            conditional = log_conditional(data, state, pair_rates, i, both)
            if forward:
                change = conditional.log_density[1] - conditional.log_density[0]
                in_hazards = conditional.log_hazards[1] - conditional.log_hazards[0]
                log_ratio += change if abs(in_hazards) < _NO_SOURCE else -np.inf
                windows = operational_windows(shared, state.intervals, new)
                passes = (
                    random.accepts(stream, log_ratio)
                    if moved + 1 == members.size
                    else log_ratio > -np.inf
                )
                if not passes or is_vetoed(state, data.cells, envelope, i, windows):
                    forward = False
                    continue
            change_times(data.near, state, pair_rates, i, new, conditional, 1)
            moved += 1 if forward else -1
        count(counter, forward)

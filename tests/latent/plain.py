"""The density of transmission with every pair written out, as a twin for the engine's sums.

Matrices are as (source, target), and hosts are in the order of the table.
"""

from itertools import pairwise

import numpy as np

from epilatent.latent.state import NEAR


def distances_of(sites):
    return np.array([sites.distances(sites.point(i)) for i in range(len(sites.x))])


def far_pairs(fixed, neighbours):
    """Those of active hosts, of which neither is among the other's nearest."""
    count, among = len(fixed.population.sites.x), np.ix_(fixed.active, fixed.active)
    distances = distances_of(fixed.population.sites)[among]
    near = distances <= np.sort(distances, axis=1)[:, [neighbours]] * (1 + 1e-9)
    first, last = (fixed.times.cells.places[end] > 0 for end in ("earliest", "latest"))
    far = np.zeros((count, count), dtype=bool)
    far[among] = ~(near | near.T | np.outer(first, first) | np.outer(last, last))
    return far


def times_and_infectors(fixed, state):
    times = np.array(fixed.observations.times)
    times[:, fixed.active] = state.hosts["times"].T
    infectors, named = np.full(times.shape[1], NEAR), state.hosts["infector"]
    infectors[fixed.active] = np.where(named == NEAR, NEAR, fixed.active[named])
    return times, infectors


def log_density(fixed, values, times, infectors, far):
    """All but the far pairs' escapes; and those pairs' integrated hazard, F."""
    population, seen = fixed.population, fixed.observations
    instant, onset, report, removed = times
    own = np.eye(len(instant))
    factors = np.outer(
        population.infectivity.factors(values), population.susceptibility.factors(values)
    ) * (1 - own)
    kernel = factors * population.kernel(distances_of(population.sites) + own, values)
    kernel *= population.unit_distance ** values.get("power", 0)
    contacts = factors * sum(values[name] * m.toarray() for name, m in population.contacts.items())
    after = values.get("infectivity_after_report", 1)

    def hazards(time):
        """The near ones on each host, and each far pair's."""
        rate = values[population.rates[np.searchsorted(population.changes, time)]]
        levels = (onset < time) * (time <= removed) * np.where(time > report, after, 1)
        near = levels @ (rate * kernel * ~far + contacts) + values["background"]
        return near, levels[:, None] * rate * kernel * far

    infected, opening = np.ceil(instant) if seen.step else instant, seen.start
    if np.isinf(opening):
        opening = infected.min()
        if (infected == opening).sum() > 1 or infectors[infected.argmin()] != NEAR:
            return -np.inf, 0.0
    total = far_integral = 0.0
    cuts = np.unique(
        np.clip([*times.flat, *population.changes, opening, np.inf], opening, seen.end)
    )
    for before, time in pairwise(cuts):
        near, distant = hazards(time)
        at_risk = np.minimum(instant, removed) >= time
        total -= (time - before) * near[at_risk].sum()
        far_integral += (time - before) * distant[:, at_risk].sum()
        for i in np.flatnonzero(instant == time):
            hazard = near[i] if infectors[i] == NEAR else distant[infectors[i], i]
            total += np.log(hazard) if hazard else -np.inf
    return total, far_integral

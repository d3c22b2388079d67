"""An outbreak as each case's generation, and its likelihood (White 2009, section 3.5).

A person is infected in generation g + 1 by the pressure from generation g, having escaped all
earlier ones.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.models.final_size.parameters import Periods
from epilatent.numerics import sets
from epilatent.numerics.jit import Bools, Floats, Ints, compiled

NEVER = 1 << 40


class People(NamedTuple):
    """What never changes."""

    mates: Ints
    """As (level, place): everyone, in order of group."""
    first: Ints
    last: Ints
    """As (level, person): the places of the person's group."""
    scale: Floats
    periods: Periods
    seen: Bools
    movable: Ints
    """The seen cases whose generation is unknown."""
    untyped: Ints
    log_initial: Floats
    """The prior on the number of initial cases. It is empty if they are marked."""


class Path(NamedTuple):
    size: Ints
    """How many people there are, and a bound on the generations."""
    kind: Ints
    generation: Ints
    period: Floats
    cohorts: sets.Sets
    counts: Floats
    """Cases as (generation, type). The last two rows count the healthy, and all who are seen."""
    released: Floats
    """The total period, as (generation, type)."""
    rates: Floats
    """As (level, from, to), with the global level per pair."""


@compiled(reorder=True, allocates=False, inline=True)
def tally(path: Path, j: int, sign: float) -> None:
    g, t = path.generation[j], path.kind[j]
    if g == NEVER:
        path.counts[-2, t] += sign
        return
    path.counts[g, t] += sign
    path.released[g, t] = path.released[g, t] + sign * path.period[j] if path.counts[g, t] else 0.0
    path.size[1] = max(path.size[1], g + 1)
    sets.move(path.cohorts, j, g if sign > 0 else -1)


@compiled(reorder=True, allocates=False)
def place(people: People, path: Path, j: int, generation: int, kind: int, period: float) -> None:
    tally(path, j, -1.0)
    if people.seen[j]:
        path.counts[-1, path.kind[j]] -= 1.0
        path.counts[-1, kind] += 1.0
    path.generation[j], path.kind[j], path.period[j] = generation, kind, period
    tally(path, j, 1.0)


@compiled(reorder=True, allocates=False)
def recount(people: People, path: Path) -> None:
    path.counts[:] = 0.0
    path.released[:] = 0.0
    path.size[1] = 0
    for j in range(path.kind.size):
        sets.move(path.cohorts, j, -1)
        if j < path.size[0]:
            tally(path, j, 1.0)
            path.counts[-1, path.kind[j]] += people.seen[j]


@compiled(reorder=True, allocates=False, inline=True)
def _global_hazard(path: Path, g: int, target: int) -> float:
    total = 0.0
    for t in range(path.rates.shape[1]):
        total += path.released[g, t] * path.rates[0, t, target]
    return total


@compiled(reorder=True, allocates=False, inline=True)
def _local_hazards(people: People, path: Path, i: int) -> tuple[float, float]:
    """Those on i that it escaped, and those from the generation before its own."""
    escaped, hit, before = 0.0, 0.0, path.generation[i] - 1
    for level in range(len(people.mates)):
        for at in range(people.first[level, i], people.last[level, i]):
            j = people.mates[level, at]
            if path.generation[j] <= before:
                dose = (
                    path.rates[level + 1, path.kind[j], path.kind[i]]
                    * people.scale[level, i]
                    * path.period[j]
                )
                escaped, hit = (
                    (escaped, hit + dose) if path.generation[j] == before else (escaped + dose, hit)
                )
    return escaped, hit


@compiled(reorder=True, allocates=False)
def log_infections(people: People, path: Path, g: int) -> float:
    """The log chance that the cases of generation g were infected, once they were at risk."""
    total = 0.0
    if not 0 < g < path.size[1]:
        return total
    if not len(people.mates):
        for t in range(path.rates.shape[1]):
            if path.counts[g, t]:
                total += path.counts[g, t] * math.log(-math.expm1(-_global_hazard(path, g - 1, t)))
        return total
    i, product = sets.first_in(path.cohorts, g), 1.0
    while i >= 0:
        hazard = _global_hazard(path, g - 1, path.kind[i]) + _local_hazards(people, path, i)[1]
        product *= -math.expm1(-hazard)
        if product < 1e-100:
            total, product = total + math.log(product), 1.0
        i = path.cohorts.following[i]
    return total + math.log(product)


@compiled(reorder=True, allocates=False)
def global_escapes(path: Path) -> float:
    total = 0.0
    for target in range(path.rates.shape[1]):
        at_risk = path.counts[-2, target]
        for g in range(path.size[1] - 1, -1, -1):
            total += at_risk * _global_hazard(path, g, target)
            at_risk += path.counts[g + 1, target]
    return total


@compiled(reorder=True, allocates=False)
def local_escapes(people: People, path: Path, j: int) -> float:
    """The local hazards that j escaped, and those from j that others did."""
    total = _local_hazards(people, path, j)[0]
    for level in range(len(people.mates) if path.generation[j] != NEVER else 0):
        for at in range(people.first[level, j], people.last[level, j]):
            i = people.mates[level, at]
            if path.generation[j] < path.generation[i] - 1:
                total += (
                    path.rates[level + 1, path.kind[j], path.kind[i]]
                    * people.scale[level, j]
                    * path.period[j]
                )
    return total


@compiled
def log_first_cases(people: People, path: Path) -> float:
    """The log chance of the initial cases, as a set in proportion to its susceptibilities."""
    if not people.log_initial.size:
        return 0.0
    width, count = path.rates.shape[1], 0
    for t in range(width):
        count += int(path.counts[0, t])
    if not 0 < count < people.log_initial.size:
        return -np.inf
    total, ways, overall = people.log_initial[count], np.zeros(count + 1), 0.0
    ways[0], openness = 1.0, np.zeros(width)
    for t in range(width):
        for source in range(width):
            openness[t] += path.rates[0, source, t] + 1e-300
        overall += openness[t] * path.counts[-1, t]
    for t in range(width):
        weight = openness[t] / overall * count  # so that the sums below stay near 1
        total += path.counts[0, t] * math.log(weight)
        for n in range(count, 0, -1):
            term = 1.0
            for k in range(1, n + 1):
                term *= max(path.counts[-1, t] - k + 1, 0.0) * weight / k
                ways[n] += ways[n - k] * term
    return total - math.log(ways[count])


@compiled
def log_likelihood(people: People, path: Path) -> float:
    total = log_first_cases(people, path) - global_escapes(path)
    for g in range(1, path.size[1]):
        total += log_infections(people, path, g)
    for i in range(path.size[0] if len(people.mates) else 0):
        total -= _local_hazards(people, path, i)[0]
    return total

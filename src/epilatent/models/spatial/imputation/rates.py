"""Moves of the rate and the background, which need no sum over pairs."""

import numpy as np

from epilatent.distributions.parameters import constrain
from epilatent.mcmc.moves import random_walk
from epilatent.models.spatial.imputation import pairs
from epilatent.models.spatial.imputation.engine import Engine
from epilatent.models.spatial.imputation.waits import count_waits, detection_stage, log_wait
from epilatent.models.spatial.imputation.world import (
    ESCAPED,
    INCUBATION,
    INFECTIOUS,
    OPENING,
    World,
)
from epilatent.numerics import random
from epilatent.numerics.jit import Bools, Floats, Ints, Values, compiled
from epilatent.numerics.random import Stream

_REPEATS = 6


@compiled
def move_rates(
    world: World,
    priors: Floats,
    columns: Ints,
    point: Floats,
    stride: random_walk.RandomWalk,
    adapt: bool,
    stream: Stream,
) -> tuple[float, float]:
    """Move the point in place, and return the rate and the background."""
    values, escaped = np.empty(len(priors)), world.roster.totals[ESCAPED]
    rate, background = world.rate, world.background
    height = constrain(priors, point, values)
    height += pairs.log_likelihood(world, escaped, rate, background)
    unit = rate / values[columns[0]] if rate else 0.0  # the prior may be on a multiple of the rate
    for _ in range(_REPEATS if stride.block.size else 0):
        proposal = random_walk.propose(stride, point, stream)
        proposed = constrain(priors, proposal, values)
        rates = unit * values[columns[0]], values[columns[1]]
        proposed += pairs.log_likelihood(world, escaped, *rates)
        if random_walk.accept_and_adapt(stride, proposed - height, adapt, stream):
            height, (rate, background) = proposed, rates
            for k in stride.block:
                point[k] = proposal[k]
    return rate, background


@compiled
def log_density(world: World, priors: Floats, point: Floats, random_stages: Bools) -> float:
    """Of the point and all times. A fixed stage only fills gaps, and so has no term."""
    total = constrain(priors, point, np.empty(len(priors)))
    total += pairs.log_likelihood(world, world.roster.totals[ESCAPED], world.rate, world.background)
    laws = world.laws
    counts = np.empty((3, 2, laws.chance.shape[1]))
    count_waits(world, counts, False)
    for stage in range(3):
        for steps in range(counts.shape[2] if random_stages[stage] else 0):
            if counts[stage, 0, steps]:
                total += counts[stage, 0, steps] * laws.chance[stage, steps]
            if counts[stage, 1, steps]:
                total += counts[stage, 1, steps] * laws.beyond[stage, steps]
    return total


@compiled(reorder=True, allocates=False)
def impossible_case(world: World) -> int:
    """The first case whose infection or stages have no chance, or -1."""
    roster, field = world.roster, world.field
    for i in range(world.layout.cases):
        hazard = world.rate * field.susceptibility[i] * field.pressure[i] + world.background
        if roster.infected[i] > roster.totals[OPENING] and not hazard > 1e-300:
            return i
        if not np.isnan(world.layout.latest[i]):
            chance = log_wait(world, INCUBATION, roster.infected[i], roster.reported[i])
            if (
                chance + log_wait(world, INFECTIOUS, roster.infected[i], roster.removed[i])
                == -np.inf
            ):
                return i
    return -1


def birth_odds(engine: Engine, world: World, values: Values) -> Floats:
    """Each host's chance of being proposed as an undetected case, and the running sum of those."""
    roster, end, transmission = world.roster, world.layout.end, engine.transmission
    stage = detection_stage(world)
    undetected = np.exp(world.laws.beyond[stage, : int(end - roster.totals[OPENING])])
    since = np.append(0.0, undetected.cumsum())  # over infections within so many steps of the end
    first, last = (
        np.clip(end - times[: world.layout.cases], 0, len(undetected)).astype(int)
        for times in (roster.infected, roster.removed)
    )
    weights, factors = since[first] - since[last], transmission.factors(values)
    hazards = np.full(world.layout.hosts, values["background"] * since[-1] + 1e-300)
    for case in np.flatnonzero(weights > 0.01 * weights.max()):
        hazards += weights[case] * transmission.hazards(roster.host[case], values, factors)
    quiet = engine.outbreak.no_known_event
    risks = -np.expm1(-hazards) * quiet
    odds = 0.9 * risks / risks.sum() + 0.1 * quiet / quiet.sum()
    return np.array([odds, odds.cumsum()])


def draw_hosts(odds: Floats, count: int, stream: Stream) -> Ints:
    return odds[1].searchsorted(random.uniforms(stream, count) * odds[1, -1])

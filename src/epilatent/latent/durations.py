"""The durations between a case's events: their densities, and the times that they imply.

In steps, a duration's length is rounded up to the *gap* between its events. The state keeps the
*slack* by which it was, so both kinds of time have the same densities.
"""

import math

import numpy as np

from epilatent.distributions import durations
from epilatent.distributions.density import FIXED, GAMMA, LOG_NORMAL, WEIBULL, log_density
from epilatent.distributions.durations import EMPIRICAL, Duration
from epilatent.latent.observation import FROM, NO_STAGE, TO
from epilatent.latent.state import INFECTED, Record, Records, rounded
from epilatent.numerics import random
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.lanes import (
    LANES,
    Lanes,
    ceiling,
    in_every_lane,
    lane_numbers,
    larger,
    where,
)
from epilatent.numerics.random import Stream

Stages = tuple[Duration, Duration, Duration, Duration]


@compiled(allocates=False)
def set_laws(stages: Stages, values: Floats, laws: Records) -> None:
    for stage in range(4):
        law = laws[stage]
        law.kind, law.a, law.b, law.mean, law.dispersion = durations.law_at(stages[stage], values)


@compiled(allocates=False, inline=True, internal=True)
def gap_of(shared: Record, host: Record, stage: int) -> float:
    return float(host.times[TO[stage]] - rounded(shared, host.times[FROM[stage]]))


@compiled(allocates=False, internal=True)
def _log_rarer_densities(
    law: Record, atoms: Floats, step: float, gap: Lanes, slack: Lanes
) -> Lanes:
    """Under an empirical law the slack is uniform, and means nothing."""
    result = in_every_lane(0.0)
    for k in range(atoms.shape[1] if law.kind == EMPIRICAL else 0):
        miss, room = (ceiling(atoms[0, k]) if step else atoms[0, k]) - gap, 1e-9 * (1.0 + gap)
        result += where(
            larger(miss, -miss) < room, atoms[1, k] - (atoms[1, k - 1] if k else 0.0), 0.0
        )
    if law.kind == EMPIRICAL:
        return log(result)
    for lane in range(LANES):
        value = log_density(law.kind, law.a, law.b, (gap - slack)[lane])
        result = where(lane_numbers() == lane, value, result)
    return result


@compiled(allocates=False, internal=True)
def log_kernel(law: Record, atoms: Floats, step: float, gap: Lanes, slack: Lanes) -> Lanes:
    """The log density of lengths in lanes, without ``log_normaliser``."""
    if law.kind != GAMMA and law.kind != LOG_NORMAL and law.kind != WEIBULL:
        return _log_rarer_densities(law, atoms, step, gap, slack)
    length = gap - slack
    if law.kind == GAMMA and law.a == 1.0:
        return where(length > 0.0, -law.b * length, -np.inf)
    logs = log(length)
    if law.kind == GAMMA:
        return where(length > 0.0, (law.a - 1.0) * logs - law.b * length, -np.inf)
    if law.kind == WEIBULL:
        hazard = exp(law.a * (logs - math.log(law.b)))
        return where(length > 0.0, (law.a - 1.0) * logs - hazard, -np.inf)
    scores = (logs - law.a) / law.b
    return where(length > 0.0, -0.5 * scores * scores - logs, -np.inf)


@compiled(allocates=False, internal=True)
def log_normaliser(law: Record) -> float:
    if law.kind == GAMMA:
        return float(law.a * math.log(law.b) - math.lgamma(law.a))
    if law.kind == WEIBULL:
        return float(math.log(law.a) - law.a * math.log(law.b))
    return -math.log(law.b * math.sqrt(2.0 * math.pi)) if law.kind == LOG_NORMAL else 0.0


@compiled(allocates=False, internal=True)
def log_density_of(shared: Record, law: Record, atoms: Floats, host: Record, stage: int) -> float:
    """The log density of one of a host's durations."""
    gap, slack = in_every_lane(gap_of(shared, host, stage)), in_every_lane(host.slack[stage])
    return float(log_kernel(law, atoms, shared.step, gap, slack)[0] + log_normaliser(law))


@compiled(allocates=False, internal=True)
def place_event(shared: Record, host: Record, stage: int, forward: int, length: float) -> None:
    """Set a stage's end from its beginning, or the reverse. An instant keeps its fraction."""
    gap = rounded(shared, length)
    beginning = host.times[FROM[stage]]
    if forward:
        host.times[TO[stage]] = rounded(shared, beginning) + gap
    else:
        inside = rounded(shared, beginning) - beginning if FROM[stage] == INFECTED else 0.0
        host.times[FROM[stage]] = host.times[TO[stage]] - gap - inside
    host.slack[stage] = gap - length


@compiled(allocates=False, internal=True)
def draw_events(
    shared: Record,
    stages: Stages,
    laws: Records,
    pattern: Record,
    anchors: int,
    spread: float,
    host: Record,
    stream: Stream,
) -> None:
    """Draw from their laws the durations that place a host's times from these anchors.

    A ``spread`` above 0 adds that much noise to the logs of those that have a density.
    """
    for position in range(4):
        stage = pattern.order[anchors, position]
        if stage != NO_STAGE:
            length = durations.draw(stages[stage], laws[stage], stream)
            if spread and laws[stage].kind > FIXED:
                length *= math.exp(spread * random.normal(stream))
            place_event(shared, host, stage, pattern.forward[anchors, position], length)

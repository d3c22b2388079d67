"""A case's stages, each of which joins two of its times.

From the times that are pinned, a proposal lays out the others, one stage after another. A stage
whose ends are both placed already is a *bridge*. In steps, a stage's length is rounded up, and the
state keeps the slack, so both kinds of time have the same densities.
"""

import math

import numpy as np

from epilatent.distributions import durations
from epilatent.distributions.density import FIXED, GAMMA, log_density
from epilatent.distributions.durations import EMPIRICAL, Law
from epilatent.models.spatial.data import INFECTED, INFECTIOUS, REMOVED, REPORTED
from epilatent.models.spatial.events.world import (
    RECORD,
    SLACK,
    UNDETECTED,
    Course,
    Plan,
    case_at,
    get,
)
from epilatent.numerics import random
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

Laws = tuple[Law, Law, Law, Law]
FROM = INFECTED, INFECTIOUS, REPORTED, INFECTED
TO = REPORTED, REMOVED, REMOVED, INFECTIOUS
"""The ends of the incubation, the infectious period, the removal delay and the latent period."""
FRESH, NUDGED, MIRRORED, CARRIED, WEIGHED = range(5)


@compiled(reorder=True, allocates=False)
def laws_at(plan: Plan, values: Floats) -> Laws:
    return (
        durations.law_at(plan.stages[0], values),
        durations.law_at(plan.stages[1], values),
        durations.law_at(plan.stages[2], values),
        durations.law_at(plan.stages[3], values),
    )


@compiled(reorder=True, allocates=False, inline=True)
def has_stage(record: Floats, stage: int) -> bool:
    return bool(record[FROM[stage]] + record[TO[stage]] < np.inf)


@compiled(reorder=True, allocates=False, inline=True)
def length_of(record: Floats, stage: int) -> float:
    return record[TO[stage]] - record[FROM[stage]] - record[SLACK + stage]


@compiled(reorder=True, allocates=False)
def log_chance(plan: Plan, law: Law, record: Floats, stage: int) -> float:
    """A fixed stage only fills gaps, so it allows any length."""
    if law.kind == FIXED:
        return 0.0
    if law.kind != EMPIRICAL:
        return log_density(law.kind, law.a, law.b, length_of(record, stage))
    atoms, gap, mass = plan.stages[stage].atoms, record[TO[stage]] - record[FROM[stage]], 0.0
    for k in range(atoms.shape[1]):
        if abs((np.ceil(atoms[0, k]) if plan.step else atoms[0, k]) - gap) < 1e-9 * (1.0 + gap):
            mass += atoms[1, k] - (atoms[1, k - 1] if k else 0.0)
    return log(mass)


@compiled(reorder=True, allocates=False)
def log_density_of_stages(plan: Plan, course: Course, values: Floats, record: Floats) -> float:
    """Of every case's lengths, whether or not their laws have free parameters."""
    total = 0.0
    for stage in plan.order:
        law = durations.law_at(plan.stages[stage], values)
        if law.kind == FIXED:
            continue
        normaliser = law.a * math.log(law.b) - math.lgamma(law.a) if law.kind == GAMMA else 0.0
        for n in range(plan.cases + course.counts[UNDETECTED]):
            get(course.hosts, case_at(plan, course, n), record)
            if not has_stage(record, stage):
                continue
            if law.kind == GAMMA:  # the usual law, for which one gamma function serves all cases
                length = length_of(record, stage)
                total += normaliser + (law.a - 1.0) * log(length) - law.b * length
            else:
                total += log_chance(plan, law, record, stage)
    return total


@compiled(reorder=True, allocates=False, inline=True)
def lay_out(
    plan: Plan,
    laws: tuple[Laws, Laws],
    old: Floats,
    new: Floats,
    pinned: int,
    how: int,
    stream: Stream,
) -> float:
    """Fill in ``new``. Returns the log ratio of the stages' chances, with the proposal's own.

    ``laws`` are the old and the new, which differ only where lengths are CARRIED. WEIGHED is
    FRESH, but returns the log chance of the new bridges alone.
    """
    for part in range(RECORD):
        new[part] = old[part]
    ratio, drawn, at, given = 0.0, 0, 0, pinned
    while at < plan.order.size:
        stage, at = plan.order[at], at + 1
        forward = pinned >> FROM[stage] & 1
        if not has_stage(old, stage) or forward == pinned >> TO[stage] & 1:
            continue
        before, law, length = laws[0][stage], laws[1][stage], length_of(old, stage)
        if (
            how in (FRESH, WEIGHED)
            or law.kind == FIXED
            or (how == MIRRORED and law.kind == EMPIRICAL)
        ):
            length, drawn = durations.draw(plan.stages[stage], law, stream), drawn | 1 << stage
        elif how == MIRRORED:  # about the middle of its cube root, which is nearly normal
            root = exp(log(length / law.mean) / 3.0)
            mirrored = 2.0 - 2.0 * law.dispersion / 9.0 - root
            length, ratio = law.mean * mirrored**3, ratio + 2.0 * log(mirrored / root)
        elif law.kind != EMPIRICAL:
            power, was = durations.carrying_power(before, law), length
            length = durations.carried(length, before, law, power)
            if how == NUDGED:
                spread = math.sqrt(law.dispersion) * exp(1.0 - 2.0 * random.uniform(stream))
                length *= exp(spread * (2.0 * random.uniform(stream) - 1.0))
            ratio += log(power * length / was)
            room = old[TO[stage]] - plan.start
            if power == 1.0 and pinned == given and not (forward or given & 1) and room < np.inf:
                squeeze = 1.0 / (1.0 + (length - was) / room)  # scale its odds, to stay in the room
                length, ratio = length * squeeze, ratio + 2.0 * log(squeeze)
        gap = np.ceil(length) if plan.step else length
        if forward:
            new[TO[stage]] = new[FROM[stage]] + gap
        else:
            new[FROM[stage]] = new[TO[stage]] - gap
        new[SLACK + stage] = gap - length
        if law.kind > FIXED and not length_of(new, stage) > 0.0:  # rounding has lost it
            return -np.inf
        pinned, at = pinned | 1 << FROM[stage] | 1 << TO[stage], 0
    for stage in plan.order:
        if has_stage(old, stage) and not drawn >> stage & 1:
            before, law = laws[0][stage], laws[1][stage]
            was, length = length_of(old, stage), length_of(new, stage)
            if how == WEIGHED:
                ratio += log_chance(plan, law, new, stage)
            elif law.kind == GAMMA and law.a == before.a:  # which needs no gamma function
                ratio += (law.a - 1.0) * log(length / was) - law.b * length + before.b * was
                ratio += law.a * log(law.b / before.b) if law.b != before.b else 0.0
            elif law.kind != FIXED:
                ratio += log_chance(plan, law, new, stage) - log_chance(plan, before, old, stage)
    return ratio


@compiled(reorder=True, allocates=False, inline=True)
def allowed(plan: Plan, j: int, record: Floats) -> bool:
    """Whether the record agrees with what was seen, and with what was not."""
    case = min(j, plan.cases)
    fits = plan.known[case] & 1 or plan.start < record[INFECTED] <= plan.latest[case]
    for event in range(SLACK):
        fits = fits and (record[event] > plan.end or not plan.censored[case] >> event & 1)
    return bool(fits)


@compiled(reorder=True, allocates=False)
def move_slack(plan: Plan, laws: Laws, record: Floats, stream: Stream) -> None:
    for stage in plan.order:
        law, slack = laws[stage], record[SLACK + stage]
        if law.kind > FIXED and has_stage(record, stage):
            before = log_chance(plan, law, record, stage)
            record[SLACK + stage] = random.uniform(stream)
            if not random.accepts(stream, log_chance(plan, law, record, stage) - before):
                record[SLACK + stage] = slack

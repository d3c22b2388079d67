"""New times for one case, with the ratio of their densities before the infections are counted."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.density import FIXED
from epilatent.distributions.durations import Duration, Law, draw, law_at, log_kernel
from epilatent.models.removals.event_times import (
    INFECTED,
    ONSET,
    REMOVED,
    STAGES,
    FixedData,
    Record,
    Times,
    seen_of,
)
from epilatent.models.removals.rates import RECORDED, Rates
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

Stages = tuple[Duration, Duration, Duration]
Laws = tuple[Law, Law, Law]
_LOG_RANGE = 3.0
"""A shift's scale falls short of its longest by a log factor up to this."""


class Proposals(NamedTuple):
    """What a proposal conditions on, beside the data."""

    stages: Stages
    laws: Laws
    runs: Ints
    """By (pattern, run): the first and last of some events that can be shifted together. A
    pattern's list is padded with repeats, or with -1 if it has none."""
    span: float
    """The longest step of an undated case."""


@compiled(reorder=True, allocates=False)
def laws_at(stages: Stages, values: Floats) -> Laws:
    return law_at(stages[0], values), law_at(stages[1], values), law_at(stages[2], values)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def log_chance_of_record(fixed: FixedData, rates: Rates, seen: Record, times: Times) -> float:
    """The log probability of what the table says of a case with these times, but for a constant.

    In an ongoing outbreak, an empty ``removed`` is still to come, or was not recorded.
    """
    for event in range(4):
        if not seen.lower[event] <= times[event] <= seen.upper[event]:
            return -np.inf
    if rates.scalars[RECORDED] and times[REMOVED] <= fixed.end and seen.upper[REMOVED] == np.inf:
        return float(np.log(1.0 - rates.scalars[RECORDED]))
    return 0.0


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def log_ratio_of_stage(law: Law, stage: int, old: Times, new: Times) -> float:
    return log_kernel(law, new[stage + 1] - new[stage]) - log_kernel(
        law, old[stage + 1] - old[stage]
    )


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _within(seen: Record, event: int, stream: Stream) -> float:
    width = seen.upper[event] - seen.lower[event]
    return float(seen.lower[event] + (width * random.uniform(stream) if width else 0.0))


@compiled(reorder=True, allocates=False, internal=True)
def _draw(duration: Duration, law: Law, stream: Stream) -> float:
    return draw(duration, law, stream)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _length(proposals: Proposals, stage: int, stream: Stream) -> float:
    law = proposals.laws[stage]
    return law.a if law.kind == FIXED else _draw(proposals.stages[stage], law, stream)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def times_after(proposals: Proposals, infected: float, stream: Stream) -> Times:
    infectious = infected + _length(proposals, 0, stream)
    onset = infectious + _length(proposals, 1, stream)
    return infected, infectious, onset, onset + _length(proposals, 2, stream)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def symmetric_step(longest: float, stream: Stream) -> float:
    scale = longest * math.exp(-_LOG_RANGE * random.uniform(stream) ** 3)
    return scale * (2.0 * random.uniform(stream) - 1.0)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _redrawn(proposals: Proposals, seen: Record, old: Times, stream: Stream) -> tuple[Times, float]:
    """Draw the anchor within its bounds, and the other events from the stages' laws.

    An undated case's anchor takes a symmetric step. Where both the onset and the removal were seen,
    each is drawn within its bounds, and the density of the stage between them is the ratio.
    """
    if seen.lower[seen.anchor] > -np.inf:
        anchor = _within(seen, seen.anchor, stream)
    else:
        anchor = old[seen.anchor] + symmetric_step(proposals.span, stream)
    if seen.anchor == REMOVED:
        onset, removed = anchor - _length(proposals, 2, stream), anchor
    elif seen.has_both:
        onset, removed = anchor, _within(seen, REMOVED, stream)
    else:
        onset, removed = anchor, anchor + _length(proposals, 2, stream)
    infectious = onset - _length(proposals, 1, stream)
    new = infectious - _length(proposals, 0, stream), infectious, onset, removed
    return new, log_ratio_of_stage(proposals.laws[2], 2, old, new) if seen.has_both else 0.0


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _short_step(laws: Laws, seen: Record, run: tuple[int, int], stream: Stream) -> float:
    """Return a step for a run of events, sized by its bounds and by the stages at its ends."""
    longest = 2.0 * (laws[0].mean + laws[1].mean + laws[2].mean)
    for stage in (run[0] - 1, run[1]):
        if 0 <= stage < STAGES:
            longest = min(longest, 3.0 * laws[stage].mean * math.sqrt(laws[stage].dispersion))
    for event in range(max(run[0], ONSET), run[1] + 1):
        longest = min(longest, seen.upper[event] - seen.lower[event])
    return symmetric_step(longest, stream)


@compiled(reorder=True, allocates=False, internal=True)
def _shifted(laws: Laws, old: Times, run: tuple[int, int], step: float) -> tuple[Times, float]:
    """Shift a run of events by a step, which must have come from a symmetric law."""
    (first, last), log_ratio = run, 0.0
    new = (
        old[0] + step * (first == INFECTED),
        old[1] + step * (first <= 1 <= last),
        old[2] + step * (first <= 2 <= last),
        old[3] + step * (last == REMOVED),
    )
    for stage in (first - 1, last):
        if 0 <= stage < STAGES:
            log_ratio += log_ratio_of_stage(laws[stage], stage, old, new)
    return new, log_ratio


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def has_lengths(laws: Laws, times: Times) -> bool:
    """Whether no stage with a density has been rounded to nothing."""
    return (
        (laws[0].kind <= FIXED or times[1] > times[0])
        and (laws[1].kind <= FIXED or times[2] > times[1])
        and (laws[2].kind <= FIXED or times[3] > times[2])
    )


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def propose_times(
    fixed: FixedData,
    rates: Rates,
    proposals: Proposals,
    i: int,
    old: Times,
    shift_share: float,
    step: float,
    stream: Stream,
) -> tuple[Times, float]:
    """Redraw a detected case's stages, or with the probability ``shift_share``, shift some events.

    A shift reaches lengths that the laws would seldom draw, as a long gap between cases demands.
    Its ``step`` is drawn here if it is 0.
    Returns the times, and the log of (density of the stages x chance of the record / density of
    the proposal), new over old.
    """
    seen, level = seen_of(fixed, i), random.uniform(stream)
    runs = proposals.runs
    if level < shift_share and runs[seen.pattern, 0, 0] >= 0:
        at = int(level / shift_share * runs.shape[1])
        run = runs[seen.pattern, at, 0], runs[seen.pattern, at, 1]
        step = step or _short_step(proposals.laws, seen, run, stream)
        new, log_ratio = _shifted(proposals.laws, old, run, step)
    else:
        new, log_ratio = _redrawn(proposals, seen, old, stream)
    if not has_lengths(proposals.laws, new):
        return new, -np.inf
    log_ratio += log_chance_of_record(fixed, rates, seen, new)
    return new, log_ratio - log_chance_of_record(fixed, rates, seen, old)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def mean_candidate_age(fixed: FixedData, laws: Laws) -> float:
    """Return the mean time from a birth candidate's infection to the end."""
    return 1.5 * (laws[0].mean + laws[1].mean + laws[2].mean * (fixed.detection == REMOVED))


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def candidate_intensity(
    fixed: FixedData, laws: Laws, births: Floats, stratum: int, infected: float
) -> float:
    """Return the intensity of birth candidates in a stratum, at a time of infection t.

    ``births`` holds each stratum's expected number of candidates, whose ages are exponential.
    """
    age = mean_candidate_age(fixed, laws)
    return float(births[stratum] / age * math.exp((infected - fixed.end) / age) + 1e-300)


@compiled(reorder=True, allocates=False, internal=True)
def birth_candidate(fixed: FixedData, proposals: Proposals, stream: Stream) -> Times:
    age = mean_candidate_age(fixed, proposals.laws) * random.exponential(stream)
    return times_after(proposals, fixed.end - age, stream)

"""Whole sweeps: the times, the stages' parameters, the kernel and covariates, and the rates."""

from typing import NamedTuple

import numpy as np

from epilatent.distributions import durations
from epilatent.distributions.parameters import constrain
from epilatent.mcmc.moves import independence, overrelaxation, random_walk
from epilatent.mcmc.moves.counters import accepts, write_stats
from epilatent.models.spatial.events import lengths, pairs, times
from epilatent.models.spatial.events.field import Columns, fill_field, fill_rates
from epilatent.models.spatial.events.world import (
    FIRST,
    UNDETECTED,
    Course,
    Field,
    Plan,
    Work,
    case_at,
    get,
    opening,
    put,
)
from epilatent.numerics.arrays import copy
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

_REPEATS = 3  # for each parameter, of the moves that need no sum over pairs
_WALK_EVERY = 8  # passes; a random step of the stages ends a run of reflections
TIMES, UNDETECTED_CASES, OVERRELAX, INDEPENDENCE = range(4)


class State(NamedTuple):
    stream: Stream
    point: Floats
    course: Course
    spare: Course
    work: Work


class Tuning(NamedTuple):
    stages: random_walk.RandomWalk
    carry: random_walk.RandomWalk
    shape: random_walk.RandomWalk
    rates: random_walk.RandomWalk
    guide: independence.IndependenceProposal
    anchor: Floats
    """A typical point."""
    effort: Floats
    births: times.Births
    follow: Floats
    """How far each coordinate moves with each that is carried."""
    carries: float
    """In each pass, on average."""
    passes: int
    """Over the times, the stages and the rates, in each sweep."""
    shapes: int
    """The moves of the kernel and covariates in each sweep."""
    counters: Floats
    """Of the moves that are not random walks: TIMES, UNDETECTED_CASES, OVERRELAX, INDEPENDENCE."""


class Output(NamedTuple):
    """What the sweeps record."""

    rows: Floats
    """For each sweep: the values, the window's opening, and the number undetected."""
    stats: Floats
    """A stats row for every ``thin`` sweeps. It may be empty."""
    counters: tuple[Floats, ...]
    thin: int
    undetected: Floats
    """For each host, the sweeps in which it was undetected, and the sum of its infection times."""


@compiled
def _copy_course(source: Course, target: Course) -> None:
    copy(source.hosts.ravel(), target.hosts.ravel())
    copy(source.pressure.ravel(), target.pressure.ravel())
    copy(source.escaped, target.escaped)
    target.counts[FIRST], target.counts[UNDETECTED] = (
        source.counts[FIRST],
        source.counts[UNDETECTED],
    )
    for k in range(source.counts[UNDETECTED]):
        target.undetected[k] = source.undetected[k]


@compiled
def height(plan: Plan, columns: Columns, course: Course, point: Floats) -> float:
    """The log prior and the log-likelihood of transmission, from a tally."""
    values, rates = np.empty(len(columns.priors)), np.empty(columns.rates.size)
    total = constrain(columns.priors, point, values)
    fill_rates(columns, values, rates)
    total += pairs.log_likelihood(plan, course, rates)
    return total if total < np.inf else -np.inf


@compiled
def _move_rates(
    plan: Plan, columns: Columns, state: State, stride: random_walk.RandomWalk, adapt: bool
) -> None:
    present = height(plan, columns, state.course, state.point)
    for _ in range(_REPEATS * stride.block.size):
        proposal = random_walk.propose(stride, state.point, state.stream)
        proposed = height(plan, columns, state.course, proposal)
        if random_walk.accept_and_adapt(stride, proposed - present, adapt, state.stream):
            present = proposed
            copy(proposal, state.point)


@compiled(reorder=True, allocates=False)
def _sum_lengths(plan: Plan, course: Course, record: Floats, sums: Floats) -> None:
    """For each stage, the fields of ``durations.Sums``."""
    for stage in plan.order:
        if not durations.has_density(plan.stages[stage]):
            continue
        for n in range(plan.cases + course.counts[UNDETECTED]):
            get(course.hosts, case_at(plan, course, n), record)
            if lengths.has_stage(record, stage):
                length = lengths.length_of(record, stage)
                sums[stage, 0] += 1.0
                sums[stage, 1] += length
                sums[stage, 2] += log(length)
                sums[stage, 3] += log(length) ** 2


@compiled(reorder=True, allocates=False)
def _carry_lengths(plan: Plan, laws: tuple[lengths.Laws, lengths.Laws], state: State) -> float:
    """Into the spare course. Times that are known only to follow the end stay where they are."""
    course, old, new, ratio = state.course, state.work.records[0], state.work.records[1], 0.0
    for n in range(plan.cases + course.counts[UNDETECTED]):
        j = case_at(plan, course, n)
        pinned = plan.known[j] | plan.censored[j] if n < plan.cases else 15
        get(course.hosts, j, old)
        ratio += lengths.lay_out(plan, laws, old, new, pinned, lengths.CARRIED, state.stream)
        if not (ratio > -np.inf and lengths.allowed(plan, j, new)):
            return -np.inf
        put(plan, state.spare.hosts, j, new)
    return ratio


class Lengths(NamedTuple):
    stages: tuple[durations.Duration, ...]
    priors: Floats
    sums: Floats
    values: Floats


@compiled(reorder=True, allocates=False)
def _stage_height(given: Lengths, point: Floats) -> float:
    total, sums = constrain(given.priors, point, given.values), given.sums
    for stage in range(len(sums)):
        if sums[stage, 0]:
            own = durations.Sums(sums[stage, 0], sums[stage, 1], sums[stage, 2], sums[stage, 3])
            total += durations.log_likelihood(
                durations.law_at(given.stages[stage], given.values), own
            )
    return total


@compiled
def _move_stages(
    plan: Plan, priors: Floats, state: State, tuning: Tuning, walks: bool, adapt: bool
) -> None:
    """Given the lengths."""
    given, stride = (
        Lengths(plan.stages, priors, np.zeros((4, 4)), np.empty(len(priors))),
        tuning.stages,
    )
    _sum_lengths(plan, state.course, state.work.records[0], given.sums)
    for k in stride.block:
        anchor, counter = tuning.anchor[k], tuning.counters[OVERRELAX]
        overrelaxation.overrelax(
            _stage_height, given, state.point, k, anchor, counter, state.stream
        )
    present = _stage_height(given, state.point)
    for _ in range(2 * _REPEATS * stride.block.size * walks):
        proposal = random_walk.propose(stride, state.point, state.stream)
        proposed = _stage_height(given, proposal)
        if random_walk.accept_and_adapt(stride, proposed - present, adapt, state.stream):
            present = proposed
            copy(proposal, state.point)


@compiled
def _carry(
    plan: Plan, columns: Columns, field: Field, state: State, tuning: Tuning, adapt: bool
) -> None:
    """Move the stages' parameters and the rates, and keep each imputed length near its quantile."""
    course, spare, stride = state.course, state.spare, tuning.carry
    proposal = random_walk.propose(stride, state.point, state.stream)
    for k in tuning.rates.block:
        for j in stride.block:
            proposal[k] += tuning.follow[k, j] * (proposal[j] - state.point[j])
    before, after = np.empty(len(columns.priors)), np.empty(len(columns.priors))
    constrain(columns.priors, state.point, before)
    ratio = 0.0 if constrain(columns.priors, proposal, after) > -np.inf else -np.inf
    laws = lengths.laws_at(plan, before), lengths.laws_at(plan, after)
    _copy_course(course, spare)
    ratio += _carry_lengths(plan, laws, state)
    if ratio > -np.inf:
        if spare.counts[FIRST] >= 0:
            spare.counts[FIRST] = pairs.earliest(plan, spare.hosts, -1)
        pairs.tally(plan, field, spare, state.work)
        ratio += height(plan, columns, spare, proposal) - height(plan, columns, course, state.point)
    if random_walk.accept_and_adapt(stride, ratio, adapt, state.stream):
        _copy_course(spare, course)
        copy(proposal, state.point)


@compiled
def try_shape(plan: Plan, columns: Columns, trial: Field, state: State, proposal: Floats) -> float:
    """The log ratio of the posterior at a proposal, whose field and tally go in the spares.

    Its rates are shifted so that each route exerts as much as before, which follows their ridge.
    """
    before, values = np.empty(len(columns.priors)), np.empty(len(columns.priors))
    constrain(columns.priors, state.point, before)
    if not constrain(columns.priors, proposal, values) > -np.inf:
        return -np.inf
    fill_field(plan, columns, values, trial, state.work)
    _copy_course(state.course, state.spare)
    pairs.tally(plan, trial, state.spare, state.work)
    units = columns.anchor ** (before[columns.power] - values[columns.power])
    for route, k in enumerate(columns.coordinates):
        if k >= 0 and state.course.escaped[route] * state.spare.escaped[route] > 0.0:
            shrinkage = state.course.escaped[route] / state.spare.escaped[route]
            proposal[k] += np.log(shrinkage if route else shrinkage * units)
    proposed = height(plan, columns, state.spare, proposal)
    return proposed - height(plan, columns, state.course, state.point)


@compiled
def adopt(state: State, proposal: Floats) -> None:
    _copy_course(state.spare, state.course)
    copy(proposal, state.point)


@compiled
def log_density(plan: Plan, columns: Columns, state: State) -> float:
    """Of the point and all times, from a tally."""
    values, record = np.empty(len(columns.priors)), state.work.records[0]
    constrain(columns.priors, state.point, values)
    stages = lengths.log_density_of_stages(plan, state.course, values, record)
    return height(plan, columns, state.course, state.point) + stages


@compiled
def sweeps(
    plan: Plan,
    columns: Columns,
    fields: tuple[Field, Field],
    state: State,
    tuning: Tuning,
    done: int,
    adapt: bool,
    output: Output,
) -> int:
    """Make a sweep for each row of the output. Returns which of the fields is the present one."""
    rows, stats, counters, thin, undetected = output
    course, stream, work, at = state.course, state.stream, state.work, 0
    rates = np.empty(columns.rates.size)
    for sweep in range(done, done + len(rows)):
        row = rows[sweep - done]
        for turn in range(sweep * tuning.passes, (sweep + 1) * tuning.passes):
            constrain(columns.priors, state.point, row)
            fill_rates(columns, row, rates)
            laws, field = lengths.laws_at(plan, row), fields[at]
            pairs.log_likelihood(plan, course, rates)
            counter = tuning.counters[TIMES]
            times.move_times(plan, field, course, rates, laws, tuning.effort, work, counter, stream)
            counter = tuning.counters[UNDETECTED_CASES]
            times.births_and_deaths(
                plan, field, course, rates, laws, tuning.births, work, counter, stream
            )
            pairs.tally(plan, field, course, work)
            _move_stages(
                plan,
                columns.priors,
                state,
                tuning,
                turn % _WALK_EVERY == 0,
                adapt,
            )
            _move_rates(plan, columns, state, tuning.rates, adapt)
            for _ in range(int((turn + 1) * tuning.carries) - int(turn * tuning.carries)):
                _carry(plan, columns, field, state, tuning, adapt)
        for turn in range(tuning.shapes):
            walks = not tuning.guide.block.size or (sweep + turn) % 3 == 0
            if walks:
                proposal, ratio = random_walk.propose(tuning.shape, state.point, stream), 0.0
            else:
                proposal, ratio = independence.propose(tuning.guide, state.point, stream)
            ratio += try_shape(plan, columns, fields[1 - at], state, proposal)
            if walks:
                accepted = random_walk.accept_and_adapt(tuning.shape, ratio, adapt, stream)
            else:
                accepted = accepts(tuning.counters[INDEPENDENCE], ratio, stream)
            if accepted:
                adopt(state, proposal)
                at = 1 - at
        constrain(columns.priors, state.point, row)
        row[-2], row[-1] = opening(plan, course), course.counts[UNDETECTED]
        for j in course.undetected[: 0 if adapt else course.counts[UNDETECTED]]:
            undetected[0, j] += 1.0
            undetected[1, j] += course.hosts[0, j]
        if len(stats) and (sweep - done + 1) % thin == 0:
            write_stats(stats[(sweep - done) // thin], log_density(plan, columns, state), counters)
    return at

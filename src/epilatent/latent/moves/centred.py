"""The centred update: of the durations' parameters, given every case's lengths."""

from typing import NamedTuple

import numpy as np

from epilatent.distributions import durations
from epilatent.distributions.density import FIXED, WEIBULL
from epilatent.distributions.durations import Duration, Sums
from epilatent.distributions.parameters import constrain
from epilatent.latent import tuning
from epilatent.latent.durations import (
    Stages,
    gap_of,
    log_density_of,
    log_kernel,
    set_laws,
)
from epilatent.latent.fixed_data import TimesData
from epilatent.latent.state import (
    State,
    case_count,
    has_stages,
)
from epilatent.mcmc.moves import overrelaxation, random_walk
from epilatent.mcmc.moves.overrelaxation import Overrelaxation
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.numerics import random
from epilatent.numerics.arrays import copy
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.lanes import in_every_lane, lane_numbers, where
from epilatent.numerics.random import Stream

_NO_SUMS = Sums(0.0, 0.0, 0.0, 0.0)


class GivenLengths(NamedTuple):
    """The target of the centred moves."""

    stages: tuple[Duration, ...]
    priors: Floats
    sums: tuple[Sums, ...]
    """For each stage. They are 0 for one that has no free parameter."""
    logs: Floats
    """The log lengths by (stage, case), since no sums are sufficient for a Weibull's shape."""
    values: Floats
    """Room for the parameters' values."""


@compiled(allocates=False, internal=True)
def _log_density(target: GivenLengths, point: Floats) -> float:
    total = constrain(target.priors, point, target.values)
    for stage in range(len(target.sums)):
        number, powers, logs, squares = target.sums[stage]
        if number:
            law = durations.law_at(target.stages[stage], target.values)
            if law.kind == WEIBULL:
                powers = 0.0
                for k in range(int(number)):
                    powers += exp(law.a * target.logs[stage, k])
            total += durations.log_likelihood(law, Sums(number, powers, logs, squares))
    return total


@compiled(internal=True)
def centred_walk(
    target: GivenLengths, point: Floats, walk: RandomWalk, adapt: bool, stream: Stream
) -> None:
    """Random-walk Metropolis on the prior x the lengths' densities."""
    current = _log_density(target, point)
    for _ in range(tuning.DURATION_STEPS * walk.block.size):
        proposal = random_walk.propose(walk, point, stream)
        proposed = _log_density(target, proposal)
        if random_walk.accept_and_adapt(walk, proposed - current, adapt, stream):
            current = proposed
            copy(proposal, point)


@compiled(allocates=False, internal=True)
def _update_slack(data: TimesData, state: State, stage: int) -> None:
    """Propose a uniform slack for each case's length, and accept on the ratio of the densities."""
    shared, law, stream = state.shared[0], state.laws[stage], state.stream
    for i in state.cases[: case_count(shared)]:
        host = state.hosts[i]
        if data.patterns[data.seen[i].pattern].random[stage]:
            slacks = where(lane_numbers() == 0, host.slack[stage], random.uniform(stream))
            gap = in_every_lane(gap_of(shared, host, stage))
            both = log_kernel(law, data.atoms[stage], shared.step, gap, slacks)
            host.slack[stage] = slacks[int(random.accepts(stream, both[1] - both[0]))]


@compiled(allocates=False, internal=True)
def _sum_lengths(data: TimesData, state: State, stages: Stages, stage: int, each: Floats) -> Sums:
    """Sum up a stage's lengths, and put their logs in ``each``."""
    shared, count, lengths, logs, squares = state.shared[0], 0.0, 0.0, 0.0, 0.0
    for i in state.cases[: case_count(shared) if durations.has_density(stages[stage]) else 0]:
        if data.patterns[data.seen[i].pattern].random[stage] and has_stages(state.hosts[i], shared):
            length = gap_of(shared, state.hosts[i], stage) - state.hosts[i].slack[stage]
            each[int(count)] = log(length)
            count, lengths, logs = count + 1.0, lengths + length, logs + log(length)
            squares += log(length) ** 2
    return Sums(count, lengths, logs, squares)


@compiled
def update_durations(
    data: TimesData, stages: Stages, priors: Floats, state: State, move: Overrelaxation, adapt: bool
) -> None:
    """Update the slack in steps, and then the parameters given the lengths."""
    point, stream, sums = state.point, state.stream, (_NO_SUMS, _NO_SUMS, _NO_SUMS, _NO_SUMS)
    logs = np.empty((4, case_count(state.shared[0])))
    for stage in range(state.laws.size):
        if state.shared[0].step and state.laws[stage].kind > FIXED:
            _update_slack(data, state, stage)
        sums = sums[1], sums[2], sums[3], _sum_lengths(data, state, stages, stage, logs[stage])
    target = GivenLengths(stages, priors, sums, logs, np.empty(len(priors)))
    if overrelaxation.is_due(move, point, adapt, stream):
        for axis in range(move.anchor.size):
            proposal = overrelaxation.propose(
                _log_density, target, move, point, axis, tuning.NEWTON_STEPS
            )
            log_ratio = _log_density(target, proposal) - _log_density(target, point)
            if overrelaxation.accept_and_adapt(move, log_ratio, adapt, stream):
                copy(proposal, point)
    else:
        centred_walk(target, point, move.walk, adapt, stream)
    constrain(priors, point, target.values)
    set_laws(stages, target.values, state.laws)


@compiled(allocates=False)
def log_density_of_durations(data: TimesData, state: State) -> float:
    shared, total = state.shared[0], 0.0
    for i in state.cases[: case_count(shared)]:
        for stage in range(4 if has_stages(state.hosts[i], shared) else 0):
            if data.patterns[data.seen[i].pattern].random[stage]:
                law, atoms = state.laws[stage], data.atoms[stage]
                total += log_density_of(shared, law, atoms, state.hosts[i], stage)
    return total

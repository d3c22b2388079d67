"""The moves, in the one form in which the compiled loop of sweeps takes them.

A step returns its terms of a log acceptance ratio. They add up until a ``TEST``, which accepts or
rejects the proposed point, and once they are -inf the steps before it are skipped. A step that
makes its own tests returns 0.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.mcmc.moves.counters import COUNTS, accepts
from epilatent.mcmc.moves.hamiltonian import hmc_step
from epilatent.mcmc.moves.random_walk import accept_and_adapt
from epilatent.models.removals.chain import (
    BIRTHS,
    LONG_SWAPS,
    MANY_CASES,
    ONE_CASE,
    SWAPS,
    JointMove,
    Parameters,
    Point,
    Workspace,
    set_parameters,
)
from epilatent.models.removals.event_times import STAGES, EventTimes, FixedData, sort_events
from epilatent.models.removals.likelihood import update_likelihood
from epilatent.models.removals.moves import (
    births,
    changes,
    infectors,
    joint,
    many_cases,
    one_case,
    periods,
    regression,
    swaps,
)
from epilatent.models.removals.moves.proposals import Proposals, laws_at
from epilatent.models.removals.rates import Rates
from epilatent.models.removals.summaries import summarise
from epilatent.numerics.arrays import copy
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.steps import step, take_step

TEST = 0
"""The address that stands for the Metropolis-Hastings test."""
_JOINT_ACCEPTANCE = 0.5
"""The acceptance rate to which the size of the move of many adapts."""


class Shared(NamedTuple):
    """What all chains share."""

    fixed: FixedData
    parameters: Parameters
    runs: Ints
    span: float


class Turn(NamedTuple):
    """All that a step is given."""

    shared: Shared
    current: Point
    proposed: Point
    work: Workspace
    move: JointMove
    number: int
    """The step's own argument: a stage, or a number of tries."""
    adapt: bool


@compiled(allocates=False)
def run_sweeps(
    shared: Shared,
    points: tuple[Point, Point],
    work: Workspace,
    moves: tuple[JointMove, ...],
    plan: Ints,
    adapt: bool,
    out: tuple[Floats, Floats],
) -> None:
    """Follow a plan once for each row of the output, which gets the summary and the counters.

    A row of the plan holds a step's address, its move's place in ``moves``, and its number.
    """
    rows, counts = out
    for draw in range(len(rows)):
        log_ratio = 0.0
        for at in range(len(plan)):
            move, side = moves[plan[at, 1]], work.side[0]
            if plan[at, 0] == TEST:
                log_ratio = log_ratio if log_ratio < np.inf else -np.inf
                work.side[0] ^= accept_and_adapt(move.walk, log_ratio, adapt, work.stream)
                log_ratio = 0.0
            elif log_ratio > -np.inf:
                turn = Turn(shared, points[side], points[1 - side], work, move, plan[at, 2], adapt)
                log_ratio += take_step(plan[at, 0], turn)
        copy(work.summary, rows[draw])
        for k in range(COUNTS):
            for at in range(len(moves)):
                counts[draw, at, k] = moves[at].walk.counter[k]
            for at in range(len(work.counters)):
                counts[draw, len(moves) + at, k] = work.counters[at, k]
            counts[draw, -1, k] = work.leapfrog.counter[k]


@compiled(inline_source=True)
def _given(turn: Turn) -> tuple[FixedData, Rates, Proposals, EventTimes]:
    (fixed, parameters, runs, span), point = turn.shared, turn.current
    laws = laws_at(parameters.stages, point.values)
    return fixed, point.rates, Proposals(parameters.stages, laws, runs, span), point.times


@step(reorder=True, allocates=False)
def move_each(turn: Turn) -> float:
    (fixed, rates, proposals, times), work = _given(turn), turn.work
    counter = work.counters[ONE_CASE]
    one_case.move_each(
        fixed, rates, proposals, times, work.efforts, work.history, counter, work.stream
    )
    return 0.0


@step(reorder=True, allocates=False)
def births_and_deaths(turn: Turn) -> float:
    (fixed, rates, proposals, times), work = _given(turn), turn.work
    counter = work.counters[BIRTHS]
    births.births_and_deaths(
        fixed, rates, proposals, times, work.subset.births, turn.number, counter, work.stream
    )
    return 0.0


@step(reorder=True, allocates=False)
def swap_long_stages(turn: Turn) -> float:
    (fixed, rates, proposals, times), work = _given(turn), turn.work
    counter = work.counters[LONG_SWAPS]
    swaps.swap_long_stages(fixed, rates, proposals, times, turn.number, counter, work.stream)
    return 0.0


@step(reorder=True, allocates=False)
def swap_alike(turn: Turn) -> float:
    (fixed, rates, proposals, times), work = _given(turn), turn.work
    swaps.swap_alike(fixed, rates, proposals, times, work.counters[SWAPS], work.stream)
    return 0.0


@step(allocates=False)
def refresh(turn: Turn) -> float:
    """Recompute all that follows from the position and the times. The number says to sort first."""
    fixed, (position, values, times, rates) = turn.shared.fixed, turn.current
    if turn.number:
        sort_events(fixed, times)
    set_parameters(turn.shared.parameters, position, values, rates)
    update_likelihood(fixed, rates, times)
    return 0.0


@step(reorder=True, allocates=False)
def move_together(turn: Turn) -> float:
    """In warm-up, it adapts the share of the cases in each proposal."""
    (fixed, rates, proposals, times), work, proposed = _given(turn), turn.work, turn.proposed
    states, share = (times, proposed.times), math.exp(work.log_share[0])
    log_ratio = many_cases.propose(
        fixed, rates, proposals, work.subset, states, work.sums, share, work.stream
    )
    if math.isnan(log_ratio):
        return 0.0
    accepted = accepts(work.counters[MANY_CASES], log_ratio, work.stream)
    if accepted:
        copy(turn.current.position, proposed.position)
        set_parameters(turn.shared.parameters, proposed.position, proposed.values, proposed.rates)
        work.side[0] ^= 1
    if turn.adapt:
        work.share_tries[0] += 1.0
        change = (accepted - _JOINT_ACCEPTANCE) / math.sqrt(work.share_tries[0] + 10.0)
        work.log_share[0] = min(max(work.log_share[0] + change, -math.log(fixed.seen.size)), 0.5)
    return 0.0


@step()
def centred_update(turn: Turn) -> float:
    (position, values, times, _), (_, stages, priors, _) = turn.current, turn.shared.parameters
    periods.centred_update(
        stages, priors, times, position, values, turn.move.walk, turn.adapt, turn.work.stream
    )
    return 0.0


@step()
def rescale_periods(turn: Turn) -> float:
    fixed, parameters, _, _ = turn.shared
    return joint.rescale_periods(
        fixed, parameters, turn.current, turn.proposed, turn.move, turn.work.stream
    )


@step()
def follow_changes(turn: Turn) -> float:
    fixed, parameters, _, _ = turn.shared
    return changes.follow_changes(
        fixed, parameters, turn.current, turn.proposed, turn.move.takes_part
    )


@step(allocates=False)
def follow_changes_without_memory(turn: Turn) -> float:
    fixed, parameters, _, _ = turn.shared
    return changes.follow_changes_without_memory(
        fixed, parameters, turn.current, turn.proposed, turn.move.takes_part
    )


@step()
def follow_infectors(turn: Turn) -> float:
    (fixed, parameters, _, _), (_, _, times, rates) = turn.shared, turn.current
    labels = turn.work.labels
    infectors.draw_infectors(fixed, rates, times, labels, turn.work.stream)
    return infectors.follow_infectors(fixed, parameters, turn.current, turn.proposed, labels)


@step(allocates=False)
def compare_infectors(turn: Turn) -> float:
    """The log ratio of the chances of the infectors that were drawn, once a proposal is whole."""
    fixed, old, new, labels = turn.shared.fixed, turn.current, turn.proposed, turn.work.labels
    total = infectors.log_chance_of_infectors(fixed, new.rates, new.times, labels)
    return total - infectors.log_chance_of_infectors(fixed, old.rates, old.times, labels)


@step(allocates=False)
def stretch_infections(turn: Turn) -> float:
    """The number is a stage for a shift, and that plus STAGES for a stretch."""
    fixed, parameters, _, _ = turn.shared
    size = math.exp(turn.move.walk.log_scale[0]) * turn.move.walk.factor[0, 0]
    is_stretch = turn.number >= STAGES
    move = turn.number % STAGES, 0.0 if is_stretch else size, size if is_stretch else 0.0
    return joint.stretch_infections(
        fixed, parameters, turn.current, turn.proposed, move, turn.work.stream
    )


@step()
def jump_change(turn: Turn) -> float:
    (fixed, parameters, _, _), work = turn.shared, turn.work
    return changes.jump_change(
        fixed, parameters, turn.current, turn.proposed, work.tallies.exposures, work.stream
    )


@step(allocates=False)
def compare_posteriors(turn: Turn) -> float:
    fixed, parameters, _, _ = turn.shared
    return joint.log_ratio_of_posteriors(fixed, parameters, turn.current, turn.proposed)


@step(reorder=True)
def update_rates(turn: Turn) -> float:
    (fixed, parameters, _, _), (position, _, times, rates) = turn.shared, turn.current
    work = turn.work
    regression.tally(fixed, rates, times, work.tallies, work.stream)
    target = regression.PoissonRegression(parameters.form, parameters.priors, work.tallies)
    hmc_step(regression.log_posterior, target, position, work.leapfrog, turn.adapt, work.stream)
    return 0.0


@step(reorder=True)
def record(turn: Turn) -> float:
    fixed, parameters, _, _ = turn.shared
    summary = turn.work.summary
    summary[0] = summarise(fixed, parameters, turn.current, summary[1:])
    return 0.0

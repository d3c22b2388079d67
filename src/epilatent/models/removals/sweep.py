"""One chain's state, and the sweep that moves all of it, in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.durations import law_at
from epilatent.distributions.parameters import constrain
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.counters import count, write_stats
from epilatent.mcmc.moves.hamiltonian import Leapfrog, hmc_step
from epilatent.models.removals import periods, redraw
from epilatent.models.removals.history import (
    CASES,
    EXPECTED,
    LEAD,
    LOG_DENSITY,
    TIME,
    History,
    Setting,
    adopt,
    sort_events,
    tally,
    weigh,
)
from epilatent.models.removals.rates import (
    Form,
    Rates,
    Regression,
    cell_of,
    fill_rate,
    integral,
    integrate,
    log_posterior,
)
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

SHARE, TRIES, INCIDENCE = range(3)
SUMMARIES = ("lead_time", "R0", "trend", "undetected")
_ACCEPTANCE = 0.4


class Problem(NamedTuple):
    setting: Setting
    form: Form
    stages: periods.Stages
    priors: Floats
    levels: Ints
    """Each type's level as a coordinate of the point, or -1 if it is fixed."""
    ghost_shares: Floats


class Chain(NamedTuple):
    stream: Stream
    position: Floats
    values: Floats
    now: History
    rates: Rates
    spare: History
    spare_rates: Rates
    choices: Floats
    tuning: Floats
    """The log SHARE of cases that a move redraws, its TRIES, and the ghosts' INCIDENCE."""
    given: random_walk.RandomWalk
    carried: random_walk.RandomWalk
    leapfrog: Leapfrog
    times_counter: Floats


@compiled
def refresh(problem: Problem, chain: Chain) -> None:
    """Bring the values, the rates and the likelihood in line with the position."""
    constrain(problem.priors, chain.position, chain.values)
    for k in range(problem.levels.size):
        fill_rate(problem.form, chain.values, chain.position, k, chain.rates.values[k])
    integrate(chain.rates)
    weigh(problem.setting, chain.rates, chain.now)


@compiled
def move_times(problem: Problem, chain: Chain, moves: int, adapt: bool) -> None:
    stream, tuning = chain.stream, chain.tuning
    latent, infectious = (
        law_at(problem.stages[0], chain.values),
        law_at(problem.stages[1], chain.values),
    )
    ghosts = problem.ghost_shares * tuning[INCIDENCE]
    scene = redraw.Scene(problem.setting, chain.rates, problem.stages, latent, infectious, ghosts)
    least = -math.log(problem.setting.detected.size)
    for _ in range(moves):
        share = math.exp(min(tuning[SHARE] + 0.5 - 1.5 * random.uniform(stream), 0.0))
        log_ratio = redraw.propose(scene, chain.now, chain.spare, chain.choices, share, stream)
        accepted = random.accepts(stream, log_ratio)
        if not math.isnan(log_ratio):
            count(chain.times_counter, accepted)
        if accepted:
            adopt(chain.spare, chain.now)
        if adapt and not math.isnan(log_ratio):
            tuning[TRIES] += 1.0
            change = (accepted - _ACCEPTANCE) / math.sqrt(tuning[TRIES] + 10.0)
            tuning[SHARE] = min(max(tuning[SHARE] + change, least), 0.0)
    if adapt:
        undetected = chain.now.counts[CASES] - problem.setting.detected.size
        incidence = (undetected + 2.0) / (latent.mean + infectious.mean)
        tuning[INCIDENCE] += (incidence - tuning[INCIDENCE]) / math.sqrt(tuning[TRIES] + 1.0)


@compiled(inline_source=True)
def _move_periods_and_lengths(problem: Problem, chain: Chain, adapt: bool) -> None:
    """The levels move too, so that the expected number of infections stays as it was."""
    setting, now, spare, rates = problem.setting, chain.now, chain.spare, chain.spare_rates
    proposal = random_walk.propose(chain.carried, chain.position, chain.stream)
    values, log_ratio = np.empty(chain.values.size), -np.inf
    if constrain(problem.priors, proposal, values) > -np.inf:
        log_ratio = periods.carry(setting, problem.stages, chain.values, values, now, spare)
    if math.isfinite(log_ratio):
        sort_events(setting, spare)
        weigh(setting, chain.rates, spare)
        for k in range(problem.levels.size):
            before, after = now.totals[EXPECTED + k], spare.totals[EXPECTED + k]
            if problem.levels[k] >= 0 and min(before, after) > 0.0:
                proposal[problem.levels[k]] += math.log(before / after)
        log_ratio -= constrain(problem.priors, chain.position, values)
        log_ratio += constrain(problem.priors, proposal, values)
        for k, level in enumerate(problem.form.levels):
            for cell in range(rates.values.shape[1]):
                rates.values[k, cell] = (
                    chain.rates.values[k, cell] * values[level] / chain.values[level]
                )
        integrate(rates)
        weigh(setting, rates, spare)
        log_ratio += spare.totals[LOG_DENSITY] - now.totals[LOG_DENSITY]
    if random_walk.accept_and_adapt(
        chain.carried, log_ratio if log_ratio < np.inf else -np.inf, adapt, chain.stream
    ):
        adopt(spare, now)
        for k in range(proposal.size):
            chain.position[k] = proposal[k]
        refresh(problem, chain)


@compiled
def move_rates(problem: Problem, chain: Chain, adapt: bool) -> None:
    infections, exposures = chain.spare_rates.values, chain.spare_rates.integrals
    tally(problem.setting, chain.rates, chain.now, infections, exposures)
    regression = Regression(problem.form, problem.priors, infections, exposures)
    hmc_step(log_posterior, regression, chain.position, chain.leapfrog, adapt, chain.stream)
    refresh(problem, chain)


@compiled(reorder=True, allocates=False)
def summarise(setting: Setting, rates: Rates, history: History, mean: float, out: Floats) -> None:
    """Fill in the SUMMARIES, given the mean infectious period."""
    first, end = history.events[1, TIME], setting.end
    third, start, early, late = (end - first) / 3.0, 0.0, 0.0, 0.0
    for k in range(setting.sizes.size):
        size = setting.sizes[k] if setting.mass_action else 1.0
        start += size * rates.values[k, cell_of(rates, first)]
        early += size * (integral(rates, k, first + third) - integral(rates, k, first))
        late += size * (integral(rates, k, end) - integral(rates, k, end - third))
    out[0], out[1], out[2] = history.totals[LEAD], start * mean, late / early
    out[3] = history.counts[CASES] - setting.detected.size


@compiled(inline_source=True)
def _log_density(problem: Problem, chain: Chain) -> float:
    """Of the position and all times, from the sums that ``refresh`` has left."""
    total = constrain(problem.priors, chain.position, chain.values) + chain.now.totals[LOG_DENSITY]
    weights = problem.form.lengths.size * len(problem.form.basis.waves)
    for k in range(chain.position.size - weights, chain.position.size):
        total -= 0.5 * chain.position[k] ** 2
    return float(total + periods.log_density_of_periods(problem.stages, chain.values, chain.now))


@compiled
def advance(
    problem: Problem,
    chain: Chain,
    rows: Floats,
    stats: Floats,
    counters: tuple[Floats, ...],
    thin: int,
    adapt: bool,
) -> None:
    """After every ``thin`` sweeps, fill a row with the values and the SUMMARIES, and a stats row.

    The periods mix slowest, and gain most from frequent turns between few moves of the times.
    """
    for step in range(len(rows) * thin):
        for _ in range(2):
            move_times(problem, chain, 2, adapt)
            periods.move_given_lengths(
                problem.stages,
                problem.priors,
                chain.now,
                chain.position,
                chain.given,
                adapt,
                chain.stream,
            )
            constrain(problem.priors, chain.position, chain.values)
            if chain.carried.block.size:
                _move_periods_and_lengths(problem, chain, adapt)
        move_rates(problem, chain, adapt)
        if (step + 1) % thin:
            continue
        row = rows[step // thin]
        write_stats(stats[step // thin], _log_density(problem, chain), counters)
        constrain(problem.priors, chain.position, row)
        mean = law_at(problem.stages[1], chain.values).mean
        summarise(problem.setting, chain.rates, chain.now, mean, row[chain.values.size :])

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
from epilatent.models.removals.event_times import (
    CASES,
    EXPECTED,
    LEAD,
    LOG_DENSITY,
    TIME,
    EventTimes,
    FixedData,
    copy_event_times,
    count_by_cell,
    sort_events,
    update_likelihood,
)
from epilatent.models.removals.rates import (
    PoissonRegression,
    RateForm,
    Rates,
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


class Target(NamedTuple):
    """The posterior that a chain samples, in the form that compiled code takes."""

    fixed: FixedData
    form: RateForm
    stages: periods.Stages
    priors: Floats
    levels: Ints
    """Each type's level as a coordinate of the point, or -1 if it is fixed."""
    birth_shares: Floats
    """Each type's share of the birth candidates. All are 0 if no case can be undetected."""


class Chain(NamedTuple):
    stream: Stream
    position: Floats
    values: Floats
    current: EventTimes
    rates: Rates
    proposed: EventTimes
    proposed_rates: Rates
    choices: Floats
    tuning: Floats
    """The log SHARE of cases in a proposal, the adaptation's TRIES, and the INCIDENCE of births."""
    centred_walk: random_walk.RandomWalk
    noncentred_walk: random_walk.RandomWalk
    leapfrog: Leapfrog
    times_counter: Floats


@compiled
def refresh(target: Target, chain: Chain) -> None:
    """Recompute the parameters' values, the rates and the likelihood from the position."""
    constrain(target.priors, chain.position, chain.values)
    for k in range(target.levels.size):
        fill_rate(target.form, chain.values, chain.position, k, chain.rates.values[k])
    integrate(chain.rates)
    update_likelihood(target.fixed, chain.rates, chain.current)


@compiled
def move_times(target: Target, chain: Chain, moves: int, adapt: bool) -> None:
    """Make ``moves`` joint updates of the event times, and adapt the share of cases in each."""
    stream, tuning = chain.stream, chain.tuning
    latent, infectious = (
        law_at(target.stages[0], chain.values),
        law_at(target.stages[1], chain.values),
    )
    birth_intensities = target.birth_shares * tuning[INCIDENCE]
    context = redraw.ProposalContext(
        target.fixed, chain.rates, target.stages, latent, infectious, birth_intensities
    )
    least = -math.log(target.fixed.detected.size)
    for _ in range(moves):
        share = math.exp(min(tuning[SHARE] + 0.5 - 1.5 * random.uniform(stream), 0.0))
        log_ratio = redraw.propose(
            context, chain.current, chain.proposed, chain.choices, share, stream
        )
        accepted = random.accepts(stream, log_ratio)
        if not math.isnan(log_ratio):
            count(chain.times_counter, accepted)
        if accepted:
            copy_event_times(chain.proposed, chain.current)
        if adapt and not math.isnan(log_ratio):
            tuning[TRIES] += 1.0
            change = (accepted - _ACCEPTANCE) / math.sqrt(tuning[TRIES] + 10.0)
            tuning[SHARE] = min(max(tuning[SHARE] + change, least), 0.0)
    if adapt:
        undetected = chain.current.counts[CASES] - target.fixed.detected.size
        incidence = (undetected + 2.0) / (latent.mean + infectious.mean)
        tuning[INCIDENCE] += (incidence - tuning[INCIDENCE]) / math.sqrt(tuning[TRIES] + 1.0)


@compiled(inline_source=True)
def _move_periods_noncentred(target: Target, chain: Chain, adapt: bool) -> None:
    """Update the periods' parameters together with the durations (the non-centred step).

    The rates are rescaled too, so that the expected number of infections stays as it was.
    """
    fixed, current, proposed, rates = (
        target.fixed,
        chain.current,
        chain.proposed,
        chain.proposed_rates,
    )
    proposal = random_walk.propose(chain.noncentred_walk, chain.position, chain.stream)
    values, log_ratio = np.empty(chain.values.size), -np.inf
    if constrain(target.priors, proposal, values) > -np.inf:
        log_ratio = periods.noncentred_update(
            fixed, target.stages, chain.values, values, current, proposed
        )
    if math.isfinite(log_ratio):
        sort_events(fixed, proposed)
        update_likelihood(fixed, chain.rates, proposed)
        for k in range(target.levels.size):
            before, after = current.totals[EXPECTED + k], proposed.totals[EXPECTED + k]
            if target.levels[k] >= 0 and min(before, after) > 0.0:
                proposal[target.levels[k]] += math.log(before / after)
        log_ratio -= constrain(target.priors, chain.position, values)
        log_ratio += constrain(target.priors, proposal, values)
        for k, level in enumerate(target.form.levels):
            for cell in range(rates.values.shape[1]):
                rates.values[k, cell] = (
                    chain.rates.values[k, cell] * values[level] / chain.values[level]
                )
        integrate(rates)
        update_likelihood(fixed, rates, proposed)
        log_ratio += proposed.totals[LOG_DENSITY] - current.totals[LOG_DENSITY]
    if random_walk.accept_and_adapt(
        chain.noncentred_walk, log_ratio if log_ratio < np.inf else -np.inf, adapt, chain.stream
    ):
        copy_event_times(proposed, current)
        for k in range(proposal.size):
            chain.position[k] = proposal[k]
        refresh(target, chain)


@compiled
def move_rates(target: Target, chain: Chain, adapt: bool) -> None:
    """Update the infection rate given the event times, by Hamiltonian Monte Carlo."""
    infections, exposures = chain.proposed_rates.values, chain.proposed_rates.integrals
    count_by_cell(target.fixed, chain.rates, chain.current, infections, exposures)
    regression = PoissonRegression(target.form, target.priors, infections, exposures)
    hmc_step(log_posterior, regression, chain.position, chain.leapfrog, adapt, chain.stream)
    refresh(target, chain)


@compiled(reorder=True, allocates=False)
def summarise(
    fixed: FixedData, rates: Rates, event_times: EventTimes, mean: float, out: Floats
) -> None:
    """Fill in the SUMMARIES, given the mean infectious period."""
    first, end = event_times.events[1, TIME], fixed.end
    third, start, early, late = (end - first) / 3.0, 0.0, 0.0, 0.0
    for k in range(fixed.sizes.size):
        size = fixed.sizes[k] if fixed.mass_action else 1.0
        start += size * rates.values[k, cell_of(rates, first)]
        early += size * (integral(rates, k, first + third) - integral(rates, k, first))
        late += size * (integral(rates, k, end) - integral(rates, k, end - third))
    out[0], out[1], out[2] = event_times.totals[LEAD], start * mean, late / early
    out[3] = event_times.counts[CASES] - fixed.detected.size


@compiled(inline_source=True)
def _log_density(target: Target, chain: Chain) -> float:
    """Return the joint log density of the position and all times, from the stored sums."""
    total = (
        constrain(target.priors, chain.position, chain.values) + chain.current.totals[LOG_DENSITY]
    )
    weights = target.form.lengths.size * len(target.form.basis.waves)
    for k in range(chain.position.size - weights, chain.position.size):
        total -= 0.5 * chain.position[k] ** 2
    return float(total + periods.log_density_of_periods(target.stages, chain.values, chain.current))


@compiled
def advance(
    target: Target,
    chain: Chain,
    rows: Floats,
    stats: Floats,
    counters: tuple[Floats, ...],
    thin: int,
    adapt: bool,
) -> None:
    """After every ``thin`` sweeps, fill a row with the values and the SUMMARIES, and a stats row.

    The periods' parameters mix slowest, so their updates alternate with short runs of the times'
    update.
    """
    for step in range(len(rows) * thin):
        for _ in range(2):
            move_times(target, chain, 2, adapt)
            periods.centred_update(
                target.stages,
                target.priors,
                chain.current,
                chain.position,
                chain.centred_walk,
                adapt,
                chain.stream,
            )
            constrain(target.priors, chain.position, chain.values)
            if chain.noncentred_walk.block.size:
                _move_periods_noncentred(target, chain, adapt)
        move_rates(target, chain, adapt)
        if (step + 1) % thin:
            continue
        row = rows[step // thin]
        write_stats(stats[step // thin], _log_density(target, chain), counters)
        constrain(target.priors, chain.position, row)
        mean = law_at(target.stages[1], chain.values).mean
        summarise(target.fixed, chain.rates, chain.current, mean, row[chain.values.size :])

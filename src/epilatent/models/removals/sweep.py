"""The sweep that moves all of a chain's state, and its adaptation in warm-up."""

import math

import numpy as np

from epilatent.distributions.density import FIXED, GAMMA
from epilatent.distributions.parameters import Priors
from epilatent.mcmc.moves import counters
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.models.removals import tuning
from epilatent.models.removals.chain import (
    BIRTHS,
    MANY_CASES,
    ONE_CASE,
    SWAPS,
    Chain,
    Parameters,
    set_parameters,
)
from epilatent.models.removals.event_times import CASES, sort_events
from epilatent.models.removals.fixed_data import birth_shares, fixed_data, shiftable_runs
from epilatent.models.removals.likelihood import update_likelihood
from epilatent.models.removals.moves import joint, many_cases, one_case, periods, regression
from epilatent.models.removals.moves.proposals import Proposals, laws_at
from epilatent.models.removals.parameters import Epidemic
from epilatent.models.removals.rates import ABSENT, IMPORTS
from epilatent.numerics.jit import Bools, DirectCalls


class Sweep:
    """It holds all that chains share. A move is compiled only if the model has a use for it."""

    def __init__(self, epidemic: Epidemic, priors: Priors, parameters: Parameters) -> None:
        self.fixed, self.parameters = fixed_data(epidemic, priors), parameters
        self.birth_shares = birth_shares(epidemic, self.fixed)
        self.runs, self.call, data = shiftable_runs(epidemic), DirectCalls(), epidemic.data
        self._span, self._everyone = float(data.span), np.ones(data.count, dtype=bool)
        self._has_births, self._has_groups = epidemic.may_be_undetected, bool(data.strata.columns)
        is_smooth = [stage.law.kind > FIXED for stage in parameters.stages]
        # Exponential lengths have the same density however they are shared out.
        self._swaps = any(
            smooth
            and (stage.law.dispersion != 1 or stage.powers[1].any() or stage.law.kind != GAMMA)
            for smooth, stage in zip(is_smooth, parameters.stages, strict=True)
        )
        is_exhausted = data.count > tuning.EXHAUSTED * data.people
        self._stretched = [s for s in range(self.fixed.detection) if is_smooth[s] and is_exhausted]

    def __call__(self, chain: Chain, adapt: bool) -> None:
        if adapt:
            self._adapt_to_crowding(chain)
        proposals = self.proposals(chain)
        self._move_cases_singly(chain, proposals)
        if chain.subset.crowded.any() or (self._has_births and not self._has_groups):
            self._move_cases_together(chain, proposals, adapt)
        if chain.noncentred.block.size:
            self._move_periods(chain, adapt)
        for stage in self._stretched:
            self._joint_move(chain, joint.stretch_infections, stage, chain.stretch, False)
        for _ in range(tuning.CHANGE_MOVES * chain.change.block.size):
            self._joint_move(chain, joint.move_change, chain.tallies.exposures, chain.change, False)
        self._move_rates(chain, adapt)

    def proposals(self, chain: Chain) -> Proposals:
        stages = self.parameters.stages
        laws = self.call(laws_at, stages, chain.current.values)
        return Proposals(stages, laws, self.runs, self._span)

    def refresh(self, chain: Chain, sort: bool = True) -> None:
        """Recompute all that follows from the position and the cases' times."""
        position, values, times, rates = chain.current
        if sort:
            self.call(sort_events, self.fixed, times)
        self.call(set_parameters, self.parameters, position, values, rates)
        self.call(update_likelihood, self.fixed, rates, times)

    def _move_cases_singly(self, chain: Chain, proposals: Proposals) -> None:
        call, fixed, (_, _, times, rates) = self.call, self.fixed, chain.current
        given, counts, stream = (fixed, rates, proposals, times), chain.counters, chain.stream
        call(one_case.move_each, *given, chain.chances, counts[ONE_CASE], stream)
        if self._has_births:
            births = chain.subset.births
            tries = tuning.TRIES_PER_CANDIDATE * births.sum()
            tries = int(tries if self._has_groups else min(tries, tuning.MOST_SINGLE_BIRTHS))
            call(one_case.births_and_deaths, *given, births, tries, counts[BIRTHS], stream)
        if self._swaps:
            call(one_case.swap_stages, *given, counts[SWAPS], stream)
        if self._swaps or self._has_groups:
            call(sort_events, fixed, times)
        call(update_likelihood, fixed, rates, times)

    def _move_cases_together(self, chain: Chain, proposals: Proposals, adapt: bool) -> None:
        """In warm-up, it adapts the share of the cases in each proposal."""
        call, fixed, rates = self.call, self.fixed, chain.current.rates
        call(many_cases.update_sums, fixed, rates, chain.current.times, chain.sums[0])
        for _ in range(tuning.JOINT_MOVES):
            states, share = (chain.current.times, chain.proposed.times), math.exp(chain.log_share)
            given = fixed, rates, proposals, chain.subset, states, chain.sums
            log_ratio = call(many_cases.propose, *given, share, chain.stream)
            if math.isnan(log_ratio):
                continue
            accepted = counters.accepts(chain.counters[MANY_CASES], log_ratio, chain.stream)
            if accepted:
                chain.current = chain.current._replace(times=states[1])
                chain.proposed = chain.proposed._replace(times=states[0])
                chain.sums = chain.sums[1], chain.sums[0]
            if adapt:
                chain.share_tries += 1
                step = (accepted - tuning.JOINT_ACCEPTANCE) / math.sqrt(chain.share_tries + 10)
                chain.log_share = min(max(chain.log_share + step, -math.log(len(fixed.seen))), 0.5)

    def _move_periods(self, chain: Chain, adapt: bool) -> None:
        (position, values, times, _), (_, stages, priors, _) = chain.current, self.parameters
        given = stages, priors, times, position, values
        self.call(periods.centred_update, *given, chain.centred, adapt, chain.stream)
        # The few cases at an outbreak's ends would veto most steps, so some moves leave them be.
        turns: list[tuple[RandomWalk, Bools]] = [(chain.noncentred, self._everyone)]
        turns *= tuning.NONCENTRED_MOVES
        if chain.subset.crowded.mean() > 0.5:
            turns[1:] = [(chain.partly_noncentred, chain.subset.crowded)] * (len(turns) - 1)
        for walk, takes_part in turns:
            self._joint_move(
                chain, joint.rescale_periods, (walk, chain.slopes, takes_part), walk, adapt
            )

    def _joint_move(
        self, chain: Chain, propose: object, argument: object, walk: RandomWalk, adapt: bool
    ) -> None:
        given = self.fixed, self.parameters, chain.current, chain.proposed
        log_ratio = self.call(propose, *given, argument, chain.stream)
        if self.call(joint.is_accepted, *given, log_ratio, walk, adapt, chain.stream):
            chain.current, chain.proposed = chain.proposed, chain.current

    def _move_rates(self, chain: Chain, adapt: bool) -> None:
        position, _, times, rates = chain.current
        self.call(regression.tally, self.fixed, rates, times, chain.tallies, chain.stream)
        if adapt:
            self._adapt_scales(chain)
        target = regression.PoissonRegression(
            self.parameters.form, self.parameters.priors, chain.tallies
        )
        self.call(regression.update_rates, target, position, chain.leapfrog, adapt, chain.stream)
        self.refresh(chain, sort=False)

    def _adapt_to_crowding(self, chain: Chain) -> None:
        """Decide which cases move together, and how many birth candidates each stratum gets."""
        chain.adapted_sweeps += 1
        weight, times, count = chain.adapted_sweeps**-0.5, chain.current.times, len(chain.chances)
        crowded, births, _ = chain.subset
        chain.crowding += weight * (times.cases["sources"][:count] - chain.crowding)
        crowded[:] = chain.crowding > (np.inf if self._has_groups else tuning.CROWD)
        effort = tuning.SINGLE_EFFORT * math.exp(-0.5 * min(chain.log_share, 0))
        chain.chances[:] = np.where(crowded, effort / (chain.crowding + 1), 1)
        found = np.bincount(
            times.cases["stratum"][count : times.counts[CASES]], minlength=len(births)
        )
        wanted = tuning.CANDIDATES_PER_CASE * found + tuning.LEAST_CANDIDATES * self.birth_shares
        births += weight * (wanted - births)

    def _adapt_scales(self, chain: Chain) -> None:
        """A rate that explains n infections has a log with an sd of about 1 / sqrt(n)."""
        form, (infections, _, scalars) = self.parameters.form, chain.tallies
        found = np.zeros(len(self.parameters.priors) + 1)  # the last is for those that are ABSENT
        if not form.lengths.size:
            found[form.levels] = infections.sum(axis=(1, 2))
            found[form.ratios] = infections.sum(axis=(0, 2))[1:]
        found[form.scalars] = scalars.prod(axis=1) / (scalars.sum(axis=1) + 1)
        found[form.scalars[IMPORTS]] = scalars[IMPORTS, 0]
        free = found[:ABSENT][self.parameters.coordinates >= 0]
        chain.precisions[1] += tuning.SCALE_MEMORY * (free - chain.precisions[1])
        chain.leapfrog.scales[: len(free)] = chain.precisions.sum(axis=0) ** -0.5

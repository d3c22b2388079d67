"""The sweep that moves all of a chain's state, and its adaptation in warm-up."""

import math

import numpy as np

from epilatent.distributions.density import FIXED
from epilatent.distributions.laws import Exponential
from epilatent.distributions.parameters import Priors
from epilatent.mcmc.moves import counters
from epilatent.mcmc.moves.random_walk import RandomWalk, accept_and_adapt
from epilatent.models.removals import tuning
from epilatent.models.removals.chain import (
    BIRTHS,
    LONG_SWAPS,
    MANY_CASES,
    ONE_CASE,
    SWAPS,
    Chain,
    Parameters,
    set_parameters,
)
from epilatent.models.removals.event_times import CASES, INFECTED, REMOVED, sort_events
from epilatent.models.removals.fixed_data import birth_shares, fixed_data, shiftable_runs
from epilatent.models.removals.likelihood import update_likelihood
from epilatent.models.removals.moves import (
    changes,
    infectors,
    joint,
    many_cases,
    one_case,
    periods,
    regression,
    swaps,
)
from epilatent.models.removals.moves.births import births_and_deaths
from epilatent.models.removals.moves.proposals import Proposals, laws_at
from epilatent.models.removals.parameters import Epidemic
from epilatent.models.removals.rates import ABSENT, IMPORTS
from epilatent.numerics import random
from epilatent.numerics.jit import DirectCalls, Ints

WHOLLY, PARTLY = "periods_noncentred", "periods_partly_noncentred"
"""The non-centred moves. The second leaves be the few cases at an outbreak's ends, which veto many
steps. The rest leave be those that are strained."""
WITH_INFECTORS = "periods_with_infectors"
WITH_CHANGES = "periods_with_changes", "ratios_with_infections", "change_with_infections"


def _step_size(walk: RandomWalk) -> float:
    """The sd of a walk's step in its first coordinate, or 0 if it has none."""
    return math.exp(walk.log_scale[0]) * float(walk.factor[0, 0]) if walk.block.size else 0.0


class Sweep:
    """It holds all that chains share. A move is compiled only if the model has a use for it."""

    def __init__(self, epidemic: Epidemic, priors: Priors, parameters: Parameters) -> None:
        self.fixed, self.parameters = fixed_data(epidemic, priors), parameters
        self.birth_shares = birth_shares(epidemic, self.fixed)
        self.runs, data = shiftable_runs(epidemic), epidemic.data
        self.call = DirectCalls.shared_by((self.fixed, parameters, self.runs))
        self._span = float(data.span)
        self._has_births, self._has_groups = epidemic.may_be_undetected, bool(data.strata.columns)
        is_smooth = [stage.law.kind > FIXED for stage in parameters.stages]
        # Unless a shape is estimated, a swap matters only to a case that is strained.
        self._has_shapes = any(stage.powers[1].any() for stage in parameters.stages)
        self._differ = len(data.strata.sizes) > 1 or data.imported.any()
        is_markov = isinstance(epidemic.infectious.law, Exponential) and len(epidemic.periods) == 1
        self._without_memory = WITH_CHANGES[:2] if is_markov else ()
        is_exhausted = data.count > tuning.EXHAUSTED * data.people
        self.stretched = [s for s in range(self.fixed.detection) if is_smooth[s] and is_exhausted]

    def __call__(self, chain: Chain, adapt: bool) -> None:
        """The parameters mix slowest, so their moves alternate with those of the times."""
        if adapt:
            self._adapt_efforts(chain)
        self._move_cases_singly(chain)
        crowded = chain.subset.crowded.any()
        together = crowded or (self._has_births and not self._has_groups)
        for turn in range(tuning.PASSES if crowded else 1):
            if together:
                self._move_cases_together(chain, adapt)
            self._move_periods(chain, turn, adapt)
            self._move_infections(chain, turn == 0, adapt)
            if chain.change.block.size:
                log_ratio = self._propose(chain, changes.jump_change, chain.tallies.exposures)
                self._test(chain, log_ratio, chain.change, adapt=False)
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

    def _move_cases_singly(self, chain: Chain) -> None:
        call, fixed, (_, _, times, rates) = self.call, self.fixed, chain.current
        given, counts, stream = (
            (fixed, rates, self.proposals(chain), times),
            chain.counters,
            chain.stream,
        )
        call(one_case.move_each, *given, chain.efforts, chain.history, counts[ONE_CASE], stream)
        if self._has_births:
            births = chain.subset.births
            tries = tuning.TRIES_PER_CANDIDATE * births.sum()
            tries = int(tries if self._has_groups else min(tries, tuning.MOST_SINGLE_BIRTHS))
            call(births_and_deaths, *given, births, tries, counts[BIRTHS], stream)
        is_strained = chain.strain.max() > tuning.STRAINED
        if self._differ and is_strained:
            call(swaps.swap_long_stages, *given, tuning.LONG_SWAPS, counts[LONG_SWAPS], stream)
        if self._has_shapes or is_strained:
            call(swaps.swap_alike, *given, counts[SWAPS], stream)
        if self._has_shapes or is_strained or self._has_groups:
            call(sort_events, fixed, times)
        call(update_likelihood, fixed, rates, times)

    def _move_cases_together(self, chain: Chain, adapt: bool) -> None:
        """In warm-up, it adapts the share of the cases in each proposal."""
        call, fixed, rates = self.call, self.fixed, chain.current.rates
        states, share = (chain.current.times, chain.proposed.times), math.exp(chain.log_share)
        given = fixed, rates, self.proposals(chain), chain.subset, states, chain.sums
        log_ratio = call(many_cases.propose, *given, share, chain.stream)
        if math.isnan(log_ratio):
            return
        accepted = counters.accepts(chain.counters[MANY_CASES], log_ratio, chain.stream)
        if accepted:
            chain.current = chain.current._replace(times=states[1])
            chain.proposed = chain.proposed._replace(times=states[0])
        if adapt:
            chain.share_tries += 1
            step = (accepted - tuning.JOINT_ACCEPTANCE) / math.sqrt(chain.share_tries + 10)
            chain.log_share = min(max(chain.log_share + step, -math.log(len(fixed.seen))), 0.5)

    def _move_periods(self, chain: Chain, turn: int, adapt: bool) -> None:
        (position, values, times, _), (_, stages, priors, _) = chain.current, self.parameters
        if chain.centred.block.size:
            given = stages, priors, times, position, values
            self.call(periods.centred_update, *given, chain.centred, adapt, chain.stream)
        for name, move in chain.noncentred.items():
            if name == (PARTLY if turn == 0 else WHOLLY):
                continue
            reach = _step_size(move.walk) / (_step_size(chain.centred) or 1e-300)
            tries = 1 + sum(len(chain.strain) > many for many in tuning.MANY) * (reach > 1)
            for _ in range(tries if adapt or reach > tuning.LEAST_REACH else 0):
                self._move_noncentred(chain, name, adapt)

    def _move_noncentred(self, chain: Chain, name: str, adapt: bool) -> None:
        move, call, (_, _, times, rates) = chain.noncentred[name], self.call, chain.current
        given = self.fixed, self.parameters, chain.current, chain.proposed
        log_ratio, labels = self._propose(chain, joint.rescale_periods, move), None
        if log_ratio > -np.inf and name in WITH_CHANGES:
            is_markov = name in self._without_memory
            follow = changes.follow_changes_without_memory if is_markov else changes.follow_changes
            log_ratio += call(follow, *given, move.takes_part)
        if log_ratio > -np.inf and name == WITH_INFECTORS:
            labels = call(infectors.draw_infectors, self.fixed, rates, times, chain.stream)
            log_ratio += call(infectors.follow_infectors, *given, labels)
        self._test(chain, log_ratio, move.walk, adapt, labels)

    def _move_infections(self, chain: Chain, with_stretches: bool, adapt: bool) -> None:
        for stage, shift, stretch in zip(
            self.stretched, chain.shifts, chain.stretches, strict=True
        ):
            is_estimated = self.parameters.stages[stage].powers.size > 0
            moves = [(shift, (stage, _step_size(shift), 0.0))] * (tuning.SHIFTS * is_estimated)
            moves += [(stretch, (stage, 0.0, _step_size(stretch)))] * with_stretches
            for walk, move in moves:
                self._test(chain, self._propose(chain, joint.stretch_infections, move), walk, adapt)

    def _propose(self, chain: Chain, move: object, argument: object) -> float:
        given = self.fixed, self.parameters, chain.current, chain.proposed
        return float(self.call(move, *given, argument, chain.stream))

    def _test(
        self,
        chain: Chain,
        log_ratio: float,
        walk: RandomWalk,
        adapt: bool,
        labels: Ints | None = None,
    ) -> None:
        """Make the Metropolis-Hastings test of a proposal, given the infectors if there are any."""
        call, fixed, points = self.call, self.fixed, (chain.current, chain.proposed)
        if log_ratio > -np.inf:
            log_ratio += call(joint.log_ratio_of_posteriors, fixed, self.parameters, *points)
        if log_ratio > -np.inf and labels is not None:
            old, new = (
                call(infectors.log_chance_of_infectors, fixed, x.rates, x.times, labels)
                for x in points
            )
            log_ratio += new - old
        log_ratio = log_ratio if log_ratio < np.inf else -np.inf
        if call(accept_and_adapt, walk, log_ratio, adapt, chain.stream):
            chain.proposed, chain.current = points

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

    def _adapt_efforts(self, chain: Chain) -> None:
        """Average what warm-up sees of each case, and decide how it is to move."""
        chain.adapted_sweeps += 1
        weight, times, count = (
            2 / (chain.adapted_sweeps + 1),
            chain.current.times,
            len(chain.strain),
        )
        laws, cases, births = self.proposals(chain).laws, times.cases[:count], chain.subset.births
        excess = cases["times"][:, REMOVED] - cases["times"][:, INFECTED]
        excess -= sum(law.mean for law in laws)
        if random.uniform(chain.stream) < weight * tuning.HISTORY:  # as in reservoir sampling
            chain.history[:, random.below(chain.stream, tuning.HISTORY)] = excess
        variance = sum(law.mean**2 * law.dispersion for law in laws) or np.inf
        chain.strain += weight * (excess**2 / variance - chain.strain)
        chain.crowding += weight * (cases["sources"] - chain.crowding)
        if chain.adapted_sweeps % tuning.SWEEPS_PER_DECISION < 1.5:
            self._share_out_efforts(chain)
        found = np.bincount(
            times.cases["stratum"][count : times.counts[CASES]], minlength=len(births)
        )
        wanted = tuning.CANDIDATES_PER_CASE * found + tuning.LEAST_CANDIDATES * self.birth_shares
        births += weight * (wanted - births)

    def _share_out_efforts(self, chain: Chain) -> None:
        """A move of one case costs in proportion to its crowding, and a sweep has a budget."""
        costs, count = chain.crowding + tuning.COST_OF_A_MOVE, len(chain.crowding)
        budget = tuning.BUDGET_PER_CASE * count * math.exp(-0.5 * min(chain.log_share, 0))
        order, crowded = costs.argsort(), chain.subset.crowded
        crowded[order] = costs[order].cumsum() > budget
        crowded &= (chain.crowding > tuning.CROWD) & (not self._has_groups)
        crowded &= np.count_nonzero(crowded) > tuning.FEWEST_CROWDED
        least = 1 if crowded.any() else max(1, min(tuning.LEAST_MOVES / count, tuning.MOST_TURNS))
        chain.efforts[0] = np.where(crowded, tuning.CROWDED_SHARE * budget / count / costs, least)
        extra = tuning.SHIFTS_PER_STRAIN * (chain.strain - tuning.STRAINED)
        extra = np.clip(extra, 0, tuning.MOST_LONG_SHIFTS)
        extra *= min(max(budget, tuning.LEAST_SHIFT_BUDGET) / float(extra @ costs + 1), 1)
        chain.efforts[1] = tuning.LONG_SHIFT_SHARE * chain.efforts[0] + extra
        for name, move in chain.noncentred.items():
            if name != WHOLLY and name not in self._without_memory:
                move.takes_part[:-1] = crowded if name == PARTLY else chain.strain < tuning.LEFT_BE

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

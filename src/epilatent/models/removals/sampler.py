"""The default sampler. A sweep costs in proportion to the cases."""

from collections.abc import Sequence

import numpy as np

from epilatent.distributions.density import FIXED
from epilatent.distributions.durations import duration, has_density
from epilatent.distributions.laws import Fixed
from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.counters import Move, new_counters
from epilatent.mcmc.moves.hamiltonian import new_leapfrog
from epilatent.mcmc.moves.random_walk import new_walk
from epilatent.mcmc.sampler import FINEST, Arrays, InaccurateError, Sampler
from epilatent.models.removals import tuning
from epilatent.models.removals.chain import (
    BIRTHS,
    FIXED_VALUE,
    LONG_SWAPS,
    MANY_CASES,
    ONE_CASE,
    SWAPS,
    Chain,
    JointMove,
    Parameters,
    Point,
    Workspace,
)
from epilatent.models.removals.event_times import CASES, new_event_times
from epilatent.models.removals.grid import TOLERANCE, Grid
from epilatent.models.removals.moves.many_cases import Subset, new_choices, new_sums
from epilatent.models.removals.moves.regression import new_tallies
from epilatent.models.removals.parameters import Epidemic
from epilatent.models.removals.starting import find_start
from epilatent.models.removals.summaries import SUMMARIES
from epilatent.models.removals.sweep import (
    CENTRED,
    CHANGE,
    NONCENTRED,
    PARTLY,
    SHIFTS,
    STRETCHES,
    WHOLLY,
    WITH_CHANGES,
    WITH_INFECTORS,
    Sweep,
)
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints


class RemovalsSampler(Sampler[Chain]):
    first_window = 100
    warmup_ess = 15

    def __init__(self, epidemic: Epidemic, priors: Priors, refinement: int) -> None:
        if epidemic.has_lead and "lead_time" not in priors.free:
            raise InputError(
                "lead_time follows from the imputed times, and cannot be fixed. Give it a narrow "
                "prior instead, such as Uniform(13, 15)."
            )
        data, self.epidemic, self._refinement = epidemic.data, epidemic, refinement
        self.priors = own = priors.without("lead_time")
        self.names = epidemic.recorded(priors)
        self.grid = Grid.of(epidemic, own, refinement)
        room = (10 * data.count + 1000) * 8**refinement * epidemic.may_be_undetected
        self._capacity = int(min(data.people, data.count + room))
        latent, presymptomatic, infectious = (duration(p, own.names) for p in epidemic.stages)
        self.parameters = Parameters(
            self.grid.form,
            (latent, presymptomatic, infectious),
            own.table,
            np.array([own.free.index(n) if n in own.free else FIXED_VALUE for n in own.names]),
        )
        self.sweep = Sweep(epidemic, priors, self.parameters)
        self.fixed = self.sweep.fixed
        self._periods = own.block(
            p.name for period in epidemic.periods for p in period.parameters()
        )

    def start(self, rng: np.random.Generator) -> Chain:
        epidemic, priors, form = self.epidemic, self.priors, self.grid.form
        weights = 0.5 * rng.normal(size=len(form.lengths) * len(form.basis.waves))
        smooth = [
            parameter.name
            for period, stage in zip(epidemic.stages, self.parameters.stages, strict=True)
            if period and has_density(stage)
            for parameter in period.parameters()
        ]
        current, proposed = (
            Point(
                np.r_[np.zeros(len(priors.free)), weights],
                np.empty(len(priors.names)),
                new_event_times(self.fixed, self._capacity),
                self.grid.new_rates(),
            )
            for _ in range(2)
        )
        precisions, count, types = self._precisions(), epidemic.data.count, len(self.fixed.sizes)
        births = tuning.LEAST_CANDIDATES * self.sweep.birth_shares
        work = Workspace(
            stream=random.new_stream(rng),
            side=np.zeros(1, np.int64),
            counters=new_counters(5),
            summary=np.zeros(1 + self.new_rows(0).shape[1]),
            efforts=np.outer([1, tuning.LONG_SHIFT_SHARE], np.ones(count)),
            history=np.zeros((count, tuning.HISTORY)),
            subset=Subset(np.zeros(count, dtype=bool), births, new_choices(self._capacity)),
            sums=(new_sums(current.times, types), new_sums(current.times, types)),
            log_share=np.log([0.2]),
            share_tries=np.zeros(1),
            labels=np.zeros((self._capacity, 2), np.int64),
            tallies=new_tallies(current.rates),
            leapfrog=new_leapfrog(np.r_[precisions.sum(axis=0) ** -0.5, np.ones(len(weights))]),
        )
        moves = {
            name: JointMove(
                new_walk(block),
                np.zeros((len(priors.free), len(block))),
                np.r_[np.ones(count, bool), name != WITH_INFECTORS],
            )
            for name, block in ({CENTRED: priors.block(smooth)} | self._blocks()).items()
            if len(block) or name == CENTRED
        }
        chain = Chain(
            points=(current, proposed),
            work=work,
            moves=moves,
            crowding=np.zeros(count),
            strain=np.zeros(count),
            precisions=precisions,
            reaches={},
        )
        find_start(epidemic, priors, self.sweep, chain, rng)
        return chain

    def _blocks(self) -> dict[str, Ints]:
        """The coordinates that each joint move proposes. A shift or a stretch has a dummy one."""
        epidemic, data, block = self.epidemic, self.epidemic.data, self.priors.block
        laws = [stage.law for stage in self.parameters.stages]
        blocks = {WHOLLY: self._periods, PARTLY: self._periods}
        is_rigid = any(p.free and isinstance(p.law, Fixed) for p in epidemic.periods)
        if laws[0].kind > FIXED and epidemic.mass_action and not is_rigid:
            blocks[WITH_INFECTORS] = block(
                x.name for p in epidemic.periods[1:] for x in p.parameters()
            )
        if data.ratios and any(law.kind > FIXED for law in laws[: self.fixed.detection]):
            ratios, time = block(data.ratios), block(["time_to_change"])
            blocks |= dict(zip(WITH_CHANGES, (self._periods, ratios, time), strict=True))
            del blocks[PARTLY]
        for stage in self.sweep.stretched:
            blocks[SHIFTS[stage]] = blocks[STRETCHES[stage]] = np.zeros(1, np.int64)
        return blocks | {CHANGE: block(["time_to_change"])}

    def _precisions(self) -> Floats:
        """Each coordinate's precision under its prior, and a first guess at what the data add.

        It is infinite for those that the Hamiltonian move leaves alone.
        """
        priors, epidemic = self.priors, self.epidemic
        ends = [[law.quantile(p) for law in priors.laws.values()] for p in (0.16, 0.84)]
        precisions = np.zeros((2, len(priors.free)))
        precisions[0] = (np.diff(priors.unconstrain(np.array(ends)), axis=0)[0] / 2) ** -2
        precisions[0, np.r_[self._periods, priors.block(["time_to_change"])]] = np.inf
        precisions[1] = 0 if epidemic.covariance else epidemic.data.count
        return precisions

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        return self.advance_with_stats(state, steps, 1, adapt)[0]

    def advance_with_stats(
        self, state: Chain, draws: int, thin: int, adapt: bool
    ) -> tuple[Floats, Floats]:
        rows, counts = self.sweep.advance(state, draws, thin, adapt)
        return self.named_columns(rows[:, 1:]), np.c_[rows[:, 0], counts.reshape(draws, -1)]

    def new_rows(self, draws: int) -> Floats:
        """Room for what ``summarise`` gives."""
        return np.empty((draws, len(self.priors.names) + len(SUMMARIES) + len(self.fixed.sizes)))

    def named_columns(self, rows: Floats) -> Floats:
        found = dict(zip([*self.priors.names, *SUMMARIES], rows.T, strict=False))
        if "R0" in self.names:
            found["R0"] = self.epidemic.reproduction(found, list(rows.T[len(found) :]))
        return np.column_stack([found[name] for name in self.names])

    def moves(self, state: Chain) -> dict[str, Move]:
        """They come in the order of the sweep's counters."""
        counters, periods = state.work.counters, "the periods' parameters"
        # Under periods that take few values, the data may allow each time only one.
        rigid = all(stage.law.kind <= FIXED for stage in self.parameters.stages)
        changes = {CENTRED: periods, CHANGE: "the time of the change"}
        changes |= dict.fromkeys(NONCENTRED, f"{periods} together with the infection times")
        return {
            **{
                name: Move(
                    move.walk.counter,
                    changes.get(name, "all the infections"),
                    may_never_accept=name not in (CENTRED, WHOLLY, CHANGE),
                )
                for name, move in state.moves.items()
            },
            "times": Move(counters[ONE_CASE], "the infection times", may_never_accept=rigid),
            "many_times": Move(counters[MANY_CASES], "many times at once", may_never_accept=True),
            "swaps": Move(counters[SWAPS], "two cases' times", may_never_accept=True),
            "long_swaps": Move(counters[LONG_SWAPS], "two cases' times", may_never_accept=True),
            "undetected": Move(counters[BIRTHS], "the undetected cases", may_never_accept=True),
            "hamiltonian": Move(
                state.work.leapfrog.counter, "the infection rate", hamiltonian=True
            ),
        }

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        columns = [self.names.index(name) for name in self.priors.names]
        points = self.priors.unconstrain(window[:, window.shape[1] // 2 :, columns])
        for state in states:
            state.work.share_tries[0] /= 4
            state.adaptations /= 4
            state.work.leapfrog.tries[0] /= 4
        if not random_walk.has_explored(points):
            return
        covariance = random_walk.covariance_within(points)
        for name in states[0].moves.keys() & NONCENTRED:
            block = states[0].moves[name].walk.block
            # The times stay clear of a change only in the moves that follow it.
            names = [
                "import_rate",
                *[*self.epidemic.data.ratios, "time_to_change"] * (name in WITH_CHANGES),
            ]
            followers = np.setdiff1d(self.priors.block(names), block)
            slopes = np.linalg.solve(covariance[np.ix_(block, block)], covariance[block]).T
            for walk, own, _ in (state.moves[name] for state in states):
                own[followers] = slopes[followers]
                random_walk.reshape(walk, covariance)

    def verify(self, states: Sequence[Chain], draws: Floats) -> None:
        data = self.epidemic.data
        bounded = "undetected" in self.names and self._capacity < data.people
        if bounded and draws[:, -1].max() > 0.8 * (self._capacity - data.count):
            raise InaccurateError(
                "The data allow hundreds of undetected cases for each one seen. Give a prior "
                "that bounds the periods, or the rate."
            )
        some = draws[np.linspace(0, len(draws) - 1, 60).astype(int)]
        leads = some[:, self.names.index("lead_time")] if self.epidemic.has_lead else np.zeros(60)
        error = max(
            (self.grid.error(some[:, at], leads) for at in self.grid.form.lengths), default=0
        )
        if error > TOLERANCE and self._refinement < FINEST:
            raise InaccurateError("The basis is too coarse.")
        self.approximation = None
        if error > TOLERANCE:
            self.approximation = (
                f"The finest basis misses {error:.0%} of the Gaussian process's variance, so the "
                "bands are somewhat too smooth and narrow. Give length_scale a prior that keeps it "
                "longer, or use a smoother --covariance."
            )

    def snapshot(self, state: Chain) -> Arrays:
        """``onset`` is when a case starts to spread, as it is in fits from earlier versions."""
        times, rates = state.current.times, state.current.rates
        cases = times.cases[: times.counts[CASES]]
        names = ("infected", "onset", "symptoms", "removed")
        found = dict(zip(names, cases["times"].T.copy(), strict=True))
        if not self.epidemic.presymptomatic:
            del found["symptoms"]
        if rates.within.size:
            found["stratum"] = cases["stratum"].astype(float)
        return found | {
            "type": cases["type"].astype(float),
            "unchanged_rates": rates.values.flatten(),
            "cells": np.array([rates.start, rates.width]),
        }

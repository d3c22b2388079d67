"""The default sampler. A sweep costs in proportion to the cases."""

from collections.abc import Sequence

import numpy as np

from epilatent.distributions.density import FIXED
from epilatent.distributions.durations import EMPIRICAL, duration, has_density
from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.counters import Move, counters_of, new_counter, new_stats
from epilatent.mcmc.moves.hamiltonian import new_leapfrog
from epilatent.mcmc.sampler import FINEST, Arrays, InaccurateError, Sampler
from epilatent.models.removals import sweep
from epilatent.models.removals.event_times import CASES, EventTimes, FixedData, new_event_times
from epilatent.models.removals.grid import TOLERANCE, Grid
from epilatent.models.removals.parameters import Epidemic
from epilatent.models.removals.rates import Rates
from epilatent.models.removals.redraw import new_choices
from epilatent.models.removals.starting import find_start
from epilatent.numerics import random
from epilatent.numerics.jit import Floats


class RemovalsSampler(Sampler[sweep.Chain]):
    first_window = 100
    warmup_ess = 15

    def __init__(self, epidemic: Epidemic, priors: Priors, refinement: int) -> None:
        if "lead_time" not in priors.free:
            raise InputError(
                "lead_time follows from the imputed times, and cannot be fixed. Give it a narrow "
                "prior instead, such as Uniform(13, 15)."
            )
        data, self.epidemic, self._refinement = epidemic.data, epidemic, refinement
        self.priors = own = priors.without("lead_time")
        self.names = epidemic.recorded(priors)
        self.columns = [[*own.names, *sweep.SUMMARIES].index(name) for name in self.names]
        self.grid = Grid.of(epidemic, own, refinement)
        cases, people = len(data.times), int(data.sizes.sum())
        self._capacity = min(people, cases + (10 * cases + 1000) * 8**refinement * data.ongoing)
        self._cases = np.bincount(data.types, minlength=len(data.sizes))
        fixed = FixedData(
            data.sizes.astype(float),
            data.times,
            data.resolution,
            data.end,
            epidemic.mass_action,
            epidemic.latent is not None,
            priors.table[priors.names.index("lead_time")],
            0.0,
        )
        levels = [own.free.index(n) if n in own.free else -1 for n in data.each(epidemic.level)]
        self.target = sweep.Target(
            fixed,
            self.grid.form,
            (duration(epidemic.latent, own.names), duration(epidemic.infectious, own.names)),
            own.table,
            np.array(levels),
            (self._cases + 1) / (self._cases + 1).sum() * (self._capacity > cases),
        )

    def start(self, rng: np.random.Generator) -> sweep.Chain:
        epidemic, priors, form = self.epidemic, self.priors, self.grid.form
        weights = 0.5 * rng.normal(size=len(form.lengths) * len(form.basis.waves))
        stages = zip((epidemic.latent, epidemic.infectious), self.target.stages, strict=True)
        names = [
            (p.name, has_density(d)) for period, d in stages if period for p in period.parameters()
        ]
        current, proposed = (new_event_times(self._capacity, len(self._cases)) for _ in range(2))
        chain = sweep.Chain(
            random.new_stream(rng),
            np.r_[np.zeros(len(priors.free)), weights],
            np.empty(len(priors.names)),
            current,
            self.grid.new_rates(),
            proposed,
            self.grid.new_rates(),
            new_choices(self._capacity),
            np.array([np.log(0.1), 0.0, self._cases.sum() / epidemic.data.span]),
            centred_walk=random_walk.new_walk(
                priors.block(name for name, smooth in names if smooth)
            ),
            noncentred_walk=random_walk.new_walk(priors.block(name for name, _ in names)),
            leapfrog=new_leapfrog(np.r_[self._scales(), np.ones(len(weights))]),
            times_counter=new_counter(),
        )
        find_start(epidemic, priors, self.target, chain, rng)
        return chain

    def _scales(self) -> Floats:
        """Return a rough posterior sd of each coordinate, given the infection times."""
        data, priors = self.epidemic.data, self.priors
        widths = (
            np.diff(
                priors.unconstrain(
                    np.array(
                        [[law.quantile(p) for law in priors.laws.values()] for p in (0.16, 0.84)]
                    )
                ),
                axis=0,
            )[0]
            / 2
        )
        cases = dict.fromkeys(data.each("length_scale") + data.each("amplitude"), 0.0)
        counts = self._cases * (self.epidemic.covariance is None)
        cases |= dict(zip(data.each(self.epidemic.level), counts, strict=True))
        if data.change is not None:
            cases["rate_ratio"] = (data.times > data.change).sum() * (counts.sum() > 0)
        return (widths**-2 + np.array([cases.get(name, np.inf) for name in priors.free])) ** -0.5

    def advance(self, state: sweep.Chain, steps: int, adapt: bool) -> Floats:
        return self.advance_with_stats(state, steps, 1, adapt)[0]

    def advance_with_stats(
        self, state: sweep.Chain, draws: int, thin: int, adapt: bool
    ) -> tuple[Floats, Floats]:
        rows = np.empty((draws, len(self.priors.names) + len(sweep.SUMMARIES)))
        counters = counters_of(self.moves(state))
        stats = new_stats(draws, counters)
        sweep.advance(self.target, state, rows, stats, counters, thin, adapt)
        return rows[:, self.columns], stats

    def moves(self, state: sweep.Chain) -> dict[str, Move]:
        # Under periods that take few values, the data may allow each time only one.
        rigid = all(stage.law.kind in (FIXED, EMPIRICAL) for stage in self.target.stages)
        return {
            "times": Move(state.times_counter, "the infection times", may_never_accept=rigid),
            "periods_centred": Move(state.centred_walk.counter, "the periods' parameters"),
            "periods_noncentred": Move(
                state.noncentred_walk.counter,
                "the periods' parameters together with the infection times",
            ),
            "hamiltonian": Move(state.leapfrog.counter, "the infection rate", hamiltonian=True),
        }

    def tune(self, states: Sequence[sweep.Chain], window: Floats) -> None:
        points = self.priors.unconstrain(window[:, window.shape[1] // 2 :])
        for state in states:
            state.tuning[sweep.TRIES] /= 4
            state.leapfrog.tries[0] /= 4
            if random_walk.has_explored(points):
                random_walk.reshape(state.noncentred_walk, random_walk.covariance_within(points))

    def verify(self, states: Sequence[sweep.Chain], draws: Floats) -> None:
        data = self.epidemic.data
        bounded = "undetected" in self.names and self._capacity < data.sizes.sum()
        if bounded and draws[:, -1].max() > 0.8 * (self._capacity - len(data.times)):
            raise InaccurateError(
                "The data allow hundreds of undetected cases for each one seen. Give a prior "
                "that bounds the periods, or the rate."
            )
        some = draws[np.linspace(0, len(draws) - 1, 60).astype(int)]
        leads = some[:, self.names.index("lead_time")]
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

    def snapshot(self, state: sweep.Chain) -> Arrays:
        return snapshot(state.current, state.rates)


def snapshot(event_times: EventTimes, rates: Rates) -> Arrays:
    cases = event_times.cases[: event_times.counts[CASES]].T.copy()
    return {
        **dict(zip(("infected", "onset", "removed", "type"), cases, strict=True)),
        "rates": rates.values.flatten(),
        "cells": np.array([rates.start, rates.width]),
    }

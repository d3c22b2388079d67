"""The renewal model's chains: their sweeps, the moves of the laws, and warm-up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.mcmc.moves import independence, random_walk
from epilatent.mcmc.moves.counters import Move, accepts, new_counter, new_counters
from epilatent.mcmc.moves.hamiltonian import new_leapfrog
from epilatent.mcmc.moves.independence import IndependenceProposal
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.models.counts.renewal import moves
from epilatent.models.counts.renewal.metric import ONE, Linearisation, Reference
from epilatent.models.counts.renewal.parameters import Renewal
from epilatent.models.counts.renewal.path import REPORTING, Weights, growth_rate, new_path
from epilatent.models.counts.renewal.posterior import (
    FIRST_FACTOR,
    NO_GRADIENT,
    RenewalPosterior,
    reference_at,
)
from epilatent.models.counts.renewal.target import Target, Workspace, log_density
from epilatent.numerics import random
from epilatent.numerics.jit import Floats

_TRAJECTORY_SCALE = 2.0
"""Trajectories are this much longer than usual, since few cases make the metric too narrow."""
_FURTHEST_LAW = 30.0
"""Beyond this coordinate, a law's parameter is too extreme to compute with."""


@dataclass
class Chain:
    inner: moves.State
    law_point: Floats
    law_walk: random_walk.RandomWalk
    law_proposal: IndependenceProposal | None
    law_counter: Floats
    reference: Reference
    sums: Reference
    """Sums over a window of warm-up, whose mean is the next reference."""
    summed: int = 0
    log_density: float = np.nan
    linear: Linearisation = field(init=False)
    weights: Weights = field(init=False)


class RenewalSampler(Sampler[Chain]):
    first_window = 25
    label = "moment-matched approximation"

    def __init__(self, renewal: Renewal, priors: Priors) -> None:
        self._posterior = own = RenewalPosterior(renewal, priors)
        recorded = (*own.path.names, *own.dispersion.names, *own.process.names, *own.laws.names)
        self._order = np.array([recorded.index(name) for name in priors.names])
        self.names = (*priors.names, "Rt_now", "growth_rate_now")
        with np.errstate(all="ignore"):
            self._mode, self._dispersion_point = own.find_mode()

    def start(self, rng: np.random.Generator) -> Chain:
        own, mode = self._posterior, self._mode
        dispersion_point, process_point = (
            point + 0.5 * rng.normal(size=len(point))
            for point in (self._dispersion_point, own.process.typical())
        )
        block = np.arange(len(process_point))
        inner = moves.State(
            stream=random.new_stream(rng),
            path=new_path(own.fixed, own.free),
            dispersion_point=dispersion_point,
            process_point=process_point,
            factors=np.full(own.varying_steps, FIRST_FACTOR),
            leapfrog=new_leapfrog(np.full(own.size, _TRAJECTORY_SCALE)),
            dispersion_walk=random_walk.new_walk(np.arange(len(dispersion_point))),
            centred_walk=random_walk.new_walk(block),
            independence=IndependenceProposal.of(block, own.process.typical(), np.eye(len(block))),
            birth_chances=_birth_chances(mode),
            counters=new_counters(moves.COUNTERS),
        )
        state = Chain(
            inner,
            law_point=mode.point[own.free :].copy(),
            law_walk=random_walk.new_walk(np.arange(len(own.laws.free))),
            law_proposal=None,
            law_counter=new_counter(),
            reference=mode,
            sums=Reference(*map(np.zeros_like, mode)),
        )
        self.restore(state)
        sds = own.sds_at(process_point, inner.factors)
        workspace = Workspace(own.target(state.linear, mode, dispersion_point, sds), inner.path)
        standard = rng.normal(size=own.size) * np.where(np.arange(own.size) < own.free, 1.5, 1)
        workspace.target.held[ONE] = 0.0  # so that coordinates of 0 give the mode itself
        floor = log_density(workspace, 0 * standard, NO_GRADIENT) - 2 * own.size - 20
        while log_density(workspace, standard, NO_GRADIENT) < floor:
            standard /= 2
        return state

    def restore(self, state: Chain) -> None:
        state.linear = self._posterior.linearise(state.reference)
        state.weights = self._posterior.weights(state.law_point)

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        own, inner = self._posterior, state.inner
        rows, path = np.empty((steps, len(self.names))), inner.path
        for row in rows:
            self._sweep(state, adapt)
            values = (
                path.values,
                own.dispersion.row(inner.dispersion_point),
                own.process.row(inner.process_point),
                own.laws.row(state.law_point),
            )
            row[:-2] = np.concatenate(values)[self._order]
            row[-2] = path.reproduction[-1] * math.exp(path.log_susceptible[-2:].mean())
            row[-1] = growth_rate(row[-2], state.weights)[0] / own.fixed.step
        return rows

    def _sweep(self, state: Chain, adapt: bool) -> None:
        own = self._posterior
        approximation = state.linear, state.reference, own.held(state.reference, state.law_point)
        target, standard, state.log_density = moves.sweep(
            own.fixed, state.weights, own.hyperpriors, approximation, state.inner, adapt
        )
        if own.laws.free:
            with np.errstate(all="ignore"):  # proposals from the far tails overflow, and fail
                self._move_laws(state, target, standard, adapt)
        if adapt:
            state.summed += 1
            terms = reference_at(state.inner.path, state.law_point)
            for total, term in zip(state.sums, terms, strict=True):
                total += term

    def _move_laws(self, state: Chain, target: Target, standard: Floats, adapt: bool) -> None:
        """Update the laws' parameters. The path follows, by keeping its coordinates."""
        own, stream = self._posterior, state.inner.stream

        def density(target: Target) -> float:
            return log_density(Workspace(target, state.inner.path), standard, NO_GRADIENT)

        before = density(target)
        current = before + own.laws.at(state.law_point)[1]
        for proposal in (None, state.law_proposal):
            point, hastings = (
                independence.propose(proposal, state.law_point, stream)
                if proposal
                else (random_walk.propose(state.law_walk, state.law_point, stream), 0.0)
            )
            new, proposed = target, own.laws.at(point)[1]
            if proposed > -math.inf and np.abs(point).max() < _FURTHEST_LAW:
                new = target._replace(
                    weights=own.weights(point), held=own.held(state.reference, point)
                )
                proposed += density(new)
            else:
                proposed = -math.inf
            ratio = proposed - current + hastings
            if (
                accepts(state.law_counter, ratio, stream)
                if proposal
                else random_walk.accept_and_adapt(state.law_walk, ratio, adapt, stream)
            ):
                target, current, state.law_point, state.weights = new, proposed, point, new.weights
        density(target)
        state.log_density += current - before

    def moves(self, state: Chain) -> dict[str, Move]:
        inner, counters = state.inner, state.inner.counters
        return {
            "hamiltonian": Move(inner.leapfrog.counter, "the infections and Rt", hamiltonian=True),
            "dispersion": Move(inner.dispersion_walk.counter, "the dispersion"),
            "volatility_centred": Move(inner.centred_walk.counter, "the volatility"),
            "volatility_noncentred": Move(counters[moves.INDEPENDENCE], "the volatility"),
            "factors": Move(counters[moves.FACTORS], "the sizes of Rt's changes"),
            "jump_shifts": Move(
                counters[moves.SHIFT], "the time of a jump in Rt", may_never_accept=True
            ),
            "jump_births": Move(
                counters[moves.BIRTH_OR_DEATH], "the jumps in Rt", may_never_accept=True
            ),
            "laws": Move(state.law_walk.counter, "the generation time or a delay"),
            "laws_independence": Move(
                state.law_counter, "the generation time or a delay", may_never_accept=True
            ),
        }

    def log_density(self, state: Chain) -> float:
        return state.log_density

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        own, count = self._posterior, sum(state.summed for state in states)
        totals = zip(*(state.sums for state in states), strict=True)
        reference = Reference(*(np.sum(each, axis=0) / count for each in totals))
        linear = own.linearise(reference)
        process, laws = (
            priors.unconstrain(window[..., [self.names.index(name) for name in priors.names]])
            for priors in (own.process, own.laws)
        )
        volatility_proposal, law_proposal = _fitted(process), _fitted(laws)
        for state in states:
            state.reference, state.linear = reference, linear
            state.sums, state.summed = Reference(*map(np.zeros_like, reference)), 0
            state.inner.leapfrog.tries[:] = 0
            state.inner.birth_chances[:] = _birth_chances(reference)
            if volatility_proposal:
                state.inner = state.inner._replace(independence=volatility_proposal)
            if law_proposal:
                state.law_proposal = law_proposal
                random_walk.reshape(state.law_walk, random_walk.covariance_within(laws))

    def notes(self, states: Sequence[Chain]) -> list[str]:
        return [
            "The likelihood is approximate: each step's infections have the mean and variance of a "
            "Poisson count. Superspreading would make the true intervals wider."
        ]

    def snapshot(self, state: Chain) -> Arrays:
        """``reproduction`` is Rt as it would be if all were susceptible."""
        path = state.inner.path
        return {
            "infections": path.infections / path.parameters[REPORTING],
            "reproduction": path.reproduction.copy(),
            "susceptible": np.exp(path.log_susceptible),
        }


def _birth_chances(reference: Reference) -> Floats:
    """Half of the jumps are proposed where log Rt changes fastest, and half anywhere."""
    changes = np.abs(np.diff(reference.process)) + 1e-12
    return 0.5 * changes / changes.sum() + 0.5 / len(changes)


def _fitted(points: Floats) -> IndependenceProposal | None:
    """Fit a proposal to (chain, step, coordinate). It is widened, most in one dimension."""
    if not random_walk.has_explored(points):
        return None
    pooled, size = points.reshape(1, -1, points.shape[2]), points.shape[2]
    covariance = (1 + 1.5 / size**2) * random_walk.covariance_within(pooled)
    return IndependenceProposal.of(np.arange(size), pooled[0].mean(axis=0), covariance)

"""One sweep, given the laws of the generation time and the delays."""

from typing import NamedTuple

import numpy as np

from epilatent.distributions.parameters import constrain
from epilatent.mcmc.moves import independence, random_walk
from epilatent.mcmc.moves.counters import accepts, count_many
from epilatent.mcmc.moves.hamiltonian import Leapfrog, hmc_step
from epilatent.mcmc.moves.independence import IndependenceProposal
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.models.counts.renewal import jumps, process
from epilatent.models.counts.renewal import path as paths
from epilatent.models.counts.renewal.metric import Linearisation, Reference, new_metric
from epilatent.models.counts.renewal.path import FixedData, Path, Weights
from epilatent.models.counts.renewal.target import Target, Workspace, log_density, standardise
from epilatent.numerics.arrays import copy
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

INDEPENDENCE, BIRTH_OR_DEATH, SHIFT, FACTORS, COUNTERS = range(5)
"""The counters of the process's moves. Those before ``FACTORS`` are the non-centred ones."""
_CENTRED_STEPS = 4


class Hyperpriors(NamedTuple):
    dispersion: Floats
    process: Floats
    """That of the volatility, or none where the rate is constant."""


class State(NamedTuple):
    stream: Stream
    path: Path
    dispersion_point: Floats
    process_point: Floats
    factors: Floats
    """The factor on each step's variance in the process."""
    leapfrog: Leapfrog
    dispersion_walk: RandomWalk
    centred_walk: RandomWalk
    independence: IndependenceProposal
    birth_chances: Floats
    counters: Floats


@compiled
def dispersion_at(priors: Floats, point: Floats) -> tuple[float, float]:
    """Return the dispersion, and its log prior."""
    values = np.empty(1)
    log_prior = constrain(priors, point, values)
    return max(values[0], paths.LEAST_DISPERSION), log_prior


@compiled
def dispersion_density(counts: Floats, means: Floats, priors: Floats, point: Floats) -> float:
    """Return the dispersion's log prior, plus the counts' log-likelihood."""
    dispersion, total = dispersion_at(priors, point)
    total += paths.log_normaliser(counts, dispersion)
    return total + paths.log_kernel(counts, means, dispersion)


@compiled(internal=True)
def _variance_at(fixed: FixedData, priors: Floats, point: Floats) -> tuple[float, float]:
    """Return the variance of a usual step of the process, and the volatility's log prior."""
    values = np.ones(1)
    log_prior = constrain(priors, point, values)
    return values[0] ** 2 / fixed.generation, log_prior


@compiled
def sds_at(
    fixed: FixedData, priors: Floats, point: Floats, factors: Floats
) -> tuple[Floats, float]:
    """Return the process's sds, and the volatility's log prior plus the process's normaliser."""
    variance, log_prior = _variance_at(fixed, priors, point)
    sds = process.step_sds(variance, factors)
    return sds, log_prior + process.log_normaliser(sds)


@compiled(internal=True)
def _rescale(fixed: FixedData, priors: Floats, old: Floats, new: Floats, factors: Floats) -> float:
    before, after = _variance_at(fixed, priors, old)[0], _variance_at(fixed, priors, new)[0]
    return jumps.rescale(before, after, factors)


@compiled(internal=True)
def _update_dispersion(counts: Floats, priors: Floats, state: State, adapt: bool) -> None:
    walk, point, means = state.dispersion_walk, state.dispersion_point, state.path.means
    current = dispersion_density(counts, means, priors, point)
    for _ in range(_CENTRED_STEPS * point.size):
        proposal = random_walk.propose(walk, point, state.stream)
        proposed = dispersion_density(counts, means, priors, proposal)
        if random_walk.accept_and_adapt(walk, proposed - current, adapt, state.stream):
            current = proposed
            copy(proposal, point)


@compiled(internal=True, deferred=True)
def _centred_update(fixed: FixedData, priors: Floats, state: State, adapt: bool) -> None:
    """Update the volatility, and then the factors, given the process's values."""
    walk, point, values = state.centred_walk, state.process_point, state.path.process
    sds, current = sds_at(fixed, priors, point, state.factors)
    current += process.log_kernel(sds, values)
    for _ in range(_CENTRED_STEPS * point.size):
        proposal, factors = random_walk.propose(walk, point, state.stream), state.factors.copy()
        log_ratio = _rescale(fixed, priors, point, proposal, factors)
        sds, proposed = sds_at(fixed, priors, proposal, factors)
        proposed += process.log_kernel(sds, values)
        if random_walk.accept_and_adapt(walk, log_ratio + proposed - current, adapt, state.stream):
            current = proposed
            copy(proposal, point)
            copy(factors, state.factors)
    variance = _variance_at(fixed, priors, point)[0]
    accepted = process.update_factors(variance, values, state.factors, state.stream)
    count_many(state.counters[FACTORS], state.factors.size, accepted)


@compiled(internal=True, deferred=True)
def _propose(
    fixed: FixedData, priors: Floats, state: State, move: int
) -> tuple[Floats, Floats, float]:
    """Return a move's new point and factors, and the log ratio that it has so far."""
    point, factors, stream = state.process_point, state.factors.copy(), state.stream
    if move == SHIFT:
        return point, factors, jumps.shift(factors, stream)
    if move == BIRTH_OR_DEATH:
        return point, factors, jumps.birth_or_death(factors, state.birth_chances, stream)
    if not point.size:
        return point, factors, -np.inf
    new, hastings = independence.propose(state.independence, point, stream)
    return new, factors, hastings + _rescale(fixed, priors, point, new, factors)


@compiled
def sweep(
    fixed: FixedData,
    weights: Weights,
    priors: Hyperpriors,
    approximation: tuple[Linearisation, Reference, Floats],
    state: State,
    adapt: bool,
) -> tuple[Target, Floats, float]:
    """Update all but the laws. Returns the target, the path's coordinates in it, and its density.

    The volatility and the jumps also have non-centred moves. Those keep the standardised
    coordinates while the metric changes, so they move nearly as if the path were integrated out.
    """
    (linear, reference, held), path, stream = approximation, state.path, state.stream
    varies = state.factors.size > 0
    _update_dispersion(fixed.counts, priors.dispersion, state, adapt)
    if varies:
        _centred_update(fixed, priors.process, state, adapt)

    dispersion, total = dispersion_at(priors.dispersion, state.dispersion_point)
    sds, current = sds_at(fixed, priors.process, state.process_point, state.factors)
    metric, log_jacobian = new_metric(linear, reference, fixed.counts, dispersion, sds)
    target = Target(fixed, weights, dispersion, sds, reference, metric, held)
    standard, no_gradient = standardise(target, path), np.empty(0)
    for _ in range(1 if varies else 2):
        hmc_step(log_density, Workspace(target, path), standard, state.leapfrog, adapt, stream)
    current += log_jacobian + log_density(Workspace(target, path), standard, no_gradient)

    for move in range(FACTORS if varies else 0):
        point, factors, log_ratio = _propose(fixed, priors.process, state, move)
        if log_ratio == -np.inf:
            continue
        sds, proposed = sds_at(fixed, priors.process, point, factors)
        metric, log_jacobian = new_metric(linear, reference, fixed.counts, dispersion, sds)
        new = Target(fixed, weights, dispersion, sds, reference, metric, held)
        proposed += log_jacobian + log_density(Workspace(new, path), standard, no_gradient)
        if accepts(state.counters[move], log_ratio + proposed - current, stream):
            target, current = new, proposed
            copy(point, state.process_point)
            copy(factors, state.factors)

    total += log_density(Workspace(target, path), standard, no_gradient)
    total += sds_at(fixed, priors.process, state.process_point, state.factors)[1]
    total += paths.log_normaliser(fixed.counts, dispersion)
    for factor in state.factors:
        total += process.log_prior_of(factor)
    return target, standard, total

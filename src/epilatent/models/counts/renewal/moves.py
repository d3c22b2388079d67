"""One sweep, given the laws of the generation time and the delays."""

from typing import NamedTuple

import numpy as np

from epilatent.distributions.parameters import constrain
from epilatent.mcmc.moves import independence, random_walk
from epilatent.mcmc.moves.counters import accepts, count_many
from epilatent.mcmc.moves.hamiltonian import Leapfrog, hmc_step
from epilatent.mcmc.moves.independence import IndependenceProposal
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.models.counts.renewal import jumps
from epilatent.models.counts.renewal import path as paths
from epilatent.models.counts.renewal import process as processes
from epilatent.models.counts.renewal.metric import Linearisation, Reference, new_metric
from epilatent.models.counts.renewal.path import FixedData, Path, Weights
from epilatent.models.counts.renewal.process import Process, Smoothness
from epilatent.models.counts.renewal.target import Target, Workspace, log_density, standardise
from epilatent.numerics.arrays import copy
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

INDEPENDENCE, SHIFT, BIRTH_OR_DEATH, FACTORS, WALK = range(5)
"""The moves of the process's prior. All but the walk, which has its own, index the counters."""
_NONCENTRED = (INDEPENDENCE, BIRTH_OR_DEATH, SHIFT, WALK)
_CENTRED_STEPS = 4


class Hyperpriors(NamedTuple):
    dispersion: Floats
    process: Floats
    """Those of the volatility and the length scale, or none where the rate is constant."""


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
    noncentred_walk: RandomWalk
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
def _smoothness_at(fixed: FixedData, priors: Floats, point: Floats) -> tuple[Smoothness, float]:
    """Return the process's parameters for one step, and their log prior."""
    values = np.ones(2)
    log_prior = constrain(priors, point, values)
    return processes.smoothness_of(values[0], values[1] / fixed.step, fixed.generation), log_prior


@compiled
def process_of(
    fixed: FixedData, priors: Floats, point: Floats, factors: Floats
) -> tuple[Process, float]:
    """Return the process, and its parameters' log prior plus its density's log normaliser."""
    smoothness, log_prior = _smoothness_at(fixed, priors, point)
    process = processes.process_at(smoothness, factors)
    return process, log_prior + processes.log_normaliser(process)


@compiled(internal=True)
def _rescale(fixed: FixedData, priors: Floats, old: Floats, new: Floats, factors: Floats) -> float:
    before, after = _smoothness_at(fixed, priors, old)[0], _smoothness_at(fixed, priors, new)[0]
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


@compiled(internal=True)
def _centred_update(fixed: FixedData, priors: Floats, state: State, adapt: bool) -> None:
    """Update the process's parameters, and then its factors, given its values."""
    walk, point, values = state.centred_walk, state.process_point, state.path.process
    process, current = process_of(fixed, priors, point, state.factors)
    current += processes.log_kernel(process, values)
    for _ in range(_CENTRED_STEPS * (point.size > 0)):
        proposal, factors = random_walk.propose(walk, point, state.stream), state.factors.copy()
        log_ratio = _rescale(fixed, priors, point, proposal, factors)
        new, proposed = process_of(fixed, priors, proposal, factors)
        proposed += processes.log_kernel(new, values)
        if random_walk.accept_and_adapt(walk, log_ratio + proposed - current, adapt, state.stream):
            process, current = new, proposed
            copy(proposal, point)
            copy(factors, state.factors)
    smoothness = _smoothness_at(fixed, priors, point)[0]
    accepted = processes.update_factors(smoothness, process, values, state.factors, state.stream)
    count_many(state.counters[FACTORS], 2 * state.factors.size, accepted)


@compiled(internal=True)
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
    if move == WALK:
        new, hastings = random_walk.propose(state.noncentred_walk, point, stream), 0.0
    else:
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

    The process's parameters and jumps also have non-centred moves. Those keep the standardised
    coordinates while the metric changes, so they move nearly as if the path were integrated out.
    """
    (linear, reference, held), path, stream = approximation, state.path, state.stream
    varies = state.factors.size > 0
    _update_dispersion(fixed.counts, priors.dispersion, state, adapt)
    if varies:
        _centred_update(fixed, priors.process, state, adapt)

    dispersion, total = dispersion_at(priors.dispersion, state.dispersion_point)
    process, current = process_of(fixed, priors.process, state.process_point, state.factors)
    metric, log_jacobian = new_metric(linear, reference, fixed.counts, dispersion, process)
    target = Target(fixed, weights, dispersion, process, reference, metric, held)
    standard, no_gradient = standardise(target, path), np.empty(0)
    for _ in range(1 if varies else 2):
        hmc_step(log_density, Workspace(target, path), standard, state.leapfrog, adapt, stream)
    current += log_jacobian + log_density(Workspace(target, path), standard, no_gradient)

    for turn in range(len(_NONCENTRED) * varies):
        move = _NONCENTRED[turn]
        point, factors, log_ratio = _propose(fixed, priors.process, state, move)
        if log_ratio == -np.inf:
            continue
        process, proposed = process_of(fixed, priors.process, point, factors)
        metric, log_jacobian = new_metric(linear, reference, fixed.counts, dispersion, process)
        new = Target(fixed, weights, dispersion, process, reference, metric, held)
        proposed += log_jacobian + log_density(Workspace(new, path), standard, no_gradient)
        log_ratio += proposed - current
        if (
            random_walk.accept_and_adapt(state.noncentred_walk, log_ratio, adapt, stream)
            if move == WALK
            else accepts(state.counters[move], log_ratio, stream)
        ):
            target, current = new, proposed
            copy(point, state.process_point)
            copy(factors, state.factors)

    total += log_density(Workspace(target, path), standard, no_gradient)
    total += process_of(fixed, priors.process, state.process_point, state.factors)[1]
    total += paths.log_normaliser(fixed.counts, dispersion)
    for factor in state.factors:
        total += processes.log_prior_of(factor)
    return target, standard, total

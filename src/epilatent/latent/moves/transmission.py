"""The update of the transmission parameters, given the times; and then of the infectors.

It draws the auxiliary points of ``auxiliary.py``, whose bound c is a multiple m of the envelope.
Let r be the least multiple that covers the far hazards, or 1 if that is more. Then log(m / r) is
drawn uniformly from a fixed range, as one more auxiliary variable. So the parameters may move
wherever log(m / r) stays in that range, and there c always exceeds f.

The update may start with an independence proposal, which ``jump.py`` draws. That point is a further
auxiliary variable: r covers it too, and if it is accepted it changes places with the present one.
The density of m is then the same on both sides, which leaves the ratio p(y) q(x) / (p(x) q(y)).

Each other step is a Metropolis step on prior x ``log_likelihood``, by over-relaxation or a random
walk. It is made in a *sheared* point, in which each log rate has the log of its route's integrated
hazard added. That is about the log of the route's infections, so a step of the kernel that holds it
follows the ridge along which the rate makes up for the kernel. The shear's Jacobian is 1.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.fixed_data import TransmissionData
from epilatent.latent.pressure.exposures import Exposures, Workspace, gather_exposures
from epilatent.latent.pressure.far import Envelope
from epilatent.latent.pressure.likelihood import (
    ESTIMATE_FAR,
    GIVEN_POINTS,
    PairSums,
    adopt_parameters,
    envelope_ratio,
    greatest_rate,
    log_likelihood,
    pair_sums,
    rates_of,
)
from epilatent.latent.pressure.near import PairRates
from epilatent.latent.state import State
from epilatent.latent.transmission import Parameters, factors_of, kernel_of, values_at
from epilatent.mcmc.moves import counters, overrelaxation, random_walk
from epilatent.mcmc.moves.overrelaxation import Overrelaxation
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.numerics import random
from epilatent.numerics.arrays import copy
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.lanes import larger
from epilatent.numerics.random import Stream

OWN_KERNEL, KERNEL, RATES, SHARES = range(4)
NOTHING, JUMP, OWN_STEP = range(3)
_STEPS = 1, tuning.KERNEL_STEPS, tuning.CHEAP_STEPS, 1


class TransmissionProposals(NamedTuple):
    kernel: Overrelaxation
    """Of a built-in kernel, the covariates' effects, and the infectivity after a report."""
    own_kernel: RandomWalk
    """Of a user's kernel."""
    rates: Overrelaxation
    """Of the rates, the background and any AGE."""
    routes: Ints
    """For each coordinate of a point, its route, or -1. The background is last."""
    shares: RandomWalk
    """Of the rates and the background, if there are several routes. See ``_walk``."""
    rate_weights: Floats
    """For each coordinate, 1 over the rates of its route; or 0 if it is no rate."""
    jump_counter: Floats


class Prepared(NamedTuple):
    """A proposal that Python made before the update, as a user's kernel runs only there."""

    kind: int
    """NOTHING, a JUMP, or an OWN_STEP of a user's kernel."""
    point: Floats
    coefficients: Floats
    log_hastings: float


class Target(NamedTuple):
    """The conditional of the parameters, as one block's steps see it."""

    data: TransmissionData
    exposures: Exposures
    envelope: Envelope
    routes: Ints
    coefficients: Floats
    sums: PairSums
    moves_kernel: bool
    """Whether a step needs new sums."""
    others_multiple: float
    """That of the jump's other point, or 1. It is the least that r can be."""


@compiled(internal=True)
def _shear(routes: Ints, sums: PairSums, point: Floats, sign: float) -> Floats:
    result = point.copy()
    for k in range(point.size):
        result[k] += sign * sums.log_exerted[routes[k]] if routes[k] >= 0 else 0.0
    return result


@compiled(internal=True)
def _log_posterior(
    parameters: Parameters,
    exposures: Exposures,
    sums: PairSums,
    point: Floats,
    others_multiple: float,
) -> float:
    """It is -inf where the values could not have given the auxiliary points' bound."""
    at, far = parameters.columns[0], exposures.far
    values, total = values_at(parameters.priors, point)
    multiple = larger(greatest_rate(parameters, values) * sums.envelope_ratio, others_multiple)
    margin = math.log(far.envelope_scale / multiple)
    age_margin = math.log(far.most_stretch * exposures.age / values[at.age])
    if not tuning.LEAST_MARGIN <= margin <= tuning.MOST_MARGIN:
        return -np.inf
    if far.most_stretch > 1.0 and not 0.0 <= age_margin <= tuning.STRETCH_RANGE:
        return -np.inf
    if at.age >= 0 and values[at.age] >= at.longest_age:
        return -np.inf
    rates = rates_of(parameters, values, exposures.age)
    total += log_likelihood(exposures, sums, rates, GIVEN_POINTS)
    return total if total < np.inf else -np.inf


@compiled(internal=True)
def _evaluate(target: Target, sheared: Floats) -> tuple[float, PairSums]:
    """The log density at a sheared point, and the sums there."""
    parameters, sums = target.data.parameters, target.sums
    if target.moves_kernel:  # the sums do not depend on the rates, so the shear does not matter
        values = values_at(parameters.priors, sheared)[0]
        sums = pair_sums(
            target.data, target.exposures, target.envelope, values, target.coefficients
        )
    point = _shear(target.routes, sums, sheared, -1.0)
    return _log_posterior(parameters, target.exposures, sums, point, target.others_multiple), sums


@compiled(inline_source=True)
def _log_density(target: Target, sheared: Floats) -> float:
    return _evaluate(target, sheared)[0]


@compiled(internal=True)
def _walk(
    block: int,
    walk: RandomWalk,
    own_step: Floats,
    rate_weights: Floats,
    sheared: Floats,
    stream: Stream,
) -> Floats:
    """A symmetric proposal: a random-walk step, now and then lengthened, or the user's kernel's.

    The data fix the total of the routes' infections far better than their SHARES of it. So a step
    of those is followed by a common shift of the log rates, which restores the total. The step is
    symmetric in the log ratios of the shares, which with the log total have a Jacobian of 1.
    """
    proposal, before, after = random_walk.propose(walk, sheared, stream), 0.0, 0.0
    length = math.exp(tuning.LONG_STEP_RANGE * larger(3.0 * random.uniform(stream) - 2.0, 0.0))
    for k in walk.block:
        step = own_step[k] if block == OWN_KERNEL else length * (proposal[k] - sheared[k])
        proposal[k] = sheared[k] + step
        before += rate_weights[k] * math.exp(sheared[k])
        after += rate_weights[k] * math.exp(proposal[k])
    for k in walk.block:
        proposal[k] += math.log(before / after) if block == SHARES else 0.0
    return proposal


@compiled(inline_source=True)
def _multiple_for(data: TransmissionData, envelope: Envelope, jump: Prepared) -> float:
    """The least multiple of the envelope, from 1 up, that covers a proposal's far hazards."""
    parameters = data.parameters
    values = values_at(parameters.priors, jump.point)[0]
    kernel = kernel_of(parameters.columns, values, jump.coefficients)
    s, t = factors_of(parameters.susceptibility, values), factors_of(parameters.infectivity, values)
    ratio = envelope_ratio(parameters, data.bin_edges, envelope, values, kernel, s, t)
    return float(larger(greatest_rate(parameters, values) * ratio, 1.0))


@compiled
def update_transmission(
    data: TransmissionData,
    state: State,
    pair_rates: PairRates,
    envelope: Envelope,
    workspace: Workspace,
    proposals: TransmissionProposals,
    prepared: Prepared,
    adapt: bool,
) -> None:
    """After any jump, update a user's kernel, the kernel, the rates, and the routes' shares."""
    shared, stream, priors = state.shared[0], state.stream, data.parameters.priors
    point, present_multiple, others_multiple = state.point, larger(shared.envelope_scale, 1.0), 1.0
    jumps = prepared.kind == JUMP
    if jumps:
        needed = _multiple_for(data, envelope, prepared)
        others_multiple = needed if needed < tuning.MOST_JUMP_MULTIPLE else 1.0
        jumps = needed < tuning.MOST_JUMP_MULTIPLE and present_multiple < tuning.MOST_JUMP_MULTIPLE
    multiple = larger(present_multiple, others_multiple)
    width = tuning.MOST_MARGIN - tuning.LEAST_MARGIN
    margin = tuning.MOST_MARGIN - width * random.uniform(stream)
    exposures = gather_exposures(data, state, envelope, multiple * math.exp(margin), workspace)
    sums = pair_sums(data, exposures, envelope, values_at(priors, point)[0], state.coefficients)
    current = _log_posterior(data.parameters, exposures, sums, point, others_multiple)
    if jumps:
        values = values_at(priors, prepared.point)[0]
        proposed_sums = pair_sums(data, exposures, envelope, values, prepared.coefficients)
        proposed = _log_posterior(
            data.parameters, exposures, proposed_sums, prepared.point, multiple
        )
        log_ratio = proposed - current + prepared.log_hastings
        if counters.accepts(proposals.jump_counter, log_ratio, stream):
            point, current, sums = prepared.point, proposed, proposed_sums
            others_multiple = present_multiple
            copy(prepared.coefficients.ravel(), state.coefficients.ravel())

    sheared = _shear(proposals.routes, sums, point, 1.0)
    own_step = prepared.point.copy()
    for k in range(own_step.size):
        own_step[k] -= point[k]
    walks = proposals.own_kernel, proposals.kernel.walk, proposals.rates.walk, proposals.shares
    for block in range(len(walks)):
        walk, move = walks[block], proposals.kernel if block == KERNEL else proposals.rates
        overrelaxes = KERNEL <= block <= RATES and overrelaxation.is_due(
            move, sheared, adapt, stream
        )
        steps = walk.block.size * (1 if overrelaxes else _STEPS[block])
        coefficients = prepared.coefficients if block == OWN_KERNEL else state.coefficients
        if block == OWN_KERNEL:
            steps = int(prepared.kind == OWN_STEP)
        for step in range(steps):
            target = Target(
                data,
                exposures,
                envelope,
                proposals.routes,
                coefficients,
                sums,
                block <= KERNEL,
                others_multiple,
            )
            if overrelaxes:
                proposal = overrelaxation.propose(_log_density, target, move, sheared, step, 1)
            else:
                proposal = _walk(block, walk, own_step, proposals.rate_weights, sheared, stream)
            proposed, proposed_sums = _evaluate(target, proposal)
            if overrelaxes:
                accepted = overrelaxation.accept_and_adapt(move, proposed - current, adapt, stream)
            else:
                accepted = random_walk.accept_and_adapt(walk, proposed - current, adapt, stream)
            if accepted:
                sheared, current, sums = proposal, proposed, proposed_sums
                copy(coefficients.ravel(), state.coefficients.ravel())

    copy(_shear(proposals.routes, sums, sheared, -1.0), state.point)
    values = values_at(priors, state.point)[0]
    rates = rates_of(data.parameters, values, exposures.age)
    shared.log_likelihood = log_likelihood(exposures, sums, rates, ESTIMATE_FAR)
    adopt_parameters(data, state, pair_rates, values, exposures.candidates.pairs, sums)

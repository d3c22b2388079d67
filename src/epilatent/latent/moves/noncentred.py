"""The non-centred update: of the durations' parameters, with the times (Neal and Roberts 2005).

Each imputed length is rescaled to stay near its quantile. It is the only move of a fixed length
that is estimated. Elsewhere over-relaxation mixes as well for less.
"""

import copy
import math

import numpy as np

from epilatent.distributions import durations
from epilatent.latent.durations import (
    gap_of,
    place_event,
    set_laws,
)
from epilatent.latent.fixed_data import FixedData, TimesData
from epilatent.latent.imputation import Imputation, values_of
from epilatent.latent.moves.centred import log_density_of_durations
from epilatent.latent.observation import FROM_CENSORED, NO_STAGE, is_allowed
from epilatent.latent.pressure import likelihood
from epilatent.latent.state import (
    NOBODY,
    State,
    earliest_case,
    times_of,
)
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.numerics.jit import Floats, compiled


def noncentred_update(
    fixed: FixedData, imputation: Imputation, walk: RandomWalk, slopes: Floats, adapt: bool
) -> None:
    """Random-walk Metropolis, in which the ratio includes the Jacobian of the rescaling.

    The rates follow along their ``slopes`` on the parameters. All pairs must be near.
    """
    old, proposed = imputation.state, copy.copy(imputation)
    point = random_walk.propose(walk, old.point, old.stream)
    point += slopes @ (point - old.point)
    proposed.state = new = old._replace(
        point=point, hosts=old.hosts.copy(), shared=old.shared.copy(), laws=old.laws.copy()
    )
    set_laws(fixed.stages, values_of(fixed, point), new.laws)
    log_ratio = rescale_durations(fixed.times, old, new)
    if log_ratio > -np.inf:
        log_ratio += _log_posterior(fixed, proposed) - _log_posterior(fixed, imputation)
    if random_walk.accept_and_adapt(walk, log_ratio, adapt, old.stream):
        imputation.state = new
        imputation.refresh(fixed)


def _log_posterior(fixed: FixedData, imputation: Imputation) -> float:
    state, values = imputation.state, values_of(fixed, imputation.state.point)
    rates = likelihood.rates_of(fixed.transmission.parameters, values, 1.0)
    total = likelihood.log_likelihood(
        *imputation.sums(fixed, values), rates, likelihood.GIVEN_POINTS
    )
    return total + fixed.priors.at(state.point)[1] + log_density_of_durations(fixed.times, state)


@compiled(allocates=False)
def rescale_durations(data: TimesData, old: State, new: State) -> float:
    """The non-centred map, from a state into a copy that has new laws. Returns its log Jacobian.

    Times that are known only to follow the end stay where they are, and so do undetected cases.
    """
    shared, log_jacobian = new.shared[0], 0.0
    for i in new.cases[: shared.listed]:
        seen, host = data.seen[i], new.hosts[i]
        pattern = data.patterns[seen.pattern]
        for position in range(4):
            stage = pattern.order[FROM_CENSORED, position]
            if stage == NO_STAGE:
                break
            before, law = old.laws[stage], new.laws[stage]
            length = gap_of(shared, old.hosts[i], stage) - old.hosts[i].slack[stage]
            power = durations.quantile_power(before, law)
            rescaled = durations.rescaled(length, before, law, power)
            place_event(shared, host, stage, pattern.forward[FROM_CENSORED, position], rescaled)
            if pattern.random[stage]:
                log_jacobian += math.log(power * rescaled / length) if length else 0.0
        if not is_allowed(shared, seen, pattern, times_of(host)):
            return -np.inf
    if shared.first_case != NOBODY:
        shared.first_case, alone = earliest_case(shared, new.hosts, new.cases, NOBODY)
        return log_jacobian if alone else -np.inf
    return log_jacobian

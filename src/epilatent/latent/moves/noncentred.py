"""The non-centred update: of the durations' parameters, with the times (Neal and Roberts 2005).

Each imputed length is rescaled to stay near its quantile. It is the only move of a fixed length
that is estimated, and it serves an incubation that the data barely tie to the spread. Elsewhere
over-relaxation mixes as well for less.
"""

import copy
import math

import numpy as np

from epilatent.distributions import durations
from epilatent.latent import tuning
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
from epilatent.latent.pressure.exposures import Exposures
from epilatent.latent.state import (
    NOBODY,
    State,
    earliest_case,
    times_of,
)
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.numerics import random
from epilatent.numerics.jit import Ints, compiled


def noncentred_update(
    fixed: FixedData, imputation: Imputation, walk: RandomWalk, routes: Ints, adapt: bool
) -> None:
    """Random-walk Metropolis, in which the ratio includes the Jacobian of the rescaling.

    ``routes`` has each coordinate's route, or -1. Each rate is scaled so that its route exerts as
    much as before, which has a Jacobian of 1. Steps have random lengths, since long durations
    allow only short ones. All pairs must be near.
    """
    first, is_rate, shape = imputation.state, routes >= 0, fixed.population.shape
    sums = imputation.sums(fixed, values_of(fixed, first.point))
    current, exerted = _log_posterior(fixed, first, *sums), sums[1].log_exerted
    for _ in range(tuning.NONCENTRED_STEPS[bool(shape and shape.process)]):
        old, proposed = imputation.state, copy.copy(imputation)
        length = math.exp(-tuning.LONG_STEP_RANGE * random.uniform(old.stream))
        point = old.point + length * (random_walk.propose(walk, old.point, old.stream) - old.point)
        proposed.state = new = old._replace(
            point=point, hosts=old.hosts.copy(), shared=old.shared.copy(), laws=old.laws.copy()
        )
        fixed.call(set_laws, fixed.stages, values := values_of(fixed, point), new.laws)
        log_ratio = fixed.call(rescale_durations, fixed.times, old, new)
        if log_ratio > -np.inf:
            sums = proposed.sums(fixed, values)
            point[is_rate] += (exerted - sums[1].log_exerted)[routes[is_rate]]
            log_density = _log_posterior(fixed, new, *sums)
            log_ratio += log_density - current
        if random_walk.accept_and_adapt(walk, log_ratio, adapt, old.stream):
            imputation.state, current, exerted = new, log_density, sums[1].log_exerted
    if imputation.state is not first:
        imputation.refresh(fixed)


def _log_posterior(
    fixed: FixedData, state: State, exposures: Exposures, sums: likelihood.PairSums
) -> float:
    rates = likelihood.rates_of(fixed.transmission.parameters, values_of(fixed, state.point), 1.0)
    total = fixed.call(likelihood.log_likelihood, exposures, sums, rates, likelihood.GIVEN_POINTS)
    total += fixed.call(log_density_of_durations, fixed.times, state)
    return float(total + fixed.priors.at(state.point)[1])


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

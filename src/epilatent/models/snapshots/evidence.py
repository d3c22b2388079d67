"""Estimates of the likelihood, with every infection time summed out."""

import numpy as np
from scipy.special import logsumexp

from epilatent.distributions.parameters import Priors
from epilatent.mcmc.moves.counters import new_counter
from epilatent.models.common.hooks import Evidence
from epilatent.models.common.landscape import annealing
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots import moves
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.engine import Engine
from epilatent.models.snapshots.sampler import AGE
from epilatent.models.snapshots.world import log_likelihood
from epilatent.numerics import random
from epilatent.numerics.jit import Floats

_SETTLING, _NODES = 30, 400


def evidence(data: Surveys, transmission: Transmission, priors: Priors, age: float) -> Evidence:
    """``age`` is a likely time since any introduction, which is summed out with the other times."""
    engine, others = Engine(data, transmission, priors.table[-1], 1), priors.without(AGE)
    ill, steps = max(data.new.sum(), 1), annealing.steps_for(len(engine.movers))
    background = ill / ((len(data.hosts) - ill / 2) * (data.end + age))
    independent = _log_independent(data, priors, background)

    def log_estimate(point: Floats, effort: int, rng: np.random.Generator) -> float:
        values, log_prior = others.at(point)
        if log_prior == -np.inf:
            return log_prior
        world, stream = engine.begin(values | {AGE: age}, rng), random.new_stream(rng)
        path = annealing.path_to(world.rates, background, steps * effort)

        def height(rates: Floats) -> float:
            world.rates[:] = rates
            return log_likelihood(world, 1.0)

        def move(_: Floats) -> None:
            moves.move_times(world, engine.movers, age / 2, new_counter(), stream)

        height(path[0])
        for _ in range(_SETTLING * (1 + 9 * data.introduction)):
            move(path[0])
        return log_prior + independent + annealing.anneal(path, move, height)

    return Evidence(
        others,
        log_estimate,
        steps * (6e-5 + len(engine.movers) * (5e-7 + 1.5e-9 * len(engine.movers))),
    )


def _log_independent(data: Surveys, priors: Priors, background: float) -> float:
    """The log-likelihood under this background alone."""
    unbounded = data.lower == -np.inf

    def chances(opening: float) -> Floats:
        lower = np.maximum(data.lower, opening)
        return np.exp(-background * (lower - opening)) * -np.expm1(
            -background * (data.upper - lower)
        )

    if not data.introduction:
        share = data.first_prevalence
        each = np.where(unbounded, share + (1 - share) * chances(0.0), chances(0.0))
        return float(np.log(each[data.upper > 0]).sum())
    law = priors.laws[AGE]
    possible = float(law.cdf(-data.earliest))
    terms = []
    for age in law.quantile(possible * (np.arange(_NODES) + 0.5) / _NODES):
        logs = np.log(chances(-age))
        terms.append(logs.sum() + logsumexp(-logs[unbounded]))
    return float(logsumexp(terms) + np.log(possible / _NODES / len(data.hosts)))

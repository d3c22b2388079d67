"""Estimates of the likelihood, with every infection time summed out."""

import numpy as np
from scipy.special import logsumexp

from epilatent.distributions.parameters import Priors
from epilatent.latent import evidence as annealing
from epilatent.latent.imputation import Imputation, values_of
from epilatent.latent.initialise import drawn_state
from epilatent.latent.transmission import AGE
from epilatent.models.common.hooks import Evidence
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.sampler import fixed_data, random_infections
from epilatent.numerics.jit import Floats

_SETTLING, _NODES = 15, 400


def evidence(data: Surveys, transmission: Transmission, priors: Priors, age: float) -> Evidence:
    """``age`` is a likely time since any introduction, which is summed out with the other times."""
    fixed, others = fixed_data(data, transmission, priors, 1), priors.without(AGE)
    ill = max(data.new.sum(), 1)
    background = ill / ((len(data.hosts) - ill / 2) * (data.end + age))
    independent = _log_independent(data, priors, background)

    def log_estimate(point: Floats, effort: int, rng: np.random.Generator) -> float:
        named, log_prior = others.at(point)
        if log_prior == -np.inf:
            return log_prior
        whole = priors.unconstrain(np.array([(named | {AGE: age})[name] for name in priors.names]))
        state, _ = drawn_state(fixed, whole, random_infections(data, age, rng), 1, rng)
        path = annealing.path_to(fixed, values_of(fixed, whole), background, effort)
        # Steps that stay at the start make the times a draw given it.
        waiting = np.tile(path[0], (_SETTLING * (1 + 9 * data.introduction), 1))
        log_ratio = annealing.anneal(fixed, Imputation.of(fixed, state), np.vstack([waiting, path]))
        return log_prior + independent + log_ratio

    return Evidence(others, log_estimate, annealing.seconds_for(fixed))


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

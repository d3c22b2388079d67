"""Estimates of the likelihood, with every infection time summed out."""

import numpy as np
from scipy.special import logsumexp, xlogy

from epilatent.distributions.parameters import Priors
from epilatent.latent import evidence as annealing
from epilatent.latent import surveys
from epilatent.latent.imputation import Imputation, values_of
from epilatent.latent.initialise import drawn_state
from epilatent.latent.transmission import AGE
from epilatent.models.common.hooks import Evidence
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.observations import starting_times
from epilatent.models.snapshots.sampler import fixed_data
from epilatent.numerics.jit import Floats, Values
from epilatent.space.free_kernel import FreeKernel

_SETTLING, _NODES, _DRAWS = 15, 400, 400_000


def evidence(data: Surveys, transmission: Transmission, priors: Priors, age: float) -> Evidence:
    """``age`` is a likely time since any introduction, which is summed out with the other times."""
    fixed = fixed_data(data, transmission, priors, 1, isinstance(transmission.kernel, FreeKernel))
    others, settling = (
        priors.without(AGE),
        _SETTLING * (10 if data.introduction or data.weighs_results else 1),
    )
    ill = max(data.new.sum(), 1)
    background = ill / ((len(data.hosts) - ill / 2) * (data.end + age))
    introduced = _log_introduced(data, priors, background) if data.introduction else 0.0
    first = _log_first_survey(data, priors) if data.imperfect and not data.opens_early else 0.0

    def log_estimate(point: Floats, effort: int, rng: np.random.Generator) -> float:
        named, log_prior = others.at(point)
        if log_prior == -np.inf:
            return log_prior
        whole = priors.unconstrain(np.array([(named | {AGE: age})[name] for name in priors.names]))
        state, _ = drawn_state(fixed, whole, starting_times(data, named, age, rng), 1, rng)
        path = annealing.path_to(fixed, values_of(fixed, whole), background, effort)
        # Steps that stay at the start make the times a draw given it.
        waiting = np.tile(path[0], (settling, 1))
        log_ratio = annealing.anneal(fixed, Imputation.of(fixed, state), np.vstack([waiting, path]))
        independent = introduced if data.introduction else _log_independent(data, named, background)
        return log_prior + independent - first + log_ratio

    return Evidence(others, log_estimate, annealing.seconds_for(fixed))


def _log_independent(data: Surveys, values: Values, background: float) -> float:
    """The log-likelihood under this background alone. It sums over when each plant first showed."""
    waits = np.zeros(1)
    if stage := data.incubation:
        law = stage.period.at(values) if stage.period else stage.law
        waits = law.quantile((np.arange(_NODES) + 0.5) / _NODES)
    entries, entry = np.unique(data.entries, return_inverse=True)
    exposed = np.maximum((data.times - entries[:, None])[..., None] - waits, 0)
    shown = -np.expm1(-background * exposed).mean(axis=-1)[entry]
    share = np.where(np.isnan(data.first_results), data.first_prevalence, data.first_results)
    share = np.where(data.there_at_first, values.get(surveys.PREVALENCE, share), 0.0)[:, None]
    shown = share + (1 - share) * shown
    outcomes = np.nan_to_num(data.diseased, nan=surveys.MISSING).astype(int)
    if_hidden, if_shown = np.moveaxis(surveys.chances(values)[outcomes], -1, 0)
    ones = np.ones((len(shown), 1))
    results = np.c_[ones, if_hidden].cumprod(axis=1)
    results *= np.c_[if_shown, ones][:, ::-1].cumprod(axis=1)[:, ::-1]
    each = (np.diff(np.c_[0 * ones, shown, ones]) * results).sum(axis=1)
    return float(np.log(each[data.watched]).sum())


def _log_first_survey(data: Surveys, priors: Priors) -> float:
    """The chance of its results. Dividing by it takes them as given, as perfect surveys do."""
    rng, first = np.random.default_rng(0), data.first_results[data.watched]
    share, found, cleared = (
        priors.laws[name].sample(rng, _DRAWS)
        for name in (surveys.PREVALENCE, surveys.SENSITIVITY, surveys.SPECIFICITY)
    )
    positive = share * found + (1 - share) * (1 - cleared)
    logs = xlogy((first == 1).sum(), positive) + xlogy((first == 0).sum(), 1 - positive)
    return float(logsumexp(logs) - np.log(_DRAWS))


def _log_introduced(data: Surveys, priors: Priors, background: float) -> float:
    """The same, where one plant had the disease first, and the background began then."""
    unbounded = data.lower == -np.inf

    def chances(opening: float) -> Floats:
        lower = np.maximum(data.lower, opening)
        return np.exp(-background * (lower - opening)) * -np.expm1(
            -background * (data.upper - lower)
        )

    law = priors.laws[AGE]
    possible = float(law.cdf(-data.earliest))
    terms = []
    for age in law.quantile(possible * (np.arange(_NODES) + 0.5) / _NODES):
        logs = np.log(chances(-age))
        terms.append(logs.sum() + logsumexp(-logs[unbounded]))
    return float(logsumexp(terms) + np.log(possible / _NODES / len(data.hosts)))

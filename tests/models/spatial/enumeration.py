"""The posterior of a tiny outbreak, by listing every value of its unknown times."""

from itertools import product

import numpy as np

from tests.models.spatial import plain

NEVER = np.inf


def geometric(rate):
    """The chance of k steps, and of more than k."""
    return (
        lambda k: np.where(k >= 1, np.exp(-rate * (k - 1.0)) * -np.expm1(-rate), 0),
        lambda k: np.exp(-rate * np.maximum(k, 0)),
    )


def rounded_up(law):
    return (lambda k: law.cdf(k) - law.cdf(k - 1)), (lambda k: 1 - law.cdf(k))


def wait(law, since, event, end):
    """The chance of each host's event, which if infinite is known only to follow the end."""
    began = np.isfinite(since)
    since = np.where(began, since, 0)
    seen = law[0](np.where(np.isfinite(event), event - since, 0))
    return np.where(began, np.where(np.isfinite(event), seen, law[1](end - since)), 1).prod(axis=-1)


def states(options):
    """From each host's list of (infected, removed), all combinations as (state, host) arrays."""
    return np.array(list(product(*options)), dtype=float).transpose(2, 0, 1)


def transmission(rates, background, infected, removed, start, end):
    """The likelihood of each state. With no start, the window opens at a single first case."""
    opening = infected.min(axis=1) if start is None else np.full(len(infected), start)
    chance = np.ones(len(infected))
    if start is None:
        chance *= (infected == opening[:, None]).sum(axis=1) == 1
    for step in range(int(opening.min()), end):
        at = opening <= step
        ill, gone = infected[at], removed[at]
        escape = np.exp(-((ill <= step) & (step < gone)).astype(float) @ rates.T - background)
        factors = np.where(
            ill == step + 1, 1 - escape, np.where((ill > step) & (gone > step), escape, 1)
        )
        chance[at] *= factors.prod(axis=1)
    return chance


def levels(count):
    """Gauss-Legendre points and weights on (0, 1), for averaging over a prior's quantiles."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def averaged(function, priors, count):
    """The prior mean of a function of parameters, and of each parameter times that function."""
    points, weights = levels(count)
    total, moments = 0.0, dict.fromkeys(priors, 0.0)
    for at in product(range(count), repeat=len(priors)):
        values = {
            name: float(law.quantile(points[k]))
            for (name, law), k in zip(priors.items(), at, strict=True)
        }
        term = function(values) * weights[list(at)].prod()
        total += term
        for name in priors:
            moments[name] = moments[name] + values[name] * term
    return total, moments


def posterior(table, kernel, fixed, priors, stage_priors, stages, infected, removed, start, end):
    """Each state's posterior probability, and each parameter's posterior mean."""

    def spread(values):
        values = fixed | values
        factors = (
            values.get(f"{role}[sheep]", 1) ** table["sheep"].to_numpy()
            for role in ("susceptibility", "infectivity")
        )
        rates = plain.pair_rates(table, kernel, values, *factors)
        return transmission(rates, values["background"], infected, removed, start, end)

    one, one_moments = averaged(spread, priors, 10)
    other, other_moments = averaged(stages, stage_priors, 14)
    total = (one * other).sum()
    means = {name: (moment * other).sum() / total for name, moment in one_moments.items()}
    means |= {name: (moment * one).sum() / total for name, moment in other_moments.items()}
    return one * other / total, means

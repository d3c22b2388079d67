"""Whether the fit has told infection from outside apart from infection at home.

In households that were found through a case, only the pattern across sizes does that, and a pair
rate that falls with size makes much the same pattern. A covariate may also act differently in the
two places.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from epilatent.distributions.laws import Distribution
from epilatent.distributions.parameters import Priors
from epilatent.errors import typed
from epilatent.mcmc.laplace import laplace_approximation
from epilatent.mcmc.marginal import LogLikelihood, log_density
from epilatent.models.common.hooks import Draws, Residuals, Tested
from epilatent.models.common.household_study import Study
from epilatent.numerics.jit import Values
from epilatent.results.posterior import Posterior

_MOSTLY = 0.8
_MATERIAL = 0.2
"""The share of the contacts' attack rate below which community risk changes no conclusion."""
_MARGIN = 0.5
"""The least gain in log-likelihood at which the other explanation gets a warning."""


def is_vague(community_risk: Distribution) -> bool:
    """Return whether the prior is wide enough to leave the community risk to the data."""
    low, high = community_risk.quantile([0.05, 0.95])
    return bool(high - low > 0.25)


def community_or_size(
    study: Study,
    build: Callable[[], LogLikelihood],
    fitted: Priors,
    other: Priors,
    posterior: Posterior,
) -> list[str]:
    """Warn if a size exponent explains the data better than community risk does.

    ``other`` has a size exponent and next to no community risk, so it has as many parameters as
    ``fitted``.
    """
    members, present = study.members, study.counts > 0
    sizes, initial = study.total(members.size), study.total(members.initial)
    if study.ascertainment == "any-case":
        initial = np.ones_like(initial)
    through_a_case = np.average(initial > 0, weights=study.counts)
    if through_a_case < _MOSTLY or len(np.unique(sizes[present & (sizes > initial)])) < 2:
        return []
    contacts = (sizes - initial - study.total(members.untested)) @ study.counts
    attack_rate = (study.total(members.infected) - initial) @ study.counts / max(contacts, 1)
    risk, start = float(np.median(posterior.draws["community_risk"])), posterior.central()
    if not attack_rate or risk < _MATERIAL * attack_rate:
        return []
    likelihood = build()
    within = {"household_risk": min(attack_rate, 0.9), "size_exponent": 0.5}
    gain = _maximum(other, likelihood, start | within)[0] - _maximum(fitted, likelihood, start)[0]
    if not gain > _MARGIN:
        return []
    none = "0" if study.ascertainment == "index" and through_a_case == 1 else "0.001"
    return [
        f"community_risk ({risk:.2g}) may not be real. These households were found through a case, "
        "so it rests on how the attack rate varies with their size, and the data fit better with "
        "no community risk and with less contact between each pair in a larger household. Give "
        f"--size-exponent to allow for both, or with it --prior community_risk={none} if follow-up "
        "was too short for much infection from outside."
    ]


def home_and_community(
    study: Study, build: Callable[[Study], tuple[Priors, LogLikelihood]], columns: Sequence[str]
) -> Residuals:
    """Return a likelihood ratio test of one hazard ratio for both places, against one for each."""

    def test(draws: Draws) -> Tested | None:
        at_home, start = study.susceptibility, dict(draws[0][0])
        outside = replace(at_home, role="community_susceptibility")
        priors, likelihood = build(study)
        free = [at for at, name in enumerate(at_home.names) if name in priors.free]
        if priors.fixed_at("community_risk") == 0 or not free:
            return Tested(1.0, "the model has nothing to tell apart", "")
        joint, values = _maximum(priors, likelihood, start)
        values |= {
            name: values[own] for name, own in zip(outside.names, at_home.names, strict=True)
        }
        apart, values = _maximum(*build(replace(study, community_susceptibility=outside)), values)
        ratios = np.array([[values[name] for name in x.names] for x in (outside, at_home)])
        at = np.abs(np.log(ratios[0] / ratios[1])).argmax()
        return Tested(
            float(chdtrc(len(at_home.names), max(2 * (apart - joint), 0))),
            f"the likeliest ratio for '{at_home.labels[at]}' is {ratios[0, at]:.2g} outside and "
            f"{ratios[1, at]:.2g} at home",
            f"Give {typed('community-susceptibility', ','.join(columns))}, to estimate each.",
        )

    return Residuals("the covariates' effects at home and outside", test, draws=1)


def _maximum(
    priors: Priors, likelihood: LogLikelihood, start: Values
) -> tuple[float, dict[str, float]]:
    """Return the greatest log-likelihood, and the values that give it."""
    density = log_density(priors, likelihood, with_prior=False)
    row = [
        law.quantile(np.clip(law.cdf(start[n]), 1e-6, 1 - 1e-6)) for n, law in priors.laws.items()
    ]
    point = laplace_approximation(density, priors.unconstrain(np.array(row)))[0]
    return float(density(point[None])[0]), priors.at(point)[0]

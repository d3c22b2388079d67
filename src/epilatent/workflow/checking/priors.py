"""Whether the priors expect data like these, and how much they move the results."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from epilatent.distributions.density import encode, log_density
from epilatent.distributions.parameters import Priors
from epilatent.distributions.parse import distribution
from epilatent.errors import listing
from epilatent.mcmc.importance import smoothed
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import Checks
from epilatent.models.common.model import Model
from epilatent.numerics.jit import Values
from epilatent.results.posterior import Posterior
from epilatent.workflow.checking.predictive import Replicates
from epilatent.workflow.checking.verdicts import FALSE_ALARMS, Check

_POWER, SENSITIVE = 1.25, 0.25
_FIRST_REPLICATES, _NOTE_REPLICATES = 100, 50


def priors_as_fitted(priors: Priors, printed: Mapping[str, str]) -> Priors:
    """Restore the default priors that a saved fit printed, since a later release's may differ."""
    laws = dict(priors.laws)
    for name in priors.defaulted & printed.keys():
        text = printed[name].removeprefix("~ ").removesuffix(" by default")
        if name in priors.free and text != laws[name].spelled(3):
            laws[name] = distribution(text)
    found = Priors(list(priors.parameters.values()), laws)
    found.defaulted = priors.defaulted
    return found


def chosen_by_user(priors: Priors) -> list[str]:
    """List the free parameters with the user's own priors. A fixed value is not a prior belief."""
    return [name for name in priors.free if name not in priors.defaulted]


def prior_predictive(
    model: Model[Any],
    data: Any,
    family_checks: Checks,
    priors: Priors,
    level: float,
    rng: np.random.Generator,
) -> Check | str:
    """A check of the priors that the user chose, or else a note on the defaults."""
    name, statistic = next(iter(family_checks.statistics.items()))
    chosen = chosen_by_user(priors)

    def test(laws: Priors, level: float) -> tuple[float, str]:
        def draws() -> Iterator[tuple[Values, Arrays]]:
            while True:
                yield model.with_derived(data, laws.sample(rng)), {}

        replicates = Replicates(family_checks._replace(replicates=0), draws(), rng)
        replicates.gather([name], level, _FIRST_REPLICATES if chosen else _NOTE_REPLICATES)
        return replicates.shortage() if replicates.rare else replicates.test(name)

    p, detail = test(priors, level if chosen else 1.0)
    found = f"{statistic.phrase} (p = {p:.2g}): {detail}."
    if chosen and p >= level:
        return Check("prior predictive", p, True, f"The priors fit {found}")
    if chosen and (len(chosen) == len(priors.free) or test(_defaults(priors), level)[0] >= level):
        remedy = f"Check the unit of the --prior on {listing(chosen, 4)}, or widen it."
        return Check("prior predictive", p, False, f"The priors miss {found} {remedy}")
    if p >= FALSE_ALARMS:
        return f"The default priors allow {found}"
    return (
        f"The default priors did not expect {found} They are vague on purpose, so that is no "
        "fault of the model."
    )


def _defaults(priors: Priors) -> Priors:
    fixed = {name: priors.laws[name] for name in priors.fixed}
    return Priors(list(priors.parameters.values()), fixed)


def sensitivity(priors: Priors, posterior: Posterior) -> dict[str, float]:
    """Measure how far each prior moves the results, by power-scaling (Kallioinen et al. 2024).

    The shift is that of the quantities' normal scores, for each doubling of the prior's power.
    """
    from scipy.special import ndtri

    draws = posterior.spread(4000)
    ranks = np.array([draws[name].argsort().argsort() for name in posterior.draws])
    scores, shifts = ndtri((ranks + 0.5) / ranks.shape[1]), {}
    for name in priors.free:
        law = encode(priors.laws[name])
        logs = np.array([log_density(*law, x) for x in draws[name]])
        logs = np.maximum(logs, logs[np.isfinite(logs)].min())
        less, more = (smoothed((power - 1) * logs)[0] for power in (1 / _POWER, _POWER))
        shifts[name] = float(np.abs(scores @ (more - less)).max() / (2 * math.log2(_POWER)))
    return shifts


def sensitivity_note(shifts: Mapping[str, float]) -> str:
    strong = sorted((name for name in shifts if shifts[name] > SENSITIVE), key=lambda n: -shifts[n])
    if not strong:
        return f"Doubling the weight of any one prior moves no result by more than {SENSITIVE} sd."
    return (
        f"The results lean on the prior of {listing(strong)}: doubling its weight moves one by "
        f"up to {shifts[strong[0]]:.2g} sd."
    )

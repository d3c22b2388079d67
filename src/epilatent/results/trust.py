"""Plain words for the reasons not to trust a posterior."""

import numpy as np

from epilatent.distributions.laws import LogNormal
from epilatent.distributions.parameters import Priors, stem
from epilatent.errors import listing, typed
from epilatent.mcmc.diagnostics import RHAT_LIMIT
from epilatent.mcmc.run.runner import Run, Settings
from epilatent.results.posterior import Posterior

_FAR = 100
_NEAR_BOUND, _PRESSED = 0.9, 0.3
"""A posterior is pressed against a bound if the top tenth of its prior holds this share of it."""
_STOPS = {
    "interrupt": "was interrupted",
    "time": "reached --max-time",
    "workers": "lost its workers",
    "checkpoint": "had not ended",
}


def convergence_doubt(posterior: Posterior, run: Run, settings: Settings) -> str | None:
    """Why the chains do not count as converged, or None if they do."""
    summary = posterior.summary
    ess = summary[["ess", "ess_tail"]].min(axis=1)
    apart = summary.index[~(summary["rhat"] <= RHAT_LIMIT)]
    short = summary.index[~(ess >= settings.least_ess)]
    reasons = []
    if run.stopped:
        by = _STOPS[run.stopped]
        reasons.append(f"the run {by}" + ("" if run.warm else " before warm-up had ended"))
    if len(apart):
        reasons.append(f"the chains disagree on {listing(apart, 4)} (R-hat above {RHAT_LIMIT})")
    if len(short):
        reasons.append(
            f"there are only {ess.min():,.0f} effective draws of {ess.idxmin()}, where "
            f"{settings.least_ess:,.0f} are needed"
        )
    if not reasons:
        return None
    more = (
        "Go on with 'epilatent resume', if the fit was saved"
        if run.stopped
        else "Give more --draws"
    )
    return f"Not converged, so do not rely on these numbers: {'; '.join(reasons)}. {more}."


def unit_doubts(priors: Priors) -> list[str]:
    """Warn where a chosen prior lies far from the default, which is scaled to the data's units."""
    doubts = []
    for name in priors.names:
        law, default = priors.laws[name], priors.parameters[name].default
        (low, high), usual = law.quantile([0.001, 0.999]), default.quantile([0.001, 0.5, 0.999])
        has_unit = stem(name).endswith(("rate", "_mean", "scale"))
        if (
            has_unit
            and high > 0
            and (
                (high < usual[1] / _FAR and high < usual[0]) or low > max(_FAR * usual[1], usual[2])
            )
        ):
            doubts.append(
                f"The prior puts {name} near {law.quantile(0.5):.3g}, where the table's scale "
                f"suggests {usual[1]:.2g}. Check that it is in the table's units."
            )
    return doubts


def prior_doubts(posterior: Posterior, priors: Priors) -> list[str]:
    """Warn where a prior, and not the data, has decided the result."""
    repeated, doubts = [], []
    for name in priors.free:
        law = priors.laws[name]
        # Under its own prior's distribution function, a parameter that is not learned is uniform.
        levels = np.sort(law.cdf(posterior.draws[name].ravel()))
        distance = np.abs(levels - np.linspace(0, 1, len(levels))).max()
        defaulted, bound = name in priors.defaulted, law.support[1]
        cuts_off = defaulted and bound < priors.parameters[name].upper
        if cuts_off and (levels > _NEAR_BOUND).mean() > _PRESSED:
            wider = typed("prior", f"{name}=Uniform(0, {5 * bound:g})")
            doubts.append(
                f"The data press {name} against {bound:g}, the bound of its default prior, so it "
                f"may well be higher. Give a wider one, such as {wider}."
            )
        elif priors.parameters[name].nuisance and np.median(levels) <= 0.995:
            continue
        elif distance < 0.15:
            repeated.append(name)
        elif defaulted and isinstance(law, LogNormal) and np.median(levels) < 0.002:
            doubts.append(
                f"The data push {name} far into the lower tail of its default prior, "
                f"{law.spelled(3)}, which holds it up. Give a wider one with --prior."
            )
        elif defaulted and np.median(levels) > 0.995 and bound < np.inf:
            continue  # it is the parameter's own bound, and no prior could be wider
        elif defaulted and np.median(levels) > 0.995:
            doubts.append(
                f"The data push {name} far into the upper tail of its default prior, "
                f"{law.spelled(3)}, which holds it back. Give a wider one with --prior."
            )
        elif np.median(levels) > 0.9995:
            doubts.append(
                f"The data push {name} far into the upper tail of its prior. Check its unit."
            )
    if repeated:
        doubts.append(
            f"The data say little about {listing(repeated)}. The posterior mostly repeats the "
            "prior."
        )
    return doubts

"""Plain words for the reasons not to trust a posterior."""

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import listing
from epilatent.mcmc.diagnostics import RHAT_LIMIT
from epilatent.mcmc.runner import Run, Settings
from epilatent.results.posterior import Posterior


def convergence_doubt(posterior: Posterior, run: Run, settings: Settings) -> str | None:
    """Why the chains do not count as converged, or None if they do."""
    summary = posterior.summary
    ess = summary[["ess", "ess_tail"]].min(axis=1)
    apart = summary.index[~(summary["rhat"] <= RHAT_LIMIT)]
    short = summary.index[~(ess >= settings.least_ess)]
    reasons = []
    if run.stopped:
        by = "was interrupted" if run.stopped == "interrupt" else "reached --max-time"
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
    more = {"time": "a higher --max-time", "interrupt": "more time", None: "more --draws"}
    return (
        f"Not converged, so do not rely on these numbers: {'; '.join(reasons)}. "
        f"Run again with {more[run.stopped]}."
    )


def prior_doubts(posterior: Posterior, priors: Priors) -> list[str]:
    """Where a prior, and not the data, has decided the result."""
    repeated, doubts = [], []
    for name in priors.free:
        law = priors.laws[name]
        # Under its own prior's distribution function, a parameter that is not learned is uniform.
        levels = np.sort(law.cdf(posterior.draws[name].ravel()))
        distance = np.abs(levels - np.linspace(0, 1, len(levels))).max()
        if distance < 0.15:
            repeated.append(name)
        elif name in priors.defaulted and np.median(levels) > 0.995:
            doubts.append(
                f"The data push {name} far into the upper tail of its default prior, "
                f"{law.spelled(3)}, which holds it back. Give a wider one with --prior."
            )
    if repeated:
        doubts.append(
            f"The data say little about {listing(repeated)}. The posterior mostly repeats the "
            "prior."
        )
    return doubts

"""Whether a constant rate suits the counts, by its marginal likelihood beside that of a walk.

Each is a Laplace approximation. If the rate is constant, the Bayes factor for the walk exceeds k
with a chance of at most 1 / k (Markov's inequality), so its inverse serves as a p-value.
"""

import math
from dataclasses import replace

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.models.common.hooks import Tested
from epilatent.models.counts.renewal import moves
from epilatent.models.counts.renewal.metric import Linearisation, Reference
from epilatent.models.counts.renewal.parameters import VOLATILITY, Renewal
from epilatent.models.counts.renewal.path import log_normaliser, new_path
from epilatent.models.counts.renewal.posterior import NO_GRADIENT, RenewalPosterior
from epilatent.models.counts.renewal.target import Workspace, log_density
from epilatent.numerics.jit import Floats

_VOLATILITIES = np.array([0.02, 0.05, 0.1, 0.2, 0.5])
"""The walk's steps are normal, and each of these is as likely as the others."""
_DISPERSION_STEPS = (1.0, 0.25, 0.06, 0.015)


def rate_over_time(renewal: Renewal) -> Tested:
    walking = replace(renewal, varies=True)
    constant = RenewalPosterior(renewal, Priors(renewal.parameters(), renewal.chosen))
    walk = RenewalPosterior(walking, Priors([*renewal.parameters(), VOLATILITY], renewal.chosen))
    with np.errstate(all="ignore"):
        (null,), _ = _log_evidences(constant, [np.empty(0)])
        sds = _VOLATILITIES[:, None] * np.full(renewal.steps.count, walk.fixed.generation**-0.5)
        others, mode = _log_evidences(walk, list(sds))
    log_factor = float(np.logaddexp.reduce(others)) - math.log(len(others)) - null

    # The change is put where it best splits log Rt into two levels.
    logs, steps = mode.process[1:], np.arange(1, renewal.steps.count)
    sums = np.cumsum(logs - logs.mean())[:-1]
    at = int(np.argmax(sums**2 / (steps * steps[::-1]))) + 1
    time = renewal.series.axis.text(
        math.floor(max(renewal.steps.edges[at], renewal.series.edges[1]))
    )
    odds = f"{math.exp(log_factor):,.0f}" if log_factor < 14 else "over a million"
    return Tested(
        math.exp(min(-log_factor, 0.0)),
        f"the counts are {odds} times as likely if Rt varies"
        if log_factor > 1
        else "the counts are hardly more likely, if at all, when Rt varies",
        f"It seems to have {'fallen' if sums[at - 1] > 0 else 'risen'} around {time}. Give "
        "--rate gp, or --change-at with the time of a known change.",
    )


def _log_evidences(posterior: RenewalPosterior, sds: list[Floats]) -> tuple[list[float], Reference]:
    """Return the log marginal likelihood under each process, and the mode."""
    mode, point = posterior.find_mode()
    linear = posterior.linearise(mode)
    return [_at_best_dispersion(posterior, linear, mode, point, each) for each in sds], mode


def _at_best_dispersion(
    posterior: RenewalPosterior, linear: Linearisation, mode: Reference, point: Floats, sds: Floats
) -> float:
    path, zeros = new_path(posterior.fixed, posterior.free), np.zeros(posterior.size)

    def log_evidence(point: Floats) -> float:
        target = posterior.target(linear, mode, point, sds)
        scales = np.r_[
            target.metric.point_scales, target.metric.scales[:, int(not sds.size) :].ravel()
        ]
        total = log_density(Workspace(target, path), zeros, NO_GRADIENT)
        total += log_normaliser(posterior.fixed.counts, target.dispersion)
        total += moves.dispersion_at(posterior.dispersion.table, point)[1]
        return total + float(np.log(scales).sum() - np.log(sds).sum())

    best = log_evidence(point)
    for step in (sign * size for size in _DISPERSION_STEPS for sign in (1, -1)):
        while (tried := log_evidence(point + step)) > best:
            point, best = point + step, tried
    return best

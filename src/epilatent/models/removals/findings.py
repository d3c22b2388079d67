"""The outbreak's curves and probabilities, from the saved draws of its event times."""

import math

import numpy as np

from epilatent.models.common.ending import still_rising
from epilatent.models.removals.parameters import Epidemic
from epilatent.numerics.jit import Floats
from epilatent.results.posterior import Curve, Findings, Posterior

_POINTS = 100


def findings(epidemic: Epidemic, posterior: Posterior) -> Findings:
    draws, claims = posterior.draws, {}
    if "R0" in draws:
        claims["R0 <= 1"] = draws["R0"] <= 1
    if "rate_ratio" in draws:
        claims["transmission fell at the change"] = draws["rate_ratio"] < 1
    if "trend" in draws:
        claims["transmission fell between the first and last third"] = draws["trend"] < 1
    if "undetected" in draws:
        claims["the outbreak is over"] = draws["undetected"] == 0
    probabilities = {claim: float(holds.mean()) for claim, holds in claims.items()}
    data, warnings = epidemic.data, []
    if not data.ongoing:
        people = float(data.sizes.sum())
        warnings = still_rising(data.origin + data.times, people, data.resolution, data.axis)
    return Findings(_curves(epidemic, posterior), {}, probabilities, warnings)


def _times(epidemic: Epidemic, posterior: Posterior) -> Floats:
    """Return a grid of round times, from the likely first infection to the end."""
    data = epidemic.data
    first = data.origin - np.median(posterior.draws["lead_time"])
    last = data.origin + data.end
    step = 10 ** math.floor(math.log10((last - first) / _POINTS))
    step *= max(k for k in (1, 2, 5) if k * step * _POINTS <= (last - first) * 1.000001)
    if data.axis.dates and last - first > 10:
        step = max(step, 1)
    return np.arange(math.ceil(first / step), math.ceil(last / step)) * step - data.origin


def _curves(epidemic: Epidemic, posterior: Posterior) -> dict[str, Curve]:
    data, times, latent = epidemic.data, _times(epidemic, posterior), posterior.latent
    shape = latent["rates"].shape[:2]
    rates, healthy = np.empty((2, math.prod(shape), len(data.sizes), len(times)))
    infectious = np.empty((math.prod(shape), len(times)))
    for n, at in enumerate(np.ndindex(shape)):
        start, width = latent["cells"][at]
        onsets, removals = (np.sort(latent[name][at]) for name in ("onset", "removed"))
        infectious[n] = onsets.searchsorted(times) - removals.searchsorted(times)
        for k, values in enumerate(latent["rates"][at].reshape(len(data.sizes), -1)):
            place = (times - start) / width
            place = place - 0.5 if epidemic.covariance else np.floor(place + 1e-9)
            rates[n, k] = np.interp(place, np.arange(len(values)), values)
            infected = np.sort(latent["infected"][at][latent["type"][at] == k])
            healthy[n, k] = data.sizes[k] - infected.searchsorted(times)
    parameters = posterior.fixed | {
        n: x[:, latent["draw"]].ravel() for n, x in posterior.draws.items()
    }
    mean = np.reshape(epidemic.infectious.moments(parameters)[0], (-1, 1))
    pairs, some = healthy * infectious[:, None], np.maximum(infectious, 1)[:, None]
    curves = {}
    if not epidemic.mass_action:
        curves["incidence_rate"] = rates.sum(axis=1)
        rates = rates * (healthy > 0) / (np.maximum(healthy, 1) * some)
    curves = {
        "pair_rate": np.average(rates, axis=1, weights=data.sizes),
        **{f"pair_rate[{label}]": rates[:, k] for k, label in enumerate(data.labels)},
        "incidence": (rates * pairs).sum(axis=1),
        "Rt": (rates * healthy).sum(axis=1) * mean,
        "prevalence": infectious,
        **curves,
    }
    return {name: Curve.of(data.shown(times), values) for name, values in curves.items()}

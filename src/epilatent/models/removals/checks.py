"""Predictive checks of the epidemic curve's size and shape, given that the outbreak took off."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common import hooks
from epilatent.models.common.hooks import TENTHS, TOOK_OFF, Checks, Statistic, affordable, tenths
from epilatent.models.common.rate_over_time import Incidence, rate_over_time
from epilatent.models.removals.data import Detections
from epilatent.models.removals.parameters import Epidemic
from epilatent.models.removals.simulate import detections, fresh_rate, imputed_rate
from epilatent.numerics.jit import Bools, Floats, Values
from epilatent.results.posterior import Posterior

_DRAWS = 200


def _most_cases(data: Detections) -> int:
    return 10 * len(data.times) + 100


def _statistics(epidemic: Epidemic) -> dict[str, Statistic]:
    data = epidemic.data
    remedies = []
    if not data.ongoing:
        remedies.append("--ongoing-at if the outbreak had not ended")
    if not epidemic.covariance:
        remedies.append("--change-at or --rate gp if control changed the spread")
    if not epidemic.latent:
        remedies.append("--latent if cases are not infectious at once")
    remedies.append("another law for --infectious")
    remedy = f"Try {', or '.join(remedies)}."
    statistics = {
        "cases": Statistic(
            "the number of cases", remedy=f"Check --population. {remedy}", ceiling=_most_cases(data)
        ),
        "duration": Statistic("the time from the first case to the last", remedy=remedy),
        "epidemic curve": Statistic("the shape of the epidemic curve", TENTHS, remedy=remedy),
        "lull": Statistic(
            "the longest lull among the middle 80% of cases, as a share of their span",
            remedy="If the infection came in twice, fit each wave alone; or else try --rate gp.",
        ),
    }
    if len(data.labels) > 1:
        statistics["attack rates by type"] = Statistic(
            "the attack rates by type",
            [f"the share of cases of the type {label}" for label in data.labels],
            remedy="Check each type's number in --population, and any --prior on its rate.",
        )
    return statistics


def checks(epidemic: Epidemic) -> Checks:
    data = epidemic.data

    def measure(times: Floats, types: Any) -> dict[str, Any]:
        middle = times[len(times) // 10 : len(times) - len(times) // 10]
        return {
            "cases": len(times),
            "duration": np.ptp(times),
            "epidemic curve": tenths(times),
            "lull": np.diff(middle).max() / (np.ptp(middle) or 1),
            "attack rates by type": np.bincount(types, minlength=len(data.sizes)) / len(times),
        }

    def replicate(values: Values, state: Arrays, rng: np.random.Generator) -> dict[str, Any] | None:
        rate = fresh_rate(epidemic, values, rng)
        if state and epidemic.covariance:
            rate = imputed_rate(epidemic, values, state)
        found = detections(epidemic, rate, values, rng, most=_most_cases(data))
        if len(found.times) < max(len(data.times) / 2, 2):
            return None
        return measure(found.times, found.types)

    observed = measure(data.times, data.types)
    count = affordable(1.5e-4 * len(data.times) * (2 if epidemic.covariance else 1), 300)
    result = Checks(_statistics(epidemic), lambda *_: observed, replicate, count, TOOK_OFF)
    if epidemic.covariance:
        return result
    remedy = "Give --change-at {0}, or the time when control began; or give --rate gp."
    if data.change is not None:
        remedy = "Move --change-at, or give --rate gp."
    tests = rate_over_time(partial(_incidence, epidemic), data.axis, _DRAWS, remedy)
    return result._replace(residuals=tests)


def _incidence(epidemic: Epidemic, values: Values, state: Arrays) -> Incidence:
    """Return the observed and the expected cumulative infections of one posterior draw.

    The hazard is constant between events, so it is integrated exactly.
    """
    data, listed = epidemic.data, ~np.isnan(state["infected"])
    infected, onset, removed, types = (
        state[name][listed] for name in ("infected", "onset", "removed", "type")
    )
    end, change = data.end, np.inf if data.change is None else data.change
    events = np.unique(np.clip(np.r_[infected, onset, removed, change, end], infected.min(), end))

    def count_by_event(times: Floats) -> Floats:
        return np.sort(times).searchsorted(events, "right").astype(float)

    infectious, hazard = count_by_event(onset) - count_by_event(removed), np.zeros(len(events))
    for k, name in enumerate(data.each(epidemic.level)):
        pairs = (data.sizes[k] - count_by_event(infected[types == k])) * infectious
        hazard += values[name] * (pairs if epidemic.mass_action else np.minimum(pairs, 1))
    hazard *= np.where(events >= change, values.get("rate_ratio", 1.0), 1.0)
    expected = np.r_[0, (hazard[:-1] * np.diff(events)).cumsum()]
    return Incidence(data.origin + events, count_by_event(infected) - 1, expected)


def at_risk(data: Detections) -> hooks.AtRisk | None:
    """Return the people at risk, if the table lists everyone.

    Under the model, people of one type are exchangeable, so a replicate permutes their outcomes.
    """
    if data.cases is None or not data.cases.lists_everyone:
        return None
    counts = np.nan_to_num([data.cases.counts, data.cases.healthy]).astype(np.int64)
    rows = np.tile(np.arange(counts.shape[1]), 2).repeat(counts.ravel())
    infected = np.arange(len(rows)) < counts[0].sum()
    types = data.table["type"].category()[0][rows] if data.labels else np.zeros(len(rows))
    groups = [np.flatnonzero(types == each) for each in np.unique(types)]

    def replicates(_: Posterior, rng: np.random.Generator) -> Iterator[Bools]:
        while True:
            shuffled = infected.copy()
            for group in groups:
                shuffled[group] = rng.permutation(infected[group])
            yield shuffled

    return hooks.AtRisk(data.table, rows, infected, replicates)

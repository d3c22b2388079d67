"""The course of the disease, and how far it jumped between surveys."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common import hooks
from epilatent.models.common.hooks import TOOK_OFF, Checks, Statistic, affordable
from epilatent.models.common.landscape import residuals
from epilatent.models.common.landscape.checks import DISTANCES, OTHER_KERNEL, distances
from epilatent.models.common.landscape.directions import spread_by_direction
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.common.rate_over_time import Incidence, rate_over_time
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.simulate import Spread, beginning
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import Posterior

_BY_INTERVAL = "Give --rate by-interval."
_BY_DIRECTION = (
    "The kernel is the same in every direction, so outside_share and the distances may be wrong. "
    "If spread follows the rows, shorten the distances along them with --spacing: 1,0.25 for rows "
    "along y, or 0.25,1 for x. Try several ratios, since the results depend on it."
)


def _statistics(data: Surveys) -> dict[str, Statistic]:
    statistics = {"cases": Statistic("the number diseased in the end", remedy=hooks.FREE_THE_RATES)}
    if len(data.times) > 1:
        labels = (data.axis.text(data.origin + time) for time in data.times)
        cells = [f"the share of the cases that were first seen at {label}" for label in labels]
        progress = Statistic("the progress of the disease", cells, remedy=_BY_INTERVAL)
        statistics |= {"progress": progress, **DISTANCES}
    return statistics | {
        "clustering": Statistic(
            "the share of diseased plants whose nearest neighbour is diseased", remedy=OTHER_KERNEL
        ),
    }


def checks(data: Surveys, transmission: Transmission) -> Checks:
    tested = ~np.isnan(data.diseased)
    neighbour = data.hosts.sites.neighbours()

    def measure(first_seen: Floats) -> dict[str, Any]:
        ill = first_seen < np.inf
        return {
            "cases": ill.sum(),
            "progress": (first_seen[:, None] == data.times).sum(axis=0) / ill.sum(),
            "clustering": ill[neighbour][ill].mean(),
            **distances(data.hosts, first_seen),
        }

    observed = measure(data.upper)

    def replicate(values: Values, state: Arrays, rng: np.random.Generator) -> dict[str, Any] | None:
        diseased, edges = beginning(data, values, rng)
        if state and data.introduction:
            diseased = np.arange(len(diseased)) == data.listed[state["infected"].argmin()]
        times = Spread(transmission, values, diseased).times(edges, random.new_stream(rng))
        times[diseased] = edges[0]
        seen = np.where(tested & (times[:, None] <= data.times), data.times, np.inf).min(axis=1)
        least = observed["cases"] / 2 if data.introduction else 1
        return measure(seen) if (seen < np.inf).sum() >= least else None

    count = affordable(1e-3 + 4e-9 * len(data.hosts) * len(data.listed), 300)
    times = partial(_event_times, data, transmission)

    def incidence(values: Values, state: Arrays) -> Incidence:
        found = residuals.by_time(transmission, values, times(values, state), data.edges[1:])
        return found._replace(times=data.origin + found.times)

    draws, notes = residuals.affordable_draws(len(data.listed), len(data.hosts), 40), []
    tests = spread_by_direction(transmission, times, draws, _BY_DIRECTION)
    if len(data.edges) < 3:
        notes.append("With one interval, a change in the rate over time cannot be judged.")
    elif not transmission.intervals:
        tests |= rate_over_time(incidence, data.axis, draws, _BY_INTERVAL)
    condition = TOOK_OFF * data.introduction
    return Checks(_statistics(data), lambda *_: observed, replicate, count, condition, tests, notes)


def _event_times(
    data: Surveys, transmission: Transmission, values: Values, state: Arrays
) -> residuals.EventTimes:
    times, never = np.full((2, len(data.hosts)), np.inf)
    times[data.listed] = state["infected"]
    start = times.min() if data.introduction else 0.0
    found = residuals.EventTimes(times, times, never, never, start, data.end)
    if not transmission.intervals:
        return found
    rates = np.array(transmission.rates(values))
    return found._replace(rates=(np.r_[start, data.edges[1:]], rates / max(rates[-1], 1e-300)))


def at_risk(data: Surveys, transmission: Transmission, covariates: Sequence[str]) -> hooks.AtRisk:
    """The plants that were seen to fall ill, or to stay healthy to the end."""
    who = np.flatnonzero(data.new | data.never_infected)

    def hazards(values: Values, state: Arrays) -> Floats:
        times = _event_times(data, transmission, values, state)
        return residuals.by_host(transmission, values, times)

    def replicates(posterior: Posterior, rng: np.random.Generator) -> Iterator[Floats]:
        draws = posterior.states(residuals.affordable_draws(len(data.listed), len(data.hosts), 8))
        expected = np.mean([hazards(*draw)[who] for draw in draws], axis=0)
        return residuals.scattered(expected, int(data.new.sum()), rng)

    return hooks.AtRisk(data.hosts.table, who, data.new[who], replicates, covariates)

"""The course of the disease, and how far it jumped between surveys."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from epilatent.errors import plural
from epilatent.latent.transmission import AGE
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common import hooks
from epilatent.models.common.hooks import (
    OUTCOME,
    TOOK_OFF,
    Checks,
    Counted,
    Residuals,
    Statistic,
    Tested,
    affordable,
)
from epilatent.models.common.landscape import residuals
from epilatent.models.common.landscape.checks import DISTANCES, OTHER_KERNEL, distances
from epilatent.models.common.landscape.directions import spread_by_direction
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.common.rate_over_time import Incidence, rate_over_time
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.histories import imputed_beginning, times_in
from epilatent.models.snapshots.simulate import beginning, surveyed
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import Posterior

_RATE_CHANGED = (
    "Give --rate by-interval, or --rate gp for a gradual change, or --change-at TIME for a measure "
    "that began at a known time."
)
_FEWEST_RETESTS = 30
_SLOW = "If plants spread or show disease only after a delay, give --latent or --incubation."


def _statistics(data: Surveys) -> dict[str, Statistic]:
    statistics = {"cases": Statistic("the number diseased in the end", remedy=hooks.FREE_THE_RATES)}
    if len(data.times) > 1:
        labels = (data.axis.text(data.origin + time) for time in data.times[data.opens_early :])
        cells = [f"the share of the cases that were first seen at {label}" for label in labels]
        progress = Statistic(
            "the progress of the disease", cells, remedy=f"{_RATE_CHANGED} {_SLOW}"
        )
        statistics |= {"progress": progress, **DISTANCES}
    if any(data.errors) and data.retests.any():
        statistics["reversals"] = Statistic(
            "the number of plants that read healthy after diseased",
            remedy="Check any --prior on test_sensitivity and test_specificity.",
        )
    return statistics | {
        "clustering": Statistic(
            "the share of diseased plants whose nearest neighbour is diseased", remedy=OTHER_KERNEL
        ),
    }


def checks(data: Surveys, routes: Routes) -> Checks:
    neighbour = data.hosts.sites.neighbours()

    def measure(results: Floats) -> dict[str, Any]:
        first_seen = np.where(results == 1, data.times, np.inf).min(axis=1)
        ill, surveys = first_seen < np.inf, data.times[data.opens_early :]
        return {
            OUTCOME: (results == 1).sum(axis=0)[data.opens_early :],
            "cases": ill.sum(),
            "progress": (first_seen[:, None] == surveys).sum(axis=0) / ill.sum(),
            "clustering": ill[neighbour][ill].mean(),
            "reversals": ((results == 0) & (data.times > first_seen[:, None])).any(axis=1).sum(),
            **distances(data.hosts, first_seen),
        }

    observed = measure(data.diseased)

    def replicate(values: Values, state: Arrays, rng: np.random.Generator) -> dict[str, Any] | None:
        imputed = state and (data.introduction or data.start_is_unknown)
        start = imputed_beginning(data, state) if imputed else beginning(data, values, rng)
        if data.introduction:
            start = start[0], -values[AGE]
        values = routes.with_weights(values, state, rng)
        results = surveyed(data, routes, values, start, rng, rogues=True).results
        least = observed["cases"] / 2 if data.introduction else 1
        return measure(results) if (results == 1).any(axis=1).sum() >= least else None

    count = affordable(1e-3 + 4e-9 * len(data.hosts) * len(data.listed), 300)

    def incidence(values: Values, state: Arrays) -> Incidence:
        times = _event_times(data, state)
        found = residuals.by_time(routes, {**values, **state}, times, data.edges[1:])
        return found._replace(times=data.origin + found.times)

    draws, notes = residuals.affordable_draws(len(data.listed), len(data.hosts), 40), []
    tests = spread_by_direction(routes, lambda _, state: _event_times(data, state), draws)
    intervals = len(data.edges) - 1 - data.opens_early
    if intervals < 2:
        notes.append("With one interval, a change in the rate over time cannot be judged.")
    elif not (routes.intervals or (routes.shape and routes.shape.process)):
        tests |= rate_over_time(incidence, data.axis, draws, _RATE_CHANGED)
    if data.reversals:
        tests["perfect surveys"] = Residuals("the surveys' accuracy", lambda _: _reversed(data), 1)
    elif not data.imperfect:
        notes.append(_without_reversals(data))
    condition = TOOK_OFF * data.introduction
    surveys = data.axis.shown(data.origin + data.times[data.opens_early :])
    outcome = Counted("diseased_by_survey", "survey", surveys)
    return Checks(
        _statistics(data), lambda *_: observed, replicate, count, condition, tests, notes, outcome
    )


def _reversed(data: Surveys) -> Tested:
    return Tested(
        0.0,
        f"{plural(data.reversals, 'plant')} read healthy after reading diseased, which perfect "
        "surveys never give",
        "Other results may be wrong too, where no reversal shows it. Give --imperfect-tests in "
        "place of --reversals.",
    )


def _without_reversals(data: Surveys) -> str:
    retests = int(data.retests.sum())
    if retests < _FEWEST_RETESTS:
        return (
            "Too few diseased plants were surveyed again to show whether surveys miss any. If they "
            "may, give --imperfect-tests."
        )
    return (
        f"No plant read healthy in {retests:,} results after a diseased one. Unless those were "
        "only carried forward, surveys seldom miss disease, and --imperfect-tests is not needed."
    )


def _event_times(data: Surveys, state: Arrays) -> residuals.EventTimes:
    (infected, infectious), never = times_in(data, state), np.full(len(data.hosts), np.inf)
    start = infected.min() if data.introduction else 0.0
    late = data.entries if data.entries.any() else None
    return residuals.EventTimes(infected, infectious, never, data.exits, start, data.end, 0.0, late)


def at_risk(data: Surveys, routes: Routes, covariates: Sequence[str]) -> hooks.AtRisk:
    """The plants that were seen to fall ill, or to stay healthy to the end."""
    who = np.flatnonzero(
        data.new | ((data.lower >= data.exits) & np.isinf(data.upper) & data.watched)
    )

    def replicates(posterior: Posterior, rng: np.random.Generator) -> Iterator[Floats]:
        count = residuals.affordable_draws(len(data.listed), len(data.hosts), 8)
        drawn, (hazards, unseen) = list(posterior.states(count)), np.zeros((2, len(who)))
        for values, state in drawn:
            times = _event_times(data, state)
            hazards += residuals.by_host(routes, values | state, times)[who] / len(drawn)
            if data.weighs_results:  # the hazards explain the infections that no survey found too
                infected = (times.infected > data.entries) & (times.infected < np.inf)
                unseen += (1.0 * infected - data.new)[who] / len(drawn)
        total = round(data.new.sum() + unseen.sum())
        return (each - unseen for each in residuals.scattered(hazards, total, rng))

    return hooks.AtRisk(data.hosts.table, who, data.new[who], replicates, covariates)

"""The epidemic curve, and how near each case is to earlier ones, in outbreaks that took off."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from epilatent.latent.state import INFECTED
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common import hooks
from epilatent.models.common.hooks import (
    OUTCOME,
    TENTHS,
    TOOK_OFF,
    CaseCurve,
    Checks,
    Statistic,
    affordable,
    tenths,
)
from epilatent.models.common.landscape import residuals
from epilatent.models.common.landscape.checks import DISTANCES, distances
from epilatent.models.common.landscape.directions import spread_by_direction
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.common.rate_over_time import Incidence, rate_over_time
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.forecast import times_so_far, with_removal_law
from epilatent.models.spatial.simulate import fresh_outbreak
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import Posterior

_EDGES = 40
_RATE_CHANGED = (
    "If a measure began then, give --change-at {0}. If the change was gradual, give --rate gp."
)


def _most_cases(outbreak: Outbreak) -> int:
    return 5 * len(outbreak.cases) + 100


def _statistics(outbreak: Outbreak, routes: Routes) -> dict[str, Statistic]:
    course = (
        "Check when observation ended, with --end or --ongoing-at. If cases are not infectious at "
        "once, give --latent. If the spread changed, give --change-at TIME or --rate gp."
    )
    statistics = {
        "cases": Statistic("the number of cases", remedy=course, ceiling=_most_cases(outbreak)),
        "epidemic curve": Statistic("the shape of the epidemic curve", TENTHS, remedy=course),
    }
    if outbreak.hosts.located:
        statistics |= DISTANCES
    return statistics | {
        name: Statistic(
            f"the share of pairs of cases that are contacts under {name}",
            remedy=f"Widen any --prior on {name}, and check the contacts.",
        )
        for name in routes.contacts
    }


def checks(outbreak: Outbreak, routes: Routes) -> Checks:
    hosts, given, event = outbreak.hosts, outbreak.given, outbreak.first_known

    linked = {name: matrix.sign() for name, matrix in routes.contacts.items()}

    curve = CaseCurve(outbreak.axis, 0.0, outbreak.seen[outbreak.seen <= outbreak.end])

    def measure(times: Floats) -> dict[str, Any]:
        seen = np.isfinite(times) & (times <= outbreak.end)
        times, cases = np.where(seen, times, np.inf), np.flatnonzero(seen)
        found = {
            OUTCOME: curve(times[cases]),
            "cases": len(cases),
            "epidemic curve": tenths(times[cases]) if len(cases) else np.zeros(10),
        }
        for name, matrix in linked.items():
            found[name] = (
                seen @ (matrix @ seen.astype(float)) / max(len(cases) * (len(cases) - 1), 1)
            )
        return found | distances(hosts, times)

    observed = measure(outbreak.seen)
    design = replace(
        outbreak,
        stages=with_removal_law(outbreak)[0],
        infected=np.where(given, outbreak.infected, np.inf),
        removed=np.where(outbreak.culled, outbreak.removed, np.inf),
    )

    def replicate(values: Values, state: Arrays, rng: np.random.Generator) -> dict[str, Any] | None:
        begun = design
        if np.isinf(outbreak.start):  # from the imputed first case, or under the priors from any
            begun = replace(design, start=outbreak.end - outbreak.span - outbreak.step)
            if state:
                start, host = (
                    np.nanmin(state["infected"]),
                    state["host"][np.nanargmin(state["infected"])],
                )
                begun = replace(
                    design,
                    start=start,
                    infected=np.where(np.arange(len(hosts)) == host, start, np.inf),
                )
        values = routes.with_weights(values, state, rng)
        times = fresh_outbreak(begun, routes, values, rng, most=_most_cases(outbreak))[0]
        seen = np.where(times[INFECTED] < np.inf, times[event], np.inf)
        return measure(seen) if 2 * (seen <= outbreak.end).sum() >= observed["cases"] else None

    count = affordable(len(outbreak.cases) * (1e-4 + 3e-8 * len(hosts)), 250)
    draws = residuals.affordable_draws(len(outbreak.cases), len(hosts), 40)
    tests: dict[str, hooks.Residuals] = {}
    if not (routes.shape and routes.shape.process):
        incidence = partial(_incidence, outbreak, routes)
        tests |= rate_over_time(incidence, outbreak.axis, draws, _RATE_CHANGED)
    if hosts.located:
        tests |= spread_by_direction(routes, lambda _, state: _event_times(outbreak, state), draws)
    statistics = _statistics(outbreak, routes)
    return Checks(
        statistics, lambda *_: observed, replicate, count, TOOK_OFF, tests, outcome=curve.counted
    )


def _event_times(outbreak: Outbreak, state: Arrays) -> residuals.EventTimes:
    infected, infectious, reported, removed = times_so_far(outbreak, state)
    removed = np.where(outbreak.culled, outbreak.removed, removed)
    start = outbreak.start if np.isfinite(outbreak.start) else infected.min()
    return residuals.EventTimes(
        infected,
        infectious,
        reported,
        removed,
        start,
        outbreak.end,
        outbreak.step,
        outbreak.field_starts,
    )


def _incidence(outbreak: Outbreak, routes: Routes, values: Values, state: Arrays) -> Incidence:
    """Up to times that are spread evenly both over the window and over the cases."""
    seen = outbreak.latest[outbreak.cases]
    first = outbreak.start if np.isfinite(outbreak.start) else seen.min()
    levels = np.linspace(0, 1, _EDGES)
    inner = np.r_[first + (outbreak.end - first) * levels, np.quantile(seen, levels)]
    edges = np.unique(np.clip(inner.round() if outbreak.step else inner, first, outbreak.end))
    return residuals.by_time(routes, {**values, **state}, _event_times(outbreak, state), edges)


def at_risk(outbreak: Outbreak, routes: Routes, covariates: Sequence[str]) -> hooks.AtRisk:
    """The hosts that were healthy when the window opened."""
    who = np.flatnonzero(~outbreak.given)
    infected = outbreak.infected[who] != np.inf

    def replicates(posterior: Posterior, rng: np.random.Generator) -> Iterator[Floats]:
        count = residuals.affordable_draws(len(outbreak.cases), len(outbreak.hosts), 8)
        hazards, undetected = np.zeros((2, len(who)))
        drawn = list(posterior.states(count))
        for values, state in drawn:
            times = _event_times(outbreak, state)
            hazards += residuals.by_host(routes, values | state, times)[who] / len(drawn)
            undetected += ((times.infected[who] < np.inf) & ~infected) / len(drawn)
        # The hazards explain the undetected infections too, which lie at the outbreak's front.
        total = round(infected.sum() + undetected.sum())
        return (each - undetected for each in residuals.scattered(hazards, total, rng))

    return hooks.AtRisk(outbreak.hosts.table, who, infected, replicates, covariates)

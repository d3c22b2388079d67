"""The epidemic curve, and how near each case is to earlier ones, in outbreaks that took off."""

from dataclasses import replace
from typing import Any

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import TENTHS, TOOK_OFF, Checks, Statistic, affordable, tenths
from epilatent.models.common.landscape.checks import DISTANCES, distances
from epilatent.models.spatial.data import INFECTED, Outbreak
from epilatent.models.spatial.forecast import with_removal_law
from epilatent.models.spatial.routes import Routes
from epilatent.models.spatial.simulate import fresh_outbreak
from epilatent.numerics.jit import Floats, Values


def checks(outbreak: Outbreak, routes: Routes) -> Checks:
    hosts, given = outbreak.hosts, outbreak.infected <= outbreak.start
    event = (
        outbreak.detection if np.isnan(outbreak.infected).any() or outbreak.ongoing else INFECTED
    )
    statistics = {
        "cases": Statistic("the number of cases"),
        "epidemic curve": Statistic("the shape of the epidemic curve", TENTHS),
        **(DISTANCES if hosts.located else {}),
        **{
            name: Statistic(f"the share of cases with an earlier one as a contact under {name}")
            for name in routes.contacts
        },
    }

    def measure(times: Floats) -> dict[str, Any]:
        seen = np.isfinite(times) & (times <= outbreak.end)
        times, cases = np.where(seen, times, np.inf), np.flatnonzero(seen)
        found = {
            "cases": len(cases),
            "epidemic curve": tenths(times[cases]) if len(cases) else np.zeros(10),
        }
        for name, matrix in routes.inward.items():
            case, source = matrix[cases].nonzero()
            found[name] = len(np.unique(case[times[source] < times[cases[case]]])) / max(
                len(cases), 1
            )
        return found | distances(hosts, times)

    observed = measure(np.where(outbreak.infected == np.inf, np.inf, outbreak.times[event]))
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
        times = fresh_outbreak(begun, routes, values, rng, most=5 * len(outbreak.cases) + 100)[0]
        seen = np.where(times[INFECTED] < np.inf, times[event], np.inf)
        return measure(seen) if 2 * (seen <= outbreak.end).sum() >= observed["cases"] else None

    count = affordable(len(outbreak.cases) * (1e-4 + 3e-8 * len(hosts)), 250)
    return Checks(statistics, lambda *_: observed, replicate, count, TOOK_OFF)

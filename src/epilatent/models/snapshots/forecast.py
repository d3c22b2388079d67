"""The disease, continued from the last survey."""

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common import hooks
from epilatent.models.common.hooks import Forecaster, Outcome, Scenario
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.common.landscape.transmission import RATE_ALIASES
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.histories import plants_at_the_end
from epilatent.models.snapshots.simulate import lengths
from epilatent.models.snapshots.spread import Spread
from epilatent.numerics import random
from epilatent.numerics.jit import Values


def forecaster(data: Surveys, routes: Routes, horizon: float | str) -> Forecaster:
    hosts, standing = data.hosts, data.removed > data.end
    healthy = (data.upper == np.inf) & standing
    if not healthy.any():
        raise hooks.finished("Every plant is diseased" + " or removed" * (not standing.all()) + ".")
    edges = hooks.edges_ahead(data.axis, data.origin + data.end, horizon, 0)

    def run(values: Values, state: Arrays, scenario: Scenario, seed: int) -> Outcome:
        rng, (begins, plants) = np.random.default_rng(seed), plants_at_the_end(data, state)
        diseased, gone = plants.infectious < np.inf, np.zeros(len(hosts), dtype=bool)
        if scenario.cull_within is not None:
            for plant in np.flatnonzero(standing & ~healthy).tolist():
                gone |= hosts.within_reach(plant, scenario.cull_within)
        plants = plants._replace(exits=np.where(gone & standing, data.end, plants.exits))
        changed, until = {**scenario.values, **state}, edges[-1] - data.origin
        clock = routes.clock_ahead(changed, until, rng)
        spread = Spread(routes, changed, begins, plants, clock=clock)
        stream, latent = (
            random.new_stream(rng),
            lengths(data.latent, scenario.values, len(hosts), rng),
        )
        times = data.origin + spread.times(until, stream, latent)
        ill = diseased | (times < np.inf)
        over = not (ill & (data.origin + plants.exits > edges[-1])).any()
        culled = int((gone & standing & ~ill).sum())
        return Outcome(hooks.counted_in(edges, times), over, ill[healthy], culled)

    names = [p.name for p in routes.parameters(data.span)]
    notes = {
        "It counts new infections. A survey would find some earlier ones too, and miss some.": (
            data.weighs_results
        ),
        "Roguing stops at the last survey. To remove the diseased now, give --cull-within 0.": (
            not standing.all()
        ),
        "A field that was last surveyed earlier goes on from then, unseen until now.": bool(
            np.ptp(data.watched_until)
        ),
    }
    return Forecaster(
        data.axis,
        edges,
        run,
        hooks.affordable(1e-3 + 4e-9 * len(hosts) * len(data.listed)),
        hooks.scenario_parameters(names, RATE_ALIASES),
        ["cull_within"],
        "newly diseased plants",
        [*routes.future_notes(), *filter(notes.get, notes)],
        hosts.ids[healthy],
        hosts_noun="plants",
    )

"""The disease, continued from the last survey."""

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common import hooks
from epilatent.models.common.hooks import Forecaster, Outcome, Scenario
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.simulate import Spread
from epilatent.numerics import random
from epilatent.numerics.jit import Values


def forecaster(data: Surveys, transmission: Transmission, horizon: float | str) -> Forecaster:
    hosts, healthy = data.hosts, data.upper == np.inf
    if not healthy.any():
        raise hooks.finished("Every plant is diseased.")
    edges = hooks.edges_ahead(data.axis, data.origin + data.end, horizon, 0)

    def run(values: Values, state: Arrays, scenario: Scenario, seed: int) -> Outcome:
        diseased = np.zeros(len(hosts), dtype=bool)
        diseased[data.listed] = state["infected"] < np.inf
        gone = np.zeros_like(diseased)
        if scenario.cull_within is not None:
            for plant in np.flatnonzero(~healthy).tolist():
                gone |= hosts.sites.distances(hosts.sites.point(plant)) <= scenario.cull_within
        stream = random.new_stream(np.random.default_rng(seed))
        times = Spread(transmission, scenario.values, diseased, gone).times(edges[[0, -1]], stream)
        ill = diseased | (times < np.inf)
        over, culled = not (ill & ~gone).any(), int((gone & ~diseased).sum())
        return Outcome(hooks.counted_in(edges, times), over, ill[healthy], culled)

    names = [p.name for p in transmission.parameters(data.span)]
    return Forecaster(
        data.axis,
        edges,
        run,
        hooks.affordable(1e-3 + 4e-9 * len(hosts) * len(data.listed)),
        hooks.scenario_parameters(names, {"neighbour_rate": "rate"}),
        ["cull_within"],
        "newly diseased plants",
        ["The last interval's rate goes on."] * bool(transmission.intervals),
        hosts.ids[healthy],
        hosts_noun="plants",
    )

"""A draw of where each infection came from, given the times."""

import numpy as np

from epilatent.latent.fixed_data import TimesData
from epilatent.latent.pressure.far import squared_chord
from epilatent.latent.pressure.near import PairRates
from epilatent.latent.state import INFECTED, NEAR, State, case_count, is_explained, level_at
from epilatent.numerics import random
from epilatent.numerics.jit import Bools, Floats, compiled, span
from epilatent.space.rows import EXPONENTIAL, transformed


@compiled
def draw_sources(data: TimesData, state: State, pair_rates: PairRates) -> tuple[Bools, Floats]:
    """For each explained infection: whether the background caused it, and its source's distance.

    That of an infection from the background is for the near source that it would otherwise have
    had, or NaN if it has none. A near source is drawn in proportion to its hazard.
    """
    shared, hosts, near = state.shared[0], state.hosts, data.near
    outside, distances, count = (
        np.empty(case_count(shared), np.bool_),
        np.empty(case_count(shared)),
        0,
    )
    for i in state.cases[: case_count(shared)]:
        host = hosts[i]
        if i == shared.first_case or not is_explained(host, shared, host.times[INFECTED]):
            continue
        source, outside[count], distances[count] = host.infector, False, np.nan
        if source == NEAR:
            outside[count] = random.uniform(state.stream) * host.near_hazard < shared.background
            left = random.uniform(state.stream) * (host.near_hazard - shared.background)
            for entry in span(near.starts[i], near.starts[i + 1]):
                other = hosts[near.others[entry]]
                hazard = level_at(
                    other,
                    shared.after_report,
                    host.until,
                    pair_rates.inward[entry] * other.infectivity,
                )
                source = near.others[entry] if (hazard > 0.0) & (left >= 0.0) else source
                left -= hazard * host.relative_rate * host.susceptibility
        if source != NEAR:
            distances[count] = transformed(
                EXPONENTIAL, data.cells.sphere, squared_chord(data.cells, i, source)
            )
        count += 1
    return outside[:count], distances[:count]

"""Every plant's times, from a kept state of the sampler."""

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.spread import Plants
from epilatent.numerics.jit import Bools, Floats


def times_in(data: Surveys, state: Arrays) -> tuple[Floats, Floats]:
    """When each plant was infected, and when it became infectious."""
    infected, infectious = np.full((2, len(data.hosts)), np.inf)
    infected[data.listed] = state["infected"]
    infectious[data.listed] = state.get("infectious", state["infected"])
    return infected, infectious


def imputed_beginning(data: Surveys, state: Arrays) -> tuple[Bools, float]:
    """As ``simulate.beginning`` gives one."""
    infected = times_in(data, state)[0]
    if data.introduction:
        return infected == infected.min(), float(infected.min())
    return infected <= data.entries, 0.0


def plants_at_the_end(data: Surveys, state: Arrays) -> tuple[float, Plants]:
    """When the future begins, and its plants. Each field joins it at its own last survey."""
    infectious, entries = np.maximum([times_in(data, state)[1], data.planted], data.watched_until)
    return float(data.watched_until.min()), Plants(infectious, entries, data.removed)

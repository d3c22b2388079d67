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


def plants_at_the_end(data: Surveys, state: Arrays) -> Plants:
    """A field that was last surveyed earlier goes on from that survey, as if it were the last."""
    infectious = times_in(data, state)[1] + data.end - data.watched_until
    return Plants(infectious, data.planted, data.removed)

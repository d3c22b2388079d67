"""The outbreak's times in each kept state, whichever sampler imputed them."""

import numpy as np

from epilatent.latent.state import REPORTED
from epilatent.models.common.landscape.infectors import EventDraws
from epilatent.models.spatial.data import Outbreak
from epilatent.results.posterior import Posterior


def event_draws(outbreak: Outbreak, posterior: Posterior, most: int) -> EventDraws:
    """At most this many evenly spaced draws, for the hosts that are infected in any of them."""
    if not posterior.latent:
        values, cases = posterior.spread(most), outbreak.cases
        shape = len(values["background"]), len(cases)
        return EventDraws(
            cases, values, *(np.broadcast_to(t[cases], shape) for t in outbreak.times)
        )
    values, latent = posterior.with_latent(most)
    values |= {name: each for name, each in latent.items() if name.endswith("_weights")}
    draw, place = np.nonzero(~np.isnan(latent["host"]))
    hosts, column = np.unique(latent["host"][draw, place].astype(np.int64), return_inverse=True)
    times = np.full((4, len(latent["host"]), len(hosts)), np.inf)
    times[REPORTED] = outbreak.reported[hosts]
    latent.setdefault("infectious", latent["infected"])
    for name, each in zip(EventDraws._fields[2:], times, strict=True):
        if name in latent:
            each[draw, column] = latent[name][draw, place]
    return EventDraws(hosts, values, *times)

"""Who infected whom. Given the times, each source's chance is its share of the hazard."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epilatent.models.common.landscape.transmission import Transmission
from epilatent.numerics.jit import Bools, Floats, Ints, Values

BACKGROUND = "background"
_PAIRS, _DRAWS = 1e8, (32, 2000)  # the work that averaging may take, and its bounds in draws
_MOST_ROWS, _LEAST_SOURCES, _NEGLIGIBLE = 100_000, 20, 1e-9


class Courses(NamedTuple):
    """Draws of the times of some hosts, as (draw, host). A time that never comes is infinite."""

    hosts: Ints
    values: Values
    infected: Floats
    infectious: Floats
    reported: Floats
    removed: Floats


def draws_for(cases: int) -> int:
    return int(np.clip(_PAIRS / cases**2, *_DRAWS))


def infectors(
    transmission: Transmission, courses: Courses, rates: Floats, explained: Bools, listed: Bools
) -> tuple[pd.DataFrame, Floats]:
    """The sources of the ``listed`` hosts, and every host's expected offspring.

    ``rates`` is the kernel's rate at each infection, and ``explained`` those that have a source in
    the model. Any other of a listed host, which is an imputed first case, is from the background.
    """
    hosts, values, infected, infectious, reported, removed = courses
    draws, ids = len(infected), transmission.hosts.ids
    susceptibility, infectivity = (
        c.at(c.terms[hosts]).each(values, draws)
        for c in (transmission.hosts.susceptibility, transmission.hosts.infectivity)
    )
    after = np.c_[values.get("infectivity_after_report", np.ones(draws))]
    first, last = infectious.min(axis=0), removed.max(axis=0)
    most = max(_LEAST_SOURCES, _MOST_ROWS // max(listed.sum(), 1))
    offspring, rows = np.zeros(len(ids)), []
    for i in np.flatnonzero(explained.any(axis=0) | listed):
        time = np.where(explained[:, i], infected[:, i], np.nan)[:, None]
        able = (first < np.nanmax(time, initial=-np.inf)) & (
            last >= np.nanmin(time, initial=np.inf)
        )
        sources = np.flatnonzero(able & (hosts != hosts[i]))
        doses = transmission.pair_rates(hosts[i], hosts[sources], values, rates[:, i])
        doses *= (infectious[:, sources] < time) & (time <= removed[:, sources])
        doses *= infectivity[:, sources] * np.where(time > reported[:, sources], after, 1)
        totals = doses.sum(axis=1) + values["background"] / np.maximum(susceptibility[:, i], 1e-300)
        shares = (1 / np.maximum(totals, 1e-300)) @ doses / draws
        offspring[hosts[sources]] += shares
        if listed[i]:
            names, chances = (
                np.r_[ids[hosts[sources]], [BACKGROUND]],
                np.r_[shares, 1 - shares.sum()],
            )
            order = np.argsort(-chances, kind="stable")[:most]
            rows += [
                (ids[hosts[i]], names[k], chances[k]) for k in order if chances[k] > _NEGLIGIBLE
            ]
    return pd.DataFrame(rows, columns=["id", "infector", "probability"]), offspring

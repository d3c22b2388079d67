"""The laws' curves, when each case was infected, and by whom."""

import numpy as np
import pandas as pd

from epilatent.models.onsets.data import Diaries
from epilatent.models.onsets.intervals import Intervals
from epilatent.numerics.jit import Floats
from epilatent.results.posterior import Curve, Posterior

OUTSIDE = "outside"
"""The infector of a primary case, and of any other whom the community infected."""
_POINTS, _DRAWS, _NEGLIGIBLE = 400, 200, 0.005


def densities(intervals: Intervals, posterior: Posterior) -> dict[str, Curve]:
    """Return each law's density, as its mean over short intervals."""
    values, central = posterior.spread(_DRAWS), posterior.central()
    columns = {name: x[:, None] for name, x in values.items()}
    reach = [float(period.at(central).quantile(0.99)) for period in intervals.periods]
    width = 2 * max(reach) / _POINTS
    edges, draws = np.linspace(0.0, width * _POINTS, _POINTS + 1), len(values["household_risk"])
    masses = [
        np.broadcast_to(np.diff(period.tails(columns, edges)[0]), (draws, _POINTS))
        for period in intervals.periods
    ]
    curves = {}
    for period, mass, longest in zip(intervals.periods, masses, reach, strict=True):
        shown = edges[:-1] <= longest
        middles = edges[:-1][shown] + width / 2
        curves[f"{period.name}_density"] = Curve.of(middles, mass[:, shown] / width)
    if intervals.incubation:
        serial = np.array(
            [np.convolve(np.convolve(g, i), i[::-1]) for g, i in zip(*masses, strict=True)]
        )
        lengths, below = (
            width * (np.arange(serial.shape[1]) - _POINTS + 1.5),
            serial.mean(0).cumsum(),
        )
        shown = (below > 0.003) & (below < 0.985 * below[-1])
        curves["serial_interval_density"] = Curve.of(lengths[shown], serial[:, shown] / width)
    return curves


def who_infected_whom(data: Diaries, posterior: Posterior) -> dict[str, pd.DataFrame]:
    """Return the tables ``infectors`` and ``hosts``. People go by the rows of their table."""
    if not (sweeps := posterior.tallies.get("sweeps", np.zeros(1))[0]):
        return {}
    table, groups, household = data.study.table, data.groups, data.household
    sizes = (groups["stop"] - groups["first"])[household]
    person = np.arange(len(household)).repeat(sizes)
    source = (
        groups["first"][household[person]]
        + np.arange(len(person))
        - (sizes.cumsum() - sizes)[person]
    )
    chances: Floats = posterior.tallies["sources"] / sweeps
    infected, at_home = np.bincount(person, chances), source != person
    kept = np.flatnonzero(data.cases[person] & (chances >= _NEGLIGIBLE))
    kept = kept[np.lexsort((-chances[kept], person[kept]))]
    names, homes = table.rows.astype(str).astype(object), table["household"].cells
    infectors = {
        "household": homes[person[kept]],
        "person": table.rows[person[kept]],
        "infector": np.where(at_home[kept], names[source[kept]], OUTSIDE),
        "probability": chances[kept],
    }
    with np.errstate(invalid="ignore"):
        times = posterior.tallies["infection_sums"] / (sweeps * infected)
    hosts = {
        "household": homes,
        "person": table.rows,
        "probability_infected": infected,
        "infected": data.axis.shown(times + data.origin[household]),
        "offspring": np.bincount(source, chances * at_home),
    }
    return {"infectors": pd.DataFrame(infectors), "hosts": pd.DataFrame(hosts)}

"""A simulator of household studies that shares no code with the package.

Each ordered pair has one delay to its first infectious contact, drawn by inverting the profile's
distribution function. The times of infection are then shortest paths.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats


def gamma(mean, sd):
    return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)


def log_normal(mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


@dataclass(kw_only=True)
class Design:
    """Numbers broadcast against (household, member). So do the arguments of the laws."""

    shape: tuple
    hazard: Any
    generation: Any
    incubation: Any = None
    community: Any = 0.0
    susceptibility: Any = 1.0
    infectivity: Any = 1.0
    outside: Any = 1.0
    odds: Any = 1.0
    asymptomatic: Any = 0.0
    weakness: Any = 1.0
    undated: Any = 0.0
    detection: Any = 0.0
    tested: Any = True
    start: float = -np.inf
    end: float = np.inf
    """The instant at which follow-up ends, from the start of the day of the first onset."""
    at_random: bool = False


def _shortest(times, delays):
    for _ in range(times.shape[1]):
        times = np.minimum(times, (times[:, :, None] + delays).min(axis=1))
    return times


def _attempt(d, rng):
    count, size = d.shape
    symptomatic = rng.random(d.shape) >= d.asymptomatic
    strength = d.hazard * d.infectivity * np.where(symptomatic, 1, d.weakness)
    delays = np.empty((count, size, size))
    with np.errstate(divide="ignore"):
        for target, own in enumerate(np.broadcast_to(d.susceptibility, d.shape).T):
            levels = rng.exponential(size=d.shape) / (strength * own[:, None])
            delays[:, :, target] = d.generation.ppf(np.minimum(levels, 1))
        waits = rng.exponential(size=d.shape) / (d.community * d.outside)
    lengths = d.incubation.ppf(rng.random(d.shape)) if d.incubation else np.zeros(d.shape)
    lengths = np.where(symptomatic, lengths, np.inf)
    if d.at_random:
        infections = _shortest(waits, delays)
        return infections, infections + lengths, np.full(count, True)
    times, primary = np.full(d.shape, np.inf), (rng.exponential(size=d.shape) / d.odds).argmin(1)
    times[np.arange(count), primary] = rng.random(count)
    times = _shortest(times, delays)
    opens = np.where(symptomatic & d.tested, times, np.inf).min(axis=1, keepdims=True)
    infections = _shortest(np.minimum(times, opens + waits), delays)
    seen = np.where(d.tested, infections + lengths, np.inf)
    first = np.floor(seen.min(axis=1, keepdims=True))
    origin = np.where(first < np.inf, first, 0)
    found = (first[:, 0] < np.inf) & ((seen - origin < d.start).sum(axis=1) < 2)
    return infections - origin, infections + lengths - origin, found


def outbreaks(design, rng):
    """The instants of infection and onset. Each household is drawn again until it is found."""
    infections, onsets, found = _attempt(design, rng)
    while not found.all():
        others, their_onsets, now = _attempt(design, rng)
        new = now & ~found
        infections[new], onsets[new], found = others[new], their_onsets[new], found | now
    late = infections > design.end
    return np.where(late, np.inf, infections), np.where(late, np.inf, onsets)


def records(design, infections, onsets, rng):
    """`initial`, `infected`, `symptomatic` and `onset`, as (household, member, column)."""
    ill = (onsets < design.end) & design.tested
    day = np.where(ill, np.floor(onsets), np.inf)
    index = (np.arange(design.shape[1]) == day.argmin(axis=1)[:, None]) & (not design.at_random)
    incubating = (onsets < np.inf) & ~ill
    case = (infections < np.inf) & (~incubating | (rng.random(design.shape) < design.detection))
    case &= design.tested
    dated = ill & (index | (rng.random(design.shape) >= design.undated))
    columns = (
        index,
        np.where(design.tested, case, np.inf),
        np.where(case, onsets < np.inf, np.inf),
        np.where(dated, day, np.inf),
    )
    return np.stack(columns, axis=-1)


def table_of(design, seen, first_household=0):
    count, size, _ = seen.shape
    columns = ["initial", "infected", "symptomatic", "onset"]
    table = pd.DataFrame(seen.reshape(-1, 4), columns=columns).replace(np.inf, np.nan)
    table.insert(0, "household", first_household + np.arange(count).repeat(size))
    if design.at_random:
        table = table.drop(columns="initial").assign(start=0)
    if design.start > -np.inf:
        table["start"] = design.start
    return table.assign(end=design.end - 1) if design.end < np.inf else table


def study(households, rng, sizes=(2, 3, 4, 5, 6), **settings):
    """A table with equal numbers of households of each size."""
    tables = []
    for at, size in enumerate(sizes):
        design = Design(shape=(households // len(sizes), size), **settings)
        seen = records(design, *outbreaks(design, rng), rng)
        tables.append(table_of(design, seen, at * households))
    return pd.concat(tables, ignore_index=True)

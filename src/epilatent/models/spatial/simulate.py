"""Outbreaks in discrete time. Each case draws, once, when it would first infect each host."""

import numpy as np
import pandas as pd

from epilatent.models.spatial.data import EVENTS, Outbreak
from epilatent.models.spatial.transmission import Transmission
from epilatent.numerics.jit import Floats, Values
from epilatent.tables.times import TimeAxis


def run_outbreak(
    design: Outbreak, transmission: Transmission, values: Values, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Every host's times of infection, report and removal; infinite where there is none.

    With no end, the outbreak stops once nobody is infectious.
    """
    count = len(design.hosts)
    incubation, infectious, delay = (
        stage.sample(values, rng, count) if stage else np.full(count, np.inf)
        for stage in design.stages
    )
    duration = infectious if design.stages.infectious else incubation + delay
    due = design.infected.copy()
    if not len(design.cases):
        due[rng.choice(np.flatnonzero(design.removed >= design.removed.max()))] = design.start
    due = np.minimum(due, design.start + _waits(np.full(count, values["background"]), rng))
    infected = np.full(count, np.inf)
    factors = transmission.factors(values)
    horizon = design.end if np.isfinite(design.end) else design.start
    while due[host := int(due.argmin())] <= horizon:
        time, due[host] = due[host], np.inf
        if time > design.removed[host]:  # it had been culled
            continue
        infected[host] = time
        removal = min(time + duration[host], design.end)
        horizon = max(horizon, removal)
        contacts = max(time, design.start) + _waits(
            transmission.hazards(host, values, factors), rng
        )
        reached = np.flatnonzero(contacts <= removal)
        reached = reached[infected[reached] == np.inf]
        due[reached] = np.minimum(due[reached], contacts[reached])
    culled = np.where(design.removed <= horizon, design.removed, np.inf)
    return infected, infected + incubation, np.where(infected < np.inf, infected + duration, culled)


def _waits(hazards: Floats, rng: np.random.Generator) -> Floats:
    """The steps until the first success, each with probability 1 - exp(-hazard)."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.floor(rng.standard_exponential(len(hazards)) / hazards) + 1


def simulate_table(
    design: Outbreak, transmission: Transmission, values: Values, rng: np.random.Generator
) -> pd.DataFrame:
    """An outbreak as it would be seen. Beside reports, ``true_infected`` holds the rest."""
    infected, reported, removed = run_outbreak(design, transmission, values, rng)
    incubation, infectious, _ = design.stages
    culled = np.isinf(infected) & np.isfinite(removed)
    if design.ongoing:
        removed = np.where(removed > design.end, np.inf, removed)
    columns = {"infected": infected, "removed": removed}
    if incubation:
        given = infected <= design.start
        columns = {
            "infected": np.where(given, infected, np.inf),
            "reported": np.where(
                design.ongoing & ~given & (reported > design.end), np.inf, reported
            ),
            # Under --infectious a removal may come before the report, which no table may show.
            "removed": np.where(culled | (infectious is None), removed, np.inf),
            "true_infected": infected,
        }
    elif culled.any():
        columns = {"infected": infected, "reported": reported, "removed": removed}
    frame = design.hosts.table.frame().drop(columns=[*EVENTS, "true_infected"], errors="ignore")
    if "id" not in frame:
        frame.insert(0, "id", np.arange(1, len(frame) + 1))
    for name, times in columns.items():
        if name != "removed" or np.isfinite(times).any() or (design.ongoing and not incubation):
            frame[name] = time_column(design.axis, times)
    if incubation and design.ongoing:
        undetected = np.isfinite(infected) & (columns["reported"] == np.inf)
        frame.attrs["truth"] = {"undetected": undetected.sum()}
    return frame


def time_column(axis: TimeAxis, times: Floats) -> pd.Series:
    """Whole steps or dates, empty where the time is not finite."""
    column = pd.Series(axis.shown(np.where(np.isfinite(times), times, np.nan)))
    return column if axis.dates else column.astype("Int64")

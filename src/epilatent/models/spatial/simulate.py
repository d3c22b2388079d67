"""Outbreaks, in which each case draws, once, when it would first infect each host."""

import heapq
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epilatent.latent.state import INFECTIOUS, REMOVED, REPORTED
from epilatent.latent.transmission import AFTER_REPORT
from epilatent.models.common.landscape.clock import Clock
from epilatent.models.common.landscape.infectors import BACKGROUND
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.common.landscape.stages import Stages
from epilatent.models.spatial.data import EVENTS, Outbreak
from epilatent.numerics.jit import Floats, Ints, Values
from epilatent.tables.times import TimeAxis

_CULL = -2  # in the queue, in place of a source
_TRUTHS = ("true_infected", "true_infector")


def draw_lags(stages: Stages, values: Values, rng: np.random.Generator, count: int) -> Floats:
    """From each host's infection to each of its events, were it to be infected."""
    incubation, infectious, delay = stages.sample(values, rng, count)
    latent = stages.latent.sample(values, rng, count) if stages.latent else np.zeros(count)
    removal = latent + infectious if stages.infectious else incubation + delay
    return np.array([np.zeros(count), latent, incubation, removal])


class Ring(NamedTuple):
    """At an event of each case, it and all hosts within a distance are culled."""

    distance: float
    event: int


def run_outbreak(
    design: Outbreak,
    routes: Routes,
    values: Values,
    lags: Floats,
    exponentials: Callable[[int], Floats],
    ring: Ring | None = None,
    most: float = np.inf,
    clock: Clock | None = None,
) -> tuple[Floats, Ints]:
    """Every host's times as (event, host), infinite where there is none; and its source, or -1.

    ``exponentials`` gives a number for each host, from a source or from -1 for the background.
    With no end, the outbreak stops once every case is removed. It is cut short at ``most`` cases.
    """
    count, start, culled = len(design.hosts), design.start, design.removed.copy()
    clock, entries = clock or routes.clock(values), np.broadcast_to(design.entries, count)
    factors, after = routes.factors(values), values.get(AFTER_REPORT, 1.0)
    times, sources = np.full((4, count), np.inf), np.full(count, -1)
    horizon, cases = design.end if np.isfinite(design.end) else start, 0
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        seeds = design.given
        due = np.where(seeds, -np.inf, entries + exponentials(-1) / values["background"])
        queue = sorted((due[host], host, -1) for host in np.flatnonzero(due < design.end).tolist())
        while queue and queue[0][0] < horizon and cases < most:
            moment, host, source = heapq.heappop(queue)
            if source == _CULL:
                if ring and culled[host] >= moment:
                    near = design.hosts.within_reach(host, ring.distance)
                    culled[near] = np.minimum(culled[near], moment)
                continue
            if times[0, host] < np.inf or moment >= min(
                culled[host], culled[source] if source >= 0 else np.inf
            ):
                continue
            time = (
                design.infected[host]
                if seeds[host]
                else np.floor(moment) + 1
                if design.step
                else moment
            )
            times[:, host], sources[host], cases = time + lags[:, host], source, cases + 1
            opens, removal = (
                max(times[INFECTIOUS, host], start),
                min(times[REMOVED, host], design.end),
            )
            horizon, turns = max(horizon, removal), max(times[REPORTED, host], opens)
            if ring and start < times[REMOVED, host] >= times[ring.event, host]:
                heapq.heappush(queue, (max(times[ring.event, host], start), host, _CULL))
            if removal <= opens:
                continue
            contacts = clock.elapsed(opens) + exponentials(host) / routes.hazards(
                host, values, factors
            )
            if after != 1:
                turns = clock.elapsed(turns)
                contacts = np.where(contacts < turns, contacts, turns + (contacts - turns) / after)
            contacts = clock.time_of(contacts)
            # A later contact matters only if a cull may stop an earlier one.
            reached = np.flatnonzero((contacts < removal) & (contacts < (np.inf if ring else due)))
            due[reached] = np.minimum(due[reached], contacts[reached])
            for target in reached[times[0, reached] == np.inf].tolist():
                heapq.heappush(queue, (contacts[target], target, host))
    healthy = times[0] == np.inf
    if ring:  # nothing befalls a host after its cull
        times[1:] = np.where(times[1:] > culled, np.inf, times[1:])
    gone = np.where(culled <= horizon, culled, np.inf)
    times[REMOVED] = np.where(
        healthy | bool(ring), np.minimum(times[REMOVED], gone), times[REMOVED]
    )
    return times, sources


def fresh_outbreak(
    design: Outbreak, routes: Routes, values: Values, rng: np.random.Generator, most: float = np.inf
) -> tuple[Floats, Ints]:
    """From the design's cases, or else from one host at random in each field."""
    count = len(design.hosts)
    lags = draw_lags(design.stages, values, rng, count)
    if not len(design.cases):
        infected, fields = np.full(count, np.inf), design.hosts.field_of
        lasting = design.removed >= -design.hosts.least_by_field(-design.removed)
        for field in range(fields.max() + 1):
            infected[rng.choice(np.flatnonzero(lasting & (fields == field)))] = design.start
        design = replace(design, infected=infected)
    return run_outbreak(
        design, routes, values, lags, lambda _: rng.standard_exponential(count), most=most
    )


def simulate_table(
    design: Outbreak, routes: Routes, values: Values, rng: np.random.Generator
) -> pd.DataFrame:
    """An outbreak as it would be seen. Beside reports, ``true_infected`` holds the rest."""
    values = routes.with_weights(values, {}, rng)
    (infected, onset, reported, removed), sources = fresh_outbreak(design, routes, values, rng)
    incubation, infectious, _, latent = design.stages
    culled, given = np.isinf(infected) & np.isfinite(removed), infected <= design.entries

    def seen(times: Floats) -> Floats:
        return np.where(design.ongoing & (times > design.end), np.inf, times)

    columns = {"infected": infected, **({"infectious": seen(onset)} if latent else {})}
    if incubation:
        columns = {
            "infected": np.where(given, infected, np.inf),
            "reported": np.where(given, reported, seen(reported)),
            # Under --infectious a removal may come before the report, which no table may show.
            "removed": np.where(culled | (infectious is None), seen(removed), np.inf),
            "true_infected": infected,
        }
    else:
        columns |= {**({"reported": reported} if culled.any() else {}), "removed": seen(removed)}
    frame = design.hosts.table.frame().drop(columns=[*EVENTS, *_TRUTHS], errors="ignore")
    if "id" not in frame:
        frame.insert(0, "id", np.arange(1, len(frame) + 1))
    for name, times in columns.items():
        if name != "removed" or np.isfinite(times).any() or (design.ongoing and not incubation):
            frame[name] = time_column(design.axis, times, bool(design.step))
    names = np.append(design.hosts.ids, BACKGROUND)[sources]
    frame["true_infector"] = np.where(np.isfinite(infected) & ~given, names, None)  # type: ignore[call-overload]
    latest = np.where(given, infected, reported - design.step) if incubation else infected
    last_case = latest[latest < design.end + (not incubation)].max(initial=-np.inf)
    truth = replace(routes, last_case=last_case).summaries(values)
    if incubation and design.ongoing:
        undetected = np.isfinite(infected) & (columns["reported"] == np.inf)
        truth["undetected"] = undetected.sum()
    frame.attrs.update({"truth": truth} if truth else {})
    return frame


def time_column(axis: TimeAxis, times: Floats, whole: bool) -> pd.Series:
    """Empty where the time is not finite."""
    column = pd.Series(axis.shown(np.where(np.isfinite(times), times, np.nan)))
    return column.astype("Int64") if whole and not axis.dates else column

"""Outbreaks in a field, as its surveys would find them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epilatent.errors import InputError
from epilatent.latent.surveys import PREVALENCE
from epilatent.latent.transmission import AGE
from epilatent.models.common import imperfect_tests
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.common.landscape.stages import Stage
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.spread import Plants, Run, Spread
from epilatent.numerics import random
from epilatent.numerics.jit import Bools, Floats, Values


class Surveyed(NamedTuple):
    infected: Floats
    results: Floats
    """As (plant, survey): 1, 0, or NaN for no result."""


def lengths(stage: Stage | None, values: Values, count: int, rng: np.random.Generator) -> Floats:
    return stage.sample(values, rng, count) if stage else np.zeros(count)


def beginning(design: Surveys, values: Values, rng: np.random.Generator) -> tuple[Bools, float]:
    """The plants that are diseased when they are first watched, and when the model begins."""
    count, first = len(design.hosts), design.first_results
    if design.introduction:
        return np.arange(count) == rng.integers(count), -values[AGE]
    if values.get(PREVALENCE, 0) > 0:
        return design.there_at_first & (rng.random(count) < values[PREVALENCE]), 0.0
    unseen = np.isnan(first) & design.there_at_first
    return np.where(unseen, rng.random(count) < design.first_prevalence, first == 1), 0.0


def surveyed(
    data: Surveys,
    routes: Routes,
    values: Values,
    start: tuple[Bools, float],
    rng: np.random.Generator,
    rogues: bool = False,
) -> Surveyed:
    """An outbreak from a ``beginning``, with results wherever the data have or may have one.

    With ``rogues``, the plants that it finds diseased are removed as soon as those of the data
    were. Otherwise every plant is removed just when it was in the data.
    """
    (diseased, time), count = start, len(data.hosts)
    entries = np.full(count, time) if data.introduction else data.entries
    rogued = rogues & (data.upper <= data.removed) & (data.removed < data.end)
    exits = np.where(rogued, data.watched_until, data.exits)
    infected = np.where(diseased, entries, np.inf)
    plants = Plants(infected, entries, np.where(exits < data.end, exits, np.inf))
    latent, incubation = (lengths(s, values, count, rng) for s in (data.latent, data.incubation))
    run = Run(
        Spread(routes, values, time, plants, bool(rogued.any())), random.new_stream(rng), latent
    )
    tested = data.tested | (
        rogued[:, None] & (data.times > data.removed[:, None]) & data.field_visits
    )
    results = np.full(tested.shape, np.nan)
    for k, survey in enumerate(data.times):
        run.advance(survey)
        infected = np.minimum(infected, run.infected)
        shows = np.where(diseased, infected, infected + incubation) <= survey
        there = tested[:, k] & (survey <= exits)
        results[there, k] = imperfect_tests.results(shows, values, rng)[there]
        if rogued.any():
            found, alike = (
                (results[:, k] == 1) & ~(results[:, :k] == 1).any(axis=1),
                data.upper == survey,
            )
            alike = alike if alike.any() else data.upper < np.inf
            waits = data.removed[alike] - data.upper[alike]
            exits[found] = np.minimum(exits[found], survey + rng.choice(waits, found.sum()))
            run.remove(exits)
    return Surveyed(infected, results)


def simulate_table(
    design: Surveys, routes: Routes, values: Values, rng: np.random.Generator
) -> pd.DataFrame:
    """One row for each plant and survey. Results that the design lacks stay missing."""
    count, start = len(design.hosts), beginning(design, values, rng)
    if not (start[0].any() or values["background"] or values.get(PREVALENCE)):
        raise InputError(
            "Nothing starts the disease. Mark some plants as diseased at the first survey, or "
            "--set background above 0, or give --introduction."
        )
    values = routes.with_weights(values, {}, rng)
    times, results = surveyed(design, routes, values, start, rng)
    plants = design.hosts.table.frame().drop(
        columns=["time", "infected", "first_seen", "true_infected", *design.headers],
        errors="ignore",
    )
    if "id" not in plants:
        plants.insert(0, "id", design.hosts.ids)
    surveys = design.times[design.opens_early :]
    frame = plants.iloc[np.arange(count).repeat(len(surveys))].reset_index(drop=True)
    frame = frame.assign(
        time=design.shown(np.tile(surveys, count)),
        infected=pd.array(results[:, design.opens_early :].ravel(), dtype="Int64"),
        true_infected=design.shown(np.where(times < np.inf, times, np.nan).repeat(len(surveys))),
    )
    frame.attrs.update({"truth": truth} if (truth := routes.summaries(values)) else {})
    return frame

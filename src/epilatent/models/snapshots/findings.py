"""What a fit concludes beyond its parameters: the course of the disease, and each plant's risk."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np
import pandas as pd

from epilatent.latent.transmission import AGE
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.landscape.findings import OutbreakDraws, of_transmission
from epilatent.models.common.landscape.infectors import EventDraws, draws_for
from epilatent.models.common.landscape.local_spread import no_local_spread
from epilatent.models.common.landscape.reproduction import Spells
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.histories import imputed_beginning, plants_at_the_end, times_in
from epilatent.models.snapshots.simulate import lengths, surveyed
from epilatent.models.snapshots.spread import Spread
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import INTERVAL, Curve, Findings, Posterior

_PAIRS = 4e8  # the work that each set of simulations may take
_REPLICATES = 64, 2000
_RUNS_FROM_EACH = 8


def findings(data: Surveys, routes: Routes, posterior: Posterior, risk_at: float) -> Findings:
    rng, hosts = np.random.default_rng(0), _plants(data, posterior)
    at_risk = (data.upper == np.inf) & (data.removed > data.end)
    hosts["risk"] = np.where(at_risk, _risks(data, routes, posterior, risk_at, rng), np.nan)
    found = of_transmission(routes, posterior, outbreak_draws(data, routes, posterior), hosts)
    found.curves["progress"] = _progress(data, routes, posterior, rng)
    warnings = []
    if "median_distance" in posterior.draws and data.lacks_local_spread(found.tables["infectors"]):
        remedy = "To see whether outside infection is enough, compare a fit with --prior rate=0."
        if routes.contacts:
            remedy = "The contacts may explain all of the spread."
        warnings.append(no_local_spread("plants", posterior.draws, remedy))
    return replace(found, warnings=warnings)


def outbreak_draws(data: Surveys, routes: Routes, posterior: Posterior) -> OutbreakDraws:
    """A plant spreads until it is removed, so Rt follows each for the time between two surveys."""
    listed = data.listed
    values, latent = posterior.with_latent(draws_for(len(listed), routes))
    values |= {each.weights: latent[each.weights] for each in routes.processes}
    times = latent["infected"]
    exits = np.broadcast_to(
        np.where(data.exits < data.end, data.exits, np.inf)[listed], times.shape
    )
    never = np.full(times.shape, np.inf)
    drawn = EventDraws(
        listed, values, times, latent.get("infectious", times), never, exits
    ).shuffled()
    times = drawn.infected
    opening = times.min(axis=1, keepdims=True) if data.introduction else data.entries[listed]
    explained = (times > opening) & (times < np.inf)
    unwatched = np.where(data.removed <= data.watched_until, data.removed, np.inf)[listed]
    closes = np.minimum(drawn.infectious + routes.step, unwatched)
    spells = Spells(drawn.infectious, np.maximum(closes, drawn.infectious))
    stays = (data.entries, data.removed) if not data.there_at_first.all() else None
    window = -np.inf if data.introduction else 0.0, data.watched_until[listed], 0.0
    return OutbreakDraws(
        drawn, spells, explained, data.new[listed], explained, window, data.axis, data.origin, stays
    )


def _states(posterior: Posterior, most: int) -> Iterator[tuple[Values, Arrays]]:
    """Evenly spaced draws. Their values include any Gaussian process's weights."""
    for values, state in islice(cycle(posterior.states(most)), most):
        yield values | state, state


def _replicates(data: Surveys) -> int:
    return int(np.clip(_PAIRS / (len(data.hosts) * len(data.listed)), *_REPLICATES))


def _progress(
    data: Surveys, routes: Routes, posterior: Posterior, rng: np.random.Generator
) -> Curve:
    """The number diseased so far in fresh outbreaks, each from the imputed beginning.

    Where a survey need not find an infected plant, it is the number that surveys have found.
    """
    first = -np.median(posterior.draws[AGE]) if data.introduction else 0.0
    x, counts = np.union1d(np.linspace(first, data.end, 60), data.edges), []
    x = data.times[data.opens_early :] if data.weighs_results else x
    for values, state in _states(posterior, min(_replicates(data), 300)):
        start = imputed_beginning(data, state)
        times, results = surveyed(data, routes, values, start, rng, rogues=True)
        if data.weighs_results:
            times = np.where(results == 1, data.times, np.inf).min(axis=1)
        counts.append(np.sort(times).searchsorted(x, side="right"))
    return Curve.of(data.shown(x), np.array(counts))


def _risks(
    data: Surveys, routes: Routes, posterior: Posterior, until: float, rng: np.random.Generator
) -> Floats:
    total, states = np.zeros(count := len(data.hosts)), _replicates(data) // _RUNS_FROM_EACH
    stream = random.new_stream(rng)
    for values, state in _states(posterior, states):
        clock = routes.clock_ahead(values, until, rng)
        spread = Spread(routes, values, *plants_at_the_end(data, state), clock=clock)
        ill = times_in(data, state)[0] < np.inf
        for _ in range(_RUNS_FROM_EACH):
            latent = lengths(data.latent, values, count, rng)
            total += ill | (spread.times(until, stream, latent) < np.inf)
    return total / (states * _RUNS_FROM_EACH)


def _plants(data: Surveys, posterior: Posterior) -> pd.DataFrame:
    times = posterior.latent["infected"].reshape(-1, len(data.listed))

    def column(values: Floats, otherwise: float) -> Floats:
        result = np.full(len(data.hosts), otherwise)
        result[data.listed] = values
        return result

    healthy = np.where(data.lower >= data.exits, "healthy", "unknown")
    healthy = np.where(data.removed <= data.end, "removed", healthy)
    status = np.where(data.upper < np.inf, "diseased", healthy)
    table = {"id": data.hosts.ids, "status": status.astype(object)}
    table["probability"] = column((times < np.inf).mean(axis=0), 0.0)
    for name, level in zip(("median", "lower", "upper"), (0.5, *INTERVAL), strict=True):
        found = column(np.quantile(times, level, axis=0, method="nearest"), np.nan)
        found = np.where(data.new & (found < np.inf), found, np.nan)
        table[f"infected_{name}"] = data.shown(found.round(0) if data.axis.dates else found)
    if data.introduction:
        table["introduced"] = column(
            np.bincount(times.argmin(axis=1), minlength=times.shape[1]) / len(times), 0.0
        )
    return pd.DataFrame(table)

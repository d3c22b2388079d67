"""Outbreaks with whole, Poisson numbers of infections, and the counts that they give."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.models.counts.data import with_counts
from epilatent.models.counts.renewal import path as paths
from epilatent.models.counts.renewal import process
from epilatent.models.counts.renewal.parameters import Kernels, Renewal
from epilatent.models.counts.renewal.steps import Pieces
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values, compiled
from epilatent.numerics.random import Stream
from epilatent.tables.table import Table

_MOST_INFECTIONS = 1e11
"""A step's infections are cut off at this number."""


class Spread(NamedTuple):
    """What drives the infections of some steps."""

    generation: Floats
    reproduction: Floats
    imported: Floats
    """The infectiousness of imported cases, as infections."""
    imports: float
    susceptible: float
    """The share that is susceptible at the start."""
    population: float


class Outbreak(NamedTuple):
    infections: Floats
    """Those that came before, and then those of the steps."""
    effective: Floats
    """Each step's Rt."""


@compiled
def _spread(spread: Spread, infections: Floats, normals: Floats, stream: Stream) -> Floats:
    """Fill in the last steps' infections, and return their Rt."""
    generation, reproduction, imported, imports, susceptible, population = spread
    effective = np.empty(reproduction.size)
    for t in range(reproduction.size):
        at, infectiousness = infections.size - reproduction.size + t, imported[t]
        for lag in range(1, generation.size):
            infectiousness += generation[lag] * infections[at - lag]
        mean = susceptible * (reproduction[t] * infectiousness + imports)
        total = latest = random.poisson_at(min(mean, _MOST_INFECTIONS), normals[t])
        same_step = min(reproduction[t] * susceptible * generation[0], paths.MOST_SAME_STEP)
        while latest > 0.0:
            latest = random.poisson_at(same_step * latest, random.normal(stream))
            total += latest
        before = susceptible
        if population < np.inf and total > 0.0:  # two contacts may reach one person
            left = susceptible * population
            total = np.rint(-left * math.expm1(-total / left))
            susceptible = max(left - total, 0.0) / population
        infections[at] = min(total, _MOST_INFECTIONS)
        effective[t] = reproduction[t] * math.sqrt(before * susceptible)
    return effective


def continued(before: Floats, spread: Spread, rng: np.random.Generator) -> Outbreak:
    """Simulate the steps that follow these infections.

    It takes the same random numbers whatever the rates, so a scenario can share its baseline's.
    """
    steps = len(spread.reproduction)
    infections = np.r_[before, np.zeros(steps)]
    effective = _spread(spread, infections, rng.normal(size=steps), random.new_stream(rng))
    return Outbreak(infections, effective)


def spread_at(
    renewal: Renewal, values: Values, kernels: Kernels, reproduction: Floats, imported: Floats
) -> Spread:
    """Return the spread in a wholly susceptible population. ``imported`` is on the cases' scale."""
    return Spread(
        kernels.generation,
        reproduction,
        imported / values.get("reporting", 1.0),
        float(values.get("import_rate", 0.0) * renewal.steps.length),
        1.0,
        float(renewal.series.population or math.inf),
    )


def expected_counts(
    renewal: Renewal, values: Values, kernels: Kernels, infections: Floats, pieces: Pieces
) -> Floats:
    """Return each period's mean count, from infections that begin with the history."""
    reports = np.convolve(infections, kernels.counted)[renewal.history + pieces.step]
    shares = pieces.share * renewal.weekday_effects(values)[pieces.weekday]
    return values.get("reporting", 1.0) * np.bincount(pieces.period, shares * reports)


def draw_counts(means: Floats, dispersion: float, rng: np.random.Generator) -> Floats:
    normals = rng.normal(size=len(means))
    dispersion = max(dispersion, paths.LEAST_DISPERSION)
    return random.poissons_at(means * rng.gamma(1 / dispersion, dispersion, len(means)), normals)


def from_the_start(
    renewal: Renewal, values: Values, rng: np.random.Generator
) -> tuple[Outbreak, Floats]:
    """Simulate the infections, with any process drawn from its prior, and each period's count."""
    steps, given, shape = renewal.steps, dict(values), np.ones(1)
    if callable(values["R0"]):
        times = steps.edges[:-1] + steps.length / 2 - renewal.series.edges[0]
        shape = np.array([values["R0"](time) for time in times], dtype=float)
        given["R0"] = max(shape[0], 1e-9)
        shape /= given["R0"]
    fixed, kernels = renewal.fixed_data(Priors([], {})), renewal.kernels(values)
    defaults = zip(renewal.path_names, fixed.defaults, strict=True)
    fixed = fixed._replace(defaults=np.array([given.get(*each) for each in defaults], dtype=float))
    path, weights = paths.new_path(fixed, 0), renewal.weights(values)
    paths.begin(fixed, weights, path)
    if renewal.varies:
        shape = shape * np.exp(process.draw_walk(renewal.step_variance(values), steps.count, rng))
    spread = spread_at(renewal, values, kernels, path.reproduction * shape, weights.imported)
    spread = spread._replace(susceptible=math.exp(path.log_susceptible[0]))
    history = path.infections[: fixed.history] / values.get("reporting", 1.0)
    outbreak = continued(history, spread, rng)
    means = expected_counts(renewal, values, kernels, outbreak.infections, renewal.as_seen(values))
    return outbreak, draw_counts(means, values["dispersion"], rng)


def simulate_table(
    renewal: Renewal, table: Table, values: Values, rng: np.random.Generator
) -> pd.DataFrame:
    series, steps = renewal.series, renewal.steps
    outbreak, counts = from_the_start(renewal, values, rng)
    if not outbreak.infections.max() < _MOST_INFECTIONS:
        raise InputError(
            f"The outbreak grows past {_MOST_INFECTIONS:.0e} infections in a step. Lower R0, give "
            "--population, or shorten the design."
        )
    frame, present = with_counts(table, series, counts), float(outbreak.effective[-1])
    infections = steps.totals(outbreak.infections[renewal.history :], series.edges)
    frame["true_infections"] = infections[series.rows].round(6)
    frame["true_Rt"] = steps.averages(outbreak.effective, series.edges)[series.rows].round(6)
    growth = paths.growth_rate(present, renewal.weights(values))[0] / steps.length
    frame.attrs["truth"] = {"Rt_now": present, "growth_rate_now": growth}
    return frame

"""The posterior at given hyperparameters, over a *position*.

A position holds the *globals*, which are the free parameters and any Gaussian process's values, and
then two noises for each period.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions import parameters
from epilatent.distributions.parameters import Priors
from epilatent.mcmc.moves.hamiltonian import Leapfrog, hmc_step
from epilatent.models.counts import path as paths
from epilatent.models.counts.metric import Metric, colour, standardise
from epilatent.models.counts.parameters import Transmission
from epilatent.models.counts.path import RATES, Path, Periods
from epilatent.numerics import triangular
from epilatent.numerics.elementary import dot
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream


class Problem(NamedTuple):
    periods: Periods
    priors: Floats
    free: int
    process: int
    """The number of the Gaussian process's values."""
    sources: Ints
    powers: Floats
    offsets: Floats
    """Each driver is its offset, plus its power times the log of its source."""


class Frame(NamedTuple):
    """Standardised coordinates, which are 0 at ``origin``."""

    problem: Problem
    path: Path
    metric: Metric
    root: Floats
    factor: Floats
    """Of the Gaussian process's covariance."""
    origin: Floats


def new_problem(transmission: Transmission, priors: Priors) -> Problem:
    series, period = transmission.series, transmission.infectious
    removal = period.label(period.free[0]) if period.free else ""
    names = ["initial_infectious", "initial_susceptible", "reporting", "overdispersion", removal]
    names += ["import_rate", *transmission.rate_names]
    sources = np.array([priors.names.index(n) if n in priors.names else -1 for n in names])
    powers, offsets = np.ones(len(names)), np.where(sources < 0, -np.inf, 0.0)
    powers[paths.REMOVAL] = -1.0 if period.free == ["mean"] else 1.0
    if not period.free:
        offsets[paths.REMOVAL] = -math.log(period.moments({})[0])
    if transmission.knows_susceptible:
        offsets[paths.FIRST_SUSCEPTIBLE] = math.log(series.population or 1)
    fixed = [at for at in range(paths.REPORTING, RATES) if names[at] not in priors.free]
    seen = ~np.isnan(series.cases)
    periods = Periods(
        series.lengths,
        series.births,
        np.nan_to_num(series.cases),
        seen.astype(float),
        transmission.slots,
        np.setdiff1d(np.arange(paths.INPUTS), fixed),
        transmission.knows_susceptible,
    )
    process = transmission.size if transmission.hyper_names else 0
    return Problem(periods, priors.table, len(priors.free), process, sources, powers, offsets)


@compiled
def drivers_at(problem: Problem, position: Floats) -> tuple[Floats, Floats, float]:
    """Also the parameters' values, and their log prior."""
    values, drivers = np.empty(len(problem.priors)), problem.offsets.copy()
    log_prior = parameters.constrain(problem.priors, position, values)
    for j, source in enumerate(problem.sources):
        if source >= 0:
            drivers[j] += problem.powers[j] * math.log(values[source])
    for j in range(problem.process):
        drivers[RATES + j] += position[problem.free + j]
    return drivers, values, log_prior


@compiled
def log_density(problem: Problem, position: Floats, path: Path, gradient: Floats) -> float:
    """Without a Gaussian process's prior. Fills in the path, and any gradient."""
    drivers, values, total = drivers_at(problem, position)
    periods, count = problem.periods, problem.free + problem.process
    noises = position[count:]
    if total > -np.inf:
        total += paths.follow(periods, drivers, noises, path) - 0.5 * dot(noises, noises)
    if gradient.size == 0 or not total > -np.inf:
        return total
    paths.linearise(periods, path)
    weights, by_logs = np.zeros((paths.OUTPUTS, periods.cases.size)), np.zeros(values.size)
    weights[paths.LOG_DENSITY, :] = 1.0
    paths.pull_back(path.slopes, periods.slots, weights, drivers, gradient[count:])
    for j, source in enumerate(problem.sources):
        if source >= 0:
            by_logs[source] += problem.powers[j] * drivers[j]
    parameters.pull_back(problem.priors, values, by_logs, gradient)
    for j in range(problem.process):
        gradient[problem.free + j] = drivers[RATES + j]
    for j in range(noises.size):
        gradient[count + j] -= noises[j]
    return total


@compiled
def log_process_prior(
    problem: Problem, factor: Floats, position: Floats, gradient: Floats
) -> float:
    """Adds to the gradient unless it is empty."""
    white = position[problem.free : problem.free + problem.process].copy()
    triangular.solve(factor, white)
    total = -0.5 * dot(white, white) - triangular.log_determinant(factor)
    if gradient.size:
        triangular.solve_transposed(factor, white)
        for j in range(white.size):
            gradient[problem.free + j] -= white[j]
    return total


@compiled
def standard_density(frame: Frame, standard: Floats, gradient: Floats) -> float:
    position = colour(frame.metric, frame.root, standard)
    for j in range(position.size):
        position[j] += frame.origin[j]
    total = log_density(frame.problem, position, frame.path, gradient)
    total += log_process_prior(frame.problem, frame.factor, position, gradient)
    standardise(frame.metric, frame.root, gradient)
    return total


@compiled
def move(frame: Frame, leapfrog: Leapfrog, adapt: bool, stream: Stream) -> Floats:
    """The change in the position, from one Hamiltonian trajectory."""
    standard = np.zeros(frame.origin.size)
    hmc_step(standard_density, frame, standard, leapfrog, adapt, stream)
    return colour(frame.metric, frame.root, standard)

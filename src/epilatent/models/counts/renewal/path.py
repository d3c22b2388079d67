"""The infections as a function of their noises, and the counts that they lead one to expect.

Infections are held on the scale of the cases, as ``reporting`` times their number. Arrays of them
begin with ``history`` steps of exponential growth, and then have the steps that are random.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.numerics import padded
from epilatent.numerics.elementary import exp, log, risk
from epilatent.numerics.jit import Floats, Ints, compiled

R0, INCIDENCE, REPORTING, IMPORTS, SUSCEPTIBLE, WEEKDAYS = range(6)
RATIOS = WEEKDAYS + 7
"""The places in an array of parameters. The rate ratios come last."""
MOST_SAME_STEP = 0.8
"""The most that a case may infect within its own step. At 1 the step's infections would diverge."""
LEAST_DISPERSION = 1e-9
LEAST_MEAN = 1e-8
"""This is added to each mean, so that an outbreak that has died out can still give a case."""
_LEAST_REPRODUCTION = 0.01
"""Any lower Rt is given the growth rate of this one, since that of 0 is infinite."""
_NEWTON_STEPS = 50


class FixedData(NamedTuple):
    """The counts and the steps, in the form that compiled code takes.

    A *piece* is the part of a count's period that lies in one step and on one day of the week.
    """

    counts: Floats
    """Those that are known."""
    piece_count: Ints
    piece_step: Ints
    piece_weekday: Ints
    after: Floats
    """The share of each step that follows each change, as (step, change)."""
    history: int
    step: float
    generation: float
    """The steps in a typical generation."""
    population: float
    """It is infinite where susceptibles do not run down."""
    priors: Floats
    sources: Ints
    defaults: Floats
    """Each parameter is the value of its source among the priors, or if that is -1 its default."""


class Weights(NamedTuple):
    """All that depends on the laws of the generation time, the delays and the truncation."""

    same_step: float
    generation: Floats
    """The chances of the lags from 1 on."""
    generation_reversed: Floats
    delay: Floats
    """What an infection adds to the counts, at the lags from 0 on."""
    delay_reversed: Floats
    imported: Floats
    """The infectiousness of the imported cases in each step."""
    pieces: Floats
    """The share of its step's reports that each piece holds."""


class Step(NamedTuple):
    """One step's infections, with the slopes of the log of their hazard in its log inputs."""

    infections: float
    depletion: float
    """The fall in the log of the susceptibles."""
    by_infectiousness: float
    by_reproduction: float
    by_susceptible: float
    by_reporting: float
    by_imports: float
    by_noise: float


class Path(NamedTuple):
    point: Floats
    values: Floats
    parameters: Floats
    process: Floats
    """log Rt less its value under a constant rate, after a 0."""
    noises: Floats
    infections: Floats
    log_infections: Floats
    """For the random steps alone, as are the arrays below."""
    log_susceptible: Floats
    """The log of the share that is susceptible, at each step's start and at the last one's end."""
    reproduction: Floats
    infectiousness: Floats
    steps: Floats
    """The fields of ``Step``, as (step, field)."""
    reports: Floats
    """What each piece adds to its count's mean."""
    means: Floats


def new_path(fixed: FixedData, free: int) -> Path:
    size = len(fixed.after)
    return Path(
        point=np.zeros(free),
        values=np.zeros(len(fixed.priors)),
        parameters=fixed.defaults.copy(),
        process=np.zeros(size + 1),
        noises=np.zeros(size),
        infections=np.zeros(fixed.history + size),
        log_infections=np.zeros(size),
        log_susceptible=np.zeros(size + 1),
        reproduction=np.zeros(size),
        infectiousness=np.zeros(size),
        steps=np.zeros((size, len(Step._fields))),
        reports=np.zeros(len(fixed.piece_step)),
        means=np.zeros(len(fixed.counts)),
    )


@compiled(fuse=True, allocates=False)
def growth_rate(reproduction: float, weights: Weights) -> tuple[float, float]:
    """Solve the Euler-Lotka equation, R x the sum of w_s e^(-r s) = 1, by Newton's method.

    Returns r for one step, and its slope in log R.
    """
    same_step = reproduction * weights.same_step
    gain = 1.0 / (1.0 - min(same_step, MOST_SAME_STEP))
    rate, mean_lag = 0.0, 1.0
    for _ in range(_NEWTON_STEPS):
        factor, discount, total, lags = math.exp(-rate), 1.0, 0.0, 0.0
        for k in range(weights.generation.size):
            discount = min(discount * factor, 1e200)
            total += weights.generation[k] * discount
            lags += weights.generation[k] * discount * (k + 1)
        mean_lag = lags / total
        change = math.log(max(reproduction, _LEAST_REPRODUCTION) * gain * total) / mean_lag
        rate += change
        if not abs(change) > 1e-10:
            break
    slope = (gain if same_step < MOST_SAME_STEP else 1.0) / mean_lag
    return rate, slope if reproduction > _LEAST_REPRODUCTION else 0.0


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def history_lag(fixed: FixedData, rate: float, at: int) -> float:
    """Return the steps of growth from this step of the history to its last.

    A decline is taken to have lasted three generations, since it cannot have lasted for ever.
    """
    lag = float(fixed.history - 1 - at)
    return lag if rate > 0.0 else min(lag, 3.0 * fixed.generation)


@compiled(fuse=True, allocates=False)
def begin(fixed: FixedData, weights: Weights, path: Path) -> tuple[float, float]:
    """Fill in the parameters from the values, and then the history. Returns ``growth_rate``."""
    parameters, days, effects = path.parameters, 0.0, 0.0
    for j in range(parameters.size):
        source = fixed.sources[j]
        parameters[j] = path.values[source] if source >= 0 else fixed.defaults[j]
    for j in range(WEEKDAYS, RATIOS):
        if fixed.sources[j] >= 0:
            days, effects = days + 1.0, effects + parameters[j]
    for j in range(WEEKDAYS, RATIOS):
        if fixed.sources[j] >= 0:
            parameters[j] *= days / effects
    share = parameters[SUSCEPTIBLE] / fixed.population if fixed.population < np.inf else 1.0
    path.log_susceptible[0] = math.log(share)
    rate, slope = growth_rate(parameters[R0] * share, weights)
    level = parameters[INCIDENCE] * fixed.step
    for at in range(fixed.history):
        path.infections[at] = level * exp(-rate * history_lag(fixed, rate, at))
    for t in range(path.reproduction.size):
        path.reproduction[t] = parameters[R0]
    for j in range(fixed.after.shape[1]):
        for t in range(path.reproduction.size):
            path.reproduction[t] *= 1.0 + fixed.after[t, j] * (parameters[RATIOS + j] - 1.0)
    return rate, slope


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def take_step(fixed: FixedData, weights: Weights, path: Path, t: int) -> float:
    """Return step t's infections, from those before it, its process and its noise.

    Their hazard is log-normal. It has the mean and variance of a Poisson number, together with the
    Poisson offspring that those have within the step.
    """
    reporting, first = path.parameters[REPORTING], fixed.history + t - weights.generation.size
    infectiousness = padded.dot(weights.generation_reversed, path.infections, first)
    infectiousness += weights.imported[t]
    runs_down = fixed.population < np.inf
    susceptible = exp(path.log_susceptible[t]) if runs_down else 1.0
    reproduction = path.reproduction[t] * exp(path.process[t + 1])
    same_step = reproduction * susceptible * weights.same_step
    gain = 1.0 / (1.0 - min(same_step, MOST_SAME_STEP))
    by_gain = gain - 1.0 if same_step < MOST_SAME_STEP else 0.0

    imports = reporting * path.parameters[IMPORTS] * fixed.step
    force = reproduction * infectiousness + imports + LEAST_MEAN
    mean = susceptible * force * gain
    # Below half an infection in a generation, the noise grows no further.
    floored = mean + reporting * 0.5 / fixed.generation
    relative = reporting * gain * gain / floored
    variance = math.log1p(relative)
    sd = math.sqrt(variance)
    infections, depletion = mean * exp(sd * path.noises[t] - 0.5 * variance), 0.0
    if runs_down:
        depletion = infections / (reporting * fixed.population * susceptible)
        infections = reporting * fixed.population * susceptible * risk(depletion)

    by_relative = 0.5 * (path.noises[t] / sd - 1.0) * relative / (1.0 + relative)
    by_mean = 1.0 - by_relative * mean / floored
    local, by_gain = reproduction * infectiousness / force, by_gain * (by_mean + 2.0 * by_relative)
    step = Step(
        infections=infections,
        depletion=depletion,
        by_infectiousness=by_mean * local,
        by_reproduction=by_mean * local + by_gain,
        by_susceptible=by_mean + by_gain,
        by_reporting=by_mean * imports / force + 1.0 - by_mean,
        by_imports=by_mean * imports / force,
        by_noise=sd,
    )
    for k in range(len(step)):
        path.steps[t, k] = step[k]
    path.reproduction[t], path.infectiousness[t] = reproduction, infectiousness
    return infections


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def stored_step(path: Path, t: int) -> Step:
    x = path.steps
    return Step(x[t, 0], x[t, 1], x[t, 2], x[t, 3], x[t, 4], x[t, 5], x[t, 6], x[t, 7])


@compiled(fuse=True, allocates=False)
def fill_means(fixed: FixedData, weights: Weights, path: Path) -> None:
    """Fill in each count's mean, from the infections."""
    for row in range(path.means.size):
        path.means[row] = LEAST_MEAN
    for k in range(path.reports.size):
        first = fixed.history + fixed.piece_step[k] + 1 - weights.delay.size
        share = weights.pieces[k] * path.parameters[WEEKDAYS + fixed.piece_weekday[k]]
        path.reports[k] = share * padded.dot(weights.delay_reversed, path.infections, first)
        path.means[fixed.piece_count[k]] += path.reports[k]


@compiled(allocates=False)
def step_from_each(fixed: FixedData, weights: Weights, path: Path) -> None:
    """Take each step from the infections and susceptibles that the path holds, and keep those."""
    begin(fixed, weights, path)
    for t in range(path.noises.size):
        take_step(fixed, weights, path, t)
    fill_means(fixed, weights, path)


@compiled(reorder=True, allocates=False)
def log_kernel(counts: Floats, means: Floats, dispersion: float) -> float:
    """Return the part of the negative binomial log-likelihood that depends on the means.

    A count's variance is mean + dispersion x mean^2.
    """
    total, shape = 0.0, 1.0 / dispersion
    for row in range(counts.size):
        total += counts[row] * log(means[row])
        total -= (counts[row] + shape) * log(1.0 + dispersion * means[row])
    return total


@compiled(allocates=False)
def log_normaliser(counts: Floats, dispersion: float) -> float:
    """Return the rest of that log-likelihood, without the counts' factorials."""
    total, shape = 0.0, 1.0 / dispersion
    log_shape, base = math.log(shape), math.lgamma(shape)
    for count in counts:
        total += math.lgamma(count + shape) - base - count * log_shape
    return total

"""The posterior in standardised coordinates, and its gradient.

The coordinates are one for each free parameter, and then each step's noise and process. They give
the path one step at a time, and the metric's gains see the path that has come of them so far. That
feedback holds the path near the counts, however long the series, and its Jacobian is constant.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions import parameters
from epilatent.models.counts.renewal import path as paths
from epilatent.models.counts.renewal.metric import (
    LOG_SUSCEPTIBLE,
    OF_NOISE,
    OF_PROCESS,
    POINT,
    PROCESS,
    Metric,
    Reference,
    ring_place,
)
from epilatent.models.counts.renewal.path import FixedData, Path, Weights
from epilatent.numerics import padded
from epilatent.numerics.elementary import log, risk
from epilatent.numerics.jit import Floats, compiled


class Target(NamedTuple):
    fixed: FixedData
    weights: Weights
    dispersion: float
    sds: Floats
    """Those of the process's steps. It is empty where the rate is constant."""
    reference: Reference
    metric: Metric
    held: Floats
    """The first state. It has 1, and the deviations of the parameters that are held fixed."""


class Workspace(NamedTuple):
    """A target, with the path that its coordinates last gave."""

    target: Target
    path: Path


@compiled(allocates=False, internal=True)
def _bend(target: Target, point: Floats) -> tuple[float, float]:
    """Return the shift in both log R0 and log import_rate that straightens their ridge.

    The counts fix the sum of local and imported infections, which the metric takes to be linear in
    those logs. The shift depends only on their gap, so its Jacobian is 1. Also returns its slope.
    """
    (at, local), centre = target.metric.ridge, target.reference.point
    gap = (point[0] - centre[0]) - (point[at] - centre[at])
    imported = (1.0 - local) * math.exp(-gap)
    return -math.log(local + imported) - (1.0 - local) * gap, local - local / (local + imported)


@compiled(fuse=True, allocates=False, internal=True)
def _fill_path(target: Target, standard: Floats, path: Path, state: Floats) -> float:
    """Fill in the path, and return the log density of its parameters, noises and process."""
    fixed, weights, _, sds, reference, metric, _ = target
    free, steps, size = path.point.size, path.noises.size, state.size
    for j in range(free):
        mean = padded.dot(state, metric.point_gains, j * size)
        state[POINT + j] = deviation = mean + metric.point_scales[j] * standard[j]
        path.point[j] = reference.point[j] + deviation
    if metric.ridge.imports_at:
        shift = _bend(target, path.point)[0]
        path.point[0] += shift
        path.point[metric.ridge.imports_at] += shift
    total = parameters.constrain(fixed.priors, path.point, path.values)
    paths.begin(fixed, weights, path)
    for t in range(steps):
        if sds.size:
            deviation = padded.dot(state, metric.gains, (2 * t + OF_PROCESS) * size)
            deviation += metric.scales[t, OF_PROCESS] * standard[free + steps + t]
            state[PROCESS + t % 2] = deviation
            path.process[t + 1] = reference.process[t + 1] + deviation
            total -= 0.5 * ((path.process[t + 1] - path.process[t]) / sds[t]) ** 2
        deviation = padded.dot(state, metric.gains, (2 * t + OF_NOISE) * size)
        deviation += metric.scales[t, OF_NOISE] * standard[free + t]
        path.noises[t] = noise = reference.noises[t] + deviation
        total -= 0.5 * noise * noise

        path.infections[fixed.history + t] = infections = paths.take_step(fixed, weights, path, t)
        path.log_infections[t] = logs = log(infections)
        state[ring_place(reference, size, t)] = logs - reference.log_infections[t]
        left = path.log_susceptible[t] - paths.stored_step(path, t).depletion
        path.log_susceptible[t + 1] = left
        state[LOG_SUSCEPTIBLE] = left - reference.log_susceptible[t + 1]
    paths.fill_means(fixed, weights, path)
    return total


@compiled(fuse=True, internal=True)
def _pull_back(target: Target, path: Path, gradient: Floats) -> None:
    """Compute the gradient at the path, by reverse-mode differentiation.

    Each ``to_`` variable holds the log density's slope in the quantity that it names.
    """
    fixed, weights, dispersion, sds, reference, metric, held = target
    free, steps, size, history = path.point.size, path.noises.size, held.size, fixed.history
    room = history + steps + max(weights.delay.size, weights.generation.size) + 1
    to_reports, to_infectiousness = np.zeros(room), np.zeros(room)
    to_state = np.zeros(size)
    to_logs, values = np.zeros(path.parameters.size), path.parameters

    for k in range(path.reports.size):
        row, weekday = fixed.piece_count[k], paths.WEEKDAYS + fixed.piece_weekday[k]
        mean = path.means[row]
        to_mean = (fixed.counts[row] - mean) / (mean * (1.0 + dispersion * mean))
        to_reports[history + fixed.piece_step[k]] += to_mean * weights.pieces[k] * values[weekday]
        to_logs[weekday] += to_mean * path.reports[k]

    to_susceptible = later_pull = 0.0
    for t in range(steps - 1, -1, -1):
        step, at, place = paths.stored_step(path, t), history + t, ring_place(reference, size, t)
        to_infections = padded.dot(weights.delay, to_reports, at)
        to_infections += padded.dot(weights.generation, to_infectiousness, at + 1)
        to_hazard = to_infections * step.infections + to_state[place]
        to_susceptible += to_state[LOG_SUSCEPTIBLE]
        to_state[place] = to_state[LOG_SUSCEPTIBLE] = 0.0
        if step.depletion:
            kept = step.depletion / risk(step.depletion) - step.depletion
            to_depletion = to_hazard * (kept - 1.0) - to_susceptible * step.depletion
            to_hazard, to_susceptible = to_hazard + to_depletion, to_susceptible - to_depletion
            to_logs[paths.REPORTING] -= to_depletion
        to_susceptible += to_hazard * step.by_susceptible
        to_infectiousness[at] = (
            to_hazard * step.by_infectiousness / (path.infectiousness[t] + 1e-300)
        )
        to_logs[paths.REPORTING] += to_hazard * step.by_reporting
        to_logs[paths.IMPORTS] += to_hazard * step.by_imports
        to_reproduction = to_hazard * step.by_reproduction
        to_logs[paths.R0] += to_reproduction
        for j in range(fixed.after.shape[1]):
            share, ratio = fixed.after[t, j], values[paths.RATIOS + j]
            to_logs[paths.RATIOS + j] += to_reproduction * share / (share + (1.0 - share) / ratio)

        to_noise = to_hazard * step.by_noise - path.noises[t]
        gradient[free + t] = to_noise * metric.scales[t, OF_NOISE]
        padded.add_multiple(to_state, to_noise, metric.gains, (2 * t + OF_NOISE) * size)
        if sds.size:
            pull = (path.process[t + 1] - path.process[t]) / sds[t] ** 2
            to_own = later_pull - pull + to_reproduction + to_state[PROCESS + t % 2]
            later_pull = pull
            to_state[PROCESS + t % 2] = 0.0
            gradient[free + steps + t] = to_own * metric.scales[t, OF_PROCESS]
            padded.add_multiple(to_state, to_own, metric.gains, (2 * t + OF_PROCESS) * size)

    rate, slope = paths.growth_rate(values[paths.R0] * math.exp(path.log_susceptible[0]), weights)
    to_rate = 0.0
    for at in range(history):
        to_infections = padded.dot(weights.delay, to_reports, at)
        to_infections += padded.dot(weights.generation, to_infectiousness, at + 1)
        to_logs[paths.INCIDENCE] += to_infections * path.infections[at]
        to_rate -= to_infections * path.infections[at] * paths.history_lag(fixed, rate, at)
    to_logs[paths.R0] += to_rate * slope
    to_logs[paths.SUSCEPTIBLE] = to_susceptible + to_rate * slope

    to_level, days, to_values = 0.0, 0.0, np.zeros(path.values.size)
    for j in range(paths.WEEKDAYS, paths.RATIOS):
        to_level, days = to_level + to_logs[j], days + (fixed.sources[j] >= 0)
    for j, source in enumerate(fixed.sources):
        if source >= 0:
            is_weekday = paths.WEEKDAYS <= j < paths.RATIOS
            to_values[source] += to_logs[j] - (to_level * values[j] / days if is_weekday else 0.0)
    parameters.pull_back(fixed.priors, path.values, to_values, gradient)
    imports_at = metric.ridge.imports_at
    if imports_at:
        to_gap = (gradient[0] + gradient[imports_at]) * _bend(target, path.point)[1]
        gradient[0] += to_gap
        gradient[imports_at] -= to_gap
    for j in range(free - 1, -1, -1):
        to_own = gradient[j] + to_state[POINT + j]
        gradient[j] = to_own * metric.point_scales[j]
        padded.add_multiple(to_state, to_own, metric.point_gains, j * size)


@compiled(deferred=True)
def log_density(workspace: Workspace, standard: Floats, gradient: Floats) -> float:
    """Fill in the path, and the gradient unless it is empty. Returns the log density.

    That leaves out the terms which depend only on the dispersion, the process's sds or the metric.
    """
    target, path = workspace
    total = _fill_path(target, standard, path, target.held.copy())
    total += paths.log_kernel(target.fixed.counts, path.means, target.dispersion)
    if not abs(total) < np.inf:
        return -np.inf
    if gradient.size:
        _pull_back(target, path, gradient)
    return total


@compiled(fuse=True)
def standardise(target: Target, path: Path) -> Floats:
    """Return the coordinates that give this path."""
    reference, metric, state = target.reference, target.metric, target.held.copy()
    free, steps, size = path.point.size, path.noises.size, state.size
    standard = np.empty(free + steps + target.sds.size)
    for j in range(free):
        mean = padded.dot(state, metric.point_gains, j * size)
        state[POINT + j] = path.point[j] - reference.point[j]
        if metric.ridge.imports_at and (j == 0 or j == metric.ridge.imports_at):
            state[POINT + j] -= _bend(target, path.point)[0]
        standard[j] = (state[POINT + j] - mean) / metric.point_scales[j]
    for t in range(steps):
        if target.sds.size:
            mean = padded.dot(state, metric.gains, (2 * t + OF_PROCESS) * size)
            state[PROCESS + t % 2] = deviation = path.process[t + 1] - reference.process[t + 1]
            standard[free + steps + t] = (deviation - mean) / metric.scales[t, OF_PROCESS]
        mean = reference.noises[t] + padded.dot(state, metric.gains, (2 * t + OF_NOISE) * size)
        standard[free + t] = (path.noises[t] - mean) / metric.scales[t, OF_NOISE]
        state[ring_place(reference, size, t)] = path.log_infections[t] - reference.log_infections[t]
        state[LOG_SUSCEPTIBLE] = path.log_susceptible[t + 1] - reference.log_susceptible[t + 1]
    return standard

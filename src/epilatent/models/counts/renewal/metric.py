"""A Gaussian approximation to the posterior, as a law for each unknown given all before it.

The model is linearised about a reference path. A backward Riccati recursion then gives each
unknown's conditional mean, which is linear in the *state*: the deviations from the reference of the
parameters and of the last few steps. Its cost is linear in the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.numerics import padded
from epilatent.numerics.jit import Floats, Ints, compiled, span

ONE, LOG_SUSCEPTIBLE, PROCESS, POINT = 0, 1, 2, 4
"""The places in a state. The process has a ring of two, and the log infections the last."""
OF_PROCESS, OF_NOISE = range(2)


class Reference(NamedTuple):
    """The path about which the model is linearised. It need not obey the model."""

    point: Floats
    process: Floats
    noises: Floats
    infections: Floats
    log_infections: Floats
    log_susceptible: Floats


class Ridge(NamedTuple):
    """R0, which is the first coordinate, trades off against the import rate."""

    imports_at: int
    """The import rate's coordinate, or 0 unless both are free."""
    local_share: float


class Linearisation(NamedTuple):
    """Slopes in the state, each in a row."""

    infections: Floats
    """Those of each step's log infections."""
    by_noise: Floats
    """Their slope in the step's noise."""
    susceptible: Floats
    """Those of the next log susceptibles, once the state holds the step's infections."""
    counts: Floats
    """Those of each count's log mean."""
    means: Floats
    last_steps: Ints
    """The last step on which each count depends."""
    prior_slopes: Floats
    prior_curvatures: Floats
    """Of the parameters that Hamiltonian moves change. Any others are held fixed."""
    ridge: Ridge


class Metric(NamedTuple):
    """Each unknown's deviation is its gains times the state, plus its scale times a normal."""

    point_gains: Floats
    point_scales: Floats
    gains: Floats
    """As (step, process or noise, state)."""
    scales: Floats
    ridge: Ridge


class Work(NamedTuple):
    """Room for three rows of the cost, and a row of zeros."""

    row: Floats
    pulls: Floats
    left: Floats
    zeros: Floats


@compiled(allocates=False, inline=True, internal=True)
def ring_place(reference: Reference, size: int, t: int) -> int:
    """Return the place of step t's log infections in a state of this size."""
    first = POINT + reference.point.size
    return first + t % (size - first)


@compiled(fuse=True, allocates=False, internal=True)
def _take_row(cost: Floats, place: int, row: Floats) -> float:
    """Move a variable's terms out of the cost: those with others to ``row``. Returns its own."""
    for k in span(0, place):
        row[k], cost[place, k] = cost[place, k], 0.0
    for k in span(place, row.size):
        row[k], cost[k, place] = cost[k, place], 0.0
    own, row[place] = row[place], 0.0
    return own


@compiled(fuse=True, allocates=False, internal=True)
def _integrate_out(cost: Floats, place: int, least: float, gains: Floats, work: Work) -> float:
    """Integrate a variable out of the cost. Fills in its gains, and returns its scale."""
    precision = max(_take_row(cost, place, work.row), least)
    for k in range(gains.size):
        gains[k] = work.row[k] * (-1.0 / precision)
    padded.add_to_lower(cost, work.row, gains, work.zeros, work.zeros)
    return 1.0 / math.sqrt(precision)


@compiled(fuse=True, allocates=False, internal=True)
def _substitute(
    cost: Floats, place: int, slopes: Floats, sd: float, noise: float, gains: Floats, work: Work
) -> float:
    """Replace a variable by slopes x state + sd x (z - noise), and integrate the normal z out.

    Fills in the gains of z, and returns its scale.
    """
    row, pulls, left, _ = work
    own = max(_take_row(cost, place, row), 0.0)
    precision = 1.0 + sd * sd * own
    for k in range(row.size):
        pulls[k] = row[k] + own * slopes[k]
        gains[k] = pulls[k] * (-sd / precision)
        left[k] = slopes[k] + sd * gains[k]
    padded.add_to_lower(cost, row, slopes, left, pulls)
    for k in range(row.size):
        cost[k, ONE] += noise * gains[k]
    gains[ONE] -= noise / precision
    return 1.0 / math.sqrt(precision)


@compiled(fuse=True, allocates=False, internal=True)
def _add_count(
    cost: Floats, slopes: Floats, count: float, mean: float, dispersion: float, work: Work
) -> None:
    """Add a count's quadratic in its log mean, with the observed information if that is larger."""
    spread = 1.0 + dispersion * mean
    curvature = mean * (1.0 + dispersion * max(count, mean)) / spread**2
    for k in range(slopes.size):
        work.row[k] = curvature * slopes[k]
        cost[k, ONE] += (mean - count) / spread * slopes[k]
    padded.add_to_lower(cost, work.row, slopes, work.zeros, work.zeros)


@compiled(fuse=True, allocates=False, internal=True)
def _add_change(cost: Floats, t: int, change: float, precision: float) -> None:
    """Add the square of the process's change in step t, which at the reference is ``change``."""
    new, old = PROCESS + t % 2, PROCESS + (t + 1) % 2
    cost[new, new] += precision
    cost[old, old] += precision
    cost[PROCESS + 1, PROCESS] -= precision
    cost[new, ONE] += precision * change
    cost[old, ONE] -= precision * change


@compiled(fuse=True, allocates=False, internal=True)
def _riccati(
    linear: Linearisation,
    reference: Reference,
    counts: Floats,
    dispersion: float,
    sds: Floats,
    metric: Metric,
    cost: Floats,
    work: Work,
) -> float:
    """Fill in the metric, and return the sum of its log scales.

    Minus twice the log density of all that follows a step is about state' x cost x state, plus a
    constant. Only the cost's lower triangle is kept.
    """
    (steps, size), free = linear.infections.shape, linear.prior_slopes.size
    row, log_scales = counts.size - 1, 0.0
    for t in range(steps - 1, -1, -1):
        while row >= 0 and linear.last_steps[row] >= t:
            _add_count(cost, linear.counts[row], counts[row], linear.means[row], dispersion, work)
            row -= 1
        gains, place = metric.gains[t, OF_NOISE], ring_place(reference, size, t)
        if linear.susceptible.size:
            _substitute(cost, LOG_SUSCEPTIBLE, linear.susceptible[t], 0.0, 0.0, gains, work)
        slopes, sd, noise = linear.infections[t], linear.by_noise[t], reference.noises[t]
        metric.scales[t, OF_NOISE] = scale = _substitute(
            cost, place, slopes, sd, noise, gains, work
        )
        if sds.size:
            least, gains = 1.0 / sds[t] ** 2, metric.gains[t, OF_PROCESS]
            _add_change(cost, t, reference.process[t + 1] - reference.process[t], least)
            metric.scales[t, OF_PROCESS] = _integrate_out(cost, PROCESS + t % 2, least, gains, work)
            scale *= metric.scales[t, OF_PROCESS]
        log_scales += math.log(scale)

    for j in range(free - 1, -1, -1):
        place, prior = POINT + j, linear.prior_curvatures[j]
        cost[place, place] += prior
        cost[place, ONE] -= linear.prior_slopes[j]
        metric.point_scales[j] = _integrate_out(cost, place, prior, metric.point_gains[j], work)
        log_scales += math.log(metric.point_scales[j])
    return log_scales


@compiled(deferred=True)
def new_metric(
    linear: Linearisation, reference: Reference, counts: Floats, dispersion: float, sds: Floats
) -> tuple[Metric, float]:
    """Return the metric, and the log Jacobian from its standardised coordinates to the unknowns."""
    (steps, size), free = linear.infections.shape, linear.prior_slopes.size
    metric = Metric(
        np.empty((free, size)),
        np.empty(free),
        np.empty((steps, 2, size)),
        np.empty((steps, 2)),
        linear.ridge,
    )
    cost = np.zeros((size, size))
    work = Work(np.empty(size), np.empty(size), np.empty(size), np.zeros(size))
    return metric, _riccati(linear, reference, counts, dispersion, sds, metric, cost, work)

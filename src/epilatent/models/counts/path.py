"""The whole path from its noises, its likelihood, and their linear approximation.

*Drivers* are the logs of all that a path depends on but its noises: the first state, the rates that
every period shares, and then each slot's pair rate.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.models.counts import law
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, Ints, compiled

FIRST_INFECTIOUS, FIRST_SUSCEPTIBLE, REPORTING, OVERDISPERSION, REMOVAL, IMPORTS, RATES = range(7)
ROOT, SUSCEPTIBLE, PAIR, NOISE, OTHER_NOISE = 0, 1, RATES, RATES + 1, RATES + 2
"""With the shared rates, the inputs of a step. ROOT is the square root of the infectious."""
INPUTS = OTHER_NOISE + 1
LOG_DENSITY, MEAN, SPREAD = 2, 3, 4
"""After the next state, the outputs: the log-likelihood, and the cases' log mean and spread."""
OUTPUTS = 5
_NUDGE = 1e-6
_FAINT = 1e-4  # below it, rounding spoils the way back from a path to its noises
_UNSEEN = 1e-12  # the reporting of a period with no count


class Periods(NamedTuple):
    lengths: Floats
    births: Floats
    cases: Floats
    seen: Floats
    slots: Ints
    varying: Ints
    """The inputs that are not fixed."""
    closed: bool
    """Whether the first cases are to be taken from the first susceptibles."""


class Path(NamedTuple):
    inputs: Floats
    """As (input, period), with the state at the end in a last column."""
    outputs: Floats
    nudged: Floats
    infections: Floats
    slopes: Floats
    """As (input, output, period). Those of MEAN and SPREAD are in standard errors."""


def new_path(size: int) -> Path:
    outputs, nudged = np.zeros((2, OUTPUTS, size))
    slopes = np.zeros((INPUTS, OUTPUTS, size))
    return Path(np.zeros((INPUTS, size + 1)), outputs, nudged, np.zeros(size), slopes)


@compiled(reorder=True, allocates=False, inline=True)
def _step(periods: Periods, x: Floats, k: int) -> law.Step:
    length = periods.lengths[k]
    period = law.Rates(
        x[PAIR, k] * length,
        x[REMOVAL, k] * length,
        x[IMPORTS, k] * length,
        periods.births[k],
        x[REPORTING, k],
        x[OVERDISPERSION, k],
    )
    state, noises = (x[ROOT, k] ** 2, x[SUSCEPTIBLE, k]), (x[NOISE, k], x[OTHER_NOISE, k])
    return law.step(period, state, periods.cases[k], noises)


@compiled(reorder=True, allocates=False)
def _take_steps(periods: Periods, x: Floats, out: Floats) -> None:
    """Every period from its own inputs. They do not wait on one another, so this vectorises."""
    for k in range(periods.cases.size):
        step = _step(periods, x, k)
        out[ROOT, k], out[SUSCEPTIBLE, k] = math.sqrt(step.infectious), step.susceptible
        out[MEAN, k], out[SPREAD, k] = step.expected, step.excess
    for k in range(periods.cases.size):
        out[LOG_DENSITY, k] = law.log_chance(periods.cases[k], out[MEAN, k], out[SPREAD, k])
        out[MEAN, k], out[SPREAD, k] = log(out[MEAN, k]), log(1.0 + out[SPREAD, k])


@compiled
def follow(periods: Periods, drivers: Floats, noises: Floats, path: Path) -> float:
    """Fill in the path, and return its log-likelihood."""
    x, size, values = path.inputs, periods.cases.size, np.exp(drivers)
    x[ROOT, 0] = math.sqrt(values[FIRST_INFECTIOUS])
    x[SUSCEPTIBLE, 0] = values[FIRST_SUSCEPTIBLE] - periods.closed * values[FIRST_INFECTIOUS]
    if not x[SUSCEPTIBLE, 0] > 0.0:
        return -np.inf
    for k in range(size):
        for shared in range(OVERDISPERSION, RATES):
            x[shared, k] = values[shared]
        x[REPORTING, k] = values[REPORTING] if periods.seen[k] else _UNSEEN
        x[PAIR, k] = values[RATES + periods.slots[k]]
        x[NOISE, k], x[OTHER_NOISE, k] = noises[2 * k], noises[2 * k + 1]
        step = _step(periods, x, k)
        x[ROOT, k + 1], x[SUSCEPTIBLE, k + 1] = math.sqrt(step.infectious), step.susceptible
        path.infections[k] = step.infections
    _take_steps(periods, x, path.outputs)
    total = path.outputs[LOG_DENSITY].sum()
    return total if total < np.inf else -np.inf


@compiled(reorder=True, allocates=False)
def _outcome(periods: Periods, x: Floats, k: int, noise: int, value: float) -> float:
    """At this value of a noise, the log of what it drives, which is linear in it."""
    x[noise, k] = value
    step = _step(periods, x, k)
    return log(step.infections - periods.cases[k] if noise == NOISE else step.infectious)


@compiled(reorder=True, allocates=False)
def retrace(periods: Periods, x: Floats, infections: Floats) -> float:
    """Set the noises in ``x`` to those that give these infections and its own infectious.

    Returns the log Jacobian from the noises to the logs of those, or NaN where it has none.
    """
    total = 0.0
    for k in range(periods.cases.size):
        for noise in (NOISE, OTHER_NOISE):
            aim = infections[k] - periods.cases[k] if noise == NOISE else x[ROOT, k + 1] ** 2
            centre = _outcome(periods, x, k, noise, 0.0)
            spread = _outcome(periods, x, k, noise, 1.0) - centre
            if not (aim > _FAINT and spread > _FAINT and x[SUSCEPTIBLE, k + 1] > 0.0):
                return np.nan
            x[noise, k] = (log(aim) - centre) / spread
            total += log(spread)
    return total


@compiled
def linearise(periods: Periods, path: Path) -> None:
    """Fill in each step's slopes, by differences. A rate's are in its logarithm.

    They only steer proposals, so their small error leaves the posterior as it is.
    """
    x, out, size = path.inputs, path.outputs, periods.cases.size
    kept, steps, weights = np.empty(size), np.empty(size), np.ones((OUTPUTS, size))
    for k in range(size):
        mean, ratio = exp(out[MEAN, k]), exp(out[SPREAD, k])
        weights[MEAN, k] = math.sqrt(mean / ratio)
        weights[SPREAD, k] = math.sqrt(0.5) * mean / (mean + ratio)
    for source in periods.varying:
        for k in range(size):
            kept[k] = value = x[source, k]
            if source <= SUSCEPTIBLE:
                steps[k] = _NUDGE * (value + 1e-3)
                x[source, k] += steps[k]
            else:
                steps[k] = -_NUDGE
                x[source, k] -= _NUDGE * (1.0 if source >= NOISE else value)
        _take_steps(periods, x, path.nudged)
        for k in range(size):
            x[source, k] = kept[k]
        for target in range(OUTPUTS):
            for k in range(size):
                change = path.nudged[target, k] - out[target, k]
                path.slopes[source, target, k] = weights[target, k] * change / steps[k]
    # The first step's are in the logs of the first state, which are drivers.
    root, first = x[ROOT, 0], path.slopes[:, :, 0]
    taken = periods.closed * root * root
    for target in range(OUTPUTS):
        first[ROOT, target] = 0.5 * root * first[ROOT, target] - taken * first[SUSCEPTIBLE, target]
        first[SUSCEPTIBLE, target] *= x[SUSCEPTIBLE, 0] + taken


@compiled(reorder=True, allocates=False)
def pull_back(
    slopes: Floats, slots: Ints, weights: Floats, by_drivers: Floats, by_noises: Floats
) -> None:
    """Fill in the gradient of the sum of the outputs, with these weights as (output, period)."""
    by_drivers[:] = 0.0
    root = susceptible = 0.0
    for k in range(slots.size - 1, -1, -1):
        later = root, susceptible
        for source in range(INPUTS):
            total = slopes[source, ROOT, k] * later[0] + slopes[source, SUSCEPTIBLE, k] * later[1]
            for target in range(LOG_DENSITY, OUTPUTS):
                total += slopes[source, target, k] * weights[target, k]
            if source >= NOISE:
                by_noises[2 * k + source - NOISE] = total
            elif source > SUSCEPTIBLE:
                by_drivers[RATES + slots[k] if source == PAIR else source] += total
            elif source == ROOT:
                root = total
            else:
                susceptible = total
    by_drivers[FIRST_INFECTIOUS], by_drivers[FIRST_SUSCEPTIBLE] = root, susceptible


@compiled(reorder=True, allocates=False)
def push_forward(slopes: Floats, slots: Ints, drivers: Floats, out: Floats) -> None:
    """Fill in the change in the outputs, for a small change in the drivers."""
    root, susceptible = drivers[FIRST_INFECTIOUS], drivers[FIRST_SUSCEPTIBLE]
    for k in range(slots.size):
        for target in range(OUTPUTS):
            total = slopes[ROOT, target, k] * root + slopes[SUSCEPTIBLE, target, k] * susceptible
            for source in range(REPORTING, RATES):
                total += slopes[source, target, k] * drivers[source]
            out[target, k] = total + slopes[PAIR, target, k] * drivers[RATES + slots[k]]
        root, susceptible = out[ROOT, k], out[SUSCEPTIBLE, k]

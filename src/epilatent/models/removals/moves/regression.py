"""The rates' conditional posterior, which is a Poisson regression on the cells and the eras.

Each infection is first given a route, in proportion to the hazards. The regression then costs the
same however many the cases are.
"""

from typing import NamedTuple

import numpy as np

from epilatent.distributions import parameters
from epilatent.gp import basis as gp
from epilatent.models.removals.event_times import (
    CASES,
    EVENTS,
    INFECTED,
    REMOVED,
    EventTimes,
    FixedData,
    detected_count,
)
from epilatent.models.removals.likelihood import (
    hazard_of,
    import_exposure,
    is_imported,
    pairs_after,
)
from epilatent.models.removals.rates import (
    ABSENT,
    BEGINS,
    IMPORTS,
    MARKED,
    RECORDED,
    RateForm,
    Rates,
    cell_of,
    era_of,
    fill_shape,
    rate_at,
    weights_of,
)
from epilatent.numerics import random
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, compiled, signed
from epilatent.numerics.random import Stream

OUTSIDE = -1
"""The route of an import."""


class Tallies(NamedTuple):
    infections: Floats
    exposures: Floats
    """The integral of what the rate multiplies. Both are indexed by (route, era, cell)."""
    scalars: Floats
    """A pair for each scalar: the imports and their exposure, or the successes and the failures."""


class PoissonRegression(NamedTuple):
    form: RateForm
    priors: Floats
    tallies: Tallies


def new_tallies(rates: Rates) -> Tallies:
    types, cells = rates.values.shape
    infections, exposures = np.zeros((2, types + len(rates.within), len(rates.eras), cells))
    return Tallies(infections, exposures, np.zeros((len(rates.scalars), 2)))


@compiled(reorder=True, allocates=False, internal=True)
def tally_exposures(fixed: FixedData, rates: Rates, state: EventTimes, exposures: Floats) -> None:
    events, (routes, eras, cells) = state.events, exposures.shape
    exposures[:] = 0.0
    for route in range(routes):
        time = events[1].time
        cell, era = signed(cell_of(rates, time)), signed(era_of(rates, time))
        edge, total = time, 0.0
        for n in range(2, state.counts[EVENTS]):
            pairs, until = pairs_after(fixed, state, n - 1, route), min(events[n].time, fixed.end)
            while until > edge:
                exposures[route, era, cell] += total + pairs * (edge - time)
                time, total = edge, 0.0
                cell += cell + 1 < cells and rates.start + (cell + 1) * rates.width <= time
                era += era + 1 < eras and rates.eras[era + 1, BEGINS] <= time
                edge = rates.start + (cell + 1) * rates.width if cell + 1 < cells else np.inf
                edge = min(edge, rates.eras[era + 1, BEGINS] if era + 1 < eras else np.inf)
            time, total = until, total + pairs * (until - time)
        exposures[route, era, cell] += total


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def draw_route(fixed: FixedData, rates: Rates, state: EventTimes, i: int, stream: Stream) -> int:
    case = state.cases[i]
    if not case.other_hazard:
        return int(case.type)
    if is_imported(fixed, rates, i):
        return OUTSIDE
    level = random.uniform(stream) * hazard_of(fixed, case) - case.pair_rate * case.sources
    route, rate = signed(case.type), rate_at(rates, 0, case.times[INFECTED])
    for column in range(rates.within.size):
        if level > 0.0 and state.mates[i, column]:
            route = fixed.sizes.size + column
            level -= rate * rates.within[column] * state.mates[i, column]
    return OUTSIDE if level > 0.0 and rates.scalars[IMPORTS] else int(route)


@compiled(inline_source=True)
def tally(
    fixed: FixedData, rates: Rates, state: EventTimes, tallies: Tallies, stream: Stream
) -> None:
    """Draw each infection's route, and count what the regression needs."""
    infections, scalars = tallies.infections, tallies.scalars
    infections[:], scalars[:] = 0.0, 0.0
    tally_exposures(fixed, rates, state, tallies.exposures)
    scalars[IMPORTS, 1] = import_exposure(fixed, state) if rates.scalars[IMPORTS] else 0.0
    for i in range(state.counts[CASES]):
        times, is_detected = state.cases[i].times, i < detected_count(fixed)
        if is_detected and times[REMOVED] <= fixed.end:
            scalars[RECORDED, int(fixed.seen[i].upper[REMOVED] == np.inf)] += 1.0
        is_first = i == state.events[1].case
        route = OUTSIDE if is_first else draw_route(fixed, rates, state, i, stream)
        if route != OUTSIDE:
            infections[route, era_of(rates, times[INFECTED]), cell_of(rates, times[INFECTED])] += (
                1.0
            )
            continue
        scalars[IMPORTS, 0] += not is_first
        if is_detected:
            scalars[MARKED, int(not fixed.seen[i].imported)] += 1.0


@compiled(reorder=True, allocates=False, internal=True)
def _log_likelihood_of_scalars(
    form: RateForm, scalars: Floats, values: Floats, log_gradient: Floats
) -> float:
    """The imports are Poisson, and the marks and the records are binomial."""
    total = 0.0
    for scalar, at in enumerate(form.scalars):
        if at == ABSENT:
            continue
        value, count, other = values[at], scalars[scalar, 0], scalars[scalar, 1]
        total += count * log(value + 1e-300)
        total += -value * other if scalar == IMPORTS else other * log(1.0 - value + 1e-300)
        log_gradient[at] = count - value * other / (1.0 if scalar == IMPORTS else 1.0 - value)
    return total


@compiled(reorder=True)
def log_posterior(regression: PoissonRegression, position: Floats, gradient: Floats) -> float:
    """Return the log posterior given the times and the routes, and fill in its gradient.

    log prior - |weights|^2 / 2 + sum over cells of (infections log rate - exposure x rate)
    """
    form, priors, (infections, exposures, scalars) = regression
    values, log_gradient = np.empty(len(priors)), np.zeros(len(priors))
    total = parameters.constrain(priors, position, values)
    total += _log_likelihood_of_scalars(form, scalars, values, log_gradient)
    routes, eras, cells = infections.shape
    shape, slopes = np.empty(cells), np.empty(cells)
    for k in range(max(form.lengths.size, 1)):
        fill_shape(form, values, position, k, shape)
        slopes[:] = 0.0
        for route in range(routes):
            if (route if route < form.lengths.size else 0) != k:
                continue
            level = values[form.levels[route]]
            for era in range(eras):
                level *= values[form.ratios[era - 1]] if era else 1.0
                residuals = 0.0
                for cell in range(cells):
                    rate, count = level * shape[cell], infections[route, era, cell]
                    expected = exposures[route, era, cell] * rate
                    total += count * log(rate + 1e-300) - expected
                    slopes[cell] += (count - expected) * (1.0 - shape[cell])
                    residuals += count - expected
                log_gradient[form.levels[route]] += residuals
                for change in range(era):
                    log_gradient[form.ratios[change]] += residuals
        if form.lengths.size:
            length, amplitude = form.lengths[k], form.amplitudes[k]
            weights, out = weights_of(form, position, k), weights_of(form, gradient, k)
            for j in range(weights.size):
                total, out[j] = total - 0.5 * weights[j] ** 2, -weights[j]
            log_gradient[length], log_gradient[amplitude] = gp.pull_back(
                form.basis, values[length], values[amplitude], weights, slopes, out
            )
    parameters.pull_back(priors, values, log_gradient, gradient)
    return total

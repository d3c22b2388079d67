"""The likelihood of transmission as a function of some *factors*, in which every hazard is linear.

    log L = sum over infections of log(hazard) + sum over auxiliary points of log(c - hazard)
          - integrated . factors

For the shape of the rate, the factors are each route's rate in each interval of time. For a kernel
of free shape, they are its rate times its value at each node of the series, and the other routes'
rates. The background is last. So one Hamiltonian move serves both: see ``moves/shapes.py``.
"""

from typing import NamedTuple

import numpy as np

from epilatent.latent.fixed_data import TransmissionData
from epilatent.latent.pressure.auxiliary import far_points
from epilatent.latent.pressure.exposures import Exposures, plain_windows, time_at_risk
from epilatent.latent.pressure.far import Envelope, far_rate
from epilatent.latent.pressure.likelihood import PairSums
from epilatent.latent.pressure.near import PairRates
from epilatent.latent.state import (
    INFECTED,
    NEAR,
    Records,
    State,
    case_count,
    is_explained,
)
from epilatent.latent.transmission import Terms, factors_of, kernel_of
from epilatent.numerics.jit import Floats, compiled, signed, span
from epilatent.numerics.lanes import larger, smaller
from epilatent.space.rows import RowKernel
from epilatent.space.series import ORDER, TRANSFORM

RUN = np.dtype([(name, np.uint32) for name in ("hazard", "factor", "weight", "length")])
"""A hazard gains the dot product of so many factors and weights, from these places on."""


class LinearHazards(NamedTuple):
    runs: Records
    weights: Floats
    infections: int
    """The first so many hazards are those at infections."""
    bounds: Floats
    """c, for each of the others."""
    integrated: Floats


@compiled(allocates=False, inline=True, internal=True)
def _add_run(runs: Records, at: int, hazard: int, factor: int, length: int) -> int:
    """Append a run, and return the place of its first weight."""
    first = runs[at - 1].weight + runs[at - 1].length if at else 0
    run = runs[at]
    run.hazard, run.factor, run.weight, run.length = hazard, factor, first, length
    return int(first)


@compiled(allocates=False, inline=True, internal=True)
def _locate(intervals: Records, time: float) -> int:
    low, high = 0, intervals.size - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if time > intervals[middle].end else (low, middle)
    return low


@compiled
def hazards_by_time(
    data: TransmissionData, state: State, pair_rates: PairRates, envelope: Envelope, scale: float
) -> LinearHazards:
    """Given the times and the far infectors, with auxiliary points under this multiple."""
    shared, hosts, intervals, near = state.shared[0], state.hosts, state.intervals, data.near
    routes, size, after_report = pair_rates.routes.size, intervals.size, shared.after_report
    windows, per_rate = (
        plain_windows(shared, hosts),
        1.0 / shared.kernel_rate if shared.kernel_rate else 0.0,
    )

    # A hazard that begins or ends at a host's boundary is added to that boundary's total.
    opening, reporting, closing, leaving, entering = np.zeros((5, routes, hosts.size))
    pressure, hazards = np.zeros((routes, hosts.size)), np.empty(routes)
    for j in state.cases[: case_count(shared)]:
        source = windows[j]
        for entry in span(
            near.starts[j], near.starts[j + 1] if source.closes > source.opens else 0
        ):
            i = near.others[entry]
            target = windows[i]
            if target.until <= source.opens or target.entry >= smaller(source.closes, target.until):
                continue
            factor, left = hosts[j].infectivity * hosts[i].susceptibility, pair_rates.outward[entry]
            for route in range(1, routes):
                hazards[route] = factor * data.weights.outward[route, entry]
                left -= pair_rates.routes[route] * data.weights.outward[route, entry]
            hazards[0] = factor * larger(left, 0.0) * per_rate
            first, last = larger(source.opens, target.entry), smaller(source.closes, target.until)
            early = after_report if source.report <= first else 1.0
            late = after_report if source.report < last else 1.0
            for route in range(routes):
                if target.entry > source.opens:
                    entering[route, i] += early * hazards[route]
                else:
                    opening[route, j] += early * hazards[route]
                reporting[route, j] += (late - early) * hazards[route]
                if target.until <= source.closes:
                    leaving[route, i] += late * hazards[route]
                    pressure[route, i] += late * hazards[route]
                else:
                    closing[route, j] += late * hazards[route]
        healthy = hosts[j].healthy_rate * per_rate
        opening[0, j] += healthy
        reporting[0, j] += (after_report - 1.0) * healthy
        closing[0, j] += after_report * healthy

    integrated = np.zeros(routes * size + 1)
    for route in range(routes):
        own, ending = integrated[route * size :], np.zeros(size)
        for i in range(hosts.size):
            times = windows[i]
            for time, hazard in (
                (times.opens, -opening[route, i]),
                (times.report, -reporting[route, i]),
                (times.entry, -entering[route, i]),
                (times.closes, closing[route, i]),
                (times.until, leaving[route, i]),
            ):
                if hazard:
                    k = _locate(intervals, time)
                    ending[k] += hazard
                    own[k] += hazard * (time - intervals[k].start if k else time - intervals[0].end)
        running = 0.0  # the hazard at the end of interval k
        for k in range(size - 2, 0, -1):
            running += ending[k + 1]
            own[k] += running * (intervals[k].end - intervals[k].start)
        for k in range(size):
            own[k] = larger(own[k], 0.0)
    integrated[-1] = time_at_risk(shared, hosts, windows, -np.inf, np.inf)

    points = far_points(data.cells, state, intervals, windows, envelope, scale, False).points
    room = (routes + 1) * case_count(shared) + points.size
    runs, weights, count, infections = np.empty(room, RUN), np.empty(room), 0, 0
    for i in state.cases[: case_count(shared)]:
        instant = hosts[i].times[INFECTED]
        if i == shared.first_case or not is_explained(hosts[i], shared, instant):
            continue
        k = _locate(intervals, instant)
        for route in range(routes + 1 if hosts[i].infector == NEAR else 1):
            weight = pressure[route, i] if route < routes and hosts[i].infector == NEAR else 1.0
            factor = route * size + (k if route < routes else 0)
            weights[_add_run(runs, count, infections, factor, 1)] = weight
            count += 1
        infections += 1
    bounds = np.empty(points.size)
    for n in range(points.size):
        point = points[n]
        source, target = signed(point.source), signed(point.target)
        weight = far_rate(shared, hosts, state.coefficients, data.cells, source, target) * per_rate
        at = _add_run(runs, count + n, infections + n, point.interval, 1)
        weights[at], bounds[n] = weight * (after_report if point.after_report else 1.0), point.bound
    return LinearHazards(runs[: count + points.size], weights, infections, bounds, integrated)


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def _add_moments(kernel: RowKernel, distance: float, amount: float, moments: Floats) -> int:
    """Add the amount times each Chebyshev polynomial to its panel's sums. Returns the panel."""
    place = kernel.slope * distance + kernel.offset
    place = place if place > -1.0 else len(moments) - 0.5
    panel = int(place)
    x = 2.0 * (place - panel) - 1.0
    now, following = amount, amount * x
    for degree in range(ORDER):
        moments[panel, degree] += now
        now, following = following, 2.0 * x * following - now
    return panel


@compiled(reorder=True, allocates=False, internal=True)
def _move_to_nodes(moments: Floats, first: int, out: Floats) -> None:
    """Fill ``out`` with the nodes' weights from a panel on, and clear those panels' moments."""
    for n in range(out.size):
        out[n] = 0.0
    for k in range((out.size + ORDER - 1) // ORDER):
        own, nodes = moments[first + k], out[k * ORDER :]
        if first + k == len(moments) - 1:  # a distance of 0 has one node
            nodes[0] = own[0]
        else:
            for degree in range(ORDER):
                for node in range(ORDER):
                    nodes[node] += own[degree] * TRANSFORM[degree, node]
        own[:] = 0.0


@compiled
def hazards_by_distance(
    data: TransmissionData, exposures: Exposures, sums: PairSums, values: Floats, series: Floats
) -> LinearHazards:
    """Given the times, with the infectors summed out. Each period of the rates has its factors."""
    parameters, near, points = data.parameters, exposures.near, exposures.far.points
    kernel, nodes = kernel_of(parameters.columns, values, series), data.healthy.distances.size
    (routes, periods), after_report = (
        parameters.rates.shape,
        values[parameters.columns[0].after_report],
    )
    s, t, width = sums.susceptibility, sums.infectivity, nodes + routes - 1

    amounts = np.empty(near.pairs.size)
    for n in range(amounts.size):
        pair = near.pairs[n]
        amounts[n] = t[pair.source] * s[pair.target] * data.weights.outward[0, pair.entry]
    _, columns, linear = parameters.susceptibility
    imaginary = factors_of(Terms(data.healthy.terms, columns, linear), values)
    integrated, moments = np.zeros(periods * width + 1), np.zeros(series.shape)
    for period in range(periods):
        own = integrated[period * width : (period + 1) * width]
        slots = range(period, len(near.exposures), periods)
        for slot in slots:
            level = 1.0 if slot == period else after_report - 1.0
            for n in range(amounts.size):
                if near.exposures[slot, n]:
                    amount = level * amounts[n] * near.exposures[slot, n]
                    _add_moments(kernel, near.distances[n], amount, moments)
        _move_to_nodes(moments, 0, own[:nodes])
        for slot in slots:
            level = 1.0 if slot == period else after_report - 1.0
            for n in range(len(data.healthy.weights)):
                exposure = level * t[exposures.cases[n]] * exposures.case_exposures[slot, n]
                for host in range(imaginary.size):
                    row = data.healthy.weights[n, host * nodes :]
                    for node in range(nodes):
                        own[node] += exposure * imaginary[host] * row[node]
        for route in range(1, routes):
            own[nodes + route - 1] = sums.integrated_hazard[route, period]
        integrated[-1] += sums.integrated_hazard[routes, period]

    infections = exposures.infections.size
    each = np.zeros((infections, len(series), ORDER))
    low, high = np.full(infections, len(series)), np.zeros(infections, np.int64)
    for cause in near.causes:
        n, amount = cause.infection, amounts[cause.pair]
        amount *= exposures.shapes[n] * (after_report if cause.after_report else 1.0)
        panel = _add_moments(kernel, near.distances[cause.pair], amount, each[n])
        low[n], high[n] = min(low[n], panel), max(high[n], panel + 1)
    for k in range(exposures.candidates.pairs.size):
        pair = exposures.candidates.pairs[k]
        n, amount = pair.infection, pair.weight * t[pair.source] * s[pair.target]
        amount *= exposures.shapes[n] * (after_report if pair.after_report else 1.0)
        panel = _add_moments(kernel, exposures.candidates.distances[k], amount, each[n])
        low[n], high[n] = min(low[n], panel), max(high[n], panel + 1)

    runs, count = np.empty(infections * (routes + 1) + points.size, RUN), 0
    weights = np.empty(infections * (width + 1) + ORDER * points.size)
    for n in range(infections):
        first = exposures.infections[n] * width
        length = max(min(high[n] * ORDER, nodes) - low[n] * ORDER, 0)
        at = _add_run(runs, count, n, first + low[n] * ORDER if length else 0, length)
        _move_to_nodes(each[n], low[n], weights[at : at + length])
        for route in range(1, routes):
            at = _add_run(runs, count + route, n, first + nodes + route - 1, 1)
            weights[at] = sums.pressure[route, n]
        weights[_add_run(runs, count + routes, n, periods * width, 1)] = 1.0
        count += routes + 1
    bounds = np.empty(points.size)
    for n in range(points.size):
        point = points[n]
        amount = t[point.source] * s[point.target] * (after_report if point.after_report else 1.0)
        panel = _add_moments(kernel, exposures.far.distances[n], amount, moments)
        at = _add_run(
            runs, count + n, infections + n, point.interval * width + panel * ORDER, ORDER
        )
        _move_to_nodes(moments, panel, weights[at : at + ORDER])
        bounds[n] = point.bound
    return LinearHazards(runs, weights, infections, bounds, integrated)

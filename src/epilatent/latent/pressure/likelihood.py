"""The likelihood of transmission given the times, as a function of the parameters.

    log L = sum over infections of log(background + sum_routes rate x pressure)
          + sum over auxiliary points of log(c - f)
          - sum_routes rate x integrated hazard - background x time at risk

The pressure is from the near pairs and the sampled far sources. ``pair_sums`` takes the sums that
depend on the kernel and the covariates. The rates can then move without another pass over them.

An AGE stretches all times before 0 by a common factor. That is the same, Jacobian and all, as
leaving the times alone and multiplying every hazard before 0 by the factor.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.fixed_data import TransmissionData
from epilatent.latent.pressure.exposures import Exposures
from epilatent.latent.pressure.far import SOURCES, TARGETS, Envelope
from epilatent.latent.pressure.far_sources import choose_infectors
from epilatent.latent.pressure.healthy import healthy_sums
from epilatent.latent.pressure.near import PairRates, set_pair_rates, sum_near_hazard
from epilatent.latent.state import (
    INFECTED,
    INFECTIOUS,
    Record,
    Records,
    State,
    case_count,
    index_time,
    set_times,
    times_of,
)
from epilatent.latent.transmission import Parameters, Terms, factors_of, kernel_of
from epilatent.numerics.elementary import dot, log
from epilatent.numerics.jit import Floats, compiled, span
from epilatent.numerics.lanes import larger
from epilatent.space.directions import stretch_distances, stretch_of
from epilatent.space.rows import SERIES, RowKernel, fill_kernel, reaching_further

GIVEN_POINTS, ESTIMATE_FAR = np.False_, np.True_
"""For ``log_likelihood``, which Numba would compile again for each of Python's constants."""
_BETWEEN_BINS = 1.02  # a user's kernel may rise a little between the edges of a bin


class PairSums(NamedTuple):
    """Each hazard here is for a rate of 1."""

    susceptibility: Floats
    infectivity: Floats
    healthy: Floats
    """T Q for each listed case, if any host is not active."""
    pressure: Floats
    """As (route, infection)."""
    integrated_hazard: Floats
    """As (route, interval), over the near pairs and the healthy hosts. The background is last."""
    candidate_hazards: Floats
    """Each far source's term in the pressure."""
    point_hazards: Floats
    envelope_ratio: float
    log_exerted: Floats
    """For each route, the log of all its integrated hazard, of which the auxiliary points give the
    far part roughly. Before time 0 it is for an AGE of 1."""


@compiled
def kernel_bounds(kernel: RowKernel, anisotropy: float, edges: Floats) -> Floats:
    """The kernel's greatest value from each edge outward, in any direction."""
    bounds, beyond = np.empty(edges.size), 0.0
    fill_kernel(reaching_further(kernel, larger(anisotropy, 1.0)), edges, bounds)
    for k in range(edges.size - 1, -1, -1):
        bounds[k] = beyond = larger(
            bounds[k] * (_BETWEEN_BINS if kernel.kind == SERIES else 1.0), beyond
        )
    return bounds


@compiled(allocates=False, internal=True)
def _greatest_ratio(values: Floats, references: Floats) -> float:
    ratio = 0.0
    for i in range(values.size):
        if values[i] > ratio * references[i] and references[i]:
            ratio = values[i] / references[i]
    return ratio


@compiled(internal=True)
def envelope_ratio(
    parameters: Parameters,
    bin_edges: Floats,
    envelope: Envelope,
    values: Floats,
    kernel: RowKernel,
    s: Floats,
    t: Floats,
) -> float:
    """The most by which any far pair's hazard may exceed the envelope, for a rate of 1."""
    bounds = kernel_bounds(kernel, values[parameters.columns[0].anisotropy], bin_edges)
    ratio = _greatest_ratio(bounds, envelope.bounds)
    if parameters.infectivity.columns.size:
        ratio *= _greatest_ratio(t, envelope.factors[SOURCES])
    if parameters.susceptibility.columns.size:
        ratio *= _greatest_ratio(s, envelope.factors[TARGETS])
    return float(ratio * larger(values[parameters.columns[0].after_report], 1.0))


@compiled(allocates=False, internal=True)
def _integrate(hazards: Floats, exposures: Floats, after_report: float, totals: Floats) -> None:
    for slot in range(len(exposures)):
        total = dot(hazards, exposures[slot])
        totals[slot % totals.size] += total if slot < totals.size else (after_report - 1.0) * total


@compiled(allocates=False, inline=True, internal=True)
def _factors(pair: Record, t: Floats, s: Floats, after_report: float) -> float:
    return float(t[pair.source] * s[pair.target] * (after_report if pair.after_report else 1.0))


@compiled(deferred=True)
def pair_sums(
    data: TransmissionData,
    exposures: Exposures,
    envelope: Envelope,
    values: Floats,
    coefficients: Floats,
) -> PairSums:
    parameters, near, points = data.parameters, exposures.near, exposures.far.points
    kernel, after_report = (
        kernel_of(parameters.columns, values, coefficients),
        values[parameters.columns[0].after_report],
    )
    s, t = factors_of(parameters.susceptibility, values), factors_of(parameters.infectivity, values)
    routes, intervals = parameters.rates.shape
    at, (candidates, distances, offsets) = parameters.columns[0], exposures.candidates
    stretch, sphere = stretch_of(values[at.anisotropy], values[at.axis]), data.cells.sphere
    stretch_distances(kernel.kind, sphere, stretch, near.offsets, near.distances)
    stretch_distances(kernel.kind, sphere, stretch, offsets, distances)
    stretch_distances(kernel.kind, sphere, stretch, exposures.far.offsets, exposures.far.distances)

    pressure, hazards = np.zeros((routes, exposures.infections.size)), near.hazards
    integrated, has_covariates = (
        np.zeros((routes + 1, intervals)),
        parameters.susceptibility.columns.size + parameters.infectivity.columns.size,
    )
    fill_kernel(kernel, near.distances, hazards)
    for route in range(routes):
        for n in span(0, hazards.size if has_covariates or routes > 1 else 0):
            pair = near.pairs[n]
            weight = data.weights.outward[route, pair.entry] if routes > 1 else 1.0
            hazards[n] = weight * t[pair.source] * s[pair.target] * (1.0 if route else hazards[n])
        for cause in near.causes:
            pressure[route, cause.infection] += hazards[cause.pair] * (
                after_report if cause.after_report else 1.0
            )
        _integrate(hazards, near.exposures, after_report, integrated[route])

    _, columns, linear = parameters.susceptibility
    healthy = healthy_sums(
        data.healthy, kernel, factors_of(Terms(data.healthy.terms, columns, linear), values)
    )
    for n in range(healthy.size):
        healthy[n] *= t[exposures.cases[n]]
    _integrate(healthy, exposures.case_exposures, after_report, integrated[0])

    candidate_hazards = np.empty(candidates.size)
    fill_kernel(kernel, distances, candidate_hazards)
    for n in span(0, candidates.size):
        candidate = candidates[n]
        candidate_hazards[n] *= candidate.weight * _factors(candidate, t, s, after_report)
        pressure[0, candidate.infection] += candidate_hazards[n]
    for route in range(routes):
        for n in span(0, exposures.shapes.size):
            pressure[route, n] *= exposures.shapes[n]

    point_hazards, log_exerted, far_part = np.empty(points.size), np.empty(routes + 1), 0.0
    fill_kernel(kernel, exposures.far.distances, point_hazards)
    for n in span(0, points.size):
        point = points[n]
        point_hazards[n] *= _factors(point, t, s, after_report)
        far_part += point_hazards[n] / (point.bound * (1.0 if point.interval else exposures.age))
    for route in range(routes + 1):
        total = 1e-300 if route else 1e-300 + far_part
        for k in range(intervals):
            integrated[routes, k] = exposures.time_at_risk[k]
            total += integrated[route, k] if k else integrated[route, k] / exposures.age
        log_exerted[route] = math.log(total)

    ratio = envelope_ratio(parameters, data.bin_edges, envelope, values, kernel, s, t)
    return PairSums(
        s, t, healthy, pressure, integrated, candidate_hazards, point_hazards, ratio, log_exerted
    )


@compiled
def rates_of(parameters: Parameters, values: Floats, age: float) -> Floats:
    """As (route, interval), with the background last. ``age`` is that of the present times."""
    at, (routes, intervals) = parameters.columns[0], parameters.rates.shape
    rates = np.empty((routes + 1, intervals))
    for route in range(routes + 1):
        for k in range(intervals):
            rates[route, k] = values[
                parameters.rates[route, k] if route < routes else at.background
            ]
        rates[route, 0] *= values[at.age] / age if at.age >= 0 else 1.0
    return rates


@compiled(allocates=False, internal=True)
def greatest_rate(parameters: Parameters, values: Floats) -> float:
    """Of the kernel, over the intervals."""
    greatest = 0.0
    for k in range(parameters.rates.shape[1]):
        greatest = larger(values[parameters.rates[0, k]], greatest)
    return greatest


@compiled(reorder=True, allocates=False, internal=True)
def _sum_of_logs(terms: Floats) -> float:
    total = 0.0
    for n in range(terms.size):
        total += log(terms[n])
    return total


@compiled
def log_likelihood(
    exposures: Exposures, sums: PairSums, rates: Floats, estimate_far: bool | np.bool_
) -> float:
    """With ``estimate_far``, the auxiliary points give -sum f / (c - f), whose mean is -F."""
    intervals, points, routes = exposures.infections, exposures.far.points, len(sums.pressure)
    terms, total = np.empty(intervals.size + points.size), 0.0
    for n in span(0, intervals.size):
        hazard = rates[routes, intervals[n]]
        for route in range(routes):
            hazard += rates[route, intervals[n]] * sums.pressure[route, n]
        terms[n] = hazard
    far = terms[intervals.size :]
    for n in span(0, points.size):
        hazard = rates[0, points[n].interval] * sums.point_hazards[n]
        far[n] = points[n].bound - hazard
        if estimate_far:
            total, far[n] = total - hazard / far[n], 1.0
    for route in range(routes + 1):
        total -= dot(rates[route], sums.integrated_hazard[route])
    return total + _sum_of_logs(terms)


@compiled(allocates=False, deferred=True)
def adopt_parameters(
    data: TransmissionData,
    state: State,
    pair_rates: PairRates,
    values: Floats,
    candidates: Records,
    sums: PairSums,
) -> None:
    """Bring up to date all that follows from the parameters, and stretch the times to any AGE.

    The values were judged with the infectors summed out, so those are drawn afresh.
    """
    shared, hosts, parameters, near = state.shared[0], state.hosts, data.parameters, data.near
    at, kernel = parameters.columns[0], kernel_of(parameters.columns, values, state.coefficients)
    stretch, rate = values[at.age] / -index_time(shared, hosts), greatest_rate(parameters, values)
    shared.background, shared.after_report = values[at.background], values[at.after_report]
    shared.slope, shared.offset, shared.kernel_rate = kernel.slope, kernel.offset, rate
    shared.envelope_scale = rate * sums.envelope_ratio
    shared.excess, shared.cos, shared.sin = stretch_of(values[at.anisotropy], values[at.axis])
    for k in range(state.periods.size):
        state.periods[k].relative_rate = values[parameters.rates[0, k]] / rate if rate else 1.0
    for route in range(len(parameters.rates)):
        pair_rates.routes[route] = values[parameters.rates[route, 0]] if route else rate
    for i in range(hosts.size):
        host = hosts[i]
        host.susceptibility, host.infectivity = sums.susceptibility[i], sums.infectivity[i]
        if at.age >= 0 and host.times[INFECTED] < 0.0:
            host.times[INFECTED] = host.times[INFECTIOUS] = stretch * host.times[INFECTED]
        set_times(shared, state.intervals, host, times_of(host))
    if not shared.ongoing:  # most active hosts are then cases, and one long loop is quickest
        set_pair_rates(data.weights, shared, kernel, near.starts[0], near.starts[-1], pair_rates)
    for n in range(case_count(shared)):
        i = state.cases[n]
        hosts[i].healthy_rate = rate * sums.healthy[n] if sums.healthy.size else 0.0
        if shared.ongoing:
            set_pair_rates(
                data.weights, shared, kernel, near.starts[i], near.starts[i + 1], pair_rates
            )
        hazard = sum_near_hazard(shared, hosts, near, pair_rates.inward, i, i)
        hosts[i].near_hazard = larger(hazard, tuning.LEAST_HAZARD)
    choose_infectors(state, candidates, sums.candidate_hazards)

"""The likelihood of an order of infection, with the rate integrated out.

docs/snapshots.md derives it, after Neal and Xiang (2016, section 4). Hazards here are in units of
the rate, and ``ratio`` is the background in those units. The wait for the j-th infection is
L_j / (rate h_j), where L_j is standard exponential and h_j is the total hazard on healthy plants.

Every pair of active plants must be near. Entry k of plant i's pairs is then plant k, if k < i.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.latent.fixed_data import TransmissionData
from epilatent.latent.pressure.healthy import healthy_sums
from epilatent.latent.transmission import Terms, factors_of, kernel_of
from epilatent.mcmc.moves import collapse
from epilatent.mcmc.moves.collapse import Confined
from epilatent.mcmc.moves.counters import accepts
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream
from epilatent.space.rows import RowKernel, fill_kernel, kernel_at

_CANCELLED = 1e-6  # a pressure that falls below this share of itself is summed afresh


class Order(NamedTuple):
    times: Floats
    """Each active plant's infection. Only their order matters while the thresholds move."""
    plants: Ints
    """The infections that the likelihood explains, in order."""
    intervals: Ints
    """The interval of each."""
    edges: Floats
    ends: Ints
    """The number of those infections by the end of each interval."""
    thresholds: Floats
    """L."""


class Hazards(NamedTuple):
    """Those of an order, under one kernel and ratio."""

    kernel: RowKernel
    susceptibility: Floats
    infectivity: Floats
    incoming: Floats
    """P for each plant: the sum of T K over those infected before it."""
    outgoing: Floats
    """Q for each plant: the sum of S K over those that were healthy after its infection."""
    totals: Floats
    """h before each infection, and after the last."""
    ratio: float
    prior: Confined
    """Of the rate, given the ratio."""


@compiled(reorder=True)
def hazards_of(
    data: TransmissionData,
    listed: Ints,
    population: int,
    order: Order,
    values: Floats,
    coefficients: Floats,
    ratio: float,
    prior: Confined,
) -> Hazards:
    """Sum P and Q over all pairs. Plant k's infection then adds T_k Q_k - S_k P_k - ratio to h."""
    parameters, times = data.parameters, order.times
    kernel = kernel_of(parameters.columns, values, coefficients)
    s, t = factors_of(parameters.susceptibility, values), factors_of(parameters.infectivity, values)
    incoming, outgoing, row = np.zeros(times.size), np.zeros(times.size), np.empty(times.size)
    for i in range(times.size):
        fill_kernel(kernel, data.weights.distances[data.near.starts[i] :][:i], row)
        time, s_i, t_i, received, exerted = times[i], s[i], t[i], 0.0, 0.0
        for k in range(i):
            earlier, later = row[k] if times[k] < time else 0.0, row[k] if times[k] > time else 0.0
            received, exerted = received + t[k] * earlier, exerted + s[k] * later
            incoming[k] += t_i * later
            outgoing[k] += s_i * earlier
        incoming[i], outgoing[i] = received, exerted
    _, columns, linear = parameters.susceptibility
    basis = factors_of(Terms(data.healthy.terms, columns, linear), values)
    for n, healthy in enumerate(healthy_sums(data.healthy, kernel, basis)):
        outgoing[listed[n]] += healthy

    totals, total = np.empty(order.plants.size + 1), ratio * population
    for k in listed:
        if times[k] <= order.edges[0]:
            total += t[k] * outgoing[k] - ratio
    for j, k in enumerate(order.plants):
        totals[j] = max(total, 1e-300)
        total += t[k] * outgoing[k] - s[k] * incoming[k] - ratio
    totals[-1] = max(total, 1e-300)
    return Hazards(kernel, s, t, incoming, outgoing, totals, ratio, prior)


@compiled
def waits(order: Order, hazards: Hazards) -> Floats:
    """A for each interval: the sum of L / h."""
    result = np.zeros(order.ends.size)
    for j in range(order.plants.size):
        result[order.intervals[j]] += order.thresholds[j] / hazards.totals[j]
    return result


@compiled(allocates=False)
def rate_law(order: Order, hazards: Hazards, sums: Floats) -> tuple[Confined, float]:
    """The rate's law given all else, and sum_i h_i A_i. Here h_i is interval i's last h.

    The law is the prior times exp(-rate sum_i h_i length_i), for rates above every A_i / length_i.
    """
    decay = least = factor = 0.0
    for i in range(sums.size):
        length, final = order.edges[i + 1] - order.edges[i], hazards.totals[order.ends[i]]
        decay, factor = decay + final * length, factor + final * sums[i]
        least = max(least, sums[i] / length)
    return collapse.within(hazards.prior, decay, least, np.inf), factor


@compiled(allocates=False)
def log_timing(order: Order, hazards: Hazards, sums: Floats) -> float:
    """The log chance that just these infections fall in each interval, over all rates."""
    law, factor = rate_law(order, hazards, sums)
    return factor + collapse.log_mass(law)


@compiled(allocates=False)
def log_order(order: Order, hazards: Hazards) -> float:
    """The log chance of the order: the sum of log((ratio + S P) / h) over the infections."""
    total, s = 0.0, hazards.susceptibility
    for j, k in enumerate(order.plants):
        total += np.log((hazards.ratio + s[k] * hazards.incoming[k]) / hazards.totals[j])
    return total


@compiled(allocates=False)
def _kernel_between(data: TransmissionData, kernel: RowKernel, a: int, b: int) -> float:
    return kernel_at(kernel, data.weights.distances[data.near.starts[max(a, b)] + min(a, b)])


@compiled
def swap_neighbours(
    data: TransmissionData,
    order: Order,
    hazards: Hazards,
    timed: bool,
    counter: Floats,
    stream: Stream,
) -> None:
    """Offer to swap the even pairs, and then the odd ones. Only the h between a pair changes.

    The Metropolis ratio is that of ``log_order``, and if ``timed``, of ``log_timing`` too.
    """
    kernel, s, t, incoming, outgoing, totals, ratio, _ = hazards
    times, plants, sums = order.times, order.plants, waits(order, hazards)
    timing = log_timing(order, hazards, sums)
    for parity in range(2):
        for j in range(parity, plants.size - 1, 2):
            a, b, interval = plants[j], plants[j + 1], order.intervals[j]
            if order.intervals[j + 1] != interval or random.uniform(stream) < 0.1:
                continue  # swaps that always passed would go round in a cycle
            pair = _kernel_between(data, kernel, a, b)
            on_a, on_b = incoming[a] + t[b] * pair, incoming[b] - t[a] * pair
            if on_b < _CANCELLED * incoming[b]:
                on_b = 0.0
                for k in range(times.size):
                    if times[k] < times[a]:
                        on_b += t[k] * _kernel_between(data, kernel, k, b)
            growth = t[b] * (outgoing[b] + s[a] * pair) - s[b] * on_b - ratio
            between = max(totals[j] + growth, 1e-300)
            odds = (ratio + s[a] * on_a) / (ratio + s[a] * incoming[a])
            odds *= (ratio + s[b] * on_b) / (ratio + s[b] * incoming[b])
            old_sum = sums[interval]
            sums[interval] += order.thresholds[j + 1] * (1.0 / between - 1.0 / totals[j + 1])
            proposed = log_timing(order, hazards, sums) if timed else timing
            log_ratio = np.log(odds * totals[j + 1] / between) + proposed - timing
            if accepts(counter, log_ratio, stream):
                outgoing[a] -= s[b] * pair
                outgoing[b] += s[a] * pair
                incoming[a], incoming[b], times[a], times[b] = on_a, on_b, times[b], times[a]
                plants[j], plants[j + 1], totals[j + 1], timing = b, a, between, proposed
            else:
                sums[interval] = old_sum


@compiled
def move_thresholds(order: Order, hazards: Hazards, counter: Floats, stream: Stream) -> None:
    """Offer each L a fresh draw from its prior, and then all n of them a common scale c.

    The latter has the Jacobian c^n, and changes their prior by exp(-(c - 1) sum L).
    """
    thresholds, sums = order.thresholds, waits(order, hazards)
    timing = log_timing(order, hazards, sums)
    for j in range(thresholds.size):
        fresh, interval = random.exponential(stream), order.intervals[j]
        old_sum = sums[interval]
        sums[interval] += (fresh - thresholds[j]) / hazards.totals[j]
        proposed = log_timing(order, hazards, sums)
        if accepts(counter, proposed - timing, stream):
            thresholds[j], timing = fresh, proposed
        else:
            sums[interval] = old_sum
    for _ in range(4):
        scale = math.exp(2.0 * random.normal(stream) / math.sqrt(thresholds.size + 1.0))
        proposed = log_timing(order, hazards, scale * sums)
        log_ratio = thresholds.size * math.log(scale) - (scale - 1.0) * thresholds.sum()
        if accepts(counter, log_ratio + proposed - timing, stream):
            thresholds *= scale
            sums, timing = scale * sums, proposed

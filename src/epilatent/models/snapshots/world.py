"""The plants' infection times as compiled loops see them, and their likelihood.

    log L = sum over cases of log(background + rate S_i P_i) - E - background x healthy time
    E = sum_i (S_i P_i - T_i Q_i) R(t_i) + sum_i T_i quiet_i (R(end) - R(t_i))

P_i sums T K over the plants infected before i, Q_i sums S K over those after it, and R is the
integral of the rate. So the kernel enters only through P and Q, which depend only on the order.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.numerics.elementary import larger, log, smaller
from epilatent.numerics.jit import Floats, Ints, compiled, span
from epilatent.space.rows import RowKernel, fill_gauges, fill_kernel
from epilatent.space.sites import Sites

_CANCELLED = 1e-6  # a hazard that falls below this share of its peak is summed afresh


class Plan(NamedTuple):
    """What never changes. The *roster* is the plants that may have been infected."""

    hosts: int
    movers: int
    """Any plants on the roster after these stayed healthy."""
    sites: Sites
    lower: Floats
    upper: Floats
    first: Ints
    """The plants before this place were infected before this one."""
    end: Ints
    """Those from this place on were infected after it, if at all."""
    edges: Floats
    prevalence: float
    introduction: bool
    earliest: float
    age_prior: Floats


class Field(NamedTuple):
    """What depends on the kernel and the covariates."""

    kernel: RowKernel
    susceptibility: Floats
    infectivity: Floats
    quiet: Floats
    """The sum of S K over the healthy plants that are not on the roster."""
    pressure: Floats
    reach: Floats
    peak: Floats
    """The most that P has been since it was last summed afresh."""


class Work(NamedTuple):
    row: Floats
    other_row: Floats
    after: Floats
    crossed: Ints
    sites: Sites


class World(NamedTuple):
    plan: Plan
    times: Floats
    """Infinite for a plant that stayed healthy."""
    intervals: Ints
    introduced: Ints
    """The first case, or -1."""
    field: Field
    rates: Floats
    """For each interval, and then the background."""
    clock: Floats
    """R at each edge."""
    work: Work


def new_work(size: int, radius: float) -> Work:
    row, other_row, after, x, y, z = np.zeros((6, size))
    return Work(row, other_row, after, np.zeros(size, dtype=np.int64), Sites(x, y, z, radius))


@compiled(reorder=True, allocates=False, inline=True)
def fill_row(world: World, j: int, sites: Sites, first: int, out: Floats) -> None:
    """The kernel from plant j to the sites from ``first`` on."""
    kernel, own = world.field.kernel, world.plan.sites
    gauges = world.work.after[: out.size]
    fill_gauges(kernel.kind, sites, (own.x[j], own.y[j], own.z[j]), first, gauges)
    fill_kernel(kernel, gauges, out)


@compiled(reorder=True, allocates=False)
def sum_afresh(world: World) -> None:
    plan, field, times, row = world.plan, world.field, world.times, world.work.row
    s, t, pressure, reach = field.susceptibility, field.infectivity, field.pressure, field.reach
    pressure[:], reach[:] = 0.0, 0.0
    for j in range(plan.movers):
        fill_row(world, j, plan.sites, j + 1, row[j + 1 :])
        time, own_s, own_t, taken, given = times[j], s[j], t[j], 0.0, 0.0
        for k in span(j + 1, plan.end[j]):
            value = row[k]
            forward, backward = value if time < times[k] else 0.0, value if times[k] < time else 0.0
            pressure[k] += own_t * forward
            reach[k] += own_s * backward
            given, taken = given + s[k] * forward, taken + t[k] * backward
        for k in span(max(plan.end[j], j + 1), times.size):
            pressure[k] += own_t * row[k]
            given += s[k] * row[k]
        pressure[j] += taken
        reach[j] += given
    for j in range(times.size):
        field.peak[j] = pressure[j]


@compiled(reorder=True, allocates=False)
def pressure_at(world: World, k: int, time: float, without: int) -> float:
    """Summed afresh, over all but one other plant."""
    row, total = world.work.other_row[: world.plan.movers], 0.0
    kernel, sites = world.field.kernel, world.plan.sites
    fill_gauges(kernel.kind, sites, (sites.x[k], sites.y[k], sites.z[k]), 0, row)
    fill_kernel(kernel, row, row)
    for j in range(row.size):
        if world.times[j] < time and j != k and j != without:
            total += world.field.infectivity[j] * row[j]
    return total


@compiled(reorder=True, allocates=False, inline=True)
def has_cancelled(world: World, k: int, pressure: float) -> bool:
    """Whether rounding error may spoil this plant's hazard at a lower pressure."""
    scale = world.rates[world.intervals[k]] * world.field.susceptibility[k]
    return bool(scale * (pressure - _CANCELLED * world.field.peak[k]) + world.rates[-1] < 0.0)


@compiled(reorder=True, allocates=False, inline=True)
def set_pressure(world: World, k: int, pressure: float) -> None:
    field = world.field
    field.peak[k] = (
        pressure if has_cancelled(world, k, pressure) else larger(pressure, field.peak[k])
    )
    field.pressure[k] = larger(pressure, 0.0)


@compiled(reorder=True, allocates=False, inline=True)
def interval_of(plan: Plan, time: float) -> int:
    interval = 0
    while interval + 2 < plan.edges.size and plan.edges[interval + 1] < time:
        interval += 1
    return interval


@compiled(reorder=True, allocates=False, inline=True)
def clock_at(world: World, time: float, interval: int) -> float:
    edges = world.plan.edges
    return float(
        world.clock[interval] + world.rates[interval] * (smaller(time, edges[-1]) - edges[interval])
    )


@compiled(reorder=True, allocates=False)
def wind_clock(world: World) -> None:
    edges = world.plan.edges
    for k in range(edges.size - 1):
        world.clock[k + 1] = world.clock[k] + world.rates[k] * (edges[k + 1] - edges[k])


@compiled(reorder=True, allocates=False, inline=True)
def is_explained(world: World, k: int, time: float, index: int) -> bool:
    """Whether the likelihood is to account for this infection."""
    return (time < np.inf) & (k != index) & (world.plan.introduction | (time > 0.0))


@compiled(reorder=True, allocates=False, inline=True)
def hazard(world: World, k: int, interval: int, pressure: float) -> float:
    return float(world.rates[interval] * world.field.susceptibility[k] * pressure + world.rates[-1])


@compiled(reorder=True, allocates=False, inline=True)
def opening(world: World) -> float:
    return float(world.times[world.introduced[0]]) if world.plan.introduction else 0.0


@compiled(reorder=True, allocates=False)
def log_likelihood(world: World, stretch: float) -> float:
    """With all times before the origin multiplied by ``stretch``, and the Jacobian of that."""
    plan, field, index = world.plan, world.field, world.introduced[0]
    wind_clock(world)
    end, total, before = plan.edges[-1], 0.0, -1.0 if plan.introduction else 0.0
    healthy = (plan.hosts - world.times.size) * end - plan.hosts * stretch * opening(world)
    for k in span(0, world.times.size):
        time, interval, pressure = world.times[k], world.intervals[k], field.pressure[k]
        before += 1.0 if time < 0.0 else 0.0
        time *= stretch if time < 0.0 else 1.0
        clock = clock_at(world, time, interval)
        total += log(
            hazard(world, k, interval, pressure) if is_explained(world, k, time, index) else 1.0
        )
        total -= (
            field.susceptibility[k] * pressure - field.infectivity[k] * field.reach[k]
        ) * clock
        total -= field.infectivity[k] * field.quiet[k] * (world.clock[-1] - clock)
        healthy += smaller(time, end)
    return float(total - world.rates[-1] * healthy + before * math.log(stretch))

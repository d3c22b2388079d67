"""Auxiliary points, which stand for the far pairs while the parameters move.

The far pairs' factor is exp(-F), where F is the integral of their hazard f over the times at which
the source was infectious and the target at risk. It cannot be computed in linear time. So points
are drawn over those pairs and times, as a Poisson process of rate c - f, where c is a multiple of
the envelope. Their density is exp(-C + F) prod(c - f), in which F cancels and C does not depend on
the parameters. The parameters then move with the factor prod(c - f), and the points are dropped.
Adams, Murray and MacKay (2009) fit a Poisson process in the same way.

An AGE, which stretches the times before 0, gets a random ceiling to which c is scaled there. If c
were scaled to the present AGE, a move and its reverse would have different points.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.pressure.cells import Cells
from epilatent.latent.pressure.far import (
    SOURCES,
    TARGETS,
    Envelope,
    is_far,
    partner_at,
    set_offset,
    squared_chord,
    total_bound,
)
from epilatent.latent.state import (
    Records,
    State,
    case_count,
    interval_of,
)
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.lanes import larger, smaller
from epilatent.space.directions import OFFSET, Stretch, stretch_distances
from epilatent.space.rows import RowKernel, fill_kernel, transform_in_place

POINT = np.dtype(
    [
        *[(name, np.uint32) for name in ("source", "target", "interval", "after_report")],
        ("bound", float),  # c
    ]
)


class FarPoints(NamedTuple):
    """The auxiliary points. Each is a far pair at one time."""

    points: Records
    distances: Floats
    offsets: Records
    envelope_scale: float
    """The multiple of the envelope that is c."""
    most_stretch: float
    """Before time 0, c is greater by this factor, so an AGE may grow by as much. It is 1 where
    there is no such limit."""


@compiled(internal=True)
def far_points(
    cells: Cells,
    state: State,
    intervals: Records,
    windows: Records,
    envelope: Envelope,
    scale: float,
    stretches: bool,
) -> FarPoints:
    """``intervals`` give the relative rate on the clock by which the hosts' ``windows`` count."""
    shared, hosts, stream = state.shared[0], state.hosts, state.stream
    cases, most_stretch = state.cases[: case_count(shared)], 1.0
    if stretches and scale and cells.cells.size:
        most_stretch = math.exp(tuning.STRETCH_RANGE * random.uniform(stream))
    last_at_risk = -np.inf  # a fast outbreak's sources outlast their targets
    for i in range(windows.size):
        last_at_risk = larger(windows[i].until, last_at_risk)
    masses, spans, expected = np.empty(cases.size), np.empty(cases.size), 0.0
    for n in range(cases.size):
        source = windows[cases[n]]
        spans[n] = larger(smaller(source.closes, last_at_risk) - source.opens, 0.0)
        masses[n] = scale * most_stretch * envelope.factors[SOURCES, cases[n]] * spans[n]
        expected += masses[n] * total_bound(cells, envelope, TARGETS, cases[n])
    room = int(expected + 10.0 * math.sqrt(expected)) + 50
    points, distances, count = np.empty(room, POINT), np.empty(room), 0
    offsets = np.empty(room if cells.anisotropic else 0, OFFSET)

    left = random.exponential(stream)  # the mass of c until the next candidate
    for n in range(cases.size):
        j = cases[n]
        source, mass = windows[j], masses[n] * total_bound(cells, envelope, TARGETS, j)
        while left < mass and count < room:
            i, bound = partner_at(cells, envelope, TARGETS, j, left / masses[n])
            time, point = (
                source.opens + spans[n] * random.uniform(stream),
                points[count],
            )
            point.source, point.target, point.interval = j, i, interval_of(intervals, time)
            point.after_report, point.bound = (
                time > source.report,
                scale * envelope.factors[SOURCES, j] * bound,
            )
            distances[count] = squared_chord(cells, j, i)
            if cells.anisotropic:
                set_offset(cells, j, i, offsets[count])
            count += (windows[i].entry < time) & (time <= windows[i].until) & is_far(cells, j, i)
            left += random.exponential(stream)
        left -= mass

    # Keep the candidates whose level, uniform under the rate that drew them, is between f and c.
    kernels, kept = np.empty(count), 0
    transform_in_place(shared.kind, cells.sphere, distances[:count])
    stretch = Stretch(shared.excess, shared.cos, shared.sin)
    stretch_distances(shared.kind, cells.sphere, stretch, offsets[:count], distances[:count])
    fill_kernel(
        RowKernel(shared.kind, shared.slope, shared.offset, state.coefficients),
        distances[:count],
        kernels,
    )
    for n in range(count):
        point = points[n]
        hazard = shared.kernel_rate * intervals[point.interval].relative_rate * kernels[n]
        hazard *= hosts[point.source].infectivity * hosts[point.target].susceptibility
        hazard *= shared.after_report if point.after_report else 1.0
        level = random.uniform(stream) * most_stretch * point.bound
        point.bound *= 1.0 if point.interval else most_stretch
        points[kept], distances[kept] = point, distances[n]
        if cells.anisotropic:
            offsets[kept] = offsets[n]
        kept += (hazard < level) & (level <= point.bound)
    return FarPoints(points[:kept], distances[:kept], offsets[:kept], scale, most_stretch)

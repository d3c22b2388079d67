"""Given the times, the pairs and the exposures on which the transmission parameters act."""

from typing import NamedTuple

import numpy as np

from epilatent.latent.fixed_data import TransmissionData
from epilatent.latent.pressure.auxiliary import FarPoints, far_points
from epilatent.latent.pressure.far import Envelope
from epilatent.latent.pressure.far_sources import Candidates, sample_candidates
from epilatent.latent.state import (
    NOBODY,
    Records,
    State,
    Windows,
    case_count,
    index_time,
    interval_of,
    is_explained,
    times_of,
    windows_of,
)
from epilatent.numerics.jit import Floats, Ints, compiled, signed, span
from epilatent.numerics.lanes import larger, smaller
from epilatent.space.rows import transform_in_place

PAIR = np.dtype([(name, np.uint32) for name in ("source", "target", "entry")])
"""A near pair whose target was exposed to its source."""
CAUSE = np.dtype([(name, np.uint32) for name in ("pair", "infection", "after_report")])
"""Such a pair whose source was infectious at the target's infection."""


class Workspace(NamedTuple):
    """Room for all near pairs. To allocate it at every sweep would cost more than to fill it."""

    pairs: Records
    causes: Records
    distances: Floats
    exposures: Floats
    """As (interval, pair). If a report changes infectivity, the parts after it follow."""
    hazards: Floats


class Exposures(NamedTuple):
    """It is valid until the next is gathered in the same workspace."""

    cases: Ints
    infections: Ints
    """The interval of each infection that the model explains."""
    near: Workspace
    """The part of it that is filled."""
    case_exposures: Floats
    """As (interval, case) in the same way, for a target that was at risk throughout."""
    time_at_risk: Floats
    """In each interval, summed over all hosts."""
    candidates: Candidates
    far: FarPoints
    age: float
    """The time since an introduction, or 1 where the model has none."""


def new_workspace(data: TransmissionData) -> Workspace:
    room, parts = (
        len(data.near.others) + 1,
        2 if data.parameters.columns["after_report"][0] >= 0 else 1,
    )
    exposures = np.empty((parts * data.parameters.rates.shape[1], room))
    return Workspace(
        np.empty(room, PAIR), np.empty(room, CAUSE), np.empty(room), exposures, np.empty(room)
    )


@compiled(allocates=False, internal=True)
def _set_exposures(
    intervals: Records, source: Windows, until: float, out: Floats, column: int
) -> None:
    for slot in range(len(out)):
        first, interval = (
            source.opens if slot < intervals.size else source.report,
            intervals[slot % intervals.size],
        )
        last = smaller(smaller(until, source.closes), interval.end)
        out[slot, column] = larger(last - larger(first, interval.start), 0.0)


@compiled
def gather_exposures(
    data: TransmissionData, state: State, envelope: Envelope, envelope_scale: float, work: Workspace
) -> Exposures:
    """With auxiliary points under this multiple of the envelope. Times here are not operational."""
    shared, hosts, intervals, near = state.shared[0], state.hosts, state.intervals, data.near
    cases, opening = state.cases[: case_count(shared)], index_time(shared, hosts)

    until, infection = np.empty(hosts.size), np.empty(hosts.size, np.int64)
    infections, count = np.empty(cases.size, np.int64), 0
    for i in range(hosts.size):
        times = times_of(hosts[i])
        until[i], infection[i] = windows_of(shared, times).until, NOBODY
        if is_explained(shared, times.instant) and i != shared.first_case:
            infection[i], infections[count] = count, interval_of(intervals, times.instant)
            count += 1
    time_at_risk = np.empty(intervals.size)
    for k in range(intervals.size):
        start, end = larger(intervals[k].start, opening), smaller(intervals[k].end, shared.end)
        total = (shared.population - hosts.size) * larger(end - start, 0.0)
        for i in range(hosts.size):
            total += larger(smaller(until[i], end) - start, 0.0)
        time_at_risk[k] = total

    # Each entry is written, and counted only if it is wanted, since a branch would be mispredicted.
    case_exposures = np.empty((len(work.exposures), cases.size))
    pairs = causes = np.uint64(0)
    for n in range(cases.size):
        j = cases[n]
        source = windows_of(shared, times_of(hosts[j]))
        _set_exposures(intervals, source, shared.end, case_exposures, n)
        for entry in span(near.starts[j], near.starts[j + 1]):
            target, pair, cause = near.others[entry], work.pairs[pairs], work.causes[causes]
            time, caused = until[target], infection[target]
            pair.source, pair.target, pair.entry = j, target, entry
            cause.pair, cause.infection, cause.after_report = pairs, caused, time > source.report
            work.distances[pairs] = data.weights.distances[entry]
            work.exposures[0, pairs] = smaller(time, source.closes) - source.opens
            if len(work.exposures) > 1:
                _set_exposures(intervals, source, time, work.exposures, signed(pairs))
            causes += np.uint64((time > source.opens) & (time <= source.closes) & (caused >= 0))
            pairs += np.uint64(time > source.opens)

    filled = Workspace(
        work.pairs[:pairs],
        work.causes[:causes],
        work.distances[:pairs],
        work.exposures,
        work.hazards[:pairs],
    )
    candidates = sample_candidates(data.cells, state, envelope, envelope_scale, infection)
    transform_in_place(shared.kind, data.cells.sphere, candidates.distances)
    has_age = data.parameters.columns[0].age >= 0
    far = far_points(data.cells, state, envelope, envelope_scale, has_age, until)
    return Exposures(
        cases,
        infections[:count],
        filled,
        case_exposures,
        time_at_risk,
        candidates,
        far,
        -opening if has_age else 1.0,
    )

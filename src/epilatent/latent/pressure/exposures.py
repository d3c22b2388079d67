"""Given the times, the pairs and the exposures on which the transmission parameters act."""

from typing import NamedTuple

import numpy as np

from epilatent.latent.fixed_data import TransmissionData
from epilatent.latent.pressure.auxiliary import FarPoints, far_points
from epilatent.latent.pressure.far import Envelope
from epilatent.latent.pressure.far_sources import Candidates, sample_candidates
from epilatent.latent.state import (
    NOBODY,
    Record,
    Records,
    State,
    case_count,
    index_time,
    interval_of,
    is_explained,
    operational_time,
    operational_windows,
    relative_rate_at,
    times_of,
    windows_of,
)
from epilatent.numerics.jit import Floats, Ints, compiled, signed, span
from epilatent.numerics.lanes import larger, smaller
from epilatent.space.directions import OFFSET
from epilatent.space.rows import transform_in_place

PAIR = np.dtype([(name, np.uint32) for name in ("source", "target", "entry")])
"""A near pair whose target was exposed to its source."""
CAUSE = np.dtype([(name, np.uint32) for name in ("pair", "infection", "after_report")])
"""Such a pair whose source was infectious at the target's infection."""
WINDOWS = np.dtype([(name, float) for name in ("opens", "report", "closes", "until", "entry")])
"""A host's ``Windows``, and when it came at risk."""


class Workspace(NamedTuple):
    """Room for all near pairs. To allocate it at every sweep would cost more than to fill it."""

    pairs: Records
    causes: Records
    distances: Floats
    exposures: Floats
    """As (interval, pair). If a report changes infectivity, the parts after it follow."""
    hazards: Floats
    offsets: Records


class Exposures(NamedTuple):
    """It is valid until the next is gathered in the same workspace."""

    cases: Ints
    infections: Ints
    """The period of each infection that the model explains."""
    shapes: Floats
    """The rate's shape at each."""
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
    offsets = np.empty(room if data.cells.anisotropic else 0, OFFSET)
    pairs, causes = np.empty(room, PAIR), np.empty(room, CAUSE)
    return Workspace(pairs, causes, np.empty(room), exposures, np.empty(room), offsets)


@compiled(internal=True)
def plain_windows(shared: Record, hosts: Records) -> Records:
    windows = np.empty(hosts.size, WINDOWS)
    for i in range(hosts.size):
        own = windows[i]
        own.opens, own.report, own.closes, own.until = windows_of(shared, times_of(hosts[i]))
        own.entry = hosts[i].entry
    return windows


@compiled(allocates=False, internal=True)
def time_at_risk(
    shared: Record, hosts: Records, windows: Records, start: float, end: float
) -> float:
    """Between two times, summed over all hosts."""
    start, end = larger(start, index_time(shared, hosts)), smaller(end, shared.end)
    total = (shared.population - hosts.size) * larger(end - start, 0.0)
    for i in range(hosts.size):
        total += larger(smaller(windows[i].until, end) - larger(windows[i].entry, start), 0.0)
    return float(total)


@compiled(allocates=False, internal=True)
def _set_exposures(
    periods: Records, source: Record, entry: float, until: float, out: Floats, column: int
) -> None:
    slot = 0
    while slot < len(out):
        first = larger(source.report if slot else source.opens, entry)
        for k in range(periods.size):
            last = smaller(smaller(until, source.closes), periods[k].end)
            out[slot + k, column] = larger(last - larger(first, periods[k].start), 0.0)
        slot += periods.size


@compiled(deferred=True)
def gather_exposures(
    data: TransmissionData, state: State, envelope: Envelope, envelope_scale: float, work: Workspace
) -> Exposures:
    """With auxiliary points under this multiple of the envelope.

    The pairs' exposures are integrals of the rate's shape, which are plain times if it has none.
    """
    shared, hosts, periods, near = state.shared[0], state.hosts, state.periods, data.near
    cases, windows = state.cases[: case_count(shared)], plain_windows(shared, hosts)
    at_risk = np.empty(periods.size)
    for k in range(periods.size):
        at_risk[k] = time_at_risk(shared, hosts, windows, periods[k].start, periods[k].end)

    infection, count = np.empty(hosts.size, np.int64), 0
    infections, shapes = np.empty(cases.size, np.int64), np.empty(cases.size)
    for i in range(hosts.size):
        times, own, infection[i] = times_of(hosts[i]), windows[i], NOBODY
        if is_explained(hosts[i], shared, times.instant) and i != shared.first_case:
            infection[i], infections[count] = count, interval_of(periods, times.instant)
            shapes[count] = relative_rate_at(state.shape, times.instant)[0]
            count += 1
        if state.shape.size > 1:
            own.opens, own.report, own.closes, own.until = operational_windows(
                shared, state.shape, times
            )
            late = own.entry > shared.start
            own.entry = operational_time(shared, state.shape, own.entry) if late else -np.inf

    # Each entry is written, and counted only if it is wanted, since a branch would be mispredicted.
    case_exposures = np.empty((len(work.exposures), cases.size))
    pairs = causes = np.uint64(0)
    for n in range(cases.size):
        j = cases[n]
        opens, report, closes = windows[j].opens, windows[j].report, windows[j].closes
        _set_exposures(periods, windows[j], opens, closes, case_exposures, n)
        for entry in span(near.starts[j], near.starts[j + 1]):
            target, pair, cause = near.others[entry], work.pairs[pairs], work.causes[causes]
            time, caused = windows[target].until, infection[target]
            pair.source, pair.target, pair.entry = j, target, entry
            cause.pair, cause.infection, cause.after_report = pairs, caused, time > report
            work.distances[pairs] = data.weights.distances[entry]
            work.exposures[0, pairs] = smaller(time, closes) - opens
            causes += np.uint64((time > opens) & (time <= closes) & (caused >= 0))
            pairs += np.uint64(time > opens)
    for n in range(signed(pairs) if len(work.exposures) > 1 or shared.late_entries else 0):
        source, own = windows[work.pairs[n].source], windows[work.pairs[n].target]
        _set_exposures(periods, source, own.entry, own.until, work.exposures, n)
    for n in range(signed(pairs) if work.offsets.size else 0):
        work.offsets[n] = data.weights.offsets[work.pairs[n].entry]

    filled = Workspace(
        work.pairs[:pairs],
        work.causes[:causes],
        work.distances[:pairs],
        work.exposures,
        work.hazards[:pairs],
        work.offsets[:pairs],
    )
    candidates = sample_candidates(data.cells, state, envelope, envelope_scale, infection, shapes)
    transform_in_place(shared.kind, data.cells.sphere, candidates.distances)
    has_age = data.parameters.columns[0].age >= 0
    far = far_points(data.cells, state, periods, windows, envelope, envelope_scale, has_age)
    return Exposures(
        cases,
        infections[:count],
        shapes[:count],
        filled,
        case_exposures,
        at_risk,
        candidates,
        far,
        -index_time(shared, hosts) if has_age else 1.0,
    )

"""Sampled far sources, which let the parameters move with the infectors summed out.

A parameter that had to keep each named infector could move only a little. So the state gains, for
each case, M candidates for its source. They are a systematic sample from the envelope: M levels an
equal spacing apart, from a uniform offset. A far infector is one of them, and so sets the offset.
Given the sample, the case's hazard is

    near hazard + sum over the candidates of f / (M q),

where q is the candidate's share of the envelope. That is the unbiased estimate of a pseudo-marginal
sampler (Andrieu and Roberts 2009). After the parameters have moved, each infector is drawn afresh
in proportion to those terms, and the sample is dropped.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.fixed_data import FixedData
from epilatent.latent.pressure import far
from epilatent.latent.pressure.cells import Cells
from epilatent.latent.pressure.far import SOURCES, TARGETS, Envelope
from epilatent.latent.state import NEAR, NOBODY, Records, State, case_count, set_infector
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled, signed
from epilatent.numerics.lanes import larger, smaller
from epilatent.space.directions import OFFSET

CANDIDATE = np.dtype(
    [
        *[(name, np.uint32) for name in ("source", "target", "infection", "after_report")],
        ("weight", float),  # 1 / (M q)
    ]
)


class Candidates(NamedTuple):
    """The sampled sources that are far pairs, and were infectious at the time, case by case."""

    pairs: Records
    distances: Floats
    offsets: Records


def set_usual_hazards(fixed: FixedData, chains: Sequence[Records]) -> None:
    """From each chain's hosts. An isolated case gets a low one, and so a large sample."""
    waits = np.mean([1 / hosts["near_hazard"][fixed.listed] for hosts in chains], axis=0)
    for hosts in chains:
        hosts["usual_hazard"][fixed.listed] = 1 / np.maximum(waits, fixed.typical)


@compiled(allocates=False, inline=True, internal=True)
def _sample_size(cells: Cells, envelope: Envelope, hosts: Records, i: int, scale: float) -> int:
    """M, which grows with the share of the case's hazard that may be far."""
    total = far.total_bound(cells, envelope, SOURCES, i)
    ratio = larger(scale, 1.0) * envelope.factors[TARGETS, i] * total / hosts[i].usual_hazard
    wanted = smaller(tuning.SOURCES_PER_HAZARD * ratio, tuning.MOST_SOURCES - 1.0)
    return 1 + int(wanted) if total else 0


@compiled(internal=True)
def sample_candidates(
    cells: Cells, state: State, envelope: Envelope, scale: float, infections: Ints, shapes: Floats
) -> Candidates:
    """``infections`` numbers each host's, or has NOBODY, and ``shapes`` has the rate's at each.

    The distances are squared chords.
    """
    hosts, cases, room = state.hosts, state.cases[: case_count(state.shared[0])], 1
    sizes = np.zeros(hosts.size, np.int64)
    for i in cases:
        if infections[i] != NOBODY:
            sizes[i] = _sample_size(cells, envelope, hosts, i, scale * shapes[infections[i]])
            room += sizes[i]
    pairs, distances, count = np.empty(room, CANDIDATE), np.empty(room), 0
    for i in cases:
        host, size = hosts[i], sizes[i]
        if not size:
            continue
        spacing = far.total_bound(cells, envelope, SOURCES, i) / size
        offset, infectors_place, infectors_width = random.uniform(state.stream), NOBODY, 0.0
        if host.infector != NEAR:
            start, infectors_width = far.levels_of(cells, envelope, SOURCES, i, host.infector)
            level = (start + offset * infectors_width) / spacing
            infectors_place = int(smaller(level, size - 1.0))
            offset = level - infectors_place
        for place in range(size):
            j, width = far.partner_at(cells, envelope, SOURCES, i, (place + offset) * spacing)
            if place == infectors_place:  # so that rounding cannot lose it
                j, width = host.infector, infectors_width
            source, pair = hosts[j], pairs[count]
            if (source.opens < host.until) & (host.until <= source.closes):
                pair.source, pair.target, pair.infection = j, i, infections[i]
                pair.after_report, pair.weight = host.until > source.report, spacing / width
                distances[count] = far.squared_chord(cells, j, i)
                count += far.is_far(cells, j, i)
    offsets = np.empty(count if cells.anisotropic else 0, OFFSET)
    for n in range(offsets.size):
        far.set_offset(cells, signed(pairs[n].source), signed(pairs[n].target), offsets[n])
    return Candidates(pairs[:count], distances[:count], offsets)


@compiled(allocates=False, internal=True)
def choose_infectors(state: State, candidates: Records, hazards: Floats) -> None:
    """A weighted choice in one pass. A case that has no candidate keeps its infector.

    ``hazards`` are the candidates' terms for a rate of 1. The near hazards must be up to date.
    """
    hosts, rate, previous, total = state.hosts, state.shared[0].kernel_rate, NOBODY, 0.0
    for n in range(candidates.size):
        i = signed(candidates[n].target)
        if i != previous:
            previous, total = i, hosts[i].near_hazard
            set_infector(hosts, i, signed(NEAR))
        hazard = rate * hosts[i].relative_rate * hazards[n]
        total += hazard
        if random.uniform(state.stream) * total < hazard:
            set_infector(hosts, i, signed(candidates[n].source))

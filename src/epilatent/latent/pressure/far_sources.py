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

from typing import NamedTuple

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.pressure import far
from epilatent.latent.pressure.cells import Cells
from epilatent.latent.pressure.far import SOURCES, TARGETS, Envelope
from epilatent.latent.state import NEAR, NOBODY, Records, State, case_count, set_infector
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled, signed
from epilatent.numerics.lanes import larger, smaller

CANDIDATE = np.dtype(
    [
        *[(name, np.uint32) for name in ("source", "target", "infection", "after_report")],
        ("weight", float),  # 1 / (M q)
    ]
)


class Candidates(NamedTuple):
    """Those that were far, and infectious at the infection. One case's are consecutive."""

    pairs: Records
    distances: Floats


@compiled(allocates=False, inline=True, internal=True)
def _sample_size(cells: Cells, envelope: Envelope, i: int, exposure: float) -> int:
    """M, which grows with the far hazard that the envelope allows."""
    total = far.total_bound(cells, envelope, SOURCES, i)
    wanted = tuning.CANDIDATES_PER_CONTACT * exposure * envelope.factors[TARGETS, i] * total
    return 1 + int(smaller(wanted, tuning.MOST_CANDIDATES - 1.0)) if total else 0


@compiled(internal=True)
def sample_candidates(
    cells: Cells, state: State, envelope: Envelope, scale: float, infections: Ints
) -> Candidates:
    """``infections`` numbers each host's, or has NOBODY. The distances are squared chords."""
    shared, hosts = state.shared[0], state.hosts
    cases, exposure, room = (
        state.cases[: case_count(shared)],
        larger(scale, 1.0) * shared.typical,
        1,
    )
    for i in cases:
        room += _sample_size(cells, envelope, i, exposure)
    pairs, distances, count = np.empty(room, CANDIDATE), np.empty(room), 0
    for i in cases:
        host, size = hosts[i], _sample_size(cells, envelope, i, exposure)
        if infections[i] == NOBODY or not size:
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
    return Candidates(pairs[:count], distances[:count])


@compiled(allocates=False, internal=True)
def choose_infectors(state: State, candidates: Records, hazards: Floats) -> None:
    """``hazards`` are the candidates' terms for a rate of 1. The near hazards must be current."""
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

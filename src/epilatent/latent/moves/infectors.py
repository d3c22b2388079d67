"""Moves of a case's infector: at a fixed time, and together with its time.

A shift that holds a far infector stays within that source's window. With no background, the case
could then never pass to a source whose window does not overlap it. So some shifts sum over the
infector, by importance sampling. Two far sources are drawn from the envelope, each with probability
q, and a present far infector takes the place of one. Given those, the case's hazard is its near one
plus each of theirs over 2q.

These draws are independent, so they reach every source. The systematic sample with which
``far_sources.py`` sums over the infectors is less noisy, but need not.
"""

from typing import NamedTuple

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.pressure import far
from epilatent.latent.pressure.cells import Cells
from epilatent.latent.pressure.far import SOURCES, Envelope
from epilatent.latent.state import (
    NEAR,
    EventTimes,
    State,
    level_at,
    operational_windows,
    relative_rate_at,
    set_infector,
)
from epilatent.numerics import random
from epilatent.numerics.jit import compiled
from epilatent.numerics.lanes import Lanes, in_every_lane


@compiled(allocates=False, internal=True)
def update_infector(cells: Cells, state: State, envelope: Envelope, i: int) -> None:
    """Draw NEAR or a far source in proportion to their hazards, by rejection under the envelope.

    Whether every try fails does not depend on the present infector, so giving up keeps the law.
    """
    shared, hosts, stream = state.shared[0], state.hosts, state.stream
    host, total = hosts[i], far.total_bound(cells, envelope, SOURCES, i)
    scale = host.relative_rate * shared.envelope_scale * envelope.factors[far.TARGETS, i]
    for _ in range(tuning.INFECTOR_TRIES if total else 0):
        level = random.uniform(stream) * (total + host.near_hazard / scale)
        if not level < total:
            set_infector(hosts, i, NEAR)
            break
        j, bound = far.partner_at(cells, envelope, SOURCES, i, level)
        hazard = level_at(hosts[j], shared.after_report, host.until, host.relative_rate)
        if hazard > 0.0:
            hazard *= far.far_rate(shared, hosts, state.coefficients, cells, j, i)
            if random.uniform(stream) * scale * bound < hazard:
                set_infector(hosts, i, j)
                break


class SampledSources(NamedTuple):
    one: int
    other: int
    one_rate: float
    other_rate: float
    """The pair's rate over 2q. It is 0 if the envelope gave a near pair."""


NO_SAMPLE = SampledSources(0, 0, 0.0, 0.0)


@compiled(allocates=False, internal=True)
def sample_sources(cells: Cells, state: State, envelope: Envelope, i: int) -> SampledSources:
    """The first is any present far infector, and the rest come from the envelope."""
    shared, hosts, total = (
        state.shared[0],
        state.hosts,
        far.total_bound(cells, envelope, SOURCES, i),
    )
    sample = SampledSources(0, 0, 0.0, 0.0)
    for present in (hosts[i].infector, NEAR):
        source = present
        if source == NEAR:
            source = far.partner_at(
                cells, envelope, SOURCES, i, total * random.uniform(state.stream)
            )[0]
        rate = far.far_rate(shared, hosts, state.coefficients, cells, source, i)
        if rate > 0.0:
            rate /= 2.0 * far.chance_of_partner(cells, envelope, SOURCES, i, source)
        sample = SampledSources(sample.other, source, sample.other_rate, rate)  # append it
    return sample


@compiled(allocates=False, inline=True, internal=True)
def hazards_of(state: State, sample: SampledSources, instants: Lanes) -> tuple[Lanes, Lanes]:
    """Of each sampled source, at these instants in lanes."""
    shared, hosts, never = state.shared[0], state.hosts, in_every_lane(np.inf)
    times = operational_windows(
        shared, state.intervals, EventTimes(instants, never, never, never)
    ).until
    rates, after_report = relative_rate_at(state.intervals, instants), shared.after_report
    return (
        rates * level_at(hosts[sample.one], after_report, times, sample.one_rate),
        rates * level_at(hosts[sample.other], after_report, times, sample.other_rate),
    )


@compiled(allocates=False, internal=True)
def choose_among_sample(
    state: State, sample: SampledSources, i: int, instant: float, near_hazard: float
) -> None:
    """NEAR or one of the sampled sources, in proportion to their hazards at the instant."""
    one, other = hazards_of(state, sample, in_every_lane(instant))
    level = random.uniform(state.stream) * (one[0] + other[0] + near_hazard)
    infector = sample.one if level < one[0] else sample.other if level < one[0] + other[0] else NEAR
    set_infector(state.hosts, i, infector)

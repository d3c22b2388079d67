"""A pass over the cases, which updates each one's infector and its unknown times.

A group of a host's events shifts as one. The candidates are a lattice of eight shifts, of which
one is 0. Any of them would have given the same lattice, so choosing among them by their densities
is a Gibbs step (Liu and Sabatti 2000). The choice is over-relaxed: it goes to the opposite
quantile (Neal 1998). It is then accepted unless a far pair vetoes it.

In steps, the choice sums over the instant within each step, which is then drawn afresh.
"""

import math

import numpy as np

from epilatent.distributions.durations import EMPIRICAL
from epilatent.latent import tuning
from epilatent.latent.durations import gap_of
from epilatent.latent.fixed_data import TimesData
from epilatent.latent.moves import infectors
from epilatent.latent.moves.host import (
    change_times,
    log_conditional,
    log_density_of_shifts,
    rotated_slack,
    shifted_times,
)
from epilatent.latent.observation import NO_STAGE
from epilatent.latent.pressure import far
from epilatent.latent.pressure.far import SOURCES, Envelope
from epilatent.latent.pressure.near import PairRates
from epilatent.latent.state import (
    INFECTED,
    NEAR,
    EventTimes,
    Record,
    Records,
    State,
    case_count,
    is_explained,
    operational_windows,
    rounded,
)
from epilatent.mcmc.moves.counters import count_many
from epilatent.numerics import random
from epilatent.numerics.elementary import exp, log, risk
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.lanes import (
    LANES,
    Lanes,
    ceiling,
    greatest,
    in_every_lane,
    lane_numbers,
    larger,
    smaller,
    where,
)
from epilatent.numerics.random import Stream

_ROUNDING = 2e-15  # relative to a time; a smaller fraction of a step could be rounded away


@compiled(allocates=False)
def update_times(
    data: TimesData,
    state: State,
    pair_rates: PairRates,
    envelope: Envelope,
    with_infectors: bool,
    counter: Floats,
) -> None:
    """The counter takes a shift as accepted if it changed the times."""
    shared = state.shared[0]
    for i in state.cases[: case_count(shared)]:
        explained = is_explained(state.hosts[i], shared, state.hosts[i].times[INFECTED])
        if with_infectors and explained and i != shared.first_case:
            infectors.update_infector(data.cells, state, envelope, i)
        pattern = data.patterns[data.seen[i].pattern]
        for group in range(pattern.groups):
            if explained or (shared.given_have_stages and not pattern.shifts[group, INFECTED]):
                moved = _shift_group(data, state, pair_rates, envelope, i, group)
                count_many(counter, 1, moved)


@compiled(allocates=False, inline=True, internal=True)
def _lattice(position: float, extent: float, stream: Stream) -> tuple[Lanes, int]:
    """Offsets to the lattice around a position, and the lane whose offset is 0.

    Positions count from a bound. They are cut into blocks of a random extent, and the lattice
    spans the position's own block, so that no candidate is wasted beyond the bound.
    """
    draw = random.uniform(stream)
    if draw < tuning.RARE_LATTICE_SHARE:
        extent *= math.exp(tuning.RARE_LATTICE_RANGE * (2.0 * random.uniform(stream) - 1.0))
        position += extent * random.uniform(stream)
    else:
        extent *= 0.5 + draw
    blocks = position / extent
    present = min(int(LANES * (blocks - np.floor(blocks))), LANES - 1)
    return (lane_numbers() - present) * (extent / LANES), present


@compiled(allocates=False, internal=True)
def _atom_shifts(atoms: Floats, gap: float, present: int, stream: Stream) -> Lanes:
    """For an empirical law in continuous time: shifts to random atoms, and none in one lane."""
    shifts, count = in_every_lane(0.0), 1
    while count < atoms.shape[1] and atoms[0, count] != atoms[0, count - 1]:
        count += 1
    for lane in range(LANES):
        shifts = where(lane_numbers() == lane, atoms[0, random.below(stream, count)] - gap, shifts)
    return where(lane_numbers() == present, 0.0, shifts)


@compiled(allocates=False, inline=True, internal=True)
def _propose_shifts(
    shared: Record,
    laws: Records,
    atoms: Floats,
    seen: Record,
    pattern: Record,
    host: Record,
    group: int,
    stream: Stream,
) -> tuple[Lanes, int]:
    """The shifts, which in steps are whole; and the lane that has none."""
    stage = pattern.sizing_stage[group]
    fraction = -random.uniform(stream) if shared.step else 0.0  # so that rounding favours no step
    if stage == NO_STAGE:
        sign, position = -1.0, seen.upper - rounded(shared, host.times[INFECTED]) - fraction
        extent = min(seen.upper - seen.lower, shared.typical)
    else:
        law, sign = laws[stage], pattern.signs[group, stage]
        position = gap_of(shared, host, stage)
        if law.kind == EMPIRICAL and not shared.step:
            present = random.below(stream, LANES)  # over-relaxation needs it to be any lane
            shifts = sign * _atom_shifts(atoms[stage], position, present, stream)
            return shifts, present
        position += fraction if sign > 0.0 else -fraction - shared.step
        extent = max(tuning.LATTICE_SDS * law.mean * math.sqrt(law.dispersion), 3.0 * shared.step)
    if host.fine_extent and random.uniform(stream) < tuning.FINE_LATTICE_SHARE:
        extent, position = host.fine_extent, position + host.fine_extent * random.uniform(stream)
    offsets, present = _lattice(position, extent, stream)
    return rounded(shared, fraction + sign * offsets), present


@compiled(allocates=False, inline=True, internal=True)
def _log_integral_over_step(hazard: Lanes, instant: float) -> Lanes:
    """A density has the factor exp(-h f) for the fraction f of its step that the host escaped. This
    cancels that at the present fraction, and puts in its integral, (1 - exp(-h)) / h."""
    return hazard * (instant - ceiling(instant) + 1.0) + log(risk(hazard) / hazard)


@compiled(allocates=False, internal=True)
def _draw_within_step(hazard: float, instant: float, stream: Stream) -> float:
    """A new instant in the same step, from the truncated exponential law of that fraction."""
    fraction = -math.log1p(random.uniform(stream) * math.expm1(-hazard)) / hazard
    least = _ROUNDING * (abs(instant) + 1000.0)
    return float(ceiling(instant) - 1.0 + smaller(larger(fraction, least), 1.0))


@compiled(allocates=False, inline=True, internal=True)
def _opposite_lane(log_densities: Lanes, present: int, stream: Stream) -> int:
    """A random level in the present lane's share of the total is reflected about the middle.

    Now and then the level is drawn afresh instead.
    """
    log_densities = larger(log_densities, -np.inf)  # which replaces any NaN
    top = greatest(log_densities)
    if top == -np.inf:
        return present
    weights = exp(log_densities - top)
    total = before = 0.0
    for lane in range(LANES):
        before += weights[lane] if lane < present else 0.0
        total += weights[lane]
    draw = random.uniform(stream)
    level = total - before - draw * weights[present]
    if random.uniform(stream) < tuning.GIBBS_SHARE:
        level = total * draw
    chosen, total = present, 0.0
    for lane in range(LANES):
        chosen = lane if (total <= level) & (weights[lane] > 0.0) else chosen
        total += weights[lane]
    return chosen


@compiled(inline_source=True)
def _shift_group(
    data: TimesData,
    state: State,
    pair_rates: PairRates,
    envelope: Envelope,
    i: int,
    group: int,
) -> bool:
    shared, host, seen, stream = state.shared[0], state.hosts[i], data.seen[i], state.stream
    pattern = data.patterns[seen.pattern]
    shifts, present = _propose_shifts(
        shared, state.laws, data.atoms, seen, pattern, host, group, stream
    )
    candidates = shifted_times(host, pattern, group, shifts)
    infector, sampled = host.infector, infectors.NO_SAMPLE
    has_far_sources = (
        pattern.shifts[group, INFECTED] * far.total_bound(data.cells, envelope, SOURCES, i) > 0.0
    )
    sums_over_infector = has_far_sources and random.uniform(stream) < tuning.FREE_INFECTOR_SHARE
    if sums_over_infector:
        sampled, host.infector = infectors.sample_sources(data.cells, state, envelope, i), NEAR
    conditional = log_conditional(data, state, pair_rates, i, candidates)
    log_densities, host.infector = conditional.log_density, infector
    if sums_over_infector:
        one, other = infectors.hazards_of(state, sampled, candidates.instant)
        log_densities += log(1.0 + (one + other) / conditional.near_hazard)
    draws_instant = shared.step * pattern.shifts[group, INFECTED] > 0.0
    if draws_instant:
        log_densities += _log_integral_over_step(conditional.escape_rate, host.times[INFECTED])
    rotations = (lane_numbers() - present) * (random.uniform(stream) if shared.step else 0.0)
    log_densities += log_density_of_shifts(data, state, i, group, shifts, rotations)

    lane = _opposite_lane(log_densities, present, stream)
    if lane == present and not draws_instant:
        return False
    instant, (_, infectious, reported, removed) = candidates.instant[lane], candidates
    if draws_instant:
        instant = _draw_within_step(conditional.escape_rate[lane], instant, stream)
    chosen = EventTimes(instant, infectious[lane], reported[lane], removed[lane])
    windows = operational_windows(shared, state.intervals, chosen)
    if far.is_vetoed(state, data.cells, envelope, i, windows):
        return False
    if sums_over_infector:
        infectors.choose_among_sample(
            state, sampled, i, chosen.instant, conditional.near_hazard[lane]
        )
    change_times(data.near, state, pair_rates, i, chosen, conditional, lane)
    for stage in range(state.laws.size):
        if pattern.signs[group, stage]:
            host.slack[stage] = rotated_slack(host.slack[stage], rotations[lane])
    return lane != present

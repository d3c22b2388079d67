"""Updates of the periods' parameters, with and without the lengths (Neal and Roberts 2005).

The centred update holds the imputed lengths fixed, and mixes well where the data say much about
them. The non-centred update rescales the lengths too, and mixes well where the data say little.
"""

import math

import numpy as np

from epilatent.distributions.density import FIXED, GAMMA, WEIBULL, log_density
from epilatent.distributions.durations import (
    EMPIRICAL,
    Law,
    Sums,
    has_density,
    law_at,
    log_likelihood,
    power_of,
    quantile_power,
    rescaled,
)
from epilatent.distributions.parameters import constrain
from epilatent.latent.moves.centred import GivenLengths, centred_walk
from epilatent.mcmc.moves.random_walk import RandomWalk
from epilatent.models.removals.event_times import (
    CASES,
    INFECTED,
    ONSET,
    REMOVED,
    STAGES,
    EventTimes,
    FixedData,
    Times,
    copy_cases,
    detected_count,
    seen_of,
    set_times,
    times_of,
)
from epilatent.models.removals.moves.proposals import (
    Stages,
    has_lengths,
    laws_at,
    log_chance_of_record,
)
from epilatent.models.removals.rates import Rates
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Bools, Floats, compiled, span
from epilatent.numerics.random import Stream


@compiled(reorder=True, allocates=False, internal=True)
def _sums(state: EventTimes, stage: int, law: Law) -> Sums:
    powers = logs = squares = 0.0
    for i in span(0, state.counts[CASES]):
        length = state.cases[i].times[stage + 1] - state.cases[i].times[stage]
        powers += power_of(law, length)
        logs, squares = logs + log(length), squares + log(length) ** 2
    return Sums(float(state.counts[CASES]), powers, logs, squares)


@compiled(reorder=True, allocates=False, internal=True)
def _free_sums(stages: Stages, values: Floats, state: EventTimes, stage: int) -> Sums:
    """Return a stage's sums, or zeros if its density has no free parameter."""
    if not has_density(stages[stage]):
        return Sums(0.0, 0.0, 0.0, 0.0)
    return _sums(state, stage, law_at(stages[stage], values))


@compiled(reorder=True, allocates=False, internal=True)
def _log_density_of_logs(stages: Stages, values: Floats, state: EventTimes, stage: int) -> float:
    """The log density of the logarithms of a stage's lengths, if its parameters are free."""
    sums = _free_sums(stages, values, state, stage)
    return log_likelihood(law_at(stages[stage], values), sums) if sums.number else 0.0


@compiled(reorder=True, allocates=False, deferred=True)
def log_density_of_periods(stages: Stages, values: Floats, state: EventTimes) -> float:
    """Return the log density of every case's lengths, whether or not their laws are free."""
    total = 0.0
    for stage in range(STAGES):
        law, atoms = law_at(stages[stage], values), stages[stage].atoms
        if law.kind == GAMMA:  # the sums need only one gamma function
            sums = _sums(state, stage, law)
            total += log_likelihood(law, sums) - sums.logs
        elif law.kind != FIXED:
            for i in span(0, state.counts[CASES]):
                length = state.cases[i].times[stage + 1] - state.cases[i].times[stage]
                if law.kind == EMPIRICAL:
                    total += _log_mass_nearest(atoms, length)
                else:
                    total += log_density(law.kind, law.a, law.b, length)
    return total


@compiled(reorder=True, allocates=False, internal=True)
def _log_mass_nearest(atoms: Floats, length: float) -> float:
    """Return the log probability of the atom that is nearest to a length.

    A length is the difference of two times, so rounding may have moved it off its atom.
    """
    nearest = 0
    for k in range(atoms.shape[1]):
        if abs(atoms[0, k] - length) < abs(atoms[0, nearest] - length):
            nearest = k
    return log(atoms[1, nearest] - (atoms[1, nearest - 1] if nearest else 0.0))


@compiled(inline_source=True)
def centred_update(
    stages: Stages,
    priors: Floats,
    state: EventTimes,
    point: Floats,
    values: Floats,
    walk: RandomWalk,
    adapt: bool,
    stream: Stream,
) -> None:
    """Update the periods' parameters given the imputed lengths."""
    if walk.block.size:
        logs = np.empty((STAGES, state.counts[CASES]))
        constrain(priors, point, values)
        for stage in range(STAGES):
            for i in range(logs.shape[1] if stages[stage].law.kind == WEIBULL else 0):
                logs[stage, i] = log(state.cases[i].times[stage + 1] - state.cases[i].times[stage])
        sums = (
            _free_sums(stages, values, state, 0),
            _free_sums(stages, values, state, 1),
            _free_sums(stages, values, state, 2),
        )
        centred_walk(GivenLengths(stages, priors, sums, logs, values), point, walk, adapt, stream)
        constrain(priors, point, values)


@compiled(reorder=True, allocates=False, inline=True, internal=True)
def _mapped(
    times: Times, stage: int, old: Law, new: Law, power: float, takes_part: bool
) -> tuple[float, float]:
    """Return a stage's new length, and the log Jacobian for its logarithm if the power is given."""
    length = times[stage + 1] - times[stage]
    if takes_part or old.kind == FIXED:
        return rescaled(length, old, new, power), 1.0
    return length, 0.0


@compiled(reorder=True, allocates=False, internal=True)
def rescale_lengths(
    fixed: FixedData,
    rates: Rates,
    stages: Stages,
    values: tuple[Floats, Floats],
    states: tuple[EventTimes, EventTimes],
    takes_part: Bools,
) -> float:
    """Fill the second state's cases, with lengths that are mapped to suit new parameters.

        d' = new mean x (d / old mean)^p, where p = new CV / old CV

    A case keeps its lengths unless it ``takes_part``, whose last entry is for all the undetected.
    A detected case keeps the times that were seen, and an undetected one keeps the share of its
    time to detection that is past. Returns the log ratio of the lengths' densities and of the
    records' chances, with the Jacobian.
    """
    (current, proposed), old, new = states, laws_at(stages, values[0]), laws_at(stages, values[1])
    powers = (
        quantile_power(old[0], new[0]),
        quantile_power(old[1], new[1]),
        quantile_power(old[2], new[2]),
    )
    log_powers = math.log(powers[0]), math.log(powers[1]), math.log(powers[2])
    copy_cases(current, proposed, current.counts[CASES])
    total = 0.0
    for i in range(current.counts[CASES]):
        seen, times = seen_of(fixed, i), times_of(current.cases[i])
        moves = takes_part[min(i, detected_count(fixed))]
        latent = _mapped(times, 0, old[0], new[0], powers[0], moves)
        early = _mapped(times, 1, old[1], new[1], powers[1], moves)
        late = _mapped(times, 2, old[2], new[2], powers[2], moves and not seen.has_both)
        total += latent[1] * log_powers[0] + early[1] * log_powers[1] + late[1] * log_powers[2]
        anchor = times[seen.anchor]
        if i >= detected_count(fixed):
            before = latent[0] + early[0] + (late[0] if seen.anchor == REMOVED else 0.0)
            stretch = before / (anchor - times[INFECTED])
            anchor, total = fixed.end + (anchor - fixed.end) * stretch, total + log(stretch)
        onset = anchor if seen.anchor == ONSET else anchor - late[0]
        removed = times[REMOVED] if seen.has_both else anchor + late[0] * (seen.anchor == ONSET)
        mapped = onset - early[0] - latent[0], onset - early[0], onset, removed
        if not has_lengths(new, mapped):
            return -np.inf
        set_times(proposed.cases[i], mapped)
        total += log_chance_of_record(fixed, rates, seen, mapped)
        total -= log_chance_of_record(fixed, rates, seen, times)
    for stage in range(STAGES):
        total += _log_density_of_logs(stages, values[1], proposed, stage)
        total -= _log_density_of_logs(stages, values[0], current, stage)
    return float(total)

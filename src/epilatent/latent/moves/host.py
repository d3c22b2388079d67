"""The conditional density of one host's times, and the change of them. All moves of a host use it.

Host i appears in four kinds of factor: the hazard at its own infection; the hazard that it escaped
until then; the hazards at the infections that it may have caused; and the hazard that others
escaped from it. The near pairs and the healthy hosts are summed here, for eight candidates at
once. The far pairs that infected nobody are left to ``is_vetoed``.
"""

from typing import NamedTuple

import numpy as np

from epilatent.distributions.parameters import log_prior_of
from epilatent.latent import tuning
from epilatent.latent.durations import gap_of, log_kernel
from epilatent.latent.fixed_data import TimesData
from epilatent.latent.observation import is_allowed
from epilatent.latent.pressure.far import SOURCES, TARGETS
from epilatent.latent.pressure.near import Neighbours, PairRates, sum_near_hazard
from epilatent.latent.state import (
    INFECTED,
    INFECTIOUS,
    NEAR,
    NOBODY,
    REMOVED,
    REPORTED,
    EventTimes,
    Record,
    Records,
    State,
    Windows,
    earliest_case,
    exposure_until,
    is_explained,
    level_at,
    operational_windows,
    relative_rate_at,
    rounded,
    set_times,
    stored_windows,
    windows_of,
)
from epilatent.latent.surveys import log_chance_of_results
from epilatent.numerics.elementary import log
from epilatent.numerics.jit import Floats, compiled, signed, span
from epilatent.numerics.lanes import (
    LANES,
    Lanes,
    ceiling,
    greatest,
    in_every_lane,
    lane_numbers,
    larger,
    least,
    smaller,
    where,
)

_LARGEST = 1e300


class Conditional(NamedTuple):
    log_density: Lanes
    """Of transmission, but for a constant. A far infector's pair rate is part of that constant."""
    log_hazards: Lanes
    """The part of it that comes from the hazards at infections, and not from escapes."""
    near_hazard: Lanes
    escape_rate: Lanes
    """The same, but next to 0 where the host is the first case, and so escaped nothing."""
    targets: int
    """How many entries ``PairRates.shortlists`` holds for the TARGETS."""


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def _shortlist(
    hosts: Records,
    near: Neighbours,
    pair_rates: PairRates,
    i: int,
    after_report: float,
    new: Windows,
) -> tuple[int, int, float]:
    """List the pairs whose times fall where the candidates differ. The loop has no branch.

    Returns the counts of those SOURCES and TARGETS, and the sum of S w over the survivors, which
    stay at risk for longer. To the candidates they are like hosts that stayed healthy.
    """
    first_infection, last_infection = least(new.until), greatest(new.until)
    first_change, last_change = least(new.opens), greatest(new.closes)
    if least(new.closes) == last_change and (
        after_report == 1.0 or least(new.report) == greatest(new.report)
    ):
        last_change = greatest(new.opens)  # only the opening moves
    sources = targets = np.uint64(0)
    lists, rate_to_survivors = pair_rates.shortlists, 0.0
    for entry in span(near.starts[i], near.starts[i + 1]):
        other = hosts[near.others[entry]]
        opens, closes, until, rate = (
            other.opens,
            other.closes,
            other.until,
            pair_rates.outward[entry] * other.susceptibility,
        )
        lists[SOURCES, sources] = lists[TARGETS, targets] = entry
        sources += np.uint64((opens < last_infection) & (first_infection <= closes))
        targets += np.uint64((first_change < until) & (until <= last_change))
        rate_to_survivors += where(until > last_change, rate, 0.0)
    return signed(sources), signed(targets), rate_to_survivors


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def _as_target(
    hosts: Records,
    near: Neighbours,
    pair_rates: PairRates,
    count: int,
    after_report: float,
    new: Windows,
) -> tuple[Lanes, Lanes]:
    """sum_j T_j w_ji a_j(t) at the infection, and its integral until then but for a constant."""
    pressure = received = in_every_lane(0.0)
    for n in span(0, count):
        entry = pair_rates.shortlists[SOURCES, n]
        source = hosts[near.others[entry]]
        rate = pair_rates.inward[entry] * source.infectivity
        pressure += level_at(source, after_report, new.until, rate)
        received += rate * exposure_until(source, after_report, new.until)
    return pressure, received


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def _as_source(
    shared: Record,
    hosts: Records,
    near: Neighbours,
    pair_rates: PairRates,
    count: int,
    i: int,
    new: Windows,
    earliest: int,
) -> tuple[Lanes, Lanes, Lanes]:
    """The product of the near infections' new hazards over their present ones.

    Also returns that ratio for the earliest other case, which the product omits, and the integrated
    hazard that i exerted.
    """
    host, after_report, exerted = hosts[i], shared.after_report, in_every_lane(0.0)
    old, ratios, earliest_ratio = stored_windows(host), in_every_lane(1.0), in_every_lane(1.0)
    for n in span(0, count):
        entry = pair_rates.shortlists[TARGETS, n]
        k, target = signed(near.others[entry]), hosts[near.others[entry]]
        rate = pair_rates.outward[entry] * host.infectivity * target.susceptibility
        exerted += rate * exposure_until(new, after_report, target.until)
        share = rate * (target.infector == NEAR) * target.relative_rate / target.near_hazard
        rest = 1.0 - level_at(old, after_report, target.until, share)
        if rest < tuning.RESUM_BELOW:
            rest = (
                sum_near_hazard(shared, hosts, near, pair_rates.inward, k, i) / target.near_hazard
            )
        ratio = rest + level_at(new, after_report, target.until, share)
        if k == earliest:
            earliest_ratio = ratio
        else:
            ratios *= ratio
    return ratios, earliest_ratio, exerted


@compiled(allocates=False, inline=True, internal=True)
def log_conditional(
    data: TimesData, state: State, pair_rates: PairRates, i: int, times: EventTimes
) -> Conditional:
    """One of the candidates must be the host's present times."""
    shared, hosts, near = state.shared[0], state.hosts, data.near
    host, after_report = hosts[i], shared.after_report
    new = operational_windows(shared, state.intervals, times)
    earliest, alone = shared.first_case, True  # among the other cases, if the first is imputed
    if earliest == i:
        earliest, alone = earliest_case(shared, hosts, state.cases, i)

    sources, targets, rate_to_survivors = _shortlist(hosts, near, pair_rates, i, after_report, new)
    pressure, received = _as_target(hosts, near, pair_rates, sources, after_report, new)
    others_hazards, earliest_ratio, exerted = _as_source(
        shared, hosts, near, pair_rates, targets, i, new, earliest
    )
    exerted += (host.infectivity * rate_to_survivors + host.healthy_rate) * exposure_until(
        new, after_report, np.inf
    )
    for entry in span(near.starts[i], near.starts[i + 1] if shared.late_entries else 0):
        other = hosts[near.others[entry]]  # it escaped nothing before it came at risk
        pair_rate = pair_rates.outward[entry] * host.infectivity * other.susceptibility
        exerted -= pair_rate * exposure_until(new, after_report, other.enters)
    child = host.first_child
    while child != NOBODY:
        others_hazards *= level_at(new, after_report, hosts[child].until, 1.0)
        child = hosts[child].next_sibling

    rate = relative_rate_at(state.intervals, times.instant)
    near_hazard = larger(
        shared.background + rate * host.susceptibility * pressure, tuning.LEAST_HAZARD
    )
    own_hazard = near_hazard
    if host.infector != NEAR:
        own_hazard = rate * level_at(hosts[host.infector], after_report, new.until, 1.0)
    own_hazard = where(is_explained(host, shared, times.instant), own_hazard, 1.0)

    until, total = windows_of(shared, times).until, -exerted - host.susceptibility * received
    escape_rate = near_hazard
    if shared.first_case != NOBODY:
        # The first case has no hazard to explain it. So the hazard that counts here is that of
        # whichever of i and the earliest other is second. The first must be alone at its time.
        infected, other_time, other_hazard = rounded(shared, times.instant), np.inf, 1.0
        if earliest != NOBODY:
            other_time, other_hazard = (
                rounded(shared, hosts[earliest].times[INFECTED]),
                hosts[earliest].near_hazard,
            )
            other_hazard = other_hazard if hosts[earliest].infector == NEAR else 1.0
        if_leading = where(host.infector == NEAR, other_hazard * earliest_ratio, 0.0)
        if_following = where((infected > other_time) & alone, own_hazard, 0.0)
        own_hazard, opening = (
            where(infected < other_time, if_leading, if_following),
            smaller(infected, other_time),
        )
        escape_rate = where(until > opening, near_hazard, tuning.LEAST_HAZARD)
        until = larger(until, opening)
        if earliest != NOBODY:  # in steps, the other is at risk until its instant only if i leads
            until += larger(hosts[earliest].times[INFECTED], opening)
        total += _log_density_of_opening(shared, data.early_culls, data.age_prior, opening)
    log_hazards = log(smaller(others_hazards, _LARGEST)) + log(own_hazard)
    total += log_hazards - shared.background * until
    return Conditional(total, log_hazards, near_hazard, escape_rate, targets)


@compiled(allocates=False, internal=True)
def _log_density_of_opening(
    shared: Record, early_culls: Floats, age_prior: Floats, opening: Lanes
) -> Lanes:
    """A later first case spares every host some of the background, unless it was already culled."""
    spared = shared.population * opening
    for culled in early_culls:
        spared -= larger(opening, culled)
    result = shared.background * spared
    if age_prior.size and least(opening) < greatest(opening):
        for lane in range(LANES):
            result += where(lane_numbers() == lane, log_prior_of(age_prior, -opening[lane]), 0.0)
    return result


@compiled(allocates=False, inline=True, internal=True)
def shifted_times(host: Record, pattern: Record, group: int, shifts: Lanes) -> EventTimes:
    times, moves = host.times, pattern.shifts[group]
    return EventTimes(
        times[INFECTED] + moves[INFECTED] * shifts,
        times[INFECTIOUS] + moves[INFECTIOUS] * shifts,
        times[REPORTED] + moves[REPORTED] * shifts,
        times[REMOVED] + moves[REMOVED] * shifts,
    )


@compiled(allocates=False, inline=True, internal=True)
def rotated_slack(slack: float, rotations: Lanes) -> Lanes:
    """In steps each candidate has its own slack: the present one plus a rotation, modulo 1."""
    rotated = slack + rotations
    return rotated + ceiling(-rotated)


@compiled(allocates=False, inline=True, internal=True)
def log_density_of_shifts(
    data: TimesData, state: State, i: int, group: int, shifts: Lanes, rotations: Lanes
) -> Lanes:
    """Of host i's durations and of what was seen of it, once a group of its events has shifted."""
    shared, host, seen = state.shared[0], state.hosts[i], data.seen[i]
    pattern, total = data.patterns[seen.pattern], in_every_lane(0.0)
    for stage in range(state.laws.size):
        sign = pattern.signs[group, stage]
        if sign:
            gaps = gap_of(shared, host, stage) + sign * shifts
            slack = rotated_slack(host.slack[stage], rotations)
            total += log_kernel(state.laws[stage], data.atoms[stage], shared.step, gaps, slack)
    times = shifted_times(host, pattern, group, shifts)
    if data.results.times.size:
        total += log_chance_of_results(shared, data.results, i, host.entry, times)
    return where(is_allowed(shared, seen, pattern, times), total, -np.inf)


@compiled(allocates=False, inline=True, internal=True)
def change_times(
    near: Neighbours,
    state: State,
    pair_rates: PairRates,
    i: int,
    times: EventTimes,
    conditional: Conditional,
    lane: int,
) -> None:
    """Give host i the times of one lane of its latest conditional, and update the near hazards."""
    shared, hosts = state.shared[0], state.hosts
    host, after_report = hosts[i], shared.after_report
    old, was = stored_windows(host), host.times[INFECTED]
    set_times(shared, state.intervals, host, times)
    host.near_hazard, new = conditional.near_hazard[lane], stored_windows(host)
    for n in span(0, conditional.targets):
        entry = pair_rates.shortlists[TARGETS, n]
        target = hosts[near.others[entry]]
        rate = (
            pair_rates.outward[entry]
            * host.infectivity
            * target.susceptibility
            * target.relative_rate
        )
        before, until = target.near_hazard, target.until
        target.near_hazard += level_at(new, after_report, until, rate) - level_at(
            old, after_report, until, rate
        )
        if target.near_hazard < tuning.RESUM_BELOW * before:
            k = signed(near.others[entry])
            hazard = sum_near_hazard(shared, hosts, near, pair_rates.inward, k, k)
            target.near_hazard = larger(hazard, tuning.LEAST_HAZARD)
    first = shared.first_case
    if first == i and times.instant > was:
        shared.first_case = earliest_case(shared, hosts, state.cases, signed(NOBODY))[0]
    elif first != NOBODY and times.instant < hosts[first].times[INFECTED]:
        shared.first_case = i

"""What was seen of each host: which of its times are exact, bounded, censored or absent.

Hosts with the same kinds of time share a *pattern*, which says how their times can move.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epilatent.distributions.laws import Discrete, Fixed
from epilatent.distributions.periods import Period
from epilatent.latent.state import (
    INFECTED,
    INFECTIOUS,
    REMOVED,
    REPORTED,
    EventTimes,
    Record,
    Records,
)
from epilatent.latent.surveys import NO_RESULTS, Results
from epilatent.numerics.jit import Bools, Floats, Ints, compiled
from epilatent.numerics.lanes import Lanes

FROM = INFECTED, INFECTIOUS, REPORTED, INFECTED
TO = REPORTED, REMOVED, REMOVED, INFECTIOUS
"""The ends of the incubation, the infectious period, the removal delay and the latent period."""
Stage = Period | float | None
"""A duration's law, its fixed length, or None where the model lacks it."""

FROM_DATA, FROM_INFECTION, FROM_CENSORED = range(3)
"""The *anchors* from which durations place a host's other times: the times that are known, those
and the infection, or those and the times that are known only to follow the end."""
NO_STAGE = -1
_MOST_GROUPS = 5

SEEN = np.dtype(
    [
        ("lower", float),  # an imputed instant of infection is above this
        ("upper", float),  # and at most this
        ("pattern", np.int64),
        ("may_escape", bool),
        ("given_odds", float),
        ("removed", float),  # where that time is known; otherwise inf
    ],
    align=True,
)
PATTERN = np.dtype(
    [
        ("censored", np.uint8, 4),  # for each event
        ("random", np.uint8, 4),  # for each stage: both ends exist, and its length is not fixed
        ("groups", np.int64),  # sets of events that shift together
        ("shifts", float, (_MOST_GROUPS, 4)),  # 1 for each event in the group
        ("signs", float, (_MOST_GROUPS, 4)),  # how a shift changes each stage's length
        ("sizing_stage", np.int64, _MOST_GROUPS),  # the stage that sets the size of a shift
        ("order", np.int64, (3, 4)),  # for each set of anchors, the stages in turn
        ("forward", np.uint8, (3, 4)),  # whether each of those places its end from its beginning
    ],
    align=True,
)


@dataclass(frozen=True, kw_only=True)
class Observations:
    """What a family tells the engine of its table. Each array has an entry for every host."""

    times: Floats
    """As (event, host): NaN where it is to be imputed, and inf where there is no such event. For
    a host that may have escaped, they describe it if it did not."""
    lower: Floats
    upper: Floats
    """The bounds on each imputed infection."""
    censored: Bools
    """As (event, host): the imputed times that are known to follow the end."""
    may_escape: Bools
    """The hosts that may or may not have been infected by the end."""
    given_odds: Floats
    """The prior odds that a host was infected before the start, where that is in doubt."""
    stages: Sequence[Stage]
    step: float
    start: float
    end: float
    span: float
    """The length of the window, or a guess at it."""
    typical: float
    """A length of time over which one case infects the next."""
    detection: int | None = None
    """In an ongoing outbreak, the event that an undetected case has not reached."""
    late_entries: Floats | None = None
    """When each host came at risk, if some did after the start. One that was infected by then is
    taken as given, and must have just that time of infection."""
    results: Results = NO_RESULTS
    given_have_stages: bool = True
    """Whether the durations' densities apply to the cases that are taken as given."""

    @property
    def entries(self) -> Floats:
        """When each host came at risk. That is never after its removal, or the end."""
        late = np.full(len(self.lower), -np.inf) if self.late_entries is None else self.late_entries
        return np.maximum(np.fmin(np.fmin(late, self.times[REMOVED]), self.end), self.start)

    @property
    def possible_cases(self) -> Bools:
        return self.times[INFECTED] != np.inf

    @property
    def roles(self) -> Bools:
        """Whether each host can be a source, and whether it can be a target."""
        return np.array([self.possible_cases, ~(self.times[INFECTED] <= self.entries)])

    @property
    def listed(self) -> Bools:
        """The possible cases, but for those that an ongoing outbreak may not have detected."""
        return self.possible_cases & ~(self.may_escape & (self.detection is not None))

    @property
    def optional(self) -> Bools:
        return self.may_escape | (self.given_odds > 0)

    def records(self, hosts: Ints) -> tuple[Records, Records]:
        """A SEEN record for each of these hosts, and the patterns to which they refer."""
        times, seen = self.times[:, hosts], np.zeros(len(hosts), SEEN)
        infected, unknown = times[INFECTED], np.isnan(times[INFECTED])
        seen["lower"] = np.where(unknown, self.lower[hosts], infected - 1)
        seen["upper"] = np.where(unknown, self.upper[hosts], infected)
        seen["may_escape"], seen["given_odds"] = self.may_escape[hosts], self.given_odds[hosts]
        seen["removed"] = np.nan_to_num(times[REMOVED], nan=np.inf, posinf=np.inf)
        within_step = (infected > self.entries[hosts]) & (infected < np.inf) & bool(self.step)
        kinds = np.vstack([np.isnan(times), times == np.inf, self.censored[:, hosts], within_step])
        codes = 2 ** np.arange(len(kinds)) @ kinds
        _, examples, seen["pattern"] = np.unique(codes, return_index=True, return_inverse=True)
        patterns = np.zeros(len(examples), PATTERN)
        for pattern, kind in zip(patterns, kinds.T[examples], strict=True):
            _fill_pattern(pattern, self.stages, *np.split(kind, [4, 8, 12]))
        return seen, patterns


def is_fixed(stage: Stage) -> bool:
    """Whether all cases share one length, which may be a parameter."""
    return not isinstance(stage, Period) or isinstance(stage.law, Fixed)


def _fill_pattern(
    pattern: Record,
    stages: Sequence[Stage],
    unknown: Bools,
    absent: Bools,
    censored: Bools,
    within_step: Bools,
) -> None:
    def freedom(at: int) -> int:
        stage = stages[at]
        return 0 if is_fixed(stage) else 1 if isinstance(getattr(stage, "law", 0), Discrete) else 2

    # A stage with few possible lengths must place its event, for it would rarely fit by chance.
    present = [
        at for at in range(4) if stages[at] is not None and not absent[[FROM[at], TO[at]]].any()
    ]
    present.sort(key=freedom)
    pattern["censored"] = censored
    pattern["random"] = [at in present and freedom(at) > 0 for at in range(4)]
    known = set(np.flatnonzero(~unknown).tolist())
    for anchors, placed in enumerate(
        [known, known | {INFECTED}, known | {*np.flatnonzero(censored)}]
    ):
        pattern["order"][anchors], placed = NO_STAGE, set(placed)
        for position in range(4):
            for at in present:
                if (FROM[at] in placed) != (TO[at] in placed):
                    pattern["order"][anchors, position] = at
                    pattern["forward"][anchors, position] = FROM[at] in placed
                    placed |= {FROM[at], TO[at]}
                    break

    groups = _free_groups([at for at in present if not freedom(at)], known)
    for group, events in enumerate(groups):
        signs = [((TO[at] in events) - (FROM[at] in events)) * (at in present) for at in range(4)]
        pattern["shifts"][group, sorted(events)], pattern["signs"][group] = 1.0, signs
        pattern["sizing_stage"][group] = next((at for at in present if signs[at]), NO_STAGE)
    if within_step.any():  # the step of its infection is known, and the instant moves inside it
        pattern["shifts"][len(groups), INFECTED], pattern["sizing_stage"][len(groups)] = (
            1.0,
            NO_STAGE,
        )
    pattern["groups"] = len(groups) + within_step.sum()


def _free_groups(fixed_stages: Sequence[int], known: set[int]) -> list[set[int]]:
    """The sets of unknown events that fixed stages tie together, and then all of them at once."""
    groups = [{event} for event in range(4)]
    for at in fixed_stages:
        tied = [group for group in groups if group & {FROM[at], TO[at]}]
        groups = [group for group in groups if group not in tied] + [set.union(*tied)]
    groups = [group for group in groups if not group & known]
    return [*groups, set.union(*groups)] if len(groups) > 1 else groups


@compiled(allocates=False, inline=True, internal=True)
def is_allowed(shared: Record, seen: Record, pattern: Record, times: EventTimes) -> Lanes:
    """Whether a case's times agree with its bounds, and with what had not happened by the end."""
    allowed = (times.instant > seen.lower) & (times.instant <= seen.upper)
    for event in range(1, 4):
        if pattern.censored[event]:
            allowed &= times[event] > shared.end
    return allowed

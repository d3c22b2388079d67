"""The exact sampler for the event times of independent groups, and a family's way to set it up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from epilatent.distributions.density import FIXED
from epilatent.distributions.durations import duration
from epilatent.distributions.parameters import Priors
from epilatent.distributions.periods import Period
from epilatent.errors import InputError
from epilatent.latent.groups import infections, times
from epilatent.latent.groups.density import rates_at
from epilatent.latent.groups.illness import course_at
from epilatent.latent.groups.initialise import possible_times
from epilatent.latent.groups.records import COLUMNS, Study
from epilatent.latent.groups.sweep import Chain, sweep
from epilatent.latent.state import Records
from epilatent.latent.transmission import ONE, ZERO, Terms, values_at
from epilatent.mcmc.moves import robust_walk
from epilatent.mcmc.moves.counters import Move, counters_of, new_counters, new_stats
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.numerics import random
from epilatent.numerics.jit import DirectCalls, Floats, Values, compiled
from epilatent.numerics.random import Stream
from epilatent.space.basis import Covariates

REALISED = tuple(
    f"realised_{interval}_{moment}"
    for interval in ("generation", "serial_interval")
    for moment in ("mean", "sd")
)
"""What each sweep measures of the pairs in which one member infected another."""
_SHARES = "asymptomatic_share", "undated_share", "presymptomatic_detection"
_STEPS = np.array(
    [
        [3, 2, 0, 0, 1, 1, 0],
        [0, 0, 0, 1, 1, 1, 0],
        [0, 0, 1, 1, 1, 1, 0],
        [0, 0, 0, 1, 1, 1, 0],
        [0, 0, 1, 1, 1, 1, 0],
        [0, 0, 1, 1, 1, 1, 1],
    ]
)
"""Each random walk's steps for each of its parameters, as (round, walk).

The times say far more of the laws and of the community than the data do, so these mix slowest.
"""
_STARTS = 20
"""A chain draws its parameters this many times, before it calls a group impossible."""


@dataclass(frozen=True, kw_only=True)
class Groups:
    """What a family tells the engine of its table and its model."""

    groups: Records
    members: Records
    resolution: float
    generation: Period
    incubation: Period | None
    """None if the hazard is timed from the onset, which then stands for the infection."""
    factors: Sequence[Covariates]
    """Those of susceptibility, infectivity, community susceptibility and the primary's odds."""
    ones: Sequence[str]
    """The parameters that are 1 if they have no prior. Any other is then 0."""

    def study(self, priors: Priors) -> Study:
        def column(name: str) -> int:
            if name in priors.names:
                return priors.names.index(name)
            return ONE if name in self.ones else ZERO

        terms = (
            Terms(np.ascontiguousarray(x.terms), np.array([*map(column, x.names)], np.int64), False)
            for x in self.factors
        )
        return Study(
            self.groups,
            self.members,
            int((self.groups["stop"] - self.groups["first"]).max()),
            self.resolution,
            priors.table,
            np.array([tuple(map(column, COLUMNS.names or ()))], COLUMNS),
            duration(self.generation, priors.names),
            duration(self.incubation, priors.names),
            *terms,
        )


def values_of(priors: Priors, values: Values) -> Floats:
    """Return named values as compiled code takes them, with the constants after them."""
    return np.array([*(values[name] for name in priors.names), 1.0, 0.0], dtype=float)


@compiled
def _start(study: Study, point: Floats, event_times: Floats, stream: Stream) -> int:
    values = values_at(study.priors, point)[0]
    rates, course = rates_at(study, values), course_at(study, values)
    return possible_times(study, rates, course, event_times, stream)


class GroupSampler(Sampler[Chain]):
    """A sweep moves each group's times, imputes the missed outbreaks, and moves the parameters.

    ``realised`` names those of REALISED that are recorded. ``refusals`` give the errors
    for a group whose times are impossible, and for one that could hardly have been found.
    """

    first_window = 25

    def __init__(
        self,
        groups: Groups,
        priors: Priors,
        realised: Sequence[str],
        refusals: tuple[Callable[[int], InputError], Callable[[int], InputError]],
    ) -> None:
        self.study, self.priors, self._refusals = groups.study(priors), priors, refusals
        self.names = (*priors.names, *realised)
        count = len(priors.names)
        self._kept = np.array([*range(count), *(count + REALISED.index(x) for x in realised)])
        self._call, self._generation = DirectCalls(), groups.generation
        generation, incubation = (
            priors.block(p.name for p in (period.parameters() if period else ()))
            for period in (groups.generation, groups.incubation)
        )
        shares, community = priors.block(_SHARES), priors.block(["community_rate"])
        rates = np.setdiff1d(np.arange(len(priors.free)), np.r_[generation, incubation, shares])
        noncentred = generation if self.study.incubation.law.kind > FIXED else generation[:0]
        self._blocks = rates, shares, community, incubation, generation, incubation, noncentred
        self._steps = np.ceil(_STEPS * [len(block) for block in self._blocks]).astype(np.int64)

    def start(self, rng: np.random.Generator) -> Chain:
        sizes = self.study.groups["stop"] - self.study.groups["first"]
        event_times, stream = np.empty((sizes.sum(), 2)), random.new_stream(rng)
        for _ in range(_STARTS):
            point = self._dispersed(rng)
            if (impossible := _start(self.study, point, event_times, stream)) < 0:
                break
        else:
            raise self._refusals[0](impossible)
        return Chain(
            stream,
            point,
            event_times,
            np.zeros(sizes.sum(), dtype=np.int64),
            tuple(map(robust_walk.new_walk, self._blocks)),
            new_counters(times.GROUP_WALK + 1),
            new_counters(infections.REINFECTION + 1),
            np.zeros(1),
            np.zeros(sizes @ sizes),
            np.zeros(sizes.sum()),
            np.zeros(1),
        )

    def _dispersed(self, rng: np.random.Generator) -> Floats:
        """The hazard starts low, because under a high one most outbreaks may be missed."""
        point, low = self.priors.dispersed(rng), self.priors.typical(household_risk=0.15)
        risk = self.priors.block(["household_risk"])
        point[risk] = low[risk] + rng.uniform(-1, 1)
        return point

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        return self.advance_with_stats(state, steps, 1, adapt)[0]

    def advance_with_stats(
        self, state: Chain, draws: int, thin: int, adapt: bool
    ) -> tuple[Floats, Floats]:
        counters, count = counters_of(self.moves(state)), len(self.priors.names)
        rows, stats = np.empty((draws, count + len(REALISED))), new_stats(draws, counters)
        for draw, row in enumerate(rows):
            if (group := self._call(sweep, self.study, state, self._steps, thin, adapt, row)) >= 0:
                raise self._refusals[1](group)
            stats[draw, 0] = state.log_density[0]
            np.concatenate(counters, out=stats[draw, 1:])
        # Where a draw has too few pairs to measure, the generation time's law stands in.
        mean, dispersion = self._generation.moments(self.priors.named(rows))
        for column, usual in enumerate([mean, mean * np.sqrt(dispersion)] * 2, count):
            rows[:, column] = np.where(np.isfinite(rows[:, column]), rows[:, column], usual)
        return rows[:, self._kept], stats

    def moves(self, state: Chain) -> dict[str, Move]:
        counts, walks = (*state.counts, *state.undated_counts), [x.counter for x in state.walks]
        names = "incubations", "infections", "swaps", "households", "onsets", "reinfections"
        return {
            **{
                name: Move(counter, "the unknown times", may_never_accept=True)
                for name, counter in zip(names, counts, strict=True)
            },
            "rates": Move(walks[0], "the rates and the covariates' effects"),
            "shares": Move(walks[1], "the shares of cases with symptoms and with dates"),
            "community": Move(walks[2], "the rate from outside"),
            "incubation_centred": Move(walks[3], "the incubation period's parameters"),
            "generation_centred": Move(walks[4], "the generation time's parameters"),
            "incubation_noncentred": Move(walks[5], "the incubation together with the times"),
            "generation_noncentred": Move(walks[6], "the generation time together with the times"),
        }

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        for chain in states:
            chain.sources[:] = chain.infection_sums[:] = chain.sweeps[:] = 0
            for walk in chain.walks:
                walk.tries[:] = 0

    def tallies(self, state: Chain) -> Arrays:
        names = "sources", "infection_sums", "sweeps"
        return {name: getattr(state, name).copy() for name in names}

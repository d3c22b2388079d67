"""The methods ``srs`` and ``stratified``.

The sample is redrawn at the start of every sweep, with no test, and each move then compares two
states under that one sample. So the chain has no exact target.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc.laplace import laplace_approximation
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.counters import Move, count_many, new_counter
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.exposure import History
from epilatent.models.spatial.imputation.starting import starting_times
from epilatent.models.spatial.methods import infectious, moves
from epilatent.models.spatial.stages import count_waits
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints
from epilatent.numerics.random import Stream

WHOLE = {"srs": 10, "stratified": 5}
_MOST_NUMBERS = 25_000_000


@dataclass
class Chain:
    stream: Stream
    point: Floats
    course: moves.Course
    sets: infectious.Infectious
    pressures: moves.Pressures
    transmission: random_walk.RandomWalk
    stages: random_walk.RandomWalk
    lags: Floats
    times_counter: Floats = field(default_factory=new_counter)
    log_likelihood: float = np.nan
    """Of transmission, as the last step left it."""


class SampledSampler(Sampler[Chain]):
    def __init__(
        self,
        outbreak: Outbreak,
        transmission: Transmission,
        priors: Priors,
        method: str,
        fraction: float,
        strata: int,
    ) -> None:
        _check_cover(outbreak, method, strata)
        self._outbreak, self._transmission, self._priors = outbreak, transmission, priors
        self._fraction, self._whole = fraction, WHOLE[method]
        self.names = priors.names
        self.approximation = (
            f"--method {method} is approximate: it uses a share of {fraction:g} of the infectious "
            "hosts, which biases the result. The default method is exact."
        )
        cases, sites = outbreak.cases, outbreak.hosts.sites
        self._order = np.r_[cases, np.flatnonzero(outbreak.infected == np.inf)]
        self._cell = cells(*sites.mapped(), strata)[cases]
        distances = np.array([sites.distances(sites.point(j))[self._order] for j in cases])
        np.fill_diagonal(distances, outbreak.hosts.spacing.typical)
        self._distances, codes = np.unique(distances, return_inverse=True)
        self._codes = codes.reshape(distances.shape).astype(np.int32)
        self._staged = priors.block(parameter.name for parameter in outbreak.stages.parameters())
        self._steps = np.arange(
            outbreak.reported[np.isfinite(outbreak.reported)].max(initial=outbreak.end)
            - outbreak.start
            + 1
        )

    def _pressures(
        self, sets: infectious.Infectious, point: Floats
    ) -> tuple[moves.Pressures, float]:
        """Those of the present sample at a point, and the point's log prior."""
        values, log_prior = self._priors.at(point)
        s, t = (factors[self._order] for factors in self._transmission.factors(values))
        doses = np.empty(self._codes.shape)
        moves.fill_doses(
            self._codes, self._transmission.kernel(self._distances, values), s, t, doses
        )
        sums, total = np.empty((*sets.size.shape, len(s))), np.empty((len(sets.size), len(s)))
        infectious.sum_samples(sets, doses, sums, total)
        rates = float(self._transmission.rate(values)), values["background"]
        return moves.Pressures(doses, sums, total, *rates), log_prior

    def _course(self, infected: Floats, removed: Floats) -> moves.Course:
        outbreak, cases = self._outbreak, self._outbreak.cases

        def steps(times: Floats) -> Ints:
            return (np.minimum(times, 1e15) - outbreak.start).astype(np.int64)

        return moves.Course(
            steps(History.of(outbreak, infected, removed).until[self._order]),
            np.where(np.isnan(outbreak.infected), steps(outbreak.latest - 1), -1)[cases],
            steps(outbreak.reported[cases]),
            steps(removed[cases]),
            self._cell,
            (infected[cases] > outbreak.start).astype(np.int64),
        )

    def start(self, rng: np.random.Generator) -> Chain:
        outbreak, stream = self._outbreak, random.new_stream(rng)
        block = np.setdiff1d(np.arange(len(self._priors.free)), self._staged)
        for attempt in range(30):
            point = self._priors.dispersed(rng)
            times = starting_times(outbreak, self._priors.at(point)[0], rng, attempt % 3 == 2)
            course = self._course(*times)
            sets = infectious.new_sets(int(outbreak.span), self._cell, self._fraction, self._whole)
            moves.enter_all(course, sets)
            infectious.draw_all(sets, stream)
            if np.isfinite(moves.log_likelihood(course, self._pressures(sets, point)[0])):
                break
        else:
            raise InputError("Some case has no possible source. The default method names it.")

        def density(parts: Floats) -> Floats:
            points = np.tile(point, (len(parts), 1))
            points[:, block] = parts
            trials = (self._pressures(sets, each) for each in points)
            heights = [prior + moves.log_likelihood(course, each) for each, prior in trials]
            return np.nan_to_num(heights, nan=-np.inf, neginf=-np.inf)

        with np.errstate(all="ignore"):
            point[block], covariance = laplace_approximation(density, point[block], tolerance=0.5)
        walks = random_walk.new_walk(block, covariance), random_walk.new_walk(self._staged)
        lags = np.zeros((len(self._cell), len(self._steps)))
        return Chain(stream, point, course, sets, self._pressures(sets, point)[0], *walks, lags)

    def _infected(self, course: moves.Course) -> Floats:
        given = self._outbreak.infected[self._outbreak.cases]
        imputed = course.until[: len(given)] + 1 + self._outbreak.start
        return np.where(np.isnan(given), imputed, given)

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        points = np.empty((steps, len(state.point)))
        course, sets, stream = state.course, state.sets, state.stream
        incubation, imputed = self._outbreak.stages.incubation, np.flatnonzero(course.latest >= 0)
        with np.errstate(all="ignore"):
            for step in range(steps):
                infectious.draw_all(sets, stream)
                infectious.sum_samples(sets, *state.pressures[:3])
                if incubation:
                    waits, _ = incubation.log_steps(self._priors.at(state.point)[0], self._steps)
                    counts = moves.sweep(course, sets, state.pressures, waits, stream)
                    count_many(state.times_counter, *counts)
                self._move_parameters(state, adapt)
                points[step] = state.point
                state.lags[imputed, (course.latest - course.until[: len(self._cell)])[imputed]] += 1
        return self._priors.constrain(points)[0]

    def moves(self, state: Chain) -> dict[str, Move]:
        return {
            "times": Move(state.times_counter, "the infection times", may_never_accept=True),
            "transmission": Move(state.transmission.counter, "the parameters of transmission"),
        }

    def log_density(self, state: Chain) -> float:
        """Under the present sample of the infectious hosts."""
        values, total = self._priors.at(state.point)
        total += state.log_likelihood
        outbreak, cases = self._outbreak, self._outbreak.cases
        incubation, _, delay, _ = outbreak.stages
        reported = outbreak.reported[cases]
        with np.errstate(all="ignore"):
            for stage, first, last in (
                (incubation, self._infected(state.course), reported),
                (delay, reported, outbreak.removed[cases]),
            ):
                if stage and stage.period:
                    waits = last - first
                    total += stage.log_steps(values, waits[np.isfinite(waits)])[0].sum()
        return total

    def _move_parameters(self, state: Chain, adapt: bool) -> None:
        outbreak, cases = self._outbreak, self._outbreak.cases
        if len(self._staged):
            times = self._infected(state.course), outbreak.reported[cases], outbreak.removed[cases]
            state.point, _ = outbreak.stages.redraw(
                count_waits(*times), self._priors, state.stages, state.point, state.stream
            )
        proposal = random_walk.propose(state.transmission, state.point, state.stream)
        pressures, ratio = self._pressures(state.sets, proposal)
        proposed = moves.log_likelihood(state.course, pressures)
        state.log_likelihood = moves.log_likelihood(state.course, state.pressures)
        ratio += proposed - self._priors.at(state.point)[1]
        ratio -= state.log_likelihood
        if random_walk.accept_and_adapt(state.transmission, ratio, adapt, state.stream):
            state.point, state.pressures, state.log_likelihood = proposal, pressures, proposed

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        covariance = random_walk.covariance_within(self._priors.unconstrain(window))
        for state in states:
            state.lags[:] = 0
            for each in (state.transmission, state.stages):
                random_walk.reshape(each, covariance, conditional=True)

    def snapshot(self, state: Chain) -> Arrays:
        cases = self._outbreak.cases
        removed = self._outbreak.removed[cases]
        return {"host": 1.0 * cases, "infected": self._infected(state.course), "removed": removed}

    def tallies(self, state: Chain) -> Arrays:
        return {"lags": state.lags}


def cells(x: Floats, y: Floats, strata: int) -> Ints:
    """Each host's cell in a square grid over the map."""
    side = math.isqrt(strata)
    across, up = (
        np.minimum(side * (v - v.min()) / (np.ptp(v) or 1), side - 1).astype(np.int64)
        for v in (x, y)
    )
    return across * side + up


def _check_cover(outbreak: Outbreak, method: str, strata: int) -> None:
    infectious = outbreak.stages.infectious
    numbers = len(outbreak.hosts) * (len(outbreak.cases) + outbreak.span * strata)
    for problem, applies in {
        "an ongoing outbreak": outbreak.ongoing,
        "an unknown first case": np.isinf(outbreak.start),
        "removals that are imputed": np.isnan(outbreak.removed).any(),
        "a random --infectious period": infectious and infectious.period,
        "so many hosts": numbers > _MOST_NUMBERS,
    }.items():
        if applies:
            raise InputError(f"--method {method} does not cover {problem}. Use the default method.")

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
from epilatent.latent.state import INFECTED, INFECTIOUS
from epilatent.mcmc.laplace import laplace_approximation
from epilatent.mcmc.marginal import LogLikelihood
from epilatent.mcmc.moves import line, random_walk
from epilatent.mcmc.moves.counters import Move, count_many, new_counter
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.models.common.landscape.routes import Routes
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.exposure import RiskPeriods
from epilatent.models.spatial.methods import infectious, moves
from epilatent.models.spatial.sampler import OutbreakSampler
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints
from epilatent.numerics.random import Stream

WHOLE = {"srs": 10, "stratified": 5}
_MOST_NUMBERS = 25_000_000
_STARTS = 30


@dataclass
class Chain:
    stream: Stream
    point: Floats
    events: moves.EventSteps
    sets: infectious.InfectiousSets
    pressures: moves.Pressures
    transmission: random_walk.RandomWalk
    stages: random_walk.RandomWalk
    times_counter: Floats = field(default_factory=new_counter)
    log_likelihood: float = np.nan
    """Of transmission, as the last step left it."""


class SubsampledPressureSampler(Sampler[Chain]):
    def __init__(
        self,
        outbreak: Outbreak,
        transmission: Routes,
        priors: Priors,
        method: str,
        fraction: float,
        strata: int,
    ) -> None:
        _check_cover(outbreak, method, strata)
        self._outbreak, self._transmission, self._priors = outbreak, transmission, priors
        self._fraction, self._whole = fraction, WHOLE[method]
        self.names, self._exact = priors.names, OutbreakSampler(outbreak, transmission, priors, 0)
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
        self._durations = priors.block(parameter.name for parameter in outbreak.stages.parameters())
        last = outbreak.reported[np.isfinite(outbreak.reported)].max(initial=outbreak.end)
        self._steps = np.arange(last - outbreak.start + 1)

    def _pressures(
        self, sets: infectious.InfectiousSets, point: Floats
    ) -> tuple[moves.Pressures, float]:
        """The pressures under the present sample at a point, and the point's log prior."""
        values, log_prior = self._priors.at(point)
        s, t = (factors[self._order] for factors in self._transmission.factors(values))
        pair_hazards = np.empty(self._codes.shape)
        moves.fill_pair_hazards(
            self._codes, self._transmission.kernel(self._distances, values), s, t, pair_hazards
        )
        sums, total = np.empty((*sets.size.shape, len(s))), np.empty((len(sets.size), len(s)))
        infectious.sum_samples(sets, pair_hazards, sums, total)
        rates = float(self._transmission.rate(values)), values["background"]
        return moves.Pressures(pair_hazards, sums, total, *rates), log_prior

    def _event_steps(self, of_cases: Floats) -> moves.EventSteps:
        """From the cases' times of infection."""
        outbreak, cases, removed = self._outbreak, self._outbreak.cases, self._outbreak.removed
        infected = outbreak.infected.copy()
        infected[cases] = of_cases

        def steps(times: Floats) -> Ints:
            return (np.minimum(times, 1e15) - outbreak.start).astype(np.int64)

        return moves.EventSteps(
            steps(RiskPeriods.of(outbreak, infected, removed).until[self._order]),
            np.where(np.isnan(outbreak.infected), steps(outbreak.latest - 1), -1)[cases],
            steps(outbreak.reported[cases]),
            steps(removed[cases]),
            self._cell,
            (infected[cases] > outbreak.start).astype(np.int64),
        )

    def start(self, rng: np.random.Generator) -> Chain:
        outbreak, stream = self._outbreak, random.new_stream(rng)
        block = np.setdiff1d(np.arange(len(self._priors.free)), self._durations)
        for _ in range(_STARTS):  # a sample may miss the only source of a case
            exact = self._exact.start(rng)
            point = exact.imputation.state.point
            events = self._event_steps(self._exact.snapshot(exact)["infected"])
            sets = infectious.new_sets(int(outbreak.span), self._cell, self._fraction, self._whole)
            moves.enter_all(events, sets)
            infectious.draw_all(sets, stream)
            if np.isfinite(moves.log_likelihood(events, self._pressures(sets, point)[0])):
                break
        else:
            raise InputError("Some case has no possible source. The default method names it.")

        def density(parts: Floats) -> Floats:
            points = np.tile(point, (len(parts), 1))
            points[:, block] = parts
            trials = (self._pressures(sets, each) for each in points)
            log_densities = [prior + moves.log_likelihood(events, each) for each, prior in trials]
            return np.nan_to_num(log_densities, nan=-np.inf, neginf=-np.inf)

        with np.errstate(all="ignore"):
            point[block], covariance = laplace_approximation(density, point[block], tolerance=0.5)
        walks = random_walk.new_walk(block, covariance), random_walk.new_walk(self._durations)
        return Chain(stream, point, events, sets, self._pressures(sets, point)[0], *walks)

    def _infected(self, events: moves.EventSteps) -> Floats:
        given = self._outbreak.infected[self._outbreak.cases]
        imputed = events.until[: len(given)] + 1 + self._outbreak.start
        return np.where(np.isnan(given), imputed, given)

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        points = np.empty((steps, len(state.point)))
        events, sets, stream = state.events, state.sets, state.stream
        incubation = self._outbreak.stages.incubation
        with np.errstate(all="ignore"):
            for step in range(steps):
                infectious.draw_all(sets, stream)
                infectious.sum_samples(sets, *state.pressures[:3])
                if incubation and incubation.period:
                    values = self._priors.named(self._priors.row(state.point)[None])
                    waits = incubation.log_densities(values, self._steps).ravel()
                    counts = moves.sweep(events, sets, state.pressures, waits, stream)
                    count_many(state.times_counter, *counts)
                if len(self._durations):
                    self._update_durations(state)
                self._update_transmission(state, adapt)
                points[step] = state.point
        return self._priors.constrain(points)[0]

    def moves(self, state: Chain) -> dict[str, Move]:
        return {
            "times": Move(state.times_counter, "the infection times", may_never_accept=True),
            "transmission": Move(state.transmission.counter, "the parameters of transmission"),
        }

    def log_density(self, state: Chain) -> float:
        """Under the present sample of the infectious hosts."""
        values, log_priors = self._priors.constrain(state.point[None])
        with np.errstate(all="ignore"):
            total = log_priors + self._stages_likelihood(state)(self._priors.named(values))
        return float(total[0] + state.log_likelihood)

    def _stages_likelihood(self, state: Chain) -> LogLikelihood:
        times = np.array(self._outbreak.times)[:, self._outbreak.cases]
        times[[INFECTED, INFECTIOUS]] = self._infected(state.events)
        return self._outbreak.stages.likelihood(times)

    def _update_durations(self, state: Chain) -> None:
        """A Gibbs step along a line. The lengths of n cases fix it to about 1 / sqrt(n)."""
        points = line.points(state.stages, state.point, (1 + len(self._cell)) ** -0.5, state.stream)
        values, log_priors = self._priors.constrain(points)
        log_densities = log_priors + self._stages_likelihood(state)(self._priors.named(values))
        state.point = points[line.choose(log_densities, state.stream)]

    def _update_transmission(self, state: Chain, adapt: bool) -> None:
        proposal = random_walk.propose(state.transmission, state.point, state.stream)
        pressures, ratio = self._pressures(state.sets, proposal)
        proposed = moves.log_likelihood(state.events, pressures)
        state.log_likelihood = moves.log_likelihood(state.events, state.pressures)
        ratio += proposed - self._priors.at(state.point)[1]
        ratio -= state.log_likelihood
        if random_walk.accept_and_adapt(state.transmission, ratio, adapt, state.stream):
            state.point, state.pressures, state.log_likelihood = proposal, pressures, proposed

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        covariance = random_walk.covariance_within(self._priors.unconstrain(window))
        for state in states:
            for each in (state.transmission, state.stages):
                random_walk.reshape(each, covariance, conditional=True)

    def snapshot(self, state: Chain) -> Arrays:
        cases = self._outbreak.cases
        removed = self._outbreak.removed[cases]
        return {"host": 1.0 * cases, "infected": self._infected(state.events), "removed": removed}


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

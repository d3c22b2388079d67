"""The default sampler, which imputes every infection time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc.laplace import laplace_approximation_block
from epilatent.mcmc.moves import mixture, random_walk
from epilatent.mcmc.moves.counters import Move, accepts, new_counter
from epilatent.mcmc.moves.trial import trial_at
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.models.common.landscape.quiet import check_error
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots import moves
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.engine import Engine
from epilatent.models.snapshots.infectors import OUTSIDE, draw_sources
from epilatent.models.snapshots.world import World, log_likelihood
from epilatent.numerics import random
from epilatent.numerics.jit import Floats
from epilatent.numerics.random import Stream

AGE = "time_since_introduction"
_STARTS = 30
_EARLY_PASSES = 4


@dataclass
class Chain:
    stream: Stream
    point: Floats
    world: World
    kernel: random_walk.RandomWalk
    rates: random_walk.RandomWalk
    memory: float
    guide: mixture.Mixture | None = None
    times_counter: Floats = field(default_factory=new_counter)
    guide_counter: Floats = field(default_factory=new_counter)
    order_counter: Floats = field(default_factory=new_counter)
    thresholds_counter: Floats = field(default_factory=new_counter)
    """The last two serve the methods that move an order of infection."""


class SnapshotsSampler(Sampler[Chain]):
    def __init__(
        self, data: Surveys, transmission: Transmission, priors: Priors, refinement: int
    ) -> None:
        if data.introduction and AGE not in priors.free:
            raise InputError(
                f"{AGE} follows from the imputed times, and cannot be fixed. Give it a prior "
                "instead, such as Uniform(7, 9)."
            )
        self._data, self._priors, self._transmission = data, priors, transmission
        ages = [AGE] * data.introduction
        rates = np.resize(transmission.rate_names, len(data.edges) - 1)
        self._columns = np.array([priors.names.index(n) for n in (*rates, "background", *ages)])
        self._engine = Engine(data, transmission, priors.table[self._columns[-1]], refinement)
        self._rates = priors.block([*rates, "background", *ages])
        self._all = priors.block(name for name in priors.names if name != AGE)
        self._levels = priors.block(rates)
        # A small field's posterior has long arms, which warm-up must find, and can afford to.
        self.warmup_ess = float(np.clip(40_000 / len(data.listed), 15, 100))
        early = np.flatnonzero(self._engine.plan.upper == 0) if data.introduction else np.empty(0)
        self._movers = np.r_[self._engine.movers, np.tile(early, _EARLY_PASSES - 1)].astype(int)
        some = data.new.sum() > data.introduction
        self._summaries = {
            "outside_share": some and priors.fixed_at("background") != 0,
            "median_distance": some and priors.fixed_at(rates[0]) != 0,
        }
        self.names = (*priors.names, *(name for name, wanted in self._summaries.items() if wanted))

    def start(self, rng: np.random.Generator) -> Chain:
        """Draw the times, and climb to the transmission that fits them."""
        point, world = self._possible_start(rng)
        laplace_approximation_block(lambda each: self._try(world, each)[1], point, self._all)
        return Chain(
            random.new_stream(rng),
            point,
            self._try(world, point)[0] or world,
            random_walk.new_walk(np.setdiff1d(self._all, self._rates)),
            random_walk.new_walk(self._rates),
            memory=-world.times.min() / 2,
        )

    def _possible_start(self, rng: np.random.Generator) -> tuple[Floats, World]:
        priors = self._priors
        for attempt in range(_STARTS):
            point = priors.dispersed(rng)
            point[self._all] += rng.normal(size=len(self._all)) * attempt / 10
            point[priors.block(["scale"])] += attempt / 3
            while self._data.introduction and priors.at(point)[0][AGE] > -self._data.earliest:
                point[priors.block([AGE])] -= 1
                if priors.laws[AGE].support[0] >= -self._data.earliest:
                    raise InputError(
                        f"The prior on {AGE} reaches back past a survey that found no "
                        "disease. Widen it."
                    )
            world = self._engine.begin(priors.at(point)[0], rng)
            if np.isfinite(self._try(world, point)[1]):
                return point, world
        field, bad = world.field, np.zeros(len(self._data.hosts), dtype=bool)
        stuck = (
            world.rates[world.intervals] * field.susceptibility * field.pressure + world.rates[-1]
            < 1e-300
        )
        stuck[world.introduced[world.introduced >= 0]] = False
        bad[self._engine.roster[stuck]] = True
        self._data.hosts.reject(
            bad & self._data.new,
            "nothing could have infected it while background is 0. Let background be estimated, "
            "or use a kernel that reaches further.",
        )
        raise InputError("No infection times could be found that these priors allow. Widen them.")

    def _try(self, world: World, point: Floats) -> tuple[World | None, float]:
        """The world at another point, and the log posterior there."""
        build = partial(self._engine.trial, world)
        return trial_at(self._priors, point, build, lambda trial: log_likelihood(trial, 1.0))

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        rows = np.empty((steps, len(self.names)))
        with np.errstate(all="ignore"):  # proposals from the far tails overflow, and fail
            for row in rows:
                self._sweep(state, adapt)
                self._record(state, row)
        return rows

    def moves(self, state: Chain) -> dict[str, Move]:
        return {
            "times": Move(state.times_counter, "the infection times"),
            "rates": Move(state.rates.counter, "the rates"),
            "kernel": Move(state.kernel.counter, "the kernel and the covariates' effects"),
            "independence": Move(state.guide_counter, "all parameters"),
        }

    def log_density(self, state: Chain) -> float:
        world, plan = state.world, state.world.plan
        total = self._priors.at(state.point)[1] + log_likelihood(world, 1.0)
        if not plan.introduction and 0 < plan.prevalence < 1:  # for those unseen at the origin
            diseased = np.count_nonzero(world.times[plan.lower == -np.inf] == 0)
            total += diseased * np.log(plan.prevalence / (1 - plan.prevalence))
        return total

    def _sweep(self, state: Chain, adapt: bool) -> None:
        """The times and the rates, and then the kernel; first by a step, and then by a jump."""
        for guide in (None, state.guide):
            self._move_times(state, self._movers)
            height = self._move_rates(state, state.rates, adapt)
            if not len(state.kernel.block):
                continue
            if guide:
                proposal, hastings = mixture.propose(guide, self._all, state.point, state.stream)
                trial, proposed = self._try(state.world, proposal)
            else:
                proposal, hastings = (
                    random_walk.propose(state.kernel, state.point, state.stream),
                    0.0,
                )
                trial, proposed = self._try_along_ridge(state, proposal)
            ratio = proposed - height + hastings
            if guide:
                accepted = accepts(state.guide_counter, ratio, state.stream)
            else:
                accepted = random_walk.accept_and_adapt(state.kernel, ratio, adapt, state.stream)
            if accepted and trial:
                state.point, state.world = proposal, trial

    def _try_along_ridge(self, state: Chain, proposal: Floats) -> tuple[World | None, float]:
        """Shift the proposal's rates, so that the cases exert as much pressure as before."""
        trial, _ = self._try(state.world, proposal)
        if trial is None:
            return None, -np.inf
        before, after = (
            self._transmission.unit(self._priors.at(point)[0])
            * (world.field.infectivity * (world.field.reach + world.field.quiet)).sum()
            for world, point in ((state.world, state.point), (trial, proposal))
        )
        proposal[self._levels] += np.log(before / after)
        values, log_prior = self._priors.at(proposal)
        trial.rates[:-1] = self._transmission.rates(values)
        height = log_prior + log_likelihood(trial, 1.0)
        return trial, height if height < np.inf else -np.inf

    def _move_times(self, state: Chain, plants: np.ndarray) -> None:
        moves.move_times(state.world, plants, state.memory, state.times_counter, state.stream)
        if self._data.introduction:
            values = self._priors.row(state.point)
            values[self._columns[-1]] = -state.world.times[state.world.introduced[0]]
            state.point[-1] = self._priors.unconstrain(values)[-1]

    def _move_rates(self, state: Chain, stride: random_walk.RandomWalk, adapt: bool) -> float:
        unit = float(self._transmission.unit(self._priors.at(state.point)[0]))
        return moves.move_rates(
            state.world,
            self._priors.table,
            self._columns,
            unit,
            state.point,
            stride,
            adapt,
            state.stream,
        )

    def _record(self, state: Chain, row: Floats) -> None:
        count = self._engine.plan.movers
        sources, distances = np.empty(count, dtype=np.int64), np.empty(count)
        draw_sources(state.world, sources, distances, state.stream)
        # If all came from outside, the distances are those that local infections would have had.
        local = distances[sources >= 0] if (sources >= 0).any() else distances[distances >= 0]
        share = (sources == OUTSIDE).sum() / max((sources >= OUTSIDE).sum(), 1)
        found = share, np.sort(local)[(len(local) - 1) // 2].round(9) if len(local) else 0.0
        wanted = (
            x for x, is_wanted in zip(found, self._summaries.values(), strict=True) if is_wanted
        )
        row[:] = *self._priors.row(state.point), *wanted

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        recent = window[:, window.shape[1] // 2 :]
        points = self._priors.unconstrain(recent)
        if not random_walk.has_explored(points):
            return
        covariance = random_walk.covariance_within(points)
        guide = mixture.fit_mixture(points[..., self._all]) if len(self._all) else None
        for state in states:
            random_walk.reshape(state.kernel, covariance)
            random_walk.reshape(state.rates, covariance, conditional=True)
            state.guide = guide
            if self._data.introduction:
                state.memory = float(np.median(recent[..., self._columns[-1]])) / 2

    def verify(self, states: Sequence[Chain], draws: Floats) -> None:
        for values in self._priors.extremes(draws):
            world = states[0].world
            if self._data.introduction:  # the early times must suit this draw's rate
                stretch = values[AGE] / -world.times.min()
                world = world._replace(times=np.where(world.times < 0, stretch, 1) * world.times)
            check_error(self._engine.error(world, values))

    def snapshot(self, state: Chain) -> Arrays:
        return {"infected": state.world.times[: self._engine.plan.movers].copy()}

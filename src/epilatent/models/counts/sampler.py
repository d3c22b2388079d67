"""Hamiltonian moves of the whole path and all rates at once.

A Gaussian process's hyperparameters take a walk of their own, which carries the position to the
same place in the new Gaussian approximation. So they move as if all else were integrated out.
The parameters of a ridge move in the same way, and trajectories hold them still.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epilatent.distributions import parameters
from epilatent.distributions.parameters import Priors, stem
from epilatent.errors import InputError
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.counters import Move
from epilatent.mcmc.moves.hamiltonian import Leapfrog, new_leapfrog
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.models.counts import path as paths
from epilatent.models.counts import target
from epilatent.models.counts.metric import Metric, carry_noises, collect_noises, colour, new_metric
from epilatent.models.counts.parameters import Transmission
from epilatent.models.counts.ridge import Ridge
from epilatent.models.counts.target import Frame
from epilatent.numerics import random, triangular
from epilatent.numerics.jit import Floats, Ints
from epilatent.numerics.random import Stream

_NO_GRADIENT = np.empty(0)
_HYPER_MOVES, _RIDGE_MOVES, _POOL_MOVES = 2, 16, 2
_CAUTIOUS = 0.12  # the share of trajectories that take much shorter steps
_STILL = 1e20  # a curvature that holds a coordinate where it is
_MOST_CLIMBS = 200
_NUDGE = 1e-4


class Guide(NamedTuple):
    metric: Metric
    pull: Floats
    """With x the globals less the ridge's offset, the log density is about
    ``pull . x - x . curvature x / 2``."""


class Process(NamedTuple):
    """All that depends on the hyperparameters."""

    point: Floats
    log_prior: float
    factor: Floats
    root: Floats


class Sums(NamedTuple):
    """Over a window of warm-up."""

    sweeps: Floats
    position: Floats
    gradient: Floats
    slopes: Floats


@dataclass
class Chain:
    stream: Stream
    position: Floats
    path: paths.Path
    guide: Guide
    process: Process
    leapfrog: Leapfrog
    hypers: random_walk.RandomWalk
    ridge: random_walk.RandomWalk
    sums: Sums
    log_density: float = np.nan


class CountsSampler(Sampler[Chain]):
    first_window = 25
    label = "moment-matched approximation"

    def __init__(self, transmission: Transmission, priors: Priors) -> None:
        self._transmission = transmission
        self._priors = priors.without(*transmission.hyper_names)
        self._hypers = priors.without(*self._priors.names)
        self._problem = target.new_problem(transmission, self._priors)
        self._count = self._problem.free + self._problem.process
        self._ridge = Ridge(transmission, self._priors)
        self._size = self._count + 2 * len(transmission.series)
        self.names = (*priors.names, *["peak_to_trough"] * bool(transmission.hyper_names))
        with np.errstate(all="ignore"):
            self._mode, self._whole, self._guide = self._find_mode()

    def _guess(self, priors: Priors) -> Floats:
        values = np.empty(len(priors.names))
        for at, (name, law) in enumerate(priors.laws.items()):
            usual = priors.parameters[name].default.quantile(0.5)
            values[at] = self._transmission.guesses.get(stem(name), usual)
            if not 1e-6 < law.cdf(values[at]) < 0.999:
                values[at] = law.quantile(0.5)
        return priors.unconstrain(values)

    def _find_mode(self) -> tuple[Floats, Guide, Guide]:
        """To the mode at typical hyperparameters, by Gauss and Newton's method.

        Of the guides there, only the first lets a ridge's parameters move.
        """
        position, path = np.zeros(self._size), paths.new_path(len(self._transmission.series))
        position[: self._problem.free] = self._guess(self._priors)
        gradient, hypers = np.empty(self._size), self._guess(self._hypers)
        for _ in range(_MOST_CLIMBS):
            if not np.isfinite(target.log_density(self._problem, position, path, gradient)):
                raise InputError(
                    "These priors or fixed values cannot give the counts. Check that they allow "
                    "more susceptibles than cases."
                )
            here = self._unbent(position), gradient.copy(), path.slopes.copy()
            guide = self._new_guide(*here, still=self._ridge.block[:0])
            process = self._process(guide, hypers)
            frame = Frame(self._problem, path, guide.metric, process.root, process.factor, position)
            log_density = target.standard_density(frame, np.zeros(self._size), gradient)
            step = colour(guide.metric, process.root, gradient)
            step /= max(1.0, np.abs(step[: self._count]).max(initial=0))
            trials = position + np.outer(0.5 ** np.arange(8), step)
            log_densities = np.array([self._log_density(trial, process, path) for trial in trials])
            if not log_densities.max() > log_density + 0.01:
                break
            position = trials[log_densities.argmax()]
        return position, guide, self._new_guide(*here, still=self._ridge.block)

    def _unbent(self, position: Floats) -> Floats:
        return position[: self._count] - self._ridge.offset(position[: self._count])

    def _new_guide(self, unbent: Floats, gradient: Floats, slopes: Floats, still: Ints) -> Guide:
        position = unbent + self._ridge.offset(unbent)
        problem, table = self._problem, self._priors.table
        chain, prior = np.zeros((self._count, len(problem.offsets))), np.zeros(self._count)
        chain[problem.free :, paths.RATES : paths.RATES + problem.process] = np.eye(problem.process)
        ends = np.zeros((2, problem.free))
        for j in range(problem.free):
            for sign, end in zip((1, -1), ends, strict=True):
                moved = position + sign * _NUDGE * (np.arange(self._count) == j)
                drivers, values, _ = target.drivers_at(problem, moved)
                chain[j] += sign * np.where(np.isfinite(drivers), drivers, 0) / (2 * _NUDGE)
                parameters.pull_back(table, values, np.zeros(len(values)), end)
            prior[j] = max((ends[1, j] - ends[0, j]) / (2 * _NUDGE), 0.2)
        chain[still] = 0.0
        metric = new_metric(slopes, problem.periods.slots, chain, prior)
        gradient = gradient.copy()
        collect_noises(metric, gradient)
        pull = gradient[: self._count] + metric.curvature @ unbent
        metric.curvature[still], metric.curvature[:, still], pull[still] = 0.0, 0.0, 0.0
        metric.curvature[still, still] = _STILL
        return Guide(metric, pull)

    def _process(self, guide: Guide, point: Floats) -> Process:
        values, log_prior = self._hypers.at(point)
        factor, root = self._transmission.factor(values), guide.metric.curvature.copy()
        root[self._problem.free :, self._problem.free :] += triangular.inverse_of_square(factor)
        triangular.factorise(root)
        return Process(point, log_prior, factor, root)

    def _log_density(self, position: Floats, process: Process, path: paths.Path) -> float:
        log_density = target.log_density(self._problem, position, path, _NO_GRADIENT)
        log_density += target.log_process_prior(
            self._problem, process.factor, position, _NO_GRADIENT
        )
        return log_density + process.log_prior if log_density < np.inf else -np.inf

    def start(self, rng: np.random.Generator) -> Chain:
        path, guide = paths.new_path(len(self._transmission.series)), self._whole
        point = self._guess(self._hypers)
        process = self._process(guide, point)
        noise = rng.normal(size=self._size) * np.where(np.arange(self._size) < self._count, 1.5, 1)
        change = colour(guide.metric, process.root, noise)
        floor = self._log_density(self._mode, process, path) - 2 * self._size - 20
        while not self._log_density(self._mode + change, process, path) > floor:
            change /= 2
        sums = Sums(
            np.zeros(1), np.zeros(self._count), np.zeros(self._size), np.zeros_like(path.slopes)
        )
        return Chain(
            random.new_stream(rng),
            self._mode + change,
            path,
            self._guide,
            self._process(self._guide, point),
            new_leapfrog(np.ones(self._size)),
            random_walk.new_walk(np.arange(len(point))),
            random_walk.new_walk(np.arange(len(self._ridge.walked))),
            sums,
        )

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        rows = np.empty((steps, len(self.names)))
        with np.errstate(all="ignore"):  # proposals from the far tails overflow, and fail
            for row in rows:
                self._sweep(state, adapt)
                drivers, values, _ = target.drivers_at(self._problem, state.position)
                hypers = self._hypers.at(state.process.point)[0].values()
                ratio = np.exp(np.ptp(drivers[paths.RATES :]))
                row[:] = (*values, *hypers, ratio)[: len(row)]
        return rows

    def moves(self, state: Chain) -> dict[str, Move]:
        return {
            "hamiltonian": Move(
                state.leapfrog.counter, "the epidemic's path and its rates", hamiltonian=True
            ),
            "hyperparameters": Move(state.hypers.counter, "the Gaussian process's parameters"),
            "ridge": Move(state.ridge.counter, "the susceptibles together with the rate"),
        }

    def log_density(self, state: Chain) -> float:
        return state.log_density

    def _sweep(self, state: Chain, adapt: bool) -> None:
        process, problem = state.process, self._problem
        frame = Frame(
            problem, state.path, state.guide.metric, process.root, process.factor, state.position
        )
        leapfrog, (chance, shortening) = state.leapfrog, random.uniforms(state.stream, 2)
        if chance < _CAUTIOUS:  # far along a ridge the metric fits badly, and usual steps all fail
            leapfrog = leapfrog._replace(
                log_step=leapfrog.log_step - 0.7 - 1.5 * shortening, tries=np.zeros(1)
            )
        state.position += target.move(frame, leapfrog, adapt, state.stream)
        log_density = self._log_density(state.position, process, state.path)
        for _ in range(_HYPER_MOVES * bool(self._hypers.free)):
            log_density = self._move_hypers(state, log_density, adapt)
        for _ in range(_RIDGE_MOVES * bool(len(self._ridge.block))):
            log_density = self._move_along_ridge(state, log_density, adapt)
        for _ in range(_POOL_MOVES * len(self._ridge.pool)):
            log_density = self._move_pool(state, adapt)
        state.log_density = log_density
        if adapt:
            gradient = np.empty(self._size)
            target.log_density(problem, state.position, state.path, gradient)
            terms = np.ones(1), self._unbent(state.position), gradient, state.path.slopes
            for total, term in zip(state.sums, terms, strict=True):
                total += term

    def _move_hypers(self, state: Chain, log_density: float, adapt: bool) -> float:
        old, (metric, pull), present = state.process, state.guide, state.position[: self._count]
        new = self._process(state.guide, random_walk.propose(state.hypers, old.point, state.stream))
        pull = pull + triangular.product(metric.curvature, self._ridge.offset(present))
        moving = present.copy()
        moving[self._ridge.block] = 0.0
        triangular.solve(old.root, before := pull.copy())
        triangular.solve(new.root, pull)
        moved = triangular.times_transposed(old.root, moving) + pull - before
        triangular.solve_transposed(new.root, moved)
        change = np.zeros(self._size)
        change[: self._count] = moved - moving
        carry_noises(metric, change)
        proposed = self._log_density(state.position + change, new, state.path)
        shrinkage = triangular.log_determinant(old.root) - triangular.log_determinant(new.root)
        if not random_walk.accept_and_adapt(
            state.hypers, proposed - log_density + shrinkage, adapt, state.stream
        ):
            return log_density
        state.position, state.process = state.position + change, new
        return proposed

    def _move_along_ridge(self, state: Chain, log_density: float, adapt: bool) -> float:
        """The rates follow the offset as far as their prior allows, and the noises do the rest."""
        count, block, metric = self._count, self._ridge.block, state.guide.metric
        moved, change = state.position.copy(), np.zeros(self._size)
        moved[block] = random_walk.propose(state.ridge, moved[block], state.stream)
        offset = self._ridge.offset(moved[:count]) - self._ridge.offset(state.position[:count])
        followed = triangular.product(metric.curvature, offset)
        triangular.solve(state.process.root, followed)
        triangular.solve_transposed(state.process.root, followed)
        change[:count] = followed - offset
        carry_noises(metric, change)
        change[:count] = followed
        proposed = self._log_density(moved + change, state.process, state.path)
        if not random_walk.accept_and_adapt(
            state.ridge, proposed - log_density, adapt, state.stream
        ):
            return log_density
        state.position = moved + change
        return proposed

    def _move_pool(self, state: Chain, adapt: bool) -> float:
        """Trade the susceptibles against the rate, while every infection stays as it is."""
        moved, pool, path = state.position.copy(), self._ridge.pool, state.path
        moved[pool] = random_walk.propose(state.ridge, moved[pool], state.stream)
        present, proposed = self._log_density(state.position, state.process, path), -np.inf
        ratio = self._ridge.trade(self._problem, moved, path) - present
        if np.isfinite(ratio):
            proposed = self._log_density(moved, state.process, path)
            ratio += proposed
        if not random_walk.accept_and_adapt(
            state.ridge, np.nan_to_num(ratio, nan=-np.inf), adapt, state.stream
        ):
            return present
        state.position = moved
        return proposed

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        count, *totals = (
            np.sum(each, axis=0) for each in zip(*(s.sums for s in states), strict=True)
        )
        unbent, gradient, slopes = (total / count for total in totals)
        guide = self._new_guide(unbent, gradient, slopes, self._ridge.block)
        along = self._priors.unconstrain(window)[..., self._ridge.walked]
        points = self._hypers.unconstrain(window[..., len(self._priors.names) :])
        for state in states:
            state.guide, state.process = guide, self._process(guide, state.process.point)
            state.leapfrog.tries[:] = 0
            if random_walk.has_explored(points):
                random_walk.reshape(state.hypers, random_walk.covariance_within(points))
            if random_walk.has_explored(along):
                random_walk.reshape(state.ridge, random_walk.covariance_within(along))
            for total in state.sums:
                total[:] = 0

    def notes(self, states: Sequence[Chain]) -> list[str]:
        return [
            "The likelihood is approximate: each period's step matches the means and variances of "
            "the epidemic process, and not its whole distribution."
        ]

    def snapshot(self, state: Chain) -> Arrays:
        target.log_density(self._problem, state.position, state.path, _NO_GRADIENT)
        inputs = state.path.inputs
        return {
            "infectious": inputs[paths.ROOT] ** 2,
            "susceptible": inputs[paths.SUSCEPTIBLE].copy(),
            "infections": state.path.infections.copy(),
            "pair_rate": inputs[paths.PAIR, :-1].copy(),
        }

"""The sampler for a posterior whose likelihood can be computed, with no latent state.

Most steps are independence proposals from a mixture fitted in warm-up. They do not depend on the
chain, so a whole batch goes to the likelihood in one call, and most are accepted. Random-walk
steps in between explore whatever the mixture has missed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc.laplace import LogDensity, laplace_approximation
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.counters import (
    Move,
    accepts,
    count,
    counters_of,
    new_counter,
    new_stats,
    write_stats,
)
from epilatent.mcmc.moves.mixture import Mixture, defended, draw, fit_mixture
from epilatent.mcmc.moves.mixture import log_densities as mixture_log_densities
from epilatent.mcmc.sampler import Sampler
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values, compiled
from epilatent.numerics.random import Stream

LogLikelihood = Callable[[Values], Floats]
"""A function from an array of values for each parameter to an array of log-likelihoods."""


@dataclass
class Chain:
    stream: Stream
    point: Floats
    log_density: float
    mixture: Mixture
    walk: random_walk.RandomWalk
    walk_every: int = 8
    steps: int = 0
    independence: Floats = field(default_factory=new_counter)
    long_step: Floats = field(default_factory=new_counter)


def log_density(priors: Priors, likelihood: LogLikelihood, with_prior: bool = True) -> LogDensity:
    """The log posterior over unconstrained points, or the likelihood alone within the priors."""

    def density(points: Floats) -> Floats:
        values, log_densities = priors.constrain(points)
        allowed = np.isfinite(log_densities)
        if not with_prior:
            log_densities[allowed] = 0.0
        if allowed.any():
            with np.errstate(all="ignore"):  # proposals from the far tails overflow, and fail
                log_densities[allowed] += likelihood(priors.named(values[allowed]))
        return np.where(np.isfinite(log_densities), log_densities, -np.inf)

    return density


def possible_point(priors: Priors, density: LogDensity, rng: np.random.Generator) -> Floats:
    """A dispersed point at which the data are possible."""
    for attempt in range(200):
        point = priors.dispersed(rng) + rng.normal(size=len(priors.free)) * attempt / 40
        if np.isfinite(density(point[None])[0]):
            return point
    raise InputError(
        "The data are impossible under this model, at every value of the parameters that was "
        "tried. Widen the priors, or free a parameter that is fixed."
    )


class MarginalSampler(Sampler[Chain]):
    first_window = 100
    warmup_ess = 100
    searches = 1
    """The number of searches for a mode. Each chain starts from the best of its own."""

    def __init__(self, priors: Priors, likelihood: LogLikelihood) -> None:
        if not priors.free:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
        self.priors = priors
        self.names = priors.names
        self.density = log_density(priors, likelihood)

    def start(self, rng: np.random.Generator) -> Chain:
        """Find a mode from a dispersed point, and start about two standard deviations from it."""
        found = [
            laplace_approximation(self.density, possible_point(self.priors, self.density, rng))
            for _ in range(self.searches)
        ]
        mode, covariance = found[self.density(np.array([mode for mode, _ in found])).argmax()]
        offset = 2 * np.linalg.cholesky(covariance) @ rng.normal(size=len(mode))
        points = np.array([mode + offset, mode])
        log_densities = self.density(points)
        chosen = int(log_densities[0] < log_densities[1] - 50 * len(mode))
        return Chain(
            random.new_stream(rng),
            points[chosen],
            log_densities[chosen],
            defended(np.ones(1), mode[None], covariance[None]),
            random_walk.new_walk(np.arange(len(mode)), covariance),
        )

    def moves(self, state: Chain) -> dict[str, Move]:
        return {
            "independence": Move(state.independence, "all parameters"),
            "random_walk": Move(state.walk.counter, "all parameters"),
            "long_step": Move(state.long_step, "one parameter", may_never_accept=True),
        }

    def log_density(self, state: Chain) -> float:
        return state.log_density

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        return self.advance_with_stats(state, steps, 1, adapt)[0]

    def advance_with_stats(
        self, state: Chain, draws: int, thin: int, adapt: bool
    ) -> tuple[Floats, Floats]:
        steps, counters = draws * thin, counters_of(self.moves(state))
        path, stats = np.empty((steps, len(state.point))), new_stats(steps, counters)
        done = 0
        while done < steps:
            if state.steps % state.walk_every == 0:
                self._random_walk_step(state, adapt)
            batch = min(steps - done, state.walk_every - state.steps % state.walk_every)
            self._independence_steps(
                state, path[done : done + batch], stats[done : done + batch], counters
            )
            state.steps += batch
            done += batch
        return self.priors.constrain(path[thin - 1 :: thin])[0], stats[thin - 1 :: thin]

    def _random_walk_step(self, state: Chain, adapt: bool) -> None:
        if state.steps // state.walk_every % 2:
            proposal = _along_an_axis(state.point, state.stream)
            log_density = self.density(proposal[None])[0]
            accepted = accepts(state.long_step, log_density - state.log_density, state.stream)
        else:
            proposal = random_walk.propose(state.walk, state.point, state.stream)
            log_density = self.density(proposal[None])[0]
            accepted = random_walk.accept_and_adapt(
                state.walk, log_density - state.log_density, adapt, state.stream
            )
        if accepted:
            state.point, state.log_density = proposal, log_density

    def _independence_steps(
        self, state: Chain, path: Floats, stats: Floats, counters: tuple[Floats, ...]
    ) -> None:
        points, thresholds = _proposals(state.mixture, state.point, len(path), state.stream)
        log_densities = np.append(state.log_density, self.density(points[1:]))
        weights = log_densities - mixture_log_densities(state.mixture, points)
        last = _accept_in_turn(points, log_densities, weights, thresholds, path, stats, counters)
        state.point, state.log_density = points[last], log_densities[last]

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        points = self.priors.unconstrain(window)
        moves = np.diff(points, axis=1).any(axis=2)
        enough = moves.sum() > 20 * points.shape[2]
        mixture = fit_mixture(points) if enough else None
        for state in states:
            state.walk_every = 64 if moves.mean() > 0.5 else 16 if moves.mean() > 0.15 else 2
            if mixture:
                state.mixture = mixture
                random_walk.reshape(state.walk, random_walk.covariance_within(points))


@compiled
def _along_an_axis(point: Floats, stream: Stream) -> Floats:
    """Propose a long step in one coordinate, since a tail toward a boundary runs along an axis."""
    proposal = point.copy()
    proposal[random.below(stream, point.size)] += 2.5 * random.normal(stream)
    return proposal


@compiled
def _proposals(
    mixture: Mixture, current: Floats, number: int, stream: Stream
) -> tuple[Floats, Floats]:
    """Return the current point and then ``number`` proposals, with a log uniform for each."""
    points = np.empty((number + 1, current.size))
    thresholds = np.zeros(number + 1)
    for i in range(current.size):
        points[0, i] = current[i]
    for n in range(1, number + 1):
        draw(mixture, stream, points[n])
        thresholds[n] = -random.exponential(stream)
    return points, thresholds


@compiled
def _accept_in_turn(
    points: Floats,
    log_posteriors: Floats,
    weights: Floats,
    thresholds: Floats,
    path: Floats,
    stats: Floats,
    counters: tuple[Floats, ...],
) -> int:
    """Run the independence sampler through a batch of proposals, and return the last one kept.

    ``weights`` holds each point's log ratio of target to proposal density. The first of the
    counters is this move's.
    """
    at = 0
    for n in range(1, len(points)):
        if count(counters[0], thresholds[n] < weights[n] - weights[at]):
            at = n
        write_stats(stats[n - 1], log_posteriors[at], counters)
        for i in range(points.shape[1]):
            path[n - 1, i] = points[at, i]
    return at

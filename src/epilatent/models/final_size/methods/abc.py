"""The method ``abc``: keep the draws from the prior whose simulated outbreaks match the data.

Each step tries one batch, and stays put if none matches, so that a run can always be stopped.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc.moves.counters import Move, count_many, new_counter
from epilatent.mcmc.sampler import Sampler
from epilatent.models.final_size.parameters import Mixing
from epilatent.models.final_size.simulate import Network, global_susceptibility, spread
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

_LARGEST_BATCH = 32_768


class Target(NamedTuple):
    """The observed cases, counted by cell. A cell is the people of one type and the same groups."""

    cell: Ints
    cases: Ints
    initial: Ints
    tolerance: int


@dataclass
class Chain:
    stream: Stream
    row: Floats
    batch: int = 64
    counter: Floats = field(default_factory=new_counter)


@compiled
def first_match(
    network: Network, target: Target, rates: Floats, odds: Floats, stream: Stream
) -> int:
    """Return the index of the first draw whose outbreak is within the tolerance, or -1.

    The distance is the sum over cells of |simulated cases - observed cases|.
    """
    size, total = network.kind.size, target.cases.sum()
    cases, ill, found = (
        np.empty(size, np.int64),
        np.zeros(size, np.bool_),
        np.zeros(target.cases.size, np.int64),
    )
    for draw in range(len(rates)):
        for n in range(target.initial.size):
            cases[n] = target.initial[n]
        if not target.initial.size:
            t, level = 0, random.uniform(stream) * odds[draw, -1]
            while odds[draw, t] < level:
                t += 1
            first, end = network.bounds[0, t], network.bounds[0, t + 1]
            cases[0] = network.people[0, first + random.below(stream, end - first)]
        count = spread(
            network,
            rates[draw],
            cases,
            max(target.initial.size, 1),
            ill,
            total + target.tolerance,
            stream,
        )
        distance = total
        for j in cases[:count]:
            found[target.cell[j]] += 1
            distance += 1 if found[target.cell[j]] > target.cases[target.cell[j]] else -1
        if distance <= target.tolerance:
            return draw
        for j in cases[:count]:
            ill[j], found[target.cell[j]] = False, 0
    return -1


class RejectionSampler(Sampler[Chain]):
    first_window = 10
    warmup_ess = 5

    def __init__(self, mixing: Mixing, priors: Priors, tolerance: int) -> None:
        if not priors.free:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
        self._mixing, self._priors, self.names = mixing, priors, priors.names
        population = mixing.population
        self._network, self._sizes = Network.of(population, mixing), population.by_type()
        cell = np.unique(
            np.vstack([population.kind, population.groups]), axis=1, return_inverse=True
        )[1].ravel()
        cases = np.bincount(cell, population.infected).astype(np.int64)
        self._target = Target(cell, cases, np.flatnonzero(population.initial), tolerance)
        if tolerance:
            self.approximation = (
                f"--method abc with a --tolerance of {tolerance} is approximate, and its posterior "
                "is too wide. With 0 it is exact, as the default method is."
            )

    def start(self, rng: np.random.Generator) -> Chain:
        return Chain(random.new_stream(rng), np.array(list(self._priors.sample(rng).values())))

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        rows = np.empty((steps, len(self.names)))
        for row in rows:
            values = {
                name: law.quantile(random.uniforms(state.stream, state.batch))
                for name, law in self._priors.laws.items()
            }
            rates = self._mixing.matrices(values, (state.batch,))
            odds = (global_susceptibility(rates) * self._sizes).cumsum(axis=1)
            match = first_match(self._network, self._target, rates, odds, state.stream)
            count_many(state.counter, match + 1 if match >= 0 else state.batch, int(match >= 0))
            if match >= 0:
                state.row = np.array([x[match] for x in values.values()])
            if adapt:  # toward a match in about every second batch
                state.batch = int(
                    np.clip(state.batch * (0.7 if match >= 0 else 1.5), 16, _LARGEST_BATCH)
                )
            row[:] = state.row
        return rows

    def moves(self, state: Chain) -> dict[str, Move]:
        return {"prior_draws": Move(state.counter, "all parameters")}

    def advance_with_stats(
        self, state: Chain, draws: int, thin: int, adapt: bool
    ) -> tuple[Floats, Floats]:
        """Record the prior's log density, since there is no likelihood."""
        rows, stats = super().advance_with_stats(state, draws, thin, adapt)
        stats[:, 0] = self._priors.constrain(self._priors.unconstrain(rows))[1]
        return rows, stats

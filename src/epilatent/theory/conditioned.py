"""The generations' sizes, given the final size (White 2009, sections 2.4 and 2.5).

The state is a generation's size, and the total so far with that generation. Let h be the
probability of ending at the final size from a state. Each transition is reweighted by h at the
state that it leads to (Doob's h-transform), which leaves a Markov chain.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epilatent.errors import InputError
from epilatent.numerics import random
from epilatent.numerics.elementary import exp, log_sum
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream
from epilatent.theory import plots
from epilatent.theory.arguments import count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEGLIGIBLE = 1e-18  # steps and generations that are rarer are left out of the moments


class Transitions(NamedTuple):
    """The transition probabilities of the chain that is not conditioned, in one flat array."""

    starts: Ints
    """By (size, total), the index at which the next generation's log probabilities begin."""
    logs: Floats


class Paths:
    """The law of the generations' sizes. Generation 0 is the initial cases."""

    def __init__(self, steps: Transitions, initial: int, cases: int) -> None:
        self._steps, self._initial, self._cases = steps, initial, cases
        self._log_h = _log_ending_probabilities(steps, initial)
        self.log_probability = float(self._log_h[initial, initial])
        """The log probability of this final size."""
        if self.log_probability == -np.inf:
            raise InputError(f"These offspring cannot make {cases:,} cases from {initial:,}.")

    def step(self, size: int, total: int) -> Floats:
        """Return the probabilities that the next generation has 0, 1, 2 and more cases.

        The current generation has ``size`` cases, and brings the number so far to ``total``.
        """
        size, total = count("size", size, 1), count("total", total, self._initial)
        if not (size <= total <= self._cases and self._log_h[size, total] > -np.inf):
            raise InputError(
                f"No path has a generation of {size} that brings the cases to {total}."
            )
        return _conditioned_probabilities(self._steps, self._log_h, size, total)

    def sample(self, draws: int, seed: int | None = None) -> Ints:
        """Return exact draws of the generations' sizes, indexed by (draw, generation)."""
        stream = random.new_stream(np.random.default_rng(seed))
        sizes = np.zeros((count("draws", draws, 1), self._cases - self._initial + 1), np.int64)
        longest = _draw(self._steps, self._log_h, self._initial, sizes, stream)
        return sizes[:, :longest].copy()

    @cached_property
    def _chain(self) -> tuple[Any, Floats]:
        """The transition matrix of the states that are not negligible, and each state's size.

        State 0 is the initial one.
        """
        from scipy.sparse import csr_array

        chances, targets, bounds, sizes = _transitions(self._steps, self._log_h, self._initial)
        return csr_array((chances, targets, bounds), shape=(len(sizes),) * 2), sizes

    def _laws(self) -> Iterator[Floats]:
        """Yield the state's distribution in each generation, while the outbreak may last."""
        matrix, sizes = self._chain
        law = np.eye(1, len(sizes))[0]
        while law.sum() > _NEGLIGIBLE:
            yield law
            law = law @ matrix

    @cached_property
    def _moments(self) -> Floats:
        sizes = self._chain[1]
        return np.transpose([(law.sum(), law @ sizes, law @ sizes**2) for law in self._laws()])

    @property
    def mean(self) -> Floats:
        """Each generation's mean size."""
        return self._moments[1].copy()

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.maximum(self._moments[2] - self.mean**2, 0))

    @property
    def last_generation(self) -> Floats:
        """The chance that each generation is the last."""
        return np.maximum(-np.diff(self._moments[0], append=0), 0)

    @cached_property
    def covariance(self) -> Floats:
        """The covariance between the sizes of each two generations."""
        (matrix, sizes), mean = self._chain, self.mean
        weighted, ahead = np.array([law * sizes for law in self._laws()]), sizes
        products = np.empty((len(mean), len(mean)))
        for lag in range(len(mean)):
            at = np.arange(len(mean) - lag)
            products[at, at + lag] = products[at + lag, at] = weighted[: len(at)] @ ahead
            ahead = matrix @ ahead
        return products - np.outer(mean, mean)

    def plot(self, beside: "Paths | None" = None) -> "Figure":
        """``beside`` is a branching process to compare."""
        return plots.paths(self, beside)


@compiled
def _log_ending_probabilities(steps: Transitions, initial: int) -> Floats:
    """Return log h by (size, total), by backward recursion.

    h(size, total) = sum over x of P(x | size, total) h(x, total + x)
    """
    cases = len(steps.starts) - 1
    log_h, (onward, terms) = np.full(steps.starts.shape, -np.inf), np.empty((2, cases + 1))
    log_h[0, cases] = 0.0
    for total in range(cases, initial - 1, -1):
        width = cases - total + 1
        for x in range(width):
            onward[x] = log_h[x, total + x]
        for size in range(1, total + 1):
            row = steps.logs[steps.starts[size, total] :]
            for x in range(width):
                terms[x] = row[x] + onward[x]
            log_h[size, total] = log_sum(terms[:width])
    return log_h


@compiled
def _conditioned_probabilities(steps: Transitions, log_h: Floats, size: int, total: int) -> Floats:
    """Return the conditioned transitions, P(x | size, total) h(x, total + x) / h(size, total)."""
    row, result = steps.logs[steps.starts[size, total] :], np.empty(len(log_h) - total)
    for x in range(result.size):
        result[x] = exp(row[x] + log_h[x, total + x] - log_h[size, total])
    return result


@compiled
def _transitions(
    steps: Transitions, log_h: Floats, initial: int
) -> tuple[Floats, Ints, Ints, Floats]:
    """Return the conditioned chain as a CSR matrix over the states, in order of their totals."""
    width = len(log_h)
    visits, numbers = np.zeros((width, width)), np.zeros(width * width, np.int64)
    visits[initial, initial] = 1.0
    chances, targets, bounds, sizes = [0.0][:0], [0][:0], [0], [0.0][:0]
    for total in range(initial, width):
        for size in range(1, total + 1):
            if visits[size, total] == 0.0:
                continue
            for x, chance in enumerate(_conditioned_probabilities(steps, log_h, size, total)):
                if x and chance * visits[size, total] > _NEGLIGIBLE:
                    visits[x, total + x] += chance * visits[size, total]
                    chances.append(chance)
                    targets.append(x * width + total + x)
            numbers[size * width + total] = len(sizes)
            sizes.append(float(size))
            bounds.append(len(targets))
    return np.array(chances), numbers[np.array(targets)], np.array(bounds), np.array(sizes)


@compiled
def _draw(steps: Transitions, log_h: Floats, initial: int, paths: Ints, stream: Stream) -> int:
    """Fill each row of ``paths`` with a draw. Return the largest number of generations."""
    longest = 1
    for path in paths:
        path[0] = size = total = initial
        length = 1
        while total < len(log_h) - 1:
            row, level = steps.logs[steps.starts[size, total] :], random.uniform(stream)
            x, chosen = 0, 0
            while level > 0.0 and total + x < len(log_h) - 1:
                x += 1
                chance = math.exp(row[x] + log_h[x, total + x] - log_h[size, total])
                level, chosen = level - chance, x if chance > 0.0 else chosen
            path[length] = size = chosen
            total, length = total + size, length + 1
        longest = max(longest, length)
    return longest

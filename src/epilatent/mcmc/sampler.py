"""What the runner asks of a sampler."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from epilatent.mcmc.moves.counters import Move, counters_of, new_stats
from epilatent.mcmc.run import policy
from epilatent.numerics.jit import Floats

State = TypeVar("State")
Arrays = dict[str, NDArray[Any]]
FINEST = 2
"""How many times a run may start again with finer numerics."""


class InaccurateError(Exception):
    """A sampler's numerical shortcut is too coarse for the posterior that it found."""


class Sampler(ABC, Generic[State]):
    """A Markov chain's rules. All that changes is in a state, one for each chain.

    A state is made of arrays and holds its own random stream, and 50 steps followed by 50 more
    equal 100. So the runner may cut a run into pieces, and give them to any worker. To be
    saved or sent, it may also hold numbers, containers, dataclasses and named tuples.
    """

    names: Sequence[str]
    """What each step records: all parameters, then any summaries of the latent state."""
    approximation: str | None = None
    """For a method that is not exact, a sentence that says so."""
    label: str | None = None
    """What the verdict calls the method, where its name would mislead."""
    first_window: int = 50
    """Steps in the first window of warm-up. Each later window is twice as long."""
    warmup_ess: float = 10
    """The effective draws from each chain that ``tune`` needs in the last window."""
    draws_per_ess: float = policy.DRAWS_PER_ESS
    """The draws that thinning keeps for each effective draw of that window."""

    @abstractmethod
    def start(self, rng: np.random.Generator) -> State:
        """A valid state, dispersed more widely than the posterior."""

    @abstractmethod
    def advance(self, state: State, steps: int, adapt: bool) -> Floats:
        """Move the state in place, and return a row of ``names`` for each step."""

    def moves(self, state: State) -> dict[str, Move]:
        """The Metropolis-Hastings moves by name, with the counters that this state holds."""
        return {}

    def log_density(self, state: State) -> float:
        """Return the log density of the state after the last step, up to a constant."""
        return np.nan

    def advance_with_stats(
        self, state: State, draws: int, thin: int, adapt: bool
    ) -> tuple[Floats, Floats]:
        """Make ``thin`` steps for each draw. Returns the draws, and a stats row for each.

        A sampler whose steps cost little more than a call overrides this, to record as it goes.
        """
        counters = counters_of(self.moves(state))
        rows, stats = np.empty((draws, len(self.names))), new_stats(draws, counters)
        for draw in range(draws):
            rows[draw] = self.advance(state, thin, adapt)[-1]
            stats[draw, 0] = self.log_density(state)
            if counters:
                np.concatenate(counters, out=stats[draw, 1:])
        return rows, stats

    def tune(self, states: Sequence[State], window: Floats) -> None:
        """Adapt the states' proposals to a window of warm-up, given as (chain, step, name).

        It must leave each chain where it is. R-hat cannot tell that one has copied another.
        """

    def notes(self, states: Sequence[State]) -> list[str]:
        """Sentences on how the draws were made, which the result states. They are not warnings."""
        return []

    def restore(self, state: State) -> None:
        """Make ready for a state that another copy of this sampler has advanced."""

    def verify(self, states: Sequence[State], draws: Floats) -> None:
        """Raise ``InaccurateError`` unless numerical error is negligible at these rows."""

    def snapshot(self, state: State) -> Arrays:
        """A copy of the latent state, as flat arrays. The runner keeps a bounded number."""
        return {}

    def tallies(self, state: State) -> Arrays:
        """Sums that the state has kept since warm-up ended. The runner adds up the chains'."""
        return {}

"""Each move counts its tries, acceptances and divergences, in an array in the chain's state.

Counters only grow. A *stats row* holds the log density at a draw and then every counter, so the
difference between two rows covers all the steps between them, however the chain is thinned.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epilatent.numerics import random
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

TRIES, ACCEPTED, DIVERGED = range(3)
COUNTS = 3


class Move(NamedTuple):
    """What a sampler tells the runner of one of its Metropolis-Hastings moves."""

    counter: Floats
    changes: str
    """What the move changes, in the user's terms."""
    may_never_accept: bool = False
    """True where the data may rule out all that it proposes, or where it only tries long jumps."""
    hamiltonian: bool = False


def new_counter() -> Floats:
    return np.zeros(COUNTS)


def new_counters(moves: int) -> Floats:
    """Return zeroed counters, indexed by (move, count)."""
    return np.zeros((moves, COUNTS))


def counters_of(moves: Mapping[str, Move]) -> tuple[Floats, ...]:
    return tuple(move.counter for move in moves.values())


def new_stats(draws: int, counters: tuple[Floats, ...]) -> Floats:
    return np.empty((draws, 1 + COUNTS * len(counters)))


@compiled(reorder=True, allocates=False, inline=True)
def count(counter: Floats, accepted: bool) -> bool:
    """Count one try, and pass on whether it was accepted."""
    counter[TRIES] += 1.0
    counter[ACCEPTED] += 1.0 if accepted else 0.0
    return accepted


@compiled(reorder=True, allocates=False, inline=True)
def count_many(counter: Floats, tries: int, accepted: int) -> None:
    counter[TRIES] += tries
    counter[ACCEPTED] += accepted


@compiled
def accepts(counter: Floats, log_ratio: float, stream: Stream) -> bool:
    """Make the Metropolis-Hastings test, and count it."""
    return count(counter, random.accepts(stream, log_ratio))


@compiled(reorder=True, allocates=False)
def write_stats(row: Floats, log_density: float, counters: tuple[Floats, ...]) -> None:
    row[0] = log_density
    for move in range(len(counters)):
        for k in range(COUNTS):
            row[1 + COUNTS * move + k] = counters[move][k]

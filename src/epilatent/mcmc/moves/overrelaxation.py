"""Over-relaxation (Adler 1981): a point jumps to the far side of its conditional mode.

Where tightly coupled blocks all do this, they travel along their ridge, and do not diffuse. It
needs a conditional that is nearly Gaussian, and by itself it is not ergodic. So a block mixes it
with a random walk, and keeps to the walk if warm-up finds that few jumps are accepted.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from epilatent.mcmc.moves import counters
from epilatent.mcmc.moves.random_walk import RandomWalk, new_walk
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

Target = TypeVar("Target")
_SHARE, _TRIAL_SHARE = 0.75, 0.25
"""Of the updates that over-relax: where that works, and in warm-up where it does not yet."""
_LEAST_SUCCESS = 0.6
_MEMORY = 30
"""The updates over which warm-up averages the anchor and the acceptance rate."""


class Overrelaxation(NamedTuple):
    walk: RandomWalk
    """It also gives the block, and the axes along which the point jumps."""
    anchor: Floats
    """A typical point of the block."""
    recent: Floats
    """Warm-up's accepted jumps and its tries, with older ones discounted. A low ratio switches the
    over-relaxation off."""
    counter: Floats


def new_overrelaxation(block: Ints) -> Overrelaxation:
    return Overrelaxation(
        new_walk(block), np.full(len(block), np.nan), np.zeros(2), counters.new_counter()
    )


@compiled(allocates=False, internal=True)
def is_due(move: Overrelaxation, point: Floats, adapt: bool, stream: Stream) -> bool:
    """Whether this update over-relaxes, or else walks. In warm-up the anchor follows the point."""
    for k in range(move.anchor.size if adapt else 0):
        change = (point[move.walk.block[k]] - move.anchor[k]) / _MEMORY
        move.anchor[k] = point[move.walk.block[k]] if np.isnan(change) else move.anchor[k] + change
    succeeds = move.recent[0] > _LEAST_SUCCESS * (move.recent[1] + 1.0)
    share = _SHARE if succeeds else _TRIAL_SHARE if adapt else 0.0
    return random.uniform(stream) < share


@compiled(internal=True)
def _along(walk: RandomWalk, point: Floats, axis: int, distance: float) -> Floats:
    moved = point.copy()
    for k in range(walk.block.size):
        moved[walk.block[k]] += distance * walk.factor[k, axis]
    return moved


@compiled(internal=True)
def _distance_to_anchor(move: Overrelaxation, point: Floats, axis: int) -> float:
    """Solve factor x = anchor - point by forward substitution, as far as one entry."""
    block, factor, solution = move.walk.block, move.walk.factor, np.empty(axis + 1)
    for k in range(axis + 1):
        left = move.anchor[k] - point[block[k]]
        for j in range(k):
            left -= factor[k, j] * solution[j]
        solution[k] = left / factor[k, k]
    return float(solution[axis])


@compiled(inline_source=True)
def propose(
    log_density: Callable[[Target, Floats], float],
    target: Target,
    move: Overrelaxation,
    point: Floats,
    axis: int,
    newton_steps: int,
) -> Floats:
    """The point's reflection in the mode along one axis.

    The mode is sought from the anchor, wherever on the line the point is. So the reflection undoes
    itself, and is accepted on the ratio of the densities.
    """
    walk, mode, probes = move.walk, _distance_to_anchor(move, point, axis), np.empty(3)
    width = math.exp(walk.log_scale[0]) / 2.0  # about one conditional sd
    for _ in range(newton_steps):
        for side in range(3):
            probes[side] = log_density(target, _along(walk, point, axis, mode + (side - 1) * width))
        bend = 2.0 * probes[1] - probes[0] - probes[2]
        if 0.0 < bend < np.inf:
            mode += 0.5 * width * (probes[2] - probes[0]) / bend
    return _along(walk, point, axis, 2.0 * mode)


@compiled(allocates=False, internal=True)
def accept_and_adapt(move: Overrelaxation, log_ratio: float, adapt: bool, stream: Stream) -> bool:
    accepted = counters.accepts(move.counter, log_ratio, stream)
    if adapt:
        move.recent[0] += accepted - move.recent[0] / _MEMORY
        move.recent[1] += 1.0 - move.recent[1] / _MEMORY
    return accepted

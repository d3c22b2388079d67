"""Sums over short runs of floats, whose lengths are multiples of eight.

LLVM's own vector loops leave most of so short a run to a scalar remainder. Each run begins at a
place in a C-contiguous array's flat order, and nothing checks its bounds.
"""

import numpy as np

from epilatent.numerics.jit import Floats, compiled, signed, span
from epilatent.numerics.lanes import LANES, in_every_lane, load, store, total


def padded_size(size: int) -> int:
    return -(-size // LANES) * LANES


def padded(values: Floats) -> Floats:
    """Return the values, with zeros after them."""
    result = np.zeros(padded_size(len(values)))
    result[: len(values)] = values
    return result


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def dot(short: Floats, long: Floats, first: int) -> float:
    """Return the dot product of all of ``short`` with a run of ``long``."""
    sums = in_every_lane(0.0)
    for k in range(0, short.size, LANES):
        sums += load(short, k) * load(long, first + k)
    return total(sums)


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def add_multiple(short: Floats, factor: float, long: Floats, first: int) -> None:
    """Add a multiple of a run of ``long`` to all of ``short``."""
    for k in range(0, short.size, LANES):
        store(short, k, load(short, k) + factor * load(long, first + k))


@compiled(fuse=True, allocates=False, inline=True, internal=True)
def add_to_lower(matrix: Floats, a: Floats, b: Floats, c: Floats, d: Floats) -> None:
    """Add a b' + c d' to a square matrix's lower triangle, and to a few entries above it."""
    size = a.size
    for k in range(0, size, LANES):
        first, second = load(b, k), load(d, k)
        for i in span(k, size):
            at = signed(i) * size + k
            store(matrix, at, load(matrix, at) + a[i] * first + c[i] * second)

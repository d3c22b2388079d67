"""Array work for compiled loops, where Numba's own would allocate or compile slowly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from epilatent.numerics.jit import Floats, compiled


@compiled(reorder=True, allocates=False, inline=True)
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    for i in range(source.size):
        target[i] = source[i]


@compiled(allocates=False, inline=True, internal=True)
def bisect(ascending: NDArray[Any], first: int, end: int, level: float) -> int:
    """The first index in a range whose entry exceeds the level, or else the range's last."""
    at, left = np.uint64(first), np.uint64(end - first)
    while left > 1:
        half = left >> np.uint64(1)
        at += half * np.uint64(ascending[at + half - np.uint64(1)] <= level)  # with no branch
        left -= half
    return int(np.int64(at))


@compiled
def median(values: Floats) -> float:
    """Return the upper median, by Hoare's selection. Numba's own takes a second to compile."""
    order, middle = values.copy(), values.size // 2
    first, last = 0, values.size - 1
    while first < last:
        pivot, left, right = order[middle], first, last
        while left <= right:
            while order[left] < pivot:
                left += 1
            while pivot < order[right]:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                left, right = left + 1, right - 1
        first, last = left if right < middle else first, right if middle < left else last
    return float(order[middle])

"""Array work for compiled loops, where Numba's own would allocate or compile slowly."""

from typing import Any

from numpy.typing import NDArray

from epilatent.numerics.jit import compiled


@compiled(reorder=True, allocates=False, inline=True)
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    for i in range(source.size):
        target[i] = source[i]

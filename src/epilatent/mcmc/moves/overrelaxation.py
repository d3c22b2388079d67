"""Overrelaxation (Adler 1981): a coordinate jumps to the far side of its conditional mode.

Where two tightly coupled blocks both do this, they travel along their ridge, and do not diffuse.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from epilatent.mcmc.moves.counters import accepts
from epilatent.numerics.jit import Floats, compiled
from epilatent.numerics.random import Stream

Target = TypeVar("Target")
_WIDTH, _NEWTON_STEPS = 0.03, 3


@compiled(inline_source=True)
def overrelax(
    density: Callable[[Target, Floats], float],
    target: Target,
    point: Floats,
    k: int,
    anchor: float,
    counter: Floats,
    stream: Stream,
) -> None:
    """Propose x' = 2 mode - x for coordinate k, and accept it by the Metropolis test.

    Newton's method seeks the mode from ``anchor``, and not from x, so the map is its own inverse.
    """
    present, here, mode, log_densities = point[k], density(target, point), anchor, np.empty(3)
    for _ in range(_NEWTON_STEPS):
        for side in range(3):
            point[k] = mode + (side - 1) * _WIDTH
            log_densities[side] = density(target, point)
        curvature = 2.0 * log_densities[1] - log_densities[0] - log_densities[2]
        if 0.0 < curvature < np.inf:
            mode += min(
                max(0.5 * _WIDTH * (log_densities[2] - log_densities[0]) / curvature, -1.0), 1.0
            )
    point[k] = 2.0 * mode - present
    if not accepts(counter, density(target, point) - here, stream):
        point[k] = present

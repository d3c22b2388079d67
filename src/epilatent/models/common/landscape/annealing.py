"""The likelihood with unknown times summed out, by annealed importance sampling (Neal 2001).

Under background infection alone the hosts are independent, and that sum is easy. The rates then
pass step by step to the model's own, and the times follow them.
"""

from collections.abc import Callable

import numpy as np

from epilatent.numerics.jit import Floats

STEPS_PER_CASE, LEAST_STEPS = 2, 60


def steps_for(cases: int) -> int:
    return max(STEPS_PER_CASE * cases, LEAST_STEPS)


def path_to(rates: Floats, background: float, steps: int) -> Floats:
    """From this background alone to ``rates``, whose last is the background; slow at each end."""
    share = np.sin(np.linspace(0, np.pi / 2, steps + 1)[:, None]) ** 2
    return share * rates + (1 - share) * np.append(0 * rates[:-1], background)


def anneal(
    path: Floats, move: Callable[[Floats], None], log_likelihood: Callable[[Floats], float]
) -> float:
    """The log of an unbiased estimate of the last likelihood over the first.

    The times must start as a draw given the first rates. Each ``move`` follows an evaluation at
    the same rates.
    """
    total = 0.0
    for step, rates in enumerate(path[1:]):
        total -= log_likelihood(path[step])
        total += log_likelihood(rates)
        if not np.isfinite(total):
            return -np.inf
        move(rates)
    return total

"""A large population: the chance of a major outbreak, and the Gaussian law of its size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from epilatent.distributions.laplace import log_escape
from epilatent.numerics.jit import Floats
from epilatent.theory import plots
from epilatent.theory.setting import Periods, Setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class MajorOutbreak:
    probability: float
    attack_rate: Floats
    """For each type, in the deterministic limit, where the initial cases are a vanishing share."""
    mean: Floats
    """The cases of each type in a major outbreak, with the initial ones."""
    covariance: Floats

    @property
    def sd(self) -> float:
        """Of all the cases."""
        return float(np.sqrt(self.covariance.sum()))

    def plot(self) -> "Figure":
        return plots.final_sizes(np.empty(0), np.empty(0), self)


def major_outbreak(
    population: ArrayLike, R0: ArrayLike, *, initial: ArrayLike = 1, infectious: Periods = 1
) -> MajorOutbreak:
    """The approximation to ``final_size``, which has the same arguments, at any size."""
    return limit_of(Setting.of(population, R0, initial, infectious))


def limit_of(setting: Setting) -> MajorOutbreak:
    sizes, initial, hazards = setting.sizes, setting.initial, setting.hazards
    exposure, susceptible = hazards.T * sizes, 1 - initial / sizes

    def survives(chances: Floats) -> Floats:
        doses = zip(setting.shapes, setting.offspring @ chances, strict=True)
        return -np.expm1([log_escape(shape, dose) for shape, dose in doses])

    grows = np.abs(np.linalg.eigvals(exposure)).max() > 1
    takes_off = grows * _largest_root(survives, len(sizes))
    limit = grows * _largest_root(lambda z: -np.expm1(-exposure @ z), len(sizes))
    mean = sizes * _largest_root(lambda z: 1 - susceptible * np.exp(-exposure @ z), len(sizes))
    # Chance in who escapes, and in the periods, each comes back through the cases that it adds.
    escaped = sizes - mean
    feedback = escaped[:, None] * hazards.T
    periods = mean * [shape.dispersion for shape in setting.shapes]
    noise = np.diag(escaped * -np.expm1(-mean @ hazards)) + feedback * periods @ feedback.T
    gain = np.linalg.pinv(np.eye(len(sizes)) - feedback)
    return MajorOutbreak(
        float(1 - np.prod((1 - takes_off) ** initial)), limit, mean, gain @ noise @ gain.T
    )


def _largest_root(function: Callable[[Floats], Floats], size: int) -> Floats:
    """Of x = function(x), which is rising and concave, so Newton's method falls to it from 1."""
    x, nudges = np.ones(size), 1e-7 * np.eye(size)
    for _ in range(100):
        value = function(x)
        slopes = np.transpose([function(x + nudge) - value for nudge in nudges]) / 1e-7
        step = np.linalg.lstsq(np.eye(size) - slopes, value - x)[0]
        x = np.clip(x + step, 0, 1)
        if np.abs(step).max() < 1e-15:
            break
    return x

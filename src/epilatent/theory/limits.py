"""A large population: the chance of a major outbreak, and the Gaussian law of its size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from epilatent.distributions.laplace import log_escape
from epilatent.numerics.jit import Floats
from epilatent.theory import plots
from epilatent.theory.arguments import FixedData, Periods

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class MajorOutbreak:
    probability: float
    attack_rate: Floats
    """Each type's attack rate in the deterministic limit, with a vanishing share of first cases."""
    mean: Floats
    """The cases of each type in a major outbreak, with the initial ones."""
    covariance: Floats

    @property
    def sd(self) -> float:
        """The standard deviation of the total number of cases."""
        return float(np.sqrt(self.covariance.sum()))

    def plot(self) -> "Figure":
        return plots.final_sizes(np.empty(0), np.empty(0), self)


def major_outbreak(
    population: ArrayLike, R0: ArrayLike, *, initial: ArrayLike = 1, infectious: Periods = 1
) -> MajorOutbreak:
    """The approximation to ``final_size`` for a large population. It has no limit on the size.

    Parameters
    ----------
    population
        The number of people, with the initial cases; or a number for each type.
    R0
        A number; or for several types, the matrix whose row j holds the mean contacts of one case
        of type j with all the people of each type.
    initial
        The initial cases, or a number for each type. A single number is of the first type.
    infectious
        The infectious period, or one for each type. Only its shape matters.
    """
    return limit_of(FixedData.of(population, R0, initial, infectious))


def limit_of(fixed: FixedData) -> MajorOutbreak:
    sizes, initial, hazards = fixed.sizes, fixed.initial, fixed.hazards
    exposure, susceptible = hazards.T * sizes, 1 - initial / sizes

    def survives(chances: Floats) -> Floats:
        integrated_hazards = zip(fixed.shapes, fixed.offspring @ chances, strict=True)
        return -np.expm1(
            [
                log_escape(shape, integrated_hazard)
                for shape, integrated_hazard in integrated_hazards
            ]
        )

    grows = np.abs(np.linalg.eigvals(exposure)).max() > 1
    takes_off = grows * _largest_root(survives, len(sizes))
    limit = grows * _largest_root(lambda z: -np.expm1(-exposure @ z), len(sizes))
    mean = sizes * _largest_root(lambda z: 1 - susceptible * np.exp(-exposure @ z), len(sizes))
    # The variance from who escapes, and from the periods, is amplified by the further cases.
    never_infected = sizes - mean
    feedback = never_infected[:, None] * hazards.T
    periods = mean * [shape.dispersion for shape in fixed.shapes]
    noise = np.diag(never_infected * -np.expm1(-mean @ hazards)) + feedback * periods @ feedback.T
    gain = np.linalg.pinv(np.eye(len(sizes)) - feedback)
    return MajorOutbreak(
        float(1 - np.prod((1 - takes_off) ** initial)), limit, mean, gain @ noise @ gain.T
    )


def _largest_root(function: Callable[[Floats], Floats], size: int) -> Floats:
    """Return the largest solution of x = function(x) in [0, 1].

    The function is increasing and concave, so Newton's method descends to that root from 1.
    """
    x, increments = np.ones(size), 1e-7 * np.eye(size)
    for _ in range(100):
        value = function(x)
        slopes = np.transpose([function(x + increment) - value for increment in increments]) / 1e-7
        step = np.linalg.lstsq(np.eye(size) - slopes, value - x)[0]
        x = np.clip(x + step, 0, 1)
        if np.abs(step).max() < 1e-15:
            break
    return x

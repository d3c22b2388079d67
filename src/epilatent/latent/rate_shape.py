"""The relative rate r(t), where it steps at known times, or follows a Gaussian process.

It is constant on intervals. On each it is logistic(g), times the ratio of every change so far.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from epilatent.gp.process import Process
from epilatent.numerics.jit import Bools, Floats, Ints, Values


@dataclass(frozen=True)
class RateShape:
    ratios: Mapping[str, float]
    """The time of each ratio's change, in order."""
    cells: Floats
    """The edges of the cells on which g is constant. Its first and last values go on for ever."""
    process: Process | None = None

    @cached_property
    def changes(self) -> Floats:
        """The times between the intervals. An interval includes its end."""
        return np.union1d(self.cells[1:-1], [*self.ratios.values()])

    @cached_property
    def cell_of(self) -> Ints:
        """For each interval."""
        return np.r_[0, self.cells[1:-1].searchsorted(self.changes, side="right")]

    @cached_property
    def follows(self) -> Bools:
        """Whether each interval follows each change, as (interval, change)."""
        return np.r_[-np.inf, self.changes][:, None] >= np.array([*self.ratios.values()])

    @property
    def names(self) -> list[str]:
        return [*self.ratios, *(self.process.names if self.process else ())]

    def smooth(self, values: Values) -> Floats:
        """logistic(g) in each cell."""
        assert self.process
        return expit(self.process.at(values, self.process.basis.waves))

    def ahead(
        self, values: Values, until: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The times between intervals from the last cell up to a time, and a draw of r in each."""
        assert self.process
        last, width = self.cells[-1], self.cells[-1] - self.cells[-2]
        edges = np.linspace(
            last, until, int(np.clip((until - last) / width, 1, len(self.cells))) + 1
        )
        known, later = ((each[1:] + each[:-1]) / 2 for each in (self.cells, edges))
        ratio = np.prod([values[name] for name in self.ratios])
        return edges[1:-1], ratio * expit(self.process.continued(values, known, later, rng))

    def factors(self, values: Values) -> Floats:
        """r in each interval. With arrays of values, it is as (draw, interval)."""
        result = np.ones(len(self.cell_of))
        if self.process:
            result = self.smooth(values)[..., self.cell_of]
        for name, follows in zip(self.ratios, self.follows.T, strict=True):
            result = result * np.where(follows, np.asarray(values[name])[..., None], 1.0)
        return result

"""The relative rate of spread over time, at one value of each parameter."""

from typing import Any, NamedTuple

import numpy as np

from epilatent.numerics.jit import Floats


class Clock(NamedTuple):
    """It runs in proportion to the relative rate, so on it every pair's hazard is constant."""

    changes: Floats = np.empty(0)
    factors: Floats = np.ones(1)
    """The relative rate before the first change, and after each. An interval includes its end."""

    def rate(self, times: Any, side: Any = "left") -> Any:
        """With the side 'right', it is the rate just after each time."""
        return self.factors[self.changes.searchsorted(times, side)]

    def _readings(self) -> Floats:
        return np.r_[0.0, (np.diff(self.changes) * self.factors[1:-1]).cumsum()]

    def elapsed(self, times: Any) -> Any:
        """The integral of the relative rate up to each time, but for a constant."""
        if not len(self.changes):
            return times
        at = np.maximum(self.changes.searchsorted(times) - 1, 0)
        return self._readings()[at] + self.rate(times) * (times - self.changes[at])

    def time_of(self, elapsed: Any) -> Any:
        """The inverse of ``elapsed``."""
        if not len(self.changes):
            return elapsed
        readings = self._readings()
        interval = readings.searchsorted(elapsed)
        at = np.maximum(interval - 1, 0)
        return self.changes[at] + (elapsed - readings[at]) / self.factors[interval]

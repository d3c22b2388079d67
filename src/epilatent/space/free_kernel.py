"""A kernel of free shape: a Gaussian process for log K on log distance (Seymour et al. 2022).

With x = log(d / the distance between neighbours), log K = -power x + g(x) - g(0). So K is 1 between
neighbours, and where the data say nothing it falls as a power law. Few pairs are further apart than
half the map's diagonal, and g could rise there unchecked. So its argument levels off, smoothly.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epilatent.distributions.laws import Distribution, HalfNormal, LogNormal
from epilatent.distributions.parameters import Parameter
from epilatent.gp.covariances import SQUARED_EXPONENTIAL, Covariance
from epilatent.gp.process import Process
from epilatent.numerics.jit import Floats, Values
from epilatent.space.kernels import FREE, KERNELS, Kernel
from epilatent.space.sites import Spacing

_PARAMETERS = (
    Parameter("kernel_length_scale", LogNormal(median=1.5, sigma=0.4), nuisance=True),
    Parameter("kernel_amplitude", HalfNormal(sd=2), may_be_zero=True, nuisance=True),
)
_POINTS = 64
_SOFTNESS = 0.25
"""The range of x over which g levels off. The series needs it to be smooth."""


@dataclass(frozen=True, kw_only=True)
class FreeKernel(Kernel):
    process: Process
    spacing: Spacing

    @classmethod
    def over(cls, spacing: Spacing, priors: Mapping[str, Distribution]) -> "FreeKernel":
        ends = np.log(np.array([spacing.least, spacing.greatest]) / spacing.typical)
        points, covariance = np.linspace(ends[0], ends[1], _POINTS), Covariance(SQUARED_EXPONENTIAL)
        process = Process.over(points, covariance, _PARAMETERS, "kernel_weights", priors)
        names = "power", *process.names
        return cls(FREE.name, names, FREE.function, process=process, spacing=spacing)

    def logs(self, distances: Floats) -> Floats:
        """x. Hosts that share a place count as being the least distance apart."""
        return np.log(np.where(distances > 0, distances, self.spacing.least) / self.spacing.typical)

    def waves(self, distances: Floats) -> Floats:
        """The basis of g(x) - g(0), as (wave, distance)."""
        last = max(math.log(self.spacing.greatest / 2 / self.spacing.typical), 1.0)
        x = last - _SOFTNESS * np.logaddexp(0, (last - np.r_[0, self.logs(distances)]) / _SOFTNESS)
        waves = self.process.waves_at(x)
        return waves[:, 1:] - waves[:, :1]

    def __call__(self, distances: Floats, values: Values) -> Floats:
        """With arrays of values, it is as (draw, distance)."""
        trend = np.multiply.outer(values["power"], self.logs(distances))
        with np.errstate(over="ignore"):
            return np.exp(self.process.at(values, self.waves(distances)) - trend)

    def each(self, distances: Floats, values: Values, draws: int) -> Floats:
        return self(distances, values)

    def parameters(self, spacing: Spacing, priors: Mapping[str, Distribution]) -> list[Parameter]:
        return [*KERNELS["power"].parameters(spacing, priors), *_PARAMETERS]

    def __str__(self) -> str:
        return (
            "a Gaussian-process kernel around a power law, which is 1 at a distance of "
            f"{self.spacing.typical:.3g}"
        )

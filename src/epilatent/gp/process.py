"""A Gaussian process whose length scale and amplitude are a model's parameters, by name."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epilatent.distributions.laws import Distribution
from epilatent.distributions.parameters import Parameter
from epilatent.gp import basis as gp
from epilatent.gp.covariances import PERIODIC, Covariance
from epilatent.gp.exact import draw_conditional
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values

_SHORTEST = 0.03
"""The basis resolves the length scale at this quantile of its prior."""


@dataclass(frozen=True)
class Process:
    """Its standard normal weights go with the parameters' values, under the name ``weights``."""

    length: Parameter
    amplitude: Parameter
    weights: str
    basis: gp.Basis
    centre: float

    @classmethod
    def over(
        cls,
        points: Floats,
        covariance: Covariance,
        parameters: tuple[Parameter, Parameter],
        weights: str,
        priors: Mapping[str, Distribution],
    ) -> "Process":
        """``parameters`` are the length scale and the amplitude. Points are about evenly spaced."""
        length = parameters[0]
        length.check(law := priors.get(length.name, length.default))
        highest = gp.highest_frequency(covariance, float(law.quantile(_SHORTEST)))
        reach = covariance.season if covariance.kind == PERIODIC else np.ptp(points) or 1.0
        basis = gp.new_basis(covariance, points, min(highest, np.pi * len(points) / reach))
        return cls(*parameters, weights, basis, float(points.mean()))

    @property
    def size(self) -> int:
        return len(self.basis.waves)

    @property
    def names(self) -> tuple[str, str]:
        return self.length.name, self.amplitude.name

    def waves_at(self, points: Floats) -> Floats:
        return gp.waves_at(self.basis.frequencies, points - self.centre)

    def coefficients(self, values: Values) -> Floats:
        """Of the waves. With arrays of values, they are as (draw, wave)."""
        lengths = np.asarray(values[self.length.name], dtype=float)
        sds = np.array([gp.deviations(self.basis, length) for length in lengths.ravel()])
        sds = sds.repeat(2, axis=1)[:, 1:].reshape(*lengths.shape, -1)
        return np.asarray(values[self.amplitude.name])[..., None] * sds * values[self.weights]

    def continued(
        self, values: Values, known: Floats, later: Floats, rng: np.random.Generator
    ) -> Floats:
        """A draw of the process at later points, given its values at the basis's ``known`` ones."""
        length, amplitude = (float(values[name]) for name in self.names)
        past = self.at({**values, self.amplitude.name: 1.0}, self.basis.waves)
        stream = random.new_stream(rng)
        return amplitude * draw_conditional(
            self.basis.covariance, length, (known, past), later, stream
        )

    def at(self, values: Values, waves: Floats) -> Floats:
        """The process at the points of these waves. BLAS is avoided, as it starts threads."""
        return np.einsum("...j,jk->...k", self.coefficients(values), waves)

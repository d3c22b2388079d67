"""Who can infect whom and how fast: a family's description of it, and its form in compiled code."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from epilatent.distributions.parameters import Priors, constrain
from epilatent.gp.process import Process
from epilatent.latent.rate_shape import RateShape
from epilatent.latent.state import Records
from epilatent.numerics.elementary import exp
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.space.basis import Covariates
from epilatent.space.directions import ANISOTROPY, AXIS, Frame
from epilatent.space.free_kernel import FreeKernel
from epilatent.space.kernels import Kernel
from epilatent.space.rows import SERIES, RowKernel, slope_and_offset
from epilatent.space.sites import Sites, Spacing

AFTER_REPORT = "infectivity_after_report"
AGE = "time_since_introduction"
"""The outbreak's age at time 0. It has a prior, and the first case's time fixes it."""
ONE, ZERO = -2, -1
"""The columns of two constants that follow the values, for parameters that a model lacks."""
SLOPE, OFFSET = 1, 3
"""Where a user's kernel keeps those in its last row of coefficients. That row is for a distance of
0, and is read at the middle of its panel, where the terms of odd degree vanish."""


@dataclass(frozen=True, kw_only=True)
class Population:
    """The hosts, and the routes between them. Parameters are named here, and have no values."""

    sites: Sites
    spacing: Spacing
    kernel: Kernel | None
    susceptibility: Covariates
    infectivity: Covariates
    rates: Sequence[str]
    """The kernel's rate in each interval of time."""
    changes: Sequence[float] = ()
    """The times between the intervals. With an AGE, the first is 0, from which that counts back."""
    unit_distance: float = 1.0
    """The distance at which a power law's rate applies."""
    contacts: Mapping[str, Any] = field(default_factory=dict)
    """For each further route's rate, a sparse matrix of weights as (source, target)."""
    shape: RateShape | None = None
    """With one, the kernel has the same rate in all intervals, and it multiplies every route."""
    frame: Frame | None = None
    """Where the kernel has an anisotropy, the directions from which its axis is measured."""
    fields: Ints | None = None
    """Each host's, where no spread crosses between them. The sites lay them far apart."""

    @property
    def processes(self) -> list[Process]:
        """The Gaussian processes, whose weights a chain keeps beside its point."""
        kernel = self.kernel.process if isinstance(self.kernel, FreeKernel) else None
        return [each for each in (kernel, self.shape and self.shape.process) if each]


class Terms(NamedTuple):
    """A factor's covariates as (host, term), and the column of each term's coefficient."""

    terms: Floats
    columns: Ints
    linear: bool


COLUMNS = np.dtype(
    [
        *[(name, np.int64) for name in ("background", "power", "scale", "after_report", "age")],
        *[(name, np.int64) for name in ("anisotropy", "axis", "kind")],
        ("log_unit_distance", float),
        ("longest_age", float),  # since a survey that found no disease
    ]
)


class Parameters(NamedTuple):
    """The priors, and the column that each parameter has among the values."""

    priors: Floats
    columns: Records
    """One record."""
    rates: Ints
    """As (route, interval)."""
    susceptibility: Terms
    infectivity: Terms


def parameters_of(
    population: Population, priors: Priors, active: Ints, kind: int, longest_age: float
) -> Parameters:
    def column(name: str, otherwise: int = ONE) -> int:
        return priors.names.index(name) if name in priors.names else otherwise

    def terms(covariates: Covariates) -> Terms:
        columns = np.array([ONE] * covariates.linear + [*map(column, covariates.names)], np.int64)
        return Terms(np.ascontiguousarray(covariates.terms[active]), columns, covariates.linear)

    named = [*map(column, ("background", "power", "scale", AFTER_REPORT, AGE))]
    named += [column(ANISOTROPY), column(AXIS, ZERO)] if population.frame else [ONE, ZERO]
    columns = np.array([(*named, kind, math.log(population.unit_distance), longest_age)], COLUMNS)
    routes = [population.rates, *([name] * len(population.rates) for name in population.contacts)]
    rates = np.array([[column(name, ZERO) for name in route] for route in routes])
    factors = terms(population.susceptibility), terms(population.infectivity)
    return Parameters(priors.table, columns, rates, *factors)


@compiled
def values_at(priors: Floats, point: Floats) -> tuple[Floats, float]:
    """Every parameter's value and then the two constants; and the log prior density."""
    values = np.empty(len(priors) + 2)
    values[ONE], values[ZERO] = 1.0, 0.0
    return values, constrain(priors, point, values)


@compiled(allocates=False, inline_source=True)
def kernel_of(columns: Records, values: Floats, coefficients: Floats) -> RowKernel:
    at = columns[0]
    slope, offset = slope_and_offset(at.kind, values[at.power], values[at.scale])
    if at.kind == SERIES:
        slope, offset = coefficients[-1, SLOPE], coefficients[-1, OFFSET]
    offset += values[at.power] * at.log_unit_distance
    return RowKernel(at.kind, slope, offset, coefficients)


@compiled
def factors_of(terms: Terms, values: Floats) -> Floats:
    """S or T for each host."""
    factors = np.zeros(len(terms.terms))
    for k in range(terms.columns.size):
        value = values[terms.columns[k]]
        coefficient = value if terms.linear else math.log(value)
        for i in range(factors.size):
            factors[i] += coefficient * terms.terms[i, k]
    for i in range(0 if terms.linear else factors.size):
        factors[i] = exp(factors[i]) if terms.columns.size else 1.0
    return factors

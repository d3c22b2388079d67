"""A Hamiltonian move of the shape of the rate over time, or of the kernel, and of all the rates.

Its target is the prior times the likelihood of ``pressure/linear.py``. A position holds the
parameters, with no bounds, and then the standard normal weights of any Gaussian process.

With a process, the data fix each rate only together with the mean of the shape that it multiplies.
So the position is *sheared*, as in ``transmission.py``: each such log rate has the log of that mean
added. The shear's Jacobian is 1.

With far pairs, the auxiliary points' bound is drawn as in ``transmission.py``. A trajectory that
ends where that bound could not have been drawn is refused, and ``shape_updates.py`` sees to that.
"""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.parameters import constrain, pull_back
from epilatent.gp import basis as gp
from epilatent.latent import tuning
from epilatent.latent.pressure.linear import LinearHazards
from epilatent.mcmc.moves.hamiltonian import Leapfrog, hmc_step
from epilatent.numerics.elementary import dot, exp, log
from epilatent.numerics.jit import Floats, Ints, compiled, span
from epilatent.numerics.lanes import smaller
from epilatent.numerics.random import Stream

ABSENT = -1
_LEAST_EXPOSURE = 1e-100
_HIGHEST = math.exp(-tuning.LEAST_MARGIN)
"""The greatest share of its bound that a point's hazard can be, at the end of a trajectory. Beyond
it the log density goes on as a line, so that a trajectory can pass through and return."""


class Factors(NamedTuple):
    """Each is a product of parameters, times logistic(g) or exp(g - power x) if it has a place."""

    priors: Floats
    products: Ints
    """As (factor, term): the parameters' columns, padded with ABSENT."""
    places: Ints
    """Each factor's point of the basis, or ABSENT."""
    basis: gp.Basis
    length: int
    amplitude: int
    power: int
    """The columns of those parameters. Without a power, the link is logistic."""
    log_distances: Floats
    """x, at each point of the basis."""
    levels: Ints
    """The coordinates of the rates that are sheared."""


class Target(NamedTuple):
    factors: Factors
    hazards: LinearHazards
    exposures: Floats
    """The weight of each point of the basis in the shape's mean."""


@compiled(reorder=True, internal=True)
def _log_likelihood(linear: LinearHazards, factors: Floats, gradient: Floats) -> float:
    """It also fills in the gradient in the factors."""
    hazards, total = np.zeros(linear.infections + linear.bounds.size), 0.0
    for run in linear.runs:
        hazard = 0.0
        for k in span(0, run.length):
            hazard += linear.weights[run.weight + k] * factors[run.factor + k]
        hazards[run.hazard] += hazard
    for n in span(0, linear.infections):
        total += log(hazards[n])
        hazards[n] = 1.0 / hazards[n]
    far = hazards[linear.infections :]
    for n in span(0, far.size):
        within = smaller(far[n], _HIGHEST * linear.bounds[n])
        slope = 1.0 / (linear.bounds[n] - within)
        total += log(linear.bounds[n] - within) - slope * (far[n] - within)
        far[n] = -slope
    for k in span(0, factors.size):
        total -= linear.integrated[k] * factors[k]
        gradient[k] = -linear.integrated[k]
    for run in linear.runs:
        slope = hazards[run.hazard]
        for k in span(0, run.length):
            gradient[run.factor + k] += slope * linear.weights[run.weight + k]
    return total


@compiled(reorder=True, internal=True)
def _shape_at(factors: Factors, position: Floats) -> Floats:
    """logistic(g) or exp(g - power x), at each point of the basis. The shear does not change it."""
    values, shape, basis = (
        np.empty(len(factors.priors)),
        np.ones(factors.log_distances.size),
        factors.basis,
    )
    if factors.length != ABSENT:
        constrain(factors.priors, position, values)
        sds, weights = gp.deviations(basis, values[factors.length]), position[-len(basis.waves) :]
        gp.fill_values(basis, sds, values[factors.amplitude], weights, shape)
        for k in range(shape.size):
            if factors.power == ABSENT:
                shape[k] = 1.0 / (1.0 + exp(-shape[k]))
            else:
                shape[k] = exp(shape[k] - values[factors.power] * factors.log_distances[k])
    return shape


@compiled(allocates=False, internal=True)
def _shear(target: Target, shape: Floats, position: Floats, sign: float) -> None:
    for k in target.factors.levels:
        position[k] += sign * math.log(dot(target.exposures, shape))


@compiled(reorder=True)
def log_density(target: Target, sheared: Floats, gradient: Floats) -> float:
    """It also fills in the gradient in the sheared position."""
    priors, products, places, basis, length, amplitude, power, log_distances, levels = (
        target.factors
    )
    shape, position, values = (
        _shape_at(target.factors, sheared),
        sheared.copy(),
        np.empty(len(priors)),
    )
    _shear(target, shape, position, -1.0)
    total, factors, slopes = (
        constrain(priors, position, values),
        np.empty(places.size),
        np.empty(places.size),
    )
    for k in range(places.size):
        factors[k] = shape[places[k]] if places[k] != ABSENT else 1.0
        for term in range(products.shape[1]):
            factors[k] *= values[products[k, term]] if products[k, term] != ABSENT else 1.0
    total += _log_likelihood(target.hazards, factors, slopes)

    in_logs, in_shape = np.zeros(values.size), np.zeros(shape.size)
    for k in range(places.size):
        for term in range(products.shape[1]):
            if products[k, term] != ABSENT:
                in_logs[products[k, term]] += slopes[k] * factors[k]
        if places[k] != ABSENT:
            in_shape[places[k]] += slopes[k] * factors[k]
    pull_back(priors, values, in_logs, gradient)
    if length == ABSENT:
        return total

    in_mean, free = 0.0, position.size - len(basis.waves)
    for k in levels:
        in_mean -= gradient[k] / dot(target.exposures, shape)
    for k in range(shape.size):
        in_shape[k] += in_mean * target.exposures[k] * shape[k]
        if power == ABSENT:
            in_shape[k] *= 1.0 - shape[k]
        else:
            in_logs[power] -= in_shape[k] * values[power] * log_distances[k]
    for j in range(free, position.size):
        total, gradient[j] = total - 0.5 * position[j] ** 2, -position[j]
    in_logs[length], in_logs[amplitude] = gp.pull_back(
        basis, values[length], values[amplitude], position[free:], in_shape, gradient[free:]
    )
    pull_back(priors, values, in_logs, gradient)
    return total


@compiled
def move_shape(
    factors: Factors,
    hazards: LinearHazards,
    position: Floats,
    leapfrog: Leapfrog,
    trajectories: int,
    adapt: bool,
    stream: Stream,
) -> None:
    exposures = np.full(factors.log_distances.size, _LEAST_EXPOSURE)
    for k in range(factors.places.size):
        if factors.places[k] != ABSENT:
            exposures[factors.places[k]] += abs(hazards.integrated[k])
    target = Target(factors, hazards, exposures)
    _shear(target, _shape_at(factors, position), position, 1.0)
    for _ in range(trajectories):
        hmc_step(log_density, target, position, leapfrog, adapt, stream)
    _shear(target, _shape_at(factors, position), position, -1.0)

"""Find the mode of a log-density that is evaluated in batches, and the curvature there."""

from collections.abc import Callable
from functools import cache

import numpy as np

from epilatent.numerics.jit import Floats

LogDensity = Callable[[Floats], Floats]
"""A function from points, one to a row, to their log densities, which may be -inf."""

_LONGEST_STEP = 2.0


def laplace_approximation(
    density: LogDensity, point: Floats, tolerance: float = 1e-2
) -> tuple[Floats, Floats]:
    """The mode near ``point``, and the covariance of the Gaussian that matches it.

    This is Newton's method by finite differences. They are taken along the axes of the latest
    Gaussian, so a narrow ridge is resolved as well as a round peak. Curvature of the wrong sign
    is reflected, which keeps every step uphill.
    """
    size = len(point)
    axes = 0.1 * np.eye(size)
    log_density = density(point[None])[0]
    for iteration in range(200):
        slope, curvature = derivatives(density, point, axes)
        if not (np.isfinite(slope).all() and np.isfinite(curvature).all()):
            axes = axes / 4
            if iteration > 20:
                break
            continue
        eigenvalues, eigenvectors = np.linalg.eigh(-curvature)
        rescale = eigenvectors / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-2))
        axes, slope = axes @ rescale, rescale.T @ slope
        step = axes @ slope
        step *= min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        # No axis may grow without limit along a flat direction.
        axes = axes / np.maximum(1.0, np.abs(axes).max(axis=0) / 3)
        trials = point + np.outer([1.5, 1.0, 0.3, 0.1, 0.01], step)
        log_densities = density(trials)
        gain = log_densities.max() - log_density
        if gain > 0:
            point, log_density = trials[log_densities.argmax()], log_densities.max()
        if gain < tolerance and iteration > 1:
            break
    covariance = axes @ axes.T
    return point, covariance + np.diag(1e-10 * np.diag(covariance) + 1e-16)


def derivatives(density: LogDensity, point: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """The slope and curvature along the columns of ``axes``, from one batch of points."""
    size = len(point)
    offsets, weights = _stencil(size)
    with np.errstate(invalid="ignore"):
        log_densities = density(point + offsets @ axes.T)
        both = weights @ (log_densities - log_densities[0])
    return both[:size], both[size:].reshape(size, size)


@cache
def _stencil(size: int) -> tuple[Floats, Floats]:
    """Return finite-difference offsets, and the weights that give the gradient and the Hessian."""
    h, steps, (i, j) = 2e-3, np.eye(size), np.triu_indices(size, 1)
    offsets = np.concatenate([np.zeros((1, size)), steps, -steps, steps[i] + steps[j]])
    ahead, behind, across = np.split(np.eye(len(offsets))[1:], [size, 2 * size])
    curvature = np.zeros((size, size, len(offsets)))
    curvature[range(size), range(size)] = ahead + behind
    curvature[i, j] = curvature[j, i] = across - ahead[i] - ahead[j]
    return h * offsets, np.vstack([(ahead - behind) / (2 * h), *(curvature / h**2)])

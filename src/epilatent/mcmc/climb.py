"""Find the mode of a log-density that is evaluated in batches, and the curvature there."""

from collections.abc import Callable

import numpy as np

from epilatent.numerics.jit import Floats

LogDensity = Callable[[Floats], Floats]
"""From points, one to a row, to their log-densities; -inf where there is none."""

_LONGEST_STEP = 2.0


def climb(density: LogDensity, point: Floats, tolerance: float = 1e-2) -> tuple[Floats, Floats]:
    """The mode near ``point``, and the covariance of the Gaussian that matches it.

    This is Newton's method by finite differences. They are taken along the axes of the latest
    Gaussian, so a narrow ridge is resolved as well as a round peak. Curvature of the wrong sign
    is reflected, which keeps every step uphill.
    """
    size = len(point)
    axes = 0.1 * np.eye(size)
    height = density(point[None])[0]
    for iteration in range(200):
        slope, curvature = _derivatives(density, point, height, axes)
        if not (np.isfinite(slope).all() and np.isfinite(curvature).all()):
            axes = axes / 4
            if iteration > 20:
                break
            continue
        strengths, directions = np.linalg.eigh(-curvature)
        rescale = directions / np.sqrt(np.maximum(np.abs(strengths), 1e-2))
        axes, slope = axes @ rescale, rescale.T @ slope
        step = axes @ slope
        step *= min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        # No axis may grow without limit along a flat direction.
        axes = axes / np.maximum(1.0, np.abs(axes).max(axis=0) / 3)
        trials = point + np.outer([1.5, 1.0, 0.3, 0.1, 0.01], step)
        heights = density(trials)
        gain = heights.max() - height
        if gain > 0:
            point, height = trials[heights.argmax()], heights.max()
        if gain < tolerance and iteration > 1:
            break
    covariance = axes @ axes.T
    return point, covariance + np.diag(1e-10 * np.diag(covariance) + 1e-16)


def _derivatives(
    density: LogDensity, point: Floats, height: float, axes: Floats
) -> tuple[Floats, Floats]:
    size, h = len(point), 2e-3
    i, j = np.triu_indices(size, 1)
    steps = h * axes.T
    heights = density(point + np.concatenate([steps, -steps, steps[i] + steps[j]])) - height
    ahead, behind, across = heights[:size], heights[size : 2 * size], heights[2 * size :]
    with np.errstate(invalid="ignore"):
        curvature = np.diag(ahead + behind)
        curvature[i, j] = curvature[j, i] = across - ahead[i] - ahead[j]
        return (ahead - behind) / (2 * h), curvature / h**2

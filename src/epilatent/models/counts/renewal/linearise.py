"""The model's slopes at a reference path."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epilatent.distributions import parameters
from epilatent.distributions.density import FIXED
from epilatent.models.counts.renewal import path as paths
from epilatent.models.counts.renewal.metric import (
    LOG_SUSCEPTIBLE,
    ONE,
    POINT,
    PROCESS,
    Linearisation,
    Reference,
    Ridge,
)
from epilatent.models.counts.renewal.path import FixedData, Path, Step, Weights
from epilatent.numerics.jit import Floats, Ints

_DIFFERENCE_STEP = 1e-5
_LEAST_CURVATURE = 0.2
"""A prior counts as at least this curved, since its tail may be straight."""


def linearise(
    fixed: FixedData,
    weights_at: Callable[[Floats], Weights],
    reference: Reference,
    free: int,
    size: int,
    obeys: bool,
) -> Linearisation:
    """Linearise the model, for a state of this size.

    The first ``free`` parameters are those of ``fixed``, and ``weights_at`` takes the others.
    With ``obeys``, the reference is taken to obey the model, as the posterior's mean nearly does.
    """
    weights, count = weights_at(reference.point[free:]), len(reference.point)
    path = _stepped(fixed, weights, reference, reference.point[:free])
    step, here = Step(*path.steps.T), _outputs(path)
    by_point = np.empty((len(here), count))
    for j, moved in enumerate(reference.point + _DIFFERENCE_STEP * np.eye(count)):
        own = weights if j < free else weights_at(moved[free:])
        by_point[:, j] = _outputs(_stepped(fixed, own, reference, moved[:free])) - here
    steps, ring = np.arange(len(path.noises)), size - POINT - count
    slopes = np.zeros((len(here), size))
    slopes[:, POINT : POINT + count] = by_point / _DIFFERENCE_STEP
    if not obeys:
        wanted = np.r_[reference.log_infections, reference.log_susceptible[1:]]
        slopes[: len(wanted), ONE] = here[: len(wanted)] - wanted
    infections, susceptible, counts = np.split(slopes, [len(steps), 2 * len(steps)])

    lost = np.expm1(np.minimum(step.depletion, 30))
    kept = np.where(lost > 0, step.depletion / np.maximum(lost, 1e-300), 1.0)
    by_infectiousness = kept * step.by_infectiousness / (path.infectiousness + 1e-300)
    infections[:, -ring:] = _in_ring(
        by_infectiousness[:, None] * _terms(fixed, path, weights.generation, steps - 1),
        steps - 1,
        steps,
        steps,
        ring,
    )
    infections[steps, PROCESS + steps % 2] = kept * step.by_reproduction
    infections[1:, LOG_SUSCEPTIBLE] = (kept * (step.by_susceptible - 1) + 1)[1:]

    susceptible[:, : POINT + count] += lost[:, None] * infections[:, : POINT + count]
    susceptible[:, LOG_SUSCEPTIBLE:POINT] = 0.0
    susceptible[1:, LOG_SUSCEPTIBLE] = 1 + lost[1:]
    susceptible[steps, size - ring + steps % ring] = -lost

    last_steps = np.zeros(len(counts), dtype=np.int64)
    np.maximum.at(last_steps, fixed.piece_count, fixed.piece_step)
    shares = weights.pieces * path.parameters[paths.WEEKDAYS + fixed.piece_weekday]
    shares /= path.means[fixed.piece_count]
    terms = shares[:, None] * _terms(fixed, path, weights.delay, fixed.piece_step)
    counts[:, -ring:] = _in_ring(terms, fixed.piece_step, fixed.piece_count, last_steps, ring)

    runs_down = fixed.population < np.inf
    if not runs_down:
        infections[:, LOG_SUSCEPTIBLE] = 0.0
    return Linearisation(
        infections,
        kept * step.by_noise,
        susceptible[: len(steps) * runs_down],
        counts,
        path.means,
        last_steps,
        *_prior_slopes(fixed.priors, reference.point[:free]),
        _ridge(fixed, path),
    )


def _ridge(fixed: FixedData, path: Path) -> Ridge:
    is_free = fixed.priors[:, 0] != FIXED
    reproduction, imports = fixed.sources[[paths.R0, paths.IMPORTS]]
    if imports < 0 or not (is_free[reproduction] and is_free[imports]):
        return Ridge(0, 1.0)
    step = Step(*path.steps.T)
    local, imported = (
        step.infections @ np.abs(x) for x in (step.by_infectiousness, step.by_imports)
    )
    return Ridge(int(is_free[:imports].sum()), float(local / (local + imported + 1e-300)))


def _stepped(fixed: FixedData, weights: Weights, reference: Reference, point: Floats) -> Path:
    path = paths.new_path(fixed, len(point))
    path.process[:], path.noises[:] = reference.process, reference.noises
    path.infections[:], path.log_susceptible[:] = reference.infections, reference.log_susceptible
    parameters.constrain(fixed.priors, point, path.values)
    paths.step_from_each(fixed, weights, path)
    return path


def _outputs(path: Path) -> Floats:
    """Return each step's log infections, then its next log susceptibles, then the log means."""
    step = Step(*path.steps.T)
    left = path.log_susceptible[:-1] - step.depletion
    return np.r_[np.log(step.infections + 1e-300), left, np.log(path.means)]


def _terms(fixed: FixedData, path: Path, kernel: Floats, latest: Ints) -> Floats:
    """Return the terms of a convolution with the infections, as (latest step, lag)."""
    windows = sliding_window_view(path.infections, len(kernel))[:, ::-1]
    return windows[fixed.history + latest + 1 - len(kernel)] * kernel


def _in_ring(terms: Floats, latest: Ints, rows: Ints, last_steps: Ints, ring: int) -> Floats:
    """Add up each row's terms by their places in the ring.

    Those of the history are left out, since they are functions of the parameters. Those that the
    ring has forgotten by the row's last step go to the oldest that it holds.
    """
    steps = latest[:, None] - np.arange(terms.shape[1])
    places = np.maximum(steps, last_steps[rows, None] + 1 - ring) % ring + ring * rows[:, None]
    sums = np.bincount(places.ravel(), (terms * (steps >= 0)).ravel(), len(last_steps) * ring)
    return np.asarray(sums, dtype=float).reshape(-1, ring)


def _prior_slopes(priors: Floats, point: Floats) -> tuple[Floats, Floats]:
    """Return the slope and the curvature of each coordinate's log prior."""
    values, slopes = np.empty(len(priors)), np.empty((2, len(point)))
    for sign, own in zip((-1, 1), slopes, strict=True):
        parameters.constrain(priors, point + sign * _DIFFERENCE_STEP, values)
        parameters.pull_back(priors, values, np.zeros(len(values)), own)
    curvatures = (slopes[0] - slopes[1]) / (2 * _DIFFERENCE_STEP)
    return slopes.mean(axis=0), np.maximum(curvatures, _LEAST_CURVATURE)

"""Short pilot runs, which keep a chain from starting in a mode of no weight.

Where cases come in distinct generations, a period that spans two or three of them is a local mode,
which a chain that starts too long cannot leave. So each chain also tries a start with shorter
periods. It uses no other chain's state or random numbers, and so remains independent evidence.
"""

from contextlib import suppress
from copy import deepcopy
from typing import Any, Protocol

import numpy as np

from epilatent.latent.evidence import log_evidence
from epilatent.latent.fixed_data import FixedData
from epilatent.latent.initialise import NoStartError
from epilatent.numerics.jit import Floats

_SWEEPS = 100
"""In a pilot run, of which the second half is used."""
_FEWEST_CASES = 25
"""A smaller outbreak is not worth the pilots: the barriers between modes grow with the cases."""
_SHORTENINGS = 3.0, 2.0
"""A further start divides the periods by the first of these that the data allow."""
_MOST_RESTARTS = 4
"""The shorter periods may still span several generations."""
_NARROW = 0.2
"""A period whose dispersion is known to be above this blurs the generations, and has one mode."""
_LEAST_RATIO, _LEAST_SDS = 1.5, 5.0
"""Pilots have found different modes if a period differs by this ratio, and by this many sds."""
_NO_WEIGHT = 25.0
"""The log ratio of posteriors at which a mode is given up. Between closer modes the chains must be
seen to disagree, and the margin also covers the error of the estimates."""


class Piloted(Protocol):
    """What the pilots need of ``EventTimesSampler``."""

    fixed: FixedData

    def advance(self, state: Any, steps: int, adapt: bool) -> Floats: ...

    def chain_at(
        self, point: Floats, infections: Floats | None, rng: np.random.Generator
    ) -> Any: ...


def better_start(sampler: Piloted, chain: Any, rng: np.random.Generator) -> Any:
    """The chain as it was; or if its pilot is trapped, one that began with shorter periods."""
    fixed, signs = sampler.fixed, _lengthening(sampler.fixed)
    imputes = bool(np.isnan(fixed.observations.times).any())
    imputes = imputes and not fixed.population.processes  # their evidence is too slow for this
    if not (imputes and signs.any() and len(fixed.listed) >= _FEWEST_CASES):
        return chain

    def pilot(one: Any) -> Floats:
        return fixed.priors.unconstrain(sampler.advance(one, _SWEEPS, adapt=True)[_SWEEPS // 2 :])

    points = pilot(deepcopy(chain))
    for _ in range(_MOST_RESTARTS):
        if not (other := _shorter_start(sampler, points[-1], signs, rng)):
            break
        if not _is_trapped(fixed, points, shorter := pilot(other), signs, rng):
            break
        chain, points, other.restarted = other, shorter, True
    return chain


def _lengthening(fixed: FixedData) -> Floats:
    """For each coordinate: 1 if it only lengthens a period, -1 if it only shortens one, or 0."""
    signs = np.zeros(len(fixed.priors.names))
    for stage in fixed.stages:
        if stage.powers.size and (stage.powers[1].any() or stage.law.dispersion < _NARROW):
            on_mean, on_dispersion = stage.powers
            signs += np.sign(on_mean) * (np.abs(on_dispersion) < np.abs(on_mean))
    return signs[fixed.priors.columns]


def _shorter_start(sampler: Piloted, point: Floats, signs: Floats, rng: np.random.Generator) -> Any:
    for factor in _SHORTENINGS:
        shorter = sampler.fixed.priors.dispersed(rng)
        shorter[signs != 0] = (point - signs * np.log(factor))[signs != 0]
        with suppress(NoStartError):
            return sampler.chain_at(shorter, None, rng)
    return None


def _is_trapped(
    fixed: FixedData, first: Floats, shorter: Floats, signs: Floats, rng: np.random.Generator
) -> bool:
    """Whether the first pilot's points lie at a longer period, and in a mode of no weight."""
    gaps = signs * (first.mean(axis=0) - shorter.mean(axis=0))
    spreads = np.maximum(first.std(axis=0), shorter.std(axis=0))
    if not (gaps > np.maximum(np.log(_LEAST_RATIO), _LEAST_SDS * spreads)).any():
        return False
    with np.errstate(all="ignore"):
        one, other = (log_evidence(fixed, each.mean(axis=0), 1, rng) for each in (first, shorter))
    return one + _NO_WEIGHT < other

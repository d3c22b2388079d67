"""Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021).

Each function takes draws of one quantity as (chain, draw). The runner calls them between rounds,
so they are kept lean; the tests hold them to ArviZ's values.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from epilatent.numerics.jit import Floats

RHAT_LIMIT = 1.01
FEWEST_DRAWS = 8


class Diagnosis(NamedTuple):
    rhat: float
    bulk: float
    tail: float

    @property
    def ess(self) -> float:
        return min(self.bulk, self.tail)

    def meets(self, ess: float, rhat: float = RHAT_LIMIT) -> bool:
        return self.rhat <= rhat and self.ess >= ess


def diagnose(draws: Floats) -> Diagnosis:
    if draws.shape[1] < FEWEST_DRAWS or np.isnan(draws).any():
        return Diagnosis(np.inf, 0.0, 0.0)
    draws = np.clip(draws, -1e300, 1e300)
    halves = _split(draws)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves)))
    tails = [_ess((halves <= edge).astype(float)) for edge in np.quantile(draws, [0.05, 0.95])]
    return Diagnosis(max(_rhat(scores), _rhat(folded)), _ess(scores), min(tails))


def worst(diagnoses: list[Diagnosis]) -> Diagnosis:
    rhat, bulk, tail = zip(*diagnoses, strict=True)
    return Diagnosis(max(rhat), min(bulk), min(tail))


def mcse(draws: Floats) -> float:
    """The Monte Carlo standard error of the mean."""
    if draws.shape[1] < FEWEST_DRAWS:
        return np.nan
    return float(draws.std(ddof=1) / np.sqrt(_ess(_split(draws))))


def _split(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    _, inverse, ties = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[inverse].reshape(draws.shape)


def _rhat(chains: Floats) -> float:
    if not np.ptp(chains, axis=1).any():
        return 1.0 if np.ptp(chains) == 0 else np.inf
    length = chains.shape[1]
    between, within = chains.mean(axis=1).var(ddof=1), chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt(between / within + (length - 1) / length))


def _ess(chains: Floats) -> float:
    """Geyer's (1992) initial monotone sequence estimate."""
    if np.ptp(chains) == 0:
        return float(chains.size)
    length = chains.shape[1]
    means = chains.mean(axis=1)
    padded = 1 << (2 * length - 1).bit_length()
    power = (np.abs(np.fft.rfft(chains - means[:, None], padded)) ** 2).mean(axis=0)
    covariance = np.fft.irfft(power, padded)[:length] / length
    within = covariance[0] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[0] + means.var(ddof=1))
    correlation[0] = 1.0
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    kept = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:kept]).sum() - 1 + max(correlation[2 * kept], 0.0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))

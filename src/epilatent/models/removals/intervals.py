"""The generation time and the serial interval that the periods imply.

Both are intrinsic: they are what a case would show if the rate and the susceptibles held still. A
case then infects evenly through the time D for which it spreads, so its mean generation time is
the latent mean plus E[D^2] / (2 E[D]). A serial interval runs from onset to onset. It is shorter on
average by Var[presymptomatic] / E[D], because those who spread longer before onset infect more.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epilatent.distributions.periods import Period
from epilatent.numerics.jit import Floats, Values
from epilatent.results.posterior import INTERVAL, Posterior

_DRAWS, _PAIRS = 200, 4000


def sum_moments(periods: Iterable[Period | None], values: Values) -> tuple[Any, Any]:
    """The mean and the variance of the sum of these periods."""
    moments = [period.moments(values) for period in periods if period]
    return sum(mean for mean, _ in moments), sum(mean**2 * cv2 for mean, cv2 in moments)


def derived(stages: Sequence[Period | None], values: Values) -> dict[str, Any]:
    latent, _ = sum_moments(stages[:1], values)
    early, early_variance = sum_moments(stages[1:2], values)
    mean, variance = sum_moments(stages[1:], values)
    generation = latent + (mean + variance / mean) / 2
    result = {
        "generation_mean": generation,
        "serial_interval_mean": generation - early_variance / mean,
    }
    return result | ({"presymptomatic_share": early / mean} if stages[1] else {})


def _variances(stages: Sequence[Period | None], values: Values, levels: Floats) -> Floats:
    """The variances of the two intervals, from each period's quantiles at these levels."""
    latent, early, late = (
        period.at(values).quantile(own) if period else np.zeros(len(own))
        for period, own in zip(stages, levels, strict=True)
    )
    spreading = early + late
    weights = spreading / spreading.sum()

    def variance(start: Any) -> float:
        """That of the time to an infection, from a moment this long after spreading began."""
        middle = spreading / 2 - start
        return float(weights @ (middle**2 + spreading**2 / 12) - (weights @ middle) ** 2)

    return np.array([variance(0.0), variance(early) + early.var()]) + latent.var()


def table(stages: Sequence[Period | None], posterior: Posterior) -> pd.DataFrame:
    """Each interval's mean and standard deviation, as a posterior median with its central 95%."""
    rng = np.random.default_rng(0)
    levels = np.array([rng.permutation(_PAIRS) + 0.5 for _ in stages]) / _PAIRS
    is_known = not any(period.free for period in stages if period)
    draws = []
    for values in posterior.each(1 if is_known else _DRAWS):
        means = derived(stages, values)
        sds = np.sqrt(_variances(stages, values, levels))
        draws.append([[means["generation_mean"], sds[0]], [means["serial_interval_mean"], sds[1]]])
    found = np.quantile(draws, [0.5, *INTERVAL], axis=0).transpose(1, 2, 0).reshape(2, -1)
    columns = [f"{moment}{end}" for moment in ("mean", "sd") for end in ("", "_lower", "_upper")]
    frame = pd.DataFrame(found, columns=columns)
    frame.insert(0, "interval", ["generation time", "serial interval"])
    return frame


def in_words(found: pd.DataFrame, is_in_days: bool) -> str:
    generation, serial = (
        f"a mean of {row['mean']:.3g}{' days' * is_in_days} and an sd of {row['sd']:.3g}"
        for _, row in found.iterrows()
    )
    if generation == serial:
        return f"The periods imply a generation time, and a serial interval, with {generation}."
    return f"The implied generation time has {generation}. The serial interval has {serial}."

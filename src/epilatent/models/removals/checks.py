"""The size and the shape of the epidemic curve, in outbreaks that took off as the data did."""

from typing import Any

import numpy as np

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import TENTHS, TOOK_OFF, Checks, Statistic, affordable, tenths
from epilatent.models.removals.parameters import Epidemic
from epilatent.models.removals.simulate import detections, fresh_rate, imputed_rate
from epilatent.numerics.jit import Floats, Values


def checks(epidemic: Epidemic) -> Checks:
    data = epidemic.data
    statistics = {
        "cases": Statistic("the number of cases"),
        "duration": Statistic("the time from the first case to the last"),
        "epidemic curve": Statistic("the shape of the epidemic curve", TENTHS),
        "lull": Statistic(
            "the longest lull among the middle 80% of cases, as a share of their span"
        ),
    }
    if len(data.labels) > 1:
        labels = [f"the share of cases of the type {label}" for label in data.labels]
        statistics["attack rates by type"] = Statistic("the attack rates by type", labels)

    def measure(times: Floats, types: Any) -> dict[str, Any]:
        middle = times[len(times) // 10 : len(times) - len(times) // 10]
        return {
            "cases": len(times),
            "duration": np.ptp(times),
            "epidemic curve": tenths(times),
            "lull": np.diff(middle).max() / (np.ptp(middle) or 1),
            "attack rates by type": np.bincount(types, minlength=len(data.sizes)) / len(times),
        }

    def replicate(values: Values, state: Arrays, rng: np.random.Generator) -> dict[str, Any] | None:
        rate = fresh_rate(epidemic, values, rng)
        if state and epidemic.covariance:
            rate = imputed_rate(epidemic, values, state)
        found = detections(epidemic, rate, values, rng, most=10 * len(data.times) + 100)
        if len(found.times) < max(len(data.times) / 2, 2):
            return None
        return measure(found.times, found.types)

    observed = measure(data.times, data.types)
    count = affordable(1.5e-4 * len(data.times) * (2 if epidemic.covariance else 1), 300)
    return Checks(statistics, lambda *_: observed, replicate, count, TOOK_OFF)

"""Whether one rate can have held throughout, by the infections' martingale residuals.

Under the model, the infections up to a time less their integrated hazard form a martingale. Given
its last value it is nearly a Brownian bridge, whose largest swing has Kolmogorov's law (Lin, Wei
and Ying 1993).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import kolmogorov

from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.hooks import LEAST_INFORMATION, Draws, Residuals, Tested
from epilatent.numerics.jit import Floats, Values
from epilatent.tables.times import TimeAxis

_FEWEST_INFECTIONS = 10


class Incidence(NamedTuple):
    """The infections up to some times, and the integrated hazard of infection up to each."""

    times: Floats
    infections: Floats
    expected: Floats


def _rounded(time: float, axis: TimeAxis, span: float) -> float:
    """To whole days, or to about a hundredth of the span, as a user would give it."""
    digits = 0 if axis.dates and span > 3 else 1 - math.floor(math.log10(span))
    return round(float(time), max(digits, 0))


def rate_over_time(
    incidence: Callable[[Values, Arrays], Incidence], axis: TimeAxis, draws: int, remedy: str
) -> dict[str, Residuals]:
    """Build the test. In ``remedy``, ``{0}`` stands for the time of the likeliest change."""

    def test(drawn: Draws) -> Tested | None:
        each = [incidence(*draw) for draw in drawn]
        times = each[0].times
        infections, expected = np.array(
            [[np.interp(times, one.times, sums, left=0) for sums in one[1:]] for one in each]
        ).swapaxes(0, 1)
        shares = expected / np.maximum(expected[:, -1:], 1e-300)
        bridges, total = infections - shares * infections[:, -1:], infections[:, -1].mean()
        if total < _FEWEST_INFECTIONS:
            return None
        variance = total * (shares * (1 - shares)).mean(axis=0).sum()
        kept = max(1 - bridges.var(axis=0).sum() / max(variance, 1e-9), LEAST_INFORMATION)
        at = np.abs(bridges.mean(axis=0)).argmax()
        swing, early = bridges[:, at].mean(), infections[:, at].mean()
        time = axis.text(_rounded(times[at], axis, np.ptp(times) or 1.0))
        return Tested(
            float(kolmogorov(abs(swing) / math.sqrt(kept * total))),
            f"{early:,.0f} of the {total:,.0f} infections came by {time}, where "
            f"{abs(early - swing):,.0f} are expected",
            f"The rate seems to have {'fallen' if swing > 0 else 'risen'}. {remedy.format(time)}",
        )

    return {"rate over time": Residuals("the rate of spread over time", test, draws)}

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
from epilatent.models.common.hooks import Residuals, Tested
from epilatent.numerics.jit import Floats, Values
from epilatent.tables.times import TimeAxis


class Incidence(NamedTuple):
    """The infections up to some times, and the integrated hazard of infection up to each."""

    times: Floats
    infections: Floats
    expected: Floats


def rounded_times(times: Floats, axis: TimeAxis, span: float) -> Floats:
    """To whole days, or to about a hundredth of the span, as a user would give them."""
    digits = 0 if axis.dates and span > 3 else 1 - math.floor(math.log10(span))
    return times.round(max(digits, 0))


def rate_over_time(
    incidence: Callable[[Values, Arrays], Incidence], axis: TimeAxis, draws: int, remedy: str
) -> dict[str, Residuals]:
    """In the ``remedy``, ``{0}`` stands for the time of the likeliest change."""

    def test(values: Values, state: Arrays) -> Tested:
        times, infections, expected = incidence(values, state)
        total = infections[-1]
        scaled = expected * total / max(expected[-1], 1e-300)
        at = np.abs(infections - scaled).argmax()
        swing, time = infections[at] - scaled[at], axis.text(times[at])
        return Tested(
            float(kolmogorov(abs(swing) / math.sqrt(max(total, 1)))),
            f"{infections[at]:,.0f} of the {total:,.0f} infections came by {time}, where "
            f"{scaled[at]:,.0f} are expected",
            f"The rate seems to have {'fallen' if swing > 0 else 'risen'}. {remedy.format(time)}",
        )

    return {"rate over time": Residuals("the rate of spread over time", test, draws)}

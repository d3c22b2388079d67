"""A warning that an outbreak which is taken to have ended may still be going on."""

import numpy as np

from epilatent.errors import typed
from epilatent.numerics.jit import Floats
from epilatent.tables.times import TimeAxis

_WINDOW = 0.2  # of the time from the first case to the last
_FEWEST_CASES, _LEAST_SHARE = 6, 0.25
_NEAR_PEAK = 0.7
_EXHAUSTED = 0.9
"""Past this attack rate, an outbreak may well stop at its height, for want of anyone to infect."""


def still_rising(times: Floats, at_risk: float, step: float, axis: TimeAxis) -> list[str]:
    """Warn if the cases stop near their peak, whereas a finished outbreak tails off.

    ``times`` are those of the detections, each of which stands for an interval of length ``step``.
    """
    times = np.sort(times)
    if len(times) > _EXHAUSTED * at_risk or not len(times) or np.ptp(times) <= 1.5 * step:
        return []
    width = max(_WINDOW * (np.ptp(times) + step), step) * (1 - 1e-9)
    recent = times.searchsorted(times, "right") - times.searchsorted(times - width, "right")
    last = recent[-1]
    if last < max(_FEWEST_CASES, _LEAST_SHARE * len(times), _NEAR_PEAK * recent.max()):
        return []
    trend = "are still rising" if last == recent.max() else "have hardly begun to fall"
    end = axis.text(times[-1])
    return [
        f"The outbreak is taken to have ended, but its cases {trend}: {last:,} of the "
        f"{len(times):,} came from {axis.text(times[-last])} to {end}. That makes transmission "
        f"look lower than it is. If it was still going on, give {typed('ongoing-at', end)}, or the "
        "last time on which cases were looked for."
    ]

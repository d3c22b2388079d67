"""Whether one rate can have held throughout, by the infections' martingale residuals.

Under the model, the infections up to a time less their integrated hazard form a martingale. Given
its last value it is nearly a Brownian bridge, whose largest swing has Kolmogorov's law (Lin, Wei
and Ying 1993). The p-value is averaged over the posterior.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import kolmogorov

from epilatent.models.common.hooks import Incidence, RateOverTime
from epilatent.results.posterior import Posterior
from epilatent.workflow.checking.verdicts import Check, judge, number


class _Swing(NamedTuple):
    p_value: float
    time: float
    before: tuple[float, float]
    """The infections up to that time, and how many of them all would be expected by then."""
    total: float


def rate_over_time_check(plan: RateOverTime, posterior: Posterior, level: float) -> Check:
    swings = sorted(_largest_swing(plan.incidence(*draw)) for draw in posterior.states(plan.draws))
    typical = swings[len(swings) // 2]
    time = plan.axis.text(typical.time)
    infections, expected = typical.before
    detail = (
        f"{infections:,.0f} of the {typical.total:,.0f} infections came by {time}, where "
        f"{number(expected)} are expected"
    )
    change = "fallen" if infections > expected else "risen"
    remedy = f"The rate seems to have {change}. {plan.remedy.format(time)}"
    p = float(np.mean([swing.p_value for swing in swings]))
    return judge("rate over time", "the rate of spread over time", p, level, detail, remedy)


def _largest_swing(incidence: Incidence) -> _Swing:
    times, infections, expected = incidence
    total = infections[-1]
    if not (total > 0 and expected[-1] > 0):
        return _Swing(1.0, times[-1], (total, total), total)
    scaled = expected * total / expected[-1]
    at = np.abs(infections - scaled).argmax()
    p = kolmogorov(abs(infections[at] - scaled[at]) / np.sqrt(total))
    return _Swing(float(p), times[at], (infections[at], scaled[at]), total)

"""What a draw records of the latent state."""

from epilatent.distributions.parameters import constrain
from epilatent.models.removals.chain import Parameters, Point
from epilatent.models.removals.event_times import (
    CASES,
    LEAD,
    LOG_DENSITY,
    FixedData,
    detected_count,
)
from epilatent.models.removals.moves.periods import log_density_of_periods
from epilatent.models.removals.rates import integral, rate_at
from epilatent.numerics.arrays import copy
from epilatent.numerics.jit import Floats, compiled

SUMMARIES = ("lead_time", "trend", "undetected")


@compiled(inline_source=True)
def summarise(fixed: FixedData, parameters: Parameters, point: Point, row: Floats) -> float:
    """Fill a row with the values, the SUMMARIES, and each type's rate at the first infection.

    Returns the joint log density of the position and all times, from the stored sums.
    """
    position, values, times, rates = point
    log_density = constrain(parameters.priors, position, values) + times.totals[LOG_DENSITY]
    log_density += log_density_of_periods(parameters.stages, values, times)
    weights = parameters.form.lengths.size * len(parameters.form.basis.waves)
    for k in range(position.size - weights, position.size):
        log_density -= 0.5 * position[k] ** 2
    copy(values, row)
    first, end, out = times.events[1].time, fixed.imports_end, row[values.size :]
    third, early, late = (end - first) / 3.0, 0.0, 0.0
    for k in range(fixed.sizes.size):
        size = fixed.sizes[k] if fixed.mass_action else 1.0
        out[len(SUMMARIES) + k] = rate_at(rates, k, first)
        early += size * (integral(rates, k, first + third) - integral(rates, k, first))
        late += size * (integral(rates, k, end) - integral(rates, k, end - third))
    out[0], out[1] = times.totals[LEAD], late / early
    out[2] = times.counts[CASES] - detected_count(fixed)
    return float(log_density)

"""Maps that move the event times with a law, so that each period stays near its quantile."""

import math
from typing import NamedTuple

import numpy as np

from epilatent.distributions.durations import Law
from epilatent.latent.groups.density import OUTSIDE
from epilatent.latent.groups.illness import Course, onset_after
from epilatent.latent.groups.records import FOUND_AT_ONSET, INFECTION, ONSET, Study
from epilatent.numerics.elementary import exp, log
from epilatent.numerics.jit import Floats, Ints, compiled


class Map(NamedTuple):
    """It takes a length x to x e^(offset + (power - 1) log x)."""

    offset: float
    power: float


@compiled(allocates=False, internal=True)
def _between(old: Law, new: Law, share: float) -> Map:
    """Return the map that goes this share of the way, as if both laws were log-normal.

    With the laws exchanged, it is its own inverse.
    """
    before, after = math.log1p(old.dispersion), math.log1p(new.dispersion)
    power = (after / before) ** (0.5 * share) if after != before else 1.0
    start, end = math.log(old.mean) - 0.5 * before, math.log(new.mean) - 0.5 * after
    middle, half = 0.5 * (start + end), 0.5 * share * (end - start)
    return Map(middle + half - power * (middle - half), power)


@compiled(allocates=False, internal=True)
def rescale_generations(
    study: Study, course: Course, old: Law, new: Law, times: Floats, infectors: Ints, moved: Floats
) -> float:
    """Rescale each generation time, and return the log of the Jacobian.

    The onsets hold the times in place too. So they follow the law only by the incubation's share
    of the serial interval's variance (partial non-centring; Papaspiliopoulos et al. 2003). A group
    whose primary case is free keeps its mean time of infection.
    """
    noise = 2.0 * course.incubation.mean**2 * course.incubation.dispersion
    own = old.mean * new.mean * math.sqrt(old.dispersion * new.dispersion)
    offset, power = _between(old, new, noise / (noise + own))
    log_jacobian, log_power = 0.0, math.log(power)
    for group in study.groups:
        first, cases, total = group.first, 0, 0.0
        for i in range(first, group.stop):  # for now, the change in its own generation time
            moved[i, ONSET] = 0.0
            if infectors[i] != OUTSIDE:
                gap = times[i, INFECTION] - times[first + infectors[i], INFECTION]
                log_factor = offset + (power - 1.0) * log(gap)
                moved[i, ONSET] = gap * (exp(log_factor) - 1.0)
                log_jacobian += log_power + log_factor
        for i in range(first, group.stop):  # a case moves by its ancestors' changes and its own
            shift, case = 0.0, i
            while infectors[case] != OUTSIDE:
                shift, case = shift + moved[case, ONSET], first + infectors[case]
            moved[i, INFECTION] = shift
            cases, total = cases + (times[i, INFECTION] < np.inf), total + shift
        mean = total / cases if group.entry == FOUND_AT_ONSET else 0.0
        for i in range(first, group.stop):
            infection, onset = times[i, INFECTION], times[i, ONSET]
            time = infection + moved[i, INFECTION] - mean
            if time < np.inf:
                onset = onset_after(course, study.members[i], infection, onset, time)
            moved[i, INFECTION], moved[i, ONSET] = time, onset
    return log_jacobian


@compiled(allocates=False, internal=True, deferred=True)
def rescale_incubations(study: Study, old: Law, new: Law, times: Floats, moved: Floats) -> float:
    """Rescale each incubation period, and return the log of the Jacobian.

    A dated onset stays. If the primary case is free, the other cases' infections move by the mean
    change in the dated ones'.
    """
    offset, power = _between(old, new, 1.0)
    log_jacobian, log_power = 0.0, math.log(power)
    for group in study.groups:
        dated, total = 0, 0.0
        for i in range(group.first, group.stop):  # for now, the change in its own period
            moved[i, ONSET] = 0.0
            if times[i, ONSET] < np.inf:
                length = times[i, ONSET] - times[i, INFECTION]
                log_factor = offset + (power - 1.0) * log(length)
                moved[i, ONSET] = length * (exp(log_factor) - 1.0)
                log_jacobian += log_power + log_factor
            if study.members[i].dated:
                dated, total = dated + 1, total + moved[i, ONSET]
        mean = total / dated if group.entry == FOUND_AT_ONSET else 0.0
        for i in range(group.first, group.stop):
            change = moved[i, ONSET]
            earlier = change if study.members[i].dated else mean
            moved[i, INFECTION] = times[i, INFECTION] - earlier
            moved[i, ONSET] = times[i, ONSET] + (change - earlier)
    return log_jacobian

"""The chance of one outcome in a household whose members also face a community risk.

A case of kind j infects a member of kind i with probability 1 - exp(-s_i f_j Y), where Y is the
case's period over its mean, and the community does so with probability 1 - exp(-s_i c).

Ball's (1986) triangular equations are quick, but subtract nearly equal numbers. They run with a
bound on their rounding error, and give way to a recursion with positive terms if it is too large.
Both index the subsets of the cases by how many of each kind they hold, as digits of one number.
"""

import math

import numpy as np

from epilatent.distributions.laplace import Shape, log_escape, quadrature
from epilatent.numerics.elementary import dot
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.theory.groups import next_within

INITIAL, CASES, ESCAPED, SUSCEPTIBILITY, INFECTIVITY = range(5)
"""The columns of ``kinds``, which has a row for each kind of member. CASES leaves out INITIAL."""

MOST_SUBSETS = 2048
_TOLERANCE = 1e-10
_EPSILON = 2.0**-53
_LOG_WAYS, _EXPOSED, _LOG_SPARED, _COMPLETE, _ERROR = range(5)


@compiled(inline_source=True)
def log_outcome(kinds: Floats, community: float, period: Shape) -> float:
    """log P(the named cases are infected, and the rest escape), given the initial cases."""
    subsets, exposed = 1, 0.0
    for k in range(len(kinds)):
        subsets *= int(kinds[k, CASES]) + 1
        exposed += kinds[k, ESCAPED] * kinds[k, SUSCEPTIBILITY]
    if subsets == 1:
        result = -community * exposed
        for k in range(len(kinds)):
            if kinds[k, INITIAL]:
                result += kinds[k, INITIAL] * log_escape(period, kinds[k, INFECTIVITY] * exposed)
        return result
    digits, table = _subsets(kinds, int(subsets))
    result = _triangular(kinds, community, period, digits, table)
    return _positive(kinds, community, period, digits, table) if math.isnan(result) else result


@compiled
def _subsets(kinds: Floats, count: int) -> tuple[Ints, Floats]:
    """Each subset's digits; the log product of their factorials; the susceptibility outside it.

    One more row of digits holds each kind's place value.
    """
    digits = np.zeros((count + 1, len(kinds)), dtype=np.int64)
    table = np.zeros((count, 5))
    place = 1
    for k in range(len(kinds)):
        digits[count, k] = place
        cases = int(kinds[k, CASES])
        subset = 0
        while subset < count:
            log_factorial = 0.0
            for digit in range(cases + 1):
                if digit > 1:
                    log_factorial += math.log(digit)
                outside = (cases - digit + kinds[k, ESCAPED]) * kinds[k, SUSCEPTIBILITY]
                for _ in range(place):
                    digits[subset, k] = digit
                    table[subset, _LOG_WAYS] += log_factorial
                    table[subset, _EXPOSED] += outside
                    subset += 1
        place *= cases + 1
    return digits, table


@compiled(inline_source=True)
def _log_ways(table: Floats, whole: int, part: int) -> float:
    return table[whole, _LOG_WAYS] - table[part, _LOG_WAYS] - table[whole - part, _LOG_WAYS]


@compiled
def _triangular(
    kinds: Floats, community: float, period: Shape, digits: Ints, table: Floats
) -> float:
    """Solve 1 = sum over v within w of ways(w, v) P(v) / spared(w, v) for each w in turn.

    spared(w, v) is the chance that all outside w escape the community, the initial cases and v.
    The table holds P(w) / spared(w, w). Returns NaN if rounding may have spoilt the result.
    """
    log_escapes = np.zeros(len(kinds))
    for whole in range(len(table)):
        exposed = table[whole, _EXPOSED]
        spared_by_none = table[whole, _LOG_SPARED] = -community * exposed
        for k in range(len(kinds)):
            if kinds[k, INITIAL] + digits[whole, k]:
                log_escapes[k] = log_escape(period, kinds[k, INFECTIVITY] * exposed)
                spared_by_none += kinds[k, INITIAL] * log_escapes[k]
                table[whole, _LOG_SPARED] += (kinds[k, INITIAL] + digits[whole, k]) * log_escapes[k]
        rest = -math.expm1(table[0, _LOG_SPARED] - spared_by_none) if whole else 1.0
        error = 4 * _EPSILON * (rest - table[0, _LOG_SPARED])
        part = next_within(digits, 0, whole)
        while 0 < part < whole:
            spared = spared_by_none
            for k in range(len(kinds)):
                spared += digits[part, k] * log_escapes[k]
            weight = math.exp(_log_ways(table, whole, part) + table[part, _LOG_SPARED] - spared)
            rounding = 4 * _EPSILON * (1 + table[whole, _LOG_WAYS] - table[part, _LOG_SPARED])
            rest -= weight * table[part, _COMPLETE]
            error += weight * (table[part, _ERROR] + rounding * abs(table[part, _COMPLETE]))
            part = next_within(digits, part, whole)
        if not error < _TOLERANCE:
            return np.nan
        table[whole, _COMPLETE], table[whole, _ERROR] = rest, error
    if table[-1, _ERROR] >= _TOLERANCE * table[-1, _COMPLETE]:
        return np.nan
    return math.log(table[-1, _COMPLETE]) + table[-1, _LOG_SPARED]


@compiled
def _positive(kinds: Floats, community: float, period: Shape, digits: Ints, table: Floats) -> float:
    """Let the cases act one at a time, and track who is infected and how many have acted.

    The order in which they act does not change the outcome. Cases of equal infectivity form a
    class, and the next to act is from the first class that has one waiting.
    """
    count = len(table)
    infectivities, waiting = _classes(kinds, digits, count)
    steps = np.zeros((len(infectivities), count, count))
    places = np.ones(len(infectivities) + 1, dtype=np.int64)
    for c in range(len(infectivities)):
        highest = infectivities[c] * table[0, _EXPOSED]
        values, weights = quadrature(period, highest, int(waiting[-1].sum()))
        _fill_step(kinds, digits, table, infectivities[c], values, weights, steps[c])
        places[c + 1] = places[c] * (waiting[-1, c] + 1)
    chance = np.zeros((places[-1], count))
    _fill_step(kinds, digits, table, community, np.ones(1), np.ones(1), chance[:1])
    for acted in range(places[-1] - 1):
        for now in range(count):
            c = 0
            while c < len(infectivities) and acted % places[c + 1] // places[c] >= waiting[now, c]:
                c += 1
            if c < len(infectivities) and chance[acted, now] > 0.0:
                for later in range(now, count):
                    chance[acted + places[c], later] += chance[acted, now] * steps[c, now, later]
    return math.log(chance[-1, -1])


@compiled
def _classes(kinds: Floats, digits: Ints, count: int) -> tuple[Floats, Ints]:
    """The distinct infectivities, and each subset's cases in each class, with the initial ones."""
    infectivities = np.empty(len(kinds))
    members = np.zeros((count, len(kinds)), dtype=np.int64)
    found = 0
    for k in range(len(kinds)):
        if kinds[k, INITIAL] + kinds[k, CASES]:
            c = 0
            while c < found and infectivities[c] != kinds[k, INFECTIVITY]:
                c += 1
            infectivities[c], found = kinds[k, INFECTIVITY], max(found, c + 1)
            for subset in range(count):
                members[subset, c] += int(kinds[k, INITIAL]) + digits[subset, k]
    return infectivities[:found], members


@compiled
def _fill_step(
    kinds: Floats,
    digits: Ints,
    table: Floats,
    hazard: float,
    values: Floats,
    weights: Floats,
    step: Floats,
) -> None:
    """step[v, w]: the chance that one source takes the infected from v to w, and no further."""
    count = len(table)
    hit = np.ones((count, values.size))
    missed = np.empty((count, values.size))
    for subset in range(count):
        k = 0
        while subset and not digits[subset, k]:
            k += 1
        for m in range(values.size):
            dose = hazard * values[m]
            missed[subset, m] = weights[m] * math.exp(-dose * table[subset, _EXPOSED])
            if subset:
                one = -math.expm1(-dose * kinds[k, SUSCEPTIBILITY])
                hit[subset, m] = hit[subset - digits[-1, k], m] * one
    for now in range(len(step)):
        left, new = count - 1 - now, 0
        while True:
            ways = math.exp(_log_ways(table, left, new))
            step[now, now + new] = ways * dot(hit[new], missed[now + new])
            new = next_within(digits, new, left)
            if new < 0:
                break

"""The chance of one outcome in a household whose members also face a community risk.

A case of kind j infects a member of kind i with probability 1 - exp(-s_i f_j Y), where Y is the
case's period over its mean, and the community does so with probability 1 - exp(-c_i).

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

INITIAL, CASES, ESCAPED, SUSCEPTIBILITY, INFECTIVITY, COMMUNITY = range(6)
"""The columns of ``kinds``, which has a row for each kind of member. CASES leaves out INITIAL."""

MOST_SUBSETS = 2048
_TOLERANCE = 1e-10
_EPSILON = 2.0**-53
_LOG_FACTORIALS, _LOG_ESCAPE, _ALL_INFECTED, _ERROR = range(4)
_SUSCEPTIBILITY_OUTSIDE, _COMMUNITY_OUTSIDE = 4, 5


@compiled(inline_source=True)
def log_outcome(kinds: Floats, period: Shape) -> float:
    """log P(the named cases are infected, and the rest escape), given the initial cases."""
    subsets, susceptibility_outside, result = 1, 0.0, 0.0
    for k in range(len(kinds)):
        subsets *= int(kinds[k, CASES]) + 1
        susceptibility_outside += kinds[k, ESCAPED] * kinds[k, SUSCEPTIBILITY]
        result -= kinds[k, ESCAPED] * kinds[k, COMMUNITY]
    if subsets == 1:
        for k in range(len(kinds)):
            if kinds[k, INITIAL]:
                result += kinds[k, INITIAL] * log_escape(
                    period, kinds[k, INFECTIVITY] * susceptibility_outside
                )
        return result
    digits, table = _subsets(kinds, int(subsets))
    result = _triangular(kinds, period, digits, table)
    return _positive_recursion(kinds, period, digits, table) if math.isnan(result) else result


@compiled
def _subsets(kinds: Floats, count: int) -> tuple[Ints, Floats]:
    """Enumerate the subsets of the cases.

    Returns each subset's digits, with a last row of place values, and a table with the log product
    of their factorials, and the total susceptibility and community hazard of those outside it.
    """
    digits = np.zeros((count + 1, len(kinds)), dtype=np.int64)
    table = np.zeros((count, 6))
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
                outside = cases - digit + kinds[k, ESCAPED]
                for _ in range(place):
                    digits[subset, k] = digit
                    table[subset, _LOG_FACTORIALS] += log_factorial
                    table[subset, _SUSCEPTIBILITY_OUTSIDE] += outside * kinds[k, SUSCEPTIBILITY]
                    table[subset, _COMMUNITY_OUTSIDE] += outside * kinds[k, COMMUNITY]
                    subset += 1
        place *= cases + 1
    return digits, table


@compiled(inline_source=True)
def _log_ways(table: Floats, whole: int, part: int) -> float:
    """Return the log number of ways to choose ``part`` from ``whole``, kind by kind."""
    return (
        table[whole, _LOG_FACTORIALS]
        - table[part, _LOG_FACTORIALS]
        - table[whole - part, _LOG_FACTORIALS]
    )


@compiled
def _triangular(kinds: Floats, period: Shape, digits: Ints, table: Floats) -> float:
    """Solve Ball's (1986) triangular equations, for each subset w in turn.

        1 = sum over v within w of ways(w, v) P(v) / escape(w, v)

    escape(w, v) is the probability that all outside w escape the community, the initial cases and
    v. The table holds P(w) / escape(w, w). Returns NaN if rounding may have spoilt the result.
    """
    log_escapes = np.zeros(len(kinds))
    for whole in range(len(table)):
        susceptibility_outside = table[whole, _SUSCEPTIBILITY_OUTSIDE]
        log_escape_from_initial = table[whole, _LOG_ESCAPE] = -table[whole, _COMMUNITY_OUTSIDE]
        for k in range(len(kinds)):
            if kinds[k, INITIAL] + digits[whole, k]:
                log_escapes[k] = log_escape(period, kinds[k, INFECTIVITY] * susceptibility_outside)
                log_escape_from_initial += kinds[k, INITIAL] * log_escapes[k]
                table[whole, _LOG_ESCAPE] += (kinds[k, INITIAL] + digits[whole, k]) * log_escapes[k]
        rest = -math.expm1(table[0, _LOG_ESCAPE] - log_escape_from_initial) if whole else 1.0
        error = 4 * _EPSILON * (rest - table[0, _LOG_ESCAPE])
        part = next_within(digits, 0, whole)
        while 0 < part < whole:
            log_escape_from_part = log_escape_from_initial
            for k in range(len(kinds)):
                log_escape_from_part += digits[part, k] * log_escapes[k]
            weight = math.exp(
                _log_ways(table, whole, part) + table[part, _LOG_ESCAPE] - log_escape_from_part
            )
            rounding = 4 * _EPSILON * (1 + table[whole, _LOG_FACTORIALS] - table[part, _LOG_ESCAPE])
            rest -= weight * table[part, _ALL_INFECTED]
            error += weight * (table[part, _ERROR] + rounding * abs(table[part, _ALL_INFECTED]))
            part = next_within(digits, part, whole)
        if not error < _TOLERANCE:
            return np.nan
        table[whole, _ALL_INFECTED], table[whole, _ERROR] = rest, error
    if table[-1, _ERROR] >= _TOLERANCE * table[-1, _ALL_INFECTED]:
        return np.nan
    return math.log(table[-1, _ALL_INFECTED]) + table[-1, _LOG_ESCAPE]


@compiled(deferred=True)
def _positive_recursion(kinds: Floats, period: Shape, digits: Ints, table: Floats) -> float:
    """Let the cases act one at a time, and track who is infected and how many have acted.

    The order in which they act does not change the outcome. Cases of equal infectivity form a
    class, and the next to act is from the first class that has one waiting.
    """
    count = len(table)
    infectivities, waiting = _classes(kinds, digits, count)
    steps = np.zeros((len(infectivities), count, count))
    places = np.ones(len(infectivities) + 1, dtype=np.int64)
    at_home = kinds[:, SUSCEPTIBILITY], table[:, _SUSCEPTIBILITY_OUTSIDE], table
    for c in range(len(infectivities)):
        highest = infectivities[c] * table[0, _SUSCEPTIBILITY_OUTSIDE]
        values, weights = quadrature(period, highest, int(waiting[-1].sum()))
        _fill_step(*at_home, digits, infectivities[c], values, weights, steps[c])
        places[c + 1] = places[c] * (waiting[-1, c] + 1)
    chance = np.zeros((places[-1], count))
    from_outside = kinds[:, COMMUNITY], table[:, _COMMUNITY_OUTSIDE], table
    _fill_step(*from_outside, digits, 1.0, np.ones(1), np.ones(1), chance[:1])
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
    """Return the distinct infectivities, and each subset's cases (initial too) in each class."""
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
    susceptibility: Floats,
    outside: Floats,
    table: Floats,
    digits: Ints,
    hazard: float,
    values: Floats,
    weights: Floats,
    step: Floats,
) -> None:
    """step[v, w]: the chance that one source takes the infected from v to w, and no further.

    Each kind has a ``susceptibility`` to this source, whose total is ``outside`` each subset.
    """
    count = len(table)
    hit = np.ones((count, values.size))
    missed = np.empty((count, values.size))
    for subset in range(count):
        k = 0
        while subset and not digits[subset, k]:
            k += 1
        for m in range(values.size):
            integrated_hazard = hazard * values[m]
            missed[subset, m] = weights[m] * math.exp(-integrated_hazard * outside[subset])
            if subset:
                one = -math.expm1(-integrated_hazard * susceptibility[k])
                hit[subset, m] = hit[subset - digits[-1, k], m] * one
    for now in range(len(step)):
        left, new = count - 1 - now, 0
        while True:
            ways = math.exp(_log_ways(table, left, new))
            step[now, now + new] = ways * dot(hit[new], missed[now + new])
            new = next_within(digits, new, left)
            if new < 0:
                break

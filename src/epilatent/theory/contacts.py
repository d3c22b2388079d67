"""The chance of one final size in a population with no groups, by a recursion of positive terms.

Each case in turn makes a mixed Poisson number of contacts, one at a time. The state is the number
infected of each type, as the digits of one number.
"""

import math

import numpy as np

from epilatent.numerics.jit import Floats, Ints, compiled

_NEGLIGIBLE = 1e-18


@compiled
def contact_counts(mean: float, periods: Floats, weights: Floats, most: int) -> Floats:
    """Return the probabilities that a case makes 0, 1, 2 and more contacts.

    P(n) = sum over k of weights[k] Poisson(n; mean x periods[k])
    """
    longest = 0.0
    for period in periods:
        longest = max(longest, mean * period)
    most = int(min(most, longest + 10.0 * math.sqrt(longest) + 40.0))
    chances, last = np.zeros(most + 1), 0
    for k in range(periods.size):
        expected = max(mean * periods[k], 1e-300)
        log_term = math.log(weights[k]) - expected
        for count in range(most + 1):
            term = math.exp(log_term)
            if term < _NEGLIGIBLE and count > expected:
                break
            chances[count] += term
            last = max(last, count)
            log_term += math.log(expected / (count + 1.0))
    return chances[: last + 1]


@compiled
def log_final_size(
    sizes: Ints, cases: Ints, initial: Ints, shares: Floats, contacts: Floats
) -> float:
    """Return the log probability of the final size ``cases``, by type.

    A contact falls on a given person of type t with probability ``shares[t]``. With no ``initial``
    cases, the first case is drawn as a contact is.
    """
    states, start, total = 1, 0, 0
    places = np.empty(sizes.size, dtype=np.int64)
    for t in range(sizes.size):
        places[t], start, total = states, start + states * initial[t], total + cases[t]
        states *= cases[t] + 1
    hits, misses = np.zeros((sizes.size, states)), np.zeros(states)
    infected = np.zeros(states, dtype=np.int64)
    for state in range(states):
        for t in range(sizes.size):
            digit = state // places[t] % (cases[t] + 1)
            hits[t, state] = (sizes[t] - digit) * shares[t] if digit < cases[t] else 0.0
            misses[state] += digit * shares[t]
            infected[state] += digit
    now, after, scratch = np.zeros(states), np.zeros(states), np.zeros(states)
    now[start], log_scale = 1.0, 0.0
    if not start:
        _contact(now, after, hits, misses, places, 0)
        now, after = after, now
    for acted in range(total):
        for state in range(states):
            now[state] = now[state] if infected[state] > acted and now[state] > 1e-280 else 0.0
            after[state] = scratch[state] = 0.0
        for count in range(contacts.size):
            _add(now[acted:], contacts[count], after[acted:])
            _contact(now, scratch, hits, misses, places, acted)
            now, scratch = scratch, now
        mass = 0.0
        for state in range(states):
            mass += after[state]
        if not mass > 0.0:
            return -np.inf
        for state in range(states):
            now[state] = after[state] / mass
        log_scale += math.log(mass)
    return log_scale + math.log(now[-1])


@compiled(reorder=True)
def _add(values: Floats, times: float, into: Floats) -> None:
    for i in range(values.size):
        into[i] += times * values[i]


@compiled(reorder=True)
def _contact(
    now: Floats, after: Floats, hits: Floats, misses: Floats, places: Ints, first: int
) -> None:
    """Advance the state's distribution by one contact, dropping states beyond the final size."""
    before, stays, into = now[first:], misses[first:], after[first:]
    for i in range(before.size):
        into[i] = before[i] * stays[i] if before[i] > 1e-290 else 0.0
    for t in range(places.size):
        moves, into = hits[t, first:], after[first + places[t] :]
        for i in range(into.size):
            into[i] += before[i] * moves[i]

"""The step from one generation to the next, in a finite population and in a branching process."""

import math

import numpy as np
from scipy.special import gammaln

from epilatent.distributions.laplace import quadrature, shape_of
from epilatent.errors import InputError
from epilatent.numerics.elementary import log_add, log_sum
from epilatent.numerics.jit import Floats, compiled
from epilatent.theory.arguments import FixedData, PeriodLike, count, numbers, period
from epilatent.theory.conditioned import Paths, Transitions
from epilatent.theory.offspring import OffspringLike, log_chances
from epilatent.theory.secondary_cases import log_mixture, log_secondary_case_law

MOST_IN_POPULATION, MOST_IN_BRANCHING = 700, 1200


def paths(
    population: int, R0: float, *, cases: int, initial: int = 1, infectious: PeriodLike = 1
) -> Paths:
    """The generations of an outbreak with just ``cases`` cases, the initial ones among them.

    Parameters
    ----------
    population
        The number of people, with the initial cases.
    R0
        The mean number of contacts that one case makes.
    cases
        The number of cases in all, with the initial ones.
    initial
        The number of initial cases.
    infectious
        The infectious period, as a number or a distribution. Only its shape matters.
    """
    people = count("population", population, 1)
    fixed = FixedData.of(people, R0, initial, infectious)
    if count("cases", cases) > people:
        raise InputError(f"There are {cases:,} cases among only {people:,} people.")
    instead = "branching_limit, for an outbreak that is small beside its population"
    cases, initial = _checked(cases, initial, MOST_IN_POPULATION, instead)
    if cases > initial and not fixed.hazards[0, 0]:
        raise InputError(f"With R0 = 0, there cannot be more than the {initial:,} initial cases.")
    first = log_secondary_case_law(
        fixed.shapes[0], fixed.hazards[0, 0], people - initial, cases - initial
    )
    sizes, totals = np.indices((cases + 1, cases + 1))
    lengths = (sizes > 0) * (sizes <= totals) * (totals >= initial) * (cases - totals + 1)
    starts = lengths.cumsum().reshape(lengths.shape) - lengths
    steps = Transitions(starts, np.empty(lengths.sum()))
    _fill_in_population(steps, first, people, initial)
    return Paths(steps, initial, cases)


def branching(offspring: OffspringLike, *, cases: int, initial: int = 1) -> Paths:
    """The generations of a branching process with just ``cases`` in all, with the ancestors.

    Parameters
    ----------
    offspring
        The law of each case's offspring, such as ``Poisson()``.
    cases
        The number of cases in all, with the initial ones.
    initial
        The number of initial cases.
    """
    cases, initial = _checked_branching(cases, initial)
    return _branching(log_chances(offspring, cases), initial, cases)


def branching_limit(
    R0: float, *, cases: int, initial: int = 1, infectious: PeriodLike = 1
) -> Paths:
    """What ``paths`` tends to as the population grows. The offspring are mixed Poisson.

    Parameters
    ----------
    R0
        The mean number of contacts that one case makes.
    cases
        The number of cases in all, with the initial ones.
    initial
        The number of initial cases.
    infectious
        The infectious period, as a number or a distribution. Only its shape matters.
    """
    cases, initial = _checked_branching(cases, initial)
    mean, k = max(float(numbers("R0", R0)), 1e-300), np.arange(cases + 1.0)
    values, weights = quadrature(shape_of(period(infectious)), mean, cases)
    means = np.maximum(mean * values[weights > 0], 1e-300)
    logs = log_mixture(np.log(weights[weights > 0]) - means, np.log(means), k) - gammaln(k + 1)
    return _branching(logs, initial, cases)


def _checked_branching(cases: int, initial: int) -> tuple[int, int]:
    instead = (
        "fewer cases and scale: generations and their sizes each grow as the root of the cases"
    )
    return _checked(cases, initial, MOST_IN_BRANCHING, instead)


def _checked(cases: int, initial: int, most: int, instead: str) -> tuple[int, int]:
    cases, initial = count("cases", cases), count("initial", initial, 1)
    if cases < initial:
        raise InputError(f"{cases:,} cases are fewer than the {initial:,} initial ones among them.")
    if cases > most:
        raise InputError(f"These paths take at most {most:,} cases. Use {instead}.")
    return cases, initial


def _branching(offspring: Floats, initial: int, cases: int) -> Paths:
    starts = np.repeat(np.arange(cases + 1) * (cases + 1), cases + 1).reshape(cases + 1, -1)
    return Paths(Transitions(starts, _convolutions(offspring, cases).ravel()), initial, cases)


@compiled
def _convolutions(offspring: Floats, cases: int) -> Floats:
    """Return log P(x offspring in all | parents), by repeated convolution, as (parents, x)."""
    table, terms = np.full((cases + 1, cases + 1), -np.inf), np.empty(cases + 1)
    table[0, 0] = 0.0
    for parents in range(1, cases + 1):
        for x in range(cases - parents + 1):
            for own in range(x + 1):
                terms[own] = table[parents - 1, x - own] + offspring[own]
            table[parents, x] = log_sum(terms[: x + 1])
    return table


@compiled
def _fill_in_population(steps: Transitions, first: Floats, people: int, initial: int) -> None:
    """Compute the transitions of White's (2009) equation 2.23, using only positive terms.

    A generation of u cases acts as u - 1 cases and then one more. Each total's row follows from the
    one before by removing a susceptible, who either was infected or was not.
    """
    starts, logs = steps
    cases, terms = len(starts) - 1, np.empty(first.size)
    for size in range(1, cases + 1):
        top = max(size, initial)
        for x in range(cases - top + 1):
            if size == 1:
                logs[starts[1, top] + x] = first[x]
                continue
            for earlier in range(x + 1):
                last = logs[starts[1, top + earlier] + x - earlier]
                terms[earlier] = logs[starts[size - 1, top] + earlier] + last
            logs[starts[size, top] + x] = log_sum(terms[: x + 1])
        for total in range(top, cases):
            row, left = logs[starts[size, total] :], people - total
            for x in range(cases - total):
                log_escaped, log_infected = math.log((left - x) / left), math.log((x + 1) / left)
                logs[starts[size, total + 1] + x] = log_add(
                    row[x] + log_escaped, row[x + 1] + log_infected
                )

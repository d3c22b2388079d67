"""The default sampler for one level of groups, or none. It is pseudo-marginal.

Given the final global pressure, groups are independent, and the probability of their outcomes is
exact. The remaining factor of the likelihood is the probability that every cluster of cases starts
before the pressure from the earlier ones runs out. Trials on exact draws of the local contacts
estimate that factor without bias.

The chain moves *nominal* global rates, which would give the final pressure if each case had its
mean period. The true rates follow from the periods that were drawn.
"""

import math
from collections.abc import Mapping

import numpy as np

from epilatent.distributions.density import log_density
from epilatent.distributions.laws import Distribution
from epilatent.distributions.parameters import Priors
from epilatent.mcmc.moves import line
from epilatent.mcmc.pseudo_marginal import Estimate, PseudoMarginalSampler
from epilatent.models.final_size.digraphs import GLOBAL, INITIAL, Digraphs, Outcomes, draw_digraphs
from epilatent.models.final_size.parameters import Mixing
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints, compiled
from epilatent.numerics.random import Stream

_MOST_STATES = 700
_MOST_DIGRAPHS = 8
_SHUFFLED = 300


def outcomes_of(mixing: Mixing) -> Outcomes:
    population, width = mixing.population, len(mixing.population.types)
    whos = population.infected, ~population.infected, population.initial
    if population.levels:
        rows = np.hstack([population.in_groups(0, who) for who in whos])
    else:  # each case is a group of its own
        own = np.eye(width, dtype=np.int64)[population.kind[population.infected]]
        rows = np.hstack([own, 0 * own, own * population.initial[population.infected, None]])
    rows, count = np.unique(rows[rows[:, :width].any(axis=1)], axis=0, return_counts=True)
    cases, healthy, initial = (part.copy() for part in np.hsplit(rows, 3))
    sizes = (cases + healthy).sum(axis=1)
    return Outcomes(cases, healthy, initial, 1 / sizes if mixing.scaled else 1.0 + 0 * sizes, count)


def is_affordable(outcomes: Outcomes) -> bool:
    return bool(np.prod(outcomes.cases + 1.0, axis=1).max() <= _MOST_STATES)


class ClusterSampler(PseudoMarginalSampler):
    def __init__(self, mixing: Mixing, priors: Priors) -> None:
        self._mixing, self._true, self.names = mixing, priors, priors.names
        population, self._outcomes = mixing.population, outcomes_of(mixing)
        rates = mixing.rate_names(local=False)
        self._rates = np.array([priors.names.index(name) for name in rates])
        # A nominal rate may lie outside the bounds of the true one's prior.
        laws: Mapping[str, Distribution] = {
            n: law for n, law in priors.laws.items() if n not in rates
        }
        self.priors = Priors(list(priors.parameters.values()), laws)
        self._sizes, cases = population.by_type(), population.by_type(population.infected)
        self._healthy, self._severity = self._sizes - cases, cases * mixing.periods.means
        self._cases, self._drawn = int(population.infected.sum()), not population.initial.any()
        self.hits = 8 if self._cases < 2000 else 3  # in a large outbreak the trials are the cost
        self._edges = int(self._outcomes.copies @ self._outcomes.cases.sum(axis=1) ** 2)
        self._edges *= bool(population.levels)

    def _draw(
        self, point: Floats, graphs: int, stream: Stream
    ) -> tuple[float, Floats, Floats, Digraphs]:
        values, log_density = self.priors.at(point)
        rates = self._mixing.matrices(values)
        pressure = self._severity @ rates[0] / self._sizes.sum()
        kind, origin, first, last = np.empty((4, graphs, self._cases), dtype=np.int64)
        targets = np.empty((graphs, self._edges), dtype=np.int64)
        digraphs = Digraphs(kind, origin, np.empty(kind.shape), first, last, targets)
        if log_density > -np.inf:
            local = rates[1] if len(rates) > 1 else 0 * rates[0]
            log_density += draw_digraphs(
                self._outcomes, pressure, local, self._mixing.periods, digraphs, stream
            )
        row = np.array(list(values.values()))
        return log_density - pressure @ self._healthy, row, rates[0], digraphs

    def smooth(self, point: Floats) -> float:
        log_density, row, *_ = self._draw(point, 0, np.ones(4, dtype=np.uint64))
        log_density += _log_prior_ratio(
            self.priors.table, self._true.table, self._rates, row, 1.0, 30.0
        )
        return log_density if log_density < np.inf else -np.inf

    def estimate(self, point: Floats, trials: int, stream: Stream) -> Estimate:
        graphs = min(trials, _MOST_DIGRAPHS, 1 + 4000 // self._cases)
        log_density, row, rates, digraphs = self._draw(point, graphs, stream)
        if not np.isfinite(log_density):
            return Estimate(-np.inf, row, 0)
        pressure, infectivity = self._severity @ rates / self._sizes.sum(), rates.sum(axis=1)
        first = pressure / (pressure @ self._sizes) * self._drawn
        each = -(-trials // graphs)
        chances, hits, severities = run_trials(digraphs, pressure, infectivity, first, each, stream)
        factors = self._severity @ infectivity / severities
        tables = self.priors.table, self._true.table, self._rates
        weights = np.log(chances) + [
            _log_prior_ratio(*tables, row, factor, np.inf) for factor in factors
        ]
        row[self._rates] *= factors[line.choose(weights, stream)]
        return Estimate(log_density + np.logaddexp.reduce(weights) - math.log(graphs), row, hits)


@compiled
def _log_prior_ratio(
    nominal: Floats, true: Floats, rates: Ints, row: Floats, factor: float, penalty: float
) -> float:
    """Return the log prior of the true rates, with its Jacobian, less that of the nominal ones.

    A true rate is ``factor`` times the nominal one. Outside its prior's support it scores
    ``-penalty``.
    """
    total = 0.0
    for k in rates:
        prior = log_density(int(true[k, 0]), true[k, 1], true[k, 2], row[k] * factor)
        total += math.log(factor) + (prior if prior > -np.inf else -penalty)
        total -= log_density(int(nominal[k, 0]), nominal[k, 1], nominal[k, 2], row[k])
    return total


@compiled
def run_trials(
    digraphs: Digraphs,
    pressure: Floats,
    infectivity: Floats,
    first: Floats,
    trials: int,
    stream: Stream,
) -> tuple[Floats, int, Floats]:
    """Estimate, on each digraph, the probability that the outbreak reaches all of the cases.

    Returns those estimates, the number of successful trials, and each digraph's severity (the sum
    of infectivity x period). ``first`` is the probability that a given person of each type is the
    first case, if that is drawn.
    """
    graphs, cases = digraphs.kind.shape
    chances, severities, hits = np.zeros(graphs), np.zeros(graphs), 0
    seeds, queue = np.empty((pressure.size, cases), np.int64), np.empty(cases, np.int64)
    marks, counts, left = (
        np.zeros(cases, np.int64),
        np.empty(pressure.size, np.int64),
        np.empty(pressure.size, np.int64),
    )
    for graph in range(graphs):
        kind, roots, odds = digraphs.kind[graph], 0, 0.0
        counts[:] = 0
        for j in range(cases):
            severities[graph] += infectivity[kind[j]] * digraphs.period[graph, j]
            if digraphs.origin[graph, j] == GLOBAL:
                seeds[kind[j], counts[kind[j]]] = j
                counts[kind[j]] += 1
            elif digraphs.origin[graph, j] == INITIAL:
                queue[roots], roots = j, roots + 1
        # A drawn first case stands in for one that a global contact reached.
        for t in range(counts.size):
            odds += counts[t] * first[t] / -math.expm1(-pressure[t]) if counts[t] else 0.0
        for trial in range(trials):
            level, begun = random.uniform(stream) * odds, roots > 0
            for t in range(counts.size):
                left[t] = counts[t]
                level -= counts[t] * first[t] / -math.expm1(-pressure[t]) if counts[t] else 0.0
                if not begun and level < 0.0:
                    queue[0], begun = _take(seeds, left, t, stream), True
            mark, rates = graph * trials + trial + 1, (pressure, infectivity, severities[graph])
            if begun and _reaches_all(
                digraphs, graph, rates, (seeds, left), queue, max(roots, 1), marks, mark, stream
            ):
                chances[graph] += (1.0 if roots else odds) / trials
                hits += 1
    return chances, hits, severities


@compiled(reorder=True, allocates=False, inline=True)
def _take(seeds: Ints, left: Ints, t: int, stream: Stream) -> int:
    """Draw one of the remaining seeds of type t, without replacement."""
    at, left[t] = random.below(stream, left[t]), left[t] - 1
    seeds[t, at], seeds[t, left[t]] = seeds[t, left[t]], seeds[t, at]
    return seeds[t, left[t]]


@compiled(reorder=True, allocates=False)
def _reaches_all(
    digraphs: Digraphs,
    graph: int,
    rates: tuple[Floats, Floats, float],
    remaining_seeds: tuple[Ints, Ints],
    queue: Ints,
    count: int,
    marks: Ints,
    mark: int,
    stream: Stream,
) -> bool:
    """Simulate the spread from the queue, and return whether it reaches every case.

    A seed is a case that had a global contact. It starts when the pressure passes its own
    threshold, which is exponential, truncated at the final pressure (Sellke 1983).
    """
    (pressure, infectivity, severity), (seeds, left) = rates, remaining_seeds
    kind, period, targets = digraphs.kind[graph], digraphs.period[graph], digraphs.targets[graph]
    first, last, acted, spent, released = digraphs.first[graph], digraphs.last[graph], 0, 0.0, 0.0
    # Cases with no local contacts are drawn alike, so any order is random, and this one is quick.
    alike = not targets.size
    for n in range(count):
        marks[queue[n]] = mark
    while acted < count < queue.size:
        while acted < count:
            j, acted = queue[acted], acted + 1
            released += infectivity[kind[j]] * period[j] / severity
            for edge in range(first[j], last[j]):
                if marks[targets[edge]] != mark:
                    marks[targets[edge]], queue[count], count = mark, targets[edge], count + 1
        for t in range(left.size):
            chance = math.expm1(pressure[t] * (spent - released)) / math.expm1(
                pressure[t] * (spent - 1.0)
            )
            for _ in range(random.binomial(stream, left[t], chance)):
                if alike and count > _SHUFFLED:
                    left[t] -= 1
                    j = seeds[t, left[t]]
                else:
                    j = _take(seeds, left, t, stream)
                if marks[j] != mark:
                    marks[j], queue[count], count = mark, j, count + 1
        spent = released
    return count == queue.size

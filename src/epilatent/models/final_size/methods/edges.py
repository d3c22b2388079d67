"""The method ``edges``: a digraph on the cases, all reached from the first (White 2009, 3.2.1).

It is held as lists of contacts, with repeats, or as a matrix of who contacted whom at all.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.mcmc.moves.counters import Move, accepts, count, new_counters
from epilatent.models.final_size.methods.augmented import AugmentedSampler, Chain
from epilatent.models.final_size.parameters import Mixing, Periods, draw_period
from epilatent.numerics import random
from epilatent.numerics.jit import Bools, Floats, Ints, compiled
from epilatent.numerics.random import Stream

MOST_CASES = 1000
CONTACTS, PERIODS, FIRST_CASE = range(3)


class Setting(NamedTuple):
    kind: Ints
    shared: Floats
    """As (level, case, case): what multiplies each level's rate for the pair."""
    healthy: Floats
    """The same, summed over the healthy of each type, as (level, case, type)."""
    sizes: Floats
    periods: Periods
    drawn: bool
    lists: bool


class Latent(NamedTuple):
    edges: Ints
    period: Floats
    roots: Bools
    counters: Floats
    """Of the moves of the CONTACTS, the PERIODS and the FIRST_CASE."""


@compiled
def _pair(setting: Setting, rates: Floats, j: int, i: int) -> float:
    total = 0.0
    for level in range(len(rates)):
        total += setting.shared[level, j, i] * rates[level, setting.kind[j], setting.kind[i]]
    return total


@compiled
def _on_healthy(setting: Setting, rates: Floats, j: int) -> float:
    total = 0.0
    for level in range(len(rates)):
        for t in range(setting.sizes.size):
            total += setting.healthy[level, j, t] * rates[level, setting.kind[j], t]
    return total


@compiled
def _log_row(setting: Setting, edges: Ints, rates: Floats, j: int, period: float) -> float:
    total = -period * _on_healthy(setting, rates, j)
    for i in range(len(edges)):
        hazard = _pair(setting, rates, j, i) * period
        if not edges[j, i]:
            total -= hazard
        elif setting.lists:
            total += edges[j, i] * math.log(hazard) - hazard
        else:
            total += math.log(-math.expm1(-hazard))
    return total


@compiled
def _log_first(setting: Setting, rates: Floats, kind: int) -> float:
    own, everyone = 1e-300, 1e-300
    for source in range(setting.sizes.size):
        own += rates[0, source, kind]
        for t in range(setting.sizes.size):
            everyone += rates[0, source, t] * setting.sizes[t]
    return math.log(own / everyone)


@compiled
def log_likelihood(setting: Setting, latent: Latent, rates: Floats) -> float:
    total = 0.0
    for j in range(setting.kind.size):
        total += _log_row(setting, latent.edges, rates, j, latent.period[j])
        total += (
            _log_first(setting, rates, setting.kind[j])
            if setting.drawn and latent.roots[j]
            else 0.0
        )
    return total


@compiled
def _connected(latent: Latent) -> bool:
    reached, queue, found, acted = latent.roots.copy(), np.empty(latent.roots.size, np.int64), 0, 0
    for j in range(reached.size):
        if reached[j]:
            queue[found], found = j, found + 1
    while acted < found < reached.size:
        for i in range(reached.size):
            if latent.edges[queue[acted], i] and not reached[i]:
                reached[i], queue[found], found = True, i, found + 1
        acted += 1
    return found == reached.size


@compiled
def _redraw_list(setting: Setting, latent: Latent, rates: Floats, j: int, stream: Stream) -> bool:
    edges, old = latent.edges[j], latent.edges[j].copy()
    period, wait = draw_period(setting.periods, setting.kind[j], stream), random.exponential(stream)
    if not random.accepts(stream, (latent.period[j] - period) * _on_healthy(setting, rates, j)):
        return False
    for i in range(edges.size):
        edges[i], wait = 0, wait - _pair(setting, rates, j, i) * period
        while wait < 0.0:
            edges[i], wait = edges[i] + 1, wait + random.exponential(stream)
    if _connected(latent):
        latent.period[j] = period
        return True
    for i in range(edges.size):
        edges[i] = old[i]
    return False


@compiled
def _flip_edges(setting: Setting, latent: Latent, rates: Floats, j: int, stream: Stream) -> None:
    for i in range(len(latent.edges)):
        had = latent.edges[j, i]
        latent.edges[j, i] = (
            random.exponential(stream) < _pair(setting, rates, j, i) * latent.period[j]
        )
        if had and not latent.edges[j, i] and not _connected(latent):
            latent.edges[j, i] = 1
    period = draw_period(setting.periods, setting.kind[j], stream)
    ratio = _log_row(setting, latent.edges, rates, j, period)
    ratio -= _log_row(setting, latent.edges, rates, j, latent.period[j])
    if accepts(latent.counters[PERIODS], ratio, stream):
        latent.period[j] = period


@compiled
def sweep(setting: Setting, latent: Latent, rates: Floats, stream: Stream) -> None:
    root = 0
    for j in range(setting.kind.size):
        root = j if latent.roots[j] else root
        if setting.lists:
            count(latent.counters[CONTACTS], _redraw_list(setting, latent, rates, j, stream))
        else:
            _flip_edges(setting, latent, rates, j, stream)
    for _ in range(8 if setting.drawn else 0):
        new = random.below(stream, setting.kind.size)
        ratio = _log_first(setting, rates, setting.kind[new]) - _log_first(
            setting, rates, setting.kind[root]
        )
        latent.roots[root], latent.roots[new] = False, True
        if count(latent.counters[FIRST_CASE], random.accepts(stream, ratio) and _connected(latent)):
            root = new
        latent.roots[new], latent.roots[root] = False, True


class EdgeSampler(AugmentedSampler[Latent]):
    def __init__(self, mixing: Mixing, priors: Priors, lists: bool) -> None:
        super().__init__(mixing, priors)
        population, ill = mixing.population, mixing.population.infected
        others, width = 1 - np.eye(ill.sum()), len(population.types)
        shared = [others / len(population)]
        healthy = [
            np.broadcast_to(population.by_type(~ill) / len(population), (len(others), width))
        ]
        for level, (group, scale) in enumerate(
            zip(population.groups[:, ill], mixing.scales[:, ill], strict=True)
        ):
            shared.append(others * (group[:, None] == group) * scale)
            healthy.append(population.in_groups(level, ~ill)[group] * scale[:, None])
        arrays = population.kind[ill], np.array(shared), np.array(healthy), population.by_type()
        self._setting = Setting(*arrays, mixing.periods, not population.initial.any(), lists)

    def begin(self, rates: Floats, rng: np.random.Generator) -> Latent:
        """A random tree."""
        setting, population = self._setting, self.mixing.population
        cases, roots = len(setting.kind), population.initial[population.infected]
        roots[rng.integers(cases)] |= setting.drawn
        order = np.r_[np.flatnonzero(roots), rng.permutation(np.flatnonzero(~roots))]
        edges = np.zeros((cases, cases), dtype=np.int64)
        for at in range(roots.sum(), cases):
            edges[order[rng.integers(at)], order[at]] = 1
        return Latent(edges, setting.periods.means[setting.kind], roots, new_counters(3))

    def log_likelihood(self, latent: Latent, rates: Floats) -> float:
        return log_likelihood(self._setting, latent, rates)

    def move(self, latent: Latent, rates: Floats, adapt: bool, stream: Stream) -> Sequence[float]:
        sweep(self._setting, latent, rates, stream)
        return ()

    def moves(self, state: Chain[Latent]) -> dict[str, Move]:
        counters = state.latent.counters
        return super().moves(state) | {
            "contacts": Move(counters[CONTACTS], "who contacted whom"),
            "periods": Move(counters[PERIODS], "the infectious periods"),
            "first_case": Move(counters[FIRST_CASE], "the first case", may_never_accept=True),
        }

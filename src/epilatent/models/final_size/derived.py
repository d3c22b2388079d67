"""Thresholds and shares that follow from the rates."""

from functools import cached_property
from typing import Any

import numpy as np

from epilatent.models.final_size.parameters import Mixing
from epilatent.models.final_size.simulate import Network, spread
from epilatent.numerics import chebyshev, random
from epilatent.numerics.jit import Floats, Ints, Values, compiled
from epilatent.numerics.random import Stream
from epilatent.theory.groups import mean_final_sizes

_MOST_WORK = 3e5  # multiplications for one draw, beyond which local outbreaks are simulated
_SIMULATED_CASES = 20_000
_PANEL, _NODES = 0.5, 10


class Derived:
    def __init__(self, mixing: Mixing) -> None:
        self._mixing = mixing
        self._shares = mixing.population.by_type() / len(mixing.population)
        self._population = mixing.population.with_types(np.random.default_rng(0), self._shares)
        self._stream = random.new_stream(np.random.default_rng(0))
        self._known: dict[Any, Floats] = {}

    @property
    def threshold(self) -> str:
        return "R_star" if self._population.levels else "R0"

    @property
    def unidentified(self) -> bool:
        """Whether the global rates differ by the source's type, which final sizes barely show."""
        return len(self._shares) > 1 and self._mixing.global_form not in (
            "relative",
            "susceptibility",
        )

    def __call__(self, values: Values) -> dict[str, Any]:
        mixing, population = self._mixing, self._population
        names = [parameter.name for parameter in mixing.parameters()]
        shape = np.broadcast_shapes(*(np.shape(values[name]) for name in names))
        rates = mixing.matrices(values, shape)
        offspring = rates[..., 0, :, :] * np.outer(mixing.periods.means, self._shares)
        if population.levels:
            offspring = (
                self._local_outbreaks(rates.reshape(-1, *rates.shape[-3:])).reshape(offspring.shape)
                @ offspring
            )
        result = {self.threshold: np.abs(np.linalg.eigvals(np.nan_to_num(offspring))).max(axis=-1)}
        for name in names:
            if name.startswith("susceptibility["):
                result[name.replace("susceptibility", "efficacy", 1)] = 1 - values[name]
        if self.unidentified:
            severity = population.by_type(population.infected) * mixing.periods.means
            pressure = severity @ rates[..., 0, :, :] / population.listed
            result |= {
                f"global_pressure[{kind}]": pressure[..., t]
                for t, kind in enumerate(population.types)
            }
        if population.levels and population.infected.sum() > max(1, population.initial.sum()):
            result["local_share"] = self._local_share(rates)
        return result

    @cached_property
    def _exposures(self) -> tuple[Floats, Ints]:
        """Each rate's weight, as (distinct case, level, from, to), and the cases' counts."""
        population, mixing, width = self._population, self._mixing, len(self._shares)
        ill, own = population.infected, np.eye(width)[population.kind]
        new = ill & ~population.initial
        sources = [(population.by_type(ill) - own[new]) / population.listed]
        for level, (group, scale) in enumerate(zip(population.groups, mixing.scales, strict=True)):
            sources.append(
                (population.in_groups(level, ill)[group[new]] - own[new]) * scale[new, None]
            )
        rows = np.hstack([*sources, population.kind[new, None]])
        rows, counts = np.unique(rows, axis=0, return_counts=True)
        exposures = rows[:, :-1].reshape(len(rows), -1, width) * mixing.periods.means
        return exposures[..., None] * np.eye(width)[rows[:, -1].astype(int), None, None], counts

    def _local_share(self, rates: Floats) -> Any:
        """Return the share of cases infected within a group, attributing each by its hazards."""
        exposures, counts = self._exposures
        hazards = np.einsum("...lji,clji->...cl", rates, exposures) + 1e-300
        return (1 - hazards[..., 0] / hazards.sum(axis=-1)) @ counts / counts.sum()

    @cached_property
    def _compositions(self) -> tuple[Ints, Ints]:
        return np.unique(self._population.in_groups(0), axis=0, return_counts=True)

    def _local_outbreaks(self, rates: Floats) -> Floats:
        """Return the mean local outbreak from one global contact, by (draw, first type, type)."""
        one_level, states = (
            len(self._population.levels) == 1,
            np.prod(self._compositions[0] + 1.0, axis=1),
        )
        if one_level and len(self._shares) == 1 and states.max() <= 700:
            return self._interpolated(rates[:, 1, 0, 0])[:, None, None]
        work = (states**2 * (states / 6 + self._mixing.periods.values.shape[1])).sum()
        find = self._exact if one_level and work < _MOST_WORK else self._simulated
        for local in rates[:, 1:]:
            if local.tobytes() not in self._known:
                self._known[local.tobytes()] = find(local)
        return np.array([self._known[local.tobytes()] for local in rates[:, 1:]])

    def _exact(self, local: Floats) -> Floats:
        periods, total = self._mixing.periods, np.zeros(local.shape[1:])
        for sizes, count in zip(*self._compositions, strict=True):
            rates = local[0] / (sizes.sum() if self._mixing.scaled else 1)
            total += (
                count
                * sizes[:, None]
                * mean_final_sizes(sizes, rates, periods.values, periods.weights)
            )
        return total / np.maximum(self._population.by_type(), 1)[:, None]

    def _interpolated(self, rates: Floats) -> Floats:
        """Interpolate the exact mean local outbreak in the log of the single local rate."""
        panels, places = np.divmod(np.log(np.clip(rates, 1e-12, 1e6)) / _PANEL, 1)
        for panel in set(panels.tolist()) - self._known.keys():
            nodes = np.exp(_PANEL * (panel + (chebyshev.nodes(_NODES) + 1) / 2))
            self._known[panel] = np.log([self._exact(np.full((1, 1, 1), x))[0, 0] for x in nodes])
        logs = np.array([self._known[panel] for panel in panels.tolist()])
        return np.exp((chebyshev.weights(2 * places - 1, _NODES) * logs).sum(axis=1))

    @cached_property
    def _network(self) -> Network:
        return Network.of(self._population, self._mixing)

    def _simulated(self, local: Floats) -> Floats:
        rates = np.concatenate([0 * local[:1], local])
        # The same random numbers for every draw keep the result a function of the rates.
        return mean_local_outbreaks(
            self._network, rates, 0.0, _SIMULATED_CASES, self._stream.copy()
        )


@compiled
def mean_local_outbreaks(
    network: Network, rates: Floats, coverage: float, effort: int, stream: Stream
) -> Floats:
    """Estimate the mean local outbreak by simulation, indexed by (first case's type, type).

    Each other person is immune with probability ``coverage``.
    """
    width, size = rates.shape[1], network.kind.size
    result, cases, ill = (
        np.zeros((width, width)),
        np.empty(size, np.int64),
        np.zeros(size, np.bool_),
    )
    for t in range(width):
        first, end, total, runs = network.bounds[0, t], network.bounds[0, t + 1], 0, 0
        while end > first and (total < effort // width or runs < effort // 100):
            if coverage > 0.0 and runs % (size // 50 + 1) == 0:
                for i in range(size):
                    ill[i] = random.uniform(stream) < coverage
            cases[0] = network.people[0, first + random.below(stream, end - first)]
            immune = ill[cases[0]]
            count = spread(network, rates, cases, 1, ill, size, stream)
            for n in range(count):
                ill[cases[n]] = False
                result[t, network.kind[cases[n]]] += 1.0
            ill[cases[0]] = immune
            total, runs = total + count, runs + 1
        for u in range(width):
            result[t, u] /= max(runs, 1)
    return result

"""Transmission by distance, within groups and along a network, and how a report changes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from epilatent.distributions.laws import LogNormal
from epilatent.distributions.parameters import Parameter
from epilatent.latent.transmission import AFTER_REPORT, Population
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.numerics.jit import Floats, Ints, Values
from epilatent.results.posterior import Curve, Posterior


@dataclass(frozen=True)
class Routes(Transmission):
    contacts: Mapping[str, Any] = field(default_factory=dict)
    """For each route's rate, a sparse matrix of weights as (source, target)."""
    after_report: bool = False

    @cached_property
    def inward(self) -> dict[str, Any]:
        return {name: matrix.T.tocsr() for name, matrix in self.contacts.items()}

    def parameters(self, span: float) -> list[Parameter]:
        found = super().parameters(span)
        if not self.hosts.located:
            found = found[1 + len(self.kernel.names) :]
        for name, matrix in self.contacts.items():
            found.append(self._rate(name, 2 / float(matrix.data.mean())))
        after = Parameter(AFTER_REPORT, LogNormal(median=1, sigma=1.5), may_be_zero=True)
        return found + [after] * self.after_report

    def population(self, introduced: bool = False) -> Population:
        return replace(super().population(introduced), contacts=self.contacts)

    def _levels(self, values: Values) -> list[str]:
        return [*super()._levels(values), *self.contacts]

    def contact_rates(self, values: Values) -> Any:
        """A sparse matrix of the sum over the contacts' routes, as (source, target)."""
        from scipy.sparse import csr_array

        none = csr_array((len(self.hosts),) * 2)
        return sum((values[name] * matrix for name, matrix in self.contacts.items()), none).tocsr()

    def derived(self, values: Values) -> dict[str, Any]:
        return super().derived(values) if self.hosts.located else {}

    def curves(self, posterior: Posterior) -> dict[str, Curve]:
        return super().curves(posterior) if self.hosts.located else {}

    def hazards(self, source: int, values: Values, factors: tuple[Floats, Floats]) -> Floats:
        located = self.hosts.located
        result = super().hazards(source, values, factors) if located else np.zeros(len(self.hosts))
        for name, matrix in self.contacts.items():
            row = slice(*matrix.indptr[source : source + 2])
            others, rate = matrix.indices[row], values[name] * factors[1][source]
            result[others] += rate * matrix.data[row] * factors[0][others]
        return result

    def pair_rates(self, target: int, sources: Ints, values: Values, rate: Floats) -> Floats:
        if self.hosts.located:
            result = super().pair_rates(target, sources, values, rate)
        else:
            result = np.zeros((len(sources), len(rate)))
        for name, matrix in self.inward.items():
            weights = matrix[[target]].toarray()[0, sources]
            result[weights > 0] += weights[weights > 0, None] * values[name]
        return result

    def describe(self) -> list[str]:
        links = [
            f"{name} on {matrix.nnz:,} ordered pairs" for name, matrix in self.contacts.items()
        ]
        parts = super().describe()[not self.hosts.located :]
        return [*parts, *links, *["infectivity changes at the report"] * self.after_report]

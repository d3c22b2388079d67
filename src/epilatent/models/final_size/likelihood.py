"""The exact likelihood, where there are no groups and all cases are equally infectious."""

import numpy as np

from epilatent.models.final_size.parameters import Mixing
from epilatent.numerics.jit import Floats, Values
from epilatent.theory.contacts import contact_counts, log_final_size


class Likelihood:
    def __init__(self, mixing: Mixing) -> None:
        self._mixing, population = mixing, mixing.population
        whos = True, population.infected, population.initial
        self._counts = [population.by_type(who).round().astype(np.int64) for who in whos]
        sizes, cases, _ = self._counts
        self.cost = 8 * float(cases.sum()) * np.prod(cases + 1.0) * len(cases)
        """The approximate number of multiplications in one evaluation."""
        # While anyone is healthy, a case with very many contacts cannot have occurred.
        self._most_contacts = int(
            min(50 * (cases.sum() + 20) / (1.001 - cases.sum() / sizes.sum()), 1e6)
        )

    def __call__(self, values: Values) -> Floats:
        (sizes, cases, initial), periods = self._counts, self._mixing.periods
        draws = len(next(iter(values.values())))
        result = np.empty(draws)
        for draw, rates in enumerate(self._mixing.matrices(values, (draws,))[:, 0, 0] + 1e-300):
            total = rates @ sizes
            contacts = contact_counts(
                total / sizes.sum(), periods.values[0], periods.weights[0], self._most_contacts
            )
            result[draw] = log_final_size(sizes, cases, initial, rates / total, contacts)
        return result

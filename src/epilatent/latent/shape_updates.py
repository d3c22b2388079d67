"""The updates of the rate's shape and of a free kernel, around the move of ``moves/shapes.py``."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epilatent.distributions.density import FIXED
from epilatent.gp import basis as gp
from epilatent.gp.covariances import SQUARED_EXPONENTIAL, Covariance
from epilatent.gp.process import Process
from epilatent.latent import tuning
from epilatent.latent.fixed_data import FixedData
from epilatent.latent.imputation import Imputation, values_of
from epilatent.latent.moves.shapes import ABSENT, Factors, move_shape
from epilatent.latent.pressure import likelihood
from epilatent.latent.pressure.linear import LinearHazards, hazards_by_distance, hazards_by_time
from epilatent.latent.rate_shape import RateShape
from epilatent.mcmc.moves.hamiltonian import Leapfrog, new_leapfrog
from epilatent.numerics import random
from epilatent.numerics.jit import Floats
from epilatent.space.free_kernel import FreeKernel

Proposer = Callable[[LinearHazards], tuple[Floats, Floats]]
"""It makes one Hamiltonian move, and returns the parameters' values and the weights at its end."""
_NO_BASIS = gp.Basis(Covariance(SQUARED_EXPONENTIAL), np.zeros(1), np.ones(1), np.ones((1, 1)))


class ShapeUpdate(ABC):
    """``products`` names each factor's parameters, and ``places`` gives its point of the basis."""

    move: str
    changes: str
    """Its name among the sampler's moves, and what it changes."""

    def __init__(
        self,
        fixed: FixedData,
        products: Sequence[Sequence[str]],
        places: Sequence[int],
        process: Process | None,
        basis: gp.Basis,
        log_distances: Floats | None = None,
    ) -> None:
        named = [
            *(process.names if process else ("", "")),
            "" if log_distances is None else "power",
        ]
        moved = {*named, *(name for product in products for name in product)}
        priors = fixed.priors.without(*(name for name in fixed.priors.names if name not in moved))

        def column(name: str) -> int:
            return priors.names.index(name) if name in priors.names else ABSENT

        columns = np.full((len(products), max(map(len, products))), ABSENT)
        for row, product in zip(columns, products, strict=True):
            row[: len(product)] = [*map(column, product)]
        x = np.zeros(basis.waves.shape[1]) if log_distances is None else log_distances
        length, amplitude, power = map(column, named)
        shaped = (each[0] for each, place in zip(products, places, strict=True) if place != ABSENT)
        self.factors = Factors(
            priors.table,
            columns,
            np.array(places),
            basis,
            length,
            amplitude,
            power,
            x,
            priors.block(shaped),
        )
        self.fixed, self.process, self.block = fixed, process, fixed.priors.block(moved)
        self._columns = [fixed.priors.names.index(name) for name in priors.names]

    def new_leapfrog(self) -> Leapfrog:
        weights = np.ones(self.process.size if self.process else 0)
        leapfrog = new_leapfrog(np.r_[np.zeros(len(self.block)), weights], tuning.SHAPE_ACCEPTANCE)
        self.tune(leapfrog, np.full(len(self.fixed.priors.free), tuning.FIRST_SHAPE_SCALE))
        return leapfrog

    def tune(self, leapfrog: Leapfrog, sds: Floats) -> None:
        """A sheared rate is about the log of a number of infections, which is known much better."""
        leapfrog.scales[: len(self.block)] = sds[self.block]
        leapfrog.scales[self.factors.levels] = min(3 / math.sqrt(len(self.fixed.listed)), 0.5)
        leapfrog.tries[0] = 0.0

    def _draw_bound(self, imputation: Imputation, multiple: float) -> float:
        """The multiple of the envelope for the auxiliary points."""
        share = random.uniform(imputation.state.stream)
        margin = tuning.MOST_MARGIN - (tuning.MOST_MARGIN - tuning.LEAST_MARGIN) * share
        return max(multiple, tuning.LEAST_SHAPE_MULTIPLE) * math.exp(margin)

    def _allows(self, bound: float, multiple: float) -> bool:
        ratio = max(multiple, tuning.LEAST_SHAPE_MULTIPLE) / bound
        within = math.exp(-tuning.MOST_MARGIN) <= ratio <= math.exp(-tuning.LEAST_MARGIN)
        return within or not self.fixed.has_far_pairs

    def update(self, imputation: Imputation, leapfrog: Leapfrog, adapt: bool) -> None:
        """The update of the transmission parameters must follow, for it renews the sums."""
        fixed, state, size = self.fixed, imputation.state, len(self.block)
        count = tuning.SHAPE_TRAJECTORIES if self.process else 1

        def propose(hazards: LinearHazards) -> tuple[Floats, Floats]:
            position = np.r_[state.point[self.block], self._weights(imputation)]
            fixed.call(
                move_shape, self.factors, hazards, position, leapfrog, count, adapt, state.stream
            )
            point[self.block] = position[:size]
            return values_of(fixed, point), position[size:]

        point = state.point.copy()
        if self._move(imputation, values_of(fixed, state.point), propose):
            state.point[:] = point

    def update_weights(self, imputation: Imputation, values: Floats) -> None:
        """With the parameters held at these values, and a step that needs no tuning."""
        held, weights = values[self._columns], self._weights(imputation).copy()
        table = np.column_stack([np.full(len(held), FIXED), held, 0 * held, held, held])
        leapfrog, cases = new_leapfrog(np.ones(len(weights))), len(self.fixed.listed)
        leapfrog.log_step[0] = -math.log(2 + held[self.factors.amplitude] * math.sqrt(cases))

        def propose(hazards: LinearHazards) -> tuple[Floats, Floats]:
            factors = self.factors._replace(priors=table, levels=self.factors.levels[:0])
            self.fixed.call(
                move_shape, factors, hazards, weights, leapfrog, 1, False, imputation.state.stream
            )
            return values, weights

        self._move(imputation, values, propose)

    def _weights(self, imputation: Imputation) -> Floats:
        return imputation.weights[self.process.weights] if self.process else np.empty(0)

    def _named(self, values: Floats, weights: Floats) -> dict[str, Any]:
        named: dict[str, Any] = dict(zip(self.fixed.priors.names, values.tolist(), strict=False))
        return named | ({self.process.weights: weights} if self.process else {})

    @abstractmethod
    def _move(self, imputation: Imputation, values: Floats, propose: Proposer) -> bool:
        """Adopt the proposal but for its point, unless the auxiliary points' bound refuses it."""


class RateUpdate(ShapeUpdate):
    move, changes = "rate_shape", "the rate over time"

    def __init__(self, fixed: FixedData, shape: RateShape) -> None:
        ratios = [np.array([*shape.ratios], dtype=object)[follows] for follows in shape.follows]
        routes = [fixed.population.rates[0], *fixed.population.contacts]
        products = [[route, *each] for route in routes for each in ratios]
        places = [*shape.cell_of] * len(routes) if shape.process else [ABSENT] * len(products)
        basis = shape.process.basis if shape.process else _NO_BASIS
        super().__init__(
            fixed, [*products, ["background"]], [*places, ABSENT], shape.process, basis
        )
        self.shape = shape

    def _move(self, imputation: Imputation, values: Floats, propose: Proposer) -> bool:
        fixed, state = self.fixed, imputation.state
        shared, rates = state.shared[0], state.shape["relative_rate"]
        bound = self._draw_bound(imputation, shared["envelope_scale"] * rates.max())
        kept = state, imputation.pair_rates, imputation.envelope
        values, weights = propose(fixed.call(hazards_by_time, fixed.transmission, *kept, bound))
        factors = self.shape.factors(self._named(values, weights))
        rate = values[fixed.transmission.parameters.rates[0, 0]]
        scale = shared["envelope_scale"] * rate / shared["kernel_rate"] if rate else 0.0
        if not self._allows(bound, scale * factors.max()):
            return False
        self._weights(imputation)[:], rates[:] = weights, factors
        shared["kernel_rate"], shared["envelope_scale"] = rate, scale
        return True


class KernelUpdate(ShapeUpdate):
    move, changes = "kernel_shape", "the shape of the kernel"

    def __init__(self, fixed: FixedData, kernel: FreeKernel) -> None:
        nodes, contacts = fixed.series.distances, [*fixed.population.contacts]
        products = [
            [name] for rate in fixed.population.rates for name in [rate] * len(nodes) + contacts
        ]
        places = [*range(len(nodes)), *[ABSENT] * len(contacts)] * len(fixed.population.rates)
        super().__init__(
            fixed,
            [*products, ["background"]],
            [*places, ABSENT],
            kernel.process,
            kernel.process.basis._replace(waves=kernel.waves(nodes)),
            kernel.logs(nodes),
        )

    def _move(self, imputation: Imputation, values: Floats, propose: Proposer) -> bool:
        fixed, state, data = self.fixed, imputation.state, self.fixed.transmission
        bound = self._draw_bound(imputation, state.shared["envelope_scale"][0])
        exposures, sums = imputation.sums(fixed, values, bound)
        hazards = fixed.call(hazards_by_distance, data, exposures, sums, values, state.coefficients)
        values, weights = propose(hazards)
        series = fixed.coefficients(self._named(values, weights))
        sums = fixed.call(
            likelihood.pair_sums, data, exposures, imputation.envelope, values, series
        )
        if not self._allows(bound, values[data.parameters.rates[0]].max() * sums.envelope_ratio):
            return False
        self._weights(imputation)[:], state.coefficients[:] = weights, series
        imputation.adopt(fixed, values, exposures, sums)
        return True


def shape_updates(fixed: FixedData) -> list[ShapeUpdate]:
    """The kernel's comes first, since the rate's leaves the sums out of date."""
    kernel, shape = fixed.population.kernel, fixed.population.shape
    updates: list[ShapeUpdate] = []
    if isinstance(kernel, FreeKernel):
        updates.append(KernelUpdate(fixed, kernel))
    if shape and (shape.process or len(fixed.priors.block(shape.ratios))):
        updates.append(RateUpdate(fixed, shape))
    return updates

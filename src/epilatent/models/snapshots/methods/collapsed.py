"""The methods collapsed, fixed-order and gibson.

A sweep turns the infection times into an order and its thresholds, moves those with the rate
integrated out, draws the rate, and turns them back. Plants whose interval is in doubt, and the
time since introduction, get the default's moves.
"""

from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, field

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.latent.imputation import values_of
from epilatent.latent.sampler import Chain
from epilatent.latent.state import INFECTED, REPORTED, State
from epilatent.latent.transmission import AGE
from epilatent.mcmc.moves import collapse, random_walk
from epilatent.mcmc.moves.collapse import Confined
from epilatent.mcmc.moves.counters import Move, new_counter
from epilatent.mcmc.moves.overrelaxation import new_overrelaxation
from epilatent.mcmc.moves.random_walk import RandomWalk, new_walk
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.methods import orders
from epilatent.models.snapshots.methods.orders import Hazards, Order
from epilatent.models.snapshots.sampler import SnapshotsSampler
from epilatent.numerics import random
from epilatent.numerics.jit import Floats

_APPROXIMATIONS = {
    "fixed-order": "The method fixed-order holds one likely order of infection. It is approximate, "
    "and its intervals are too narrow.",
    "gibson": "The method gibson ignores the time that the infections took. It is approximate, and "
    "slightly biased.",
}
_SETTLING_SWEEPS = 100


@dataclass(kw_only=True)
class OrderChain(Chain):
    kernel: RandomWalk
    """Its points hold the log of background / rate in the background's place."""
    order_counter: Floats = field(default_factory=new_counter)
    thresholds_counter: Floats = field(default_factory=new_counter)


class CollapsedSampler(SnapshotsSampler):
    def __init__(
        self,
        data: Surveys,
        transmission: Transmission,
        priors: Priors,
        refinement: int,
        method: str,
    ) -> None:
        super().__init__(data, transmission, priors, refinement, all_near=True)
        rate, *others = transmission.rate_names
        rate_prior, self._background = (Confined.of(priors.laws[n]) for n in (rate, "background"))
        if others or not rate_prior or not (self._background or priors.fixed_at("background") == 0):
            raise InputError(
                f"The method {method} needs one rate, with gamma, exponential or uniform priors on "
                "it and on any background. Change those, or leave out --method to use the default."
            )
        self.approximation, self._method = _APPROXIMATIONS.get(method), method
        self._rate_prior, self._shapes = rate_prior, priors.without(rate, "background", AGE)
        self._shape_block = priors.block(self._shapes.names)
        self._ratio = priors.block(["background"])
        self._columns = priors.names.index(rate), priors.names.index("background")

        # In this copy of the data, a plant whose interval is known has no times to move.
        self._doubtful, times = copy(self.fixed), self.fixed.times
        lower, upper = data.lower[self.fixed.active], data.upper[self.fixed.active]
        spanned = data.edges.searchsorted(upper) - data.edges.searchsorted(lower)
        seen, patterns = times.seen.copy(), times.patterns[[*range(len(times.patterns)), 0]]
        seen["pattern"][(spanned == 1) & np.isfinite(upper - lower)] = len(times.patterns)
        patterns["groups"][-1] = 0
        self._doubtful.times = times._replace(seen=seen, patterns=patterns)

        self._frozen: Chain | None = None
        if method == "fixed-order":  # every chain must have the same order
            self._frozen = super().start(np.random.default_rng(0))
            with np.errstate(all="ignore"):
                for _ in range(_SETTLING_SWEEPS):
                    super()._sweep(self._frozen, True)

    def start(self, rng: np.random.Generator) -> OrderChain:
        chain, none = deepcopy(self._frozen) or super().start(rng), np.arange(0)
        chain.imputation.state = chain.imputation.state._replace(stream=random.new_stream(rng))
        chain.imputation.times_counter[:] = chain.imputation.births_counter[:] = 0
        chain.transmission = chain.transmission._replace(
            kernel=new_overrelaxation(none),
            own_kernel=new_walk(none),
            rates=new_overrelaxation(self._age),
            shares=new_walk(none),
        )
        return OrderChain(
            **vars(chain), kernel=new_walk(np.union1d(self._shape_block, self._ratio))
        )

    def notes(self, states: Sequence[Chain]) -> list[str]:
        if not self._frozen:
            return []
        return [
            "All chains start from one state and keep its order of infection, so R-hat says "
            "nothing about other orders."
        ]

    def moves(self, state: Chain) -> dict[str, Move]:
        assert isinstance(state, OrderChain)
        times_counter = state.imputation.times_counter
        return {
            "order": Move(state.order_counter, "the order of infection", may_never_accept=True),
            "thresholds": Move(state.thresholds_counter, "the waits between infections"),
            "kernel": Move(state.kernel.counter, "the kernel and the background"),
            "introduction": Move(state.transmission.rates.walk.counter, AGE),
            "times": Move(times_counter, "the doubtful times", may_never_accept=True),
        }

    def _sweep(self, chain: Chain, adapt: bool) -> None:
        assert isinstance(chain, OrderChain)
        imputation = chain.imputation
        if not self._frozen:
            imputation.update_times(self._doubtful)
            imputation.update_optional_infections(self._doubtful)
            imputation.times_counter += imputation.births_counter
            imputation.births_counter[:] = 0
        self._collapsed_update(chain, adapt)
        self._update_transmission(chain, adapt)  # it moves only the AGE, and renews the sums

    def _collapsed_update(self, chain: OrderChain, adapt: bool) -> None:
        state, (rate, background) = chain.imputation.state, self._columns
        values, point, stream = self.priors.row(state.point), state.point.copy(), state.stream
        point[self._ratio] = np.log(values[background] / values[rate])
        order = self._order(state)
        hazards = self._hazards(order, point)
        times = order.times[order.plants]
        before = np.maximum(np.append(-np.inf, times[:-1]), order.edges[order.intervals])
        order.thresholds[:] = values[rate] * hazards.totals[:-1] * (times - before)

        if not self._frozen:
            data, timed = self.fixed.transmission, self._method != "gibson"
            orders.swap_neighbours(data, order, hazards, timed, chain.order_counter, stream)
        for _ in range(2 * bool(len(chain.kernel.block))):
            point, order, hazards = self._move_kernel(chain, point, order, hazards, adapt)
        orders.move_thresholds(order, hazards, chain.thresholds_counter, stream)

        values, sums = self.priors.row(point), orders.waits(order, hazards)
        values[rate] = collapse.draw(orders.rate_law(order, hazards, sums)[0], stream)
        values[background] = hazards.ratio * values[rate]
        state.point[:] = self.priors.unconstrain(values)
        state.coefficients[:] = hazards.kernel.coefficients
        gaps = order.thresholds / (values[rate] * hazards.totals[:-1])
        for interval, start in enumerate(order.edges[:-1]):
            own = order.intervals == interval
            state.hosts["times"][order.plants[own], :REPORTED] = start + gaps[own, None].cumsum(0)

    def _order(self, state: State) -> Order:
        """Its thresholds are left for the caller to fill."""
        times, edges = state.hosts["times"][:, INFECTED].copy(), np.unique(self._data.edges)
        if self._data.introduction:
            edges = np.append(times.min(), edges)
        plants = times.argsort(kind="stable")
        plants = plants[(edges[0] < times[plants]) & (times[plants] < np.inf)]
        intervals = edges.searchsorted(times[plants]) - 1
        ends = np.bincount(intervals, minlength=len(edges) - 1).cumsum()
        return Order(times, plants, intervals, edges, ends, np.empty(len(plants)))

    def _hazards(self, order: Order, point: Floats) -> Hazards:
        """The rate's prior takes in the background's, which is the ratio times the rate."""
        fixed, prior, ratio = self.fixed, self._rate_prior, float(np.exp(point[self._ratio]).sum())
        if self._background:
            shape, decay, lower, upper = self._background
            prior = prior._replace(shape=prior.shape + shape)
            prior = collapse.within(prior, decay * ratio, lower / ratio, upper / ratio)
        values = values_of(fixed, point)
        coefficients = fixed.coefficients(dict(zip(self.priors.names, values, strict=False)))
        data = fixed.transmission, fixed.listed, len(self._data.hosts)
        return orders.hazards_of(*data, order, values, coefficients, ratio, prior)

    def _log_target(self, point: Floats, order: Order, hazards: Hazards) -> float:
        total = self._shapes.at(point[self._shape_block])[1] + orders.log_order(order, hazards)
        if self._background:
            total += self._background.shape * point[self._ratio].sum()
        if self._method == "gibson":
            return total + collapse.log_mass(hazards.prior)
        timing = orders.log_timing(order, hazards, orders.waits(order, hazards))
        return float(total + timing - order.thresholds.sum())

    def _move_kernel(
        self, chain: OrderChain, point: Floats, order: Order, hazards: Hazards, adapt: bool
    ) -> tuple[Floats, Order, Hazards]:
        """Each interval's thresholds are scaled to keep the A in proportion, with no Jacobian."""
        stream = chain.imputation.state.stream
        proposal = random_walk.propose(chain.kernel, point, stream)
        proposed = self._hazards(order, proposal)
        logs = np.log(orders.waits(order, hazards) / orders.waits(order, proposed))[order.intervals]
        scales = np.exp(logs - logs.sum() / max(len(logs), 1))
        new = proposal, order._replace(thresholds=order.thresholds * scales), proposed
        log_ratio = self._log_target(*new) - self._log_target(point, order, hazards)
        accepted = random_walk.accept_and_adapt(chain.kernel, log_ratio, adapt, stream)
        return new if accepted else (point, order, hazards)

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        recent, (rate, background) = window[:, window.shape[1] // 2 :], self._columns
        points = self.priors.unconstrain(recent)
        if self._background:
            points[..., self._ratio] = np.log(recent[..., [background]] / recent[..., [rate]])
        for chain in states:
            assert isinstance(chain, OrderChain)
            chain.imputation.tune_births(self.fixed)
            if random_walk.has_explored(points):
                random_walk.reshape(chain.kernel, random_walk.covariance_within(points))

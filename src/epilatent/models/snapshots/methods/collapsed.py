"""The methods collapsed, fixed-order and gibson.

A sweep turns the infection times into an order and its thresholds, moves those with the rate
integrated out, draws the rate, and turns them back. Plants whose interval is in doubt, and the
time since introduction, then get the default's moves.
"""

from collections.abc import Sequence

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc.moves import collapse, random_walk
from epilatent.mcmc.moves.collapse import Confined
from epilatent.mcmc.moves.counters import Move
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.methods import orders
from epilatent.models.snapshots.methods.orders import Ladder, Order
from epilatent.models.snapshots.sampler import AGE, Chain, SnapshotsSampler
from epilatent.models.snapshots.world import World
from epilatent.numerics.jit import Floats

_APPROXIMATIONS = {
    "fixed-order": "The method fixed-order holds one likely order of infection. It is approximate, "
    "and its intervals are too narrow.",
    "gibson": "The method gibson ignores the time that the infections took. It is approximate, and "
    "slightly biased.",
}
_SETTLING_SWEEPS = 100


class CollapsedSampler(SnapshotsSampler):
    """Its walk holds the log of background / rate in the background's place."""

    def __init__(
        self,
        data: Surveys,
        transmission: Transmission,
        priors: Priors,
        refinement: int,
        method: str,
    ) -> None:
        super().__init__(data, transmission, priors, refinement)
        rate, *others = transmission.rate_names
        self._rate, self._background = (Confined.of(priors.laws[n]) for n in (rate, "background"))
        if others or not self._rate or not (self._background or priors.fixed_at("background") == 0):
            raise InputError(
                f"The method {method} needs one rate, with gamma, exponential or uniform priors on "
                "it and on any background. Change those, or leave out --method to use the default."
            )
        self.approximation, self._method = _APPROXIMATIONS.get(method), method
        self._shapes = priors.without(rate, "background", AGE)
        self._shape_block, self._ratio = (
            priors.block(self._shapes.names),
            priors.block(["background"]),
        )
        plan = self._engine.plan
        spanned = plan.edges.searchsorted(plan.upper) - plan.edges.searchsorted(plan.lower)
        doubtful = (spanned > 1) | np.isinf(plan.upper - plan.lower)
        self._doubtful = self._engine.movers[doubtful[self._engine.movers]]
        self._frozen: Chain | None = None
        if method == "fixed-order":  # every chain must have the same order
            self._frozen = super().start(np.random.default_rng(0))
            with np.errstate(all="ignore"):
                for _ in range(_SETTLING_SWEEPS):
                    super()._sweep(self._frozen, True)

    def start(self, rng: np.random.Generator) -> Chain:
        state = super().start(rng)
        if self._frozen:
            frozen = self._frozen.world
            state.point = self._frozen.point.copy()
            world = state.world._replace(
                times=frozen.times.copy(),
                intervals=frozen.intervals.copy(),
                introduced=frozen.introduced.copy(),
            )
            state.world = self._engine.trial(world, self._priors.at(state.point)[0])
        state.kernel = random_walk.new_walk(np.union1d(self._shape_block, self._ratio))
        state.rates = random_walk.new_walk(self._priors.block([AGE]))
        return state

    def notes(self, states: Sequence[Chain]) -> list[str]:
        if not self._frozen:
            return []
        return [
            "All chains start from one state and keep its order of infection, so R-hat says "
            "nothing about other orders."
        ]

    def moves(self, state: Chain) -> dict[str, Move]:
        return {
            "order": Move(state.order_counter, "the order of infection", may_never_accept=True),
            "thresholds": Move(state.thresholds_counter, "the waits between infections"),
            "kernel": Move(state.kernel.counter, "the kernel and the background"),
            "introduction": Move(state.rates.counter, AGE),
            "times": Move(state.times_counter, "the doubtful times", may_never_accept=True),
        }

    def _sweep(self, state: Chain, adapt: bool) -> None:
        values = self._priors.row(state.point)
        rate, background = self._columns[[0, len(self._data.edges) - 1]]
        point = state.point.copy()
        point[self._ratio] = np.log(values[background] / values[rate])
        order = self._order(state.world)
        ladder = self._ladder(state.world, order, point)
        self._set_thresholds(state.world, order, ladder, float(values[rate]))
        if self._method != "fixed-order":
            timed = self._method != "gibson"
            orders.swap_neighbours(
                state.world, order, ladder, timed, state.order_counter, state.stream
            )
        for _ in range(2 * bool(len(state.kernel.block))):
            point, order, ladder = self._move_kernel(state, point, order, ladder, adapt)
        orders.move_thresholds(order, ladder, state.thresholds_counter, state.stream)
        values = self._priors.row(point)
        values[rate] = collapse.draw(
            orders.rate_law(order, ladder, orders.waits(order, ladder))[0], state.stream
        )
        values[background] = ladder.ratio * values[rate]
        self._set_times(state.world, order, ladder, float(values[rate]))
        state.point = self._priors.unconstrain(values)
        self._move_rates(state, state.rates, adapt)
        if not self._frozen:
            self._move_times(state, self._doubtful)

    def _order(self, world: World) -> Order:
        times, edges = world.times, np.unique(self._data.edges)
        if self._data.introduction:
            edges = np.r_[times.min(), edges]
        plants = times.argsort(kind="stable")
        plants = plants[(edges[0] < times[plants]) & (times[plants] < np.inf)]
        return Order(plants, edges.searchsorted(times[plants]) - 1, edges, np.empty(len(plants)))

    def _ladder(self, world: World, order: Order, point: Floats) -> Ladder:
        """The rate's prior takes in the background's, which is the ratio times the rate."""
        prior, ratio = self._rate, float(np.exp(point[self._ratio]).sum())
        assert prior is not None
        if self._background:
            shape, decay, lower, upper = self._background
            prior = prior._replace(shape=prior.shape + shape)
            prior = collapse.within(prior, decay * ratio, lower / ratio, upper / ratio)
        unit = float(self._transmission.unit(self._shapes.at(point[self._shape_block])[0]))
        return orders.new_ladder(world, order, unit, ratio, prior)

    @staticmethod
    def _set_thresholds(world: World, order: Order, ladder: Ladder, rate: float) -> None:
        times = world.times[order.plants]
        before = np.maximum(np.r_[-np.inf, times[:-1]], order.edges[order.segments])
        order.thresholds[:] = rate * ladder.totals[:-1] * (times - before)

    @staticmethod
    def _set_times(world: World, order: Order, ladder: Ladder, rate: float) -> None:
        for segment, start in enumerate(order.edges[:-1]):
            own = order.segments == segment
            gaps = order.thresholds[own] / (rate * ladder.totals[:-1][own])
            world.times[order.plants[own]] = start + gaps.cumsum()

    def _height(self, world: World, point: Floats, order: Order, ladder: Ladder) -> float:
        total = self._shapes.at(point[self._shape_block])[1] + orders.log_order(
            world, order, ladder
        )
        if self._background:
            total += self._background.shape * point[self._ratio].sum()
        if self._method == "gibson":
            return total + collapse.log_mass(ladder.prior)
        timing = orders.log_timing(order, ladder, orders.waits(order, ladder))
        return float(total + timing - order.thresholds.sum())

    def _move_kernel(
        self, state: Chain, point: Floats, order: Order, ladder: Ladder, adapt: bool
    ) -> tuple[Floats, Order, Ladder]:
        """Each interval's thresholds are scaled to keep the A in proportion, with no Jacobian."""
        proposal, log_ratio = random_walk.propose(state.kernel, point, state.stream), -np.inf
        trial, _ = self._try(
            state.world, np.where(np.isin(range(len(point)), self._ratio), state.point, proposal)
        )
        if trial:
            other = self._ladder(trial, order, proposal)
            logs = np.log(orders.waits(order, ladder) / orders.waits(order, other))[order.segments]
            scaled = order._replace(
                thresholds=order.thresholds * np.exp(logs - logs.sum() / max(len(logs), 1))
            )
            log_ratio = self._height(trial, proposal, scaled, other)
            log_ratio -= self._height(state.world, point, order, ladder)
        if random_walk.accept_and_adapt(state.kernel, log_ratio, adapt, state.stream) and trial:
            state.world = trial
            return proposal, scaled, other
        return point, order, ladder

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        recent = window[:, window.shape[1] // 2 :]
        points = self._priors.unconstrain(recent)
        rate, background = self._columns[[0, len(self._data.edges) - 1]]
        if self._background:
            points[..., self._ratio] = np.log(recent[..., [background]] / recent[..., [rate]])
        if random_walk.has_explored(points):
            for state in states:
                random_walk.reshape(state.kernel, random_walk.covariance_within(points))

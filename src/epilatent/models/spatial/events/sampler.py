"""The exact sampler for continuous time, and for steps with latent periods or contact structure."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from epilatent.distributions.density import FIXED
from epilatent.distributions.durations import EMPIRICAL
from epilatent.distributions.laws import Fixed
from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError, listing
from epilatent.mcmc.moves import independence, random_walk
from epilatent.mcmc.moves.counters import Move, counters_of, new_counters, new_stats
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.models.common.landscape.quiet import check_error
from epilatent.models.spatial.data import EVENTS, Outbreak
from epilatent.models.spatial.events import pilots, sweep, times, world
from epilatent.models.spatial.events.engine import Engine
from epilatent.models.spatial.events.evidence import evidence
from epilatent.models.spatial.events.starting import find_times
from epilatent.models.spatial.routes import Routes
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints
from epilatent.space.rows import SERIES

_STARTS = 12
_RIGID_ROUNDS = 50  # of those, since the data may allow only a narrow range of a fixed period
_WORTHWHILE_CARRY = np.log(0.25)  # in posterior standard deviations
_NO_GUIDE = independence.IndependenceProposal(
    np.empty(0, dtype=np.int64), np.empty(0), np.empty((0, 0)), np.empty((0, 0))
)


@dataclass
class Chain:
    state: sweep.State
    fields: tuple[world.Field, world.Field]
    tuning: sweep.Tuning
    kernel: random_walk.RandomWalk
    """Of a user's kernel."""
    undetected: Floats
    sweeps: int = 0
    kept: int = 0
    restarted: bool = False
    """Whether it gave up its first start for one with shorter periods."""


class EventsSampler(Sampler[Chain]):
    warmup_ess = 15

    def __init__(self, outbreak: Outbreak, routes: Routes, priors: Priors, refinement: int) -> None:
        self._outbreak, self._routes, self._priors = outbreak, routes, priors
        self._engine, self._refinement = Engine(outbreak, routes, priors, refinement), refinement
        self._extras = {"lead_time": bool(np.isinf(outbreak.start)), "undetected": outbreak.ongoing}
        self.names = (*priors.names, *(name for name, wanted in self._extras.items() if wanted))
        self._staged = priors.block(p.name for p in outbreak.stages.parameters())
        self._rates = priors.block(self._engine.rate_names)
        self._own = priors.block(routes.kernel.names * (self._engine.plan.kind == SERIES))
        self._shapes = np.setdiff1d(
            np.arange(len(priors.free)), np.r_[self._staged, self._own, self._rates]
        )
        fixed = [s.period for s in outbreak.stages if s and s.period and isinstance(s.law, Fixed)]
        self._rigid = priors.block(p.name for period in fixed for p in period.parameters())
        self._detection = np.nanmin(np.array(outbreak.times)[1:, outbreak.cases])

    def start(self, rng: np.random.Generator) -> Chain:
        chain, plan = self._dispersed_start(rng), self._engine.plan
        signs = pilots.lengthening(plan, self._priors)
        if not (
            self._outbreak.has_missing_times and signs.any() and plan.cases >= pilots.FEWEST_CASES
        ):
            return chain

        def log_posterior(point: Floats) -> float:
            return evidence(self._outbreak, self._routes, self._priors).log_estimate(point, 1, rng)

        points = self._pilot(deepcopy(chain))
        for _ in range(pilots.MOST_RESTARTS):
            if not (other := self._shorter_start(points[-1], signs, rng)):
                break
            if not pilots.is_trapped(points, shorter := self._pilot(other), signs, log_posterior):
                break
            chain, points, other.restarted = other, shorter, True
        return chain

    def _pilot(self, chain: Chain) -> Floats:
        rows = self.advance(chain, pilots.SWEEPS, adapt=True)
        return self._priors.unconstrain(rows[pilots.SWEEPS // 2 :])

    def _shorter_start(
        self, point: Floats, signs: Floats, rng: np.random.Generator
    ) -> Chain | None:
        for factor in pilots.SHORTENINGS:
            shorter = self._priors.dispersed(rng)
            shorter[signs != 0] = (point - signs * np.log(factor))[signs != 0]
            state, field, stuck = self._state_at(shorter, rng, hurried=False)
            if stuck < 0:
                return self._new_chain(state, field)
        return None

    def notes(self, states: Sequence[Chain]) -> list[str]:
        restarted = [number for number, chain in enumerate(states, 1) if chain.restarted]
        if not restarted:
            return []
        chains = "Chain {} was" if len(restarted) == 1 else "Chains {} were"
        return [
            f"{chains.format(listing(restarted))} started afresh with shorter periods, because a "
            "pilot run had settled on long ones that the data rule out. No chain took another's "
            "state."
        ]

    def _dispersed_start(self, rng: np.random.Generator) -> Chain:
        engine, stuck = self._engine, 0
        for attempt in list(range(_STARTS)) * (_RIGID_ROUNDS if len(self._rigid) else 1):
            point = self._priors.dispersed(rng)
            point[self._staged] += (-1) ** attempt * attempt / 5
            point[self._priors.block(["scale"])] += attempt / 2
            hurried = attempt % 4 > 1 and not len(self._rigid)  # it would stretch a fixed period
            state, field, stuck = self._state_at(point, rng, hurried)
            if stuck < 0:
                return self._new_chain(state, field)
        raise InputError(
            f"{self._outbreak.hosts.table.place(engine.order[stuck])}: nothing could have "
            "infected it at any time that its stages allow. Correct its times or contacts, "
            "widen the stages' laws, or let background be estimated."
        )

    def _state_at(
        self, point: Floats, rng: np.random.Generator, hurried: bool
    ) -> tuple[sweep.State, world.Field, int]:
        """A state with times that suit the point; and a case that has no source in it, or -1."""
        engine, values = self._engine, self._priors.row(point)
        courses = engine.new_course(), engine.new_course()
        state = sweep.State(random.new_stream(rng), point, *courses, engine.new_work())
        field = engine.new_field(values)
        return state, field, find_times(engine, state, field, values, hurried)

    def _new_chain(self, state: sweep.State, field: world.Field) -> Chain:
        engine, point = self._engine, state.point
        tuning = sweep.Tuning(
            random_walk.new_walk(np.setdiff1d(self._staged, self._rigid)),
            random_walk.new_walk(self._staged),
            random_walk.new_walk(self._shapes),
            random_walk.new_walk(self._rates),
            _NO_GUIDE,
            point.copy(),
            times.new_effort(engine.plan.cases),
            self._births(state),
            np.zeros((len(point), len(point))),
            float(len(self._staged) > 0 and self._outbreak.has_missing_times),
            1 + (len(self._staged) > 0 and self._outbreak.has_missing_times),
            (len(self._shapes) + 1) // 2,
            new_counters(4),
        )
        kernel = random_walk.new_walk(self._own)
        undetected = np.zeros((2, engine.plan.size))
        return Chain(state, (field, deepcopy(field)), tuning, kernel, undetected)

    def _births(self, state: sweep.State) -> times.Births:
        """Mostly where the hosts that are infectious at the end exert their pressure."""
        outbreak, engine, hosts = self._outbreak, self._engine, state.course.hosts
        if not (outbreak.ongoing and outbreak.no_known_event.any()):
            return times.Births(np.empty((2, 0)), 0)
        values = self._priors.at(state.point)[0]
        factors, hazards = self._routes.factors(values), np.zeros(len(engine.order))
        waits = hosts[outbreak.detection, : engine.plan.cases] - hosts[0, : engine.plan.cases]
        wait = np.mean(waits[np.isfinite(waits)]) if np.isfinite(waits).any() else outbreak.span
        for j in engine.infected(state.course):
            recent = np.exp((hosts[world.CLOSES, j] - outbreak.end) / max(wait, 1e-300))
            hazards += recent * self._routes.hazards(engine.order[j], values, factors)
        quiet = outbreak.no_known_event[engine.order]
        risks = (1e-300 - np.expm1(-wait * (hazards + values["background"])))[engine.order] * quiet
        odds = 0.8 * risks / risks.sum() + 0.2 * quiet / quiet.sum()
        tries = 20 + 6 * int(state.course.counts[world.UNDETECTED])
        return times.Births(np.array([odds, odds.cumsum()]), tries)

    def moves(self, state: Chain) -> dict[str, Move]:
        tuning, kernel = state.tuning, "the kernel and the covariates' effects"
        counters, stages = tuning.counters, "the stages' parameters"
        # In steps, or under stages that take few values, the data may allow each time only one.
        kinds = {stage.law.kind for stage in self._engine.plan.stages}
        pinned = bool(self._outbreak.step or kinds <= {FIXED, EMPIRICAL})
        return {
            "times": Move(counters[sweep.TIMES], "the unknown times", may_never_accept=pinned),
            "undetected": Move(
                counters[sweep.UNDETECTED_CASES], "the undetected cases", may_never_accept=True
            ),
            "stages_overrelaxed": Move(counters[sweep.OVERRELAX], stages, may_never_accept=True),
            "stages_centred": Move(tuning.stages.counter, stages),
            "stages_noncentred": Move(tuning.carry.counter, f"{stages} together with the times"),
            "rates": Move(tuning.rates.counter, "the rates"),
            "kernel_random_walk": Move(tuning.shape.counter, kernel),
            "kernel_independence": Move(counters[sweep.INDEPENDENCE], kernel),
            "own_kernel": Move(state.kernel.counter, "your kernel's parameters"),
        }

    def log_density(self, state: Chain) -> float:
        return sweep.log_density(self._engine.plan, self._engine.columns, state.state)

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        return self._advance(state, steps, adapt, draws=0)[0]

    def advance_with_stats(
        self, state: Chain, draws: int, thin: int, adapt: bool
    ) -> tuple[Floats, Floats]:
        if len(self._own):  # a user's kernel returns to Python after every sweep in any case
            return super().advance_with_stats(state, draws, thin, adapt)
        rows, stats = self._advance(state, draws * thin, adapt, draws)
        return rows[thin - 1 :: thin], stats

    def _advance(self, state: Chain, steps: int, adapt: bool, draws: int) -> tuple[Floats, Floats]:
        """A row for each step, and evenly spaced stats rows for this many draws."""
        engine, count = self._engine, len(self._priors.names)
        rows, counters = np.empty((steps, count + 2)), counters_of(self.moves(state))
        stats, thin = new_stats(draws, counters), steps // max(draws, 1)
        for part in rows[:, None] if len(self._own) else [rows]:
            if len(self._own):
                self._move_own_kernel(state, adapt)
            shared = engine.plan, engine.columns, state.fields, state.state, state.tuning
            output = sweep.Output(part, stats, counters, thin, state.undetected)
            if sweep.sweeps(*shared, state.sweeps, adapt, output):
                state.fields = state.fields[::-1]
            state.sweeps += len(part)
        state.kept += steps * (not adapt)
        rows[:, count] = self._detection - rows[:, count]
        return rows[:, [*[True] * count, *self._extras.values()]], stats

    def _move_own_kernel(self, chain: Chain, adapt: bool) -> None:
        engine, state, (field, trial) = self._engine, chain.state, chain.fields
        proposal = random_walk.propose(chain.kernel, state.point, state.stream)
        ratio = self._priors.at(proposal)[1]
        if ratio > -np.inf:
            engine.set_kernel(trial, self._priors.row(proposal))
            ratio = sweep.try_shape(engine.plan, engine.columns, trial, state, proposal)
        if random_walk.accept_and_adapt(chain.kernel, ratio, adapt, state.stream):
            sweep.adopt(state, proposal)
            chain.fields = trial, field
        chain.fields[1].coefficients[:] = chain.fields[0].coefficients

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        points = self._priors.unconstrain(window[:, window.shape[1] // 2 :])
        for chain in states:
            chain.undetected[:], chain.kept = 0, 0
            tuning = chain.tuning._replace(
                anchor=points.mean(axis=(0, 1)),
                effort=times.new_effort(self._engine.plan.cases, chain.tuning.effort),
                births=self._births(chain.state),
            )
            if random_walk.has_explored(points):
                covariance = random_walk.covariance_within(points)
                for each in (tuning.stages, tuning.carry, tuning.rates):
                    random_walk.reshape(each, covariance, conditional=True)
                for each in (tuning.shape, chain.kernel):
                    random_walk.reshape(each, covariance)
                if len(self._rates):
                    slopes = independence.IndependenceProposal.of(
                        self._rates, tuning.anchor, covariance
                    ).slopes
                    tuning.follow[self._rates] = slopes
                if tuning.shapes:
                    inside = np.isin(np.arange(len(covariance)), self._shapes)
                    marginal = inside == inside[:, None]
                    guide = independence.IndependenceProposal.of(
                        self._shapes, tuning.anchor, covariance * marginal
                    )
                    tuning = tuning._replace(guide=guide)
                # In a large outbreak only tiny steps can be carried, and few are worth trying.
                if tuning.carries and not len(self._rigid):
                    worthwhile = tuning.carry.log_scale[0] > _WORTHWHILE_CARRY
                    tuning = tuning._replace(carries=2.0 if worthwhile else 1 / 16)
            chain.tuning = tuning

    def verify(self, states: Sequence[Chain], draws: Floats) -> None:
        """A user's kernel must give the same likelihood with a finer series."""
        if self._engine.plan.kind == SERIES:
            finer = Engine(self._outbreak, self._routes, self._priors, self._refinement + 1)
            course = deepcopy(states[0].state.course)
            for named in self._priors.extremes(draws):
                values = np.array(list(named.values()))
                coarse, fine = (e.log_likelihood(course, values) for e in (self._engine, finer))
                check_error(0.0 if coarse == fine else abs(coarse - fine))

    def snapshot(self, state: Chain) -> Arrays:
        ill: Ints = self._engine.infected(state.state.course)
        times = state.state.course.hosts[: world.SLACK, ill]
        return {"host": 1.0 * self._engine.order[ill], **dict(zip(EVENTS, times, strict=True))}

    def tallies(self, state: Chain) -> Arrays:
        if not self._outbreak.ongoing:
            return {}
        sums, course = state.undetected, state.state.course
        if not state.kept:  # the run ended in warm-up, and only the present state is known
            sums, now = np.zeros_like(sums), course.undetected[: course.counts[world.UNDETECTED]]
            sums[0, now], sums[1, now] = 1.0, course.hosts[0, now]
        sweeps, times = sums[:, self._engine.order.argsort()]
        kept = np.array([max(state.kept, 1.0)])
        return {"sweeps": kept, "undetected": sweeps, "undetected_times": times}

"""The exact sampler with imputed times. A sweep moves every unknown time and every parameter.

The slow direction is a common shift of the infection times together with the rate of their stage.
The rate is drawn afresh given the times on every sweep, and a non-centred move shifts both at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from epilatent.distributions.laws import Exponential
from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc.diagnostics import diagnose
from epilatent.mcmc.laplace import laplace_approximation_block
from epilatent.mcmc.moves import independence, random_walk
from epilatent.mcmc.moves.counters import Move, accepts, count_many, new_counter
from epilatent.mcmc.moves.trial import trial_at
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.models.common.landscape.quiet import check_error
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.imputation import geometric, moves, pairs, rates, waits
from epilatent.models.spatial.imputation.engine import Engine, Trial
from epilatent.models.spatial.imputation.starting import starting_times
from epilatent.models.spatial.imputation.undetected import births_and_deaths
from epilatent.models.spatial.imputation.world import ESCAPED, OPENING, World
from epilatent.numerics import random
from epilatent.numerics.jit import Floats
from epilatent.numerics.random import Stream

_LAGS = 256
_STARTS = 30
_CHEAP_PAIRS = 30_000
_MOST_PASSES = 4
_WORTHWHILE_SHIFT = np.log(0.3)  # in posterior standard deviations


@dataclass
class Chain:
    stream: Stream
    point: Floats
    world: World
    doses: Floats
    transmission: random_walk.RandomWalk
    rates: random_walk.RandomWalk
    stages: random_walk.RandomWalk
    shift: random_walk.RandomWalk
    shift_every: int = 2
    passes: int = 1
    """Over the times and their stages, for each move of transmission."""
    guide: independence.IndependenceProposal | None = None
    odds: Floats | None = None
    births: int = 0
    sweeps: int = 0
    sums: Arrays | None = None
    times_counter: Floats = field(default_factory=new_counter)
    undetected_counter: Floats = field(default_factory=new_counter)
    guide_counter: Floats = field(default_factory=new_counter)


class ImputationSampler(Sampler[Chain]):
    warmup_ess = 15

    def __init__(
        self, outbreak: Outbreak, transmission: Transmission, priors: Priors, refinement: int
    ) -> None:
        self._outbreak, self._priors = outbreak, priors
        self._engine = Engine(outbreak, transmission, refinement)
        self._imputes_first = bool(np.isinf(outbreak.start))
        self.names = (
            *priors.names,
            *["lead_time"] * self._imputes_first,
            *["undetected"] * outbreak.ongoing,
        )
        staged = [parameter.name for parameter in outbreak.stages.parameters()]
        self._staged = self._priors.block(staged)
        incubation = outbreak.stages.incubation
        self._geometric = bool(incubation and incubation.law == Exponential()) and [
            priors.free[k] for k in self._staged
        ] == ["incubation_rate"]
        self._transmitting = self._priors.block(
            [name for name in priors.names if name not in staged]
        )
        # In a small outbreak, a move of transmission costs too little to make only one.
        self._turns = min(
            len(self._transmitting), 1 + _CHEAP_PAIRS // len(self._engine.listed) ** 2
        )
        self._random_stages = np.array([bool(s and s.period) for s in outbreak.stages[:3]])
        self._rates = priors.names[0], "background"
        self._rate_columns = np.array([priors.names.index(name) for name in self._rates])
        self._detection = np.fmin(outbreak.reported, outbreak.removed)[outbreak.cases].min()

    def start(self, rng: np.random.Generator) -> Chain:
        """Draw the stages' parameters and the times, and climb to the transmission that fits."""
        point, trial = self._possible_start(rng)
        block = self._transmitting
        covariance = laplace_approximation_block(
            lambda each: self._try(trial.world, each)[1], point, block
        )
        world, _, doses = self._engine.adopt(self._try(trial.world, point)[0] or trial)
        chain = Chain(
            random.new_stream(rng),
            point,
            world,
            doses,
            transmission=random_walk.new_walk(block, covariance),
            rates=random_walk.new_walk(self._priors.block(self._rates)),
            stages=random_walk.new_walk(self._staged),
            shift=random_walk.new_walk(
                np.union1d(self._staged, self._priors.block(self._rates[:1]))
            ),
        )
        self._tune_births(chain)
        return chain

    def _possible_start(self, rng: np.random.Generator) -> tuple[Floats, Trial]:
        outbreak = self._outbreak
        for attempt in range(_STARTS):
            point = self._priors.dispersed(rng)
            point[self._transmitting] += rng.normal(size=len(self._transmitting)) * attempt / 10
            values, _ = self._priors.at(point)
            infected, removed = starting_times(outbreak, values, rng, cautious=attempt % 3 == 2)
            trial = self._engine.begin(infected, removed, values)
            stuck = rates.impossible_case(trial.world)
            if stuck < 0 and np.isfinite(trial.log_likelihood):
                return point, trial
        raise InputError(
            f"{outbreak.hosts.table.place(self._engine.listed[max(stuck, 0)])}: no times could be "
            "found under which this case has a source and its stages are possible. Correct its "
            "times, widen the stages' laws, or let background be estimated."
        )

    def _try(self, world: World, point: Floats) -> tuple[Trial | None, float]:
        """The world at another point, and the log posterior there, without the stages."""
        build = partial(self._engine.trial, world)
        return trial_at(self._priors, point, build, lambda trial: trial.log_likelihood)

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        rows = np.empty((steps, len(self.names)))
        with np.errstate(all="ignore"):  # proposals from the far tails overflow, and fail
            for row in rows:
                state.sweeps += 1
                for _ in range(state.passes):
                    moves.sweep(state.world, state.times_counter, state.stream)
                    self._move_undetected(state)
                    if len(self._staged):
                        self._move_stages(state)
                if len(self._staged) and state.sweeps % state.shift_every == 0:
                    self._shift(state, adapt)
                for turn in range(self._turns):
                    self._move_transmission(state, state.sweeps + turn, adapt)
                self._move_rates(state, adapt)
                self._record(state, row, adapt)
        return rows

    def moves(self, state: Chain) -> dict[str, Move]:
        transmission, stages = "the parameters of transmission", "the stages' parameters"
        return {
            "times": Move(state.times_counter, "the unknown times", may_never_accept=True),
            "undetected": Move(
                state.undetected_counter, "the undetected cases", may_never_accept=True
            ),
            "stages_noncentred": Move(state.shift.counter, f"{stages} together with the times"),
            "transmission_random_walk": Move(state.transmission.counter, transmission),
            "transmission_independence": Move(state.guide_counter, transmission),
            "rates": Move(state.rates.counter, "the rates"),
        }

    def log_density(self, state: Chain) -> float:
        return rates.log_density(state.world, self._priors.table, state.point, self._random_stages)

    def _move_undetected(self, state: Chain) -> None:
        if state.odds is None:
            return
        drawn = rates.draw_hosts(state.odds, state.births, state.stream)
        values, _ = self._priors.at(state.point)
        candidates = self._engine.candidates(drawn, state.odds[0], values, state.doses)
        accepted = births_and_deaths(state.world, candidates, state.stream)
        count_many(state.undetected_counter, len(drawn), accepted)

    def _height(self, state: Chain) -> float:
        world, log_prior = state.world, self._priors.at(state.point)[1]
        return log_prior + pairs.log_likelihood(world, world.roster.totals[ESCAPED], *world[-2:])

    def _adopt(self, state: Chain, point: Floats, trial: Trial) -> None:
        state.point = point
        state.world, _, state.doses = self._engine.adopt(trial)

    def _move_transmission(self, state: Chain, turn: int, adapt: bool) -> None:
        """By turns, a random walk and a fresh draw from the Gaussian that warm-up found."""
        if len(self._transmitting) == len(state.rates.block):
            return
        stream, guide = state.stream, state.guide if turn % 2 else None
        if guide:
            proposal, hastings = independence.propose(guide, state.point, stream)
        else:
            proposal, hastings = random_walk.propose(state.transmission, state.point, stream), 0.0
        trial, height = self._try(state.world, proposal)
        ratio = height - self._height(state) + hastings
        if guide:
            accepted = accepts(state.guide_counter, ratio, stream)
        else:
            accepted = random_walk.accept_and_adapt(state.transmission, ratio, adapt, stream)
        if accepted and trial:
            self._adopt(state, proposal, trial)

    def _move_rates(self, state: Chain, adapt: bool) -> None:
        table, columns = self._priors.table, self._rate_columns
        rate, background = rates.move_rates(
            state.world, table, columns, state.point, state.rates, adapt, state.stream
        )
        state.world = state.world._replace(rate=rate, background=background)

    def _waits(self, world: World, carried: bool = False) -> Floats:
        counts = np.empty((3, 2, len(self._engine.steps)))
        waits.count_waits(world, counts, carried)
        return counts

    def _move_stages(self, state: Chain) -> None:
        if self._geometric:
            roster, laws, layout = state.world.roster, state.world.laws, self._engine.layout
            prior = self._priors.table, self._priors.names.index("incubation_rate")
            state.point = geometric.redraw_rate(
                roster,
                laws,
                (layout.listed, layout.end),
                *prior,
                state.stages,
                state.point,
                state.stream,
            )
            return
        state.point, values = self._outbreak.stages.redraw(
            self._waits(state.world), self._priors, state.stages, state.point, state.stream
        )
        self._engine.set_laws(state.world, values)

    def _shift(self, state: Chain, adapt: bool) -> None:
        """Move the stages' parameters and the rate, and carry all imputed infections along."""
        proposal = random_walk.propose(state.shift, state.point, state.stream)
        values, log_prior = self._priors.at(proposal)
        world = (
            self._engine.carried(state.world, values, state.stream) if log_prior > -np.inf else None
        )
        trial, ratio = self._try(world, proposal) if world else (None, -np.inf)
        if trial:
            for sign, each, point in ((1, trial.world, proposal), (-1, state.world, state.point)):
                named = self._priors.named(self._priors.constrain(point[None])[0])
                ratio += (
                    sign * self._outbreak.stages.likelihood(self._waits(each, True))(named).sum()
                )
        if (
            random_walk.accept_and_adapt(
                state.shift, ratio - self._height(state), adapt, state.stream
            )
            and trial
        ):
            self._adopt(state, proposal, trial)
            pairs.enrol_cases(state.world)

    def _record(self, state: Chain, row: Floats, adapt: bool) -> None:
        roster, layout, count = state.world.roster, state.world.layout, len(self._priors.names)
        row[:count] = self._priors.row(state.point)
        undetected = slice(layout.listed, roster.size[0])
        if self._imputes_first:
            row[count] = self._detection - roster.totals[OPENING]
        if self._outbreak.ongoing:
            row[-1] = undetected.stop - undetected.start
        if adapt:
            return
        sums = state.sums = state.sums or self._new_sums()
        sums["sweeps"] += 1
        moves.tally_lags(state.world, sums["lags"])
        if self._outbreak.ongoing:
            sums["undetected"][roster.host[undetected]] += 1
            sums["undetected_times"][roster.host[undetected]] += roster.infected[undetected]

    def _new_sums(self) -> Arrays:
        layout, steps = self._engine.layout, len(self._engine.steps)
        hosts = np.zeros((2, layout.hosts * self._outbreak.ongoing))
        lags = np.zeros((layout.cases, min(steps, _LAGS)))
        return {
            "sweeps": np.zeros(1),
            "lags": lags,
            "undetected": hosts[0],
            "undetected_times": hosts[1],
        }

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        points = self._priors.unconstrain(window[:, window.shape[1] // 2 :])
        passes = self._passes(states[0].passes, points)
        for state, own in zip(states, points, strict=True):
            state.sums = None
            self._tune_births(state)
            if not random_walk.has_explored(points):
                continue
            covariance = random_walk.covariance_within(points)
            for each in (state.transmission, state.rates, state.stages, state.shift):
                random_walk.reshape(each, covariance, conditional=True)
            state.guide = independence.IndependenceProposal.of(
                self._transmitting, own.mean(axis=0), covariance
            )
            state.passes = passes
            # Where the data pin each time down, only tiny shifts pass, and few are worth trying.
            state.shift_every = 2 if state.shift.log_scale[0] > _WORTHWHILE_SHIFT else 32

    def _passes(self, now: int, points: Floats) -> int:
        """Give the times more of the work where it is their stages that hold the chains back."""
        if not (len(self._staged) and len(self._transmitting)):
            return now
        ess = np.array([diagnose(x).bulk for x in np.moveaxis(points, 2, 0)]) + 1
        ratio = ess[self._transmitting].min() / ess[self._staged].min()
        return int(np.clip(now + (ratio > 1.5) - (ratio < 0.8), 1, _MOST_PASSES))

    def _tune_births(self, state: Chain) -> None:
        if self._outbreak.ongoing and self._outbreak.no_known_event.any():
            state.odds = rates.birth_odds(
                self._engine, state.world, self._priors.at(state.point)[0]
            )
            state.births = 10 + 2 * int(state.world.roster.size[0] - state.world.layout.listed)

    def restore(self, state: Chain) -> None:
        roster = state.world.roster
        self._engine.quiet.prepare(roster.host[state.world.layout.listed : roster.size[0]])

    def verify(self, states: Sequence[Chain], draws: Floats) -> None:
        for values in self._priors.extremes(draws):
            check_error(self._engine.error(states[0].world, values))

    def snapshot(self, state: Chain) -> Arrays:
        roster = state.world.roster
        ill = np.flatnonzero(roster.infected[: roster.size[0]] < np.inf)
        columns = roster.host[ill].astype(float), roster.infected[ill], roster.removed[ill]
        return dict(zip(("host", "infected", "removed"), columns, strict=True))

    def tallies(self, state: Chain) -> Arrays:
        if state.sums is None:  # the run ended in warm-up, and only the present state is known
            self._record(state, np.empty(len(self.names)), adapt=False)
        sums = dict(state.sums or {})
        sums["lags"] = sums["lags"][self._engine.listed[: len(sums["lags"])].argsort()]
        return {name: values for name, values in sums.items() if values.size}

"""The exact sampler with imputed times. A sweep moves every unknown time and every parameter.

The slow direction is a common shift of the infection times together with the rate of their stage.
Each side of that ridge is over-relaxed given the other, so the chain slides along it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.mcmc import guided, walk
from epilatent.mcmc.climb import LogDensity, climb
from epilatent.mcmc.sampler import Arrays, InaccurateError, Sampler
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.imputation import moves, pairs, rates, waits
from epilatent.models.spatial.imputation.engine import Engine, Trial
from epilatent.models.spatial.imputation.starting import starting_times
from epilatent.models.spatial.imputation.undetected import births_and_deaths
from epilatent.models.spatial.imputation.world import ESCAPED, OPENING, World
from epilatent.models.spatial.likelihood import TOLERANCE
from epilatent.models.spatial.transmission import Transmission
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Ints
from epilatent.numerics.random import Stream

_LAGS = 256
_STARTS = 30
PERSISTENCE = -0.9
SHARE = 0.85


@dataclass
class Chain:
    stream: Stream
    point: Floats
    world: World
    doses: Floats
    walks: list[walk.Walk]
    """For all of transmission, for its two rates alone, and for the stages."""
    anchor: Floats
    """Typical values of the stages' parameters."""
    regression: guided.Regression | None = None
    reach: int = 1
    share: float = 0.0
    odds: Floats | None = None
    births: int = 0
    sweeps: int = 0
    sums: Arrays | None = None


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
        self._staged = self._block(staged)
        self._transmitting = self._block([name for name in priors.names if name not in staged])
        self._rates = priors.names[0], "background"
        self._rate_columns = np.array([priors.names.index(name) for name in self._rates])
        self._detection = np.fmin(outbreak.reported, outbreak.removed)[outbreak.cases].min()

    def _block(self, names: Sequence[str]) -> Ints:
        return np.flatnonzero(np.isin(self._priors.free, names))

    def _values(self, point: Floats) -> tuple[dict[str, float], float]:
        values, log_priors = self._priors.constrain(point[None])
        return dict(zip(self._priors.names, values[0].tolist(), strict=True)), log_priors[0]

    def start(self, rng: np.random.Generator) -> Chain:
        """Draw the stages' parameters and the times, and climb to the transmission that fits."""
        point, trial = self._possible_start(rng)
        block, covariance = self._transmitting, None

        def density(parts: Floats) -> Floats:
            points = np.tile(point, (len(parts), 1))
            points[:, block] = parts
            return np.array([self._try(trial.world, each)[1] for each in points])

        if len(block):
            point[block], covariance = climb(density, point[block], tolerance=0.5)
        world, _, doses = self._engine.adopt(self._try(trial.world, point)[0] or trial)
        walks = [
            walk.new_walk(block, covariance),
            *map(walk.new_walk, (self._block(self._rates), self._staged)),
        ]
        chain = Chain(random.new_stream(rng), point, world, doses, walks, point[self._staged])
        self._tune_times(chain)
        return chain

    def _possible_start(self, rng: np.random.Generator) -> tuple[Floats, Trial]:
        outbreak = self._outbreak
        for attempt in range(_STARTS):
            point = self._priors.dispersed(rng)
            point[self._transmitting] += rng.normal(size=len(self._transmitting)) * attempt / 10
            values, _ = self._values(point)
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
        values, log_prior = self._values(point)
        if log_prior == -np.inf:
            return None, -np.inf
        with np.errstate(all="ignore"):
            try:
                trial = self._engine.trial(world, values)
            except OverflowError:
                return None, -np.inf
        height = log_prior + trial.log_likelihood
        return trial, height if height < np.inf else -np.inf

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        rows = np.empty((steps, len(self.names)))
        for row in rows:
            state.sweeps += 1
            moves.sweep(state.world, state.reach, state.share, state.stream)
            self._move_undetected(state)
            self._move_stages(state, adapt)
            self._move_transmission(state, adapt)
            self._move_rates(state, adapt)
            self._record(state, row, adapt)
        return rows

    def _move_undetected(self, state: Chain) -> None:
        if state.odds is None:
            return
        drawn = rates.draw_hosts(state.odds, state.births, state.stream)
        values, _ = self._values(state.point)
        candidates = self._engine.candidates(drawn, state.odds[0], values, state.doses)
        births_and_deaths(state.world, candidates, state.stream)

    def _move_transmission(self, state: Chain, adapt: bool) -> None:
        world, block, stream = state.world, self._transmitting, state.stream
        if len(block) == len(state.walks[1].block):
            return
        height = self._values(state.point)[1]
        height += pairs.log_likelihood(world, world.roster.totals[ESCAPED], *world[-2:])
        if state.regression and state.sweeps % 3:
            guess = state.regression.guess(state.point)
            proposal, hastings = guided.propose(guess, block, state.point, 0.0, stream)
            trial, proposed = self._try(world, proposal)
            accepted = random.accepts(stream, proposed - height + hastings)
        else:
            proposal = walk.propose(state.walks[0], state.point, stream)
            trial, proposed = self._try(world, proposal)
            accepted = walk.settle(state.walks[0], proposed - height, adapt, stream)
        if accepted and trial:
            state.point = proposal
            state.world, _, state.doses = self._engine.adopt(trial)

    def _move_rates(self, state: Chain, adapt: bool) -> None:
        table, columns = self._priors.table, self._rate_columns
        rate, background = rates.move_rates(
            state.world, table, columns, state.point, state.walks[1], adapt, state.stream
        )
        state.world = state.world._replace(rate=rate, background=background)

    def _stage_density(self, state: Chain) -> LogDensity:
        counts = np.empty((3, 2, len(self._engine.steps)))
        waits.count_waits(state.world, counts)
        likelihood = self._outbreak.stages.likelihood(counts)

        def density(parts: Floats) -> Floats:
            points = np.empty((len(parts), len(state.point)))
            points[:], points[:, self._staged] = state.point, parts
            values, heights = self._priors.constrain(points)
            return heights + likelihood(self._priors.named(values))

        return density

    def _move_stages(self, state: Chain, adapt: bool) -> None:
        block, stream = self._staged, state.stream
        if not len(block):
            return
        density = self._stage_density(state)
        with np.errstate(all="ignore"):
            guess = guided.newton_guess(density, state.anchor) if state.regression else None
            if guess and state.sweeps % 5:
                proposal, hastings = guided.propose(guess, block, state.point, PERSISTENCE, stream)
                old, new = density(np.array([state.point[block], proposal[block]]))
                accepted = random.accepts(stream, new - old + hastings)
            else:
                proposal = walk.propose(state.walks[2], state.point, stream)
                old, new = density(np.array([state.point[block], proposal[block]]))
                accepted = walk.settle(state.walks[2], new - old, adapt, stream)
            if accepted:
                state.point = proposal
                self._engine.set_laws(state.world, self._values(proposal)[0])

    def _record(self, state: Chain, row: Floats, adapt: bool) -> None:
        roster, layout, count = state.world.roster, state.world.layout, len(self._priors.names)
        row[:count] = self._priors.constrain(state.point[None])[0]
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
        return {"sweeps": np.zeros(1), "lags": lags, "undetected": hosts[0], "undetected_times": hosts[1]}

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        points = self._priors.unconstrain(window[:, window.shape[1] // 2 :])
        for state, own in zip(states, points, strict=True):
            state.sums = None
            self._tune_times(state)
            if not points.size:
                continue
            state.anchor = own.mean(axis=0)[self._staged]
            covariance = walk.covariance_within(points)
            for each in state.walks:
                walk.reshape(each, covariance, conditional=True)
            state.regression = guided.Regression.of(self._transmitting, own.mean(axis=0), covariance)

    def _tune_times(self, state: Chain) -> None:
        world, layout, stages = state.world, state.world.layout, self._outbreak.stages
        lags = layout.latest - world.roster.infected[: layout.cases]
        lags = lags[~np.isnan(lags)]
        tied = bool(stages.infectious and not stages.infectious.period)
        state.reach = int(min(np.quantile(lags, 0.98) + 3, len(self._engine.steps))) if len(lags) else 1
        state.share = 0.0 if tied else SHARE
        if self._outbreak.ongoing and self._outbreak.quiet.any():
            state.odds = rates.birth_odds(self._engine, world, self._values(state.point)[0])
            state.births = 10 + 2 * int(world.roster.size[0] - layout.listed)

    def verify(self, states: Sequence[Chain], draws: Floats) -> None:
        for values in self._priors.extremes(draws):
            if not self._engine.error(states[0].world, values) < TOLERANCE:
                raise InaccurateError(
                    "The kernel is too rough, or a covariate's effect too steep, to be summed "
                    "accurately while times are imputed. Use a smooth kernel, or categories."
                )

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

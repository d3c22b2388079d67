"""The exact sampler for unseen event times. ``_sweep`` lists its moves."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epilatent.distributions.periods import Period
from epilatent.errors import listing
from epilatent.latent import pilots, tuning
from epilatent.latent.accuracy import check_accuracy
from epilatent.latent.fixed_data import FixedData
from epilatent.latent.imputation import Imputation, reference_for, values_of
from epilatent.latent.initialise import NoStartError, possible_start
from epilatent.latent.moves.centred import log_density_of_durations, update_durations
from epilatent.latent.moves.jump import propose_jump, with_background_alone
from epilatent.latent.moves.noncentred import noncentred_update
from epilatent.latent.moves.survey_errors import (
    count_trials,
    log_chance_of_trials,
    update_survey_errors,
)
from epilatent.latent.moves.transmission import (
    NOTHING,
    OWN_STEP,
    Prepared,
    TransmissionProposals,
    update_transmission,
)
from epilatent.latent.observation import is_fixed
from epilatent.latent.pressure.far_sources import set_usual_hazards
from epilatent.latent.shape_updates import shape_updates
from epilatent.latent.surveys import PREVALENCE, SENSITIVITY, SPECIFICITY
from epilatent.latent.transmission import AGE
from epilatent.mcmc.moves import random_walk
from epilatent.mcmc.moves.counters import Move, counters_of, new_counter, new_stats
from epilatent.mcmc.moves.hamiltonian import Leapfrog
from epilatent.mcmc.moves.mixture import Mixture, fit_mixture
from epilatent.mcmc.moves.overrelaxation import Overrelaxation, new_overrelaxation
from epilatent.mcmc.moves.random_walk import RandomWalk, new_walk
from epilatent.mcmc.sampler import Arrays, Sampler
from epilatent.numerics.jit import Floats, Values
from epilatent.space.free_kernel import FreeKernel
from epilatent.space.rows import SERIES

_SURVEY_ERRORS = SENSITIVITY, SPECIFICITY, PREVALENCE


@dataclass
class Chain:
    imputation: Imputation
    transmission: TransmissionProposals
    centred: Overrelaxation
    noncentred: RandomWalk
    leapfrogs: list[Leapfrog]
    """For each update of a shape."""
    survey_errors: RandomWalk
    recent: list[tuple[Floats, Floats]] = field(default_factory=list)
    """In warm-up with a Gaussian process, what ``_for_envelope`` gave at some late sweeps."""
    mixture: Mixture | None = None
    """For the independence proposal, where that is worth its cost."""
    tallies: Arrays = field(default_factory=dict)
    """The family's, since warm-up ended."""
    sweeps: int = 0
    tuned: bool = False
    restarted: bool = False
    """Whether it gave up its first start for one with shorter periods."""


class EventTimesSampler(Sampler[Chain]):
    """A family adds what it records and keeps, and may add where a chain starts."""

    draws_per_ess = tuning.DRAWS_PER_ESS

    def __init__(self, fixed: FixedData) -> None:
        self.fixed, self.priors, population = fixed, fixed.priors, fixed.population
        self.names = self.priors.names
        periods = [stage for stage in fixed.observations.stages if isinstance(stage, Period)]
        block = self.priors.block
        self._durations = block(p.name for period in periods for p in period.parameters())
        self._fixed_lengths = block(
            p.name for period in periods if is_fixed(period) for p in period.parameters()
        )
        self._routes = np.full(len(self.priors.free), -1)
        routes = [population.rates, *([name] for name in [*population.contacts, "background"])]
        self._rate_weights = np.zeros(len(self._routes))
        for route, coordinates in enumerate(map(block, routes)):
            self._routes[coordinates], self._rate_weights[coordinates] = (
                route,
                1 / max(len(coordinates), 1),
            )
        rates = np.flatnonzero(self._routes >= 0)
        self._shares = rates if len(set(self._routes[rates])) > 1 else rates[:0]
        self._rates = np.union1d(rates, block([AGE]))
        self._shape_updates = shape_updates(fixed)
        series = block(
            population.kernel.names if population.kernel and fixed.kind == SERIES else ()
        )
        self._own_kernel = series[:0] if isinstance(population.kernel, FreeKernel) else series
        self._errors = block(_SURVEY_ERRORS)
        self._error_columns = np.array(
            [self.names.index(name) if name in self.names else -1 for name in _SURVEY_ERRORS]
        )
        apart = np.r_[self._errors, block(population.shape.names if population.shape else ())]
        others = np.r_[self._durations, self._rates, series, apart]
        self._kernel = np.setdiff1d(np.arange(len(self.priors.free)), others)
        self._age = block([AGE])
        self._jumping = np.setdiff1d(
            np.arange(len(self._routes)), np.r_[self._durations, self._age, apart]
        )
        self._imputes = bool(np.isnan(fixed.observations.times).any())
        self._passes = tuning.PASSES if len(self._durations) and self._imputes else 1
        self._has_periods = bool(periods)

    # The sweep

    def _sweep(self, chain: Chain, adapt: bool) -> None:
        fixed, imputation = self.fixed, chain.imputation
        for passes_left in reversed(range(self._passes)):
            imputation.update_times(fixed, with_infectors=not passes_left)
            imputation.shift_clusters(fixed)
            imputation.update_optional_infections(fixed)
            self._centred_update(chain, adapt)
            self._update_survey_errors(chain, adapt)
        if len(self._durations) and fixed.rescales:
            noncentred_update(fixed, imputation, chain.noncentred, self._routes, adapt)
        self._update_transmission(chain, adapt)
        chain.sweeps += 1
        if adapt and not chain.tuned and fixed.has_far_pairs:  # the envelope follows the chain
            values = self._for_envelope(imputation)[0]
            imputation.set_reference(fixed, reference_for(fixed, imputation.state, values[None]))
        if adapt and imputation.weights and not chain.sweeps % 4:
            chain.recent = [
                *chain.recent[1 - tuning.REFERENCE_DRAWS :],
                self._for_envelope(imputation),
            ]

    def _for_envelope(self, imputation: Imputation) -> tuple[Floats, Floats]:
        """The values, with the rate at its highest over time; and the kernel's series."""
        state, values = imputation.state, values_of(self.fixed, imputation.state.point)
        rates = np.unique(self.fixed.transmission.parameters.rates[0])
        values[rates] *= min(state.shape["relative_rate"].max(), 1.0)
        return values, state.coefficients.copy()

    def _centred_update(self, chain: Chain, adapt: bool) -> None:
        if self._has_periods:
            fixed, state = self.fixed, chain.imputation.state
            fixed.call(
                update_durations,
                fixed.times,
                fixed.stages,
                self.priors.table,
                state,
                chain.centred,
                adapt,
            )

    def _update_survey_errors(self, chain: Chain, adapt: bool) -> None:
        if len(self._errors):
            fixed, state = self.fixed, chain.imputation.state
            priors = self.priors.table, self._error_columns
            fixed.call(
                update_survey_errors, fixed.times, state, *priors, chain.survey_errors, adapt
            )
            fixed.set_survey_chances(state)

    def _update_transmission(self, chain: Chain, adapt: bool) -> None:
        imputation, state = chain.imputation, chain.imputation.state
        if len(self._age):  # it follows from the times
            values = self.priors.row(state.point)
            values[self.priors.columns[self._age]] = -imputation.index_time
            state.point[self._age] = self.priors.unconstrain(values)[self._age]
        for shape, leapfrog in zip(self._shape_updates, chain.leapfrogs, strict=True):
            shape.update(imputation, leapfrog, adapt)
        self.fixed.call(
            update_transmission,
            self.fixed.transmission,
            state,
            imputation.pair_rates,
            imputation.envelope,
            imputation.workspace,
            chain.transmission,
            self._prepare(chain),
            adapt,
        )

    def _prepare(self, chain: Chain) -> Prepared:
        """A jump, or a step of a user's kernel. A chain that has both makes them by turns."""
        state = chain.imputation.state
        if chain.mixture and not (len(self._own_kernel) and chain.sweeps % 2):
            return propose_jump(self.fixed, state, chain.mixture, self._jumping)
        if len(self._own_kernel):
            point = random_walk.propose(chain.transmission.own_kernel, state.point, state.stream)
            coefficients = self.fixed.coefficients(self.priors.at(point)[0])
            return Prepared(OWN_STEP, point, coefficients, 0.0)
        return Prepared(NOTHING, state.point, state.coefficients, 0.0)

    # What is recorded

    def summaries(self, chain: Chain, adapt: bool) -> Sequence[float]:
        """The values of the ``names`` that follow the parameters."""
        return ()

    def values(self, chain: Chain) -> Values:
        """The parameters' values, and the weights of any Gaussian processes."""
        return self.priors.at(chain.imputation.state.point)[0] | chain.imputation.weights

    def advance(self, state: Chain, steps: int, adapt: bool) -> Floats:
        return self._advance(state, steps, 1, adapt, with_stats=False)[0]

    def advance_with_stats(
        self, state: Chain, draws: int, thin: int, adapt: bool
    ) -> tuple[Floats, Floats]:
        return self._advance(state, draws, thin, adapt, with_stats=True)

    def _advance(
        self, chain: Chain, draws: int, thin: int, adapt: bool, with_stats: bool
    ) -> tuple[Floats, Floats]:
        counters, count = counters_of(self.moves(chain)), len(self.priors.names)
        rows, stats = np.empty((draws, len(self.names))), new_stats(draws, counters)
        points = np.empty((draws, len(self.priors.free)))
        with np.errstate(all="ignore"):  # proposals from the far tails overflow, and fail
            for draw in range(draws):
                for _ in range(thin):
                    self._sweep(chain, adapt)
                points[draw] = chain.imputation.state.point
                rows[draw, count:] = self.summaries(chain, adapt)
                if with_stats:
                    stats[draw, 0] = self.log_density(chain)
                    np.concatenate(counters, out=stats[draw, 1:])
        rows[:, :count] = self.priors.constrain(points)[0]
        return rows, stats

    def log_density(self, state: Chain) -> float:
        """With the far infectors summed out. Where there are far pairs it is a noisy estimate."""
        now = state.imputation.state
        total = self.priors.at(now.point)[1] + now.shared["log_likelihood"][0]
        if self._has_periods:
            total += self.fixed.call(log_density_of_durations, self.fixed.times, now)
        if len(self._errors):
            trials = self.fixed.call(count_trials, self.fixed.times, now)
            total += log_chance_of_trials(trials, self._error_columns, self.priors.row(now.point))
        return float(total - sum(x @ x / 2 for x in state.imputation.weights.values()))

    def snapshot(self, state: Chain) -> Arrays:
        """The weights of any Gaussian processes. A family adds the times."""
        return {name: weights.copy() for name, weights in state.imputation.weights.items()}

    def moves(self, state: Chain) -> dict[str, Move]:
        imputation, walks, stages = state.imputation, state.transmission, "the stages' parameters"
        kernel = "the kernel and the covariates' effects"
        optional = {
            shape.move: Move(leapfrog.counter, shape.changes, hamiltonian=True)
            for shape, leapfrog in zip(self._shape_updates, state.leapfrogs, strict=True)
        }
        if len(self._errors):
            optional["survey_errors"] = Move(state.survey_errors.counter, "the surveys' accuracy")
        return optional | {
            # In steps, or under stages that take few values, the data may allow each time only one.
            "times": Move(
                imputation.times_counter, "the unknown times", not self.fixed.times_can_move
            ),
            "clusters": Move(
                imputation.clusters_counter, "the times of close cases", may_never_accept=True
            ),
            "undetected": Move(
                imputation.births_counter, "the unseen cases", may_never_accept=True
            ),
            "stages_centred": Move(state.centred.walk.counter, stages),
            "stages_overrelaxed": Move(state.centred.counter, stages, may_never_accept=True),
            "stages_noncentred": Move(
                state.noncentred.counter, f"{stages} together with the times"
            ),
            "rates": Move(walks.rates.walk.counter, "the rates"),
            "rates_overrelaxed": Move(walks.rates.counter, "the rates", may_never_accept=True),
            "shares": Move(walks.shares.counter, "the routes' shares of the infections"),
            "kernel": Move(walks.kernel.walk.counter, kernel),
            "kernel_overrelaxed": Move(walks.kernel.counter, kernel, may_never_accept=True),
            "independence": Move(
                walks.jump_counter, "the parameters of transmission", may_never_accept=True
            ),
            "own_kernel": Move(walks.own_kernel.counter, "your kernel's parameters"),
        }

    # Starting and tuning

    def starting_infections(
        self, point: Floats, attempt: int, rng: np.random.Generator
    ) -> Floats | None:
        """Instants for any hosts of the table, and NaN for those that the durations should place.

        It may also amend the point.
        """
        return None

    def start(self, rng: np.random.Generator) -> Chain:
        return pilots.better_start(self, self.dispersed_start(rng), rng)

    def dispersed_start(self, rng: np.random.Generator) -> Chain:
        """Later attempts stray further in the durations, and have kernels that reach further."""
        rounds = tuning.FIXED_LENGTH_ROUNDS if len(self._fixed_lengths) else 1
        for attempt in list(range(tuning.STARTS)) * rounds:
            point = self.priors.dispersed(rng)
            point[self._durations] += (-1) ** attempt * attempt / 5
            point[self.priors.block(["scale"])] += attempt / 2
            try:
                return self.chain_at(point, self.starting_infections(point, attempt, rng), rng)
            except NoStartError as error:
                failure = error
        raise failure

    def chain_at(self, point: Floats, infections: Floats | None, rng: np.random.Generator) -> Chain:
        imputation = possible_start(self.fixed, point, infections, rng)
        imputation.tune_births(self.fixed)
        walks = (
            new_overrelaxation(self._kernel),
            new_walk(self._own_kernel),
            new_overrelaxation(self._rates),
        )
        return Chain(
            imputation,
            TransmissionProposals(
                *walks, self._routes, new_walk(self._shares), self._rate_weights, new_counter()
            ),
            centred=new_overrelaxation(np.setdiff1d(self._durations, self._fixed_lengths)),
            noncentred=new_walk(self._durations),
            leapfrogs=[shape.new_leapfrog() for shape in self._shape_updates],
            survey_errors=new_walk(self._errors),
        )

    def tune(self, states: Sequence[Chain], window: Floats) -> None:
        fixed, recent = self.fixed, window[:, window.shape[1] // 2 :]
        points = self.priors.unconstrain(recent)
        mixture = self._mixture_for(points, states[0].imputation)
        set_usual_hazards(fixed, [chain.imputation.state.hosts for chain in states])
        for chain, own in zip(states, points, strict=True):
            spaced = own[np.linspace(0, len(own) - 1, tuning.REFERENCE_DRAWS).astype(int)]
            draws = np.array([values_of(fixed, point) for point in spaced])
            series: Sequence[Floats] = ()
            if chain.imputation.weights:  # the window does not hold those
                rows, series = zip(*chain.recent, self._for_envelope(chain.imputation), strict=True)
                draws, chain.recent = np.array(rows), []
            chain.imputation.set_reference(
                fixed, reference_for(fixed, chain.imputation.state, draws, series)
            )
            chain.imputation.tune_births(fixed)
            chain.imputation.tune_for_fast_pairs(fixed)
            chain.tuned, chain.tallies, chain.mixture = True, {}, mixture
            if not random_walk.has_explored(points):
                continue
            covariance = random_walk.covariance_within(points)
            for shape, leapfrog in zip(self._shape_updates, chain.leapfrogs, strict=True):
                shape.tune(leapfrog, np.sqrt(covariance.diagonal()))
            random_walk.reshape(chain.noncentred, covariance)
            for walk in (chain.centred.walk, chain.survey_errors):
                random_walk.reshape(walk, covariance, conditional=True)
            if not fixed.population.processes:  # given their weights, the rates vary far less
                random_walk.reshape(chain.transmission.rates.walk, covariance, conditional=True)
            for walk in (
                chain.transmission.kernel.walk,
                chain.transmission.own_kernel,
                chain.transmission.shares,
            ):
                random_walk.reshape(walk, covariance)

    def _mixture_for(self, points: Floats, imputation: Imputation) -> Mixture | None:
        """Where durations are estimated they mix slowest, unless the kernel is vague."""
        spread = points.std(axis=(0, 1))[np.r_[self._kernel, self._own_kernel]].max(initial=0)
        is_vague = spread > tuning.VAGUE_KERNEL
        is_needed = is_vague or (spread > 0 and not len(self._durations))
        is_needed = is_needed and not self.fixed.population.processes
        if not (len(self._shares) and is_needed and random_walk.has_explored(points)):
            return None
        mixture = fit_mixture(points[..., self._jumping])
        if is_vague:
            return with_background_alone(self.fixed, imputation, mixture, self._jumping)
        return mixture

    def restore(self, state: Chain) -> None:
        state.imputation.restore(self.fixed)

    def verify(self, states: Sequence[Chain], draws: Floats) -> None:
        for values in self.priors.extremes(draws):
            check_accuracy(self.fixed, states[0].imputation, values)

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

"""All that a run never changes, laid out for the compiled moves. Chains share it."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from epilatent.distributions.density import FIXED
from epilatent.distributions.durations import duration
from epilatent.distributions.laws import Fixed
from epilatent.distributions.parameters import Priors
from epilatent.distributions.periods import Period
from epilatent.latent import surveys, tuning
from epilatent.latent.observation import Observations, Stage, is_fixed
from epilatent.latent.pressure import cells, near
from epilatent.latent.pressure.healthy import HealthyHosts, healthy_hosts
from epilatent.latent.state import (
    HOST,
    INFECTED,
    INTERVAL,
    LAW,
    NEAR,
    NOBODY,
    REMOVED,
    SHARED,
    Records,
    State,
)
from epilatent.latent.transmission import AGE, OFFSET, SLOPE, Parameters, Population, parameters_of
from epilatent.mcmc.sampler import FINEST, Arrays
from epilatent.numerics import random
from epilatent.numerics.jit import Bools, DirectCalls, Floats, Values
from epilatent.space import rows
from epilatent.space.basis import Basis
from epilatent.space.directions import widened
from epilatent.space.series import ORDER, Series

_MOST_SERIES_BYTES = 1e9


class TimesData(NamedTuple):
    """What the moves of the times need."""

    seen: Records
    patterns: Records
    atoms: Floats
    """As (stage, value or running probability, atom), for empirical laws."""
    near: near.Neighbours
    cells: cells.Cells
    early_culls: Floats
    """The times of those that may precede an imputed first case."""
    age_prior: Floats
    """A row of the priors' table, or none."""
    results: surveys.Results


class TransmissionData(NamedTuple):
    """What the moves of the transmission parameters need."""

    parameters: Parameters
    near: near.Neighbours
    weights: near.PairWeights
    cells: cells.Cells
    bin_edges: Floats
    """The lower edges of the envelope's bins, as the kernel transforms them."""
    healthy: HealthyHosts


class FixedData:
    """``active`` holds the row of the table of each host that has a record."""

    def __init__(
        self,
        observations: Observations,
        population: Population,
        priors: Priors,
        refinement: int,
        all_near: bool = False,
    ) -> None:
        self.observations, self.population, self.priors = observations, population, priors
        kernel, self.refinement, self.typical = population.kernel, refinement, observations.typical
        self.kind = rows.kind_of(kernel) if kernel else rows.EXPONENTIAL
        self.call = DirectCalls()
        frame, spacing = population.frame, population.spacing
        self.spacing = widened(spacing) if frame else spacing
        self.series = Series.covering(self.spacing, refinement)
        # Without a kernel that only falls, no envelope is known to hold in every direction.
        all_near = all_near or bool(frame and self.kind == rows.SERIES)
        is_active, self.basis = self._choose_active(refinement)
        active = np.flatnonzero(is_active)
        self.active = active = active[cells.spatial_order(population.sites.take(active))]
        self.listed = np.flatnonzero(observations.listed[active])
        self.stages: Any = tuple(duration(_period(s), priors.names) for s in observations.stages)
        seen, patterns = observations.records(active)
        # An infection cannot move if fixed lengths tie it to a known time.
        self.has_free_instant = patterns["shifts"][:, :, INFECTED].any(axis=1)[seen["pattern"]]
        continuous = any(stage.law.kind > FIXED for stage in self.stages) or not any(
            observations.stages
        )
        self.times_can_move = continuous and not observations.step

        sites, early_and_late = population.sites.take(active), self._early_and_late(seen)
        # An estimated fixed length moves every case at once, which no far pair could allow.
        rigid = any(isinstance(s, Period) and is_fixed(s) and s.free for s in observations.stages)
        self.rescales = rigid or self._is_loosely_tied()
        """Whether the durations' parameters also move together with the times."""
        radii = np.full(len(active), np.inf if kernel else np.nan)
        if kernel and not (all_near or self.rescales or len(active) <= tuning.ALL_NEAR):
            radii = near.near_radii(sites, self.kind)
        contacts = [matrix[active][:, active] for matrix in population.contacts.values()]
        fields = 0 * active if population.fields is None else population.fields[active]
        neighbours, weights = near.near_pairs(
            sites,
            self.kind,
            radii,
            early_and_late,
            contacts,
            observations.roles[:, active] | all_near,
            fields,
            frame,
        )
        far, edges = cells.far_cells(sites, spacing, radii, early_and_late)
        far.places["field"], far = fields, far._replace(anisotropic=bool(frame))
        if frame:
            far.places["ahead"], far.places["right"] = frame.coordinates(sites)
        self.has_far_pairs = len(far.cells) > 0

        removed = observations.times[REMOVED, ~observations.possible_cases]
        first_latest = seen["upper"][self.listed].min() if np.isinf(observations.start) else -np.inf
        age_prior = priors.table[[name == AGE for name in priors.names]].ravel()
        culls = removed[removed < first_latest]
        results = observations.results
        if len(results.times):
            results = results._replace(outcomes=results.outcomes[active])
        self.times = TimesData(
            seen, patterns, self._atoms(), neighbours, far, culls, age_prior, results
        )

        longest_age = -seen["lower"][self.listed].min()
        healthy = ~is_active & bool(kernel)
        self.transmission = TransmissionData(
            parameters_of(population, priors, active, self.kind, longest_age),
            neighbours,
            weights,
            far,
            rows.transform_all(self.kind, 0.0, edges**2),
            healthy_hosts(
                population, active[self.listed], healthy, self.kind, self.series, self.basis
            ),
        )

    def _is_loosely_tied(self) -> bool:
        """Whether an estimated incubation barely changes who could have infected whom.

        That is so where no case is ever removed. Its parameters and the imputed lengths then hold
        each other back, and it pays to move them together.
        """
        observations, incubation = self.observations, self.observations.stages[0]
        cases = observations.times[:, observations.possible_cases]
        return bool(
            isinstance(incubation, Period)
            and len(self.priors.block(p.name for p in incubation.parameters()))
            and observations.stages[-1] == 0
            and np.isnan(cases[INFECTED]).mean() > 0.5
            and (cases[REMOVED] == np.inf).all()
            and not observations.optional.any()
            and len(self.active) <= tuning.MOST_RESCALED
        )

    def _choose_active(self, refinement: int) -> tuple[Bools, Basis]:
        """Healthy hosts are left to the series, where that is accurate and saves work."""
        observations, population = self.observations, self.population
        cases = observations.possible_cases
        active = cases | (observations.times[REMOVED] < observations.end)
        active |= observations.detection is not None  # the series has no undetected sources
        active |= observations.entries > observations.start
        for matrix in population.contacts.values():
            active |= cases @ matrix > 0
        basis = Basis.of(population.susceptibility, np.flatnonzero(~active), refinement)
        size = len(basis) * len(self.series.distances)
        costly = size > 4 * (~active).sum() + 200 or 8 * size * cases.sum() > _MOST_SERIES_BYTES
        if population.kernel and (refinement == FINEST or costly or population.frame):
            return np.ones_like(active), Basis.of(population.susceptibility, np.arange(0))
        return active, basis

    def _early_and_late(self, seen: Records) -> Bools:
        """Whether each active host is among the earliest cases, and whether among the latest."""
        order = self.listed[seen["upper"][self.listed].argsort(kind="stable")]
        ends = np.zeros((2, len(seen)), dtype=bool)
        ends[0, order[: tuning.EARLY_CASES]] = ends[1, order[::-1][: tuning.EARLY_CASES]] = True
        return ends

    def _atoms(self) -> Floats:
        """Shorter lists are padded with copies of their last atom, which have no probability."""
        atoms = np.zeros((4, 2, max(stage.atoms.shape[1] for stage in self.stages)))
        for padded, stage in zip(atoms, self.stages, strict=True):
            if stage.atoms.size:
                padded[:], padded[:, : stage.atoms.shape[1]] = stage.atoms[:, -1:], stage.atoms
        return atoms

    def coefficients(self, values: Values, series: Series | None = None) -> Floats:
        """A user's kernel runs in Python, so compiled code is given its series."""
        kernel, series = self.population.kernel, series or self.series
        if kernel is None or self.kind != rows.SERIES:
            return np.zeros((1, ORDER))
        _, slope, offset, result = rows.series_kernel(series, kernel(series.distances, values))
        result[-1, [SLOPE, OFFSET]] = slope, offset
        return result

    def new_state(self, point: Floats, rng: np.random.Generator) -> State:
        """With the known times, and 0 for the others. Hosts that need not be cases are not."""
        observations, count = self.observations, len(self.active)
        hosts, shared = np.zeros(count, HOST), np.zeros(1, SHARED)
        hosts["times"] = np.nan_to_num(observations.times[:, self.active].T, posinf=np.inf)
        escaped = observations.may_escape[self.active]
        hosts["times"][escaped, :REMOVED] = np.inf
        hosts["times"][escaped, REMOVED] = self.times.seen["removed"][escaped]
        hosts["entry"], hosts["enters"] = observations.entries[self.active], -np.inf
        hosts["infector"] = hosts["first_child"] = NEAR
        hosts["near_hazard"], hosts["usual_hazard"] = 1.0, 1 / self.typical
        for name in ("step", "start", "end", "typical"):
            shared[name] = getattr(observations, name)
        shared["population"], shared["listed"] = len(observations.lower), len(self.listed)
        shared["ongoing"] = observations.detection is not None
        shared["detection"], shared["first_case"] = observations.detection or INFECTED, NOBODY
        shared["kind"], shared["given_have_stages"] = self.kind, observations.given_have_stages
        shared["late_entries"] = (hosts["entry"] > observations.start).any()
        cases = np.r_[self.listed, np.zeros(observations.optional.sum(), dtype=np.int64)]
        rate_shape, periods = self.population.shape, _intervals(self.population.changes)
        shape = _intervals(rate_shape.changes if rate_shape else ())
        values = self.priors.at(point)[0] | self.flat_weights()
        state = State(
            random.new_stream(rng),
            point,
            hosts,
            cases,
            shared,
            shape if rate_shape else periods,
            periods,
            shape,
            np.zeros(4, LAW),
            self.coefficients(values),
        )
        if rate_shape:
            shape["relative_rate"] = rate_shape.factors(values)
        self.set_survey_chances(state)
        return state

    def flat_weights(self) -> Arrays:
        """Those at which each Gaussian process is 0."""
        return {process.weights: np.zeros(process.size) for process in self.population.processes}

    def set_shapes(self, state: State, weights: Arrays) -> None:
        """Of the kernel and the rate, from the state's point. The sums are left to the caller."""
        values = self.priors.at(state.point)[0] | weights
        state.coefficients[:] = self.coefficients(values)
        if shape := self.population.shape:
            state.shape["relative_rate"] = shape.factors(values)

    def set_survey_chances(self, state: State) -> None:
        values = self.priors.at(state.point)[0]
        prevalence = values.get(surveys.PREVALENCE, 0.5)
        with np.errstate(divide="ignore"):
            state.shared["log_chances"] = np.log(surveys.chances(values)).ravel()
            state.shared["given_odds"] = np.divide(prevalence, 1 - prevalence)


def _intervals(changes: Iterable[float]) -> Records:
    return np.array([(*ends, 1.0) for ends in pairwise([-np.inf, *changes, np.inf])], INTERVAL)


def _period(stage: Stage) -> Period | None:
    if isinstance(stage, Period):
        return stage
    return Period("fixed", Fixed(stage)) if stage else None

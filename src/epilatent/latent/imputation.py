"""One chain: its state, the sums that are kept with it, and the ways to bring those up to date."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epilatent.latent import tuning
from epilatent.latent.fixed_data import FixedData
from epilatent.latent.moves.births import BirthProposal, birth_proposal, update_optional_infections
from epilatent.latent.moves.clusters import Clusters, find_clusters, shift_clusters
from epilatent.latent.moves.times import update_times
from epilatent.latent.pressure import far, likelihood
from epilatent.latent.pressure.exposures import (
    Exposures,
    Workspace,
    gather_exposures,
    new_workspace,
)
from epilatent.latent.pressure.near import PairRates, listed_rates, new_pair_rates
from epilatent.latent.state import State, index_time
from epilatent.latent.transmission import factors_of, kernel_of, values_at
from epilatent.mcmc.moves.counters import new_counter
from epilatent.mcmc.sampler import Arrays
from epilatent.numerics.jit import Floats, Ints
from epilatent.space.free_kernel import FreeKernel


@dataclass
class Imputation:
    """A state of the event times, with all that their moves need. It moves no parameter."""

    state: State
    pair_rates: PairRates
    reference: far.Reference
    weights: Arrays = field(default_factory=dict)
    """Of any Gaussian processes."""
    births: BirthProposal | None = None
    clusters: Clusters | None = None
    clusters_counter: Floats = field(default_factory=new_counter)
    times_counter: Floats = field(default_factory=new_counter)
    births_counter: Floats = field(default_factory=new_counter)
    envelope: far.Envelope = field(init=False)
    workspace: Workspace = field(init=False)
    """These two are large, so ``restore`` rebuilds them and they are never saved."""

    @classmethod
    def of(cls, fixed: FixedData, state: State) -> "Imputation":
        """The state's shapes must be those of the flat weights."""
        reference = reference_for(fixed, state, values_of(fixed, state.point)[None])
        pair_rates = new_pair_rates(fixed.times.near, fixed.transmission.weights)
        new = cls(state, pair_rates, reference, fixed.flat_weights())
        new.restore(fixed)
        new.refresh(fixed)
        return new

    def restore(self, fixed: FixedData) -> None:
        self.envelope = far.new_envelope(fixed.times.cells, self.reference)
        self.workspace = new_workspace(fixed.transmission)

    @property
    def cases(self) -> Ints:
        """The hosts that are or may be sources."""
        shared = self.state.shared[0]
        return self.state.cases[: shared["listed"] + shared["optional"] * shared["ongoing"]]

    def with_own_stream(self) -> "Imputation":
        """A view of this one that can draw random numbers, and leave the chain's as they were."""
        view = copy.copy(self)
        view.state = self.state._replace(stream=self.state.stream.copy())
        return view

    def set_reference(self, fixed: FixedData, reference: far.Reference) -> None:
        self.reference, self.envelope = reference, far.new_envelope(fixed.times.cells, reference)
        self.refresh(fixed)

    def sums(
        self, fixed: FixedData, values: Floats, envelope_scale: float = 0.0
    ) -> tuple[Exposures, likelihood.PairSums]:
        """By default with no auxiliary points."""
        data, state = fixed.transmission, self.state
        exposures = fixed.call(
            gather_exposures, data, state, self.envelope, float(envelope_scale), self.workspace
        )
        return exposures, fixed.call(
            likelihood.pair_sums, data, exposures, self.envelope, values, state.coefficients
        )

    def refresh(self, fixed: FixedData) -> None:
        """Derive all else from the times and the point, and draw the infectors afresh."""
        values = values_of(fixed, self.state.point)
        self.adopt(fixed, values, *self.sums(fixed, values))

    def adopt(
        self, fixed: FixedData, values: Floats, exposures: Exposures, sums: likelihood.PairSums
    ) -> None:
        kept = fixed.transmission, self.state, self.pair_rates
        likelihood.adopt_parameters(*kept, values, exposures.candidates.pairs, sums)

    def update_times(self, fixed: FixedData, with_infectors: bool = True) -> None:
        kept = self.state, self.pair_rates, self.envelope
        fixed.call(update_times, fixed.times, *kept, with_infectors, self.times_counter)

    def shift_clusters(self, fixed: FixedData) -> None:
        if self.clusters:
            kept = self.state, self.pair_rates, self.envelope
            fixed.call(shift_clusters, fixed.times, *kept, self.clusters, self.clusters_counter)

    def update_optional_infections(self, fixed: FixedData) -> None:
        if self.births:
            data = fixed.times, fixed.transmission.weights, fixed.stages
            fixed.call(
                update_optional_infections,
                *data,
                self.state,
                self.pair_rates,
                self.envelope,
                self.births,
                self.births_counter,
            )

    def tune_for_fast_pairs(self, fixed: FixedData) -> None:
        """Find the clusters, and in continuous time, the cases that need a finer lattice too."""
        hosts = self.state.hosts
        self.clusters = find_clusters(fixed, hosts, self.pair_rates)
        if not fixed.observations.step:
            _, targets, rates = listed_rates(fixed.times.near, hosts, self.pair_rates)
            np.maximum.at(fastest := np.full(len(hosts), 1e-300), targets, rates)
            extents = tuning.FINE_LATTICE_WAITS / fastest
            hosts["fine_extent"] = np.where(extents < fixed.typical / 4, extents, 0.0)

    def tune_births(self, fixed: FixedData) -> None:
        """Aim them where the cases that were infectious most recently exert their pressure."""
        if not (optional := fixed.observations.optional[fixed.active]).any():
            return
        hosts, closes = self.state.hosts, self.state.hosts["closes"][self.cases]
        recency = np.zeros(len(hosts))
        recency[self.cases] = np.exp((closes - closes.max()) / fixed.typical)
        sources, targets, rates = listed_rates(fixed.times.near, hosts, self.pair_rates)
        hazards = np.bincount(targets, rates * recency[sources], len(hosts))
        shared = self.state.shared[0]
        risks = -np.expm1(-fixed.typical * (hazards + shared["background"]))
        self.births = birth_proposal(risks, optional, fixed.has_far_pairs, int(shared["optional"]))

    @property
    def index_time(self) -> float:
        return index_time(self.state.shared[0], self.state.hosts)


def values_of(fixed: FixedData, point: Floats) -> Floats:
    return values_at(fixed.priors.table, point)[0]


def reference_for(
    fixed: FixedData, state: State, draws: Floats, series: Sequence[Floats] = ()
) -> far.Reference:
    """For an envelope that is the mean of the far hazards at these rows of values.

    A kernel of free shape is the state's own, unless ``series`` has its coefficients for each row.
    """
    data = fixed.transmission
    parameters, at = data.parameters, data.parameters.columns[0]
    if not fixed.has_far_pairs:
        return far.Reference(np.empty(0), np.zeros((2, len(fixed.active))))
    terms = parameters.infectivity, parameters.susceptibility
    factors = np.array([[factors_of(each, values) for each in terms] for values in draws])
    factors *= fixed.observations.roles[:, fixed.active]
    central, bounds = factors.mean(axis=0), []
    for n, (values, own) in enumerate(zip(draws, factors, strict=True)):
        if isinstance(fixed.population.kernel, FreeKernel):
            coefficients = series[n] if series else state.coefficients
        else:
            coefficients = fixed.coefficients(dict(zip(fixed.priors.names, values, strict=False)))
        kernel = kernel_of(parameters.columns, values, coefficients)
        scale = (own / np.maximum(central, 1e-300)).max(axis=1).prod()
        scale *= values[parameters.rates[0]].max() * max(values[at["after_report"]], 1)
        own_bounds = likelihood.kernel_bounds(kernel, values[at["anisotropy"]], data.bin_edges)
        bounds.append(scale * own_bounds)
    return far.with_floor(data.cells, np.mean(bounds, axis=0), central, fixed.typical)

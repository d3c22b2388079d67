"""The engine of ``latent`` on surveys, and what a run records of them."""

from collections.abc import Sequence

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.latent.fixed_data import FixedData
from epilatent.latent.initialise import NoStartError
from epilatent.latent.sampler import Chain, EventTimesSampler
from epilatent.latent.sources import draw_sources
from epilatent.latent.transmission import AGE
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.models.snapshots.observations import observations, starting_times
from epilatent.numerics.jit import Floats


def fixed_data(
    data: Surveys,
    transmission: Transmission,
    priors: Priors,
    refinement: int,
    all_near: bool = False,
) -> FixedData:
    population = transmission.population(data.introduction)
    return FixedData(observations(data), population, priors, refinement, all_near)


class SnapshotsSampler(EventTimesSampler):
    def __init__(
        self,
        data: Surveys,
        transmission: Transmission,
        priors: Priors,
        refinement: int,
        all_near: bool = False,
    ) -> None:
        if data.introduction and AGE not in priors.free:
            raise InputError(
                f"{AGE} follows from the imputed times, and cannot be fixed. Give it a prior "
                "instead, such as Uniform(7, 9)."
            )
        if data.introduction and priors.laws[AGE].support[0] >= -data.earliest:
            raise InputError(
                f"The prior on {AGE} reaches back past a survey that found no disease. Widen it."
            )
        super().__init__(fixed_data(data, transmission, priors, refinement, all_near))
        self._data, self._transmission = data, transmission
        # A small field's posterior has long arms, which warm-up must find, and can afford to.
        self.warmup_ess = float(np.clip(40_000 / len(data.listed), 15, 100))
        some = data.new.sum() > data.introduction
        self._wanted = {
            "outside_share": some and priors.fixed_at("background") != 0,
            "median_distance": some and priors.fixed_at(transmission.rate_names[0]) != 0,
        }
        shapes = transmission.summaries(priors.at(priors.typical())[0] | self.fixed.flat_weights())
        self.names = (*priors.names, *shapes, *filter(self._wanted.get, self._wanted))
        self._records = self.fixed.active.argsort()[
            np.sort(self.fixed.active).searchsorted(data.listed)
        ]

    def starting_infections(self, point: Floats, attempt: int, rng: np.random.Generator) -> Floats:
        while self._data.introduction and self.priors.at(point)[0][AGE] > -self._data.earliest:
            point[self.priors.block([AGE])] -= 1
        values = self.priors.at(point)[0]
        return starting_times(self._data, values, values.get(AGE, 0.0), rng)

    def start(self, rng: np.random.Generator) -> Chain:
        try:
            return self.dispersed_start(rng)
        except NoStartError as error:
            self._data.hosts.reject(
                np.arange(len(self._data.hosts)) == error.host,
                "nothing could have infected it while background is 0. Let background be "
                "estimated, or use a kernel that reaches further.",
            )
            raise

    def summaries(self, chain: Chain, adapt: bool) -> Sequence[float]:
        imputation = chain.imputation.with_own_stream()  # so that thinning changes no draw
        outside, distances = draw_sources(self.fixed.times, imputation.state, imputation.pair_rates)
        # If all came from outside, the distances are those that local infections would have had.
        local = distances[~outside] if not outside.all() else distances[distances >= 0]
        middle = (len(local) - 1) // 2
        median = np.partition(local, middle)[middle].round(9) if len(local) else 0.0
        found = {"outside_share": outside.sum() / max(len(outside), 1), "median_distance": median}
        if imputation.weights:
            found |= self._transmission.summaries(self.values(chain))
        return [found[name] for name in self.names[len(self.priors.names) :]]

    def snapshot(self, state: Chain) -> Arrays:
        times, data = state.imputation.state.hosts["times"][self._records], self._data
        kept = {"infected": True, "infectious": data.latent, "reported": data.incubation}
        found = {name: times[:, event].copy() for event, name in enumerate(kept) if kept[name]}
        return found | super().snapshot(state)

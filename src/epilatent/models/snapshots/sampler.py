"""The surveys as the engine of ``latent`` sees them, and what a run records of them."""

from collections.abc import Sequence

import numpy as np

from epilatent.distributions.parameters import Priors
from epilatent.errors import InputError
from epilatent.latent.fixed_data import FixedData
from epilatent.latent.initialise import NoStartError
from epilatent.latent.observation import Observations
from epilatent.latent.sampler import Chain, EventTimesSampler
from epilatent.latent.sources import draw_sources
from epilatent.latent.state import INFECTED
from epilatent.latent.transmission import AGE
from epilatent.mcmc.sampler import Arrays
from epilatent.models.common.landscape.transmission import Transmission
from epilatent.models.snapshots.data import Surveys
from epilatent.numerics.jit import Floats


def fixed_data(
    data: Surveys,
    transmission: Transmission,
    priors: Priors,
    refinement: int,
    all_near: bool = False,
) -> FixedData:
    changes = [*data.edges[1:-1]] if transmission.intervals else []
    population = transmission.population([0.0, *changes] if data.introduction else changes)
    return FixedData(observations(data), population, priors, refinement, all_near)


def observations(data: Surveys) -> Observations:
    """A plant is infectious from its infection on. It is never reported or removed."""
    unseen, prevalence = (data.lower == -np.inf) & (not data.introduction), data.first_prevalence
    given = unseen & ((data.upper == 0) | (prevalence == 1))
    times = np.full((4, len(data.hosts)), np.inf)
    times[:2] = np.where(given, 0.0, np.where(data.never_infected, np.inf, np.nan))
    odds = prevalence / (1 - prevalence) if prevalence < 1 else 0.0
    return Observations(
        times=times,
        lower=np.maximum(data.lower, data.earliest),
        upper=np.minimum(data.upper, data.end),
        censored=np.zeros(times.shape, dtype=bool),
        may_escape=np.isinf(data.upper) & np.isnan(times[INFECTED]),
        given_odds=np.where(unseen & ~given, odds, 0.0),
        stages=(None, None, None, 0.0),
        step=0.0,
        start=-np.inf if data.introduction else 0.0,
        end=data.end,
        span=data.span,
        typical=data.span,
    )


def random_infections(data: Surveys, age: float, rng: np.random.Generator) -> Floats:
    """Times that the surveys allow. After an introduction, the early cases spread out from one."""
    lower, top = np.maximum(data.lower, 0), np.minimum(data.upper, data.end)
    times = np.where(data.upper < np.inf, top - (top - lower) * rng.random(len(top)), np.inf)
    if data.introduction:
        early, sites = np.flatnonzero(data.upper == 0), data.hosts.sites
        first = rng.choice(early)
        distances = sites.distances(sites.point(first))[early] * rng.lognormal(0, 0.3, len(early))
        ranks = np.lexsort((early != first, distances)).argsort()
        times[early] = age * (np.sqrt(ranks / len(early)) - 1)
    return times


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
        self._data = data
        # A small field's posterior has long arms, which warm-up must find, and can afford to.
        self.warmup_ess = float(np.clip(40_000 / len(data.listed), 15, 100))
        some = data.new.sum() > data.introduction
        self._wanted = {
            "outside_share": some and priors.fixed_at("background") != 0,
            "median_distance": some and priors.fixed_at(transmission.rate_names[0]) != 0,
        }
        self.names = (*priors.names, *filter(self._wanted.get, self._wanted))
        self._records = self.fixed.active.argsort()[
            np.sort(self.fixed.active).searchsorted(data.listed)
        ]

    def starting_infections(self, point: Floats, attempt: int, rng: np.random.Generator) -> Floats:
        while self._data.introduction and self.priors.at(point)[0][AGE] > -self._data.earliest:
            point[self.priors.block([AGE])] -= 1
        return random_infections(self._data, self.priors.at(point)[0].get(AGE, 0.0), rng)

    def start(self, rng: np.random.Generator) -> Chain:
        try:
            return super().start(rng)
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
        return [found[name] for name in self.names[len(self.priors.names) :]]

    def snapshot(self, state: Chain) -> Arrays:
        return {"infected": state.imputation.state.hosts["times"][self._records, INFECTED]}

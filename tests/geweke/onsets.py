"""One household with onsets: found through a case with every option, and sampled at random."""

from dataclasses import dataclass

import numpy as np

import epilatent as ep
from epilatent.latent.groups.sampler import GroupSampler
from tests.families import around
from tests.geweke.harness import Case, Joint, point_of
from tests.models.onsets import plain

CHILD = np.array([0, 1, 0, 1])


@dataclass(frozen=True, kw_only=True)
class Household(Case):
    sampler: type = GroupSampler
    design: object
    """A function from the parameters, each as a column, and the shape, to a plain design."""

    def _design(self, values):
        count = len(values["household_risk"])
        columns = {name: x[:, None] for name, x in values.items()}
        return self.design(columns, (count, len(CHILD)))

    def simulate(self, values, rng):
        design = self._design(values)
        infections, onsets = plain.outbreaks(design, rng)
        seen = plain.records(design, infections, onsets, rng)
        times = np.stack([infections, onsets], axis=-1)
        is_dated = np.isfinite(seen[..., 3]).any(axis=1)
        return Joint(seen.reshape(len(seen), -1), {"times": times}, is_dated)

    def table(self, seen):
        design = self._design({name: np.full(1, 0.5) for name in self.model.priors})
        return plain.table_of(design, seen.reshape(1, len(CHILD), -1)).assign(child=CHILD)

    def place(self, sampler, state, values, latent, rng):
        state.point[:], state.times[:] = point_of(sampler.priors, values), latent["times"]

    def read(self, sampler, state):
        return {"times": state.times.copy()}

    def summaries(self, latent):
        infections, onsets = np.moveaxis(latent["times"], -1, 0)
        infected, ill = np.isfinite(infections), np.isfinite(onsets)
        found = {
            "first infection": infections.min(axis=1),
            "last infection": np.where(infected, infections, -np.inf).max(axis=1),
            "onsets": np.where(ill, onsets, 0).sum(axis=1),
        }
        if "incubation_mean" not in self.model.priors:
            return found
        return found | {"infected": infected.sum(axis=1), "ill": ill.sum(axis=1)}


def found_at_an_onset(v, shape):
    return plain.Design(
        shape=shape,
        hazard=-np.log1p(-v["household_risk"]) / 3 ** v["size_exponent"],
        generation=plain.gamma(v["generation_mean"], v["generation_sd"]),
        incubation=plain.log_normal(v["incubation_mean"], v["incubation_sd"]),
        community=v["community_rate"],
        susceptibility=v["susceptibility[child]"] ** CHILD,
        outside=v["community_susceptibility[child]"] ** CHILD,
        odds=v["primary_odds[child]"] ** CHILD,
        asymptomatic=v["asymptomatic_share"],
        weakness=v["asymptomatic_infectivity"],
        undated=v["undated_share"],
        detection=v["presymptomatic_detection"],
        tested=np.array([True, True, True, False]),
        start=1,
        end=4,
    )


def sampled_at_random(v, shape):
    return plain.Design(
        shape=shape,
        hazard=-np.log1p(-v["household_risk"]),
        generation=plain.log_normal(v["serial_interval_mean"], v["serial_interval_sd"]),
        community=v["community_rate"],
        infectivity=v["infectivity[child]"] ** CHILD,
        undated=v["undated_share"],
        end=3,
        at_random=True,
    )


CASES = {
    "onsets": Household(
        model=ep.Onsets(
            generation=ep.Gamma(),
            susceptibility="child",
            community_susceptibility="child",
            size_exponent=True,
            priors={
                "household_risk": ep.Beta(a=4, b=3),
                "community_rate": around(0.04, 0.7),
                "generation_mean": around(1.5),
                "generation_sd": around(0.8),
                "incubation_mean": around(1.5),
                "incubation_sd": around(0.7),
                "susceptibility[child]": around(1.3, 0.5),
                "community_susceptibility[child]": around(0.7, 0.5),
                "primary_odds[child]": around(1, 0.7),
                "size_exponent": ep.Uniform(0, 1),
                "asymptomatic_share": ep.Beta(a=2, b=4),
                "asymptomatic_infectivity": around(0.5, 0.5),
                "undated_share": ep.Beta(a=2, b=5),
                "presymptomatic_detection": ep.Beta(a=2, b=2),
            },
        ),
        design=found_at_an_onset,
        replicates=8000,
        tables=80,
    ),
    "onsets-serial-random": Household(
        model=ep.Onsets(
            serial_interval=ep.LogNormal(),
            infectivity="child",
            ascertainment="random",
            priors={
                "household_risk": ep.Beta(a=3, b=3),
                "community_rate": around(0.12, 0.5),
                "serial_interval_mean": around(1, 0.4),
                "serial_interval_sd": around(0.6, 0.4),
                "infectivity[child]": around(1, 0.6),
                "undated_share": ep.Beta(a=2, b=6),
            },
        ),
        design=sampled_at_random,
        replicates=3000,
        tables=40,
        steps=2,
        idle=(
            *("households", "swaps", "generation_noncentred"),
            *("incubation_centred", "incubation_noncentred"),
        ),
    ),
}

"""A few households of two, with gamma periods."""

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.models.pairs.likelihood import ExactSampler
from epilatent.models.pairs.methods import gibbs
from tests.geweke.harness import Case, Joint
from tests.geweke.marginal import MarginalCase

HOUSEHOLDS, SPLIT = 5, 3.0
BINS, DAYS, EDGES = "0-2,3-6,7+", [1, 5, 9], [2.5, 6.5]


def households(values, rng):
    """As (replicate, household), with the first case's detection at 0. One case has the gap inf."""
    values = {name: x[:, None] for name, x in values.items()}
    shape = len(values["rate"]), HOUSEHOLDS
    latent = rng.gamma(values["latent_shape"], 1 / values["latent_rate"], (2, *shape))
    infectious = rng.gamma(values["infectious_shape"], 1 / values["removal_rate"], (2, *shape))
    coprimary = rng.random(shape) < values["coprimary"]
    swap = coprimary & (latent[0] + infectious[0] > latent[1] + infectious[1])
    latent, infectious = (np.where(swap, x[::-1], x) for x in (latent, infectious))
    first_onset = -infectious[0]
    wait = rng.exponential(1 / values["rate"], shape)
    infection = first_onset + np.where(coprimary, -latent[0], wait)
    second_onset = infection + latent[1]
    gap = np.where(infection < 0, second_onset + infectious[1], np.inf)
    return gap, coprimary, np.stack([first_onset, infection, second_onset], axis=-1)


def has_both_kinds(gap):
    """With no lone case, the table would be read as a sample of the households with two."""
    return np.isinf(gap).any(axis=1) & np.isfinite(gap).any(axis=1)


class Binned(MarginalCase):
    def simulate(self, values, rng):
        gap = np.abs(households(values, rng)[0])
        days = np.where(np.isfinite(gap), np.take(DAYS, np.searchsorted(EDGES, gap)), np.inf)
        return Joint(np.sort(days), {}, has_both_kinds(gap))

    def table(self, seen):
        return pd.DataFrame({"gap": np.where(np.isfinite(seen), seen, np.nan)})


class Gibbs(Case):
    def simulate(self, values, rng):
        """The split says which pairs are co-primary, so it must be right about each."""
        gap, coprimary, times = households(values, rng)
        split_is_right = np.where(coprimary, gap <= SPLIT, gap > SPLIT).all(axis=1)
        has_secondary = (np.isfinite(gap) & ~coprimary).any(axis=1)
        times[np.isinf(gap)] = 0.0
        times = np.take_along_axis(times, gap.argsort()[:, :, None], axis=1)
        kept = has_both_kinds(gap) & split_is_right & has_secondary
        return Joint(np.sort(gap), {"times": times}, kept)

    table = Binned.table

    def place(self, sampler, state, values, latent, rng):
        state.values[:] = [values[name] for name in gibbs.NAMES]
        state.times[:] = latent["times"][: len(state.times)]

    def read(self, sampler, state):
        times = np.zeros((HOUSEHOLDS, 3))
        times[: len(state.times)] = state.times
        return {"times": times}

    def summaries(self, latent):
        first_onset, infection, second_onset = latent["times"].sum(axis=1).T
        return {
            "first onsets": first_onset,
            "waits": infection - first_onset,
            "latent periods": second_onset - infection,
        }


PRIORS = {
    "coprimary": ep.Beta(a=2, b=6),
    "rate": ep.Gamma(shape=4, mean=0.5),
    "latent_shape": ep.Gamma(shape=25, mean=6),
    "latent_rate": ep.Gamma(shape=25, mean=1.3),
    "infectious_shape": ep.Gamma(shape=25, mean=4),
    "removal_rate": ep.Gamma(shape=15, mean=2),
}
CASES = {
    "pairs": Binned(
        model=ep.Pairs(bins=BINS, priors=PRIORS),
        sampler=ExactSampler,
        replicates=1500,
        tables=8,
        warmup=10,
        steps=2,
    ),
    "pairs-gibbs": Gibbs(
        model=ep.Pairs(exact_times=True, coprimary_within=SPLIT, priors=PRIORS),
        method="gibbs",
        sampler=gibbs.GibbsSampler,
        replicates=1500,
        warmup=1,
    ),
}

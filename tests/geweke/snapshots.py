"""Six plants, at surveys of which some results are missing, or since an introduction."""

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.latent.transmission import AGE
from epilatent.models.snapshots.methods.collapsed import CollapsedSampler
from epilatent.models.snapshots.sampler import SnapshotsSampler
from tests.geweke.harness import Case, Joint, point_of
from tests.latent.support import place

X, Y = np.array([0, 1, 0, 1, 2, 2.5]), np.array([0, 0, 1, 1.3, 0, 1.5])
PLANTS, SURVEYS = len(X), np.arange(3)
DISTANCES = np.hypot(X[:, None] - X, Y[:, None] - Y)
MISSING = [1, 2, 3], [0, 1, 2]  # plants, and their surveys


class Surveys(Case):
    def beginning(self, values, rng):
        """When the model starts, and who is diseased then."""
        count = len(values["rate"])
        if self.model.introduction:
            return -values[AGE][:, None], rng.integers(PLANTS, size=(count, 1)) == np.arange(PLANTS)
        # A plant with no first result was diseased with the prevalence among the others.
        chances = np.array([1, 1 / (PLANTS - 1), 0, 0, 0, 0])
        return 0.0, rng.random((count, PLANTS)) < chances

    def simulate(self, values, rng):
        start, diseased = self.beginning(values, rng)
        hazards = values["rate"][:, None, None] * np.exp(
            -DISTANCES / values["scale"][:, None, None]
        )
        waits = rng.standard_exponential(hazards.shape) / hazards
        outside = rng.standard_exponential(diseased.shape) / values["background"][:, None]
        infected = start + np.where(diseased, 0.0, outside)
        for _ in range(PLANTS - 1):
            infected = np.minimum(infected, (infected[:, :, None] + waits).min(axis=1))
        infected[infected > SURVEYS[-1]] = np.inf
        results = 1.0 * (infected[:, :, None] <= SURVEYS)
        if not self.model.introduction:
            results[:, *MISSING] = np.inf
        kept = (results[:, :, -1] == 1).sum(axis=1) >= 3
        return Joint(results.reshape(len(results), -1), {"infected": infected}, kept)

    def table(self, seen):
        results = np.where(np.isfinite(seen), seen, np.nan).reshape(PLANTS, -1)
        return pd.DataFrame({"x": X, "y": Y} | {str(time): results[:, time] for time in SURVEYS})

    def place(self, sampler, state, values, latent, rng):
        times = np.full((4, PLANTS), np.inf)
        times[:2] = latent["infected"]
        place(sampler, state, point_of(sampler.priors, values), times, np.zeros(times.shape), rng)

    def read(self, sampler, state):
        infected = np.full(PLANTS, np.inf)
        infected[sampler.fixed.active] = state.imputation.state.hosts["times"][:, 0]
        return {"infected": infected}

    def summaries(self, latent):
        infected = latent["infected"].clip(max=SURVEYS[-1])
        found = {
            "infection times": infected.sum(axis=1),
            "times of day": (infected % 1).sum(axis=1),
            "places in the order": infected.argsort(axis=1, kind="stable").argsort(axis=1) @ X,
        }
        if not self.model.introduction:
            found["cases at the start"] = (infected == 0).sum(axis=1)
            found["case with no last result"] = infected[:, MISSING[0][-1]] < SURVEYS[-1]
        return found


def model(introduction):
    priors = {
        "rate": ep.Gamma(shape=3, mean=1),
        "scale": ep.LogNormal(median=0.8, sigma=0.5),
        "background": ep.Gamma(shape=2, mean=0.1),
    }
    if introduction:
        priors[AGE] = ep.LogNormal(median=1, sigma=0.5)
    return ep.Snapshots(introduction=introduction, priors=priors)


IDLE = "stages_centred", "stages_overrelaxed", "stages_noncentred", "own_kernel"
CASES = {
    "snapshots": Surveys(
        model=model(False),
        sampler=SnapshotsSampler,
        neighbours=0,
        idle=IDLE,
        replicates=2500,
        tables=12,
    ),
    "snapshots-introduction": Surveys(
        model=model(True),
        sampler=SnapshotsSampler,
        neighbours=0,
        idle=(*IDLE, "undetected"),
        replicates=2000,
        tables=12,
    ),
    "snapshots-collapsed": Surveys(
        model=model(False),
        method="collapsed",
        sampler=CollapsedSampler,
        idle=(*IDLE, "introduction"),
        replicates=1500,
        tables=12,
    ),
}

"""Four periods of counts. The model is defined by its moment-matched step, so that simulates it."""

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.models.counts.sir import law
from epilatent.models.counts.sir.sampler import CountsSampler
from tests.geweke.harness import Case, Joint, assign, point_of

PERIODS, BIRTHS, TYPICAL_CASES, NUGGET = 4, 10.0, 5, 1e-6
LAGS = np.subtract.outer(np.arange(PERIODS), np.arange(PERIODS))


class Counts(Case):
    """One sampler serves all the counts, which ``place`` writes into it. Its metric was fitted to
    other counts, as any fixed metric may be."""

    def key(self, seen):
        return None

    def process(self, values, rng):
        white = rng.normal(size=(len(values["pair_rate"]), PERIODS, 1))
        if self.model.rate == "constant":
            return white[:, :0, 0]
        correlations = np.exp(-0.5 * (LAGS / values["length_scale"][:, None, None]) ** 2)
        factors = np.linalg.cholesky(correlations + NUGGET * np.eye(PERIODS))
        return values["amplitude"][:, None] * (factors @ white)[:, :, 0]

    def simulate(self, values, rng):
        process = self.process(values, rng)
        noises = rng.normal(size=(len(process), PERIODS, 2))
        rates = values["pair_rate"][:, None] * np.exp(
            process if process.size else np.zeros(PERIODS)
        )
        cases = np.zeros(rates.shape)
        for n in range(min(len(cases), self.replicates)):
            state = values["initial_infectious"][n], values["initial_susceptible"][n]
            for k in range(PERIODS):
                period = law.Rates(rates[n, k], 1.0, 0.0, BIRTHS, values["reporting"][n], 0.0)
                *_, mean, excess = law.step(period, state, 0.0, (0.0, 0.0))
                cases[n, k] = rng.poisson(rng.gamma(mean / excess, excess))
                state = law.step(period, state, cases[n, k], tuple(noises[n, k]))[:2]
        latent = {"cases": cases, "process": process, "noises": noises.reshape(len(cases), -1)}
        return Joint(cases, latent, np.arange(len(cases)) < self.replicates)

    def table(self, seen):
        return pd.DataFrame({"time": np.arange(PERIODS), "cases": TYPICAL_CASES, "births": BIRTHS})

    def place(self, sampler, state, values, latent, rng):
        sampler._fixed.periods.cases[:] = latent["cases"]
        point, hypers = (point_of(priors, values) for priors in (sampler._priors, sampler._hypers))
        position = np.r_[point, latent["process"], latent["noises"]]
        assign(state, position=position, hyper_state=sampler._hyper_state(state.gaussian, hypers))

    def read(self, sampler, state):
        rest = state.position[len(sampler._priors.free) :].copy()
        return {"process": rest[: -2 * PERIODS], "noises": rest[-2 * PERIODS :]}

    def summaries(self, latent):
        noises, process = latent["noises"], latent["process"]
        found = {"noises": noises.sum(axis=1), "squared noises": (noises**2).sum(axis=1)}
        if process.size:
            found |= {"level of g": process.mean(axis=1), "spread of g": process.std(axis=1)}
        return found


def model(priors, **options):
    shared = {
        "reporting": ep.Beta(a=8, b=8),
        "initial_susceptible": ep.LogNormal(median=60, sigma=0.4),
        "initial_infectious": ep.LogNormal(median=10, sigma=0.3),
        "pair_rate": ep.LogNormal(median=1 / 60, sigma=0.3),
    }
    return ep.Counts(infectious=ep.Exponential(mean=1), priors=shared | priors, **options)


GP = {
    "amplitude": ep.LogNormal(median=0.25, sigma=0.4),
    "length_scale": ep.LogNormal(median=1, sigma=0.3),
}
CASES = {
    "counts": Counts(
        model=model({}),
        sampler=CountsSampler,
        replicates=2000,
        warmup=100,
        idle=("hyperparameters",),
    ),
    "counts-gp": Counts(
        model=model(GP, rate="gp"), sampler=CountsSampler, replicates=1200, warmup=100
    ),
}

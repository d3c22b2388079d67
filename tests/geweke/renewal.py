"""Ten days of counts, from the renewal model's plain twin."""

from functools import cached_property

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.models.counts.renewal.sampler import RenewalSampler
from epilatent.workflow.inputs import prepare
from tests.geweke.harness import Case, Joint
from tests.models.counts import plain
from tests.models.counts.placing import place

DAYS, LEAD, GENERATION = 10, 2, 3.0
STEPS = LEAD + DAYS
PROCESS_MOVES = (
    "volatility_centred",
    "volatility_noncentred",
    "factors",
    "jump_shifts",
    "jump_births",
)
LAW_MOVES = ("laws", "laws_independence")


class Renewal(Case):
    """One sampler serves all the counts, which ``place`` writes into it."""

    def key(self, seen):
        return None

    def table(self, seen):
        return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=DAYS), "cases": 5})

    @cached_property
    def lags(self):
        model, _, data = prepare(self.model, self.table(None), None)
        return model._dynamics(data).renewal.lags

    def twin(self, values):
        generation, delay = (
            values.get("generation_mean", GENERATION),
            values.get("delay_mean", LEAD),
        )
        return plain.Plain(
            plain.gamma_in_days(5, generation / 5, self.lags[0]),
            plain.gamma_in_days(3, delay / 3, self.lags[1]),
            GENERATION,
            LEAD,
            DAYS,
            self.model.population,
            {"rate_ratio": 3} if self.model.change_at else {},
        )

    def simulate(self, values, rng):
        count = len(values["R0"])
        noises, factors = rng.normal(size=(count, STEPS)), 3 / rng.chisquare(3, (count, STEPS))
        cases, process = np.zeros((count, DAYS)), np.zeros((count, STEPS))
        for n in range(min(count, self.replicates)):
            own = {name: column[n] for name, column in values.items()}
            if self.model.rate == "gp":
                sds = plain.step_sds(own, factors[n], GENERATION)
                process[n] = np.cumsum(sds * rng.normal(size=STEPS))
            means = self.twin(own).means(own, process[n], noises[n])
            cases[n] = rng.poisson(
                means * rng.gamma(1 / own["dispersion"], own["dispersion"], DAYS)
            )
        latent = {"cases": cases, "process": process, "noises": noises, "factors": factors}
        return Joint(cases, latent, np.arange(count) < self.replicates)

    def place(self, sampler, state, values, latent, rng):
        sampler._posterior.fixed.counts[:] = latent["cases"]
        place(sampler, state, values, latent["process"], latent["noises"], latent["factors"])

    def read(self, sampler, state):
        path = state.inner.path
        return {
            "process": path.process[1:].copy(),
            "noises": path.noises.copy(),
            "factors": state.inner.factors.copy(),
        }

    def summaries(self, latent):
        noises, process = latent["noises"], latent["process"]
        found = {"noises": noises.sum(axis=1), "squared noises": (noises**2).sum(axis=1)}
        if self.model.rate == "gp":
            found["level of log Rt"] = process.mean(axis=1)
            found["largest change"] = np.abs(np.diff(process)).max(axis=1)
            found["largest factor"] = latent["factors"].max(axis=1)
        return found


def around(median, sigma):
    return ep.LogNormal(median=median, sigma=sigma)


def model(priors, **options):
    shared = {
        "R0": around(1.2, 0.3),
        "initial_incidence": around(4, 1),
        "dispersion": around(0.1, 1),
    }
    laws = {"generation": ep.Gamma(shape=5, mean=GENERATION), "delay": ep.Gamma(shape=3, mean=LEAD)}
    return ep.Counts(priors=shared | priors, **laws | options)


CASES = {
    "renewal": Renewal(
        model=model(
            {
                "rate_ratio": around(0.8, 0.4),
                "reporting": ep.Beta(a=6, b=6),
                "import_rate": around(1, 0.7),
                "generation_mean": around(GENERATION, 0.15),
                "delay_mean": around(LEAD, 0.3),
            },
            generation=ep.Gamma(shape=5),
            delay=ep.Gamma(shape=3),
            change_at="2024-01-04",
            imports=True,
            population=300,
        ),
        sampler=RenewalSampler,
        replicates=1000,
        warmup=100,
        idle=PROCESS_MOVES,
    ),
    "renewal-gp": Renewal(
        model=model({"volatility": around(0.2, 0.5)}, rate="gp"),
        sampler=RenewalSampler,
        replicates=3000,
        warmup=100,
        steps=2,
        idle=LAW_MOVES,
    ),
}

"""Three households, with an exponential period and a protected share."""

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.mcmc.marginal import MarginalSampler
from tests.geweke.harness import Joint
from tests.geweke.marginal import MarginalCase

SIZES = [2, 3, 4]


class Households(MarginalCase):
    def simulate(self, values, rng):
        cases = np.transpose([self._cases(size, values, rng) for size in SIZES])
        return Joint(cases, {}, np.full(len(cases), True))

    def _cases(self, size, values, rng):
        outside, risk, protected = (
            values[name][:, None] for name in ("community_risk", "household_risk", "protected")
        )
        shape = len(risk), size
        pair_rate = risk / (1 - risk)  # which gives that risk over an exponential period of mean 1
        doses = pair_rate * rng.exponential(size=shape)
        contacts = rng.exponential(size=(*shape, size)) < doses[:, :, None]
        susceptible = rng.random(shape) > protected
        ill = susceptible & (rng.random(shape) < outside)
        for _ in range(size - 1):
            ill |= susceptible & (contacts & ill[:, :, None]).any(axis=1)
        return ill.sum(axis=1)

    def table(self, seen):
        return pd.DataFrame({"size": SIZES, "infected": seen})


PRIORS = {
    "community_risk": ep.Beta(a=2, b=5),
    "household_risk": ep.Beta(a=2, b=3),
    "protected": ep.Beta(a=2, b=8),
}
CASES = {
    "households": Households(
        model=ep.Households(infectious=ep.Exponential(), protected=True, priors=PRIORS),
        sampler=MarginalSampler,
        replicates=2000,
        tables=12,
        steps=2,
    )
}

"""A small, well-specified study in each family, for the tests of the workflow."""

from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.tables.reading import read_table
from tests.support import SEED


def around(median, sigma=0.3):
    return ep.LogNormal(median=median, sigma=sigma)


def grid(side, **columns):
    return pd.DataFrame(np.indices((side, side)).reshape(2, -1).T, columns=["x", "y"]).assign(
        **columns
    )


class Study(NamedTuple):
    model: object
    design: pd.DataFrame
    least: int = 0
    """The rows, or cases, below which an outbreak has not taken off."""

    def draw(self, rng):
        priors = self.model.priors_for(self.model.read_design(read_table(self.design)))
        return priors.sample(rng)

    def outbreaks(self, seed):
        """Tables from the prior that the model can fit."""
        rng = np.random.default_rng(seed)
        for _ in count():
            table = ep.simulate(
                self.model, self.design, self.draw(rng), seed=int(rng.integers(2**32))
            )
            if size(table) >= self.least:
                yield table


def size(table):
    if "reported" in table:
        return table["reported"].count()
    if "cases" in table:
        return table["cases"].sum()
    return table["infected"].sum() if "infected" in table else len(table)


STUDIES = {
    "households": Study(
        ep.Households(
            priors={"community_risk": ep.Beta(a=10, b=60), "household_risk": ep.Beta(a=10, b=30)}
        ),
        pd.DataFrame({"size": [2, 3, 4], "count": 50}),
    ),
    "onsets": Study(
        ep.Onsets(
            incubation=ep.Gamma(mean=3, sd=1),
            follow_up=14,
            priors={
                "household_risk": ep.Beta(a=10, b=30),
                "community_rate": around(0.002),
                "generation_mean": around(4, 0.2),
                "generation_sd": around(2.5, 0.2),
            },
        ),
        pd.DataFrame({"household": np.arange(60).repeat([2, 3, 4] * 20)}),
    ),
    "final-size": Study(
        ep.FinalSize(priors={"global_rate": around(1.2), "local_rate": around(0.3)}),
        pd.DataFrame({"group": range(30), "size": [3, 4, 5] * 10}),
        least=25,
    ),
    "pairs": Study(
        ep.Pairs(
            latent=ep.Gamma(shape=20),
            infectious=ep.Gamma(shape=4, mean=3),
            priors={
                "latent_mean": around(9, 0.1),
                "coprimary": ep.Beta(a=5, b=30),
                "escape": ep.Beta(a=5, b=15),
            },
        ),
        pd.DataFrame({"gap": [None], "count": 200}),
    ),
    "removals": Study(
        ep.Removals(population=80, priors={"pair_rate": around(0.01), "removal_rate": around(0.3)}),
        pd.DataFrame({"time": [0, 30]}),
        least=20,
    ),
    "spatial": Study(
        ep.Spatial(
            kernel="exponential",
            removal_delay=1,
            end=16,
            priors={
                "rate": around(0.25),
                "scale": around(0.7, 0.2),
                "background": 0,
                "incubation_rate": around(0.5),
            },
        ),
        grid(8, infected=[0 if at == 27 else None for at in range(64)]),
        least=12,
    ),
    "snapshots": Study(
        ep.Snapshots(
            surveys="0,1,2",
            priors={"rate": around(0.5), "scale": around(0.7, 0.2), "background": around(0.03)},
        ),
        grid(9),
        least=12,
    ),
    "counts": Study(
        ep.Counts(
            priors={
                "reporting": ep.Beta(a=20, b=20),
                "initial_susceptible": around(80_000, 0.1),
                "initial_infectious": around(1000),
                "pair_rate": around(9e-7, 0.05),
            }
        ),
        pd.DataFrame({"time": 14 * np.arange(40), "births": 2000}),
    ),
}


def quick_fit(model, table, seed=SEED, draws=300):
    return ep.fit(model, table, draws=draws, chains=1, seed=seed, progress=False)


@cache
def example(family):
    """A table, and a short fit to it."""
    table = next(STUDIES[family].outbreaks(SEED))
    return table, ep.fit(STUDIES[family].model, table, ess=100, seed=SEED)

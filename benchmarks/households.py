import numpy as np
import pandas as pd

import epilatent as ep
from benchmarks.tools import benchmark, typical


@benchmark
def tecumseh():
    """the whole command"""
    print("plain:    ", typical("households", "example:tecumseh"))
    print("protected:", typical("households", "example:tecumseh", "--protected"))


@benchmark
def large_study():
    """100,000 people in households of 1 to 7, with a category and a number as covariates"""
    rng, people = np.random.default_rng(1), 100_000
    sizes = rng.choice(np.arange(1, 8), people, p=[0.15, 0.3, 0.2, 0.2, 0.1, 0.03, 0.02])
    design = pd.DataFrame(
        {
            "household": np.repeat(np.arange(people), sizes)[:people],
            "age_group": np.r_[["adult"], rng.choice(["adult", "child"], people - 1)],
            "weight": rng.normal(size=people),
        }
    )
    truth = {
        "community_risk": 0.1,
        "household_risk": 0.2,
        "susceptibility[child]": 0.6,
        "susceptibility[weight]": 1.2,
    }
    table = ep.simulate(ep.Households(susceptibility="age_group,weight"), design, truth, seed=1)
    timed = typical("households", table, "--susceptibility", "age_group,weight", runs=1)
    print(timed, timed.beside(truth), sep="\n")

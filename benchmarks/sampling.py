"""The simulation study of Malik et al. (2016), on sampling the infectious hosts."""

import time
from itertools import count, islice, product

import numpy as np
import pandas as pd

import epilatent as ep
from benchmarks.tools import benchmark

SETTINGS = {"paper": {"rate": 1.4, "power": 2.3}, "sparse": {"rate": 0.07, "power": 3.0}}
METHODS = [
    ("exact", {}),
    *(("srs", {"fraction": fraction}) for fraction in (0.25, 0.5, 0.75, 0.9)),
    *(("stratified", {"fraction": f, "strata": m}) for f, m in product((0.1, 0.5), (4, 9, 16))),
]
PRIORS = {"background": 0, "incubation_rate": ep.Gamma(shape=3, rate=9)}


def epidemics(truth):
    """Those that take off from the middle of a 25 x 25 grid."""
    grid = pd.DataFrame(product(range(25), repeat=2), columns=["x", "y"])
    grid["infected"] = np.where(grid.index == 312, 1, np.nan)
    model = ep.Spatial(removal_delay=ep.Exponential(mean=4))
    tables = (ep.simulate(model, grid, truth, seed=seed) for seed in count(1))
    return (table for table in tables if table["reported"].count() > 100)


@benchmark
def study():
    """ten epidemics in each setting, one chain of 500 draws; bias and width in % of truth"""
    for setting, truth in SETTINGS.items():
        truth = pd.Series(truth | {"incubation_rate": 1 / 3})
        tables = list(islice(epidemics(truth.to_dict()), 10))
        print(f"\n{setting}", *(f"{name} bias, width" for name in truth.index), "CPU s", sep=" | ")
        for method, options in METHODS:
            model = ep.Spatial(priors=PRIORS, **options)
            ep.fit(model, tables[0], method=method, chains=1, max_time=0.5)  # compiles
            began = time.process_time()
            fits = [ep.fit(model, t, method=method, chains=1, draws=500, seed=1) for t in tables]
            seconds = (time.process_time() - began) / len(tables)
            mean = sum(fit.summary().loc[truth.index] for fit in fits) / len(fits)
            bias, width = mean["mean"] / truth - 1, (mean["upper"] - mean["lower"]) / truth
            cells = [f"{100 * bias[name]:+.0f}, {100 * width[name]:.0f}" for name in truth.index]
            label = " ".join([method, *map(str, options.values())])
            print(label, *cells, f"{seconds:.1f}", sep=" | ", flush=True)

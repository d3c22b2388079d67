import numpy as np
import pandas as pd

import epilatent as ep
from benchmarks.tools import benchmark, public, typical

TRUTH = {"rate": 0.017, "scale": 1.2, "background": 0.0025}


def grid(rows, columns):
    return pd.DataFrame(np.indices((rows, columns)).reshape(2, -1).T, columns=["x", "y"])


def sugarcane(rows, columns, seed=1):
    model = ep.Snapshots(kernel="gaussian", surveys="0,6,11,15,19,23,30")
    return ep.simulate(model, grid(rows, columns), TRUTH, seed=seed)


def show(timed):
    print(
        *list(timed.result["description"].values())[1:],
        timed,
        timed.beside(TRUTH),
        sep="\n",
        flush=True,
    )


@benchmark
def field():
    """1,742 plants and 7 surveys, like the sugarcane of Neal and Xiang (2016); a third fall ill"""
    for seed in range(1, 6):
        show(typical("snapshots", sugarcane(26, 67, seed), "--kernel", "gaussian", runs=1))


@benchmark
def trials():
    """three real trials, if EPILATENT_PUBLIC_DATA names their folder"""
    for name in ("citrus_ivia", "spotted_wilt_1929", "citrus_el_realengo"):
        if path := public(f"{name}.csv"):
            print(
                f"{name}: {typical('snapshots', path, '--reversals', 'keep-first', runs=1)}",
                flush=True,
            )


@benchmark
def introduction():
    """how often the 95% interval holds a time of 8, under default priors, in 200 orchards"""
    model, truth = ep.Snapshots(introduction=True, surveys="0,1,2"), {"rate": 0.2, "scale": 0.8}
    fitted, rows = ep.Snapshots(introduction=True, priors={"background": 0}), []
    for seed in range(200):
        table = ep.simulate(model, grid(15, 15), truth | {"time_since_introduction": 8}, seed=seed)
        fit = ep.fit(fitted, table, ess=100, chains=2, threads=1, seed=seed, progress=False)
        row = fit.summary().loc["time_since_introduction"]
        rows.append(
            (
                row["lower"] < 8 < row["upper"],
                row["median"],
                row["upper"] - row["lower"],
                fit.converged,
            )
        )
    print(
        pd.DataFrame(rows, columns=["coverage", "median", "width", "converged"]).mean().to_string()
    )

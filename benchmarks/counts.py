import numpy as np
import pandas as pd

import epilatent as ep
from benchmarks.tools import benchmark, command, public, typical


def town(periods, births, seed, imports=0.0):
    """Measles in a place with these births a fortnight, and the truth."""
    design = pd.DataFrame({"time": 14 * np.arange(periods), "births": births})
    truth = {
        "reporting": 0.5,
        "initial_susceptible": 60 * births,
        "initial_infectious": births,
        "pair_rate": 1 / (14 * 60 * births),
        **({"import_rate": imports} if imports else {}),
    }
    return ep.simulate(ep.Counts(imports=bool(imports)), design, truth, seed=seed), truth


@benchmark
def london():
    """260 fortnights of measles, --ess 400, if EPILATENT_PUBLIC_DATA names their folder"""
    if path := public("london_measles.csv"):
        for rate in ("seasonal", "seasonal-gp", "periodic-gp", "drifting-gp", "gp"):
            timed = typical("counts", path, "--rate", rate, "--ess", 400, runs=1)
            means = {name: row["mean"] for name, row in timed.result["parameters"].items()}
            rates = timed.result["curves"]["season" if rate != "gp" else "pair_rate"]["mean"]
            shown = [*list(means.values())[:3], rates[0], rates[10]]
            print(f"{rate}: {timed};", *map("{:.4g}".format, shown), flush=True)


@benchmark
def growth():
    """the time for a sweep, with a periodic rate"""
    for periods in (260, 2600):
        options = "--rate", "periodic-gp", "--chains", 1, "--draws", 500
        result = command("counts", town(periods, 2000, 1)[0], *options, quiet=True).result
        each = result["seconds"]["sampling"] / result["sweeps"]
        print(f"{periods:,} periods: {1000 * each:.2f} ms", flush=True)


@benchmark
def coverage():
    """how often the 95% interval holds the truth, in 100 series from the exact jump process"""
    for births, imports in ((2000, 0), (200, 0.05)):
        held = []
        for seed in range(100):
            table, truth = town(104, births, seed, imports)
            model = ep.Counts(imports=bool(imports))
            fit = ep.fit(
                model, table, ess=100, chains=2, threads=1, max_time=8, seed=seed, progress=False
            )
            rows, truth = fit.summary().loc[list(truth)], pd.Series(truth)
            held.append({**truth.between(rows["lower"], rows["upper"]), "converged": fit.converged})
        print(f"{births} births:", pd.DataFrame(held).mean().round(2).to_dict(), flush=True)

from itertools import count, islice

import numpy as np
import pandas as pd

import epilatent as ep
from benchmarks.tools import benchmark, command, typical

DESIGN = pd.DataFrame({"time": [0]})


def outbreaks(population, truth, least, most=np.inf):
    model = ep.Removals(population=population)
    tables = (ep.simulate(model, DESIGN, truth, seed=seed) for seed in count(1))
    return (table for table in tables if least <= len(table) <= most)


def of_size(cases):
    """An outbreak with R0 = 2 that is within 3% of this size, and its population."""
    people = round(cases / 0.797)
    truth = {"pair_rate": 0.5 / people, "removal_rate": 0.25}
    return next(outbreaks(people, truth, cases, 1.03 * cases)), people


@benchmark
def abakaliki():
    """30 cases, at a constant rate and with a Gaussian process"""
    print("constant:", typical("removals", "example:abakaliki"))
    for method in ("exact", "thinning"):
        options = "--rate", "gp", "--method", method, "--ess", 400
        print(f"gp, {method}:", typical("removals", "example:abakaliki", *options, runs=1))


@benchmark
def simulated():
    """outbreaks with R0 = 2, --ess 400"""
    for rate, cases in [("gp", 100), ("gp", 1000), ("constant", 5000)]:
        table, people = of_size(cases)
        options = "--population", people, "--rate", rate, "--ess", 400
        timed = typical("removals", table, *options, runs=1 if cases == 1000 else 3)
        print(f"{rate}, {len(table):,} cases: {timed}", flush=True)


@benchmark
def growth():
    """the time for a sweep, at a constant rate"""
    for cases in (500, 5000, 50_000):
        table, people = of_size(cases)
        options = "--population", people, "--chains", 1, "--draws", 100
        result = command("removals", table, *options, quiet=True).result
        each = result["seconds"]["sampling"] / result["sweeps"]
        print(f"{len(table):,} cases: {1000 * each:.2f} ms")


SCENARIOS = {
    "constant": (200, {"pair_rate": lambda t: 0.005}),
    "decaying": (200, {"pair_rate": lambda t: 0.01 * np.exp(-t / 8)}),
    "three types": (
        {"infant": 40, "child": 60, "adult": 100},
        {
            "pair_rate[infant]": lambda t: 0.01,
            "pair_rate[child]": lambda t: 0.01 * np.exp(-t / 8),
            "pair_rate[adult]": lambda t: 0.003,
        },
    ),
}


@benchmark
def study():
    """the scenarios of Xu et al. (2016): how often the 95% band holds the rate, in 50 outbreaks"""
    for scenario, (population, rates) in SCENARIOS.items():
        model, rows = ep.Removals(population=population, rate="gp"), []
        for seed, table in enumerate(
            islice(outbreaks(population, rates | {"removal_rate": 0.5}, 30), 50)
        ):
            fit = ep.fit(model, table, draws=1500, chains=2, threads=1, seed=seed, progress=False)
            fell = fit.probabilities["transmission fell between the first and last third"]
            for name, rate in rates.items():
                since = fit.curves[name]["x"] - table["true_infected"].min()
                curve, truth = fit.curves[name][since >= 0], since[since >= 0].map(rate)
                covered = truth.between(curve["lower"], curve["upper"]).mean()
                error = np.median(curve["mean"] / truth - 1)
                rows.append(
                    (name, len(table), covered, error, fell > 0.95, fit.summary()["ess"].min())
                )
        columns = ["rate", "cases", "coverage", "bias", "found a fall", "ess"]
        means = pd.DataFrame(rows, columns=columns).groupby("rate", sort=False).mean()
        print(scenario, means.round(3).to_string(), sep="\n", flush=True)

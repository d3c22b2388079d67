from itertools import count

import numpy as np
import pandas as pd

import epilatent as ep
from benchmarks.tools import benchmark, command, typical

VACCINE = "--prior", "susceptibility=Uniform(0, 1)"


@benchmark
def honkajoki():
    """the whole command, and then each method's least ESS per sampling second on one thread"""
    print(typical("final-size", "example:honkajoki", *VACCINE))
    options = *VACCINE, "--prior", "global_rate=Uniform(0, 8)", "--threads", 1, "--max-time", 15
    speeds = {}
    for method in [*ep.FinalSize.methods, "edges --edges matrix"]:
        flags = "--method", *method.split()
        timed = command("final-size", "example:honkajoki", *options, *flags, quiet=True)
        rows = [row for name, row in timed.result["parameters"].items() if name != "generations"]
        least = min(min(row["ess"], row["ess_tail"]) for row in rows)
        speeds[method] = least / timed.result["seconds"]["sampling"]
        print(f"{method}: {speeds[method]:,.1f} ESS/s", flush=True)
    print(f"collapsing gains {speeds['collapsed'] / speeds['uncollapsed']:.1f} times")


@benchmark
def groups():
    """Newmarket's 58 yards, and Tecumseh by titre"""
    empirical = "Empirical({1: 7, 2: 1, 3: 4, 4: 2, 5: 9, 6: 1})"
    for name, period, *options in (
        ("newmarket", 3.3333, "--local-scaling", "size"),
        ("newmarket", empirical, "--local-scaling", "size"),
        ("tecumseh_titre", 4.1, "--by-type", "susceptibility"),
    ):
        timed = typical("final-size", f"example:{name}", "--infectious", period, *options, runs=1)
        means = {k: float(f"{row['mean']:.3g}") for k, row in timed.result["parameters"].items()}
        print(name, period, timed, means, flush=True)


@benchmark
def large():
    """30,000 cases among 100,000 people, and 10,000 simulated households"""
    print(typical("final-size", pd.DataFrame({"size": [100_000], "infected": 30_000}), runs=1))
    design = pd.DataFrame({"size": np.arange(1, 7), "count": [2900, 3500, 1600, 1300, 500, 200]})
    truth = {"global_rate": 0.9, "local_rate": 0.3}
    tables = (ep.simulate(ep.FinalSize(), design, truth, seed=seed) for seed in count(1))
    table = next(table for table in tables if table["infected"] @ table["count"] > 1000)
    timed = typical("final-size", table, runs=1)
    print(timed.result["description"]["Data"], timed, timed.beside(truth), sep="\n")

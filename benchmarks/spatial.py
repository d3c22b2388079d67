from itertools import islice

import numpy as np
import pandas as pd

from benchmarks import landscapes
from benchmarks.tools import DATA, benchmark, command, typical


@benchmark
def known_times():
    """625 hosts, no background, one thread, --ess 10000"""
    path = DATA / "grid_known_times.csv"
    grid = pd.read_csv(path)
    dx, dy = np.random.default_rng(1).uniform(-0.4, 0.4, (2, len(grid)))
    options = "--prior", "background=0", "--threads", 1, "--ess", 10_000
    for name, table in {
        "lattice": grid,
        "moved": grid.assign(x=grid.x + dx, y=grid.y + dy),
    }.items():
        timed = typical("spatial", table, *options, by="ess_per_second")
        print(f"{name}: {timed.ess_per_second:,.0f} ESS/s; {timed}")


@benchmark
def sweeps():
    """20,000 kept sweeps of one chain, and its warm-up, on 625 hosts with unknown times"""
    options = "--prior", "background=0", "--chains", 1, "--draws", 20_000
    print(typical("spatial", DATA / "grid_outbreak.csv", *options))


@benchmark
def sparse():
    """625 hosts with unknown times, no background, --ess 400"""
    priors = "--prior", "background=0", "--prior", "incubation_rate=Gamma(shape=3, rate=9)"
    print(typical("spatial", DATA / "sparse_grid_outbreak.csv", *priors, "--ess", 400))


@benchmark
def county():
    """the first four outbreaks on 1,636 farms with herd sizes and about 730 cases, --ess 400"""
    for table, truth in islice(landscapes.outbreaks(1636, 730, rate=1.35e-7), 4):
        timed = typical("spatial", table, *landscapes.FLAGS, "--ess", 400, runs=1)
        print(timed.result["description"]["Data"], timed, timed.beside(truth), sep="\n")


@benchmark
def country():
    """190,000 farms with herd sizes and about 2,000 cases, --ess 200"""
    table, truth = next(landscapes.outbreaks(190_000, 2000, rate=5e-8, seeded=240))
    timed = command("spatial", table, *landscapes.FLAGS, "--ess", 200, "--max-time", 900)
    print(timed.result["description"]["Data"], timed, timed.beside(truth), sep="\n")


@benchmark
def growth():
    """how time and memory grow: one short chain, with its preparation and warm-up"""
    sizes = [(hosts, 500) for hosts in (3000, 20_000, 190_000)]
    for hosts, cases in sizes + [(20_000, cases) for cases in (1000, 2000, 4000)]:
        table, _ = next(landscapes.outbreaks(hosts, cases, 4e-8, cases // 4, within=0.6))
        options = *landscapes.FLAGS, "--chains", 1, "--draws", 1
        timed = command("spatial", table, *options, quiet=True)
        seconds = timed.result["seconds"]["sampling"]
        print(
            f"{hosts:,} hosts, {table['true_infected'].count():,} cases: {seconds:.1f} s for "
            f"{timed.result['sweeps']} sweeps, {timed.megabytes:,.0f} MB",
            flush=True,
        )

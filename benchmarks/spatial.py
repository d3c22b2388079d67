import shutil
import subprocess
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import landscapes
from benchmarks.tools import DATA, benchmark, command, typical

EPIILM_RECORDED = "7.3 to 8.8 ESS/s as recorded for 1.5.2 on a 2-core AMD EPYC, not timed here"


def epiilm(path):
    def r(*arguments):
        return subprocess.run(["Rscript", *arguments], capture_output=True, text=True)

    if not shutil.which("Rscript") or r("-e", "library(EpiILM)").returncode:
        return EPIILM_RECORDED
    run = r(Path(__file__).with_name("epiilm.R"), path)
    if run.returncode:
        return f"failed ({run.stderr.strip()}); {EPIILM_RECORDED}"
    return f"{float(run.stdout.split()[-1]):.1f} ESS/s, timed here"


@benchmark()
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
    print("EpiILM:", epiilm(path))


@benchmark()
def sweeps():
    """20,000 kept sweeps of one chain, and its warm-up, on 625 hosts with unknown times"""
    options = "--prior", "background=0", "--chains", 1, "--draws", 20_000
    print(typical("spatial", DATA / "grid_outbreak.csv", *options))


@benchmark()
def sparse():
    """625 hosts with unknown times, no background, --ess 400"""
    priors = "--prior", "background=0", "--prior", "incubation_rate=Gamma(shape=3, rate=9)"
    print(typical("spatial", DATA / "sparse_grid_outbreak.csv", *priors, "--ess", 400))


@benchmark()
def county():
    """two outbreaks on 1,636 farms with herd sizes and about 730 cases, --ess 400"""
    for table, truth in islice(landscapes.outbreaks(1636, 730, rate=1.35e-7), 2):
        timed = typical("spatial", table, *landscapes.FLAGS, "--ess", 400, runs=1)
        print(timed.result["description"]["Data"], timed, timed.beside(truth), sep="\n")


@benchmark(long=True)
def country():
    """190,000 farms with herd sizes and about 2,000 cases, --ess 200"""
    table, truth = next(landscapes.outbreaks(190_000, 2000, rate=5e-8, seeded=240))
    timed = command("spatial", table, *landscapes.FLAGS, "--ess", 200, "--max-time", 900)
    print(timed.result["description"]["Data"], timed, timed.beside(truth), sep="\n")


@benchmark(long=True)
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

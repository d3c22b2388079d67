import numpy as np
import pandas as pd

from benchmarks.tools import DATA, benchmark, typical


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

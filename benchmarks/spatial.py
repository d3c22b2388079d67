import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tools import DATA, benchmark, typical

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

"""What a new user waits for, with nothing cached."""

from statistics import median

from benchmarks.tools import DATA, benchmark, command

RUNS = {
    "households": ("example:tecumseh",),
    "final-size": ("example:honkajoki",),
    "pairs": ("example:cirencester",),
    "counts": ("example:town",),
    "counts --generation": ("example:abakaliki", "--generation", "Gamma(mean=14, sd=4)"),
    "removals": ("example:abakaliki",),
    "onsets": ("example:household_onsets", "--incubation", "LogNormal(mean=3, sd=1)"),
    "spatial": ("example:farms",),
    "spatial --infectious": (DATA / "continuous_grid_100.csv", "--infectious", "Gamma(shape=4)"),
    "snapshots": ("example:orchard",),
}


@benchmark
def table():
    """the whole command less its sampling, with --ess 100; the median of three runs"""
    for name, line in RUNS.items():
        runs = [
            command(name.split()[0], *line, "--ess", 100, cached=False, quiet=True)
            for _ in range(3)
        ]
        seconds = median(run.seconds - run.result["seconds"]["sampling"] for run in runs)
        print(f"{name}: {seconds:.1f} s", flush=True)

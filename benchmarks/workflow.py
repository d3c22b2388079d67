import pickle
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from threading import Event

import numpy as np
import pandas as pd

import epilatent as ep
from benchmarks.tools import benchmark, command
from epilatent.examples import EXAMPLES
from epilatent.workflow import calibration, workers
from epilatent.workflow.inputs import prepare

OPTIONS = {"tecumseh_titre": ["--susceptibility=type"], "newmarket": ["--local-scaling=size"]}
OPTIONS["newmarket_ten_yards"] = OPTIONS["newmarket"]


def seconds(*line):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "epilatent", *map(str, line)], capture_output=True)
    return time.perf_counter() - began


@benchmark
def decisions():
    """check and report on each published example; the first is run twice, to compile"""
    with tempfile.TemporaryDirectory() as folder:
        for example in EXAMPLES:
            path, options = Path(folder) / f"{example.name}.nc", OPTIONS.get(example.name, [])
            command(example.family, f"example:{example.name}", *options, "--out", path, quiet=True)
            _, check, report = (seconds(name, path) for name in ("check", "check", "report"))
            print(f"{example.name}: check {check:.1f} s, report {report:.1f} s", flush=True)


@benchmark
def cores():
    """one core's time over two cores'"""
    fits = {
        "removals": ("example:abakaliki", "--ess=8000"),
        "final-size": ("example:newmarket", "--local-scaling=size"),
    }
    for family, line in fits.items():
        runs = [command(family, *line, f"--threads={n}") for n in (1, 2) * 3]
        one, two = np.median(
            np.reshape([r.result["seconds"]["sampling"] for r in runs], (3, 2)), axis=0
        )
        print(
            f"four chains of {family}: {one:.1f} s and {two:.1f} s sampling, {one / two:.2f} times",
            flush=True,
        )
    model, design = ep.Households(), pd.DataFrame({"size": [2, 3, 4], "count": 50})
    truth = {"community_risk": 0.15, "household_risk": 0.2}
    table = pd.concat(
        ep.simulate(model, design, truth, seed=n).assign(region=n) for n in range(200)
    )
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "regions.csv", index=False)
        for ess in (1000, 10_000):
            line = "fit", "households", path, "--by=region", "--seed=1", f"--ess={ess}"
            one, two = (seconds(*line, f"--threads={n}") for n in (1, 2))
            print(
                f"200 fits to {ess:,}: {one:.1f} s and {two:.1f} s, {one / two:.2f} times",
                flush=True,
            )
        with ThreadPoolExecutor(2) as pool:
            both = max(pool.map(lambda _: seconds(*line, "--threads=1"), range(2)))
        print(f"the machine's limit, from two separate commands at once: {2 * one / both:.2f}")


def nothing(built, task):
    return task


@benchmark
def overheads():
    """the cost of a task that does nothing, and the sizes of what travels"""
    from distributed import Client

    model, table, _ = prepare(ep.Households(), "example:tecumseh", None, design=True)
    build = partial(calibration._study, model, table, "exact", None)
    run = next(iter(ep.calibrate(model, table, replicates=1, seed=1)._runs.values()))
    print(f"a study is {len(pickle.dumps(build)):,} bytes, and a result {len(pickle.dumps(run))}")
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        list(workers.each(client, dict, nothing, range(20), 60, Event()))
        began = time.perf_counter()
        list(workers.each(client, dict, nothing, range(1000), 60, Event()))
        print(f"Dask: {time.perf_counter() - began:.2f} ms a task")


READ = """
import sys, time
from epilatent import Spatial
from epilatent.workflow.inputs import prepare
import scipy.spatial
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
before, began = peak(), time.perf_counter()
prepare(Spatial(), sys.argv[1], None)
more = peak() - before
print(f"{time.perf_counter() - began:.2f} s, {more / 1024:,.0f} MB")
"""


@benchmark
def reading():
    """a table of hosts with ids, places and dates, read and checked; the memory is from Linux"""
    rng = np.random.default_rng(1)
    for rows in (100_000, 1_000_000):
        table = pd.DataFrame(
            rng.uniform(0, 1e6, (rows, 2)).round(2), columns=["x", "y"]
        ).rename_axis("id")
        days = pd.Timestamp("2001-02-01") + pd.to_timedelta(rng.integers(0, 200, rows), "D")
        table["infected"] = days.where(rng.random(rows) < 0.05)
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(path := Path(folder) / "hosts.csv", date_format="%d/%m/%Y")
            print(f"{rows:,} rows: ", end="", flush=True)
            subprocess.run([sys.executable, "-c", READ, path], check=True)

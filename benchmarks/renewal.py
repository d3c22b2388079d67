"""The renewal model of counts, on curves from a branching process in continuous time."""

import io
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import epilatent as ep
from benchmarks import peers
from benchmarks.tools import benchmark, command
from epilatent.distributions.censoring import in_steps
from tests.models.counts import branching
from tests.models.counts.branching import DELAY, GENERATION, MODEL, SHAPES

DAYS, AHEAD = 90, 14
JUDGED = slice(14, DAYS - 10)
"""The days on which every method has an estimate."""
OPTIONS = "--generation", GENERATION, "--delay", DELAY, "--weekday", "--rate", "gp", "--ess", 400


def series(number, days=DAYS + AHEAD):
    return branching.outbreak(SHAPES[number % len(SHAPES)], days, np.random.default_rng(number))


def cori(cases, generation=GENERATION, shift=6):
    """Cori et al. (2013), in a centred week, and moved back by the mean delay."""
    weights = in_steps([generation], 1, 60)[1:]
    infectiousness = np.convolve(cases, np.r_[0, weights / weights.sum()])[: len(cases)]
    shape, rate = (
        pd.Series(x).rolling(7, center=True).sum().shift(-shift) for x in (cases, infectiousness)
    )
    return stats.gamma.ppf(
        [[0.5], [0.025], [0.975]], 1 + shape.to_numpy(), scale=1 / (0.2 + rate.to_numpy())
    )


def scored(centre, lower, upper, truth, days=JUDGED):
    centre, lower, upper, truth = (
        np.asarray(x)[:DAYS][days] for x in (centre, lower, upper, truth)
    )
    return {
        "error": np.abs(centre - truth).mean(),
        "held": np.mean((lower < truth) & (truth < upper)),
        "width": np.mean(upper - lower),
    }


def _ours(number, threads=1):
    table, truth = series(number)
    fit = ep.fit(MODEL, table[:DAYS], ess=400, threads=threads, seed=number, progress=False)
    band = [fit.curves["Rt"][part] for part in ("mean", "lower", "upper")]
    drawn, cases = fit.forecast(AHEAD).draws, table["cases"][DAYS:].to_numpy()
    drawn, cases = np.c_[drawn, drawn.sum(axis=1)], np.r_[cases, cases.sum()]
    ties = np.random.default_rng(number).random(AHEAD + 1) * (drawn == cases).mean(axis=0)
    outness = 2 * np.abs((drawn < cases).mean(axis=0) + ties - 0.5)
    return {
        **scored(*band, truth),
        "held, all days": scored(*band, truth, slice(None))["held"],
        "held, last day": scored(*band, truth, slice(-1, None))["held"],
        **{f"days in {level:.0%}": np.mean(outness[:-1] < level) for level in (0.5, 0.8, 0.95)},
        **{f"total in {level:.0%}": outness[-1] < level for level in (0.5, 0.8, 0.95)},
        "seconds": fit.seconds,
        "converged": fit.converged,
        "warned": bool(fit.warnings),
    }


def _cori(number):
    (table, truth), began = series(number), time.perf_counter()
    found = cori(table["cases"][:DAYS].to_numpy())
    return scored(*found, truth) | {"seconds": time.perf_counter() - began}


def _epinow2(number):
    table, truth = series(number)
    with tempfile.TemporaryDirectory() as folder:
        table[:DAYS].to_csv(path := Path(folder) / "cases.csv", index=False)
        seconds, _, rest = peers.output("EpiNow2", path).partition("\n")
    found = pd.read_csv(io.StringIO(rest), parse_dates=["date"]).set_index("date")
    return scored(*found.reindex(table["date"]).T.to_numpy(), truth) | {"seconds": float(seconds)}


def _show(name, rows):
    table = pd.DataFrame(rows).astype(float)
    means = table.groupby(np.resize(SHAPES, len(table))).mean()
    means.loc["all"] = table.mean()
    print(f"{name}\n{means.round(3).T.to_string()}\n", flush=True)


@benchmark
def accuracy():
    """Rt and 14-day forecasts in 100 series, each fitted on one thread, beside Cori's estimator"""
    with ProcessPoolExecutor() as pool:
        _show("epilatent", list(pool.map(_ours, range(100))))
    _show("Cori", list(map(_cori, range(100))))


@benchmark
def peer():
    """the first ten of those series on two cores, beside EpiNow2 where R has it"""
    _show("epilatent", [_ours(number, threads=2) for number in range(10)])
    _show("Cori", list(map(_cori, range(10))))
    if version := peers.version("EpiNow2"):
        _show(f"EpiNow2 {version}", list(map(_epinow2, range(10))))


def _small(task):
    """An outbreak from a few first cases, whose R is known, fitted at a constant rate."""
    (R, seeds, days, delayed, superspreading), number = task
    rng = np.random.default_rng(number)
    model = ep.Counts(generation=GENERATION, delay=[DELAY] * delayed, weekday=delayed)
    while True:
        first = rng.uniform(0, 5, seeds)
        times = branching.infection_times(
            lambda t: np.full(np.shape(t), R), first, days, rng, superspreading=superspreading
        )
        table = branching.reports(times, days, rng, delayed)
        if not ep.inspect(model, table).problems:
            break
    fit = ep.fit(model, table, ess=100, threads=1, seed=number, max_time=20, progress=False)
    row = fit.summary().loc["R0"]
    # With every infection's time and the first cases known, R has a gamma likelihood.
    grid, spread = np.geomspace(0.01, 20, 2000), GENERATION.cdf(days - times).sum()
    logs = (len(times) - seeds) * np.log(grid) - grid * spread - np.log(grid / 1.5) ** 2 / 2
    levels = np.exp(logs - logs.max()).cumsum()
    lower, upper = np.interp([0.025, 0.975], levels / levels[-1], grid)
    return {
        "cases": table["cases"].sum(),
        "held": row["lower"] < R < row["upper"],
        "width": row["upper"] - row["lower"],
        "held by exact": lower < R < upper,
        "width of exact": upper - lower,
        "converged": fit.converged,
        "warned of the rate": any("does not suit" in text for text in fit.warnings),
    }


@benchmark
def small():
    """R0 in 100 small outbreaks of each kind, beside the exact posterior given every infection"""
    kinds = {
        "dying out": (0.7, 3, 60, False, 0),
        "dying out, with a delay": (0.7, 3, 60, True, 0),
        "dying out from 20": (0.7, 20, 60, False, 0),
        "taking off": (1.5, 5, 30, False, 0),
        "taking off, with a delay": (1.5, 5, 36, True, 0),
        "taking off, with k = 0.3": (1.5, 20, 30, False, 1 / 0.3),
    }
    with ProcessPoolExecutor() as pool:
        rows = pd.DataFrame(pool.map(_small, product(kinds.values(), range(100)))).astype(float)
    print(rows.groupby(np.repeat(list(kinds), 100), sort=False).mean().round(2).to_string())


def years(days, rng):
    """Waves of a few hundred cases a day, with a sudden measure against every other one."""

    def Rt(t):
        return np.exp(0.25 * np.sin(2 * np.pi * t / 130) + 0.15 * np.sign(np.sin(np.pi * t / 130)))

    times = branching.infection_times(Rt, rng.uniform(-30, -25, 150), days, rng, most=10**8)
    return branching.reports(times, days, rng)


@benchmark
def speed():
    """the whole command, with a delay, weekdays and --rate gp, at --ess 400"""
    command("counts", series(0, 150).table, *OPTIONS, quiet=True)
    for number in range(10):
        timed = command("counts", series(number, 150).table, *OPTIONS, quiet=True)
        print(f"150 days, {SHAPES[number % len(SHAPES)]}: {timed}", flush=True)
    for seed in range(3):
        timed = command("counts", years(1500, np.random.default_rng(seed)), *OPTIONS, quiet=True)
        print(f"1,500 days: {timed}", flush=True)


@benchmark
def regions():
    """100 regions of 150 days with --by, at --ess 400"""
    tables = (series(number, 150).table.assign(region=f"r{number}") for number in range(100))
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(tables).to_csv(path := Path(folder) / "regions.csv", index=False)
        line = [
            sys.executable,
            "-m",
            "epilatent",
            "fit",
            "counts",
            path,
            *OPTIONS,
            "--by",
            "region",
        ]
        began = time.perf_counter()
        done = subprocess.run([*map(str, line), "--seed", "1"], capture_output=True, text=True)
    converged = pd.read_csv(io.StringIO(done.stdout)).groupby("group")["converged"].all()
    print(f"{time.perf_counter() - began:.0f} s; {converged.sum()} of 100 converged")

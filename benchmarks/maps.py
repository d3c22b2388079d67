"""Maps with control measures, rows and surveys that err, with --ess 400."""

import numpy as np
import pandas as pd

import epilatent as ep
from benchmarks import landscapes, snapshots
from benchmarks.tools import benchmark, public, typical

ESS = "--ess", 400, "--max-time", 200
BAN = {"rate": 0.12, "scale": 0.9, "rate_ratio": 0.3, "background": 2e-4}
VINES = {"rate": 0.5, "scale": 0.5, "anisotropy": 3.0, "background": 0.005}
ORCHARD = {
    "rate": 0.5,
    "scale": 0.7,
    "background": 0.01,
    "test_sensitivity": 0.8,
    "test_specificity": 0.99,
    "initial_prevalence": 0.03,
}


def show(name, timed, truth=None):
    lines = [f"{name}: {timed.result['description']['Data']}", timed]
    rows = pd.DataFrame(timed.result["parameters"]).T[["median", "lower", "upper"]]
    lines.append(timed.beside(truth) if truth else rows.to_string(float_format="{:.3g}".format))
    print(*lines, *timed.result["warnings"], sep="\n", flush=True)


def farms_under_a_ban(seed=1):
    """Five farms are infected on day 1, and the ban comes on day 15."""
    farms = pd.DataFrame(np.random.default_rng(1).uniform(0, 30, (900, 2)), columns=["x", "y"])
    farms["infected"] = np.where(farms.index < 5, 1, np.nan)
    model = ep.Spatial(kernel="exponential", infectious=4, change_at=15, end=60)
    return ep.simulate(model, farms, BAN, seed=seed)


def seeded(plants, share, surveys):
    first = np.random.default_rng(1).random(len(plants)) < share
    return plants.assign(**{str(k): np.nan if k else 1 * first for k in range(surveys)})


def vineyard(seed=1):
    design = seeded(snapshots.grid(30, 40), 0.02, 4)
    return ep.simulate(ep.Snapshots(anisotropy=True), design, VINES, seed=seed)


def orchard(seed=1):
    model = ep.Snapshots(imperfect_tests=True, surveys="0,1,2,3,4")
    return ep.simulate(model, snapshots.grid(30, 30), ORCHARD, seed=seed)


@benchmark
def ban():
    """900 farms with known times and a ban: with its date, and with --rate gp"""
    table, model = farms_under_a_ban(), ("--kernel", "exponential", "--end", 60, *ESS)
    show("--change-at", typical("spatial", table, "--change-at", 15, *model), BAN)
    show("--rate gp", typical("spatial", table, "--rate", "gp", *model))


@benchmark
def vines():
    """1,200 vines and four surveys, with --anisotropy"""
    show("vines", typical("snapshots", vineyard(), "--anisotropy", *ESS), VINES)


@benchmark
def misses():
    """900 trees and five surveys, with a sensitivity of 0.8"""
    show("trees", typical("snapshots", orchard(), "--imperfect-tests", *ESS), ORCHARD)


@benchmark
def county():
    """1,636 farms with herd sizes and imputed times, with --rate gp"""
    table, truth = next(landscapes.outbreaks(1636, 730, rate=1.35e-7))
    timed = typical("spatial", table, *landscapes.FLAGS, "--rate", "gp", *ESS, runs=1)
    show("county", timed, truth | {"trend": 1})


@benchmark
def real():
    """farms, hops and citrus, if EPILATENT_PUBLIC_DATA names their folder"""
    hops = [f"--column={role}" for role in ("x=xm", "y=ym", "time=t", "infected=i")]
    for family, name, *options in (
        ("spatial", "cumbria_farms", "--removal-delay=1", "--rate=gp"),
        ("spatial", "cumbria_farms", "--removal-delay=1", "--kernel=gp"),
        ("spatial", "cumbria_farms", "--rate=gp"),
        ("spatial", "cumbria_farms", "--kernel=gp"),
        ("snapshots", "hop_latent_virus", *hops, "--reversals=keep-first", "--anisotropy"),
        ("snapshots", "citrus_el_realengo", "--imperfect-tests"),
    ):
        if path := public(f"{name}.csv"):
            show(" ".join(options[-2:]), typical(family, path, *options, *ESS, runs=1))

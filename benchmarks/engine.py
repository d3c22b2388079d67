"""The engine that imputes event times, with --ess 400 unless another is stated."""

import time
from itertools import islice

import numpy as np

import epilatent as ep
from benchmarks import landscapes, overview, snapshots
from benchmarks.continuous import FLAT, GRID
from benchmarks.tools import DATA, benchmark, command, public, typical
from epilatent.workflow.inputs import prepare

ESS, NO_BACKGROUND = ("--ess", 400), ("--prior", "background=0")


def show(name, timed):
    print(f"{name}: {timed}; {timed.ess_per_second:,.0f} ESS/s", flush=True)


@benchmark
def grids():
    """power laws on grids of 625 and 100 hosts; the median of three seeds"""
    prior = "--prior", "incubation_rate=Gamma(shape=3, rate=9)"
    sparse = DATA / "sparse_grid_outbreak.csv", *NO_BACKGROUND, *prior
    show("625 hosts in a slow outbreak", typical("spatial", *sparse, *ESS))
    show(
        "625 in continuous time", typical("spatial", DATA / "continuous_grid_625.csv", *GRID, *ESS)
    )
    small = DATA / "continuous_grid_100.csv", *GRID, *FLAT, "--threads", 1
    show(
        "100 in continuous time, one thread, --ess 1000",
        typical("spatial", *small, by="ess_per_second"),
    )
    truth = {"rate": 0.3, "power": 3, "incubation_rate": 1 / 3}
    fast = overview.lattice(10, ep.Spatial(removal_delay=2), truth)
    show("100 in a fast outbreak", typical("spatial", fast, *NO_BACKGROUND, *ESS))


@benchmark
def stalls():
    """two hard posteriors: a Cauchy kernel with background, and an early ongoing outbreak"""
    cauchy = (
        DATA / "continuous_grid_100.csv",
        "--infectious",
        "Gamma(shape=4)",
        "--kernel",
        "cauchy",
    )
    show("Cauchy", typical("spatial", *cauchy, *ESS, runs=1))
    early = DATA / "sparse_grid_outbreak.csv", "--ongoing-at", 12
    show("ongoing", typical("spatial", *early, *ESS, runs=1))


@benchmark
def county():
    """the first four outbreaks on 1,636 farms with herd sizes and about 730 cases"""
    for table, truth in islice(landscapes.outbreaks(1636, 730, rate=1.35e-7), 4):
        timed = typical("spatial", table, *landscapes.FLAGS, *ESS, runs=1)
        print(timed.result["description"]["Data"], timed, timed.beside(truth), sep="\n", flush=True)


@benchmark
def country():
    """190,000 farms with herd sizes and about 2,000 cases, in both kinds of time, --ess 200"""
    for kind in ("discrete", "continuous"):
        table, truth = next(landscapes.outbreaks(190_000, 2000, 5e-8, seeded=240, time=kind))
        timed = command("spatial", table, *landscapes.FLAGS, "--ess", 200)
        print(
            kind,
            timed.result["description"]["Data"],
            timed,
            timed.beside(truth),
            sep="\n",
            flush=True,
        )


@benchmark
def plantation():
    """17,420 plants and 7 surveys, of which a third fall ill"""
    snapshots.show(
        command("snapshots", snapshots.sugarcane(130, 134), "--kernel", "gaussian", *ESS)
    )


@benchmark
def hops():
    """a hop garden in which most plants fall ill, and another if EPILATENT_PUBLIC_DATA has it"""
    garden = snapshots.grid(25, 51) * [2.1, 1.8]
    garden["1996"], garden["1997"] = (
        1 * (np.random.default_rng(1).random(len(garden)) < 0.66),
        np.nan,
    )
    table = ep.simulate(
        ep.Snapshots(), garden, {"rate": 8, "scale": 0.6, "background": 0.8}, seed=1
    )
    show("simulated", typical("snapshots", table, *ESS, "--max-time", 30, runs=1))
    if path := public("hop_latent_virus.csv"):
        columns = [f"--column={role}" for role in ("x=xm", "y=ym", "time=t", "infected=i")]
        show(
            "hop latent virus",
            typical("snapshots", path, *columns, "--reversals", "keep-first", *ESS, runs=1),
        )


@benchmark
def growth():
    """the cost of a sweep after warm-up, on one thread, at ten times the farms and the cases"""
    for hosts, cases in ((2000, 400), (20_000, 4000)):
        table, _ = next(landscapes.outbreaks(hosts, cases, 4e-8, cases // 4, within=0.15))
        model, _, data = prepare(ep.Spatial(**landscapes.OPTIONS), table, None)
        sampler = model.sampler(data, model.priors_for(data), "exact", 0)
        chain = sampler.start(np.random.default_rng(1))
        for window in (50, 100):
            sampler.tune([chain], sampler.advance(chain, window, adapt=True)[None])
        sampler.advance(chain, 1, adapt=False)
        began = time.process_time()
        sampler.advance(chain, 100, adapt=False)
        print(f"{len(data.cases):,} cases: {10 * (time.process_time() - began):.2f} ms", flush=True)

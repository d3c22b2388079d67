"""`removals` on real line lists, and on line lists from models other than the fitted one."""

import heapq
import time
from collections import Counter
from itertools import count

import numpy as np
import pandas as pd

import epilatent as ep
from benchmarks.tools import benchmark, public, typical

SECONDS = 60


def onsets_of_450():
    """About 450 onsets among 600 people. Two removals in five are missing, and R0 is 1.85."""
    model = ep.Removals(
        population=600,
        detected_at="onset",
        latent="Gamma(mean=3, sd=1.5)",
        infectious="Gamma(shape=3)",
    )
    design = pd.DataFrame({"time": "2024-01-01", "removed": ["2024-01-01"] * 3 + [None] * 2})
    truth = {"pair_rate": 1.85 / 4 / 600, "infectious_mean": 4}
    tables = (ep.simulate(model, design, truth, seed=seed) for seed in count(1))
    return next(table for table in tables if 430 <= len(table) <= 470)


def lockdown():
    """About 250 removals among a million people. R falls from 1.8 to 0.3, and the period is 7."""
    model = ep.Removals(population=10**6, change_at="2024-04-10")
    truth = {"pair_rate": 1.8 / 7e6, "removal_rate": 1 / 7, "rate_ratio": 1 / 6}
    design = pd.DataFrame({"time": ["2024-03-03"]})
    tables = (ep.simulate(model, design, truth, seed=seed) for seed in count(1))
    return next(table for table in tables if 230 <= len(table) <= 270)


def report(name, table, options, *shown, runs=3):
    if table is None:
        return print(f"{name}: set EPILATENT_PUBLIC_DATA")
    timed = typical("removals", table, *options, "--ess", 400, runs=runs)
    rows = timed.result["parameters"]
    found = [
        f"{x} {rows[x]['mean']:.3g} ({rows[x]['lower']:.3g} to {rows[x]['upper']:.3g})"
        for x in shown
    ]
    return print(f"{name}: {timed}; {', '.join(found)}", flush=True)


@benchmark
def simulated():
    """450 onsets with some removals, and a lockdown, --ess 400"""
    periods = "--latent=Gamma(mean=3, sd=1.5)", "--infectious=Gamma(shape=3)"
    options = "--population=600", "--detected-at=onset", *periods
    report("onsets", onsets_of_450(), options, "R0", "infectious_mean")
    for people, change in (("1000000", "2024-04-10"), ("inf", "estimate")):
        options = f"--population={people}", f"--change-at={change}"
        report(f"lockdown, {change}", lockdown(), options, "R0", "R0_after", "infectious_mean")


@benchmark
def real():
    """norovirus in a school, Ebola in Kikwit and measles in Hagelloch, --ess 400"""
    school, absent = public("school_norovirus.csv"), ("--column=time=day_absent", "--never=0")
    for more in ([], ["--within=class"], ["--resolution=1"], ["--resolution=1", "--within=class"]):
        report(f"norovirus {' '.join(more)}", school, [*absent, *more], "R0")
    onsets = "--column=time=date", "--column=count=onset", "--detected-at=onset"
    periods = "--latent=Exponential(mean=9.4)", "--infectious=Exponential(mean=5.7)"
    options = *onsets, *periods, "--population=inf", "--change-at=1995-05-09"
    report("Kikwit", public("ebola_kikwit.csv"), options, "R0", "R0_after")
    periods = "--latent=Gamma(mean=10, sd=2)", "--infectious=Gamma(shape=4)"
    options = "--column=time=rash_date", "--population=188", *periods
    report("Hagelloch", public("hagelloch.csv"), options, "R0", "infectious_mean", runs=1)


def _outbreak(truth, rng):
    """Each case's onset and removal. Cases differ in infectiousness, by a Gamma factor."""
    people, cases = truth["people"], {}
    contacts = [(0.0, 0)]
    while contacts:
        infected, person = heapq.heappop(contacts)
        if person in cases:
            continue
        latent, infectious = (rng.gamma(shape, mean / shape) for mean, shape in truth["periods"])
        cases[person] = onset, _ = infected + latent, infected + latent + infectious
        factor = rng.gamma(truth["k"], 1 / truth["k"]) * infectious / truth["periods"][1][0]
        for _ in range(rng.poisson(truth["R0"] * factor)):
            heapq.heappush(contacts, (onset + infectious * rng.random(), rng.integers(people)))
    return np.array(list(cases.values()))


def misfit(number):
    """A line list of 20 to 500 cases, and a model for it that is wrong in at least one way."""
    rng = np.random.default_rng([22, number])
    latent, infectious = rng.choice([0, 1]) * rng.uniform(1, 10), rng.uniform(2, 8)
    faults = rng.random(4) < 0.4
    faults[number % 4] = True
    has_wrong_periods, has_superspreading, has_missed_cases, is_rounded = faults
    truth = {
        "R0": np.exp(rng.uniform(np.log(1.2), np.log(5))),
        "periods": [(latent, rng.choice([2, 6, 25])), (infectious, rng.choice([1, 2, 5]))],
        "k": rng.choice([0.2, 0.5]) if has_superspreading else 1e6,
        "people": int(np.exp(rng.uniform(np.log(80), np.log(500)))),
    }
    found = rng.uniform(0.3, 0.8) if has_missed_cases else 1
    # A small population with many missed cases cannot give 25.
    least = 25 if found * truth["people"] > 25 else 20
    while len(cases := _outbreak(truth, rng)) * found < least:
        pass
    cases = cases[rng.permutation(len(cases))[: round(found * len(cases))]]
    step = rng.choice([2, 7]) if is_rounded else 1
    at_onset = rng.random() < 0.5
    table = pd.DataFrame({"time": np.floor(cases[:, 0 if at_onset else 1] / step) * step})
    if at_onset and not is_rounded and rng.random() < 0.5:
        table["removed"] = np.where(rng.random(len(cases)) < 0.6, np.floor(cases[:, 1]), np.nan)
    table = pd.Timestamp("2024-01-01") + table.apply(pd.to_timedelta, unit="D")
    errors = np.exp(rng.choice([-1, 1], 2) * rng.uniform(0.3, 0.8, 2) * has_wrong_periods)
    shapes = [shape for _, shape in truth["periods"]]
    options = {
        "population": truth["people"],
        "detected_at": "onset" if at_onset else "removal",
        "latent": ep.Gamma(mean=latent * errors[0], shape=shapes[0]) if latent else None,
        "infectious": rng.choice(
            [ep.Exponential(), ep.Gamma(shape=3), ep.Gamma(mean=infectious * errors[1], shape=3)]
        ),
    }
    return ep.Removals(**options), table


def outcome(number, threads=None, seconds=SECONDS):
    model, table = misfit(number)
    began = time.perf_counter()
    try:
        fit = ep.fit(
            model, table, ess=400, max_time=seconds, seed=number, threads=threads, progress=False
        )
    except ep.InputError as error:
        return "refused", time.perf_counter() - began, str(error)
    return (
        "converged" if fit.converged else "not converged",
        fit.to_dict()["seconds"]["sampling"],
        fit,
    )


@benchmark
def misfits():
    """200 line lists with wrong periods, superspreading, missed cases or rounded dates"""
    verdicts, seconds = Counter(), []
    for number in range(200):
        verdict, taken, _ = outcome(number)
        verdicts[verdict] += 1
        seconds.append(taken)
        if verdict != "converged":
            print(f"line list {number}: {verdict} in {taken:.0f} s", flush=True)
    median, high = np.quantile(seconds, [0.5, 0.9])
    print(f"{dict(verdicts)}; median {median:.1f} s, 90% within {high:.1f} s")

import numpy as np
import pandas as pd

from benchmarks.tools import benchmark, command, public, typical
from tests.models.onsets import plain

ESS = "--ess", 400
HART = (
    *("--incubation", "LogNormal(meanlog=1.63, sdlog=0.5)", "--divide-by", "size"),
    *("--prior", "community_rate=0", "--prior", "asymptomatic_infectivity=0.35"),
    *("--prior", "generation_mean=LogNormal(meanlog=1.6, sdlog=0.35)"),
    *("--prior", "generation_sd=LogNormal(meanlog=0.7, sdlog=0.65)"),
    *("--prior", "household_hazard=LogNormal(meanlog=0.7, sdlog=0.8)"),
)


@benchmark
def real():
    """SARS-CoV-2 in the UK, as Hart et al. (2022) fitted it, and influenza in Hong Kong"""
    uk = pd.read_csv(public("uk_households_2020.csv"))
    gaps = uk.sort_values("onset").groupby("household")["onset"].diff()
    uk = uk[~uk["household"].isin(uk.loc[gaps[gaps > 28].index, "household"])]
    timed = typical("onsets", uk, *HART, *ESS)
    published = {"generation_mean": 4.2, "generation_sd": 4.9, "household_hazard": 1.68}
    print("UK:", timed, "\n", timed.beside(published))
    print("UK, with no options:", command("onsets", uk, *ESS))
    flu = pd.read_csv(public("hong_kong_households.csv"))
    early = flu[(flu["initial"] == 0) & (flu["positive_at_visit1"] == 1)]["household"]
    flu = flu[~flu["household"].isin(early)]
    timed = typical(
        "onsets", flu, "--serial-interval", "Gamma()", "--susceptibility", "virus", *ESS
    )
    published = {"secondary_attack_rate[pandemic]": 0.08, "secondary_attack_rate[seasonal]": 0.09}
    print("Hong Kong:", timed, "\n", timed.beside(published))
    print("Hong Kong, with no options:", command("onsets", flu, *ESS))


def _simulated(runs, generation, incubation, truth, **settings):
    for households, run, options in runs:
        table = plain.study(
            households,
            np.random.default_rng(1),
            hazard=truth["household_hazard"],
            generation=plain.gamma(*generation),
            incubation=plain.log_normal(*incubation),
            community=truth["community_rate"],
            **settings,
        )
        law = "LogNormal(mean={}, sd={})".format(*incubation)
        timed = run("onsets", table, "--generation", "Gamma()", "--incubation", law, *options)
        moments = dict(zip(("generation_mean", "generation_sd"), generation, strict=True))
        print(f"{households:,}", *options, timed, "\n", timed.beside(truth | moments))


@benchmark
def influenza():
    """900 and 9,000 households of 2 to 6 from a plain simulator, found at their first onset"""
    runs = (900, typical, ()), (900, typical, ESS), (9000, command, ESS)
    truth = {"household_hazard": 0.15, "community_rate": 0.002}
    _simulated(runs, (3, 1.5), (2, 1), truth, end=15)


@benchmark
def covid():
    """900 with longer periods, twice the hazard, and a fifth of cases with no symptoms"""
    runs = [(900, typical, ESS)]
    truth = {"household_hazard": 0.3, "community_rate": 0.002}
    truth |= {"asymptomatic_share": 0.2, "asymptomatic_infectivity": 0.5}
    _simulated(runs, (4.5, 2.5), (5, 2.5), truth, asymptomatic=0.2, weakness=0.5, end=22)

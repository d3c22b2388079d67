import numpy as np

import epilatent as ep
from benchmarks.tools import benchmark, typical

BINS = "0,1,2,3,4,5,6-8,9,10,11,12,13-15,16+"


@benchmark
def cirencester():
    """the bins of O'Neill et al. (2000), with flat priors on the means"""
    flat = [f"--prior={name}_mean=Uniform(0, 100)" for name in ("latent", "infectious")]
    for period in ("Fixed()", "Gamma()"):
        options = "--bins", BINS, "--infectious", period, *flat
        print(f"{period}: {typical('pairs', 'example:cirencester', *options)}", flush=True)


@benchmark
def mcwm():
    """latent_mean and latent_sd at a known infectious period: shift in sd, and ratio of sds"""
    options = {
        "bins": BINS,
        "infectious": ep.Fixed(3),
        "priors": {"escape": 0.2, "coprimary": 0.13},
    }
    exact = ep.fit(ep.Pairs(**options), "example:cirencester", ess=50_000, seed=1).summary()
    for simulations in (500, 1000, 2000, 8000):
        for uncorrected in (True, False):
            model = ep.Pairs(**options, simulations=simulations, uncorrected=uncorrected)
            found = ep.fit(
                model, "example:cirencester", method="mcwm", draws=4000, seed=1
            ).summary()
            rows = found.loc[["latent_mean", "latent_sd"]]
            shifts = ((rows["mean"] - exact["mean"]) / exact["sd"])[rows.index].to_numpy()
            ratios = (rows["sd"] / exact["sd"])[rows.index].to_numpy()
            label = f"{simulations:>5}, {'plain' if uncorrected else 'corrected'}:"
            print(
                label,
                np.round(shifts, 2),
                np.round(ratios, 2),
                f"ESS {rows['ess'].min():.0f}",
                flush=True,
            )

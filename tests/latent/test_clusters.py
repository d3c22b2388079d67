"""The common shift of close cases must be able to undo itself."""

import numpy as np
import pandas as pd

import epilatent as ep
from epilatent.latent.moves.clusters import Clusters
from tests.geweke.harness import point_of
from tests.latent.support import place, sampler_of

VALUES = {"rate": 0.5, "power": 2, "background": 0, "incubation_mean": 2, "removal_delay_mean": 1}


def test_a_shift_that_takes_a_case_past_its_only_source_is_made_both_ways_or_neither(rng):
    """Host 1 is infected just before host 0 is removed. Whichever moves first, it has no source."""
    priors = {
        name: ep.LogNormal(median=x, sigma=1) if x else ep.Fixed(0) for name, x in VALUES.items()
    }
    model = ep.Spatial(
        time="continuous",
        incubation=ep.Gamma(shape=2),
        removal_delay=ep.Exponential(),
        end=20,
        priors=priors,
    )
    table = pd.DataFrame({"x": [0, 1, 9], "y": [0, 0, 1], "reported": [10, 13, np.nan]})
    sampler = sampler_of(model, table)
    chain, point = sampler.start(rng), point_of(sampler.priors, VALUES)
    imputation, members = chain.imputation, sampler.fixed.listed
    imputation.clusters = Clusters(np.array([0, 2]), members.copy())
    times = np.full((4, 3), np.inf)
    times[:, :2] = [[8, 10.999], [8, 10.999], [10, 13], [11, 14]]
    shifts = []
    for _ in range(400):
        place(sampler, chain, point, times, np.zeros(times.shape), rng)
        imputation.shift_clusters(sampler.fixed)
        shifts.append(imputation.index_time - 8)
    later, earlier = ((sign * np.array(shifts) > 0.002).sum() for sign in (1, -1))
    assert (later > 0) == (earlier > 0), f"{later} shifts were to later times, {earlier} to earlier"

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.mcmc.diagnostics import mcse
from epilatent.models.spatial.methods import infectious
from epilatent.numerics import random
from tests.models.spatial import plain
from tests.support import DATA, SEED, SIGMAS, assert_agree, assert_mean, is_calibrated


@pytest.mark.parametrize(("cells", "whole"), [(1, 10), (4, 5)], ids=["srs", "stratified"])
def test_the_sampled_pressure_is_unbiased_also_after_hosts_join_and_leave(cells, whole, rng):
    cell, hazards, stream = (
        np.arange(60) % cells,
        rng.lognormal(size=(60, 3)),
        random.new_stream(rng),
    )
    sets = infectious.new_sets(1, cell, 0.25, whole)
    for source in range(59):
        infectious.toggle(sets, 0, cell[source], source, True)
    hazards[[7, 59]] *= 30
    sums, found = np.empty((1, cells, 3)), np.empty((2, 8000, 1, 3))

    def change(source, joins):
        picks = sets.picks[0, cell[source]].copy()
        infectious.toggle(sets, 0, cell[source], source, joins)
        infectious.amend(sets, 0, cell[source], source, joins, picks, stream)
        sets.picks[0, cell[source]] = picks

    for fresh, amended in zip(*found, strict=True):
        infectious.draw_all(sets, stream)
        infectious.sum_samples(sets, hazards, sums, fresh)
        change(59, True), change(7, False)
        infectious.sum_samples(sets, hazards, sums, amended)
        change(59, False), change(7, True)
    for pressures, absent in zip(found, (59, 7), strict=True):
        for host in range(3):
            assert pressures[..., host].std() > 1
            assert_mean(pressures[..., host].T, hazards[:, host].sum() - hazards[absent, host])


PRIORS = {
    "rate": ep.Gamma(shape=4, mean=0.15),
    "power": ep.Gamma(shape=10, mean=2.5),
    "incubation_rate": ep.Gamma(shape=6, mean=0.5),
    "background": 0,
}


def test_with_sets_small_enough_to_be_used_whole_they_are_exact():
    times = {"infected": [1, *[None] * 8], "reported": [3, 5, 6, 6, 8, 9, 12, None, None]}
    table = plain.farms(9, np.random.default_rng(SEED)).assign(**times)
    model = ep.Spatial(removal_delay=2, priors=PRIORS)
    exact, srs = (ep.fit(model, table, method=m, seed=SEED, ess=600) for m in ("exact", "srs"))
    assert_agree(exact, srs)
    for host in range(1, 7):
        one, other = (fit._record.posterior.latent["infected"][..., host] for fit in (exact, srs))
        assert abs(one.mean() - other.mean()) < SIGMAS * np.hypot(mcse(one), mcse(other))
        assert max(mcse(one), mcse(other)) < 0.15 * one.std()  # a stuck chain cannot pass


@pytest.mark.calibration
@pytest.mark.parametrize("method", ["srs", "stratified"])
def test_calibration_where_sets_are_used_whole(method, rng):
    model = ep.Spatial(removal_delay=2, priors=PRIORS)
    assert is_calibrated(model, plain.farms(10, rng), method, draws=200)


def test_they_say_that_they_are_approximate_and_what_they_do_not_cover():
    table = pd.read_csv(DATA / "sparse_grid_outbreak.csv").query("8 < x < 18 and 8 < y < 18")
    fit = ep.fit(ep.Spatial(fraction=0.5, strata=4), table, method="stratified", draws=50, chains=1)
    assert any("approximate" in warning for warning in fit.warnings)
    with pytest.raises(ep.InputError, match="srs does not cover an ongoing outbreak"):
        ep.fit(ep.Spatial(ongoing_at=20), table, method="srs")
    with pytest.raises(ep.InputError, match="square grid"):
        ep.Spatial(strata=8)

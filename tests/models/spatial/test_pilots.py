"""A period that spans several generations is a local mode, which each chain avoids by itself."""

from copy import deepcopy
from itertools import count

import numpy as np
import pytest

import epilatent as ep
from epilatent.workflow.inputs import prepare
from tests.families import grid
from tests.support import SEED

OPTIONS = {"time": "continuous", "infectious": 1}
TRUE_PERIOD = 10


@pytest.fixture(scope="module")
def inputs():
    """An outbreak in distinct generations, whose infection times are hidden."""
    truth = ep.Spatial(latent=ep.Gamma(shape=400, mean=TRUE_PERIOD), **OPTIONS)
    design, values = grid(8, infected=[0] + [None] * 63), {"rate": 1.5, "power": 4, "background": 0}
    tables = (ep.simulate(truth, design, values, seed=100 * SEED + k) for k in count())
    table = next(table for table in tables if table["infected"].count() >= 50)
    model = ep.Spatial(latent=ep.Gamma(shape=400), **OPTIONS)
    return prepare(model, table[["x", "y", "infectious", "removed"]], None)


@pytest.fixture
def sampler(inputs):
    model, _, data = inputs
    return model.sampler(data, model.priors_for(data), "exact", 0)


def chain_at(sampler, period, rng):
    point = sampler.priors.dispersed(rng)
    point[sampler.priors.block(["latent_mean"])] = np.log(period)
    return sampler.chain_at(point, None, rng)


def settled_period(sampler, chain):
    return sampler.advance(chain, 200, True)[100:, sampler.names.index("latent_mean")].mean()


def test_a_start_that_would_be_trapped_is_given_up_and_that_is_said(sampler, rng, monkeypatch):
    trapped = chain_at(sampler, 3 * TRUE_PERIOD, rng)
    assert settled_period(sampler, deepcopy(trapped)) > 1.7 * TRUE_PERIOD
    monkeypatch.setattr(sampler, "dispersed_start", lambda _: trapped)
    chain = sampler.start(rng)
    assert settled_period(sampler, chain) == pytest.approx(TRUE_PERIOD, rel=0.1)
    assert sampler.notes([trapped, chain])[0].startswith("Chain 2 was started afresh")


def test_a_start_in_the_right_mode_is_kept_as_it_was(sampler, rng, monkeypatch):
    first = chain_at(sampler, TRUE_PERIOD, rng)
    monkeypatch.setattr(sampler, "dispersed_start", lambda _: first)
    assert sampler.start(rng) is first
    assert (first.sweeps, sampler.notes([first])) == (0, [])


def test_tuning_leaves_a_trapped_chain_where_it_is(sampler, rng):
    chains = [chain_at(sampler, times * TRUE_PERIOD, rng) for times in (1, 3)]
    window = np.array([sampler.advance(chain, 400, True) for chain in chains])
    before = [chain.imputation.state.point.copy() for chain in chains]
    sampler.tune(chains, window)
    assert np.array_equal([chain.imputation.state.point for chain in chains], before)
    assert np.ptp(window[:, -1, sampler.names.index("latent_mean")]) > TRUE_PERIOD / 2

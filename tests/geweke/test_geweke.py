"""Every exact sampler keeps the joint distribution of parameters, latent state and data."""

import inspect
from dataclasses import replace

import numpy as np
import pytest

from epilatent.latent.sampler import EventTimesSampler
from epilatent.mcmc.marginal import MarginalSampler
from epilatent.mcmc.sampler import Sampler
from tests.geweke.cases import CASES
from tests.geweke.faults import FAULTS, PACKAGE
from tests.geweke.harness import run, stream_for
from tests.geweke.least_bias import tilted
from tests.geweke.verdict import DriftError, StuckError, assert_invariant

APPROXIMATE = {"WithinMetropolis", "SimulatedSampler", "SubsampledPressureSampler"}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] if c.slow else []) for n, c in CASES.items()]
)
def test_the_sampler_keeps_the_joint_distribution(name):
    assert_invariant(run(CASES[name], stream_for(name)))


def test_a_slightly_different_prior_fails(rng):
    """It moves the posterior by about 0.25 sd."""
    case = CASES["households"]
    with pytest.raises(DriftError, match="household_risk"):
        assert_invariant(run(case, rng, tilted(case, "household_risk", 0.5)))


def test_a_chain_that_stands_still_fails(rng, monkeypatch):
    def stand_still(self, state, steps, adapt):
        return np.tile(self.priors.row(state.point), (steps, 1))

    monkeypatch.setattr(MarginalSampler, "advance", stand_still)
    paths = run(replace(CASES["households"], replicates=200), rng)
    # The way to an unconstrained point and back changes the last digits.
    rounded = {name: x.round(9) for name, x in paths.quantities.items()}
    with pytest.raises(StuckError, match="moved by"):
        assert_invariant(paths._replace(quantities=rounded))


def test_a_move_that_is_never_made_fails(rng):
    case = replace(CASES["snapshots"], replicates=200, tables=4, idle=())
    with pytest.raises(StuckError, match="own_kernel"):
        assert_invariant(run(case, rng))


def subclasses(kind):
    return {found for child in kind.__subclasses__() for found in (child, *subclasses(child))}


def test_every_exact_sampler_has_a_case():
    ours = [kind for kind in subclasses(Sampler) if kind.__module__.startswith("epilatent.")]
    ours.remove(EventTimesSampler)  # only its subclasses are run
    concrete = {kind.__name__ for kind in ours if not inspect.isabstract(kind)}
    assert concrete - APPROXIMATE == {case.sampler.__name__ for case in CASES.values()}


def test_every_case_has_a_planted_fault():
    assert {name for fault in FAULTS for name in fault.cases} == set(CASES)


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.dropped)
def test_each_fault_has_one_place_in_the_source(fault):
    assert (PACKAGE / fault.path).read_text().count(fault.right) == 1

"""Negative controls: the harness must fail a sampler that has a term dropped."""

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.distributions.parameters import Priors
from epilatent.mcmc import marginal
from tests.support import is_calibrated

pytestmark = [pytest.mark.calibration, pytest.mark.quick]
DESIGN = pd.DataFrame({"size": [1, 2], "count": [5, 1]})
MODEL = ep.Households(priors={"community_risk": ep.Beta(2, 3), "household_risk": ep.Beta(1.3, 1.3)})


def test_the_right_sampler_passes():
    assert is_calibrated(MODEL, DESIGN, replicates=200, draws=200)


def test_a_dropped_hastings_term_fails(monkeypatch):
    monkeypatch.setattr(marginal, "mixture_log_densities", lambda _, points: np.zeros(len(points)))
    assert not is_calibrated(MODEL, DESIGN, replicates=200, draws=200)


def test_a_dropped_jacobian_fails(monkeypatch):
    constrain = Priors.constrain

    def without_jacobian(self, points):
        values, log_densities = constrain(self, points)
        with np.errstate(all="ignore"):
            return values, log_densities - np.log(values * (1 - values)).sum(axis=1)

    monkeypatch.setattr(Priors, "constrain", without_jacobian)
    assert not is_calibrated(MODEL, DESIGN, replicates=200, draws=200)

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epilatent.numerics import chebyshev, elementary

settings.register_profile("compiling", deadline=None)
compiling = settings.get_profile("compiling")


@compiling
@given(st.floats(-700, 700))
def test_exp(x):
    assert elementary.exp(x) == pytest.approx(math.exp(x), rel=1e-15, abs=0)


@compiling
@given(st.floats(1e-300, 1e300))
def test_log_and_risk(x):
    assert elementary.log(x) == pytest.approx(math.log(x), rel=1e-15, abs=0)
    assert elementary.risk(x) == pytest.approx(-math.expm1(-x), rel=2e-15, abs=0)


def test_limits():
    assert elementary.exp(-np.inf) == 0
    assert elementary.log(0.0) == elementary.log(-1.0) == -np.inf
    assert (elementary.risk(0.0), elementary.risk(np.inf)) == (0, 1)
    assert elementary.log_add(-np.inf, -np.inf) == -np.inf
    assert elementary.log_add(-1000.0, -1000.0) == pytest.approx(math.log(2) - 1000)


def test_chebyshev_weights_interpolate():
    x = np.linspace(-1, 1, 41)
    assert chebyshev.weights(x, 14) @ np.exp(chebyshev.nodes(14)) == pytest.approx(np.exp(x), 1e-13)

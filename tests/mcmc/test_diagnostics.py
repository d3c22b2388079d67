import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from epilatent.mcmc.diagnostics import diagnose, mcse


@pytest.mark.parametrize(("correlation", "offset"), [(0, 0), (0.9, 0), (-0.3, 0), (0.5, 0.3)])
def test_diagnostics_agree_with_arviz(correlation, offset, rng):
    noise = lfilter([1], [1, -correlation], rng.normal(size=(4, 1000)))
    draws = np.exp(0.3 * (noise + offset * np.arange(4)[:, None]))
    diagnosis = diagnose(draws)
    assert diagnosis.rhat == pytest.approx(array_stats.rhat(draws), rel=1e-6)
    assert diagnosis.bulk == pytest.approx(array_stats.ess(draws, method="bulk"), rel=0.01)
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    assert diagnosis.tail == pytest.approx(tail, rel=0.01)
    assert mcse(draws) == pytest.approx(array_stats.mcse(draws, method="mean"), rel=0.01)


def test_chains_stuck_apart_have_not_converged():
    assert not diagnose(np.arange(4.0)[:, None] + np.zeros(100)).meets(1)

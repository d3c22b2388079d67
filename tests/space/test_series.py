import numpy as np
import pytest

from epilatent.space.kernels import KERNELS
from epilatent.space.series import Series, Shares, collapse
from epilatent.space.sites import EARTH_KM, Sites, spacing_of


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("refinement", [0, 1])
def test_the_error_of_a_collapsed_sum_is_within_its_bound(name, refinement, rng):
    x, y = rng.lognormal(size=(2, 3000))
    if name != "power":
        x[1], y[1] = x[0], y[0]
    sites = Sites.planar(x, y)
    series = Series.covering(spacing_of(sites), refinement)
    amounts = rng.random(3000) * (np.arange(3000) > 0)
    shares = Shares(rng.integers(0, 2, 3000), np.ones((3000, 1)))
    weights = np.empty((2, len(series.distances)))
    collapse(series, sites.point(0), sites, amounts, shares, weights)
    for _ in range(10):
        values = {"power": rng.uniform(0.5, 6), "scale": rng.lognormal()}

        def kernel(distances, values=values):
            return KERNELS[name](distances, values)

        terms = amounts[1:] * kernel(np.hypot(x - x[0], y - y[0])[1:])
        plain = np.bincount(shares.first[1:], terms)
        bound = weights @ series.errors(kernel)
        assert (np.abs(weights @ kernel(series.distances) - plain) <= bound).all()
        assert (bound < 1e-5 * plain).all()


def test_distances_on_the_earth_follow_great_circles():
    sites = Sites.geographic(np.array([179.5, -179.5, 0, 179.5]), np.array([0.0, 0, 90, -1]))
    degrees = sites.distances(sites.point(0)) / np.radians(EARTH_KM)
    assert degrees == pytest.approx([0, 1, 90, 1])
    assert np.ptp(sites.take([0, 1]).mapped()[0]) == pytest.approx(1)

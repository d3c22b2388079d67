"""The robust adaptive walk on a known target."""

import numpy as np
import pytest

from epilatent.mcmc.moves import robust_walk
from epilatent.numerics import random
from epilatent.numerics.jit import compiled
from tests.support import assert_mean

COVARIANCE = np.array([[1e-4, 0.027], [0.027, 9.0]])


@compiled
def walk_on_a_normal(walk, precision, steps, adapt, stream):
    points, point, current = np.empty((steps, 2)), np.zeros(2), 0.0
    for step in range(steps):
        proposal, proposed = robust_walk.propose(walk, point, stream), 0.0
        for i in range(2):
            for j in range(2):
                proposed -= 0.5 * proposal[i] * precision[i, j] * proposal[j]
        if robust_walk.accept_and_adapt(walk, proposed - current, adapt, stream):
            point, current = proposal, proposed
        points[step, 0], points[step, 1] = point[0], point[1]
    return points


def test_it_learns_a_narrow_ridge_and_keeps_its_distribution(rng):
    walk, stream = robust_walk.new_walk(np.arange(2)), random.new_stream(rng)
    walk_on_a_normal(walk, np.linalg.inv(COVARIANCE), 3000, True, stream)
    lengths = np.linalg.svd(np.linalg.solve(np.linalg.cholesky(COVARIANCE), walk.factor))[1]
    assert lengths == pytest.approx([2.6, 2.6], rel=0.4)
    x, y = walk_on_a_normal(walk, np.linalg.inv(COVARIANCE), 40_000, False, stream).T
    for products, expected in ((x * x, 1e-4), (x * y, 0.027), (y * y, 9.0)):
        assert_mean(products.reshape(4, -1), expected)

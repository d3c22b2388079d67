import numpy as np
import pytest
from scipy import integrate, stats

from epilatent.mcmc.moves.collapse import Confined, draw, log_mass
from epilatent.numerics import random


@pytest.mark.parametrize(
    "law",
    [(1, 0, 1, 3), (0.1, 0.1, 0.5, np.inf), (4.5, 2, 0, 1), (3, 20, 2, 2.1), (2, 1, 0, np.inf)],
)
def test_the_mass_and_the_draws_agree_with_quadrature(law, rng):
    law, stream = Confined(*map(float, law)), random.new_stream(rng)

    def mass(upper):
        def density(x):
            return x ** (law.shape - 1) * np.exp(-law.decay * x)

        return integrate.quad(density, law.lower, upper, epsabs=0)[0]

    assert log_mass(law) == pytest.approx(np.log(mass(law.upper)), abs=1e-7)
    levels = [mass(draw(law, stream)) / mass(law.upper) for _ in range(500)]
    assert stats.kstest(levels, "uniform").pvalue > 1e-5

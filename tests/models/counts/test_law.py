"""One period's step, against the jump process and against the equations of its moments."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import ks_2samp

from epilatent.models.counts.sir import law
from epilatent.models.counts.sir.simulate import draw_cases, jump
from epilatent.numerics import random
from tests.support import SIGMAS

DRAWS = 20_000


def moments_by_their_equations(start, b, d, a):
    """The means of 1, I, U, I^2, IU and U^2 follow a linear differential equation."""
    rates = [
        [0, 0, 0, 0, 0, 0],
        [a, b - d, 0, 0, 0, 0],
        [a, b, 0, 0, 0, 0],
        [a, b + d + 2 * a, 0, 2 * (b - d), 0, 0],
        [a, b + a, a, b, b - d, 0],
        [a, b, 2 * a, 0, 2 * b, 0],
    ]
    _, i, u, ii, iu, uu = expm(np.array(rates, dtype=float)) @ [1, start, 0, start**2, 0, 0]
    return u, i, uu - u * u, ii - i * i, iu - i * u


def test_the_moments_are_exact(rng):
    for start, b, d, a in [(3, 1, 1, 0), (0, 1, 1 + 1e-9, 2), *rng.uniform(0, 4, (50, 4))]:
        found = law.moments(*map(float, (start, b, d, a)))
        assert tuple(found) == pytest.approx(moments_by_their_equations(start, b, d, a), rel=1e-9)


def both_steps(infectious, imports, overdispersion, rng):
    """Draws of the cases, the infections and the next infectious: exact, and by the model."""
    period = law.Rates(1.2e-9, 1.0, imports, 0.0, 0.55, overdispersion)
    state, stream = (float(infectious), 1e9), random.new_stream(rng)
    left, _, infections = np.transpose([jump(period, state, True, stream) for _ in range(DRAWS)])
    weight = 1 / max(overdispersion, 1e-12) - 1
    seen = rng.binomial(infections.astype(int), rng.beta(0.55 * weight, 0.45 * weight, DRAWS))
    expected, excess = law.step(period, state, 0.0, (0.0, 0.0))[-2:]
    cases = draw_cases(np.full(DRAWS, expected), excess, rng)
    steps = [law.step(period, state, float(c), tuple(rng.normal(size=2))) for c in cases]
    modelled = [cases, [step.infections for step in steps], [step.infectious for step in steps]]
    return np.array([seen, infections, left]), np.array(modelled)


@pytest.mark.parametrize(
    ("infectious", "imports", "overdispersion"),
    [(5, 0.0, 0.0), (5, 2.0, 0.0), (50, 0.0, 0.02), (1000, 0.0, 0.0)],
)
def test_the_step_agrees_with_the_jump_process(infectious, imports, overdispersion, rng):
    exact, modelled = both_steps(infectious, imports, overdispersion, rng)
    error = SIGMAS * (2 / DRAWS) ** 0.5
    assert (np.abs(exact.mean(axis=1) - modelled.mean(axis=1)) < error * exact.std(axis=1)).all()
    assert modelled.std(axis=1) == pytest.approx(exact.std(axis=1), rel=error)
    assert np.corrcoef(modelled) == pytest.approx(np.corrcoef(exact), abs=error)
    for one, other in zip(exact, modelled.round(), strict=True):
        assert ks_2samp(one, other, method="asymp").statistic < 0.03


@pytest.mark.parametrize(("infectious", "reporting"), [(20, 0.55), (1000, 0.55), (300, 1.0)])
def test_a_step_to_a_count_of_prevalence_agrees_with_the_jump_process(infectious, reporting, rng):
    period = law.Rates(1.2e-9, 1.0, 0.0, 0.0, reporting, 0.0, prevalence=1.0)
    state, stream = (float(infectious), 1e9), random.new_stream(rng)
    left, _, infections = np.transpose([jump(period, state, True, stream) for _ in range(DRAWS)])
    exact = np.array([rng.binomial(left.astype(int), reporting), infections, left])
    expected, excess = law.step(period, state, 0.0, (0.0, 0.0))[-2:]
    counts = draw_cases(np.full(DRAWS, expected), excess, rng)
    steps = [law.step(period, state, float(c), tuple(rng.normal(size=2))) for c in counts]
    modelled = np.array([counts, [s.infections for s in steps], [s.infectious for s in steps]])
    error = SIGMAS * (2 / DRAWS) ** 0.5
    assert (np.abs(exact.mean(axis=1) - modelled.mean(axis=1)) < error * exact.std(axis=1)).all()
    assert modelled.std(axis=1) == pytest.approx(exact.std(axis=1), rel=error)
    assert np.corrcoef(modelled) == pytest.approx(np.corrcoef(exact), abs=error)

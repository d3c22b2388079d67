import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import epilatent as ep
from epilatent.models.pairs.likelihood import Likelihood
from epilatent.models.pairs.methods import conditionals
from epilatent.models.pairs.methods.mcwm import log_ratio
from epilatent.numerics import random
from epilatent.tables.reading import read_table
from tests.support import SEED, assert_frequencies

BINS = "0,1,2,3,4,5,6-8,9,10,11,12,13-15,16+"
VALUES = {"coprimary": 0.2, "rate": 0.6}
PERIODS = {
    "gamma": (ep.Gamma(mean=9, sd=2), ep.Gamma(mean=3, sd=2)),
    "exponential": (ep.Exponential(mean=7), ep.Exponential(mean=3)),
    "log-normal": (ep.LogNormal(mean=9, sd=2), ep.LogNormal(mean=3, sd=4)),
    "Weibull": (ep.Weibull(shape=4.5, scale=10), ep.Weibull(shape=0.9, scale=3)),
    "fixed infectious": (ep.Exponential(mean=8), ep.Fixed(3.2)),
    "fixed latent": (ep.Fixed(8.3), ep.Exponential(mean=3)),
    "both fixed": (ep.Fixed(8.3), ep.Fixed(3.2)),
    "nearly fixed": (ep.Gamma(mean=8.5, sd=0.01), ep.LogNormal(mean=3, sd=0.002)),
}


def parts(table, refinement=0, **options):
    model = ep.Pairs(priors=VALUES, **options)
    likelihood = Likelihood(model.read(read_table(pd.DataFrame(table))), model._disease, refinement)
    (found,), (alone,) = likelihood.parts(VALUES)
    return found[0] + found[1], found[2], alone


def sample(law, rng, size):
    if isinstance(law, ep.LogNormal):
        return rng.lognormal(*law.mu_and_sigma, size)
    if isinstance(law, ep.Weibull):
        return law.scale * rng.weibull(law.shape, size)
    if isinstance(law, ep.Fixed):
        return np.full(size, law.value)
    return rng.gamma(law.shape_and_rate[0], 1 / law.shape_and_rate[1], size)


@pytest.mark.parametrize("kind", PERIODS)
def test_the_bins_agree_with_ten_million_households(kind, rng):
    (latent, infectious), counts, size = PERIODS[kind], 0, 10**6
    for _ in range(10):
        (x1, x2), (y1, y2) = (sample(law, rng, (2, size)) for law in (latent, infectious))
        together, wait = rng.random(size) < 0.2, rng.exponential(1 / 0.6, size)
        gaps = np.abs(np.where(together, -x1, wait) + x2 + y2 - y1)[together | (wait < y1)]
        edges = [0, 0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 8.5, 9.5, 10.5, 11.5, 12.5, 15.5, np.inf]
        counts += np.append(np.histogram(gaps, edges)[0], size - len(gaps))
    chances, _, alone = parts({"gap": [None, 3]}, latent=latent, infectious=infectious, bins=BINS)
    assert chances.sum() + alone == pytest.approx(1, abs=1e-6)
    assert_frequencies(counts, np.append(chances, alone))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("kind", PERIODS)
def test_the_error_is_within_its_bound(kind, exact):
    options = dict(zip(("latent", "infectious"), PERIODS[kind], strict=True), exact_times=exact)
    table = {"gap": [None, 0, 1, 3, 8, 9, 11, 12, 30]}
    (coarse, bound, _), (fine, finer_bound, _) = (parts(table, k, **options) for k in (0, 2))
    assert (np.abs(coarse - fine) <= bound + finer_bound).all()
    assert np.median(finer_bound) < 1e-7


def test_densities_where_the_series_is_slowest_agree_with_quadrature():
    gaps, latent = np.array([0.4, 3.0, 9.5]), stats.expon(scale=8)
    found, bound, _ = parts(
        {"gap": [None, *gaps]}, 1, latent=ep.Exponential(mean=8), infectious=ep.Fixed(3.2)
    )
    for gap, density, error in zip(gaps, found, bound, strict=True):
        secondary = integrate.quad(
            lambda t, w=gap: 0.6 * np.exp(-0.6 * t) * latent.pdf(w - t), 0, min(gap, 3.2)
        )[0]
        assert abs(density - 0.2 * latent.pdf(gap) - 0.8 * secondary) < error < 1e-5


def test_the_serial_interval_is_that_of_simulated_households(rng):
    model = ep.Pairs(
        latent=ep.Gamma(mean=20, sd=2), infectious=ep.LogNormal(mean=3, sd=2), exact_times=True
    )
    table = ep.simulate(model, pd.DataFrame({"count": [200_000]}), {"escape": 0.3}, seed=SEED)
    derived = model.derived(None, {"escape": 0.3, "coprimary": 0})
    assert table["count"].iloc[-1] / 200_000 == pytest.approx(0.3, abs=0.005)
    assert table["gap"].mean() == pytest.approx(derived["serial_interval_mean"], abs=0.05)
    assert table["gap"].std() == pytest.approx(derived["serial_interval_sd"], abs=0.06)


@pytest.mark.parametrize(
    ("draw", "arguments", "log_density"),
    [
        (
            conditionals.draw_rate,
            (30.0, 12.0, 0.7, 25.0),
            lambda x: 30 * np.log(x) - 12 * x - 25 * np.log(x + 0.7),
        ),
        (
            conditionals.draw_shape,
            (-0.5, 1.0, 3.0),
            lambda x: -0.5 * np.log(x) + x + 3 * stats.gamma.logpdf(1, x),
        ),
        (
            conditionals.draw_shape,
            (19.0, 800.0, 250.0),
            lambda x: 19 * np.log(x) + 800 * x + 250 * stats.gamma.logpdf(1, x),
        ),
    ],
)
def test_the_rejection_samplers(draw, arguments, log_density, rng):
    stream = random.new_stream(rng)
    draws = np.array([draw(*arguments, stream) for _ in range(20_000)])
    edges = np.linspace(0, 1.3 * draws.max(), 200 * 100 + 1)
    log_densities = log_density((edges[1:] + edges[:-1]) / 2)
    chances = np.exp(log_densities - log_densities.max()).reshape(200, -1).sum(axis=1)
    assert_frequencies(np.histogram(draws, edges[::100])[0], chances / chances.sum())


def test_the_correction_takes_away_most_of_the_bias_in_the_ratio(rng):
    """Counts in proportion to the shares would leave no first-order bias to take away."""
    counts, p, q = np.array([16, 21, 13]), np.array([0.2, 0.5, 0.3]), np.array([0.23, 0.45, 0.32])
    pairs = rng.multinomial(1000, [p, q], (20_000, 2)) / 1000
    plain, corrected = (
        np.mean([np.exp(log_ratio(*pair, counts, 1000, flag)) for pair in pairs])
        / np.prod((p / q) ** counts)
        for flag in (False, True)
    )
    assert abs(corrected - 1) < (plain - 1) / 2

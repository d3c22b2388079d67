"""Periods as papers give them, in every family."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epilatent as ep
from epilatent.distributions.periods import Period
from tests.families import grid
from tests.support import SEED

EXPONENTIAL, THE_SAME = ep.Exponential(mean=2), ep.Weibull(shape=1, scale=2)


@pytest.mark.parametrize(
    ("law", "free", "values", "twin"),
    [
        (ep.Gamma(scale=2), ["mean"], {"mean": 6}, stats.gamma(3, scale=2)),
        (ep.LogNormal(sdlog=0.5), ["mean"], {"mean": np.exp(0.125)}, stats.lognorm(0.5)),
        (ep.LogNormal(meanlog=0), ["dispersion"], {"dispersion": np.e - 1}, stats.lognorm(1)),
        (ep.Weibull(shape=2), ["mean"], {"mean": np.pi**0.5}, stats.weibull_min(2, scale=2)),
        (
            ep.Weibull(),
            ["mean", "dispersion"],
            {"mean": np.pi**0.5, "dispersion": 4 / np.pi - 1},
            stats.weibull_min(2, scale=2),
        ),
    ],
)
def test_an_argument_that_is_left_out_is_a_parameter(law, free, values, twin):
    period, steps = Period("latent", law), np.arange(1.0, 6)
    values = {f"latent_{name}": value for name, value in values.items()}
    assert period.free == free
    assert period.at(values).cdf(steps) == pytest.approx(twin.cdf(steps))
    at, beyond = np.exp(period.log_steps(values, steps))
    assert at == pytest.approx(twin.cdf(steps) - twin.cdf(steps - 1))
    assert beyond == pytest.approx(twin.sf(steps))


def test_a_period_is_printed_with_its_mean_and_range():
    mistaken = ep.LogNormal(meanlog=5.2, sdlog=0.5)  # a mean in days, given as that of the log
    shown = "[mean 205, 95% from 68 to 483]"
    for model, table in [
        (ep.Households(infectious=mistaken), "example:tecumseh"),
        (ep.FinalSize(infectious=mistaken), "example:honkajoki"),
        (ep.Pairs(latent=mistaken), "example:cirencester"),
        (ep.Removals(infectious=mistaken), "example:abakaliki"),
        (ep.Spatial(infectious=mistaken), grid(2, infected=[0, 1, 2, None])),
    ]:
        assert shown in ep.inspect(model, table).description["Model"]


@pytest.mark.parametrize(
    ("family", "table", "values"),
    [
        (ep.Households, "example:tecumseh", {"community_risk": 0.1, "household_risk": 0.2}),
        (ep.FinalSize, pd.DataFrame({"size": [40], "infected": [12]}), {"global_rate": 0.7}),
        (
            lambda infectious: ep.Pairs(latent=ep.Gamma(mean=9, sd=2), infectious=infectious),
            "example:cirencester",
            {"coprimary": 0.1, "escape": 0.2},
        ),
    ],
)
def test_a_weibull_of_shape_one_has_the_exponentials_likelihood(family, table, values):
    one, other = (
        ep.log_likelihood(family(infectious=law), table, values) for law in (EXPONENTIAL, THE_SAME)
    )
    assert one == pytest.approx(other, abs=1e-4)


def test_households_estimate_a_weibulls_dispersion():
    values = {"community_risk": 0.1, "household_risk": 0.2}
    free = ep.Households(infectious=ep.Weibull())
    given = ep.Households(infectious=ep.Weibull(shape=2, scale=1))
    assert ep.log_likelihood(
        free, "example:tecumseh", values | {"infectious_dispersion": 4 / np.pi - 1}
    ) == pytest.approx(ep.log_likelihood(given, "example:tecumseh", values))
    assert ep.fit(free, "example:tecumseh", ess=100, seed=SEED).converged

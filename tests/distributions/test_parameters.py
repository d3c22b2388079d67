import numpy as np
import pytest

import epilatent as ep
from epilatent.distributions.parameters import Parameter, Priors
from epilatent.distributions.periods import Period

FLAT = ep.Uniform(0, 1)


@pytest.mark.parametrize(
    "law", [ep.Gamma(shape=0.7, rate=3), ep.Beta(2, 5), ep.Uniform(2, 7), ep.HalfNormal(sd=2)]
)
def test_the_unconstrained_density_integrates_to_one(law):
    priors, points = Priors([Parameter("x", law)], {}), np.arange(-32, 32, 0.01)[:, None]
    values, log_densities = priors.constrain(points)
    assert np.exp(log_densities).sum() * 0.01 == pytest.approx(1, rel=1e-8)
    assert priors.unconstrain(values[3000:3400]) == pytest.approx(points[3000:3400])


def test_a_prior_on_a_stem_reaches_each_term_unless_it_has_its_own():
    parameters = [Parameter(f"effect[{level}]", FLAT) for level in "ab"]
    priors = Priors(parameters, {"effect": ep.Beta(2, 2), "effect[b]": ep.Fixed(1)})
    assert priors.laws == {"effect[a]": ep.Beta(2, 2), "effect[b]": ep.Fixed(1)}
    assert priors.free == ("effect[a]",)


@pytest.mark.parametrize(
    ("law", "prefer", "free"),
    [
        (ep.Gamma(), (), ["latent_mean", "latent_dispersion"]),
        (ep.Gamma(), ("latent_shape", "latent_rate"), ["latent_shape", "latent_rate"]),
        (ep.Gamma(shape=4), ("latent_rate",), ["latent_rate"]),
        (ep.Fixed(), (), ["latent_mean"]),
        (ep.Gamma(mean=4, sd=1), (), []),
    ],
)
def test_a_period_estimates_what_is_left_out(law, prefer, free):
    assert [p.name for p in Period("latent", law, prefer).parameters()] == free


def test_a_period_derives_the_rest():
    period = Period("infectious", ep.Gamma(shape=4))
    derived = period.derived({"infectious_mean": 2.0})
    assert derived == pytest.approx({"infectious_sd": 1, "removal_rate": 2})


@pytest.mark.parametrize("law", [ep.Gamma(), ep.LogNormal(), ep.Exponential(), ep.Uniform(1, 4.5)])
def test_steps_are_the_period_rounded_up(law):
    period, values = Period("x", law), {"x_mean": 3.0, "x_dispersion": 0.3}
    steps = np.arange(12.0)
    chance, beyond = np.exp(period.log_steps(values, steps))
    assert chance.cumsum() == pytest.approx(period.at(values).cdf(steps))
    assert beyond == pytest.approx(period.at(values).survival(steps))

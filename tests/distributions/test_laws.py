import numpy as np
import pytest
from scipy import stats

import epilatent as ep
from epilatent.distributions.density import encode, log_density, log_density_slope
from epilatent.distributions.laplace import hazard_for, log_escape, shape_of
from epilatent.distributions.parse import distribution

LAWS = {
    "Gamma(shape=2, rate=4)": stats.gamma(2, scale=0.25),
    "Gamma(mean=4, sd=2)": stats.gamma(4),
    "Gamma(shape=2, mean=4.1)": stats.gamma(2, scale=2.05),
    "Gamma(rate=2, sd=1)": stats.gamma(4, scale=0.5),
    "Exponential(mean=14)": stats.expon(scale=14),
    "Exponential(rate=0.1)": stats.expon(scale=10),
    "LogNormal(median=0.3, sigma=0.7)": stats.lognorm(0.7, scale=0.3),
    "Gamma(shape=2, scale=2.5)": stats.gamma(2, scale=2.5),
    "Gamma(scale=2.5, mean=5)": stats.gamma(2, scale=2.5),
    "LogNormal(meanlog=1.63, sdlog=0.5)": stats.lognorm(0.5, scale=np.exp(1.63)),
    "LogNormal(meanlog=-0.4, sdlog=0.5)": stats.lognorm(0.5, scale=np.exp(-0.4)),
    "LogNormal(meanlog=0, sigma=1)": stats.lognorm(1),
    "Weibull(shape=2.826, scale=5.665)": stats.weibull_min(2.826, scale=5.665),
    "Weibull(shape=0.6, scale=2)": stats.weibull_min(0.6, scale=2),
    "Weibull(shape=40, scale=2)": stats.weibull_min(40, scale=2),
    "Weibull(mean=3, sd=3)": stats.expon(scale=3),
    "Weibull(shape=0.5, mean=4)": stats.weibull_min(0.5, scale=2),
    "HalfNormal(sd=5)": stats.halfnorm(scale=5),
    "Beta(a=2, b=8)": stats.beta(2, 8),
    "Uniform(1, 3)": stats.uniform(1, 2),
}


@pytest.mark.parametrize(("text", "twin"), LAWS.items())
def test_laws_agree_with_scipy(text, twin):
    law, levels = distribution(text), np.array([0.01, 0.3, 0.9])
    x = twin.ppf(levels)
    assert law.quantile(levels) == pytest.approx(x)
    assert law.cdf(x) == pytest.approx(levels)
    assert law.survival(x) == pytest.approx(1 - levels)
    assert law.moments() == pytest.approx((twin.mean(), twin.var() / twin.mean() ** 2))
    assert [log_density(*encode(law), at) for at in x] == pytest.approx(twin.logpdf(x))
    slopes = (twin.logpdf(x * (1 + 1e-6)) - twin.logpdf(x * (1 - 1e-6))) / (2e-6 * x)
    assert [log_density_slope(*encode(law), at) for at in x] == pytest.approx(slopes, 1e-5, 1e-6)


@pytest.mark.parametrize(("text", "twin"), LAWS.items())
def test_laplace_transform_and_its_inverse(text, twin):
    shape = shape_of(distribution(text))
    escape = twin.expect(lambda y: np.exp(-0.7 * y / twin.mean()))
    assert log_escape(shape, 0.7) == pytest.approx(np.log(escape), rel=1e-7)
    assert hazard_for(shape, 1 - escape) == pytest.approx(0.7, rel=1e-6)


@pytest.mark.parametrize("text", [*LAWS, "Fixed(4.1)", "Fixed()", "Empirical({1: 7, 2: 1})"])
def test_python_and_text_have_one_spelling(text):
    assert distribution(text) == eval(text, {name: getattr(ep, name) for name in ep.__all__})
    assert distribution(repr(distribution(text))) == distribution(text)


def test_empirical():
    law = ep.Empirical({2: 1, 1: 3})
    assert law.moments() == pytest.approx((1.25, 0.1875 / 1.25**2))
    assert law.cdf([0.5, 1, 2]).tolist() == [0, 0.75, 1]
    assert law.quantile([0.7, 0.8]).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Gamma(2, 1)", "arguments of Gamma"),
        ("Gama(shape=2)", "Did you mean 'Gamma'"),
        ("Gamma(shape=-1, rate=1)", "shape must be"),
        ("Gamma(shape=1, rate=1, mean=1)", "too many"),
        ("Gamma(rate=2, scale=0.5)", "one thing twice"),
        ("LogNormal(meanlog=1, sd=2)", "two spellings"),
        ("LogNormal(meanlog=1, median=2)", "two spellings"),
        ("LogNormal(sdlog=1, sigma=1)", "two spellings"),
        ("LogNormal(meanlog=1, sdlog=-1)", "sdlog must be"),
        ("Weibull(scale=5, mean=4)", "no shape"),
        ("Weibull(2, 5)", "arguments of Weibull"),
        ("Uniform(3, 1)", "empty"),
        ("Fixed(len('x'))", "Cannot read"),
        ("1e999", "finite"),
        ("", "Cannot read"),
    ],
)
def test_bad_spellings(text, message):
    with pytest.raises(ep.InputError, match=message):
        distribution(text)

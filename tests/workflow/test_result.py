import pandas as pd
import pytest

import epilatent as ep
from tests.support import SEED


@pytest.fixture(scope="module")
def fit():
    model = ep.Households(susceptibility="type", infectious=ep.Gamma(shape=2, mean=4.1))
    return ep.fit(model, "example:tecumseh_titre", seed=SEED)


def test_the_text_names_the_model_the_data_and_the_priors(fit):
    text = " ".join(str(fit).split())
    for part in ("Gamma(shape=2, mean=4.1)", "545 households", "community_risk ~ Uniform(0, 1)"):
        assert part in text


def test_every_plot_draws(fit):
    figure = fit.plot("all")
    figure.canvas.draw()
    assert len(figure.subfigs) == 4
    with pytest.raises(ep.InputError, match="Did you mean 'trace'"):
        fit.plot("traces")


def test_a_seed_that_was_not_given_is_recorded():
    first = ep.fit(ep.Households(), "example:tecumseh", ess=100)
    again = ep.fit(ep.Households(), "example:tecumseh", ess=100, seed=first.seed)
    assert first.summary().equals(again.summary())


def test_a_posterior_that_repeats_its_prior_is_called_out():
    alone = pd.DataFrame({"size": 1, "infected": [0, 1], "count": [30, 10]})
    (warning,) = ep.fit(ep.Households(), alone, seed=SEED).warnings
    assert "say little about household_risk" in warning


def test_a_short_run_is_marked():
    fit = ep.fit(ep.Households(), "example:tecumseh", draws=20)
    assert not fit.converged
    assert "NOT CONVERGED" in str(fit)

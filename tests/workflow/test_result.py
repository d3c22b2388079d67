import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arviz_stats.base import array_stats

import epilatent as ep
from tests.support import SEED


@pytest.fixture(scope="module")
def fit():
    model = ep.Households(susceptibility="type", infectious=ep.Gamma(shape=2, mean=4.1))
    return ep.fit(model, "example:tecumseh_titre", seed=SEED)


def test_a_saved_fit_comes_back_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = ep.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.to_dict(), str(loaded)) == (fit.model, fit.to_dict(), str(fit))
    assert all(np.array_equal(loaded.draws[name], fit.draws[name]) for name in fit.draws)
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_a_saved_fit_has_the_layout_that_arviz_expects(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        term = tree["posterior"]["susceptibility"].sel(susceptibility_term="high").load()
    assert term.dims == ("chain", "draw")
    ours = fit.summary().loc["susceptibility[high]", "rhat"]
    assert array_stats.rhat(term.values) == pytest.approx(ours)


def test_a_failed_save_leaves_the_old_file(fit, tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "full")

    path = tmp_path / "fit.nc"
    path.write_text("old")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", full_disk)
    with pytest.raises(ep.InputError, match="No space left"):
        fit.save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_other_files_and_newer_formats_are_refused(fit, tmp_path, write):
    with pytest.raises(ep.InputError, match="not a saved fit"):
        ep.load(write("size,infected\n"))
    fit.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        file.attrs["epilatent_format"] = 99
    with pytest.raises(ep.InputError, match="newer epilatent"):
        ep.load(tmp_path / "fit.nc")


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

import json
import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats

import epilatent as ep
from tests.support import DATA, SEED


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
    monkeypatch.setattr("os.fsync", full_disk)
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


@pytest.mark.parametrize("family", json.loads((DATA / "format_1" / "means.json").read_text()))
def test_a_fit_of_format_1_opens_whole_and_resumes(family, tmp_path):
    path = shutil.copy(DATA / "format_1" / f"{family}.nc", tmp_path)
    saved = json.loads((DATA / "format_1" / "means.json").read_text())[family]
    fit = ep.load(path)
    assert fit.summary()["mean"].to_dict() == pytest.approx(saved, rel=1e-12)
    assert fit.plot().subfigs
    checked = fit.check()
    assert checked.checks
    assert all(check.judged for check in checked.checks)
    fit.report(tmp_path / "fit.html")
    assert f"epilatent fit {family}" in (tmp_path / "fit.html").read_text("utf-8")
    assert ep.resume(path, draws=40).posterior.sizes["draw"] == 40

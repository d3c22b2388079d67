"""Checkpoints, kills and executors."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import epilatent as ep
from epilatent.cli import run
from epilatent.mcmc.run import packing
from epilatent.results import storage
from tests.families import STUDIES, example
from tests.support import SEED, first_quick

SPATIAL = STUDIES["spatial"].model
VARIANTS = {
    **{family: (family, study.model, None) for family, study in STUDIES.items()},
    "ongoing": ("spatial", replace(SPATIAL, end=None, ongoing_at=6), None),
    "continuous": ("spatial", replace(SPATIAL, end=None, ongoing_at=6, time="continuous"), None),
    "removals, gp": ("removals", ep.Removals(population=80, rate="gp"), None),
    "renewal": (
        "counts",
        ep.Counts(
            generation=ep.Gamma(shape=4), rate="gp", priors={"generation_mean": "Uniform(30, 50)"}
        ),
        None,
    ),
    "counts, gp": ("counts", ep.Counts(rate="gp"), None),
}
PUBLISHED = {
    **{
        method: ("final-size", STUDIES["final-size"].model, method)
        for method in ("generations", "edges")
    },
    "thinning": ("removals", ep.Removals(population=80, rate="gp"), "thinning"),
    "mcwm": ("pairs", replace(STUDIES["pairs"].model, simulations=500), "mcwm"),
    "srs": ("spatial", replace(SPATIAL, end=None), "srs"),
    "collapsed": ("snapshots", ep.Snapshots(), "collapsed"),
}
CASES = [*VARIANTS, *(pytest.param(name, marks=pytest.mark.slow) for name in PUBLISHED)]


def assert_same(one, other):
    for part in ("draws", "latent", "tallies"):
        first, second = (getattr(fit._record.posterior, part) for fit in (one, other))
        assert first.keys() == second.keys()
        assert all(np.array_equal(first[name], second[name], equal_nan=True) for name in first), (
            part
        )
    # A batch's size may change how its log densities are rounded.
    xr.testing.assert_allclose(one.sample_stats, other.sample_stats, rtol=1e-12, atol=0)


@pytest.mark.parametrize("name", CASES)
def test_every_slice_can_run_on_another_copy_of_the_sampler(name):
    family, model, method = (VARIANTS | PUBLISHED)[name]
    options = {"method": method, "draws": 60, "chains": 2, "seed": SEED}
    with ThreadPoolExecutor(2) as pool:
        assert_same(
            *(
                ep.fit(model, example(family)[0], **options, **where)
                for where in ({"threads": 1}, {"executor": pool})
            )
        )


def doomed(path, start, in_a_write):
    """Run until it is killed; or kill itself with its second checkpoint half written."""
    if in_a_write:
        write, writes = Path.write_bytes, []

        def half(draft, content):
            writes.append(
                write(draft, content[: len(content) // 2] if len(writes) == 2 else content)
            )
            if len(writes) == 3:  # the first was the rehearsal
                os.kill(os.getpid(), signal.SIGKILL)

        Path.write_bytes = half
    start(path)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a forked child starts at once")
@pytest.mark.slow
@pytest.mark.parametrize("family", first_quick(reversed(STUDIES)))
def test_kills_lose_nothing_but_the_time_since_a_checkpoint(family, tmp_path, rng):
    """Eight kills for each of seven families, of which two fall in the middle of a write."""
    model, table, path = STUDIES[family].model, example(family)[0], tmp_path / "fit.nc"
    settings = {
        "ess": 30_000 if family in ("households", "pairs") else 500,
        "seed": SEED,
        "threads": 1,
    }
    whole, often, sweeps = (
        ep.fit(model, table, **settings),
        {"checkpoint": 0.01, "progress": False},
        [0],
    )

    def start(path):
        if path.exists():
            ep.resume(path, threads=1, **often)
        else:
            ep.fit(model, table, out=path, **settings, **often)

    for kill in range(8):
        before = path.stat().st_mtime_ns if path.exists() else 0
        child = multiprocessing.get_context("fork").Process(
            target=doomed, args=(path, start, kill % 4 == 1)
        )
        child.start()
        while child.is_alive() and (
            kill % 4 == 1 or not path.exists() or path.stat().st_mtime_ns == before
        ):
            time.sleep(0.005)
        time.sleep(rng.uniform(0, 0.15))
        child.kill()
        child.join()
        assert child.exitcode == -signal.SIGKILL
        sweeps.append(storage.load(path).provenance.sweeps)
    assert (np.diff(sweeps) > 0).all()
    assert "had not ended" in ep.load(path).warnings[0]
    assert_same(ep.resume(path), whole)
    assert [each.name for each in tmp_path.iterdir()] == ["fit.nc"]


@pytest.mark.skipif(sys.platform == "win32", reason="SIGTERM cannot be caught")
def test_sigterm_saves_the_run(tmp_path):
    line = ["fit", "households", "example:tecumseh", "--ess=1000000000", "--checkpoint=0.2"]
    path = tmp_path / "fit.nc"
    with subprocess.Popen(
        [sys.executable, "-m", "epilatent", *line, f"--out={path}"], stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not path.exists():
            time.sleep(0.05)
        process.terminate()
    assert process.returncode == 3
    assert "was interrupted" in ep.load(path).warnings[0]


def test_a_finished_fit_is_extended(tmp_path, capsys):
    first = ep.fit(
        ep.Households(), "example:tecumseh", ess=300, seed=SEED, out=(path := tmp_path / "fit.nc")
    )
    assert_same(ep.resume(path), first)
    assert run(["resume", str(path), "--ess=5000", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"]["household_risk"]["ess"] >= 5000
    longer = ep.resume(path, draws=9000).draws["household_risk"]
    assert longer.shape == (4, 9000)
    assert np.array_equal(
        longer[:, : first.draws["household_risk"].shape[1]], first.draws["household_risk"]
    )
    with pytest.raises(ep.InputError, match="9,000 draws in each chain already"):
        ep.resume(path, draws=10)


def test_a_full_disk_is_found_early_and_harms_nothing(tmp_path, monkeypatch):
    def full(descriptor):
        calls.append(descriptor)
        if len(calls) > room:
            raise OSError(28, "full")

    monkeypatch.setattr("os.fsync", full)
    path, options = tmp_path / "fit.nc", {"draws": 20_000, "checkpoint": 0.02, "seed": SEED}
    calls, room = [], 0
    with pytest.raises(ep.InputError, match="No space left"):
        ep.fit(ep.Households(), "example:tecumseh", out=path, **options)
    assert (len(calls), list(tmp_path.iterdir())) == (1, [])
    calls, room = [], 2
    with (
        pytest.warns(UserWarning, match="checkpoint failed"),
        pytest.raises(ep.InputError) as error,
    ):
        ep.fit(ep.Households(), "example:tecumseh", out=path, **options)
    monkeypatch.undo()
    assert_same(ep.resume(path), error.value.fit)


def test_the_states_kept_do_not_grow_with_the_draws():
    table, fit = example("removals")
    kept = [
        ep.fit(fit.model, table, draws=n, chains=1, seed=SEED)._record.posterior.latent["draw"]
        for n in (512, 8192)
    ]
    assert list(map(len, kept)) == [512, 512]


def test_a_state_that_no_longer_fits_starts_the_run_again(tmp_path):
    fit = ep.fit(ep.Households(), "example:tecumseh", draws=50, seed=SEED)
    tree = json.loads(json.dumps(fit._record.state.tree).replace('"walk_every"', '"renamed"'))
    storage.save(
        replace(fit._record, state=packing.Packed(tree, fit._record.state.arrays)),
        path := tmp_path / "fit.nc",
    )
    again = ep.resume(path)
    assert "began again" in " ".join(again.warnings)
    assert_same(again, fit)
    assert_same(ep.load(tmp_path / "fit-earlier.nc"), fit)


def test_a_run_stopped_in_warm_up_resumes_to_any_length(tmp_path):
    (table, _), path = example("removals"), tmp_path / "fit.nc"
    early = ep.fit(STUDIES["removals"].model, table, max_time=1e-3, seed=SEED, out=path)
    assert not early.converged
    assert ep.resume(path, draws=1, max_time=600).posterior.sizes["draw"] == 1


def test_resume_draws_its_plot_and_never_writes_over_the_fit(tmp_path, capsys):
    example("households")[1].save(path := tmp_path / "fit.nc")
    assert run(["resume", str(path), f"--plot={tmp_path / 'fit.png'}"]) == 0
    assert (tmp_path / "fit.png").exists()
    assert run(["resume", str(path), f"--out={tmp_path / 'new.nc'}", f"--report={path}"]) == 2
    assert ep.load(path).converged

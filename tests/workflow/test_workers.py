"""Batches and calibrations, on processes and on a real Dask cluster."""

import json
import subprocess
import sys
import time
from io import StringIO

import pandas as pd
import pytest

import epilatent as ep
from epilatent.cli import run
from tests.families import STUDIES
from tests.support import SEED

DESIGN = "size,count\n3,40\n"


def printed(capsys, *line):
    assert run([*map(str, line), f"--seed={SEED}", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_one_seed_gives_one_result_anywhere_and_a_worker_may_die(
    start_cluster, capsys, write, tmp_path
):
    address, _, workers = start_cluster(2)
    places = "--threads=1", "--threads=2", "--processes=2", f"--scheduler={address}"
    fits = [
        printed(capsys, "fit", "removals", "example:abakaliki", "--ess=100", place)
        for place in places
    ]
    assert all(
        (fit["parameters"], fit["curves"]) == (fits[0]["parameters"], fits[0]["curves"])
        for fit in fits
    )

    line, out = (
        ["calibrate", "households", write(DESIGN), "--replicates=150", "--draws=300"],
        tmp_path / "out.json",
    )
    remote = [sys.executable, "-m", "epilatent", *line, f"--seed={SEED}", f"--scheduler={address}"]
    with subprocess.Popen([*remote, f"--out={out}", "--json"], stdout=subprocess.PIPE) as process:
        while process.poll() is None and not out.exists():
            time.sleep(0.02)
        workers[0].kill()
        assert json.loads(out.read_text())["replicates"] < 150
        assert json.loads(process.stdout.read()) == printed(capsys, *line, "--threads=1")


def test_calibrate_goes_on_where_it_stopped(capsys, write, tmp_path, monkeypatch):
    line, out = (
        ["calibrate", "households", write(DESIGN), "--threads=1"],
        f"--out={tmp_path / 'out.json'}",
    )
    whole = printed(capsys, *line, "--replicates=8")
    assert whole["parameters"]["household_risk"].keys() == {
        "coverage",
        "uniformity_p",
        "bias",
        "width",
    }
    printed(capsys, *line, "--replicates=5", out)
    simulate, calls = ep.Households.simulate, []
    monkeypatch.setattr(
        ep.Households, "simulate", lambda *given: calls.append(0) or simulate(*given)
    )
    assert printed(capsys, *line, "--replicates=8", out) == whole
    assert len(calls) == 3
    assert run([*line, out, "--protected"]) == 2
    assert "holds another model" in capsys.readouterr().err


def test_four_times_the_households_halve_the_width():
    model, options = STUDIES["households"].model, {"replicates": 12, "draws": 300, "seed": SEED}
    small, large = (
        ep.calibrate(model, pd.DataFrame({"size": [3], "count": count}), **options).summary()[
            "width"
        ]
        for count in (1000, 4000)
    )
    assert (large / small).to_numpy() == pytest.approx(0.5, abs=0.08)


def test_a_batch_reports_a_failed_group_and_finishes_the_rest(capsys, write, tmp_path):
    rows = "north,3,0,30\nnorth,3,2,9\nsouth/east,3,0,20\nwest,3,4,1\nsouth/east,3,1,20\n"
    path = write("region,size,infected,count\n" + rows)
    line = ["fit", "households", path, "--by=region", f"--seed={SEED}", "--ess=200"]
    assert (
        run(
            [
                *line,
                "--processes=2",
                f"--out={tmp_path / 'fit.nc'}",
                f"--plot={tmp_path / 'forest.png'}",
            ]
        )
        == 2
    )
    out, err = capsys.readouterr()
    assert "west: " in err
    assert "row 5" in err
    assert {"fit-north.nc", "fit-south_east.nc", "forest.png"} < {
        each.name for each in tmp_path.iterdir()
    }
    alone = ep.fit_by(
        ep.Households(), pd.read_csv(path)[:2], "region", seed=SEED, ess=200
    ).summary()
    assert pd.read_csv(StringIO(out))["mean"][:3].tolist() == pytest.approx(
        alone["mean"].tolist(), rel=1e-5
    )

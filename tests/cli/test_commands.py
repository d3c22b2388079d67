import json
import subprocess
import sys
from dataclasses import fields
from io import StringIO

import pandas as pd
import pytest

from epilatent.cli import run
from epilatent.models import FAMILIES, model_class
from epilatent.models.common.options import flag

TECUMSEH = ["fit", "households", "example:tecumseh", "--seed", "1"]


@pytest.fixture
def command(capsys):
    def call(*arguments):
        return run(list(map(str, arguments))), *capsys.readouterr()

    return call


def test_fit_summary_and_plot(command, tmp_path):
    status, out, _ = command(*TECUMSEH, "--json", "--out", tmp_path / "fit.nc")
    result = json.loads(out)
    assert (status, result["converged"], result["seed"]) == (0, True, 1)
    assert result["seconds"]["sampling"] > 0
    columns = {"mean", "sd", "median", "lower", "upper", "mcse", "ess", "rhat"}
    assert columns <= result["parameters"]["household_risk"].keys()
    assert json.loads(command("summary", tmp_path / "fit.nc", "--json")[1]) == result
    assert command("plot", tmp_path / "fit.nc")[0] == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_that_has_not_converged_exits_with_3_and_is_saved(command, tmp_path):
    limits = "--ess", 10**9, "--max-time", 0.2
    status, out, err = command(*TECUMSEH, *limits, "--json", "--out", tmp_path / "fit.nc")
    assert (status, json.loads(out)["converged"]) == (3, False)
    assert "--max-time" in err
    assert command("summary", tmp_path / "fit.nc")[0] == 3


def test_what_simulate_writes_fit_reads(command, write, tmp_path):
    design, out = write("people,count\n4,300\n"), tmp_path / "out.csv"
    values = "--set", "community_risk=0.1", "--set", "household_risk=0.3"
    named = "--column", "size=people"
    assert command("simulate", "households", design, *values, *named, "--out", out)[0] == 0
    assert pd.read_csv(out)["count"].sum() == 300
    assert command("fit", "households", out, "--ess", 100)[0] == 0


def test_examples(command):
    assert "example:tecumseh" in command("examples")[1]
    assert pd.read_csv(StringIO(command("examples", "tecumseh")[1]))["count"].sum() == 567


@pytest.mark.parametrize("family", FAMILIES)
def test_every_option_of_a_model_is_a_flag(family, command):
    _, out, _ = command("fit", family, "--help")
    assert all(flag(option.name) in out for option in fields(model_class(family)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "household", "x.csv"], "Did you mean 'households'"),
        (["fit", "households", "absent.csv"], "Cannot read absent.csv"),
        (["fit", "households", "example:tecumse"], "Did you mean 'tecumseh'"),
        ([*TECUMSEH, "--prior", "household_risk"], "NAME=VALUE"),
        ([*TECUMSEH, "--prior", "household_risk=2"], "between 0 and 1"),
        ([*TECUMSEH, "--infectious", "Gamma(2)"], "--infectious"),
        ([*TECUMSEH, "--method", "gibbs"], "--method"),
        ([*TECUMSEH, "--column", "weight=size"], "no column 'size'"),
        ([*TECUMSEH, "--ess", "5", "--draws", "5"], "Give one"),
        ([*TECUMSEH, "--chains", "two"], "--chains"),
        ([*TECUMSEH, "--out", "absent/fit.nc"], "Cannot write"),
        (["simulate", "households", "example:tecumseh", "--seed", "1"], "--set community_risk"),
        (["summary", "absent.nc"], "no such file"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(arguments, message, command):
    status, out, err = command(*arguments)
    assert (status, out, err.count("Error")) == (2, "", 1)
    assert message in err


def test_help_needs_no_heavy_imports():
    script = (
        "import sys; from epilatent.cli import run; run(['--help']); "
        "sys.exit(bool({'numpy', 'numba', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0

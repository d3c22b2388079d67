"""Each test runs a copy of the package in processes of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import epilatent

HELPER = """
from epilatent.numerics.jit import compiled

@compiled
def helper():
    return {}
"""
CALLER = """
from epilatent.helper import helper
from epilatent.numerics.jit import compiled

@compiled
def caller():
    return helper()
"""


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "epilatent"
    shutil.copytree(Path(epilatent.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    (copy / "helper.py").write_text(HELPER.format(1))
    (copy / "caller.py").write_text(CALLER)
    return copy


def call(package, **places):
    """The caller's answer, and whether it was compiled."""
    environment = {name: x for name, x in os.environ.items() if name != "NUMBA_CACHE_DIR"} | places
    line = sys.executable, "-B", "-c", "from epilatent.caller import caller; print(caller())"
    done = subprocess.run(line, cwd=package.parent, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return int(done.stdout), "Compiling" in done.stderr


def test_only_a_first_run_compiles_and_an_edited_helper_reaches_its_caller(package):
    assert [call(package), call(package)] == [(1, True), (1, False)]
    (package / "helper.py").write_text(HELPER.format(2))
    assert call(package) == (2, True)


@pytest.mark.parametrize("home", ["home", "epilatent/py.typed"], ids=["a home", "no home"])
def test_an_install_that_cannot_be_written_still_caches(package, home, tmp_path):
    (package / "__pycache__").touch()  # a file stops even root, where permissions would not
    places = {"XDG_CACHE_HOME": str(tmp_path / home), "TMPDIR": str(tmp_path)}
    assert [call(package, **places), call(package, **places)] == [(1, True), (1, False)]

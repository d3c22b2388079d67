"""Each test runs a copy of the package in processes of its own."""

import os
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import epilatent
from epilatent.examples import EXAMPLES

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


@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:-900] + bytes(400) + x[-500:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_file_is_a_miss_and_is_mended(package, damage):
    call(package)
    for path in (package / "__pycache__").rglob("caller*"):
        path.write_bytes(damage(path.read_bytes()))
    assert [call(package), call(package)] == [(1, True), (1, False)]


def test_code_that_was_imported_before_an_upgrade_is_not_kept_as_the_new_code(package):
    script = (
        "from epilatent.caller import caller\n"
        f"open('epilatent/helper.py', 'w').write({HELPER.format(2)!r})\n"
        "assert caller() == 1"
    )
    environment = {name: x for name, x in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    subprocess.run([sys.executable, "-Bc", script], cwd=package.parent, env=environment, check=True)
    assert call(package) == (2, True)


def test_processes_that_start_together_compile_once(package):
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(call, [package] * 2)) == [(1, False), (1, True)]


def test_a_cache_that_another_user_filled_is_read(package, tmp_path):
    call(package)
    (package / "caller.py").write_text(CALLER)  # as when an image is copied, its time changes
    refusal = (
        "from pathlib import Path; touch = Path.touch\n"
        "Path.touch = lambda path: open('/') if '__pycache__' in path.parts else touch(path)"
    )
    (tmp_path / "sitecustomize.py").write_text(refusal)
    places = {"PYTHONPATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "home")}
    assert call(package, **places) == (1, False)
    assert (tmp_path / "home" / "epilatent").is_dir()


@pytest.mark.parametrize(
    "family, line",
    [
        ("households", 'example:tecumseh --infectious "Weibull(mean=3, sd=1)" --protected'),
        *(
            pytest.param(known.family, f"example:{known.name}", marks=pytest.mark.slow)
            for known in EXAMPLES
        ),
    ],
)
def test_after_compile_a_fit_compiles_nothing(family, line, tmp_path_factory):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path_factory.getbasetemp() / "ahead")}

    def compiles(*words):
        done = subprocess.run(
            [sys.executable, "-m", "epilatent", *words],
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode in (0, 3), done.stderr
        return "Compiling" in done.stderr

    compiles("fit", family, shlex.split(line)[0], "--draws=5")  # a partly filled cache is no excuse
    compiles("compile", family)
    assert not compiles("fit", family, *shlex.split(line), "--ess=50")

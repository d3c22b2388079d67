"""The README and the manual work as they are written."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import epilatent as ep
from docs.pages import BLOCK, PAGES, ROOT, rerun
from tests.support import FALSE_ALARM

EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]
each_page = pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.stem)


def shorter(words):
    if "--ess" in words:
        at = words.index("--ess")
        words = words[:at] + words[at + 2 :]
    caps = {
        "fit": "--draws 25 --chains 2",
        "resume": "--draws 40",
        "forecast": "--draws 20",
        "calibrate": "--draws 25 --replicates 2",
    }
    return words + caps.get(words[0], "").split()


@each_page
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rerun(page.read_text("utf-8"), shorter)


def words(text):
    """Numbers are left out, because another processor may give other draws."""
    return re.sub(r"[-\d.,e]*\d", "", text).split()


@pytest.mark.parametrize(
    "page",
    [pytest.param(x, marks=() if x.stem == "index" else pytest.mark.slow) for x in EXAMPLES],
    ids=lambda page: page.stem,
)
def test_in_full_they_converge_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    assert words(rerun(text)) == words(text)


def test_a_broken_example_is_noticed():
    with pytest.raises(RuntimeError, match="ended with 2"):
        rerun("```sh\nepilatent fit households example:tecumseh --no-such-flag\n```", shorter)


def test_the_manual_builds_with_no_broken_link(tmp_path):
    pytest.importorskip("mkdocs")
    line = sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path
    subprocess.run(line, cwd=ROOT, check=True)
    assert "--removal-delay" in (tmp_path / "commands.html").read_text("utf-8")
    assert "maximum_likelihood" in (tmp_path / "python.html").read_text("utf-8")


def test_the_recipe_gives_a_family_with_the_whole_workflow(tmp_path):
    package = tmp_path / "src" / "epilatent"
    shutil.copytree(Path(ep.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    recipe = (ROOT / "docs" / "new-family.md").read_text("utf-8")
    blocks = dict(re.findall(r'```\w+ title="(.+?)"\n(.*?)```', recipe, re.DOTALL))
    script, line = blocks.pop("shell"), blocks.pop("src/epilatent/models/__init__.py")
    assert line.count("\n") == 1
    registry = package / "models" / "__init__.py"
    registry.write_text(registry.read_text().replace("FAMILIES = {\n", "FAMILIES = {\n" + line))
    (package / "models" / "serology").mkdir()
    for name, code in blocks.items():
        assert name.startswith("src/epilatent/models/serology/")
        (tmp_path / name).write_text(code)

    script = f"""epilatent() {{ "{sys.executable}" -m epilatent "$@"; }}\n{script}
        epilatent summary serology.nc --json > fit.json
        epilatent calibrate serology design.csv --replicates 40 --threads 1 --seed 1 \\
            --out study.json --json > calibration.json"""
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, check=True)

    fit, study = (json.loads((tmp_path / f"{x}.json").read_text()) for x in ("fit", "calibration"))
    force = fit["parameters"]["force"]
    assert abs(force["mean"] - 0.08) < 4 * force["sd"] < 0.06
    assert study["parameters"]["force"]["uniformity_p"] > FALSE_ALARM
    assert "yearly hazard" in (tmp_path / "serology.html").read_text("utf-8")

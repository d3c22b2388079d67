import html
import json
import re
import shlex
import shutil

import pandas as pd
import pytest

import epilatent as ep
from epilatent.cli import run
from tests.families import STUDIES, example, quick_fit
from tests.support import SEED

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.mark.parametrize("family", STUDIES)
def test_a_report_opens_offline_on_a_phone_and_a_desktop(family, browser, tmp_path):
    example(family)[1].report(path := tmp_path / "report.html")
    for width in (375, 1280):
        page, troubles, requests = (
            browser.new_page(viewport={"width": width, "height": 800}),
            [],
            [],
        )
        page.on("console", troubles.append)
        page.on("pageerror", troubles.append)
        page.on("request", requests.append)
        page.goto(path.as_uri())
        assert not troubles
        assert [r.url for r in requests if not r.url.startswith("data:")] == [path.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") >= 3
        assert "95% interval" in page.locator("li").first.inner_text()
        page.close()


def test_the_printed_command_repeats_the_run(write, tmp_path, capsys):
    rows = "".join(f"{n // 3},{'ab'[n % 2]},{int(n % 5 < 2)}\n" for n in range(60))
    line = [
        "fit",
        "households",
        write("home,kind,infected\n" + rows, "my study.csv"),
        "--column=household=home",
    ]
    line += [
        "--susceptibility=kind",
        "--reference=kind=b",
        "--protected",
        "--infectious=Gamma(shape=2)",
    ]
    line += [
        "--prior=protected=Beta(a=1, b=9)",
        "--draws=50",
        "--chains=2",
        "--seed=123456789012345",
    ]
    run([*line, "--json", f"--report={tmp_path / 'report.html'}"])
    first = json.loads(capsys.readouterr().out)
    command = html.unescape(re.search("<pre>(.*)</pre>", (tmp_path / "report.html").read_text())[1])
    run([*shlex.split(command)[1:], "--json"])
    assert json.loads(capsys.readouterr().out)["parameters"] == first["parameters"]


def test_labels_stay_text(tmp_path, capsys):
    ids = ["=A1", "<script>alert(1)</script>", "+cmd", "-5", "e", "f"]
    kinds = ["a", "<script>"] * 3
    table = pd.DataFrame(
        {"id": ids, "x": range(6), "y": 0, "kind": kinds, "infected": [0, 1, 2, 3, None, None]}
    )
    fit = ep.fit(ep.Spatial(susceptibility="kind", end=5), table, ess=100, seed=SEED)
    fit.save(path := tmp_path / "fit.nc")
    assert run(["report", str(path)]) == 0
    for page in (path.with_suffix(".html").read_text(), fit._repr_html_()):
        assert "<script" not in page
        assert "susceptibility[&lt;script&gt;]" in page
    capsys.readouterr()
    run(["summary", str(path), "--hosts"])
    assert [row.split(",")[0] for row in capsys.readouterr().out.splitlines()[1:5]] == [
        "'=A1",
        ids[1],
        "'+cmd",
        "-5",
    ]


@pytest.mark.parametrize(
    "command", [["check"], ["report"], ["forecast", "--horizon=1"], ["compare", "other.nc"]]
)
def test_a_file_that_is_no_fit_gets_one_message(command, tmp_path, capsys):
    example("households")[1].save(whole := tmp_path / "whole.nc")
    (cut := tmp_path / "cut.nc").write_bytes(whole.read_bytes()[:5000])
    (text := tmp_path / "text.nc").write_text("size,infected\n")
    for path in (cut, text):
        assert run([command[0], str(path), *command[1:]]) == 2
        assert "is not a saved fit, or is damaged" in capsys.readouterr().err


def test_the_findings_say_whom_and_what_unit_they_are_for():
    people = pd.DataFrame(
        {
            "HH No.": [1, 1, 2, 2, 3, 3],
            "PCR result (Y/N)": list("YYNNYN"),
            "age": ["adult", "child"] * 3,
            "weight": [-1, 0.5, 2, 0, 1, -2],
        }
    )
    shown = quick_fit(ep.Households(susceptibility="age,weight"), people)._repr_html_()
    assert "whose 'age' is adult and 'weight' is 0." in html.unescape(shown)
    cases = pd.DataFrame({"Date of onset": ["2024-03-01", "2024-03-04", "2024-03-09"]})
    shown = html.unescape(quick_fit(ep.Removals(population=20), cases)._repr_html_())
    assert "are in days" in shown
    assert "infect nobody after its 'Date of onset'" in shown


def text_of(fit, tmp_path, **options):
    fit.report(path := tmp_path / "report.html", **options)
    page = re.sub("<style>.*</style>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def test_a_report_opens_with_a_title_the_answer_in_units_and_the_crude_figures(write, tmp_path):
    days = ["01", "04", "09", "10", "12", "15", "16", "16", "19", "25"]
    path = write("onset\n" + "".join(f"2024-03-{day}\n" for day in days), "ward.csv")
    fit = quick_fit(ep.Removals(population=40), path, draws=10)
    opening, _, rest = text_of(fit, tmp_path).partition("How far to trust it")
    assert opening.startswith("Transmission in one outbreak")
    assert "ward.csv" not in opening and str(tmp_path) not in rest.partition("To repeat")[0]
    assert opening.index("Do not rely on these numbers") < opening.index("95% interval")
    assert re.search(r"The mean infectious period is [\d.]+ days \(95%", opening)
    assert "10 of 40 people were cases (25%). The first case was on 2024-03-01" in opening
    assert text_of(fit, tmp_path, title="Ward 3 & 4").startswith("Ward 3 & 4 Ward 3 & 4")


@pytest.mark.parametrize("family", STUDIES)
def test_every_method_has_its_own_sentence_and_every_family_its_crude_figures(family):
    fit = example(family)[1]
    sentences = fit.model.story_for(fit._data).methods
    assert sentences.keys() == set(fit.model.methods)
    assert len(set(sentences.values())) == len(sentences)
    assert fit.model.crude(fit._data, "days", "km")


def test_the_methods_are_those_that_ran(tmp_path):
    small = pd.DataFrame({"size": [12], "infected": [4]})
    rejection = ep.fit(ep.FinalSize(), small, method="abc", draws=20, chains=1, seed=SEED)
    assert "Markov chain" not in text_of(rejection, tmp_path)
    known = pd.DataFrame({"x": range(6), "y": 0, "infected": [0, 1, 2, 3, None, None]})
    text = text_of(quick_fit(ep.Spatial(end=5, priors={"background": 0}), known), tmp_path)
    assert "imputed" not in text.partition("Methods")[2]
    assert "The analysis fixed background at 0." in text


def test_a_converged_fit_that_fails_a_check_says_so_before_any_figure(tmp_path):
    all_or_none = pd.DataFrame({"size": [4, 4], "infected": [0, 2], "count": [100, 100]})
    text = text_of(ep.fit(ep.Households(), all_or_none, ess=200, seed=SEED), tmp_path)
    assert text.index("Treat these numbers with caution") < text.index("95% interval")

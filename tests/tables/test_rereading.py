"""A table means the same to every later step, though a saved fit lacks its unused columns."""

import json
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.cli import run
from epilatent.workflow.inputs import prepare
from tests.support import DATA
from tests.tables.reading import (
    CURVE,
    FARMS,
    HOMES,
    INFECTED,
    PLANTS,
    REMOVED,
    TOTALS,
    csv,
    dates,
    inspect,
    thrice,
)

WEEKS = {"year": [2014] * 4 + [2015] * 4, "week": [50, 51, 52, 53, 1, 2, 3, 4]}
TABLES = {
    "households": (
        "households --column household=village+hh --column initial=role:index --column id=who",
        csv(
            village=thrice("NS", 6) * 2,
            hh=thrice([1, 2, 1, 2]) * 2,
            who=[1, 2, 3] * 8,
            role=["index", "son", "wife"] * 8,
            size=4,
            infected=[1, 0, 0] * 4 + [0, 1, 0] * 3 + [0] * 3,
            note="a",
        ),
    ),
    "final-size": ("final-size", csv(**HOMES, size=4, village=[*"NSN"] * 4)),
    "pairs": ("pairs", csv(first=dates(0, 7, 14, 21), second=dates(14, 14, None, 7), members=3)),
    "removals": (
        "removals --population 300 --cumulative",
        csv(**WEEKS, confirmed=[2, 7, 18, 37, 35, 57, 57, 58], deaths=[0, 0, 1, 2, 2, 2, 3, 3]),
    ),
    "spatial": (
        "spatial --step 7 --removed-only healthy",
        csv(
            **FARMS,
            infected=dates(*(x and 7 * x for x in INFECTED)),
            culldate=dates(*(x and 7 * x for x in [*REMOVED[:6], 8, None, None, None])),
            status=["infected"] * 6 + ["healthy"] * 3 + ["infected"],
        ),
    ),
    "snapshots": ("snapshots", csv(**PLANTS, rogued=PLANTS["2020"])),
    "counts": ("counts --population 900", csv(**WEEKS, v=TOTALS, deaths=CURVE)),
}


@pytest.mark.parametrize("family", TABLES)
def test_fit_says_what_inspect_says_and_a_saved_fit_agrees(family, write, tmp_path, capsys):
    line, content = TABLES[family]
    path, out = write(content), tmp_path / "fit.nc"
    seen, (_, *options) = inspect(path, line), shlex.split(line)
    run(["fit", family, path, *options, "--draws=10", "--chains=1", f"--out={out}", "--json"])
    printed = json.loads(capsys.readouterr().out)
    shown = {k: v for k, v in seen.description.items() if k not in ("Columns", "In short")}
    assert "Ignored" in shown
    for result in (printed, ep.resume(out, draws=12).to_dict()):
        assert result["description"] == shown
        assert set(seen.warnings) <= set(result["warnings"])
    fit = ep.load(out)
    assert f"{fit.model.in_short(fit._data)}." == seen.description["In short"]


ROSTER = {"day": [0, 2, 3, 3, 5, 6, 8, 9, 9, 12, *[None] * 9], "ill": [1] * 10 + [0] * 9}


@pytest.mark.parametrize(
    ("model", "table"),
    [
        (ep.Removals(), ROSTER),
        (ep.Counts(), ROSTER),
        (ep.Counts(population=300), {"date": dates(0, 1, 1, 7, 8, 8, 9, 10, 11)}),
        (ep.Counts(population=300), {"date": dates(0, 7, 7, 35, 42, 42, 49, 56, 63)}),
        (ep.Removals(population=300), {"week ending": dates(*range(0, 56, 7)), "cases": CURVE}),
        (
            ep.Removals(population=300, cumulative=True),
            WEEKS | {"cases": [2, 7, 18, 37, 35, 57, 57, 58]},
        ),
        (ep.Counts(population=300, cumulative=True), WEEKS | {"cases": TOTALS}),
        (ep.Counts(population=300), {"time": range(202107, 202115), "cases": CURVE}),
    ],
)
def test_the_earlier_part_of_a_table_is_read_as_the_whole_was(model, table):
    model, table, whole = prepare(model, pd.DataFrame(table), None)
    folds = model.backtest_folds(whole)
    assert len(folds) > 2
    for fold in folds:
        part = fold.data
        if model.family == "counts":
            assert part.population == whole.population
            assert np.array_equal(part.edges, whole.edges[: len(part) + 1])
            assert np.array_equal(part.cases, whole.cases[: len(part)])
        else:
            assert (part.origin, part.sizes) == (whole.origin, whole.sizes)
            assert np.array_equal(
                part.times, whole.times[whole.times <= part.end - part.resolution]
            )


def test_each_group_is_read_as_the_whole_table_is():
    table = pd.DataFrame(WEEKS | {"n": CURVE, "area": "north"})
    table = pd.concat([table, table.head(3).assign(area="south")])
    fits = ep.fit_by(ep.Removals(population=300), table, "area", draws=8, chains=1).fits
    said = fits["south"].to_dict()["description"]
    assert "18 cases" in said["Data"]
    assert said["Times"].startswith("2014-12-07 to 2014-12-21, known to within 7")


def test_a_simulation_says_when_the_week_stays_the_unit():
    design, model = pd.DataFrame({"year": 2021, "week": range(1, 9)}), ep.Counts(population=9000)
    with pytest.warns(UserWarning, match="time=year\\+week"):
        ep.simulate(model, design, {"pair_rate": 1e-5, "reporting": 1, "initial_infectious": 50})


def test_a_calibration_of_the_first_release_goes_on(tmp_path):
    path = shutil.copy(DATA / "readings" / "calibration.json", tmp_path)
    model, design = ep.Removals(population=8), pd.DataFrame({"time": [0, 30]})
    assert ep.calibrate(model, design, replicates=2, draws=10, out=path).replicates == 2


def test_a_simulation_on_numbered_weeks_is_read_as_weeks():
    design = pd.DataFrame({"week": ["2021-01", "2021-02", "2021-03", "2021-04"]})
    model = ep.Counts(population=9000)
    values = {"pair_rate": 1e-5, "reporting": 1, "initial_infectious": 50}
    found = ep.inspect(model, ep.simulate(model, design, values, seed=1))
    assert "over 4 weeks, from 2021-01-04" in found.description["In short"]


SAVED = json.loads((DATA / "readings" / "descriptions.json").read_text())


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_fit_reads_its_table_as_the_release_that_made_it_did(name, tmp_path):
    path = shutil.copy(DATA / "readings" / f"{name}.nc", tmp_path)
    fit = ep.load(path)
    now = fit.model.describe(fit._data)
    assert {head: now[head] for head in SAVED[name]} == SAVED[name]
    assert set(fit._record.provenance.priors) == set(fit.model.priors_for(fit._data).names)
    again = ep.resume(path, draws=12)
    assert {head: ep.load(path).model.describe(again._data)[head] for head in SAVED[name]} == SAVED[
        name
    ]

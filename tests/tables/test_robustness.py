"""Random dialects, mangled input, the limits, odd outbreaks, and other units."""

import csv
import gzip
import io
import subprocess
import sys
from datetime import date
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import epilatent as ep
from epilatent.tables.times import read_times
from tests.support import DATA, SEED, assert_agree
from tests.tables import fuzz

LABELS = st.text("abcXYZéß019 ,;'\"-", min_size=1, max_size=8).map(lambda text: f"p{text}q")
ROWS = st.tuples(
    LABELS,
    st.integers(-(10**8), 10**8),
    st.dates(date(1990, 1, 1), date(2030, 1, 1)),
    st.none() | st.booleans(),
)


@seed(SEED)
@settings(max_examples=300, deadline=None, database=None)
@given(
    rows=st.lists(ROWS, min_size=1, max_size=12),
    delimiter=st.sampled_from(",;\t| "),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]),
    style=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%G-W%V-%u", "%d.%m.%y"]
    ),
    words=st.sampled_from([("1", "0", "NA"), ("Yes", "no", "."), ("pos", "neg", "unknown")]),
    title=st.booleans(),
)
def test_a_random_table_in_a_random_dialect_comes_back(
    tmp_path_factory, rows, delimiter, end, encoding, marks, style, words, title
):
    writer = csv.writer(buffer := io.StringIO(), delimiter=delimiter, lineterminator=end)
    writer.writerows([["Orchard"]] * title + [["id", "x", "time", "infected"]])
    for label, cents, day, ill in rows:
        amount = f"{cents / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
        writer.writerow(
            [label, amount, day.strftime(style), words[{True: 0, False: 1, None: 2}[ill]]]
        )
    (path := tmp_path_factory.getbasetemp() / "random").write_bytes(
        buffer.getvalue().encode(encoding)
    )
    table, (labels, cents, days, ill) = ep.read_table(path), zip(*rows, strict=True)
    assert table["id"].cells.tolist() == list(labels)
    assert table["x"].numbers() * 100 == pytest.approx(cents)
    assert np.array_equal(table["infected"].flags(), np.array(ill, dtype=float), equal_nan=True)
    try:
        axis, times = read_times({"time": table["time"]})
    except ep.InputError as error:
        assert "--date-order" in str(error)
        table = ep.read_table(path, date_order="mdy" if style.startswith("%m") else "dmy")
        axis, times = read_times({"time": table["time"]})
    assert list(map(axis.text, times["time"])) == [day.isoformat() for day in days]


@pytest.mark.parametrize("kind", fuzz.KINDS)
def test_mangled_input_gets_a_result_or_a_message(kind, tmp_path):
    for number in range(1000 * SEED, 1000 * SEED + 600):
        fuzz.attempt(kind, number, tmp_path)


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30, 2 * 2**30))
from epilatent.cli import run
for line in sys.argv[1:]:
    assert run(["inspect", *line.split()]) == 2
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it caps memory as Linux does")
def test_each_limit_is_refused_by_name_within_2_gb(tmp_path):
    with (tmp_path / "bytes").open("wb") as file:
        file.truncate(3 * 10**9)
    (book := openpyxl.Workbook()).active["XFD1000000"] = book.active["A1"] = 1
    book.save(tmp_path / "stray")
    contents = {
        "bomb": gzip.compress(bytes(10**7)) * 300,
        "rows": b"time\n" + b"1\n" * 2_100_000,
        "columns": b",".join(b"c%d" % n for n in range(3000)) + b"\n" + b"1," * 2999 + b"1\n",
        "cells": b"1," * 13_000_000 + b"\n1,1\n",
        "household": b"size,infected\n501,1\n",
        "people": b"size,infected\n900000000,1\n",
        "hosts": b"x,y,infected\n" + b"1,1,1\n" * 1_000_001,
        "steps": b"x,y,infected\n0,0,2001-01-01\n1,0,2001-01-02\n2,0,9001-01-02\n",
        "periods": b"time,cases,births\n2001-01-01,1,1\n2001-01-02,1,1\n9001-01-02,1,1\n",
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    expected = {
        "households bytes": "limit of 200,000,000 bytes",
        "households bomb": "limit of 200,000,000 bytes",
        "households stray": "limit of 12,000,000 cells",
        "removals rows": "limit of 2,000,000 rows",
        "households columns": "limit of 2,000 columns",
        "households cells": "limit of 12,000,000 cells",
        "households household": "may have 500 members",
        "final-size people": "over 20,000,000 people",
        "spatial hosts": "limit of 1,000,000 hosts",
        "spatial steps": "may span 100,000",
        "counts periods": "The most is 50,000",
        f"households household --infectious Fixed({'1' * 10_000})": "at most 10,000 characters",
    }
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *expected], cwd=tmp_path, capture_output=True, text=True
    )
    said = " ".join((done.stdout + done.stderr).split())
    assert done.returncode == 0, said[-500:]
    for message in expected.values():
        assert said.count(message) >= list(expected.values()).count(message), message


TWO = {"x": [0, 1], "y": 0}
ODD = {
    "no secondary cases": (
        ep.Households(),
        {"size": [3, 4], "infected": 1, "initial": 1, "count": 5},
    ),
    "nobody ill": (ep.Households(), {"size": [3], "infected": 0}),
    "all households ill": (ep.Households(), {"size": [3, 4], "infected": [3, 4]}),
    "one case": (ep.FinalSize(), {"size": [30], "infected": 1}),
    "everyone": (ep.FinalSize(), {"group": [1, 2], "size": 6, "infected": 6}),
    "all on one day": (ep.Pairs(), {"gap": [0, None], "count": 9}),
    "removals on one day": (ep.Removals(population=5), {"time": ["2001-03-28"] * 5}),
    "removals at one moment": (ep.Removals(population=50), {"time": [3, 3]}),
    "two hosts": (ep.Spatial(), TWO | {"infected": [0, 2]}),
    "no spread": (ep.Spatial(), TWO | {"infected": [0, None], "removed": [3, None]}),
    "reports on one day": (ep.Spatial(), TWO | {"reported": 4}),
    "two hosts, continuous": (ep.Spatial(infectious="Gamma(shape=2)"), TWO | {"removed": 1.5}),
    "one case, continuous": (
        ep.Spatial(infectious="Gamma(shape=2)"),
        TWO | {"removed": [1.5, None]},
    ),
    "two plants": (ep.Snapshots(), TWO | {"0": [1, 0], "1": 1}),
    "no new disease": (ep.Snapshots(), TWO | {"0": [1, 0], "1": [1, 0]}),
    "all plants at once": (ep.Snapshots(), TWO | {"0": 0, "1": 1}),
    "one count": (ep.Counts(population=1000), {"time": [0, 7, 14, 21], "cases": [0, 9, 0, 0]}),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_but_valid_data_are_fitted(name):
    model, columns = ODD[name]
    fit = ep.fit(model, pd.DataFrame(columns), draws=100, chains=2, seed=SEED)
    assert np.isfinite(fit.summary()["median"]).all()
    assert "--max-time" not in " ".join(fit.warnings)


def test_a_fixed_parameter_raises_no_warning():
    fit = ep.fit(ep.Households(priors={"community_risk": 0.13}), "example:tecumseh", seed=SEED)
    assert (fit.converged, fit.warnings) == (True, ())
    assert list(fit.draws) == ["household_risk", "secondary_attack_rate"]


@pytest.mark.parametrize("kernel", ["power", "exponential"])
def test_metres_and_hours_change_only_the_units(kernel):
    days = pd.read_csv(DATA / "continuous_grid_100.csv").query("y < 7") * [1, 0.7, 0.7, 1, 1]
    hours = days * [1, 1000, 1000, 24, 24]
    model = ep.Spatial(kernel=kernel, infectious="Gamma(shape=4)")
    one, other = (ep.fit(model, table, ess=100, seed=SEED) for table in (days, hours))
    units = {"power": 1, "scale": 1000, "infectious_mean": 24, "background": 1 / 24}
    units |= {"neighbour_rate" if kernel == "power" else "rate": 1 / 24}
    scaled = {name: x * units[name] for name, x in one.draws.items() if name in units}
    assert_agree(SimpleNamespace(draws=scaled), other)


def test_hours_change_only_the_units_of_removals():
    days = pd.DataFrame({"time": [0, 1.3, 2.9, 3.4, 4.8, 7.7, 9.1, 12.6]})
    one, other = (
        ep.fit(ep.Removals(population=30), table, seed=SEED) for table in (days, days * 24)
    )
    scaled = {
        name: one.draws[name] * unit
        for name, unit in {"R0": 1, "removal_rate": 1 / 24, "lead_time": 24}.items()
    }
    assert_agree(SimpleNamespace(draws=scaled), other)

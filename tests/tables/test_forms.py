import io
import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.cli import run
from epilatent.mcmc.run.runner import Settings
from epilatent.workflow.inputs import prepare
from epilatent.workflow.sampling import Job, sample
from tests.support import SEED
from tests.tables.forms import FORMS, SAMPLES, text

PAIRS = [
    (f, name) for f, s in SAMPLES.items() for name, form in FORMS.items() if form.applies(s.frame)
]


def draws(family, source):
    model, table, data = prepare(SAMPLES[family].model, source, None)
    job = Job(
        model, table, data, model.priors_for(data), "exact", Settings(SEED, chains=1, draws=3)
    )
    return {name: values.tolist() for name, values in sample(job).run.draws.items()}


@cache
def clean(family):
    return draws(family, SAMPLES[family].frame)


@pytest.mark.parametrize(("family", "name"), PAIRS)
def test_a_form_gives_the_clean_draws_or_the_message_that_is_due(family, name, tmp_path):
    form, path = FORMS[name], tmp_path / "table"
    content = form.content(SAMPLES[family])
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    if form.message:
        with pytest.raises(ep.InputError, match=form.message):
            draws(family, path)
    if form.options or not form.message:
        assert draws(family, ep.read_table(path, **form.options)) == clean(family)


@pytest.mark.parametrize("family", SAMPLES)
def test_standard_input(family, monkeypatch):
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO(text(SAMPLES[family].frame).encode()))
    )
    assert draws(family, "-") == clean(family)


def test_guesses_are_printed_and_a_saved_fit_reads_its_table_alike(write, tmp_path, capsys):
    spatial = SAMPLES["spatial"]
    path = write(
        text(spatial.frame.rename(columns=spatial.everyday), ";", date_as="%d/%m/%y", blank="-1000")
    )
    run(["fit", "spatial", path, "--never", "-1000", "--draws=20", f"--out={tmp_path / 'fit.nc'}"])
    out = " ".join(capsys.readouterr().out.split())
    assert "'cull date' is taken as removed" in out
    assert "dates are read day first" in out
    fit = ep.load(tmp_path / "fit.nc")
    assert fit.tables["hosts"]["id"].tolist() == spatial.frame["id"].tolist()
    assert np.array_equal(fit._data.times, prepare(spatial.model, spatial.frame, None).data.times)


def test_two_candidates_for_a_role_are_an_error():
    table = pd.DataFrame({"Date of onset": [1, 2], "Report date": [2, 3]})
    with pytest.raises(ep.InputError, match="could each be 'time'"):
        ep.fit(ep.Removals(population=9), table)


def test_inspect_names_every_problem_at_once(write, capsys):
    rows = "a,0,0,1,4\nb,east,0,2,soon\nc,2,0,5,3\nd,3,,,\ne,4,0,3,6\nf,5,0,,\na,6,0,,\n"
    assert run(["inspect", "spatial", write("id,x,y,infected,removed\n" + rows), "--json"]) == 2
    result = json.loads(capsys.readouterr().out)
    for part in (
        "'east' is not",
        "'soon' is not",
        "removed before it is infected",
        "row 5 (host d), column 'y'",
        "this id too",
    ):
        assert sum(part in problem for problem in result["problems"]) == 1, result["problems"]
    assert len(result["problems"]) == 5
    assert "3 hosts" in result["description"]["Data"]
    assert run(["inspect", "removals", "example:abakaliki"]) == 0
    assert "No problems" in capsys.readouterr().out


FARMS = SAMPLES["spatial"].frame


@pytest.mark.parametrize(
    ("model", "table", "warning"),
    [
        (ep.Spatial(), FARMS.rename(columns={"lon": "x", "lat": "y"}), "look like degrees"),
        (ep.Spatial(), FARMS.rename(columns={"lon": "lat", "lat": "lon"}), "were swapped"),
        (
            ep.Removals(population=50),
            pd.DataFrame({"case id": [1, 2, 2, 3], "time": [0, 3, 3, 5]}),
            "count twice: 3",
        ),
        (
            ep.Removals(population=50, priors={"removal_rate": "Gamma(mean=5000, sd=500)"}),
            pd.DataFrame({"time": [0, 9, 30]}),
            "units",
        ),
        (
            ep.Households(),
            pd.DataFrame({"size": 3, "infected": [1, 2], "count": 9}),
            "found through one",
        ),
        (ep.Counts(), SAMPLES["counts"].frame.assign(time=range(8)), "not in days"),
    ],
)
def test_traps_of_meaning_are_warned_of(model, table, warning):
    (found,) = ep.inspect(model, table).warnings
    assert warning in found


@pytest.mark.parametrize("family", SAMPLES)
def test_a_clean_table_gets_no_warning(family):
    found = ep.inspect(*SAMPLES[family][:2])
    assert (found.problems, found.warnings) == ([], [])

"""Nothing that a release has offered may go."""

import pytest

import epilatent as ep
from docs import reference
from tests import surface
from tests.families import STUDIES, example, quick_fit


def lost(now, keys):
    promised = surface.promised()
    # An argument that had to be given may gain a default.
    kept = {key: {*names, *(x.partition("=")[0] for x in names)} for key, names in now.items()}
    gone = {key: set(promised[key]) - kept[key] if key in now else "all" for key in keys}
    return {key: names for key, names in gone.items() if names}


def keys(*starts):
    found = [key for key in surface.promised() if key.startswith(starts)]
    assert found
    return found


def test_no_name_argument_or_flag_has_gone():
    assert not lost(surface.names(), keys("ep", "examples"))


def test_no_function_has_gained_an_argument_that_must_be_given():
    now, promised = surface.names(), surface.promised()
    for key in keys("ep."):
        new = set(now[key]) - set(promised[key])
        assert key == "ep.theory" or all("=" in x or x.startswith("method ") for x in new), key


def test_a_renamed_argument_is_noticed(monkeypatch):
    monkeypatch.setattr(ep, "load", lambda file: None)
    assert lost(surface.names(), keys("ep")) == {"ep.load": {"0:path"}}


@pytest.mark.parametrize("family", STUDIES)
def test_no_result_has_gone(family):
    assert not lost(surface.results(family), keys(f"{family} "))


def test_no_member_has_gone():
    model, (table, fit) = STUDIES["households"].model, example("households")
    ongoing = quick_fit(ep.Removals(ongoing_at=77), "example:abakaliki", draws=20)
    checked = fit.check()
    results = {
        "Fit": fit,
        "check": checked,
        "one check": checked.checks[0],
        "forecast": ongoing.forecast(5, draws=10),
        "compare": ep.compare({"one": fit, "other": quick_fit(ep.Households(), table)}),
        "fit_by": ep.fit_by(model, table.assign(region="north"), "region", draws=20),
        "calibrate": ep.calibrate(model, table, replicates=2, draws=20),
        "inspect": ep.inspect(model, table),
        "maximum_likelihood": ep.maximum_likelihood(model, table),
        "theory.final_size": ep.theory.final_size(10, 2),
        "theory.major_outbreak": ep.theory.major_outbreak(10, 2),
        "theory.digraphs": ep.theory.digraphs(3),
        "theory.paths": ep.theory.paths(10, 2, cases=4),
        "theory.threshold": ep.theory.threshold([[2]]),
    }
    now = {f"members of {name}": dir(result) for name, result in results.items()}
    assert not lost(now, keys("members of"))


@pytest.mark.parametrize("name", reference.callables())
def test_help_explains_every_argument(name):
    function = reference.callables()[name]
    about, explained = reference.documentation(function)
    assert about.strip().endswith(".")
    assert explained.keys() == {argument.name for argument in reference.arguments(function)}
    assert all(text.endswith(".") and "--" not in text for text in explained.values())

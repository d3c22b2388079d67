"""``inspect`` with no family."""

import html
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.cli import run
from epilatent.examples import EXAMPLES
from tests.families import STUDIES, example
from tests.support import public

PUBLIC = {
    "households": "dutch_households",
    "onsets": "uk_households_2020 hong_kong_households",
    "removals": "school_norovirus",
    "spatial": "spotted_wilt_520 cumbria_farms hagelloch",
    "snapshots": "spotted_wilt_1929 citrus_ivia citrus_el_realengo hop_latent_virus",
    "counts": "london_measles sars_hong_kong covid_daily boarding_school ebola_kikwit zika_yap",
}


def follow(choice, command="inspect"):
    """Run the first command, with a number for each word that it says to fill in."""
    first = choice.suggestions[0]

    def number(found):
        assert re.sub(r"_\d+", "", found[0]) in " ".join(first.fill_in)
        return "9000" if "POPULATION" in found[0] else "2" if "SD" in found[0] else "6"

    _, _, *words, _, _ = shlex.split(first.command)  # without the report
    words[2:] = (re.sub(r"\b[A-Z]{5,}\w*", number, word) for word in words[2:])
    return run([command, *words, *["--draws=10", "--chains=1"] * (command == "fit")])


@pytest.mark.parametrize("known", EXAMPLES, ids=lambda known: known.name)
def test_an_example_and_its_copy_get_their_family_and_a_command_that_fits(known, write, capsys):
    run(["examples", known.name])
    copy = write(capsys.readouterr().out)
    for source in (f"example:{known.name}", copy):
        choice = ep.inspect(source)
        assert choice.families[0] == known.family
        assert "POPULATION" not in choice.suggestions[0].command
    assert follow(choice, "fit") in (0, 3)


@pytest.mark.parametrize(
    "family, name", [(family, name) for family, names in PUBLIC.items() for name in names.split()]
)
def test_a_real_table_gets_its_family_and_a_command_that_reads_it(family, name):
    choice = ep.inspect(public(f"{name}.csv"))
    assert choice.families[0] == family
    assert follow(choice) == 0


@pytest.mark.parametrize("family", STUDIES)
def test_a_simulation_gets_its_family(family):
    assert ep.inspect(example(family)[0]).families[0] == family


def _days(count):
    return pd.date_range("2024-03-01", periods=count).strftime("%d/%m/%Y")


RANDOM = np.random.default_rng(1)
ILL = np.r_[True, RANDOM.random(59) < 0.4]
ONSETS = np.where(ILL, RANDOM.choice(_days(28), 60), "")
PLACES = {"Easting": np.arange(60) % 8 * 90, "Northing": np.arange(60) // 8 * 70}
YES_OR_NO = np.where(ILL, "Yes", "No")
EVERYDAY = {
    "a line list": ("removals", {"Case ID": range(ILL.sum()), "Date of onset": ONSETS[ILL]}),
    "a class list": ("removals", {"Class": list("ABC") * 20, "Onset date": ONSETS}),
    "a curve": ("counts", {"Date": _days(30), "New cases": RANDOM.poisson(40, 30)}),
    "running totals": (
        "counts",
        {"Date": _days(30), "Cumulative cases": RANDOM.poisson(40, 30).cumsum()},
    ),
    "a cohort": ("final-size", {"Name": range(60), "Ill": YES_OR_NO}),
    "members": ("households", {"HH No.": np.arange(60) // 3, "PCR result": YES_OR_NO}),
    "members with onsets": (
        "onsets",
        {"Family": ILL.cumsum(), "Rash date": np.where(ILL, ONSETS, np.roll(ONSETS, 7))},
    ),
    "classes": ("final-size", {"Class": list("ABC"), "Pupils": [28, 30, 25], "Cases": [9, 2, 4]}),
    "homes": ("households", {"Household": [7, 8, 9], "Residents": [4, 3, 5], "Cases": [2, 0, 1]}),
    "pairs": ("pairs", {"Primary onset": _days(9), "Secondary onset": _days(29)[20:]}),
    "farms": ("spatial", {**PLACES, "Date confirmed": ONSETS}),
    "surveys side by side": ("snapshots", {**PLACES, "2019": 0, "2020": ILL * 1, "2021": ILL * 1}),
}


@pytest.mark.parametrize("kind", EVERYDAY)
def test_an_everyday_table_gets_its_family_and_a_command_that_reads_it(kind, tmp_path):
    family, columns = EVERYDAY[kind]
    pd.DataFrame(columns).to_csv(path := tmp_path / "my table.csv", index=False)
    choice = ep.inspect(path)
    assert (choice.families[0], choice.problems) == (family, [])
    assert follow(choice) == 0


def test_a_slip_in_the_table_is_a_problem_of_the_right_family(write, capsys):
    assert run(["inspect", write("size,infected,count\n3,1,20\n3,4,2\n2,0,9\n"), "--json"]) == 2
    found = json.loads(capsys.readouterr().out)
    assert found["families"] == ["households"]
    assert "row 3" in found["problems"][0]


def test_a_table_that_suits_no_family_and_a_misspelt_family_each_get_a_message(write, capsys):
    assert run(["inspect", path := write("apples,pears\n1.5,2\n3.5,9\n")]) == 2
    assert "No family recognises" in capsys.readouterr().out
    assert run(["inspect", "housholds", path]) == 2
    assert "Did you mean 'households'?" in capsys.readouterr().err


def test_a_copy_of_an_example_gives_the_same_draws_and_an_option_overrides_its_column(
    write, capsys
):
    run(["examples", "abakaliki"])
    copy = write(capsys.readouterr().out)
    one, other = (ep.fit(ep.Removals(), x, draws=20, seed=1) for x in (copy, "example:abakaliki"))
    assert (one.draws["R0"] == other.draws["R0"]).all()
    assert "Ignored" not in one.text()
    assert "200 people" in str(ep.inspect(ep.Removals(population=200), copy))


def test_a_population_that_differs_between_rows_is_not_taken(write):
    found = ep.inspect(ep.Removals(), write("time,population\n1,50\n4,80\n9,50\n"))
    assert "--population is missing" in found.problems[0]


def test_the_vaccinated_are_compared_with_the_others_whoever_comes_first(tmp_path):
    table = pd.DataFrame({"Vaccinated": ["Yes", "No"], "Total": [100, 100], "Cases": [10, 50]})
    assert "--column type=Vaccinated" in (command := ep.inspect(table).suggestions[0].command)
    assert "--reference type=No" in command
    columns = {"type": "Vaccinated", "size": "Total"}
    chosen, in_order = (
        ep.fit(model, rows, columns=columns, draws=200, seed=1)
        for model, rows in (
            (ep.FinalSize(reference="type=no"), table),
            (ep.FinalSize(), table[::-1]),
        )
    )
    for fit in (chosen, in_order):
        assert 0.65 < fit.summary().loc["efficacy[Yes]", "median"] < 0.95
    backwards = ep.fit(ep.FinalSize(), table, columns=columns, draws=200, seed=1)._repr_html_()
    assert "factor on susceptibility for 'Vaccinated' No, compared with" in html.unescape(backwards)
    assert "reduction" not in backwards


def test_of_several_series_the_user_chooses_and_regions_are_fitted_apart():
    counts = RANDOM.poisson(40, (2, 30))
    wide = ep.inspect(pd.DataFrame({"Date": _days(30), "Visits": 9 * counts[0], "ILI": counts[1]}))
    assert "cases=CASES_COLUMN" in wide.suggestions[0].command
    assert "'Visits' and 'ILI'" in wide.suggestions[0].fill_in[0]
    regions = {"Date": [*_days(30)] * 2, "Region": [*"N" * 30, *"S" * 30], "Cases": counts.ravel()}
    choice = ep.inspect(pd.DataFrame(regions))
    assert "--by Region" in choice.suggestions[0].command and not choice.problems


def test_a_column_that_says_something_else_is_not_taken_for_the_cases():
    line_list = {"Date of onset": ONSETS[ILL], "Hospitalised": YES_OR_NO[: ILL.sum()]}
    assert "final-size" not in ep.inspect(pd.DataFrame(line_list)).families
    contacts = {"Case": [11, 11, 12], "Contact": [4, 5, 6], "Date of contact": _days(23)[20:]}
    assert not ep.inspect(pd.DataFrame(contacts)).families
    guessed = ep.inspect(pd.DataFrame({"ID": range(60), "Measles": YES_OR_NO})).suggestions[0]
    assert "That is a guess" in guessed.warnings[0]

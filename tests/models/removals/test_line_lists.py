"""Onsets, imports, groups, changes and cases with no date: how they are read and fitted."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epilatent as ep
from benchmarks.line_lists import lockdown, onsets_of_450
from epilatent.workflow.inputs import prepare
from tests.support import SEED, SIGMAS, assert_agree, assert_mean, public

ONSETS = ep.Removals(population=50, detected_at="onset", latent=0)
LIST = {"onset": [0, 1, 3, 4, 6, 7], "removed": [2, None, 5, 8, None, 7]}
WINDOW = pd.DataFrame({"time": [0, 30]})


def read(table, model=ONSETS, columns=None, **options):
    _, table, data = prepare(replace(model, **options), pd.DataFrame(table), columns)
    return data, list(table.context.warnings)


def simulated(model, design, values, least):
    tables = (ep.simulate(model, design, values, seed=1000 * SEED + k) for k in range(500))
    return next(table for table in tables if table["true_infected"].count() >= least)


def assert_recovers(fit, **truth):
    assert fit.converged
    for name, value in truth.items():
        logs = np.log(fit.draws[name])
        assert abs(logs.mean() - np.log(value)) < SIGMAS * logs.std(), name


# Reading


def test_onsets_keep_their_removals_and_stand_for_whole_days():
    data, warnings = read(LIST)
    np.testing.assert_array_equal(data.removed, np.array(LIST["removed"], dtype=float))
    assert (data.resolution, warnings) == (1, [])


def test_a_header_that_speaks_of_onsets_is_warned_of_unless_the_option_is_given():
    table = {"onset_date": pd.date_range("2024-03-01", periods=5)}
    assert "--detected-at onset" in read(table, detected_at=None)[1][0]
    assert read(table, detected_at="removal")[1] == []


def test_a_later_column_that_is_not_read_is_pointed_out():
    onsets = pd.date_range("2024-03-01", periods=12, freq="2D")
    table = {"onset": onsets, "admitted": onsets + pd.Timedelta(days=3)}
    assert "--column removed=admitted" in read(table)[1][0]
    assert read(table, columns={"removed": "admitted"})[1] == []


@pytest.mark.parametrize(
    ("table", "people", "undated", "is_warned"),
    [
        ({"time": [0, 1, "unknown", 5]}, 50, 1, False),
        ({"time": [0, 1, None, 5], "id": [1, 2, 3, 4]}, 50, 1, True),
        ({"time": [0, 1, None, 5], "id": [1, 2, 3, 4]}, 4, 0, False),
        ({"time": [0, 1, None, None], "ill": ["yes", "yes", "yes", "no"]}, None, 1, False),
        ({"time": [0, 1, 2, "unknown"], "count": [3, 9, 4, 2]}, 50, 2, False),
    ],
)
def test_cases_with_no_date_are_counted(table, people, undated, is_warned):
    data, warnings = read(table, ep.Removals(population=people, resolution=1))
    assert (data.undated, len(warnings)) == (undated, is_warned)
    assert (f"{undated} with no date" in data.describe()["Data"]) == bool(undated)


def test_later_rows_are_left_unseen_and_so_are_later_removals():
    data, _ = read(LIST, ongoing_at=5)
    assert (data.count, np.isfinite(data.removed).sum()) == (4, 2)
    assert "2 more after --ongoing-at, left unseen" in data.describe()["Data"]
    model, cut = (
        replace(ONSETS, ongoing_at=5),
        {"onset": [0, 1, 3, 4], "removed": [2, None, 5, None]},
    )
    one, other = (ep.fit(model, pd.DataFrame(x), draws=20, seed=SEED) for x in (LIST, cut))
    assert (one.draws["R0"] == other.draws["R0"]).all()


def test_imports_are_marked_in_a_list_and_counted_in_a_curve():
    listed = {"time": [0, 2, 9], "imported": ["yes", "no", "yes"]}
    assert read(listed, imports=True)[0].imported.tolist() == [True, False, True]
    assert "give --imports" in read(listed)[1][0]
    curve, _ = read({"time": [0, 1, 2], "cases": [0, 4, 1], "imported": [2, 0, 1]}, imports=True)
    assert (curve.count, curve.times[curve.imported].tolist()) == (8, [0, 0, 2])


def test_groups_take_their_sizes_from_a_list_of_everyone():
    table = {"time": [0, 2, None, None, 3, None], "ward": ["a", "a", "a", "b", "b", None]}
    data, _ = read(table, population=None, within="ward")
    assert (data.count, data.people, data.strata.group_sizes[:-1].tolist()) == (3, 6, [3, 2])
    assert data.strata.mates(data.strata.sizes) == pytest.approx([(3 * 2 + 2 * 1) / 6])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"onset": [0, 4], "removed": [2, 3]}, {}, "row 2.*the removal, 3, is before the onset, 4"),
        ({"onset": [0, 4.5], "removed": [2, 4.5]}, {}, "row 2.*give --resolution"),
        ({"onset": [0, 1], "removed": ["2024-01-01", None]}, {}, "holds dates"),
        ({"onset": ["2024-01-01", "2024-01-02"], "removed": [3, 5]}, {}, "holds numbers"),
        ({"onset": [1, 2, 3], "removed": [4, 0, None]}, {}, "--missing removed=0"),
        (
            {"time": [0, 1], "imported": ["local", "imported"]},
            {"imports": True},
            "imported:imported",
        ),
        (LIST, {"infectious": ep.Fixed(3)}, "need an infectious period that varies"),
        (LIST, {"infectious": ep.Uniform(0, 2.5)}, "row 4.*impossible under"),
        (LIST, {"population": 5}, "6 cases, more than the population of 5"),
        ({"time": [0, 1, "unknown"]}, {"population": 2}, "3 cases, more than the population of 2"),
        ({"time": [0, "unknown"]}, {}, "a single case with a date"),
        ({"time": [0, 1, 30]}, {"infectious": ep.Uniform(1, 4)}, "row 3.*29 after.*--imports"),
        ({"time": [0, 1], "ward": ["a", "a"]}, {"within": "ward"}, "read as only cases"),
        ({"time": [0, 1, "never"]}, {"population": "inf"}, "lists the healthy too"),
        (LIST, {"change_at": [2, "estimate"]}, "Give it alone"),
        (LIST, {"change_at": [2, 2]}, "given twice"),
        (LIST, {"presymptomatic": 1, "detected_at": None}, "belongs to --detected-at onset"),
        (LIST, {"imports": True, "incidence": "free"}, "--incidence free has no pairs"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(ep.InputError, match=message):
        ep.fit(replace(ONSETS, **options), pd.DataFrame(table), draws=5)


def test_a_long_gap_names_imports_before_sampling(capsys, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(ep.Removals, "sampler", stop)
    with pytest.raises(KeyboardInterrupt):
        ep.fit(
            replace(ONSETS, infectious=ep.Gamma(mean=2, sd=1)), pd.DataFrame({"time": [0, 1, 60]})
        )
    said = capsys.readouterr().err
    assert "row 3: this case comes 59 after" in said
    assert "--imports" in said


@pytest.mark.parametrize(
    ("table", "options", "warning"),
    [
        (LIST, {"latent": None}, "infected at the moment of its onset"),
        ({"time": [0, 1, "unknown", 9]}, {"ongoing_at": 4}, "1 dated ones came later"),
        (LIST, {"change_at": -300}, "is before the first case"),
        ({"onset": [0, 1, 9], "removed": [2, 3, None]}, {}, "row 3.*the removals before it"),
        (
            {"onset": range(7), "removed": [7, 70, 9, 8, 70, 10, None]},
            {},
            "--missing removed=70",
        ),
        ({"time": [0, 1], "origin": ["local", "imported"]}, {}, "imported=origin:imported"),
    ],
)
def test_what_may_mislead_is_warned_of(table, options, warning):
    found = ep.inspect(replace(ONSETS, **options), pd.DataFrame(table)).warnings
    assert [bool(re.search(warning, text)) for text in found] == [True]


def test_a_removal_may_be_on_a_later_row_of_its_person_or_have_a_time_of_day():
    table = {
        "who": [1, 1, 2],
        "onset": ["2024-03-01", "2024-03-01", "2024-03-02"],
        "removed": [None, "2024-03-04 14:00", None],
    }
    data, _ = read(table, columns={"id": "who"})
    np.testing.assert_array_equal(data.removed, [3, np.nan])
    assert data.resolution == 1


def test_a_table_that_can_be_fitted_is_a_design():
    table = ep.simulate(
        ONSETS, pd.DataFrame(LIST), {"pair_rate": 0.02, "removal_rate": 0.3}, seed=SEED
    )
    assert table["time"].min() == 0


def test_a_design_may_mark_its_undated_cases_in_a_column():
    design = pd.DataFrame({"time": [0, None, None], "ill": [1, 1, 0]})
    values = {"pair_rate": 0.1, "removal_rate": 0.01}
    model = replace(ONSETS, population=2000)
    table = ep.simulate(model, design, values, columns={"case": "ill"}, seed=SEED)
    assert abs((table["time"] == "unknown").mean() - 0.5) < SIGMAS * 0.5 / len(table) ** 0.5 < 0.1


def test_isolation_in_a_scenario_reaches_those_who_are_already_ill():
    fit = ep.fit(replace(ONSETS, ongoing_at=7), pd.DataFrame(LIST), draws=50, seed=SEED)
    assert fit.forecast(7, scale={"removal_rate": 1e9}, seed=SEED).over == 1


# Posteriors


def test_with_every_time_known_the_posterior_is_the_conjugate_one():
    """In a branching process, the second and third infections each have one source."""
    table = pd.DataFrame({"onset": [0, 0.5, 2.5], "removed": [1.5, 3.0, 4.5]})
    priors = dict.fromkeys(("contact_rate", "removal_rate"), ep.Gamma(shape=2, rate=1))
    fit = ep.fit(replace(ONSETS, population="inf", priors=priors), table, ess=2000, seed=SEED)
    assert_mean(fit.draws["contact_rate"], (2 + 2) / (1 + 6))
    assert_mean(fit.draws["removal_rate"], (2 + 3) / (1 + 6))


def test_marked_imports_alone_are_a_poisson_process():
    table = pd.DataFrame({"onset": [0, 10.5, 20.5, 31], "imported": 1})
    priors = {"import_rate": ep.Gamma(shape=2, rate=5), "imports_marked": ep.Beta(1, 1)}
    fit = ep.fit(
        replace(ONSETS, population="inf", imports=True, priors=priors), table, ess=2000, seed=SEED
    )
    # The unmarked imports that were expected, and did not come, weigh on both.
    assert_mean(fit.draws["import_rate"], (2 + 3) / (5 + 31))
    assert_mean(fit.draws["imports_marked"], (1 + 4) / (2 + 4))


@pytest.mark.slow
def test_a_huge_population_gives_the_branching_process():
    table, law = pd.DataFrame({"time": [0, 1, 1, 3, 4, 4, 5, 8]}), ep.Gamma(shape=2)
    fits = [
        ep.fit(ep.Removals(population=n, infectious=law, ongoing_at=8), table, ess=500, seed=SEED)
        for n in (10**12, np.inf)
    ]
    assert_agree(*fits, names=["R0", "infectious_mean", "undetected"])


@pytest.mark.slow
def test_the_options_at_their_neutral_values_change_nothing():
    table = pd.DataFrame({"time": [0, 1, 3, 4, 6, *["never"] * 7], "ward": list("abc") * 4})
    neutral = {"import_rate": 0, "within": 0, "rate_ratio": 1}
    model = ep.Removals(imports=True, within="ward", change_at=(1, 3), priors=neutral)
    assert_agree(*(ep.fit(x, table, ess=800, seed=SEED) for x in (model, ep.Removals())))


def test_onsets_with_missing_removals_give_back_the_truth():
    periods = {"latent": ep.Gamma(mean=3, sd=1.5), "infectious": ep.Gamma(shape=3)}
    fit = ep.fit(replace(ONSETS, population=600, **periods), onsets_of_450(), ess=200, seed=SEED)
    assert_recovers(fit, R0=1.85, infectious_mean=4, generation_mean=3 + 4 * (1 + 1 / 3) / 2)
    assert fit.curves["infections"]["mean"].sum() == pytest.approx(len(onsets_of_450()), abs=1)
    assert not fit.warnings


@pytest.mark.slow
def test_an_estimated_change_is_found_and_given_as_a_date():
    model = ep.Removals(population="inf", infectious=ep.Exponential(mean=4), change_at="2024-03-13")
    design = pd.DataFrame({"time": ["2024-03-01"]})
    table = simulated(model, design, {"contact_rate": 0.5, "rate_ratio": 0.15}, 100)
    fit = ep.fit(replace(model, change_at="estimate"), table, ess=100, seed=SEED)
    assert_recovers(fit, R0=2, time_to_change=12)
    assert "The rate changed at about 2024-03-1" in str(fit)


@pytest.mark.slow
def test_an_estimated_change_mixes_when_the_infections_must_move_with_it():
    model = ep.Removals(population="inf", change_at="estimate")
    fit = ep.fit(model, lockdown(), draws=4000, seed=SEED)
    assert fit.converged
    assert_recovers(fit, R0=1.8, R0_after=0.3)


def test_the_intervals_are_those_of_simulated_pairs(rng):
    laws = {
        "latent": ep.Gamma(mean=3, sd=1),
        "presymptomatic": ep.Exponential(mean=2),
        "infectious": ep.LogNormal(mean=4, sd=2),
    }
    latent, early, late = (law.sample(rng, (2, 400_000)) for law in laws.values())
    spreading = early[0] + late[0]
    infectors = rng.choice(len(spreading), len(spreading), p=spreading / spreading.sum())
    generation = (latent[0] + rng.random(len(spreading)) * spreading)[infectors]
    serial = generation + latent[1] + early[1] - (latent[0] + early[0])[infectors]
    table = ep.fit(replace(ONSETS, **laws), pd.DataFrame(LIST), draws=5, seed=SEED).tables[
        "intervals"
    ]
    assert table["mean"].tolist() == pytest.approx([generation.mean(), serial.mean()], rel=0.01)
    assert table["sd"].tolist() == pytest.approx([generation.std(), serial.std()], rel=0.03)


def test_r0_counts_each_member_of_a_group_once():
    """With no other route, the first of a pair infects the second with the chance R0."""
    design, model = (
        pd.DataFrame({"house": [1, 1, 2, 2]}),
        ep.Removals(within="house", infectious=ep.Gamma(mean=2, shape=3)),
    )
    values = {"pair_rate": 1e-12, "within": 0.6}
    sizes = [
        ep.simulate(model, design, values, seed=1000 * SEED + k)["true_infected"].count()
        for k in range(300)
    ]
    epidemic = model._epidemic(prepare(model, design, None, design=True).data)
    expected = epidemic.derived({"pair_rate": 1e-12, "within[house]": 0.6})["R0"]
    assert stats.binomtest(sum(sizes) - 300, 300, expected).pvalue > 1e-4


# Tables that once stopped the sampler


@pytest.mark.parametrize(
    ("counts", "options"),
    [
        ({0: 3, 1: 8, 2: 12, 3: 5, 45: 1}, {}),
        ({0: 1, 5: 9, 6: 14, 12: 20, 13: 25, 20: 6}, {"resolution": 0}),
        (
            {0: 1, 11: 4, 12: 3, 22: 10, 23: 12, 34: 3},
            {"latent": ep.Gamma(mean=10, sd=0.5), "infectious": ep.Gamma(mean=2, shape=3)},
        ),
        ({0: 2, 1: 9, 2: 25, 3: 30, 4: 10, 5: 4}, {"infectious": ep.Gamma(mean=3, shape=4)}),
    ],
    ids=["a long gap", "ties", "a narrow latent period", "everyone infected"],
)
def test_hard_tables_converge(counts, options):
    table = pd.DataFrame({"time": counts.keys(), "count": counts.values()})
    model = ep.Removals(**{"population": 80, "resolution": 1} | options)
    assert ep.fit(model, table, ess=200, seed=SEED, progress=False).converged


def test_a_period_that_is_stretched_over_a_gap_is_warned_of():
    table = pd.DataFrame({"time": [*np.arange(60) / 6, 45.0]})
    model = ep.Removals(population=200, infectious=ep.Gamma(shape=4))
    fits = (ep.fit(replace(model, imports=x), table, draws=300, seed=SEED) for x in (False, True))
    plain, with_imports = ([text for text in fit.warnings if "a source" in text] for fit in fits)
    assert "row 61" in plain[0]
    assert "--imports" in plain[0]
    assert not with_imports


def test_norovirus_spread_within_classes():
    table = ep.read_table(public("school_norovirus.csv"), {"time": "day_absent"}, never="0")
    fit = ep.fit(ep.Removals(within="class", resolution=1), table, ess=200, seed=SEED)
    assert fit.converged
    assert (fit.draws["within[class]"] > fit.draws["pair_rate"]).mean() > 0.95


def test_ebola_in_kikwit():
    periods = {"latent": ep.Exponential(mean=9.4), "infectious": ep.Exponential(mean=5.7)}
    model = replace(ONSETS, population="inf", change_at="1995-05-09", **periods)
    columns = {"time": "date", "count": "onset"}
    fit = ep.fit(model, public("ebola_kikwit.csv"), columns=columns, ess=200, seed=SEED)
    assert fit.converged
    assert 1.2 < fit.summary().loc["R0", "mean"] < 2.7
    assert fit.summary().loc["R0_after", "upper"] < 1


# The workflow


def test_every_command_serves_a_fit_with_every_option(tmp_path):
    design = pd.DataFrame(
        {
            "time": [0, 1, 2, 3, "unknown"] * 12,
            "removed": [5, None] * 30,
            "imported": 0,
            "class": list("abc") * 20,
        }
    )
    laws = {"latent": ep.Gamma(mean=1, sd=0.5), "presymptomatic": ep.Exponential(mean=0.5)}
    model = replace(
        ONSETS,
        population=None,
        imports=True,
        within="class",
        change_at=(4, 7),
        ongoing_at=10,
        **laws,
    )
    values = {"pair_rate": 0.008, "within": 0.03, "import_rate": 0.5, "imports_marked": 0.8}
    values |= {"rate_ratio": 0.7, "removal_rate": 0.4, "removals_recorded": 0.6}
    table = simulated(model, design, values, 25)
    ep.fit(model, table, draws=200, chains=2, seed=SEED).save(tmp_path / "fit.nc")
    fit = ep.load(tmp_path / "fit.nc")
    assert {"R0_after[4]", "R0_after[7]", "presymptomatic_share"} <= fit.draws.keys()
    assert {"clustering by class", "rate over time"} <= {
        x.name for x in fit.check(seed=SEED).checks
    }
    closed = fit.forecast(10, scale={"pair_rate": 0, "within": 0, "import_rate": 0}, seed=SEED)
    assert closed.draws.sum(axis=1).max() <= fit.draws["undetected"].max()
    assert closed.averted["mean"] > 0
    fit.report(tmp_path / "fit.html")
    assert "spread from before their onset" in (tmp_path / "fit.html").read_text()
    assert len(fit.plot("infections").axes) == 1

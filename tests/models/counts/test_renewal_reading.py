"""How the renewal model reads a table and its options, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.cli import run
from epilatent.workflow.inputs import prepare

GENERATION = ep.Gamma(mean=5, sd=2.5)
DATES = pd.date_range("2024-01-01", periods=42)
DAILY = pd.DataFrame({"date": DATES, "cases": np.round(50 * 1.02 ** np.arange(42) + [9, -9] * 21)})
PEOPLE = pd.DataFrame({"onset": DATES[::2].repeat(2)})
UNEVEN = np.array([0, 2, 5, 7, 11, 14, 16, 21, 24, 27, 30, 33, 36, 39])


def read(table, columns=None, **options):
    return prepare(ep.Counts(**{"generation": GENERATION} | options), table, columns).data


def warned(table, words, columns=None, **options):
    found = ep.inspect(ep.Counts(**{"generation": GENERATION} | options), table, columns=columns)
    assert not found.problems
    return any(words in warning for warning in found.warnings)


def daily_totals(series):
    """The first day, the last and the cases of each period that has a count."""
    days = series.edges - series.axis.number("2024-01-01", "")
    known = ~np.isnan(series.cases)
    return zip(
        days[:-1][known].astype(int), days[1:][known].astype(int), series.cases[known], strict=True
    )


def assert_sums_of_the_days(series, periods):
    totals = list(daily_totals(series))
    assert len(totals) == periods
    for first, end, cases in totals:
        assert cases == DAILY["cases"][first:end].sum()


def test_uneven_rows_may_each_cover_the_time_to_the_next():
    table = DAILY.iloc[UNEVEN].assign(cases=np.add.reduceat(DAILY["cases"].to_numpy(), UNEVEN))
    assert_sums_of_the_days(read(table), 14)
    assert warned(table, "--covers until-next")
    assert not warned(table, "", covers="until-next")
    assert_sums_of_the_days(read(table[:10], covers="until-next"), 9)
    assert warned(table[:10], "how long its last period is")


def test_or_the_time_since_the_last():
    totals = DAILY.assign(cases=DAILY["cases"].cumsum())
    working_days = totals[DATES.day_of_week < 5][5:]  # from a Monday, which holds a weekend
    pooled = working_days.assign(cases=np.diff(working_days["cases"], prepend=totals["cases"][4]))
    assert_sums_of_the_days(read(pooled), 25)
    assert warned(pooled, "--covers since-last")
    assert_sums_of_the_days(read(working_days, cumulative=True), 24)
    assert_sums_of_the_days(read(totals.iloc[UNEVEN], cumulative=True), 13)


def test_or_one_period_with_the_others_unknown():
    table = DAILY[DATES.day_of_week < 5]
    assert np.isnan(read(table).cases).sum() == 10
    assert warned(table, "taken as unknown")
    assert not warned(table, "", covers="one-period")


def test_empty_cells_whose_cases_came_later_are_joined_to_the_next_count():
    totals = DAILY["cases"].cumsum().mask(DAILY.index.isin([12, 13, 38, 39, 40]))
    table = DAILY.assign(cases=totals.dropna().diff().fillna(totals[0]))
    assert np.isnan(read(table).cases).sum() == 5
    assert warned(table, "large enough to hold their cases")
    assert_sums_of_the_days(read(table, covers="since-last"), 37)
    assert_sums_of_the_days(read(DAILY.assign(cases=totals), cumulative=True), 37)
    assert not warned(DAILY.assign(cases=DAILY["cases"].mask(totals.isna())), "")


def test_weekly_totals_reach_to_the_end_of_their_own_days():
    totals = DAILY.assign(cases=DAILY["cases"].cumsum())[6::7]
    assert_sums_of_the_days(read(totals, cumulative=True), 6)


def test_only_the_weekdays_that_are_counted_apart_have_effects():
    def effects(**options):
        model = ep.Counts(generation=GENERATION, weekday=True, **options)
        model, _, data = prepare(model, DAILY[DATES.day_of_week < 5], None)
        return [name[8:-1] for name in model.priors_for(data).names if "weekday" in name]

    later = ["Tuesday", "Wednesday", "Thursday", "Friday"]
    assert effects(covers="one-period") == ["Monday", *later]
    assert effects(covers="since-last") == ["Monday+Saturday+Sunday", *later]
    closed = DAILY.assign(cases=DAILY["cases"] * (DATES.day_of_week != 2))
    assert warned(closed, "The count is 0")
    assert not warned(closed, "", weekday=True)


def test_daily_counts_that_become_weekly_are_not_read_as_a_surge():
    starts = np.r_[0:14, 14:42:7]
    table = DAILY.iloc[starts].assign(cases=np.add.reduceat(DAILY["cases"].to_numpy(), starts))
    assert_sums_of_the_days(read(table), 18)


def test_imported_cases_are_counted_in_a_curve_and_marked_in_a_line_list():
    imported = np.r_[60, 30, np.zeros(40)]
    local = read(DAILY.rename(columns={"cases": "local"}).assign(imported=imported))
    assert (local.cases.tolist(), local.imported.sum()) == (DAILY["cases"].tolist(), 90)

    totals = DAILY.assign(cases=DAILY["cases"] + imported, imported=imported)
    assert warned(totals, "--column cases=cases-imported")
    assert read(totals, {"cases": "cases-imported"}).cases.tolist() == DAILY["cases"].tolist()
    assert not warned(totals, "", {"cases": "cases-imported"})

    people = pd.DataFrame({"onset": DATES[[0, 0, 3, 5, 5, 5, 9, 12]], "imported": [*"yynnynnn"]})
    listed = read(people)
    assert listed.imported[[0, 3, 5]].tolist() == [2, 0, 1]
    assert listed.cases[[0, 3, 5]].tolist() == [0, 1, 2]


def test_prevalence_is_found_by_its_header_and_is_not_taken_for_new_cases():
    table = DAILY.rename(columns={"cases": "in_bed"}).assign(convalescent=np.arange(42) % 9)
    with pytest.raises(ep.InputError, match="--observed prevalence"):
        read(table)
    ill = {"observed": "prevalence", "infectious": ep.Fixed(3), "population": 500}
    assert read(table, **ill).cases.tolist() == DAILY["cases"].tolist()
    assert warned(DAILY.rename(columns={"cases": "new_cases"}), "drop --observed", **ill)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (DAILY[:10], {}, "only 2 generations"),
        (DAILY.assign(cases=[1, 0, 0] * 14), {}, "only 14 cases"),
        (DAILY.assign(cases=np.r_[DAILY["cases"][:-1], 20]), {}, "--truncation"),
        (DAILY, {"truncation": "Exponential(mean=5)"}, "is only 9.4% of what it will be"),
        (DAILY.assign(cases=[*[25, 29, 22] * 13, 0, 0, 0]), {}, "--truncation"),
        (DAILY[::7].assign(cases=[100, 140, 200, 280, 400, 320]), {}, "--truncation"),
        (DAILY.assign(cases=[*[25, 29, 22] * 13, 24, 26, 170]), {}, "170 at 2024-02-11 is far"),
        (DAILY.assign(cases=[*[25, 29] * 10, 170, *[22] * 21]), {}, "batch of late reports"),
        (DAILY.assign(cases=[1, None, 2, 1, None, None] * 7), {}, "write 0"),
        (DAILY.assign(travel_related=[0, 2, 1] * 14), {}, "--column imported=travel_related"),
        (PEOPLE.assign(origin=["local", "imported"] * 21), {}, "imported=origin:imported"),
        (DAILY.rename(columns={"cases": "in_hospital"}), {}, "--observed prevalence"),
        (DAILY, {"infectious": "Exponential(mean=5)"}, "--infectious is not used"),
        (DAILY, {"generation": "Gamma(mean=0.8, sd=0.3)"}, "Check that it is in days"),
        (pd.DataFrame({"week": range(1, 43), "cases": DAILY["cases"]}), {}, "5 weeks"),
    ],
)
def test_doubtful_input_gets_a_warning(table, options, words):
    assert warned(table, words, **options)
    assert not warned(DAILY, "")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (DAILY.assign(cases=np.r_[5, -2, np.ones(40)]), {}, "row 2, column 'cases': '-2"),
        (DAILY.assign(imported=np.r_[0, -1, np.zeros(40)]), {}, "row 2, column 'imported'"),
        (DAILY, {"generation": "Gamma(mean=0.1, sd=0.05)"}, "too short for the finest step"),
        (DAILY[:5], {}, "too short to say anything"),
        (DAILY[:2], {}, "too short"),
        (DAILY.assign(cases=np.r_[np.zeros(39), 1, 2, 3]), {}, "too short to say anything"),
        (DAILY.assign(cases=np.r_[1, np.zeros(41)]), {}, "one case"),
        (DAILY, {"generation": "Gamma(sd=2)"}, "--prior .generation_mean="),
        (DAILY, {"delay": "LogNormal(meanlog=5.2, sdlog=0.5)"}, "mean 205.*longer than the whole"),
        (DAILY, {"truncation": 3}, "is only 0% of what it will be"),
        (DAILY, {"observed": "prevalence", "infectious": "Exponential(mean=300)"}, "1,000 steps"),
        (DAILY, {"change_at": "2024-02-11T12:00"}, "in the last step"),
        (DAILY[::7], {"weekday": True}, "needs counts by the day"),
        (DAILY, {"change_at": "2025-01-01"}, "not between 2024-01-01 and 2024-02-12"),
        (DAILY, {"change_at": ["2024-01-09", "2024-01-09"]}, "given twice"),
        (DAILY, {"change_at": 12}, "times are dates"),
        (DAILY, {"rate": "seasonal"}, "belongs to the SIR model"),
        (DAILY, {"observed": "prevalence"}, "--infectious"),
        (DAILY, {"population": 100}, "more than --population"),
        (DAILY, {"generation": None}, "--generation"),
        (DAILY, {"generation": None, "weekday": True}, "--weekday needs the renewal model"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(ep.InputError, match=message):
        read(table, **options)


def test_options_may_be_repeated_on_the_command_line(write, capsys):
    line = ["inspect", "counts", write(DAILY.to_csv(index=False)), "--generation", repr(GENERATION)]
    line += ["--delay", "Gamma(shape=2, scale=1)", "--delay", "Weibull(shape=2, scale=3)"]
    assert run([*line, "--change-at", "2024-01-20", "--change-at", "2024-01-10"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "steps at 2024-01-10 and 2024-01-20" in printed
    assert "[mean 2, 95% from 0.242 to 5.57]; delay Weibull(shape=2, scale=3) [mean 2.66" in printed

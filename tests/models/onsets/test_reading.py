"""How a table of onsets is understood, and what is refused."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.workflow.inputs import prepare
from tests.models.onsets import plain
from tests.support import SEED

LAWS = {"generation": ep.Gamma(mean=3, sd=1.5), "incubation": ep.Gamma(mean=2, sd=1)}
HEAD = "household,initial,infected,onset"


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str, keep_default_na=False)


def read(text, **options):
    return prepare(ep.Onsets(**LAWS | options), table(text), None).data


def said(text, **options):
    return " ".join(str(ep.inspect(ep.Onsets(**LAWS | options), table(text))).split())


def quick(model, frame):
    return ep.fit(model, frame, draws=60, chains=1, seed=SEED, progress=False)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            f"{HEAD} a,1,1,3 a,0,0,5",
            {},
            r"row 2 \(household a\).*onset, 5, for someone who was not",
        ),
        (f"{HEAD} a,1,1,3 a,0,0,0 a,0,0,0", {}, "--never onset=0"),
        (f"{HEAD},end a,1,1,3,8 a,0,1,9,8", {}, r"household a.*after follow-up ends"),
        (f"{HEAD} a,1,1,3 a,0,1,9", {"follow_up": 5}, "after follow-up ends, as --follow-up"),
        (f"{HEAD},start a,1,1,3,6 a,0,1,5,6", {}, r"household a.*before follow-up starts"),
        (f"{HEAD},start,end a,1,1,3,6,4", {}, "ends at 4, before it starts"),
        (f"{HEAD} a,1,1,3 b,0,0, b,0,0,", {}, r"household b.*has no case"),
        (f"{HEAD},symptomatic a,1,1,3,0", {}, "marked as having no symptoms"),
        (f"{HEAD},infected_by a,1,1,3, a,0,0,,4", {}, "a positive test, 4, for someone"),
        (f"{HEAD} a,1,1,3 a,0,1,63", {}, r"household a.*is 60 after.*--follow-up"),
        (f"{HEAD},end a,1,1,3,70 a,0,1,63,70", {"priors": {"community_rate": 0}}, "is 60 after"),
        (f"{HEAD},end a,1,1,3,9", {"follow_up": 5}, "--follow-up is not needed"),
        ("household,infected,onset a,1,3 b,0,", {}, "no column 'start'.*sampled at random"),
        ("household,infected,onset a,1,3", {"ascertainment": "index"}, "no column 'initial'"),
        ("household,infected,fever_onset a,1,3 a,1,5", {}, "--column onset=fever_onset"),
        ("household,infected,onset a,yes,yes a,no,no", {}, "holds yes and no"),
        ("household,onset,onset_day a,1,4 a,0,", {}, "yes and no.*--column onset=onset_day"),
        (f"{HEAD} a,1,1,0 a,0,0,0", {}, r"or empty this cell\.$"),
        ("size,infected,onset 3,1,4", {}, "Each row must be a person"),
        (HEAD + " a,1,1,3" + " a,0,0," * 60, {}, "may have 60 members"),
    ],
)
def test_bad_tables(text, options, message):
    with pytest.raises(ep.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"serial_interval": "Gamma()", "incubation": 3}, "takes the place of"),
        ({"generation": 3}, "must be Gamma"),
        ({"incubation": "Fixed()"}, "cannot be estimated"),
    ],
)
def test_bad_laws(options, message):
    with pytest.raises(ep.InputError, match=message):
        ep.Onsets(**options)


def test_times_need_only_agree_within_a_household(rng):
    frame = plain.study(
        20, rng, hazard=0.5, generation=plain.gamma(3, 1.5), incubation=plain.gamma(2, 1), end=15
    )
    shift = frame["household"] % 7 * 11
    dated = frame.copy()
    for name in ("onset", "end"):
        days = pd.Timestamp("2021-02-13") + pd.to_timedelta(frame[name] + shift, "D")
        dated[name] = days.dt.strftime("%d/%m/%Y")
    mixed = dated.loc[dated.groupby("household").cumcount().argsort(kind="stable")]
    first, *others = (quick(ep.Onsets(**LAWS), x).summary() for x in (frame, dated, mixed))
    for other in others:
        pd.testing.assert_frame_equal(first, other)


def test_a_whole_number_stands_for_its_day_and_follow_up_includes_its_last():
    data = read(f"{HEAD},end,infected_by a,1,1,3,8,3 a,0,1,8,8, a,0,0,,5,")
    assert data.members["earliest_onset"][:2].tolist() == [0, 5]
    assert data.members["latest_onset"][:2].tolist() == [1, 6]
    assert data.members["end"].tolist() == [6, 6, 3]
    assert data.members["infected_by"].tolist() == [1, 6, 6]


@pytest.mark.parametrize(
    ("onsets", "latest"),
    [
        ((3.25, 8), [0, 4.75]),
        ((3, 4, 4, 5, 8.5), [1, 2, 2, 3, 6]),
        ((3.5, 3.5, 4), [0.5, 0.5, 1]),
    ],
)
def test_finer_onsets_are_exact_unless_they_are_rare_or_tied(onsets, latest):
    data = read("household,onset " + " ".join(f"a,{onset}" for onset in onsets))
    assert data.members["latest_onset"].tolist() == latest


def test_a_study_that_kept_one_household_with_two_early_cases_left_none_out():
    rows = f"{HEAD},start a,1,1,0,3 a,0,1,5,3 b,1,1,0,3 b,{{}},3"
    assert read(rows.format("0,1,4")).groups["start"].tolist() == [3, 3]
    assert read(rows.format("1,1,1")).groups["start"].tolist() == [-np.inf, -np.inf]
    design = prepare(ep.Onsets(**LAWS), table(rows.format("1,1,1")), None, design=True).data
    assert design.groups["start"].tolist() == [3, 3]  # a simulation marks only one index case


@pytest.mark.parametrize("rows", ["onset a,1,4 b,0, b,1,", "onset,start a,1,4,4 b,0,,9 b,1,,9"])
def test_a_household_with_no_onset_is_followed_from_a_usual_incubation_before(rows):
    data = read(f"household,infected,{rows}", follow_up=7)
    assert data.groups["end"].tolist() == [8, 2 + 8]
    assert data.members["given"].tolist() == [False, False, True]


def test_where_nobody_fell_ill_the_contacts_are_fitted_only_if_no_household_has_an_onset():
    rows = f"{HEAD},symptomatic a,1,1,{{}},1 a,0,0,, b,1,1,,0 b,0,0,, b,0,1,,0"
    assert read(rows.format(3)).tested.tolist() == [True, True, True, False, False]
    assert "in 1 household nobody fell ill" in said(rows.format(3))
    assert read(rows.format("")).tested.all()


def test_onsets_that_count_from_the_index_case_are_not_taken_for_a_code():
    rows = " ".join(f"{h},1,1,0,0,9 {h},0,1,{h % 4 + 1},0,9 {h},0,0,,0,9" for h in range(30))
    assert "Warning" not in said(f"{HEAD},start,end {rows}")


def test_a_member_with_no_row_does_not_inherit_an_onset():
    data = read(f"{HEAD},size a,1,1,3,3 b,1,1,5,2")
    assert (data.cases.sum(), data.members["dated"].sum(), (~data.tested).sum()) == (2, 2, 3)


def test_a_persons_visits_are_merged_only_if_their_times_agree():
    def visits(rows):
        frame = table(f"household,who,infected,onset {rows}")
        return prepare(ep.Onsets(**LAWS), frame, {"id": "who"}).data

    assert visits("a,1,1,2 a,2,0, a,2,1,6").onsets.tolist() == [0, 4]
    with pytest.raises(ep.InputError, match="this person's rows differ"):
        visits("a,1,1,2 a,2,1,5 a,2,1,6")


@pytest.mark.parametrize(
    ("text", "options", "phrase"),
    [
        (f"{HEAD} a,1,1,3 a,0,,5", {}, "an onset but no result"),
        ("household,onset a,3 a, a,5", {}, "2 cases among 3 people"),
        (f"{HEAD},asymptomatic a,1,1,3,no a,0,1,,yes", {}, "--column symptomatic=asymptomatic:no"),
        (f"{HEAD},last_seen a,1,1,3,9 a,0,0,,7", {}, "--column end=last_seen"),
        (f"{HEAD} a,1,1,3 a,0,1,21", {}, "very long for spread at home"),
        (f"{HEAD} a,1,1,3 a,0,1,5", {"incubation": None}, "say little of the incubation period"),
        (f"{HEAD},end a,1,1,,9 a,0,0,,9", {}, "its 'end' is not used"),
        (
            "household,onset a,3 a,unknown a,",
            {},
            "is 'unknown', so this person is taken as untested",
        ),
        ("household,onset a,3 a,0 a,0 b,4 b,0", {}, "Everyone in.*--never onset=0"),
        ("household,onset,size a,3,3 b,4,2", {}, "3 members with no row, taken as not infected"),
        (f"{HEAD} a,1,1,3 a,0,1,never", {}, "1 case with no symptoms"),
        (f"{HEAD} a,1,1, a,0,1,3 b,1,1, c,1,1,", {}, "In 3 of 3 households.*write 0"),
        (f"{HEAD},end a,1,1,3,8 a,0,1,5,10" + " a,0,0,," * 3, {}, "end of illness.*--ignore end"),
        (
            "household,onset,swab " + "a,3,1 " * 5 + "a,,1 a,,0 a,,0",
            {},
            "cases of 1 person with no onset.*--column infected=swab",
        ),
    ],
)
def test_doubts(text, options, phrase):
    assert re.search(phrase, said(text, **options))


def test_numbers_of_weeks_need_laws_in_weeks():
    frame = table("household,infected,onset_week a,1,9 a,1,10 a,0,")
    found = ep.inspect(ep.Onsets(**LAWS), frame, columns={"onset": "onset_week"})
    assert "every length of time is in weeks" in " ".join(found.warnings)


def test_a_row_that_is_left_out_does_not_make_its_household_a_problem_too():
    found = ep.inspect(ep.Onsets(**LAWS), table(f"{HEAD},end a,1,1,9,5 a,0,0,,5 b,1,1,2,5"))
    assert ["after follow-up ends" in text for text in found.problems] == [True]


def test_who_infected_whom(tmp_path):
    frame = table(f"{HEAD} a,1,1,10 a,0,0, a,0,1,4 a,0,,")
    laws = {"generation": ep.Gamma(mean=6, sd=0.5), "incubation": ep.Gamma(mean=2, sd=0.3)}
    quick(ep.Onsets(**laws, priors={"community_rate": 0}), frame).save(tmp_path / "fit.nc")
    tables = ep.load(tmp_path / "fit.nc").tables
    assert tables["infectors"][["person", "infector"]].to_numpy().tolist() == [
        [1, "3"],
        [3, "outside"],
    ]
    hosts = tables["hosts"].set_index("person")
    assert hosts.loc[[1, 2, 3], "probability_infected"].tolist() == [1, 0, 1]
    assert 0 < hosts.loc[4, "probability_infected"] < 1
    assert hosts.loc[3, "infected"] == pytest.approx(2.5, abs=0.4)


def test_a_simulated_study_reads_back_with_its_first_cases_as_index():
    design = pd.DataFrame({"household": np.arange(200).repeat(3), "start": "2022-01-17"})
    values = {"household_risk": 0.4, "asymptomatic_share": 0.3}
    frame = ep.simulate(ep.Onsets(**LAWS, follow_up=6), design, values, seed=SEED)
    assert (frame.loc[frame["initial"] == 1, "onset"] == "2022-01-17").sum() == 200
    assert frame["onset"].max() == pd.Timestamp("2022-01-23")
    data = prepare(ep.Onsets(**LAWS, follow_up=6), frame, None).data
    assert data.asymptomatic.sum() == (frame["symptomatic"] == 0).sum() > 0

"""Tables that are read rightly as they stand, or that get a warning with no option to give."""

import re
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import epilatent as ep
from epilatent.examples import EXAMPLES
from epilatent.workflow.inputs import prepare
from tests.families import STUDIES
from tests.support import SEED, public
from tests.tables.reading import (
    COUNTS,
    CURVE,
    FARMS,
    HOMES,
    INDEXED,
    INFECTED,
    ONSETS,
    PLANTS,
    REMOVALS,
    REMOVED,
    TOTALS,
    csv,
    dates,
    inspect,
    thrice,
)

DAILY, WEEKLY = dates(*range(8)), dates(*range(0, 56, 7))
WINTER = [(2018, 49), (2018, 50), (2018, 51), (2018, 52), *((2019, n) for n in range(1, 5))]
YEARS, WEEKS = map(list, zip(*WINTER, strict=True))
ROSTER = dates(0, None, 3, None, 4, None, 9, None)
ILL = ["yes", "no"] * 4
SURVEY = {"x": thrice(FARMS["x"], 2), "y": thrice(FARMS["y"], 2)}
RESULTS = [1, 1, 0, 1, 0, 1, *[0] * 14]

PLAIN = {
    # What one row is
    **{
        f"a curve under {header}, in {line.split()[0]}": (
            line,
            csv(date=DAILY, **{header: CURVE}, deaths=[0, 0, 1, 2, 0, 1, 0, 0]),
            "58 cases over 8 days, from 2022-05-02",
        )
        for header in ("lab_confirmed", "n", "Cholera cases", "Fälle")
        for line in (REMOVALS, COUNTS)
    },
    "a curve under any header": (COUNTS, csv(date=DAILY, v1=CURVE), "58 cases over 8 days"),
    "a curve without its empty days": (
        REMOVALS,
        csv(date=dates(0, 3, 4, 8, 15), new=[1, 4, 9, 2, 1]),
        "17 cases over 16 days",
    ),
    "a curve beside its running total": (
        COUNTS,
        csv(date=DAILY, cum_confirmed=TOTALS, confirmed=CURVE),
        "58 cases over 8 days",
    ),
    "a curve by sex": (
        REMOVALS,
        csv(date=DAILY * 2, sex=thrice("FM", 8), n=CURVE * 2),
        "116 cases over 8 days",
    ),
    **{
        f"a line list in {line.split()[0]}": (
            line,
            csv(id=range(8), date=dates(*ONSETS), age=[4, 61, 7, 33, 5, 9, 12, 2], room=2),
            "8 cases over 18 days",
        )
        for line in (REMOVALS, COUNTS)
    },
    "a line list with a case on each day": (
        REMOVALS,
        csv(id=range(8), date=DAILY, age=CURVE, bed_no=[4, 1, 7, 3, 5, 9, 8, 2]),
        "8 cases over 8 days",
    ),
    "everyone, with a result": ("removals", csv(ill=ILL, date=ROSTER), "4 cases .* among 8 people"),
    "everyone, in counts": ("counts", csv(ill=ILL, date=ROSTER), "4 cases among 8 people"),
    "everyone, by a code": ("removals --never 0", csv(day=[2, 0, 5, 0, 6]), "3 cases among 5"),
    "everyone, by the population": ("removals --population 8", csv(n=1, date=ROSTER), "4 cases"),
    "everyone, by type": (
        "removals",
        csv(ill=ILL, date=ROSTER, type=["child"] * 3 + ["adult"] * 5),
        "2 of 3 child and 2 of 5 adult",
    ),
    "a table of outcomes": (
        "households",
        csv(size=[2, 2, 2, 3, 3], infected=[0, 1, 2, 0, 1], n=[30, 9, 4, 20, 7]),
        "24 cases among 167 people in 70 households",
    ),
    "a histogram of gaps": (
        "pairs",
        csv(gap=[None, 0, 1, 2, 3], families=[9, 2, 4, 7, 1]),
        "23 households of two, of which 14",
    ),
    "people with counts": (
        "final-size",
        csv(type=["a", "a", "b", "b"], ill=["Y", "N"] * 2, count=[5, 20, 9, 11]),
        "14 cases among 45 people",
    ),
    **{
        f"unlisted members in {family}": (
            family,
            csv(**HOMES, size=thrice([3, 5, 4, 3])),
            "5 cases among 15 people.*3 were not tested",
        )
        for family in ("households", "final-size")
    },
    "a size in each first row": (
        "households",
        csv(**HOMES, size=[4, None, None] * 4),
        "among 16 people.*4 were not tested",
    ),
    "pairs in either order": (
        "pairs",
        csv(first=[1, 9, None, None, 2], second=[6, 2, 4, None, None]),
        "4 households of two, of which 2 had a second case, after gaps of 5 to 7",
    ),
    "a removal's name run together": (
        "spatial",
        csv(**FARMS, infectiontime=INFECTED, culldate=REMOVED),
        "6 cases with a time of removal",
    ),
    "a grid with a corner at 0, 0": (
        "spatial",
        csv(x=[0, 1, 2, 3, 4] * 2, y=thrice([0, 1], 5), infected=INFECTED),
        "6 cases among 10 hosts",
    ),
    "a farm's other dates and numbers": (
        "spatial",
        csv(
            **FARMS,
            infected=dates(*INFECTED),
            registered=dates(*range(-900, 0, 90)),
            dead=[40, 3, 18, 90, 25, 31, None, None, None, None],
        ),
        "6 cases among 10 hosts",
    ),
    "infections beside removals": (
        REMOVALS,
        csv(infected=[0, 5, 2, 8, 7, 12, 10], removed=[6, 9, 11, 14, 17, 18, 23]),
        " 7 cases",
    ),
    "classes of one school": (
        "final-size --column group=school",
        csv(school=thrice("AB", 2), form=[1, 2] * 2, size=[30, 30, 25, 25], infected=[1, 0, 1, 1]),
        "3 cases among 110 people",
    ),
    "a household's size beside each person's type": (
        "final-size",
        csv(household=[1, 1, 2], hh_size=[4, 4, 3], ill=[1, 0, 1], type=[*"mff"]),
        "2 cases among 7 people",
    ),
    "the row numbers of a filtered frame": (
        "snapshots",
        csv(**{"": range(3, 63, 3)}, **SURVEY, time=[0, 1] * 10, infected=RESULTS),
        "10 plants at 2 surveys",
    ),
    "a first row of words": (
        "households --missing pending",
        csv(
            household=["H1", "H2", "H3", "H3"], infected=["pending", 0, 1, 0], age=["baby", 3, 4, 5]
        ),
        "among 4 people",
    ),
    "an address on two lines": (
        REMOVALS,
        csv(id=range(3), date=DAILY[:3], address=['"Flat 2\n14, High St, Leeds"', "a", "b"]),
        "3 cases",
    ),
    "infections at the times 0 and 1": (
        "spatial",
        csv(x=range(5), y=0, infected=[0, 1, 1, 1, None], removed=[3, 4, 5, 5, None]),
        "4 cases among 5 hosts",
    ),
    "a declared code for a size": (
        "households --missing 99",
        csv(**HOMES, size=thrice([99, 4, 3, 3])),
        "among 13 people",
    ),
    # What one time is
    "three weeks": (REMOVALS, csv(week=WEEKLY[:3], cases=[2, 9, 3]), "over 3 weeks"),
    "an outbreak that goes on in its last week": (
        f"{REMOVALS} --ongoing-at 2022-06-20",
        csv(week_ending=WEEKLY, cases=CURVE),
        "to 2022-06-14, known to within 7; the outbreak was going on at 2022-06-14",
    ),
    "surveys as MMWR weeks": (
        "snapshots --weeks mmwr --surveys 2021-W01,2021-W09",
        csv(**FARMS, first_seen=["2021-W01", "2021-W09", *[None] * 8]),
        "1 diseased at 2021-01-03 and 2 by 2021-02-28",
    ),
    **{
        f"{name} in {line.split()[0]}": (line, csv(**times, cases=CURVE), f"58 cases over {span}")
        for name, times, span in [
            ("weekly dates", {"date": WEEKLY}, "8 weeks, from 2022-05-02"),
            ("Excel's numbers", {"date": range(44683, 44739, 7)}, "8 weeks, from 2022-05-02"),
            ("fortnights", {"date": dates(*range(0, 112, 14))}, "8 fortnights"),
            ("months", {"date": [f"2022-0{n}-01" for n in range(1, 9)]}, "8 months"),
            ("numbered months", {"month": list(range(202201, 202209))}, "8 months"),
            ("a late report", {"date": dates(0, 7, 14, 22, 28, 35, 42, 49)}, "8 weeks"),
            ("weeks' ends", {"week ending": WEEKLY}, "8 weeks, from 2022-04-26"),
            ("year and week", {"Year": YEARS, "Epi week": WEEKS}, "8 weeks, from 2018-12-03"),
            (
                "year, month and day",
                {"year": 2022, "month": thrice([4, 5], 4), "day": [27, 28, 29, 30, 1, 2, 3, 4]},
                "8 days, from 2022-04-27",
            ),
            ("20220427", {"date": dates(*range(-5, 3), style="%Y%m%d")}, "8 days, from 2022-04-27"),
            *(
                (style, {"week": [style.format(*x) for x in WINTER]}, "8 weeks, from 2018-12-03")
                for style in (
                    "{}-W{:02}",
                    "{}{:02}",
                    "W{1} {0}",
                    "{}-{:02}",
                    "KW {1}/{0}",
                    "{}w{}",
                    "{}-S{:02}",
                )
            ),
            (
                "MMWR's week 53",
                {"week": [201450, 201451, 201452, 201453, 201501, 201502, 201503, 201504]},
                "8 weeks, from 2014-12-07",
            ),
            (
                "ISO's week 53",
                {"time": [201550, 201551, 201552, 201553, 201601, 201602, 201603, 201604]},
                "8 weeks, from 2015-12-07",
            ),
            (
                "MMWR by its header",
                {"MMWR year": YEARS, "MMWR week": WEEKS},
                "8 weeks, from 2018-12-02",
            ),
        ]
        for line in (REMOVALS, COUNTS)
    },
    "weeks in a line list": (
        REMOVALS,
        csv(week=["2022-W03", "2022-W03", "2022-W04"]),
        "known to within 7",
    ),
    "weeks in pairs": (
        "pairs",
        csv(first=WEEKLY[:5], second=dates(14, 14, None, 21, 42)),
        "gaps are in 3 classes.*each date stands for a week",
    ),
    "weeks in surveys": (
        "snapshots",
        csv(**SURVEY, time=["W52 2018", "W3 2019"] * 10, infected=RESULTS),
        "1 diseased at 2018-12-24 and 3 by 2019-01-14",
    ),
    "weeks in the surveys' headers": (
        "snapshots",
        csv(**FARMS, **{"2018-W52": PLANTS["2020"], "2019-W03": PLANTS["2021"]}),
        "1 diseased at 2018-12-24 and 4 by 2019-01-14",
    ),
    **{
        f"{style} in {line.split()[0]}": (
            line,
            csv(**others, **{role: dates(*offsets, style=style)}),
            expected,
        )
        for style in ("%d%b%Y", "%d%b%y:00:00:00", "%d%b%Y 00:00:00", "%Y-%m-%dT00:00:00+09:00")
        for line, role, offsets, others, expected in [
            (REMOVALS, "time", ONSETS, {}, "2022-05-02 to 2022-05-19, known to within 1"),
            (COUNTS, "time", range(8), {"cases": CURVE}, "8 days, from 2022-05-02"),
            ("spatial", "infected", INFECTED, FARMS, "discrete time.*2022-05-02 to 2022-05-17"),
            ("snapshots", "time", [0, 20] * 10, SURVEY | {"infected": RESULTS}, "by 2022-05-22"),
            ("pairs", "first", [0, 1], {"second": dates(9, None)}, "gaps of 9 to 9"),
        ]
    },
    # Values
    **{
        f"Checked in {family}": (
            family,
            csv(**others, **{header: ["Checked" if x else "Unchecked" for x in results]}),
            expected,
        )
        for family, others, header, results, expected in [
            ("households", {"household": HOMES["household"]}, "ill", HOMES["infected"], "5 cases"),
            ("final-size", {}, "ill", HOMES["infected"], "5 cases among 12"),
            ("snapshots", SURVEY | {"time": [0, 1] * 10}, "infected", RESULTS, "3 by 1"),
        ]
    },
    **{
        f"{code} in {line.split()[0]}": (line, content.replace("CODE", code), expected)
        for code in ("#NULL!", ".a", ".")
        for line, content, expected in [
            ("households", csv(**HOMES) + "D,CODE\n", "1 were not tested"),
            ("final-size", csv(**HOMES) + "D,CODE\n", "1 were not tested"),
            (COUNTS, csv(date=DAILY, cases=[*CURVE[:7], "CODE"]), "no count for 1"),
            ("snapshots", csv(**PLANTS) + "0.5,4,0,CODE\n", "1 missing result"),
        ]
    },
    **{
        f"infectivity for cases alone in {family}": (
            f"{family} --infectivity strain",
            csv(**columns, strain=[[*"ab"][n % 2] if x else None for n, x in enumerate(cases)]),
            "infectivity by b",
        )
        for family, columns, cases in [
            ("households", HOMES, HOMES["infected"]),
            ("spatial", FARMS | {"infected": INFECTED}, [x is not None for x in INFECTED]),
            ("snapshots", PLANTS, PLANTS["2021"]),
        ]
    },
}


@pytest.mark.parametrize("name", PLAIN)
def test_it_is_read_with_no_warning(name, write):
    line, content, expected = PLAIN[name]
    seen = inspect(write(content), line)
    assert seen.messages == []
    assert re.search(expected, seen.text), seen.text


FAR = {"x": [*FARMS["x"][:9], 4000], "y": FARMS["y"]}
UTM = {axis: [*(5000 + x for x in values[:9]), 0] for axis, values in FARMS.items()}
SWAPPED = [*dates(*range(11, 21)), "2022-12-05"]
WARNED = {
    **{
        f"{name} in {family}": (family, csv(**places, **outcomes), expected)
        for name, places, expected in [
            ("a far host", FAR, r"host 10 \(row 11\) is far from all the others"),
            ("a host at 0, 0", UTM, r"host 10 \(row 11\) is at 0, 0"),
        ]
        for family, outcomes in [
            ("spatial", {"infected": INFECTED}),
            ("snapshots", {"1": PLANTS["2020"], "2": PLANTS["2021"]}),
        ]
    },
    "a code for a size": ("households", csv(**HOMES, size=thrice([99, 4, 3, 3])), "is 99, which"),
    "a size that may be a row's or a household's": (
        "final-size",
        csv(household=[1, 1, 2], size=[4, 4, 3], ill=[1, 0, 1], type=[*"mff"]),
        "head that column 'household_size'",
    ),
    "an outbreak's own weeks": (
        f"{REMOVALS} --resolution 1",
        csv(year=thrice([2020, 2021], 4), week=range(1, 9), cases=CURVE),
        "are read as plain numbers",
    ),
    "farms with their positive animals": (
        REMOVALS,
        csv(farm=[*"abcde"], date=DAILY[:5], positives=[9, 30, 4, 11, 20]),
        "read as one case, but 'positives'",
    ),
    "a case with no time, in the owner's own words": (
        "spatial",
        csv(**FARMS, infected=INFECTED, status=["IP"] * 8 + ["clear"] * 2),
        "'status' marks 2 of them as cases",
    ),
    "only cases on a map": ("spatial", csv(**FARMS, infected=range(10)), "No healthy host"),
    "only diseased plants": ("snapshots", csv(**PLANTS | {"2021": 1}), "No healthy plant"),
    "only cases in one outbreak": ("final-size", csv(infected=[1] * 6), "lists only the cases"),
    "only cases at home": (
        "households",
        csv(**INDEXED | {"infected": 1}, initial=[1, 0, 0] * 4),
        "lists only the cases",
    ),
    **{
        f"a swapped date in {line.split()[0]}": (
            line,
            content,
            "2022-12-05 is far .* swapped it would be 2022-05-12",
        )
        for line, content in [
            (REMOVALS, csv(time=SWAPPED)),
            ("spatial", csv(x=range(12), y=1, infected=[*SWAPPED, None])),
            ("pairs", csv(first=SWAPPED, second=[dates(22)[0], *[None] * 10])),
        ]
    },
    "weeks over a new year": (
        f"{REMOVALS} --resolution 1",
        csv(week=WEEKS, cases=CURVE),
        "over a new year",
    ),
    "rates in place of counts": (REMOVALS, csv(date=DAILY, v=[x / 7 for x in CURVE]), "'v' holds"),
    "prevalence": (
        f"{COUNTS} --column cases=in_bed",
        csv(date=DAILY, in_bed=CURVE),
        "counted several times",
    ),
    "a report that never came": (
        COUNTS,
        csv(date=DAILY, cases=[2, 9, 30, 0, 28, 12, 3, 1]),
        "0 at 2022-05-05",
    ),
    "a correction": (
        f"{COUNTS} --cumulative",
        csv(date=DAILY, cases=[2, 7, 18, 27, 25, 31, 33, 34]),
        "falls in row 6.*lowered",
    ),
    "a case with no time": (
        "spatial",
        csv(**FARMS, infected=INFECTED, status=["infected"] * 7 + ["healthy"] * 3),
        r"'status' marks 1 of them as cases \(row 8\)",
    ),
    "admissions": (
        "spatial",
        csv(**FARMS, infected=INFECTED, admitted=[0, 0, 3, 2, 9, 12, 8, 1, 14, 20]),
        "'admitted' is not used",
    ),
    "a survey with no time": (
        "snapshots",
        csv(**PLANTS, last=[1] * 6 + [0] * 4),
        "'last' is not used",
    ),
    "rogued plants": ("snapshots", csv(**PLANTS, rogued=PLANTS["2020"]), "'rogued' is not used"),
    "a code in a covariate": (
        "households --susceptibility age",
        csv(**HOMES, age=[34, 8, 5, 41, 39, 999, 60, 58, 22, 30, 2, 7]),
        "'age' is 999 in 1 row",
    ),
    "unlisted members with no age": (
        "households --susceptibility age",
        csv(**HOMES, size=4, age=[*"ab"] * 6),
        "4 members with no row. They are left out",
    ),
    "a total under any name": (
        "final-size",
        csv(group=[*"abc", "School"], size=[20, 31, 9, 60], infected=[3, 8, 2, 13]),
        r"Row 5 \(School\) adds up",
    ),
    "households as one outbreak": (
        "final-size",
        csv(group=range(6), size=4, infected=[1, 2, 1, 3, 1, 1], initial=1),
        "use the family households",
    ),
    "larger households as pairs": (
        "pairs",
        csv(gap=[3, None, 9], members=[2, 5, 2]),
        "larger in 1",
    ),
}


@pytest.mark.parametrize("name", WARNED)
def test_it_gets_one_warning(name, write):
    line, content, expected = WARNED[name]
    seen = inspect(write(content), line)
    assert seen.problems == []
    (warning,) = seen.warnings
    assert re.search(expected, warning), warning


@pytest.mark.parametrize(
    ("family", "columns"),
    [("spatial", FARMS | {"infected": INFECTED}), ("pairs", {"gap": INFECTED})],
)
def test_a_marked_case_with_no_time_is_refused(family, columns, write):
    path = write(csv(**columns, ill=[1] * 7 + [0] * 3))
    assert re.search(
        "row 8.* has no time", inspect(path, f"{family} --column case=ill").problems[0]
    )


def new_cases(model, totals, times=DAILY):
    data = prepare(model, pd.DataFrame({"time": times, "cases": totals}), None).data
    if model.family == "counts":
        return [None if np.isnan(x) else x for x in data.cases]
    return np.bincount(data.rows, minlength=len(times)).tolist()


@pytest.mark.parametrize("family", [ep.Removals, ep.Counts])
def test_running_totals_give_the_new_cases(family):
    model = family(population=900, cumulative=True)
    assert new_cases(model, TOTALS) == CURVE
    assert new_cases(model, TOTALS[::-1], DAILY[::-1]) in (CURVE, CURVE[::-1])
    assert new_cases(model, [2, 7, 18, 37, 35, 57, 57, 58]) == [2, 5, 11, 17, 0, 22, 0, 1]
    by_year = [2, 7, 18, 37, 14, 20, 20, 21]
    assert new_cases(model, by_year, [f"{year}-W{week:02}" for year, week in WINTER]) == CURVE
    with pytest.raises(ep.InputError, match="fall too much"):
        new_cases(model, CURVE)


def test_a_rise_that_spans_several_periods_is_given_to_none():
    model = ep.Counts(population=900, cumulative=True)
    totals = [200, 207, 218, None, 251, 257, 257, 258]
    assert new_cases(model, totals) == [None, 7, 11, None, None, 6, 0, 1]
    assert new_cases(model, [20, None, None, None, 51, 57, 57, 58])[5:] == [6, 0, 1]


def test_unlisted_members_are_as_untested_ones():
    listed = pd.DataFrame(HOMES)
    whole = pd.concat([listed, pd.DataFrame({"household": [*"BBC"]})])
    values = {"community_risk": 0.2, "household_risk": 0.3}
    one, other, short = (
        ep.log_likelihood(ep.Households(), table, values)
        for table in (listed.assign(size=thrice([3, 5, 4, 3])), whole, listed)
    )
    assert one == pytest.approx(other, rel=1e-12)
    assert one != pytest.approx(short, rel=1e-3)


@pytest.mark.parametrize(
    ("family", "columns", "values"),
    [
        (ep.Households, HOMES, {"community_risk": 0.2, "household_risk": 0.3}),
        (ep.Spatial, FARMS | {"infected": INFECTED}, {"neighbour_rate": 0.1, "power": 2}),
    ],
)
def test_the_infectivity_of_those_who_escaped_does_not_matter(family, columns, values):
    table = pd.DataFrame(columns).assign(load=lambda t: np.arange(len(t)) % 5)
    escaped = table["infected"] == 0 if family is ep.Households else table["infected"].isna()
    one, other = (
        ep.log_likelihood(family(infectivity="load"), each, values | {"infectivity[load]": 1.5})
        for each in (table, table.assign(load=table["load"].mask(escaped)))
    )
    assert one == pytest.approx(other, rel=1e-12)


@pytest.mark.parametrize(
    ("step", "times"),
    [
        (7, dates(*(x and 7 * x for x in INFECTED))),
        (
            "month",
            [None if x is None else f"{2020 + x // 12}-{x % 12 + 1:02}-01" for x in INFECTED],
        ),
    ],
)
def test_steps_of_dates_are_as_numbered_steps(step, times):
    values = {"neighbour_rate": 0.1, "power": 2, "background": 0.01}
    numbered, dated = (
        ep.log_likelihood(model, pd.DataFrame(FARMS).assign(infected=column), values)
        for model, column in [(ep.Spatial(), INFECTED), (ep.Spatial(step=step), times)]
    )
    assert dated == pytest.approx(numbered, rel=1e-12)


def test_inspect_ends_with_the_table_and_finds_no_problem_only_without_a_warning():
    table, model = pd.DataFrame({"date": DAILY, "note": "a"}), ep.Removals(population=900)
    plain = str(ep.inspect(model, table.assign(cases=CURVE))).splitlines()
    assert plain[-2:] == [
        "No problems were found.",
        "In short 58 cases over 8 days, from 2022-05-02, among 900 people.",
    ]
    warned = str(ep.inspect(model, table.assign(cases=TOTALS)))
    assert "No problems" not in warned
    assert warned.splitlines()[-1].startswith("In short 287 cases")


def test_one_model_leaves_no_trace_on_a_table_for_the_next():
    table = ep.read_table(pd.DataFrame(HOMES).assign(age=[*"ab"] * 6))
    assert "Ignored" not in ep.inspect(ep.Households(susceptibility="age"), table).description
    assert ep.inspect(ep.Households(), table).description["Ignored"] == "age"


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_raises_no_warning(example):
    assert inspect(f"example:{example.name}", example.family).messages == []


@pytest.mark.parametrize("family", STUDIES)
def test_what_simulate_writes_raises_no_warning(family):
    study = STUDIES[family]
    for table in islice(study.outbreaks(SEED), 15):
        found = ep.inspect(study.model, table)
        assert found.problems + found.warnings == []


@pytest.mark.parametrize(
    ("name", "line", "expected"),
    [
        ("covid_daily", "removals --population 60000000", "240,581 cases over 130 days"),
        ("sars_hong_kong", "removals --population 7000000", "1,467 cases"),
        ("ebola_kikwit", "counts --population 200000", "292 cases.*counted=reporting"),
        ("zika_yap", "counts --population 7391", "108 cases over 29 weeks"),
        (
            "zika_yap",
            "removals --population 7391",
            "looks like an epidemic curve.*--column count=value",
        ),
        ("boarding_school", "removals --population 763", "who is ill at each time"),
        ("school_norovirus", "removals --column time=day_absent --never 0", "among 492 people"),
        ("citrus_ivia", "removals --population 900", "may be 216 people"),
        ("uk_households_2020", "households", "366 cases among 605 people in 172 households"),
    ],
)
def test_real_tables(name, line, expected):
    seen = inspect(public(f"{name}.csv"), line)
    assert re.search(expected, " ".join([seen.text, *seen.messages]))

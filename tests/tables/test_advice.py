"""The option that a message recommends, pasted as it stands, gives the right reading."""

import json
import re
from typing import NamedTuple

import pytest

from epilatent.cli import run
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


class Advice(NamedTuple):
    line: str
    content: str | bytes
    option: str
    """As the message has it."""
    right: str
    """A pattern for the description, once the option is given."""
    filled_in: str | None = None
    """The option, where the message leaves a value to the user."""


DAILY, WEEKLY = dates(*range(8)), dates(*range(0, 56, 7))
VISITS = {
    "household": thrice("AB", 6),
    "infected": [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
}
WHO, WHEN = [1, 1, 2, 2, 3, 3] * 2, [1, 2] * 6
VILLAGES = {"household": thrice([1, 2, 1, 2]), "infected": HOMES["infected"]}
OUTBREAK = FARMS | {"infected": INFECTED}
DATED = FARMS | {"infected": dates(*INFECTED)}
DEGREES = {
    "x": [round(-2.9 + x / 130, 4) for x in FARMS["x"]],
    "y": [round(54.6 + y / 130, 4) for y in FARMS["y"]],
    "infected": INFECTED,
}
LONG = {"x": thrice(FARMS["x"], 2), "y": thrice(FARMS["y"], 2), "time": [1, 2] * 10}
RESULTS = [1, 1, 0, 1, 0, 1, *[0] * 14]
CULLS = [*REMOVED[:6], 8, 12, None, None]
NEGATIVES = ["pos"] * 6 + ["neg"] * 2

ADVICE = {
    # Counts
    "an unknown column beside regular dates": Advice(
        REMOVALS, csv(date=DAILY, v2=CURVE), "--column count=v2", "58 cases"
    ),
    "a column that is no count": Advice(
        REMOVALS, csv(date=DAILY, v2=CURVE), "--ignore v2", " 8 cases"
    ),
    "an unknown column beside distinct dates": Advice(
        REMOVALS, csv(date=dates(0, 2, 7, 8, 15), v=[1, 3, 9, 4, 1]), "--column count=v", "18 cases"
    ),
    **{
        f"counts by sex in {role}": Advice(
            line,
            csv(date=DAILY, male=CURVE, female=CURVE[::-1]),
            f"--column {role}=male+female",
            "116 cases",
        )
        for line, role in [(REMOVALS, "count"), (COUNTS, "cases")]
    },
    **{
        f"running totals under {header} in {line.split()[0]}": Advice(
            line, csv(date=DAILY, **{header: TOTALS}), "--cumulative", "58 cases"
        )
        for line in (REMOVALS, COUNTS)
        for header in ("cases", "cum_cases")
    },
    **{
        f"running totals past the population in {family}": Advice(
            f"{family} --population 99", csv(date=DAILY, cases=TOTALS), "--cumulative", "58 cases"
        )
        for family in ("removals", "counts")
    },
    "days when nobody counted": Advice(
        COUNTS,
        csv(date=DAILY, cases=[1, 0, 0, 7, 9, 4, 0, 1], open=[*"YNNYYYYY"]),
        "--column counted=open",
        "no count for 2",
    ),
    "births beside a population": Advice(
        COUNTS, csv(date=DAILY, cases=CURVE, births=3), "--ignore births", "58 cases among 900"
    ),
    "how many households": Advice(
        "households",
        csv(size=[2, 2, 2, 3, 3], infected=[0, 1, 2, 0, 1], k=[30, 9, 4, 20, 7]),
        "--column count=k",
        "in 70 households",
    ),
    "how many groups": Advice(
        "final-size",
        csv(size=[2, 2, 2, 3, 3], infected=[0, 1, 2, 0, 1], k=[30, 9, 4, 20, 7]),
        "--column count=k",
        "70 groups",
    ),
    "how many pairs": Advice(
        "pairs", csv(gap=[None, 0, 1, 2, 3], k=[9, 2, 4, 7, 1]), "--column count=k", "23 households"
    ),
    "cells of a cross table": Advice(
        "final-size",
        csv(type=[*"aabb"], ill=[1, 0] * 2, people=[5, 20, 9, 11]),
        "--column count=people",
        "14 cases among 45 people",
    ),
    # Who is a case
    **{
        f"negative tests in {line.split()[0]}": Advice(
            line, csv(date=dates(*ONSETS), pcr=NEGATIVES), "--column case=pcr", "6 cases"
        )
        for line in (REMOVALS, COUNTS)
    },
    "discarded cases": Advice(
        REMOVALS,
        csv(date=dates(*ONSETS), final=["Confirmed", "Probable", "Not a case", "Confirmed"] * 2),
        "--column case=final:Confirmed,Probable",
        "6 cases",
    ),
    "the end of follow-up": Advice(
        "pairs --column gap=followed",
        csv(followed=[9, 28, 11, 28], outcome=["case", "censored"] * 2),
        "--column case=outcome:case",
        "of which 2 had a second case",
    ),
    "suspicions that were ruled out": Advice(
        "spatial --removal-delay 2",
        csv(**FARMS, reported=[*REMOVED[:6], 8, 12, None, None], result=[*NEGATIVES, None, None]),
        "--column case=result",
        "6 cases among 10 hosts",
    ),
    "whether, and not when": Advice(
        "spatial --removal-delay 2",
        csv(**FARMS, infected=[1] * 6 + [0] * 4, reported=REMOVED),
        "--column case=infected",
        "6 with an unknown infection time",
    ),
    "a 1 for each case": Advice(
        "spatial --removal-delay 2",
        csv(**FARMS, infected=[1] * 6 + [None] * 4, reported=REMOVED),
        "--column case=infected",
        "6 with an unknown infection time",
    ),
    "blank times": Advice(
        "removals", csv(name=[*"abcde"], day=[2, None, 5, None, 6]), "--never day=blank", "among 5"
    ),
    "0 for never": Advice(
        "removals --population 6", csv(day=[2, 0, 5, 0, 6, 3]), "--never=0", "4 cases among 6"
    ),
    "blank results at home": Advice(
        "households",
        csv(**HOMES | {"infected": [x or None for x in HOMES["infected"]]}),
        "--never infected=blank",
        "5 cases among 12 people in 4 households.$",
    ),
    "blank results in a field": Advice(
        "snapshots",
        csv(**LONG, infected=[x or None for x in RESULTS]),
        "--never blank",
        r"2.53 apart \|.*1 diseased at 1 and 3 by 2",
    ),
    **{
        f"discharges, with {line}": Advice(
            line, csv(**OUTBREAK, removed=CULLS), "--removed-only healthy", "6 cases.*2 hosts left"
        )
        for line in ("spatial", "spatial --infectious 4")
    },
    "cases with only a removal": Advice(
        "spatial --infectious 4", csv(**OUTBREAK, removed=CULLS), "--removed-only cases", "8 cases"
    ),
    "only removals": Advice(
        "spatial", csv(**FARMS, removed=REMOVED), "--infectious", "6 cases", "--infectious 4"
    ),
    # People and households
    **{
        f"visits in {line.split()[0]}": Advice(
            line,
            csv(patient_id=thrice(range(4), 2), date=dates(0, 3, 4, 6, 9, 12, 13, 17)),
            "--column id=patient_id",
            "4 cases over 14 days",
        )
        for line in (REMOVALS, COUNTS)
    },
    **{
        f"visits under {who} in {family}": Advice(
            family,
            csv(**VISITS, **{who: WHO, when: WHEN}),
            f"--column id={who}",
            "1 case among 6 people",
        )
        for family in ("households", "final-size")
        for who, when in [("person", "swab"), ("q1", "q2")]
    },
    **{
        f"numbers that start again under {header} in {family}": Advice(
            family,
            csv(**{header: thrice(["North", "South"], 6)}, **VILLAGES),
            f"--column household={header}+household",
            "4 (households|groups)",
        )
        for family in ("households", "final-size")
        for header in ("village", "kijiji")
    },
    "rows of households that start again": Advice(
        "households",
        csv(district=[*"NNSS"], hh=[1, 2, 1, 2], size=[3, 4, 5, 2], infected=[0, 2, 1, 0]),
        "--column household=district+hh",
        "3 cases among 14 people in 4 households",
    ),
    "farm ids that start again": Advice(
        "spatial",
        csv(county=thrice("NS", 5), id=[*range(5)] * 2, **OUTBREAK),
        "--column id=county+id",
        "6 cases among 10 hosts",
    ),
    "plant ids that start again": Advice(
        "snapshots",
        csv(bed=thrice("NS", 10), id=thrice(range(5), 2) * 2, **LONG, infected=RESULTS),
        "--column id=bed+id",
        "10 plants at 2 surveys",
    ),
    "two surveys in a year": Advice(
        "snapshots",
        csv(x=LONG["x"], y=LONG["y"], year=2021, month=[4, 9] * 10, infected=RESULTS),
        "--column time=year+month",
        "1 diseased at 2021-04-01 and 3 by 2021-09-01",
    ),
    "a size under another name": Advice(
        "households",
        csv(**HOMES, n_residents=thrice([3, 5, 4, 3])),
        "--column size=n_residents",
        "among 15 people",
    ),
    "a size that is wrong": Advice(
        "households", csv(**HOMES, size=2), "--ignore size", "among 12 people"
    ),
    "contacts without their index case": Advice(
        "households --ascertainment index --column size=contacts --column infected=secondary",
        csv(contacts=[2, 3, 4], secondary=[1, 1, 2]),
        "--column size=contacts+1 --column infected=secondary+1",
        "7 cases among 12 people",
    ),
    **{
        f"an index case as {index} with '{line}'": Advice(
            line,
            csv(**INDEXED, role=[index, *others] * 4),
            f"--column initial=role:{index}",
            "4 of them initial|4 marked as initial",
        )
        for line in (
            "households",
            "households --column initial=role",
            "final-size --column initial=role",
        )
        for index, others in [("proband", ["sibling"] * 2), (0, [1, 2]), (1, [2, 3])]
    },
    "no index case": Advice(
        "households", csv(**INDEXED), "--ascertainment any-case", "because they had a case"
    ),
    "an index case in each row": Advice(
        "households", csv(size=3, infected=[1, 2, 1]), "--ascertainment index", "3 of them initial"
    ),
    "a household with no case": Advice(
        "households --ascertainment any-case", csv(**HOMES), "--ascertainment random", "at random"
    ),
    **{
        f"yes and no as {yes} and {no} in {family}": Advice(
            family,
            csv(**others, infected=[yes if x else no for x in results]),
            f"--column infected=infected:{yes}",
            right,
        )
        for yes, no in [(1, 2), ("case", "control")]
        for family, others, results, right in [
            ("households", {"household": HOMES["household"]}, HOMES["infected"], "5 cases"),
            ("final-size", {}, HOMES["infected"], "5 cases"),
            ("snapshots", LONG, RESULTS, "3 by 2"),
        ]
    },
    "a result that is pending": Advice(
        "households", csv(**HOMES) + "D,pending\n", "--missing infected=pending", "1 were not"
    ),
    "a dash for no": Advice(
        "households", csv(**HOMES).replace(",0", ",-"), "--never infected=-", "5 cases among 12"
    ),
    "rows that are types": Advice(
        "final-size",
        csv(vaccine=["none", "one", "two"], size=[80, 90, 70], infected=[20, 9, 3]),
        "--column type=vaccine",
        "types none, one and two",
    ),
    "types with no population": Advice(
        REMOVALS, csv(day=ONSETS, type=[*"ab"] * 4), "--ignore type", "8 cases among 900"
    ),
    "a population for each type": Advice(
        REMOVALS,
        csv(day=ONSETS, type=[*"ab"] * 4),
        "--population a=N,b=N",
        "4 of 20 a and 4 of 30 b",
        "--population a=20,b=30",
    ),
    "a single group": Advice(
        "final-size", csv(group="A", infected=HOMES["infected"]), "--ignore group", "5 cases"
    ),
    # Times
    **{
        f"removals under any name, as {kind}": Advice(
            "spatial",
            csv(**columns, v7=times),
            "--column removed=v7",
            "6 cases with a time of removal",
        )
        for kind, columns, times in [
            ("numbers", OUTBREAK, REMOVED),
            ("dates", DATED, dates(*REMOVED)),
        ]
    },
    "infections under another name": Advice(
        "spatial --removal-delay 1",
        csv(**FARMS, reported=dates(*REMOVED), exposure=dates(*INFECTED)),
        "--column infected=exposure",
        r"6 cases \(1 taken as given",
    ),
    "a later date in a line list": Advice(
        REMOVALS,
        csv(date=dates(*ONSETS), isolated=dates(*(x + 2 for x in ONSETS))),
        "--detected-at onset --column removed=isolated",
        r"\d+\s+with\s+a\s+known\s+removal",
        "--detected-at onset --column removed=isolated --latent 3",
    ),
    "two dates that could be the time": Advice(
        REMOVALS,
        csv(onset=dates(*ONSETS), detected=dates(*(x + 2 for x in ONSETS))),
        "--column time=detected",
        "from 2022-05-04",
    ),
    "two columns of one name": Advice(
        REMOVALS,
        csv(date=dates(*ONSETS), DATE=dates(*(x + 2 for x in ONSETS))).replace("DATE", "date"),
        '--column "time=date (2)"',
        "from 2022-05-04",
    ),
    "weeks or months": Advice(
        COUNTS,
        csv(period=[f"2021-0{n}" for n in range(1, 9)], cases=CURVE),
        "--weeks mmwr",
        "8 weeks, from 2021-01-03",
    ),
    "months or weeks": Advice(
        COUNTS,
        csv(period=[f"2021-0{n}" for n in range(1, 9)], cases=CURVE),
        "--weeks none",
        "8 months",
    ),
    "no week 53": Advice(
        COUNTS,
        csv(week=[201549, 201550, 201551, 201552, 201601, 201602, 201603, 201604], cases=CURVE),
        "--weeks mmwr",
        "58 cases over 8 weeks, from 2015-12-06.$",
    ),
    "week 53 in the other calendar": Advice(
        f"{COUNTS} --weeks iso",
        csv(week=[201452, 201453, 201501], cases=[3, 9, 4]),
        "--weeks mmwr",
        "3 weeks",
    ),
    "weeks as the unit": Advice(
        f"{COUNTS} --infectious Exponential(mean=5)",
        csv(week=range(202111, 202119), cases=CURVE),
        "--weeks iso",
        "8 weeks, from 2021-03-15",
    ),
    "weeks of one year as the unit": Advice(
        f"{COUNTS} --infectious Exponential(mean=5)",
        csv(year=2021, week=range(11, 19), cases=CURVE),
        "--column time=year+week",
        "8 weeks, from 2021-03-15",
    ),
    "numbered weeks": Advice(
        REMOVALS, csv(week=range(11, 19), cases=CURVE), "--resolution 1", "known to within 1"
    ),
    "many cases on each numbered day": Advice(
        REMOVALS, csv(day=range(8), cases=CURVE), "--resolution 1", "known to within 1"
    ),
    "one survey in each year": Advice(
        "snapshots",
        csv(x=LONG["x"], y=LONG["y"], year=[2020, 2021] * 10, week=[48, 3] * 10, infected=RESULTS),
        "--column time=year+week",
        "1 diseased at 2020-11-23 and 3 by 2021-01-18",
    ),
    "pens that start again in each barn": Advice(
        "final-size",
        csv(v=thrice("ABAB"), group=thrice([1, 2], 6), infected=HOMES["infected"]),
        "--column group=v+group",
        "4 groups",
    ),
    "rows of pens that start again": Advice(
        "final-size --column group=pen",
        csv(v=[*"AABB"], pen=[1, 2, 1, 2], size=12, infected=[3, 0, 9, 4]),
        "--column group=v+pen",
        "4 groups",
    ),
    "two times under other names": Advice(
        "pairs",
        csv(a=[1, 4, 2], b=[9, None, 12]),
        "--column first=HEADER --column second=HEADER",
        "gaps of 8 to 10",
        "--column first=a --column second=b",
    ),
    "every seventh day": Advice(
        REMOVALS, csv(day=range(0, 56, 7), cases=CURVE), "--resolution 7", "known to within 7"
    ),
    "dates at noon": Advice(
        REMOVALS,
        csv(time=dates(*ONSETS, style="%Y-%m-%d 12:00")),
        "--resolution 1",
        "known to within 1",
    ),
    "farms at noon": Advice(
        "spatial",
        csv(**FARMS, infected=dates(*INFECTED, style="%Y-%m-%d 12:00")),
        "--step 1",
        "discrete time",
    ),
    "farms by the week": Advice(
        "spatial",
        csv(**FARMS, infected=dates(*(x and 7 * x for x in INFECTED))),
        "--step 7",
        "steps of a week.*2022-05-02 to 2022-08-15",
    ),
    "gaps in whole weeks": Advice(
        "pairs",
        csv(gap=[7, 14, "NA", 14, 0, 7]),
        "--bins 0-3,4-10,11-17",
        "gaps are in 3 classes",
    ),
    "a negative gap": Advice("pairs", csv(gap=[3, 9, -1, 8]), "--never=-1", "1 with one case"),
    "a contact who fell ill first": Advice(
        "pairs", csv(gap=[3, "NA", -1, 8]), "--never=none", "gaps of 1 to 8"
    ),
    "day or month": Advice(
        REMOVALS, csv(date=["01/02/2021", "03/02/2021"]), "--date-order dmy", "over 3 days"
    ),
    **{
        f"{code} for a healthy host": Advice(
            "spatial",
            csv(**FARMS, infected=[x or code for x in dates(*INFECTED)]),
            option,
            "6 cases among 10 hosts",
        )
        for code, option in [
            ("1900-01-01", "--never infected=1900-01-01"),
            ("none", "--never infected=none"),
            ("#N/A", '--never "infected=#N/A"'),
            ("#NULL!", '--never "infected=#NULL!"'),
            (".a", "--never infected=.a"),
        ]
    },
    "999 for no second case": Advice(
        "pairs", csv(gap=[3, 9, 999, 8, 999, 4]), "--never=999", "2 with one case"
    ),
    "a curve under a header with a misleading word": Advice(
        REMOVALS,
        csv(date=DAILY, **{"Mpox on ward B": CURVE}),
        '--column "count=Mpox on ward B"',
        "58 cases",
    ),
    "a result that another one negates": Advice(
        REMOVALS,
        csv(date=dates(*ONSETS), uitslag=["aangetoond"] * 6 + ["niet aangetoond"] * 2),
        "--column case=uitslag:aangetoond",
        "6 cases",
    ),
    "everyone as a case": Advice(
        "removals --population 10",
        csv(day=[*ONSETS, 20, 20], q4=[*"aaaaaaaabb"]),
        "--column case=HEADER:VALUE",
        "8 cases among 10",
        "--column case=q4:a",
    ),
    "numbers that start again, sorted by number": Advice(
        "households",
        csv(v=thrice("ABCABC", 2), household=thrice([1, 2], 6), infected=HOMES["infected"]),
        "--column household=v+household",
        "6 households",
    ),
    "weeks with a short year": Advice(
        "snapshots",
        csv(**FARMS, **{"2051": PLANTS["2020"], "2053": PLANTS["2020"], "2102": PLANTS["2021"]}),
        "--weeks iso",
        "1 diseased at 2020-12-14 and 4 by 2021-01-11",
    ),
    "one sex alone": Advice(
        f"{COUNTS} --column cases=hommes",
        csv(date=DAILY, hommes=CURVE, femmes=CURVE),
        "--column cases=hommes+femmes",
        "116 cases",
    ),
    "running totals for each wing": Advice(
        REMOVALS,
        csv(
            date=thrice(DAILY, 2), wing=[*"EW"] * 8, cases=[x // k for x in TOTALS for k in (1, 2)]
        ),
        "--cumulative",
        "87 cases",
    ),
    "9 for no result, beside a size": Advice(
        "households",
        csv(**HOMES, size=4) + "D,9,4\n",
        "--missing infected=9",
        "16 people.*4 were not tested",
    ),
    "a second code": Advice(
        "pairs --never 999", csv(gap=[3, 9, 999, 8, 998, 4]), "--never=998", "2 with one case"
    ),
    "999 as a real gap": Advice(
        "pairs", csv(gap=[3, 9, 999, 8, "NA", 4]), "--never=none", "gaps of 3 to 999"
    ),
    "-9 for an unknown count": Advice(
        COUNTS, csv(date=DAILY, cases=[2, 5, -9, 19, -9, 6, 0, 1]), "--missing=-9", "no count for 2"
    ),
    "no disease seen": Advice(
        "snapshots --surveys 1,2",
        csv(**FARMS, first_seen=[1, 2, 2, *["?"] * 7]),
        '--never "first_seen=?"',
        "3 by 2",
    ),
    "a reversal": Advice(
        "snapshots",
        csv(**PLANTS | {"2021": [0, 1, 1, *[0] * 7]}),
        "--reversals keep-first",
        "3 by 2021",
    ),
    "the end of a latent period": Advice(
        "spatial", csv(**OUTBREAK, infectious=INFECTED), "--ignore infectious", "6 cases"
    ),
    # Places and files
    "degrees as x and y": Advice("spatial", csv(**DEGREES), "--column lon=x --column lat=y", " km"),
    "swapped degrees": Advice(
        "spatial",
        csv(lat=DEGREES["x"], lon=DEGREES["y"], infected=INFECTED),
        "--column lon=lat --column lat=lon",
        "1.71 km",
    ),
    "hosts that share a place": Advice(
        "spatial", csv(**OUTBREAK) + "3,2,\n", "--kernel cauchy", "among 11 hosts"
    ),
    "thousands": Advice(
        "final-size", "size;infected\n1.200;35\n", '--decimal ","', "among 1,200 people"
    ),
    "a code page": Advice(
        "final-size",
        csv(type=["Rīga", "Ogre"], size=30, infected=[4, 9]).encode("cp1257"),
        "--encoding cp1257",
        "types Rīga and Ogre",
    ),
}


@pytest.mark.parametrize("name", ADVICE)
def test_the_advice_leads_to_the_right_reading(name, tmp_path):
    line, content, option, right, filled_in = ADVICE[name]
    (path := tmp_path / "table.csv").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    before = inspect(path, line)
    assert any(option in message for message in before.messages), before.messages
    assert not re.search("[Rr]emove (the row|it|them)", " ".join(before.messages))
    flag = option.split()[0]
    if flag in ("--ascertainment", "--population", "--weeks"):  # which may be given only once
        line = re.sub(rf"{flag} \S+", "", line)
    after = inspect(path, line, filled_in or option)
    assert after.messages == []
    assert re.search(right, after.text), after.text


def test_running_totals_for_each_area_are_told_how_to_be_fitted_apart(write):
    path = write(csv(date=DAILY * 2, area=thrice("NS", 8), cases=TOTALS * 2))
    (problem,) = inspect(path, f"{COUNTS} --cumulative").problems
    assert "fit --by area" in problem


def test_a_code_for_the_index_case_is_the_only_problem(write):
    table = csv(**INDEXED, size=3, member=[0, 1, 2] * 4)
    (problem,) = inspect(write(table), "households --column initial=member").messages
    assert "--column initial=member:0" in problem


@pytest.mark.parametrize("family", ["removals", "counts"])
def test_series_that_should_not_be_added_up_can_be_fitted_apart(family, write, capsys):
    path = write(csv(date=DAILY * 2, area=thrice(["North", "Total"], 8), cases=CURVE * 2))
    (message,) = inspect(path, f"{family} --population 900").messages
    assert "--by area" in message
    run(["fit", family, path, "--population=900", "--by=area", "--draws=10", "--json"])
    groups = json.loads(capsys.readouterr().out)["groups"]
    assert ["58 cases" in groups[x]["description"]["Data"] for x in groups] == [True, True]

import pandas as pd
import pytest

import epilatent as ep
from epilatent.tables.table import read_table
from epilatent.tables.times import read_times

FRAME = pd.DataFrame({"id": ["007", "Zoë"], "weight": [1.5, None]})


def assert_is_the_frame(table):
    assert table["id"].cells.tolist() == ["007", "Zoë"]
    assert table["weight"].numbers(optional=True) == pytest.approx([1.5, float("nan")], nan_ok=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "id,weight\n007,1.5\nZoë,\n",
        "ID; Weight\r\n007;1,5\r\n\r\nZoë;NA\r\n;\r\n",
        '"id"\t"weight"\r"007"\t1.5\r"Zoë"\t',
    ],
)
def test_text_as_people_save_it(text, encoding, write):
    assert_is_the_frame(read_table(write(text, encoding=encoding)))


def test_a_frame_and_a_workbook(tmp_path):
    FRAME.to_excel(tmp_path / "book.xlsx", index=False)
    for source in (FRAME, FRAME.set_index("id"), tmp_path / "book.xlsx"):
        assert_is_the_frame(read_table(source))


def test_a_role_under_another_header():
    assert_is_the_frame(read_table(FRAME.rename(columns={"id": "farm"}), {"id": "farm"}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "is empty"),
        ("a,b\n1,2,3\n", "row 2: there are 3 cells"),
        ("a,a\n1,2\n", "two columns headed 'a'"),
        ("a,b\n1,2\n\nx,3\n", "row 4, column 'a': 'x' is not a number"),
        ("a,b\n1.5,2\n", "not a count"),
        ("a,b\n,2\n", "row 2, column 'a': the value is missing"),
        ("c,b\n1,2\n", "no column 'a'.*--column a=HEADER"),
        ("b,a\nx,2\nTotal,2\n", "row 3: this is a row of totals"),
        ("a;b\n1.200;2\n", "thousands or a fraction"),
    ],
)
def test_bad_tables(text, message, write):
    with pytest.raises(ep.InputError, match=message):
        read_table(write(text))["a"].counts()


def test_labels_that_almost_match_are_refused(write):
    assert read_table(write("a,b\nZoë,1\nZoe\u0308,2\n"))["a"].category()[1] == ["Zoë"]
    with pytest.raises(ep.InputError, match="row 3.*'Child' is almost 'child'"):
        read_table(write("a,b\nchild,1\nChild,2\n"))["a"].category()


def test_dates_become_days_and_come_back(write):
    table = read_table(write("a,b\n2001-02-28,2001-03-02\n,2001-03-01\n"))
    axis, times = read_times({role: table[role] for role in "ab"})
    assert times["b"][0] - times["a"][0] == 2
    assert axis.text(times["b"][1]) == "2001-03-01"


def test_ambiguous_dates_are_refused(write):
    with pytest.raises(ep.InputError, match="'01/02/2001' is not a date in the form"):
        read_times({"a": read_table(write("a,b\n01/02/2001,1\n"))["a"]})

import pandas as pd
import pytest

import epilatent as ep
from epilatent.tables.reading import read_table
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
        ("a,b\n1,2,3\n", "row 2: it has 3 cells"),
        ("a,a\n1,2\n", "two columns headed 'a'"),
        ("a,b\n1,2\n\nx,3\n", "row 4, column 'a': 'x' is not a number"),
        ("a,b\n1.5,2\n", "not a count"),
        ("a,b\n,2\n", "row 2, column 'a': the value is missing"),
        ("c,b\n1,2\n", "no column 'a'.*--column a=HEADER"),
        ("b,a\nx,2\nTotal,2\ny,3\n", "row 3: this is a row of totals"),
        ("a,b\n1,2\n2,2\n3,2\n1,1\n7,7\n", "row 6: this adds up the rows above"),
        ('a,b\n1,"2\n2,2\n3,4\n', "row 2: a cell runs on"),
        ("a;b\n1.200;2\n", "thousands or a fraction"),
    ],
)
def test_bad_tables(text, message, write):
    with pytest.raises(ep.InputError, match=message):
        read_table(write(text))["a"].counts()


def test_labels_that_almost_match_are_refused(write):
    assert read_table(write("a,b\nZoë,1\nZoe\u0308,2\n"))["a"].category()[1] == ["Zoë"]
    with pytest.raises(ep.InputError, match="row 3.*'child.' is almost 'child'"):
        read_table(write("a,b\nchild,1\nchild.,2\n"))["a"].category()


def test_dates_become_days_and_come_back(write):
    table = read_table(write("a,b\n2001-02-28,2001-03-02\n,2001-03-01\n"))
    axis, times = read_times({role: table[role] for role in "ab"})
    assert times["b"][0] - times["a"][0] == 2
    assert axis.text(times["b"][1]) == "2001-03-01"


def days(*cells, **options):
    table = read_table(pd.DataFrame({"a": cells}), **options)
    axis, times = read_times({"a": table["a"]})
    return [axis.text(time) for time in times["a"]], table


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["13/02/2001", "1/3/2001"], ["2001-02-13", "2001-03-01"]),
        (["02/13/01", "3/1/01 6:00 PM"], ["2001-02-13", "2001-03-01T18:00:00"]),
        (["30.12.67", "2.1.68", "14.1.70"], ["1967-12-30", "1968-01-02", "1970-01-14"]),
        (["15/03/21", "28/04/21"], ["2021-03-15", "2021-04-28"]),
        (
            ["Wed 28th March 2001", "Mar 29, 2001", "30-Mar-01"],
            ["2001-03-28", "2001-03-29", "2001-03-30"],
        ),
        (
            ["3 févr. 2001", "1 de marzo de 2001", "Okt 2001"],
            ["2001-02-03", "2001-03-01", "2001-10-01"],
        ),
        (
            ["2001-W13", "2001-W13-3", "36979.5"],
            ["2001-03-26", "2001-03-28", "2001-03-29T12:00:00"],
        ),
        (
            ["2001-03-28T01:30+02:00", "2001/03/28 12:00:00"],
            ["2001-03-28T01:30:00", "2001-03-28T12:00:00"],
        ),
        (["36979", "36980"], ["36979", "36980"]),
    ],
)
def test_dates_as_people_write_them(cells, expected):
    assert days(*cells)[0] == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2001", "03/02/2001"], "row 1.*day first or month first.*--date-order"),
        (["21-03-15", "21-03-16"], "day first or year first"),
        (["13/02/2001", "14/02/2001", "02/15/2001"], "row 3.*cannot be day first"),
        (["2001-02-28", "2001-02-30"], "row 2.*no such date"),
        (["2001-02-28", "12"], "row 2.*'12' is not a date"),
        (["3", "4", "6", "998", "999", "999"], "row 5.*999 looks like a code"),
        (["3", "4", "6", "9", "999", "999"], "row 5.*looks like a code.*--never=999"),
    ],
)
def test_dates_that_are_asked_about(cells, message):
    with pytest.raises(ep.InputError, match=message):
        days(*cells)


def test_the_order_of_dates_comes_from_the_whole_table_or_the_option():
    assert days("01/02/2001", date_order="mdy")[0] == ["2001-01-02"]
    table = read_table(pd.DataFrame({"a": ["01/02/2001"], "born": ["25/12/1990"]}))
    axis, times = read_times({"a": table["a"]})
    assert axis.text(times["a"][0]) == "2001-02-01"


def test_a_stray_year_and_a_heap_are_warned_of():
    (warning,) = days(*(f"2001-03-{day}" for day in range(11, 21)), "2010-03-21")[
        1
    ].context.warnings
    assert "row 11" in warning
    (warning,) = days(*map(str, [9] * 8 + list(range(1, 20, 3))))[1].context.warnings
    assert "has 9 in 8 rows" in warning


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('a,b\n"1,234",1\n"12,345.5",1\n', [1234, 12345.5]),
        ('a,b\n"1,234",1\n12,1\n', [1234, 12]),
        ("a;b\n1.234;0,5\n2 000,5;1\n", [1234, 2000.5]),
        ("a\tb\n1,234\t1\n0,5\t1\n", [1.234, 0.5]),
        ("a\n1,5\n−2,25\n", [1.5, -2.25]),
        ('"a" "b"\n"1" 1.234 x\n"2" 1\'000 y\n', [1.234, 1000]),
    ],
)
def test_numbers_as_people_write_them(text, expected, write):
    assert read_table(write(text))["a"].numbers().tolist() == expected


def test_a_dash_is_no_only_beside_a_plus():
    def flags(*cells, **options):
        return read_table(pd.DataFrame({"a": cells}), **options)["a"].flags().tolist()

    assert flags("+", "-") == flags("pos", "-", never="-") == [1, 0]
    with pytest.raises(ep.InputError, match="may mean no, or not tested"):
        flags("1", "-")


def test_cyrillic_in_a_code_page(write):
    names = ["Москва", "Новгород", "Смоленск область", "деревня Петрово"]
    text = "id;n\n" + "".join(f"{name};1\n" for name in names)
    assert read_table(write(text, encoding="cp1251"))["id"].cells.tolist() == names

"""Files as other systems export them: headers, quotes, workbooks and code pages."""

import io
import re
import zipfile

import openpyxl
import pytest
import xlwt

import epilatent as ep
from epilatent.workflow.inputs import prepare
from tests.tables.forms import SAMPLES, cells
from tests.tables.reading import FARMS, INFECTED, inspect

each_family = pytest.mark.parametrize("family", SAMPLES)


def joined(rows):
    return "".join(",".join(row) + "\n" for row in rows)


EXPORTS = {
    "groups above the header": lambda head, rows: [["Form"] * len(head), head, *rows],
    "labels below the header": lambda head, rows: [head, [f"({x}?)" for x in head], *rows],
    "a rule below the header": lambda head, rows: [head, ["--"] * len(head), *rows],
    "HXL tags": lambda head, rows: [head, [f"#{x} +a" for x in head], *rows],
    "the header again": lambda head, rows: [head, *rows[:2], head, *rows[2:]],
    "two header rows again": lambda head, rows: [
        *(top := [[*[""] * (len(head) - 1), "Results"], head]),
        *rows[:2],
        *top,
        *rows[2:],
    ],
    "joined files": lambda head, rows: [head, rows[0], [f"\ufeff{head[0]}", *head[1:]], *rows[1:]],
    "twin columns": lambda head, rows: [
        [*head, "key", "key", head[-1]],
        *([*row, f"a{n}", f"b{n}", row[-1]] for n, row in enumerate(rows)),
    ],
    "R's row names": lambda head, rows: [
        head,
        *([f'"{3 * n + 2}"', *x] for n, x in enumerate(rows)),
    ],
    "a note on two lines": lambda head, rows: [
        [*head, "note"],
        *(
            [*row, '"hot, tired,\nand sore, a bit"' if n == 1 else "none"]
            for n, row in enumerate(rows)
        ),
    ],
}


def understood(family, source):
    model, _, data = prepare(SAMPLES[family].model, source, None)
    return model.in_short(data), str(model.observations(data))


@each_family
@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_reads_as_the_plain_table(family, name, write):
    head, *rows = cells(SAMPLES[family].frame)
    path = write(joined(EXPORTS[name](head, rows)))
    assert understood(family, path) == understood(family, SAMPLES[family].frame)
    assert ep.inspect(SAMPLES[family].model, path).warnings == []


@each_family
@pytest.mark.parametrize("closing", ['"no voice', 'tall 6"'])
def test_stray_quotes_never_swallow_rows(family, closing, write):
    head, *rows = cells(SAMPLES[family].frame)
    notes = ['"felt hot', "none", closing, *["none"] * len(rows)]
    table = [[*head, "note"], *([*row, note] for row, note in zip(rows, notes, strict=False))]
    with pytest.raises(ep.InputError, match="row 2: .* a quote that is not closed"):
        ep.read_table(write(joined(table)))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("line", ["7, a", "", ",", "day,note", "Total,9", "1,2,3", "1"])
@pytest.mark.parametrize("at", [80, 100])
def test_a_long_table_is_split_whole_as_it_is_row_by_row(end, line, at, write):
    lines = ["day,note", *(f"{n},b" for n in range(99))]
    lines.insert(at, line)

    def read(text):
        try:
            table = ep.read_table(write(text))
        except ep.InputError as error:
            return str(error)
        return table.rows.tolist(), [x.tolist() for x in table.cells.values()], table.context.notes

    text = end.join([*lines, ""])
    assert read(text) == read(text.replace("0,b", '0,"b"', 1))  # a quote rules out the quick way


def test_a_heading_over_several_columns_names_each(write):
    path = write("size,,infected,\nlow,high,low,high\n2,1,1,0\n3,2,0,0\n1,1,1,1\n")
    assert "10 people, 3 infected; types low and high" in inspect(path, "households").text


def test_a_first_row_with_a_word_for_its_date_is_not_a_header(write):
    path = write("name,date\nAnn,pending\nBo,2021-03-04\nCy,2021-03-09\nDi,2021-03-10\n")
    assert "'pending' is not a date" in inspect(path, "removals --population 9").problems[0]


def test_the_header_again_in_another_order_is_refused(write):
    with pytest.raises(ep.InputError, match="row 4: .* another order"):
        ep.read_table(write("size,infected\n3,1\n4,0\ninfected,size\n1,1\n"))


def test_row_names_serve_as_ids_and_other_nameless_columns_are_listed(write):
    table = ep.read_table(write(",x,y,infected,\nAsh,0,0,1,a\nElm,1,0,3,\nOak,2,0,,b\n"))
    assert prepare(ep.Spatial(), table, None).data.hosts.ids.tolist() == ["Ash", "Elm", "Oak"]
    assert ep.inspect(ep.Spatial(), table).description["Ignored"] == "unnamed"


def xlsx(path, rows, merged=()):
    sheet = (book := openpyxl.Workbook()).active
    for row in rows:
        sheet.append(row)
    for top, bottom, column in merged:
        sheet.merge_cells(None, top + 1, column + 1, bottom + 1, column + 1)
    book.save(path)


def xls(path, rows, merged=()):
    sheet = (book := xlwt.Workbook()).add_sheet("Data", cell_overwrite_ok=True)
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if str(cell).startswith("#"):
                sheet.row(i).set_cell_error(j, cell.replace("#N/A", "#N/A!"))
            elif cell is not None:
                sheet.write(i, j, cell)
    for top, bottom, column in merged:
        sheet.merge(top, bottom, column, column)
    book.save(str(path))


def ods(path, rows, merged=(), after=""):
    def cell(i, j, value):
        span = next((b - t + 1 for t, b, column in merged if (t, column) == (i, j)), 1)
        given = f'table:number-rows-spanned="{span}"'
        if value is None:
            return "<table:table-cell/>"
        if str(value).startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        if str(value).startswith("#"):
            given += ' table:formula="of:=1/0" office:string-value="" calcext:value-type="error"'
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        inside = f"<text:p>{value}</text:p>"
        return f"<table:table-cell {given} office:value-type={kind}>{inside}</table:table-cell>"

    lines = ("".join(cell(i, j, x) for j, x in enumerate(row)) for i, row in enumerate(rows))
    body = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines) + after
    spaces = " ".join(f'xmlns:{x}="urn:{x}"' for x in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table "
            f'table:name="Data">{body}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )


each_format = pytest.mark.parametrize("save", [xlsx, xls, ods])


def farms(*times):
    infected = [*INFECTED[:6], *times, None, None, None, None]
    return [["x", "y", "infected"], *map(list, zip(*FARMS.values(), infected, strict=False))]


@each_format
@pytest.mark.parametrize("error", ["#REF!", "#N/A"])
def test_an_error_cell_is_not_a_healthy_host_until_it_is_declared(save, error, tmp_path):
    save(path := tmp_path / "book", farms(error))
    (problem,) = inspect(path, "spatial").problems
    assert f"the cell C8 holds the error {error}" in problem
    after = inspect(path, "spatial", re.search('--never "[^"]+"', problem)[0])
    assert (after.messages, "6 cases among 10 hosts" in after.text) == ([], True)


@each_family
def test_an_error_cell_is_refused_in_every_family_unless_its_column_is_unused(family, tmp_path):
    head, *rows = cells(SAMPLES[family].frame)
    xlsx(path := tmp_path / "book", [[*head, "note"], *([*row, "#DIV/0!"] for row in rows)])
    assert understood(family, path) == understood(family, SAMPLES[family].frame)
    xlsx(path, [head, *rows[:-1], [*rows[-1][:-1], "#VALUE!"]])
    with pytest.raises(ep.InputError, match=f"cell [A-F]{len(rows) + 1} holds the error #VALUE!"):
        understood(family, path)


@pytest.mark.parametrize("save", [xlsx, ods])
def test_a_formula_with_no_result_is_refused(save, tmp_path):
    save(path := tmp_path / "book", farms("=C7+1"))
    assert "C8 holds a formula that was never calculated" in inspect(path, "spatial").problems[0]


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        ("><f>1</f><v>16</v>", "7 cases"),
        (' t="str"><f>1</f><v></v>', "6 cases"),
        ("><f>1</f><v>0</v>", "never calculated"),  # as XlsxWriter leaves every formula
    ],
)
def test_a_formula_gives_its_saved_result(result, expected, tmp_path):
    xlsx(buffer := io.BytesIO(), farms("=1"))
    with zipfile.ZipFile(buffer) as old, zipfile.ZipFile(path := tmp_path / "book", "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            new.writestr(name, re.sub('(<c r="C8").*?</c>', rf"\1{result}</c>", xml))
    seen = inspect(path, "spatial")
    assert expected in (seen.problems or [seen.description["In short"]])[0]


@each_format
def test_a_merged_cell_fills_its_range(save, tmp_path):
    save(path := tmp_path / "book", farms(), merged=[(6, 8, 2)])
    assert "8 cases among 10 hosts" in inspect(path, "spatial").text
    homes = [["household", "infected"], ["A", 1], [None, 0], [None, 0], ["B", 0], [None, 0]]
    save(path, homes, merged=[(1, 3, 0), (4, 5, 0)])
    assert "1 case among 5 people in 2 households" in inspect(path, "households").text
    save(path, [["day", "cases"], [1, 4], [2, 9], [3, None], [4, 2]], merged=[(2, 3, 1)])
    assert "gives its count to each" in inspect(path, "removals --population 99").warnings[0]


def test_one_far_cell_is_refused_before_the_sheet_is_opened(tmp_path):
    far = (
        '<table:table-row table:number-rows-repeated="900000"><table:table-cell/></table:table-row>'
        '<table:table-row><table:table-cell table:number-columns-repeated="99"/>'
        '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    ods(path := tmp_path / "book", farms(), after=far)
    with pytest.raises(ep.InputError, match="limit of 12,000,000 cells"):
        ep.read_table(path)


def test_the_sheet_that_a_message_names_can_be_chosen(tmp_path):
    xlsx(path := tmp_path / "book.xlsx", farms())
    book = openpyxl.load_workbook(path)
    book.copy_worksheet(book.active)["C8"] = 16
    book.save(path)
    assert '--sheet "Sheet Copy"' in inspect(path, "spatial").problems[0]
    assert "7 cases" in inspect(path, "spatial", '--sheet "Sheet Copy"').text


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1250", "Plzeň Třebíč Děčín"),
        ("cp1250", "Łódź Białystok Częstochowa"),
        ("cp1250", "Győr Pécs Hódmezővásárhely"),
        ("cp1254", "İzmir Şanlıurfa Muğla"),
        ("cp1257", "Šiauliai Panevėžys Klaipėda"),
        ("cp1257", "Rēzekne Liepāja Ķekava"),
        ("cp1252", "Genève Besançon Orléans"),
        ("cp1252", "Logroño Málaga Jaén"),
        ("cp1252", "Tromsø Ålesund Bærum"),
        ("cp1252", "Maranhão Goiânia Piauí"),
    ],
)
def test_a_code_page_is_told_by_its_words(encoding, labels, write):
    rows = "".join(f"{label};30;{n}\n" for n, label in enumerate(labels.split(), 2))
    seen = inspect(write(f"type;size;infected\n{rows}", encoding=encoding), "final-size")
    assert seen.messages == []
    assert "types {}, {} and {}".format(*labels.split()) in seen.text


def test_a_doubtful_code_page_is_no_matter_in_an_unused_column(write):
    path = write("size,infected,town\n3,1,Rīga\n4,0,Ogre\n", encoding="cp1257")
    assert inspect(path, "households").messages == []

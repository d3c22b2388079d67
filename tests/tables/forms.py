"""One small table for each family, and the ways in which people would save it."""

import gzip
import io
import re
from datetime import date, timedelta
from typing import NamedTuple

import pandas as pd

import epilatent as ep

DAY = date(2001, 3, 5)


class Sample(NamedTuple):
    model: object
    frame: pd.DataFrame
    """Dates are ``date`` objects, results are booleans, and a blank is None."""
    everyday: dict


def days(*offsets):
    return [None if offset is None else DAY + timedelta(offset) for offset in offsets]


def frame(**columns):
    return pd.DataFrame(columns, dtype=object)


RESULTS = [True, False, True, True, None, False, False, False, False, False, False, True]
PLACES = {
    "lon": [-2.91, -2.925, -2.9, -2.88, -2.895, -2.93, -2.95],
    "lat": [54.6, 54.61, 54.625, 54.59, 54.6, 54.63, 54.6],
}
IDS = ["007", "07", "Zoë", "b", "c", "d", "e"]
SAMPLES = {
    "households": Sample(
        ep.Households(susceptibility="age"),
        frame(
            household=[f"H{n // 3}" for n in range(12)],
            age=["bébé", "adult", "adult"] * 4,
            infected=RESULTS,
        ),
        {"household": "hh_id", "infected": "Test result"},
    ),
    "onsets": Sample(
        ep.Onsets(incubation=ep.Gamma(mean=3, sd=1), susceptibility="age"),
        frame(
            household=[f"H{n // 3}" for n in range(12)],
            age=["bébé", "adult", "adult"] * 4,
            initial=[1, 0, 0] * 4,
            infected=[True, False, True, True, None, False, True, True, True, True, False, True],
            onset=days(0, None, 3, 9, None, None, 15, 13, 20, 12, None, 14),
            end=days(*[14] * 3, *[23] * 3, *[29] * 3, *[26] * 3),
        ),
        {"household": "hh_id", "initial": "Index case", "onset": "Date of onset"},
    ),
    "final-size": Sample(
        ep.FinalSize(),
        frame(type=["bébé", "adult", "old"], size=[12, 1500, 20], infected=[3, 2, 1]),
        {"size": "Number of people", "infected": "Cases"},
    ),
    "pairs": Sample(
        ep.Pairs(latent=ep.Gamma(shape=9), infectious=ep.Gamma(shape=4, mean=3)),
        frame(
            first=days(0, 2, 3, 5, 9, 10, 12),
            second=days(9, None, 14, 5, None, 20, 25),
            count=[3, 4, 2, 1, 1200, 2, 1],
        ),
        {"first": "First onset", "second": "Second onset", "count": "Frequency"},
    ),
    "removals": Sample(
        ep.Removals(population="bébé=10,adult=20"),
        frame(time=days(0, 3, 4, 4, 9, 12, 15), type=["bébé", "adult"] * 3 + ["adult"]),
        {"time": "Date of onset"},
    ),
    "spatial": Sample(
        ep.Spatial(),
        frame(
            id=IDS,
            **PLACES,
            infected=days(0, 2, 9, None, 5, None, None),
            removed=days(6, 10, 13, None, 11, None, None),
        ),
        {
            "id": "Farm ID",
            "lon": "Longitude",
            "lat": "Latitude",
            "infected": "Infection date",
            "removed": "cull date",
        },
    ),
    "snapshots": Sample(
        ep.Snapshots(),
        frame(
            id=IDS[:6] * 2,
            x=[0, 1.5, 3, 4.25, 1200, 7] * 2,
            y=[0.5] * 12,
            time=days(*[0] * 6, *[20] * 6),
            infected=[True, *[False] * 5, True, True, False, None, False, True],
        ),
        {
            "id": "Plant",
            "x": "Easting",
            "y": "Northing",
            "time": "Survey date",
            "infected": "Diseased",
        },
    ),
    "counts": Sample(
        ep.Counts(),
        frame(
            time=days(*range(0, 56, 7)),
            cases=[1100, 1250, None, 1300, 1190, 980, 1010, 900],
            births=[2400.5] * 8,
        ),
        {"time": "Week starting", "cases": "New cases", "births": "Live births"},
    ),
}


def cells(table, date_as="%Y-%m-%d", yes="1", no="0", blank="", number=str, header=str):
    def text(cell):
        if isinstance(cell, bool):
            return yes if cell else no
        if isinstance(cell, date):
            return date_as(cell) if callable(date_as) else cell.strftime(date_as)
        return blank if cell is None else cell if isinstance(cell, str) else number(cell)

    return [
        [header(name) for name in table],
        *([text(cell) for cell in row] for row in table.to_numpy()),
    ]


def text(table, delimiter=",", end="\n", above=(), below=(), **style):
    def quoted(cell):
        return f'"{cell}"' if delimiter in cell else cell

    rows = (delimiter.join(map(quoted, row)) for row in cells(table, **style))
    return end.join([*above, *rows, *below, ""])


def workbook(table, engine, notes=False):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine=engine) as book:
        if notes:
            pd.DataFrame({"About": ["a study", "by us"]}).to_excel(book, sheet_name="Notes")
        table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    return buffer.getvalue()


def old_workbook(table):
    import xlwt

    sheet, style = (
        (book := xlwt.Workbook()).add_sheet("Data"),
        xlwt.easyxf(num_format_str="DD/MM/YY"),
    )
    for i, row in enumerate([list(table), *table.to_numpy()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *[style] * isinstance(cell, date))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def some_serials(day):
    return str((day - date(1899, 12, 30)).days) if day.day % 2 == 0 else day.isoformat()


def sloppy_labels(table):
    changed = table.copy()
    for name in {"age", "type", "household"} & set(table):
        later = table[name].duplicated()
        changed.loc[later, name] = " " + table[name][later].str.upper()
    return changed


def has(kind):
    return lambda table: table.map(lambda cell: isinstance(cell, kind)).any(axis=None)


def has_never(table):
    return bool({"second", "removed"} & set(table))


def has_unknown(table):
    return has(type(None))(table) and not has_never(table)


class Form(NamedTuple):
    content: object
    """From the sample, to text or bytes."""
    options: dict = {}  # noqa: RUF012
    message: str | None = None
    """What is due in place of a result, unless the options are given."""
    applies: object = lambda table: True


def styled(applies=lambda table: True, **style):
    return Form(lambda sample: text(sample.frame, **style), applies=applies)


def encoded(encoding):
    return Form(lambda sample: text(sample.frame).encode(encoding))


def asked(message, options, applies, **style):
    return Form(lambda sample: text(sample.frame, **style), options, message, applies)


FORMS = {
    **{name: encoded(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    **{
        f"delimiter {mark!r}": styled(delimiter=mark, blank="NA")
        for mark in (";", "\t", " ", "|", "   ")
    },
    **{f"line end {end!r}": styled(end=end) for end in ("\r\n", "\r", "\n\n")},
    "decimal commas": styled(delimiter=";", number=lambda number: str(number).replace(".", ",")),
    "thousands": styled(number="{:,}".format),
    "spaced thousands": styled(number=lambda number: f"{number:,}".replace(",", "\u202f")),
    "dotted thousands": Form(
        lambda sample: text(sample.frame, ";", number=german),
        {"decimal": ","},
        "thousands or a fraction",
        lambda t: bool({"size", "count"} & set(t)),
    ),
    "dotted thousands beside decimals": styled(has(float), delimiter=";", number=german),
    "titles": styled(above=["Outbreak study", "Exported,2024-01-05", ""]),
    "padded titles": Form(
        lambda s: text(s.frame, above=["Our study" + "," * (s.frame.shape[1] - 1)])
    ),
    "empty rows and columns": Form(
        lambda s: re.sub(r"(?m)^(?=.)|(?<=.)$", ",", text(s.frame)).replace("\n", "\n,,\n", 2)
    ),
    "totals and a note": Form(
        lambda s: text(s.frame, below=["Total" + ",9" * (s.frame.shape[1] - 1), "Source: us"])
    ),
    "xlsx": Form(lambda sample: workbook(sample.frame, "openpyxl")),
    "ods": Form(lambda sample: workbook(sample.frame, "odf")),
    "xls": Form(lambda sample: old_workbook(sample.frame)),
    "two sheets": Form(
        lambda sample: workbook(sample.frame, "openpyxl", True), {"sheet": "data"}, "--sheet"
    ),
    "gzip": Form(lambda sample: gzip.compress(text(sample.frame).encode())),
    "loud headers": styled(header=lambda name: f" {name.upper()} "),
    "accents and units": styled(header=lambda name: name.title().replace("e", "é") + " (unit)"),
    "everyday headers": Form(lambda sample: text(sample.frame.rename(columns=sample.everyday))),
    **{
        f"{yes} and {no}": styled(has(bool), yes=yes, no=no)
        for yes, no in [("Y", "N"), ("TRUE", "FALSE"), ("pos", "neg"), ("+", "-")]
    },
    "a lone dash": asked("may mean no", {"never": "-"}, has(bool), no="-"),
    **{f"blank as {word}": styled(has(type(None)), blank=word) for word in ("NA", ".")},
    "unknown": styled(has_unknown, blank="unknown"),
    "unknown where a blank is never": asked("is unknown", {}, has_never, blank="unknown"),
    "labels in any case": Form(lambda sample: text(sloppy_labels(sample.frame))),
    **{
        f"dates as {style}": styled(has(date), date_as=style)
        for style in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%m/%d/%y",
            "%d %B %Y",
            "%b %d, %Y",
            "%d-%b-%y",
            "%G-W%V-%u",
            "%Y-%m-%d 00:00",
        )
    },
    "serial numbers among dates": styled(has(date), date_as=some_serials),
    "mixed orders": asked(
        "Write all in one order",
        {},
        lambda t: has(date)(t) and "x" not in t and "type" not in t,
        date_as=lambda day: day.strftime("%d/%m/%Y" if day.day % 2 else "%m/%d/%Y"),
    ),
    "an impossible date": asked(
        "no such date", {}, has(date), date_as=lambda day: day.isoformat().replace("03-05", "02-30")
    ),
    "never as Inf": styled(has_never, blank="Inf"),
    **{
        f"never as {code}": asked("--never", {"never": code}, has_never, blank=code)
        for code in ("0", "-1000", "999")
    },
    "missing as -9": asked("--missing|not a count", {"missing": "-9"}, has_unknown, blank="-9"),
}

"""Times that are written as a year and a number, which may count weeks or months."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from epilatent.errors import listing
from epilatent.tables import dates, vocabulary, weeks
from epilatent.tables.column import Column
from epilatent.tables.headers import words
from epilatent.tables.periods import MONTH, WEEK

KEPT_AS_NUMBERS = "are read as plain numbers"
_YEAR = r"(19\d\d|20\d\d)"
_YEAR_FIRST = re.compile(rf"{_YEAR}(?:[-/_ ](\d\d?)|(\d\d))", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/_ .]{_YEAR}", re.ASCII)
_LETTER = re.compile("[a-su-z]", re.IGNORECASE)  # but for the T of a time stamp
_SHORT_WEEK = re.compile(r"[0-4]\d[0-5]\d", re.ASCII)  # such as 2107, which may be any number
_COMPACT_DATE = re.compile(rf"{_YEAR}(0\d|1[0-2])([0-3]\d)", re.ASCII)


class Notation(NamedTuple):
    days: Mapping[str, dates.Reading] = {}
    """The first day of what each text stands for."""
    period: float = 0.0
    calendar: str | None = None


def year_and_number(text: str) -> weeks.Week | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return weeks.Week(int(found[1]), int(found[2] or found[3]))
    found = _YEAR_LAST.fullmatch(text)
    return weeks.Week(int(found[2]), int(found[1])) if found else None


def compact_date(text: str) -> dates.Reading | None:
    """Such as 20210305."""
    found = _COMPACT_DATE.fullmatch(text)
    return dates.Reading(int(found[1]), int(found[2]), int(found[3])) if found else None


def serial_date(text: str) -> dates.Reading | None:
    """A whole number that is a day from 1982 to 2050 in Excel. SAS's and Stata's are smaller."""
    if not (len(text) == 5 and text.isascii() and text.isdigit() and 30_000 < int(text) < 55_000):
        return None
    day = date(1970, 1, 1) + timedelta(int(text) + dates.EXCEL_EPOCH)
    return dates.Reading(day.year, day.month, day.day)


def notation_of(columns: Sequence[Column], texts: Sequence[str]) -> Notation:
    """``texts`` are the distinct times of columns that share an axis."""
    if not texts or columns[0].context.format_1:
        return Notation()
    if all(map(compact_date, texts)):
        columns[0].note(f"numbers such as {texts[0]} are read as dates")
        return Notation({text: day for text in texts if (day := compact_date(text))})
    if all(map(serial_date, texts)) and all(vocabulary.DATE.occurs_in(x.header) for x in columns):
        columns[0].note(f"numbers such as {texts[0]} are taken as Excel's dates")
        return Notation({text: day for text in texts if (day := serial_date(text))})
    if columns[0].context.weeks in weeks.CALENDARS and all(map(_SHORT_WEEK.fullmatch, texts)):
        calendar = columns[0].context.weeks or ""
        short = {text: weeks.Week(2000 + int(text[:2]), int(text[2:])) for text in texts}
        days = {text: dates.Reading(*weeks.first_day(x, calendar)) for text, x in short.items()}
        return Notation(days, WEEK, calendar)
    if all(map(year_and_number, texts)):
        numbered = {text: week for text in texts if (week := year_and_number(text))}
    else:
        numbered = {x: week for x in filter(_LETTER.search, texts) if (week := weeks.parse(x))}
    if not numbered:
        return Notation()
    key = listing(column.header for column in columns)
    all_texts = columns[0].context.numbered.setdefault(key, list(numbered))
    found = ((text, weeks.parse(text) or year_and_number(text)) for text in all_texts)
    kind = _kind(columns[0], key, {text: week for text, week in found if week})
    if kind == "numbers":
        return Notation()
    if kind == "months":
        days = {text: dates.Reading(year, month, 1) for text, (year, month, _) in numbered.items()}
        return Notation(days, MONTH)
    days = {text: dates.Reading(*weeks.first_day(week, kind)) for text, week in numbered.items()}
    whole = len(numbered) == len(texts) and not any(week.day for week in numbered.values())
    return Notation(days, WEEK * whole, kind)


def _kind(column: Column, headers: str, numbered: Mapping[str, weeks.Week]) -> str:
    """A calendar of weeks, 'months' or 'numbers'."""
    context, example = column.context, next(iter(numbered))
    if context.weeks in weeks.CALENDARS:
        return context.weeks
    if weeks.parse(example):
        return _calendar(column, headers, [*numbered.values()])
    years, parts, _ = map(set, zip(*numbered.values(), strict=True))
    says_week, says_month = (x.occurs_in(headers) for x in (vocabulary.WEEK, vocabulary.MONTH))
    plain = example.replace(".", "").isdecimal()
    if plain and (max(parts) > 53 or min(parts) < 1):
        return "numbers"
    if "." in example and not (says_week or says_month):
        return "numbers"
    are_weeks = context.weeks is None and (says_week or (max(parts) > 12 and not says_month))
    if plain and not are_weeks and max(parts) > 12:
        return "numbers"
    if plain and context.lengths_given and len(years) == 1:
        if are_weeks:
            column.warn(kept_as_numbers(column.header, "--weeks iso or --weeks mmwr"))
        return "numbers"
    if are_weeks:
        return _calendar(column, headers, [*numbered.values()])
    if not (context.weeks or says_month or len(years) > 1 or vocabulary.DATE.occurs_in(headers)):
        column.warn(
            f"In the column '{column.header}', {example} may be a month or a week, and is read as "
            "a month. For weeks, give --weeks iso or --weeks mmwr. For months, give --weeks none."
        )
    column.note(f"times such as {example} are read as months")
    return "months"


def kept_as_numbers(header: str, option: str) -> str:
    return (
        f"The times in '{header}' {KEPT_AS_NUMBERS}, so every length of time and rate is in their "
        f"unit. To read them as dates, with lengths in days, give {option}."
    )


def _calendar(column: Column, headers: str, given: Sequence[weeks.Week]) -> str:
    """The one that has all these weeks; and if both do, the one that the header names, or ISO."""
    possible = [
        calendar
        for calendar in weeks.CALENDARS
        if all(week.number != 53 or weeks.count(week.year, calendar) == 53 for week in given)
    ]
    named = [name for name in possible if any(word.startswith(name) for word in words(headers))]
    if len(settled := named or possible) == 1:
        column.note(f"the times are {weeks.CALENDARS[settled[0]]}")
        return settled[0]
    if any(week.day for week in given):
        return "iso"
    column.note(f"the times are taken as {weeks.CALENDARS['iso']} (or give --weeks mmwr)")
    present = {week[:2] for week in given}
    for year in sorted({year for year, _ in present}):
        skipped = weeks.count(year, "iso") > weeks.count(year, "mmwr")
        if skipped and {(year, 52), (year + 1, 1)} <= present:
            column.warn(
                f"The column '{column.header}' has no week 53 in {year}. ISO weeks have one, so it "
                "is taken to be absent from the table. If these are MMWR weeks, which have none "
                "that year, give --weeks mmwr. Otherwise, give --weeks iso."
            )
    return "iso"

"""Weeks of the year, in the ISO calendar and in that of the CDC's MMWR."""

import re
from datetime import date, timedelta
from typing import NamedTuple

CALENDARS = {"iso": "ISO weeks, which start on Monday", "mmwr": "MMWR weeks, which start on Sunday"}
NO_SUCH_DAY = (2000, 0, 0)
_MARK = r"(?:(?:epi|iso|mmwr)[- _]?)?(?:week|wk|w|kw|cw|ew|se|semana|semaine|woche|uke|vecka)\.?"
_GAP = r"(?:[-/_.,]? ?| of | de )"
_YEAR_FIRST = re.compile(rf"(\d{{4}}){_GAP}(?:{_MARK}|s)[- _]?(\d\d?)(?:-?([1-7]))?", re.ASCII)
_WEEK_FIRST = re.compile(rf"(?:{_MARK}|s)[- _]?(\d\d?){_GAP}(?<!\d)(\d{{4}})", re.ASCII)
_ALONE = re.compile(rf"(?:(?:{_MARK}|s)[- _]?)?(\d\d?)", re.ASCII)


class Week(NamedTuple):
    year: int
    number: int
    day: int = 0
    """From 1, if a day of the week is given."""


def parse(text: str) -> Week | None:
    """A week that is marked as one, such as 2021-W07 or 'Week 7, 2021'."""
    text = text.lower()
    if found := _YEAR_FIRST.fullmatch(text):
        return Week(int(found[1]), int(found[2]), int(found[3] or 0))
    if found := _WEEK_FIRST.fullmatch(text):
        return Week(int(found[2]), int(found[1]))
    return None


def number(text: str) -> int | None:
    """A week with no year, such as 7 or W07."""
    found = _ALONE.fullmatch(text.lower())
    return int(found[1]) if found and int(found[1]) <= 53 else None


def _start(year: int, calendar: str) -> date:
    """In both calendars, the first week is the one that holds the 4th of January."""
    fourth = date(year, 1, 4)
    return fourth - timedelta((fourth.weekday() + (calendar == "mmwr")) % 7)


def count(year: int, calendar: str) -> int:
    """52 or 53; and 0 for a year that the calendar cannot hold."""
    if not 100 < year < 9999:
        return 0
    return (_start(year + 1, calendar) - _start(year, calendar)).days // 7


def first_day(week: Week, calendar: str) -> tuple[int, int, int]:
    """As year, month and day. A week that gives its day stands for that day."""
    if not 1 <= week.number <= count(week.year, calendar):
        return NO_SUCH_DAY
    day = _start(week.year, calendar) + timedelta(7 * (week.number - 1) + max(week.day - 1, 0))
    return day.year, day.month, day.day

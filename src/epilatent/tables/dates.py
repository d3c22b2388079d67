"""Calendar dates as people write them. One text may stand for a different day in each order."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epilatent.tables import weeks
from epilatent.tables.headers import unaccented

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
EXCEL_EPOCH = -25569  # the day of its serial number 0
_EPOCH, _LAST_YEAR = date(1970, 1, 1).toordinal(), 2049
_NAMES = (
    "january janvier janv enero ene januar janeiro gennaio gen januari",
    "february fevrier fevr fev febrero februar fevereiro febbraio februari",
    "march mars marzo marz mrz marco maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maio maggio mag mei",
    "june juin junio juni junho giugno giu",
    "july juillet juil julio juli julho luglio lug",
    "august aout agosto ago augustus",
    "september septembre sept septiembre setembro settembre set",
    "october octobre octubre oktober okt outubro out ottobre ott",
    "november novembre noviembre novembro",
    "december decembre diciembre dic dezember dez dezembro dicembre",
)
_MONTHS = {name: at for at, names in enumerate(_NAMES, 1) for name in (names[:3], *names.split())}
_CLOCK = re.compile(
    r"(?:t|,? +|(?<=[a-z]\d\d):|(?<=[a-z]\d{4}):)"
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]\.?m\.?)?"
    r" ?(?:z|utc|gmt|[a-z]{1,3}[sde]t|(?:utc|gmt)?([-+])(\d\d):?(\d\d)?)?$",
    re.ASCII,
)
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?", re.ASCII)
_MONTH = re.compile(r"(\d{4})(?:[-/](?=\d\d)|-?m)(\d\d?)|(\d\d?)/(\d{4})", re.ASCII)
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|of|de)\b|(?<=\d)(?:st|nd|rd|th|er)\b"
)


class Reading(NamedTuple):
    year: int
    """Below 100 if the century was left out."""
    month: int
    day: int
    fraction: float = 0.0
    """Of the day, by the local clock."""
    zone: float = 0.0
    """How far that clock is ahead of UTC, in days."""

    def days(self, latest: int = _LAST_YEAR) -> float:
        """Since 1970, or NaN if there is no such day. A short year is at most ``latest``."""
        year = self.year if self.year >= 100 else latest - (latest - self.year) % 100
        try:
            return date(year, self.month, self.day).toordinal() - _EPOCH + self.fraction
        except ValueError:
            return np.nan


Readings = dict[str, Reading]


@lru_cache(2**14)
def _calendar(text: str) -> dict[str, tuple[int, int, int]]:
    if found := _NUMERIC.fullmatch(text):
        a, b, c = (int(found[at]) for at in (1, 3, 4))
        if len(found[1]) == 4:
            return dict.fromkeys(ORDERS, (a, b, c)) if len(found[4]) < 3 and a >= 100 else {}
        ways = {"dmy": (c, b, a), "mdy": (c, a, b)} if len(found[4]) > 1 else {}
        return ways | ({"ymd": (a, b, c)} if len(found[1]) == 2 and len(found[4]) < 3 else {})
    if week := weeks.parse(text):
        return dict.fromkeys(ORDERS, weeks.first_day(week, "iso"))
    if found := _MONTH.fullmatch(text):
        return dict.fromkeys(ORDERS, (int(found[1] or found[4]), int(found[2] or found[3]), 1))
    words = _FILLER.sub(" ", unaccented(text))
    names, digits = re.findall(r"[^\W\d]+", words), re.findall(r"[0-9]+", words)
    if len(names) != 1 or names[0] not in _MONTHS or re.search(r"[^-\w ,./']", words):
        return {}
    lengths, values = [len(each) for each in digits], list(map(int, digits))
    if lengths == [4]:
        return dict.fromkeys(ORDERS, (values[0], _MONTHS[names[0]], 1))
    if lengths in ([4, 1], [4, 2], [1, 2], [2, 2], [1, 4], [2, 4]):
        day, year = values[::-1] if lengths[0] == 4 else values
        return dict.fromkeys(ORDERS, (year, _MONTHS[names[0]], day))
    return {}


def parse(text: str) -> Readings:
    """What it would be in each order that has its form. The day need not exist."""
    if len(text) > 60:
        return {}
    text, fraction, zone = text.lower(), 0.0, 0.0
    if ":" in text and (clock := _CLOCK.search(text)):
        hours, minutes, seconds = (
            int(clock[1]),
            int(clock[2]),
            float((clock[3] or "0").replace(",", ".")),
        )
        if hours > (12 if clock[4] else 24) or minutes > 59 or seconds >= 61:
            return {}
        hours = hours % 12 + 12 * (clock[4][0] == "p") if clock[4] else hours
        zone = int(f"{clock[5] or '+'}1") * (60 * int(clock[6] or 0) + int(clock[7] or 0)) / 1440
        text, fraction = text[: clock.start()], (3600 * hours + 60 * minutes + seconds) / 86400
    return {order: Reading(*parts, fraction, zone) for order, parts in _calendar(text).items()}


def possible(readings: Readings) -> set[str]:
    return {order for order, reading in readings.items() if reading.days() == reading.days()}


def orders_of(texts: Iterable[str]) -> set[str]:
    """Those in which every date among these exists. One that exists in none says nothing."""
    left = set(ORDERS)
    for text in texts:
        left &= possible(parse(text)) or left
    return left


def latest_year(readings: Sequence[Reading]) -> int:
    """The end of the hundred years in which short years lie closest to the others."""
    full = [reading.year for reading in readings if reading.year >= 100]
    if full:
        return int(np.median(full)) + 49
    years = np.unique([reading.year for reading in readings])
    last = years[np.diff(years, append=years[0] + 100).argmax()]
    return int(_LAST_YEAR - (_LAST_YEAR - last) % 100)

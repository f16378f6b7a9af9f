"""The dates of a column, in any usual spelling. Nothing is guessed."""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

from ...common.errors import quote
from .table import Column

_MONTHS = (
    "january januar janvier januari enero",
    "february februar février februari febrero",
    "march märz mrz mars maart mrt marzo",
    "april avril abril",
    "may mai mei mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août augustus agosto",
    "september septembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_CLOCK = re.compile(r"(.+?)(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?)(\d\d?)(?:[-/.月] ?)(\d\d?)[.日]?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>[^\W\d]{3,9})"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAMED = [
    re.compile("[-/., ]+".join(order))
    for order in ((_DAY, _MONTH, _YEAR), (_MONTH, _DAY, _YEAR), (r"(?P<year>\d{4})", _MONTH, _DAY))
]
# A spreadsheet counts days from here. These numbers of days are the years from 1927 to 2118.
_FIRST_DAY = datetime(1899, 12, 30)
_SERIALS = (10_000, 80_000)
# As in POSIX, two digits from here on are of the last century.
_CENTURY_PIVOT = 69
_DAY_FIRST = "day"
_MONTH_FIRST = "month"
# Systems that can't leave a date empty write 2099-12-31, 9999-12-31 or the like for "not yet"...
_FIRST_FAR_YEAR = 2099
_LAST_SERIAL = "2958465"
# ... and the first day of some calendar for "unknown": .NET's, SQL Server's, a spreadsheet's.
_LAST_NULL_DATE = datetime(1900, 1, 1)


def is_far(moment: datetime) -> bool:
    """Whether it stands for a day that hasn't come."""
    return moment.year >= _FIRST_FAR_YEAR


def is_null_date(moment: datetime) -> bool:
    """Whether it stands for a day that isn't known."""
    return moment <= _LAST_NULL_DATE


def _made(year: str, month: int, day: str) -> datetime | None:
    century = 0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_PIVOT else 2000
    with suppress(ValueError):
        return datetime(century + int(year), month, int(day))
    return None


@lru_cache(maxsize=2**16)
def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:100]).lower()


@lru_cache(maxsize=2**17)
def _plain_clock(text: str) -> timedelta | None:
    found = re.fullmatch(r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?", text)
    return timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=int(found[3] or 0)) if found else None


def _day_and_clock(cell: str) -> tuple[str, timedelta]:
    day, _, clock = cell.rpartition(" ")
    if day[-1:].isdigit() and (since_midnight := _plain_clock(clock)) is not None:  # an export has a million such
        return _folded(day), since_midnight
    text = _folded(cell)
    if not (found := _CLOCK.fullmatch(text)):
        return text, timedelta()
    hours = int(found[2]) % 12 + 12 * (found[5] == "pm") if found[5] else int(found[2])
    return found[1], timedelta(seconds=3600 * hours + 60 * int(found[3]) + int(found[4] or 0))


def _readings(day: str) -> dict[str, datetime | None]:
    """What it is if days come first, and if months do; None where there is no such day. Empty if it is no date."""
    text = _WEEKDAY.sub("", day)
    if found := _YEAR_LAST.fullmatch(text):
        first, _, second, year = found.groups()
        return {_DAY_FIRST: _made(year, int(second), first), _MONTH_FIRST: _made(year, int(first), second)}
    if found := _YEAR_FIRST.fullmatch(text):
        return dict.fromkeys((_DAY_FIRST, _MONTH_FIRST), _made(found[1], int(found[2]), found[3]))
    for found in filter(None, (pattern.fullmatch(text) for pattern in _NAMED)):
        for month, names in enumerate(_MONTHS, 1):
            if any(name.startswith(found["month"]) for name in names.split()):
                return dict.fromkeys((_DAY_FIRST, _MONTH_FIRST), _made(found["year"], month, found["day"]))
    return {}


def dates(column: Column, *, numbers_too: bool) -> list[datetime | None]:
    """None for a cell that is empty, or holds no date. With `numbers_too`, 20240131 is a date, and so is 45322."""
    parts = [_day_and_clock(cell) if isinstance(cell, str) else ("", timedelta()) for cell in column.cells]
    days = {day: _readings(day) for day in {day for day, _ in parts}}
    orders = {
        next(order for order, moment in readings.items() if moment)
        for readings in days.values()
        if sum(map(bool, readings.values())) == 1
    }
    if pattern := re.match(r"(d)d?\W?m|(m)m?\W?d", column.unit.lower()):  # as in: Installed (dd/mm/yyyy)
        orders.add(_DAY_FIRST if pattern[1] else _MONTH_FIRST)
    settled: dict[str, datetime] = {}
    found = list[datetime | None]()
    has_serials = False
    for index, (cell, (day, clock)) in enumerate(zip(column.cells, parts, strict=True)):
        moment = None
        if isinstance(cell, date):
            moment = datetime(*cell.timetuple()[:6])
        elif days[day]:
            if day not in settled:
                settled[day] = _settled(column, index, days[day], orders)
            moment = _later(settled[day], clock)
        elif numbers_too and re.fullmatch(r"(19|20)\d{6}|[29]9991231", text := column.text(index)):
            moment = _made(text[:4], int(text[4:6]), text[6:])
        elif numbers_too and text == _LAST_SERIAL:
            moment = datetime(9999, 12, 31)
        elif numbers_too and re.fullmatch(r"\d{5}([.,]\d+)?", text):
            if _SERIALS[0] <= (serial := float(text.replace(",", "."))) <= _SERIALS[1]:
                moment = _FIRST_DAY + timedelta(serial)
                has_serials = True
        elif numbers_too and re.fullmatch(r"(19|20)\d\d", text):
            raise column.fault(index, f"{quote(text)} is only a year; give the whole date, as in {text}-07-01")
        found.append(moment)
    if has_serials:
        column.table.note(f"the numbers in {quote(column.title)} are read as a spreadsheet's dates")
    return found


def only_dates(column: Column) -> list[datetime | None]:
    """None for an empty cell. Any other that holds no date is an error."""
    found = dates(column, numbers_too=True)
    for row, moment in enumerate(found):
        if moment is None and (text := column.text(row)):
            raise column.fault(row, f"{quote(text)} is not a date")
    return found


def _later(day: datetime, clock: timedelta) -> datetime:
    try:
        return day + clock
    except OverflowError:
        return day


def _settled(column: Column, index: int, readings: dict[str, datetime | None], orders: set[str]) -> datetime:
    text = quote(column.text(index))
    possible = {moment for moment in readings.values() if moment}
    if not possible:
        raise column.fault(index, f"there is no such date as {text}")
    if len(set(readings.values())) > 1 and len(orders) != 1:
        either = " or ".join(f"{moment.day} {moment:%B %Y}" for moment in sorted(possible))
        problem = "the column has the day first in some dates, and the month in others"
        problem = problem if orders else f"{text} may be {either}, and no other date in the column settles it"
        raise column.fault(index, f"{problem}; write dates like {min(possible):%Y-%m-%d}")
    return readings[min(orders, default=_DAY_FIRST)] or possible.pop()


def date_of(given: object) -> datetime | None:
    """A caller's date, if it can be read in only one way."""
    if isinstance(given, date):
        return datetime(*given.timetuple()[:6])
    day, clock = _day_and_clock(str(given).strip())
    possible = {moment for moment in _readings(day).values() if moment}
    return _later(possible.pop(), clock) if len(possible) == 1 else None

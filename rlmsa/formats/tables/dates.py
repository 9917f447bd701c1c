"""Dates as people and programs spell them."""

import calendar
import datetime
import re
from collections.abc import Collection
from typing import NamedTuple

_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if number}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_SPELLINGS = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}",
    rf"{_DAY}[-/. ]*[a-z]{{3,9}}[-/., ]*\d{{2,4}}",
    rf"[a-z]{{3,9}}[-/. ]+{_DAY}[-/, ]+\d{{2,4}}",
    r"\d{4}[-/ ][a-z]{3}[-/ ]\d\d?",
    r"\d{8}",
)
# A date at the start of a cell, and what parts it from any time.
LEADING_DATE = rf"(?i)^{_WEEKDAY}({'|'.join(_SPELLINGS)})(?:$|[T :,]+)"
# A spreadsheet counts days from here. These are the years from 1982 to 2064.
_SERIAL_ZERO = datetime.date(1899, 12, 30)
SERIALS = range(30_000, 60_000)
_LAST_SHORT_YEAR = 68


class Spelt(NamedTuple):
    """What a date is if its day comes first, and if its month does. At least one is a date."""

    day_first: datetime.date | None
    month_first: datetime.date | None


def split_date(text: str) -> tuple[Spelt, str] | None:
    """The date with which a cell starts, and the rest of it."""
    if (serial := re.fullmatch(r"(\d{5})([.,]\d+)?", text)) and int(serial[1]) in SERIALS:
        date = _SERIAL_ZERO + datetime.timedelta(int(serial[1]))
        return Spelt(date, date), f"0{serial[2]:0<4}" if serial[2] else ""
    # A program that takes 20260112 for a number may write it with a fraction.
    text = re.sub(r"^(\d{8})[.,]0+$", r"\1", text)
    if (match := re.match(LEADING_DATE, text)) is None:
        return None
    spelt = _spelt(re.sub(r"(?<=\d)(st|nd|rd|th)", "", match[1].lower()))
    return (spelt, text[match.end() :]) if any(spelt) else None


def settle(dates: Collection[Spelt]) -> dict[Spelt, datetime.date]:
    """By the order that all of them allow, and of two the one that puts them closer together."""
    orders = [[*filter(None, own)] for own in zip(*dates, strict=True) if all(own)]
    mixed = [next(filter(None, one)) for one in dates]
    best = min(orders, key=lambda own: max(own) - min(own), default=mixed)
    return dict(zip(dates, best, strict=True))


def _spelt(text: str) -> Spelt:
    numbers = re.findall(r"\d+", text)
    if word := re.search(r"[a-z]{3}", text):
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        date = _date(year, _MONTHS.get(word[0], 0), day)
        return Spelt(date, date)
    first, second, third = numbers if numbers[1:] else (text[:4], text[4:6], text[6:])
    if len(first) == 4:
        return Spelt(*[_date(first, second, third)] * 2)
    return Spelt(_date(third, second, first), _date(third, first, second))


def _date(year: str, month: str | int, day: str) -> datetime.date | None:
    century = 0 if len(year) > 2 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None

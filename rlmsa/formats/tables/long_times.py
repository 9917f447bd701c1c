"""A long table's times of day: clocks, stamps with dates and zones, and plain numbers."""

import datetime
import re
from collections.abc import Callable
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import polars as pl

from rlmsa.formats.tables.cells import CellError, as_clock, is_clock
from rlmsa.formats.tables.dates import LEADING_DATE, SERIALS, split_date
from rlmsa.problem.clock import DAY, HOUR, LATEST, MINUTE

UNREADABLE = -(10**6)
_ZONE = r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)$"
_zones = cache(available_timezones)
NO_VALUE = ("", "na", "nan", "n/a", "null", "none", "-", "#n/a", "\\n")
# From 2001, in seconds and in milliseconds.
_UNIX_SECONDS = 1e9
_UNIX_MILLISECONDS = 1e12
_LAST_HOUR = 47
# So many counts of seconds may all happen to look like 70500 for 07:05:00.
_FIT_BY_CHANCE = 10
_NUMBER = pl.col("number")
_READINGS = {
    "Unix time": _NUMBER,
    "Unix time in milliseconds": _NUMBER / 1000,
    "a spreadsheet's days": _NUMBER * DAY,
    "hours and minutes": _NUMBER // 100 * HOUR + _NUMBER % 100 * MINUTE,
    "hours, minutes and seconds": (
        _NUMBER // 10_000 * HOUR + _NUMBER // 100 % 100 * MINUTE + _NUMBER % 100
    ),
    "seconds after midnight": pl.when(_NUMBER <= LATEST).then(_NUMBER),
}


class Times:
    """One table's. The first numbers that it meets settle what all its numbers are."""

    def __init__(self, zone: str = "") -> None:
        self.zone = ZoneInfo(zone) if zone and zone in _zones() else None
        self.numbers_are = ""
        self.has_zones = False
        self._clock = cache(self._parse)

    def settle(self, cells: pl.Series) -> None:
        if (numbers := _numbers(cells).drop_nulls()).len():
            self.numbers_are = _reading(numbers, bool(cells.str.contains(r"^0\d{5}$").any()))
            self.has_zones |= self.numbers_are.startswith("Unix")

    def __call__(self, cells: pl.Series, *, universal: bool) -> pl.Series:
        """Seconds within a day, null if there are none, or UNREADABLE.

        In universal time, which a cell's zone gives, a change of the clocks does no harm.
        """
        counted = pl.Series([None], dtype=pl.Int32).new_from_index(0, len(cells))
        if self.numbers_are:
            numbers = _numbers(cells).alias("number")
            seconds = (_READINGS[self.numbers_are].round() % DAY).cast(pl.Int32)
            known = pl.when(_NUMBER.is_not_null()).then(seconds.fill_null(UNREADABLE))
            counted = numbers.to_frame().select(known).to_series()
            cells = cells.set(numbers.is_not_null(), "")
        # Without their dates and fractions, there are far fewer distinct cells than rows.
        cells = cells.str.replace(LEADING_DATE, "")
        if cells.str.contains(".", literal=True).any():
            cells = cells.str.replace(r"(:\d\d:\d\d)\.\d+", "$1")
        return counted.fill_null(each(cells, lambda text: self._clock(text, universal)))

    def local(self, cells: pl.Series, dates: pl.Series | None = None) -> pl.Series:
        """Seconds from the midnight of a cell's own date, by the clocks of our zone. A cell with no
        date is of its row's among the `dates`."""
        seconds = self(cells, universal=False)
        is_unix = self.numbers_are.startswith("Unix")
        if self.zone is None or not (is_unix or cells.str.contains(_ZONE).any()):
            return seconds
        hours = self.stamps(cells).str.replace(r"(\d):\d\d(:\d\d([.,]\d+)?)?", "$1:00")
        if dates is not None:
            hours = hours.zip_with(hours.str.contains(LEADING_DATE), dates + " " + hours)
        return seconds.zip_with(seconds < 0, seconds + each(hours, self._shift))

    def stamps(self, cells: pl.Series) -> pl.Series:
        """With Unix times written out."""
        if not self.numbers_are.startswith("Unix"):
            return cells
        seconds = _numbers(cells).to_frame("number").select(_READINGS[self.numbers_are]).to_series()
        times = pl.from_epoch(seconds.clip(0, 10 * _UNIX_SECONDS).cast(pl.Int64))
        return times.dt.strftime("%F %TZ").fill_null(cells)

    def _shift(self, stamp: str) -> int:
        spelt, time = split_date(stamp) or ((), "")
        time, offset = without_zone(time)
        if offset is None or not is_clock(time):
            return 0
        midnight = datetime.datetime.combine(
            next(filter(None, spelt)), datetime.time(), datetime.UTC
        )
        ours = (midnight + datetime.timedelta(seconds=as_clock(time) - offset)).astimezone(
            self.zone
        )
        return int((ours.utcoffset() or datetime.timedelta()).total_seconds()) - offset

    def _parse(self, text: str, universal: bool) -> int | None:
        if text.lower() in NO_VALUE:
            return None
        local, offset = without_zone(text)
        self.has_zones |= offset is not None and universal
        try:
            return (as_clock(local) - (offset or 0) * universal) % DAY
        except CellError:
            return UNREADABLE


def without_zone(text: str) -> tuple[str, int | None]:
    """The local time, and the seconds by which that is ahead of universal time."""
    if (zone := re.search(_ZONE, text)) is None:
        return text, None
    seconds = int(zone[2] or 0) * HOUR + int(zone[3] or 0) * MINUTE
    return text[: zone.start()], -seconds if zone[1] == "-" else seconds


def each(cells: pl.Series, parse: Callable[[str], int | None]) -> pl.Series:
    """Parses each distinct cell once, in the order in which they come."""
    distinct = cells.unique(maintain_order=True)
    values = pl.Series([*map(parse, distinct.to_list())], dtype=pl.Int32)
    return cells.replace_strict(distinct, values, return_dtype=pl.Int32)


def _numbers(cells: pl.Series) -> pl.Series:
    """Those under 2 are fractions of a day, which are read as clocks, but for midnight itself."""
    numbers = cells.cast(pl.Float64, strict=False)
    is_count = numbers.is_finite() & ((numbers >= 2) | (numbers == 0) | (numbers == 1))
    return numbers.set(~is_count.fill_null(False), None)


def _reading(numbers: pl.Series, is_padded: bool) -> str:
    usual = float(numbers.median())  # type: ignore[arg-type]
    whole, pairs = numbers == numbers.floor(), numbers % 100 < 60
    if usual >= _UNIX_SECONDS:
        return "Unix time" if usual < _UNIX_MILLISECONDS else "Unix time in milliseconds"
    if usual < 2 or (int(usual) in SERIALS and ((numbers * 1000).round(3) % 1 > 0).any()):
        return "a spreadsheet's days"
    if (whole & pairs & (numbers // 100 <= _LAST_HOUR)).all():
        return "hours and minutes"
    fit = whole & pairs & (numbers // 100 % 100 < 60) & (numbers // 10_000 <= _LAST_HOUR)
    if fit.all() and (is_padded or usual > DAY or numbers.n_unique() > _FIT_BY_CHANCE):
        return "hours, minutes and seconds"
    return "seconds after midnight"

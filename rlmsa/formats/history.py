"""Actual times, as a plain table or as TIDES `trips_performed`, matched to a timetable's trips."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from rlmsa.formats.column_names import known_columns
from rlmsa.formats.tables.cells import CellError, as_clock, as_text
from rlmsa.formats.tables.frames import ROW
from rlmsa.formats.tables.long_tables import long_table
from rlmsa.problem.clock import DAY, HOUR, MINUTE
from rlmsa.problem.errors import InputError, counted, some
from rlmsa.problem.history import History
from rlmsa.problem.timetable import Array, Timetable

_COLUMNS = known_columns(
    ("date", "trip_id", "actual_departure", "actual_arrival"), ("schedule_relationship",)
)
# A row is counted under the first of these that fits it.
_CAUSES = {
    "unmatched": "with a trip that is not in the timetable",
    "cancelled": "of cancelled trips",
    "missing": "missing a date or a time",
    "unreadable": "with a date or a time that cannot be read",
    "impossible": "with an impossible running time",
    "duplicated": "repeating a trip and date, of which the first is used",
}
_CURES = {
    "unmatched": "The trip ids must be the timetable's; for a feed, check --date",
    "unreadable": "Write dates as 2026-01-15, and times as 07:05:00 or 2026-01-15T07:05:00",
    "impossible": "Are the departure and the arrival swapped, or those of a single stop",
}
_MISSING, _UNREADABLE = -(10**8), -(10**8) - 1
_NO_VALUE = ("", "na", "nan", "n/a", "null", "none", "-", "#n/a")
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_EXAMPLES, _MOST_CELLS = 3, 200_000_000


def read_history(timetable: Timetable, path: str | Path, *, encoding: str | None = None) -> History:
    """The running times in a table of date, trip_id, actual_departure and actual_arrival, or in
    TIDES. Its `notes` count and name the rows that were left out."""
    path, notes = Path(path).expanduser(), list[str]()
    records = _Records(timetable, path.name)
    for frame in long_table(path, _COLUMNS, notes, encoding):
        if frame.height:
            records.add(frame)
    counts, found = records.counts, np.zeros((0, len(timetable)), np.float32)
    dates = sorted(date for date, own in records.days.items() if np.isfinite(own).any())
    found = np.array([records.days.pop(date) for date in dates]) if dates else found
    recorded, rows = np.isfinite(found).any(axis=0), counts.total()
    if not rows:
        raise InputError(f"{path.name}: has a header but no rows.")
    left_out = {
        cause: f"{counted(counts[cause], 'row')} {how} ({'; '.join(records.examples[cause])})"
        for cause, how in _CAUSES.items()
        if counts[cause]
    }
    # A year's records are mostly of other service days, so a small share may still be plenty.
    if counts["used"] < rows / 10 and recorded.mean() < 0.5:
        cause = max(left_out, key=counts.__getitem__)
        cure = f" {_CURES[cause]}{'?' if cause == 'impossible' else '.'}" if cause in _CURES else ""
        raise InputError(
            f"{path.name}: only {counts['used']:,} of {counted(rows, 'row')} can be used. It has "
            f"{left_out[cause]}.{cure}"
        )
    notes.append(
        f"{path.name}: {counts['used']:,} of {counted(rows, 'row')} give running times, on "
        f"{counted(len(dates), 'date')} ({some(dates, 4)})."
    )
    notes += [f"{path.name}: left out {told}." for told in left_out.values()]
    if unseen := [timetable.trip_ids[trip] for trip in np.flatnonzero(~recorded)]:
        notes.append(
            f"{path.name} has no running time for {counted(len(unseen), 'trip')} ({some(unseen)}), "
            "so the model takes theirs from the line's, or else the network's."
        )
    tally = {"rows": rows} | {name: counts[name] for name in ("used", *_CAUSES)}
    return History(timetable, tuple(dates), found, tally, tuple(dict.fromkeys(notes)))


def history_of(
    timetables: Sequence[Timetable], history: History | str | Path | None
) -> History | None:
    """For an environment, whose timetables must then all have the same trips."""
    if any(one.trip_ids != timetables[0].trip_ids for one in timetables) and history is not None:
        raise InputError("a history is for one timetable. Give one, and no validation set.")
    return read_history(timetables[0], history) if isinstance(history, str | Path) else history


class _Records:
    def __init__(self, timetable: Timetable, name: str) -> None:
        self.timetable, self.name, self.days = timetable, name, dict[str, Array]()
        self.counts, self.examples = Counter[str](), defaultdict[str, list[str]](list)
        self._dates, self._clock = dict[str, int](), cache(_seconds)

    def add(self, frame: pl.DataFrame) -> None:
        table = self.timetable
        trip = _each(frame["trip_id"], lambda text: table.trip_index.get(as_text(text), -1))
        date, status = (
            _each(frame["date"], self._date),
            frame["schedule_relationship"].str.to_lowercase(),
        )
        left, came = (
            _each(
                frame[name].str.replace(rf"^{_DATE}[T ]+(\d+:\d+(?::\d+)?)(?:\.\d+)?", "$1"),
                self._clock,
            )
            for name in _COLUMNS.required[2:]
        )
        planned = (table.arrival - table.departure)[trip]
        # Clocks may wrap at midnight or run past it, and the two ends need not agree.
        extra = (came - left - planned + DAY // 2) % DAY - DAY // 2
        cells, usable = np.array([date, left, came]), np.ones(len(trip), bool)
        faults = {
            "unmatched": (trip < 0)
            | status.is_in(["added", "unscheduled", "duplicated"]).to_numpy(),
            "cancelled": status.str.starts_with("cancel").to_numpy(),
            "missing": (cells == _MISSING).any(axis=0),
            "unreadable": (cells == _UNREADABLE).any(axis=0),
            "impossible": (extra < -0.8 * planned) | (extra > np.maximum(3 * planned, HOUR)),
        }
        for cause, rows in faults.items():
            self._leave_out(cause, frame, np.flatnonzero(usable & rows))
            usable &= ~rows
        rows = np.flatnonzero(usable)
        rows = rows[np.unique(date[rows] * len(table) + trip[rows], return_index=True)[1]]
        names = list(self._dates)
        for own in np.split(rows, np.flatnonzero(np.diff(date[rows])) + 1) if rows.size else ():
            day = self._day(names[date[own[0]]])
            own = own[np.isnan(day[trip[own]])]
            day[trip[own]], usable[own] = extra[own], False
            self.counts["used"] += len(own)
        self._leave_out("duplicated", frame, np.flatnonzero(usable))

    def _day(self, date: str) -> Array:
        if date not in self.days:
            if len(self.days) * len(self.timetable) > _MOST_CELLS:
                raise InputError(
                    f"{self.name}: has over {len(self.days):,} dates. Keep the latest."
                )
            self.days[date] = np.full(len(self.timetable), np.nan, np.float32)
        return self.days[date]

    def _leave_out(self, cause: str, frame: pl.DataFrame, rows: Array) -> None:
        self.counts[cause] += len(rows)
        for at in rows[: _EXAMPLES - len(self.examples[cause])].tolist():
            row = frame.row(at, named=True)
            self.examples[cause].append(f"row {row[ROW]}, trip {row['trip_id'][:40] or 'none'}")

    def _date(self, text: str) -> int:
        """A date only tells one day's records from another's, so 01/02/2026 may stay as it is."""
        if text.lower() in _NO_VALUE:
            return _MISSING
        match = re.match(rf"({_DATE}|\d{{8}})(?:$|[T ])", text)
        if match is None:
            return _UNREADABLE
        name, parts = match[1], re.fullmatch(r"(\d{4})\D?(\d\d?)\D?(\d\d?)", match[1])
        try:
            name = str(datetime.date(*map(int, parts.groups()))) if parts else name
        except ValueError:
            return _UNREADABLE
        return self._dates.setdefault(name, len(self._dates))


def _each(cells: pl.Series, parse: Callable[[str], int]) -> Array:
    """There are far fewer distinct cells than rows."""
    distinct = cells.unique()
    values = pl.Series([*map(parse, distinct)], dtype=pl.Int64)
    return cells.replace_strict(distinct, values, return_dtype=pl.Int64).to_numpy()


def _seconds(text: str) -> int:
    """In universal time where an offset is given, so that a change of the clocks does no harm."""
    if text.lower() in _NO_VALUE:
        return _MISSING
    zone, offset = re.search(r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)$", text), 0
    if zone and zone[1]:
        offset = int(f"{zone[1]}1") * (int(zone[2]) * HOUR + int(zone[3] or 0) * MINUTE)
    try:
        return as_clock(text[: zone.start()] if zone else text) - offset
    except CellError:
        return _UNREADABLE

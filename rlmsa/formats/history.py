"""Actual times, by trip or by stop, matched to a timetable's trips."""

import datetime
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rlmsa.formats.records.days import Days
from rlmsa.formats.records.matching import Names
from rlmsa.formats.records.rows import Rows
from rlmsa.formats.records.tally import Tally
from rlmsa.formats.tables.choices import Given, choosing
from rlmsa.formats.tables.dates import settle
from rlmsa.problem.clock import DAY
from rlmsa.problem.errors import InputError, counted, some
from rlmsa.problem.fleet import Array
from rlmsa.problem.history import History
from rlmsa.problem.timetable import Timetable

_MOST_RUNS = 50_000_000
_MOST_CELLS = 200_000_000
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d+")


def read_history(
    timetable: Timetable, path: str | Path, *, encoding: str | None = None, columns: Given = None
) -> History:
    """The running times in a table of date, trip_id, actual_departure and actual_arrival, with a
    row for each trip or each stop. Its `notes` count and name the rows that were left out."""
    with choosing(columns):
        return _read(timetable, Path(path).expanduser(), encoding)


def _read(timetable: Timetable, path: Path, encoding: str | None) -> History:
    notes: list[str] = []
    names, tally = Names(timetable), Tally()
    rows, days = Rows(timetable, names, tally, notes), Days(timetable, names, tally)
    for frame in rows.read(path, encoding):
        days.add(frame)
        if len(rows.dates) * len(timetable) > _MOST_CELLS:
            most = _MOST_CELLS // len(timetable)
            raise InputError(f"{path.name}: has over {most:,} dates. Keep the latest.")
        if days.held > _MOST_RUNS:
            raise InputError(f"{path.name}: has over {_MOST_RUNS:,} runs. Keep the latest dates.")
    numbers = dict[datetime.date, list[int]]()
    for number, date in sorted(enumerate(settle(rows.dates).values()), key=lambda one: one[1]):
        numbers.setdefault(date, []).append(number)
    found = days.extra_seconds(numbers, by_stop=rows.by_stop, has_zones=rows.times.has_zones)
    if _move_nights_back(timetable, [*numbers], found):
        notes.append(
            f"{path.name}: its dates are the calendar's, so trips that leave after midnight are "
            "counted with the day before."
        )
    has_times, recorded = np.isfinite(found).any(axis=1), np.isfinite(found).any(axis=0)
    spellings, counts = list(rows.dates.values()), tally.by_cause()
    dates = [
        _name(date, spellings[own[0]])
        for (date, own), kept in zip(numbers.items(), np.ravel(has_times), strict=True)
        if kept
    ]
    if not counts["rows"]:
        raise InputError(f"{path.name}: has a header but no rows.")
    # A year's records are mostly of other service days, so a small share may still be plenty.
    if counts["used"] < counts["rows"] / 10 and recorded.mean() < 0.5:
        raise tally.refusal(path.name, notes)
    notes.append(
        f"{path.name}: {counts['used']:,} of {counted(counts['rows'], 'row')} give running times, "
        f"on {counted(len(dates), 'date')} ({some(dates, 4)})."
    )
    notes += [f"{path.name}: {guess}." for guess in _guesses(rows, days)]
    notes += [f"{path.name}: left out {told}." for told in tally.left_out().values()]
    if unseen := [timetable.trip_ids[trip] for trip in np.flatnonzero(~recorded)]:
        notes.append(
            f"{path.name} has no running time for {counted(len(unseen), 'trip')} ({some(unseen)}), "
            "so the model takes theirs from the line's, or else the network's."
        )
    return History(timetable, tuple(dates), found[has_times], counts, tuple(dict.fromkeys(notes)))


def _move_nights_back(timetable: Timetable, dates: Sequence[datetime.date], found: Array) -> bool:
    """Whether the dates were the calendar's. They are if some date has nothing but the trips that
    leave after midnight, and those trips always follow a date that has the others."""
    at_night, is_known = timetable.departure >= DAY, np.isfinite(found)
    days = {dates[at]: at for at in np.flatnonzero(is_known[:, ~at_night].any(axis=1)).tolist()}
    nights = {dates[at]: at for at in np.flatnonzero(is_known[:, at_night].any(axis=1)).tolist()}
    eves = [days.get(date - datetime.timedelta(1)) for date in nights]
    if nights.keys() <= days.keys() or None in eves:
        return False
    moved = found[[*nights.values()]][:, at_night]
    found[:, at_night] = np.nan
    found[np.ix_(np.array(eves), at_night)] = moved
    return True


def history_of(
    timetables: Sequence[Timetable], history: History | str | Path | None
) -> History | None:
    """For an environment, whose timetables must then all have the same trips."""
    if any(one.trip_ids != timetables[0].trip_ids for one in timetables) and history is not None:
        raise InputError("a history is for one timetable. Give one, and no validation set.")
    return read_history(timetables[0], history) if isinstance(history, str | Path) else history


def _name(date: datetime.date, spelling: str) -> str:
    """01/02/2026 stays as it is, since nothing may show whether its day or its month is first."""
    return match[0] if (match := _YEAR_LAST.match(spelling)) else str(date)


def _guesses(rows: Rows, days: Days) -> Iterator[str]:
    if rows.times.numbers_are:
        yield f"times that are numbers are read as {rows.times.numbers_are}"
    if days.by_departure:
        yield f"matched by line and planned departure: {counted(days.by_departure, 'run')}"
    if days.by_departure and rows.times.has_zones:
        how = f"moved to {rows.times.zone}" if rows.times.zone else "matched as they are written"
        yield f"times with a zone are {how}"
    if days.has_unknown_ends:
        yield (
            "its runs' first and last stops are not named as the timetable's terminals are, so a "
            "run that was cut short is taken for a whole one"
        )
    if days.clock_changes:
        yield f"taken to run while the clocks changed: {counted(days.clock_changes, 'trip')}"

"""`history.csv`: the runs that were seen whole, and what they teach a later day's forecasts."""

import datetime
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from rlmsa.formats.column_names import known_columns
from rlmsa.formats.tables.cells import as_text
from rlmsa.formats.tables.long_tables import long_table
from rlmsa.formats.tables.long_times import Times
from rlmsa.live.live_day import LiveDay
from rlmsa.live.tracking.forecasts import Ended
from rlmsa.live.tracking.runs import PARTS
from rlmsa.problem.clock import DAY, clock
from rlmsa.problem.errors import InputError
from rlmsa.sim.state import NONE

_TIMES = "planned_departure", "planned_arrival", "actual_departure", "halfway", "actual_arrival"
HEADER = "date", "trip_id", "line", "from", "to", *_TIMES, "vehicle"
_COLUMNS = known_columns(("date", "line", "from", "to", *_TIMES), ())
_MOST_RUNS = 50_000


def history_rows(day: LiveDay) -> Iterator[tuple[str, ...]]:
    """`halfway` is when the bus was where the timetable has it after half its time."""
    runs = day.tracker.runs
    for number in np.flatnonzero(runs["arrival"] > runs["departure"]):
        trip, run = day.planned.timetable.trips[number], runs[number]
        halfway = (trip.departure + trip.arrival) / 2 + run["delays"][PARTS // 2]
        times = trip.departure, trip.arrival, run["departure"], halfway, run["arrival"]
        yield (
            str(day.planned.date),
            *trip[:4],
            *(
                "" if np.isnan(time) else clock(round(time) if time >= 0 else round(time) + DAY)
                for time in times
            ),
            "" if run["vehicle"] == NONE else day.tracker.vehicles[run["vehicle"]].label,
        )


def read_ended(path: Path, encoding: str | None, today: datetime.date) -> Ended | None:
    """The latest runs of other dates, if a history has those columns, whatever its ids."""
    kept = None
    try:
        for frame in long_table(path, _COLUMNS, [], encoding):
            frame = frame.filter(pl.col("date") != str(today))
            kept = (frame if kept is None else pl.concat([kept, frame])).tail(_MOST_RUNS)
    except InputError:
        return None
    if kept is None or not kept.height:
        return None
    read = Times()
    leaves, arrives, *actual = (
        read(kept[name], universal=False).to_numpy().astype(float) for name in _TIMES
    )
    middle = leaves + (arrives - leaves) % DAY / 2
    known = (np.array(actual) - [leaves, middle, arrives] + DAY / 2) % DAY - DAY / 2
    is_whole = (np.array([leaves, arrives, *actual]) >= 0).all(axis=0)
    between = np.array(
        [np.interp(np.arange(PARTS + 1), [0, PARTS / 2, PARTS], own) for own in np.eye(3)]
    )
    lines = kept.filter(pl.Series(np.asarray(is_whole))).select("line", "from", "to").rows()
    named = [(as_text(line), as_text(start), as_text(end)) for line, start, end in lines]
    return Ended(named, arrives[is_whole], known.T[is_whole] @ between)

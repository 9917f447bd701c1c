"""The feed that is kept with a saved timetable, brought into line with that timetable's edits."""

from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import polars as pl

from rlmsa.formats.gtfs.archive import open_archive
from rlmsa.formats.gtfs.places import read_stops
from rlmsa.formats.gtfs.reader import Feed
from rlmsa.formats.gtfs.selection import select_day
from rlmsa.formats.tables.cells import as_text
from rlmsa.problem.errors import InputError, counted, some
from rlmsa.problem.timetable import Timetable

SAVED_FEED = "feed.zip"


def read_saved_feed(path: Path, timetable: Timetable, notes: list[str]) -> Feed | None:
    """A retimed trip's stops are spread over its new times. A trip that was added or rerouted takes
    the stops of the nearest one with the same line and ends. None if there is no such trip."""
    archive = open_archive(path, None)
    dates = archive.table("calendar_dates.txt", ("date",))["date"]
    if dates.is_empty():
        raise InputError(f"{path}: is not a feed that rlmsa saved. Move it out of the folder.")
    day = select_day(archive, read_stops(archive)["stop_id"], dates[-1], (), ())
    own = _own_rows(day.runs, timetable)
    alike = defaultdict(list)
    for trip in timetable.trips:
        if trip.id in own:
            alike[trip[1:4]].append(trip)
    added = [trip for trip in timetable.trips if trip.id not in own]
    if strangers := [trip.id for trip in added if not alike[trip[1:4]]]:
        notes.append(
            f"No GTFS or TODS files are written, since no trip of {SAVED_FEED} has the line and "
            f"ends of these, and so their stops are not known: {some(strangers)}."
        )
        return None
    for trip in added:
        nearest = min(alike[trip[1:4]], key=lambda one: abs(one.departure - trip.departure))
        own[trip.id] = own[nearest.id]
    if added:
        notes.append(
            f"In the feed, {counted(len(added), 'added trip')} will have the stops of the nearest "
            f"trip with the same line and ends: {some(trip.id for trip in added)}."
        )
    start, end = pl.Series(timetable.departure), pl.Series(timetable.arrival)
    runs = day.runs[[own[trip] for trip in timetable.trip_ids]]
    runs = runs.with_columns(
        run_id=pl.Series(timetable.trip_ids),
        shift=runs["shift"] + start - runs["departure"],
        stretch=(end - start) / (runs["arrival"] - runs["departure"]),
        departure=start,
        arrival=end,
    )
    return Feed(archive, replace(day, runs=runs))


def _own_rows(runs: pl.DataFrame, timetable: Timetable) -> dict[str, int]:
    """Each trip's run, unless its line or ends are not those that the timetable mostly has for
    runs with that line and those stops."""
    rows = {as_text(run): row for row, run in enumerate(runs["run_id"])}
    routes = runs.select("line", "first_stop", "last_stop").rows()
    known = [trip for trip in timetable.trips if trip.id in rows]
    counts = Counter((routes[rows[trip.id]], trip[1:4]) for trip in known)
    usual = dict(reversed([pair for pair, _ in counts.most_common()]))
    return {trip.id: rows[trip.id] for trip in known if usual[routes[rows[trip.id]]] == trip[1:4]}

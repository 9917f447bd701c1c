"""A GTFS feed as a timetable, with the agency's own blocks where it has them."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from rlmsa.formats.gtfs.archive import Archive, open_archive
from rlmsa.formats.gtfs.distances import trip_km
from rlmsa.formats.gtfs.empty_runs import add_depots
from rlmsa.formats.gtfs.fleets import with_fleets
from rlmsa.formats.gtfs.in_seat import in_seat_links
from rlmsa.formats.gtfs.places import Places, add_sites, merge_terminals, read_stops
from rlmsa.formats.gtfs.selection import ServiceDay, select_day
from rlmsa.formats.point_names import bare, fold
from rlmsa.formats.tables.cells import as_text
from rlmsa.formats.timetables.deadheads import deadhead_file, read_deadhead_km, read_deadheads
from rlmsa.formats.timetables.estimates import estimate_deadheads, estimate_km
from rlmsa.formats.timetables.fleet_tables import FleetOptions, FleetTables
from rlmsa.formats.timetables.own_blocks import Blocks, under_rules
from rlmsa.problem.distances import Roads
from rlmsa.problem.edits import add_places, annotate
from rlmsa.problem.errors import InputError, counted, require_number, some, unknown
from rlmsa.problem.fleet import Array
from rlmsa.problem.rules import UNSET, Rules, lines_named
from rlmsa.problem.timetable import FeedNames, Timetable
from rlmsa.problem.trips import Trip

T = TypeVar("T")


@dataclass(frozen=True)
class FeedOptions:
    """Which part of a feed to read, and how to estimate what it does not say.

    The rules and the fleet may also name the lines, trips and places of the `other_dates`.
    """

    date: str | datetime.date | None = None
    routes: Sequence[str] = ()
    agencies: Sequence[str] = ()
    merge_metres: float = 300
    detour: float = Roads().detour
    speed_kmh: float = Roads().speed_kmh
    other_dates: Sequence[datetime.date] = ()

    def __post_init__(self) -> None:
        require_number("the merging distance", self.merge_metres, 0, 100_000)
        require_number("the detour factor", self.detour, 1, 10)
        require_number("the deadhead speed", self.speed_kmh, 1, 200)


@dataclass(frozen=True)
class Feed:
    """What writing the feed again needs."""

    archive: Archive
    day: ServiceDay


def read_feed(
    path: Path,
    options: FeedOptions,
    fleet: FleetOptions,
    rules: Rules,
    deadheads: Path | None,
    encoding: str | None,
) -> tuple[Timetable, Blocks | None, Feed]:
    notes: list[str] = []
    archive = open_archive(path, encoding)
    stops = read_stops(archive)
    day = select_day(archive, stops["stop_id"], options.date, options.routes, options.agencies)
    runs = every = day.runs
    for date in options.other_dates:
        other = select_day(archive, stops["stop_id"], date, options.routes, options.agencies)
        every = pl.concat([every, other.runs])
    if options.other_dates:
        rules, fleet = _without_other_days(rules, fleet, runs, every)
    given = FleetTables(fleet, notes, encoding)
    terminals = [*every["first_stop"], *every["last_stop"]]
    places = merge_terminals(stops, terminals, options.merge_metres)
    columns = runs.select("run_id", "line", "first_stop", "last_stop", "departure", "arrival")
    timetable = Timetable.build(
        (
            Trip(as_text(run), as_text(line), places.of_stop[first], places.of_stop[last], *times)
            for run, line, first, last, *times in columns.rows()
        ),
        name=f"{path.resolve().stem} {day.date}",
    )
    run_seconds = add_depots(day.empty_runs, stops, places, given, options.merge_metres)
    add_sites(places, given, options.merge_metres)
    timetable = add_places(timetable, places.position)
    position = np.array([places.position[point] for point in timetable.points])
    matrix = estimate_deadheads(position, options.detour, options.speed_kmh)
    for (start, end), seconds in run_seconds.items():
        matrix[timetable.point_index[start], timetable.point_index[end]] = seconds
    notes[:0] = [
        *day.notes,
        f"{counted(len(places.of_stop), 'terminal stop')} make "
        f"{counted(len({*places.of_stop.values()}), 'control point')}: those of one "
        f"station, or all within {options.merge_metres:g} m, are merged.",
        f"Deadhead times are estimates: {options.detour:g} times the straight line at "
        f"{options.speed_kmh:g} km/h, rounded up to minutes.",
    ]
    if run_seconds:
        notes.append(f"The feed's empty runs give {counted(len(run_seconds), 'deadhead time')}.")
    zones = archive.table("agency.txt", (), ("agency_timezone",))["agency_timezone"].drop_nulls()
    route_ids = {as_text(line): route for line, route in runs.select("line", "route_id").rows()}
    names = FeedNames("".join(zones[:1]), route_ids, places.of_stop)
    timetable = replace(timetable, _roads=Roads(options.detour, options.speed_kmh), _feed=names)
    with given.doing_without_distances():
        timetable = replace(
            timetable,
            km=trip_km(archive, day, stops, notes),
            deadhead_km=estimate_km(position, options.detour),
            chargers=tuple(given.chargers),
        )
    if deadheads is not None:
        _override(matrix, timetable, places, deadheads, encoding, notes)
    if unplaced := [point for point in timetable.points if np.isnan(places.position[point][0])]:
        notes.append(
            f"These places have no position, so no deadhead is estimated to or from them: "
            f"{some(unplaced)}. --deadheads can give their times."
        )
    known = zip(timetable.points, position.tolist(), strict=True)
    positions = {point: (lat, lon) for point, (lat, lon) in known if point not in unplaced}
    timetable = replace(timetable, deadhead_seconds=matrix, positions=positions)
    timetable = replace(timetable, next_trips=in_seat_links(archive, runs, timetable, rules, notes))
    # A frequency's one block id cannot be one bus.
    block_ids = [
        None if many else block for block, many in runs.select("block_id", "by_frequency").rows()
    ]
    own_rest = np.where(timetable.following >= 0, 0, UNSET)
    with given.naming_rows():
        timetable = given.with_battery(
            with_fleets(timetable, archive, runs, block_ids, given, notes)
        )
        timetable = annotate(timetable, *notes, *dict.fromkeys(archive.notes))
        listed = runs["listed"].to_numpy()
        return *under_rules(timetable, rules, own_rest, block_ids, listed), Feed(archive, day)


def _without_other_days(
    rules: Rules, fleet: FleetOptions, runs: pl.DataFrame, every: pl.DataFrame
) -> tuple[Rules, FleetOptions]:
    def today(given: Mapping[str, T], column: str) -> dict[str, T]:
        return {
            name: value
            for name, value in given.items()
            if lines_named(name, runs[column]) or not lines_named(name, every[column])
        }

    by_line, by_trip = today(rules.rest_by_line, "line"), today(rules.rest_by_trip, "run_id")
    return (
        replace(rules, rest_by_line=by_line, rest_by_trip=by_trip),
        replace(fleet, vehicle_by_line=today(fleet.vehicle_by_line, "line")),
    )


def _override(
    matrix: Array,
    timetable: Timetable,
    places: Places,
    path: Path,
    encoding: str | None,
    notes: list[str],
) -> None:
    by_name = {fold(point): point for point in timetable.points}

    @cache
    def spell(name: str) -> str:
        point = by_name.get(fold(name)) or places.of_stop.get(name)
        alike = [] if point else [one for one in timetable.points if bare(one) == bare(name)]
        point = point or (alike[0] if len(alike) == 1 else None)
        if point is None:
            raise unknown("control point, depot or terminal stop", name, timetable.points)
        return point

    rows = deadhead_file(path, notes, encoding)
    for row in rows:
        for name in (row.text("from"), row.text("to")):
            try:
                spell(name)
            except InputError as error:
                raise row.error(str(error)) from None
    pairs = read_deadheads(rows, spell, notes)
    for (start, end), seconds in pairs.items():
        matrix[timetable.point_index[start], timetable.point_index[end]] = seconds
    if timetable.deadhead_km is not None:
        for (start, end), km in read_deadhead_km(rows, spell).items():
            timetable.deadhead_km[timetable.point_index[start], timetable.point_index[end]] = km
    notes.append(f"{path.name} replaces the estimate for {counted(len(pairs), 'pair')}.")

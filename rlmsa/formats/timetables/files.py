"""A timetable as a folder of tables, a workbook, or a lone trips file."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rlmsa.formats.point_names import PointNames, bare
from rlmsa.formats.tables.table import Row, refuse_totals
from rlmsa.formats.timetables.dated import on_service_days
from rlmsa.formats.timetables.deadheads import (
    deadhead_file,
    question_deadheads,
    read_deadhead_km,
    read_deadheads,
    read_km,
)
from rlmsa.formats.timetables.estimates import Pair, estimated_runs, require_near
from rlmsa.formats.timetables.exports import Export, split_export
from rlmsa.formats.timetables.fleet_tables import FleetOptions, FleetTables, whole_buses
from rlmsa.formats.timetables.own_blocks import Blocks, under_rules
from rlmsa.formats.timetables.saving import FORMAT_VERSION, SETTINGS
from rlmsa.formats.timetables.table_sources import find_tables
from rlmsa.formats.timetables.trip_rows import Listed, TableOptions, read_trips
from rlmsa.formats.versions import read_versioned
from rlmsa.problem.clock import HOUR
from rlmsa.problem.costs import Costs
from rlmsa.problem.distances import Roads
from rlmsa.problem.edits import annotate
from rlmsa.problem.errors import InputError, counted, some
from rlmsa.problem.fleet import Array, Depot
from rlmsa.problem.rules import UNSET, Rules
from rlmsa.problem.timetable import (
    FeedNames,
    Timetable,
    equip,
    faults_of_binding,
    limit_layover,
    lose_to_plugging_in,
)

_FASTEST_LIKELY_KMH = 130


class _Settings(NamedTuple):
    costs: Costs
    max_layover: float | str | None
    positions: dict[str, tuple[float, float]]
    plug_minutes: float | None = None
    roads: Roads | None = None
    charge_at_night: bool = False
    feed: FeedNames = FeedNames()


def read_timetable_files(
    path: Path,
    options: TableOptions,
    vehicles: FleetOptions,
    rules: Rules,
    deadheads: Path | None,
    encoding: str | None,
) -> tuple[Timetable, Blocks | None]:
    notes: list[str] = []
    settings, saved = _read_settings(path), (path / SETTINGS).is_file()
    tables = find_tables(path, notes, encoding)
    overrides = [] if deadheads is None else deadhead_file(deadheads, notes, encoding)
    if dated := on_service_days(tables.trips, options.day_start_seconds, notes):
        tables, options = tables._replace(trips=dated), replace(options, day_starts="00:00")
    # What rlmsa saved is the problem as it was solved, so it is taken as it is.
    export = Export(tables.trips, [], [])
    if not saved:
        question_deadheads(tables.deadheads, notes)
        refuse_totals(tables.fleet or (), "control_point")
        export = split_export(tables.trips, notes)
    if export.depots and not (tables.depots or vehicles.depots or tables.fleet):
        # With only the runs that the export has, a bus that stands long may have no way home.
        tables = tables._replace(depots=export.depots)
        settings = settings._replace(max_layover="none")
        named = some(row.text("depot") for row in export.depots)
        notes.append(
            f"The pull-outs and pull-ins give the depots, with no limit on buses: {named}."
        )
    names = PointNames(notes, tables.deadheads, overrides, joins=not saved)
    listed = {one.trip.id: one for one in read_trips(export.trips, options, names, notes)}
    fleet = None if tables.fleet is None else _read_fleet(tables.fleet, names)
    points = {point for one in listed.values() for point in (one.trip.origin, one.trip.destination)}
    given = FleetTables(vehicles, notes, encoding, tables.depots, tables.vehicles, tables.chargers)
    given.respell(names)
    points |= {*(one.name for one in given.depots), *(one.place for one in given.chargers)}
    loosely = {bare(point): point for point in points} if saved else {}

    def spell(name: str) -> str:
        return name if name in points else loosely.get(bare(name)) or names(name)

    pairs = read_deadheads(export.deadheads, names, notes)
    pairs |= read_deadheads(tables.deadheads, names, notes)
    pairs |= read_deadheads(overrides, spell, notes)
    km, deadhead_km = None, {}
    with given.doing_without_distances():
        trip_km = {trip: read_km(one.row) for trip, one in listed.items() if one.row.has("km")}
        deadhead_km = read_deadhead_km([*export.deadheads, *tables.deadheads], names)
        deadhead_km |= read_deadhead_km(overrides, spell)
        km = trip_km or None
    seconds, lengths = _runs_to_new_sites(path, given, settings, pairs, notes)
    pairs, deadhead_km = seconds | pairs, lengths | deadhead_km
    with given.naming_rows():
        timetable = Timetable.build(
            [one.trip._replace(rest_seconds=0) for one in listed.values()],
            pairs,
            fleet=fleet,
            costs=settings.costs,
            name=path.resolve().name if path.is_dir() else path.stem,
            depots=[*map(Depot, dict.fromkeys(depot.name for depot in given.depots))],
            km=km,
            deadhead_km=deadhead_km,
            chargers=given.chargers,
        )
        timetable = replace(
            lose_to_plugging_in(timetable, settings.plug_minutes),
            positions=settings.positions | given.positions,
            _roads=settings.roads,
            charge_at_night=settings.charge_at_night,
            _feed=settings.feed,
        )
        given.rows |= {trip: one.row for trip, one in listed.items()}
        types = {
            trip: given.types(one.row.cells.get("vehicle_type")) for trip, one in listed.items()
        }
        types |= given.types_by_line(timetable)
        timetable = given.with_battery(equip(timetable, given.depots, given.vehicles, types))
    known = timetable.positions
    timetable = replace(
        limit_layover(timetable, settings.max_layover if timetable.depots else None),
        positions={point: known[point] for point in timetable.points if point in known},
    )
    names.warn_of_near_misses(timetable.points)
    notes += _deadhead_notes(timetable, pairs) + _speed_notes(timetable)
    ordered = [listed[trip_id] for trip_id in timetable.trip_ids]
    timetable, own_rest = _bound(timetable, ordered, notes)
    timetable = annotate(timetable, *dict.fromkeys(notes))
    with given.naming_rows():
        return under_rules(timetable, rules, own_rest, [one.block for one in ordered])


def _runs_to_new_sites(
    path: Path, given: FleetTables, settings: _Settings, pairs: dict[Pair, int], notes: list[str]
) -> tuple[dict[Pair, int], dict[Pair, float]]:
    """A feed that was saved has positions, from which a further depot's runs can be estimated."""
    if given.options.sites and not settings.positions:
        raise InputError(
            f"{path}: is neither a GTFS feed nor one that was saved, so --depot does not apply to "
            "it. Give it a depots table, with the depots' runs among the deadheads."
        )
    known = {*settings.positions, *(point for pair in pairs for point in pair)}
    sites = {one.name: one for one in given.depots} | {one.place: one for one in given.chargers}
    new = [name for name in sites if name in given.positions and name not in known]
    if not (new and settings.positions):
        return {}, {}
    roads, terminals = settings.roads or Roads(), np.array([*settings.positions.values()])
    for name in new:
        require_near(given.rows[sites[name]], name, np.array(given.positions[name]), terminals)
    notes.append(
        f"The runs to and from {some(new)} are estimates: {roads.detour:g} times the straight line "
        f"at {roads.speed_kmh:g} km/h, rounded up to minutes."
    )
    return estimated_runs(new, settings.positions | given.positions, roads)


def _bound(timetable: Timetable, listed: list[Listed], notes: list[str]) -> tuple[Timetable, Array]:
    """The timetable with its next trips, and each trip's own rest."""
    next_trips = {one.trip.id: one.next_trip for one in listed if one.next_trip}
    own_rest = np.array([one.trip.rest_seconds for one in listed])
    rested = replace(timetable, rest_seconds=np.maximum(own_rest, 0))
    for trip_id, fault in faults_of_binding(rested, next_trips).items():
        raise listed[timetable.trip_index[trip_id]].row.error(f"next_trip cannot be run: {fault}.")
    timetable = replace(timetable, next_trips=next_trips)
    restless = (timetable.following >= 0) & (own_rest == UNSET)
    if restless.any():
        notes.append(
            f"No rest is needed before a next_trip, for "
            f"{counted(int(restless.sum()), 'trip')} with no min_rest."
        )
    return timetable, np.where(restless, 0, own_rest)


def _read_fleet(rows: list[Row], names: PointNames) -> dict[str, int]:
    fleet: dict[str, int] = {}
    for row in rows:
        point, buses = names(row.text("control_point")), whole_buses(row)
        if point in fleet:
            raise row.error(f"{point} is listed twice.")
        fleet[point] = buses
    return fleet


def _read_settings(path: Path) -> _Settings:
    if not (path / SETTINGS).is_file():
        return _Settings(Costs(), None, {})
    stored = read_versioned(path / SETTINGS, FORMAT_VERSION)
    try:
        costs = replace(Costs(), **stored.get("costs", {}))
    except (TypeError, InputError) as error:
        raise InputError(f"{path / SETTINGS}: bad costs: {error}") from None
    try:
        placed = stored.get("positions", {}).items()
        positions = {point: (float(lat), float(lon)) for point, (lat, lon) in placed}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{path / SETTINGS}: each of the positions must be [lat, lon].") from None
    try:
        roads = Roads(*map(float, Roads(**stored["roads"]))) if "roads" in stored else None
    except (TypeError, ValueError):
        raise InputError(f"{path / SETTINGS}: roads needs a detour and a speed_kmh.") from None
    try:
        zone, *ids = FeedNames(**stored.get("feed", {}))
        feed = FeedNames(str(zone), *({key: str(own[key]) for key in own} for own in ids))
    except TypeError:
        raise InputError(
            f"{path / SETTINGS}: feed needs a zone, route_ids and terminals."
        ) from None
    layover, plugging = stored.get("max_layover"), stored.get("plug_minutes")
    at_night = bool(stored.get("charge_at_night"))
    return _Settings(costs, layover, positions, plugging, roads, at_night, feed)


def _speed_notes(timetable: Timetable) -> list[str]:
    if timetable.km is None:
        return []
    hours = (timetable.arrival - timetable.departure) / HOUR
    fast = np.flatnonzero(timetable.km > _FASTEST_LIKELY_KMH * hours)
    if not fast.size:
        return []
    return [
        f"Are the distances in km? They ask for over {_FASTEST_LIKELY_KMH} km/h on "
        f"{counted(len(fast), 'trip')} ({some(timetable.trip_ids[trip] for trip in fast)})."
    ]


def _deadhead_notes(timetable: Timetable, pairs: dict[tuple[str, str], int]) -> list[str]:
    if not pairs:
        return [
            "No deadhead times were given, so no bus runs empty between control points. To allow "
            "it, pass --deadheads, or name a folder with trips.csv and deadheads.csv."
        ]
    notes = []
    if strangers := sorted({point for pair in pairs for point in pair} - set(timetable.points)):
        notes.append(
            f"Deadheads name places that no trip uses, and are left out: {some(strangers)}."
        )
    ends = len(timetable.control_points)
    if missing := int(
        (timetable.deadhead_seconds < 0).sum()
        - (timetable.deadhead_seconds[ends:, ends:] < 0).sum()
    ):
        notes.append(f"No deadhead is allowed for {counted(missing, 'pair')} with no time given.")
    return notes

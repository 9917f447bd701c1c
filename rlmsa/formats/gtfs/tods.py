"""Empty runs and depots as TODS 2.1 supplement files, which overlay the feed that rlmsa writes."""

import datetime
from collections.abc import Iterable, Sequence
from pathlib import Path

import polars as pl

from rlmsa.formats.gtfs.writer import DatedPlan, NewFeed
from rlmsa.problem.clock import DAY, clock
from rlmsa.problem.schedule import DEADHEAD, EMPTY_RUNS, PULL_IN, PULL_OUT, TRIP

_HEADERS = {
    "routes": ("route_id", "agency_id", "route_long_name", "route_type"),
    "trips": ("route_id", "service_id", "trip_id", "block_id", "TODS_trip_type"),
    "stop_times": ("trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"),
    "stops": (
        "stop_id",
        "stop_name",
        "stop_lat",
        "stop_lon",
        "location_type",
        "TODS_location_type",
    ),
    "calendar_dates": ("service_id", "date", "exception_type"),
}
_TRIP_TYPES = {DEADHEAD: "deadhead", PULL_OUT: "pull-out", PULL_IN: "pull-back"}
_Rows = dict[str, list[Sequence[str | None]]]


def write_tods(written: NewFeed, folder: Path) -> None:
    archive, every = written.archive, pl.concat(written.runs)
    routes = archive.table("routes.txt", ("route_id",), ("agency_id",))
    name = _unused("deadhead", [*routes["route_id"], *every["run_id"], *every["service_id"]])
    agency = routes.filter(pl.col("route_id") == every["route_id"][0])["agency_id"][0]
    rows: _Rows = {"routes": [(name, agency, "Deadheads", "3")], "trips": [], "stop_times": []}
    prefix = _unused("garage", archive.table("stops.txt", ("stop_id",))["stop_id"])
    garages: dict[str, str] = {}
    for plan, runs in zip(written.plans, written.runs, strict=True):
        timetable = plan.schedule.timetable
        depots = [depot.name for depot in timetable.depots]
        places = [one.place for one in timetable.chargers]
        served = {point for trip in timetable.trips for point in (trip.origin, trip.destination)}
        sites = dict.fromkeys(depots + [place for place in places if place not in served])
        for site in (site for site in sites if site not in garages):
            garages[site] = f"{prefix}-{len(garages) + 1}"
            position = (
                map(str, timetable.positions[site]) if site in timetable.positions else (None, None)
            )
            kind = "garage" if site in depots else "charger"
            rows.setdefault("stops", []).append((garages[site], site, *position, "0", kind))
        _add_empty_runs(rows, name, plan, runs, {site: garages[site] for site in sites})
    folder.mkdir()
    for stem, added in rows.items():
        table = pl.DataFrame(added, schema=dict.fromkeys(_HEADERS[stem], pl.String), orient="row")
        (folder / f"{stem}_supplement.txt").write_bytes(table.write_csv().encode())


def _add_empty_runs(
    rows: _Rows, route: str, plan: DatedPlan, written: pl.DataFrame, garages: dict[str, str]
) -> None:
    runs = written.select("service_id", "first_stop", "last_stop").rows()
    trips, index = plan.schedule.timetable.trips, plan.schedule.timetable.trip_index
    # A run to a charger at a control point ends at any one of its stops.
    stops = {trip.origin: run[1] for trip, run in zip(trips, runs, strict=True)}
    stops |= {trip.destination: run[2] for trip, run in zip(trips, runs, strict=True)} | garages
    eves = rows.get("calendar_dates", [])
    eve = f"{route}-eve-{plan.dates[0]:%Y%m%d}" if eves else f"{route}-eve"
    for bus, legs in plan.schedule.blocks:
        for at, leg in enumerate(legs):
            if leg.kind not in EMPTY_RUNS:
                continue
            before, after = (
                runs[index[legs[near].trip_id]]
                if 0 <= near < len(legs) and legs[near].kind == TRIP
                else None
                for near in (at - 1, at + 1)
            )
            own = next(runs[index[one.trip_id]] for one in legs if one.kind == TRIP)
            service, shift = (before or after or own)[0], 0
            if leg.departure < 0:
                # GTFS has no time before midnight, so this run belongs to the day before.
                service, shift = eve, DAY
                dates = (date - datetime.timedelta(1) for date in plan.dates)
                rows["calendar_dates"] = eves + [(eve, f"{date:%Y%m%d}", "1") for date in dates]
            trip_id = f"{route}-{len(rows['trips']) + 1}"
            rows["trips"].append((route, service, trip_id, bus, _TRIP_TYPES[leg.kind]))
            calls = (
                (clock(leg.departure + shift), before[2] if before else stops[leg.origin], "1"),
                (clock(leg.arrival + shift), after[1] if after else stops[leg.destination], "2"),
            )
            rows["stop_times"] += [(trip_id, time, time, stop, turn) for time, stop, turn in calls]


def _unused(prefix: str, ids: Iterable[str | None]) -> str:
    taken = [*filter(None, ids)]
    while any(one.startswith(prefix) for one in taken):
        prefix = f"x{prefix}"
    return prefix

"""The bus trips of one date, with a count of every trip that is left out or repaired."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from rlmsa.formats.gtfs.archive import IS_BUS, ROUTE_TYPE, Archive, are_few, refuse
from rlmsa.formats.gtfs.calendar import Calendar, busy_weekday, parse_date
from rlmsa.formats.gtfs.stop_times import ARRIVES, LEAVES, read_calls, trip_ends, with_seconds
from rlmsa.formats.tables.frames import ROW
from rlmsa.problem.clock import DAY, LATEST, clock, short_clock
from rlmsa.problem.errors import InputError, counted, some, unknown
from rlmsa.problem.trips import require_size

_ON_DEMAND_BUS = 715
_EMPTY = "empty, since nobody may board or leave"


@dataclass(frozen=True)
class ServiceDay:
    """`runs` has a row for each departure; those of a frequency share their `trip_id`. A run
    leaves `shift` seconds after that trip, and takes `stretch` times as long.

    `calls` has the times of their rows in stop_times.txt, by row number, and `stops_in_order`
    their trips and stops as they are driven.
    """

    date: datetime.date
    runs: pl.DataFrame
    calls: pl.DataFrame
    left_out: dict[str, int]
    repaired: dict[str, int]
    notes: list[str]
    stops_in_order: pl.DataFrame
    empty_runs: pl.DataFrame


def select_day(
    archive: Archive,
    known_stops: pl.Series,
    date: str | datetime.date | None,
    routes: Sequence[str],
    agencies: Sequence[str],
) -> ServiceDay:
    notes: list[str] = []
    trips = _read_trips(archive, routes, agencies, notes)
    frequencies = _read_frequencies(archive)
    counts = frequencies.group_by("trip_id").agg(runs=pl.col("count").sum())
    trips = trips.join(counts, on="trip_id", how="left", maintain_order="left")
    trips = trips.with_columns(
        by_frequency=pl.col("runs").is_not_null(), runs=pl.col("runs").fill_null(1)
    )
    calendar = Calendar(archive)
    day = _choose_date(archive, calendar, trips.filter("bus"), date, notes)
    trips = trips.filter(pl.col("service_id").is_in(list(calendar.services(day))))
    require_size(int(trips.filter("bus")["runs"].sum()))

    calls = read_calls(archive, trips.filter("bus")["trip_id"], notes)
    trips = trips.join(trip_ends(calls), on="trip_id", how="left", maintain_order="left")
    duration, known = pl.col("arrival") - pl.col("departure"), known_stops.implode()
    reasons = {
        "on a route that routes.txt lacks": pl.col("bus").is_null(),
        "not a bus": ~pl.col("bus"),
        "demand-responsive": pl.col("on_demand") | (pl.col("type") == _ON_DEMAND_BUS),
        "no stop times": pl.col("wrapped").is_null(),
        "stops in no clear order": pl.col("is_muddled"),
        "no duration": (duration <= 0).fill_null(True),
        "longer than a day": (duration > DAY) | (pl.col("arrival") > LATEST),
        "unknown stop": ~(
            pl.col("first_stop").is_in(known) & pl.col("last_stop").is_in(known)
        ).fill_null(False),
        "a frequency with no departures": pl.col("runs") == 0,
        _EMPTY: pl.col("is_empty"),
    }
    left_out: dict[str, int] = {}
    for reason, applies in reasons.items():
        left_out |= _tally("Left out", reason, trips.filter(applies), notes)
        if reason == "unknown stop" and reason in left_out:
            ends = {*trips["first_stop"], *trips["last_stop"]} - {*known_stops}
            notes.append(
                f"stops.txt lacks these stop ids: {some(sorted(repr(end or '') for end in ends))}."
            )
        if reason == _EMPTY:
            empty_runs = trips.filter(applies)
        trips = trips.filter(~applies.fill_null(False))
    if trips.is_empty():
        raise InputError(f"{archive.path}: no usable bus trip on {day}. {' '.join(notes)}")
    repaired = _tally("Repaired", "clock wrapped at midnight", trips.filter("wrapped"), notes)
    untimed = "no time at a terminal, so the nearest timed stop's is used"
    repaired |= _tally("Repaired", untimed, trips.filter("untimed_end"), notes)
    repaired |= _tally(
        "Repaired", "a time that cannot be read is left out", trips.filter("misprinted"), notes
    )
    runs = _expand(_tell_lines_apart(trips, notes), frequencies, notes)
    return ServiceDay(
        day,
        runs.with_columns(stretch=1.0),
        calls.select(ROW, ARRIVES, LEAVES).sort(ROW),
        left_out,
        repaired,
        notes,
        calls.select("trip_id", "stop_id"),
        empty_runs,
    )


def bus_services(
    archive: Archive, dates: Sequence[datetime.date], routes: Sequence[str], agencies: Sequence[str]
) -> list[frozenset[str]]:
    """For each date, those that run and have trips by bus."""
    with_buses = frozenset(_read_trips(archive, routes, agencies, []).filter("bus")["service_id"])
    calendar = Calendar(archive)
    return [with_buses & calendar.services(date) for date in dates]


def _tell_lines_apart(trips: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    shared = pl.col("route_id").n_unique().over("line") > 1
    if names := trips.filter(shared)["line"].unique(maintain_order=True).to_list():
        notes.append(
            f"Routes that share a name are separate lines, each with its route_id after the name: "
            f"{some(names)}."
        )
    full = pl.format("{} ({})", "line", "route_id")
    return trips.with_columns(line=pl.when(shared).then(full).otherwise("line"))


def _tally(action: str, reason: str, trips: pl.DataFrame, notes: list[str]) -> dict[str, int]:
    if trips.is_empty():
        return {}
    count = int(trips["runs"].clip(1).sum())
    notes.append(f"{action}, {reason}: {counted(count, 'trip')} ({some(trips['trip_id'], 3)}).")
    return {reason: count}


def _without_few(
    name: str, table: pl.DataFrame, is_bad: pl.Expr, column: str, cause: str, notes: list[str]
) -> pl.DataFrame:
    if not are_few((bad := table.filter(is_bad)).height, table.height):
        refuse(name, bad, column, cause)
    if bad.height:
        notes.append(f"{name}: left out row {some(bad[ROW])}, whose {column} {cause}")
    return table.filter(~is_bad)


def _read_trips(
    archive: Archive, wanted: Sequence[str], agencies: Sequence[str], notes: list[str]
) -> pl.DataFrame:
    names = ("route_short_name", "route_long_name", "agency_id")
    routes = archive.table("routes.txt", ("route_id", "route_type"), names, needed=True)
    routes = routes.unique("route_id", keep="first", maintain_order=True)
    refuse("routes.txt", routes.filter(ROUTE_TYPE.is_null()), "route_type", "is not a number.")
    routes = routes.with_columns(
        type=ROUTE_TYPE,
        bus=IS_BUS,
        line=pl.coalesce("route_short_name", "route_long_name", "route_id"),
    )
    trips = archive.table(
        "trips.txt", ("route_id", "service_id", "trip_id"), ("block_id",), needed=True
    )
    trips = _without_few(
        "trips.txt", trips, pl.col("trip_id").is_null(), "trip_id", "is empty.", notes
    )
    distinct = trips.unique(pl.exclude(ROW), keep="first", maintain_order=True)
    if distinct.height < trips.height:
        notes.append(
            f"trips.txt repeats {counted(trips.height - distinct.height, 'row')}, read once."
        )
    again, cause = ~pl.col("trip_id").is_first_distinct(), "is already in an earlier row."
    distinct = _without_few("trips.txt", distinct, again, "trip_id", cause, notes)
    trips = distinct.select("route_id", "service_id", "trip_id", "block_id")
    if wanted or agencies:
        routes = _filter_routes(archive, routes, wanted, agencies)
        trips = trips.filter(pl.col("route_id").is_in(routes["route_id"].implode()))
        notes.append(
            f"Only these lines are used: {some(routes['line'].unique(maintain_order=True), 12)}."
        )
    columns = routes.select("route_id", "type", "bus", "line", "agency_id")
    return trips.join(columns, on="route_id", how="left", maintain_order="left")


def _filter_routes(
    archive: Archive, routes: pl.DataFrame, wanted: Sequence[str], agencies: Sequence[str]
) -> pl.DataFrame:
    if agencies:
        table = archive.table("agency.txt", ("agency_name",), ("agency_id",), needed=True)
        chosen = _matching("agency", table, "agency_name", "agency_id", agencies)
        if table.height > 1:
            routes = routes.filter(pl.col("agency_id").is_in(chosen["agency_id"].implode()))
    return _matching("route", routes, "line", "route_id", wanted) if wanted else routes


def _matching(
    what: str, table: pl.DataFrame, name: str, key: str, wanted: Sequence[str]
) -> pl.DataFrame:
    """The rows with these names; an id counts where no row has it as its name."""
    names, keys = table[name].drop_nulls().to_list(), table[key].drop_nulls().to_list()
    for choice in wanted:
        if choice not in names and choice not in keys:
            raise unknown(what, choice, dict.fromkeys(names + keys))
    by_key = [choice for choice in wanted if choice not in names]
    return table.filter(
        pl.col(name).is_in(list(wanted))
        | pl.col(key).is_in(pl.Series(by_key, dtype=pl.String).implode())
    )


def _read_frequencies(archive: Archive) -> pl.DataFrame:
    name = "frequencies.txt"
    frame = archive.table(name, ("trip_id", "start_time", "end_time", "headway_secs"))
    for column, into in (("start_time", "start"), ("end_time", "end")):
        frame = with_seconds(name, frame, column, into)
        refuse(name, frame.filter(pl.col(into).is_null()), column, "is empty.")
    headway = pl.col("headway_secs").cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)
    refuse(name, frame.filter(headway.fill_null(0) <= 0), "headway_secs", "must be above 0.")
    start, end = pl.col("start"), pl.col("end")
    frame = frame.with_columns(
        headway=headway, end=pl.when(end < start).then(end + DAY).otherwise(end)
    )
    count = ((end - start + pl.col("headway") - 1) // pl.col("headway")).clip(0)
    return frame.select("trip_id", "start", "end", "headway", count=count)


def _choose_date(
    archive: Archive,
    calendar: Calendar,
    buses: pl.DataFrame,
    date: str | datetime.date | None,
    notes: list[str],
) -> datetime.date:
    if buses.is_empty():
        raise InputError(f"{archive.path}: has no bus trips (route types 3, 11, 200-299, 700-800).")
    by_service = buses.group_by("service_id").agg(pl.col("runs").sum())
    day = busy_weekday(calendar.trips_by_date(by_service)) if date is None else parse_date(date)
    if day is None or not calendar.services(day) & {*by_service["service_id"]}:
        raise InputError(
            f"{archive.path}: no bus runs on {day or 'any date'}. The feed runs {calendar.span()}."
        )
    chosen = (
        ", chosen as a usual day of the busiest week; --date picks another" if date is None else ""
    )
    notes.insert(0, f"The service day is {day:%A} {day}{chosen}.")
    return day


def _expand(trips: pl.DataFrame, frequencies: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    starts = frequencies.filter(
        pl.col("trip_id").is_in(trips["trip_id"].implode()) & (pl.col("count") > 0)
    )
    starts = starts.select("trip_id", start=pl.int_ranges("start", "end", "headway")).explode(
        "start"
    )
    if twice := starts.filter(~pl.struct("trip_id", "start").is_first_distinct()).rows():
        listed = some(f"{trip_id} at {short_clock(start)}" for trip_id, start in twice)
        notes.append(
            f"Frequencies overlap, and a departure that two of them give runs once: {listed}."
        )
        starts = starts.unique(maintain_order=True)
    reached = pl.col("end").cum_max().shift().over("trip_id")
    overlaps = frequencies.sort("start").filter(
        pl.col("trip_id").is_in(starts["trip_id"].implode()) & (pl.col("start") < reached)
    )
    if overlaps.height:
        listed = some(overlaps["trip_id"].unique(maintain_order=True))
        notes.append(
            f"Where a trip's frequencies overlap, all their different departures run: {listed}."
        )
    runs = trips.join(starts, on="trip_id", how="left", maintain_order="left_right")
    shift = (pl.col("start") - pl.col("departure")).fill_null(0)
    runs = runs.with_columns(
        shift=shift, departure=pl.col("departure") + shift, arrival=pl.col("arrival") + shift
    )
    taken, ids = set(trips["trip_id"]), []
    for trip_id, start in runs.select("trip_id", "start").rows():
        run_id = trip_id if start is None else f"{trip_id}@{clock(start)}"
        while start is not None and run_id in taken:
            run_id += "+"
        taken.add(run_id)
        ids.append(run_id)
    if starts.height:
        notes.append(f"Frequencies give {counted(starts.height, 'trip')}, each named trip_id@time.")
    # Stored runs and policies depend on this order among equal departures.
    return (
        runs.with_columns(run_id=pl.Series(ids))
        .with_row_index("listed")
        .sort("departure", "run_id")
    )

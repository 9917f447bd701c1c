"""The one way in for every kind of timetable."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from rlmsa.formats.gtfs.archive import is_feed
from rlmsa.formats.gtfs.reader import Feed, FeedOptions, read_feed
from rlmsa.formats.other_formats import refuse_other_format
from rlmsa.formats.tables.choices import Given, choosing
from rlmsa.formats.timetables.files import read_timetable_files
from rlmsa.formats.timetables.fleet_tables import FleetOptions
from rlmsa.formats.timetables.own_blocks import Blocks
from rlmsa.formats.timetables.trip_rows import TableOptions
from rlmsa.problem.costs import Costs
from rlmsa.problem.errors import InputError
from rlmsa.problem.rules import Rules
from rlmsa.problem.timetable import Timetable


class Reading(NamedTuple):
    """`own_blocks` are the planner's or the agency's, where they cover the day."""

    timetable: Timetable
    own_blocks: Blocks | None
    feed: Feed | None = None


def read(
    path: str | Path,
    *,
    date: str | datetime.date | None = None,
    routes: Sequence[str] = (),
    agencies: Sequence[str] = (),
    min_rest: float | None = None,
    rest_by_line: Mapping[str, float] | None = None,
    rest_by_point: Mapping[str, float] | None = None,
    rest_by_trip: Mapping[str, float] | None = None,
    max_deadhead: float | None = None,
    deadheads: str | Path | None = None,
    merge_metres: float = FeedOptions.merge_metres,
    detour: float = FeedOptions.detour,
    speed_kmh: float = FeedOptions.speed_kmh,
    costs: Costs | None = None,
    encoding: str | None = None,
    day: str | Sequence[str] = (),
    day_starts: str | None = None,
    depots: str | Path | None = None,
    vehicles: str | Path | None = None,
    depot: str | Sequence[str] = (),
    vehicle_by_line: Mapping[str, str] | None = None,
    pool: bool = False,
    max_layover: float | str | None = None,
    chargers: str | Path | None = None,
    charger: str | Sequence[str] = (),
    battery: float | None = None,
    kwh_per_km: float | None = None,
    reserve: float | str | None = None,
    plug_minutes: float | None = None,
    charge_at_night: bool = False,
    columns: Given = None,
) -> Timetable:
    """A timetable from a GTFS feed, a folder of tables, a workbook or a lone trips file.

    Rests and the longest deadhead and layover are in minutes. `depots` and `vehicles` are files,
    and each `depot` is "Name=lat,lon" or "Name=lat,lon,buses". `chargers` is a file, each
    `charger` is "Place=kw" or "Place=kw,plugs", and `battery`, in kWh, is for every bus, as is a
    `reserve` in kWh or such as "20%". `columns` maps our names to the titles in its tables.
    `notes` says what was assumed.
    """
    options = FeedOptions(date, names(routes), names(agencies), merge_metres, detour, speed_kmh)
    rules = Rules(
        min_rest,
        rest_by_line or {},
        rest_by_point or {},
        rest_by_trip or {},
        max_deadhead,
        max_layover,
        charge_at_night,
    )
    tables = TableOptions(names(day), day_starts)
    fleet = FleetOptions(
        depots,
        vehicles,
        names(depot),
        vehicle_by_line or {},
        pool,
        chargers,
        names(charger),
        battery,
        kwh_per_km,
        reserve,
        plug_minutes,
    )
    with choosing(columns):
        timetable = read_source(path, options, tables, fleet, rules, deadheads, encoding).timetable
    return timetable if costs is None else replace(timetable, costs=costs)


def read_source(
    path: str | Path,
    options: FeedOptions,
    tables: TableOptions,
    fleet: FleetOptions,
    rules: Rules,
    deadheads: str | Path | None = None,
    encoding: str | None = None,
) -> Reading:
    source, overrides = Path(path).expanduser(), None if deadheads is None else Path(deadheads)
    try:
        if not source.exists():
            raise InputError(f"{source}: no such file or folder.")
        if is_feed(source):
            if tables != TableOptions():
                raise InputError(f"{source}: is a GTFS feed, whose day is chosen by --date alone.")
            return Reading(*read_feed(source, options, fleet, rules, overrides, encoding))
        if options != FeedOptions():
            raise InputError(
                f"{source}: is not a GTFS feed, so a date, routes, agencies and the options for "
                "estimating deadheads do not apply to it. --day picks a table's day."
            )
        if fleet.pool:
            raise InputError(
                f"{source}: is not a GTFS feed, so --pool does not apply to it. Edit its types."
            )
        return Reading(*read_timetable_files(source, tables, fleet, rules, overrides, encoding))
    except InputError:
        refuse_other_format(source)
        raise
    except OSError as error:
        raise InputError(f"{error.filename or source}: {error.strerror}.") from None


def names(given: Any) -> tuple[str, ...]:
    """One name or several, as text even where a configuration made numbers of them."""
    return (str(given),) if isinstance(given, str | int) else tuple(map(str, given or ()))

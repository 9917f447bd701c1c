"""`buses.csv`: a row for each bus's day."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rlmsa.checker.batteries import battery_of, charge_levels, km_of
from rlmsa.formats.tables.cells import Verbatim
from rlmsa.formats.tables.table import write_table
from rlmsa.problem.clock import HOUR, clock, short_clock
from rlmsa.problem.driven import Driven
from rlmsa.problem.schedule import CHARGE, EMPTY_RUNS, TRIP, Block, Leg, Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.report.page import Section, Table


class BusDay(NamedTuple):
    """A figure is None where the timetable has no distances, or the bus no battery."""

    bus: str
    depot: str
    vehicle_type: str
    start: int
    end: int
    trips: int
    service_hours: float
    empty_hours: float
    service_km: float | None
    empty_km: float | None
    kwh: float | None
    charging_stops: int | None
    lowest_kwh: float | None
    first_place: str
    last_place: str
    lines: str


_TITLES = {
    "vehicle_type": "type",
    "service_hours": "service h",
    "empty_hours": "empty h",
    "kwh": "kWh",
    "charging_stops": "stops",
    "lowest_kwh": "lowest kWh",
    "first_place": "first trip from",
    "last_place": "last trip to",
}
_SUMMED = BusDay._fields[BusDay._fields.index("trips") : BusDay._fields.index("lowest_kwh")]


def bus_days(schedule: Schedule, driven: Driven | None = None) -> list[BusDay]:
    return [_bus_day(schedule, block, driven) for block in schedule.blocks]


def write_buses(days: Sequence[BusDay], path: Path) -> None:
    rows = ((*day[:3], *(Verbatim(clock(time)) for time in day[3:5]), *day[5:]) for day in days)
    write_table(path, BusDay._fields, rows)


def bus_section(days: Sequence[BusDay]) -> Section:
    shown = [
        name for name in BusDay._fields if any(getattr(day, name) not in (None, "") for day in days)
    ]
    totals = {name: sum(getattr(day, name) or 0 for day in days) for name in _SUMMED}
    rows = [{"bus": "all"} | totals, *(day._asdict() for day in days)]
    cells = [[_cell(name, row.get(name)) for name in shown] for row in rows]
    header = [_TITLES.get(name, name.replace("_", " ")) for name in shown]
    return Section(
        "buses", "Each bus's day", Table(header, cells, "The same rows are in buses.csv.")
    )


def _cell(name: str, value: object) -> str:
    if isinstance(value, int):
        return short_clock(value) if name in ("start", "end") else f"{value:,}"
    return f"{value:z,.1f}" if isinstance(value, float) else str(value or "")


def _bus_day(schedule: Schedule, block: Block, driven: Driven | None) -> BusDay:
    trips = [leg for leg in block.legs if leg.kind == TRIP]
    empty = [leg for leg in block.legs if leg.kind in EMPTY_RUNS]
    kwh = stops = lowest = None
    if kind := battery_of(schedule, block.bus):
        levels = charge_levels(schedule, block, driven)
        put_in = sum(seconds * kw for level in levels for seconds, kw in level.phases) / HOUR
        kwh = round((kind.battery_kwh or 0) + put_in - levels[-1].kwh, 3)
        stops = sum(leg.kind == CHARGE for leg in block.legs)
        lowest = round(min(level.kwh for level in levels), 3) + 0.0
    return BusDay(
        block.bus,
        block.depot,
        schedule.vehicle_types.get(block.bus, ""),
        int(block.legs[0].departure),
        int(block.legs[-1].arrival),
        len(trips),
        _hours(trips),
        _hours(empty),
        _km(schedule.timetable, trips),
        _km(schedule.timetable, empty),
        kwh,
        stops,
        lowest,
        trips[0].origin if trips else "",
        trips[-1].destination if trips else "",
        ", ".join(dict.fromkeys(leg.line for leg in trips)),
    )


def _hours(legs: Sequence[Leg]) -> float:
    return round(sum(leg.arrival - leg.departure for leg in legs) / HOUR, 3)


def _km(timetable: Timetable, legs: Sequence[Leg]) -> float | None:
    km = float(sum(km_of(timetable, leg) for leg in legs))
    return None if timetable.km is None or math.isnan(km) else round(km, 3)

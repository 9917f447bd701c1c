"""A generated timetable as a GTFS feed, with stops, blocks and made-up names."""

import csv
import datetime
import io
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from rlmsa.api import solve
from rlmsa.formats.days import WEEKDAYS
from rlmsa.formats.timetables.estimates import EARTH_METRES
from rlmsa.problem.clock import HOUR, MINUTE, clock
from rlmsa.problem.distances import Roads
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import trips_by_bus
from rlmsa.problem.timetable import Timetable

DATE = datetime.date(2026, 3, 2)
_NAMES = "Market", "Station", "Harbour", "Hospital", "University", "Airport", "Stadium", "Hillside"
_STOPS_ON_THE_WAY = 7
# A line bends away from the straight one by this share of its length. A loop is so wide.
_BEND = 0.15
_LOOP_METRES = 1500
# Open sea, so that it is nobody's town.
_CENTRE = 0.0, -30.0


def write_town(timetable: Timetable, path: Path) -> None:
    points = timetable.points
    names = _NAMES if len(points) <= len(_NAMES) else points
    places = _places(timetable)
    stops = {
        point: (name, place) for point, name, place in zip(points, names, places, strict=False)
    }
    shares, calls = np.linspace(0, 1, _STOPS_ON_THE_WAY + 2), []
    for trip in timetable.trips:
        start, end = stops[trip.origin][1], stops[trip.destination][1]
        way = start + (end - start) * (shares + 1j * _BEND * np.sin(np.pi * shares))
        if trip.origin == trip.destination:
            way += _LOOP_METRES * (1 - np.exp(2j * np.pi * shares))
        between = [f"{trip.origin}-{trip.destination}-{at}" for at in range(1, len(shares) - 1)]
        stops |= {
            stop: (f"Stop {stop}", place) for stop, place in zip(between, way[1:], strict=False)
        }
        for at, stop in enumerate([trip.origin, *between, trip.destination]):
            time = clock(round(trip.departure + shares[at] * (trip.arrival - trip.departure)))
            calls.append((trip.id, time, time, stop, at))
    line = dict(zip(timetable.trip_ids, timetable.lines, strict=True))
    blocks = trips_by_bus(solve(timetable))
    tables: dict[str, tuple[str, Iterable[Sequence[object]]]] = {
        "agency": (
            "agency_name agency_url agency_timezone",
            [("Demo Town", "https://example.org", "UTC")],
        ),
        "calendar": (
            f"service_id {' '.join(WEEKDAYS)} start_date end_date",
            [("daily", *[1] * len(WEEKDAYS), "20000101", "20991231")],
        ),
        "routes": (
            "route_id route_short_name route_type",
            [(one, one, 3) for one in sorted({*line.values()})],
        ),
        "stops": (
            "stop_id stop_name stop_lat stop_lon",
            [(stop, name, *_degrees(place)) for stop, (name, place) in stops.items()],
        ),
        "trips": (
            "route_id service_id trip_id block_id",
            [(line[trip], "daily", trip, bus) for bus, trips in blocks.items() for trip in trips],
        ),
        "stop_times": ("trip_id arrival_time departure_time stop_id stop_sequence", calls),
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (header, rows) in tables.items():
            text = io.StringIO()
            csv.writer(text).writerows([header.split(), *rows])
            archive.writestr(f"{name}.txt", text.getvalue())


def _places(timetable: Timetable) -> Array:
    """In metres, by classical scaling, so that estimated deadheads are about the timetable's."""
    roads = Roads()
    seconds = np.maximum(timetable.deadhead_seconds - MINUTE, 0)
    squares = (seconds / HOUR * roads.speed_kmh * 1000 / roads.detour) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    return vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0)) @ np.array([1, 1j])


def _degrees(place: complex) -> tuple[float, float]:
    north, east = np.degrees(np.array([place.imag, place.real]) / EARTH_METRES)
    return round(_CENTRE[0] + north, 6), round(_CENTRE[1] + east, 6)

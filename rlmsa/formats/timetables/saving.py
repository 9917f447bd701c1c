"""A timetable as the folder that rlmsa saves."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from rlmsa.formats.tables.table import write_table
from rlmsa.formats.timetables.deadheads import DEADHEADS
from rlmsa.formats.timetables.fleet_columns import CHARGERS, DEPOTS, VEHICLES
from rlmsa.formats.timetables.table_sources import FLEET
from rlmsa.problem.clock import MINUTE, clock, minutes_text
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable

# Version 2 adds next trips, depots, vehicle types, batteries, positions, and two costs. Version 3
# adds the minutes to plug in, and how a feed's deadheads were estimated. Version 4 adds the costs
# of a changed link and a pull-out, the currency, charging at night, and a feed's zone and ids.
FORMAT_VERSION = 4
_HEADER = ("trip_id", "line", "from", "to", "departure", "arrival", "min_rest")
SETTINGS = "timetable.json"


def write_timetable(timetable: Timetable, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    types = {trip: " or ".join(own) for trip, own in timetable.vehicle_types.items()}
    km = (
        {}
        if timetable.km is None
        else dict(zip(timetable.trip_ids, _known(timetable.km), strict=True))
    )
    further: dict[str, Mapping[str, object]] = {
        "next_trip": timetable.next_trips,
        "vehicle_type": types,
        "km": km,
    }
    further = {name: cells for name, cells in further.items() if cells}
    write_table(
        folder / "trips.csv",
        (*_HEADER, *further),
        (
            (
                *trip[:4],
                clock(trip.departure),
                clock(trip.arrival),
                minutes_text(trip.rest_seconds),
                *(cells.get(trip.id, "") for cells in further.values()),
            )
            for trip in timetable.trips
        ),
    )
    points, allowed = timetable.points, timetable.deadhead_seconds >= 0
    np.fill_diagonal(allowed, False)
    distances = [] if timetable.deadhead_km is None else [_known(timetable.deadhead_km[allowed])]
    write_table(
        folder / "deadheads.csv",
        (*DEADHEADS.required, *DEADHEADS.optional[: len(distances)]),
        (
            (points[start], points[end], minutes_text(seconds), *rest)
            for (start, end), seconds, *rest in zip(
                np.argwhere(allowed).tolist(),
                timetable.deadhead_seconds[allowed].tolist(),
                *distances,
                strict=True,
            )
        ),
    )
    if timetable.fleet is not None:
        standing = zip(points, timetable.fleet.tolist(), strict=True)
        write_table(folder / "fleet.csv", FLEET.required, standing)
    _write_fleet(timetable, folder)
    settings = {"format_version": FORMAT_VERSION, "costs": asdict(timetable.costs)}
    if timetable.depots:
        limit = timetable.max_layover_seconds
        settings["max_layover"] = "none" if limit is None else limit / MINUTE
    if placed := {
        one: timetable.positions[one]
        for one in timetable.control_points
        if one in timetable.positions
    }:
        settings["positions"] = placed
    if timetable.plug_seconds:
        settings["plug_minutes"] = timetable.plug_seconds / MINUTE
    if timetable.charge_at_night:
        settings["charge_at_night"] = True
    if any(timetable._feed):
        settings["feed"] = timetable._feed._asdict()
    if timetable._roads is not None:
        settings["roads"] = timetable._roads._asdict()
    (folder / SETTINGS).write_text(json.dumps(settings, indent=2) + "\n")


def _write_fleet(timetable: Timetable, folder: Path) -> None:
    if timetable.depots:
        write_table(
            folder / "depots.csv",
            (*DEPOTS.required, *DEPOTS.optional),
            (
                (
                    one.name,
                    one.buses,
                    one.vehicle_type,
                    *timetable.positions.get(one.name, ("", "")),
                )
                for one in timetable.depots
            ),
        )
    if timetable.vehicles:
        further = VEHICLES.optional[: None if timetable.electric else 2]
        rows = ((one.name, *(getattr(one, name) for name in further)) for one in timetable.vehicles)
        write_table(folder / "vehicles.csv", (*VEHICLES.required, *further), rows)
    if timetable.chargers:
        write_table(
            folder / "chargers.csv",
            (*CHARGERS.required, *CHARGERS.optional),
            (
                (one.place, one.kw, one.plugs, *timetable.positions.get(one.place, ("", "")))
                for one in timetable.chargers
            ),
        )


def _known(km: Array) -> list[float | None]:
    return np.where(np.isnan(km), None, km).tolist()  # type: ignore[call-overload]

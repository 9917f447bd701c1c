"""`blocks.csv`: one row for each trip, empty run and charge of each bus."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from rlmsa.checker.batteries import charge_levels
from rlmsa.formats.column_names import known_columns
from rlmsa.formats.tables.cells import Verbatim, as_clock, as_text
from rlmsa.formats.tables.table import Row, read_table, write_table
from rlmsa.formats.timetables.point_names import fold
from rlmsa.problem.chains import subfleet_chain
from rlmsa.problem.clock import clock
from rlmsa.problem.driven import Driven
from rlmsa.problem.errors import unknown
from rlmsa.problem.homes import choose_subfleets
from rlmsa.problem.legs import legs_of
from rlmsa.problem.rules import lines_named
from rlmsa.problem.schedule import (
    CHARGE,
    EMPTY_RUNS,
    TRIP,
    Block,
    Leg,
    Schedule,
)
from rlmsa.problem.timetable import Timetable

HEADER = ("bus", "kind", "trip_id", "line", "from", "to", "departure", "arrival")
_COLUMNS = known_columns(
    ("bus", "trip_id"),
    ("kind", "line", "from", "to", "departure", "arrival", "depot", "vehicle_type"),
)


def write_blocks(schedule: Schedule, path: Path, driven: Driven | None = None) -> None:
    further: dict[str, Mapping[str, str]] = {}
    electric = schedule.timetable.electric
    if schedule.timetable.depots:
        further["depot"] = {block.bus: block.depot for block in schedule.blocks}
    if schedule.timetable.vehicles:
        further["vehicle_type"] = schedule.vehicle_types
    rows = []
    for block in schedule.blocks:
        levels = [f"{level.kwh:z.3f}" for level in charge_levels(schedule, block, driven)]
        for leg, kwh in zip(block.legs, levels or [""] * len(block.legs), strict=True):
            times = (Verbatim(clock(time)) for time in leg[5:])
            rows.append(
                (
                    block.bus,
                    *leg[:5],
                    *times,
                    *(own[block.bus] for own in further.values()),
                    *[kwh] * electric,
                )
            )
    write_table(path, (*HEADER, *further, *["kwh"] * electric), rows)


def read_blocks(timetable: Timetable, path: str | Path, *, encoding: str | None = None) -> Schedule:
    """A schedule from a blocks file, unchecked.

    A file without a `kind` column needs only `bus` and `trip_id`. Its empty runs are filled in, and
    a bus with no `depot` or `vehicle_type` gets the one that suits the blocks best.
    """
    table = read_table(Path(path), _COLUMNS, [], encoding)
    listed, rows = any("kind" in row.cells for row in table), dict[str, list[Row]]()
    for row in table:
        rows.setdefault(row.text("bus"), []).append(row)
    legs = {
        bus: sorted((_read_leg(timetable, row, listed) for row in own), key=lambda leg: leg[5:7])
        for bus, own in rows.items()
    }
    subfleets = timetable.subfleets
    depots = {bus: _named(own, "depot", subfleets.depots) for bus, own in rows.items()}
    types = {bus: _named(own, "vehicle_type", subfleets.types) for bus, own in rows.items()}
    if listed or not rows:
        blocks = tuple(Block(bus, tuple(own)) for bus, own in legs.items())
        for block in blocks:
            if block.depot and depots[block.bus] not in ("", block.depot):
                raise rows[block.bus][0].error(
                    f"bus {block.bus} pulls out of {block.depot}, but its depot is "
                    f"{depots[block.bus]}. Correct one of them."
                )
        return Schedule(timetable, blocks, {bus: name for bus, name in types.items() if name})
    trips = [[timetable.trip_index[leg.trip_id] for leg in own] for own in legs.values()]
    pairs = [*zip(subfleets.depots, subfleets.types, strict=True)]
    open_to = np.array(
        [
            [depots[bus] in ("", one) and types[bus] in ("", kind) for one, kind in pairs]
            for bus in rows
        ]
    )
    for bus, own in zip(rows, open_to, strict=True):
        if not own.any():
            raise rows[bus][0].error(
                f"depot {depots[bus]} holds no {types[bus]}. Change one of them."
            )
    chosen = choose_subfleets(timetable, trips, open_to) if pairs[1:] else [0] * len(trips)
    filled = []
    for bus, own, subfleet in zip(legs, trips, chosen, strict=True):
        planned, given = (
            legs_of(timetable, subfleet_chain(timetable, subfleet, own)),
            iter(legs[bus]),
        )
        filled.append(
            Block(bus, tuple(next(given) if leg.kind == TRIP else leg for leg in planned))
        )
        types[bus] = subfleets.types[subfleet]
    return Schedule(timetable, tuple(filled), {bus: name for bus, name in types.items() if name})


def _named(rows: list[Row], column: str, known: Sequence[str]) -> str:
    """The one depot or type that a bus's rows name, where the timetable has any."""
    spellings, found = {fold(name): name for name in known}, ""
    for row in rows:
        if row.has(column) and any(known):
            if (name := spellings.get(fold(row.text(column)))) is None:
                what = column.replace("_", " ")
                raise row.error(str(unknown(what, row.text(column), spellings.values())))
            if found not in ("", name):
                raise row.error(f"an earlier row gives this bus the {column} {found}. Keep one.")
            found = name
    return found


def _as_time(cell: object) -> int:
    """Also one before midnight."""
    text = as_text(cell).replace("\u2212", "-")
    return -as_clock(text[1:]) if isinstance(cell, str) and text.startswith("-") else as_clock(cell)


def _read_leg(timetable: Timetable, row: Row, listed: bool) -> Leg:
    kind = row.text("kind").lower() if listed else TRIP
    if kind not in (TRIP, CHARGE, *EMPTY_RUNS):
        raise row.error(
            f"kind is {row.text('kind')!r}, but must be trip, deadhead, pull-out, "
            "pull-in or charge."
        )
    trip_id = row.text("trip_id") if kind == TRIP else ""
    known = trip_id in timetable.trip_index
    if not (known or listed):
        raise row.error(f"trip {trip_id} is not in the timetable.")
    # What a row leaves out about a known trip is as the timetable has it.
    trip = timetable.trips[timetable.trip_index[trip_id]] if known else None
    line = row.text("line") if kind == TRIP and row.has("line") else ""
    return Leg(
        kind,
        trip_id,
        trip.line if trip and (not line or lines_named(line, [trip.line])) else line,
        trip.origin if trip and not row.has("from") else row.text("from"),
        trip.destination if trip and not row.has("to") else row.text("to"),
        trip.departure if trip and not row.has("departure") else row.read("departure", _as_time),
        trip.arrival if trip and not row.has("arrival") else row.read("arrival", _as_time),
    )

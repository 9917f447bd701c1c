"""`blocks.csv`: one row for each trip, empty run and charge of each bus."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rlmsa.checker.batteries import charge_levels
from rlmsa.formats.column_names import known_columns
from rlmsa.formats.column_values import timetable_senses
from rlmsa.formats.point_names import fold
from rlmsa.formats.tables.cells import Verbatim, as_signed_clock
from rlmsa.formats.tables.choices import Given, choosing
from rlmsa.formats.tables.table import Row, read_table, write_table
from rlmsa.problem.chains import subfleet_chain
from rlmsa.problem.clock import clock
from rlmsa.problem.driven import Driven
from rlmsa.problem.errors import InputError, counted, some, unknown
from rlmsa.problem.homes import ListedBlock, choose_subfleets, subfleets_open_to
from rlmsa.problem.legs import legs_of
from rlmsa.problem.old_plan import UNKNOWN_TIME, OldPlan, matched
from rlmsa.problem.rules import lines_named
from rlmsa.problem.schedule import CHARGE, EMPTY_RUNS, TRIP, Block, Leg, Schedule
from rlmsa.problem.timetable import Timetable

HEADER = ("bus", "kind", "trip_id", "line", "from", "to", "departure", "arrival")
COLUMNS = known_columns(
    ("bus", "trip_id"),
    ("kind", "line", "from", "to", "departure", "arrival", "depot", "vehicle_type", "service_id"),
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


def read_blocks(
    timetable: Timetable, path: str | Path, *, encoding: str | None = None, columns: Given = None
) -> Schedule:
    """A schedule from a blocks file, unchecked.

    A file without a `kind` column needs only `bus` and `trip_id`. Its empty runs are filled in, and
    a bus with no `depot` or `vehicle_type` gets the one that suits the blocks best. Of a
    feed's `trips.txt`, only the rows of the timetable's own day are read.
    """
    with choosing(columns):
        return read_noted_blocks(timetable, Path(path), encoding, [])


def read_noted_blocks(
    timetable: Timetable, path: Path, encoding: str | None, notes: list[str]
) -> Schedule:
    rows = _rows_by_bus(timetable, path, encoding, notes)
    legs = {bus: _legs(timetable, own) for bus, own in rows.items()}
    listed = {bus: _listed(timetable, own, legs[bus]) for bus, own in rows.items()}
    if all("kind" in own[0].cells for own in rows.values()):
        blocks = tuple(Block(bus, tuple(own)) for bus, own in legs.items())
        types = {bus: one.vehicle_type for bus, one in listed.items() if one.vehicle_type}
        return Schedule(timetable, blocks, types)
    filled = filled_in(timetable, listed)
    blocks = tuple(_with_trips(block, legs[block.bus]) for block in filled.blocks)
    return Schedule(timetable, blocks, filled.vehicle_types)


def read_listed_blocks(
    timetable: Timetable, path: Path, encoding: str | None, notes: list[str]
) -> dict[str, ListedBlock]:
    """Only which trips go together, and any depot and type. No trip may be in two blocks."""
    rows, seen = _rows_by_bus(timetable, path, encoding, notes), dict[str, str]()
    for bus, own in rows.items():
        for row in own:
            if trip_id := _read_leg(timetable, row).trip_id:
                if trip_id not in timetable.trip_index:
                    raise row.error(f"trip {trip_id} is not in the timetable.")
                if trip_id in seen:
                    raise row.error(f"trip {trip_id} is already in block {seen[trip_id]}.")
                seen[trip_id] = bus
    if not seen:
        raise InputError(f"{path.name}: has a header but no trips.")
    listed = {bus: _listed(timetable, own, _legs(timetable, own)) for bus, own in rows.items()}
    return {bus: one._replace(trips=sorted(one.trips)) for bus, one in listed.items() if one.trips}


def read_old_plan(
    timetable: Timetable, path: Path, encoding: str | None, notes: list[str]
) -> OldPlan:
    """Its trips, depots and types need not be the timetable's any more."""
    blocks, depots, types = [], {}, {}
    seen, repeated = set[str](), list[str]()
    for bus, rows in _rows_by_bus(timetable, path, encoding, notes).items():
        legs = []
        for leg in _in_time_order([_old_leg(timetable, row) for row in rows]):
            if leg.kind == TRIP and leg.trip_id in seen:
                repeated.append(leg.trip_id)
            else:
                seen.add(leg.trip_id)
                legs.append(leg)
        blocks.append(Block(bus, tuple(legs)))
        if depot := blocks[-1].depot or _first_named(rows, "depot", timetable.subfleets.depots):
            depots[bus] = depot
        if kind := _first_named(rows, "vehicle_type", timetable.subfleets.types):
            types[bus] = kind
    if repeated:
        notes.append(
            f"{path.name} lists these trips twice, and the first counts: {some(repeated)}."
        )
    with_trips = tuple(one for one in blocks if any(leg.kind == TRIP for leg in one.legs))
    try:
        return matched(OldPlan(with_trips, depots, types), timetable)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _in_time_order(legs: list[Leg]) -> list[Leg]:
    """A trip with no time stays behind the row above it."""
    times = [(UNKNOWN_TIME, UNKNOWN_TIME)]
    for leg in legs:
        times.append(times[-1] if leg.departure == UNKNOWN_TIME else leg[5:7])
    return [legs[at] for at in sorted(range(len(legs)), key=lambda at: times[at + 1])]


def _old_leg(timetable: Timetable, row: Row) -> Leg:
    """What a row leaves out about a trip that no longer runs stays blank."""
    is_trip = "kind" not in row.cells or row.text("kind").lower() == TRIP
    if not is_trip or row.text("trip_id") in timetable.trip_index:
        return _read_leg(timetable, row)
    line, origin, end = (row.text(one) if row.has(one) else "" for one in ("line", "from", "to"))
    times = (
        row.read(one, as_signed_clock) if row.has(one) else UNKNOWN_TIME
        for one in ("departure", "arrival")
    )
    return Leg(TRIP, row.text("trip_id"), line, origin, end, *times)


def _first_named(rows: list[Row], column: str, known: Sequence[str]) -> str:
    name = next((row.text(column) for row in rows if row.has(column)), "")
    return next((one for one in known if fold(one) == fold(name)), name)


def filled_in(timetable: Timetable, listed: Mapping[str, ListedBlock]) -> Schedule:
    """With their empty runs, and no charging."""
    subfleets, chosen = timetable.subfleets, [0] * len(listed)
    if len(subfleets.home) > 1:
        open_to = np.array([subfleets_open_to(timetable, one) for one in listed.values()])
        chosen = choose_subfleets(timetable, [one.trips for one in listed.values()], open_to)
    blocks, types = [], {}
    for (bus, one), subfleet in zip(listed.items(), chosen, strict=True):
        blocks.append(
            Block(bus, legs_of(timetable, subfleet_chain(timetable, subfleet, one.trips)))
        )
        types[bus] = subfleets.types[subfleet]
    return Schedule(timetable, tuple(blocks), {bus: name for bus, name in types.items() if name})


def _with_trips(block: Block, trips: Sequence[Leg]) -> Block:
    given = iter(trips)
    return Block(block.bus, tuple(next(given) if leg.kind == TRIP else leg for leg in block.legs))


def _rows_by_bus(
    timetable: Timetable, path: Path, encoding: str | None, notes: list[str]
) -> dict[str, list[Row]]:
    columns = COLUMNS.sensing(trip_id=timetable_senses(timetable)["trip_id"])
    listed, rows = read_table(path, columns, [], encoding), dict[str, list[Row]]()
    if listed and "service_id" in listed[0].cells and "kind" not in listed[0].cells:
        listed = _of_this_day(timetable, listed, notes)
    for row in listed:
        rows.setdefault(row.text("bus"), []).append(row)
    return rows


def _of_this_day(timetable: Timetable, rows: list[Row], notes: list[str]) -> list[Row]:
    """A feed's trips.txt has all its days, and names a route by id. A trip may have no block."""
    kept = [row for row in rows if row.text("trip_id") in timetable.trip_index]
    if not kept:
        raise rows[0].error(
            f"neither trip {rows[0].text('trip_id')} nor any other is in the timetable. "
            "Check --date."
        )
    if others := len(rows) - len(kept):
        notes.append(f"{rows[0].file}: left out {counted(others, 'row')} of other days or routes.")
    return [
        replace(row, cells=row.cells | {"line": "", "bus": _block_or_trip(row)}) for row in kept
    ]


def _block_or_trip(row: Row) -> str:
    return row.text("bus") if row.has("bus") else f"trip {row.text('trip_id')}"


def _legs(timetable: Timetable, rows: list[Row]) -> list[Leg]:
    return sorted((_read_leg(timetable, row) for row in rows), key=lambda leg: leg[5:7])


def _listed(timetable: Timetable, rows: list[Row], legs: Sequence[Leg]) -> ListedBlock:
    subfleets, index, bus = timetable.subfleets, timetable.trip_index, rows[0].text("bus")
    block = ListedBlock(
        [index[leg.trip_id] for leg in legs if leg.trip_id in index],
        _named(rows, "depot", subfleets.depots),
        _named(rows, "vehicle_type", subfleets.types),
    )
    leaves = Block(bus, tuple(legs)).depot
    if leaves and block.depot not in ("", leaves):
        raise rows[0].error(
            f"bus {bus} pulls out of {leaves}, but its depot is {block.depot}. Correct one of them."
        )
    if "kind" not in rows[0].cells and not subfleets_open_to(timetable, block).any():
        raise rows[0].error(
            f"depot {block.depot} holds no {block.vehicle_type}. Change one of them."
        )
    return block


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


def _read_leg(timetable: Timetable, row: Row) -> Leg:
    listed = "kind" in row.cells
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
        trip.departure
        if trip and not row.has("departure")
        else row.read("departure", as_signed_clock),
        trip.arrival if trip and not row.has("arrival") else row.read("arrival", as_signed_clock),
    )

"""A feed's own fleets: trolleybuses and each operator keep their vehicles to themselves."""

import re
from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from rlmsa.formats.gtfs.archive import Archive
from rlmsa.formats.tables.cells import as_text
from rlmsa.formats.timetables.fleet_tables import FleetTables
from rlmsa.problem.errors import InputError, counted, some
from rlmsa.problem.fleet import VehicleType
from rlmsa.problem.timetable import Timetable, equip

_TROLLEYBUS = (11, 800)


def with_fleets(
    timetable: Timetable,
    archive: Archive,
    runs: pl.DataFrame,
    block_ids: Sequence[str | None],
    given: FleetTables,
    notes: list[str],
) -> Timetable:
    """The timetable with its depots, and with the types of the feed and of the options."""
    fleets = _joined(_fleet_names(archive, runs), timetable, block_ids, notes)
    by_line, vehicles = given.types_by_line(timetable), given.vehicles
    if len(set(fleets)) == 1 or given.options.pool:
        return equip(timetable, given.depots, vehicles, by_line)
    listed = (f"{name} ({counted(fleets.count(name), 'trip')})" for name in sorted(set(fleets)))
    notes.append(f"These keep their own vehicles: {some(listed, 12)}. --pool lets them share.")
    spelt = {name: given.types(name) for name in set(fleets)}
    wanted = {trip: spelt[name] for trip, name in zip(timetable.trip_ids, fleets, strict=True)}
    if vehicles:
        tabled = {(kind.name,) for kind in vehicles}
        absent = sorted({own for trip, own in wanted.items() if trip not in by_line} - tabled)
        others = tuple(kind.name for kind in vehicles if (kind.name,) not in spelt.values())
        if others and len(absent) > 1:
            raise InputError(
                f"{given.rows[vehicles[0]].file}: does not say which of the feed's fleets "
                f"{some(others)} belong to. Add a row for each of {some(own[0] for own in absent)} "
                "but the one that they are, or pass --pool."
            )
        if others and absent:
            notes.append(f"The trips of {absent[0][0]} may be run by {' or '.join(others)}.")
            wanted = {trip: others if own in absent else own for trip, own in wanted.items()}
        else:
            vehicles = [*vehicles, *(VehicleType(name) for (name,) in absent)]
    return equip(timetable, given.depots, vehicles, wanted | by_line)


def _fleet_names(archive: Archive, runs: pl.DataFrame) -> list[str]:
    agencies = archive.table("agency.txt", (), ("agency_id", "agency_name"))
    named = {
        key: as_text(name or key)
        for key, name in agencies.select("agency_id", "agency_name").rows()
    }
    # With one agency, a route need not name it.
    operators = [named.get(key) or key or "" if len(named) > 1 else "" for key in runs["agency_id"]]
    modes = ["trolleybus" if kind in _TROLLEYBUS else "bus" for kind in runs["type"]]
    several = len(set(operators)) > 1, len(set(modes)) > 1
    names = {
        pair: " ".join(part for part, said in zip(pair, several, strict=True) if said).strip()
        for pair in set(zip(operators, modes, strict=True))
    }
    # In a table, "or" stands between two types.
    names = {pair: re.sub(r"(?i)\s+or\s+", "/", name) or "bus" for pair, name in names.items()}
    return [names[pair] for pair in zip(operators, modes, strict=True)]


def _joined(
    fleets: list[str], timetable: Timetable, block_ids: Sequence[str | None], notes: list[str]
) -> list[str]:
    """Fleets are one where the feed shows one bus running for both."""
    groups = {name: frozenset([name]) for name in fleets}
    blocks: dict[str, list[int]] = {}
    for trip, block_id in enumerate(block_ids if len(groups) > 1 else ()):
        if block_id:
            blocks.setdefault(block_id, []).append(trip)
    links = [(trip, after) for trip, after in enumerate(timetable.following.tolist()) if after >= 0]
    for block in blocks.values():
        # Two operators may both have a block 1, whose trips then overlap.
        if all(timetable.arrival[a] <= timetable.departure[b] for a, b in pairwise(block)):
            links += pairwise(block)
    for one, other in {(fleets[before], fleets[after]) for before, after in links}:
        both = groups[one] | groups[other]
        groups |= dict.fromkeys(both, both)
    names = {name: " + ".join(sorted(group)) for name, group in groups.items()}
    if mixed := sorted({names[name] for name, group in groups.items() if len(group) > 1}):
        notes.append(f"The feed's own blocks mix these, so they share vehicles: {some(mixed)}.")
    return [names[name] for name in fleets]

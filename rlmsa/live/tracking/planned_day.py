"""One service day as it was planned, with all that tracking needs to know of its feed."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from rlmsa.api import solve
from rlmsa.checker.operation import Operation
from rlmsa.formats.blocks import filled_in
from rlmsa.formats.gtfs.archive import Archive
from rlmsa.formats.gtfs.reader import Feed
from rlmsa.formats.tables.cells import as_text
from rlmsa.live.tracking.forecasts import Ended
from rlmsa.live.tracking.patterns import Patterns
from rlmsa.live.tracking.trip_names import TripNames
from rlmsa.problem.clock import DAY
from rlmsa.problem.edits import select, without_batteries
from rlmsa.problem.errors import InputError, counted, some
from rlmsa.problem.fleet import Array
from rlmsa.problem.homes import ListedBlock
from rlmsa.problem.links import cheapest_links
from rlmsa.problem.schedule import Block, Schedule, trips_by_bus
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.state import NONE
from rlmsa.solvers.keeping import keep_blocks

_SOLVING_SECONDS = 20


@dataclass(frozen=True, eq=False)
class PlannedDay:
    feed: Feed
    operation: Operation
    notes: Sequence[str] = ()
    past: Ended | None = None

    @property
    def date(self) -> datetime.date:
        return self.feed.day.date

    @property
    def timetable(self) -> Timetable:
        return self.operation.timetable

    @cached_property
    def midnight(self) -> int:
        return midnight_of(self.date, feed_zone(self.feed.archive))

    @cached_property
    def patterns(self) -> Patterns:
        return Patterns(self.feed)

    @cached_property
    def names(self) -> TripNames:
        return TripNames(self.feed)

    @cached_property
    def block_of(self) -> Array:
        """For each trip, the number of its planned bus, or NONE."""
        found = np.full(len(self.timetable), NONE)
        for bus, trips in enumerate(trips_by_bus(self.operation.plan).values()):
            found[[self.timetable.trip_index[trip] for trip in trips]] = bus
        return found

    def block_name(self, trip: int) -> str:
        block = self.block_of[trip]
        return "" if block == NONE else self.operation.bus_names[block]


def feed_zone(archive: Archive) -> ZoneInfo:
    names = archive.table("agency.txt", (), ("agency_timezone",))["agency_timezone"].drop_nulls()
    try:
        return ZoneInfo(names[0])
    except (IndexError, ValueError, OSError, ZoneInfoNotFoundError):
        raise InputError(
            f"{archive.path}: agency.txt needs an agency_timezone such as America/Chicago, to set "
            "the timetable beside the clock."
        ) from None


def midnight_of(date: datetime.date, zone: ZoneInfo) -> int:
    """GTFS counts from twelve hours before noon, which is not midnight when the clocks change."""
    return int(datetime.datetime.combine(date, datetime.time(12), zone).timestamp()) - DAY // 2


def feed_plan(timetable: Timetable, feed: Feed, notes: list[str]) -> Schedule:
    """The feed's own blocks, made fit to drive. Trips that it gives no block get the optimum's."""
    named: dict[str, list[int]] = {}
    for trip, (block, many) in enumerate(feed.day.runs.select("block_id", "by_frequency").rows()):
        named.setdefault("" if many else as_text(block), []).append(trip)
    if loose := named.pop("", []):
        notes.append(
            f"The feed gives no block to {counted(len(loose), 'trip')}, so rlmsa has planned "
            "those. Give your own with --blocks."
        )
        part = select(without_batteries(timetable) if timetable.electric else timetable, loose)
        for bus, trips in trips_by_bus(solve(part, time_limit=_SOLVING_SECONDS)).items():
            named[_unused(bus, named)] = [timetable.trip_index[trip] for trip in trips]
    return drivable_plan(timetable, {bus: ListedBlock(own) for bus, own in named.items()}, notes)


def drivable_plan(
    timetable: Timetable, blocks: Mapping[str, ListedBlock], notes: list[str]
) -> Schedule:
    """A block is cut wherever the rules allow no link. The buses show who runs each piece."""
    pieces, cut = dict[str, ListedBlock](), []
    for name, block in blocks.items():
        own = [*_pieces(timetable, block.trips)]
        cut += [name] if own[1:] else []
        pieces[name] = block._replace(trips=own[0])
        for trips in own[1:]:
            pieces[_unused(name, {**blocks, **pieces})] = block._replace(trips=trips)
    if cut:
        notes.append(
            f"These blocks have a link that the rules do not allow, and are followed in pieces: "
            f"{some(cut)}. --min-rest or --deadheads may keep them whole."
        )
    if not timetable.electric:
        return filled_in(timetable, pieces)
    kept = keep_blocks(timetable, pieces)
    if kept.lacks:
        notes.append(
            f"No charging keeps these blocks whole, so they are split: {some(kept.lacks)}."
        )
    return _named_after(kept.apart, pieces)


def _pieces(timetable: Timetable, trips: Sequence[int]) -> Iterator[list[int]]:
    own = np.array(trips)
    homes = timetable.subfleets.home[:, None]
    fits = cheapest_links(timetable, own[None, :-1], own[None, 1:], homes).possible.all(axis=0)
    return (piece.tolist() for piece in np.split(own, np.flatnonzero(~fits) + 1))


def _unused(name: str, taken: Mapping[str, object]) -> str:
    number, found = 1, name
    while found in taken:
        number += 1
        found = f"{name} ({number})"
    return found


def _named_after(plan: Schedule, blocks: Mapping[str, ListedBlock]) -> Schedule:
    ids = plan.timetable.trip_ids
    name_of = {ids[trip]: name for name, block in blocks.items() for trip in block.trips}
    renamed: dict[str, str] = {}
    for bus, trips in trips_by_bus(plan).items():
        renamed[_unused(name_of[trips[0]], renamed)] = bus
    legs = dict(plan.blocks)
    return replace(
        plan,
        blocks=tuple(Block(name, legs[bus]) for name, bus in renamed.items()),
        vehicle_types={name: plan.vehicle_types[bus] for name, bus in renamed.items()},
    )

"""Each swap, empty run and dropped trip of a driven day, and what became of the planned bus.

The reasons are read from the day as it was driven, so they are the same for any dispatcher.
"""

from collections.abc import Iterator

from rlmsa.dispatch.day import DrivenDay
from rlmsa.problem.changed_links import changed_links
from rlmsa.problem.clock import short_clock
from rlmsa.problem.schedule import TRIP, Leg, Schedule, trips_by_bus
from rlmsa.problem.trips import Trip
from rlmsa.report.changes import (
    DROPPED,
    SWAP,
    Change,
    delay_text,
    early_ends,
    empty_runs,
    trip_text,
)

_RELIEF = "relief"


class DayChanges:
    def __init__(self, plan: Schedule, day: DrivenDay) -> None:
        self._plan, self._day, self._timetable = plan, day, plan.timetable
        self._planned, self._driven = trips_by_bus(plan), trips_by_bus(day.schedule)
        self._block_of = {trip: bus for bus, trips in self._planned.items() for trip in trips}
        self._runs = {
            leg.trip_id: (bus, leg)
            for bus, legs in day.schedule.blocks
            for leg in legs
            if leg.kind == TRIP
        }

    def in_order(self) -> list[Change]:
        known = {run.purpose for run in empty_runs(self._plan.blocks)}
        runs = (run for run in empty_runs(self._day.schedule.blocks) if run.purpose not in known)
        ends = early_ends(self._driven, self._planned, self._timetable)
        empty = (run.as_change(self._block_of) for run in runs)
        return sorted([*self._swaps(), *self._reliefs(), *empty, *ends, *self._dropped()])

    def _swaps(self) -> Iterator[Change]:
        for trip_id, bus, _, block, planned_after in changed_links(self._driven, self._planned):
            other, why = self._fate(self._trip(trip_id), planned_after)
            what = f"Bus {bus} takes {trip_text(self._trip(trip_id))}, of block {block}."
            if other == bus:
                why = "It has run other trips in between."
            yield Change(
                self._runs[trip_id][1].departure, SWAP, bus, block, other, trip_id, what, why
            )

    def _reliefs(self) -> Iterator[Change]:
        """A bus that takes a whole block changes no link, but its driver must be told."""
        broken = {bus for bus, _, _ in self._day.driven.breakdowns}
        for bus, first in ((bus, own[0]) for bus, own in self._driven.items() if own):
            block = self._block_of.get(first, "")
            run = [trip for trip in self._planned.get(block, ()) if trip in self._runs]
            if block in broken - {bus} and run[0] == first:
                trip = self._trip(first)
                what = f"Bus {bus} takes {trip_text(trip)}, the start of block {block}."
                time, why = self._runs[first][1].departure, self._fate(trip, "")[1]
                yield Change(time, _RELIEF, bus, block, block, first, what, why)

    def _dropped(self) -> Iterator[Change]:
        for block, trips in self._planned.items():
            before = ""
            for trip in map(self._trip, trips):
                if trip.id in self._runs:
                    before = trip.id
                    continue
                other, why = self._fate(trip, before)
                if trip.id in self._day.driven.lost_to_charge:
                    why = "The bus for it had too little charge."
                what = f"No bus runs {trip_text(trip)}, of block {block}."
                yield Change(trip.departure, DROPPED, "", block, other, trip.id, what, why)

    def _fate(self, trip: Trip, before: str) -> tuple[str, str]:
        """The bus that ran the trip before this one in its block, and why it did not go on."""
        bus, leg = self._runs[before] if before else (self._block_of[trip.id], None)
        for broken, time, seconds in self._day.driven.breakdowns:
            if (
                broken == bus
                and time <= trip.departure
                and (seconds is None or trip.departure <= time + seconds)
            ):
                return bus, f"Bus {bus} broke down at {short_clock(time)}."
        if leg is not None and (late := self._ready_for(leg, trip) - trip.departure) > 0:
            return bus, f"Bus {bus} would have been {delay_text(late)} late for it."
        own = self._driven.get(bus, ())
        if instead := own[own.index(before) + 1 :] if before else own:
            return bus, f"Bus {bus} was used for {trip_text(self._trip(instead[0]))} instead."
        return (
            bus,
            f"Bus {bus} was not needed any more." if before else f"Bus {bus} did not go out.",
        )

    def _ready_for(self, leg: Leg, trip: Trip) -> int:
        index = self._timetable.point_index
        seconds = self._timetable.deadhead_seconds[index[leg.destination], index[trip.origin]]
        return leg.arrival + self._trip(leg.trip_id).rest_seconds + max(int(seconds), 0)

    def _trip(self, trip_id: str) -> Trip:
        return self._timetable.trips[self._timetable.trip_index[trip_id]]

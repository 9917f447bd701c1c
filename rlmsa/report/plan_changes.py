"""What the drivers must be told of a plan that was made again, and what keeping the rest cost."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from rlmsa.problem.changed_links import ChangedLink, changed_links
from rlmsa.problem.clock import MINUTE, short_clock
from rlmsa.problem.errors import counted
from rlmsa.problem.links import cheapest_links, may_follow
from rlmsa.problem.old_plan import UNKNOWN_TIME, OldPlan
from rlmsa.problem.schedule import CHARGE, TRIP, Block, Leg, Schedule, trips_by_bus
from rlmsa.problem.timetable import Timetable
from rlmsa.problem.trips import Trip
from rlmsa.report.changes import (
    DROPPED,
    SWAP,
    Change,
    changes_table,
    delay_text,
    early_ends,
    empty_runs,
    trip_text,
)
from rlmsa.report.page import Section, Table, natural

TITLE = "What the drivers must be told"


class PlanChanges:
    """`ruled` is the timetable with any forbidden links."""

    def __init__(self, schedule: Schedule, old: OldPlan, fresh: Schedule, ruled: Timetable) -> None:
        self._schedule, self._old, self.fresh, self._timetable = schedule, old, fresh, ruled
        self._were, self._are = old.trips, trips_by_bus(schedule)
        self._block_of = {trip: bus for bus, trips in self._were.items() for trip in trips}
        self._bus_of = {trip: bus for bus, trips in self._are.items() for trip in trips}
        self._links = changed_links(self._are, self._were)

    @cached_property
    def changes(self) -> list[Change]:
        """Bus by bus, in order of time."""
        found = [*self._swaps(), *self._old_trips(), *self._new_trips(), *self._buses()]
        found += early_ends(self._are, self._were, self._timetable)
        if self._has_legs:
            found += self._charging()
        touched = {change.bus for change in found}
        found += self._empty_runs([one for one in self._schedule.blocks if one.bus in touched])
        return sorted(found, key=lambda one: (natural(one.bus), one.time))

    def untouched(self, schedule: Schedule) -> int:
        """The old blocks that some bus drives with the same trips and no others."""
        blocks = {*trips_by_bus(schedule).values()}
        return sum(tuple(trips) in blocks for trips in self._were.values())

    @property
    def headline(self) -> dict[str, str]:
        return {
            "blocks untouched": f"{self.untouched(self._schedule):,} of {len(self._were):,}",
            "changed links": f"{len(self._links):,}",
        }

    def note(self) -> str:
        own, fresh = _running_cost(self._schedule), _running_cost(self.fresh)
        extra = f"{abs(own - fresh):,.1f} ({abs(own / fresh - 1) if fresh else 0:.2%})"
        against = f"{extra} {'more' if own > fresh else 'less'} than"
        told = len({change.bus for change in self.changes})
        return (
            f"{self.untouched(self._schedule):,} of {counted(len(self._were), 'previous block')} "
            f"kept the same trips. The plan has {counted(len(self._links), 'changed link')}, and "
            f"there is something to tell {counted(told, 'bus')}. Without the price of those links "
            f"it costs {own:,.1f}, which is {against if round(own - fresh, 6) else 'the same as'} "
            f"a fresh plan. That one would keep {counted(self.untouched(self.fresh), 'block')}, "
            f"and change {counted(self.fresh.figures.changed_links, 'link')}."
        )

    def summary(self) -> dict[str, Any]:
        def brief(schedule: Schedule) -> dict[str, float]:
            return {
                "untouched_blocks": self.untouched(schedule),
                "changed_links": schedule.figures.changed_links,
                "cost_without_changes": round(_running_cost(schedule), 4),
            }

        return {"blocks": len(self._were), **brief(self._schedule), "fresh": brief(self.fresh)}

    def section(self) -> Section:
        caption = (
            "A bus that is not listed drives what it drove before. One that takes a trip of an old "
            "block goes on with that block, until another row says otherwise."
        )
        return Section("changes", TITLE, changes_table(self.changes, caption), lead=self.note())

    def tables(self) -> dict[str, Table]:
        counts = Counter(change.kind for change in self.changes)
        rows = [(kind, f"{count:,}") for kind, count in counts.most_common()]
        return {"Changes, which changes.csv lists": Table(("kind", "rows"), rows)} if rows else {}

    @property
    def _has_legs(self) -> bool:
        return any(leg.kind != TRIP for block in self._old.blocks for leg in block.legs)

    def _empty_runs(self, blocks: list[Block]) -> Iterator[Change]:
        """A mere list of trips does not show its runs to and from a depot, or when any run left."""
        known = {(run.purpose, run.leg.departure) for run in empty_runs(self._old.blocks)}
        links = {link for trips in self._were.values() for link in pairwise(["", *trips, ""])}
        for run in empty_runs(blocks):
            is_known = (run.purpose, run.leg.departure) in known
            if not (is_known if self._has_legs else (run.earlier, run.later) in links):
                yield run.as_change(self._block_of)

    def _swaps(self) -> Iterator[Change]:
        for link in self._links:
            trip = self._trip(link.trip_id)
            start = (
                f"After {self._text(link.after)}, bus {link.bus} goes on to"
                if link.after
                else f"Bus {link.bus} starts its day with"
            )
            whose = "its own block" if link.block == link.bus else f"the old block {link.block}"
            other = self._bus_of.get(link.planned_after, link.block)
            what = f"{start} {trip_text(trip)}, of {whose}."
            yield Change(
                trip.departure, SWAP, link.bus, link.block, other, trip.id, what, self._why(link)
            )

    def _why(self, link: ChangedLink) -> str:
        bound = self._timetable.next_trips
        if bound.get(link.after) == link.trip_id:
            return "One bus must run these two trips in turn."
        if link.planned_after in bound:
            other = self._bus_of[link.planned_after]
            return f"Bus {other} must run {self._text(bound[link.planned_after])}."
        if link.planned_after and (fault := self._fault(link.planned_after, link.trip_id)):
            return fault
        moved = {other.planned_after: other for other in self._links if other.planned_after}
        if (left := moved.get(link.after)) and self._fault(link.after, left.trip_id):
            return f"This bus can no longer go on to {self._text(left.trip_id)}."
        if not link.planned_after:
            return f"Block {link.block} began with this trip, and now needs no bus of its own."
        other = self._bus_of[link.planned_after]
        own = self._are[other]
        if instead := own[own.index(link.planned_after) + 1 :]:
            return f"Bus {other} is used for {self._text(instead[0])} instead."
        return f"Bus {other} now ends its day before it."

    def _fault(self, before: str, after: str) -> str:
        """Why no bus can run these two in turn any more, or nothing."""
        table = self._timetable
        one, other = (np.array([table.trip_index[trip]]) for trip in (before, after))
        if not may_follow(table, one, other).all():
            return f"It may not follow {self._text(before)}."
        if cheapest_links(table, one, other, table.subfleets.home).possible.any():
            return ""
        seconds = table.deadhead_seconds[table.destination[one], table.origin[other]].item()
        late = (table.ready[one] + seconds - table.departure[other]).item()
        if seconds < 0 or late <= 0:
            return f"Bus {self._bus_of[before]} has no allowed way to it from {self._text(before)}."
        return (
            f"Bus {self._bus_of[before]} would be {delay_text(late)} late for it, after its rest."
        )

    def _old_trips(self) -> Iterator[Change]:
        """One that is not run any more is told to the bus that has its block at the time."""
        for block, legs in self._old.blocks:
            trips = [leg for leg in legs if leg.kind == TRIP]
            bus = next(
                (self._bus_of[leg.trip_id] for leg in trips if leg.trip_id in self._bus_of), block
            )
            for leg in trips:
                bus = self._bus_of.get(leg.trip_id, bus)
                if leg.trip_id not in self._bus_of:
                    is_gone = leg.trip_id not in self._timetable.trip_index
                    kind = "removed trip" if is_gone else DROPPED
                    why = "It no longer runs." if is_gone else "No bus is left that can run it."
                    what = f"Bus {bus} leaves out {trip_text(leg)}."
                    yield Change(leg.departure, kind, bus, block, "", leg.trip_id, what, why)
                elif (trip := self._trip(leg.trip_id))[2:6] != leg[3:7]:
                    what, why = _retiming(leg, trip), "The timetable has changed."
                    yield Change(trip.departure, "retimed trip", bus, block, "", trip.id, what, why)

    def _new_trips(self) -> Iterator[Change]:
        for bus, trips in self._are.items():
            for trip in (self._trip(one) for one in trips if one not in self._block_of):
                verb = "starts its day with" if trip.id == trips[0] else "also runs"
                what, why = f"Bus {bus} {verb} {trip_text(trip)}.", "No previous block has it."
                yield Change(trip.departure, "new trip", bus, "", "", trip.id, what, why)

    def _buses(self) -> Iterator[Change]:
        fleet = f"The plan has {counted(len(self._are), 'bus')}, and had {len(self._were):,}."
        for bus in self._were.keys() - self._are.keys():
            yield Change(
                UNKNOWN_TIME, "bus stays in", bus, bus, "", "", f"Bus {bus} is not used.", fleet
            )
        for block in self._schedule.blocks:
            bus, time = block.bus, block.legs[0].departure
            kind = self._schedule.vehicle_types.get(bus, "")
            home = f"starts at {block.legs[0].origin}" + (f", with the type {kind}" if kind else "")
            was = self._old.depots.get(bus, block.depot), self._old.vehicle_types.get(bus, kind)
            if bus not in self._were:
                yield Change(
                    time, "new bus", bus, "", "", "", f"Bus {bus} is added, and {home}.", fleet
                )
            elif was != (block.depot, kind) and (block.depot or kind):
                why = f"The previous plan had {', '.join(filter(None, was))}."
                yield Change(
                    time, "other depot or type", bus, bus, "", "", f"Bus {bus} now {home}.", why
                )

    def _charging(self) -> Iterator[Change]:
        old = {block.bus: _charges(block) for block in self._old.blocks}
        for block in self._schedule.blocks:
            now, before = _charges(block), old.get(block.bus, {})
            if differences := now.items() ^ before.items():
                what = f"Bus {block.bus} now charges {_listed(now)}."
                why = f"It charged {_listed(before)}."
                yield Change(
                    min(differences)[0], "charging", block.bus, block.bus, "", "", what, why
                )

    def _text(self, trip_id: str) -> str:
        return trip_text(self._trip(trip_id))

    def _trip(self, trip_id: str) -> Trip:
        return self._timetable.trips[self._timetable.trip_index[trip_id]]


def _running_cost(schedule: Schedule) -> float:
    return schedule.cost - schedule.timetable.costs.changed_link * schedule.figures.changed_links


def _retiming(old: Leg, new: Trip) -> str:
    leaves, arrives = short_clock(new.departure), short_clock(new.arrival)
    if (old.origin, old.destination) == (new.origin, new.destination):
        return f"T{trip_text(old)[1:]} now leaves at {leaves}, and arrives at {arrives}."
    journey = f"leaves {new.origin} at {leaves}, and reaches {new.destination} at {arrives}"
    return f"T{trip_text(old)[1:]} now {journey}."


def _charges(block: Block) -> dict[int, str]:
    """By their start."""
    return {
        leg.departure: f"at {leg.origin} from {_minute(leg.departure)} to {_minute(leg.arrival)}"
        for leg in block.legs
        if leg.kind == CHARGE
    }


def _minute(time: int) -> str:
    return short_clock(time // MINUTE * MINUTE)


def _listed(charges: dict[int, str]) -> str:
    return "; ".join(charges.values()) or "nowhere in the day"

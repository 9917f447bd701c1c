"""What the drivers must be told of a plan that was made again, and what keeping the rest cost."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from rlmsa.problem.changed_links import ChangedLink, changed_links
from rlmsa.problem.clock import short_clock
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
    new_empty_runs,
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
        touched = {change.bus for change in found}
        blocks = [block for block in self._schedule.blocks if block.bus in touched]
        # A list of trips does not say what its empty runs were.
        if self._has_legs:
            found += new_empty_runs(blocks, self._old.blocks, self._block_of)
            found += self._charging()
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
        kept, kept_afresh = self.untouched(self._schedule), self.untouched(self.fresh)
        return (
            f"Of the {counted(len(self._were), 'previous block')}, {kept:,} keep the same trips, "
            f"with {counted(len(self._links), 'changed link')} in the rest. Without the price of "
            f"those, the plan costs {own:,.1f}, which is "
            f"{against if round(own - fresh, 6) else 'the same as'} a fresh plan. That one would "
            f"keep {counted(kept_afresh, 'block')}, and change "
            f"{counted(self.fresh.figures.changed_links, 'link')}."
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
        caption = "A bus that is not listed drives what it drove before."
        return Section("changes", TITLE, changes_table(self.changes, caption), lead=self.note())

    def tables(self) -> dict[str, Table]:
        counts = Counter(change.kind for change in self.changes)
        rows = [(kind, f"{count:,}") for kind, count in counts.most_common()]
        return {"Changes, which changes.csv lists": Table(("kind", "rows"), rows)} if rows else {}

    @property
    def _has_legs(self) -> bool:
        return any(leg.kind != TRIP for block in self._old.blocks for leg in block.legs)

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
            what = f"{start} {trip_text(trip)}, and follows {whose}."
            yield Change(
                trip.departure, SWAP, link.bus, link.block, other, trip.id, what, self._why(link)
            )

    def _why(self, link: ChangedLink) -> str:
        bound = self._timetable.next_trips
        if bound.get(link.after) == link.trip_id:
            return "One bus must run these two trips in turn."
        if link.planned_after in bound:
            return f"Its bus must run {self._text(bound[link.planned_after])} instead."
        if link.planned_after and (fault := self._fault(link.planned_after, link.trip_id)):
            return fault
        moved = {other.planned_after: other for other in self._links if other.planned_after}
        if (left := moved.get(link.after)) and self._fault(link.after, left.trip_id):
            return f"This bus can no longer go on to {self._text(left.trip_id)}."
        if not link.planned_after:
            return "Its block began with it, and is now joined to other work."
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
            return f"The rules no longer let bus {self._bus_of[before]} get to it."
        return f"Bus {self._bus_of[before]} would be {delay_text(late)} late for it."

    def _old_trips(self) -> Iterator[Change]:
        for block, legs in self._old.blocks:
            for leg in (leg for leg in legs if leg.kind == TRIP):
                if leg.trip_id not in self._timetable.trip_index:
                    what = f"Block {block} loses {trip_text(leg)}."
                    yield Change(
                        leg.departure,
                        "removed trip",
                        block,
                        block,
                        "",
                        leg.trip_id,
                        what,
                        "It no longer runs.",
                    )
                elif (trip := self._trip(leg.trip_id))[2:6] != leg[3:7] and trip.id in self._bus_of:
                    what = f"A trip on line {trip.line} now runs {_journey(trip)}."
                    why = f"The timetable had it {_journey(leg)}."
                    yield Change(
                        trip.departure,
                        "retimed trip",
                        self._bus_of[trip.id],
                        block,
                        "",
                        trip.id,
                        what,
                        why,
                    )

    def _new_trips(self) -> Iterator[Change]:
        for trip in self._timetable.trips:
            bus, block = self._bus_of.get(trip.id, ""), self._block_of.get(trip.id, "")
            if block and not bus:
                what, why = f"No bus runs {trip_text(trip)}.", "No bus is left that can run it."
                yield Change(trip.departure, DROPPED, block, block, "", trip.id, what, why)
            elif bus and not block:
                what, why = f"Bus {bus} also runs {trip_text(trip)}.", "No previous block has it."
                yield Change(trip.departure, "new trip", bus, "", "", trip.id, what, why)

    def _buses(self) -> Iterator[Change]:
        for bus in self._were.keys() - self._are.keys():
            why = "Other buses run what is left of its trips."
            yield Change(
                UNKNOWN_TIME, "bus stays in", bus, bus, "", "", f"Bus {bus} is not used.", why
            )
        for block in self._schedule.blocks:
            bus, time = block.bus, block.legs[0].departure
            kind = self._schedule.vehicle_types.get(bus, "")
            home = " ".join(
                filter(None, (kind and f"is a {kind} and", f"starts at {block.legs[0].origin}"))
            )
            was = self._old.depots.get(bus, block.depot), self._old.vehicle_types.get(bus, kind)
            if bus not in self._were:
                yield Change(
                    time,
                    "new bus",
                    bus,
                    "",
                    "",
                    "",
                    f"Bus {bus} is added. It {home}.",
                    "The trips need it, or it saves more than it costs.",
                )
            elif was != (block.depot, kind) and (block.depot or kind):
                before = " at ".join(filter(None, was[::-1]))
                why = f"It was {before}. The change suits its trips, or makes room for another bus."
                yield Change(
                    time, "other depot or type", bus, bus, "", "", f"Bus {bus} now {home}.", why
                )

    def _charging(self) -> Iterator[Change]:
        old = {block.bus: _charges(block) for block in self._old.blocks}
        for block in self._schedule.blocks:
            if (charges := _charges(block)) != old.get(block.bus, []):
                what = f"Bus {block.bus} now charges {'; '.join(charges) or 'nowhere in the day'}."
                why = "Its trips have changed, or another bus needs the plug."
                yield Change(
                    block.legs[0].departure, "charging", block.bus, block.bus, "", "", what, why
                )

    def _text(self, trip_id: str) -> str:
        return trip_text(self._trip(trip_id))

    def _trip(self, trip_id: str) -> Trip:
        return self._timetable.trips[self._timetable.trip_index[trip_id]]


def _running_cost(schedule: Schedule) -> float:
    return schedule.cost - schedule.timetable.costs.changed_link * schedule.figures.changed_links


def _journey(trip: Trip | Leg) -> str:
    leaves, arrives = short_clock(trip.departure), short_clock(trip.arrival)
    return f"from {trip.origin} at {leaves} to {trip.destination} at {arrives}"


def _charges(block: Block) -> list[str]:
    return [
        f"at {leg.origin} from {short_clock(leg.departure)} to {short_clock(leg.arrival)}"
        for leg in block.legs
        if leg.kind == CHARGE
    ]

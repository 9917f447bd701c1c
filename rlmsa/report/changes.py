"""`changes.csv`: what was changed, for a driven day and for a new plan alike."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from rlmsa.formats.tables.cells import Verbatim
from rlmsa.formats.tables.table import write_table
from rlmsa.problem.changed_links import TripsByBus
from rlmsa.problem.clock import MINUTE, clock, short_clock
from rlmsa.problem.errors import counted
from rlmsa.problem.old_plan import UNKNOWN_TIME
from rlmsa.problem.schedule import CHARGE, EMPTY_RUNS, PULL_IN, TRIP, Block, Leg
from rlmsa.problem.timetable import Timetable
from rlmsa.problem.trips import Trip
from rlmsa.report.page import Table

SWAP, EMPTY_RUN, DROPPED = "swap", "empty run", "dropped trip"
_MOST_ON_A_PAGE = 300


class Change(NamedTuple):
    """`block` is the one that had the trip, and `other_bus` the bus that would have run it."""

    time: int
    kind: str
    bus: str
    block: str
    other_bus: str
    trip_id: str
    change: str
    reason: str


def write_changes(changes: Sequence[Change], path: Path) -> None:
    rows = ((Verbatim(_time(one.time, clock)), *one[1:]) for one in changes)
    write_table(path, Change._fields, rows)


def changes_table(changes: Sequence[Change], caption: str) -> Table:
    rows = [
        (_time(one.time, short_clock), one.bus, one.kind, one.change, one.reason) for one in changes
    ]
    if len(rows) > _MOST_ON_A_PAGE:
        caption += f" These are the first {_MOST_ON_A_PAGE} of the {len(rows):,} in changes.csv."
    return Table(("time", "bus", "kind", "change", "reason"), rows[:_MOST_ON_A_PAGE], caption)


def delay_text(seconds: int) -> str:
    return (
        counted(seconds, "second")
        if seconds < MINUTE
        else counted(round(seconds / MINUTE), "minute")
    )


def trip_text(trip: Trip | Leg) -> str:
    """As a driver knows it. A feed's ids mean nothing to people, and have a column of their own."""
    if isinstance(trip, Leg) and trip.departure == UNKNOWN_TIME:
        return f"trip {trip.trip_id}"
    return f"the {short_clock(trip.departure)} from {trip.origin} on line {trip.line}"


def early_ends(blocks: TripsByBus, plan: TripsByBus, timetable: Timetable) -> Iterator[Change]:
    """Each bus whose day now ends where its block goes on, with other buses."""
    bus_of = {trip: bus for bus, trips in blocks.items() for trip in trips}
    for block, trips in plan.items():
        for before, after in pairwise(trip for trip in trips if trip in bus_of):
            if blocks[bus := bus_of[before]][-1] == before:
                last, left = (timetable.trips[timetable.trip_index[one]] for one in (before, after))
                what = f"Bus {bus} ends its day after {trip_text(last)}."
                why = f"Bus {bus_of[after]} runs {trip_text(left)}."
                yield Change(last.arrival, "early end", bus, block, "", before, what, why)


class EmptyRun(NamedTuple):
    """With the trips that the bus runs before and after it, where there are any."""

    bus: str
    leg: Leg
    earlier: str
    later: str
    reason: str

    @property
    def purpose(self) -> tuple[str, str, str, bool]:
        """Its ends, and the trip that it comes before, or else after."""
        return self.leg.origin, self.leg.destination, self.later or self.earlier, bool(self.later)

    def as_change(self, block_of: Mapping[str, str]) -> Change:
        trip, leg = self.later or self.earlier, self.leg
        what = f"Bus {self.bus} runs empty from {leg.origin} to {leg.destination}."
        return Change(
            leg.departure, EMPTY_RUN, self.bus, block_of.get(trip, ""), "", trip, what, self.reason
        )


def empty_runs(blocks: Iterable[Block]) -> Iterator[EmptyRun]:
    for bus, legs in blocks:
        for at, leg in enumerate(legs):
            if leg.kind not in EMPTY_RUNS or leg.origin == leg.destination:
                continue
            later = next((one.trip_id for one in legs[at:] if one.kind == TRIP), "")
            earlier = next((one.trip_id for one in legs[at::-1] if one.kind == TRIP), "")
            following = legs[at + 1].kind if legs[at + 1 :] else ""
            if following == TRIP:
                why = "Its next trip leaves from there."
            elif following == CHARGE:
                why = "It charges there."
            elif leg.kind == PULL_IN:
                why = (
                    "It waits at its depot for its next trip." if later else "It has no more trips."
                )
            else:
                why = "It was sent for a trip or a plug that it did not get in the end."
            yield EmptyRun(bus, leg, earlier, later, why)


def _time(seconds: int, show: Callable[[int], str]) -> str:
    return "" if seconds == UNKNOWN_TIME else show(seconds)

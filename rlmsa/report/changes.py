"""`changes.csv`: what was changed, for a driven day and for a new plan alike."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rlmsa.formats.tables.cells import Verbatim
from rlmsa.formats.tables.table import write_table
from rlmsa.problem.clock import MINUTE, clock, short_clock
from rlmsa.problem.errors import counted
from rlmsa.problem.old_plan import UNKNOWN_TIME
from rlmsa.problem.schedule import CHARGE, EMPTY_RUNS, PULL_IN, TRIP, Block, Leg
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


def new_empty_runs(
    blocks: Sequence[Block], planned: Sequence[Block], block_of: dict[str, str]
) -> Iterator[Change]:
    """Those that the plan does not have between the same places, for the same trip."""
    known = {(leg[3:5], purpose) for block in planned for leg, purpose, _ in _empty_runs(block)}
    for block in blocks:
        for leg, (trip, is_before), why in _empty_runs(block):
            if (leg[3:5], (trip, is_before)) not in known:
                what = f"Bus {block.bus} runs empty from {leg.origin} to {leg.destination}."
                yield Change(
                    leg.departure, EMPTY_RUN, block.bus, block_of.get(trip, ""), "", trip, what, why
                )


def _empty_runs(block: Block) -> Iterator[tuple[Leg, tuple[str, bool], str]]:
    """Each, with the trip that it comes before or else after, and what it is for."""
    legs = block.legs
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
            why = "It waits at its depot for its next trip." if later else "It has no more trips."
        else:
            why = "It was sent for a trip or a plug that it did not get in the end."
        yield leg, (later or earlier, bool(later)), why


def _time(seconds: int, show: Callable[[int], str]) -> str:
    return "" if seconds == UNKNOWN_TIME else show(seconds)

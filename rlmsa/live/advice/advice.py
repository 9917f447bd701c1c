"""A piece of advice, in the words of a control room."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rlmsa.live.advice.changes import Change, Trouble
from rlmsa.live.tracking.duties import Duties
from rlmsa.live.tracking.planned_day import PlannedDay
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.errors import counted
from rlmsa.report.changes import DROPPED, EMPTY_RUN, SWAP, delay_text, trip_text
from rlmsa.sim.state import NONE

OPEN = "open"
ACCEPTED = "accepted"
DECLINED = "declined"
EXPIRED = "expired"
WITHDRAWN = "withdrawn"
ANSWERS = ACCEPTED, DECLINED, EXPIRED, WITHDRAWN, OPEN
SPARE = "spare"


@dataclass
class Advice:
    """Times are the service day's seconds, and buses and trips are numbers. Only the last fields
    change once it has been given.

    `moves` has each trip that changes hands, with its old bus and its new one, or NONE if it is
    dropped. `links` has the first bus and trip of each stretch of new work. `trouble` is the trip
    that it is to help, and `vehicles` has the feed's id of each bus, where that is known.
    """

    id: int
    date: str
    given: int
    deadline: int
    kind: str
    steps: list[str]
    reason: str
    saves: str
    saving: float
    names: list[str]
    buses: list[int]
    vehicles: list[str]
    moves: list[tuple[int, int, int]]
    links: list[tuple[int, int]]
    trouble: int
    answer: str = OPEN
    answered: int | None = None
    doubted: int | None = None

    def close(self, answer: str, now: int) -> None:
        self.answer = answer
        self.answered = now


def moves_of(change: Change) -> list[tuple[int, int, int]]:
    old = {trip: bus for bus, route in change.old.items() for trip in route}
    new = {trip: bus for bus, route in change.new.items() for trip in route}
    new |= dict.fromkeys(change.dropped, NONE)
    return [(trip, old[trip], new[trip]) for trip in sorted(old) if old[trip] != new[trip]]


def links_of(change: Change) -> list[tuple[int, int]]:
    return [
        *(link[:2] for link in change.links),
        *((NONE, trip) for trip in sorted(change.dropped)),
    ]


def kind_of(change: Change, day: PlannedDay, duties: Duties) -> str:
    spares = range(day.operation.plan.buses, len(duties.vehicle))
    if any(link.bus in spares and duties.vehicle[link.bus] == NONE for link in change.links):
        return SPARE
    if change.dropped:
        return DROPPED
    return (
        EMPTY_RUN if any(_empty_run(change, link.bus, link.at) for link in change.links) else SWAP
    )


def steps_of(change: Change, day: PlannedDay, duties: Duties) -> Iterator[str]:
    table = day.timetable
    for trip in sorted(change.dropped):
        yield f"Drop {trip_text(table.trips[trip])}."
    for number, (bus, trip, at) in enumerate(change.links):
        way = ""
        if _empty_run(change, bus, at):
            way = f"runs empty from {table.points[change.after[bus].trips['point'][at]]}, and "
        is_last = all(link.bus != bus for link in change.links[number + 1 :])
        later = [day.block_name(one) for one in change.new[bus][at + 1 :]] if is_last else []
        rest = f", then the rest of block {later[0]}" if later[:1] == later[-1:] != [] else ""
        if later and not rest:
            rest = f", then the other work of bus {duties.name(duties.bus[trip])}"
        yield f"Bus {duties.name(bus)} {way}takes {trip_text(table.trips[trip])}{rest}."
    for bus, route in change.new.items():
        if len(route) < len(change.old[bus]) and route == change.old[bus][: len(route)]:
            after = f" after {trip_text(table.trips[route[-1]])}" if route else ""
            yield f"Bus {duties.name(bus)} has no further trip{after}."


def reason_of(trouble: Trouble, day: PlannedDay, duties: Duties) -> str:
    bus, trip = duties.name(trouble.bus), trip_text(day.timetable.trips[trouble.trip])
    if np.isfinite(trouble.late):
        return f"Bus {bus} would be {delay_text(round(trouble.late))} late for {trip}."
    cause = "too late or too low on charge" if day.timetable.electric else "too late"
    return f"Bus {bus} would be {cause} to run {trip}."


def saves_of(change: Change) -> str:
    before, after = (
        change.totals(change.old, change.before),
        change.totals(change.new, change.after),
    )
    gains = {
        "trip": before.lost - after.lost,
        "late minute": round((before.late_seconds - after.late_seconds) / MINUTE),
        "empty minute": round((before.empty_seconds - after.empty_seconds) / MINUTE),
    }
    saved = " and ".join(counted(count, what) for what, count in gains.items() if count > 0)
    spent = " and ".join(counted(-count, what) for what, count in gains.items() if count < 0)
    return f"Saves about {saved or 'a late minute'}" + (f", and costs {spent}." if spent else ".")


def _empty_run(change: Change, bus: int, at: int) -> bool:
    return bool(
        change.after[bus].trips["point"][at] != change.timetable.origin[change.new[bus][at]]
    )

"""The blocks as driven, from the order log."""

from itertools import compress

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.problem.driven import Driven
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import (
    CHARGE,
    DEADHEAD,
    PULL_IN,
    PULL_OUT,
    TRIP,
    Block,
    Leg,
    Schedule,
    trips_by_bus,
)
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.online.state import Online
from rlmsa.sim.slots import MOVE, PLUG, SEND, UNPLUG
from rlmsa.sim.state import DROPPED


def driven_schedule(operation: Operation, online: Online, copy: int, extra: Array) -> Schedule:
    """A bus that is still out goes home from its last arrival."""
    timetable, episode = operation.timetable, online.state.episodes[copy]
    diaries = [_Diary(timetable, home) for home in operation.homes.tolist()]
    for action, bus, target, time in online.state.orders[copy, : episode["orders"]].tolist():
        if action == SEND:
            diaries[bus].run_trip(target, time, int(extra[target]))
        elif action == MOVE:
            diaries[bus].run_empty(target, time)
        elif action == PLUG:
            diaries[bus].plugged_at = time
        elif action == UNPLUG:
            diaries[bus].unplug(time)
    blocks, types = [], {}
    for name, subfleet, diary in zip(
        operation.bus_names, operation.subfleets, diaries, strict=True
    ):
        if diary.legs:
            diary.end_day(int(episode["now"]))
            blocks.append(Block(name, tuple(diary.legs)))
            types[name] = timetable.subfleets.types[subfleet]
    types = types if timetable.vehicles else {}
    return Schedule(timetable, tuple(blocks), types, previous=trips_by_bus(operation.plan))


def with_outcomes(driven: Driven, operation: Operation, online: Online, copy: int) -> Driven:
    """With what became of the batteries."""
    runs, buses = online.state.runs[copy], online.state.buses[copy]
    lost = np.flatnonzero((runs["bus"] == DROPPED) & runs["lacked_charge"])
    return driven._replace(
        lost_to_charge=tuple(operation.timetable.trip_ids[trip] for trip in lost),
        below_reserve=tuple(compress(operation.bus_names, buses["went_low"])),
        flat=tuple(compress(operation.bus_names, buses["flat"])),
    )


class _Diary:
    """One bus's legs."""

    def __init__(self, timetable: Timetable, home: int) -> None:
        self.legs: list[Leg] = []
        self.plugged_at: int | None = None
        self._timetable = timetable
        self._home = self._point = home
        self._at_home = bool(timetable.depots)

    def run_trip(self, number: int, time: int, extra_seconds: int) -> None:
        if self._at_home:
            self.run_empty(self._home, time)
        trip = self._timetable.trips[number]
        arrival = time + trip.arrival - trip.departure + extra_seconds
        self.legs.append(Leg(TRIP, *trip[:4], time, arrival))
        self._point = int(self._timetable.destination[number])

    def run_empty(self, end: int, time: int) -> None:
        timetable = self._timetable
        kind = PULL_IN if timetable.depots and end == self._home else DEADHEAD
        kind = PULL_OUT if self._at_home else kind
        # Only a bus that is towed home can lack a run.
        seconds = max(int(timetable.deadhead_seconds[self._point, end]), 0)
        places = timetable.points[self._point], timetable.points[end]
        self.legs.append(Leg(kind, "", "", *places, time, time + seconds))
        self._point, self._at_home = end, kind == PULL_IN

    def unplug(self, time: int) -> None:
        if self.plugged_at is not None and time > self.plugged_at:
            place = self._timetable.points[self._point]
            self.legs.append(Leg(CHARGE, "", "", place, place, self.plugged_at, time))
        self.plugged_at = None

    def end_day(self, now: int) -> None:
        self.unplug(now)
        if self._timetable.depots and not self._at_home:
            self.run_empty(self._home, self.legs[-1].arrival)

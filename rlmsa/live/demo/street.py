"""A simulated day on which buses keep their blocks, until accepted advice gives them others."""

from collections import deque
from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.dispatch.day import Day
from rlmsa.dispatch.interface import Situation
from rlmsa.dispatch.keep_plan import PlanDispatcher
from rlmsa.live.advice.advice import Advice
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.sim.slots import MOVE, SEND
from rlmsa.sim.state import DROPPED, NONE

# Enough of a bus's latest runs for a report that is some minutes old.
_RUNS_KEPT = 6


def vehicle_id(bus: int) -> str:
    return str(1001 + bus)


class Run(NamedTuple):
    """A trip, or with NONE for that, an empty run to a point."""

    start: int
    end: int
    trip: int
    origin: int
    destination: int


class _Drivers(PlanDispatcher):
    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        self.bus_of = self.online.plans.trips["bus"][0].copy()

    def next_trip(self, bus: int) -> int:
        return int(self.online.memory.buses["first"][0, bus])

    def trip_after(self, trip: int) -> int:
        return int(self.online.memory.duties["next"][0, trip])

    def take_routes(self, buses: list[int], is_open: Array) -> None:
        duties = self.online.memory.duties[0]
        for bus in buses:
            route = np.flatnonzero((self.bus_of == bus) & is_open)
            duties["next"][route] = np.append(route, NONE)[1:]
            self.online.memory.buses["first"][0, bus] = np.append(route, NONE)[0]

    def recall(self, situation: Situation) -> None:
        super().recall(situation)
        self.take_routes([*range(len(situation.bus_trip))], situation.trip_bus == NONE)


class SimulatedStreet(Day):
    """It has given every order up to the time that it was last run to. `runs` are by bus."""

    def __init__(self, operation: Operation, extra_seconds: Array) -> None:
        super().__init__(operation, extra_seconds)
        self.drivers = _Drivers(operation)
        self.runs = [deque[Run](maxlen=_RUNS_KEPT) for _ in operation.homes]
        self._numbers = {vehicle_id(bus): bus for bus in range(len(self.runs))}
        self._points = operation.homes.tolist()
        self._orders_read = 0

    def run_to(self, time: int) -> None:
        while not self.over and self._episode["now"] <= time:
            self.step(self.drivers.decide(self.situation()))
        table, logged = self.operation.timetable, self._online.state.orders[0]
        for action, bus, target, start in logged[
            self._orders_read : self._episode["orders"]
        ].tolist():
            if action == SEND:
                takes = (
                    table.arrival[target] - table.departure[target] + self._street.extra[0, target]
                )
                run = Run(
                    start,
                    start + int(takes),
                    target,
                    self._points[bus],
                    int(table.destination[target]),
                )
            elif action == MOVE:
                takes = table.deadhead_seconds[self._points[bus], target]
                run = Run(start, start + int(takes), NONE, self._points[bus], target)
            else:
                continue
            self.runs[bus].append(run)
            self._points[bus] = run.destination
        self._orders_read = int(self._episode["orders"])

    def follow(self, advice: Advice) -> None:
        """The drivers are called by their vehicles' ids, and a spare by its place in the plan."""
        named = zip(advice.buses, advice.vehicles, strict=True)
        true = {bus: self._numbers.get(vehicle, bus) for bus, vehicle in named} | {NONE: NONE}
        changed = set(true.values())
        for trip, _, bus in advice.moves:
            changed.add(int(self.drivers.bus_of[trip]))
            self.drivers.bus_of[trip] = true[bus]
        self.drivers.take_routes(sorted(changed - {NONE}), self._runs["bus"] == NONE)

    def progress(self, run: Run, time: int) -> float:
        """Where on its trip the bus is, in the timetable's seconds."""
        table, path = self.operation.timetable, self._street.paths[0, run.trip]
        share = (time - run.start) / (run.end - run.start)
        if self._street.extra[0, run.trip]:
            share = np.interp(share, np.append(0, path), np.arange(len(path) + 1) / len(path))
        return float(share * (table.arrival[run.trip] - table.departure[run.trip]))

    def lost_trips(self, time: int, seconds: int) -> list[int]:
        """Those that could wait no longer within so many seconds before this time."""
        waited = time - self.operation.timetable.departure - self.operation.max_late_seconds
        is_lost = (self._runs["bus"] == DROPPED) & (waited > 0) & (waited <= seconds)
        return np.flatnonzero(is_lost).tolist()

    def driven(self) -> Schedule:
        return self.drive(self.drivers).schedule

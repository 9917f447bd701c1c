"""A dispatcher's own copy of the day, set from each situation, on which it tries its orders."""

from abc import abstractmethod

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import kernel
from rlmsa.control.memory import Control, one_copy
from rlmsa.dispatch.believing import BelievingDispatcher
from rlmsa.dispatch.interface import Charge, Deadhead, GiveUp, Order, Run, Situation, Unplug
from rlmsa.dispatch.recall import recall_memory
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import seconds_to_fill
from rlmsa.sim.online.charge_checks import kind_of, place_of
from rlmsa.sim.online.rules import open_moment
from rlmsa.sim.online.state import MOST_IN_VAIN
from rlmsa.sim.slots import MOVE, PLUG, SEND, UNPLUG
from rlmsa.sim.state import NONE


class TrackingDispatcher(BelievingDispatcher):
    def __init__(self, operation: Operation, online: Control | None = None) -> None:
        super().__init__(operation)
        self.online = one_copy(operation) if online is None else online
        self._has_instant_run = instant_runs(operation)

    @abstractmethod
    def give_orders(self) -> None:
        """On its own copy of the day."""

    def recall(self, situation: Situation) -> None:
        recall_memory(self.online, self.operation, situation)

    def orders_for(self, situation: Situation) -> list[Order]:
        show(self.online, situation, self._has_instant_run)
        self.give_orders()
        count = self.online.state.episodes["orders"][0]
        logged = self.online.state.orders[0, :count].tolist() if count else ()
        return [_order(action, bus, target) for action, bus, target, _ in logged]


def instant_runs(operation: Operation) -> Array:
    """By point: whether another is no time away."""
    return (operation.timetable.deadhead_seconds == 0).sum(axis=1) > 1


def show(online: Control, situation: Situation, has_instant_run: Array) -> None:
    """Sets a copy of the day to a situation that a `SituationReader` has passed."""
    _show(online, Situation(*situation[:8]), has_instant_run)
    if situation.bus_kwh is not None:
        _show_batteries(online, *map(np.asarray, situation[8:]))


def _order(action: int, bus: int, target: int) -> Order:
    if action == SEND:
        return Run(bus, target)
    if action == MOVE:
        return Deadhead(bus, target)
    if action == PLUG:
        return Charge(bus)
    return Unplug(bus) if action == UNPLUG else GiveUp(target)


@kernel
def _show(online: Control, situation: Situation, has_instant_run: Array) -> None:
    episode, runs, trips = online.state.episodes[0], online.state.runs[0], online.days.trips[0]
    episode.now, episode.orders, episode.buses = situation.now, 0, 0
    # An order that was not carried out leaves its trip open, so all trips are looked at again.
    episode.first_open = episode.moment = 0
    for number in range(len(runs)):
        run = runs[number]
        run.bus, run.departure = situation.trip_bus[number], situation.trip_departure[number]
        run.extra = situation.trip_extra[number]
    for number, bus in enumerate(online.state.buses[0]):
        bus.point, bus.trip = situation.bus_point[number], situation.bus_trip[number]
        left = situation.bus_deadheaded[number] != 0
        bus.running = situation.bus_ready[number] == NONE
        bus.at_home = (
            online.days.info[0].depots and bus.point == bus.home and (left or bus.trip == NONE)
        )
        bus.moved, bus.used = left and not bus.at_home, left or bus.trip != NONE
        bus.stood, bus.ran = 0, not (left or bus.at_home)
        # No situation shows whether one more return to the depot ends a bus's day. One that could
        # be there at once gets no further order until the next situation has told.
        is_near = has_instant_run[bus.point] or bus.point == bus.home
        bus.in_vain = MOST_IN_VAIN - 1 if is_near else 0
        bus.arrival = bus.ready = situation.bus_ready[number]
        episode.buses += bus.used
        if bus.trip != NONE and not left:
            trip, run = trips[bus.trip], runs[bus.trip]
            bus.arrival = run.departure + trip.arrival - trip.departure + run.extra
            if bus.running:
                bus.ready = bus.arrival + trip.ready - trip.arrival
    open_moment(online, 0)
    online.memory.episodes[0].unseen = episode.first_open


@kernel
def _show_batteries(
    online: Control,
    kwh: Array,
    plugged: Array,
    arrival: Array,
    kwh_ahead: Array,
    consumption: Array,
    plugs: Array,
) -> None:
    now, points = online.state.episodes[0].now, online.state.points[0]
    for number, point in enumerate(points):
        point.plugs, point.taken = plugs[number], 0
    for number, bus in enumerate(online.state.buses[0]):
        kind, place = kind_of(online, 0, bus), place_of(online, 0, bus, bus.point)
        bus.spent = max(kind.capacity + kind.reserve - kwh[number], 0.0) if kind.kwh_per_km else 0.0
        bus.kwh_ahead = kwh_ahead[number]
        bus.consumption = consumption[number]
        bus.plugged = plugged[number] != 0 and place.high > 0
        bus.repaired = arrival[number]
        if not bus.running:
            bus.arrival = arrival[number]
        if bus.plugged:
            bus.plugged_at = now
            bus.full_at = now + seconds_to_fill(place, bus.spent)
            points[bus.point].taken += 1

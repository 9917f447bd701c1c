"""A dispatcher's own copy of the day, set from each situation, on which it tries its orders."""

import numpy as np

from rlmsa.compiling.kernels import kernel
from rlmsa.control.memory import Control
from rlmsa.dispatch.interface import Charge, Deadhead, GiveUp, Order, Run, Situation, Unplug
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import seconds_to_fill
from rlmsa.sim.online.charge_checks import kind_of, place_of
from rlmsa.sim.online.rules import open_moment
from rlmsa.sim.slots import MOVE, PLUG, SEND, UNPLUG
from rlmsa.sim.state import NONE


class TrackedDay:
    def __init__(self, online: Control) -> None:
        self.online = online
        trips, buses = online.state.runs.shape[1], online.state.buses.shape[1]
        self._sizes = [trips] * 3 + [buses] * 4
        self._battery_sizes = [buses] * 5 + [online.state.points.shape[1]]
        self._has_batteries = bool(online.days.info["batteries"][0])

    def show(self, situation: Situation) -> None:
        columns = [np.ascontiguousarray(column, np.int32) for column in situation[1:8]]
        fits = [column.size for column in columns] == self._sizes
        if not (fits and _show(self.online, Situation(int(situation.now), *columns))):
            raise InputError("the situation does not fit this operation's trips, buses and points.")
        if self._has_batteries:
            columns = [np.asarray(column, float) for column in situation[8:]]
            if [column.shape for column in columns] != [(size,) for size in self._battery_sizes]:
                raise InputError(
                    "this operation has batteries, so a situation needs "
                    f"{', '.join(Situation._fields[8:])}."
                )
            _show_batteries(self.online, *columns)

    def orders(self) -> list[Order]:
        """The orders given since the situation was shown."""
        state = self.online.state
        count = state.episodes["orders"][0]
        logged = state.orders[0, :count].tolist() if count else ()
        return [_order(action, bus, target) for action, bus, target, _ in logged]


def _order(action: int, bus: int, target: int) -> Order:
    if action == SEND:
        return Run(bus, target)
    if action == MOVE:
        return Deadhead(bus, target)
    if action == PLUG:
        return Charge(bus)
    return Unplug(bus) if action == UNPLUG else GiveUp(target)


@kernel
def _show(online: Control, situation: Situation) -> bool:
    episode, runs, trips = online.state.episodes[0], online.state.runs[0], online.days.trips[0]
    episode.now, episode.orders, episode.buses = situation.now, 0, 0
    # An order that was not carried out leaves its trip open, so all trips are looked at again.
    episode.first_open = 0
    for number in range(len(runs)):
        run = runs[number]
        run.bus, run.departure = situation.trip_bus[number], situation.trip_departure[number]
        run.extra = situation.trip_extra[number]
    for number, bus in enumerate(online.state.buses[0]):
        bus.point, bus.trip = situation.bus_point[number], situation.bus_trip[number]
        if not (0 <= bus.point < online.days.info[0].points and NONE <= bus.trip < len(trips)):
            return False
        left, bus.running = (
            situation.bus_deadheaded[number] != 0,
            situation.bus_ready[number] == NONE,
        )
        bus.at_home = (
            online.days.info[0].depots and bus.point == bus.home and (left or bus.trip == NONE)
        )
        bus.moved, bus.used = left and not bus.at_home, left or bus.trip != NONE
        bus.stood = bus.in_vain = 0
        bus.arrival = bus.ready = situation.bus_ready[number]
        episode.buses += bus.used
        if bus.trip != NONE and not left:
            trip, run = trips[bus.trip], runs[bus.trip]
            bus.arrival = run.departure + trip.arrival - trip.departure + run.extra
            if bus.running:
                bus.ready = bus.arrival + trip.ready - trip.arrival
    open_moment(online, 0)
    online.memory.episodes[0].unseen = episode.first_open
    return True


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
        bus.spent = kind.capacity + kind.reserve - kwh[number] if kind.kwh_per_km else 0.0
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

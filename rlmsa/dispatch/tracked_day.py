"""A dispatcher's own copy of the day, set from each situation, on which it tries its orders."""

import numpy as np

from rlmsa.compiling.kernels import kernel
from rlmsa.dispatch.interface import Deadhead, GiveUp, Order, Run, Situation
from rlmsa.problem.errors import InputError
from rlmsa.sim.online.rules import open_moment
from rlmsa.sim.online.state import Online
from rlmsa.sim.slots import MOVE, SEND
from rlmsa.sim.state import NONE


class TrackedDay:
    def __init__(self, online: Online) -> None:
        self.online = online
        self._sizes = [online.state.runs.shape[1]] * 3 + [online.state.buses.shape[1]] * 4

    def show(self, situation: Situation) -> None:
        columns = [np.ascontiguousarray(column, np.int32) for column in situation[1:]]
        fits = [column.size for column in columns] == self._sizes
        if not (fits and _show(self.online, Situation(int(situation.now), *columns))):
            raise InputError("the situation does not fit this operation's trips, buses and points.")

    def orders(self) -> list[Order]:
        """The orders given since the situation was shown."""
        state = self.online.state
        count = state.episodes["orders"][0]
        return [
            Run(bus, target)
            if action == SEND
            else Deadhead(bus, target)
            if action == MOVE
            else GiveUp(target)
            for action, bus, target, _ in (state.orders[0, :count].tolist() if count else ())
        ]


@kernel
def _show(online: Online, situation: Situation) -> bool:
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
    return True

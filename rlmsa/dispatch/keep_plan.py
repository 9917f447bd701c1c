"""`plan`: each bus keeps its block."""

from itertools import pairwise

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.dispatch.believing import BelievingDispatcher
from rlmsa.dispatch.interface import GIVEN_UP, WAITING, Deadhead, Order, Run, Situation
from rlmsa.dispatch.keep_duties import DutyDispatcher
from rlmsa.dispatch.recall import open_blocks
from rlmsa.problem.schedule import PULL_OUT
from rlmsa.sim.online.plans import pull_out_time
from rlmsa.sim.online.state import online_day_arrays
from rlmsa.sim.state import NEVER


def plan_dispatcher(operation: Operation) -> BelievingDispatcher:
    return (DutyDispatcher if operation.timetable.electric else PlanDispatcher)(operation)


class PlanDispatcher(BelievingDispatcher):
    """A bus that missed a trip takes up its block again at the first trip that it can still make,
    by a deadhead if there is one. A spare takes the block of a bus that is out for the day."""

    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        index = operation.timetable.trip_index
        self._from_depot = {
            index[trip.trip_id]
            for block in operation.plan.blocks
            for run, trip in pairwise(block.legs)
            if run.kind == PULL_OUT
        }
        self._fits = online_day_arrays(operation.timetable).fits

    def recall(self, situation: Situation) -> None:
        self._blocks = [block[::-1] for block in open_blocks(self.operation, situation)]
        spares = range(self.operation.plan.buses, len(self._blocks))
        self._spares = [bus for bus in spares if not self._blocks[bus]]
        self._wake = np.full(len(self._blocks), -np.inf)

    def orders_for(self, situation: Situation) -> list[Order]:
        ready = situation.bus_ready
        for bus in np.flatnonzero(ready >= NEVER).tolist() if self._spares else ():
            self._relieve(situation, bus)
        free = np.flatnonzero((ready != -1) & (np.maximum(ready, self._wake) <= situation.now))
        orders = (self._order(situation, bus) for bus in free.tolist())
        return [order for order in orders if order is not None]

    def _relieve(self, situation: Situation, bus: int) -> None:
        subfleets, block = self.operation.subfleets, self._blocks[bus]
        points = situation.bus_point
        seconds = self.operation.timetable.deadhead_seconds[points, points[bus]]
        able = [
            spare
            for spare in self._spares
            if situation.bus_ready[spare] < NEVER and self._fits[block, subfleets[spare]].all()
        ]
        if block and able:
            spare = min(able, key=lambda one: (seconds[one] < 0, seconds[one]))
            self._spares.remove(spare)
            self._blocks[spare], self._blocks[bus] = block, []
            self._wake[spare] = -np.inf

    def _order(self, situation: Situation, bus: int) -> Order | None:
        timetable, now = self.operation.timetable, situation.now
        block, place = self._blocks[bus], situation.bus_point[bus]
        home, left = int(self.operation.homes[bus]), situation.bus_deadheaded[bus]
        is_out = bool(timetable.depots) and not (
            place == home and (left or situation.bus_trip[bus] < 0)
        )
        at_home = bool(timetable.depots) and not is_out
        while block:
            trip = block[-1]
            origin, departure = int(timetable.origin[trip]), timetable.departure[trip]
            seconds = timetable.deadhead_seconds[place, origin]
            may_go = origin == place or (seconds >= 0 and (at_home or not left))
            in_time = now + seconds <= departure + self.operation.max_late_seconds
            if situation.trip_bus[trip] != WAITING:
                block.pop()
            elif (
                is_out and not left and self._goes_home(trip, place, home, now, may_go and in_time)
            ):
                return Deadhead(bus, home)
            elif not (may_go and in_time):
                block.pop()
            elif at_home and origin != place and now < pull_out_time(departure - seconds):
                self._wake[bus] = pull_out_time(departure - seconds)
                return None
            elif origin != place:
                return Deadhead(bus, origin)
            elif departure <= now:
                before = timetable.preceding[trip]
                ours = before < 0 or situation.trip_bus[before] in (bus, GIVEN_UP)
                return Run(bus, trip) if ours else None
            else:
                self._wake[bus] = departure
                return None
        self._wake[bus] = np.inf
        return Deadhead(bus, home) if is_out else None

    def _goes_home(self, trip: int, place: int, home: int, now: int, has_other_way: bool) -> bool:
        """Before a trip that it is to pull out for, unless staying out would make it less late."""
        timetable = self.operation.timetable
        if trip not in self._from_depot:
            return False
        seconds = timetable.deadhead_seconds[[place, home], [home, timetable.origin[trip]]].sum()
        grace = 0 if has_other_way else self.operation.max_late_seconds
        return now + seconds <= timetable.departure[trip] + grace

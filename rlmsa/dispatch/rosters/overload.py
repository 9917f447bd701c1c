"""`reoptimize` on a day whose fleet cannot keep up, where changing a link is free.

A roster judges each route as if it would be kept, so it cannot see that one dropped round trip
relieves a terminal's whole queue. A flow, in which buses have no routes, can.
"""

import numpy as np

from rlmsa.agents.guided.scenarios.rolling_flow import Advice, RollingFlow
from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, as_int64, inlined, kernel
from rlmsa.control.choosing import first_in, may_run
from rlmsa.control.memory import Control
from rlmsa.control.moments import next_waiting
from rlmsa.dispatch.interface import Situation
from rlmsa.dispatch.rosters.dispatcher import RosterDispatcher
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.online.orders import deadhead, run_trip
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.online.rules import is_free
from rlmsa.sim.state import NEVER, NONE

# A day is overloaded once its running times have strayed by this share, and its trips have left so
# many seconds late on average. docs/online.md has the trials that these came from.
_STRAYED_SHARE = 0.08
_LATE_SECONDS = 5
# With fewer, the queues are short, and the roster does as well or better.
_FEWEST_TRIPS = 1000


def suits_a_flow(timetable: Timetable) -> bool:
    """Whether the day is large, and none of its costs depends on which bus runs a trip."""
    costs = timetable.costs
    tells_buses_apart = timetable.by_subfleet or costs.line_change or costs.changed_link
    return len(timetable) >= _FEWEST_TRIPS and not tells_buses_apart


class OverloadDispatcher(RosterDispatcher):
    """Drives by the roster until the day is overloaded, and by the rolling flow from then on."""

    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        self._flow: RollingFlow | None = None

    def recall(self, situation: Situation) -> None:
        """A flow is solved again at once."""
        super().recall(situation)
        if self._flow is not None:
            self._flow = RollingFlow(self.operation, self.online)

    def give_orders(self) -> None:
        if self._flow is None and self._is_overloaded():
            self._flow = RollingFlow(self.operation, self.online)
        if self._flow is None:
            super().give_orders()
            return
        self._flow.update(self.online)
        _carry_out(self.online, self._flow.advice)

    def _is_overloaded(self) -> bool:
        if not self._has_searched and self.is_off_plan():
            self._update_forecast()
        if self.online.forecast.spread[0] < 2 * _STRAYED_SHARE:
            return False
        runs, due = self.online.state.runs[0], self.operation.timetable.departure
        late = (runs["departure"] - due)[runs["bus"] >= 0]
        return bool(np.sum(late) > _LATE_SECONDS * len(late))


@kernel
def _carry_out(online: Control, advice: Advice) -> None:
    episode, trips, buses = online.state.episodes[0], online.days.trips[0], online.state.buses[0]
    due = []
    while next_waiting(online, 0):
        if advice.wait[episode.trip] < NEVER:
            leaves = trips[episode.trip].departure + advice.wait[episode.trip]
            due.append((leaves, as_int64(episode.trip)))
    for _, trip in sorted(due):
        bus = _bus_for(online, trip)
        if bus != NONE and _may_start(advice, buses[bus]):
            run_trip(online, 0, bus, trip)
    # An empty run is put off while the next solution could still order it, with a tick to spare.
    last_chance = (episode.now // TICK + 2) * TICK
    for move in advice.moves:
        if move.earliest <= episode.now and move.latest < last_chance:
            bus = first_in(online, 0, move.origin, True, move.trip)
            if bus != NONE and _may_start(advice, buses[bus]):
                deadhead(online, 0, bus, move.destination)
                move.earliest = NEVER


@inlined
def _bus_for(online: Control, trip: int) -> int:
    """The first in, or the bus that keeps the plan's link if that would do as well."""
    buses, origin = online.state.buses[0], online.days.trips[0, trip].origin
    first = first_in(online, 0, origin, False, trip)
    before = online.plans.trips[0, trip].before
    own = NONE if before == NONE else online.state.runs[0, before].bus
    if first == NONE or own < 0:
        return first
    bus = buses[own]
    is_there = bus.point == origin and is_free(bus, online.state.episodes[0].now)
    keeps_link = bus.trip == before and is_there and may_run(online, 0, bus, trip)
    return own if keeps_link and bus.moved == buses[first].moved else first


@inlined
def _may_start(advice: Advice, bus: Records) -> bool:
    """An unused bus takes one of the starts that the flow has at its point."""
    if bus.used:
        return True
    advice.starts[bus.point] -= 1
    return advice.starts[bus.point] >= 0

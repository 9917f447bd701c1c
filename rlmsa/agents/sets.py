"""The sets that the general agent's and the paper's features offer, in either phase."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple, TypeVar

from rlmsa.agents.scales import duration
from rlmsa.compiling.kernels import kernel
from rlmsa.problem.clock import DAY
from rlmsa.problem.errors import unknown
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.charging import battery_arrays
from rlmsa.sim.parts import Features, Rows, RowSet
from rlmsa.sim.simulator import Simulator
from rlmsa.sim.state import NONE, Days, State, way_home

S = TypeVar("S", bound=Simulator)

_COMING_TRIPS = 16
_BUS = "used running ready_in is_here deadhead_here way_home battery_spent same_line is_candidate"
_TRIP = "leaves_in takes from_here from_destination deadhead_there deadhead_on slack_on same_line"


class WithSets(Features[S]):
    """`sets` lists those of its `offered` sets that the observation should have."""

    offered: ClassVar[Mapping[str, RowSet]] = {
        "buses": RowSet(_BUS.split()),
        "trips": RowSet(_TRIP.split(), _COMING_TRIPS),
    }

    def __init__(self, sets: Sequence[str] = ()) -> None:
        for name in [sets] if isinstance(sets, str) else sets:
            if name not in self.offered:
                raise unknown("set", name, self.offered)
            self.sets = {**self.sets, name: self.offered[name]}

    def observe_sets(self, simulator: S, sets: Mapping[str, Rows]) -> None:
        if "buses" in sets:
            capacities = simulator.table(_capacities).kwh
            _observe_buses(simulator.days, simulator.state, capacities, *sets["buses"])
        if "trips" in sets:
            _observe_trips(simulator.days, simulator.state, *sets["trips"])


class _Capacities(NamedTuple):
    kwh: Array


def _capacities(timetable: Timetable) -> _Capacities:
    return _Capacities(battery_arrays(timetable).kinds["capacity"])


@kernel
def _observe_buses(days: Days, state: State, capacities: Array, values: Array, mask: Array) -> None:
    """Here is the origin of the trip in question. A run that is not allowed takes -1."""
    for copy, episode in enumerate(state.episodes):
        if episode.done:
            continue
        day, trip = episode.day, days.trips[episode.day, episode.trip]
        for number in range(min(episode.fleet, mask.shape[1])):
            bus, out = state.buses[copy, number], values[copy, number]
            seconds = days.deadhead[day, bus.point, trip.origin]
            mask[copy, number] = 1
            out[0] = bus.used
            out[1] = bus.running or bus.arrival > episode.now
            out[2] = duration(min(bus.ready - episode.now, DAY)) if bus.used else 0
            out[3] = bus.point == trip.origin
            out[4] = duration(seconds) if seconds >= 0 else -1
            out[5] = duration(way_home(days, day, bus.subfleet, bus.point))
            out[6] = bus.spent / capacities[day, bus.subfleet]
            out[7] = bus.trip != NONE and days.trips[day, bus.trip].line == trip.line
        for slot in state.slots[copy]:
            if slot.open and 0 <= slot.bus < mask.shape[1]:
                values[copy, slot.bus, 8] = 1


@kernel
def _observe_trips(days: Days, state: State, values: Array, mask: Array) -> None:
    """Those after the trip in question, as a bus at its origin and at its destination sees them."""
    for copy, episode in enumerate(state.episodes):
        later = days.trips[episode.day, episode.trip + 1 : days.info[episode.day].trips]
        for row, other in enumerate(later[: 0 if episode.done else mask.shape[1]]):
            trip, out = days.trips[episode.day, episode.trip], values[copy, row]
            there = days.deadhead[episode.day, trip.origin, other.origin]
            onward = days.deadhead[episode.day, trip.destination, other.origin]
            mask[copy, row] = 1
            out[0] = duration(other.departure - episode.now)
            out[1] = duration(other.ready - other.departure)
            out[2] = other.origin == trip.origin
            out[3] = other.origin == trip.destination
            out[4] = duration(there) if there >= 0 else -1
            out[5] = duration(onward) if onward >= 0 else -1
            out[6] = duration(other.departure - trip.ready - max(onward, 0))
            out[7] = other.line == trip.line

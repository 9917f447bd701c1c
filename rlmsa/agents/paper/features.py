"""The paper's state: control points, the trip, and the buses of the target set."""

from typing import NamedTuple

import numpy as np

from rlmsa.agents.sets import WithSets
from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.parts import Names
from rlmsa.sim.simulator import Simulator
from rlmsa.sim.state import Days, State

_SHORT_TERM = 300 * MINUTE
_PER_POINT, _PER_TRIP = 5, 3
# The paper does not say how it scales its features. Here departures and ready buses are shares of
# the busiest point's departures, and these units bring the rest to about 1.
_SOON, _USED, _DEADHEAD = 3, 1 / 4, 1 / (15 * MINUTE)


class Demand(NamedTuple):
    """For each trip and point: departures from then on, and those in the next 300 minutes."""

    left: Array
    soon: Array
    busiest: Array


def count_demand(timetable: Timetable) -> Demand:
    leaves = np.eye(len(timetable.points), dtype=np.int32)[timetable.origin]
    left = np.cumsum(np.vstack([leaves, 0 * leaves[:1]])[::-1], axis=0, dtype=np.int32)[::-1]
    beyond = np.searchsorted(timetable.departure, timetable.departure + _SHORT_TERM, side="right")
    return Demand(left[:-1], left[:-1] - left[beyond], np.array(left.max()))


class PaperFeatures(WithSets[Simulator]):
    """Five numbers for each control point, three for the trip and four for each slot."""

    per_slot = 4
    tied_to_size = True

    def context(self, points: int) -> int:
        return _PER_TRIP + _PER_POINT * points

    def names(self, points: int) -> Names:
        own = "number", "departures_left", "departures_soon", "buses_ready", "used_buses_ready"
        of_points = [f"point_{point}_{name}" for point in range(points) for name in own]
        slot = "used", "rest", "point", "deadhead"
        return Names(["origin", "destination", "trip_takes", *of_points], slot)

    def observe(self, simulator: Simulator, context: Array, slots: Array) -> None:
        _observe(simulator.days, simulator.state, simulator.table(count_demand), context, slots)


class PortableFeatures(WithSets[Simulator]):
    """The paper's features without control point numbers, for the trip's two ends alone."""

    per_slot = 3

    def context(self, points: int) -> int:
        return 9

    def names(self, points: int) -> Names:
        own = "departures_left", "departures_soon", "buses_ready", "used_buses_ready"
        of_ends = [f"{end}_{name}" for end in ("origin", "destination") for name in own]
        return Names([*of_ends, "trip_takes"], ("used", "rest", "deadhead"))

    def observe(self, simulator: Simulator, context: Array, slots: Array) -> None:
        demand = simulator.table(count_demand)
        _observe_portable(simulator.days, simulator.state, demand, context, slots)


@inlined
def _rest_hours(episode: Records, buses: Records, slot: Records) -> float:
    if not slot.used:
        return 0.0
    arrival = buses[slot.bus].arrival
    return (episode.now - arrival) / HOUR if arrival <= episode.now else -1.0


@kernel
def _observe(days: Days, state: State, demand: Demand, context: Array, slots: Array) -> None:
    scale = _PER_POINT / (context.shape[1] - _PER_TRIP)
    for copy, episode in enumerate(state.episodes):
        if episode.done:
            continue
        day, trip = episode.day, days.trips[episode.day, episode.trip]
        share = 1 / demand.busiest[day]
        context[copy, 0] = (trip.origin + 1) * scale
        context[copy, 1] = (trip.destination + 1) * scale
        context[copy, 2] = (trip.arrival - trip.departure) / HOUR
        for point in range(days.info[day].points):
            at = _PER_TRIP + _PER_POINT * point
            context[copy, at] = (point + 1) * scale
            context[copy, at + 1] = demand.left[day, episode.trip, point] * share
            context[copy, at + 2] = demand.soon[day, episode.trip, point] * share * _SOON
            context[copy, at + 3] = state.points[copy, point].pool * share
        buses = state.buses[copy]
        for number in range(episode.fleet):
            bus = buses[number]
            if bus.ready <= episode.now and not bus.running:
                at = _PER_TRIP + _PER_POINT * bus.point
                context[copy, at + 3] += share
                context[copy, at + 4] += bus.used * _USED
        for place in range(slots.shape[1]):
            slot = state.slots[copy, place]
            if slot.point >= 0:
                rest = _rest_hours(episode, buses, slot)
                slots[copy, place, 0] = slot.used
                slots[copy, place, 1] = rest
                slots[copy, place, 2] = (slot.point + 1) * scale if rest >= 0 else -1
                slots[copy, place, 3] = slot.deadhead * _DEADHEAD


@kernel
def _observe_portable(
    days: Days, state: State, demand: Demand, context: Array, slots: Array
) -> None:
    for copy, episode in enumerate(state.episodes):
        if episode.done:
            continue
        trip, buses = days.trips[episode.day, episode.trip], state.buses[copy]
        context[copy, 8] = (trip.arrival - trip.departure) / HOUR
        for at, point in ((0, trip.origin), (4, trip.destination)):
            ready, used = state.points[copy, point].pool, 0
            for bus in buses[: episode.fleet]:
                if bus.point == point and bus.ready <= episode.now and not bus.running:
                    ready, used = ready + 1, used + bus.used
            left = demand.left[episode.day, episode.trip]
            soon = demand.soon[episode.day, episode.trip]
            context[copy, at] = np.log1p(left[point]) / 4
            context[copy, at + 1] = np.log1p(soon[point]) / 4
            context[copy, at + 2] = np.log1p(ready) / 2
            context[copy, at + 3] = np.log1p(used) / 2
        for place, slot in enumerate(state.slots[copy]):
            if slot.open:
                slots[copy, place, 0] = slot.used
                slots[copy, place, 1] = np.log1p(6 * max(_rest_hours(episode, buses, slot), 0))
                slots[copy, place, 2] = slot.deadhead / HOUR

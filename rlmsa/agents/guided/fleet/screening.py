"""The fleet agent's screening.

Every used bus is meant for a next trip, or for its depot. If another bus takes the current trip,
the two trade routes, and the choice's price is the change in the cost expected for the day.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.agents.guided.fleet.routes import (
    STRAY,
    RoutePrices,
    cost_of_link,
    cost_of_route,
    pooled_routes,
)
from rlmsa.agents.target_set import TargetSet
from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.sim.offline.charging_stops import Charging
from rlmsa.sim.offline.reach import new_bus, reach
from rlmsa.sim.offline.rules import decide_if_forced
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.slots import SEND, clear, fill, make_room
from rlmsa.sim.state import DROPPED, NONE, Days, way_home

# In buses: a choice that is this much dearer than the best is not offered, and of equal ones the
# route's own bus comes first.
_MARGIN, _LOYALTY = 0.08, 1e-4
# The price of a new bus that the flow knows no way for, since it must come by a charger.
_NO_ROUTE = 1e3


class Intentions(NamedTuple):
    """By copy: each bus's next trip and each trip's bus, or NONE; the trip that was last asked
    about; and the cost of the routes that no bus has."""

    trip_of_bus: Array
    bus_of_trip: Array
    asked: Array
    unclaimed: Array


class FleetScreening(TargetSet[OfflineSimulator]):
    """Of each subfleet, the used bus and the new bus that would change the day's cost least."""

    _shipped = "fleet"
    _plans_whole_days = True

    def prepare(self, simulator: OfflineSimulator) -> None:
        if not all(one.by_subfleet for one in simulator.timetables):
            raise InputError(
                "the fleet agent is for timetables with depots or vehicle types. For others, use "
                "the lookahead agent."
            )
        steps, state = simulator.table(pooled_routes).steps, simulator.state
        self.intentions = Intentions(
            np.full(state.buses.shape, NONE, np.int32),
            np.full(state.bus_of_trip.shape, NONE, np.int32),
            np.full(len(state.episodes), NONE, np.int32),
            (steps["fresh"] * steps["first"]).sum(axis=1)[state.episodes["day"]],
        )

    def records(self) -> list[Array]:
        return [*self.intentions]

    def to_come(self, simulator: OfflineSimulator) -> Array:
        """What each copy is still expected to cost."""
        return _to_come(
            simulator.days, simulator.state, simulator.table(pooled_routes), self.intentions
        )

    def screen(self, simulator: OfflineSimulator) -> None:
        routes = simulator.table(pooled_routes)
        _screen(simulator.days, simulator.state, simulator.charging, routes, self.intentions)


def intentions_of(simulator: OfflineSimulator) -> Intentions:
    if not isinstance(simulator.screening, FleetScreening):
        raise InputError("the fleet agent's features and reward need agent.screening=fleet.")
    return simulator.screening.intentions


@kernel
def _screen(
    days: Days,
    state: OfflineState,
    charging: Charging | None,
    routes: RoutePrices,
    plan: Intentions,
) -> None:
    rivals, prices = np.empty(days.subfleets.shape[1], np.int32), np.empty(days.subfleets.shape[1])
    for copy, episode in enumerate(state.episodes):
        while True:
            if plan.asked[copy] != NONE:
                _trade(state, routes, plan, copy)
            if episode.done:
                break
            plan.asked[copy] = episode.trip
            _list_candidates(days, state, charging, routes, plan, copy, rivals, prices)
            if not decide_if_forced(days, state, charging, copy):
                break


@kernel
def _to_come(days: Days, state: OfflineState, routes: RoutePrices, plan: Intentions) -> Array:
    to_come = np.zeros(len(state.episodes))
    for copy, episode in enumerate(state.episodes):
        if episode.done:
            continue
        day, buses = episode.day, state.buses[copy]
        total = routes.steps[day, episode.trip].to_come + plan.unclaimed[copy]
        for number, bus in enumerate(buses[: episode.fleet]):
            total += cost_of_route(days, routes, day, buses, number, plan.trip_of_bus[copy, number])
            total += routes.ending[day, bus.subfleet] - routes.steps[day, bus.trip].worth
            total -= routes.units[day].second * way_home(days, day, bus.subfleet, bus.point)
        to_come[copy] = total * routes.units[day].bus
    return to_come


@inlined
def _trade(state: OfflineState, routes: RoutePrices, plan: Intentions, copy: int) -> None:
    """The bus that ran the trip takes its route, and leaves its own to the one that was to."""
    trip, steps = plan.asked[copy], routes.steps[state.episodes[copy].day]
    meant = plan.bus_of_trip[copy, trip]
    sent = state.bus_of_trip[copy, trip]
    plan.asked[copy] = NONE
    left = steps[trip].next if sent == DROPPED else plan.trip_of_bus[copy, sent]
    if meant == NONE:
        plan.unclaimed[copy] += (0.0 if left == NONE else steps[left].fresh) - steps[trip].fresh
    else:
        plan.trip_of_bus[copy, meant] = left
    if left != NONE:
        plan.bus_of_trip[copy, left] = meant
    if sent != DROPPED:
        plan.trip_of_bus[copy, sent] = steps[trip].next
        if steps[trip].next != NONE:
            plan.bus_of_trip[copy, steps[trip].next] = sent


@inlined
def _list_candidates(
    days: Days,
    state: OfflineState,
    charging: Charging | None,
    routes: RoutePrices,
    plan: Intentions,
    copy: int,
    rivals: Array,
    prices: Array,
) -> None:
    episode, slots, buses = state.episodes[copy], state.slots[copy], state.buses[copy]
    day, trip, meant = episode.day, episode.trip, plan.bus_of_trip[copy, episode.trip]
    options = routes.options[day, trip]
    as_meant = cost_of_route(days, routes, day, buses, meant, trip)
    rivals[:], prices[:], came_from = NONE, np.inf, routes.steps[day, trip].came_from
    for number in range(episode.fleet):
        bus = buses[number]
        if bus.ready > episode.now:
            continue
        price = cost_of_link(days, routes, day, bus, trip) + options[bus.subfleet].onward - as_meant
        if number == meant:
            price -= _LOYALTY
        elif price < np.inf:
            price += STRAY * (came_from != NONE and bus.subfleet != came_from)
            own = plan.trip_of_bus[copy, number]
            price += cost_of_route(days, routes, day, buses, meant, own)
            price -= cost_of_route(days, routes, day, buses, number, own)
        if price < prices[bus.subfleet] and reach(days, state, charging, copy, number) != NONE:
            rivals[bus.subfleet], prices[bus.subfleet] = number, price
    clear(slots)
    released = cost_of_route(days, routes, day, buses, meant, NONE) - as_meant
    for subfleet in range(days.info[day].subfleets):
        number = rivals[subfleet]
        place = NONE if number == NONE else make_room(slots, prices[subfleet])
        if place != NONE:
            seconds = reach(days, state, charging, copy, number)
            fill(slots[place], SEND, number, buses[number].point, seconds, True)
            slots[place].subfleet = subfleet
        seconds, point = new_bus(days, state, charging, copy, subfleet)
        price = (
            options[subfleet].new
            + options[subfleet].onward
            + STRAY * (subfleet != came_from)
            + 2 * _LOYALTY
        )
        place = NONE if seconds == NONE else make_room(slots, min(price + released, _NO_ROUTE))
        if place != NONE:
            fill(slots[place], SEND, NONE, point, seconds, False)
            slots[place].subfleet = subfleet
    # Which depot a day starts from weighs on the whole of it, so there all choices stay.
    starts = not slots[0].used
    for slot in slots[1:]:
        if slot.priority > slots[0].priority + _MARGIN and (slot.used or not starts):
            slot.open = False

"""The lookahead agent's offline screening."""

import numpy as np

from rlmsa.agents.guided.lookahead.price_tables import PriceTables, price_tables, worth
from rlmsa.agents.target_set import TargetSet
from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.problem.fleet import Array
from rlmsa.sim.offline.charging_stops import Charging
from rlmsa.sim.offline.reach import new_bus, reach
from rlmsa.sim.offline.rules import decide_if_forced
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.slots import SEND, clear, fill, make_room
from rlmsa.sim.state import NONE, Days

# In buses: prices closer than the margin are a tie, and a smaller flow than this is noise.
_MARGIN, _OWED = 0.03, 0.15


class LookaheadScreening(TargetSet[OfflineSimulator]):
    """One candidate from each control point, cheapest first by the prices, and always a new bus.

    A point's candidate is the eligible bus that became ready last: the others have more time
    left to deadhead. Trips that leave no real choice are run without a decision.
    """

    def screen(self, simulator: OfflineSimulator) -> None:
        _screen(simulator.days, simulator.state, simulator.charging, simulator.table(price_tables))


@kernel
def _screen(
    days: Days, state: OfflineState, charging: Charging | None, tables: PriceTables
) -> None:
    latest = np.empty(state.points.shape[1], np.int32)
    for copy, episode in enumerate(state.episodes):
        while not episode.done:
            if days.info[episode.day].subfleets:
                _list_by_subfleet(days, state, charging, tables, copy, latest)
            else:
                _list_candidates(days, state, tables, copy, latest)
            if not decide_if_forced(days, state, charging, copy):
                break


@inlined
def _list_candidates(
    days: Days, state: OfflineState, tables: PriceTables, copy: int, latest: Array
) -> None:
    episode, slots, buses = state.episodes[copy], state.slots[copy], state.buses[copy]
    day, origin = episode.day, days.trips[episode.day, episode.trip].origin
    to_origin = days.deadhead[day, :, origin]
    clear(slots)
    latest[:] = NONE
    for number in range(episode.fleet):
        bus = buses[number]
        if bus.ready <= episode.now and 0 <= to_origin[bus.point] <= episode.now - bus.ready:
            rival = latest[bus.point]
            if rival == NONE or buses[rival].ready <= bus.ready:
                latest[bus.point] = number
    here = latest[origin]
    if here != NONE and not _relay_may_pay(state, tables, copy, origin, latest):
        fill(slots[0], SEND, here, origin, 0, True)
        return

    new_here, best_pool, best_cost = state.points[copy, origin].pool > 0, NONE, np.inf
    for point in range(days.info[day].points):
        move_cost = to_origin[point] / tables.bus_seconds[day]
        if latest[point] != NONE and (move_cost < 1 or not new_here):
            place = make_room(
                slots, move_cost + worth(tables, day, buses[latest[point]], episode.trip)
            )
            if place != NONE:
                fill(slots[place], SEND, latest[point], point, to_origin[point], True)
        if state.points[copy, point].pool > 0 and 0 <= to_origin[point] <= episode.now:
            if (
                new_here
                and point != origin
                and tables.places[day, origin].pool_worth < move_cost / 2
            ):
                continue
            cost = 1 + move_cost + tables.places[day, point].pool_worth
            place = make_room(slots, cost)
            if place != NONE:
                fill(slots[place], SEND, NONE, point, to_origin[point], False)
            if cost < best_cost:
                best_pool, best_cost = point, cost
    if best_pool != NONE and slots[-1].open and slots[-1].priority <= best_cost:
        fill(slots[-1], SEND, NONE, best_pool, to_origin[best_pool], False)
        slots[-1].priority = best_cost


@inlined
def _list_by_subfleet(
    days: Days,
    state: OfflineState,
    charging: Charging | None,
    tables: PriceTables,
    copy: int,
    latest: Array,
) -> None:
    """The prices know nothing of depots, types or charge, but the candidates keep their rules."""
    episode, slots, buses = state.episodes[copy], state.slots[copy], state.buses[copy]
    day, bus_seconds = episode.day, tables.bus_seconds[episode.day]
    clear(slots)
    latest[:] = NONE
    for number in range(episode.fleet):
        seconds, rival = reach(days, state, charging, copy, number), latest[buses[number].point]
        if seconds != NONE and (
            rival == NONE or seconds < reach(days, state, charging, copy, rival)
        ):
            latest[buses[number].point] = number
    for point, number in enumerate(latest):
        if number != NONE:
            seconds = reach(days, state, charging, copy, number)
            cost = seconds / bus_seconds + worth(tables, day, buses[number], episode.trip)
            place = make_room(slots, cost)
            if place != NONE:
                fill(slots[place], SEND, number, point, seconds, True)
    for subfleet in range(days.info[day].subfleets):
        seconds, point = new_bus(days, state, charging, copy, subfleet)
        # It will have to go home too.
        place = NONE if seconds == NONE else make_room(slots, 1 + 2 * seconds / bus_seconds)
        if place != NONE:
            fill(slots[place], SEND, NONE, point, seconds, False)
            slots[place].subfleet = subfleet


@inlined
def _relay_may_pay(
    state: OfflineState, tables: PriceTables, copy: int, origin: int, latest: Array
) -> bool:
    """Whether the bus that is here might do better elsewhere, with another taking its place."""
    day, trip = state.episodes[copy].day, state.episodes[copy].trip
    elsewhere = worth(tables, day, state.buses[copy, latest[origin]], trip, 1)
    advantage = elsewhere - tables.departures[day, trip].price
    if elsewhere > 0 and advantage > -_MARGIN:
        for point, bus in enumerate(latest):
            owed = tables.inflow[day, trip, point] - state.deadheads[copy, point, origin]
            if bus != NONE and point != origin and owed > _OWED:
                return True
    return advantage > _MARGIN

"""The electric agent's screening.

A choice is a bus and a way to the trip. Its price is what the bus will then cost to the end of its
day, less the prizes that it wins, against the best that it could do otherwise.
"""

import numpy as np

from rlmsa.agents.candidates import Candidate, candidate, offer_by
from rlmsa.agents.guided.electric.prices import (
    ChargePrices,
    electric_prices,
    link_share,
    onward_cost,
)
from rlmsa.agents.target_set import TargetSet
from rlmsa.compiling.kernels import Records, as_int64, kernel, record, subroutine
from rlmsa.problem.clock import HOUR
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import Batteries, one_day
from rlmsa.sim.links import cheapest_way, connect, fullest_way
from rlmsa.sim.offline.charging_stops import Charging, is_safe, way_by
from rlmsa.sim.offline.rules import decide_if_forced
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.slots import clear
from rlmsa.sim.state import NONE, Days

# In buses: a choice that is this much dearer than the best is not offered, and one is the cheaper
# by this for a link that the smoothed solution always takes.
_MARGIN, _FOLLOWED = 0.25, 0.2
# A new bus is the dearer by this for each that the smoothed solution does without by then.
_EXTRA = 0.15
_AHEAD, _MOST_AHEAD = 3 * HOUR, 250

# After its `last` trip, the best that a bus can do with the trips to come has this `cost`
# less prizes, and begins with trip `until`. `home` is its cost to end the day.
_OUTLOOK = record("last until", "cost home")


class ElectricScreening(TargetSet[OfflineSimulator]):
    """The cheapest choices, with each bus once as it is and once after a charge."""

    _shipped = "electric"

    def prepare(self, simulator: OfflineSimulator) -> None:
        if simulator.charging is None:
            raise InputError(
                "the electric agent is for timetables with batteries. For others, use the "
                "lookahead agent."
            )
        self.outlooks = np.full(simulator.state.buses.shape, NONE, _OUTLOOK)

    def records(self) -> list[Array]:
        return [self.outlooks]

    def screen(self, simulator: OfflineSimulator) -> None:
        assert simulator.charging is not None
        prices = simulator.table(electric_prices)
        _screen(simulator.days, simulator.state, simulator.charging, prices, self.outlooks)


def outlooks_of(simulator: OfflineSimulator) -> Records:
    if not isinstance(simulator.screening, ElectricScreening):
        raise InputError("the electric agent's features need agent.screening=electric.")
    return simulator.screening.outlooks


@kernel
def _screen(
    days: Days, state: OfflineState, charging: Charging, prices: ChargePrices, outlooks: Records
) -> None:
    for copy, episode in enumerate(state.episodes):
        day, slots = one_day(charging.batteries, episode.day), state.slots[copy]
        while not episode.done:
            clear(slots)
            for number in range(episode.fleet):
                bus, outlook = state.buses[copy, number], outlooks[copy, number]
                if outlook.last != bus.trip or outlook.until <= episode.trip:
                    _look_ahead(days, day, prices, episode, bus, outlook)
            for number in range(-day.info[0].subfleets, episode.fleet):
                one = candidate(state, day, copy, number)
                if one.free:
                    _offer(state, charging, prices, outlooks, copy, one)
            for slot in slots[1:]:
                slot.open &= slot.priority <= slots[0].priority + _MARGIN
            if not decide_if_forced(days, state, charging, copy):
                break


@subroutine
def _look_ahead(
    days: Days,
    day: Batteries,
    prices: ChargePrices,
    episode: Records,
    bus: Records,
    outlook: Records,
) -> None:
    subfleet, trips, onward = as_int64(bus.subfleet), day.info[0].trips, prices.onward[episode.day]
    outlook.cost = outlook.home = cheapest_way(day, connect(subfleet, bus.trip, NONE, bus.spent))[
        1
    ].cost
    outlook.last, outlook.until, seen = bus.trip, trips, 0
    for trip in range(episode.trip + 1, trips):
        departure = day.trips[trip].departure
        if (
            departure < bus.ready
            or days.trips[episode.day, trip].preceding != NONE
            or onward[subfleet, trip, 0] >= outlook.cost
        ):
            continue
        seen += 1
        if seen > _MOST_AHEAD or (seen > 20 and departure > max(bus.ready, episode.now) + _AHEAD):
            outlook.until = min(outlook.until, (episode.trip + trip + 1) // 2)
            break
        for site in range(NONE, day.info[0].sites):
            way = fullest_way(day, connect(subfleet, bus.trip, trip, bus.spent), site)
            if way.cost < np.inf:
                cost = way.cost + onward_cost(
                    onward, subfleet, trip, way.spent / day.kinds[subfleet].capacity
                )
                if cost < outlook.cost:
                    outlook.cost, outlook.until = cost, trip


@subroutine
def _offer(
    state: OfflineState,
    charging: Charging,
    prices: ChargePrices,
    outlooks: Records,
    copy: int,
    one: Candidate,
) -> None:
    episode, connection = state.episodes[copy], one.connection
    day = one_day(charging.batteries, episode.day)
    subfleet, trip = connection.subfleet, episode.trip
    kind, unit = day.kinds[subfleet], prices.bus[episode.day]
    if one.bus != NONE:
        share = link_share(prices.links[episode.day], connection.before, trip)
        base = -outlooks[copy, one.bus].cost
    else:
        known = prices.trips[episode.day, trip]
        share = known.starts
        base = kind.cost + prices.heavier[episode.day]
        base += unit * _EXTRA * min(max(episode.fleet + 0.5 - known.started - known.starts, 0), 4)
    for charges in range(2):
        best, cheapest, seconds = NONE, np.inf, 0.0
        for site in range(NONE, day.info[0].sites):
            if charges != (site != NONE and day.supply[subfleet, site].high > 0):
                continue
            way = way_by(day, charging.plugs[copy], connection, site)
            if is_safe(way, charging.most_spent[episode.day], connection):
                cost = way.cost + onward_cost(
                    prices.onward[episode.day], subfleet, trip, way.spent / kind.capacity
                )
                if cost < cheapest:
                    best, cheapest, seconds = site, cost, way.seconds
        if cheapest < np.inf:
            priority = (base + cheapest) / unit - _FOLLOWED * share - 1e-6 * charges
            offer_by(state.slots[copy], priority, one, best, seconds)

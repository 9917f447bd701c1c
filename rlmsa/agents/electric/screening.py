"""The electric agent's screening.

A choice is a bus and a way to the trip. Its price is what the bus will then cost to the end of its
day, less the prizes that it wins, against the best that it could do otherwise.
"""

import numpy as np

from rlmsa.agents.electric.prices import ChargePrices, electric_prices, link_share, onward_cost
from rlmsa.agents.target_set import TargetSet
from rlmsa.compiling.kernels import Records, as_int64, kernel, record, subroutine
from rlmsa.problem.clock import HOUR
from rlmsa.problem.errors import InputError
from rlmsa.problem.timetable import Array
from rlmsa.sim.offline.batteries import Batteries
from rlmsa.sim.offline.electric import (
    Charging,
    ElectricSimulator,
    candidate,
    offer_by,
    one_day,
    reserves,
    send_charged,
    way_by,
)
from rlmsa.sim.offline.rules import leave_uncovered
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.offline.ways import at_will, cheapest_way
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

    knows_batteries = True

    def prepare(self, simulator: OfflineSimulator) -> None:
        if not isinstance(simulator, ElectricSimulator):
            raise InputError(
                "the electric agent is for timetables with batteries. For others, use the "
                "lookahead agent."
            )
        self.outlooks = np.full(simulator.state.buses.shape, NONE, _OUTLOOK)

    def records(self) -> list[Array]:
        return [self.outlooks]

    def screen(self, simulator: OfflineSimulator) -> None:
        assert isinstance(simulator, ElectricSimulator)
        tables = simulator.table(reserves).most_used, simulator.table(electric_prices)
        _screen(
            simulator.days,
            simulator.state,
            simulator.batteries,
            simulator.charging,
            *tables,
            self.outlooks,
        )


def outlooks_of(simulator: OfflineSimulator) -> Records:
    if not isinstance(simulator.screening, ElectricScreening):
        raise InputError("the electric agent's features need agent.screening=electric.")
    return simulator.screening.outlooks


@kernel
def _screen(
    days: Days,
    state: OfflineState,
    batteries: Batteries,
    charging: Charging,
    most_used: Array,
    prices: ChargePrices,
    outlooks: Records,
) -> None:
    for copy, episode in enumerate(state.episodes):
        day, slots = one_day(batteries, episode.day), state.slots[copy]
        while not episode.done:
            clear(slots)
            for number in range(episode.fleet):
                bus, outlook = state.buses[copy, number], outlooks[copy, number]
                if outlook.last != bus.trip or outlook.until <= episode.trip:
                    _look_ahead(
                        days, day, prices, episode, bus, charging.buses[copy, number].used, outlook
                    )
            for number in range(-day.info[0].subfleets, episode.fleet):
                _offer(state, day, charging, most_used[episode.day], prices, outlooks, copy, number)
            for slot in slots[1:]:
                slot.open &= slot.priority <= slots[0].priority + _MARGIN
            if not slots[0].open:
                leave_uncovered(days, state, copy)
            elif slots[1].open or episode.fleet == 0:
                break
            else:
                send_charged(days, state, day, charging, copy, as_int64(0))


@subroutine
def _look_ahead(
    days: Days,
    day: Batteries,
    prices: ChargePrices,
    episode: Records,
    bus: Records,
    used: float,
    outlook: Records,
) -> None:
    subfleet, trips, onward = as_int64(bus.subfleet), day.info[0].trips, prices.onward[episode.day]
    outlook.cost = outlook.home = cheapest_way(day, subfleet, bus.trip, NONE, used)[1].cost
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
            way = at_will(day, subfleet, bus.trip, trip, site, used, True)
            if way.cost < np.inf:
                cost = way.cost + onward_cost(
                    onward, subfleet, trip, way.used / day.kinds[subfleet].capacity
                )
                if cost < outlook.cost:
                    outlook.cost, outlook.until = cost, trip


@subroutine
def _offer(
    state: OfflineState,
    day: Batteries,
    charging: Charging,
    most_used: Array,
    prices: ChargePrices,
    outlooks: Records,
    copy: int,
    number: int,
) -> None:
    one = candidate(state, day, charging, copy, number)
    if not one.free:
        return
    episode, subfleet, before, used = (
        state.episodes[copy],
        one.subfleet,
        one.before,
        one.bus != NONE,
    )
    kind, trip = day.kinds[subfleet], episode.trip
    share = (
        link_share(prices.links[episode.day], before, trip)
        if used
        else prices.trips[episode.day, trip].starts
    )
    base, unit = (
        -outlooks[copy, number].cost if used else kind.cost + prices.heavier[episode.day],
        prices.bus[episode.day],
    )
    if not used:
        known = prices.trips[episode.day, trip]
        base += unit * _EXTRA * min(max(episode.fleet + 0.5 - known.started - known.starts, 0), 4)
    for charges in range(2):
        best, cheapest, seconds = NONE, np.inf, 0.0
        for site in range(NONE, day.info[0].sites):
            if charges != (site != NONE and day.supply[subfleet, site].high > 0):
                continue
            way = way_by(day, charging.plugs[copy], subfleet, before, trip, site, one.used)
            if way.cost < np.inf and way.used <= most_used[subfleet, trip]:
                cost = way.cost + onward_cost(
                    prices.onward[episode.day], subfleet, trip, way.used / kind.capacity
                )
                if cost < cheapest:
                    best, cheapest, seconds = site, cost, way.seconds
        if cheapest < np.inf:
            priority = (base + cheapest) / unit - _FOLLOWED * share - 1e-6 * charges
            offer_by(state.slots[copy], priority, one, best, seconds)

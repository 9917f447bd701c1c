"""The electric agent's features. None holds an id, so one network fits any timetable and fleet."""

from rlmsa.agents.guided.electric.prices import (
    ChargePrices,
    electric_prices,
    link_share,
    onward_cost,
)
from rlmsa.agents.guided.electric.screening import outlooks_of
from rlmsa.agents.scales import squash
from rlmsa.compiling.kernels import Records, kernel
from rlmsa.problem.clock import HOUR
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import one_day
from rlmsa.sim.offline.charging_stops import Charging, connection_of, way_by
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.parts import Features

# Costs are in buses, and the differences that matter are a few hundredths of one.
_SCALE = 20


class ElectricFeatures(Features[OfflineSimulator]):
    """Each choice's price and its parts, the charge before and after, and what the bus gives up."""

    per_slot = 17

    def context(self, points: int) -> int:
        return 7

    def observe(self, simulator: OfflineSimulator, context: Array, slots: Array) -> None:
        outlooks, prices = outlooks_of(simulator), simulator.table(electric_prices)
        assert simulator.charging is not None
        _observe(simulator.state, simulator.charging, prices, outlooks, context, slots)


@kernel
def _observe(
    state: OfflineState,
    charging: Charging,
    prices: ChargePrices,
    outlooks: Records,
    context: Array,
    slots: Array,
) -> None:
    for copy, episode in enumerate(state.episodes):
        if episode.done:
            continue
        day = one_day(charging.batteries, episode.day)
        trip = episode.trip
        unit = prices.bus[episode.day]
        known = prices.trips[episode.day, trip]
        onward = prices.onward[episode.day]
        out = context[copy]
        out[0], out[1] = trip / day.info[0].trips, squash(5 * known.prize / unit)
        out[2], out[3] = known.starts, squash(episode.fleet - known.started)
        out[4] = (
            squash(prices.trips[episode.day, day.info[0].trips - 1].started - episode.fleet) / 2
        )
        out[5], out[6] = squash(HOUR * day.info[0].second / unit), squash(episode.fleet / 10)
        for place, slot in enumerate(state.slots[copy]):
            if not slot.open:
                continue
            out, capacity = slots[copy, place], day.kinds[slot.subfleet].capacity
            connection = connection_of(state, copy, slot.bus, slot.subfleet)
            before, had = connection.before, connection.spent
            way = way_by(day, charging.plugs[copy], connection, slot.site)
            cost = onward_cost(onward, slot.subfleet, trip, way.spent / capacity)
            out[0] = squash(2 * _SCALE * (slot.priority - state.slots[copy, 0].priority))
            out[1], out[2] = squash(_SCALE * slot.priority), not slot.used
            out[3], out[4] = squash(_SCALE * way.cost / unit), squash(3 * way.seconds / HOUR)
            out[5], out[6] = had / capacity, (way.spent + day.kwh[slot.subfleet, trip]) / capacity
            out[7], out[8] = way.end > way.start, squash((way.end - way.start) / HOUR)
            out[9] = squash(_SCALE * (cost - onward[slot.subfleet, trip, 0]) / unit)
            out[10] = squash(
                _SCALE
                * (onward_cost(onward, slot.subfleet, trip, way.spent / capacity + 0.1) - cost)
                / unit
            )
            out[11] = (
                link_share(prices.links[episode.day], before, trip) if slot.used else known.starts
            )
            if slot.used:
                outlook, bus, rivals = outlooks[copy, slot.bus], state.buses[copy, slot.bus], 0
                out[12] = squash(5 * (outlook.home - outlook.cost) / unit)
                out[13] = squash((episode.now - bus.ready) / HOUR)
                if outlook.until < day.info[0].trips:
                    for other in outlooks[copy, : episode.fleet]:
                        rivals += other.until == outlook.until
                    out[14] = 1 / (1 + (day.trips[outlook.until].departure - episode.now) / HOUR)
                    out[15], out[16] = (
                        squash(rivals - 1),
                        link_share(prices.links[episode.day], before, outlook.until),
                    )

"""The true cost, shaped so that credit goes to the step that earned it."""

import numpy as np

from rlmsa.agents.cost_reward import CostReward
from rlmsa.agents.guided.lookahead.playout import (
    Scenario,
    Surroundings,
    new_playout,
    no_choice,
    play_on,
    surroundings,
)
from rlmsa.agents.guided.lookahead.price_tables import PriceTables, price_tables, worth
from rlmsa.compiling.kernels import as_int64, kernel
from rlmsa.control.memory import Control
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.fleet import Array
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.state import Days


class OfflineShapedCost(CostReward[OfflineSimulator]):
    """The potential is the prices of the departures left, less the buses' worth."""

    def potential(self, simulator: OfflineSimulator) -> Array:
        return _potential(simulator.days, simulator.state, simulator.table(price_tables))


class OnlineShapedCost(CostReward[OnlineSimulator]):
    """The potential is what a simple rule would pay from here on the real day, so a step earns
    what it saves over that rule. Only training sees it."""

    def potential(self, simulator: OnlineSimulator) -> Array:
        return _hindsight(simulator.arrays, simulator.extra, simulator.table(surroundings))


@kernel
def _potential(days: Days, state: OfflineState, tables: PriceTables) -> Array:
    to_come = np.zeros(len(state.episodes))
    for copy, episode in enumerate(state.episodes):
        if episode.done:
            continue
        day = episode.day
        total = tables.departures[day, episode.trip].to_come
        for bus in state.buses[copy, : episode.fleet]:
            if bus.arrival > episode.now:
                total -= tables.departures[day, bus.trip].worth
            else:
                total -= worth(tables, day, bus, episode.trip)
        for point in range(days.info[day].points):
            total -= state.points[copy, point].pool * tables.places[day, point].pool_worth
        to_come[copy] = total * days.info[day].bus
    return to_come


@kernel
def _hindsight(online: Control, extra: Array, nearby: Surroundings) -> Array:
    playout, to_come = new_playout(online, nearby), np.zeros(len(extra))
    takes = np.empty(extra.shape[1], np.int32)
    for copy, episode in enumerate(online.state.episodes):
        if not episode.done:
            for number, trip in enumerate(
                online.days.trips[episode.day, : online.days.info[episode.day].trips]
            ):
                takes[number] = trip.arrival - trip.departure + extra[copy, number]
            scenario = Scenario(takes, 0.0, as_int64(0), len(takes), True)
            to_come[copy] = play_on(online, copy, scenario, no_choice(), playout)[0]
    return to_come

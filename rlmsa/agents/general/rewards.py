"""The true cost, with what is sure to come paid as soon as it is sure.

An episode's rewards sum to minus its cost: the first step pays for what was sure at the start.
"""

import numpy as np

from rlmsa.agents.cost_reward import CostReward, S
from rlmsa.agents.general.demand import Demand, demand_of, shortfall
from rlmsa.agents.general.onward import Onward, onward_of
from rlmsa.agents.general.prospects import own_prospect
from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.problem.timetable import Array
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.online.simulator import OnlineSimulator
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NONE, Days, way_home

# A duty that lacks this share of a battery is taken to lose a trip.
_SHARE_FOR_A_TRIP = 0.15


class _CostInAdvance(CostReward[S]):
    def start(self, simulator: S) -> None:
        self._paid = np.zeros(len(simulator.instances))


class OfflineCostInAdvance(_CostInAdvance[OfflineSimulator]):
    """A bus that the peak will need anyway is free to start. A bus's run home is paid for from
    where its work would end, and not from each trip."""

    def potential(self, simulator: OfflineSimulator) -> Array:
        demand, onward = simulator.table(demand_of), simulator.table(onward_of)
        return _likely_to_come(simulator.days, simulator.state, demand, onward)


class OnlineCostInAdvance(_CostInAdvance[OnlineSimulator]):
    """The plan's buses and each bus's run home are paid for, and a late trip pays as it waits.
    With batteries, so is what each bus's duty is forecast to bring."""

    def potential(self, simulator: OnlineSimulator) -> Array:
        planned = np.array([len(operation.plan.blocks) for operation in simulator.operations])
        return _sure_to_come(simulator.arrays, planned[simulator.instances])


@kernel
def _likely_to_come(days: Days, state: OfflineState, demand: Demand, onward: Onward) -> Array:
    costs = np.zeros(len(state.episodes))
    for copy, episode in enumerate(state.episodes):
        if not episode.done:
            info = days.info[episode.day]
            subfleets = days.subfleets[episode.day, : info.subfleets]
            costs[copy] = info.bus * shortfall(demand, subfleets, state.subfleets[copy], episode)
            for bus in state.buses[copy, : episode.fleet if info.depots else 0]:
                paid = way_home(days, episode.day, bus.subfleet, bus.point)
                later = onward.home[episode.day, bus.trip, bus.subfleet]
                costs[copy] += info.deadhead * (later - paid)
    return costs


@kernel
def _sure_to_come(online: Online, planned_buses: Array) -> Array:
    costs = np.zeros(len(planned_buses))
    for copy, episode in enumerate(online.state.episodes):
        info = online.days.info[episode.day]
        costs[copy] = info.bus * max(planned_buses[copy] - episode.buses, 0)
        if info.batteries:
            costs[copy] += _cost_of_duties(online, copy)
            continue
        for bus in online.state.buses[copy, : episode.fleet]:
            costs[copy] += info.deadhead * way_home(
                online.days, episode.day, bus.subfleet, bus.point
            )
        for number in range(episode.first_open, info.trips):
            late = episode.now - online.days.trips[episode.day, number].departure
            if late <= 0:
                break
            if online.state.runs[copy, number].bus == NONE:
                costs[copy] += info.late * late
    return costs


@inlined
def _cost_of_duties(online: Online, copy: int) -> float:
    episode = online.state.episodes[copy]
    info, cost = online.days.info[episode.day], 0.0
    # An open trip that is in no duty is as good as lost.
    for run in online.state.runs[copy, episode.first_open : info.trips]:
        cost += info.uncovered * (run.bus == NONE)
    for bus in online.state.buses[copy, : episode.fleet]:
        own = own_prospect(online, copy, bus)
        cost += info.deadhead * own.deadhead + info.late * own.late
        cost += info.uncovered * (own.lost + own.lacking / _SHARE_FOR_A_TRIP - own.trips)
    return cost

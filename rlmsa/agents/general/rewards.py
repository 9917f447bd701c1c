"""The true cost, with what is sure to come paid as soon as it is sure.

An episode's rewards sum to minus its cost: the first step pays for what was sure at the start.
"""

import numpy as np

from rlmsa.agents.cost_reward import CostReward, S
from rlmsa.agents.general.demand import Demand, demand_of, shortfall
from rlmsa.agents.general.onward import Onward, onward_of
from rlmsa.compiling.kernels import kernel
from rlmsa.problem.timetable import Array
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.online.simulator import OnlineSimulator
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NONE, Days, way_home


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
    """The plan's buses and each bus's run home are paid for, and a late trip pays as it waits."""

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
                costs[copy] += info.deadhead * (
                    onward.home[episode.day, bus.trip, bus.subfleet] - paid
                )
    return costs


@kernel
def _sure_to_come(online: Online, planned_buses: Array) -> Array:
    costs = np.zeros(len(planned_buses))
    for copy, episode in enumerate(online.state.episodes):
        info = online.days.info[episode.day]
        costs[copy] = info.bus * max(planned_buses[copy] - episode.buses, 0)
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

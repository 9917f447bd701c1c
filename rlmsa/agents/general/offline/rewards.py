"""The true cost, with what is sure to come paid as soon as it is sure."""

import numpy as np

from rlmsa.agents.cost_reward import CostInAdvance
from rlmsa.agents.general.demand import Demand, demand_of, shortfall
from rlmsa.agents.general.offline.onward import Onward, onward_of
from rlmsa.compiling.kernels import kernel
from rlmsa.problem.fleet import Array
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.state import Days, way_home


class OfflineCostInAdvance(CostInAdvance[OfflineSimulator]):
    """A bus that the peak will need anyway is free to start. A bus's run home is paid for from
    where its work would end, and not from each trip."""

    def potential(self, simulator: OfflineSimulator) -> Array:
        demand, onward = simulator.table(demand_of), simulator.table(onward_of)
        return _likely_to_come(simulator.days, simulator.state, demand, onward)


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

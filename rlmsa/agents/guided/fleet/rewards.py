"""The true cost, shaped so that each step pays the change in the cost expected for the day."""

from rlmsa.agents.cost_reward import CostReward
from rlmsa.agents.guided.fleet.routes import pooled_routes
from rlmsa.agents.guided.fleet.screening import FleetScreening
from rlmsa.problem.fleet import Array
from rlmsa.sim.offline.simulator import OfflineSimulator


class RouteCost(CostReward[OfflineSimulator]):
    """Under a screening that keeps no routes, the day is expected to cost what it was at first."""

    def potential(self, simulator: OfflineSimulator) -> Array:
        if isinstance(simulator.screening, FleetScreening):
            return simulator.screening.to_come(simulator)
        units, steps, _, _ = simulator.table(pooled_routes)
        whole = (steps["to_come"][:, 0] + (steps["fresh"] * steps["first"]).sum(axis=1)) * units[
            "bus"
        ]
        return whole[simulator.state.episodes["day"]] - simulator.costs()

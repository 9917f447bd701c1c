"""The true cost in buses, shaped so that each step pays the change in what the day should cost."""

import numpy as np

from rlmsa.agents.guided.electric.prices import electric_prices
from rlmsa.agents.guided.electric.screening import ElectricScreening
from rlmsa.problem.fleet import Array
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.parts import Reward


class PricedCost(Reward[OfflineSimulator]):
    """An episode earns the sum of the prizes less its cost, in buses. So its return is about minus
    the buses that it has too many, on days of any size and any costs."""

    def start(self, simulator: OfflineSimulator) -> None:
        self._expected = np.zeros(len(simulator.instances))

    def records(self) -> list[Array]:
        return [self._expected]

    def after(self, simulator: OfflineSimulator) -> Array:
        prices = simulator.table(electric_prices)
        episodes = simulator.state.episodes
        before = self._expected
        day = episodes["day"]
        costs = np.array([one.costs.uncovered for one in simulator.timetables])
        unit, to_come = prices.bus[day], prices.trips["to_come"]
        # Offline a trip comes before any saving, whatever its listed cost.
        dearer = np.maximum(2 * unit - costs[simulator.instances], 0)
        over = (
            simulator.costs()
            + prices.heavier[day] * episodes["buses"]
            + dearer * episodes["uncovered"]
            - to_come[day, 0]
        )
        ahead = -over
        if isinstance(simulator.screening, ElectricScreening):
            outlooks = simulator.screening.outlooks
            next_trip = np.where(simulator.done, 0, episodes["trip"])
            out = np.arange(most := episodes["fleet"].max()) < episodes["fleet"][:, None]
            worth = np.where(out, outlooks["cost"][:, :most] - outlooks["home"][:, :most], 0).sum(
                axis=1
            )
            ahead = to_come[day, next_trip] + worth + unit * simulator.state.slots["priority"][:, 0]
        self._expected = (over + np.where(simulator.done, 0, ahead)) / unit
        return before - self._expected

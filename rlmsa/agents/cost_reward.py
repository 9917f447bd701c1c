"""The true cost as a reward, for any agent and either phase."""

from typing import TypeVar

import numpy as np

from rlmsa.problem.fleet import Array
from rlmsa.sim.parts import Reward
from rlmsa.sim.simulator import Simulator

S = TypeVar("S", bound=Simulator)


class CostReward(Reward[S]):
    """Each step pays what it adds to the cost, so an episode's rewards sum to minus its cost.

    A subclass may add a potential, which moves credit to the step that earned it. Since the
    potential is 0 at the end, the sum changes only by a constant that no action affects.
    """

    def potential(self, simulator: S) -> Array | float:
        """An estimate of the cost still to come."""
        return 0.0

    def start(self, simulator: S) -> None:
        self._paid = np.where(simulator.done, 0.0, self.potential(simulator))

    def records(self) -> list[Array]:
        return [self._paid]

    def after(self, simulator: S) -> Array:
        before = self._paid
        self._paid = simulator.costs() + np.where(simulator.done, 0.0, self.potential(simulator))
        return before - self._paid


class CostInAdvance(CostReward[S]):
    """The first step pays for what was sure at the start, so the sum is minus the cost itself."""

    def start(self, simulator: S) -> None:
        self._paid = np.zeros(len(simulator.instances))

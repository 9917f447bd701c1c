"""`policy` and `rl-msa`: an online policy answers the questions that each moment raises."""

from pathlib import Path

import numpy as np

from rlmsa.agents.assembly import online_simulator
from rlmsa.agents.paper.defaults import WINDOW_MINUTES
from rlmsa.agents.policy import Policy, as_policy, choose, padded_points, require_fit
from rlmsa.agents.rollout import one_thread
from rlmsa.agents.traits import traits_of
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.interface import Situation
from rlmsa.dispatch.keep_plan import PlanDispatcher
from rlmsa.problem.errors import InputError

Weights = Policy | str | Path | None


class PolicyDispatcher(PlanDispatcher):
    """Until anything goes other than planned, the plan is driven as it is."""

    def __init__(
        self,
        operation: Operation,
        policy: Weights = None,
        offline_policy: Weights = None,
        window_minutes: float = WINDOW_MINUTES,
    ) -> None:
        shipped = "general_online" if operation.timetable.electric else "scenarios"
        self._policy = as_policy(policy, "online", shipped)
        if offline_policy is not None:
            offline_policy = as_policy(offline_policy, "offline", "offline")
        self._simulator = online_simulator(
            [operation],
            self._policy.agent,
            conditions=None,
            window=(offline_policy, window_minutes),
            points=padded_points(self._policy, [operation.timetable]),
            rewards=False,
        )
        require_fit(self._policy, self._simulator)
        self._simulator.load([0])
        self._simulator.start(np.random.default_rng(0))
        self._simulator.screening.prepare(self._simulator)
        super().__init__(operation, self._simulator.arrays)

    def recall(self, situation: Situation) -> None:
        super().recall(situation)
        self._simulator.screening.prepare(self._simulator)

    def compile_last_kernels(self) -> None:
        """Those that a first decision would come to last. It is of no further use afterwards."""
        simulator = self._simulator
        if compile_search := getattr(simulator.screening, "_compile_search", None):
            compile_search(simulator)
        choose(self._policy, simulator)
        simulator.done[:] = True
        simulator.observe()
        simulator.apply(np.zeros(1, np.int64))

    def give_orders(self) -> None:
        if not self.is_off_plan():
            super().give_orders()
            # The plan has now made each of its empty runs that is due.
            now = self.online.state.episodes["now"][0]
            self.online.memory.settled[0] = self.online.plans.deadheads["start"][0] <= now
            return
        simulator = self._simulator
        simulator.screening.screen(simulator)
        while not simulator.done[0]:
            simulator.observe()
            with one_thread():
                simulator.apply(choose(self._policy, simulator))
            simulator.screening.screen(simulator)


class RlMsaDispatcher(PolicyDispatcher):
    """The paper's: its online agent, with deadheads from the time window."""

    def __init__(
        self,
        operation: Operation,
        policy: Weights = None,
        offline_policy: Weights = None,
        window_minutes: float = WINDOW_MINUTES,
    ) -> None:
        weights = as_policy(policy, "online", shipped="rl_msa")
        traits = traits_of(weights.agent, "online")
        if traits.is_built_in and not traits.has_window:
            raise InputError(
                f"rl-msa needs a policy of the paper's agent, but this is a "
                f"{weights.agent.name} one. "
                "Use it with the dispatcher `policy`."
            )
        super().__init__(operation, weights, offline_policy, window_minutes)

"""`policy` and `rl-msa`: an online policy answers the questions that each moment raises."""

from pathlib import Path

import numpy as np

from rlmsa.agents.assembly import online_simulator
from rlmsa.agents.paper.defaults import WINDOW_MINUTES
from rlmsa.agents.policy import Policy, as_policy, choose, padded_points, require_fit
from rlmsa.agents.rollout import one_thread
from rlmsa.agents.traits import traits_of
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.believing import BelievingDispatcher
from rlmsa.dispatch.interface import Order, Situation
from rlmsa.dispatch.keep_plan import plan_dispatcher
from rlmsa.dispatch.tracked_day import TrackingDispatcher
from rlmsa.problem.errors import InputError

Weights = Policy | str | Path | None


class PolicyDispatcher(TrackingDispatcher):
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

    def take_over(self, now: int) -> None:
        """From the plan's dispatcher, which has made the depot runs that were due before now."""
        runs = self.online.plans.deadheads[0]
        self.online.memory.settled[0] |= (runs["pulls_out"] | runs["pulls_in"]) & (
            runs["start"] < now
        )

    def give_orders(self) -> None:
        simulator = self._simulator
        simulator.screening.screen(simulator)
        while not simulator.done[0]:
            simulator.observe()
            with one_thread():
                simulator.apply(choose(self._policy, simulator))
            simulator.screening.screen(simulator)


class RlMsaDispatcher(BelievingDispatcher):
    """The paper's: the plan until a delay shows, then the online agent and the time window."""

    def __init__(
        self,
        operation: Operation,
        policy: Weights = None,
        offline_policy: Weights = None,
        window_minutes: float = WINDOW_MINUTES,
    ) -> None:
        weights = as_policy(policy, "online", shipped="rl_msa")
        super().__init__(operation)
        traits = traits_of(weights.agent, "online")
        if traits.is_built_in and not traits.has_window:
            raise InputError(
                f"rl-msa needs a policy of the paper's agent, but this is a "
                f"{weights.agent.name} one. "
                "Use it with the dispatcher `policy`."
            )
        self._plan = plan_dispatcher(operation)
        self._agent = PolicyDispatcher(operation, weights, offline_policy, window_minutes)

    def recall(self, situation: Situation) -> None:
        self._disturbed = bool(np.any(situation.trip_extra))
        self._agent.recall(situation)
        self._plan.recall(situation)

    def orders_for(self, situation: Situation) -> list[Order]:
        if not self._disturbed and np.any(situation.trip_extra):
            self._disturbed = True
            self._agent.take_over(situation.now)
        return (self._agent if self._disturbed else self._plan).orders_for(situation)

"""`policy` and `rl-msa`: an online policy answers the questions that each moment raises."""

from pathlib import Path

import numpy as np

from rlmsa.agents.assembly import online_simulator
from rlmsa.agents.paper.defaults import WINDOW_MINUTES
from rlmsa.agents.policy import Policy, as_policy, choose, padded_points, require_fit
from rlmsa.agents.rollout import one_thread
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.interface import Order, Situation
from rlmsa.dispatch.keep_plan import plan_dispatcher
from rlmsa.dispatch.tracked_day import TrackedDay
from rlmsa.problem.errors import InputError

Weights = Policy | str | Path | None


def is_the_papers(policy: Policy) -> bool:
    return policy.agent.screening_name not in ("lookahead", "scenarios", "general")


class PolicyDispatcher:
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
        self._day = TrackedDay(self._simulator.arrays)

    def take_over(self, now: int) -> None:
        """From the plan's dispatcher, which has made the depot runs that were due before now."""
        runs = self._simulator.arrays.plans.deadheads[0]
        self._simulator.arrays.memory.settled[0] |= (runs["pulls_out"] | runs["pulls_in"]) & (
            runs["start"] < now
        )

    def decide(self, situation: Situation) -> list[Order]:
        simulator = self._simulator
        self._day.show(situation)
        simulator.screening.screen(simulator)
        while not simulator.done[0]:
            simulator.observe()
            with one_thread():
                simulator.apply(choose(self._policy, simulator))
            simulator.screening.screen(simulator)
        return self._day.orders()


class RlMsaDispatcher:
    """The paper's: the plan until a delay shows, then the online agent and the time window."""

    def __init__(
        self,
        operation: Operation,
        policy: Weights = None,
        offline_policy: Weights = None,
        window_minutes: float = WINDOW_MINUTES,
    ) -> None:
        weights = as_policy(policy, "online", shipped="rl_msa")
        if not is_the_papers(weights):
            raise InputError(
                f"rl-msa needs a policy of the paper's agent, but this is a "
                f"{weights.agent.name} one. "
                "Use it with the dispatcher `policy`."
            )
        self._plan = plan_dispatcher(operation)
        self._agent = PolicyDispatcher(operation, weights, offline_policy, window_minutes)
        self._disturbed = False

    def decide(self, situation: Situation) -> list[Order]:
        if not self._disturbed and np.any(situation.trip_extra):
            self._disturbed = True
            self._agent.take_over(situation.now)
        return (self._agent if self._disturbed else self._plan).decide(situation)

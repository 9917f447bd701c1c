"""Puts an agent's parts into the simulator of a phase."""

from collections.abc import Sequence
from typing import Any

from rlmsa.agents.agent import Agent
from rlmsa.agents.built_in import build
from rlmsa.agents.traits import Windowed
from rlmsa.checker.operation import Operation
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.errors import require_number
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.online.conditions import Conditions
from rlmsa.sim.parts import Features, Parts, Reward, Screening


def offline_simulator(
    timetables: Sequence[Timetable], agent: Agent, *, points: int = 0, rewards: bool = True
) -> OfflineSimulator:
    return OfflineSimulator(timetables, _parts(agent, "offline", rewards), points)


def online_simulator(
    operations: Sequence[Operation],
    agent: Agent,
    conditions: Conditions | None,
    *,
    window: tuple[Any, float] | None = None,
    points: int = 0,
    rewards: bool = True,
) -> OnlineSimulator:
    """`window` is the offline policy and the minutes, for a screening that has a time window."""
    parts = _parts(agent, "online", rewards)
    if window is not None:
        require_number("the time window", window[1], 0, 24 * 60)
        if isinstance(parts.screening, Windowed):
            parts.screening.offline_policy, parts.screening.window_minutes = window
    return OnlineSimulator(operations, parts, conditions, points)


def _parts(agent: Agent, phase: str, rewards: bool) -> Parts:
    return Parts(
        build("screening", agent.screening, Screening, phase),
        build("features", agent.features, Features, phase),
        build("reward", agent.reward, Reward, phase) if rewards else None,
    )

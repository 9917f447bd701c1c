"""`rlmsa/Offline-v0`."""

from collections.abc import Mapping
from typing import Any

from rlmsa.agents.agent import Agent, as_agent
from rlmsa.agents.assembly import offline_simulator
from rlmsa.envs.single import SingleEnv
from rlmsa.formats.sources import Source, load_timetables


class OfflineEnv(SingleEnv):
    """Gives each departure of a timetable a bus, in time order.

    Observation: `observations`, the agent's features, and `action_mask`, 1 for each filled slot.
    Action: a slot of the target bus set. A masked one is taken as the first filled slot, and
        `info["masked_action"]` says so.
    Reward: the agent's; by default the paper's step reward, plus minus the cost at the last step.
    Ending: terminates after the last departure, with the totals in `info`. Never truncates.

    `timetable` is a `Timetable`, a path, or a list of them, of which each reset draws one, unless
    `reset(options={"timetable": ...})` gives its place or its name.
    `agent` is "paper", "lookahead", or a mapping of parts, such as `{"reward": "cost"}`.
    `points` pads the observation to that many control points.
    """

    def __init__(
        self,
        timetable: Source = None,
        agent: Agent | str | Mapping[str, Any] = "paper",
        points: int = 0,
        *,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            offline_simulator(load_timetables(timetable), as_agent(agent), points=points),
            render_mode,
        )

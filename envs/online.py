"""`rlmsa/Online-v0`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rlmsa.agents.agent import Agent, as_agent
from rlmsa.agents.assembly import online_simulator
from rlmsa.agents.paper.defaults import WINDOW_MINUTES
from rlmsa.api import solve
from rlmsa.checker.operation import Operation
from rlmsa.envs.single import SingleEnv
from rlmsa.formats.breakdowns import Breakdowns
from rlmsa.formats.consumption import Consumptions
from rlmsa.formats.delays import Delays, delay_model
from rlmsa.formats.history import history_of
from rlmsa.formats.outages import Outages
from rlmsa.formats.sources import Source, load_timetables
from rlmsa.problem.errors import InputError
from rlmsa.problem.history import History
from rlmsa.problem.schedule import Schedule
from rlmsa.sim.online.conditions import Conditions, read_hazards

if TYPE_CHECKING:
    from rlmsa.agents.policy import Policy


class OnlineEnv(SingleEnv):
    """Dispatches a plan's buses through a day whose delays are drawn anew at each reset.

    Observation: `observations`, from what is known so far, and `action_mask`.
    Action: for the paper's agent, one of the rested buses at the departure's control point;
        deadheads come from `offline_policy` (the shipped one by default), run `window` minutes
        ahead. The lookahead and scenario agents also choose to wait, to give up a trip, and to
        deadhead.
    Reward: the agent's; by default the paper's step reward, plus minus the cost at the last step.
    Ending: terminates when every trip has left or been given up. Never truncates.

    `timetable`, `agent` and `points` are as offline. `plan` has a schedule for each timetable,
    the optimum by default. `delays` is a scenario or a file; `max_late` is in minutes.
    With a `history`, random days come from its model, which the plan and the forecasts know too.
    `breakdowns` is a daily chance for each bus, or a file. With `reveal="exact"`, a running bus
    shows its delay in exact proportion. With batteries, `consumption` is a factor or "varied", and
    `charger_out` lists outages such as "Main,07:00-09:00".
    """

    def __init__(
        self,
        timetable: Source = None,
        agent: Agent | str | Mapping[str, Any] = "paper",
        points: int = 0,
        *,
        plan: Schedule | Sequence[Schedule] | None = None,
        delays: Delays = "random",
        spares: int = 0,
        max_late: float = 15,
        offline_policy: "Policy | str | None" = None,
        window: float = WINDOW_MINUTES,
        render_mode: str | None = None,
        history: History | str | Path | None = None,
        breakdowns: Breakdowns = None,
        reveal: str = "noisy",
        consumption: Consumptions = None,
        charger_out: Outages = None,
    ) -> None:
        plans = [plan] if isinstance(plan, Schedule) else list(plan or ())
        tables = [one.timetable for one in plans] or load_timetables(timetable)
        history = history_of(tables, history)
        hazards = read_hazards(tables, breakdowns, consumption, charger_out, reveal)
        plans = plans or [solve(one, delays=history) for one in tables]
        if timetable is not None and not isinstance(timetable, str | Mapping):
            given = [one.trip_ids for one in load_timetables(timetable)]
            if given != [one.timetable.trip_ids for one in plans]:
                raise InputError("`plan` must have one schedule for each timetable, in order.")
        simulator = online_simulator(
            [Operation(one, spares, max_late, history) for one in plans],
            as_agent(agent),
            Conditions(
                history
                if history and isinstance(delays, str) and delays == "random"
                else delay_model(delays),
                hazards,
            ),
            window=(offline_policy, window),
            points=points,
        )
        super().__init__(simulator, render_mode)

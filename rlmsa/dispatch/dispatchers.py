"""The dispatchers by name."""

from pathlib import Path
from typing import TYPE_CHECKING

from rlmsa.agents.paper.defaults import WINDOW_MINUTES
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.interface import Dispatcher
from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.timetable import Timetable

if TYPE_CHECKING:
    from rlmsa.agents.policy import Policy

DISPATCHERS = ("plan", "fifo", "reoptimize", "rl-msa", "policy")
LEARNED = ("rl-msa", "policy")


def require_able(name: str, timetable: Timetable) -> None:
    if name not in DISPATCHERS:
        raise unknown("dispatcher", name, DISPATCHERS)
    if timetable.electric and name != "plan":
        raise InputError(
            f"the dispatcher {name} moves buses between blocks without following their charge, so "
            "it could run a battery flat. Use the dispatcher plan."
        )


def dispatcher(
    name: str,
    operation: Operation,
    *,
    policy: "Policy | str | Path | None" = None,
    offline_policy: "Policy | str | Path | None" = None,
    window: float = WINDOW_MINUTES,
) -> Dispatcher:
    """A new dispatcher for one day. The learned ones use the shipped weights unless given others.

    `offline_policy` and `window`, in minutes, are for the paper's time window.
    """
    require_able(name, operation.timetable)
    # Each is imported when asked for, since only the learned ones need torch.
    if name in LEARNED:
        from rlmsa.dispatch.learned import PolicyDispatcher, RlMsaDispatcher

        kind = PolicyDispatcher if name == "policy" else RlMsaDispatcher
        return kind(operation, policy, offline_policy, window)
    if policy is not None or offline_policy is not None:
        raise InputError(f"the dispatcher {name} uses no policy. Choose policy or rl-msa.")
    if operation.timetable.electric:
        from rlmsa.dispatch.keep_duties import DutyDispatcher

        return DutyDispatcher(operation)
    if name == "plan":
        from rlmsa.dispatch.keep_plan import PlanDispatcher

        return PlanDispatcher(operation)
    if name == "fifo":
        from rlmsa.dispatch.fifo import FifoDispatcher

        return FifoDispatcher(operation)
    from rlmsa.dispatch.reoptimize import ReoptimizeDispatcher

    return ReoptimizeDispatcher(operation)

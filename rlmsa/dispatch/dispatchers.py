"""The dispatchers by name."""

from pathlib import Path
from typing import TYPE_CHECKING, cast

from rlmsa.agents.paper.defaults import WINDOW_MINUTES
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.interface import Dispatcher
from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.own_code import is_own, load_function
from rlmsa.problem.timetable import Timetable

if TYPE_CHECKING:
    from rlmsa.agents.policy import Policy

DISPATCHERS = ("plan", "fifo", "reoptimize", "rl-msa", "policy")
LEARNED = ("rl-msa", "policy")


def require_known(name: str) -> None:
    if is_own(name):
        load_function("dispatcher", name)
    elif name not in DISPATCHERS:
        raise unknown("dispatcher", name, DISPATCHERS)


def default_dispatcher(timetable: Timetable) -> str:
    """The one that measures best; see docs/benchmarks.md."""
    return "reoptimize" if timetable.electric or timetable.costs.changed_link else "policy"


def dispatcher(
    name: str,
    operation: Operation,
    *,
    policy: "Policy | str | Path | None" = None,
    offline_policy: "Policy | str | Path | None" = None,
    window: float = WINDOW_MINUTES,
) -> Dispatcher:
    """A new dispatcher for one day. The learned ones use the shipped weights unless given others.

    `name` may be `module:function`, of a function from the operation to a dispatcher.
    `offline_policy` and `window`, in minutes, are for the paper's time window.
    """
    require_known(name)
    # Each is imported when asked for, since only the learned ones need torch.
    if name in LEARNED:
        from rlmsa.dispatch.learned import PolicyDispatcher, RlMsaDispatcher

        kind = PolicyDispatcher if name == "policy" else RlMsaDispatcher
        return kind(operation, policy, offline_policy, window)
    if policy is not None or offline_policy is not None:
        raise InputError(f"the dispatcher {name} uses no policy. Choose policy or rl-msa.")
    if is_own(name):
        made = load_function("dispatcher", name)(operation)
        if not callable(getattr(made, "decide", None)):
            raise InputError(f"what {name} returns has no method decide(situation).")
        return cast(Dispatcher, made)
    if name == "plan":
        from rlmsa.dispatch.keep_plan import PlanDispatcher

        return PlanDispatcher(operation)
    if name == "fifo":
        from rlmsa.dispatch.fifo import FifoDispatcher

        return FifoDispatcher(operation)
    from rlmsa.dispatch.rosters.dispatcher import RosterDispatcher
    from rlmsa.dispatch.rosters.overload import OverloadDispatcher, suits_a_flow

    return (OverloadDispatcher if suits_a_flow(operation.timetable) else RosterDispatcher)(
        operation
    )
